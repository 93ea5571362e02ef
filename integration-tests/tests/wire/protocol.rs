//! Sequences of messages get the replies that PostgreSQL gives when it enforces the same rights itself.

use std::sync::LazyLock;

use integration_tests::{Database, Project, Proxy, Reply, Wire};

use crate::support::*;

const SCHEMA: &str = "
    CREATE TABLE item (id int PRIMARY KEY, name text);
    CREATE TABLE secret (id int);
    CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED);
    CREATE TABLE closed (id int);
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''closed''; END';
    CREATE TRIGGER refuse BEFORE INSERT ON closed EXECUTE FUNCTION refuse();
    CREATE SCHEMA vault;
    CREATE TABLE vault.item (id int, name text);
    INSERT INTO item SELECT g, 'n' || g FROM generate_series(1, 5) g;";
const GRANTS: &str = "GRANT SELECT, INSERT ON item, late, closed TO shopper;";

const GOOD: &str = "SELECT name FROM item WHERE id = 1";
const BAD: &str = "SELECT id FROM secret";
const ADD: &str = "INSERT INTO item VALUES (9, 'x')";
const COUNT: &str = "SELECT count(*) FROM item";

fn start() -> Proxy {
    static ROLE: LazyLock<()> = LazyLock::new(|| drop(Database::new("CREATE USER shopper")));
    LazyLock::force(&ROLE);
    let database = Database::new(&format!("{SCHEMA} {GRANTS} GRANT USAGE ON SCHEMA vault TO shopper"));
    Project::new(&database, &format!("CREATE USER shopper; {GRANTS}"), &["shopper"]).serve()
}

