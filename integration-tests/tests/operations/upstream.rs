//! How the proxy logs in to PostgreSQL.

use integration_tests::*;
use pgverdict_proxy::Upstream;

use crate::support::*;
use crate::tls::Authority;

const LOGINS: &str = "CREATE ROLE by_scram LOGIN PASSWORD 'p@ss/word'; CREATE ROLE by_password LOGIN PASSWORD 'plain';
    CREATE ROLE by_cert LOGIN; SET password_encryption = md5; CREATE ROLE by_md5 LOGIN PASSWORD 'hashed';
    GRANT SELECT ON notes TO PUBLIC; CREATE SCHEMA by_md5 AUTHORIZATION by_md5;
    CREATE TABLE by_md5.notes AS SELECT 1 AS id, 'shadow' AS body; GRANT SELECT ON by_md5.notes TO PUBLIC;";
const HBA: &str = "host all postgres 127.0.0.1/32 trust
hostssl all by_scram 127.0.0.1/32 scram-sha-256
host all by_md5 127.0.0.1/32 md5
host all by_password 127.0.0.1/32 password
hostssl all by_cert 127.0.0.1/32 cert
local all all trust
";

fn connects(url: &str) -> Result<(), String> {
    block_on(async { Upstream::from_url(url)?.connect().await.map(drop) }).map_err(|error| error.to_string())
}

#[test]
fn every_login_method_works_and_tls_is_never_given_up() {
    let database = Database::private(&format!("{SCHEMA} {LOGINS}"), "");
    let (cluster, port, authority) = (database.cluster(), database.port(), Authority::new("servers"));
    let url = |login: &str, query: &str| format!("postgres://{login}@127.0.0.1:{port}/app?{query}");
    assert_has(&connects(&url("postgres", "sslmode=require")).unwrap_err(), "does not offer TLS");

    let (certificate, key) = authority.issue("127.0.0.1");
    let settings = "ssl = on\nssl_ca_file = 'ca.crt'\n".to_owned();
    for (file, text) in [("server.crt", certificate), ("server.key", key), ("ca.crt", authority.pem())] {
        cluster.write(file, &text).unwrap();
    }
    cluster.stop("fast").unwrap();
    cluster.write("pg_hba.conf", HBA).and(cluster.write("postgresql.auto.conf", &settings)).unwrap();
    cluster.resume().unwrap();

    let policy = "CREATE USER alice; CREATE ROLE old; CREATE USER olga IN ROLE old; CREATE USER paul;
        GRANT SELECT ON public.notes TO PUBLIC;";
    let project = Project::new(&database, policy, &["alice", "olga", "paul"])
        .with_url(&url("by_scram", "sslmode=verify-full&sslrootcert=ca.crt"))
        .with_database_config(
            "password_env = 'PGVERDICT_SECRET'\n\
             [[databases.app.logins]]\nrole = 'old'\nuser = 'by_md5'\npassword_file = 'md5.txt'\n\
             [[databases.app.logins]]\nrole = 'paul'\nuser = 'by_password'\npassword_file = 'plain.txt'",
        );
    let roots = project.write("ca.crt", authority.pem()).display().to_string();
    project.write("md5.txt", "hashed\r\n");
    project.write("plain.txt", "plain");
    let proxy = project.serve_with(|command| {
        command.env("PGVERDICT_SECRET", "p@ss/word");
    });
    for (user, login) in [("alice", "by_scram\n"), ("olga", "by_md5\n"), ("paul", "by_password\n")] {
        assert_eq!(proxy.psql(user, "SELECT current_user").success(), login);
    }
    assert!(!proxy.server.log().contains("superuser"));
    // `$user` in the search path is the upstream login, whose own schema has a table that olga was not granted.
    assert_eq!(proxy.psql("alice", ALLOWED).success(), "one\n");
    assert_has(&psql(&proxy, "olga", &[], ALLOWED).exits(1).stderr, "42501");

    // The server skips a schema that the login may not use, so a name can mean another table to each login.
    let by_path = |user| psql(&proxy, user, &[("PGOPTIONS", "-c search_path=by_md5,public")], ALLOWED);
    assert_eq!(by_path("alice").success(), "one\n");
    assert_has(&by_path("olga").exits(1).stderr, "42501");
    let mut paul = Wire::connect(proxy.port(), "paul", "app");
    assert_eq!(paul.exchange(&message::query("SET search_path = by_md5, public"))[0].tag, 'C');
    assert_eq!(paul.exchange(&message::query(ALLOWED))[1].tag, 'D');
    database.execute("GRANT USAGE ON SCHEMA by_md5 TO by_password");
    eventually("the name means the table that paul was not granted", || {
        let reply = paul.exchange(&message::query(ALLOWED)).remove(0);
        reply.tag == 'E' && reply.field('C').unwrap() == "42501"
    });

    database.execute("ALTER ROLE by_password PASSWORD 'rotated'");
    let error = login_error(&proxy, "paul", &[]);
    assert!(error.contains("could not connect to the database") && !error.contains("by_password"), "{error}");
    proxy.write("plain.txt", "rotated");
    assert!(reload(&proxy));
    assert_eq!(proxy.psql("paul", ALLOWED).success(), "one\n");
    edit(&proxy, "pgverdict.toml", "role = 'old'", "role = 'olde'");
    assert!(!reload(&proxy));

    let strangers = proxy.write("strangers.crt", Authority::new("strangers").pem()).display().to_string();
    let by_name = |mode| format!("postgres://postgres@localhost:{port}/app?sslmode={mode}&sslrootcert={roots}");
    assert_eq!(connects(&by_name("verify-ca")), Ok(()));
    assert_has(&connects(&by_name("verify-full")).unwrap_err(), "not valid for name");
    assert_has(
        &connects(&url("postgres", &format!("sslmode=require&sslrootcert={strangers}"))).unwrap_err(),
        "UnknownIssuer",
    );
    assert!(connects(&url("postgres", "channel_binding=require")).is_err());

    let [certificate, key] = authority.install(&proxy, "client", "by_cert");
    for url in [
        url("by_scram:p%40ss%2Fword", "channel_binding=require"),
        url("by_cert", &format!("sslmode=require&sslcert={certificate}&sslkey={key}")),
        format!("postgres://by_cert@/app?host={}&port={port}", cluster.folder().display()),
    ] {
        let config =
            format!("listen = '127.0.0.1:{}'\npolicy = 'policy.sql'\nauth_file = 'userlist.txt'\n", proxy.port());
        proxy.write("pgverdict.toml", format!("{config}[databases.app]\nurl = '{url}'"));
        assert!(reload(&proxy));
        assert_eq!(proxy.psql("alice", ALLOWED).success(), "one\n", "{url}");
    }
}

#[test]
fn a_database_that_cannot_be_reached_stops_the_start() {
    let url = format!("postgres://proxy:hunter2@127.0.0.1:{}/app", free_port());
    let error = start_error(&project().with_url(&url));
    assert!(error.contains("cannot connect") && !error.contains("hunter2"), "{error}");
}
