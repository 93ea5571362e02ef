//! `suggest` and `replay`, on logs that the tests write.

use integration_tests::{Database, Project};
use serde_json::{Value, json};

const SCHEMA: &str = "
    CREATE TABLE org (id int PRIMARY KEY, name text);
    CREATE TABLE members (org int REFERENCES org, person int, PRIMARY KEY (org, person));
    CREATE TABLE doc (id int PRIMARY KEY, org int NOT NULL REFERENCES org, title text, pages int, secret text);
    CREATE TABLE remark (id int PRIMARY KEY, doc int NOT NULL REFERENCES doc ON DELETE CASCADE, body text);
    CREATE TABLE country (code text PRIMARY KEY, name text);
    CREATE SEQUENCE ids;
    INSERT INTO org VALUES (1, 'a'), (2, 'b');
    INSERT INTO members VALUES (1, 7), (2, 8);
    INSERT INTO doc SELECT d, 1 + d / 20 FROM generate_series(10, 29) d;
    INSERT INTO remark VALUES (100, 10), (200, 20)";

const WEB: &str = "CREATE USER web; GRANT SET ON PARAMETER tenant TO web; GRANT SET ON PARAMETER who TO web;";

fn record(parameters: Value, statement: &str) -> Value {
    json!({
        "version": 1, "database": "app", "user": "web", "parameters": parameters, "statement": statement,
        "literals": true, "verdict": "deny",
    })
}

fn by(tenant: u32, statement: &str) -> Value {
    record(json!({"tenant": tenant.to_string()}), statement)
}

fn with(mut record: Value, key: &str, value: Value) -> Value {
    record[key] = value;
    record
}

fn lists() -> Vec<Value> {
    [1, 2].map(|tenant| by(tenant, &format!("SELECT id, title FROM doc WHERE org = {tenant}"))).into()
}

fn project(policy: &str, records: &[Value]) -> Project {
    let project = Project::new(&Database::new(SCHEMA), policy, &[]);
    project.write("audit.jsonl", records.iter().map(|record| format!("{record}\n")).collect::<String>());
    project
}

/// Puts the suggestion in the policy's place, and gives the report.
fn adopt(project: &Project, options: &[&str], status: i32) -> Value {
    let report = project.run("suggest", &[&["audit.jsonl", "--json", "-o", "policy.sql"], options].concat());
    println!("{}", project.read("policy.sql"));
    report.exits(status).json()
}

/// Each case is a statement, with `+` before it if it must be allowed and `-` if not.
fn assert_verdicts(project: &Project, user: &str, parameter: &str, cases: &[&str]) {
    let case = |case: &&str| format!("-- {}\n{};\n", if case.starts_with('+') { "allow" } else { "deny" }, &case[1..]);
    project.write("cases.sql", format!("-- as {user}\n{}", cases.iter().map(case).collect::<String>()));
    project.run("test", &["--set", parameter, "cases.sql"]).success();
}

#[test]
fn lookups_children_and_cascades_stay_within_the_tenant() {
    let mut records = lists();
    records.extend([
        by(1, "SELECT pages FROM doc WHERE id = 11"),
        by(2, "SELECT body FROM remark WHERE doc IN (20, 21)"),
        by(1, "DELETE FROM doc WHERE id = 99"),
        by(1, "INSERT INTO doc (id, org, pages) VALUES (nextval('ids'), 1, 1)"),
        by(1, "SELECT name FROM country"),
    ]);
    let project = project(WEB, &records);
    let report = adopt(&project, &[], 0);
    assert_eq!((&report["warnings"], &report["replay"]["rows_gone"]), (&json!([]), &json!(1)));
    assert_verdicts(
        &project,
        "web",
        "tenant=2",
        &[
            "+SELECT pages FROM doc WHERE id = 21",
            "-SELECT pages FROM doc WHERE id = 11",
            "-SELECT secret FROM doc WHERE org = 2",
            "+SELECT body FROM remark WHERE doc = 20",
            "-SELECT body FROM remark WHERE doc = 10",
            "+DELETE FROM doc WHERE id = 20",
            "-DELETE FROM doc WHERE id = 10",
            "+INSERT INTO doc (id, org, pages) VALUES (nextval('ids'), 2, 50)",
            "-INSERT INTO doc (id, org, pages) VALUES (1, 1, 2)",
            "-UPDATE doc SET title = '' WHERE org = 2",
            "+SELECT name FROM country",
            "-SELECT code FROM country",
        ],
    );
}

#[test]
fn a_join_to_a_table_of_members_becomes_the_scope() {
    let mine = |who| {
        let statement = format!("SELECT d.title FROM doc d JOIN members m USING (org) WHERE m.person = {who}");
        record(json!({"who": who}), &statement)
    };
    let project =
        project(WEB, &[mine("7"), mine("8"), record(json!({"who": "7"}), "SELECT title FROM doc WHERE id = 10")]);
    adopt(&project, &[], 0);
    assert_verdicts(
        &project,
        "web",
        "who=8",
        &["+SELECT title FROM doc WHERE id = 20", "-SELECT title FROM doc WHERE id = 10"],
    );
}

