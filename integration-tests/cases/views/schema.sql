CREATE TABLE note (id int PRIMARY KEY, tenant int NOT NULL, k int, body text, tags int[]);
CREATE TABLE h    (id int PRIMARY KEY, owner int, secret text);
CREATE TABLE sale (id int NOT NULL, region int) PARTITION BY LIST (region);
CREATE TABLE north PARTITION OF sale FOR VALUES IN (1);
CREATE TABLE south PARTITION OF sale FOR VALUES IN (2);
ALTER TABLE north ADD UNIQUE (id);
CREATE TABLE refund (sale int REFERENCES north (id) ON DELETE CASCADE);
CREATE TABLE counter (id serial);
CREATE FUNCTION all_notes() RETURNS SETOF note LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE note; END';

CREATE VIEW ours WITH (security_barrier) AS SELECT id, tenant, k, body FROM note WHERE tenant = 7 WITH CHECK OPTION;
CREATE VIEW annotated AS SELECT id, tenant, (SELECT max(secret) FROM h WHERE owner = tenant) FROM note WHERE tenant = 7;
CREATE VIEW bodies AS SELECT id, tenant, body FROM note;
CREATE VIEW tagged AS SELECT body, unnest(tags) FROM note;
CREATE VIEW called AS SELECT body FROM all_notes() WHERE tenant = 7;
CREATE VIEW kinds AS SELECT DISTINCT k FROM note;

INSERT INTO note VALUES (1, 7, 1, '1', '{1}');
