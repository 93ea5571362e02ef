//! Servers, proxies and clients that fail at a bad moment.

use integration_tests::*;
use nix::sys::signal::Signal;

use crate::support::*;

fn bank(database: &Database, config: &str) -> Proxy {
    Project::new(database, BANK_POLICY, &["teller"]).with_config(config).serve()
}

/// TPC-B, at a pace that leaves the machine to the other tests, until it is stopped or fails.
fn load(proxy: &Proxy, mode: &str) -> Server {
    let before = balanced_transfers(proxy.database());
    let mut load = Server::spawn(proxy.client("pgbench", "teller").args(["-n", "-c4", "-R100", "-T3600", "-M", mode]));
    eventually("the load runs", || {
        assert!(load.is_running(), "{}", load.log());
        transfers(proxy.database()) > before + 10
    });
    load
}

fn transfers(database: &Database) -> u64 {
    database.execute("SELECT count(*) FROM pgbench_history")[0].parse().unwrap()
}

#[test]
fn postgresql_restarts_under_load() {
    let (database, http) = (Database::private(BANK, ""), free_port());
    let proxy = bank(&database, &format!("schema_check_interval = '100ms'\n[http]\nlisten = '127.0.0.1:{http}'"));
    for mode in ["fast", "immediate"] {
        let mut load = load(&proxy, "simple");
        let mut idle = Wire::connect(proxy.port(), "teller", "app");
        database.cluster().stop(mode).unwrap();
        assert!(!load.wait().success());
        let last_words = idle.receive_until('E').pop().unwrap();
        assert!(["57P01", "08006"].contains(&last_words.field('C').unwrap().as_str()), "{last_words:?}");
        assert_has(&login_error(&proxy, "teller", &[]), "could not connect to the database");
        eventually("the proxy is not ready", || http_get(http, "/readyz").0 == 503);
        assert!(reload(&proxy), "a right can be revoked while the database is down");

        database.cluster().resume().unwrap();
        eventually("the proxy is ready", || http_get(http, "/readyz").0 == 200);
        assert_eq!(metric(http, "clients{database=\"app\"}"), 0);
    }
    drop(load(&proxy, "prepared"));
    eventually("no connection is left", || backends(&database, "true") == 0);
    assert!(balanced_transfers(&database) > 0);
}

#[test]
fn the_proxy_is_killed_in_mid_transaction() {
    let database = Database::new(BANK);
    let proxy = bank(&database, "");
    let mut load = load(&proxy, "extended");
    let mut client = Wire::connect(proxy.port(), "teller", "app");
    client.exchange(&message::query("BEGIN; UPDATE pgbench_accounts SET abalance = abalance + 5 WHERE aid = 1"));
    proxy.server.signal(Signal::SIGKILL);
    assert_eq!(client.receive(), None);
    assert!(!load.wait().success());
    eventually("no connection is left", || backends(&database, "true") == 0);
    let committed = balanced_transfers(&database);

    run(proxy.restart().client("pgbench", "teller").args(["-n", "-t5"])).success();
    assert_eq!(balanced_transfers(&database), committed + 5);
}

#[test]
fn a_client_vanishes_in_mid_copy_or_stops_reading() {
    let proxy = project().with_config("workers = 1").serve();
    let database = proxy.database();
    let mut copying = Wire::connect(proxy.port(), "dba", "app");
    copying.send(&message::query("COPY notes FROM STDIN"));
    assert_eq!(copying.receive().unwrap().tag, 'G');
    copying.send(&message::frame('d', b"3\t3\tthree\ts3\n"));
    copying.send(&message::frame('d', b"4\t4\tfour\ts4\n")[..9]);
    drop(copying);
    eventually("the copy is over", || backends(database, "true") == 0);
    assert_eq!(database.execute("SELECT count(*) FROM notes"), ["2"]);

    let mut deaf = Wire::connect(proxy.port(), "dba", "app");
    deaf.send(&message::query("SELECT repeat('x', 100000), generate_series(1, 1000000000)"));
    // The server can block only if the proxy has stopped taking what it cannot pass on.
    eventually("the server waits", || backends(database, "wait_event = 'ClientWrite'") == 1);
    assert_eq!(proxy.psql("alice", ALLOWED).success(), "one\n");
    assert!(reload(&proxy));
    drop(deaf);
    eventually("no connection is left", || backends(database, "true") == 0);
}

#[tokio::test]
async fn a_hundred_reloads_under_load_drop_nobody() {
    let database = Database::new(BANK);
    let proxy = bank(&database, "admin_users = ['teller']");
    let mut loads = ["simple", "prepared"].map(|mode| load(&proxy, mode));
    let console = connect(proxy.port(), "teller", "pgverdict").await;
    for round in 0..100 {
        proxy.write("policy.sql", format!("{BANK_POLICY} CREATE ROLE role{round};"));
        rows(&console, "RELOAD").await;
    }
    let before = transfers(&database);
    eventually("the load goes on", || transfers(&database) > before + 10);
    assert!(loads.iter_mut().all(|load| load.is_running() && !load.log().contains("error")));
    assert_eq!(rows(&console, "SHOW CLIENTS").await.len(), 9);

    drop(loads);
    let connections =
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND usename IS NOT NULL";
    eventually("only this and the schema watch are connected", || database.execute(connections) == ["2"]);
    balanced_transfers(&database);
}
