CREATE ROLE author;
CREATE AUTHORIZATION VIEW my_notes AS SELECT * FROM note WHERE owner = $user_id;
GRANT SELECT ON my_notes TO author;
AUTHORIZE INSERT, UPDATE, DELETE ON note WHERE owner = $user_id TO author;
GRANT SELECT, INSERT ON feed TO author;

CREATE USER app IN ROLE author WITH (user_id = 1);

CREATE USER web IN ROLE author;
GRANT SET ON PARAMETER user_id TO web;
