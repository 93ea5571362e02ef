//! Resolves names as PostgreSQL does.

use pgverdict_catalog::{Catalog, RelationId, TypeId};

use crate::tree::{Expr, NamedViewId, Query, SlotId, SourceId, Statement};
use crate::{Error, Scanned, Span};

/// The schemas in which unqualified names are looked up, in order, the implicit `pg_catalog` included.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SearchPath(pub Vec<String>);

impl SearchPath {
    /// Reads a value of the `search_path` setting. `login` is the upstream role, which `$user` stands for.
    pub fn parse(_setting: &str, _login: &str) -> Result<Self, Error> {
        todo!()
    }
}

/// What a statement's names can refer to.
#[derive(Clone, Copy)]
pub struct Environment<'a> {
    pub catalog: &'a Catalog,
    pub path: &'a SearchPath,
    /// Finds an authorization view, for an unqualified name that no CTE or relation has.
    pub named_view: &'a dyn Fn(&str) -> Option<(NamedViewId, &'a Query)>,
    /// How deep expressions and queries may nest. No tree that the binder returns is deeper.
    pub max_depth: usize,
}

/// What is known of a bind parameter's type before binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ParameterType {
    /// Left for the server to infer.
    Inferred,
    Known(TypeId),
    /// The server has fixed it, and we cannot tell to what.
    Uncertain,
}

#[derive(Clone, Debug)]
pub struct Bound {
    pub statement: Statement,
    /// The type of `$1`, `$2`, ...: `Known` only where the server is certain to agree, otherwise `Uncertain`.
    pub parameters: Vec<ParameterType>,
    /// Slots whose text, not only whose class, the tree depends on: the 2 of `ORDER BY 2`.
    pub pinned: Vec<SlotId>,
    /// Relations whose list of columns the statement depends on, through a star, a whole row, NATURAL or COPY.
    pub expanded: Vec<RelationId>,
    /// Whether a column added to one of `expanded` could show other than by making result rows wider.
    pub expands_inside: bool,
}

/// Parses and binds one statement that a client sent. Its literals become slots.
pub fn bind(_statement: Scanned<'_>, _parameters: &[ParameterType], _env: &Environment<'_>) -> Result<Bound, Error> {
    todo!()
}

/// Binds the query at `span` of a policy file. Its literals become constants, and it may use `$name` and `$$1`.
pub fn bind_policy_query(_text: &str, _span: Span, _env: &Environment<'_>) -> Result<Query, Error> {
    todo!()
}

/// In a write rule's condition, the source of a column that is not qualified by `old` or `new`.
pub const EITHER_ROW: SourceId = SourceId(0);
pub const OLD_ROW: SourceId = SourceId(1);
pub const NEW_ROW: SourceId = SourceId(2);

/// Binds a write rule's condition on the rows of `table`, as [`bind_policy_query`] binds a query.
pub fn bind_policy_condition(
    _text: &str,
    _span: Span,
    _table: RelationId,
    _env: &Environment<'_>,
) -> Result<Expr, Error> {
    todo!()
}

/// Binds a database view's definition. Its literals become constants.
pub fn bind_view(_view: RelationId, _catalog: &Catalog) -> Result<Query, Error> {
    todo!()
}

/// The value that a column gets by default, already converted to its type; NULL if it has no default.
/// `None` if it is generated, an identity, or not understood.
pub fn bind_default(_table: RelationId, _column: usize, _catalog: &Catalog) -> Option<Expr> {
    todo!()
}
