-- One query a line. Each must have the server's columns, and give the server's rows when its tree is printed.

-- Tokens
SELECT U&"n\0061me", U&"n!0061me" UESCAPE '!' AS again, "a", A FROM t
SELECT 'a\', E'\'\x41', $q$ ' $q$, N'x', B'101', X'f', U&'\00e9' /* /* */ */
SELECT 2147483647, 2147483648, -2147483648, -2147483649, - -2147483648, -(2147483648), 000000000001
SELECT 9223372036854775807, 9223372036854775808, -9223372036854775808, 1., .5, 1e2, +1
SELECT a=-1, a<>-1, a<=+1, a != 1, a*-1 FROM t
SELECT 1 AS aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaab ORDER BY aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaac

-- Keywords as names
SELECT semi.id FROM t semi JOIN u anti ON semi.id = anti.id
SELECT top, qualify, values, rows, time, set, position, words.user, "Mixed", current, between, rollup FROM words
SELECT rows FROM (SELECT rows FROM words) AS rows
SELECT escape escape, operator operator, at at, between between_ FROM words WHERE between BETWEEN top AND rollup
SELECT 1 AS from, 2 left, 3 table, 4 all, 5 AS as, 6 value, 7 name, 8 "Quoted", 9 lateral, 10 tablesample FROM t
SELECT * FROM t qualify, u pivot, v minus, words global LIMIT 0
SELECT * FROM t values (p, q), u AS set (r) LIMIT 0
SELECT current_role, current_user, session_user, user, current_catalog, current_schema, current_schema()
SELECT current_date = current_date, localtime(1) IS NULL, localtimestamp IS NULL, current_time IS NULL
SELECT left(name, 1), right(name, 1) FROM t
SELECT rollup FROM words GROUP BY rollup

-- Operators
SELECT -a ^ 2, -2 ^ 2, 2 ^ 3 ^ 2, a - b - 1, a + b * 2, -a::text::int, @ a - 5, 2 * @ a - 5, 1 << 2 + 1 FROM t
SELECT NOT a = b, NOT a IS NULL, a = b IS NULL, a IS NULL = (b IS NULL), a ISNULL, a NOTNULL, a = 1 OR a = 2 AND b = 3 FROM t
SELECT a BETWEEN 1 AND 2 AND b = 3, a NOT BETWEEN b AND 2, a BETWEEN SYMMETRIC 3 AND b, a NOT BETWEEN SYMMETRIC 3 AND b FROM t
SELECT a IN (2) = true, true = a IN (2), a + 1 IN (3, 4), name || 'x' LIKE 'o%', a OPERATOR(pg_catalog.*) 2 + 1 FROM t
SELECT name LIKE 'o!_e' ESCAPE '!', name NOT ILIKE 't%', name SIMILAR TO '(o|t)%', name NOT SIMILAR TO 'o#_e' ESCAPE '#' FROM t
SELECT name LIKE ANY (ARRAY['o%', 'x']), name NOT LIKE ALL ('{o%}'), a = ANY ('{1,2}'), a <> ALL (ARRAY[1, b]), a > SOME (ARRAY[0, 1]) FROM t
SELECT a IS DISTINCT FROM b, a IS NOT DISTINCT FROM 2, a IS DISTINCT FROM NULL, (a, b) IS DISTINCT FROM (2, 3) FROM t
SELECT ratio IS DISTINCT FROM 0.5, spot IS NULL, spot IS NOT NULL, spot IS DISTINCT FROM NULL, doc IS NOT DISTINCT FROM doc FROM typed
SELECT flag IS TRUE, flag IS NOT FALSE, flag IS UNKNOWN, flag IS NOT UNKNOWN, NOT 'no' FROM typed
SELECT name COLLATE "C" < 'a', name = 'one' COLLATE "C", name || 'x' COLLATE "POSIX", COLLATION FOR (name) FROM t
SELECT seen AT TIME ZONE 'UTC' AT TIME ZONE 'Asia/Tokyo', seen AT TIME ZONE 'UTC' + span, (born, born) OVERLAPS (born, span) FROM typed
SELECT name IS NORMALIZED, name IS NOT NFD NORMALIZED, normalize(name, NFKC) FROM t

