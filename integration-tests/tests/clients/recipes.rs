//! The recipes of `docs/recipes.md`. Django's is tested in `django`.

use std::fs;
use std::process::Command;

use integration_tests::{Proxy, python, repository, run};

use crate::drivers::{file, node, start};

/// The program adds a note as user 2. Then it reads note 1 as users 1 and 2, and note 2 as user 2 and as nobody.
fn assert_identity_follows_the_user(proxy: &Proxy, program: &mut Command) {
    assert_eq!(run(program).success(), "mine 42501 theirs 42501\n");
    assert_eq!(proxy.database().execute("SELECT owner, body FROM note WHERE id = 3"), ["2|final"]);
}

#[test]
fn sqlalchemy() {
    let proxy = start();
    let mut python = python(proxy.port(), "web", proxy.name());
    assert_identity_follows_the_user(&proxy, python.arg(file("sqlalchemy_recipe.py")));
}

#[test]
fn node_postgres() {
    let proxy = start();
    assert_identity_follows_the_user(&proxy, node(&proxy, "web").arg(file("node-recipe.mjs")));
}

#[test]
fn the_manual_shows_the_files_that_are_tested() {
    let read = |path: &str| fs::read_to_string(repository().join(path)).unwrap();
    let manual = read("docs/recipes.md");
    for file in
        ["django/policy.sql", "django/tracker/identity.py", "drivers/sqlalchemy_identity.py", "drivers/as-user.mjs"]
    {
        assert!(manual.contains(&read(&format!("integration-tests/{file}"))), "docs/recipes.md differs from {file}");
    }
}
