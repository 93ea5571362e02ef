//! Subqueries within expressions.
//!
//! Each becomes a call on the outer values that it reads. Where a condition on its result is also a pattern, a proof
//! gets both: it may find the pattern's rows, or show that the subquery gives the same result in both databases.

use std::sync::Arc;

use pgverdict_sql::tree::{self, Expr, ExprKind, Quantified, Query, SetOperator};
use pgverdict_sql::value::Sort;
use pgverdict_sql::walk::ignores_stars;

use super::cond::Wanted;
use super::from::Merge;
use super::{Block, Lowerer, Mark, Part, Plan, Select, Subquery};
use crate::logic::{Cell, Cond, Pattern, Role, Symbol, Term, Var};

/// Whether a subquery has a row.
pub(super) struct Existence {
    pub(super) cell: Cell,
    /// It has a row exactly when this has a match.
    pattern: Option<Arc<Pattern>>,
    /// If it has a row, this has a match.
    implied: Option<Pattern>,
}

impl Existence {
    pub(super) fn is(self, value: bool, lowerer: &Lowerer<'_>) -> Cond {
        let result = lowerer.truth(self.cell.class, Wanted { value, or_null: false });
        match self.pattern {
            Some(pattern) if value => Cond::Either([Cond::Exists(pattern), result].into()),
            Some(pattern) => Cond::Either([Cond::NotExists(pattern), result].into()),
            None => self.implied.filter(|_| value).into_iter().fold(result, Cond::implying),
        }
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn exists(&mut self, query: &'a Query) -> Existence {
        let mark = self.mark();
        let plan = self.query_with(query, ignores_stars(query), false);
        // The planner drops the LIMIT of an EXISTS, unless there is an OFFSET.
        let plan = Plan { fence: plan.fence && query.offset.is_some(), ..plan };
        self.existence(plan, mark, Vec::new())
    }

    fn existence(&mut self, plan: Plan, mark: Mark, outer_results: Vec<Term>) -> Existence {
        let pattern = plan.existence().filter(|_| outer_results.is_empty()).cloned().map(Arc::new);
        let implied = implied_by(&plan).filter(|_| pattern.is_none() && outer_results.is_empty());
        let term = self.subquery(plan, true, mark, outer_results);
        Existence { cell: Cell::new(term, Some(Sort::Bool), true), pattern, implied }
    }

    /// `x = ANY (q)` is true when some row makes the test true, and false when none keeps it from being false.
    /// `ALL` is the reverse. So each is an EXISTS or a NOT EXISTS.
    pub(super) fn quantified(&mut self, quantified: &'a Quantified, wanted: Wanted) -> Cond {
        let some = wanted.value != quantified.all;
        let test = if some { wanted } else { wanted.complement() };
        let arms = if is_plain(&quantified.test) { union_arms(&quantified.query) } else { vec![&quantified.query] };
        let arms: Vec<_> = arms.into_iter().map(|arm| self.witness(quantified, arm, test)).collect();
        let arms = arms.into_iter().map(|arm| arm.is(some, self));
        if some { Cond::or(arms) } else { Cond::and(arms) }
    }

    /// Its value follows from whether some row decides it, and whether some row keeps the opposite from being certain.
    pub(super) fn quantified_value(&mut self, quantified: &'a Quantified) -> Cell {
        let witnesses = [false, true].map(|or_null| {
            self.witness(quantified, &quantified.query, Wanted { value: !quantified.all, or_null }).cell.value
        });
        Cell::new(super::expr::opaque(witnesses.into()), Some(Sort::Bool), true)
    }

    /// Whether `query` has a row on which the test comes out as wanted.
    fn witness(&mut self, quantified: &'a Quantified, query: &'a Query, wanted: Wanted) -> Existence {
        let (mark, mut block) = (self.mark(), Block::default());
        let rows = self.query(query);
        let merge = Merge { distinct: is_plain(&quantified.test), nullable: false, named: true };
        self.add_query(rows, quantified.row, mark, merge, &mut block);
        let displaced = std::mem::replace(&mut self.displaced, true);
        let test = self.cond(&quantified.test, wanted);
        self.displaced = displaced;
        // An aggregate, a window or a set in the left operand belongs to the outer query, which must see it.
        let outer_results =
            test.terms().into_iter().filter(Term::spans_rows).flat_map(|term| term.row_spanning_parts()).collect();
        test.push_conjuncts(&mut block.core.conds);
        let plan = self.finish(Plan::of(Select { block, ..Select::default() }), mark);
        self.existence(plan, mark, outer_results)
    }

    pub(super) fn scalar(&mut self, query: &'a Query, expr: &'a Expr, one_row: bool) -> Cell {
        let mark = self.mark();
        let plan = self.query(query);
        let (mut plain, mut collated) = (true, false);
        plan.each_select(&mut |select| collated |= select.outputs.iter().any(Cell::may_be_collated));
        plan.each_select(&mut |select| plain &= select.outputs.iter().all(|output| output.sort.is_some()));
        // ARRAY(...) fails on arrays of unlike dimensions.
        let may_fail = if one_row { !plan.is_single_row() } else { !plain };
        let own_risk = may_fail.then(|| self.risky("a subquery that may give two rows", expr.span, Vec::new()));
        let result = self.subquery(plan, false, mark, own_risk.into_iter().collect());
        self.typed(if one_row { result } else { super::expr::opaque(vec![result]) }, expr.ty, plain).collated(collated)
    }

    /// `more` is what else the call stands on, besides the outer variables.
    fn subquery(&mut self, plan: Plan, quantified: bool, mark: Mark, more: Vec<Term>) -> Term {
        let is_outer = |var: Var| (self.level..mark.var).contains(&var.0) && !self.foldable.contains(&var);
        let correlated = plan.free.iter().copied().any(is_outer) && plan.surely_reads(&is_outer);
        let subquery = Subquery { correlated, plan, quantified };
        let risk = self.risks.get(mark.risks).cloned();
        let arguments = subquery.plan.free.iter().map(|&var| Term::Var(var)).chain(more).collect();
        let symbol = Symbol {
            role: Role::Subquery(subquery.into()),
            name: risk.as_ref().map(|risk| risk.name.clone()).unwrap_or_default(),
            unique: true,
            volatile: self.volatile_calls > mark.volatile_calls,
            risky: risk.is_some(),
            incomparable: self.risks.iter().skip(mark.risks).any(|risk| risk.incomparable),
            span: risk.map(|risk| risk.span).unwrap_or_default(),
            ..Symbol::default()
        };
        Term::apply(symbol.into(), arguments)
    }
}

/// For a test on the rows of a subquery that cannot merge, as under a LIMIT: the same test on the rows behind them.
fn implied_by(plan: &Plan) -> Option<Pattern> {
    let block = &plan.select().filter(|select| select.grouping.is_none() && select.block.core.atoms.is_empty())?.block;
    let [Part::Derived(derived)] = block.parts.as_slice() else { return None };
    let (rows, outputs) = derived.plan.origin()?;
    let mut behind = |term: &Term| match derived.cells.iter().zip(outputs).find(|(cell, _)| cell.class.is(term)) {
        Some((_, output)) => Some(output.class.clone()),
        None => {
            (!term.has_subquery() && !term.vars().iter().any(|var| derived.vars.contains(&var.0))).then(|| term.clone())
        }
    };
    let tests = block.core.conds.iter().map(|cond| cond.map(&mut behind)).collect::<Option<Vec<_>>>()?;
    Some(Pattern { atoms: rows.atoms.clone(), conds: [rows.conds.clone(), tests].concat() })
}

/// Whether equal rows pass the test alike, so that it does not matter which of them DISTINCT or UNION keeps.
fn is_plain(test: &Expr) -> bool {
    match &test.kind {
        ExprKind::And(tests) => tests.iter().all(is_plain),
        ExprKind::Compare { right, .. } => matches!(right.kind, ExprKind::Column { .. }),
        _ => false,
    }
}

/// Queries that between them have this one's rows.
fn union_arms(query: &Query) -> Vec<&Query> {
    match &query.body {
        tree::Body::SetOperation { op: SetOperator::Union, all: _, arms }
            if query.with.is_empty() && query.limit.is_none() && query.offset.is_none() =>
        {
            arms.iter().flat_map(union_arms).collect()
        }
        _ => vec![query],
    }
}
