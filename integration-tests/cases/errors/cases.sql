-- as owner
-- allow in the result, in its order, and over its groups
SELECT 100 / size, sum(size) / count(*) FROM item WHERE team = 1 GROUP BY size HAVING 10 / count(*) > 0 ORDER BY 100 / size;
-- deny in a condition
SELECT id FROM item WHERE team = 1 AND 100 / size > 1;
-- allow a divisor that is a safe constant
SELECT id FROM item WHERE team = 1 AND size / 2 > 1;
-- deny the same shape with zero
SELECT id FROM item WHERE team = 1 AND size / 0 > 1;
-- deny in HAVING without an aggregate, which the server moves to WHERE
SELECT size FROM item WHERE team = 1 GROUP BY size HAVING 100 / size > 1;
-- deny in a subquery's result that a condition reads
SELECT * FROM (SELECT 100 / size AS share FROM item WHERE team = 1) s WHERE share > 1;
-- deny in a subquery's result below the restriction
SELECT share FROM (SELECT team, 100 / size AS share FROM item) s WHERE team = 1;
-- deny in a materialized WITH query below it
WITH s AS MATERIALIZED (SELECT team, note::int FROM item) SELECT team FROM s WHERE team = 1;
-- allow in a subquery's result that nothing tests
SELECT * FROM (SELECT 100 / size AS share FROM item WHERE team = 1) s;
-- allow over groups that are joined to a visible table
SELECT name, mean FROM team JOIN (SELECT team AS id, sum(size) / count(*) AS mean FROM item WHERE team = 1 GROUP BY 1) m USING (id);
-- deny on a grouping key, which the server pushes down
SELECT * FROM (SELECT size, count(*) FROM item WHERE team = 1 GROUP BY size) g WHERE 100 / size > 1;
-- allow above a LIMIT, which stops it
SELECT * FROM (SELECT size FROM item WHERE team = 1 OFFSET 0) g WHERE 100 / size > 1;
-- allow on a table that is visible whole
SELECT name FROM team WHERE 10 / id > 1;
-- deny a subquery that may give two rows
SELECT id FROM item i WHERE team = 1 AND size = (SELECT id FROM team WHERE name = i.note);
-- allow one that looks up a key
SELECT id FROM item i WHERE team = 1 AND note = (SELECT name FROM team WHERE id = i.size);
-- deny a LIMIT that may be negative
SELECT id FROM item i WHERE team = 1 AND EXISTS (SELECT FROM team LIMIT i.size);
-- deny an effect
SELECT id FROM item WHERE team = 1 AND pg_try_advisory_xact_lock(size);
-- deny a function in FROM, which runs before the condition
SELECT e FROM item, jsonb_array_elements(note::jsonb) e WHERE team = 1;
-- deny a plan's estimates
EXPLAIN SELECT id FROM item WHERE team = 1;

-- as joiner
-- allow in the result of a join
SELECT note::int FROM item JOIN member USING (team) WHERE person = 1;
-- deny in its order, which a parallel plan computes before the join
SELECT id FROM item JOIN member USING (team) WHERE person = 1 ORDER BY note::int;

-- as viewer
-- allow a harmless condition on a granted view
SELECT share FROM red WHERE id = 1 AND note LIKE '7%';
-- deny one that can fail reaches the rows that the view hides
SELECT id FROM red WHERE note::int > 0;
-- deny so does a harmless one on a column that can fail
SELECT id FROM red WHERE share > 0;
-- allow not through a security barrier
SELECT id FROM walled WHERE note::int > 0;
-- deny estimates pass a barrier
EXPLAIN SELECT id FROM walled WHERE note = '7';

-- as projector
-- allow a view that hides no rows
SELECT note FROM notes WHERE note::int > 0;

-- as everything
-- allow a view whose tables are visible too
SELECT id FROM red WHERE note::int > 0 AND share > 0;
