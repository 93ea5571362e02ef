//! What these tests share.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use integration_tests::*;
use nix::sys::signal::Signal;

pub(crate) const SCHEMA: &str = "CREATE TABLE notes (id int PRIMARY KEY, owner int NOT NULL, body text, secret text);
    INSERT INTO notes VALUES (1, 1, 'one', 's1'), (2, 2, 'two', 's2');";

/// alice reads some columns, `web` the rows of the user that it names, and `dba` does anything.
pub(crate) const POLICY: &str =
    "CREATE ROLE reader; CREATE USER alice IN ROLE reader; CREATE USER web; CREATE USER dba;
    GRANT SELECT (id, body) ON notes TO reader;
    CREATE AUTHORIZATION VIEW mine AS SELECT * FROM notes WHERE owner = $user_id;
    GRANT SELECT ON mine TO web; GRANT SET ON PARAMETER user_id TO web;
    GRANT ADMIN ON DATABASE app TO dba;";

pub(crate) const USERS: &[&str] = &["alice", "web", "dba"];
pub(crate) const ALLOWED: &str = "SELECT body FROM notes WHERE id = 1";
pub(crate) const REFUSED: &str = "SELECT secret FROM notes WHERE id = 1";

pub(crate) fn project() -> Project {
    Project::new(&Database::new(SCHEMA), POLICY, USERS)
}

/// psql, with libpq's variables added. Errors show their SQLSTATE.
pub(crate) fn psql(proxy: &Proxy, user: &str, variables: &[(&str, &str)], sql: &str) -> Outcome {
    run(proxy.client("psql", user).envs(variables.iter().copied()).args([
        "-XAtqw",
        "-v",
        "VERBOSITY=verbose",
        "-c",
        sql,
    ]))
}

/// The error of a psql that must not get in.
#[track_caller]
pub(crate) fn login_error(proxy: &Proxy, user: &str, variables: &[(&str, &str)]) -> String {
    psql(proxy, user, variables, "SELECT 1").exits(2).stderr
}

#[track_caller]
pub(crate) fn assert_has(text: &str, expected: &str) {
    assert!(text.contains(expected), "no {expected:?} in:\n{text}");
}

/// Sends SIGHUP and waits for the outcome. Tells whether it worked.
pub(crate) fn reload(proxy: &Proxy) -> bool {
    let counts = || ["reloaded", "reload failed"].map(|line| proxy.server.log().matches(line).count());
    let before = counts();
    proxy.server.signal(Signal::SIGHUP);
    eventually("the reload is over", || counts() != before);
    counts()[0] > before[0]
}

pub(crate) fn edit(project: &Project, file: &str, old: &str, new: &str) {
    let text = project.read(file);
    assert_has(&text, old);
    project.write(file, text.replace(old, new));
}

/// What `serve` says when it must not start.
#[track_caller]
pub(crate) fn start_error(project: &Project) -> String {
    let mut server = Server::spawn(&mut project.command("serve"));
    eventually("serve gives up", || {
        assert!(TcpStream::connect(("127.0.0.1", project.port())).is_err(), "it listens");
        !server.is_running()
    });
    assert_eq!(server.wait().code(), Some(2));
    server.log().replace('│', "").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The status code and the body.
pub(crate) fn http_get(port: u16, path: &str) -> (u16, String) {
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    write!(socket, "GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
}

pub(crate) fn metric(port: u16, sample: &str) -> u64 {
    let (_, page) = http_get(port, "/metrics");
    let value = page.lines().find_map(|line| line.strip_prefix(&format!("pgverdict_{sample} ")));
    value.unwrap_or_else(|| panic!("no {sample} in:\n{page}")).parse().unwrap()
}

/// The server's connections to the database, but for the proxy's own and this one, that meet a condition.
pub(crate) fn backends(database: &Database, condition: &str) -> usize {
    let sql = format!(
        "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
         AND backend_type = 'client backend' AND application_name <> 'pgverdict' AND {condition}"
    );
    database.execute(&sql).len()
}

/// Debian keeps servers in a folder that an ordinary user's path lacks.
pub(crate) fn daemon(name: &str) -> Command {
    let packaged = std::path::Path::new("/usr/sbin").join(name);
    Account::unprivileged().unwrap().command(if packaged.exists() { packaged } else { name.into() })
}

/// A connection that has not logged in.
pub(crate) struct Raw(pub(crate) TcpStream);

impl Raw {
    pub(crate) fn connect(port: u16) -> Self {
        let socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
        socket.set_nodelay(true).and_then(|()| socket.set_read_timeout(Some(Duration::from_secs(120)))).unwrap();
        Self(socket)
    }

    pub(crate) fn send(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.write_all(bytes).unwrap();
        self
    }

    pub(crate) fn byte(&mut self) -> char {
        let mut byte = [0];
        self.0.read_exact(&mut byte).unwrap();
        byte[0].into()
    }

    pub(crate) fn receive(&mut self) -> Reply {
        let (tag, mut length) = (self.byte(), [0; 4]);
        self.0.read_exact(&mut length).unwrap();
        let mut body = vec![0; u32::from_be_bytes(length) as usize - 4];
        self.0.read_exact(&mut body).unwrap();
        Reply { tag, body }
    }

    /// The SQLSTATE of the error that must come next.
    pub(crate) fn error(&mut self) -> String {
        let reply = self.receive();
        assert_eq!(reply.tag, 'E', "{reply:?}");
        reply.field('C').unwrap()
    }
}

pub(crate) fn packet(code: u32, body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes()[..], &code.to_be_bytes(), body].concat()
}

/// `parameters` are names and values, with a space between any two.
pub(crate) fn startup(minor: u32, parameters: &str) -> Vec<u8> {
    packet(3 << 16 | minor, format!("{}\0\0", parameters.replace(' ', "\0")).as_bytes())
}

pub(crate) const SSL_REQUEST: u32 = 80_877_103;

/// pgbench's tables, small, with balances of zero.
pub(crate) const BANK: &str = "CREATE TABLE pgbench_branches (bid int PRIMARY KEY, bbalance int, filler char(88));
    CREATE TABLE pgbench_tellers (tid int PRIMARY KEY, bid int, tbalance int, filler char(84));
    CREATE TABLE pgbench_accounts (aid int PRIMARY KEY, bid int, abalance int, filler char(84));
    CREATE TABLE pgbench_history (tid int, bid int, aid int, delta int, mtime timestamp, filler char(22));
    INSERT INTO pgbench_branches VALUES (1, 0);
    INSERT INTO pgbench_tellers SELECT n, 1, 0 FROM generate_series(1, 10) n;
    INSERT INTO pgbench_accounts SELECT n, 1, 0 FROM generate_series(1, 100000) n;";

pub(crate) const BANK_POLICY: &str = "CREATE USER teller; GRANT ALL ON SCHEMA public TO teller;";

/// The number of TPC-B transactions that were committed, each of which must be there whole.
#[track_caller]
pub(crate) fn balanced_transfers(database: &Database) -> u64 {
    let sums = database.execute(
        "SELECT (SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers),
                (SELECT sum(bbalance) FROM pgbench_branches), coalesce(sum(delta), 0), count(*) FROM pgbench_history",
    );
    let sums: Vec<_> = sums[0].split('|').collect();
    assert!(sums[..4].iter().all(|sum| *sum == sums[0]), "the balances differ: {sums:?}");
    sums[4].parse().unwrap()
}
