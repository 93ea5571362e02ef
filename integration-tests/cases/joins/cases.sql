-- as sharer
-- allow in one case the outer join is an inner one, in the other it is idle
SELECT DISTINCT p.* FROM post p LEFT JOIN share s ON s.post = p.id WHERE s.reader = 1 OR p.open;
-- deny without DISTINCT it counts the readers of open posts
SELECT p.* FROM post p LEFT JOIN share s ON s.post = p.id WHERE s.reader = 1 OR p.open;
-- allow a condition on a grouping key goes into the subquery
SELECT * FROM (SELECT open, count(*) FROM post GROUP BY open) c WHERE open;
-- deny not through a rollup
SELECT * FROM (SELECT open, author, count(*) FROM post GROUP BY ROLLUP (open, author)) c WHERE author IS NULL;
-- allow a condition on a partition key goes below the window
SELECT * FROM (SELECT open, rank() OVER (PARTITION BY open ORDER BY id) FROM post) r WHERE open;
-- deny not if another window spans partitions
SELECT * FROM (SELECT open, rank() OVER (PARTITION BY open ORDER BY id), count(*) OVER () FROM post) r WHERE open;
-- deny nor into DISTINCT ON
SELECT * FROM (SELECT DISTINCT ON (author) open, body FROM post ORDER BY author, id) d WHERE open;
-- allow into each arm of a set operation
SELECT * FROM (SELECT open, author FROM post EXCEPT ALL SELECT open, score FROM post) e WHERE open;
-- allow HAVING on a key is a WHERE
SELECT count(*) FROM post GROUP BY open HAVING open;
-- deny a full join restricts neither side
SELECT a.id FROM post a FULL JOIN post b ON a.id = b.id AND a.open AND b.open;
-- allow a lateral subquery about a visible row
SELECT l.n FROM post p, LATERAL (SELECT count(*) AS n FROM post q WHERE q.id = p.id) l WHERE p.open;
-- deny an aggregate has a row even where nothing meets its conditions
SELECT count(*), (SELECT max(body) FROM post) FROM post WHERE open AND NOT open;
-- allow a subquery with the restriction inside
SELECT body FROM (SELECT 1) one, (SELECT * FROM post WHERE open) p;
-- deny a recursion does not take conditions from above
WITH RECURSIVE r AS (SELECT id, open FROM post UNION SELECT p.id, p.open FROM post p JOIN r ON p.id = r.id + 1) SELECT * FROM r WHERE open;

-- as shunned
-- allow the view's own NOT EXISTS
SELECT body FROM post x WHERE NOT EXISTS (SELECT 1 FROM block b WHERE b.blocked = 1 AND x.author = b.blocker) AND id > 0;
-- deny another's
SELECT body FROM post x WHERE NOT EXISTS (SELECT 1 FROM block b WHERE b.blocked = 2 AND x.author = b.blocker);
-- deny a wider one tells of other blocks
SELECT body FROM post x WHERE NOT EXISTS (SELECT 1 FROM block b WHERE x.author = b.blocker);

-- as either
-- allow the view's OR, with its subquery
SELECT body FROM post WHERE id IN (SELECT post FROM share WHERE reader = 1) OR open;
-- deny one arm of it tells which rows are open
SELECT body FROM post WHERE open;

-- as uniter
-- allow one arm of a union, whose columns tell it apart
SELECT id FROM post WHERE author = 1;
-- deny rows of neither
SELECT id FROM post WHERE NOT open;

-- as neighbour
-- allow a scalar lookup as a join
SELECT n.name FROM person n JOIN person me ON me.city = n.city WHERE me.id = 1;
-- deny another's neighbours
SELECT n.name FROM person n WHERE city = (SELECT city FROM person WHERE id > 1 LIMIT 1);

-- as lister
-- allow the left side of a view's outer join
SELECT name FROM person;
-- allow its inner join
SELECT name, p.id FROM person a JOIN post p ON p.author = a.id;
-- allow a view with LIMIT, as it is written
SELECT p.body FROM post p ORDER BY p.score DESC, p.id LIMIT 3;
-- deny with another limit
SELECT p.body FROM post p ORDER BY p.score DESC, p.id LIMIT 4;

