//! Observe mode forwards everything, and logs what would be refused.

use integration_tests::{Database, Project, Proxy, eventually};
use pgverdict_proxy::audit::{Reader, Verdict};

use crate::support::*;

fn start() -> Proxy {
    let project =
        Project::new(&Database::new(BLOG), BLOG_POLICY, BLOG_USERS).with_config("[audit]\nfile = 'audit.jsonl'");
    project.with_database_config("observe = true").serve()
}

#[test]
fn refused_statements_run_and_are_logged() {
    let proxy = start();
    let mut wire = open(&proxy, "one");
    assert_eq!(wire.ask(&format!("{}; {}", notes_of(2), notes_of(1))), ["yours", "mine"]);
    assert_eq!(
        wire.batch(&[parse("s", "SELECT body FROM posts WHERE id = $1"), call("s", &["1"]), call("s", &["2"])]),
        ["plan", "secret"]
    );
    assert_eq!(wire.ask("SELECT body FROM posts WHERE id = 2"), ["secret"]);
    assert_eq!(wire.batch(&[run("CREATE TEMP TABLE t AS SELECT 1"), run("TABLE t")]), ["1"]);
    assert_eq!(wire.ask("SELECT 'unterminated"), ["ERROR 42601"]);
    assert_eq!(
        tags(&wire.exchange(&[query("COPY t FROM STDIN"), frame('d', b"2\n"), frame('c', &[])].concat())),
        "GCZ"
    );

    eventually("the audit log", || proxy.read("audit.jsonl").lines().count() >= 9);
    let records: Vec<_> = Reader::open(&proxy.path("audit.jsonl")).unwrap().map(Result::unwrap).collect();
    let allowed = records.iter().filter(|record| record.verdict == Verdict::Allow);
    assert_eq!(allowed.map(|record| record.probed).collect::<Vec<_>>(), [false, true]);
    assert_eq!(records.len(), 9);
    assert!(records.iter().all(|record| !record.enforced));
}

#[test]
fn what_was_only_observed_stops_working_once_the_policy_is_enforced() {
    let proxy = start();
    let mut wire = open(&proxy, "one");
    wire.must(&format!("DECLARE c CURSOR WITH HOLD FOR {0}; PREPARE q AS {0}", notes_of(2)));
    wire.must("CREATE SCHEMA other; CREATE TABLE other.notes AS TABLE notes");
    wire.batch(&[parse("s", &notes_of(2))]);
    wire.must("DO $$ BEGIN SET search_path = other; END $$");

    proxy.write("pgverdict.toml", proxy.read("pgverdict.toml").replace("observe = true", ""));
    let mut witness = open(&proxy, "one");
    reload(&proxy, BLOG_POLICY, || witness.ask(&notes_of(2)) == [DENIED]);
    for way in [run("FETCH c"), execute("c", 0), run("EXECUTE q"), call("s", &[]), run(&notes_of(1))] {
        let answer = wire.batch(std::slice::from_ref(&way));
        assert!(answer.len() == 1 && answer[0].starts_with("ERROR"), "{}: {answer:?}", way.escape_ascii());
    }
    assert_eq!(wire.ask("SELECT body FROM public.notes WHERE owner = 1"), ["mine"]);
}
