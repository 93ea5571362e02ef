//! Expressions. The forms that a proof reasons about have their own node; all others are a [`Call`].

use std::sync::Arc;

use pgverdict_catalog::{FunctionId, TypeId};

use super::{Query, SlotId, SortKey, SourceId};
use crate::Span;
use crate::value::{Requirement, Sort};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// `None` unless the server is certain to give it this type.
    pub ty: Option<TypeId>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A column merged by USING is the left one, the right one or their COALESCE, as the kind of join has it.
    /// A whole row is a [`Call`] on all of its columns.
    Column {
        source: SourceId,
        column: usize,
    },
    /// `ctid`, `xmin`, `tableoid` and the like.
    SystemColumn {
        source: SourceId,
        name: String,
    },
    /// Read by the input function of `ty`, with no modifier. `'1'::int` and the `'1'` of `id = '1'` are both this.
    Value(Value),
    Null,
    Bool(bool),
    /// `now()`, `current_timestamp` or `transaction_timestamp()`.
    Now,
    /// Chains are flat, so that a long one is not a deep one.
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    /// Only on an operand that is certainly not a row. `IS NOT NULL` is the `Not` of it.
    IsNull(Box<Expr>),
    /// `IS TRUE` or `IS FALSE`.
    Is(Box<Expr>, bool),
    /// A built-in comparison that cannot fail, of two operands that are both of `sort` and are compared without loss.
    /// Text is under a deterministic collation, and for an inequality under the default one. BETWEEN is two of these.
    Compare {
        op: Comparison,
        sort: Sort,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// `IS NOT DISTINCT FROM`, on the terms of `Compare`.
    NotDistinct {
        sort: Sort,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// `IN (list)` or `= ANY (array)`, on the terms of `Compare`. `NOT IN` and `<> ALL` are the `Not` of it.
    In {
        sort: Sort,
        operand: Box<Expr>,
        list: List,
    },
    Call(Box<Call>),
    Aggregate(Box<Aggregate>),
    Window(Box<Window>),
    Exists(Box<Query>),
    /// Fails on a second row.
    Scalar(Box<Query>),
    /// `ARRAY(query)`.
    ArrayOf(Box<Query>),
    /// `IN`, `ANY` or `ALL` over a query.
    Quantified(Box<Quantified>),
}

/// Where a constant comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// A literal of the statement. A minus sign before a number is folded in, as PostgreSQL's grammar does.
    /// A slot that holds a list stands for all its literals: as a [`List::Slot`], or as the one argument of a [`Call`],
    /// where its type is that of an array of them.
    Slot { slot: SlotId, negated: bool },
    /// `$1` is 0.
    Parameter(usize),
    /// A literal of the policy, or of a definition in the catalog.
    Constant(Arc<str>),
    /// `$user_id`, in a policy. Typed as a string literal is, except that `$now` is a `timestamptz`.
    Session(Arc<str>),
    /// `$$1`, in a policy.
    Access(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Debug)]
pub enum List {
    /// `IN (a, b)` or `ANY (ARRAY[a, b])`.
    Items(Vec<Expr>),
    /// Literals that the scanner gathered into one slot, each read as `element`.
    Slot { slot: SlotId, element: TypeId },
    /// One value that is an array of `element`.
    Array { value: Value, element: TypeId },
}

/// A function, operator, cast or special form (CASE, COALESCE, a row, a subscript, COLLATE), applied to arguments.
#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Callee {
    /// What a message calls it. A user's operator or type has its schema and a dot before it.
    pub name: String,
    /// SQL for the call that means the same on any search path: these pieces with the arguments between them, in
    /// order. Two calls with equal templates, on equal arguments of equal types, are the same call.
    pub template: Vec<String>,
    /// Functions that the server might run for it, and that are not on the allow-list. Each needs a grant.
    pub needs: Vec<FunctionId>,
    pub hazard: Hazard,
    pub volatility: Volatility,
    /// Certainly NULL when any argument is.
    pub strict: bool,
    /// It returns its one argument's value, in the same [`Sort`], or fails: `int4` to `int8`, `varchar` to `text`.
    pub preserves_value: bool,
    /// It may return a set.
    pub returns_set: bool,
}

impl Callee {
    /// Whether it is the special form of this name, such as `COALESCE`. A function can have such a name too, but its
    /// template begins with its schema, which is in lower case or in quotes.
    pub fn is_form(&self, name: &str) -> bool {
        let begins_form = |c: char| c == '(' || c.is_ascii_uppercase();
        self.name == name && self.template.first().is_some_and(|head| head.starts_with(begins_form))
    }
}

/// Whether evaluating a call can be noticed: by an error, or by an effect.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Hazard {
    None,
    /// None, if each of these arguments is a constant that meets its requirement.
    Unless(Vec<(usize, Requirement)>),
    Always,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Volatility {
    /// Also promises that the planner folds a call on constants.
    Immutable,
    Stable,
    Volatile,
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub kind: AggregateKind,
    /// The whole call. Its template has DISTINCT, ORDER BY, WITHIN GROUP and FILTER; its arguments, their expressions.
    pub call: Call,
    /// It has DISTINCT, so duplicates among its input rows do not matter.
    pub distinct: bool,
    /// It names only columns of outer queries, and so aggregates the rows of the innermost of those.
    pub outer: bool,
}

/// Anything but `Other` is the built-in of that name, with no ORDER BY or FILTER. `count(*)` has no argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AggregateKind {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    BoolAnd,
    BoolOr,
    Other,
}

#[derive(Clone, Debug)]
pub struct Window {
    /// The call up to OVER, FILTER included.
    pub call: Call,
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortKey>,
    /// The frame clause as a template, with its offsets as arguments.
    pub frame: Option<Call>,
}

#[derive(Clone, Debug)]
pub struct Quantified {
    /// ALL, not ANY.
    pub all: bool,
    pub query: Query,
    /// Stands for a row of `query` in `test`.
    pub row: SourceId,
    /// `x IN (SELECT y ...)` has `x = row.0` here.
    pub test: Expr,
}