-- as counter
-- allow DISTINCT from DISTINCT
SELECT count(DISTINCT post), max(post) FROM click;
-- deny counts from DISTINCT
SELECT post FROM click;
-- allow one row needs no counts
SELECT post FROM click ORDER BY post LIMIT 1;
-- deny the second does
SELECT post FROM click ORDER BY post LIMIT 1 OFFSET 1;
-- deny a volatile call counts its rows
SELECT DISTINCT post, random() FROM click;
-- deny a scalar subquery counts to two
SELECT (SELECT post FROM click WHERE post = 1);
-- allow a foreign key promises the parent
SELECT p.body FROM post p JOIN person a ON a.id = p.author;
-- deny not if it is deferrable
SELECT d.body FROM draft d JOIN person a ON a.id = d.author;

-- as analyst
-- allow an average from sums and counts
SELECT author, avg(score) FROM post GROUP BY author;
-- allow a maximum of maxima
SELECT max(score) FROM post WHERE open;
-- allow groups joined with a visible table
SELECT name, count(*) FROM post JOIN person ON person.id = author GROUP BY name;
-- allow the rows themselves, from their counts
SELECT author FROM post;
-- deny a minimum
SELECT min(score) FROM post;
-- deny distinct values do not add up
SELECT count(DISTINCT score) FROM post;
-- deny a condition within the groups
SELECT sum(score) FROM post WHERE score > 1;
-- deny a filter within them
SELECT sum(score) FILTER (WHERE score > 1) FROM post;
-- allow a total
SELECT max(reader) FROM click;
-- deny a total does not tell whether there are rows
SELECT max(reader) FROM click GROUP BY 1 + 0 IS NULL;
-- allow the view's HAVING
SELECT post, sum(reader) FROM click GROUP BY post HAVING count(*) >= 2;
-- deny a stricter one tells the hidden count
SELECT post, sum(reader) FROM click GROUP BY post HAVING count(*) >= 3;
-- deny no HAVING
SELECT post, sum(reader) FROM click GROUP BY post;

-- as visitor
-- allow a list of values
SELECT body FROM post WHERE id IN (1, 2);
-- allow values from a visible table, in a subquery
SELECT (SELECT body FROM post WHERE id = c.post) FROM click c;
-- deny a subquery's own output supplies nothing
SELECT * FROM (SELECT DISTINCT id, body FROM post) d WHERE id > 0;
-- deny nor does a self-join
SELECT a.body FROM post a JOIN post b USING (id);

-- as viewer
-- allow a granted database view covers its own query
SELECT body FROM post WHERE open AND author = 1;
-- deny and no more
SELECT body FROM post WHERE author = 1;

-- as excluder
-- allow the view's own NOT IN, on a column that it hides
SELECT body FROM post WHERE score NOT IN (SELECT c.reader FROM click c WHERE c.post = 1) AND id > 0;
-- deny NOT EXISTS lets the NULLs through
SELECT body FROM post p WHERE NOT EXISTS (SELECT FROM click c WHERE c.post = 1 AND c.reader = p.score);
-- deny NOT IN of other rows
SELECT body FROM post WHERE score NOT IN (SELECT c.reader FROM click c WHERE c.post = 2);

-- as defaulter
-- allow a COALESCE whose default is another value
SELECT name FROM person WHERE city = 'Oslo';
-- deny the default itself
SELECT name FROM person WHERE city IS NULL;
-- deny where the default passes, the view does not tell NULL from it
SELECT body FROM post WHERE score = 0;
-- deny the same for the NULLs
SELECT body FROM post WHERE score IS NULL;
-- deny another default
SELECT body FROM post WHERE coalesce(score, 1) = 0;

-- as overlapper
-- allow views that overlap and cover the table, joined by their key
SELECT body FROM post;
-- deny without a key, the overlap cannot be counted
SELECT post FROM click;
-- deny nor for an OR of their conditions
SELECT count(*) FROM click WHERE reader IS DISTINCT FROM 1 OR reader IN (1, 2);
-- allow it need not be
SELECT DISTINCT post FROM click;
-- deny two views that both leave out the NULLs
SELECT name FROM person;

