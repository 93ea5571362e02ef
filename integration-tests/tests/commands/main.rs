//! The command line, as a user runs it.

mod check;
mod demo;
mod deployment;
mod help;
mod passwd;
mod policy_tests;
mod throwaway;
mod validate;

use std::sync::LazyLock;

use integration_tests::{Database, Project};

const SCHEMA: &str = include_str!("../../../config/hospital/schema.sql");
const POLICY: &str = include_str!("../../../config/hospital/policy.sql");

/// The hospital example with more policy, on a database that the tests share and never change.
fn hospital(more_policy: &str) -> Project {
    static DATABASE: LazyLock<Database> = LazyLock::new(|| Database::new(SCHEMA));
    Project::new(&DATABASE, &format!("{POLICY}{more_policy}"), &["alice", "baker"])
}

/// Writes `catalog.json`, and then points the config at a port where nothing listens.
fn offline(project: Project) -> Project {
    project.run("catalog", &["--output", "catalog.json"]).success();
    project.with_url(&format!("postgres://postgres@127.0.0.1:{}/app", integration_tests::free_port()))
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
