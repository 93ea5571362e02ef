//! The commands, beyond the papers' examples.

use integration_tests::*;
use serde_json::{Value, json};

use crate::example::{Example, list, words};

const SCHEMA: &str = "CREATE SCHEMA hr;
    CREATE TABLE hr.people (id int PRIMARY KEY, name text, salary int);
    CREATE TABLE \"Backup\" (id int PRIMARY KEY, name text, salary int);
    CREATE TABLE badges (id int PRIMARY KEY, holder int REFERENCES hr.people, door text);
    CREATE TABLE log (at int, line text) PARTITION BY RANGE (at);
    CREATE TABLE log_1 PARTITION OF log FOR VALUES FROM (0) TO (9);
    CREATE VIEW roster AS SELECT name, salary FROM hr.people;
    CREATE FUNCTION pay(int) RETURNS int LANGUAGE sql RETURN $1";

const POLICY: &str = "CREATE ROLE staff; CREATE ROLE lead INHERITS staff;
CREATE USER sam IN ROLE staff WITH (id = 1); CREATE USER liz IN ROLE lead; CREATE USER root;
GRANT SELECT ON SCHEMA hr TO staff;
REVOKE SELECT (salary) ON hr.people FROM ONLY staff;
CREATE AUTHORIZATION VIEW me AS SELECT * FROM hr.people WHERE id = $id;
GRANT SELECT ON me TO sam;
AUTHORIZE UPDATE ON hr.people (name) WHERE id = $id TO staff;
GRANT EXECUTE ON FUNCTION pay TO lead; GRANT SELECT ON log TO liz;
GRANT ADMIN ON DATABASE app TO root;
CREATE COPY \"Backup\" OF hr.people;
";

fn project() -> Project {
    static DATABASE: std::sync::LazyLock<Database> = std::sync::LazyLock::new(|| Database::new(SCHEMA));
    Project::new(&DATABASE, POLICY, &[])
}

fn brief(right: &Value) -> String {
    let columns = right["columns"].as_array().map(|_| format!(" ({})", words(&right["columns"]))).unwrap_or_default();
    format!("{} {}{columns}", right["access"].as_str().unwrap(), right["name"].as_str().unwrap())
}

fn briefs(rights: &Value) -> String {
    list(rights).iter().map(brief).collect::<Vec<_>>().join(", ")
}

fn who_can(project: &Project, object: &str) -> Vec<String> {
    let json = project.run("who-can", &[object, "--json"]).exits(0).json();
    list(&json["subjects"])
        .iter()
        .map(|it| format!("{}: {}", it["subject"].as_str().unwrap(), briefs(&it["rights"])))
        .collect()
}

#[test]
fn who_can_follows_a_column_through_roles_and_views() {
    let project = project();
    let expected = [
        "staff: DESCRIBE hr.people (salary)",
        "lead: SELECT hr.people (salary), SELECT roster (salary)",
        "sam: DESCRIBE hr.people (salary), SELECT me",
        "liz: SELECT hr.people (salary), SELECT roster (salary)",
        "root: ADMIN app",
    ];
    assert_eq!(who_can(&project, "hr.people.salary"), expected);
    assert_eq!(who_can(&project, "app.hr.people(salary)"), expected);
    assert_eq!(who_can(&project, "function pay(integer)")[0], "lead: EXECUTE public.pay(int4)");
    assert_eq!(who_can(&project, "log_1"), ["liz: SELECT log_1 (at line)", "root: ADMIN app"]);
}

#[test]
fn what_can_gives_the_chain_behind_each_right() {
    let json = project().run("what-can", &["liz", "--json"]).json();
    let rights = list(&json["databases"][0]["rights"]);
    let grants = |name: &str| list(&rights.iter().find(|it| it["name"] == name).unwrap()["grants"]);
    let chains: Vec<_> = grants("hr.people")
        .iter()
        .map(|it| (it["line"].clone(), words(&it["chain"]), it["kept_from"].clone()))
        .collect();
    assert_eq!(
        chains,
        [(json!(3), "liz lead staff".into(), json!(null)), (json!(4), "liz lead".into(), json!("staff"))]
    );
    assert_eq!(grants("\"Backup\"")[0]["copy_of"], "app.hr.people");
    assert_eq!(grants("log_1")[0]["statement"], "GRANT SELECT ON log TO liz");
}

#[test]
fn a_hidden_definition_stops_inference_to_its_view() {
    let project = project();
    let may_read = || ["sam", "liz"].map(|user| project.run("check", &["--as", user, "SELECT name FROM roster"]).code);
    let allowed = may_read();
    project.write(
        "policy.sql",
        format!("{POLICY} REVOKE DEFINITION ON roster FROM PUBLIC; GRANT DEFINITION ON roster TO lead"),
    );
    assert_eq!((allowed[0], may_read()[1]), (allowed[1], allowed[1]));
    assert_ne!(may_read()[0], allowed[0]);
    assert_eq!(
        who_can(&project, "roster"),
        ["lead: SELECT roster (name salary)", "liz: SELECT roster (name salary)", "root: ADMIN app"]
    );
}

