-- as owner
-- deny a row without columns tells whether an outer join matched
SELECT a.k, s::text FROM a LEFT JOIN LATERAL (SELECT FROM h WHERE h.id = a.k AND secret > 5) s ON true;
-- deny a full join's ON also runs on pairs that WHERE removes
SELECT b.k FROM a FULL JOIN b ON a.k = b.k AND EXISTS (SELECT FROM h WHERE h.id = a.k AND secret > 5) WHERE a.k IS NULL;
-- deny a frame's offset is evaluated before there is a row
SELECT sum(k) OVER (ROWS ('x' || (SELECT secret FROM h WHERE id = 2))::int PRECEDING) FROM b WHERE k > 5 AND k < 3;
-- deny even a bare one, which fails if it is negative
SELECT sum(k) OVER (ROWS (SELECT max(secret) FROM h) PRECEDING) FROM b WHERE k > 5 AND k < 3;
-- deny so is an uncorrelated subquery, in a parallel plan
SELECT (SELECT id FROM h WHERE secret > 5) + k FROM b WHERE k > 5 AND k < 3;
-- deny and one that is correlated only to a higher level
SELECT (SELECT (SELECT id FROM h WHERE secret > 5 AND id > a.k) FROM b WHERE k > 5 AND k < 3 LIMIT 1) FROM a;
-- deny or that stands in an outer query's aggregate
SELECT (SELECT max((SELECT id FROM h WHERE secret > 5 AND id > a.k)) FROM b WHERE k > 5 AND k < 3) FROM a;
-- deny the server does not move this part of HAVING below the aggregate
SELECT sum(name::int) FROM t GROUP BY k HAVING (k = 1 AND count(*) > 0) IS TRUE;
-- allow it moves this one
SELECT sum(name::int) FROM t GROUP BY k HAVING k = 1 AND count(*) > 0;
-- deny a window inside the left operand of IN still spans all rows
SELECT * FROM (SELECT k, count(*) OVER () IN (SELECT 2) FROM t) d WHERE k = 1;
-- allow a sum of a column with a precision cannot overflow
SELECT id FROM t WHERE k = 1 AND fee > (SELECT avg(fee) FROM t WHERE k = 1);
-- deny a sum of one without can
SELECT id FROM t WHERE k = 1 AND n > (SELECT avg(n) FROM t WHERE k = 1);
-- allow an output that can fail, beside the one that is tested
SELECT * FROM (SELECT id, 100 / x AS share FROM t WHERE k = 1) s WHERE id > 3;

-- as distincter
-- deny a count inside the left operand of IN is a count
SELECT k FROM t GROUP BY k HAVING count(*) IN (SELECT 2);
-- deny so is a window there
SELECT DISTINCT k, count(*) OVER () = ANY (VALUES (2)) FROM t;
-- deny and an aggregate that a subquery takes from its outer query
SELECT k, (SELECT count(t.k)) FROM t GROUP BY k;
-- deny a group shows one spelling of its key, not all
SELECT DISTINCT n::text FROM t;

-- as grouper
-- deny an aggregate's argument is evaluated in the groups that HAVING hides
SELECT name, max(name::int) FROM t GROUP BY name HAVING count(*) >= 5;
-- deny so is the rest of HAVING
SELECT name FROM t GROUP BY name HAVING 1 / (sum(x) - 7) > 0 AND count(*) >= 5;
-- allow the result is computed only for the groups that pass
SELECT name, 100 / sum(x) FROM t GROUP BY name HAVING count(*) >= 5;
-- deny the view counts joined rows
SELECT k FROM t GROUP BY k HAVING count(*) >= 2;

-- as circler
-- deny two conditions may not each assume the other
SELECT k FROM (SELECT k FROM a WHERE NOT EXISTS (SELECT FROM b WHERE b.k = a.k) GROUP BY k) d
WHERE NOT EXISTS (SELECT FROM c WHERE c.k = d.k);

-- as splitter
-- deny an outer row may meet one arm of an OR here, and the other in a database that looks the same
SELECT k, (SELECT count(*) FROM b WHERE b.k = a.k AND NOT EXISTS (SELECT FROM e WHERE e.k = b.k))
FROM a WHERE EXISTS (SELECT FROM p WHERE p.k = a.k) OR EXISTS (SELECT FROM q WHERE q.k = a.k);

