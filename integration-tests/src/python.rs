//! The tests' Python, and the Django application.

use std::process::Command;

use crate::{pg_client, repository};

/// The interpreter with the pinned packages, with a connection in its environment.
pub fn python(port: u16, user: &str, database: &str) -> Command {
    let interpreter = repository().join(".deps/venv/bin/python");
    assert!(interpreter.exists(), "the tests' Python packages are not installed: run `make test-deps`");
    let mut command = pg_client(interpreter.to_str().unwrap(), port, user, database);
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

/// The multi-tenant application in `integration-tests/django`. Its middleware sets `pgverdict.tenant_id`.
pub mod django {
    use std::process::Command;

    use crate::{Database, Outcome, repository, run};

    /// A policy under which it runs as the user `web`.
    pub const POLICY: &str = include_str!("../django/policy.sql");

    /// A new database with its tables, and rows of the tenants 1 and 2.
    pub fn database() -> Database {
        let database = Database::new("");
        for arguments in [["migrate", "--run-syncdb"], ["loaddata", "rows.json"]] {
            run(python(database.port(), "postgres", database.name()).arg("manage.py").args(arguments)).success();
        }
        database
    }

    /// Sends a group of the requests in `traffic.py`, and checks the responses. `Usual` is each tenant's own work:
    /// it passes against PostgreSQL too, and leaves the rows as they were. `Trespass` passes only if it is refused.
    pub fn traffic(group: &str, port: u16, user: &str, database: &str) -> Outcome {
        run(python(port, user, database).args(["-m", "unittest", &format!("traffic.{group}")]))
    }

    fn python(port: u16, user: &str, database: &str) -> Command {
        let mut command = super::python(port, user, database);
        command.current_dir(repository().join("integration-tests/django")).env("DJANGO_SETTINGS_MODULE", "settings");
        command
    }
}
