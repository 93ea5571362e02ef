//! The catalog claims only the constraints that hold.

use integration_tests::{Database, connect};
use pgverdict_catalog::{Action, Catalog, Relation, SnapshotError, TypeKind};
use pgverdict_proxy::introspect::{fingerprint, read_catalog};

use crate::open;

fn table<'a>(catalog: &'a Catalog, name: &str) -> &'a Relation {
    catalog.relation_named("public", name).unwrap()
}

fn keys(catalog: &Catalog, name: &str) -> Vec<Vec<usize>> {
    table(catalog, name).keys.iter().map(|key| key.columns.clone()).collect()
}

fn holding(catalog: &Catalog, name: &str) -> Vec<String> {
    table(catalog, name).foreign_keys.iter().filter(|key| key.holds).map(|key| key.name.clone()).collect()
}

#[tokio::test]
async fn only_keys_that_always_hold_are_keys() {
    let (client, _) = open(
        "CREATE EXTENSION citext;
         CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE good (gone int, a int, b varchar, c int, PRIMARY KEY (c, a) INCLUDE (b));
         ALTER TABLE good DROP gone;
         CREATE UNIQUE INDEX ON good (b varchar_pattern_ops);
         CREATE TABLE bad (a int UNIQUE DEFERRABLE, b int, c text COLLATE blind, d citext, e int);
         CREATE UNIQUE INDEX ON bad (b) WHERE b > 0;
         CREATE UNIQUE INDEX ON bad (b, (a + 1));
         CREATE UNIQUE INDEX ON bad (c COLLATE \"C\");
         CREATE UNIQUE INDEX ON bad (d text_ops);
         INSERT INTO bad (e) VALUES (1), (1);
         CREATE TABLE parent (a int PRIMARY KEY); CREATE TABLE child () INHERITS (parent);
         CREATE TABLE whole (a int PRIMARY KEY) PARTITION BY LIST (a); CREATE TABLE part PARTITION OF whole DEFAULT;",
    )
    .await;
    client.batch_execute("CREATE UNIQUE INDEX CONCURRENTLY ON bad (e)").await.unwrap_err();
    let catalog = read_catalog(&client).await.unwrap();
    assert_eq!(keys(&catalog, "good"), [vec![2, 0], vec![1]]);
    assert_eq!(table(&catalog, "good").columns[0].number, 2);
    assert!(keys(&catalog, "bad").is_empty() && keys(&catalog, "parent").is_empty());
    assert!(!table(&catalog, "bad").columns[2].deterministic);
    assert_eq!([keys(&catalog, "whole"), keys(&catalog, "part")], [[[0]], [[0]]]);
}

#[tokio::test]
async fn only_foreign_keys_that_always_hold_do() {
    let (_, catalog) = open(
        "CREATE TABLE plain (id int PRIMARY KEY);
         CREATE TABLE guarded (id int PRIMARY KEY); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
         CREATE TABLE lax (id int PRIMARY KEY);
         CREATE TABLE whole (id int PRIMARY KEY) PARTITION BY LIST (id);
         CREATE TABLE one PARTITION OF whole FOR VALUES IN (1); CREATE TABLE rest PARTITION OF whole DEFAULT;
         CREATE TABLE t (
             a int CONSTRAINT sound REFERENCES plain ON DELETE CASCADE ON UPDATE SET NULL,
             b int CONSTRAINT deferred REFERENCES plain DEFERRABLE,
             c int CONSTRAINT filtered REFERENCES guarded,
             d int CONSTRAINT disabled REFERENCES lax,
             e int CONSTRAINT partitioned REFERENCES whole);
         ALTER TABLE t ADD CONSTRAINT unchecked FOREIGN KEY (a) REFERENCES plain NOT VALID;
         ALTER TABLE lax DISABLE TRIGGER ALL;
         CREATE TABLE split (a int REFERENCES whole) PARTITION BY LIST (a); CREATE TABLE piece PARTITION OF split DEFAULT;
         CREATE TABLE torn (a int REFERENCES plain) PARTITION BY LIST (a); CREATE TABLE shred PARTITION OF torn DEFAULT;
         ALTER TABLE shred DISABLE TRIGGER ALL;
         CREATE TABLE parent (a int REFERENCES plain); CREATE TABLE child () INHERITS (parent);",
    )
    .await;
    assert_eq!(holding(&catalog, "t"), ["partitioned", "sound"]);
    assert_eq!(["parent", "torn", "split", "piece"].map(|name| holding(&catalog, name).len()), [0, 0, 1, 1]);
    let (_, sound) = catalog.references_to(table(&catalog, "plain").id).find(|(_, key)| key.holds).unwrap();
    assert_eq!((sound.on_delete, sound.on_update), (Action::Cascade, Action::SetNull));
    assert_eq!(catalog.references_to(table(&catalog, "one").id).count(), 2);
}

#[tokio::test]
async fn not_null_must_hold_in_every_descendant() {
    let (_, catalog) = open(
        "CREATE FOREIGN DATA WRAPPER nowhere; CREATE SERVER far FOREIGN DATA WRAPPER nowhere;
         CREATE TABLE top (a int NOT NULL); CREATE TABLE middle (b int NOT NULL) INHERITS (top);
         CREATE FOREIGN TABLE bottom () INHERITS (middle) SERVER far;
         CREATE TABLE other (a int NOT NULL); CREATE TABLE heir () INHERITS (other);",
    )
    .await;
    let not_null = ["top", "middle", "bottom", "other"].map(|name| table(&catalog, name).columns[0].not_null);
    assert_eq!(not_null, [false, false, false, true]);
}

/// An older server must reject the syntax, so that nothing here can go unnoticed on it.
#[tokio::test]
async fn constraints_of_postgresql_18_that_promise_nothing_do_not_hold() {
    let (client, catalog) = open("CREATE EXTENSION btree_gist").await;
    let schema = "CREATE TABLE p (id int PRIMARY KEY, during daterange, UNIQUE (id, during WITHOUT OVERLAPS));
        CREATE TABLE t (a int REFERENCES p NOT ENFORCED, during daterange, b int GENERATED ALWAYS AS (1 / a) VIRTUAL,
                        FOREIGN KEY (a, PERIOD during) REFERENCES p (id, PERIOD during));
        ALTER TABLE t ADD NOT NULL a NOT VALID;";
    let created = client.batch_execute(schema).await;
    assert_eq!(created.is_ok(), catalog.server_version() >= 180_000, "{created:?}");
    if created.is_ok() {
        let catalog = read_catalog(&client).await.unwrap();
        let t = table(&catalog, "t");
        assert_eq!((t.foreign_keys.len(), holding(&catalog, "t").len(), keys(&catalog, "p").len()), (2, 0, 1));
        assert!(!t.columns[0].not_null && t.columns[2].computed_on_read);
    }
}

#[tokio::test]
async fn role_without_rights_reads_the_same_catalog() {
    let database = Database::new(
        "CREATE ROLE onlooker LOGIN; CREATE SCHEMA closed; CREATE DOMAIN closed.level AS int DEFAULT 3;
         CREATE TABLE closed.t (a closed.level, b date DEFAULT '2020-01-02');
         CREATE VIEW v WITH (security_barrier) AS SELECT a FROM closed.t;
         ALTER ROLE onlooker SET DateStyle = German; ALTER ROLE onlooker SET search_path = closed;",
    );
    let ours = read_catalog(&connect(database.port(), "onlooker", database.name()).await).await.unwrap();
    let superusers = read_catalog(&database.connect().await).await.unwrap();
    assert!(ours.contents().relations == superusers.contents().relations);
    assert_eq!(ours.login(), "onlooker");
    assert!(!ours.is_usable_schema("closed") && superusers.is_usable_schema("closed"));
    let defaults: Vec<_> =
        ours.relation_named("closed", "t").unwrap().columns.iter().map(|column| column.default.as_deref()).collect();
    assert_eq!(defaults, [Some("3"), Some("'2020-01-02'::date")]);
    assert!(
        table(&ours, "v").security_barrier && table(&ours, "v").definition.as_ref().unwrap().ends_with("FROM closed.t")
    );
}

/// Role settings are shared by a cluster, so this test has its own.
#[tokio::test]
async fn fingerprint_follows_the_schema_and_ignores_maintenance() {
    let schema = "CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (a int REFERENCES p, b text);
        CREATE TYPE mood AS ENUM ('sad'); CREATE VIEW v AS SELECT 1 AS one; INSERT INTO p VALUES (1);";
    let database = Database::private(schema, "");
    let client = database.connect().await;
    let mut last = fingerprint(&client).await.unwrap();
    for sql in [
        "CREATE TEMP TABLE scratch (id serial PRIMARY KEY, note text DEFAULT 'a')",
        "CREATE TEMP VIEW glance AS SELECT 1",
        "VACUUM FULL p",
        "VACUUM (FREEZE, ANALYZE) p, t, pg_attribute",
        "TRUNCATE t",
        "INSERT INTO t VALUES (1)",
    ] {
        client.batch_execute(sql).await.unwrap();
        assert_eq!(fingerprint(&client).await.unwrap(), last, "{sql}");
    }
    for sql in [
        "ALTER TABLE t ADD c int",
        "ALTER TABLE t RENAME b TO d",
        "ALTER TABLE t ALTER a SET NOT NULL",
        "ALTER TABLE t ALTER a SET DEFAULT 1",
        "ALTER TABLE t DISABLE TRIGGER ALL",
        "ALTER TABLE t ALTER CONSTRAINT t_a_fkey DEFERRABLE",
        "ALTER TABLE p ENABLE ROW LEVEL SECURITY",
        "CREATE UNIQUE INDEX ON t (c)",
        "ALTER TYPE mood ADD VALUE 'happy'",
        "CREATE OR REPLACE VIEW v AS SELECT 2 AS one",
        "ALTER VIEW v SET (security_barrier)",
        "CREATE FUNCTION f(mood) RETURNS int LANGUAGE sql AS 'SELECT 1'",
        "ALTER FUNCTION f IMMUTABLE",
        "CREATE CAST (mood AS int) WITH FUNCTION f",
        "CREATE SCHEMA s",
        "ALTER TABLE t SET SCHEMA s",
        "DROP TABLE s.t",
    ] {
        client.batch_execute(sql).await.unwrap();
        let next = fingerprint(&client).await.unwrap();
        assert_ne!(std::mem::replace(&mut last, next), next, "{sql}");
    }
}

#[tokio::test]
async fn snapshot_keeps_everything() {
    let (_, catalog) = open("CREATE TYPE mood AS ENUM ('sad'); CREATE TABLE t (a mood PRIMARY KEY REFERENCES t)").await;
    assert!(Catalog::from_json(&catalog.to_json().unwrap()).unwrap().contents() == catalog.contents());
}

#[test]
fn snapshot_of_format_1_stays_readable() {
    let json = include_str!("catalog-format-1.json");
    let catalog = Catalog::from_json(json).unwrap();
    let ticket = table(&catalog, "ticket");
    assert_eq!((catalog.database(), holding(&catalog, "ticket")), ("desk", vec!["ticket_parent_fkey".to_owned()]));
    assert_eq!(
        catalog.ty(ticket.columns[2].ty).unwrap().kind,
        TypeKind::Enum { labels: vec!["open".into(), "shut".into()] }
    );
    let later = Catalog::from_json(&json.replacen("\"format\": 1", "\"format\": 2", 1));
    assert!(matches!(later, Err(SnapshotError::UnknownFormat(2))));
}
