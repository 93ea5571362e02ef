CREATE TYPE level AS ENUM ('public', 'internal', 'secret');
CREATE DOMAIN code AS int CHECK (VALUE > 0);
CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE doc (id int PRIMARY KEY, owner uuid, level level, day date, at timestamptz, price numeric, fee numeric(6, 2),
                  ratio float8, area code, tag varchar(8), initials char(3), login text COLLATE folded, done bool,
                  gone timestamptz, body text);
INSERT INTO doc VALUES (1, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'public', '2024-03-01', '2024-03-01 12:00+00', 5.0, 5,
                        0.5, 7, 'draft', 'ab', 'Ann', true, NULL, 'one');
