//! Errors are answers too.
//!
//! The server evaluates conditions in any order, moves them into subqueries, and merges subqueries into them. So what
//! can fail in a condition, or below one, may meet rows that the block's conditions would have removed. Such a block
//! is exposed: its tables must be visible with no condition assumed.

use std::sync::Arc;

use super::plan::Demand;
use super::{Attempt, Context, Failure, Gap, Goal, Prover, all};
use crate::logic::{Atom, Cond, Pattern, Symbol, Term, Var};
use crate::lower::{Block, Plan, Select};

impl Prover<'_> {
    /// The proof of a SELECT that is exposed, by its own expressions or `from_above`. `None` if it is not.
    pub(super) fn if_exposed(&self, select: &Select, counts: bool, from_above: bool) -> Option<Attempt> {
        let (blocks, counts) = (blocks(select), counts || self.mode.unrestricted);
        let conditions = || blocks.iter().flat_map(|block| &block.core.conds);
        let filters = || blocks.iter().flat_map(|block| &block.filters);
        let derived = || blocks.iter().flat_map(|block| block.derived());
        let has_conditions = conditions().next().is_some() || filters().next().is_some();

        let in_condition = conditions().find_map(Cond::risk).or_else(|| filters().find_map(Term::risk));
        let beyond_core = |key: &&Term| {
            (key.has_subquery() && has_joins(select))
                || key.vars().into_iter().any(|var| select.block.owns(var) && !select.block.core.owns(var))
        };
        let pushed = in_condition.or_else(|| risky_keys(select).filter(beyond_core).find_map(Term::risk));
        let alone = !has_conditions && sources(select) == 1 && select.sorted.is_empty();
        let risk = pushed.or_else(|| derived().filter(|_| !alone).find_map(|derived| derived.plan.risk.as_ref()));
        if risk.is_none() && !from_above {
            return None;
        }

        let tests_repeats = |term: Term| term.find_symbol(&|symbol| symbol.incomparable).is_some();
        let counts = counts || conditions().flat_map(Cond::terms).chain(filters().cloned()).any(tests_repeats);
        let nothing = Context::default();
        let attempt = || {
            let mut read: Vec<Var> = select.needed.iter().flat_map(Term::vars).collect();
            select.block.each_var(&mut |var| read.push(var));
            let mut tested: Vec<Var> =
                conditions().flat_map(Cond::vars).chain(filters().flat_map(Term::vars)).collect();
            tested.extend(derived().flat_map(|derived| &derived.plan.free));
            let atoms = blocks.iter().flat_map(|block| &block.core.atoms);
            let mut proof = all(atoms, |atom| self.unconditionally(atom, &read, counts))?;
            proof.and(all(derived(), |derived| {
                let is_tested = |column: usize| tested.contains(&Var(derived.vars.start + column));
                let exposed = from_above || pushed.is_some() || has_movable_risk(&derived.plan, &is_tested, !alone);
                self.plan(&derived.plan, &nothing, Demand { counts, exposed, ..Demand::default() })
            })?);
            let mut subqueries = Vec::new();
            for term in conditions().flat_map(Cond::terms).chain(filters().cloned()) {
                term.each_subquery(&mut |subquery| subqueries.push(subquery.clone()));
            }
            proof.and(all(subqueries, |subquery| {
                let demand = Demand { counts: !subquery.quantified, exposed: subquery.quantified, outputs: &[] };
                self.plan(&subquery.plan, &nothing, demand)
            })?);
            proof.and(self.subqueries(&select.needed, &nothing)?);
            Ok(proof)
        };
        let before = self.beneath_exposure.replace(true);
        let attempt = attempt();
        self.beneath_exposure.set(before);
        Some(attempt.map_err(|failure| blame(failure, risk)))
    }

    fn unconditionally(&self, atom: &Atom, read: &[Var], counts: bool) -> Attempt {
        if self.usage.hides_rows_unsafely(atom.source) {
            return Err(Failure::at(atom));
        }
        let needed = atom.vars().map(Var).filter(|var| read.contains(var)).map(Term::Var).collect();
        self.goal(&Goal { body: Pattern::of(atom.clone()), needed, counts, ..Goal::default() })
    }

    /// A parallel plan may compute a sort key before a join, on the rows that pass their own table's conditions.
    pub(super) fn sorted_early(&self, select: &Select, context: &Context) -> Attempt {
        let core = &select.block.core;
        let keys = risky_keys(select).flat_map(|key| core.atoms.iter().map(move |atom| (key, atom)));
        all(keys, |(key, atom)| {
            let own = |var: &Var| atom.column(*var).is_some();
            let needed: Vec<Term> = key.vars().into_iter().filter(own).map(Term::Var).collect();
            // A granted view may have joins of its own.
            let unsafe_view = self.usage.merges_hidden_rows(atom.source);
            if needed.is_empty() || !(has_joins(select) || unsafe_view) {
                return Ok(super::Proof::default());
            }
            let local = |cond: &&Cond| {
                !cond.reads_tables() && cond.vars().iter().all(|var| own(var) || !select.block.owns(*var))
            };
            let body = Pattern { atoms: vec![atom.clone()], conds: core.conds.iter().filter(local).cloned().collect() };
            let attempt = match unsafe_view {
                true => Err(Failure::at(atom)),
                false => self.goal(&Goal { context: context.clone(), body, needed, ..Goal::default() }),
            };
            attempt.map_err(|failure| blame(failure, key.risk()))
        })
    }
}

fn blame(failure: Failure, risk: Option<&Arc<Symbol>>) -> Failure {
    match (risk, &failure.gap) {
        (Some(risk), Gap::Rows | Gap::Counts) => Failure { gap: Gap::Exposed(risk.clone()), ..failure },
        _ => failure,
    }
}

/// The server computes a volatile key only on the rows that it sorts in the end.
fn risky_keys(select: &Select) -> impl Iterator<Item = &Term> {
    select.sorted.iter().filter(|key| key.has_loose_risk())
}

/// Whether an output that can fail, and is computed row by row, may be taken into the query's scans. One that a
/// condition above tests may. So may any one over a join, if the query is `merged` into a join or a sort.
fn has_movable_risk(plan: &Plan, is_tested: &dyn Fn(usize) -> bool, merged: bool) -> bool {
    let mut found = false;
    plan.each_select(&mut |select| {
        let moves = |column: usize| is_tested(column) || (merged && has_joins(select));
        let risky = |term: &Term| (term.risk().is_some() && !term.spans_rows()) || term.has_loose_risk();
        let below =
            |block: &&Block| block.derived().any(|derived| has_movable_risk(&derived.plan, &|_| merged, merged));
        found |= select.outputs.iter().enumerate().any(|(column, output)| moves(column) && risky(&output.value))
            || blocks(select).iter().any(below);
    });
    found
}

fn blocks(select: &Select) -> Vec<&Block> {
    let mut blocks = Vec::new();
    select.block.each_block(&mut |block| blocks.push(block));
    blocks
}

fn sources(select: &Select) -> usize {
    blocks(select).iter().map(|block| block.core.atoms.len() + block.derived().count()).sum()
}

fn has_joins(select: &Select) -> bool {
    sources(select) > 1 || !select.block.parts.is_empty() || select.block.core.conds.iter().any(Cond::reads_tables)
}
