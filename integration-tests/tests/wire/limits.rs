//! A session's limits refuse one statement, and leave the session usable.

use integration_tests::{Database, Project, Proxy};

use crate::support::*;

const LIMIT: &str = "ERROR 54000";

fn start() -> Proxy {
    let limits = "[limits]\nmessage_bytes = 20000\nstatement_bytes = 10000\nprepared_statements = 3";
    Project::new(&Database::new("SELECT"), "CREATE USER app;", &["app"]).with_config(limits).serve()
}

#[test]
fn a_message_or_statement_that_is_too_long_is_refused() {
    let proxy = start();
    let mut wire = open(&proxy, "app");
    let length = |bytes| format!("SELECT length('{}')", "x".repeat(bytes));
    for bytes in [15_000, 300_000] {
        assert_eq!(wire.ask(&length(bytes)), [LIMIT]);
        assert_eq!(wire.batch(&[run(&length(bytes))]), [LIMIT]);
    }
    assert_eq!(wire.batch(&[parse("", "SELECT $1::text"), call("", &[&"x".repeat(300_000)])]), [LIMIT]);
    assert_eq!(wire.ask(&length(9000)), ["9000"]);
}

#[test]
fn prepared_statements_are_counted_however_they_were_made() {
    let proxy = start();
    let mut wire = open(&proxy, "app");
    wire.must("PREPARE a AS SELECT 1");
    assert_eq!(wire.batch(&[parse("b", "SELECT 2"), parse("c", "SELECT 3"), parse("d", "SELECT 4")]), [LIMIT]);
    assert_eq!(wire.ask("PREPARE d AS SELECT 4"), [LIMIT]);
    assert_eq!(wire.batch(&[run("SELECT 5"), close('S', "a"), parse("d", "SELECT 4"), call("d", &[])]), ["5", "4"]);
}
