use integration_tests::{Database, Project, block_on, error, rows};
use serde_json::json;

use crate::browser::Browser;
use crate::{assert_has, hospital, large};

fn open(project: &Project, arguments: &[&str]) -> Browser {
    project.run("report", &[arguments, &["--output", "report.html"]].concat()).success();
    Browser::open(&project.path("report.html"))
}

/// Both count from 1, without the headings.
fn cell(row: usize, column: usize) -> String {
    format!("#matrix tbody tr:nth-child({row}) td:nth-of-type({column})")
}

#[test]
fn cells_open_their_columns_conditions_grants_and_compositions() {
    let more = "CREATE USER clerk; GRANT SELECT (name), INSERT ON doctor TO clerk; GRANT DESCRIBE ON patient TO clerk;
        GRANT SET ON PARAMETER doctor_id TO clerk; CREATE USER dba; GRANT ADMIN ON DATABASE app TO dba;";
    let mut page = open(&hospital(more), &[]);
    assert_eq!(page.text("#matrix thead .name"), "PUBLIC|physician|alice|baker|clerk|dba");
    assert_eq!(
        page.texts("#matrix tbody tr"),
        [
            "doctor all view all 1/3I allIUD",
            "employee all+ allIUD",
            "patient view all+ view desc allIUD",
            "treatment viewu 4/5+ viewu allIUD"
        ]
    );

    page.click(&cell(4, 4));
    assert_eq!(page.text("#details h2"), "baker on treatment");
    assert_eq!(
        page.texts("#details tbody tr"),
        ["ssn, iddoc, cost via my_treatments no", "type, duration via my_treatments some rows"]
    );
    let cards = page.text("#details .card");
    assert_has(&cards, "UPDATE (type, duration) ON treatment WHERE iddoc = $doctor_id");
    assert_has(&cards, "GRANT SELECT ON doctor, my_treatments, my_patients TO physician");
    assert_has(&cards, "policy.sql:20, through physician");

    page.click(&cell(2, 3));
    assert_has(&page.text("#details .composed"), "employee JOIN patient USING (ssn) ssn, job, salary, dob, race");
    page.click("#details .card button");
    page.wait_for("document.querySelector('#graph svg') != null");
    assert_eq!(page.text("#graph .node.black text"), "ssn|job|salary");
    page.show_section("denials");
    assert_has(&page.text("#denial-list"), "--audit");

    // The same, without a mouse.
    page.show_section("access");
    page.press("/");
    page.write("salary");
    assert_eq!(page.text("#matrix tbody th"), "employeesalary");
    page.write("e");
    page.press("Tab Tab Tab End ArrowLeft ArrowDown ArrowDown Enter");
    assert_eq!(page.text("#details:focus h2"), "clerk on patient");
    page.press("Escape");
    assert_eq!(page.texts("#details, #matrix :focus"), ["desc"]);
    page.press("PageUp Enter");
    assert_has(&page.text("#details"), "SET ON doctor_id");
}

#[test]
fn factors_database_views_and_the_limit_show() {
    let schema = "CREATE TABLE rate (id int PRIMARY KEY, price int); CREATE VIEW prices AS SELECT price FROM rate;
        CREATE TABLE quote (id int PRIMARY KEY, rate int REFERENCES rate)";
    let policy = "CREATE USER free; CREATE USER paying; CREATE USER viewer; CREATE FACTOR paid UNDER run_here;
        GRANT SELECT ON rate, quote TO free, paying; GRANT SELECT ON prices TO viewer;
        REVOKE SELECT (price) ON rate FROM PUBLIC FOR paid; GRANT SELECT ON rate TO paying, viewer FOR paid;";
    let mut page = open(&Project::new(&Database::new(schema), policy, &[]), &["--limit", "0"]);
    assert_eq!(page.texts("#matrix tbody tr"), ["pricesview all all", "quote all all", "rate 1/2 all view"]);
    page.click(&cell(3, 2));
    assert_has(&page.text("#details .warning"), "Lacks the factor paid on rate (price).|Joins of 2 tables and more");
    page.click(&cell(1, 3));
    assert_has(&page.text("#details .card"), "Follows from the rights on rate.");
}

