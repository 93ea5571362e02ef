use integration_tests::{Database, Project, run, run_with_input};
use serde_json::json;

use crate::{POLICY, SCHEMA, assert_has, hospital, offline};

const COMPOSED: &str = "SELECT job, dob FROM employee JOIN patient USING (ssn)";
const OWN_PATIENT: &str = "SELECT dob FROM patient WHERE ssn = '103'";
const OTHER_PATIENT: &str = "SELECT dob FROM patient WHERE ssn = '102'";

#[test]
fn an_allowed_statement_has_its_permissions_and_its_proof() {
    let project = hospital("");
    let text = project.run("check", &["--as", "alice", COMPOSED]).success();
    assert!(text.starts_with("allow: covered by patients, salaries\n"), "{text}");
    assert_has(&text, "└─ ");
    let json = project.run("check", &["--as", "alice", "--json", COMPOSED]).exits(0).json();
    assert_eq!((&json["verdict"], &json["permissions"]), (&json!("allow"), &json!(["patients", "salaries"])));
    assert!(json["statements"][0]["proof"][0]["text"].is_string(), "{json}");
}

#[test]
fn a_refusal_underlines_what_is_not_covered() {
    let (project, sql) = (hospital(""), "SELECT 'é', iddoc FROM treatment");
    let text = project.run("check", &["--as", "alice", sql]).exits(1).stdout;
    assert_has(&text, &format!("(42501)\n  {sql}\n              ^^^^^\n"));
    let json = project.run("check", &["--as", "alice", "--json", sql]).exits(1).json();
    assert_eq!(json["verdict"], "deny");
    assert_eq!((&json["refusal"]["position"], &json["refusal"]["length"]), (&json!(13), &json!(5)));

    let mut coloured = project.command("check");
    coloured.env_remove("NO_COLOR").env("CLICOLOR_FORCE", "1").args(["--as", "alice", sql]);
    assert_has(&run(&mut coloured).stdout, "\x1b[31mdeny:");
}

#[test]
fn a_refusal_has_its_hint() {
    let text = hospital("").run("check", &["--as", "baker", "SELECT cost FROM treatment"]).exits(1).stdout;
    assert_has(text.lines().find(|line| line.starts_with("  hint: ")).expect(&text), "iddoc = 2");
}

#[test]
fn a_probe_decides_unless_it_is_switched_off() {
    let project = hospital("");
    for (options, sql, code, verdict, result) in [
        (&[][..], OWN_PATIENT, 0, "allow", json!(true)),
        (&[], OTHER_PATIENT, 1, "deny", json!(false)),
        (&["--no-probe"], OTHER_PATIENT, 0, "conditional", json!(null)),
    ] {
        let json = project.run("check", &[options, &["--as", "baker", "--json", sql]].concat()).exits(code).json();
        assert_eq!((&json["verdict"], &json["statements"][0]["probe"]["result"]), (&json!(verdict), &result));
    }
}

#[test]
fn the_statement_is_never_run() {
    let database = Database::new(SCHEMA);
    let project =
        Project::new(&database, &format!("{POLICY} CREATE USER dba; GRANT ADMIN ON DATABASE app TO dba;"), &[]);
    project.run("check", &["--as", "baker", "UPDATE treatment SET duration = 0 WHERE iddoc = 2"]).success();
    project.run("check", &["--as", "dba", "DROP TABLE treatment"]).success();
    assert_eq!(database.execute("SELECT min(duration) FROM treatment"), ["1"]);
}

#[test]
fn options_describe_the_session() {
    let project = hospital(
        "CREATE USER visitor; CREATE AUTHORIZATION VIEW on_site AS SELECT * FROM doctor WHERE $client_addr = '10.0.0.1';
         GRANT SELECT ON on_site TO visitor;",
    );
    let code = |options: &str, sql| project.run("check", &options.split(' ').chain([sql]).collect::<Vec<_>>()).code;
    let third = "SELECT cost FROM treatment WHERE iddoc = 3";
    assert_eq!(code("--as baker", third), 1);
    assert_eq!(code("--as baker --set doctor_id=3", third), 0);
    assert_eq!(code("--as physician --set pgverdict.Doctor_Id=3", third), 0);
    assert_eq!(code("--as visitor --set doctor_id=3", third), 1);
    assert_eq!(code("--as visitor --set doctor_id=3 --role physician", third), 0);
    assert_eq!(code("--as visitor --client-addr 10.0.0.1", "TABLE doctor"), 0);
    assert_eq!(code("--as visitor --client-addr 10.0.0.2", "TABLE doctor"), 1);
    assert_eq!(code("--as alice --search-path elsewhere", "TABLE patient"), 1);
}

