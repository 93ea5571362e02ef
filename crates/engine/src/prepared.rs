//! Prepared statements.

use std::sync::Arc;

use pgverdict_sql::tree::SessionCommand;
use pgverdict_sql::{ParameterType, Scan, Scanned};

use crate::cache::Variant;
use crate::statement::Action;
use crate::{Effect, ValueOrigin};

/// A statement that binds. It is judged at each execution, under the engine and context of that moment.
#[derive(Debug)]
pub struct Prepared {
    pub(crate) text: String,
    pub(crate) scan: Scan,
    pub(crate) checked: Arc<Variant>,
    pub(crate) settings: Vec<(String, ValueOrigin)>,
}

impl Prepared {
    pub fn text(&self) -> &str {
        &self.text
    }

    /// `None` for an empty statement.
    pub fn statement(&self) -> Option<Scanned<'_>> {
        self.scan.statement(&self.text, 0)
    }

    /// The text to prepare in its place, if it names an authorization view.
    pub fn substitute(&self) -> Option<&str> {
        self.checked.outcome.substitute.as_deref()
    }

    /// Whether an execution can have an [`Effect`].
    pub fn has_effects(&self) -> bool {
        !matches!(self.checked.outcome.action, Action::None)
    }

    /// For SET and `set_config`: each setting that it names by a literal, with where its value stands.
    pub fn settings(&self) -> &[(String, ValueOrigin)] {
        &self.settings
    }

    pub fn command(&self) -> Option<&SessionCommand> {
        match &self.checked.outcome.action {
            Action::Fixed(Effect::Command(command)) => Some(command),
            _ => None,
        }
    }

    /// The server fixes these when it parses the statement, and keeps them when it resolves the names anew.
    pub(crate) fn types(&self) -> &[ParameterType] {
        &self.checked.parameters
    }
}
