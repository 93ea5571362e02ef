//! Two replicas behind HAProxy, with PgBouncer in transaction mode behind them.

use std::fs;

use integration_tests::*;
use tempfile::TempDir;

use crate::support::*;

const CANCEL_REQUEST: u32 = 80_877_102;

struct Deployment {
    /// The balancer's.
    port: u16,
    replicas: [Proxy; 2],
    _servers: [Server; 2],
    _folder: TempDir,
}

/// With one server connection, whatever a client leaves on it meets the next client.
fn deploy(database: &Database, policy: &str, users: &[&str], pool_size: u32) -> Deployment {
    let account = Account::unprivileged().unwrap();
    let folder = tempfile::tempdir_in(account.temp_dir()).unwrap();
    account.own(folder.path()).unwrap();
    let write = |name: &str, text: String| {
        let path = folder.path().join(name);
        fs::write(&path, text).and_then(|()| account.own(&path)).map(|()| path).unwrap()
    };

    let (pooler_port, port) = (free_port(), free_port());
    let settings = format!(
        "[databases]\napp = host=127.0.0.1 port={} dbname={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {pooler_port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n\
         default_pool_size = {pool_size}\n",
        database.port(),
        database.name(),
    );
    let pooler = Server::start(daemon("pgbouncer").arg(write("pgbouncer.ini", settings)), pooler_port);

    let url = format!("postgres://proxy@127.0.0.1:{pooler_port}/app");
    let replicas = [(); 2]
        .map(|()| Project::new(database, policy, users).with_url(&url).with_database_config("pooled = true").serve());
    let settings = format!(
        "global\n maxconn 100\n nbthread 1\ndefaults\n mode tcp\n \
         timeout connect 1m\n timeout client 1h\n timeout server 1h\n\
         listen pgverdict\n bind 127.0.0.1:{port}\n balance roundrobin\n \
         server a 127.0.0.1:{}\n server b 127.0.0.1:{}\n",
        replicas[0].port(),
        replicas[1].port(),
    );
    let balancer = Server::start(daemon("haproxy").arg("-db").arg("-f").arg(write("haproxy.cfg", settings)), port);
    Deployment { port, replicas, _servers: [balancer, pooler], _folder: folder }
}

#[test]
fn pgbench_runs_through_balancer_replicas_and_pooler() {
    let database = Database::new(BANK);
    let deployment = deploy(&database, BANK_POLICY, &["teller"], 2);
    for mode in ["simple", "extended"] {
        run(pg_client("pgbench", deployment.port, "teller", "app").args(["-n", "-c4", "-t10", "-M", mode])).success();
    }
    assert_eq!(balanced_transfers(&database), 80);
}

#[tokio::test]
async fn no_identity_or_search_path_reaches_another_client() {
    let database = Database::new(&format!(
        "{SCHEMA} CREATE SCHEMA other; CREATE TABLE other.notes AS SELECT 1 AS id, 'x' AS body"
    ));
    let policy = POLICY.replace("ON notes", "ON public.notes").replace("FROM notes", "FROM public.notes");
    let deployment = deploy(&database, &policy, USERS, 1);
    let client = async |user| connect(deployment.port, user, "app").await;
    let (first, second, anonymous, alice) =
        (client("web").await, client("web").await, client("web").await, client("alice").await);
    rows(&first, "SET pgverdict.user_id = 1").await;
    rows(&second, "SET pgverdict.user_id = 2").await;
    let secret_of = |owner| format!("SELECT secret FROM notes WHERE owner = {owner}");
    assert_eq!(rows(&first, &secret_of(1)).await, ["s1"]);
    assert_eq!(rows(&second, &secret_of(2)).await, ["s2"]);
    assert_eq!(rows(&first, "SELECT secret FROM notes WHERE id = 1").await, ["s1"]);
    for (client, sql) in [(&first, secret_of(2)), (&anonymous, secret_of(2)), (&second, REFUSED.to_owned())] {
        assert_eq!(error(client, &sql).await.code().code(), "42501");
    }

    let dba = client("dba").await;
    assert_eq!(rows(&dba, "SELECT coalesce(current_setting('pgverdict.user_id', true), '')").await, [""]);
    assert_eq!(rows(&dba, &format!("BEGIN; SET LOCAL search_path = other; {ALLOWED}; COMMIT")).await, ["x"]);
    for sql in ["SET search_path = other", "SELECT set_config('search_path', 'other', false)"] {
        for client in [&first, &dba] {
            assert_eq!(error(client, sql).await.code().code(), "0A000", "{sql}");
        }
    }
    let replica = &deployment.replicas[0];
    assert_has(&login_error(replica, "web", &[("PGOPTIONS", "-c search_path=other")]), "transaction pooler");
    assert_eq!(psql(replica, "web", &[("PGOPTIONS", "-c pgverdict.user_id=2")], &secret_of(2)).success(), "s2\n");
    assert_eq!(rows(&alice, ALLOWED).await, ["one"]);
    assert_eq!(alice.query(ALLOWED, &[]).await.unwrap()[0].get::<_, &str>(0), "one");
}

#[tokio::test]
async fn a_cancel_request_works_through_any_replica() {
    let database = Database::new(SCHEMA);
    let replicas = [(); 2].map(|()| Project::new(&database, POLICY, USERS).serve());
    let client = replicas[0].connect("dba").await;
    for replica in &replicas {
        let cancel = async {
            while backends(&database, "wait_event = 'PgSleep'") == 0 {
                tokio::time::sleep(std::time::Duration::from_millis(20)).await;
            }
            Raw::connect(replica.port()).send(&packet(CANCEL_REQUEST, &[0; 8]));
            let socket = tokio::net::TcpStream::connect(("127.0.0.1", replica.port())).await.unwrap();
            client.cancel_token().cancel_query_raw(socket, tokio_postgres::NoTls).await.unwrap();
        };
        let (error, ()) = tokio::join!(error(&client, "SELECT pg_sleep(3600)"), cancel);
        assert_eq!(error.code().code(), "57014");
    }
}
