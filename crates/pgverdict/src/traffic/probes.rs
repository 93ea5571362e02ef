//! Running the probes of recorded statements.

use std::collections::HashMap;
use std::sync::Arc;

use miette::miette;
use pgverdict_engine::Probe;

use crate::output::{self, counted};
use crate::workspace::{Connection, Workspace};

/// How many answers are remembered before they are all forgotten.
const REMEMBERED: usize = 100_000;

/// A database, and a probe's condition and values.
type Question = (String, Arc<str>, Vec<Option<String>>);

/// A probe that cannot run is no reason to end a long run: its statement counts as conditional.
pub(crate) struct Probes<'a> {
    workspace: &'a Workspace,
    is_enabled: bool,
    connections: HashMap<String, Option<Connection>>,
    answers: HashMap<Question, bool>,
    failures: usize,
    first_failure: Option<miette::Report>,
}

impl<'a> Probes<'a> {
    pub(crate) fn new(workspace: &'a Workspace, wanted: bool) -> Self {
        let (connections, answers) = Default::default();
        Self { workspace, is_enabled: wanted && workspace.live, connections, answers, failures: 0, first_failure: None }
    }

    /// Asks as the login of the database's URL.
    pub(crate) fn ask(&mut self, database: &str, probe: &Probe) -> Option<bool> {
        self.is_enabled.then_some(())?;
        let key = (database.to_owned(), Arc::clone(&probe.condition), probe.values.clone());
        if let Some(&answer) = self.answers.get(&key) {
            return Some(answer);
        }
        if !self.connections.contains_key(database) {
            let connection = self.connect(database);
            let connection = self.succeeded(connection);
            self.connections.insert(database.to_owned(), connection);
        }
        let answer = self.connections.get(database)?.as_ref()?.probe(probe);
        let answer = self.succeeded(answer)?;
        if self.answers.len() == REMEMBERED {
            self.answers.clear();
        }
        self.answers.insert(key, answer);
        Some(answer)
    }

    pub(crate) fn warn(&self) {
        if let Some(first) = &self.first_failure {
            let (count, cause) = (counted(self.failures, "probe"), first.root_cause());
            output::report(
                miette!(severity = miette::Severity::Warning, "{count} could not run, first: {cause}").as_ref(),
            );
        }
    }

    fn connect(&self, database: &str) -> miette::Result<Connection> {
        Connection::open(&self.workspace.config.upstream(database)?)
    }

    fn succeeded<T>(&mut self, result: miette::Result<T>) -> Option<T> {
        self.failures += usize::from(result.is_err());
        result.map_err(|error| self.first_failure.get_or_insert(error)).ok()
    }
}