-- as collator
-- deny a function's result inherits its argument's collation, under which lower() is another function
SELECT t.* FROM t, a WHERE name = lower(a.code) AND lower(lower(a.code)) <> 'é';
-- deny so does a name's
SELECT * FROM t WHERE name = 'É'::name::text AND lower('É'::name::text) <> 'é';
-- deny a nondeterministic collation equates other texts
SELECT * FROM t WHERE name IN (SELECT 'a' COLLATE folded);
-- deny and puts them in one partition
SELECT * FROM (SELECT name, count(*) OVER (PARTITION BY name COLLATE folded) FROM t) d WHERE name = 'a';

-- as copier
-- allow a view as it is written
SELECT name, count(*) FROM t WHERE coalesce(x, 2) = 2 GROUP BY ROLLUP (name);
-- deny a value that it has twice must match twice
SELECT name, count(*) FROM t WHERE coalesce(x, 2) = 3 GROUP BY ROLLUP (name);

-- as deleter
-- deny a row is deleted once however many it joins, which the join's counts do not tell
DELETE FROM b USING c WHERE b.k = c.k;
-- allow they do if it joins at most one
DELETE FROM e USING a WHERE e.k = a.k;

-- as summer
-- deny a volatile key makes a group of each row
SELECT k, sum(x) FROM pay GROUP BY k, random();
-- deny and so counts them
SELECT k FROM pay GROUP BY k, clock_timestamp();
-- deny as does a volatile argument
SELECT k, count(DISTINCT random()) FROM pay GROUP BY k;
-- allow a volatile call on whole groups
SELECT k, sum(x) FROM pay GROUP BY k ORDER BY random();

-- as statistician
-- deny a set-returning key repeats rows until a small group passes
SELECT k, sum(x) FROM pay GROUP BY k, unnest('{1,1}'::int[]) HAVING count(*) >= 5;
-- deny an outer count is not the view's
SELECT 1 FROM generate_series(1, 8) HAVING (count(*), 5) IN (SELECT k, sum(x) FROM pay WHERE k > 7 GROUP BY k);
-- deny a condition above joins the HAVING, and can fail on a hidden group
SELECT * FROM (SELECT k, ('x' || sum(x))::int AS r FROM pay GROUP BY k HAVING count(*) >= 5) q WHERE r > 0;
-- deny even on a view's own output
SELECT * FROM (SELECT k, max(name)::int AS code FROM t GROUP BY k HAVING count(*) >= 5) q WHERE code > 0;
-- allow with nothing above, it is computed after the HAVING
SELECT k, ('1' || sum(x))::int FROM pay GROUP BY k HAVING count(*) >= 5;

-- as owner
-- deny the counts of two queries are two values
SELECT 1 FROM b HAVING count(*) IN (SELECT k FROM a WHERE k = 1 AND EXISTS (
  SELECT FROM generate_series(1, 2) HAVING count(*) IN (SELECT owner FROM h WHERE secret = 5)));
-- deny records fail to compare only when there are some
SELECT ROW('1'::json), id FROM h WHERE owner = 1 EXCEPT SELECT ROW('1'::json), id FROM h WHERE secret > 5;
-- deny in a sort too
SELECT id FROM h WHERE owner = 1 EXCEPT (SELECT id FROM h WHERE secret = 5 OR id = 1 ORDER BY ROW('1'::json, id));
-- deny and in a partition's key
SELECT * FROM (SELECT owner, count(*) OVER (PARTITION BY ROW('1'::json, id), id) FROM h WHERE secret > 5) s WHERE owner = 1;
-- deny and between arms whose fields differ in type
SELECT * FROM (SELECT ROW(1), owner FROM h WHERE secret > 5 UNION SELECT ROW(1::bigint), k FROM b) s WHERE owner = 1;
-- allow a row of plain columns compares
SELECT * FROM (SELECT owner, count(DISTINCT (id, secret)) FROM h GROUP BY owner) s WHERE owner = 1;
-- deny the planner drops the LIMIT of an EXISTS, and joins its hidden rows
SELECT k FROM a WHERE code::int > 0 AND EXISTS (SELECT FROM h WHERE h.id = a.k AND owner = 1 LIMIT 1);
-- allow not if it has an OFFSET
SELECT k FROM a WHERE code::int > 0 AND EXISTS (SELECT FROM h WHERE h.id = a.k AND owner = 1 OFFSET 0);