#[test]
fn the_search_path_is_the_logins_own() {
    let database = Database::new("CREATE SCHEMA shop; CREATE TABLE shop.item (id int)");
    database.execute(&format!("ALTER DATABASE {} SET search_path = shop", database.name()));
    let project = Project::new(&database, "CREATE USER ann; GRANT SELECT ON shop.item TO ann;", &[]);
    project.run("check", &["--as", "ann", "TABLE item"]).success();
    offline(project).run("check", &["--catalog", "catalog.json", "--as", "ann", "TABLE item"]).success();
}

#[test]
fn several_statements_are_one_query() {
    let project = hospital("");
    let check = |sql| run_with_input(project.command("check").args(["--as", "alice", "--json", "-"]), sql);
    let json = check("-- both\nTABLE patient; TABLE employee;").exits(0).json();
    assert_eq!(json["statements"][1]["sql"], "TABLE employee");
    assert_eq!(check("SET search_path = elsewhere; TABLE patient").exits(1).json()["refusal"]["code"], "42P01");
    project.run("check", &["--as", "alice", "-- a comment first\nTABLE patient"]).success();
}

#[test]
fn a_snapshot_serves_without_the_database() {
    let project = offline(hospital(""));
    let check = |user, sql| project.run("check", &["--catalog", "catalog.json", "--json", "--as", user, sql]);
    assert_eq!(check("alice", COMPOSED).json()["verdict"], "allow");
    assert_eq!(check("baker", OWN_PATIENT).json()["verdict"], "conditional");
    project.run("check", &["--as", "alice", COMPOSED]).exits(2);

    project.write("catalog.json", r#"{"format": 2, "databases": []}"#);
    assert_has(&check("alice", COMPOSED).exits(2).stderr, "it has format 2");
}

#[test]
fn several_databases_need_a_choice() {
    let project = hospital("");
    let other = format!("[databases.other]\nurl = \"{}\"", Database::new("").url());
    let project = project.with_config(&other);
    project.write("policy.sql", format!("USE app;\n{POLICY}"));
    assert_has(&project.run("check", &["--as", "alice", COMPOSED]).exits(2).stderr, "app, other");
    project.run("check", &["--database", "app", "--as", "alice", COMPOSED]).exits(0);
    project.run("check", &["--database", "other", "--as", "alice", COMPOSED]).exits(1);
    project.run("check", &["--database", "third", "--as", "alice", COMPOSED]).exits(2);
}

#[test]
fn trouble_exits_with_2_and_no_verdict() {
    let project = hospital("");
    for (arguments, message) in [
        (&["--as", "Alice", "SELECT 1"][..], "did you mean \"alice\"?"),
        (&["--as", "alice", "--role", "nurse", "SELECT 1"], "no user or role \"nurse\""),
        (&["--as", "alice", "--set", "doctor_id", "SELECT 1"], "expected NAME=VALUE"),
        (&["--as", "alice", "--no-porbe"], "no such option"),
        (&["--as", "alice", " ; "], "no statement"),
    ] {
        let outcome = project.run("check", arguments).exits(2);
        assert_has(&outcome.stderr, message);
        assert_eq!(outcome.stdout, "");
    }
}

#[test]
fn the_manuals_examples_are_what_it_prints() {
    let manual = std::fs::read_to_string(integration_tests::repository().join("docs/commands.md")).unwrap();
    let (project, examples) = (hospital(""), manual.split("$ pgverdict check --as ").skip(1));
    assert_eq!(examples.clone().count(), 2);
    for example in examples {
        let (user, rest) = example.split_once(" '").unwrap();
        let (sql, shown) = rest.split_once("'\n").unwrap();
        assert_eq!(project.run("check", &["--as", user, sql]).stdout, shown.split("```").next().unwrap());
    }
}
