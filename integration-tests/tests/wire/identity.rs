//! `pgverdict.user_id` behaves as a setting of PostgreSQL does.

use integration_tests::{PASSWORD, Wire, rows};
use tokio_postgres::NoTls;

use crate::support::*;

fn random_statement(random: &mut fastrand::Rng) -> String {
    let (user, savepoint) = (random.u32(1..=3), random.choice(['a', 'b']).unwrap());
    match random.u32(..20) {
        0..=2 => format!("SET pgverdict.user_id = {user}"),
        3..=4 => format!("SET LOCAL pgverdict.user_id = '{user}'"),
        5..=6 => format!("SELECT set_config('pgverdict.user_id', '{user}', {})", random.bool()),
        7 => random
            .choice(["RESET pgverdict.user_id", "SET LOCAL pgverdict.user_id TO DEFAULT", "RESET ALL"])
            .unwrap()
            .into(),
        8..=10 => "BEGIN".into(),
        11..=12 => format!("SAVEPOINT {savepoint}"),
        13..=14 => format!("ROLLBACK TO {savepoint}"),
        15 => format!("RELEASE {savepoint}"),
        16 => random.choice(["COMMIT", "COMMIT AND CHAIN"]).unwrap().into(),
        17 => random.choice(["ROLLBACK", "ROLLBACK AND CHAIN"]).unwrap().into(),
        18 => random.choice(["COMMIT", "DISCARD ALL"]).unwrap().into(),
        _ => "SELECT 1/0".into(),
    }
}

/// The view's rows show the identity that the proxy has, and `current_setting` the one that the server has.
const BOTH: &str = "SELECT coalesce((SELECT min(owner) FROM my_notes)::text, ''), \
                    coalesce(current_setting('pgverdict.user_id', true), '')";

#[test]
fn the_identity_always_equals_the_servers_setting() {
    let proxy = blog();
    let (mut wire, mut random, mut compared) = (open(&proxy, "web"), fastrand::Rng::with_seed(4), 0);
    wire.must("SET pgverdict.user_id = 1");
    for round in 0..120 {
        let mut sent = Vec::new();
        let batches: Vec<Vec<u8>> = (0..4)
            .map(|_| {
                let mut statements: Vec<_> = (0..random.usize(1..=3)).map(|_| random_statement(&mut random)).collect();
                if random.bool() {
                    statements.push(BOTH.to_owned());
                }
                let simple = random.bool();
                sent.push((simple, statements.join("; ").replace(BOTH, "?")));
                if simple {
                    query(&statements.join("; "))
                } else {
                    statements.iter().flat_map(|sql| run(sql)).chain(sync()).collect()
                }
            })
            .collect();
        wire.send(&[batches.concat(), query(BOTH)].concat());
        let replies: Vec<_> = (0..5).flat_map(|_| wire.receive_until('Z')).collect();
        for (ours, theirs) in lines(&replies).iter().filter_map(|line| line.split_once('|')) {
            assert_eq!(ours, theirs, "round {round}: {sent:?}");
            compared += 1;
        }
        if replies.last().unwrap().body == b"E" && random.bool() {
            wire.must("ROLLBACK");
        } else if replies.last().unwrap().body == b"I" {
            let setting = wire.ask("SELECT coalesce(current_setting('pgverdict.user_id', true), '')").remove(0);
            let allowed: Vec<_> = (1..=3).filter(|&owner| wire.ask(&notes_of(owner)) != [DENIED]).collect();
            assert_eq!(allowed, Vec::from_iter(setting.parse::<u32>()), "round {round}: {sent:?}");
        }
    }
    assert!(compared > 50, "only {compared} comparisons");
}

#[test]
fn set_config_takes_bound_values() {
    let proxy = blog();
    let mut wire = open(&proxy, "web");
    wire.batch(&[
        parse("who", "SELECT set_config($1, $2, true)"),
        parse("notes", "SELECT body FROM notes WHERE owner = $1"),
    ]);
    let as_user = |user| call("who", &["pgverdict.user_id", user]);
    let both = [as_user("1"), call("notes", &["1"]), as_user("2"), call("notes", &["2"]), call("notes", &["1"])];
    assert_eq!(wire.batch(&both), ["1", "mine", "2", "yours", DENIED]);
    assert_eq!(wire.batch(&[call("notes", &["2"])]), [DENIED]);
}

