//! A block's parts, in turn. Each is proven to give the same rows in both databases, for any fixed rows of the parts
//! before it. Their facts and conditions are then its context, which is how conditions are handed down.

use super::plan::Demand;
use super::{Attempt, Context, Failure, Goal, Proof, Prover, all, either};
use crate::logic::{Cond, Pattern, Term, Var};
use crate::lower::{Block, Derived, Part};

impl Prover<'_> {
    /// Proves the `needed` terms, apart from the subqueries in them.
    pub(super) fn block(&self, block: &Block, context: &Context, needed: &[Term], counts: bool) -> Attempt {
        if block.parts.is_empty() {
            return self.parts(block, context, needed, counts);
        }
        let block = block.with_inner_joins().without_idle_joins(needed, counts);
        either(self.parts(&block, context, needed, counts), || self.by_padding(&block, context, needed, counts))
    }

    /// Splits an OR that reads a nullable side: in each case the join may be an inner one, or idle.
    fn by_padding(&self, block: &Block, context: &Context, needed: &[Term], counts: bool) -> Attempt {
        let in_part = |var: Var| block.owns(var) && !block.core.owns(var);
        let splits = |cond: &Cond| matches!(cond, Cond::Or(_)) && cond.vars().into_iter().any(in_part);
        let mut rest = block.clone();
        match block.core.conds.iter().position(splits).map(|index| rest.core.conds.remove(index)) {
            Some(Cond::Or(arms)) if !counts && !arms.is_empty() => all(arms.iter(), |arm| {
                let mut case = rest.clone();
                arm.clone().push_conjuncts(&mut case.core.conds);
                self.block(&case, context, needed, counts)
            }),
            _ => Err(Failure::none()),
        }
    }

    fn parts(&self, block: &Block, context: &Context, needed: &[Term], counts: bool) -> Attempt {
        if !self.oracle.spend(block.core.conds.len() + block.parts.len() + 1) {
            return Err(Failure::none());
        }
        let (mut known, mut proof, mut late) = (context.clone(), Proof::default(), Vec::new());
        // A subquery that is covered alone goes first, so that what is true of its rows can restrict the tables.
        let mut early = Vec::<&Part>::new();
        for part in &block.parts {
            let waits = |var: Var| block.owns(var) && !early.iter().any(|done| done.vars().contains(&var.0));
            let attempt = match part {
                Part::Derived(derived)
                    if !block.core.atoms.is_empty() && !derived.plan.free.iter().any(|&var| waits(var)) =>
                {
                    self.with_probes(false, || self.derived(derived, block, &known, &waits, counts))
                        .ok()
                        .zip(Some(derived))
                }
                _ => None,
            };
            match attempt {
                Some((alone, derived)) => {
                    proof.and(alone);
                    known.facts.extend(&derived.facts());
                    early.push(part);
                }
                None => late.push(part),
            }
        }

        let is_late = |var: Var, late: &[&Part]| late.iter().any(|part| part.vars().contains(&var.0));
        let (mut residual, conds): (Vec<&Cond>, Vec<&Cond>) = block
            .core
            .conds
            .iter()
            .partition(|cond| !late.is_empty() && cond.vars().into_iter().any(|var| is_late(var, &late)));
        let tested: Vec<Term> = residual.iter().flat_map(|cond| cond.terms()).collect();
        let mut wanted: Vec<Term> = [needed, &block.extra, &block.filters, &tested].concat();
        late.iter().for_each(|part| part.each_input(&mut |var| wanted.push(Term::Var(var))));

        let body = Pattern { atoms: block.core.atoms.clone(), conds: conds.into_iter().cloned().collect() };
        let goal =
            Goal { needed: share(&wanted, &|var| body.owns(var)), context: known, body, counts, ..Goal::default() };
        proof.and(self.goal(&goal)?);
        if late.is_empty() && block.filters.is_empty() {
            return Ok(proof);
        }

        let mut known = goal.context;
        known.facts.extend(&goal.body);
        // The ON of a FULL JOIN decides which rows are padded, also by pairs that the other conditions then remove.
        let mut unfiltered = known.clone();
        while let Some(&part) = late.first() {
            let waits = |var: Var| is_late(var, &late);
            proof.and(match part {
                Part::Derived(derived) => self.derived(derived, block, &known, &waits, counts)?,
                Part::Optional(side) => {
                    let needed = share(&wanted, &|var| side.vars.contains(&var.0));
                    self.step(self.block(&side.block, &known, &needed, counts)?, |_| "outer join".into())
                }
            });
            known.add_part(part);
            unfiltered.add_part(part);
            late.remove(0);
            let ready =
                |cond: &mut &Cond| !cond.reads_tables() && !cond.vars().into_iter().any(|var| is_late(var, &late));
            known.facts.conds.extend(residual.extract_if(.., ready).cloned());
        }
        proof.and(self.subqueries(&tested, &known)?);
        proof.and(self.subqueries(&block.filters, &unfiltered)?);
        Ok(proof)
    }

    /// Only the subquery's rows that pass the block's conditions on them matter. `waits` picks the block's variables
    /// that are not yet proven, whose conditions cannot be assumed.
    fn derived(
        &self,
        derived: &Derived,
        block: &Block,
        known: &Context,
        waits: &dyn Fn(Var) -> bool,
        counts: bool,
    ) -> Attempt {
        let own = |var: &Var| derived.vars.contains(&var.0);
        let mut outer = known.clone();
        outer.sought.extend(derived.vars.clone().map(Var));
        let (mut context, mut restricted) = (outer.clone(), Vec::new());
        for cond in &block.core.conds {
            let vars = cond.vars();
            // A context is true in both databases, so the condition's own subqueries must not rest on this one.
            let is_settled = || self.with_probes(false, || self.subqueries(&cond.terms(), &outer)).is_ok();
            if vars.iter().any(own) && vars.iter().all(|var| own(var) || !waits(*var)) && is_settled() {
                context.facts.conds.push(cond.clone());
                restricted.extend(vars.into_iter().filter(own));
            }
        }
        let is_restricted = |term: &Term| term.as_var().is_some_and(|var| restricted.contains(&var));
        let outputs = derived
            .cells
            .iter()
            .map(|cell| Some(cell.clone()).filter(|_| cell.sort.is_some() && is_restricted(&cell.class)));
        let outputs: Vec<_> = outputs.collect();
        let proof = self.plan(&derived.plan, &context, Demand { counts, outputs: &outputs, exposed: false })?;
        Ok(if proof.steps.is_empty() { proof } else { self.step(proof, |_| "subquery".into()) })
    }
}

/// The largest pieces of the terms that stand on an owner's variables alone. A view may show such a piece without
/// showing the columns in it.
fn share(terms: &[Term], owns: &dyn Fn(Var) -> bool) -> Vec<Term> {
    fn add(term: &Term, owns: &dyn Fn(Var) -> bool, into: &mut Vec<Term>) {
        let vars = term.vars();
        if !vars.iter().any(|&var| owns(var)) {
            return;
        }
        match term {
            Term::Apply(_, arguments)
                if !vars.iter().all(|&var| owns(var)) || term.has_subquery() || term.spans_rows() =>
            {
                arguments.iter().for_each(|argument| add(argument, owns, into));
            }
            _ => into.push(term.clone()),
        }
    }
    let mut shares = Vec::new();
    terms.iter().for_each(|term| add(term, owns, &mut shares));
    shares
}
