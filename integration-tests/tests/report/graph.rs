use std::collections::BTreeSet;

use integration_tests::{Database, Project, free_port, run_with_input};

use crate::{assert_has, hospital};

struct Svg(String);

impl Svg {
    fn of(project: &Project, arguments: &[&str]) -> Self {
        Self(project.run("graph", arguments).success())
    }

    /// The titles of the groups whose class starts so, in order.
    fn titles(&self, class: &str) -> String {
        let start = format!("<g class=\"{class}");
        let title = |group| between(group, "<title>", "</title>");
        self.0.split(&start).skip(1).map(title).collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
    }

    /// The columns that an arc of this colour leads to from their table's key.
    fn arcs(&self, colour: &str) -> String {
        self.titles(&format!("arc {colour}"))
    }
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0
}

#[test]
fn the_schema_graph_has_foreign_keys_and_declared_joins() {
    let graph = Svg::of(&hospital(""), &[]);
    assert_eq!(graph.titles("table white"), "doctor, employee, patient, treatment");
    assert_eq!(
        graph.titles("link white"),
        "employee.ssn = patient.ssn, treatment.iddoc → doctor.iddoc, treatment.ssn → patient.ssn"
    );
    assert_eq!(
        graph.titles("node white key"),
        "doctor.iddoc, employee.ssn, patient.ssn, treatment.iddoc, treatment.ssn"
    );
    assert_eq!(graph.titles("node black") + &graph.titles("node clear"), "");
}

#[test]
fn a_permission_is_closed_along_foreign_keys() {
    let graph = Svg::of(&hospital(""), &["--permission", "treatments"]);
    assert_eq!(
        graph.titles("node black"),
        "patient.ssn, treatment.cost, treatment.duration, treatment.ssn, treatment.type"
    );
    assert_eq!(
        graph.titles("node white"),
        "doctor.iddoc, doctor.name, doctor.specialty, patient.dob, patient.race, treatment.iddoc"
    );
    assert_eq!(graph.titles("node clear"), "employee.job, employee.salary, employee.ssn");
    assert_eq!(graph.titles("link black"), "treatment.iddoc → doctor.iddoc, treatment.ssn → patient.ssn");
    assert_eq!(graph.titles("link clear"), "employee.ssn = patient.ssn");
    assert_eq!(graph.arcs("black"), "treatment.cost, treatment.duration, treatment.type");
    assert_eq!(graph.arcs("white"), "doctor.name, doctor.specialty, patient.dob, patient.race");
    assert_eq!(graph.arcs("clear"), "employee.job, employee.salary");
}

#[test]
fn a_join_is_black_and_its_columns_are_not_however_it_is_written() {
    let project = hospital("");
    for sql in [
        "SELECT job FROM employee JOIN patient USING (ssn) WHERE race = 'asian'",
        "SELECT job FROM employee e, patient p WHERE p.ssn = e.ssn AND race = $1",
        "SELECT job FROM employee WHERE ssn IN (SELECT ssn FROM patient WHERE race = 'asian')",
        "SELECT job FROM employee e WHERE EXISTS (SELECT * FROM patient WHERE ssn = e.ssn AND race = 'asian')",
        "DELETE FROM employee e USING patient p WHERE p.ssn = e.ssn AND race = 'asian' RETURNING job",
    ] {
        let graph = Svg::of(&project, &[sql]);
        assert_eq!(graph.titles("node black"), "employee.job, patient.race", "{sql}");
        assert_eq!(graph.titles("link black"), "employee.ssn = patient.ssn", "{sql}");
        assert_eq!(graph.titles("table clear"), "doctor, treatment", "{sql}");
    }
}

#[test]
fn other_joins_and_comparisons_show_too() {
    let project = hospital("");
    let undeclared = Svg::of(&project, &["--focus", "SELECT 1 FROM employee JOIN doctor ON job = specialty"]);
    assert_eq!(undeclared.titles("link"), "employee.job = doctor.specialty");
    assert_eq!(undeclared.titles("table"), "doctor, employee");
    assert_eq!(undeclared.arcs("black"), "doctor.specialty, employee.job");
    let optional = Svg::of(&project, &["SELECT 1 FROM employee e, patient p WHERE e.ssn = p.ssn OR false"]);
    assert_eq!(optional.titles("link black"), "");
    assert_eq!(optional.titles("node black"), "employee.ssn, patient.ssn");
    let by_name = Svg::of(&project, &["WITH s AS (SELECT * FROM salaries) SELECT dob FROM s JOIN patient USING (ssn)"]);
    assert_eq!(by_name.titles("link black"), "employee.ssn = patient.ssn");
}

#[test]
fn nullable_keys_are_not_followed_and_cycles_end() {
    let schema = "CREATE TABLE team (id int PRIMARY KEY, lead int NOT NULL);
        CREATE TABLE desk (id int PRIMARY KEY);
        CREATE TABLE staff (id int PRIMARY KEY, boss int REFERENCES staff, team int NOT NULL REFERENCES team,
                            desk int REFERENCES desk);
        ALTER TABLE team ADD FOREIGN KEY (lead) REFERENCES staff";
    let project = Project::new(&Database::new(schema), "", &[]);
    let graph = Svg::of(&project, &["SELECT s.id FROM staff s JOIN staff b ON s.boss = b.id"]);
    assert_eq!(graph.titles("table clear"), "desk");
    assert_eq!(graph.titles("link black"), "staff.boss → staff.id, staff.team → team.id, team.lead → staff.id");
    assert_eq!(graph.titles("node black"), "staff.id");
}

#[test]
fn dot_has_the_same_colours_and_quotes_names() {
    let database =
        Database::new(r#"CREATE TABLE "a""];\" (id int PRIMARY KEY, "&lt;" int, b int); CREATE TABLE z (y int)"#);
    let project = Project::new(&database, "", &[]);
    project.run("graph", &["--output", "graph.dot", r#"SELECT "&lt;" FROM "a""];\""#]).success();
    let dot = project.read("graph.dot");
    assert_has(&dot, r#"graph [label="\"a\"\"];\\\"", class=white"#);
    assert_has(&dot, r#"t0c0 [label="id", shape=box, class=white"#);
    assert_has(&dot, r#"t0c1 [label="\"&amp;lt;\"", shape=ellipse, class=black"#);
    assert_has(&dot, r#"t1c0 [label="y", shape=ellipse, class=clear"#);
    assert_has(&dot, "t0c0 -> t0c1 [class=black, style=bold];\n    t0c0 -> t0c2 [class=white, style=solid];");
}

#[test]
fn a_snapshot_gives_the_same_graph_and_report() {
    let project = hospital("");
    let live = ["graph", "report"].map(|command| project.run(command, &[]).success());
    project.run("catalog", &["--output", "catalog.json"]).success();
    let project = project.with_url(&format!("postgres://postgres@127.0.0.1:{}/app", free_port()));
    assert_eq!(["graph", "report"].map(|command| project.run(command, &["--catalog", "catalog.json"]).success()), live);
}

#[test]
fn what_cannot_be_drawn_is_named() {
    let project = hospital("");
    assert_has(&project.run("graph", &["--permission", "salarys"]).exits(2).stderr, "did you mean \"salaries\"?");
    assert_has(&project.run("graph", &["SELECT 1 FROM nurse"]).exits(2).stderr, "\"nurse\" does not exist");
    assert_has(&project.run("graph", &["BEGIN"]).exits(2).stderr, "a graph shows a SELECT");
    let two = run_with_input(project.command("graph").arg("-"), "SELECT 1; SELECT 2");
    assert_has(&two.exits(2).stderr, "one statement, and the text has 2");
}
