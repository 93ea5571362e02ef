//! Passwords, from the auth file and from the database.

use integration_tests::*;

use crate::support::*;

async fn refusal(proxy: &Proxy, user: &str, password: &str, database: &str) -> (String, String) {
    let error = try_connect(proxy.port(), user, password, database).await.unwrap_err();
    let error = error.as_db_error().unwrap();
    (error.code().code().to_owned(), error.message().replace(user, "USER"))
}

/// The salt and the iteration count that the proxy gives for a user.
fn salting(proxy: &Proxy, user: &str) -> String {
    let mut client = Raw::connect(proxy.port());
    client.send(&startup(0, &format!("user {user} database app"))).receive();
    let first = b"n,,n=,r=nonce";
    let body = [&b"SCRAM-SHA-256\0"[..], &(first.len() as u32).to_be_bytes(), first].concat();
    let challenge = client.send(&message::frame('p', &body)).receive().body;
    String::from_utf8_lossy(&challenge).split_once(",s=").unwrap().1.to_owned()
}

#[tokio::test]
async fn an_unknown_user_and_a_wrong_password_look_alike() {
    let proxy = Project::new(&Database::new(SCHEMA), POLICY, &["alice", "guest"]).serve();
    let wrong = refusal(&proxy, "alice", "guess", "app").await;
    assert_eq!(wrong, ("28P01".into(), "password authentication failed for user \"USER\"".into()));
    assert_eq!(refusal(&proxy, "nobody", PASSWORD, "app").await, wrong);
    assert_eq!(refusal(&proxy, "alice", "guess", "nowhere").await, wrong);
    assert_eq!(refusal(&proxy, "alice", PASSWORD, "nowhere").await.0, "3D000");
    assert_eq!(refusal(&proxy, "guest", PASSWORD, "app").await.1, "user \"USER\" is not in the policy");

    let decoy = salting(&proxy, "nobody");
    assert_eq!(decoy.len(), salting(&proxy, "alice").len());
    assert_ne!(decoy, salting(&proxy, "somebody"));
    assert_eq!(decoy, salting(&proxy.restart(), "nobody"));
}

#[tokio::test]
async fn auth_query_finds_those_whom_the_file_lacks() {
    let database = Database::new(&format!("{SCHEMA} CREATE ROLE queried LOGIN PASSWORD 'from the server'"));
    let proxy = Project::new(&database, &format!("{POLICY} CREATE USER queried IN ROLE reader;"), &["alice"])
        .with_database_config("auth_query = 'SELECT usename, passwd FROM pg_shadow WHERE usename = $1'")
        .serve();
    let client = try_connect(proxy.port(), "queried", "from the server", "app").await.unwrap();
    assert_eq!(rows(&client, ALLOWED).await, ["one"]);
    assert_eq!(rows(&proxy.connect("alice").await, ALLOWED).await, ["one"]);
    for user in ["queried", "nobody", "' OR true --", "postgres"] {
        assert_eq!(refusal(&proxy, user, PASSWORD, "app").await.0, "28P01");
    }

    database.execute(
        "ALTER ROLE queried PASSWORD 'changed'; SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
         WHERE datname = current_database() AND application_name = 'pgverdict'",
    );
    assert_eq!(refusal(&proxy, "queried", "from the server", "app").await.0, "28P01");
    assert!(try_connect(proxy.port(), "queried", "changed", "app").await.is_ok());
}

#[test]
fn files_load_as_windows_saves_them() {
    let project = project().named("App");
    project.write("policy.sql", POLICY.replace("DATABASE app", "DATABASE \"App\""));
    for file in ["pgverdict.toml", "policy.sql", "userlist.txt"] {
        let text = format!("\u{feff}{}", project.read(file).replace('\n', "\r\n"));
        project.write(file, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    }
    assert_eq!(project.serve().psql("alice", ALLOWED).success(), "one\n");
}
