//! The proxy's resident memory, while gigabytes pass through it and while many clients sit idle.

use integration_tests::{Database, Project, Proxy, Wire, message};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::usage::kilobytes;

/// The filter of COPY throws every row away, so nothing is stored.
const SCHEMA: &str = "CREATE TABLE sink (line text)";
const POLICY: &str = "CREATE USER app; GRANT ALL ON sink TO app;";
const ROW_BYTES: usize = 64 << 10;
const ROWS: usize = (2 << 30) / ROW_BYTES;
const IDLE_CLIENTS: usize = 2_000;

pub(crate) fn run() {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
    let database = Database::private(SCHEMA, &format!("max_connections = {}", IDLE_CLIENTS + 50));
    let serve = || Project::new(&database, POLICY, &["app"]).serve();
    let rows = format!("SELECT repeat('x', {ROW_BYTES}) FROM generate_series(1, {ROWS})");
    println!("| Load | Memory of the proxy |\n|---|--:|");
    for (name, sql, tag) in
        [("a 2 GB result", rows.clone(), 'D'), ("a 2 GB COPY out", format!("COPY ({rows}) TO STDOUT"), 'd')]
    {
        peak(name, &serve(), |wire| {
            wire.send(&message::query(&sql));
            let replies = std::iter::from_fn(|| wire.receive()).take_while(|reply| reply.tag != 'Z');
            assert_eq!(replies.filter(|reply| reply.tag == tag).count(), ROWS);
        });
    }
    peak("a 2 GB COPY in", &serve(), |wire| {
        wire.send(&message::query("COPY sink FROM STDIN WHERE line IS NULL"));
        wire.receive_until('G');
        let row = message::frame('d', format!("{}\n", "x".repeat(ROW_BYTES)).as_bytes());
        (0..ROWS).for_each(|_| wire.send(&row));
        assert_eq!(wire.exchange(&message::frame('c', b""))[0].tag, 'C');
    });
    idle(&serve());
}

fn peak(name: &str, proxy: &Proxy, load: impl FnOnce(&mut Wire)) {
    load(&mut Wire::connect(proxy.port(), "app", proxy.name()));
    println!("| {name} | {:.1} MB at its peak |", kilobytes(proxy.server.pid(), "VmHWM") / 1024.0);
}

/// Each client has run a statement.
fn idle(proxy: &Proxy) {
    let client = || {
        let mut wire = Wire::connect(proxy.port(), "app", proxy.name());
        assert_eq!(wire.exchange(&message::query("SELECT count(line) FROM sink"))[0].tag, 'T');
        wire
    };
    let (_first, before) = (client(), kilobytes(proxy.server.pid(), "VmRSS"));
    let clients: Vec<Wire> = (0..IDLE_CLIENTS).map(|_| client()).collect();
    let each = (kilobytes(proxy.server.pid(), "VmRSS") - before) / clients.len() as f64;
    println!("| {IDLE_CLIENTS} idle clients | {each:.1} KB for each |");
}
