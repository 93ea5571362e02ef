//! Reloads, and schemas that change under a running proxy.

use integration_tests::*;

use crate::support::*;

fn fatal_code(client: &mut Wire) -> String {
    let reply = client.receive().unwrap();
    assert_eq!((reply.field('V').as_deref(), client.receive()), (Some("FATAL"), None));
    reply.field('C').unwrap()
}

#[tokio::test]
async fn a_reload_reaches_open_sessions_and_a_bad_one_changes_nothing() {
    let proxy = project().with_config("admin_users = ['dba']").serve();
    let (alice, with_cursor) = (proxy.connect("alice").await, proxy.connect("alice").await);
    let prepared = alice.prepare(ALLOWED).await.unwrap();
    assert_eq!(rows(&with_cursor, "BEGIN; DECLARE c CURSOR FOR SELECT body FROM notes; FETCH c").await, ["one"]);
    let console = connect(proxy.port(), "dba", "pgverdict").await;

    proxy.write(
        "policy.sql",
        format!("{POLICY}\nREVOKE SELECT (body) ON notes FROM reader;\nGRANT SELECT ON notse TO web;"),
    );
    let failure = error(&console, "RELOAD").await;
    assert_eq!(failure.code().code(), "F0000");
    assert_has(failure.detail().unwrap(), "policy.sql:7");
    assert!(!reload(&proxy));
    assert_eq!(alice.query(&prepared, &[]).await.unwrap().len(), 1);

    edit(&proxy, "policy.sql", "SELECT ON notse TO web", "SELECT (secret) ON notes TO reader");
    rows(&console, "reload;").await;
    assert_eq!(alice.query(&prepared, &[]).await.unwrap_err().code().unwrap().code(), "42501");
    assert_eq!(error(&with_cursor, "FETCH c").await.code().code(), "42501");
    assert_eq!(rows(&alice, REFUSED).await, ["s1"]);

    edit(&proxy, "pgverdict.toml", "admin_users", "workers = 99\nadmin_users");
    assert!(reload(&proxy));
    assert_has(&proxy.server.log(), "the change to `workers` needs a restart");
}

#[test]
fn a_removed_user_is_disconnected() {
    let proxy = project().with_config("admin_users = ['dba']").serve();
    let [mut alice, mut web, mut dba] = ["alice", "web", "dba"].map(|user| Wire::connect(proxy.port(), user, "app"));
    let mut console = Wire::connect(proxy.port(), "dba", "pgverdict");
    edit(&proxy, "policy.sql", "CREATE USER alice IN ROLE reader;", "");
    edit(&proxy, "userlist.txt", "\"web\"", "\"other\"");
    edit(&proxy, "pgverdict.toml", "['dba']", "[]");
    assert!(reload(&proxy));
    assert_eq!([&mut alice, &mut web, &mut console].map(fatal_code), ["28000", "28000", "42501"]);
    assert_eq!(dba.exchange(&message::query(ALLOWED))[1].tag, 'D');

    let elsewhere = Database::new(SCHEMA);
    edit(&proxy, "pgverdict.toml", &proxy.database().url(), &elsewhere.url());
    assert!(reload(&proxy));
    assert_eq!(fatal_code(&mut dba), "57P01");
}

#[tokio::test]
async fn schema_changes_are_followed() {
    let schema = format!("{SCHEMA} CREATE TABLE old (id int); CREATE SCHEMA open;");
    let policy = format!("{POLICY} GRANT SELECT ON old TO alice; GRANT SELECT ON SCHEMA open TO alice;");
    let proxy =
        Project::new(&Database::new(&schema), &policy, USERS).with_config("schema_check_interval = '50ms'").serve();
    let alice = proxy.connect("alice").await;
    // An edit that was never reloaded must not come into force with a schema change.
    proxy.write("policy.sql", format!("{policy} GRANT SELECT ON notes TO alice;"));

    proxy.database().execute("CREATE TABLE open.fresh AS SELECT 7 AS n; DROP TABLE old");
    proxy.server.wait_for_log("the schema changed");
    assert_eq!(rows(&alice, "SELECT n FROM open.fresh").await, ["7"]);
    assert_eq!(error(&alice, REFUSED).await.code().code(), "42501");
    proxy.server.wait_for_log("GRANT SELECT ON old");

    proxy.write("policy.sql", &policy);
    assert!(reload(&proxy), "an unchanged policy that names a dropped table still reloads");
    assert_eq!(rows(&alice, ALLOWED).await, ["one"]);
}

#[tokio::test]
async fn the_limits_of_a_proof_follow_a_reload() {
    let proxy = project().serve();
    let web = proxy.connect("web").await;
    rows(&web, "SET pgverdict.user_id = 1").await;
    let flat = "SELECT a.id FROM notes a JOIN notes b USING (owner) WHERE owner = 1";
    let nested = format!("{}SELECT 1{}", "SELECT (".repeat(20), ")".repeat(20));
    for (limit, sql) in [("nesting = 20", nested.as_str()), ("proof_steps = 1", flat)] {
        assert_eq!(rows(&web, sql).await, ["1"]);
        let original = proxy.read("pgverdict.toml");
        proxy.write("pgverdict.toml", format!("{original}[limits]\n{limit}"));
        assert!(reload(&proxy));
        assert_eq!(&error(&web, sql).await.code().code()[..2], "54", "{limit}");
        proxy.write("pgverdict.toml", original);
        assert!(reload(&proxy));
    }
}
