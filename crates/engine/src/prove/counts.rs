//! Whether duplicates can be recovered.
//!
//! A proof takes each match of the goal `Here` to one `There`. The counts are equal if that map is one to one, and it
//! is if the rows `There` determine the rows `Here`: through shared values, keys, and the views that keep their counts.

use std::sync::Arc;

use super::compose::Instance;
use super::{Goal, Prover};
use crate::grants::View;
use crate::logic::{Binding, Cond, Node, Pattern, RowId, Term, Var, World};

/// The values and rows that are functions of some starting ones.
pub(super) struct Determined {
    values: Vec<bool>,
    rows: Vec<bool>,
}

impl Determined {
    pub(super) fn new(world: &World<'_>) -> Self {
        Self { values: vec![false; world.facts.len()], rows: vec![false; world.row_count()] }
    }

    pub(super) fn has_value(&self, world: &World<'_>, node: Node) -> bool {
        let class = world.facts.find(node);
        class == Node::NULL || self.values.get(class.index()) == Some(&true) || world.facts.constant_of(class).is_some()
    }

    pub(super) fn has_row(&self, world: &World<'_>, row: RowId) -> bool {
        self.rows.get(world.canonical(row).0) == Some(&true)
    }

    pub(super) fn add_value(&mut self, world: &World<'_>, node: Node) -> bool {
        self.values.get_mut(world.facts.find(node).index()).is_some_and(|known| !std::mem::replace(known, true))
    }

    pub(super) fn add_row(&mut self, world: &World<'_>, row: RowId) -> bool {
        let new = self.rows.get_mut(world.canonical(row).0).is_some_and(|known| !std::mem::replace(known, true));
        world.row(row).values.iter().filter(|_| new).for_each(|&node| _ = self.add_value(world, node));
        new
    }

    /// Adds each row whose key is determined, and each result of determined arguments.
    pub(super) fn close(&mut self, world: &World<'_>) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (id, row) in world.rows() {
                if !self.has_row(world, id)
                    && world.keys(row).any(|key| key.iter().all(|&node| self.has_value(world, node)))
                {
                    changed |= self.add_row(world, id);
                }
            }
            for (arguments, result) in world.facts.calls() {
                if arguments.iter().all(|&node| self.has_value(world, node)) {
                    changed |= self.add_value(world, result);
                }
            }
        }
    }

    /// What is fixed while a goal is proven: one choice of the context's rows, and the outer values.
    pub(super) fn by_context(world: &World<'_>, context_rows: usize, inputs: &[Node]) -> Self {
        let mut known = Self::new(world);
        (0..context_rows).for_each(|row| _ = known.add_row(world, RowId(row)));
        inputs.iter().for_each(|&node| _ = known.add_value(world, node));
        known
    }
}

pub(super) struct Counter<'c, 'a> {
    prover: &'c Prover<'a>,
    here: &'c [RowId],
    context_rows: usize,
    inputs: Vec<Node>,
    instances: &'c [Instance],
    /// Whether a view's counts can be divided down to some of its tables.
    divisions: Vec<(Arc<View>, Vec<bool>, bool)>,
}

impl<'a> Prover<'a> {
    pub(super) fn counter<'c>(
        &'c self,
        goal: &Goal,
        binding: &Binding,
        here: &'c [RowId],
        context_rows: usize,
        instances: &'c [Instance],
    ) -> Counter<'c, 'a> {
        let inputs = goal.inputs().into_iter().filter_map(|var| binding.get(var)).collect();
        Counter { prover: self, here, context_rows, inputs, instances, divisions: Vec::new() }
    }

    /// U3c. A view repeats each combination of its `kept` rows once for each way to join the others. If it shows the
    /// columns that they join on, and the subject can count those ways, dividing gives the counts of the kept rows.
    fn divides(&self, view: &View, kept: &[bool]) -> bool {
        let atoms = view.pattern.atoms.iter().zip(kept).filter(|(_, kept)| !**kept).map(|(atom, _)| atom.clone());
        let mut body = Pattern { atoms: atoms.collect(), conds: Vec::new() };
        let joins = |cond: &&Cond| cond.vars().into_iter().any(|var| body.owns(var));
        body.conds = view.pattern.conds.iter().filter(joins).cloned().collect();
        let shows = |term: &Term| view.shown.iter().any(|shown| shown.is(term));
        let is_shown = |var: Var| {
            let is_it = |term: &Term| term.is(&Term::Var(var));
            let mut equalities = view.pattern.conds.iter().filter_map(Cond::as_equality);
            shows(&Term::Var(var)) || equalities.any(|(a, b)| (is_it(a) && shows(b)) || (is_it(b) && shows(a)))
        };
        let needed =
            view.shown.iter().filter(|term| term.vars().into_iter().any(|var| body.owns(var))).cloned().collect();
        let goal = Goal { body, needed, counts: true, ..Goal::default() };
        if !view.access.is_empty() || !goal.inputs().into_iter().all(is_shown) || self.dividing.replace(true) {
            return false;
        }
        let divides = self.with_probes(false, || self.goal(&goal)).is_ok();
        self.dividing.set(false);
        divides
    }
}

impl<'a> Counter<'_, 'a> {
    pub(super) fn recovers(&mut self, world: &World<'a>, there: &[RowId]) -> bool {
        let mut known = Determined::by_context(world, self.context_rows, &self.inputs);
        there.iter().for_each(|&row| _ = known.add_row(world, row));
        while self.prover.oracle.spend(world.row_count() + self.instances.len() + 1) {
            known.close(world);
            if self.here.iter().all(|&row| known.has_row(world, row)) {
                return true;
            }
            if !self.follow_views(world, &mut known) && !self.divide(world, &mut known) {
                break;
            }
        }
        false
    }

    /// A view that keeps its counts pairs each of its matches in one database with one in the other.
    fn follow_views(&self, world: &World<'a>, known: &mut Determined) -> bool {
        let mut changed = false;
        for instance in self.instances.iter().filter(|instance| instance.view.counts) {
            for (from, to) in [(&instance.there, &instance.here), (&instance.here, &instance.there)] {
                if from.iter().all(|&row| known.has_row(world, row)) {
                    to.iter().for_each(|&row| changed |= known.add_row(world, row));
                }
            }
        }
        changed
    }

    fn divide(&mut self, world: &World<'a>, known: &mut Determined) -> bool {
        for instance in self.instances.iter().filter(|instance| instance.view.counts) {
            let kept: Vec<bool> = instance.there.iter().map(|&row| known.has_row(world, row)).collect();
            let rows = || instance.here.iter().zip(&kept).filter(|(_, kept)| **kept).map(|(&row, _)| row);
            if rows().any(|row| !known.has_row(world, row)) && self.divides(&instance.view, &kept) {
                rows().for_each(|row| _ = known.add_row(world, row));
                return true;
            }
        }
        false
    }

    fn divides(&mut self, view: &Arc<View>, kept: &[bool]) -> bool {
        if let Some((.., divides)) =
            self.divisions.iter().find(|(known, mask, _)| Arc::ptr_eq(known, view) && mask == kept)
        {
            return *divides;
        }
        let divides = self.prover.divides(view, kept);
        self.divisions.push((view.clone(), kept.to_vec(), divides));
        divides
    }
}
