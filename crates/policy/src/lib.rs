//! The policy language, its hierarchies and its factors.

use std::sync::Arc;

use pgverdict_catalog::{Catalog, ColumnSet, FunctionId, RelationId};
use pgverdict_sql::Span;
use pgverdict_sql::tree::{Expr, NamedViewId, Query};

/// A policy file, decoded.
#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
}

/// Decodes a file that a person wrote: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
/// The error names the cause and the line.
pub fn decode_text(_bytes: &[u8]) -> Result<String, String> {
    todo!()
}

/// A mistake or a warning, with the place that it is about.
#[derive(Clone, Debug, thiserror::Error, miette::Diagnostic)]
#[error("{message}")]
pub struct Diagnostic {
    pub message: String,
}

/// Where something stands in the policy.
#[derive(Clone, Debug)]
pub struct Origin {
    pub file: Arc<SourceFile>,
    pub span: Span,
}

impl Origin {
    pub fn warning(&self, _message: String) -> Diagnostic {
        todo!()
    }
}

/// What to do about a name that the database does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    Fail,
    /// Lose what depends on it, with a warning, and never gain by it.
    Warn,
}

/// The compiled policy of every database.
#[derive(Debug)]
pub struct Policy {}

impl Policy {
    /// `databases` pairs the name that clients ask for with its catalog.
    pub fn compile(
        _files: &[SourceFile],
        _databases: &[(String, Arc<Catalog>)],
        _missing: Missing,
    ) -> Result<Self, Vec<Diagnostic>> {
        todo!()
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        todo!()
    }

    pub fn database(&self, _name: &str) -> Option<&Arc<DatabasePolicy>> {
        todo!()
    }
}

/// The policy of one database.
#[derive(Debug)]
pub struct DatabasePolicy {}

impl DatabasePolicy {
    pub fn catalog(&self) -> &Arc<Catalog> {
        todo!()
    }

    /// A user's attributes, by lower-case name, as text. `None` if there is no such user.
    pub fn attributes(&self, _user: &str) -> Option<&[(String, String)]> {
        todo!()
    }

    /// What a user or role holds, together with further roles. `None` if one of the names is unknown.
    /// Subjects with equal grants get one [`Rights::id`].
    pub fn rights(&self, _subject: &str, _roles: &[String]) -> Option<Arc<Rights>> {
        todo!()
    }

    /// Whether the subject is in the role, directly or by inheritance.
    pub fn is_member(&self, _subject: &str, _role: &str) -> bool {
        todo!()
    }

    /// Permissions and authorization views. A [`NamedViewId`] is an index into these.
    pub fn views(&self) -> &[View] {
        todo!()
    }

    pub fn view_named(&self, _name: &str) -> Option<NamedViewId> {
        todo!()
    }

    pub fn write_rules(&self) -> &[WriteRule] {
        todo!()
    }

    pub fn constraints(&self) -> &[Constraint] {
        todo!()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Access {
    Describe,
    Select,
    Insert,
    Update,
    Delete,
    Write,
    Admin,
}

/// A permission or an authorization view.
#[derive(Debug)]
pub struct View {
    pub name: String,
    pub query: Query,
    /// The definition as it was written.
    pub text: String,
    /// Subjects are not shown its definition, in listings or in hints.
    pub hidden: bool,
    pub origin: Origin,
}

/// One access type of an `AUTHORIZE` statement.
#[derive(Debug)]
pub struct WriteRule {
    /// `Insert`, `Update` or `Delete`.
    pub access: Access,
    pub table: RelationId,
    pub columns: ColumnSet,
    /// As `bind_policy_condition` gives it.
    pub condition: Option<Expr>,
    /// The condition as it was written.
    pub text: String,
    pub origin: Origin,
}

/// Every row of `subset` without a NULL is a row of `superset`.
#[derive(Debug)]
pub struct Constraint {
    pub name: String,
    pub subset: Query,
    pub superset: Query,
    pub origin: Origin,
}

/// What a subject holds in one database.
#[derive(Debug)]
pub struct Rights {}

/// A factor, other than `ordinary`, that a subject lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MissingFactor {
    pub factor: String,
    pub column: Option<usize>,
    /// If only run-here factors are missing: the full name of a copy that the subject may use.
    pub copy: Option<String>,
}

impl Rights {
    pub fn id(&self) -> u32 {
        todo!()
    }

    /// ADMIN on the whole database: every statement passes.
    pub fn is_admin(&self) -> bool {
        todo!()
    }

    /// The columns of a table or database view on which the `ordinary` factor gives `access`, for all rows.
    /// `None` if it gives nothing there. `Delete` is on all columns or none.
    pub fn columns(&self, _relation: RelationId, _access: Access) -> Option<ColumnSet> {
        todo!()
    }

    /// Checks every leaf factor but `ordinary`, on the columns that a statement touches.
    pub fn missing_factor(
        &self,
        _relation: RelationId,
        _access: Access,
        _touched: &ColumnSet,
    ) -> Option<MissingFactor> {
        todo!()
    }

    /// Whether a database view's definition may be used to infer rights to it from its sources.
    pub fn may_expand(&self, _view: RelationId) -> bool {
        todo!()
    }

    /// The views that it may select from, in ascending order.
    pub fn views(&self) -> &[NamedViewId] {
        todo!()
    }

    /// Indexes into [`DatabasePolicy::write_rules`], in ascending order.
    pub fn write_rules(&self) -> &[usize] {
        todo!()
    }

    /// Indexes into [`DatabasePolicy::constraints`], of those that it may know.
    pub fn constraints(&self) -> &[usize] {
        todo!()
    }

    pub fn may_execute(&self, _function: FunctionId) -> bool {
        todo!()
    }

    /// Whether it may set `pgverdict.<parameter>`.
    pub fn may_set(&self, _parameter: &str) -> bool {
        todo!()
    }
}
