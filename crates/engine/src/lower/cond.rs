//! Expressions as conditions. SQL's three truth values become two, by saying which of them is wanted.

use pgverdict_sql::tree::{self, Comparison, Expr, ExprKind};

use super::{Lowerer, Plan};
use crate::logic::{Cond, Term, opposite};

/// The truth values that count: `value`, and NULL too if `or_null`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wanted {
    pub(super) value: bool,
    pub(super) or_null: bool,
}

impl Wanted {
    pub(super) const TRUE: Self = Self { value: true, or_null: false };

    /// What an operand must be for its negation to be wanted.
    pub(super) fn negated(self) -> Self {
        Self { value: !self.value, ..self }
    }

    /// The truth values that are not wanted.
    pub(super) fn complement(self) -> Self {
        Self { value: !self.value, or_null: !self.or_null }
    }
}

impl<'a> Lowerer<'a> {
    /// Adds the conjuncts of "this is true".
    pub(crate) fn conjuncts(&mut self, expr: Option<&'a Expr>, into: &mut Vec<Cond>) {
        if let Some(expr) = expr {
            self.cond(expr, Wanted::TRUE).push_conjuncts(into);
        }
    }

    pub(super) fn cond(&mut self, expr: &'a Expr, wanted: Wanted) -> Cond {
        match &expr.kind {
            ExprKind::And(operands) | ExprKind::Or(operands) => {
                let conds: Vec<_> = operands.iter().map(|operand| self.cond(operand, wanted)).collect();
                if matches!(expr.kind, ExprKind::And(_)) == wanted.value {
                    Cond::and(conds)
                } else {
                    self.any_of(conds)
                }
            }
            ExprKind::Not(operand) => self.cond(operand, wanted.negated()),
            ExprKind::Bool(value) => constant(*value == wanted.value),
            ExprKind::Null => constant(wanted.or_null),
            ExprKind::IsNull(operand) => {
                let operand = self.cell(operand).class;
                if wanted.value { Cond::Null(operand) } else { Cond::NotNull(operand) }
            }
            ExprKind::Is(operand, value) => {
                let is = Wanted { value: *value, or_null: false };
                self.cond(operand, if wanted.value { is } else { is.complement() })
            }
            ExprKind::Compare { op, sort: _, left, right } => match (op, against_truth(left, right)) {
                (Comparison::Eq | Comparison::Ne, Some((operand, value))) => {
                    self.cond(operand, if value == (*op == Comparison::Eq) { wanted } else { wanted.negated() })
                }
                _ => compare(self.cell(left).class, *op, self.cell(right).class, wanted),
            },
            ExprKind::NotDistinct { sort: _, left, right } => {
                let (a, b) = (self.cell(left).class, self.cell(right).class);
                let one_null = |a: &Term, b: &Term| Cond::and([Cond::Null(a.clone()), Cond::NotNull(b.clone())]);
                match wanted.value {
                    true => Cond::Same(a, b),
                    false => Cond::or([one_null(&a, &b), one_null(&b, &a), Cond::Compare(a, Comparison::Ne, b)]),
                }
            }
            ExprKind::In { sort: _, operand, list } if !wanted.or_null => self.among(operand, list, wanted),
            ExprKind::Exists(query) => self.exists(query).is(wanted.value, self),
            ExprKind::Quantified(quantified) => self.quantified(quantified, wanted),
            _ => {
                let term = self.cell(expr).class;
                self.truth(term, wanted)
            }
        }
    }

    pub(super) fn truth(&self, term: Term, wanted: Wanted) -> Cond {
        let is = Cond::Compare(term.clone(), Comparison::Eq, self.boolean(wanted.value));
        if wanted.or_null { Cond::or([is, Cond::Null(term)]) } else { is }
    }

    fn among(&mut self, operand: &'a Expr, list: &'a tree::List, wanted: Wanted) -> Cond {
        let operand = self.cell(operand).class;
        match self.list(list) {
            Ok(list) if wanted.value => Cond::In(operand, list),
            Ok(list) => Cond::NotIn(operand, list),
            // With no items the operand would vanish, and with it any risk that it carries.
            Err(items) if items.is_empty() => self.truth(super::expr::opaque(vec![operand]), wanted),
            Err(items) => {
                let tests = items.into_iter().map(|item| compare(operand.clone(), Comparison::Eq, item.class, wanted));
                if wanted.value { Cond::or(tests) } else { Cond::and(tests) }
            }
        }
    }

    /// `a = 1 OR a = 2` is a list, which costs a proof nothing for its length.
    fn any_of(&self, arms: Vec<Cond>) -> Cond {
        let Some((operand, _)) = arms.first().and_then(Cond::as_equality) else { return Cond::or(arms) };
        let items = arms.iter().map(|arm| arm.as_equality().filter(|(left, _)| left.is(operand)).map(|(_, item)| item));
        match items.collect::<Option<Vec<_>>>().and_then(|items| self.list_of(items.into_iter())) {
            Some(list) => Cond::In(operand.clone(), list),
            None => Cond::or(arms),
        }
    }
}

/// The operands of its outermost AND, as they are written.
pub(crate) fn conjuncts_of(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        ExprKind::And(conjuncts) => conjuncts,
        _ => std::slice::from_ref(expr),
    }
}

fn constant(value: bool) -> Cond {
    if value { Cond::always() } else { Cond::never() }
}

/// The other operand and the truth value, if one operand is `true` or `false`.
fn against_truth<'e>(left: &'e Expr, right: &'e Expr) -> Option<(&'e Expr, bool)> {
    match (&left.kind, &right.kind) {
        (_, ExprKind::Bool(value)) => Some((left, *value)),
        (ExprKind::Bool(value), _) => Some((right, *value)),
        _ => None,
    }
}

fn compare(left: Term, op: Comparison, right: Term, wanted: Wanted) -> Cond {
    let op = if wanted.value { op } else { opposite(op) };
    let holds = Cond::Compare(left.clone(), op, right.clone());
    if wanted.or_null {
        return Cond::or([holds, Cond::Null(left), Cond::Null(right)]);
    }
    let Some((plan, is_left)) = scalar(&left).zip(Some(true)).or(scalar(&right).zip(Some(false))) else { return holds };
    let Some((pattern, [output])) = plan.origin().filter(|_| !(left.has_subquery() && right.has_subquery())) else {
        return holds;
    };
    let (mut pattern, value) = (pattern.clone(), output.class.clone());
    pattern.conds.push(if is_left {
        Cond::Compare(value, op, right.clone())
    } else {
        Cond::Compare(left.clone(), op, value)
    });
    // With at most one row to find, the comparison is true exactly when that row passes it.
    let is_lookup = plan.select().is_some_and(|select| select.grouping.is_none() && select.block.is_single_row());
    if is_lookup && plan.existence().is_some() {
        Cond::Either([Cond::Exists(pattern.into()), holds].into())
    } else {
        holds.implying(pattern)
    }
}

fn scalar(term: &Term) -> Option<&Plan> {
    term.as_subquery().filter(|subquery| !subquery.quantified).map(|subquery| &subquery.plan)
}
