//! Conditions and patterns of rows.

use std::ops::Range;
use std::sync::Arc;

use pgverdict_sql::Span;
use pgverdict_sql::tree::{Comparison, SourceId};

use super::{Cell, Symbol, Table, Term, Var};
use crate::guard::List;

/// A condition that is either true or not: SQL's third value is spelled out with `Null`.
#[derive(Clone, Debug)]
pub(crate) enum Cond {
    And(Arc<[Cond]>),
    Or(Arc<[Cond]>),
    /// Two ways to write one condition. The first has an `Exists`; the second tests a subquery's result.
    Either(Arc<[Cond; 2]>),
    /// Neither side is NULL, and the comparison holds.
    Compare(Term, Comparison, Term),
    /// The same value, or both NULL.
    Same(Term, Term),
    Null(Term),
    NotNull(Term),
    In(Term, Arc<List>),
    /// SQL's `NOT IN` is true: the list is empty, or there is no NULL in sight and no member is equal.
    NotIn(Term, Arc<List>),
    Exists(Arc<Pattern>),
    NotExists(Arc<Pattern>),
}

/// One occurrence of a table. Its columns are consecutive variables.
#[derive(Clone, Debug)]
pub(crate) struct Atom {
    pub(crate) table: Arc<Table>,
    pub(crate) first: Var,
    pub(crate) source: SourceId,
    pub(crate) alias: Arc<str>,
    pub(crate) span: Span,
}

/// Rows that together meet some conditions. A variable of no atom in it belongs to an enclosing pattern.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pattern {
    pub(crate) atoms: Vec<Atom>,
    pub(crate) conds: Vec<Cond>,
}

impl Atom {
    pub(crate) fn vars(&self) -> Range<usize> {
        self.first.0..self.first.0 + self.table.fields.len()
    }

    pub(crate) fn var(&self, column: usize) -> Var {
        Var(self.first.0 + column)
    }

    pub(crate) fn column(&self, var: Var) -> Option<usize> {
        self.vars().contains(&var.0).then(|| var.0 - self.first.0)
    }

    pub(crate) fn cell(&self, column: usize) -> Option<Cell> {
        Some(self.table.fields.get(column)?.cell(self.var(column)))
    }

    /// Whether the columns that `is_known` picks include a key that has no NULLs.
    pub(crate) fn is_identified_by(&self, is_known: &dyn Fn(&Cell) -> bool) -> bool {
        let identifies = |&column: &usize| {
            self.table
                .fields
                .get(column)
                .is_some_and(|field| field.not_null && field.sort.is_some() && is_known(&field.cell(self.var(column))))
        };
        self.table.keys.iter().any(|key| key.iter().all(identifies))
    }
}

impl Pattern {
    /// Any row of the atom's table.
    pub(crate) fn of(atom: Atom) -> Self {
        Self { atoms: vec![atom], conds: Vec::new() }
    }

    /// The atom that has the variable, and its column there.
    pub(crate) fn column(&self, var: Var) -> Option<(&Atom, usize)> {
        self.atoms.iter().find_map(|atom| Some((atom, atom.column(var)?)))
    }

    pub(crate) fn owns(&self, var: Var) -> bool {
        self.column(var).is_some()
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.atoms.extend_from_slice(&other.atoms);
        self.conds.extend_from_slice(&other.conds);
    }

    /// The same pattern, with the rows that it only requires to exist among its own.
    pub(crate) fn flattened(&self) -> Self {
        let mut flat = Self { atoms: self.atoms.clone(), conds: Vec::new() };
        for cond in &self.conds {
            match cond.as_existence() {
                Some(pattern) => flat.extend(&pattern.flattened()),
                None => flat.conds.push(cond.clone()),
            }
        }
        flat
    }

    /// Visits its atoms, and those of the patterns in its conditions.
    pub(crate) fn each_atom<'p>(&'p self, each: &mut dyn FnMut(&'p Atom)) {
        self.atoms.iter().for_each(&mut *each);
        self.conds.iter().for_each(|cond| cond.each_pattern(&mut |pattern| pattern.each_atom(each)));
    }
}

impl Cond {
    pub(crate) fn always() -> Self {
        Self::And(Arc::new([]))
    }

