CREATE TABLE team   (id int PRIMARY KEY, name text);
CREATE TABLE member (team int REFERENCES team, person int, PRIMARY KEY (team, person));
CREATE TABLE item   (id int PRIMARY KEY, team int NOT NULL REFERENCES team, size int, note text);
CREATE VIEW red     AS SELECT i.id, i.note, 100 / i.size AS share FROM item i JOIN team t ON t.id = i.team WHERE t.name = 'red';
CREATE VIEW walled WITH (security_barrier) AS SELECT id, note FROM item WHERE team = 1;
CREATE VIEW notes   AS SELECT note FROM item;

INSERT INTO team   VALUES (1, 'red'), (2, 'blue');
INSERT INTO member VALUES (1, 1);
INSERT INTO item   VALUES (1, 1, 5, '7');
