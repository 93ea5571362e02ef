//! Recorded statements, and what a policy says to them.
//!
//! - `session`: what earlier statements of a session mean for later ones.
//! - `footprint`: the tables, columns and values that a statement uses.
//! - `replay`: verdicts, with their probes.

pub(crate) mod footprint;
mod replay;
pub(crate) mod session;

use std::collections::BTreeMap;
use std::sync::Arc;

use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_sql::tree::Value;
use pgverdict_sql::value::{Locale, Raw, Reader};
use pgverdict_sql::{Bound, Environment, ParameterType, Scan, Scanned, SearchPath};
pub use replay::{Ask, Outcome, Replayer};
pub use session::Sessions;

/// One execution of one statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Observed {
    pub user: String,
    /// From a token.
    pub roles: Vec<String>,
    pub parameters: BTreeMap<String, String>,
    pub path: Arc<SearchPath>,
    pub statement: String,
    pub arguments: Vec<Argument>,
    /// The parameter types that the client declared; 0 where it did not.
    pub types: Vec<TypeId>,
}

/// A bind value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Argument {
    Null,
    Text(String),
    Binary(Vec<u8>),
}

impl Argument {
    fn as_raw(&self) -> Raw<'_> {
        match self {
            Self::Null => Raw::Null,
            Self::Text(text) => Raw::Text(text.as_bytes()),
            Self::Binary(bytes) => Raw::Binary(bytes),
        }
    }
}

impl Observed {
    /// Calls `with` on the statement, if it scans.
    pub(crate) fn scanned<T>(&self, with: impl FnOnce(Scanned<'_>) -> Option<T>) -> Option<T> {
        let mut scan = Scan::default();
        scan.read(&self.statement).ok()?;
        with(scan.statement(&self.statement, 0)?)
    }

    pub(crate) fn bind(&self, scanned: Scanned<'_>, catalog: &Catalog) -> Option<Bound> {
        let declared = |&ty: &TypeId| if ty.0 == 0 { ParameterType::Inferred } else { ParameterType::Known(ty) };
        let types: Vec<_> = self.types.iter().map(declared).collect();
        let max_depth = pgverdict_engine::Limits::default().nesting;
        let environment = Environment { catalog, path: &self.path, named_view: &|_| None, max_depth };
        pgverdict_sql::bind(scanned, &types, &environment).ok()
    }

    /// The statement on one line, without its values. Executions that differ only in those read alike.
    pub fn outline(&self) -> String {
        let redacted = self.scanned(|scanned| Some(scanned.redacted()));
        redacted.unwrap_or_else(|| "(text that is not SQL)".to_owned()).replace(char::is_control, " ")
    }
}

/// The constants of one execution.
#[derive(Clone, Copy)]
pub(crate) struct Values<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) scanned: Scanned<'a>,
    pub(crate) arguments: &'a [Argument],
}

impl Values<'_> {
    /// The text of a value, or of each item if it is a list or an array. `None` for NULL, and if it cannot be read.
    pub(crate) fn texts(&self, value: &Value, ty: Option<TypeId>) -> Option<Vec<String>> {
        let array = ty.filter(|&ty| self.catalog.element_type(ty).is_some());
        match value {
            &Value::Slot { slot, negated } if array.is_none() => {
                let sign = if negated { "-" } else { "" };
                self.scanned.literals(slot).map(|literal| Some(format!("{sign}{}", literal?))).collect()
            }
            Value::Slot { slot, .. } => self.elements(Raw::Text(self.scanned.literal(*slot)?.as_bytes()), array?),
            Value::Parameter(index) => match (self.arguments.get(*index)?, array) {
                (argument, Some(array)) => self.elements(argument.as_raw(), array),
                (Argument::Text(text), None) => Some(vec![text.clone()]),
                (argument, None) => {
                    Some(vec![Reader::new(ty?, self.catalog).read(argument.as_raw(), Locale::default())?.to_text()?])
                }
            },
            Value::Constant(_) | Value::Session(_) | Value::Access(_) => None,
        }
    }

    pub(crate) fn text(&self, value: &Value, ty: Option<TypeId>) -> Option<String> {
        self.texts(value, ty)?.into_iter().next()
    }

    fn elements(&self, raw: Raw<'_>, array: TypeId) -> Option<Vec<String>> {
        let mut texts = Vec::new();
        Reader::new(self.catalog.element_type(array)?, self.catalog).read_array(
            raw,
            Locale::default(),
            &mut |element| {
                texts.extend(element.to_text());
                true
            },
        )?;
        Some(texts)
    }
}
