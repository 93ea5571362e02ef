-- as seven
-- allow a default that meets the rule
INSERT INTO task (id, tenant, project) VALUES (1, 7, 101) RETURNING state;
-- deny returning a hidden default
INSERT INTO task (id, tenant, project) VALUES (1, 7, 101) RETURNING secret;
-- deny NULL meets no rule
INSERT INTO task (id, tenant, project) VALUES (1, NULL, 101);
-- allow a constant that fits its column is stored as it is
INSERT INTO project VALUES (1, 7, 'new', 999.99);
-- deny one that is rounded is not
INSERT INTO project VALUES (1, 7, 'new', 1000.005);
-- allow rows from VALUES in a subquery
INSERT INTO task (id, tenant, project) SELECT * FROM (VALUES (1, 7, 101), (2, 7, 103)) v;
-- deny with a stranger among them
INSERT INTO task (id, tenant, project) SELECT * FROM (VALUES (1, 7, 101), (2, 8, 102)) v;
-- allow rows from arrays
INSERT INTO task (id, tenant, project) SELECT * FROM unnest('{1,2}'::int[], '{7,7}'::int[], '{101,103}'::int[]);
-- deny with a stranger in one
INSERT INTO task (id, tenant, project) SELECT * FROM unnest('{1,2}'::int[], '{7,8}'::int[], '{101,102}'::int[]);
-- allow a step that the rule names
UPDATE task SET state = 'done' WHERE tenant = 7 AND state = 'open';
-- deny another new state
UPDATE task SET state = 'open' WHERE tenant = 7 AND state = 'open';
-- deny a computed value that could break the rule
UPDATE project SET budget = budget * 2 WHERE tenant = 7 AND budget <= 1000;
-- allow a cascade whose foreign key carries the tenant
DELETE FROM project WHERE tenant = 7 AND budget <= 0;
-- deny a cascade whose foreign key does not
DELETE FROM folder WHERE tenant = 7;
-- deny SET NULL is an update of the other table
DELETE FROM label WHERE tenant = 7;
-- deny so is a change of the key
UPDATE label SET id = 9 WHERE tenant = 7;
-- allow not of another column
UPDATE label SET tenant = 7 WHERE tenant = 7;
-- allow a write in a WITH query
WITH gone AS (DELETE FROM task WHERE tenant = 7 RETURNING id) SELECT count(*) FROM gone;
-- deny one that nothing reads runs all the same
WITH gone AS (DELETE FROM task RETURNING id) SELECT 1;
-- allow a lock on rows that a rule lets one update
SELECT id FROM label WHERE tenant = 7 FOR UPDATE;
-- deny a lock on rows that none does
SELECT id FROM folder WHERE tenant = 7 FOR SHARE;
-- deny a lock below the condition
SELECT id FROM (SELECT * FROM label FOR UPDATE) l WHERE tenant = 7;
-- deny MERGE tells which keys other tenants have
MERGE INTO task t USING (VALUES (102)) v (id) ON t.id = v.id WHEN NOT MATCHED THEN INSERT (id, tenant, project) VALUES (1, 7, 101);
-- allow not if it looks only at its own
MERGE INTO task t USING (VALUES (102)) v (id) ON t.id = v.id AND t.tenant = 7 WHEN NOT MATCHED THEN INSERT (id, tenant, project) VALUES (1, 7, 101);
-- deny COPY cannot show that a rule holds
COPY task FROM STDIN;
-- deny nor can TRUNCATE
TRUNCATE task;
-- allow a granted sequence
SELECT nextval('ticket') > 0;
-- deny the same shape with another
SELECT nextval('invoice') > 0;

-- as teller
-- allow a write that reads nothing
UPDATE vote SET flagged = true;
-- deny marking the rows of one choice would show how the north voted
UPDATE vote SET flagged = true WHERE choice = 1;
-- deny so would marking the north's
UPDATE vote SET flagged = true WHERE district = 1;
