//! The first bytes of a connection, and the settings in them.

use std::io::Read;

use integration_tests::*;

use crate::support::*;

const GSS_REQUEST: u32 = 80_877_104;
const LOGIN: &str = "user alice database app";

#[test]
fn startup_packets_are_read_as_clients_send_them() {
    let proxy = project().serve();
    let connect = || Raw::connect(proxy.port());

    let mut client = connect();
    assert_eq!(client.send(&packet(GSS_REQUEST, &[])).byte(), 'N');
    assert_eq!(client.send(&packet(SSL_REQUEST, &[])).byte(), 'N');
    for byte in startup(0, LOGIN) {
        client.send(&[byte]);
    }
    assert_eq!(client.receive(), Reply { tag: 'R', body: b"\0\0\0\x0aSCRAM-SHA-256\0\0".to_vec() });

    for request in
        [startup(2, LOGIN), startup(9999, &format!("{LOGIN} _pq_.x y")), startup(0, &format!("{LOGIN} _pq_.x y"))]
    {
        let request_for = |database: &str| {
            let body = String::from_utf8_lossy(&request[8..]).replace("alice", "postgres").replace("app", database);
            packet(u32::from_be_bytes(request[4..8].try_into().unwrap()), body.as_bytes())
        };
        let theirs = Raw::connect(proxy.database().port()).send(&request_for(proxy.database().name())).receive();
        let ours = connect().send(&request).receive();
        assert_eq!(ours.tag, theirs.tag);
        assert!(ours.tag == 'R' || ours == theirs, "{ours:?} is not PostgreSQL's {theirs:?}");
    }

    for (bytes, code) in [
        (packet(2 << 16, b"user\0alice\0\0"), "0A000"),
        (startup(0, &format!("{LOGIN} replication database")), "0A000"),
        (startup(0, "database app"), "28000"),
        (packet(3 << 16, b"user\0alice"), "08P01"),
        (packet(3 << 16, b"user\0al\xefce\0\0"), "0A000"),
        (vec![0, 0, 0, 2], "08P01"),
        (b"GET / HTTP/1.1\r\n\r\n".to_vec(), "54000"),
    ] {
        assert_eq!(connect().send(&bytes).error(), code, "{bytes:?}");
    }

    let mut impatient = connect();
    impatient.send(&startup(0, LOGIN)).receive();
    assert_eq!(impatient.send(&message::query(ALLOWED)).error(), "08P01");
    assert_eq!(proxy.psql("alice", ALLOWED).success(), "one\n");
}

#[test]
fn startup_settings_are_judged() {
    let proxy = project().serve();
    let with = |user, options, sql| psql(&proxy, user, &[("PGOPTIONS", options)], sql);
    assert_eq!(with("alice", "-c statement_timeout=7s", "SHOW statement_timeout").success(), "7s\n");
    assert_has(&with("alice", "-c search_path=pg_catalog", ALLOWED).exits(1).stderr, "42P01");
    assert_eq!(with("web", "-c pgverdict.user_id=2", "SELECT secret FROM notes WHERE owner = 2").success(), "s2\n");
    assert_has(
        &with("web", "-c pgverdict.user_id=2", "SELECT secret FROM notes WHERE owner = 1").exits(1).stderr,
        "42501",
    );

    for (options, expected) in [
        ("-c pgverdict.user_id=2", "user_id"),
        ("-c role=postgres", "role"),
        ("-c standard_conforming_strings=off", "standard_conforming_strings"),
        ("-c session_replication_role=replica", "session_replication_role"),
        ("-c statement_timeout=soon", "invalid value for parameter"),
    ] {
        assert_has(&login_error(&proxy, "alice", &[("PGOPTIONS", options)]), expected);
    }
    assert_has(&login_error(&proxy, "dba", &[("PGOPTIONS", "-c database=postgres")]), "permission denied");

    for encoding in ["LATIN1", "WIN1252", "SQL_ASCII"] {
        assert_eq!(psql(&proxy, "alice", &[("PGCLIENTENCODING", encoding)], ALLOWED).success(), "one\n");
    }
    assert_has(&login_error(&proxy, "alice", &[("PGCLIENTENCODING", "SJIS")]), "\"SJIS\" is not supported");
}