/// Messages to send in one write, and the types of the replies to wait for after it.
type Step = (Vec<Vec<u8>>, &'static str);

/// The replies, less the wording of errors and which message of a statement meets its denial.
fn transcript(mut wire: Wire, steps: &[Step]) -> Vec<(char, String)> {
    let mut seen = Vec::new();
    for (messages, awaited) in steps {
        wire.send(&messages.concat());
        for reply in awaited.chars().flat_map(|tag| wire.receive_until(tag)) {
            note(&mut seen, &reply);
        }
    }
    seen
}

fn note(seen: &mut Vec<(char, String)>, reply: &Reply) {
    if reply.tag == 'E' {
        while seen.pop_if(|(tag, _)| "12tTn".contains(*tag)).is_some() {}
    }
    let is_report = matches!(reply.tag, 'E' | 'N');
    let body = match reply.tag {
        // It starts with the sender's process ID.
        'A' => reply.body[4..].escape_ascii().to_string(),
        _ if is_report => reply.field('C').unwrap(),
        _ => reply.body.escape_ascii().to_string(),
    };
    seen.push((reply.tag, body));
}

fn compare(proxy: &Proxy, name: &str, steps: &[Step]) {
    let database = proxy.database();
    let [direct, proxied] = [(database.port(), database.name()), (proxy.port(), proxy.name())].map(|(port, name)| {
        let seen = transcript(Wire::connect(port, "shopper", name), steps);
        if seen.iter().any(|(tag, body)| *tag == 'C' && (body.starts_with("INSERT") || body.starts_with("COPY"))) {
            database.execute("DELETE FROM item WHERE id > 5");
        }
        seen
    });
    assert_eq!(proxied, direct, "{name}");
}

macro_rules! scenarios {
    ($($name:literal: $([$($message:expr),*] $awaited:literal),+;)+) => {
        let proxy = start();
        $(compare(&proxy, $name, &[$((vec![$($message),*], $awaited)),+]);)+
    };
}

#[test]
fn denials_behave_as_errors() {
    scenarios! {
        "after a slow reply": [query("SELECT pg_sleep(0.05)"), query(BAD), query(GOOD)] "ZZZ";
        "in the middle batch": [run(GOOD), sync(), run(BAD), sync(), run(GOOD), sync()] "ZZZ";
        "undoing its batch": [run(ADD), run(BAD), run(GOOD), sync(), query(COUNT)] "ZZ";
        "on Flush": [run(BAD), flush()] "E", [run(GOOD), query(GOOD), sync(), query(GOOD)] "ZZ";
        "in a transaction": [query("BEGIN"), query(ADD), query(BAD), query(GOOD), query("COMMIT"), query(COUNT)] "ZZZZZZ";
        "in an aborted transaction": [query("BEGIN; SELECT 1/0"), query(BAD), run(BAD), sync(), query("SELEC")] "ZZZZ";
        "under a savepoint": [query("BEGIN; SAVEPOINT s"), query(BAD), query("ROLLBACK TO s"), query(GOOD)] "ZZZZ";
        "after a server error": [run("SELECT 1/0"), run(BAD), sync(), query(GOOD)] "ZZ";
        "as a Query in a batch": [run(ADD), query(BAD), sync(), query(COUNT)] "ZZZ";
        "before a Query in its batch": [run(BAD), query(GOOD), sync(), query(COUNT)] "ZZ";
        "of unknown names": [query("SELEC 1"), query("TABLE nowhere"), query("SELECT nothing FROM item")] "ZZZ";
        "of bad bytes": [frame('Q', b"SELECT '\xff'\0"), frame('Q', b"SELECT 1\0x\0"), query(GOOD)] "ZZZ";
        "of malformed messages": [frame('P', b"s"), sync(), frame('D', b"X\0"), sync(), frame('E', b"\0"), sync()] "ZZZ";
    }
}

#[test]
fn statements_change_when_the_server_confirms_it() {
    let long = |tail: &str| "n".repeat(63) + tail;
    scenarios! {
        "a duplicate": [parse("s", GOOD), sync(), parse("s", COUNT), sync(), call("s", &[]), sync()] "ZZZ";
        "a skipped Parse": [parse("", GOOD), sync(), call("none", &[]), parse("", COUNT), sync(), call("", &[]), sync()] "ZZZ";
        "a skipped Close": [parse("s", GOOD), run("SELECT 1/0"), close('S', "s"), sync(), call("s", &[]), sync()] "ZZ";
        "a denied unnamed one": [parse("", GOOD), sync(), run(BAD), sync(), query(GOOD), call("", &[]), sync()] "ZZZZ";
        "a denial by name": [parse("", GOOD), sync(), parse("s", BAD), call("s", &[]), sync(), call("", &[]), sync()] "ZZZ";
        "a Close": [parse("s", GOOD), close('S', "s"), call("s", &[]), sync(), describe('S', "s"), sync()] "ZZ";
        "PREPARE, then Bind": [query("PREPARE s (int) AS SELECT name FROM item WHERE id = $1"), call("s", &["2"]), sync()] "ZZ";
        "Parse, then EXECUTE": [parse("s", GOOD), sync(), query("EXECUTE s; DEALLOCATE s"), call("s", &[]), sync()] "ZZZ";
        "DISCARD ALL": [parse("s", GOOD), sync(), query("DISCARD ALL"), call("s", &[]), sync(), parse("s", GOOD), sync()] "ZZZZ";
        "long names": [parse(&long("a"), GOOD), close('S', &long("b")), parse(&long("c"), COUNT), call(&long("a"), &[]), sync()] "Z";
        "Describe on Flush": [parse("", GOOD), describe('S', ""), flush()] "T", [call("", &[]), sync()] "Z";
        "empty ones": [query(""), query(" ; -- nothing"), run(""), sync(), sync()] "ZZZZ";
        "a wrong count of values": [parse("", "SELECT name FROM item WHERE id = $1"), call("", &[]), sync()] "Z";
        "a failing commit": [run("INSERT INTO late VALUES (1), (1)"), sync(), query(GOOD)] "ZZ";
    }
}

#[test]
fn portals_and_cursors_share_their_names() {
    let ids = "SELECT id FROM item";
    scenarios! {
        "suspended": [query("BEGIN"), parse("", ids), bind("p", "", &[]), execute("p", 2), sync(), execute("p", 0), sync()] "ZZZ";
        "run again": [run(GOOD), execute("", 0), sync(), execute("", 0), sync()] "ZZ";
        "interleaved": [parse("", ids), bind("a", "", &[]), bind("b", "", &[]), execute("a", 1), execute("b", 2), execute("a", 1), sync()] "Z";
        "fetched by SQL": [query("BEGIN"), parse("", ids), bind("p", "", &[]), sync(), query("FETCH 2 FROM p; CLOSE p")] "ZZZ";
        "a cursor executed": [query("BEGIN; DECLARE c CURSOR FOR SELECT id FROM item"), describe('P', "c"), execute("c", 2), sync()] "ZZ";
        "held": [query("DECLARE c CURSOR WITH HOLD FOR SELECT id FROM item"), query("FETCH 1 FROM c"), run("FETCH 1 FROM c"), sync()] "ZZZ";
        "gone with the transaction": [parse("", ids), bind("p", "", &[]), sync(), execute("p", 0), sync(), query("FETCH p")] "ZZZ";
    }
}

#[test]
fn a_pipelined_statement_is_judged_on_the_path_that_it_runs_on() {
    let vault = "SET search_path = vault";
    scenarios! {
        "in one batch": [run(vault), run(GOOD), sync(), query(GOOD)] "ZZ";
        "in the next batch": [run(vault), sync(), run(GOOD), sync()] "ZZ";
        "prepared earlier": [parse("s", GOOD), sync(), query(vault), call("s", &[]), sync(), query("RESET ALL"), call("s", &[]), sync()] "ZZZZZ";
        "after a failed commit": [query(vault), run("SET search_path = public"), run("INSERT INTO late VALUES (1), (1)"), sync(), query(GOOD)] "ZZZ";
        "after a commit that rolls back": [query(vault), query("BEGIN; SET search_path = public"), query("SELECT 1/0"), run("COMMIT"), run(GOOD), sync()] "ZZZZ";
        "after SET LOCAL ends": [query(vault), query("BEGIN; SET LOCAL search_path = public"), query(GOOD), query("COMMIT"), query(GOOD)] "ZZZZZ";
        "after RESET ALL skips it": [query(vault), query("BEGIN; SET LOCAL search_path TO DEFAULT; RESET ALL; RESET ALL"), query(GOOD), query("COMMIT"), query(GOOD)] "ZZZZZ";
        "after RESET ALL takes it": [query(vault), query("BEGIN; SET LOCAL search_path TO DEFAULT; SET LOCAL search_path = x; RESET ALL; COMMIT"), query(GOOD)] "ZZZ";
        "after a skipped SET": [query(vault), run("SELECT 1/0"), run("SET search_path = public"), sync(), query(GOOD)] "ZZZ";
        "after a portal ran once": [query("BEGIN"), parse("", "SELECT set_config('search_path', 'public', false)"), bind("p", "", &[]), execute("p", 0),
            run(vault), execute("p", 0), run(GOOD), sync()] "ZZ";
    }
}

#[test]
fn execute_runs_only_what_prepare_could_have_prepared() {
    let proxy = start();
    for command in ["ROLLBACK", "COMMIT", "ROLLBACK TO s", "RESET ALL", "DECLARE c CURSOR FOR SELECT 1"] {
        let mut wire = open(&proxy, "shopper");
        wire.batch(&[parse("command", command)]);
        wire.must("BEGIN; SAVEPOINT s; SET LOCAL search_path = vault");
        assert_eq!(wire.ask(&format!("EXECUTE command; {GOOD}")), [UNSUPPORTED], "{command}");
    }
}

#[test]
fn copy_streams_both_ways() {
    let (row, done) = (|| frame('d', b"7\tx\n"), || frame('c', &[]));
    let copy = "COPY item FROM STDIN";
    scenarios! {
        "in": [query(copy)] "G", [row(), flush(), sync(), done(), query(COUNT)] "ZZ";
        "in, extended": [run(copy), sync()] "G", [row(), done(), sync(), query(BAD), query(COUNT)] "ZZZ";
        "in, all at once": [run(copy), sync(), row(), done(), sync(), query(COUNT)] "ZZ";
        "in, twice": [query("COPY item FROM STDIN; COPY late FROM STDIN"), row(), done(), done(), query(COUNT)] "ZZ";
        "abandoned": [query(copy)] "G", [row(), frame('f', b"stop\0"), query(COUNT)] "ZZ";
        "with bad data": [run(copy), sync()] "G", [frame('d', b"x\n")] "E", [row(), done(), sync(), query(COUNT)] "ZZ";
        "failing before it reads": [query("COPY closed FROM STDIN"), row(), done(), query(COUNT)] "ZZ";
        "denied": [run("COPY secret TO STDOUT"), sync(), row(), done(), query(COUNT)] "ZZ";
        "out": [query("COPY item TO STDOUT"), run("COPY (SELECT id FROM item) TO STDOUT"), sync()] "ZZ";
    }
}

#[test]
fn large_messages_and_deep_pipelines_pass() {
    let list = (1..=5000).map(|n| format!("${n}")).collect::<Vec<_>>().join(",");
    scenarios! {
        "many values": [parse("", &format!("SELECT count(*) FROM item WHERE id IN ({list})")), call("", &["1"; 5000]), sync()] "Z";
        "a long literal and a wide row": [query(&format!("SELECT length('{}'), repeat('x', 1000000)", "y".repeat(300_000)))] "Z";
        "a deep pipeline": [parse("s", "SELECT 1"), call("s", &[]).repeat(5000), sync()] "Z";
    }
}

#[test]
fn encodings_are_followed() {
    scenarios! {
        "LATIN1": [query("SET client_encoding = 'LATIN1'"), frame('Q', b"SELECT length('\xe9'), '\xe9'\0")] "ZZ";
        "within a batch": [run("SET NAMES 'WIN1252'"), frame('P', b"\0SELECT '\x80'\0\0\0"), call("", &[]), sync()] "Z";
        "rolled back": [query("BEGIN; SET client_encoding = 'LATIN1'"), query("ROLLBACK"), frame('Q', b"SELECT '\xe9'\0")] "ZZZ";
    }
}

#[test]
fn messages_may_arrive_a_byte_at_a_time() {
    let proxy = start();
    let mut wire = open(&proxy, "shopper");
    for byte in [run(GOOD), sync(), query(BAD)].concat() {
        wire.send(&[byte]);
        std::thread::sleep(std::time::Duration::from_micros(300));
    }
    assert_eq!(lines(&[wire.receive_until('Z'), wire.receive_until('Z')].concat()), ["n1", DENIED]);
}

#[test]
fn a_batch_that_ends_in_a_query_is_committed_by_its_sync() {
    let proxy = start();
    let mut wire = open(&proxy, "shopper");
    wire.send(&[run(ADD), run("SET search_path = vault"), query("SELECT 1"), sync(), query(GOOD)].concat());
    assert_eq!(lines(&(0..3).flat_map(|_| wire.receive_until('Z')).collect::<Vec<_>>()), ["1", DENIED]);
    assert_eq!(proxy.database().execute(COUNT), ["6"]);
}

#[test]
fn a_notification_reaches_an_idle_client() {
    let proxy = start();
    let mut wire = open(&proxy, "shopper");
    wire.must("LISTEN news");
    proxy.database().execute("NOTIFY news, 'hello'");
    assert!(wire.receive().unwrap().body.ends_with(b"news\0hello\0"));
}

#[test]
fn a_function_call_is_refused_and_the_session_goes_on() {
    let proxy = start();
    let mut wire = open(&proxy, "shopper");
    assert_eq!(lines(&wire.exchange(&frame('F', &[0; 10]))), [UNSUPPORTED]);
    assert_eq!(wire.ask(GOOD), ["n1"]);
}

#[test]
fn a_broken_stream_ends_the_session() {
    let proxy = start();
    for bytes in [frame('?', &[]), b"Q\0\0\0\x03".to_vec(), b"Q\xff\0\0\0".to_vec()] {
        assert_eq!(lines(&open(&proxy, "shopper").exchange(&bytes)), ["FATAL 08P01"]);
    }
}

#[test]
fn statements_sent_before_a_goodbye_still_run() {
    let proxy = start();
    let mut wire = open(&proxy, "shopper");
    wire.send(&[query("SET search_path = public"), query(ADD), frame('X', &[])].concat());
    assert_eq!(tags(&wire.receive_until('?')).replace('S', ""), "CZCZ");
    assert_eq!(proxy.database().execute(COUNT), ["6"]);
}
