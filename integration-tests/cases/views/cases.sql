-- as writer
-- allow a write through a view, returning what it stores
UPDATE ours SET k = 2 WHERE id = 1 RETURNING body;
-- deny a conflict can meet a row that the view hides
INSERT INTO ours VALUES (2, 7, 0, 'x') ON CONFLICT (id) DO UPDATE SET tenant = 7 RETURNING *;
-- deny a computed column of a row that has left the view
UPDATE annotated SET tenant = 9 RETURNING max;
-- deny unnest hides the rows with empty arrays, and an error would quote them
SELECT * FROM tagged WHERE body::int > 0;
-- deny so does a condition on a function's rows
SELECT * FROM called WHERE body::int > 0;
-- deny a plan counts the rows that DISTINCT merges
EXPLAIN ANALYZE SELECT * FROM kinds WHERE k = 1;

-- as projector
-- allow an upsert through a view that hides no rows
INSERT INTO bodies VALUES (1, 7, 'x') ON CONFLICT (id) DO UPDATE SET body = 'x';

-- as tenant
-- deny RETURNING sees the new row, of which WHERE says nothing
UPDATE note SET k = 9 WHERE tenant = 7 AND k = 1 RETURNING (SELECT max(secret) FROM h WHERE owner = note.k);
-- deny in an upsert too
INSERT INTO note VALUES (1, 7) ON CONFLICT (id) DO UPDATE SET k = 9 WHERE note.tenant = 7 AND note.k = 1
RETURNING (SELECT max(secret) FROM h WHERE owner = note.k);
-- allow a column that is left as it is
UPDATE note SET body = 'x' WHERE tenant = 7 AND k = 1 RETURNING (SELECT max(secret) FROM h WHERE owner = note.k);
-- allow keys from under a LIMIT are still those of own rows
UPDATE note SET k = 0 WHERE id IN (SELECT id FROM note WHERE tenant = 7 ORDER BY id LIMIT 10);
-- allow so is the next job of a queue
UPDATE note SET k = 0 WHERE id = (SELECT id FROM note WHERE tenant = 7 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED);
-- deny a column that is not a key does not tell whose rows have it
UPDATE note SET k = 0 WHERE k IN (SELECT k FROM note WHERE tenant = 7 ORDER BY id LIMIT 10);
-- deny nor do the keys that are left over
SELECT body FROM note WHERE id NOT IN (SELECT id FROM note WHERE tenant = 7 ORDER BY id LIMIT 10);
-- allow one harmless setting
SELECT setting FROM pg_settings WHERE name = 'max_index_keys';
-- deny HAVING would run on the others
SELECT 1 FROM pg_settings WHERE name = 'max_index_keys' GROUP BY setting HAVING pg_size_bytes(setting) IS NULL;
-- allow a time zone of the Earth
SET TIME ZONE 'GMT+05:30';
-- deny one a week away
SET TIME ZONE 'UTC-167';
-- deny the same with an exponent
SELECT set_config('timezone', '1e2', false);

-- as planner
-- deny a plan counts what a DISTINCT view does not
EXPLAIN ANALYZE SELECT DISTINCT owner FROM h;
-- deny and names the partition that has a row
EXPLAIN ANALYZE SELECT id FROM sale WHERE id = 2;
-- deny a row that moves to another partition is deleted from its own, and that cascades
UPDATE sale SET region = 2 WHERE id = 1;
-- deny an exclusive lock needs more than one column
BEGIN; LOCK sale;
-- deny restarting a sequence needs more than deleting
TRUNCATE counter RESTART IDENTITY;