#[test]
fn only_a_login_with_the_grant_chooses_its_identity() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    assert_eq!(wire.ask("SET pgverdict.user_id = 2"), [DENIED]);
    assert_eq!(wire.ask("SELECT set_config('PGVERDICT.User_Id', '2', false)"), [DENIED]);
    assert_eq!(wire.ask(&notes_of(1)), ["mine"]);
}

#[tokio::test]
async fn a_reset_returns_to_the_startup_option() {
    let proxy = blog();
    let settings = format!("host=127.0.0.1 port={} user=web password={PASSWORD} dbname=app", proxy.port());
    let (client, connection) =
        tokio_postgres::connect(&format!("{settings} options='-c pgverdict.user_id=2'"), NoTls).await.unwrap();
    tokio::spawn(connection);
    for reset in ["RESET pgverdict.user_id", "RESET ALL", "DISCARD ALL"] {
        assert_eq!(rows(&client, &format!("SET pgverdict.user_id = 1; {}", notes_of(1))).await, ["mine"]);
        rows(&client, reset).await;
        assert_eq!(rows(&client, &notes_of(2)).await, ["yours"]);
    }
}

#[test]
fn a_view_queried_by_name_follows_the_identity() {
    let proxy = blog();
    let mut wire = open(&proxy, "web");
    wire.must("SET pgverdict.user_id = 1");
    assert_eq!(
        wire.batch(&[parse("s", "SELECT body FROM my_notes WHERE id > $1"), describe('S', "s"), call("s", &["0"])]),
        ["mine"]
    );
    assert_eq!(
        wire.ask("SELECT 0; SET pgverdict.user_id = 2; SELECT body FROM my_notes; SELECT 3"),
        ["0", "yours", "3"]
    );
    assert_eq!(wire.batch(&[call("s", &["0"])]), ["yours"]);
    assert_eq!(wire.ask("EXECUTE s (0)"), ["ERROR 26000"]);
    assert_eq!(wire.ask("PREPARE t AS SELECT body FROM my_notes"), [UNSUPPORTED]);
}

#[test]
fn what_one_identity_opened_another_cannot_read() {
    let proxy = blog();
    let opened = |sql: &str| {
        let mut wire: Wire = open(&proxy, "web");
        wire.must(&format!("BEGIN; SET pgverdict.user_id = 1; DECLARE c CURSOR FOR {sql}"));
        wire.batch(&[parse("", sql), bind("p", "", &[])]);
        wire
    };
    for sql in [notes_of(1).as_str(), "SELECT body FROM my_notes"] {
        assert_eq!(opened(sql).ask("SET pgverdict.user_id = 2; FETCH c"), [DENIED]);
        assert_eq!(opened(sql).batch(&[run("SET pgverdict.user_id = 2"), execute("p", 0)]), [DENIED]);
        assert_eq!(opened(sql).ask("SET pgverdict.user_id = 1; SET search_path = ''; FETCH c"), ["mine"]);
    }
}

#[test]
fn a_suspended_portal_is_not_judged_by_what_took_over_its_name() {
    let proxy = blog();
    let rows = "SELECT body FROM notes, generate_series(1, 3) WHERE owner = 1";
    for (make, read, remove) in
        [("PREPARE q AS", "EXECUTE q", "DEALLOCATE q"), ("DECLARE q CURSOR FOR", "FETCH ALL q", "CLOSE q")]
    {
        let mut wire = open(&proxy, "web");
        wire.must(&format!("BEGIN; SET pgverdict.user_id = 1; {make} {rows}"));
        assert_eq!(wire.batch(&[parse("", read), bind("p", "", &[]), execute("p", 1)]), ["mine"]);
        assert_eq!(wire.batch(&[execute("p", 1)]), ["mine"]);
        wire.must(&format!("SET pgverdict.user_id = 2; {remove}; {make} SELECT 1"));
        assert_eq!(wire.batch(&[execute("p", 1)]), [DENIED], "{read}");
    }
}

#[test]
fn a_subject_lists_its_own_permissions() {
    let proxy = blog();
    let mut wire = open(&proxy, "one");
    let replies = wire.exchange(&query("SHOW pgverdict.permissions"));
    assert_eq!(replies[replies.len() - 2].body, b"SHOW\0");
    let listed = lines(&replies);
    assert!(listed.iter().any(|line| line.starts_with("my_notes|select|") && line.contains("$user_id")), "{listed:?}");
    assert_eq!(wire.batch(&[run("SHOW pgverdict.permissions")]), listed);
}