    pub(crate) fn never() -> Self {
        Self::Or(Arc::new([]))
    }

    pub(crate) fn and(conds: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        conds.into_iter().for_each(|cond| cond.push_conjuncts(&mut flat));
        <[Self; 1]>::try_from(flat).map_or_else(|flat| Self::And(flat.into()), |[only]| only)
    }

    pub(crate) fn or(conds: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for cond in conds {
            match cond {
                Self::Or(arms) => flat.extend_from_slice(&arms),
                cond => flat.push(cond),
            }
        }
        <[Self; 1]>::try_from(flat).map_or_else(|flat| Self::Or(flat.into()), |[only]| only)
    }

    /// The same condition, from which a proof may also learn of these rows that it implies.
    pub(crate) fn implying(self, rows: Pattern) -> Self {
        Self::Either([Self::and([Self::Exists(rows.into()), self.clone()]), self].into())
    }

    pub(crate) fn push_conjuncts(self, into: &mut Vec<Self>) {
        match self {
            Self::And(conds) => into.extend_from_slice(&conds),
            cond => into.push(cond),
        }
    }

    /// Visits its own terms: not those inside an `Exists` or `NotExists`.
    pub(crate) fn each_term<'c>(&'c self, each: &mut dyn FnMut(&'c Term)) {
        match self {
            Self::And(conds) | Self::Or(conds) => conds.iter().for_each(|cond| cond.each_term(each)),
            Self::Either(ways) => ways.iter().for_each(|cond| cond.each_term(each)),
            Self::Compare(a, _, b) | Self::Same(a, b) => [a, b].into_iter().for_each(each),
            Self::Null(term) | Self::NotNull(term) | Self::In(term, _) | Self::NotIn(term, _) => each(term),
            Self::Exists(_) | Self::NotExists(_) => {}
        }
    }

    /// Visits the outermost patterns in it.
    pub(crate) fn each_pattern<'c>(&'c self, each: &mut dyn FnMut(&'c Pattern)) {
        match self {
            Self::And(conds) | Self::Or(conds) => conds.iter().for_each(|cond| cond.each_pattern(each)),
            Self::Either(ways) => ways.iter().for_each(|cond| cond.each_pattern(each)),
            Self::Exists(pattern) | Self::NotExists(pattern) => each(pattern),
            _ => {}
        }
    }

    /// Visits the variables that it takes from outside.
    pub(crate) fn each_var(&self, each: &mut dyn FnMut(Var)) {
        self.each_term(&mut |term| term.each_var(&mut |var| each(var)));
        self.each_pattern(&mut |pattern| {
            for cond in &pattern.conds {
                cond.each_var(&mut |var| {
                    if !pattern.owns(var) {
                        each(var);
                    }
                });
            }
        });
    }

    pub(crate) fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.each_var(&mut |var| vars.push(var));
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    pub(crate) fn terms(&self) -> Vec<Term> {
        let mut terms = Vec::new();
        self.each_term(&mut |term| terms.push(term.clone()));
        terms
    }

    /// Whether it can be true in one database and not in another, for the same values.
    pub(crate) fn reads_tables(&self) -> bool {
        let mut reads = false;
        self.each_pattern(&mut |_| reads = true);
        self.each_term(&mut |term| reads |= term.has_subquery());
        reads
    }

    pub(crate) fn risk(&self) -> Option<&Arc<Symbol>> {
        let mut risk = None;
        self.each_term(&mut |term| risk = risk.or_else(|| term.risk()));
        self.each_pattern(&mut |pattern| risk = risk.or_else(|| pattern.conds.iter().find_map(Self::risk)));
        risk
    }

    /// Whether it cannot be true when the variables that `is_null` picks are all NULL.
    pub(crate) fn rejects_null(&self, is_null: &dyn Fn(Var) -> bool) -> bool {
        match self {
            Self::And(conds) => conds.iter().any(|cond| cond.rejects_null(is_null)),
            Self::Or(conds) => conds.iter().all(|cond| cond.rejects_null(is_null)),
            Self::Either(ways) => ways.iter().any(|cond| cond.rejects_null(is_null)),
            Self::Compare(a, _, b) => a.is_null_with(is_null) || b.is_null_with(is_null),
            Self::NotNull(term) | Self::In(term, _) => term.is_null_with(is_null),
            Self::Exists(pattern) => {
                let outer = |var| is_null(var) && !pattern.owns(var);
                pattern.conds.iter().any(|cond| cond.rejects_null(&outer))
            }
            Self::Same(..) | Self::Null(_) | Self::NotIn(..) | Self::NotExists(_) => false,
        }
    }