-- as reader
-- deny a plain condition passes a barrier, and there computes the column on hidden rows
SELECT * FROM fenced WHERE n = 1;
-- allow the column itself is computed on the view's rows
SELECT * FROM fenced WHERE id = 1 ORDER BY n;
-- allow and the statement's own cast stays outside
SELECT id FROM fenced WHERE body::int > 0;
-- allow a stored column, through a subquery and a WITH query; and one that is computed from whole groups
SELECT id FROM nested WHERE id = 1 AND next > 1;
-- deny a computed one, the same way
SELECT id FROM nested WHERE n = 1;
-- deny or one from whole groups, if HAVING hides some
SELECT * FROM crowded WHERE n = 1;
-- deny or if a WHERE above them does
SELECT * FROM sifted WHERE n = 1;
-- allow COALESCE keeps its aggregate, and so is computed from whole groups
SELECT k FROM feigned WHERE by_form = 1;
-- deny a function of that name need not
SELECT k FROM feigned WHERE by_function = 1;
-- allow computed columns that cannot fail
SELECT id FROM described WHERE share > 1 AND uses > 0 AND "exists";
-- deny a subquery may give two rows
SELECT id FROM described WHERE secret = 'a';
-- deny or read a view, which may fail anywhere
SELECT id FROM described WHERE by_view = 1;
-- deny or have a negative OFFSET
SELECT id FROM described WHERE by_offset;
-- deny a hidden row can lead a join to the row on which a view's column fails
SELECT 1 FROM note JOIN numbered v ON v.id = k WHERE v.n = 1 AND tenant IN (SELECT id FROM counter);
-- deny through another view too
SELECT 1 FROM note JOIN renumbered v ON v.id = k WHERE v.n = 1 AND tenant IN (SELECT id FROM counter);
-- allow its stored columns cannot fail
SELECT v.n FROM note JOIN renumbered v ON v.id = k WHERE v.id > 1 AND tenant IN (SELECT id FROM counter);

-- as editor
-- deny a rewrite rule fires through a view
INSERT INTO over_ruled VALUES (1);
-- deny the plan of a write that reads no column counts hidden rows
EXPLAIN ANALYZE UPDATE seventh SET body = '1';
-- deny so does a sequence in its condition
UPDATE seventh SET body = '1' WHERE nextval('tally') IS NULL;
-- allow without either, it tells only the view's count
UPDATE seventh SET body = '1';
-- deny a NULL that cannot be stored tells whether the table has a row
UPDATE note SET tenant = c.id FROM (SELECT max(id) AS id FROM counter) c WHERE c.id IS NULL;
-- deny a generated column of a row that has left the view
UPDATE unguessed SET guess = 0 WHERE id = 1 RETURNING miss;
-- allow of one that stays in it
UPDATE first_riddle SET guess = 0 RETURNING miss;
-- deny a function in the view's condition may read what is assigned
UPDATE open_riddles SET guess = 1 RETURNING miss;
-- deny even one with the name and the schema of a built-in that does not
UPDATE set_riddles SET guess = 1 RETURNING miss;
-- deny a condition that picks no row is still tried on each
UPDATE note SET body = 'x' WHERE nextval('tally') IN (NULL, NULL);
-- deny and fails only if there is one
DELETE FROM note WHERE (random()::text || 'x')::int = ANY ('{}'::int[]);
-- deny a partition's own key cascades on a move, beside a key to the whole table
UPDATE part SET id = 11 WHERE id = 1;
-- deny a partition's key that only shares a name with its table's
DELETE FROM team WHERE id = 7;
-- deny a child generates the column that the rule tests
UPDATE entry SET code = 800 WHERE tenant = 7;
-- deny or the column that is returned of a row that has left a view
UPDATE uncoded SET code = 800 RETURNING tenant;
-- allow one that is assigned
UPDATE uncoded SET code = 800 RETURNING code;
-- deny an identity column under a view would ignore the value
INSERT INTO tickets OVERRIDING USER VALUE VALUES (7, 'a');
-- allow without that, the value is stored
INSERT INTO tickets VALUES (7, 'a');
-- deny a second index on the key takes -7 for 7
INSERT INTO signed VALUES (7, 'x') ON CONFLICT (tenant) DO UPDATE SET body = 'x';

-- as bidder
-- allow a column that a child generates from those of the old row, which may be read
UPDATE entry SET code = 800 WHERE code IS NULL RETURNING tenant;
-- deny a wider child can generate it from a column of its own
UPDATE lot SET bid = 0 WHERE bid IS NULL RETURNING gap;
-- allow its other columns
UPDATE lot SET bid = 0 WHERE bid IS NULL RETURNING id, bid;
