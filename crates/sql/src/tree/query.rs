//! Queries.

use pgverdict_catalog::RelationId;

use super::{Callee, CteId, Expr, NamedViewId, SourceId, Write};
use crate::Span;

#[derive(Clone, Debug)]
pub struct Query {
    pub with: Vec<Cte>,
    pub body: Body,
    /// Over a `Select`, expressions on its sources: an output's name or number is replaced by a copy of its
    /// expression. Over any other body, expressions on the columns of `result`.
    pub order_by: Vec<SortKey>,
    pub result: SourceId,
    pub limit: Option<Expr>,
    pub with_ties: bool,
    pub offset: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Cte {
    pub id: CteId,
    pub name: String,
    /// Whether it refers to itself.
    pub recursive: bool,
    /// It has SEARCH or CYCLE, whose columns follow the query's own and may depend on any of them.
    pub tracks_path: bool,
    pub body: CteBody,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every one is a query")]
pub enum CteBody {
    Query(Query),
    Write(Box<Write>),
}

/// Where the server converts a column of VALUES or of a set operation to a common type, the tree has that cast.
#[derive(Clone, Debug)]
pub enum Body {
    Select(Box<Select>),
    Values(Vec<Vec<Expr>>),
    /// A chain of one operator is flat, and associates to the left.
    SetOperation {
        op: SetOperator,
        all: bool,
        arms: Vec<Query>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Debug)]
pub struct Select {
    pub distinct: Distinct,
    pub outputs: Vec<Output>,
    pub from: Vec<FromItem>,
    pub filter: Option<Expr>,
    /// Present whenever the query aggregates: by GROUP BY, by HAVING, or by an aggregate alone.
    pub grouping: Option<Grouping>,
    /// Expressions of WINDOW definitions that nothing uses. The server asks for their columns all the same.
    pub unused: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub enum Distinct {
    No,
    Rows,
    On(Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub expr: Expr,
    /// It comes from a `*`.
    pub from_star: bool,
}

#[derive(Clone, Debug)]
pub struct Grouping {
    /// An output's name or number is replaced by a copy of its expression.
    pub keys: Vec<Expr>,
    /// With ROLLUP, CUBE or GROUPING SETS: each set, as indexes into `keys`.
    pub sets: Option<Vec<Vec<usize>>>,
    pub having: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug)]
pub enum FromItem {
    Source(Source),
    Join(Box<Join>),
}

/// USING and NATURAL are spelled out in `on`. A cross join is an inner one without `on`.
#[derive(Clone, Debug)]
pub struct Join {
    pub kind: JoinKind,
    pub left: FromItem,
    pub right: FromItem,
    pub on: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub id: SourceId,
    pub kind: SourceKind,
    /// The alias, or else the name, by which the statement refers to it.
    pub name: String,
    /// Of a relation's, view's or CTE's name alone, without its alias.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum SourceKind {
    Table(Table),
    /// LATERAL or not: its columns tell.
    Query(Box<Query>),
    Cte(CteId),
    /// One function, or the several of ROWS FROM, each an [`ExprKind::Call`](super::ExprKind::Call) or a constant.
    Functions {
        calls: Vec<Expr>,
        columns: usize,
        ordinality: bool,
    },
    /// An authorization view, queried by its name.
    NamedView {
        view: NamedViewId,
        aliased: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Table {
    pub relation: RelationId,
    pub only: bool,
    /// The query of a view outside the system schemas, if it binds, with source and CTE ids of this statement.
    pub definition: Option<Box<Query>>,
    /// TABLESAMPLE's method and arguments.
    pub sample: Option<(Callee, Vec<Expr>)>,
    /// Set on every table that a locking clause reaches, through subqueries and views.
    pub lock: Option<Lock>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lock {
    KeyShare,
    Share,
    NoKeyUpdate,
    Update,
}
