-- One statement a line. Each must have the server's parameters and columns, or else the server's error.
-- One that begins with a version is an error on older servers.

-- The first use of a parameter fixes its type
SELECT $1, $2::int, $3 || 'x', $4 = $5, $6 + 1.5, NOT $7 FROM t WHERE id = $8 LIMIT $9 OFFSET $10
SELECT a FROM u WHERE a = $1 AND id = $1 AND label = $2 AND c IN ($3, $4) AND c IN ($5) AND c = ANY ($6)
SELECT $1 + id FROM u JOIN v USING (id) WHERE $1 = u.a ORDER BY $2 + 1
SELECT id FROM u WHERE a = $1 ORDER BY id + $1 LIMIT $2
SELECT coalesce($1, 1), CASE WHEN $2 THEN $3 ELSE 1.5 END, nullif($4, 1), ARRAY[$5, 1], tags[$6], greatest($7, born) FROM typed
SELECT id FROM typed WHERE born BETWEEN $1 AND $2 AND $3 IN (SELECT a FROM u WHERE id = $4) AND (id, mood) = ($5, $6) AND size = $7
SELECT $1 UNION SELECT 1 UNION SELECT $2
SELECT sum(a) OVER (ORDER BY id + $1 ROWS $2 PRECEDING), $3::positive, $4::varchar(3), seen AT TIME ZONE $5 FROM typed, t AS x (k)
VALUES ($1, 1), (2.5, $2)
INSERT INTO typed (small, price, code, size, tags, spot) VALUES ($1, $2, $3, $4, $5, $6), (DEFAULT, 1, 'a', 1, NULL, (1, 'a')) RETURNING *
INSERT INTO typed (small, size, born) SELECT $1, $2, '2020-01-01' FROM t WHERE id = $3
UPDATE u SET a = $1, label = $2 WHERE id = $1 RETURNING $3, c + $4
UPDATE typed SET tags[$1] = $2, spot.x = $3, spot.y = 'a', (small, price) = ($4, DEFAULT), (code, flag) = (SELECT name, $5::bool FROM t)
DELETE FROM ONLY t AS x USING u, LATERAL (SELECT u.c) s WHERE x.id = u.id AND s.c = $1 RETURNING *, x

-- Writes
INSERT INTO t DEFAULT VALUES
INSERT INTO t VALUES (1)
INSERT INTO t (SELECT * FROM t)
INSERT INTO t (id) (SELECT 1) UNION SELECT 2
INSERT INTO typed (id, grid[1], grid[2]) OVERRIDING USER VALUE VALUES (1, 2, 3)
INSERT INTO t AS x VALUES (1) ON CONFLICT (id) WHERE a > 0 DO UPDATE SET a = excluded.a + x.a WHERE x.b > $1 RETURNING x.id
INSERT INTO t SELECT * FROM t WHERE true ON CONFLICT ON CONSTRAINT t_pkey DO NOTHING
INSERT INTO t SELECT t.* FROM t JOIN u ON true ON CONFLICT ((a + b), lower(name) text_ops) DO NOTHING
UPDATE words set SET set = 1
UPDATE words SET set = set, values = 2
UPDATE t x SET a = u.c FROM u JOIN v USING (id) WHERE x.id = u.id RETURNING *
WITH gone AS (DELETE FROM t RETURNING id), quiet AS (UPDATE u SET c = 1) INSERT INTO v (id) SELECT id FROM gone
MERGE INTO t USING u ON t.id = u.id WHEN MATCHED AND c > $1 THEN UPDATE SET b = c WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (id, a, $2)
MERGE INTO t x USING (SELECT 1 AS id) s JOIN v ON true ON x.id = s.id WHEN MATCHED THEN DO NOTHING WHEN NOT MATCHED THEN INSERT DEFAULT VALUES

-- Queries that the printer does not write back
SELECT * FROM t, u FOR NO KEY UPDATE OF t, u SKIP LOCKED FOR KEY SHARE NOWAIT LIMIT 1
SELECT id FROM t FOR READ ONLY
SELECT (SELECT max(t.a) + min(c) FROM u WHERE c > count(t.b)), 1 IN (SELECT sum(t.b)) FROM t
SELECT interval '1' day, interval '1:02' hour to minute, interval(2) '1', '1'::interval second(1), now(), current_timestamp(1)
SELECT * FROM jsonb_to_record('{}') AS (p int, q text), jsonb_to_recordset('[]') r (s int), ROWS FROM (json_to_record('{}') AS (w date))
SELECT (jsonb_each(doc)).*, (s.e).key FROM typed, (SELECT jsonb_each('{}') AS e) s
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT r.* FROM r) SEARCH DEPTH FIRST BY n SET o CYCLE n SET c USING p SELECT * FROM r
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) SEARCH BREADTH FIRST BY n SET o CYCLE n SET c TO 'y' DEFAULT 'n' USING p SELECT (TABLE r LIMIT 0)

