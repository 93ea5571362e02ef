//! pgbench by four routes, in turn on one server.

use std::fs;

use integration_tests::{Account, Database, PASSWORD, Project, Server, free_port, pg_client, run as run_command};

use crate::pgbench::{Route, Sample, Workload, measure};

const TENANTS: &str = "
    CREATE TABLE member (team int, person int, PRIMARY KEY (person, team));
    CREATE TABLE document (id int PRIMARY KEY, team int NOT NULL, title text);
    INSERT INTO member SELECT team, (team - 1) / 10 + 1 FROM generate_series(1, 1000) team;
    INSERT INTO document SELECT id, (id - 1) / 100 + 1, 'title ' || id FROM generate_series(1, 100000) id;
    CREATE INDEX ON document (team, id);";

/// The rules of `POLICY`, for the role `guarded`. The role `plain` bypasses them.
const ROW_SECURITY: &str = "
    ALTER ROLE guarded SET app.last_account = 1000000;
    ALTER ROLE guarded SET app.person = 1;
    GRANT ALL ON ALL TABLES IN SCHEMA public TO plain, guarded;
    ALTER TABLE pgbench_accounts ENABLE ROW LEVEL SECURITY;
    ALTER TABLE member ENABLE ROW LEVEL SECURITY;
    ALTER TABLE document ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON pgbench_accounts USING (aid <= (SELECT current_setting('app.last_account')::int));
    CREATE POLICY own ON member USING (person = (SELECT current_setting('app.person')::int));
    CREATE POLICY own ON document USING (team IN (SELECT team FROM member));
    ANALYZE;";

const POLICY: &str = "
    CREATE USER plain WITH (last_account = 1000000, person = 1);
    CREATE AUTHORIZATION VIEW accounts AS SELECT * FROM pgbench_accounts WHERE aid <= $last_account;
    CREATE AUTHORIZATION VIEW memberships AS SELECT * FROM member WHERE person = $person;
    CREATE AUTHORIZATION VIEW documents AS SELECT d.* FROM document d JOIN member m USING (team) WHERE m.person = $person;
    GRANT SELECT ON accounts, memberships, documents TO plain;
    AUTHORIZE UPDATE ON pgbench_accounts WHERE aid <= $last_account TO plain;
    GRANT ALL ON pgbench_branches, pgbench_tellers, pgbench_history TO plain;";

const WORKLOADS: [Workload; 5] = [
    Workload { name: "select-only", script: None, arguments: &["-S", "-c8", "-Mprepared"], statements: 1 },
    Workload { name: "TPC-B", script: None, arguments: &["-c8", "-Mprepared"], statements: 7 },
    Workload {
        name: "multi-tenant",
        script: Some(
            "\\set team random(1, 10)\n\\set id random(1, 1000)\n\
             SELECT d.id, d.title FROM document d JOIN member m USING (team) WHERE m.person = 1 AND d.team = :team ORDER BY d.id LIMIT 20;\n\
             SELECT title FROM document WHERE id = :id;\n",
        ),
        arguments: &["-c8", "-Mprepared"],
        statements: 2,
    },
    Workload {
        name: "large result",
        script: Some("SELECT aid, bid, abalance, filler FROM pgbench_accounts WHERE aid <= 50000;\n"),
        arguments: &["-c2"],
        statements: 1,
    },
    Workload { name: "new connections", script: None, arguments: &["-S", "-c2", "-C"], statements: 1 },
];

pub(crate) fn run() {
    let setting = |name: &str, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (rounds, seconds) = (setting("BENCH_ROUNDS", 3), setting("BENCH_SECONDS", 3));
    let database = Database::private(TENANTS, "shared_buffers = 512MB\njit = off");
    run_command(pg_client("pgbench", database.port(), "postgres", database.name()).args(["-i", "-q", "-s10"]))
        .success();
    database.execute(&format!(
        "CREATE USER plain BYPASSRLS PASSWORD '{PASSWORD}'; CREATE USER guarded PASSWORD '{PASSWORD}'; {ROW_SECURITY}"
    ));
    // Every route has one SCRAM login: the client's.
    database
        .cluster()
        .write("pg_hba.conf", "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n")
        .unwrap();
    database.execute("SELECT pg_reload_conf()");

    let proxy = Project::new(&database, POLICY, &["plain"]).serve();
    let (bouncer, bouncer_port, _folder) = pgbouncer(&database, &proxy.read("userlist.txt"));
    let route = |name, port, user, database: &str, proxy| Route { name, port, user, database: database.into(), proxy };
    let routes = [
        route("direct", database.port(), "plain", database.name(), None),
        route("row-level security", database.port(), "guarded", database.name(), None),
        route("PgBouncer", bouncer_port, "plain", "app", Some(bouncer.pid())),
        route("pgverdict", proxy.port(), "plain", proxy.name(), Some(proxy.server.pid())),
    ];
    println!(
        "| Workload | Route | Scripts/s | Of direct | p50 ms | p99 ms | Proxy CPU µs/statement |\n|---|---|--:|--:|--:|--:|--:|"
    );
    for workload in &WORKLOADS {
        let rounds: Vec<_> =
            (0..rounds).map(|_| routes.each_ref().map(|route| measure(route, workload, seconds))).collect();
        for (index, route) in routes.iter().enumerate() {
            let median = |value: &dyn Fn(&Sample, &Sample) -> Option<f64>| {
                let mut values: Vec<f64> = rounds.iter().filter_map(|round| value(&round[index], &round[0])).collect();
                values.sort_by(f64::total_cmp);
                values.get(values.len() / 2).copied()
            };
            let cell = |digits, value| median(value).map_or(String::new(), |value| format!("{value:.digits$}"));
            let cells = [
                cell(0, &|ours, _| Some(ours.per_second)),
                cell(2, &|ours, direct| Some(ours.per_second / direct.per_second)),
                cell(2, &|ours, _| Some(ours.p50)),
                cell(2, &|ours, _| Some(ours.p99)),
                cell(0, &|ours, _| ours.cpu),
            ];
            println!("| {} | {} | {} |", if index == 0 { workload.name } else { "" }, route.name, cells.join(" | "));
        }
    }
}

/// In session mode, as prepared statements need.
fn pgbouncer(database: &Database, users: &str) -> (Server, u16, tempfile::TempDir) {
    let (account, port) = (Account::unprivileged().unwrap(), free_port());
    let folder = tempfile::tempdir_in(account.temp_dir()).unwrap();
    let settings = format!(
        "[databases]\napp = host=127.0.0.1 port={} dbname={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\nlog_connections = 0\n\
         log_disconnections = 0\n",
        database.port(),
        database.name(),
    );
    for (name, text) in [("pgbouncer.ini", settings.as_str()), ("users", users)] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    account.own(folder.path()).unwrap();
    let program = ["/usr/sbin/pgbouncer", "pgbouncer"]
        .into_iter()
        .find(|path| !path.contains('/') || fs::exists(path).unwrap_or(false));
    let server = Server::start(account.command(program.unwrap()).current_dir(folder.path()).arg("pgbouncer.ini"), port);
    (server, port, folder)
}
