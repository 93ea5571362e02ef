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
