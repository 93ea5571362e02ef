-- One query a line, on the schema in printer.rs. A query with ORDER BY must fix the order of all its rows.
SELECT * FROM t
SELECT FROM t
SELECT t, u.*, u.tableoid FROM t, ONLY u
SELECT id FROM t WHERE n = 2 AND (s <> 'it''s' OR s IS NULL) AND NOT id < 1
SELECT -1, - id, 2 ^ -2, 1.50, 'a\', NULL, true, (n = 1) IS NOT FALSE, n + 1 FROM t
SELECT id, n IS DISTINCT FROM 2, n IS NOT DISTINCT FROM NULL, doc IS DISTINCT FROM '{}' FROM t
SELECT id, n IN (1, 3), n NOT IN (1, NULL), n IN (id, 2.0), s IN ('a', 'b'), m IN ('sad'), n BETWEEN 1 AND id FROM t
SELECT id, n = ANY ('{1,5}'), n <> ALL (ARRAY[1, id]), 'y' = ANY (tags), s LIKE ANY (ARRAY['a%']), n::float8 IN (1, 2) FROM t
SELECT lower(s), twice(id), twice(by => 3, x => id), concat_ws('-', VARIADIC tags), text(id), s || id FROM t
SELECT CASE n WHEN 1 THEN 'one' ELSE s END, CASE WHEN n < 2 THEN 1.5 ELSE id END, COALESCE(n, "Select"), NULLIF(n, 2), GREATEST(n, id) FROM t
SELECT 'abcd'::short, s::char(2), "Select"::numeric(3, 1), id::bit(4), at::timestamp(0), at::date, tags::varchar[], m::text FROM t
SELECT tags[1], tags[1:1], ARRAY[n, id], ROW(n, s), (t).n, doc -> 'k', doc['k'], (n, id) < (2, 4) FROM t
SELECT extract(year FROM at), at + interval '1 day', substring(s FROM 2 FOR 1), trim(BOTH 'a' FROM s), at AT TIME ZONE 'UTC', at < now() FROM t
SELECT s LIKE 'B\\', s ILIKE 'b/%' ESCAPE '/', s SIMILAR TO 'a|b', s ~ '^i', s COLLATE "C" < 'a' FROM t
SELECT * FROM t JOIN u USING (id)
SELECT * FROM t FULL JOIN u USING (id) LEFT JOIN v ON v.id = u.t CROSS JOIN (VALUES (1), (2.5)) x(y)
SELECT * FROM t RIGHT JOIN (SELECT t AS id, count(*) FROM u GROUP BY 1) c USING (id)
SELECT t.id, l.* FROM t, LATERAL (SELECT max(id) FROM u WHERE u.t = t.id) l
SELECT t.id, e.* FROM t, unnest(tags) WITH ORDINALITY e
SELECT * FROM ROWS FROM (generate_series(1, 2), jsonb_each('{"a": 1}')), abs(-1)
SELECT * FROM jsonb_to_record('{"a": 1}') AS r(a int, b text)
SELECT id FROM t TABLESAMPLE BERNOULLI (50) REPEATABLE (1)
SELECT n, count(*), sum(DISTINCT id), avg("Select") FILTER (WHERE id < 3) FROM t GROUP BY n HAVING count(*) > 0
SELECT n + 1 AS next, string_agg(s, ',' ORDER BY id DESC), percentile_disc(0.5) WITHIN GROUP (ORDER BY id) FROM t GROUP BY next ORDER BY 1
SELECT n, m, grouping(n, m), count(*) FROM t GROUP BY ROLLUP (n, m)
SELECT 1 FROM t HAVING true
SELECT 'k', count(*) FROM t WHERE false GROUP BY 1
SELECT id, rank() OVER w, sum(id) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW) FROM t WINDOW w AS (PARTITION BY n ORDER BY id) ORDER BY id
SELECT DISTINCT n FROM t ORDER BY n DESC NULLS LAST
SELECT DISTINCT ON (n) n, id AS s FROM t ORDER BY n NULLS FIRST, s DESC
SELECT DISTINCT (SELECT count(*) FROM u WHERE u.t = t.id) FROM t ORDER BY 1
SELECT id FROM t ORDER BY id LIMIT 2 OFFSET 1
SELECT n FROM t ORDER BY n FETCH FIRST 2 ROWS WITH TIES
SELECT id, EXISTS (SELECT FROM u WHERE u.t = t.id), ARRAY(SELECT id FROM u WHERE u.t = t.id ORDER BY 1) FROM t ORDER BY id
SELECT id, id IN (SELECT t FROM u), id NOT IN (SELECT t FROM u), id < ALL (SELECT id FROM u WHERE id > 2), s ~~ ANY (SELECT s FROM u) FROM t
SELECT id, (id, n) IN (SELECT id, t FROM u), (id, n) < ANY (SELECT id, t FROM u), (id, n) <> ALL (SELECT id, t FROM u) FROM t
SELECT n FROM t GROUP BY n HAVING count(*) IN (SELECT t FROM u)
SELECT id AS k FROM t UNION SELECT id FROM u EXCEPT ALL SELECT 2.0 ORDER BY k DESC LIMIT 3
(SELECT id FROM t ORDER BY id LIMIT 2) INTERSECT (SELECT t FROM u) ORDER BY 1
VALUES (1, 'a'), (NULL, 'b') ORDER BY 2 DESC
WITH a AS (SELECT id FROM t), b(x) AS (SELECT * FROM a) SELECT * FROM a, b, (WITH a AS (SELECT 9) TABLE a) c
WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 3) SELECT * FROM r
SELECT id FROM t, LATERAL (SELECT FROM u WHERE u.t = t.id) l FOR KEY SHARE
