//! `pgverdict.token`.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use integration_tests::{Database, Project, Proxy, eventually};
use ring::hmac;
use serde_json::json;

use crate::support::*;

const SECRET: &str = "0123456789abcdef0123456789abcdef";

const CONFIG: &str =
    "[tokens]\nsecret_file = 'secret'\nroles_claim = 'roles'\n[audit]\nfile = 'audit.jsonl'\nliterals = true";

fn start(database: &Database, database_config: &str) -> Proxy {
    let project =
        Project::new(database, BLOG_POLICY, BLOG_USERS).with_config(CONFIG).with_database_config(database_config);
    project.write("secret", SECRET);
    project.serve()
}

fn token(user: u32, roles: &[&str], seconds: f64) -> String {
    let expiry = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64() + seconds;
    let parts = [json!({"alg": "HS256"}), json!({"sub": user, "roles": roles, "exp": expiry})];
    let signed = parts.map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_bytes()), signed.as_bytes());
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
}

fn set(token: &str) -> String {
    format!("SET pgverdict.token = '{token}'")
}

#[test]
fn a_token_gives_parameters_and_roles_for_as_long_as_it_is_set() {
    let proxy = start(&Database::new(BLOG), "");
    let mut wire = open(&proxy, "web");
    assert_eq!(wire.ask(&format!("{}; {}", set(&token(1, &[], 600.0)), notes_of(1))), ["mine"]);
    assert_eq!(wire.ask(&notes_of(2)), [DENIED]);
    let local =
        [parse("", "SELECT set_config('pgverdict.token', $1, true)"), call("", &[&token(1, &["auditor"], 600.0)])];
    assert_eq!(wire.batch(&[local.concat(), run(&notes_of(2))]), ["", "yours"]);
    assert_eq!(wire.ask(&notes_of(2)), [DENIED]);
    wire.must("DISCARD ALL");
    assert_eq!(wire.ask(&notes_of(1)), [DENIED]);
}

#[test]
fn a_bad_token_changes_nothing() {
    let proxy = start(&Database::new(BLOG), "");
    let mut wire = open(&proxy, "web");
    wire.must(&set(&token(1, &[], 600.0)));
    for bad in [token(2, &[], -1.0), token(2, &["nobody"], 600.0), token(2, &[], 600.0) + "A", "nonsense".to_owned()] {
        assert_eq!(wire.ask(&set(&bad)), [DENIED]);
    }
    assert_eq!(wire.ask(&notes_of(1)), ["mine"]);
}

#[test]
fn injected_sql_cannot_pick_another_identity() {
    let proxy = start(&Database::new(BLOG), "");
    let mut wire = open(&proxy, "web");
    wire.must("SET pgverdict.user_id = 2");
    wire.must(&set(&token(1, &[], 600.0)));
    for injected in [
        "SET pgverdict.user_id = 2",
        "SELECT set_config('pgverdict.user_id', '2', true)",
        "RESET pgverdict.token; SET pgverdict.user_id = 2",
        "RESET pgverdict.token",
        "SELECT set_config('pgverdict.token', '', true), set_config('pgverdict.user_id', '2', true)",
        "SELECT 1",
    ] {
        assert_eq!(wire.ask(&format!("{injected}; {}", notes_of(2))), [DENIED], "{injected}");
    }
}

#[test]
fn an_expired_token_allows_only_its_replacement() {
    let proxy = start(&Database::new(BLOG), "");
    let mut wire = open(&proxy, "web");
    wire.must(&format!("{}; DECLARE c CURSOR WITH HOLD FOR {}", set(&token(1, &[], 4.0)), notes_of(1)));
    wire.batch(&[parse("s", &notes_of(1))]);
    eventually("the expiry", || wire.ask("SELECT 1") == [DENIED]);
    assert_eq!(wire.batch(&[call("s", &[])]), [DENIED]);
    assert_eq!(wire.batch(&[execute("c", 0)]), [DENIED]);
    assert_eq!(wire.ask("FETCH c"), [DENIED]);
    assert_eq!(wire.ask(&format!("BEGIN; {}; FETCH c; COMMIT", set(&token(1, &[], 600.0)))), ["mine"]);
}

#[test]
fn a_token_reaches_neither_the_server_nor_a_log() {
    let database = Database::private(BLOG, "log_statement = all\nlog_min_duration_statement = 0");
    let token = token(1, &[], 600.0);
    let signature = token.rsplit('.').next().unwrap().to_lowercase();
    for (mode, user) in [("", "web"), ("", "boss"), ("observe = true", "web")] {
        let proxy = start(&database, mode);
        let mut wire = open(&proxy, user);
        for sql in [
            set(&token),
            format!("SELECT 1; SET LOCAL \"pgverdict\".token TO $${token}$$; TABLE comments"),
            format!("SELECT set_config('pgverdict.token', '{token}', false)"),
            format!("SELECT set_config('pgverdict.token', '{token}', false) FROM notes"),
            format!("SET pgverdict.token = \"{token}\""),
            format!("SET pgverdict.token = {token}"),
            format!("SET pgverdict.token '{token}'"),
            format!("SET pgverdict.token = '{token}"),
            format!("PREPARE p AS SELECT set_config('pgverdict.token', '{token}', false)"),
        ] {
            wire.ask(&sql);
            wire.batch(&[run(&sql)]);
        }
        wire.batch(&[parse("", "SELECT set_config('pgverdict.token', $1, false)"), call("", &[&token])]);
        wire.batch(&[parse("", "SELECT set_config($1, $2, false)"), call("", &["pgverdict.token", &token])]);
        wire.batch(&[parse("", "SELECT set_config($1, $2, false) FROM notes"), call("", &["pgverdict.token", &token])]);
        wire.batch(&[parse("", &format!("SELECT set_config($1, '{token}', false)")), call("", &["pgverdict.token"])]);
        wire.batch(&[parse("s", "SELECT set_config('pgverdict.token', $1, false)")]);
        wire.ask(&format!("EXECUTE s ('{token}')"));
        wire.ask(&format!("PREPARE r AS SELECT set_config($1, '{token}', false)"));
        wire.ask("PREPARE q (text, text) AS SELECT set_config($1, $2, false)");
        wire.ask(&format!("EXECUTE q ('pgverdict.token', '{token}')"));
        assert!(!wire.ask("SELECT current_setting('pgverdict.token', true), 'the end'").concat().contains(&token));

        wire.must("SELECT 'all logged'");
        eventually("the audit log", || proxy.read("audit.jsonl").contains("all logged"));
        for log in [database.cluster().log(), proxy.read("audit.jsonl"), proxy.server.log()] {
            let leaks: Vec<_> = log.lines().filter(|line| line.to_lowercase().contains(&signature)).collect();
            assert_eq!(leaks, [""; 0], "{user} {mode}");
        }
    }
    assert!(database.cluster().log().contains("SET pgverdict.token = ''"));
}
