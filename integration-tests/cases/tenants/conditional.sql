-- as seven
-- allow a batch of keys
SELECT * FROM project WHERE id = ANY ('{101,103}');
-- deny with a stranger's
SELECT * FROM project WHERE id = ANY ('{101,102}');
-- allow two lookups in one statement
SELECT p.title, t.state FROM project p, task t WHERE p.id = 103 AND t.id = 101;
-- deny if one of them fails
SELECT p.title, t.state FROM project p, task t WHERE p.id = 103 AND t.id = 102;
-- allow a row with its children
SELECT p.title, r.body FROM project p LEFT JOIN remark r ON r.project = p.id WHERE p.id = 101;
-- allow a row with its parent
SELECT p.title, r.body FROM remark r JOIN project p ON p.id = r.project WHERE r.id = 1;
-- allow a lookup in a subquery
SELECT EXISTS (SELECT FROM remark WHERE project = 103);
-- deny a column that the view hides
SELECT secret FROM task WHERE id = 101;
-- deny a value that is not a key says nothing of other rows with it
SELECT id FROM task WHERE state = 'open';
-- allow an update by key, where the rule tests the old row
UPDATE task SET state = 'done' WHERE id = 101;
-- deny a stranger's
UPDATE task SET state = 'done' WHERE id = 102;
-- allow a lock by key
SELECT body FROM remark WHERE id = 1 FOR UPDATE;
-- allow an insert under a visible row, returning what the view will show
INSERT INTO remark VALUES (9, 101, 'c') RETURNING id, body;
-- allow moving a row between own parents
UPDATE remark SET project = 103 WHERE id = 1;
-- deny to a stranger's
UPDATE remark SET project = 102 WHERE id = 1;
-- deny from a stranger's
UPDATE remark SET project = 101 WHERE id = 2;
-- allow a delete of a batch
DELETE FROM remark WHERE project IN (101, 103);

-- as closer
-- allow a rule that tests a row, which another probe finds visible
UPDATE task SET state = 'done' WHERE id = 101;
-- deny a hidden row, though it meets the rule
UPDATE task SET state = 'done' WHERE id = 102;

-- as locker
-- allow a lock on a row and its parent, whose rule follows from how the row is visible
SELECT r.body FROM remark r JOIN project p ON p.id = r.project WHERE r.id = 1 FOR UPDATE;
-- deny a stranger's
SELECT r.body FROM remark r JOIN project p ON p.id = r.project WHERE r.id = 2 FOR UPDATE;