-- Lists and rows
SELECT a IN (1, 2), a NOT IN (1, 2), a IN (2, NULL), a IN (1.5, 2.0), a IN ('1', '2'), a IN (b, 1, 2), a IN (-1, 2), 2 IN (a, b) FROM t
SELECT small IN (1, 2), price IN (1, 2), ratio IN (0.5, 1.5), code IN ('ab', 'c'), mood IN ('sad', 'glad'), size IN (3, 4), size IN ('3', '4') FROM typed
SELECT label IN ('one', 'x'), a IN (2, 3), 'one' IN ('one', 'two'), '1' IN (1, 2), a = ANY (ARRAY[2, 3]), a = ANY (ARRAY['2', '3']::int[]) FROM u
SELECT (a, b) = (2, 3), (a, b) <> (2, 3), (a, b) < (2, 4), (a, b, id) >= (2, 3, 1), ROW(a) = ROW(2), (a, name) IN ((2, 'one'), (1, 'x')) FROM t
SELECT (ratio, id) > (0.5, 0), (id, small) = (SELECT 1, 2), (id, small) NOT IN (SELECT id, a FROM t) FROM typed
SELECT ROW(t.*), ROW(), (1, 2), t, t.*::text, (t).name, (t.*).a, name(t), t.total, total(t.*) FROM t
SELECT (y).a, (y).*, b(y), to_json(y), to_json(s), (s).q, (s.r).a FROM t y (b, a, id), (SELECT 1 AS q, z AS r FROM t z (a, k)) s
SELECT (spot).x, (spot).*, ROW(1, 'z')::pair, (ROW(1, 2)).f2, (typed.spot).y FROM typed
SELECT ARRAY[1, 2], ARRAY['a', 'b'], ARRAY[a, 1.5], ARRAY[[1, 2], [3, 4]], ARRAY[]::int[], ARRAY[1, 2]::text[], ARRAY[ARRAY[a]] FROM t
SELECT tags[1], grid[1][2], grid[1:1], grid[:1][2:], tags[small - 1], doc['k'][0], (tags)[1], (ARRAY[5, 6])[2] FROM typed

-- Special forms
SELECT CASE WHEN a = 2 THEN 1 ELSE 1.5 END, CASE a WHEN 2 THEN 'x' END, CASE WHEN true THEN 0 ELSE b END, CASE 'a' WHEN name THEN 1 END FROM t
SELECT coalesce(a, b, 0), coalesce(NULL, NULL), nullif(a, 2), nullif(a, 2.0), nullif(name, ''), greatest(a, 1.5), least('a', name) FROM t
SELECT nullif(label, 'one'), coalesce(label, 'x'), label::text, CAST(a AS text), a::int::float(10), 1::float(30), text(c) FROM u
SELECT extract(year FROM born), extract('dow' FROM seen), date_part('day', born) FROM typed
SELECT substring(name FROM 2), substring(name FOR 2), substring(name FROM 2 FOR 1), substring(name FOR 1 FROM 2), substring(name, 2, 1) FROM t
SELECT substring(name SIMILAR '#"o#"%' ESCAPE '#'), overlay(name PLACING 'x' FROM 2 FOR 1), position('n' IN name) FROM t
SELECT trim(name), trim(LEADING 'o' FROM name), trim(TRAILING FROM name), trim(BOTH FROM name, 'e'), trim('e' FROM name) FROM t
SELECT int '1', double precision '1.5', numeric(3, 1) '1.25', char 'abc', 'abc'::char, varchar(2) 'abc', bit '101', pg_catalog.date '2020-01-01'
SELECT timestamp(0) with time zone '2020-01-01 00:00:00.6+00', time without time zone '10:00', interval '1 day', '1'::positive, NULL::int ARRAY
SELECT make_interval(days => 1, hours := 2), concat_ws(',', VARIADIC ARRAY['a', 'b']), format('%s', 1), true, NULL

-- Aggregates and windows
SELECT count(*), count(DISTINCT a), sum(ALL a) FILTER (WHERE b > 0), string_agg(name, ',' ORDER BY id DESC), every(a > 0) FROM t
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY a), mode() WITHIN GROUP (ORDER BY b), rank(1) WITHIN GROUP (ORDER BY a DESC) FROM t
SELECT a AS k, count(*) FROM t GROUP BY k HAVING count(*) > 0 ORDER BY 2, k NULLS FIRST
SELECT a + 1 AS b, count(*) FROM t GROUP BY 1, b
SELECT a, b, grouping(a, b), count(*) FROM t GROUP BY ROLLUP (a, b)
SELECT a, b, id FROM t GROUP BY id, CUBE ((a, b), name), GROUPING SETS ((), a, ROLLUP (b))
SELECT a, b FROM t GROUP BY DISTINCT ROLLUP (a, b), ROLLUP (a)
SELECT a, b FROM t GROUP BY ALL (a, b)
SELECT 1 FROM t GROUP BY ()
SELECT sum(a) OVER w, rank() OVER (w ORDER BY id), count(*) FILTER (WHERE a > 0) OVER () FROM t WINDOW w AS (PARTITION BY b), unused AS (ORDER BY name)
SELECT sum(a) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW EXCLUDE TIES), sum(sum(b)) OVER (ORDER BY id RANGE 1 PRECEDING) FROM t GROUP BY id
SELECT (SELECT sum(t.a + u.c) FROM u) FROM t

