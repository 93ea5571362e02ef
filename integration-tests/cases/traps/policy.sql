CREATE AUTHORIZATION VIEW own_h AS SELECT * FROM h WHERE owner = 1;
CREATE AUTHORIZATION VIEW own_t AS SELECT * FROM t WHERE k = 1;
CREATE USER owner;
GRANT SELECT ON own_h, own_t, a, b TO owner;

CREATE AUTHORIZATION VIEW kinds AS SELECT DISTINCT k FROM t;
CREATE AUTHORIZATION VIEW spellings AS SELECT n::text FROM t GROUP BY n;
CREATE USER distincter;
GRANT SELECT ON kinds, spellings TO distincter;

CREATE AUTHORIZATION VIEW common_names AS SELECT name, count(*), sum(x) FROM t GROUP BY name HAVING count(*) >= 5;
CREATE AUTHORIZATION VIEW often_joined AS SELECT t.k FROM t LEFT JOIN b ON b.k = t.k GROUP BY t.k HAVING count(*) >= 2;
CREATE USER grouper;
GRANT SELECT ON common_names, often_joined TO grouper;

CREATE AUTHORIZATION VIEW only_b AS SELECT k FROM b WHERE NOT EXISTS (SELECT FROM c WHERE c.k = b.k);
CREATE AUTHORIZATION VIEW only_c AS SELECT k FROM c WHERE NOT EXISTS (SELECT FROM b WHERE c.k = b.k);
CREATE USER circler;
GRANT SELECT ON a, only_b, only_c TO circler;

CREATE AUTHORIZATION VIEW either_a AS
  SELECT k FROM a WHERE EXISTS (SELECT FROM p WHERE p.k = a.k) OR EXISTS (SELECT FROM q WHERE q.k = a.k);
CREATE AUTHORIZATION VIEW e_of_p AS SELECT k FROM e WHERE EXISTS (SELECT FROM p WHERE p.k = e.k);
CREATE AUTHORIZATION VIEW b_of_q AS
  SELECT k FROM b WHERE EXISTS (SELECT FROM q WHERE q.k = b.k) AND NOT EXISTS (SELECT FROM e WHERE e.k = b.k);
CREATE USER splitter;
GRANT SELECT ON b, either_a, e_of_p, b_of_q TO splitter;

CREATE AUTHORIZATION VIEW unaccented AS SELECT * FROM t WHERE lower(name) <> 'é';
CREATE AUTHORIZATION VIEW named_a AS SELECT * FROM t WHERE name = 'a';
CREATE USER collator;
GRANT SELECT ON a, unaccented, named_a TO collator;

CREATE AUTHORIZATION VIEW rolled AS SELECT name, count(*) FROM t WHERE coalesce(x, 2) = 2 GROUP BY ROLLUP (name);
CREATE USER copier;
GRANT SELECT ON rolled TO copier;

CREATE AUTHORIZATION VIEW paired AS SELECT b.k FROM b JOIN c USING (k);
CREATE AUTHORIZATION VIEW parented AS SELECT e.k FROM e JOIN a USING (k);
CREATE USER deleter;
GRANT SELECT ON paired, parented TO deleter;
GRANT DELETE ON b, e TO deleter;

CREATE AUTHORIZATION VIEW sums AS SELECT k, sum(x) FROM pay GROUP BY k;
CREATE USER summer;
GRANT SELECT ON sums TO summer;

CREATE AUTHORIZATION VIEW large_sums AS SELECT k, sum(x) FROM pay GROUP BY k HAVING count(*) >= 5;
CREATE AUTHORIZATION VIEW large_codes AS SELECT k, max(name)::int AS code FROM t GROUP BY k HAVING count(*) >= 5;
CREATE USER statistician;
GRANT SELECT ON large_sums, large_codes TO statistician;

CREATE AUTHORIZATION VIEW shared_t AS SELECT t.* FROM t JOIN h ON h.secret = t.id WHERE h.owner = 1;
CREATE USER joiner;
GRANT SELECT ON shared_t, own_h, b TO joiner;

CREATE AUTHORIZATION VIEW ranks AS SELECT id, rank() OVER (ORDER BY x, name) FROM t;
CREATE AUTHORIZATION VIEW marked AS SELECT id, secret, owner = $me AS own, rank() OVER (ORDER BY id) FROM h;
CREATE AUTHORIZATION VIEW tallies AS SELECT t.id, count(*) FROM t JOIN b ON b.k = t.id GROUP BY t.id;
CREATE AUTHORIZATION VIEW narrowed AS
  SELECT y.id FROM (SELECT * FROM pay) y FULL JOIN c ON c.k = y.id WHERE y.k = 1 AND c.k > 1;
CREATE USER ranker;
GRANT SELECT ON ranks, marked, tallies, narrowed TO ranker;

CREATE USER ann WITH (login = 'ann');
GRANT SELECT ON profile TO ann;
AUTHORIZE INSERT, UPDATE ON profile WHERE login = $login TO ann;

CREATE AUTHORIZATION VIEW own_words AS SELECT * FROM word WHERE owner = 1;
GRANT SELECT ON own_words TO owner;
GRANT EXECUTE ON FUNCTION pg_catalog.unnest(int[]) TO owner;
