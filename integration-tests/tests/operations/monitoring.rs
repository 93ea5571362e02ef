//! Metrics, health checks, the console and the shutdown.

use integration_tests::*;
use nix::sys::signal::Signal;

use crate::support::*;

#[tokio::test]
async fn the_console_and_the_metrics_count_the_same_things() {
    let http = free_port();
    let config =
        format!("admin_users = ['dba']\nworkers = 2\n[http]\nlisten = '127.0.0.1:{http}'\n[log]\nformat = 'json'");
    let proxy = project().with_config(&config).serve();
    assert_eq!(["/healthz", "/readyz", "/other"].map(|path| http_get(http, path).0), [200, 200, 404]);
    let log: Vec<serde_json::Value> =
        proxy.server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(log.iter().any(|line| line["level"] == "WARN" && line["message"].to_string().contains("is a superuser")));

    let (alice, other) = (proxy.connect("alice").await, proxy.connect("alice").await);
    for client in [&alice, &other, &alice] {
        rows(client, ALLOWED).await;
    }
    error(&other, REFUSED).await;
    assert_has(&login_error(&proxy, "alice", &[("PGDATABASE", "pgverdict")]), "permission denied");

    let console = connect(proxy.port(), "dba", "pgverdict").await;
    assert!(rows(&console, "SHOW STATS").await[0].starts_with("app|2|3|1|0|0|"));
    assert_eq!(metric(http, "statements_total{database=\"app\",verdict=\"allow\"}"), 3);
    assert_eq!(metric(http, "statements_total{database=\"app\",verdict=\"deny\"}"), 1);
    assert_eq!([metric(http, "logins_total{result=\"ok\"}"), metric(http, "logins_total{result=\"failed\"}")], [3, 1]);
    let proofs = metric(http, "proofs_total{database=\"app\"}");
    assert!(proofs > 0 && rows(&console, "show cache").await[0].ends_with(&format!("|{proofs}|0")));
    assert!(rows(&console, "SHOW DATABASES").await[0].ends_with("|up|enforce"));
    assert_eq!(error(&console, "SELECT 1").await.code().code(), "42601");
    assert_eq!(console.query("SHOW STATS", &[]).await.unwrap_err().code().unwrap().code(), "0A000");
    for help in rows(&console, "SHOW HELP").await.iter().filter(|row| row.starts_with("SHOW")) {
        assert!(!rows(&console, help.split('|').next().unwrap()).await.is_empty());
    }

    let clients = rows(&console, "SHOW CLIENTS").await;
    assert_eq!(clients.iter().filter(|row| row.contains("|alice|app|idle|127.0.0.1:")).count(), 2);
    rows(&console, &format!("KILL CLIENT {}; RELOAD", clients[0].split('|').next().unwrap())).await;
    eventually("the client is gone", || metric(http, "clients{database=\"app\"}") == 1);
    assert!(alice.simple_query(ALLOWED).await.is_err());
    // Counters outlive clients and snapshots.
    assert_eq!(metric(http, "statements_total{database=\"app\",verdict=\"allow\"}"), 3);
    assert_eq!(metric(http, "proofs_total{database=\"app\"}"), proofs);
    assert_eq!(metric(http, "reloads_total{result=\"ok\"}"), 1);
}

#[test]
fn sigterm_lets_open_transactions_finish() {
    let http = free_port();
    let mut proxy =
        project().with_config(&format!("drain_timeout = '1h'\n[http]\nlisten = '127.0.0.1:{http}'")).serve();
    let [mut idle, mut busy, mut stuck] = ["dba"; 3].map(|user| Wire::connect(proxy.port(), user, "app"));
    busy.exchange(&message::query("BEGIN; UPDATE notes SET body = 'kept' WHERE id = 1"));
    stuck.send(&message::query("UPDATE notes SET body = 'lost' WHERE id = 2; SELECT pg_sleep(3600)"));
    eventually("the statement runs", || backends(proxy.database(), "wait_event = 'PgSleep'") == 1);

    proxy.server.signal(Signal::SIGTERM);
    assert_eq!(idle.receive().unwrap().field('C').unwrap(), "57P01");
    assert_eq!([http_get(http, "/readyz").0, http_get(http, "/healthz").0], [503, 200]);
    assert!(std::net::TcpStream::connect(("127.0.0.1", proxy.port())).is_err());
    assert_eq!(busy.exchange(&message::query("COMMIT"))[0].tag, 'C');
    assert_eq!(busy.receive().unwrap().field('C').unwrap(), "57P01");
    assert!(proxy.server.is_running());

    proxy.server.signal(Signal::SIGTERM);
    assert!(proxy.server.wait().success());
    assert!(stuck.receive_until('E').last().unwrap().field('C').unwrap().starts_with("57"));
    eventually("the statement is cancelled", || backends(proxy.database(), "true") == 0);
    assert_eq!(proxy.database().execute("SELECT body FROM notes ORDER BY id"), ["kept", "two"]);
}
