//! Any operator over covered blocks is covered (U2).

use pgverdict_sql::tree::SetOperator;

use super::{Attempt, Context, Failure, Proof, Prover, all, either};
use crate::logic::{Cell, Cond, Term};
use crate::lower::{Body, Counts, Limit, Plan, Select, Subquery};

/// How many arms of an INTERSECT are tried as the one that restricts the others.
const MOST_LEADERS: usize = 3;

/// What stands above a query asks of it.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand<'d> {
    /// How many times it gives each row matters.
    pub(super) counts: bool,
    /// Only the rows whose outputs equal these, where there is one, matter.
    pub(super) outputs: &'d [Option<Cell>],
    /// The server may push something that can fail into it.
    pub(super) exposed: bool,
}

impl Prover<'_> {
    /// Proves that the query has the same answer in both databases.
    pub(crate) fn query(&self, plan: &Plan) -> Attempt {
        self.plan(plan, &Context::default(), Demand { counts: true, ..Demand::default() })
    }

    pub(super) fn plan(&self, plan: &Plan, context: &Context, demand: Demand<'_>) -> Attempt {
        let unrestricted = self.mode.unrestricted;
        let fenced = plan.fence || plan.granted.as_ref().is_some_and(|view| view.fenced);
        let demand = Demand {
            counts: plan.limit == Limit::Other || (demand.counts && plan.limit == Limit::None),
            outputs: if plan.limit == Limit::None { demand.outputs } else { &[] },
            exposed: unrestricted || (demand.exposed && !fenced),
        };
        let is_tested_early = !fenced && self.beneath_exposure.get() && has_risk_on_groups(plan, false);
        if let Some(view) = plan.granted.as_ref().filter(|_| !demand.exposed && !is_tested_early) {
            return Ok(self.step(Proof::by(view.name.clone()), |_| format!("this is view {} itself", view.name)));
        }
        let mut proof = self.subqueries(&plan.aside, context)?;
        if plan.limit == Limit::Zero && !unrestricted && self.may_describe_all(plan) {
            return Ok(self.step(proof, |_| "LIMIT 0 gives no rows".into()));
        }
        proof.and(match &plan.body {
            Body::Select(select) => self.select(select, context, demand)?,
            Body::Combined { op, all: keeps_duplicates, arms } => {
                let counts = *keeps_duplicates && (demand.counts || *op == SetOperator::Except);
                let demand = Demand { counts, ..demand };
                let leaders = match op {
                    _ if plan.risk.is_some() => 0,
                    SetOperator::Union => 0,
                    SetOperator::Except => 1,
                    SetOperator::Intersect => MOST_LEADERS.min(arms.len()),
                };
                let apart = all(arms, |arm| self.plan(arm, context, demand));
                let led = |attempt, leader| either(attempt, || self.led_by(arms, leader, context, demand));
                (0..leaders).fold(apart, led)?
            }
        });
        Ok(proof)
    }

    /// INTERSECT gives only rows that any one arm has, and EXCEPT only rows of its first. So of the other arms, only
    /// the rows that equal one of that leader's matter. The server computes the rest too, so nothing in them may fail.
    fn led_by(&self, arms: &[Plan], leader: usize, context: &Context, demand: Demand<'_>) -> Attempt {
        let select = arms.get(leader).and_then(Plan::select).filter(|select| !select.has_rows_without_input());
        let select = select.ok_or_else(Failure::none)?;
        let (mut within, mut outputs) = (context.with_block(&select.block), Vec::new());
        for (column, output) in select.outputs.iter().enumerate() {
            let mut plain = output.sort.is_some();
            let is_alike = |select: &Select| select.outputs.get(column).is_some_and(|cell| cell.sort == output.sort);
            arms.iter().for_each(|arm| arm.each_select(&mut |select| plain &= is_alike(select)));
            let var = output.class.as_var().filter(|&var| plain && select.block.owns(var));
            within.sought.extend(var);
            outputs.push(var.map(|_| output.clone()).or_else(|| demand.outputs.get(column).cloned().flatten()));
        }
        all(arms.iter().enumerate(), |(index, arm)| match index == leader {
            true => self.plan(arm, context, demand),
            false => self.plan(arm, &within, Demand { outputs: &outputs, ..demand }),
        })
    }

    fn may_describe_all(&self, plan: &Plan) -> bool {
        let mut may = true;
        plan.each_select(&mut |select| {
            select.block.each_block(&mut |block| {
                block.core.each_atom(&mut |atom| may &= self.may_describe(atom));
                may &= block.derived().all(|derived| self.may_describe_all(&derived.plan));
            });
        });
        may
    }

    pub(super) fn select(&self, select: &Select, context: &Context, demand: Demand<'_>) -> Attempt {
        let counts = select.counts == Counts::Used || (select.counts == Counts::PassedOn && demand.counts);
        if let Some(attempt) = self.if_exposed(select, counts, demand.exposed) {
            return attempt;
        }
        let mut block = select.block.clone();
        for ((output, wanted), _) in
            select.outputs.iter().zip(demand.outputs).zip(&select.pushable).filter(|(_, may)| **may)
        {
            block
                .core
                .conds
                .extend(wanted.as_ref().map(|wanted| Cond::Same(output.class.clone(), wanted.class.clone())));
        }
        let rows = self.block(&block, context, &select.needed, counts);
        let mut proof = either(rows, || self.summary(select, &block, context, counts))?;
        proof.and(self.sorted_early(select, context)?);
        if select.needed.iter().any(Term::has_subquery) {
            let context = if select.has_rows_without_input() { context.clone() } else { context.with_block(&block) };
            proof.and(self.subqueries(&select.needed, &context)?);
        }
        Ok(proof)
    }

    /// Proves every subquery in the terms. The server may evaluate an uncorrelated one before it knows that there is
    /// any row, in a parallel plan or for a window's frame. So where an error could follow, it gets no context.
    pub(super) fn subqueries(&self, terms: &[Term], context: &Context) -> Attempt {
        let (mut subqueries, nothing) = (Vec::new(), Context::default());
        for term in terms.iter().filter(|term| term.has_subquery()) {
            let risky = term.risk().is_some();
            term.each_subquery(&mut |subquery| subqueries.push((subquery, risky && !subquery.correlated)));
        }
        all(subqueries, |(subquery, early)| self.subquery(subquery, if early { &nothing } else { context }))
    }

    /// Proves that a subquery gives the same result in both databases, for any outer row that `context` describes.
    pub(super) fn subquery(&self, subquery: &Subquery, context: &Context) -> Attempt {
        let plan = &subquery.plan;
        let proof = self.plan(plan, context, Demand { counts: !subquery.quantified, ..Demand::default() })?;
        Ok(if proof.steps.is_empty() { proof } else { self.step(proof, |_| "subquery".into()) })
    }
}

/// Whether an output that can fail could be tested on groups that the query leaves out: by their HAVING, or, if they
/// are `nested`, by a condition above them.
fn has_risk_on_groups(plan: &Plan, nested: bool) -> bool {
    let mut found = false;
    plan.each_select(&mut |select| {
        let hides_groups = select.grouping.as_ref().is_some_and(|grouping| nested || !grouping.having.is_empty());
        found |= hides_groups && select.outputs.iter().any(|output| output.value.risk().is_some());
        select
            .block
            .each_block(&mut |block| found |= block.derived().any(|inner| has_risk_on_groups(&inner.plan, true)));
    });
    found
}
