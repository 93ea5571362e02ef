//! Schema changes that the catalog has not caught up with.

use integration_tests::{Database, Project, Proxy, Wire, eventually};

use crate::support::*;

const TABLES: usize = 10;

/// A proxy that looks at the schema only when a session asks it to, and tables `t0`, `t1`, ... to change.
fn start() -> Proxy {
    let each = |sql: &str| (0..TABLES).map(|n| sql.replace('#', &format!("t{n}"))).collect::<String>();
    let schema = each("CREATE TABLE # AS SELECT 1 id, 'x' AS name;") + "CREATE SCHEMA open";
    let policy = "CREATE USER app; CREATE USER boss; GRANT ADMIN ON DATABASE app TO boss;
                  GRANT SELECT ON SCHEMA open TO app;"
        .to_owned()
        + &each("GRANT SELECT (id, name), UPDATE (name) ON # TO app;");
    Project::new(&Database::new(&schema), &policy, &["app", "boss"]).with_config("schema_check_interval = '1h'").serve()
}

/// Sends the messages before a column is added to `table` and after. Gives the transaction's status at the end.
fn assert_stays_hidden(proxy: &Proxy, wire: &mut Wire, messages: &[u8], table: &str, further_change: &str) -> u8 {
    let before = wire.exchange(messages);
    assert!(!tags(&before).contains('E'), "{}: {:?}", messages.escape_ascii(), lines(&before));
    if before.last().unwrap().body == b"T" {
        wire.must("ROLLBACK; BEGIN");
    }
    proxy.database().execute(&format!("ALTER TABLE {table} ADD secret text DEFAULT 'hidden' {further_change}"));
    let after = wire.exchange(messages);
    assert_eq!(lines(&after).last().unwrap(), UNSUPPORTED, "{}", messages.escape_ascii());
    assert!(!lines(&after).concat().contains("hidden"), "{}", messages.escape_ascii());

    let mut witness = open(proxy, "app");
    eventually("the new catalog", || witness.ask(&format!("TABLE {table}")) == [DENIED]);
    after.last().unwrap().body[0]
}

#[test]
fn an_added_column_does_not_reach_the_client() {
    let proxy = start();
    let batch = |messages: &[Vec<u8>]| [messages.concat(), sync()].concat();
    let cases: [_; TABLES] = [
        query("SELECT * FROM t0"),
        query("SELECT to_json(t1) FROM t1"),
        query("COPY t2 TO STDOUT"),
        query("UPDATE t3 SET name = 'x' RETURNING *"),
        query("BEGIN ISOLATION LEVEL REPEATABLE READ; DECLARE c CURSOR FOR TABLE t4; FETCH c; COMMIT"),
        batch(&[run("TABLE t5")]),
        batch(&[parse("", "TABLE t6"), call("", &[])]),
        batch(&[run("SELECT t7 FROM t7")]),
        batch(&[run("COPY t8 TO STDOUT")]),
        batch(&[run("SELECT 1"), run("TABLE t9"), run("SELECT 2")]),
    ];
    for (n, messages) in cases.iter().enumerate() {
        assert_stays_hidden(&proxy, &mut open(&proxy, "app"), messages, &format!("t{n}"), "");
    }
}

#[test]
fn a_column_that_takes_anothers_place_is_withheld_and_the_transaction_aborted() {
    let proxy = start();
    let mut wire = open(&proxy, "app");
    wire.must("BEGIN");
    assert_eq!(assert_stays_hidden(&proxy, &mut wire, &query("TABLE t0"), "t0", ", DROP name"), b'E');
    assert_eq!(wire.ask("ROLLBACK; SELECT name FROM t1"), ["x"]);
}

#[test]
fn a_column_that_moves_up_is_withheld_where_position_counts() {
    let proxy = start();
    for (table, sql) in [("t0", "SELECT b FROM t0 t (a, b)"), ("t1", "TABLE t1 UNION ALL SELECT 2, 'y'")] {
        let mut wire = open(&proxy, "app");
        wire.must(sql);
        proxy.database().execute(&format!("ALTER TABLE {table} DROP name, ADD secret text DEFAULT 'hidden'"));
        assert_eq!(wire.ask(sql), [UNSUPPORTED], "{sql}");
    }
}

#[test]
fn a_dropped_column_is_not_taken_for_a_function_of_its_name() {
    let database = Database::new("CREATE TABLE t AS SELECT 'x' AS concat");
    let project = Project::new(&database, "CREATE USER app; GRANT SELECT (concat) ON t TO app;", &["app"]);
    let proxy = project.with_config("schema_check_interval = '1h'").serve();
    let (mut wire, sql) = (open(&proxy, "app"), "TABLE t UNION ALL SELECT 'y'");
    wire.must(sql);
    proxy.database().execute("ALTER TABLE t DROP concat, ADD secret text DEFAULT 'hidden'");
    assert_eq!(wire.ask(sql), [UNSUPPORTED]);
}

#[test]
fn a_prepared_statement_follows_its_name_to_a_new_table() {
    let proxy = start();
    let mut app = open(&proxy, "app");
    app.must("SET search_path = open, public; PREPARE q AS SELECT id FROM t0");
    assert_eq!(app.batch(&[parse("s", "SELECT id FROM t0"), call("s", &[]), run("EXECUTE q")]), ["1", "1"]);
    open(&proxy, "boss").must("CREATE TABLE open.t0 AS SELECT 7 id");
    assert_eq!(app.batch(&[call("s", &[]), run("EXECUTE q")]), ["7", "7"]);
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