-- FROM
SELECT
SELECT FROM t
TABLE t
TABLE ONLY public.t ORDER BY id LIMIT 1
SELECT * FROM ONLY (t), u *
SELECT public.t.id, other.t.secret, public.t.* FROM t, other.t
SELECT * FROM t JOIN u USING (id, a)
SELECT * FROM t NATURAL FULL JOIN u NATURAL LEFT JOIN v
SELECT id, j.id, t.id FROM t RIGHT JOIN u USING (id) AS j
SELECT * FROM t JOIN u JOIN v ON u.id = v.id ON t.id = u.id
SELECT * FROM t CROSS JOIN u LEFT JOIN v ON t.id = v.id
SELECT j.p, j.label FROM (t JOIN u ON t.id = u.id) AS j (p)
SELECT * FROM ((SELECT 1 AS id) s JOIN ((t JOIN v USING (id))) USING (id))
SELECT * FROM t, LATERAL (SELECT t.a + c AS sum FROM u) s, LATERAL generate_series(1, t.id) g
SELECT (SELECT q.id FROM u AS t, (SELECT t.id) q LIMIT 1) FROM t
SELECT g, g.g, n FROM generate_series(1, 2) g, unnest(ARRAY[5]) WITH ORDINALITY AS w (x, n)
SELECT * FROM unnest(ARRAY[1, 2], ARRAY['a']), ROWS FROM (generate_series(1, 2), jsonb_each('{"a": 1}')) WITH ORDINALITY r
SELECT * FROM jsonb_array_elements('[1]') e, coalesce(1, 2), current_schema, CAST(1 AS text) AS c
SELECT * FROM t TABLESAMPLE bernoulli (100) REPEATABLE (1), u AS x (p) TABLESAMPLE system (100)
SELECT ctid, t.tableoid, xmin IS NULL FROM t
SELECT * FROM tu

-- Subqueries, set operations and WITH
SELECT (SELECT name FROM t ORDER BY id LIMIT 1), ((SELECT 1)) + 1, EXISTS (SELECT * FROM u), ARRAY(SELECT id FROM u ORDER BY 1), (SELECT * FROM (VALUES (1)) x (k))
SELECT a IN (SELECT a FROM u), a NOT IN ((SELECT 1)), a > ALL (VALUES (0), (1)), a IN ((SELECT 2), 3), a = ANY ((SELECT 1) UNION (SELECT 2)) FROM t
SELECT a FROM t UNION SELECT a FROM u UNION ALL SELECT 1.5 EXCEPT SELECT 7 INTERSECT SELECT a FROM u ORDER BY a DESC LIMIT 3
SELECT NULL, '1' UNION ALL SELECT 1, 2 UNION ALL VALUES (2, 3.5) UNION ALL (SELECT DISTINCT a, b FROM t) ORDER BY 1, 2
(SELECT a FROM t) ORDER BY b, id LIMIT 2
((SELECT id FROM t ORDER BY id)) OFFSET 1 ROW FETCH FIRST (1 + 1) ROWS ONLY
SELECT a FROM t ORDER BY a FETCH NEXT ROW WITH TIES OFFSET 1
SELECT a AS id FROM t ORDER BY id, t.id LIMIT ALL
SELECT DISTINCT ON (a, 2) a, b AS c FROM t ORDER BY a, c
VALUES (1, 'a'), (2.5, NULL) ORDER BY column1 DESC LIMIT 1
WITH t AS (SELECT a FROM t), s (k) AS MATERIALIZED (TABLE t) SELECT * FROM s, public.t
WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT 2 UNION ALL SELECT n + 2 FROM r WHERE n < 5), s AS (SELECT * FROM r) SELECT * FROM s
WITH recursive AS (SELECT 1) SELECT (WITH s AS (TABLE recursive) TABLE s)
