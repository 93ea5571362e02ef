//! The audit log, and observe mode.

use integration_tests::*;
use pgverdict_proxy::audit::{Argument, Reader, Record, Verdict};

use crate::support::*;

/// Waits until the log has this many.
fn records(proxy: &Proxy, file: &str, count: usize) -> Vec<Record> {
    eventually("the records are written", || proxy.read(file).matches('\n').count() >= count);
    let records: Vec<_> = Reader::open(&proxy.path(file)).unwrap().map(Result::unwrap).collect();
    assert_eq!(records.len(), count, "{records:#?}");
    records
}

#[tokio::test]
async fn verdicts_are_logged_without_literals_unless_asked() {
    let proxy = project().with_config("[audit]\nfile = 'audit.jsonl'").serve();
    let web = proxy.connect("web").await;
    let traffic = async || {
        rows(&web, "SELECT id FROM notes WHERE owner = 1 AND body = 'private' /* private */").await;
        web.query("SELECT id FROM notes WHERE owner = $1 AND body = $2", &[&2, &"private"]).await.unwrap_err();
        error(&web, "SELECT 'private").await;
    };
    rows(&web, "SET pgverdict.user_id = 1").await;
    traffic().await;
    let [_, allowed, refused, broken] = &records(&proxy, "audit.jsonl", 4)[..] else { unreachable!() };
    assert!(!proxy.read("audit.jsonl").contains("private"));
    assert_eq!((allowed.user.as_str(), allowed.verdict, allowed.enforced), ("web", Verdict::Allow, true));
    assert_eq!((&allowed.permissions[..], allowed.parameters["user_id"].as_str()), (&["mine".to_owned()][..], "1"));
    assert!(allowed.search_path.contains(&"public".to_owned()) && allowed.statement.contains("notes"));
    assert_eq!((refused.verdict, refused.code.as_deref()), (Verdict::Deny, Some("42501")));
    assert_eq!(broken.code.as_deref(), Some("42601"));

    std::fs::rename(proxy.path("audit.jsonl"), proxy.path("audit.jsonl.1")).unwrap();
    edit(&proxy, "pgverdict.toml", "[audit]", "[audit]\nliterals = true\nverdicts = 'deny'");
    assert!(reload(&proxy));
    traffic().await;
    let refused = &records(&proxy, "audit.jsonl", 2)[0];
    assert_eq!(refused.arguments, [Argument::Binary(vec![0, 0, 0, 2]), Argument::Binary(b"private".to_vec())]);
    records(&proxy, "audit.jsonl.1", 4);
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_full_disk_loses_records_or_refuses_statements_as_configured() {
    let http = free_port();
    let config = format!("[http]\nlisten = '127.0.0.1:{http}'\n[audit]\nfile = '/dev/full'\nbuffer_bytes = 1");
    let proxy = project().with_config(&config).serve();
    let alice = proxy.connect("alice").await;
    for _ in 0..3 {
        assert_eq!(rows(&alice, ALLOWED).await, ["one"]);
    }
    proxy.server.wait_for_log("cannot write the audit log: No space left");
    assert_eq!([metric(http, "audit_dropped_total"), metric(http, "audit_failing")], [2, 1]);

    edit(&proxy, "pgverdict.toml", "[audit]", "[audit]\nwhen_full = 'refuse'");
    assert!(reload(&proxy));
    assert_eq!(error(&alice, ALLOWED).await.code().code(), "58030");

    edit(&proxy, "pgverdict.toml", "/dev/full", "audit.jsonl");
    assert!(reload(&proxy));
    proxy.server.wait_for_log("the audit log is written again");
    assert_eq!(rows(&alice, ALLOWED).await, ["one"]);
    records(&proxy, "audit.jsonl", 2);
}

#[test]
fn observe_mode_forwards_records_and_says_so() {
    let proxy =
        project().with_config("[audit]\nfile = 'audit.jsonl'").with_database_config("observe = ['reader']").serve();
    assert_has(&proxy.server.log(), "NOT ENFORCED for reader");
    let outcome = psql(&proxy, "alice", &[], REFUSED);
    assert_has(&outcome.stderr, "observe mode");
    assert_eq!(outcome.success(), "s1\n");
    assert_has(&psql(&proxy, "web", &[], REFUSED).exits(1).stderr, "42501");
    let seen: Vec<_> =
        records(&proxy, "audit.jsonl", 2).iter().map(|record| (record.verdict, record.enforced)).collect();
    assert_eq!(seen, [(Verdict::Deny, false), (Verdict::Deny, true)]);

    edit(&proxy, "pgverdict.toml", "['reader']", "true");
    edit(&proxy, "pgverdict.toml", "[audit]\nfile = 'audit.jsonl'", "");
    assert!(reload(&proxy));
    let mut web = Wire::connect(proxy.port(), "web", "app");
    assert_eq!(web.exchange(&message::query(REFUSED))[1].tag, 'D');
    proxy.server.wait_for_log("would be refused user=\"web\"");
    edit(&proxy, "pgverdict.toml", "observe = true", "");
    assert!(reload(&proxy));
    assert_eq!(web.exchange(&message::query(REFUSED))[0].field('C').unwrap(), "42501");
}
