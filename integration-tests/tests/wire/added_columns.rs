//! Schema changes that the catalog has not caught up with.

use integration_tests::{Database, Project, Proxy, Wire, eventually};

use crate::support::*;

const POLICY: &str = "CREATE USER app; CREATE USER boss; GRANT ADMIN ON DATABASE app TO boss;
                      GRANT SELECT (id, name), UPDATE (name) ON t TO app; GRANT SELECT ON SCHEMA open TO app;";
const SCHEMA: &str =
    "CREATE TABLE t (id int PRIMARY KEY, name text); INSERT INTO t VALUES (1, 'x'); CREATE SCHEMA open";
const ADD: &str = "ALTER TABLE t ADD secret text DEFAULT 'hidden'";

/// A proxy that looks at the schema only when a session asks it to.
fn start() -> Proxy {
    Project::new(&Database::new(SCHEMA), POLICY, &["app", "boss"]).with_config("schema_check_interval = '1h'").serve()
}

/// Runs the messages before the column is added and after, and gives the status at the end.
fn assert_stays_hidden(proxy: &Proxy, wire: &mut Wire, messages: &[u8], change: &str) -> u8 {
    let shown = |replies: &[_]| format!("{}: {:?}", messages.escape_ascii(), lines(replies));
    let before = wire.exchange(messages);
    assert!(!tags(&before).contains('E'), "{}", shown(&before));
    if before.last().unwrap().body == b"T" {
        wire.must("ROLLBACK; BEGIN");
    }
    proxy.database().execute(change);
    let after = wire.exchange(messages);
    assert!([UNSUPPORTED, DENIED].contains(&lines(&after).last().unwrap().as_str()), "{}", shown(&after));
    assert!(after.iter().all(|reply| !reply.body.escape_ascii().to_string().contains("hidden")), "{}", shown(&after));
    after.last().unwrap().body[0]
}

#[test]
fn an_added_column_does_not_reach_the_client() {
    let proxy = start();
    let statements = [
        "SELECT * FROM t",
        "SELECT t FROM t",
        "SELECT to_json(t) FROM t",
        "COPY t TO STDOUT",
        "UPDATE t SET name = 'x' RETURNING *",
    ];
    let single = statements.iter().flat_map(|sql| [query(sql), [run(sql), sync()].concat()]);
    let several = [
        query("BEGIN ISOLATION LEVEL REPEATABLE READ; DECLARE c CURSOR FOR TABLE t; FETCH c; COMMIT"),
        [run("SELECT 1"), run("TABLE t"), run("SELECT 2"), sync()].concat(),
        [parse("", "TABLE t"), call("", &[]), sync()].concat(),
    ];
    let mut boss = open(&proxy, "boss");
    for messages in single.chain(several) {
        assert_stays_hidden(&proxy, &mut open(&proxy, "app"), &messages, ADD);
        boss.must("ALTER TABLE t DROP secret");
    }
}

#[test]
fn a_withheld_result_aborts_its_transaction() {
    let proxy = start();
    let mut wire = open(&proxy, "app");
    wire.must("BEGIN");
    assert_eq!(assert_stays_hidden(&proxy, &mut wire, &query("TABLE t"), ADD), b'E');
    wire.must("ROLLBACK");
    eventually("the new catalog", || wire.ask("TABLE t") == [DENIED]);
    assert_eq!(wire.ask("SELECT name FROM t"), ["x"]);
}

#[test]
fn a_column_that_takes_anothers_place_does_not_reach_the_client() {
    let proxy = start();
    assert_stays_hidden(&proxy, &mut open(&proxy, "app"), &query("TABLE t"), &format!("{ADD}, DROP name"));
}

#[test]
fn a_migration_is_seen_by_the_next_statement_of_another_client() {
    let proxy = start();
    let (mut app, mut boss) = (open(&proxy, "app"), open(&proxy, "boss"));
    app.must("BEGIN");
    boss.must("BEGIN; CREATE TABLE open.fresh AS SELECT 7 id");
    boss.must("COMMIT");
    assert_eq!(app.ask("TABLE open.fresh; COMMIT"), ["7"]);
    proxy.database().execute("CREATE TABLE open.direct AS SELECT 8 id");
    assert_eq!(app.ask("TABLE open.direct"), ["8"]);
}

#[test]
fn an_administrators_statement_may_hold_semicolons() {
    let proxy = start();
    let mut boss = open(&proxy, "boss");
    boss.must("CREATE FUNCTION f() RETURNS int LANGUAGE sql BEGIN ATOMIC SELECT 1; SELECT 2; END; SELECT 3");
    assert_eq!(boss.ask("SELECT f()"), ["2"]);
}
