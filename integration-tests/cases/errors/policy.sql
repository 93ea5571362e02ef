CREATE AUTHORIZATION VIEW own_items AS SELECT * FROM item WHERE team = $team;
CREATE USER owner WITH (team = 1);
GRANT SELECT ON own_items, team TO owner;

CREATE AUTHORIZATION VIEW team_items AS SELECT i.* FROM item i JOIN member m USING (team) WHERE m.person = $person;
CREATE USER joiner WITH (person = 1);
GRANT SELECT ON team_items TO joiner;

CREATE USER viewer;
GRANT SELECT ON red, walled TO viewer;

CREATE USER projector;
GRANT SELECT ON notes TO projector;

CREATE USER everything;
GRANT SELECT ON SCHEMA public TO everything;
