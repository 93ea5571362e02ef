//! The policy language, its hierarchies and its factors.
//!
//! - `source`, `diagnostic`: policy files, and messages that point into them.
//! - `syntax`: tokens to statements.
//! - `order`: the orders of subjects, objects and access types, and the tree of factors.
//! - `base`: one subject's authorizations, as a tree of objects.
//! - `compile`: statements to definitions, and the sequence of grants and revokes to bases.
//! - `definition`: views, write rules, constraints and joins.
//! - `holdings`: the bases of every subject in every database.
//! - `database`, `rights`: what the engine asks of a compiled policy.
//! - `inspect`: what the permission manager asks: the antichain, and the grant behind a right.

mod base;
mod compile;
mod database;
mod definition;
mod diagnostic;
mod holdings;
mod inspect;
mod order;
mod rights;
mod source;
mod syntax;

use std::sync::Arc;

pub use database::DatabasePolicy;
pub use definition::{Constraint, Join, JoinPath, PathColumn, View, WriteRule};
pub use diagnostic::{Diagnostic, suggest};
pub use inspect::{Authorization, Cause, Grant, Reason};
pub use order::{Access, FactorId, Factors, Object, SubjectId, Subjects};
use pgverdict_catalog::Catalog;
pub use rights::{MissingFactor, Rights};
pub use source::{Origin, SourceFile, decode_text};

use crate::holdings::Holdings;

/// What to do about a name that the database does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    Fail,
    /// Lose what depends on it, with a warning, and never gain by it. The object of a `REVOKE` may only have been
    /// renamed, so the revoke then applies to everything that it could have become.
    Warn,
}

/// The compiled policy of every database.
#[derive(Debug)]
pub struct Policy {
    files: Vec<Arc<SourceFile>>,
    holdings: Arc<Holdings>,
    databases: Vec<Arc<DatabasePolicy>>,
    declarations: Vec<Origin>,
    warnings: Vec<Diagnostic>,
    /// The last catalogs in which every revoke found its object.
    baseline: Vec<(String, Arc<Catalog>)>,
}

impl Policy {
    /// `databases` pairs the name that clients ask for with its catalog. The errors are in the order of the text.
    /// A deeply nested view needs as much stack as the engine does.
    pub fn compile(
        files: &[SourceFile],
        databases: &[(String, Arc<Catalog>)],
        missing: Missing,
    ) -> Result<Self, Vec<Diagnostic>> {
        compile::compile(files.iter().cloned().map(Arc::new).collect(), databases, missing, &[])
    }

    /// The same files against changed schemas, as with [`Missing::Warn`]. What was there before under its present
    /// name cannot be a renamed object, so a revoke that has lost its object leaves it alone.
    pub fn recompile(&self, databases: &[(String, Arc<Catalog>)]) -> Result<Self, Vec<Diagnostic>> {
        compile::compile(self.files.clone(), databases, Missing::Warn, &self.baseline)
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub fn database(&self, name: &str) -> Option<&Arc<DatabasePolicy>> {
        self.databases.iter().find(|database| database.name() == name)
    }

    pub fn databases(&self) -> &[Arc<DatabasePolicy>] {
        &self.databases
    }

    pub fn subjects(&self) -> &Subjects {
        &self.holdings.subjects
    }

    pub fn factors(&self) -> &Factors {
        &self.holdings.factors
    }

    pub fn files(&self) -> &[Arc<SourceFile>] {
        &self.files
    }

    /// Every statement but `GRANT`, `REVOKE` and `AUTHORIZE`, in order, each without its semicolon.
    pub fn declarations(&self) -> &[Origin] {
        &self.declarations
    }
}
