//! Queries.

use std::rc::Rc;

use super::{Expr, Name, Path, SortKey, TypeName, Window, Write};
use crate::Span;
use crate::tree::{JoinKind, Lock, SetOperator};

/// Clauses written outside its parentheses are its own, as in PostgreSQL.
#[derive(Debug)]
pub(crate) struct Query {
    pub with: With,
    pub body: Body,
    pub order_by: Vec<SortKey>,
    /// `LIMIT ALL` is `LIMIT NULL`.
    pub limit: Option<Expr>,
    pub with_ties: bool,
    pub offset: Option<Expr>,
    pub locks: Vec<Locking>,
    pub span: Span,
}

impl Query {
    pub(crate) fn of(body: Body, span: Span) -> Self {
        let (with, order_by, locks) = Default::default();
        Self { with, body, order_by, limit: None, with_ties: false, offset: None, locks, span }
    }

    /// `SELECT outputs FROM relation`.
    pub(crate) fn of_table(relation: Relation, outputs: Vec<Expr>) -> Box<Self> {
        let span = relation.path.span;
        let first = FromItem { kind: FromKind::Table(relation, None), alias: None, columns: Vec::new() };
        let outputs = outputs.into_iter().map(|expr| Output { expr, alias: None }).collect();
        let select = Select { outputs, from: vec![Joins { first, rest: Vec::new() }], ..Select::default() };
        Box::new(Self::of(Body::Select(Box::new(select)), span))
    }

    /// Whether it has nothing but its body.
    pub(crate) fn is_bare(&self) -> bool {
        let unlimited = self.limit.is_none() && self.offset.is_none();
        unlimited && self.with.ctes.is_empty() && self.order_by.is_empty() && self.locks.is_empty()
    }
}

#[derive(Debug, Default)]
pub(crate) struct With {
    pub recursive: bool,
    pub ctes: Vec<Cte>,
}

#[derive(Debug)]
pub(crate) struct Cte {
    pub name: Name,
    pub columns: Vec<Name>,
    pub body: Preparable,
    pub search: Option<Search>,
    pub cycle: Option<Cycle>,
}

#[derive(Debug)]
pub(crate) enum Preparable {
    Query(Box<Query>),
    Write(Box<Write>),
}

#[derive(Debug)]
pub(crate) struct Search {
    pub depth_first: bool,
    pub sequence: Name,
}

#[derive(Debug)]
pub(crate) struct Cycle {
    pub mark: Name,
    /// Those of `TO .. DEFAULT ..`, if it is written.
    pub values: Vec<Expr>,
    pub path: Name,
}

#[derive(Debug)]
pub(crate) enum Body {
    Select(Box<Select>),
    Values(Vec<Vec<Expr>>),
    /// Applied from left to right.
    SetOperations(Box<Query>, Vec<SetOperation>),
}

#[derive(Debug)]
pub(crate) struct SetOperation {
    pub op: SetOperator,
    pub all: bool,
    pub right: Query,
}

#[derive(Debug, Default)]
pub(crate) struct Select {
    /// Empty for a plain DISTINCT.
    pub distinct: Option<Vec<Expr>>,
    pub outputs: Vec<Output>,
    pub from: Vec<Joins>,
    pub filter: Option<Expr>,
    pub group_by: Option<GroupBy>,
    pub having: Option<Expr>,
    pub windows: Rc<[(Name, Window)]>,
}

#[derive(Debug)]
pub(crate) struct Output {
    pub expr: Expr,
    pub alias: Option<Name>,
}

#[derive(Debug)]
pub(crate) struct GroupBy {
    pub distinct: bool,
    pub items: Vec<Group>,
}

#[derive(Debug)]
pub(crate) enum Group {
    /// A key, a parenthesised list of them, or `()`.
    Keys(Vec<Expr>),
    Rollup(Vec<Vec<Expr>>),
    Cube(Vec<Vec<Expr>>),
    Sets(Vec<Group>),
}

#[derive(Debug)]
pub(crate) struct Locking {
    pub strength: Lock,
    pub of: Vec<Name>,
}

/// Applied from left to right.
#[derive(Debug)]
pub(crate) struct Joins {
    pub first: FromItem,
    pub rest: Vec<Join>,
}

#[derive(Debug)]
pub(crate) struct Join {
    pub kind: JoinKind,
    pub right: FromItem,
    pub condition: JoinCondition,
}

#[derive(Debug)]
pub(crate) enum JoinCondition {
    Cross,
    Natural,
    On(Expr),
    Using { columns: Vec<Name>, alias: Option<Name> },
}

#[derive(Debug)]
pub(crate) struct FromItem {
    pub kind: FromKind,
    pub alias: Option<Name>,
    pub columns: Vec<ColumnDefinition>,
}

#[derive(Debug)]
pub(crate) enum FromKind {
    Table(Relation, Option<Box<Sample>>),
    Query {
        query: Box<Query>,
        lateral: bool,
    },
    /// Each call comes with the columns that ROWS FROM defines for it.
    Functions {
        calls: Vec<(Expr, Vec<ColumnDefinition>)>,
        ordinality: bool,
    },
    Joins(Box<Joins>),
}

#[derive(Debug)]
pub(crate) struct Relation {
    pub path: Path,
    pub only: bool,
}

#[derive(Debug)]
pub(crate) struct Sample {
    pub method: Path,
    pub arguments: Vec<Expr>,
    pub seed: Option<Expr>,
}

/// A column's alias; with a type, the definition of a column of a function's `record`.
#[derive(Debug)]
pub(crate) struct ColumnDefinition {
    pub name: Name,
    pub ty: Option<TypeName>,
}
