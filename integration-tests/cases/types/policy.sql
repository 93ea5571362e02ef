CREATE AUTHORIZATION VIEW owned AS SELECT id, body FROM doc WHERE owner = $owner;
CREATE USER owner WITH (owner = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11');
GRANT SELECT ON owned TO owner;

CREATE AUTHORIZATION VIEW cleared AS SELECT id, level FROM doc WHERE level <= 'internal';
CREATE USER cleared;
GRANT SELECT ON cleared TO cleared;

CREATE AUTHORIZATION VIEW this_year AS SELECT id, day, at FROM doc WHERE day >= '2024-01-01' AND day < '2025-01-01';
CREATE AUTHORIZATION VIEW since AS SELECT id, at FROM doc WHERE at >= '2024-01-01 00:00+00';
CREATE USER dated;
GRANT SELECT ON this_year, since TO dated;

CREATE AUTHORIZATION VIEW published AS SELECT id, at FROM doc WHERE at <= $now;
CREATE USER timely;
GRANT SELECT ON published TO timely;

CREATE AUTHORIZATION VIEW fives AS SELECT id FROM doc WHERE price = 5;
CREATE AUTHORIZATION VIEW five_fees AS SELECT id FROM doc WHERE fee = 5;
CREATE AUTHORIZATION VIEW dear AS SELECT id, price FROM doc WHERE price >= 50;
CREATE USER priced;
GRANT SELECT ON fives, five_fees, dear TO priced;

CREATE AUTHORIZATION VIEW prices AS SELECT DISTINCT price FROM doc;
CREATE AUTHORIZATION VIEW logins AS SELECT DISTINCT login FROM doc;
CREATE USER sampler;
GRANT SELECT ON prices, logins TO sampler;

CREATE AUTHORIZATION VIEW areas AS SELECT id, area FROM doc WHERE area IN (7, 8, 9);
CREATE AUTHORIZATION VIEW undrafted AS SELECT id, tag FROM doc WHERE tag NOT IN ('draft', 'spam');
CREATE AUTHORIZATION VIEW initialled AS SELECT id FROM doc WHERE initials = 'ab';
CREATE AUTHORIZATION VIEW halves AS SELECT id FROM doc WHERE ratio > 0.5;
CREATE USER listed;
GRANT SELECT ON areas, undrafted, initialled, halves TO listed;

CREATE AUTHORIZATION VIEW live AS SELECT id, body FROM doc WHERE gone IS NULL AND done IS NOT TRUE;
CREATE USER living;
GRANT SELECT ON live TO living;

CREATE AUTHORIZATION VIEW small AS SELECT id, body FROM doc WHERE id < 100;
CREATE AUTHORIZATION VIEW large AS SELECT id, body FROM doc WHERE id >= 100;
CREATE AUTHORIZATION VIEW finished AS SELECT tag, done FROM doc WHERE done;
CREATE AUTHORIZATION VIEW unfinished AS SELECT tag, done FROM doc WHERE NOT done;
CREATE USER halved;
GRANT SELECT ON small, large, finished, unfinished TO halved;

CREATE AUTHORIZATION VIEW by_name AS SELECT id, length(body) AS size FROM doc WHERE lower(tag) = $current_user;
CREATE USER draft;
GRANT SELECT ON by_name TO draft;
