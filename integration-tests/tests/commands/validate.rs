use integration_tests::{Database, Project};
use serde_json::json;

use crate::{POLICY, assert_has, hospital, offline};

#[test]
fn a_sound_policy_is_valid_live_and_offline() {
    let project = hospital("");
    assert_eq!(project.run("validate", &["--strict"]).success(), "valid: 0 mistakes, 0 warnings\n");
    let project = offline(project);
    std::fs::remove_file(project.path("userlist.txt")).unwrap();
    project.run("validate", &["--catalog", "catalog.json"]).success();
}

#[test]
fn a_mistake_is_shown_in_its_place_and_keeps_the_proxy_from_starting() {
    let (project, line) = (hospital("GRANT SELECT ON docter TO alice;"), POLICY.lines().count() + 1);
    for (command, code) in [("validate", 1), ("serve", 2)] {
        let report = project.run(command, &[]).exits(code).stderr;
        assert_has(&report, &format!("policy.sql:{line}:"));
        assert_has(&report, "GRANT SELECT ON docter TO alice;");
        assert_has(&report, "did you mean");
    }
    let json = project.run("validate", &["--json"]).exits(1).json();
    assert_eq!((&json["valid"], &json["mistakes"][0]["line"]), (&json!(false), &json!(line)));
}

#[test]
fn a_warning_fails_only_when_strict() {
    let project = hospital(
        "CREATE ROLE staff; CREATE ROLE clerk INHERITS staff; GRANT SELECT ON employee TO staff;
         REVOKE SELECT ON employee FROM clerk;",
    );
    assert_has(&project.run("validate", &[]).exits(0).stderr, "staff");
    project.run("validate", &["--strict"]).exits(1);
}

#[test]
fn a_broken_auth_file_or_config_is_trouble() {
    let project = hospital("");
    project.write("userlist.txt", "\"alice");
    assert_has(&project.run("validate", &[]).exits(2).stderr, "userlist.txt");
    assert_has(&project.with_config("lisen = 1").run("validate", &[]).exits(2).stderr, "lisen");
}

#[test]
fn the_data_is_held_against_the_constraints() {
    let database = Database::new(
        "CREATE TABLE student (id int, year int, kind text); CREATE TABLE seat (id int, year int);
         INSERT INTO student VALUES (1, 1, 'full'), (2, 1, 'part'), (2, 1, 'part'), (3, NULL, 'full');
         INSERT INTO seat VALUES (1, 1), (2, NULL);",
    );
    let policy = "
        CREATE CONSTRAINT full_time AS (SELECT id, year FROM student WHERE kind = 'full') IN (SELECT id, year FROM seat);
        CREATE CONSTRAINT everyone AS (SELECT id, year FROM student) IN (SELECT id, year FROM seat);";
    let project = Project::new(&database, policy, &[]);
    project.run("validate", &[]).success();
    let text = project.run("validate", &["--data"]).exits(1).stdout;
    assert_has(&text, "holds: full_time in app\nbroken: everyone in app lacks 1 row: (2,1)\n");
    assert_eq!(project.run("validate", &["--data", "--json"]).json()["constraints"][1]["violations"], 1);

    database.execute("INSERT INTO seat VALUES (2, 1)");
    project.run("validate", &["--data"]).success();
}

#[test]
fn rows_hidden_from_the_login_do_not_make_a_constraint_hold() {
    let database = Database::new(
        "CREATE TABLE a AS SELECT 1 id; CREATE TABLE b (id int); ALTER TABLE a ENABLE ROW LEVEL SECURITY;
         CREATE USER restricted; GRANT SELECT ON a, b TO restricted",
    );
    let project = Project::new(&database, "CREATE CONSTRAINT c AS (SELECT id FROM a) IN (SELECT id FROM b);", &[]);
    let project = project.with_url(&database.url().replace("postgres@", "restricted@"));
    assert_has(&project.run("validate", &["--data"]).exits(2).stderr, "row-level security");
}
