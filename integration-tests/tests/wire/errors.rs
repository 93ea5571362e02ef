//! The fields of errors.

use integration_tests::Proxy;

use crate::support::*;

const SCHEMA: &str = "
    CREATE TABLE staff (id int PRIMARY KEY, name text NOT NULL CHECK (name <> ''), salary int, UNIQUE (name, salary));
    CREATE TABLE open (id int PRIMARY KEY, name text NOT NULL);
    CREATE TABLE logged (id int, secret text);
    CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN EXECUTE format(''SELECT %L, 1/0'', new.secret); END';
    CREATE TRIGGER log BEFORE UPDATE ON logged FOR EACH ROW EXECUTE FUNCTION log();
    INSERT INTO staff VALUES (1, 'a', 77777), (2, 'b', 77777);
    INSERT INTO logged VALUES (1, '77777');";
const POLICY: &str = "CREATE USER app; GRANT SELECT (id, name), UPDATE (id, name) ON staff TO app;
                      GRANT ALL ON open TO app; GRANT SELECT (id), UPDATE (id) ON logged TO app;";

#[test]
fn an_error_quotes_no_hidden_column() {
    let proxy = Proxy::start(SCHEMA, POLICY, &["app"]);
    let mut wire = open(&proxy, "app");
    for (sql, code) in [
        ("UPDATE staff SET name = NULL", "23502"),
        ("UPDATE staff SET name = ''", "23514"),
        ("UPDATE staff SET name = 'same'", "23505"),
        ("UPDATE logged SET id = 2", "22012"),
    ] {
        let error = wire.failure(sql);
        assert_eq!(error.field('C').unwrap(), code);
        assert!(!error.body.escape_ascii().to_string().contains("77777"), "{}", error.body.escape_ascii());
    }
}

#[test]
fn an_error_in_a_recomputed_expression_quotes_no_hidden_column() {
    let schema = "CREATE TABLE generated (a text, pin text, n int GENERATED ALWAYS AS ((a || pin)::int) STORED);
        CREATE TABLE indexed (a text, pin text); CREATE INDEX ON indexed (((a || pin)::int));
        CREATE FUNCTION number(text) RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN $1::int; END';
        CREATE TABLE called (a text, pin text, CHECK (number(a || pin) > 0));
        CREATE TABLE parent (a text); CREATE TABLE child (pin text, CHECK ((a || pin)::int > 0)) INHERITS (parent);
        CREATE TABLE searched (a text, pin text, CHECK (to_tsquery('simple', a || pin) IS NOT NULL));
        CREATE TABLE open (a text, n int); INSERT INTO open VALUES ('seen', 1);
        CREATE TABLE raising (a text, pin text);
        CREATE FUNCTION object() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''seen'' USING ERRCODE = ''22023''; END';
        CREATE TRIGGER object BEFORE UPDATE ON raising FOR EACH ROW EXECUTE FUNCTION object();";
    let tables = ["generated", "indexed", "called", "child", "searched", "raising"];
    let rows = tables.map(|table| format!("INSERT INTO {table} VALUES ('1', '77777');")).concat();
    let policy = "CREATE USER app; GRANT ALL ON open, parent TO app;
        GRANT SELECT (a), UPDATE (a) ON generated, indexed, called, searched, raising TO app;";
    let proxy = Proxy::start(&format!("{schema} {rows}"), policy, &["app"]);
    let mut wire = open(&proxy, "app");
    let numbers =
        ["generated", "indexed", "called", "parent"].map(|table| [(table, "x", "22P02"), (table, "99999999", "22003")]);
    for (table, value, code) in numbers.into_iter().flatten().chain([("searched", "x y", "42601")]) {
        let error = wire.failure(&format!("UPDATE {table} SET a = '{value}'"));
        assert_eq!(error.field('C').unwrap(), code);
        assert!(!error.body.escape_ascii().to_string().contains("77777"), "{}", error.body.escape_ascii());
    }
    for sql in ["UPDATE open SET n = a::int", "UPDATE raising SET a = ''", "UPDATE indexed SET a = 'seen'::int"] {
        assert!(wire.failure(sql).field('M').unwrap().contains("seen"), "{sql}");
    }
}

