//! Values, over variables.

use std::sync::{Arc, LazyLock};

use pgverdict_catalog::TypeId;
use pgverdict_sql::Span;
use pgverdict_sql::tree::AggregateKind;
use pgverdict_sql::value::Sort;

use crate::guard::{Constant, List};
use crate::lower::Subquery;

/// A column of one occurrence of a table or subquery, or the `$$n` of an access pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var(pub(crate) usize);

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Var(Var),
    Constant(Arc<Constant>),
    /// A list as an array.
    List(Arc<List>),
    Null,
    Apply(Arc<Symbol>, Arc<[Term]>),
}

/// A function of which a proof knows only that the same arguments give the same result.
#[derive(Debug, Default)]
pub(crate) struct Symbol {
    pub(crate) role: Role,
    pub(crate) name: String,
    /// SQL, with the arguments between its pieces.
    pub(crate) template: Vec<String>,
    pub(crate) types: Vec<Option<TypeId>>,
    /// No other call is known to be the same function.
    pub(crate) unique: bool,
    pub(crate) volatile: bool,
    pub(crate) strict: bool,
    /// It is COALESCE, of values that are the same if they are equal.
    pub(crate) coalesces: bool,
    /// Evaluating it can be noticed, by an error or an effect.
    pub(crate) risky: bool,
    /// It may fail to compare a value with another, even an equal one. So an error can tell that a row is repeated.
    pub(crate) incomparable: bool,
    pub(crate) span: Span,
}

#[derive(Debug, Default)]
pub(crate) enum Role {
    #[default]
    Function,
    /// An aspect of its one argument: NULL exactly when that is, and written as that in SQL.
    Transparent,
    Aggregate {
        kind: AggregateKind,
        distinct: bool,
    },
    Window,
    /// A set-returning function.
    Set,
    /// Its arguments are the outer variables that the subquery reads.
    Subquery(Arc<Subquery>),
}

static CLASS: LazyLock<Arc<Symbol>> = LazyLock::new(|| Symbol::transparent("class".into()));
static SAMPLE: LazyLock<Arc<Symbol>> = LazyLock::new(|| Symbol::transparent("sample".into()));
static NOW: LazyLock<Arc<Symbol>> =
    LazyLock::new(|| Arc::new(Symbol { template: vec!["pg_catalog.now()".into()], ..Symbol::default() }));

impl Symbol {
    pub(super) fn transparent(name: String) -> Arc<Self> {
        let template = vec![String::new(); 2];
        Arc::new(Self { role: Role::Transparent, name, template, strict: true, ..Self::default() })
    }

    /// Maps a value to the class of those that equal it.
    pub(super) fn class() -> &'static Arc<Self> {
        &CLASS
    }

    pub(crate) fn now() -> &'static Arc<Self> {
        &NOW
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || (!self.unique
                && !other.unique
                && self.types == other.types
                && self.template == other.template
                && match (&self.role, &other.role) {
                    (Role::Transparent, Role::Transparent) => self.name == other.name,
                    (ours, theirs) => std::mem::discriminant(ours) == std::mem::discriminant(theirs),
                })
    }

    pub(crate) fn subquery(&self) -> Option<&Arc<Subquery>> {
        match &self.role {
            Role::Subquery(subquery) => Some(subquery),
            _ => None,
        }
    }

    /// Whether it is not a function of one row of a block.
    pub(crate) fn spans_rows(&self) -> bool {
        matches!(self.role, Role::Aggregate { .. } | Role::Window | Role::Set)
    }
}

impl Term {
    pub(crate) fn apply(symbol: Arc<Symbol>, arguments: Vec<Self>) -> Self {
        Self::Apply(symbol, arguments.into())
    }

    /// Visits the term and all that it is made of, outermost first.
    pub(crate) fn visit<'t>(&'t self, each: &mut impl FnMut(&'t Self)) {
        each(self);
        if let Self::Apply(_, arguments) = self {
            arguments.iter().for_each(|argument| argument.visit(each));
        }
    }

    pub(crate) fn each_var(&self, each: &mut impl FnMut(Var)) {
        self.visit(&mut |term| {
            if let Self::Var(var) = term {
                each(*var);
            }
        });
    }