-- Newer syntax
/* 16 */ SELECT 1_000, 0x7FFFFFFF, 0x80000000, -0x80000000, 0b11, 1_0.5
/* 16 */ SELECT * FROM (SELECT 1 AS k), (VALUES (2))
/* 16 */ SELECT system_user, name IS JSON, name IS NOT JSON OBJECT WITH UNIQUE KEYS FROM t
/* 16 */ SELECT json_object('a': a, 'b' VALUE b ABSENT ON NULL RETURNING jsonb), json_array(a, 1), json_array(), json_object('{a,1}') FROM t
/* 16 */ SELECT json_arrayagg(a ORDER BY b RETURNING text) FILTER (WHERE a > 0), json_objectagg(name: a), json_array(SELECT 1 RETURNING json) FROM t
/* 17 */ SELECT seen AT LOCAL, json('1'), json_scalar(id), json_serialize('1'), json_exists(doc, '$.k'), json_query(doc, '$' WITH WRAPPER) FROM typed
/* 17 */ SELECT json_value(doc, '$.k[$n]' PASSING id AS n RETURNING int DEFAULT 0 ON EMPTY) FROM typed
/* 17 */ MERGE INTO t USING u ON t.id = u.id WHEN NOT MATCHED BY SOURCE THEN UPDATE SET b = a WHEN NOT MATCHED BY TARGET THEN DO NOTHING RETURNING merge_action(), *
/* 18 */ UPDATE t SET a = 1 RETURNING old.a, new.*, old
/* 18 */ DELETE FROM t RETURNING WITH (OLD AS o, NEW AS n) o.a, n.b

-- Other statements
BEGIN ISOLATION LEVEL SERIALIZABLE, READ ONLY NOT DEFERRABLE
START TRANSACTION READ WRITE
END WORK AND NO CHAIN
ROLLBACK TRANSACTION TO SAVEPOINT savepoint
RELEASE savepoint
SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL READ COMMITTED
SET CONSTRAINTS ALL DEFERRED
SET LOCAL a.b TO 1, -2.5, 'c', on, d
SET SESSION TIME ZONE 'UTC'
RESET SESSION AUTHORIZATION
SHOW TRANSACTION ISOLATION LEVEL
DECLARE c BINARY NO SCROLL CURSOR WITH HOLD FOR SELECT 1
MOVE BACKWARD ALL IN c
MOVE -1 c
MOVE next
DEALLOCATE PREPARE ALL
PREPARE p (int, text) AS SELECT $1
EXPLAIN (ANALYZE false, FORMAT JSON, COSTS) UPDATE t SET a = 1
EXPLAIN ANALYZE VERBOSE (SELECT 1)
COPY t (id, a) FROM STDIN WITH (FORMAT csv, FORCE_NULL (a)) WHERE a > 0
COPY (TABLE t) TO STDOUT CSV HEADER
LOCK TABLE ONLY t, u IN SHARE ROW EXCLUSIVE MODE NOWAIT
TRUNCATE t, u RESTART IDENTITY CASCADE
NOTIFY news, 'text'
UNLISTEN *
CALL tick($1)

-- Mistakes
SELEC 1
SELECT 1 +
SELECT 1 FROM
SELECT a b c FROM t
SELECT a < b < 1 FROM t
SELECT a!=-1 FROM t
SELECT a == 1 FROM t
SELECT 1 year
SELECT (1
SELECT 1)
SELECT 1,
SELECT TOP 1 a FROM t
SELECT a FROM t LEFT SEMI JOIN u ON true
SELECT a FROM t QUALIFY a = 1
SELECT a FROM t LIMIT 1, 2
SELECT a FROM t AS select
SELECT a FROM t JOIN u
SELECT 1 x (y)
SELECT * FROM (t)
SELECT 'a' 'b'
SELECT *
(SELECT 1 LIMIT 1) LIMIT 2
SELECT nmae FROM t
SELECT t.nmae FROM t
SELECT id FROM t, u
SELECT t.id FROM t AS x
SELECT t.id FROM (t JOIN u ON true) j
SELECT ctid FROM t JOIN u ON true
SELECT ctid FROM tu
SELECT 1 FROM t, u JOIN v ON t.id = 1
SELECT 1 FROM t, (SELECT t.id) s
SELECT 1 FROM t RIGHT JOIN LATERAL (SELECT t.id) s ON true
SELECT 1 FROM t, t
SELECT 1 FROM missing
SELECT 1 FROM t_pkey
SELECT 1 FROM t JOIN u USING (b)
SELECT 1 FROM t x (p, q, r, s, w)
SELECT a, b AS a FROM t ORDER BY a
SELECT a FROM t ORDER BY 2
SELECT a FROM t ORDER BY 'a'
SELECT a FROM t WHERE count(*) > 0
SELECT 1 FROM t WHERE (SELECT max(a)) > 0
SELECT a FROM t WHERE rank() OVER () > 0
SELECT rank() OVER w FROM t
SELECT a FROM t WHERE a
SELECT missing(1)
SELECT 1::missing
SELECT (SELECT 1, 2)
SELECT 1 UNION SELECT 1, 2
SELECT 1 UNION SELECT true
SELECT 1 FROM t FOR UPDATE OF u
SELECT $0
SELECT ($1, $1) = (1, true)
WITH s AS (SELECT 1), s AS (SELECT 2) TABLE s
WITH RECURSIVE r AS (TABLE r) TABLE r
INSERT INTO t (missing) VALUES (1)
INSERT INTO t (a, a) VALUES (1, 2)
INSERT INTO t (a) VALUES (1, 2)
INSERT INTO t (a) VALUES (b)
UPDATE t SET a = true
UPDATE t SET a = 1, a = 2
MERGE INTO t USING u ON true WHEN NOT MATCHED THEN INSERT VALUES (b)