#[test]
fn a_deferred_error_quotes_no_hidden_column() {
    let deferred = "DROP TRIGGER log ON logged;
        CREATE CONSTRAINT TRIGGER log AFTER UPDATE ON logged INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION log();";
    let proxy = Proxy::start(&format!("{SCHEMA} {deferred}"), POLICY, &["app"]);
    for (before, after) in [("BEGIN;", "COMMIT"), ("BEGIN;", "SET CONSTRAINTS ALL IMMEDIATE"), ("", "SELECT 1")] {
        let error = open(&proxy, "app").failure(&format!("{before} UPDATE logged SET id = 2; {after}"));
        assert_eq!(error.field('C').unwrap(), "22012");
        assert!(!error.body.escape_ascii().to_string().contains("77777"), "{}", error.body.escape_ascii());
    }
}

#[test]
fn a_fatal_error_quotes_no_hidden_column() {
    let fatal = "DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET exit_on_error = on', current_database()); END $$";
    let proxy = Proxy::start(SCHEMA, POLICY, &["app"]);
    proxy.database().execute(fatal);
    let mut wire = open(&proxy, "app");
    wire.send(&query("UPDATE staff SET name = NULL"));
    let replies = wire.receive_until('E');
    assert_eq!(lines(&replies), ["FATAL 23502"]);
    assert_eq!(replies.last().unwrap().field('D'), None);
}

#[test]
fn what_is_meant_for_the_servers_log_is_withheld() {
    let proxy = Proxy::start(SCHEMA, POLICY, &["app"]);
    let mut wire = open(&proxy, "app");
    wire.must("SET client_min_messages = debug5");
    let replies = wire.exchange(&query("COMMIT"));
    assert_eq!(
        replies.iter().filter_map(|reply| reply.field('V').filter(|_| reply.tag == 'N')).collect::<Vec<_>>(),
        ["WARNING"]
    );
}

#[test]
fn an_error_still_quotes_what_the_subject_may_read() {
    let proxy = Proxy::start(SCHEMA, POLICY, &["app"]);
    let mut wire = open(&proxy, "app");
    let mut detail = |sql| wire.failure(sql).field('D').unwrap_or_default();
    assert_eq!(detail("UPDATE staff SET id = 1 WHERE id = 2"), "Key (id)=(1) already exists.");
    assert_eq!(detail("INSERT INTO open VALUES (5, NULL)"), "Failing row contains (5, null).");
    assert_eq!(detail("SELECT name::json FROM staff WHERE id = 1"), "Token \"a\" is invalid.");
}

#[test]
fn an_error_quotes_no_hidden_row() {
    let policy = format!("{BLOG_POLICY} AUTHORIZE INSERT ON notes WHERE owner = $user_id TO reader;");
    let proxy = Proxy::start(&format!("{BLOG} ALTER TABLE notes ADD EXCLUDE (body WITH =)"), &policy, BLOG_USERS);
    let error = open(&proxy, "one").failure("INSERT INTO notes VALUES (9, 1, 'yours')");
    assert_eq!((error.field('C').unwrap().as_str(), error.field('D')), ("23P01", None));
}

#[test]
fn a_position_counts_characters() {
    let proxy = Proxy::start(SCHEMA, POLICY, &["app"]);
    let mut wire = open(&proxy, "app");
    assert_eq!(wire.failure("SELECT 'éé'; SELECT salary FROM staff").field('P').unwrap(), "21");
    wire.must("SET client_encoding = 'LATIN1'");
    let error = wire.exchange(&frame('Q', b"SELECT '\xe9', \xe9 FROM staff\0")).remove(0);
    assert_eq!(error.field('P').unwrap(), "13");
    assert!(error.body.contains(&0xe9));
}

#[test]
fn a_position_from_the_server_points_into_the_clients_text() {
    let proxy = blog();
    let sql = "SELECT body FROM my_notes; SELECT 'x'::int";
    let error = open(&proxy, "one").failure(sql);
    assert_eq!(error.field('P').unwrap(), (sql.find('\'').unwrap() + 1).to_string());
}
