//! A new policy applies to sessions that are open.

use integration_tests::{Proxy, Wire};
use nix::sys::signal::Signal;

use crate::support::*;

const SCHEMA: &str = "CREATE TABLE a AS SELECT generate_series(1, 3) id; CREATE TABLE b AS TABLE a";
const BEFORE: &str = "CREATE USER app; CREATE USER other; GRANT SELECT ON a, b TO app;";
const AFTER: &str = "CREATE USER app; GRANT SELECT ON b TO app;";

fn revoke(proxy: &Proxy) {
    let mut witness = open(proxy, "app");
    reload(proxy, AFTER, || witness.ask("SELECT id FROM a") == [DENIED]);
}

/// A session with a prepared statement, a suspended portal, a portal that has not run and a cursor, all on `table`.
fn reading(proxy: &Proxy, table: &str) -> Wire {
    let (mut wire, sql) = (open(proxy, "app"), format!("SELECT id FROM {table}"));
    wire.must(&format!("BEGIN; DECLARE c CURSOR FOR {sql}; PREPARE q AS {sql}"));
    assert_eq!(wire.batch(&[parse("s", &sql), bind("p", "s", &[]), execute("p", 1), bind("waiting", "s", &[])]), ["1"]);
    wire
}

#[test]
fn a_revoked_right_stops_working_and_the_others_go_on() {
    let proxy = Proxy::start(SCHEMA, BEFORE, &["app"]);
    let ways = [
        call("s", &[]),
        run("EXECUTE q"),
        execute("p", 0),
        execute("waiting", 0),
        run("FETCH ALL c"),
        execute("c", 0),
        run("FETCH p"),
    ];
    let mut sessions: Vec<_> = ways.iter().map(|_| (reading(&proxy, "a"), reading(&proxy, "b"))).collect();
    revoke(&proxy);
    for (way, (revoked, kept)) in ways.iter().zip(&mut sessions) {
        assert_eq!(revoked.batch(std::slice::from_ref(way)), [DENIED], "{}", way.escape_ascii());
        assert!(kept.batch(std::slice::from_ref(way)).contains(&"2".to_owned()), "{}", way.escape_ascii());
    }
}

#[test]
fn a_removed_user_is_disconnected() {
    let proxy = Proxy::start(SCHEMA, BEFORE, &["app", "other"]);
    let (mut idle, mut busy) = (open(&proxy, "other"), open(&proxy, "other"));
    busy.send(&query("SELECT pg_sleep(600)"));
    revoke(&proxy);
    for wire in [&mut idle, &mut busy] {
        assert_eq!(lines(&wire.receive_until('Z')), ["FATAL 28000"]);
    }
}

#[test]
fn draining_lets_a_transaction_finish() {
    let proxy = Proxy::start(SCHEMA, BEFORE, &["app"]);
    let (mut idle, mut working) = (open(&proxy, "app"), open(&proxy, "app"));
    working.must("BEGIN");
    proxy.server.signal(Signal::SIGTERM);
    assert_eq!(lines(&idle.receive_until('Z')), ["FATAL 57P01"]);
    assert_eq!(working.ask("SELECT count(*) FROM a; COMMIT"), ["3"]);
    assert_eq!(lines(&working.receive_until('Z')), ["FATAL 57P01"]);
}
