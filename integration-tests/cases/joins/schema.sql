CREATE TABLE person (id int PRIMARY KEY, name text NOT NULL, city text);
CREATE TABLE post   (id int PRIMARY KEY, author int NOT NULL REFERENCES person, open bool NOT NULL, score int, body text);
CREATE TABLE share  (post int REFERENCES post, reader int REFERENCES person, PRIMARY KEY (post, reader));
CREATE TABLE block  (blocker int, blocked int, PRIMARY KEY (blocker, blocked));
CREATE TABLE click  (post int, reader int);
CREATE TABLE draft  (id int PRIMARY KEY, author int NOT NULL REFERENCES person DEFERRABLE, body text);
CREATE VIEW open_post AS SELECT id, author, body FROM post WHERE open;

INSERT INTO person VALUES (1, 'A', 'Oslo'), (2, 'B', NULL);
INSERT INTO post   VALUES (1, 1, true, 3, 'x'), (2, 2, false, NULL, 'y');
INSERT INTO share  VALUES (2, 1);
INSERT INTO click  VALUES (1, 1), (1, 1);