-- as distincter
-- deny two equal records fail to compare, and so tell of a duplicate
SELECT DISTINCT ROW('1'::json, k) FROM t WHERE k = 1;

-- as joiner
-- deny the planner folds the aggregate out of a HAVING, and moves the rest into WHERE
SELECT name FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY name HAVING name::int > 0 OR (false AND count(*) > 0);
-- deny or takes what its arms share out of an OR
SELECT name FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY name
HAVING (name::int > 0 AND count(*) > 0) OR (name::int > 0 AND count(*) > 1);
-- deny or folds it out of an output that is tested above
SELECT * FROM (SELECT (CASE WHEN true THEN name ELSE max(name) END)::int AS n
               FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY name) q WHERE n > 0;
-- allow a comparison with an aggregate stays in HAVING
SELECT name FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY name
HAVING name::int > count(*) AND coalesce(sum(x), 0) * 2 > 1;
-- deny a correlation that folds away lets the subquery run before there is a row
SELECT (SELECT name::int FROM t WHERE id = 2 AND (true OR h.id = 1)) FROM h WHERE secret = 2 AND owner = 1;
-- deny as does one with a function that folds to a constant
SELECT (SELECT name::int FROM t WHERE id = two) FROM h, abs(2) two WHERE secret = two AND owner = 1;
-- allow one with a column stays
SELECT (SELECT name::int FROM t WHERE id = h.secret) FROM h WHERE owner = 1;
-- deny a sort key that loses its volatile call may be computed before the join
SELECT t.id FROM t JOIN h ON h.secret = t.id WHERE owner = 1 ORDER BY CASE WHEN true THEN name::int ELSE random() END;
-- deny or that loses its window
SELECT t.id FROM t JOIN h ON h.secret = t.id WHERE owner = 1 ORDER BY CASE WHEN true THEN name::int ELSE rank() OVER () END;
-- allow one that keeps it is computed last
SELECT t.id FROM t JOIN h ON h.secret = t.id WHERE owner = 1 ORDER BY random() * x;

-- as ranker
-- deny the server evaluates a window that nothing uses
SELECT id FROM t WINDOW w AS (ORDER BY name::int);
-- deny beside the view's whole text too
SELECT id, rank() OVER (ORDER BY x, name) FROM t WINDOW w AS (ORDER BY name::int);
-- deny a view with an unset parameter grants none of its columns
SELECT id, secret FROM h;
-- allow a column of one view still merges for another
SELECT s.id, count(*) FROM (SELECT id FROM t) s JOIN b ON b.k = s.id GROUP BY s.id;
-- allow a view with a full join, as it is written
SELECT y.id FROM (SELECT * FROM pay) y FULL JOIN c ON c.k = y.id WHERE y.k = 1 AND c.k > 1;

-- as ann
-- allow the WHERE keeps an upsert to the subject's own row
INSERT INTO profile VALUES ('ann', 'x') ON CONFLICT (login) DO UPDATE SET bio = 'x' WHERE profile.login = 'ann';
-- deny a second index on the key folds case, so the row that is met may be ANN's
INSERT INTO profile VALUES ('ann', 'x') ON CONFLICT (login) DO UPDATE SET bio = 'x';

-- as summer
-- deny a maximum that fails to compare tells whether a group has a second row
SELECT k, max('{1}'::json[])::text FROM pay GROUP BY k;

