//! With PgBouncer in transaction mode behind the proxy, and one server connection for all clients.

use integration_tests::{Account, Database, Project, Proxy, Server, free_port};
use tempfile::TempDir;

use crate::support::*;

fn start() -> (Proxy, Server, TempDir) {
    let (database, folder, port) = (Database::new(BLOG), tempfile::tempdir().unwrap(), free_port());
    let config = format!(
        "[databases]\n{0} = host=127.0.0.1 port={1} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n",
        database.name(),
        database.port(),
    );
    std::fs::write(folder.path().join("pgbouncer.ini"), config).unwrap();
    let account = Account::unprivileged().unwrap();
    account.own(folder.path()).unwrap();
    let mut command = account.command("/usr/sbin/pgbouncer");
    let pooler = Server::start(command.current_dir(folder.path()).arg("pgbouncer.ini"), port);
    let url = format!("postgres://postgres@127.0.0.1:{port}/{}", database.name());
    let project = Project::new(&database, BLOG_POLICY, BLOG_USERS).with_url(&url);
    (project.with_database_config("pooled = true").serve(), pooler, folder)
}

#[test]
fn an_identity_stays_with_its_client() {
    let (proxy, _pooler, _folder) = start();
    let [mut first, mut second] = [(); 2].map(|()| open(&proxy, "web"));
    first.must("SET pgverdict.user_id = 1");
    second.batch(&[parse("", "SELECT set_config('pgverdict.user_id', $1, false)"), call("", &["2"])]);
    assert_eq!(
        [first.ask(&notes_of(1)), second.ask(&notes_of(1)), second.ask(&notes_of(2))].concat(),
        ["mine", DENIED, "yours"]
    );
    assert_eq!(first.ask("SHOW pgverdict.user_id"), [""]);
}

#[test]
fn a_prepared_statement_stays_with_its_client() {
    let (proxy, _pooler, _folder) = start();
    let (mut one, mut boss) = (open(&proxy, "one"), open(&proxy, "boss"));
    for name in ["", "s"] {
        one.batch(&[parse(name, &notes_of(1))]);
        boss.batch(&[parse(name, &notes_of(2))]);
        assert_eq!([one.batch(&[call(name, &[])]), boss.batch(&[call(name, &[])])].concat(), ["mine", "yours"]);
    }
    assert_eq!(one.ask("EXECUTE s"), ["ERROR 26000"]);
    assert_eq!(one.batch(&[parse("s", "SELECT 1")]), ["ERROR 42P05"]);
    boss.must("DEALLOCATE s");
    one.must("DEALLOCATE s");
    assert_eq!(one.batch(&[call("s", &[])]), ["ERROR 26000"]);
}

#[test]
fn what_would_stay_on_the_server_connection_is_refused() {
    let (proxy, _pooler, _folder) = start();
    for user in ["one", "boss"] {
        let mut wire = open(&proxy, user);
        for sql in [
            "SET search_path = other",
            "SELECT set_config('search_path', 'other', false)",
            "PREPARE p AS SELECT 1",
            "DECLARE c CURSOR WITH HOLD FOR SELECT 1",
            "LISTEN news",
        ] {
            assert_eq!(wire.ask(sql), [UNSUPPORTED], "{user}: {sql}");
        }
        assert_eq!(wire.ask("BEGIN; SET LOCAL search_path = other; SHOW search_path; COMMIT"), ["other"]);
    }
}

#[test]
fn an_administrator_cannot_leave_a_role_behind() {
    let (proxy, _pooler, _folder) = start();
    let mut boss = open(&proxy, "boss");
    assert_eq!(boss.ask("SET ROLE pg_monitor"), [UNSUPPORTED]);
    assert_eq!(boss.ask("BEGIN; SET LOCAL ROLE pg_monitor; SELECT current_user; COMMIT"), ["pg_monitor"]);
}

#[test]
fn a_probe_gives_the_server_connection_back() {
    let (proxy, _pooler, _folder) = start();
    let [mut first, mut second] = [(); 2].map(|()| open(&proxy, "one"));
    for (id, answer) in [(1, "plan"), (2, DENIED), (3, "more")] {
        let sql = format!("SELECT body FROM posts WHERE id = {id}");
        assert_eq!([first.ask(&sql), second.batch(&[run(&sql)])].concat(), [answer; 2]);
    }
}
