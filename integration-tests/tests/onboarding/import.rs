//! The imported policy against PostgreSQL's own answers.

use std::collections::BTreeSet;

use integration_tests::{Database, Project, Proxy, block_on, connect, verifier};
use serde_json::Value;
use tokio_postgres::{Client, SimpleQueryMessage};

use crate::init;

/// A proxy under the imported policy, and what `init` said. Its login is a superuser, so only the policy refuses.
fn imported(schema: &str, users: &[&str]) -> (Proxy, Value) {
    let database = Database::new(schema);
    let project = Project::new(&database, "", &[]);
    let report = init(&project, &database.url(), &["--json"]).exits(0).json();
    println!("{}", project.read("policy.sql"));
    project
        .write("userlist.txt", users.iter().map(|user| format!("\"{user}\" \"{}\"\n", verifier())).collect::<String>());
    (project.serve(), report)
}

/// Whether the statement runs and, if `needs_row`, reaches a row. It is rolled back.
async fn succeeds(client: &Client, sql: &str, needs_row: bool) -> bool {
    client.batch_execute("BEGIN").await.unwrap();
    let result = client.simple_query(sql).await;
    client.batch_execute("ROLLBACK").await.unwrap();
    match result {
        Ok(messages) => !needs_row || matches!(messages.last(), Some(SimpleQueryMessage::CommandComplete(1..))),
        Err(error) => {
            assert_eq!(error.code().map(|code| code.code()), Some("42501"), "{sql}: {error:?}");
            false
        }
    }
}

/// Fails if the proxy allows what PostgreSQL does not. Gives what only PostgreSQL allows, and how much both do.
fn compare(
    proxy: &Proxy,
    users: &[&str],
    statements: &[String],
    setup: &str,
    needs_row: bool,
) -> (BTreeSet<String>, usize) {
    block_on(async {
        let (mut lost, mut kept) = (BTreeSet::new(), 0);
        for user in users {
            let direct = connect(proxy.database().port(), user, proxy.database().name()).await;
            let proxied = proxy.connect(user).await;
            direct.batch_execute(setup).await.unwrap();
            // Those to whom no policy applies may not set the parameter, and need not.
            drop(proxied.batch_execute(&setup.replace("app.", "pgverdict.")).await);
            for sql in statements {
                match (succeeds(&direct, sql, needs_row).await, succeeds(&proxied, sql, needs_row).await) {
                    (false, true) => panic!("{user} gains: {sql}"),
                    (true, false) => drop(lost.insert(format!("{user}: {sql}"))),
                    (both, _) => kept += usize::from(both),
                }
            }
        }
        (lost, kept)
    })
}

fn left_out(report: &Value) -> Vec<&str> {
    report["left_out"].as_array().unwrap().iter().map(|omission| omission["what"].as_str().unwrap()).collect()
}

#[test]
fn each_role_gets_what_its_privileges_gave_it() {
    let users = ["plain", "rita", "walt", "heir", "nina", "olga", "seer", "scribe", "boss"];
    let (proxy, report) = imported(include_str!("privileges.sql"), &users);
    let mut statements = Vec::new();
    for table in ["notice", "goods", "\"Order\"", "owned", "hr.pay", "shown", "unshown"] {
        statements.extend([format!("SELECT count(*) FROM {table}"), format!("DELETE FROM {table}")]);
        for column in ["a", "b"] {
            statements.push(format!("SELECT {column} FROM {table}"));
            statements.push(format!("INSERT INTO {table} ({column}) VALUES (1)"));
            statements.push(format!("UPDATE {table} SET {column} = 1"));
        }
    }
    let calls = ["nextval('counter')", "setval('counter', 5)", "twice(1)", "product(2)", "payroll()", "* FROM invoked"];
    statements.extend(calls.map(|call| format!("SELECT {call}")));
    let (lost, kept) = compare(&proxy, &users, &statements, "", false);
    assert_eq!(lost, BTreeSet::new());
    assert!((150..400).contains(&kept), "{kept}");

    let untranslated = ["SELECT peek()".to_owned(), "SELECT a FROM personal".to_owned()];
    assert_eq!(compare(&proxy, &["plain", "rita", "walt"], &untranslated, "", false).1, 0);
    for listed in [
        "EXECUTE on public.peek()",
        "access to personal",
        "what nina could do after SET ROLE reader or writer",
        "the membership of seer in pg_monitor, pg_read_all_settings, pg_read_all_stats, pg_stat_scan_tables",
    ] {
        assert!(left_out(&report).contains(&listed), "{listed}: {report}");
    }
    let policy = proxy.read("policy.sql");
    assert!(policy.contains("CREATE ROLE writer INHERITS reader;") && policy.contains("CREATE ROLE expired"));
}

#[test]
fn each_role_reaches_the_rows_that_row_level_security_left_it() {
    let users = ["ann", "temp", "odd", "free", "lord"];
    let (proxy, report) = imported(include_str!("row_security.sql"), &users);
    let mut statements =
        vec!["DELETE FROM folder WHERE id = 5".to_owned(), "DELETE FROM folder WHERE id = 6".to_owned()];
    for table in ["folder", "page", "forced", "shut"] {
        for id in 1..=4 {
            statements.push(format!("SELECT * FROM {table} WHERE id = {id}"));
            statements.extend([true, false].map(|open| format!("UPDATE {table} SET open = {open} WHERE id = {id}")));
            statements.extend((table != "page").then(|| format!("UPDATE {table} SET tenant = 2 WHERE id = {id}")));
            statements.extend((table != "folder").then(|| format!("DELETE FROM {table} WHERE id = {id}")));
        }
        for values in ["1, 'ann', true", "1, 'temp', false", "2, 'ann', true"] {
            statements.push(format!("INSERT INTO {table} VALUES (9, {values})"));
        }
    }
    for tenant in [1, 2] {
        let (lost, kept) = compare(&proxy, &users, &statements, &format!("SET app.tenant = {tenant}"), true);
        assert_eq!(lost, BTreeSet::new());
        assert!((100..250).contains(&kept), "{kept}");
    }
    proxy.run("validate", &["--strict"]).success();
    assert_eq!(report["parameters"], serde_json::json!({"all": "app.all", "tenant": "app.tenant"}));
    assert!(proxy.read("policy.sql").contains("CREATE USER temp IN ROLE member WITH (tenant = '1');"));
    for listed in ["the policy by_role on shut", "all that is subject to the restrictive policy unless_role on shut"] {
        assert!(left_out(&report).contains(&listed), "{listed}: {report}");
    }
}
