//! Statements.

use super::{Expr, Function, Joins, Name, Output, Preparable, Query, Relation, Step, TypeName, With};
use crate::Span;
use crate::tree::{self, MergeWhen};

#[derive(Debug)]
pub(crate) enum Statement {
    Preparable(Preparable),
    Explain {
        analyze: bool,
        statement: Box<Statement>,
    },
    CopyQuery(Box<Query>),
    CopyTable {
        table: Relation,
        columns: Vec<Name>,
        from: bool,
        filter: Option<Expr>,
    },
    Declare {
        name: String,
        hold: bool,
        query: Box<Query>,
    },
    Prepare {
        name: String,
        parameters: Vec<TypeName>,
        body: Span,
    },
    Execute {
        name: String,
        arguments: Vec<Expr>,
    },
    Lock {
        tables: Vec<Relation>,
        exclusive: bool,
    },
    Truncate {
        tables: Vec<Relation>,
        cascade: bool,
    },
    Call(Box<Function>),
    /// It has no name to resolve.
    Resolved(Box<tree::Statement>),
}

#[derive(Debug)]
pub(crate) struct Write {
    pub with: With,
    pub table: Relation,
    pub alias: Option<Name>,
    pub kind: WriteKind,
    pub returning: Returning,
}

#[derive(Debug, Default)]
pub(crate) struct Returning {
    /// The names that `RETURNING WITH` gives the two rows.
    pub old: Option<Name>,
    pub new: Option<Name>,
    pub outputs: Vec<Output>,
}

#[derive(Debug)]
pub(crate) enum WriteKind {
    Insert { rows: Insertion, on_conflict: Option<OnConflict> },
    Update { assignments: Vec<Assignment>, from: Vec<Joins>, filter: Option<Expr> },
    Delete { using: Vec<Joins>, filter: Option<Expr> },
    Merge { using: Box<Joins>, on: Expr, clauses: Vec<MergeClause> },
}

#[derive(Debug)]
pub(crate) struct Insertion {
    pub columns: Vec<Destination>,
    /// OVERRIDING USER VALUE.
    pub ignores_identity_values: bool,
    /// `None` for DEFAULT VALUES.
    pub query: Option<Box<Query>>,
}

/// A column, or a part of one, that is assigned to.
#[derive(Debug)]
pub(crate) struct Destination {
    pub column: Name,
    pub steps: Vec<Step>,
}

#[derive(Debug)]
pub(crate) enum Assignment {
    One(Destination, Expr),
    Row(Vec<Destination>, Expr),
}

#[derive(Debug)]
pub(crate) struct OnConflict {
    pub constraint: Option<Name>,
    pub arbiter: Vec<Expr>,
    pub arbiter_filter: Option<Expr>,
    /// DO UPDATE's assignments and condition.
    pub update: Option<(Vec<Assignment>, Option<Expr>)>,
}

#[derive(Debug)]
pub(crate) struct MergeClause {
    pub when: MergeWhen,
    pub condition: Option<Expr>,
    pub action: MergeAction,
}

#[derive(Debug)]
pub(crate) enum MergeAction {
    /// Its query is one row of VALUES.
    Insert(Insertion),
    Update(Vec<Assignment>),
    Delete,
    Nothing,
}
