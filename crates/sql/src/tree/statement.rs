//! Statements.

use pgverdict_catalog::{RelationId, TypeId};

use super::{Cte, Expr, FromItem, Output, Query, Source, SourceId, Value};
use crate::Span;

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a tree has only one")]
pub enum Statement {
    Query(Box<Query>),
    Write(Box<Write>),
    Explain {
        analyze: bool,
        statement: Box<Statement>,
    },
    /// To STDOUT. A table's copy is the query that selects its columns.
    CopyTo(Box<Query>),
    /// From STDIN. `filter` is on the columns of `target`.
    CopyFrom {
        target: Source,
        columns: Vec<usize>,
        filter: Option<Expr>,
    },
    Declare {
        name: String,
        hold: bool,
        query: Box<Query>,
    },
    /// `body` is where the statement to prepare stands; it is bound on its own.
    Prepare {
        name: String,
        parameters: Vec<TypeId>,
        body: Span,
    },
    /// An argument that is a string literal has no type here: it takes its parameter's.
    Execute {
        name: String,
        arguments: Vec<Expr>,
    },
    /// `LOCK TABLE`; `exclusive` for any mode above ACCESS SHARE.
    Lock {
        tables: Vec<(RelationId, Span)>,
        exclusive: bool,
    },
    Truncate {
        tables: Vec<(RelationId, Span)>,
        cascade: bool,
    },
    /// `CALL`, with its [`ExprKind::Call`](super::ExprKind::Call).
    Call(Expr),
    /// SET or RESET in any spelling (`SET TIME ZONE`, `SET NAMES`, `SET SCHEMA`, `SET ROLE`), by the setting's own
    /// name in lower case. No values means the default.
    Set {
        name: String,
        values: Vec<SettingValue>,
        local: bool,
    },
    /// A SELECT with no other clause, whose outputs are calls of `set_config` on constants, and constants.
    SetConfig(Vec<SetConfig>),
    Session(SessionCommand),
    /// DDL, maintenance, DO, SELECT INTO, COPY with a file or program: known by its keywords, and read no further.
    Administrative {
        command: String,
    },
}

#[derive(Clone, Debug)]
pub enum SettingValue {
    /// An identifier or keyword, folded and unquoted.
    Word(String),
    Value(Value),
}

/// Each argument is an `ExprKind::Value`, `Null` or `Bool`.
#[derive(Clone, Debug)]
pub struct SetConfig {
    pub name: Expr,
    pub value: Expr,
    pub local: Expr,
}

/// A statement that touches no table and has no value that matters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SessionCommand {
    Begin,
    Commit {
        chain: bool,
    },
    Rollback {
        chain: bool,
    },
    Savepoint(String),
    Release(String),
    RollbackTo(String),
    /// SET TRANSACTION or SET SESSION CHARACTERISTICS, other than SNAPSHOT.
    SetTransaction,
    SetConstraints,
    ResetAll,
    /// By the setting's own name in lower case; `all` for SHOW ALL.
    Show(String),
    /// FETCH or MOVE.
    Fetch(String),
    /// `None` for ALL.
    Close(Option<String>),
    Deallocate(Option<String>),
    DiscardAll,
    /// DISCARD PLANS, SEQUENCES or TEMP.
    DiscardOther,
    Listen,
    Unlisten,
    Notify,
}

#[derive(Clone, Debug)]
pub struct Write {
    pub with: Vec<Cte>,
    /// A `SourceKind::Table`. Outside `returning`, its columns are those of the row before the write.
    pub target: Source,
    pub kind: WriteKind,
    /// Here the columns of `target` are those of the row after the write (before it, for a deletion).
    pub returning: Vec<Output>,
    /// The source of RETURNING's `old.` columns.
    pub returning_old: SourceId,
}

#[derive(Clone, Debug)]
pub enum WriteKind {
    Insert { rows: InsertRows, on_conflict: Option<OnConflict> },
    Update { assignments: Vec<Assignment>, from: Vec<FromItem>, filter: Option<Expr> },
    Delete { using: Vec<FromItem>, filter: Option<Expr> },
    Merge { using: FromItem, on: Expr, clauses: Vec<MergeClause> },
}

#[derive(Clone, Debug)]
pub enum InsertRows {
    /// VALUES with no clause of its own. DEFAULT VALUES is one row without assignments.
    Values(Vec<Vec<Assignment>>),
    /// `assignments` are on the columns of `source`, a `SourceKind::Query`.
    Query { source: Source, assignments: Vec<Assignment> },
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub column: usize,
    /// What is stored: any conversion to the column's type, length or scale is a cast in it. An assignment to a field
    /// or element of an existing row is a call on the old column. `None` for DEFAULT, and under OVERRIDING USER VALUE.
    pub value: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct OnConflict {
    /// The conflict target's columns and expressions, or the columns of the constraint that it names.
    pub arbiter: Vec<Expr>,
    /// The conflict target's own WHERE.
    pub arbiter_filter: Option<Expr>,
    /// `None` for DO NOTHING.
    pub update: Option<ConflictUpdate>,
}

#[derive(Clone, Debug)]
pub struct ConflictUpdate {
    pub excluded: SourceId,
    pub assignments: Vec<Assignment>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct MergeClause {
    pub when: MergeWhen,
    pub condition: Option<Expr>,
    pub action: MergeAction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MergeWhen {
    Matched,
    NotMatchedByTarget,
    NotMatchedBySource,
}

#[derive(Clone, Debug)]
pub enum MergeAction {
    Insert(Vec<Assignment>),
    Update(Vec<Assignment>),
    Delete,
    Nothing,
}
