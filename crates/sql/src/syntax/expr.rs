//! Expressions. Parentheses leave no node, and forms that stand for a function or an operator have become it.

use super::{Name, Path, Query};
use crate::tree::Value;
use crate::{NumberClass, Span, TokenKind};

#[derive(Debug)]
pub(crate) struct Expr {
    pub kind: Box<ExprKind>,
    pub span: Span,
}

impl Expr {
    pub(crate) fn new(kind: ExprKind, span: Span) -> Self {
        Self { kind: Box::new(kind), span }
    }

    /// A string that the grammar supplies, such as the field of an EXTRACT.
    pub(crate) fn string(text: &str, span: Span) -> Self {
        Self::new(ExprKind::Literal(Literal::constant(text, TokenKind::String)), span)
    }

    pub(crate) fn one(span: Span) -> Self {
        Self::new(ExprKind::Literal(Literal::integer(1)), span)
    }
}

#[derive(Debug)]
pub(crate) enum ExprKind {
    Literal(Literal),
    /// Literals that share a slot: the only item of an `In` or an `Array`.
    List(Literal),
    Parameter(Value),
    Null,
    Bool(bool),
    Default,
    Column(Vec<Name>),
    /// `*`, after these qualifiers.
    Star(Vec<Name>),
    /// Adjacent subscripts are one step.
    Step(Expr, Step),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Expr),
    Operator {
        operator: Path,
        left: Option<Expr>,
        right: Expr,
    },
    Is {
        operand: Expr,
        test: Test,
        negated: bool,
    },
    Distinct {
        left: Expr,
        right: Expr,
        negated: bool,
    },
    Between {
        operand: Expr,
        low: Expr,
        high: Expr,
        symmetric: bool,
        negated: bool,
    },
    In {
        operand: Expr,
        items: Vec<Expr>,
        negated: bool,
    },
    OverArray {
        operator: Path,
        left: Expr,
        all: bool,
        array: Expr,
    },
    OverQuery {
        operator: Path,
        left: Expr,
        all: bool,
        query: Box<Query>,
    },
    Exists(Box<Query>),
    Subquery(Box<Query>),
    ArrayOf(Box<Query>),
    Array(Vec<Expr>),
    /// `explicit` if it is written with ROW.
    Row {
        items: Vec<Expr>,
        explicit: bool,
    },
    Cast(Expr, Box<TypeName>),
    Collate(Expr, Path),
    Case {
        operand: Option<Expr>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<Expr>,
    },
    Function(Box<Function>),
    /// COALESCE, GREATEST or LEAST, by its name in lower case.
    Choice(&'static str, Vec<Expr>),
    NullIf(Expr, Expr),
    Grouping(Vec<Expr>),
    /// `current_date` and the like, with its precision.
    SessionValue(String, Option<Literal>),
    MergeAction,
    Json(Box<Json>),
}

#[derive(Clone, Debug)]
pub(crate) struct Literal {
    /// A slot or a constant.
    pub value: Value,
    pub kind: TokenKind,
}

impl Literal {
    pub(crate) fn constant(text: &str, kind: TokenKind) -> Self {
        Self { value: Value::Constant(text.into()), kind }
    }

    pub(crate) fn integer(number: i32) -> Self {
        Self::constant(&number.to_string(), TokenKind::Number { class: NumberClass::Int4, extended: false })
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self.kind, TokenKind::Number { .. })
    }

    pub(crate) fn is_negated(&self) -> bool {
        match &self.value {
            Value::Constant(text) => text.starts_with('-'),
            value => matches!(value, Value::Slot { negated: true, .. }),
        }
    }

    pub(crate) fn negate(&mut self) {
        match &mut self.value {
            Value::Slot { negated, .. } => *negated = !*negated,
            Value::Constant(text) => {
                *text = text.strip_prefix('-').map_or_else(|| format!("-{text}").into(), Into::into)
            }
            Value::Parameter(_) | Value::Session(_) | Value::Access(_) => {}
        }
    }
}

#[derive(Debug)]
pub(crate) enum Step {
    Field(Name),
    AllFields,
    Subscripts(Vec<Subscript>),
}

/// Unless it is a slice, it has only `upper`.
#[derive(Debug)]
pub(crate) struct Subscript {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub slice: bool,
}

#[derive(Debug)]
pub(crate) enum Test {
    Null,
    Bool(bool),
    Unknown,
    /// With the words that follow JSON.
    Json(String),
}

#[derive(Debug)]
pub(crate) struct TypeName {
    pub path: Path,
    pub modifiers: Vec<Literal>,
    pub array: bool,
    /// It is `float(p)`, whose modifier chooses the type.
    pub float: bool,
}

impl TypeName {
    pub(crate) fn builtin(name: &str, modifiers: Vec<Literal>, span: Span) -> Self {
        Self { path: Path::builtin(name, span), modifiers, array: false, float: false }
    }
}

#[derive(Debug)]
pub(crate) struct Function {
    pub path: Path,
    pub arguments: Vec<Expr>,
    /// Those of the last arguments, where they are written `name => value`.
    pub names: Vec<String>,
    pub variadic: bool,
    pub clauses: Clauses,
}

impl Function {
    pub(crate) fn plain(path: Path, arguments: Vec<Expr>) -> Self {
        Self { path, arguments, names: Vec::new(), variadic: false, clauses: Clauses::default() }
    }
}

/// What only the call of an aggregate or a window function can have.
#[derive(Debug, Default)]
pub(crate) struct Clauses {
    pub star: bool,
    pub distinct: bool,
    pub order_by: Vec<SortKey>,
    /// `order_by` stands in WITHIN GROUP.
    pub within_group: bool,
    pub filter: Option<Expr>,
    pub over: Option<Window>,
}

impl Clauses {
    pub(crate) fn is_empty(&self) -> bool {
        !self.star && !self.distinct && self.order_by.is_empty() && self.filter.is_none() && self.over.is_none()
    }
}

#[derive(Debug)]
pub(crate) struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Window {
    /// The named window that it is, or builds on.
    pub base: Option<Name>,
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortKey>,
    pub frame: Option<Phrase>,
}

/// Keywords with expressions between them, for syntax whose words do not affect binding.
#[derive(Debug, Default)]
pub(crate) struct Phrase(pub Vec<Part>);

#[derive(Debug)]
pub(crate) enum Part {
    Word(String),
    Expr(Expr),
    Type(TypeName),
}

/// One of the SQL/JSON constructors, aggregates and query functions.
#[derive(Debug)]
pub(crate) struct Json {
    pub name: String,
    pub arguments: Phrase,
    pub clauses: Clauses,
}
