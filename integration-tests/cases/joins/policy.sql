CREATE AUTHORIZATION VIEW open_posts AS SELECT * FROM post WHERE open;
CREATE AUTHORIZATION VIEW shared_posts AS SELECT p.* FROM post p JOIN share s ON s.post = p.id WHERE s.reader = $me;
CREATE USER sharer WITH (me = 1);
GRANT SELECT ON open_posts, shared_posts TO sharer;

CREATE AUTHORIZATION VIEW unblocked AS
  SELECT id, body FROM post p WHERE NOT EXISTS (SELECT FROM block WHERE blocker = p.author AND blocked = $me);
CREATE USER shunned WITH (me = 1);
GRANT SELECT ON unblocked TO shunned;

CREATE AUTHORIZATION VIEW readable AS
  SELECT id, body FROM post WHERE open OR id IN (SELECT post FROM share WHERE reader = $me);
CREATE USER either WITH (me = 1);
GRANT SELECT ON readable TO either;

CREATE AUTHORIZATION VIEW united AS SELECT id, open, author FROM post WHERE open UNION SELECT id, open, author FROM post WHERE author = $me;
CREATE USER uniter WITH (me = 1);
GRANT SELECT ON united TO uniter;

CREATE AUTHORIZATION VIEW neighbours AS SELECT * FROM person WHERE city = (SELECT city FROM person WHERE id = $me);
CREATE USER neighbour WITH (me = 1);
GRANT SELECT ON neighbours TO neighbour;

CREATE AUTHORIZATION VIEW authors AS SELECT a.id, a.name, p.id AS post FROM person a LEFT JOIN post p ON p.author = a.id;
CREATE AUTHORIZATION VIEW best AS SELECT body FROM post ORDER BY score DESC, id LIMIT 3;
CREATE USER lister;
GRANT SELECT ON authors, best TO lister;

CREATE AUTHORIZATION VIEW clicked AS SELECT DISTINCT post FROM click;
CREATE USER counter;
GRANT SELECT ON clicked TO counter;
GRANT SELECT (body) ON post, draft TO counter;

CREATE AUTHORIZATION VIEW totals AS SELECT author, open, count(*), count(score) AS scored, sum(score), max(score) FROM post GROUP BY author, open;
CREATE AUTHORIZATION VIEW last_click AS SELECT max(reader) FROM click;
CREATE AUTHORIZATION VIEW busy AS SELECT post, sum(reader) FROM click GROUP BY post HAVING count(*) >= 2;
CREATE USER analyst;
GRANT SELECT ON totals, last_click, busy, person TO analyst;

CREATE AUTHORIZATION VIEW one_post AS SELECT * FROM post WHERE id = $$1;
CREATE USER visitor;
GRANT SELECT ON one_post, click TO visitor;

CREATE USER viewer;
GRANT SELECT ON open_post TO viewer;

CREATE AUTHORIZATION VIEW unclicked AS SELECT id, body FROM post WHERE score NOT IN (SELECT reader FROM click WHERE post = 1);
CREATE USER excluder;
GRANT SELECT ON unclicked TO excluder;

CREATE AUTHORIZATION VIEW unscored AS SELECT id, body FROM post WHERE coalesce(score, 0) = 0;
CREATE AUTHORIZATION VIEW locals AS SELECT id, name FROM person WHERE coalesce(city, 'Bergen') = 'Oslo';
CREATE USER defaulter;
GRANT SELECT ON unscored, locals TO defaulter;

CREATE AUTHORIZATION VIEW low AS SELECT id, body FROM post WHERE author < 5;
CREATE AUTHORIZATION VIEW high AS SELECT id, body FROM post WHERE author > 2;
CREATE AUTHORIZATION VIEW early AS SELECT post FROM click WHERE reader IS DISTINCT FROM 1;
CREATE AUTHORIZATION VIEW late AS SELECT post FROM click WHERE reader IN (1, 2);
CREATE AUTHORIZATION VIEW here AS SELECT id, name FROM person WHERE city = 'Oslo';
CREATE AUTHORIZATION VIEW there AS SELECT id, name FROM person WHERE city <> 'Oslo';
CREATE USER overlapper;
GRANT SELECT ON low, high, early, late, here, there TO overlapper;

CREATE AUTHORIZATION VIEW ranked AS
  SELECT p.id, rank() OVER (ORDER BY p.score), a.city FROM post p JOIN person a ON a.id = p.author WHERE p.author IN (1, 2);
CREATE AUTHORIZATION VIEW repeated AS SELECT post, generate_series(1, reader) FROM click;
CREATE AUTHORIZATION VIEW pairs AS SELECT DISTINCT blocker, rank() OVER (ORDER BY blocked) FROM block;
CREATE AUTHORIZATION VIEW popular AS SELECT count(DISTINCT reader), max(post) FROM share HAVING count(*) > 3;
CREATE AUTHORIZATION VIEW first_drafts AS SELECT author = 1 AS first FROM draft;
CREATE AUTHORIZATION VIEW some_drafts AS SELECT id, body FROM draft LIMIT 2;
CREATE USER copyist;
GRANT SELECT ON popular, first_drafts, some_drafts, ranked, repeated, pairs TO copyist;

CREATE AUTHORIZATION VIEW own_posts AS SELECT * FROM post WHERE author = $me;
CREATE AUTHORIZATION VIEW scored AS SELECT id, name FROM person WHERE id > 1 AND city IS NOT NULL;
CREATE USER owner WITH (me = 1);
GRANT SELECT ON own_posts, scored, share, click TO owner;