-- as copyist
-- allow some columns of a view as it is written, with its list in another order
SELECT rank() OVER (ORDER BY x.score) FROM post x JOIN person y ON x.author = y.id WHERE x.author IN (2, 1);
-- allow one column of a total that HAVING may hide
SELECT max(post) FROM share HAVING count(*) > 3;
-- allow a shown equality, turned round
SELECT 1 = author FROM draft;
-- deny not another value
SELECT 2 = author FROM draft;
-- deny nor another comparison
SELECT 1 < author FROM draft;
-- deny a list with a NULL
SELECT rank() OVER (ORDER BY x.score) FROM post x JOIN person y ON x.author = y.id WHERE x.author IN (2, 1, NULL);
-- deny a longer list
SELECT rank() OVER (ORDER BY x.score) FROM post x JOIN person y ON x.author = y.id WHERE x.author IN (2, 1, 3);
-- deny a column that the view does not have
SELECT rank() OVER (ORDER BY x.score), x.score FROM post x JOIN person y ON x.author = y.id WHERE x.author IN (1, 2);
-- deny another window
SELECT rank() OVER (ORDER BY x.score DESC, x.author) FROM post x JOIN person y ON x.author = y.id WHERE x.author IN (1, 2);
-- deny without the view's set-returning function, there are other rows
SELECT post FROM click;
-- deny without its DISTINCT too
SELECT rank() OVER (ORDER BY blocked) FROM block;
-- allow a view with an unordered LIMIT, whole
SELECT id, body FROM draft LIMIT 2;
-- deny without a column, another plan may pick other rows
SELECT id FROM draft LIMIT 2;
-- allow the shape of a table that a view reads
SELECT body FROM draft WHERE false;

-- as lister
-- deny not of one that none does
SELECT body FROM draft WHERE false;

-- as owner
-- allow only the rows of EXCEPT's first arm matter in its second
SELECT id, author FROM post WHERE author = 1 EXCEPT SELECT id, author FROM post WHERE open;
-- deny not the other way round
SELECT id, author FROM post WHERE open EXCEPT SELECT id, author FROM post WHERE author = 1;
-- allow either arm of INTERSECT can restrict the other
SELECT id FROM post WHERE open INTERSECT ALL SELECT id FROM post WHERE author = 1;
-- deny not by a column that another's posts can share
SELECT score FROM post WHERE open INTERSECT SELECT score FROM post WHERE author = 1;
-- deny nor if the other arm can fail on hidden rows
SELECT id, 1 FROM post WHERE author = 1 EXCEPT SELECT id, body::int FROM post;
-- deny UNION restricts nothing
SELECT id FROM post WHERE author = 1 UNION SELECT id FROM post WHERE open;
-- allow a WHERE makes a full join a left one
SELECT p.body, s.reader FROM post p FULL JOIN share s ON s.post = p.id WHERE p.author = 1;
-- allow or a right one
SELECT p.body, s.reader FROM share s FULL JOIN post p ON s.post = p.id WHERE p.author = 1;
-- deny the kept side must be the restricted one
SELECT p.body, s.reader FROM post p FULL JOIN share s ON s.post = p.id WHERE s.reader = 1;
-- deny a WHERE that passes the padding does not
SELECT s.reader FROM post p FULL JOIN share s ON s.post = p.id WHERE p.author = 1 OR p.author IS NULL;
-- allow the ON then restricts the nullable side
SELECT p.body FROM post p FULL JOIN share s ON s.post = p.id AND p.author = 1 WHERE s.reader = 1;
-- allow a condition on a column that the grouping key identifies
SELECT * FROM (SELECT p.id, p.author, count(*) FROM post p JOIN click c ON c.post = p.id GROUP BY p.id) g WHERE author = 1;
-- allow or that a partition's key does
SELECT * FROM (SELECT p.author, count(*) OVER (PARTITION BY c.post) FROM post p JOIN click c ON c.post = p.id) w WHERE author = 1;
-- deny not if the key is of another table
SELECT * FROM (SELECT p.author, count(*) OVER (PARTITION BY c.reader) FROM post p JOIN click c ON c.post = p.id) w WHERE author = 1;
-- allow a subquery hands a hidden column to the WHERE that the view enforces
SELECT name FROM (SELECT id, name, city FROM person) p WHERE id > 1 AND city IS NOT NULL;
-- deny it is still needed where it is shown
SELECT city FROM (SELECT id, name, city FROM person) p WHERE id > 1 AND city IS NOT NULL;
