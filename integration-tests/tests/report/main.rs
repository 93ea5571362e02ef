//! `pgverdict graph`, and `pgverdict report` in a browser.

mod browser;
mod graph;
mod page;

use std::fmt::Write;
use std::sync::LazyLock;

use integration_tests::{Database, Project};

const SCHEMA: &str = include_str!("../../../config/hospital/schema.sql");
const POLICY: &str = include_str!("../../../config/hospital/policy.sql");

/// The hospital example with more policy, on a database that the tests share and never change.
fn hospital(more_policy: &str) -> Project {
    static DATABASE: LazyLock<Database> = LazyLock::new(|| Database::new(SCHEMA));
    Project::new(&DATABASE, &format!("{POLICY}{more_policy}"), &["alice", "baker"])
}

/// 150 tables, 40 roles and 1,000 users. Role `rN` reads table `tN`, and user `uN` is in role `r(N % 40)`.
fn large() -> Project {
    let mut schema = "CREATE TABLE t000 (id int PRIMARY KEY, last_id int, up_id int REFERENCES t000);".to_owned();
    for table in 1..150 {
        let keys = format!("a_id int NOT NULL REFERENCES t{:03}, b_id int REFERENCES t{:03}", table / 3, table % 4 / 3);
        write!(schema, "CREATE TABLE t{table:03} (id int PRIMARY KEY, {keys}, note_{table:03} int);").unwrap();
    }
    schema += "ALTER TABLE t000 ADD FOREIGN KEY (last_id) REFERENCES t149";
    let roles = (0..40).map(|role| format!("CREATE ROLE r{role:02}; GRANT SELECT ON t{role:03} TO r{role:02};\n"));
    let users = (0..1000).map(|user| format!("CREATE USER u{user:03} IN ROLE r{:02} WITH (id = {user});\n", user % 40));
    Project::new(&Database::new(&schema), &roles.chain(users).collect::<String>(), &[])
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