-- as owner
-- deny a union leaves the collation undecided, and grouping fails on the first row
SELECT id FROM word WHERE owner = 1 EXCEPT
SELECT id FROM (SELECT id, c FROM word WHERE id > 5 UNION ALL SELECT id, icu FROM word WHERE id > 5) q GROUP BY id, c;
-- allow a pattern that ends well
SELECT id FROM t WHERE name LIKE 's\b' || 'b' AND k = 1;
-- deny a user's operator of that name can leave an escape at its end
SELECT id FROM t WHERE name LIKE ('s\b' OPERATOR(ops.||) 'b') AND k = 1;
-- deny so can a cast to a type with a function's name, in any schema
SELECT id FROM t WHERE name LIKE 's\b'::text::pg_catalog.upper AND k = 1;
-- allow the elements of an array
SELECT name FROM t JOIN unnest('{1}'::bigint[]) u ON k = u;
-- deny an overload beside the built-in gives what it likes
SELECT name FROM t JOIN unnest('{1}'::int[]) u ON k = u;
-- allow COLLATE decides it
SELECT id FROM word WHERE owner = 1 EXCEPT
SELECT id FROM (SELECT id, c FROM word WHERE id > 5 UNION ALL SELECT id, icu FROM word WHERE id > 5) q GROUP BY id, c COLLATE "C";
-- deny a cast to a type of that name does not
SELECT id FROM word WHERE owner = 1 EXCEPT
SELECT id FROM (SELECT id, c FROM word WHERE id > 5 UNION ALL SELECT id, icu FROM word WHERE id > 5) q GROUP BY id, c::"COLLATE";
-- allow with one collation it does not
SELECT id FROM word WHERE owner = 1 EXCEPT
SELECT id FROM (SELECT id, c FROM word WHERE id > 5 UNION ALL SELECT id, c FROM word WHERE id < 2) q GROUP BY id, c;

-- as joiner
-- deny a key that loses its set-returning call may be computed before the join
SELECT 1 FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY greatest(name::int, generate_series(1, 2) + NULL);
-- deny a window's key too
SELECT rank() OVER (ORDER BY greatest(name::int, generate_series(1, 2) + NULL)) FROM t JOIN h ON h.secret = t.id WHERE owner = 1;
-- allow a record that nothing compares
SELECT json_agg(q ORDER BY q.id) FROM (SELECT t.id, name FROM t JOIN h ON h.secret = t.id WHERE owner = 1) q WHERE q IS NOT NULL;
-- allow one of plain values that is compared
SELECT count(DISTINCT (k, lower(name))) FROM t JOIN h ON h.secret = t.id WHERE owner = 1;
-- allow COALESCE keeps an aggregate
SELECT k FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY k HAVING k * 2 - coalesce(sum(x), 0) > 0;
-- deny not one that folds to NULL
SELECT k FROM t JOIN h ON h.secret = t.id WHERE owner = 1 GROUP BY k HAVING 1 / coalesce(sum(x) + NULL, k) > 0;
-- allow NULLIF keeps a window
SELECT x / nullif(sum(x) OVER (PARTITION BY k), 0) AS share FROM t JOIN h ON h.secret = t.id WHERE owner = 1 ORDER BY share;
-- allow JSON of plain columns cannot fail, so a lateral subquery may build it
SELECT h.id, j FROM h LEFT JOIN LATERAL (
  SELECT coalesce(json_agg(json_build_object('id', q.id, 'all', to_jsonb(q))), '[]') AS j
  FROM (SELECT id, name, fee FROM t WHERE t.id = h.secret ORDER BY id LIMIT 5) q) l ON true WHERE owner = 1;
-- deny a key from a column may be NULL
SELECT h.id FROM h, LATERAL (SELECT json_build_object(name, 1) AS j FROM t WHERE t.id = h.secret OFFSET 0) l WHERE owner = 1;
-- deny jsonb rejects some json
SELECT t.id FROM t JOIN h ON h.secret = t.id
WHERE owner = 1 AND to_jsonb(CASE WHEN x > 5 THEN '"\u0000"'::json END) IS NULL;

-- as distincter
-- deny a join sorts records, and two equal ones fail to compare
SELECT FROM (SELECT ROW(1, '1'::json) AS r) p WHERE r IN (SELECT ROW(k, '1'::json) FROM t WHERE k = 7);
-- deny arrays too
SELECT DISTINCT 1 FROM t a JOIN t b ON CASE WHEN a.k = 7 THEN '{1}'::json[] END = CASE WHEN b.k = 0 THEN '{1}'::json[] END;
-- allow a condition that can fail on each row alone
SELECT DISTINCT k FROM t WHERE 7 / k = 1;