    pub(crate) fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.each_var(&mut |var| vars.push(var));
        vars
    }

    pub(crate) fn find_symbol(&self, wanted: &impl Fn(&Symbol) -> bool) -> Option<&Arc<Symbol>> {
        match self {
            Self::Apply(symbol, _) if wanted(symbol) => Some(symbol),
            Self::Apply(_, arguments) => arguments.iter().find_map(|argument| argument.find_symbol(wanted)),
            _ => None,
        }
    }

    pub(crate) fn risk(&self) -> Option<&Arc<Symbol>> {
        self.find_symbol(&|symbol| symbol.risky)
    }

    /// The subquery, if the term is its result.
    pub(crate) fn as_subquery(&self) -> Option<&Arc<Subquery>> {
        match self {
            Self::Apply(symbol, arguments) if matches!(symbol.role, Role::Transparent) => {
                arguments.first()?.as_subquery()
            }
            Self::Apply(symbol, _) => symbol.subquery(),
            _ => None,
        }
    }

    pub(crate) fn spans_rows(&self) -> bool {
        self.find_symbol(&Symbol::spans_rows).is_some()
    }

    /// The outermost aggregates, windows and sets in it.
    pub(crate) fn row_spanning_parts(&self) -> Vec<Self> {
        match self {
            Self::Apply(symbol, _) if symbol.spans_rows() => vec![self.clone()],
            Self::Apply(_, arguments) => arguments.iter().flat_map(Self::row_spanning_parts).collect(),
            _ => Vec::new(),
        }
    }

    pub(crate) fn has_subquery(&self) -> bool {
        self.find_symbol(&|symbol| symbol.subquery().is_some()).is_some()
    }

    /// The variable, if the term is one or an aspect of one.
    pub(crate) fn as_var(&self) -> Option<Var> {
        match self {
            Self::Var(var) => Some(*var),
            Self::Apply(symbol, arguments) if matches!(symbol.role, Role::Transparent) => arguments.first()?.as_var(),
            _ => None,
        }
    }

    /// Whether it is NULL whenever the variables that `is_null` picks all are.
    pub(crate) fn is_null_with(&self, is_null: &dyn Fn(Var) -> bool) -> bool {
        match self {
            Self::Var(var) => is_null(*var),
            Self::Apply(symbol, arguments) => symbol.strict && arguments.iter().any(|term| term.is_null_with(is_null)),
            _ => false,
        }
    }

    pub(crate) fn substitute(&self, value_of: &impl Fn(Var) -> Self) -> Self {
        match self {
            Self::Var(var) => value_of(*var),
            Self::Apply(symbol, arguments) => {
                Self::Apply(symbol.clone(), arguments.iter().map(|argument| argument.substitute(value_of)).collect())
            }
            _ => self.clone(),
        }
    }

    /// Visits the subqueries in it.
    pub(crate) fn each_subquery<'t>(&'t self, each: &mut dyn FnMut(&'t Arc<Subquery>)) {
        self.visit(&mut |term| {
            if let Self::Apply(symbol, _) = term {
                symbol.subquery().into_iter().for_each(&mut *each);
            }
        });
    }

    /// Whether the two are written alike.
    pub(crate) fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Var(a), Self::Var(b)) => a == b,
            (Self::Constant(a), Self::Constant(b)) => a == b,
            (Self::List(a), Self::List(b)) => a == b,
            (Self::Null, Self::Null) => true,
            (Self::Apply(f, xs), Self::Apply(g, ys)) => {
                f.is(g) && xs.len() == ys.len() && xs.iter().zip(ys.iter()).all(|(x, y)| x.is(y))
            }
            _ => false,
        }
    }
}

/// An expression, seen in the two ways that matter. SQL's `=` does not mean "the same": 1.0 equals 1.00. So
/// comparisons speak of a value's `class`, while functions and results speak of the `value` itself.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) class: Term,
    pub(crate) value: Term,
    pub(crate) sort: Option<Sort>,
    /// The class determines the value.
    pub(crate) exact: bool,
}

impl Cell {
    pub(crate) fn new(value: Term, sort: Option<Sort>, exact: bool) -> Self {
        let class = if exact { value.clone() } else { Term::apply(CLASS.clone(), vec![value.clone()]) };
        Self { class, value, sort, exact }
    }

    /// Whether it is text that may carry a collation other than the default.
    pub(crate) fn may_be_collated(&self) -> bool {
        let is_marked = matches!(&self.value, Term::Apply(symbol, _) if matches!(symbol.role, Role::Transparent));
        self.is_text() && (is_marked || !self.exact)
    }

    /// Text that inherits a collation is not the same value as an equal text: `lower` can tell them apart.
    pub(crate) fn collated(self, inherits: bool) -> Self {
        if inherits && self.is_text() { Self::new(self.value, self.sort, false) } else { self }
    }

    fn is_text(&self) -> bool {
        matches!(self.sort, Some(Sort::Text | Sort::PaddedText))
    }

    /// What DISTINCT or GROUP BY shows of it: its class, and some one of the equal values.
    pub(crate) fn grouped(&self) -> impl Iterator<Item = Term> + use<> {
        let sample = (!self.exact).then(|| Term::apply(SAMPLE.clone(), vec![self.value.clone()]));
        [self.class.clone()].into_iter().chain(sample)
    }
}