#[test]
fn a_wrong_name_is_trouble_with_a_suggestion() {
    let project = project();
    for (command, arguments, said) in [
        ("who-can", &["people"][..], "did you mean \"hr.people\"?"),
        ("who-can", &["hr.people.salry"], "did you mean \"salary\"?"),
        ("who-can", &["badges TO sam; GRANT ALL ON log"], "semicolon"),
        ("what-can", &["lis"], "did you mean \"liz\"?"),
        ("grant", &["--to", "sam", "badges JOIN log"], "no foreign key"),
        ("revoke", &["--from", "sam", "badges a JOIN badges b USING (id)"], "a table twice"),
        ("diff", &["absent.sql"], "cannot read absent.sql"),
    ] {
        let stderr = project.run(command, arguments).exits(2).stderr;
        assert!(stderr.contains(said), "{command} {arguments:?}: {stderr}");
    }
}

#[test]
fn diff_has_what_composition_adds_and_what_attributes_change() {
    let project = project();
    project.write(
        "new.sql",
        POLICY.replace("id = 1", "id = 2") + "GRANT SELECT (holder, door) ON badges TO sam; CREATE USER eve;",
    );
    let json = project.run("diff", &["policy.sql", "new.sql", "--json"]).exits(1).json();
    let [sam, eve] = list(&json["databases"][0]["differences"]) else { panic!("{json}") };
    assert_eq!((words(&sam["subjects"]), briefs(&sam["gained"])), ("sam".into(), "SELECT badges (holder door)".into()));
    assert_eq!(words(&sam["implied_gained"][0]["columns"]), "people.id name door");
    assert_eq!(
        (&sam["attributes"], &eve["presence"]),
        (&json!([{"name": "id", "old": "1", "new": "2"}]), &json!("added"))
    );
    let back = project.run("diff", &["new.sql", "--json"]).json();
    assert_eq!(back["databases"][0]["differences"][0]["implied_lost"], sam["implied_gained"]);
}

#[test]
fn a_compacted_policy_has_no_difference_and_offline_gives_the_same() {
    let project = project();
    project.run("compact", &["--output", "compact.sql"]).success();
    assert_eq!(project.run("diff", &["compact.sql"]).success(), "The two policies give the same rights.\n");
    project.run("catalog", &["--output", "catalog.json"]).success();
    let commands: [&[&str]; 5] = [
        &["who-can", "badges"],
        &["what-can", "liz"],
        &["closure"],
        &["enforceable"],
        &["grant", "--to", "sam", "log"],
    ];
    let live = commands.map(|it| project.run(it[0], &it[1..]).stdout);
    let project = project.with_url(&format!("postgres://postgres@127.0.0.1:{}/app", free_port()));
    assert_eq!(
        commands.map(|it| project.run(it[0], &[&it[1..], &["--catalog", "catalog.json"]].concat()).stdout),
        live
    );
    assert!(live.iter().all(|text| !text.is_empty()));
}

#[test]
fn revoke_says_so_when_a_view_still_gives_the_column() {
    let project = project();
    project.write(
        "policy.sql",
        format!("{POLICY} CREATE AUTHORIZATION VIEW v AS SELECT salary FROM hr.people; GRANT SELECT ON v TO liz"),
    );
    let before = project.read("policy.sql");
    let json = project.run("revoke", &["--from", "liz", "--columns", "salary", "hr.people", "--json"]).exits(1).json();
    assert_eq!(words(&json["statements"]), "REVOKE SELECT (salary) ON hr.people FROM lead, liz;");
    assert_eq!(words(&json["still_allowed"]), "SELECT people.salary FROM hr.people");
    assert_eq!(project.read("policy.sql"), before);
}

#[test]
fn apply_keeps_a_file_loadable_or_leaves_it_alone() {
    let (project, grant) = (project(), ["--to", "sam", "--apply", "badges"]);
    project.write("policy.sql", "CREATE USER sam -- no semicolon\r\n-- and no line end");
    project.run("grant", &grant).success();
    project.run("check", &["--as", "sam", "SELECT * FROM badges"]).success();
    assert!(!project.read("policy.sql").replace("\r\n", "").contains('\n'));

    let wide: Vec<_> = "\u{FEFF}CREATE USER sam;".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let path = project.write("policy.sql", &wide);
    assert!(project.run("grant", &grant).exits(2).stderr.contains("UTF-8"));
    assert_eq!(std::fs::read(path).unwrap(), wide);
}

#[test]
fn a_closure_over_its_limit_is_trouble_and_a_diff_says_where_it_stopped() {
    let example = Example::new("parties");
    assert!(example.run("closure shop --limit 3").exits(2).stderr.contains("raise --limit"));
    std::fs::write(example.path("new.sql"), example.read("parties.sql") + &example.read("shop.sql")).unwrap();
    assert_eq!(example.json("diff parties.sql new.sql --limit 3")["databases"][0]["differences"][0]["cut_at"], 4);
}

#[test]
fn validate_warns_of_redundant_and_ineffective_grants() {
    let example = Example::new("factors");
    assert_eq!(example.json("validate")["warnings"], json!([]));
    example.append(
        "policy.sql",
        "GRANT SELECT ON inside.public.genes TO lab; GRANT SELECT ON inside.public.orders TO trial;",
    );
    let json = example.json("validate");
    let [redundant, ineffective] = list(&json["warnings"]) else { panic!("{json}") };
    assert!(redundant["message"].as_str().unwrap().contains("redundant"));
    assert!(ineffective["message"].as_str().unwrap().contains("lacks the factor \"run_here\""));
}