#[test]
fn names_and_statements_stay_text() {
    let (table, column, user) = ("</script><img src=x>", "<!--<script>'&amp;\u{1}", "<b onclick='x'>\\");
    let view = "]]></title></svg><i>/* data */";
    let database =
        Database::new(&format!(r#"CREATE TABLE "{table}" (id int PRIMARY KEY, "{column}" text, "q""q" int)"#));
    let policy = format!(
        r#"CREATE USER "{user}" WITH (team = '<u>');
           CREATE AUTHORIZATION VIEW "{view}" AS SELECT * FROM "{table}" WHERE id::text <> '<hr>';
           GRANT SELECT ON "{view}" TO "{user}";"#
    );
    let project = Project::new(&database, &policy, &[]);
    let record = json!({
        "version": 1, "database": "app", "user": user, "statement": format!("TABLE \"{table}\""), "verdict": "deny",
        "code": "<s>", "reason": "<img src=y>", "time": "<br>",
    });
    project.write("audit.log", record.to_string());
    let mut page = open(&project, &["--audit", "audit.log"]);

    page.click(&cell(1, 2));
    assert_eq!(page.text("#details h2"), format!("{user} on \"{table}\""));
    assert_eq!(page.text("#details tbody th"), format!("id, \"{column}\", \"q\"\"q\""));
    assert_has(&page.text("#details pre"), "<> '<hr>'");
    page.click("#details .card button");
    page.wait_for("document.querySelector('#graph svg') != null");
    assert_eq!(page.text("#graph .caption, #graph .name"), format!("\"{view}\"|\"{table}\""));
    assert_has(&page.text("#graph .node text"), "\"<!--<script>'&amp;\u{fffd}\"");
    page.show_section("denials");
    assert_has(&page.text("#denial-list tbody"), &format!("TABLE \"{table}\" <s><img src=y>"));
    page.show_section("access");
    page.click("#matrix th.user");
    assert_has(&page.text("#details"), "$team = <u>");
    assert_eq!(page.evaluate("document.querySelectorAll('img, b, i, u, s, br, hr, parsererror').length"), 0);
    assert_eq!(page.evaluate("document.scripts.length"), 2);
}

#[test]
fn denials_are_counted_without_their_literals() {
    let mut proxy = hospital("").with_config("[audit]\nfile = 'audit.log'\nliterals = true").serve();
    block_on(async {
        let (alice, baker) = (proxy.connect("alice").await, proxy.connect("baker").await);
        error(&alice, "SELECT name FROM doctor").await;
        for (client, secret) in [(&alice, "hush-1"), (&baker, "hush-2"), (&baker, "hush-3")] {
            error(client, &format!("SELECT iddoc FROM treatment WHERE type = '{secret}'")).await;
        }
        rows(&alice, "SELECT race FROM patient").await;
    });
    proxy.server.signal(nix::sys::signal::Signal::SIGTERM);
    proxy.server.wait();
    let elsewhere = json!({"version": 1, "database": "other", "user": "u", "statement": "TABLE t", "verdict": "deny"});
    proxy.write("audit.log", format!("{}{elsewhere}\n{{\"version\":1,\"da", proxy.read("audit.log")));

    assert_has(&proxy.run("report", &["--audit", "audit.log"]).exits(0).stderr, "skipped 1 line");
    assert_has(&proxy.run("report", &["--audit", "policy.sql"]).exits(2).stderr, "line 1: not an audit record");
    let mut page = open(&proxy, &["--audit", "audit.log"]);
    assert!(!proxy.read("report.html").contains("hush"));
    page.show_section("denials");
    assert_eq!(page.text("#denial-totals"), "4 denials of 2 statements");
    assert_eq!(page.text("#denial-list .count"), "3|1");
    assert_eq!(page.text("#denial-list pre"), "SELECT iddoc FROM treatment WHERE type = '?'|SELECT name FROM doctor");
    assert_eq!(page.text("#denial-list li"), "baker 2|alice 1|alice 1");
    page.press("/");
    page.write("BAKER");
    assert_eq!(page.text("#denial-list .count"), "3");
}

#[test]
fn a_large_policy_is_grouped_paged_and_laid_out_without_overlap() {
    let mut page = open(&large(), &[]);
    assert_eq!(page.text("#matches"), "150 tables, 1,041 subjects");
    assert_eq!(page.evaluate("document.documentElement.scrollWidth <= innerWidth"), true);
    page.click("#previous-subjects");
    assert_eq!(page.text(".pager"), "‹ subjects: page 2 of 2 ›");
    assert_eq!(page.text("#matrix thead th:last-child"), "u039 + 24 users");
    page.click("#subject-search");
    page.write("u987");
    page.click("#hide-empty");
    assert_eq!(page.text("#matrix tr"), "Table u987 user|t027 all");

    page.show_section("graphs");
    let collisions = "
        const boxes = [...document.querySelectorAll('#graph .table > rect')].map((it) => it.getBoundingClientRect());
        const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
        const links = [...document.querySelectorAll('#graph .link > path:first-of-type')];
        const isHidden = (path) => [0.2, 0.35, 0.5, 0.65, 0.8].some((part) => {
            const point = path.getPointAtLength(part * path.getTotalLength()).matrixTransform(path.getScreenCTM());
            return boxes.some((box) => meet(box, new DOMRect(point.x, point.y, 0, 0)));
        });
        const overlaps = boxes.filter((a) => boxes.some((b) => a != b && meet(a, b)));
        [boxes.length, overlaps.length, links.length, links.filter(isHidden).length]";
    assert_eq!(page.evaluate(collisions), json!([150, 0, 300, 0]));
    page.press("/");
    page.write("t149");
    assert_eq!(page.text("#graph .found .name"), "t149");
    assert_eq!(page.texts("#graph .link.found").len(), 3);
}
