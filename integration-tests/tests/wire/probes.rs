//! Verdicts that depend on the data.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use integration_tests::{Database, Project, Wire, eventually};

use crate::support::*;

const POST: &str = "SELECT body FROM posts WHERE id = $1";
const TEAM: &str = "SELECT body FROM posts WHERE team_id = 1 ORDER BY id";
const LEAVE: &str = "DELETE FROM members WHERE user_id = 1";

fn post(id: u32) -> String {
    POST.replace("$1", &id.to_string())
}

#[test]
fn the_client_sees_no_trace_of_a_probe() {
    let proxy = blog();
    let database = proxy.database();
    let (mut proxied, mut direct) = (open(&proxy, "one"), Wire::connect(database.port(), "postgres", database.name()));
    for messages in [
        query(&post(1)),
        query(&format!("{}; {}", post(1), post(3))),
        [run(&post(1)), run(&post(3)), sync()].concat(),
        [parse("", POST), describe('S', ""), call("", &["1"]), call("", &["3"]), sync()].concat(),
        [call("", &["1"]), sync()].concat(),
        query("BEGIN"),
        query(&post(1)),
        [
            parse("", TEAM),
            bind("", "", &[]),
            execute("", 1),
            parse("s", POST),
            bind("p", "s", &["1"]),
            execute("", 1),
            sync(),
        ]
        .concat(),
        [execute("p", 0), sync()].concat(),
        query("COMMIT"),
        query("DISCARD ALL"),
        query(&post(1)),
    ] {
        assert_eq!(proxied.exchange(&messages), direct.exchange(&messages), "{}", messages.escape_ascii());
    }
}

#[test]
fn a_hidden_row_and_a_missing_one_get_the_same_reply() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    let hidden = wire.exchange(&query(&post(2)));
    assert_eq!((tags(&hidden).as_str(), lines(&hidden)), ("EZ", vec![DENIED.to_owned()]));
    proxy.database().execute("DELETE FROM posts WHERE id = 2");
    assert_eq!(wire.exchange(&query(&post(2))), hidden);
}

#[test]
fn a_false_probe_is_an_error_like_any_other() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    let edit = "UPDATE notes SET body = 'edited' WHERE owner = 1";
    wire.send(
        &[run(edit), run(&post(2)), run(&post(1)), sync(), query(&post(2)), query(&post(1)), query(&notes_of(1))]
            .concat(),
    );
    assert_eq!(
        lines(&(0..4).flat_map(|_| wire.receive_until('Z')).collect::<Vec<_>>()),
        [DENIED, DENIED, "plan", "mine"]
    );
    wire.must("BEGIN; SAVEPOINT s");
    assert_eq!(wire.ask(&post(2)), [DENIED]);
    assert_eq!(wire.ask(&post(1)), ["ERROR 25P02"]);
    wire.must("ROLLBACK TO s");
    assert_eq!(wire.ask(&post(1)), ["plan"]);
    assert_eq!(lines(&wire.exchange(&[run("SELECT 1"), query(&post(1))].concat())), ["1", "plan"]);
    assert_eq!(wire.batch(&[run("SELECT 1/0"), query(&post(1))]), ["ERROR 22012"]);
}

#[test]
fn a_probe_serves_one_statement() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    assert_eq!(wire.ask(&format!("{LEAVE}; {TEAM}")), [DENIED]);
    assert_eq!(wire.ask(&format!("COMMIT; {TEAM}")), [DENIED]);
    assert_eq!(wire.batch(&[run(TEAM), run(LEAVE), run(TEAM)]), ["plan", "more", DENIED]);

    wire.must("BEGIN");
    wire.batch(&[parse("", &format!("COPY ({TEAM}) TO STDOUT")), bind("p", "", &[])]);
    proxy.database().execute(LEAVE);
    assert_eq!(wire.batch(&[execute("p", 0)]), [DENIED]);
}

#[test]
fn a_probed_write_is_committed_when_its_query_ends() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    assert_eq!(wire.exchange(&query("DELETE FROM notes WHERE id = 1")).last().unwrap().body, b"I");
    assert_eq!(proxy.database().execute("SELECT id FROM notes ORDER BY id"), ["2", "3"]);
}