    /// The pattern, if it says that there is a match of one.
    pub(crate) fn as_existence(&self) -> Option<&Pattern> {
        match self {
            Self::Exists(pattern) => Some(pattern),
            Self::Either(ways) => ways.first()?.as_existence(),
            _ => None,
        }
    }

    /// Its two sides, if it says that they are equal.
    pub(crate) fn as_equality(&self) -> Option<(&Term, &Term)> {
        match self {
            Self::Compare(a, Comparison::Eq, b) => Some((a, b)),
            _ => None,
        }
    }

    /// The condition that is true exactly when this one is not.
    pub(crate) fn complement(&self) -> Option<Self> {
        let all = |conds: &[Self]| conds.iter().map(Self::complement).collect::<Option<Vec<_>>>();
        Some(match self {
            Self::And(conds) => Self::or(all(conds)?),
            Self::Or(conds) => Self::and(all(conds)?),
            Self::Compare(a, op, b) => {
                let flipped =
                    if let (Comparison::Eq, Term::Constant(truth)) = (op, b) { truth.flipped() } else { None };
                let fails = match flipped {
                    Some(other) => Self::Compare(a.clone(), Comparison::Eq, Term::Constant(other)),
                    None => Self::Compare(a.clone(), opposite(*op), b.clone()),
                };
                Self::or([fails, Self::Null(a.clone()), Self::Null(b.clone())])
            }
            Self::Null(term) => Self::NotNull(term.clone()),
            Self::NotNull(term) => Self::Null(term.clone()),
            _ => return None,
        })
    }

    /// Rebuilds it with its terms replaced, inside patterns too.
    /// Of two ways to write it, the one that does not test a subquery's result is kept.
    pub(crate) fn map(&self, map: &mut dyn FnMut(&Term) -> Option<Term>) -> Option<Self> {
        let mut all = |conds: &[Self]| conds.iter().map(|cond| cond.map(map)).collect::<Option<Vec<_>>>();
        let mut within =
            |pattern: &Pattern| Some(Arc::new(Pattern { atoms: pattern.atoms.clone(), conds: all(&pattern.conds)? }));
        Some(match self {
            Self::Exists(pattern) => Self::Exists(within(pattern)?),
            Self::NotExists(pattern) => Self::NotExists(within(pattern)?),
            Self::And(conds) => Self::and(all(conds)?),
            Self::Or(conds) => Self::or(all(conds)?),
            Self::Either(ways) => ways.first()?.map(map)?,
            Self::Compare(a, op, b) => Self::Compare(map(a)?, *op, map(b)?),
            Self::Same(a, b) => Self::Same(map(a)?, map(b)?),
            Self::Null(term) => Self::Null(map(term)?),
            Self::NotNull(term) => Self::NotNull(map(term)?),
            Self::In(term, list) => Self::In(map(term)?, list.clone()),
            Self::NotIn(term, list) => Self::NotIn(map(term)?, list.clone()),
        })
    }
}

/// The comparison that is false when this one is true.
pub(crate) fn opposite(op: Comparison) -> Comparison {
    match op {
        Comparison::Eq => Comparison::Ne,
        Comparison::Ne => Comparison::Eq,
        Comparison::Lt => Comparison::Ge,
        Comparison::Le => Comparison::Gt,
        Comparison::Gt => Comparison::Le,
        Comparison::Ge => Comparison::Lt,
    }
}

pub(crate) fn operator(op: Comparison) -> &'static str {
    match op {
        Comparison::Eq => "=",
        Comparison::Ne => "<>",
        Comparison::Lt => "<",
        Comparison::Le => "<=",
        Comparison::Gt => ">",
        Comparison::Ge => ">=",
    }
}