#[test]
fn stored_defaults_cannot_change_what_a_statement_means() {
    let database = Database::new(&format!(
        "{SCHEMA} CREATE ROLE elsewhere; CREATE SCHEMA hidden; CREATE TABLE hidden.notes AS SELECT 1 AS id, 'x' AS body"
    ));
    let set = |setting| database.execute(&format!("ALTER DATABASE {} SET {setting}", database.name()));
    let policy = POLICY.replace("ON notes", "ON public.notes").replace("FROM notes", "FROM public.notes");
    for setting in
        ["standard_conforming_strings = off", "transform_null_equals = on", "array_nulls = off", "role = elsewhere"]
    {
        set(setting);
    }
    let proxy = Project::new(&database, &policy, USERS).with_config("schema_check_interval = '50ms'").serve();
    let shown = "SHOW standard_conforming_strings; SHOW transform_null_equals; SHOW array_nulls; SELECT current_user";
    assert_eq!(proxy.psql("alice", &format!("RESET ALL; {shown}")).success(), "on\noff\non\npostgres\n");

    database.execute(&format!("SET ROLE NONE; ALTER DATABASE {} SET search_path = hidden, public", database.name()));
    eventually("the new default path is in use", || {
        let outcome = psql(&proxy, "alice", &[], ALLOWED);
        assert!(outcome.stdout == "one\n" || outcome.stderr.contains("42501"), "{outcome:?}");
        outcome.code != 0
    });
}

#[tokio::test]
async fn connections_and_logins_are_limited() {
    let limits = "admin_users = ['dba']\n[limits]\nconnections = 1\npending_logins = 2\nlogin_message_bytes = 300";
    let proxy = project().with_config(limits).serve();
    let first = proxy.connect("alice").await;
    let error = try_connect(proxy.port(), "alice", PASSWORD, "app").await.unwrap_err();
    assert_eq!(error.code().unwrap().code(), "53300");
    assert_has(&psql(&proxy, "dba", &[("PGDATABASE", "pgverdict")], "SHOW CLIENTS").success(), "|alice|app|idle|");
    assert_eq!(Raw::connect(proxy.port()).send(&startup(0, &format!("user {}", "a".repeat(300)))).error(), "54000");
    assert_eq!(rows(&first, ALLOWED).await, ["one"]);

    let mut waiting = Vec::new();
    eventually("a login is turned away", || {
        waiting.push(Raw::connect(proxy.port()));
        let reply = waiting.last_mut().unwrap().send(&startup(0, LOGIN)).receive();
        reply.tag == 'E' && reply.field('C').unwrap() == "53300"
    });
    assert!(waiting.len() <= 3);
    drop(waiting);

    edit(&proxy, "pgverdict.toml", "pending_logins = 2", "login_timeout = '500ms'");
    assert!(reload(&proxy));
    let (mut silent, mut slow) = (Raw::connect(proxy.port()), Raw::connect(proxy.port()));
    slow.send(&startup(0, LOGIN)).receive();
    assert_eq!(slow.error(), "57014");
    assert_eq!(silent.0.read(&mut [0]).unwrap(), 0);
}

#[test]
fn the_environment_can_add_a_unix_socket() {
    let project = project();
    let (folder, port) = (project.path(""), project.port());
    let socket = folder.join(format!(".s.PGSQL.{port}"));
    let listen = format!("{}, 127.0.0.1:{port}", folder.display());
    let proxy = project.serve_with(|command| {
        command.env("PGVERDICT_LISTEN", listen).env("PGVERDICT", "not a key");
    });
    // The killed process leaves its socket behind.
    let mut proxy = proxy.restart();
    assert_eq!(psql(&proxy, "alice", &[("PGHOST", folder.to_str().unwrap())], ALLOWED).success(), "one\n");
    proxy.server.signal(nix::sys::signal::Signal::SIGTERM);
    assert!(proxy.server.wait().success() && !socket.exists());
}

#[test]
fn a_proxy_that_cannot_serve_never_listens() {
    let project = project();
    project.write("policy.sql", "CREATE USER alice; GRANT SELECT ON notse TO alice;");
    assert_has(&start_error(&project), "notse");
    project.write("userlist.txt", "\"alice\" \"in the clear\"");
    assert_has(&start_error(&project), "line 1: \"alice\" has a plain password");
    assert_has(&start_error(&project.with_config("worker = 2")), "did you mean `workers`?");
}

#[tokio::test]
async fn only_an_admin_is_told_that_it_is_a_superuser() {
    let proxy = project().serve();
    for (user, expected) in [("alice", "off"), ("dba", "on")] {
        let mut config = tokio_postgres::Config::new();
        config.host("127.0.0.1").port(proxy.port()).user(user).password(PASSWORD).dbname("app");
        let (_client, connection) = config.connect(tokio_postgres::NoTls).await.unwrap();
        assert_eq!(connection.parameter("is_superuser"), Some(expected));
    }
}
