//! One profile to cover, and the subqueries in it.

use std::ops::Range;
use std::sync::Arc;

use pgverdict_policy::Access;

use super::{Attempt, Proof, Prover, either};
use crate::logic::{Atom, Cond, Pattern, Term, Var};
use crate::lower::{Block, Part, Subquery};

/// To prove: for any values that the context allows, each match of `body` in one database has a match in the other
/// with the same `needed` terms; and if `counts`, a match of its own.
#[derive(Clone, Default)]
pub(crate) struct Goal {
    pub(crate) context: Context,
    pub(crate) body: Pattern,
    pub(crate) needed: Vec<Term>,
    pub(crate) counts: bool,
    /// The body is a row that is about to be inserted, and this is true of it. It need not be true of its match.
    pub(crate) unborn: Option<Vec<Cond>>,
    pub(crate) must: Option<Must>,
    /// The context before it was split into cases. Only that is true in both databases: a case is known only `Here`.
    pub(crate) unsplit: Option<Arc<Context>>,
}

/// What is true, in both databases, of the outer rows for which something is evaluated.
#[derive(Clone, Default)]
pub(crate) struct Context {
    pub(crate) facts: Pattern,
    /// The nullable sides of outer joins: what is true if one of these variables is not NULL.
    optional: Vec<(Range<usize>, Arc<Pattern>)>,
    /// Outer variables that the subject does not know beforehand, and so cannot supply to an access pattern.
    pub(super) sought: Vec<Var>,
}

/// What write rules ask of every row that the context describes.
#[derive(Clone)]
pub(crate) struct Must {
    pub(crate) access: Access,
    /// For each group of columns, the rules that allow it. One of each must hold.
    pub(crate) rules: Vec<Vec<Arc<Pattern>>>,
    /// The rules' old row, and the statement's; if there is one.
    pub(crate) old: Option<(Atom, Atom)>,
    pub(crate) new: Option<(Atom, Atom)>,
}

impl Context {
    pub(crate) fn with_block(&self, block: &Block) -> Self {
        let mut context = self.clone();
        context.facts.extend(&block.core);
        block.parts.iter().for_each(|part| context.add_part(part));
        context
    }

    pub(super) fn add_part(&mut self, part: &Part) {
        match part {
            Part::Derived(derived) => self.facts.extend(&derived.facts()),
            Part::Optional(side) => {
                self.optional.push((side.vars.clone(), side.block.facts().into()));
                side.block
                    .parts
                    .iter()
                    .filter(|part| matches!(part, Part::Optional(_)))
                    .for_each(|part| self.add_part(part));
            }
        }
    }

    /// Adds what is true of each nullable side that the conditions show to have matched.
    fn with_matches(&self, conds: &[Cond]) -> Self {
        let mut context = self.clone();
        let matched = |context: &Self, vars: &Range<usize>| {
            conds.iter().chain(&context.facts.conds).any(|cond| cond.rejects_null(&|var| vars.contains(&var.0)))
        };
        while let Some(index) = context.optional.iter().position(|(vars, _)| matched(&context, vars)) {
            let (_, facts) = context.optional.remove(index);
            context.facts.extend(&facts);
        }
        context
    }
}

impl Must {
    pub(super) fn cond(&self) -> Cond {
        Cond::and(
            self.rules.iter().map(|rules| Cond::or(rules.iter().map(|rule| Cond::and(rule.conds.iter().cloned())))),
        )
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &(Atom, Atom)> {
        self.old.iter().chain(&self.new)
    }
}

impl Goal {
    /// Visits the atoms of which the other database must have rows.
    pub(super) fn each_atom(&self, each: &mut dyn FnMut(&Atom)) {
        self.body.each_atom(&mut |atom| each(atom));
    }

    /// The outer variables that it reads.
    pub(super) fn inputs(&self) -> Vec<Var> {
        let vars = self.body.conds.iter().flat_map(Cond::vars).chain(self.needed.iter().flat_map(Term::vars));
        vars.filter(|&var| !self.body.owns(var)).collect()
    }
}

impl Prover<'_> {
    pub(crate) fn goal(&self, goal: &Goal) -> Attempt {
        let reads_nothing = goal.body.atoms.is_empty() && !goal.body.conds.iter().any(Cond::reads_tables);
        if reads_nothing && goal.must.is_none() && !goal.needed.iter().any(Term::has_subquery) {
            return Ok(Proof::default());
        }
        if goal.context.optional.is_empty() {
            return self.by_cases(goal, 0);
        }
        self.by_cases(&Goal { context: goal.context.with_matches(&goal.body.conds), ..goal.clone() }, 0)
    }

    /// A subquery in a condition is not always needed: a view may enforce the condition instead.
    pub(super) fn directly(&self, goal: &Goal) -> Attempt {
        let settled = self.settle(goal);
        let attempt = |conditional: bool| {
            let usable = || settled.iter().filter(|(_, proof)| conditional || proof.is_unconditional());
            let mut proof = self.cover(goal, &usable().map(|(subquery, _)| subquery.clone()).collect::<Vec<_>>())?;
            usable().for_each(|(_, settled)| proof.and(settled.clone()));
            Ok(proof)
        };
        match settled.iter().all(|(_, proof)| proof.is_unconditional()) {
            true => attempt(false),
            false => either(attempt(false), || attempt(true)),
        }
    }

    /// The goal's subqueries that can be proven on their own. Each may assume the conditions before its own, whose
    /// proofs do not depend on it.
    fn settle(&self, goal: &Goal) -> Vec<(Arc<Subquery>, Proof)> {
        let (mut reading, plain): (Vec<&Cond>, Vec<&Cond>) =
            goal.body.conds.iter().partition(|cond| cond.reads_tables());
        if reading.is_empty() && !goal.needed.iter().any(Term::has_subquery) {
            return Vec::new();
        }
        reading.sort_by_key(|cond| cond.as_existence().is_none());
        let (mut context, mut settled, mut tried) =
            (goal.unsplit.as_deref().unwrap_or(&goal.context).clone(), Vec::new(), Vec::<Arc<Subquery>>::new());
        context.facts.atoms.extend_from_slice(&goal.body.atoms);
        context.facts.conds.extend(plain.into_iter().cloned());
        let stages = reading.into_iter().map(|cond| (cond.terms(), Some(cond))).chain([(goal.needed.clone(), None)]);
        for (terms, cond) in stages {
            for term in terms {
                term.each_subquery(&mut |subquery| {
                    if !tried.iter().any(|earlier| Arc::ptr_eq(earlier, subquery)) {
                        tried.push(subquery.clone());
                        settled.extend(self.subquery(subquery, &context).ok().map(|proof| (subquery.clone(), proof)));
                    }
                });
            }
            context.facts.conds.extend(cond.cloned());
        }
        settled
    }
}
