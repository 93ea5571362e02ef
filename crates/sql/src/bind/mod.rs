//! Resolves names as PostgreSQL does.
//!
//! Each part of a statement is visited in the server's order, because the first use of a parameter fixes its type.
//!
//! - `binder`, `scope`, `typed`: the state, what names are visible, and an expression with its type and collation.
//! - `statement`, `write`, `assign`, `settings`: statements.
//! - `query`, `select`, `cte`, `from`, `source`, `heading`: queries.
//! - `expr`, `column`, `compare`, `convert`, `construct`, `call`, `json`: expressions.
//! - `naming`, `path`: the names of outputs, and search paths.

mod assign;
mod binder;
mod call;
mod column;
mod compare;
mod construct;
mod convert;
mod cte;
mod expr;
mod from;
mod heading;
mod json;
mod naming;
mod path;
mod query;
mod scope;
mod select;
mod settings;
mod source;
mod statement;
mod typed;
mod write;

use binder::{Binder, Text};
pub use path::SearchPath;
use pgverdict_catalog::{Catalog, FunctionId, RelationId, TypeId};
use query::Purpose;

use crate::parse::{self, Input};
use crate::tree::{Expr, NamedViewId, Query, SlotId, SourceId, Statement};
use crate::{Error, Mode, Scanned, Span};

type Binding<T> = Result<T, Error>;

/// What a statement's names can refer to.
#[derive(Clone, Copy)]
pub struct Environment<'a> {
    pub catalog: &'a Catalog,
    pub path: &'a SearchPath,
    /// Finds an authorization view, for an unqualified name that no CTE or relation has.
    pub named_view: &'a dyn Fn(&str) -> Option<(NamedViewId, &'a Query)>,
    /// How deep expressions and queries may nest. A tree is deeper only by the casts and connectives that stand
    /// for what was written.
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
    /// What needs a grant, of the functions that check a value of a type that was given for a parameter.
    pub parameter_needs: Vec<FunctionId>,
    /// Slots whose text, not only whose class, the tree depends on: the 2 of `ORDER BY 2`.
    pub pinned: Vec<SlotId>,
    /// Relations whose list of columns the statement depends on, through a star, a whole row, NATURAL, COPY or
    /// aliases for its columns.
    pub expanded: Vec<RelationId>,
    /// Whether a column added to one of `expanded` could show other than by making result rows wider.
    pub expands_inside: bool,
}

/// Parses and binds one statement that a client sent. Its literals become slots.
pub fn bind(statement: Scanned<'_>, parameters: &[ParameterType], env: &Environment<'_>) -> Result<Bound, Error> {
    let named_view = |name: &str| (env.named_view)(name);
    let mut binder = Binder::new(env.catalog, &env.path.0, &named_view, env.max_depth);
    let input = Input::of_statement(statement, binder.grammar)?;
    binder.begin(Text::Statement(statement), &input, parameters);
    let syntax = parse::statement(input, statement.text())?;
    let bound = binder.outermost(syntax, statement)?;
    Ok(binder.finish(bound, parameters))
}

/// Binds the query at `span` of a policy file. Its literals become constants, and it may use `$name` and `$$1`.
pub fn bind_policy_query(text: &str, span: Span, env: &Environment<'_>) -> Result<Query, Error> {
    let mut binder = Binder::new(env.catalog, &env.path.0, env.named_view, env.max_depth);
    let input = Input::of_text(text, span, Mode::Policy, binder.grammar)?;
    binder.begin(Text::Policy, &input, &[]);
    Ok(binder.query(&*parse::query(input, text)?, Purpose::Subquery)?.query)
}

/// In a write rule's condition, the source of a column that is not qualified by `old` or `new`.
pub const EITHER_ROW: SourceId = SourceId(0);
pub const OLD_ROW: SourceId = SourceId(1);
pub const NEW_ROW: SourceId = SourceId(2);

/// Binds a write rule's condition on the rows of `table`, as [`bind_policy_query`] binds a query.
pub fn bind_policy_condition(text: &str, span: Span, table: RelationId, env: &Environment<'_>) -> Result<Expr, Error> {
    let mut binder = Binder::new(env.catalog, &env.path.0, env.named_view, env.max_depth);
    let input = Input::of_text(text, span, Mode::Policy, binder.grammar)?;
    binder.begin(Text::Policy, &input, &[]);
    let table = binder.relation_by_id(table)?;
    for name in [None, Some("old"), Some("new")] {
        let source = binder.new_source();
        let item = binder.relation_item(table, source);
        binder.level.items.push(if let Some(name) = name { item.only_by_name(name) } else { item });
    }
    binder.condition(&parse::expression(input, text)?, "a write rule")
}

/// Binds a database view's definition. Its literals become constants.
pub fn bind_view(view: RelationId, catalog: &Catalog) -> Result<Query, Error> {
    let mut binder = Binder::for_catalog(catalog);
    let view = binder.relation_by_id(view)?;
    binder.definition(view)
}

/// The value that a column gets by default, already converted to its type; NULL if it has no default.
/// `None` if it is generated, an identity, or not understood.
pub fn bind_default(table: RelationId, column: usize, catalog: &Catalog) -> Option<Expr> {
    Binder::for_catalog(catalog).default_of(catalog.relation(table)?.columns.get(column)?)
}
