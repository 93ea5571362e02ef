//! Each program in `drivers/` takes the same steps, checks its answers, and prints each step's name.

use std::path::{Path, PathBuf};
use std::process::Command;

use integration_tests::{Proxy, python, repository, run};

pub const SCHEMA: &str = include_str!("../../drivers/schema.sql");
pub const POLICY: &str = include_str!("../../drivers/policy.sql");

pub fn start() -> Proxy {
    Proxy::start(SCHEMA, POLICY, &["app", "web"])
}

pub fn file(name: &str) -> PathBuf {
    repository().join("integration-tests/drivers").join(name)
}

pub fn node(proxy: &Proxy, user: &str) -> Command {
    assert!(file("node_modules").exists(), "node-postgres is not installed: run `make test-deps`");
    proxy.client("node", user)
}

/// What the steps committed is there, and nothing that they rolled back or were refused.
pub fn assert_committed(proxy: &Proxy) {
    let rows = proxy.database().execute("SELECT id, body FROM note ORDER BY id; TABLE feed");
    assert_eq!(rows, ["1|mine", "2|theirs", "10|kept", "20|batch", "21|batch", "1|copied"]);
}

fn assert_passes(proxy: &Proxy, suite: &mut Command) {
    assert_eq!(run(suite).success(), "parameters\ntransactions\nbatches\ncopy\nrecovery\n");
    assert_committed(proxy);
}

#[test]
fn psycopg() {
    let proxy = start();
    assert_passes(&proxy, python(proxy.port(), "app", proxy.name()).arg(file("psycopg_suite.py")));
}

#[test]
fn asyncpg() {
    let proxy = start();
    assert_passes(&proxy, python(proxy.port(), "app", proxy.name()).arg(file("asyncpg_suite.py")));
}

#[test]
fn node_postgres() {
    let proxy = start();
    assert_passes(&proxy, node(&proxy, "app").arg(file("node-suite.mjs")));
}

#[test]
fn jdbc() {
    let driver = std::env::var("JDBC_JAR").unwrap_or("/usr/share/java/postgresql.jar".to_owned());
    assert!(Path::new(&driver).exists(), "the JDBC driver is not installed: run `make test-deps`, or set JDBC_JAR");
    let proxy = start();
    let mut java = proxy.client("java", "app");
    assert_passes(&proxy, java.args(["-XX:TieredStopAtLevel=1", "-cp", &driver]).arg(file("JdbcSuite.java")));
}