#[test]
fn bind_values_prepared_statements_and_refused_settings_are_followed() {
    let session = |statement| with(record(json!({}), statement), "session", json!(4));
    let bound = by(2, "SELECT pages FROM doc WHERE org = $1");
    let project = project(
        "",
        &[
            with(with(bound, "arguments", json!([{"binary": "AAAAAg=="}])), "types", json!([23])),
            session("PREPARE titles (int) AS SELECT title FROM doc WHERE org = $1"),
            session("SET pgverdict.tenant = 1"),
            session("EXECUTE titles (1)"),
        ],
    );
    adopt(&project, &[], 0);
    assert_verdicts(
        &project,
        "web",
        "tenant=2",
        &[
            "+SELECT title, pages FROM doc WHERE org = 2",
            "-SELECT title FROM doc WHERE org = 1",
            "+SET pgverdict.tenant = 1",
        ],
    );
}

#[test]
fn traffic_that_crosses_tenants_is_covered_with_a_warning_or_strictly_not_at_all() {
    let mut records = lists();
    // The one that crosses comes too late to be among the first samples.
    records.extend((10..20).chain([25]).map(|id| by(1, &format!("SELECT pages FROM doc WHERE id = {id}"))));
    records.push(by(1, "SELECT secret FROM doc"));
    let project = project(WEB, &records);
    let warnings = adopt(&project, &[], 0)["warnings"].to_string();
    assert!(warnings.contains("whatever $tenant is, for: SELECT secret FROM doc"), "{warnings}");
    assert_verdicts(&project, "web", "tenant=1", &["+SELECT pages FROM doc WHERE id = 26", "-SELECT pages FROM doc"]);

    let report = adopt(&project, &["--strict"], 1);
    assert_eq!((&report["warnings"], &report["replay"]["refused"]), (&json!([]), &json!(2)));
    assert_verdicts(&project, "web", "tenant=1", &["+SELECT pages FROM doc WHERE id = 19", "-SELECT secret FROM doc"]);
}

#[test]
fn what_only_an_administrator_may_do_is_left_uncovered() {
    let project = project(WEB, &[by(1, "DROP TABLE doc"), by(1, "SELECT 'private' FROM nowhere"), by(1, "SELECT 1")]);
    let outcome = project.run("suggest", &["audit.jsonl"]).exits(1);
    assert!(outcome.stderr.contains("DROP TABLE doc") && outcome.stderr.contains("1 allowed, 2 refused"));
    assert!(!outcome.stdout.contains("GRANT") && !outcome.stderr.contains("private"));
}

#[test]
fn an_extension_adds_only_what_is_missing_and_can_go_to_a_role() {
    let policy =
        "CREATE ROLE staff; CREATE USER web IN ROLE staff WITH (tenant = 1); GRANT SELECT ON country TO staff;";
    let project = project(policy, &[by(1, "TABLE country"), by(1, "SELECT title FROM doc WHERE org = 1")]);
    let extension = project.run("suggest", &["audit.jsonl", "--extend", "--by-role"]).success();
    assert!(!extension.contains("country"), "{extension}");
    project.write("policy.sql", format!("{policy}\n{extension}"));
    assert_verdicts(&project, "staff", "tenant=2", &["+SELECT title FROM doc WHERE org = 2", "-SELECT title FROM doc"]);
}

#[test]
fn replay_tells_what_a_changed_policy_would_refuse() {
    let statements = ["SELECT title FROM doc WHERE id = 10", "SELECT title FROM doc WHERE id = 20", "TABLE country"];
    let records = statements.map(|statement| with(by(1, statement), "verdict", json!("allow")));
    let project = project(&format!("{WEB} GRANT SELECT ON doc, country TO web;"), &records);
    let view = "CREATE AUTHORIZATION VIEW v AS SELECT * FROM doc WHERE org = $tenant; GRANT SELECT ON v TO web;";
    project.write("changed.sql", format!("{WEB} {view}"));
    assert_eq!(project.run("replay", &["audit.jsonl"]).success(), "3 statements: 3 allowed, 0 refused.\n");
    let counts = |options: &[&str]| {
        let arguments = [&["audit.jsonl", "--json", "--policy", "changed.sql"], options].concat();
        let report = project.run("replay", &arguments).exits(1).json();
        ["allowed", "conditional", "newly_refused"].map(|key| report[key].as_u64().unwrap())
    };
    assert_eq!(counts(&[]), [1, 0, 2]);
    assert_eq!(counts(&["--no-probe"]), [0, 2, 1]);
}

#[test]
fn lines_that_cannot_be_used_are_counted_and_explained() {
    let redacted = with(by(1, "SELECT title FROM doc WHERE org = ?"), "literals", json!(false));
    let project = project(WEB, &[redacted]);
    assert!(project.run("suggest", &["audit.jsonl"]).exits(2).stderr.contains("literals = true"));
    assert!(project.run("replay", &["absent.jsonl"]).exits(2).stderr.contains("cannot read absent.jsonl"));
    project.write("later.jsonl", format!("{{\"version\":1,\"data\n{}\n", by(1, "SELECT 1")));
    let outcome = project.run("replay", &["audit.jsonl", "later.jsonl", "--json"]).exits(0);
    assert_eq!((&outcome.json()["skipped"], &outcome.json()["allowed"]), (&json!(2), &json!(1)));
    assert!(outcome.stderr.contains("line 1: not an audit record"));
}
