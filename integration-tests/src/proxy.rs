//! `pgverdict serve` as a child process.

use std::ops::Deref;
use std::process::Command;

use tokio_postgres::Client;

use crate::{Database, Outcome, Project, Server, connect, pg_client, run_with_input};

/// A running proxy. It has the methods of its [`Project`] too.
#[derive(Debug)]
pub struct Proxy {
    pub server: Server,
    command: Command,
    project: Project,
}

impl Proxy {
    /// A proxy in front of a new database.
    pub fn start(schema: &str, policy: &str, users: &[&str]) -> Self {
        Project::new(&Database::new(schema), policy, users).serve()
    }

    pub(crate) fn launch(project: Project, mut command: Command) -> Self {
        Self { server: Server::start(&mut command, project.port()), command, project }
    }

    /// Kills the process, if it still runs, and starts another on the same port.
    pub fn restart(self) -> Self {
        drop(self.server);
        Self::launch(self.project, self.command)
    }

    pub async fn connect(&self, user: &str) -> Client {
        connect(self.port(), user, self.name()).await
    }

    /// `psql`, `pgbench` or `pg_dump`, set to connect through the proxy.
    pub fn client(&self, program: &str, user: &str) -> Command {
        pg_client(program, self.port(), user, self.name())
    }

    /// Runs a script in psql, up to its first error. Rows are printed as `a|b`.
    pub fn psql(&self, user: &str, script: &str) -> Outcome {
        run_with_input(self.client("psql", user).args(["-XAtq", "-v", "ON_ERROR_STOP=1"]), script)
    }
}

impl Deref for Proxy {
    type Target = Project;

    fn deref(&self) -> &Project {
        &self.project
    }
}