#[test]
fn a_write_keeps_its_evidence_locked() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    assert_eq!(wire.ask("DELETE FROM notes WHERE id = 2"), [DENIED]);
    wire.must("BEGIN");
    wire.batch(&[parse("", "UPDATE notes SET body = 'edited' WHERE id = 1"), bind("p", "", &[])]);
    let unlocked = proxy.database().execute("SELECT id FROM notes ORDER BY id FOR UPDATE SKIP LOCKED");
    assert_eq!(unlocked, ["2", "3"]);
    wire.batch(&[execute("p", 0), run("COMMIT")]);
    assert_eq!(wire.ask(&notes_of(1)), ["edited"]);
}

#[test]
fn a_read_outside_a_transaction_shares_its_probes_snapshot() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    let isolation = "SELECT current_setting('transaction_isolation') FROM posts WHERE id = 1";
    assert_eq!(wire.ask(isolation), ["repeatable read"]);
    assert_eq!(wire.batch(&[run(isolation)]), ["repeatable read"]);
    assert_eq!(wire.ask("SHOW transaction_isolation"), ["read committed"]);
    wire.must("BEGIN");
    assert_eq!(wire.ask(isolation), ["read committed"]);
    wire.must("COMMIT; SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE");
    assert_eq!(wire.ask(isolation), ["serializable"]);
}

#[test]
fn no_query_that_starts_after_a_membership_is_revoked_is_allowed() {
    let proxy = blog();
    let (revoked, allowed) = (AtomicBool::new(false), AtomicUsize::new(0));
    let ways = [query(TEAM), [run(TEAM), sync()].concat(), [call("s", &[]), sync()].concat()];
    std::thread::scope(|scope| {
        for messages in &ways {
            scope.spawn(|| {
                let mut wire = open(&proxy, "one");
                wire.batch(&[parse("s", TEAM)]);
                let mut late = 0;
                while late < 20 {
                    let started_after = revoked.load(SeqCst);
                    let answer = lines(&wire.exchange(messages));
                    // The post that is added as the membership ends must never show.
                    assert!(answer == [DENIED] || !started_after && answer == ["plan", "more"], "{answer:?}");
                    allowed.fetch_add(usize::from(answer != [DENIED]), SeqCst);
                    late += usize::from(started_after);
                }
            });
        }
        let revoke = || {
            eventually("allowed queries", || allowed.load(SeqCst) > 60);
            proxy.database().execute(&format!("{LEAVE}; INSERT INTO posts VALUES (4, 1, 'after')"));
        };
        let outcome = scope.spawn(revoke).join();
        revoked.store(true, SeqCst);
        outcome.unwrap();
    });
}

#[test]
fn the_proxys_own_statements_are_out_of_reach() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    assert_eq!(wire.ask(&post(1)), ["plan"]);
    for message in [
        close('S', "pgverdict.1"),
        parse("pgverdict.1", "SELECT 1"),
        describe('S', "pgverdict.1"),
        bind("pgverdict.", "", &[]),
    ] {
        assert_eq!(wire.batch(&[message]), ["ERROR 42939"]);
    }
    assert_eq!(wire.ask("DEALLOCATE \"pgverdict.1\""), ["ERROR 42939"]);
    wire.must("DEALLOCATE ALL");
    assert_eq!([wire.ask(&post(1)), wire.ask(&post(2))].concat(), ["plan", DENIED]);
}

#[test]
fn the_audit_log_has_a_probes_outcome() {
    let project = Project::new(&Database::new(BLOG), BLOG_POLICY, BLOG_USERS);
    let proxy = project.with_config("[audit]\nfile = 'audit.jsonl'").serve();
    let mut wire = open(&proxy, "one");
    wire.ask(&post(1));
    wire.batch(&[parse("", POST), call("", &["2"])]);
    eventually("the audit log", || proxy.read("audit.jsonl").lines().count() == 2);
    let records: Vec<_> =
        pgverdict_proxy::audit::Reader::open(&proxy.path("audit.jsonl")).unwrap().map(Result::unwrap).collect();
    let outcomes: Vec<_> = records.iter().map(|record| (record.probed, record.code.as_deref())).collect();
    assert_eq!(outcomes, [(true, None), (true, Some("42501"))]);
}
