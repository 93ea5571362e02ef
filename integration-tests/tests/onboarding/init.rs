//! The files that `init` writes.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use integration_tests::{Database, PASSWORD, Project, pgverdict, run};

use crate::{create_login, init};

#[test]
fn nothing_is_overwritten_unless_that_is_asked_for() {
    let (database, folder) = (Database::new(""), tempfile::tempdir().unwrap());
    let init =
        |options: &[&str]| run(pgverdict().current_dir(&folder).args(["init", "--url", &database.url()]).args(options));
    fs::write(folder.path().join("policy.sql"), "-- mine").unwrap();
    assert!(init(&[]).exits(2).stderr.contains("policy.sql exists"));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    init(&["--config", "new/proxy.toml"]).success();
    run(pgverdict().current_dir(&folder).args(["validate", "--config", "new/proxy.toml"])).success();
    assert_eq!(fs::read_to_string(folder.path().join("policy.sql")).unwrap(), "-- mine");
    init(&["--force"]).success();
    assert!(fs::read_to_string(folder.path().join("policy.sql")).unwrap().contains("CREATE USER postgres"));
}

#[test]
fn secrets_stay_out_of_the_config_and_from_other_accounts() {
    let database = Database::new("");
    create_login(&database, "copied", "");
    create_login(&database, "uncopied", "SUPERUSER");
    let project = Project::new(&database, "", &[]);
    let outcome = init(&project, &database.url().replace("postgres@", "postgres:hunter%32@"), &["--json"]).exits(0);
    assert!(!(project.read("pgverdict.toml") + &outcome.stdout + &outcome.stderr).contains("hunter"));
    assert_eq!(project.read("upstream.password"), "hunter2\n");
    for file in ["upstream.password", "userlist.txt"] {
        assert_eq!(fs::metadata(project.path(file)).unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert!(outcome.json()["without_password"].as_array().unwrap().contains(&"uncopied".into()));
    let proxy = project.serve();
    assert_eq!(proxy.psql("copied", "SELECT 1").success(), "1\n");
    assert!(proxy.psql("uncopied", "SELECT 1").stderr.contains("password authentication failed"));
}

#[test]
fn a_login_without_privileges_can_import_all_but_the_passwords() {
    let database = Database::new("CREATE TABLE t (a int)");
    create_login(&database, "humble", "");
    create_login(&database, "other", "");
    database.execute("GRANT SELECT ON t TO other");
    let project = Project::new(&database, "", &[]);
    let outcome = init(&project, &database.url().replace("postgres@", &format!("humble:{PASSWORD}@")), &[]).success();
    assert!(outcome.contains("pgverdict passwd") && !project.read("userlist.txt").contains("SCRAM-SHA-256$"));
    project.run("check", &["--as", "other", "TABLE t"]).exits(0);
    project.run("check", &["--as", "humble", "TABLE t"]).exits(1);
}
