//! Applying views, and the chase.
//!
//! The goal's rows are supposed `Here`. Each view that applies to them puts rows `There`, which share the values that
//! it shows and have unknown ones elsewhere. Keys then merge rows: that is composition, and it joins two views only
//! where shown columns identify the row that they share. Foreign keys and declared constraints add the rows that must
//! exist. The goal is covered when its pattern can be found `There`.

use std::ops::Range;
use std::sync::Arc;

use pgverdict_catalog::RelationId;

use super::{Attempt, Failure, Gap, Goal, Proof, Prover, Shortfall};
use crate::grants::{Inclusion, View};
use crate::logic::{Atom, Binding, Cond, Node, Pattern, RowId, Seeker, Side, Term, World, stage};
use crate::lower::Subquery;

/// How many foreign keys or constraints in a row the chase follows.
const CHASE_ROUNDS: usize = 12;
/// In how many of them one constraint may add rows. It could go on for ever.
const CONSTRAINT_ROUNDS: usize = 2;
/// Up to this many applicable views, the proof is repeated to learn which of them it needs.
const FEW_VIEWS: usize = 8;

pub(super) struct Scene<'a> {
    pub(super) world: World<'a>,
    /// The goal's variables, `Here`.
    pub(super) binding: Binding,
    /// The rows of the body's atoms.
    pub(super) rows: Vec<RowId>,
    /// Those, and the rows that its conditions require. The context's come before.
    pub(super) body_rows: Range<usize>,
    pub(super) instances: Vec<Instance>,
    /// Values that the subject has, and so can supply to an access pattern.
    supplied: Vec<Node>,
    /// Each constraint, once for each round and side in which it added something.
    constraints: Vec<(Arc<str>, Side)>,
}

/// One row of a view, with the rows behind it in each database.
pub(super) struct Instance {
    pub(super) view: Arc<View>,
    pub(super) here: Vec<RowId>,
    pub(super) there: Vec<RowId>,
}

impl<'a> Prover<'a> {
    pub(super) fn cover(&self, goal: &Goal, settled: &[Arc<Subquery>]) -> Attempt {
        let (mut scene, gap) = match self.compose(goal, settled, &[]) {
            Ok(scene) => return Ok(self.describe(goal, settled, &scene)),
            Err(failed) => *failed,
        };
        let mut describable = true;
        goal.each_atom(&mut |atom| describable &= self.may_describe(atom));
        if describable && scene.world.is_absurd() {
            return Ok(self.step(Proof::default(), |_| "no row can meet the conditions".into()));
        }
        let lacking = self.lacking(goal, &mut scene);
        let probed = self.probing.get().then(|| self.by_probe(goal, settled, &lacking)).flatten();
        probed.ok_or_else(|| {
            let row = lacking.first().map(|&row| scene.world.canonical(row));
            let has_row =
                |instance: &&Instance| instance.here.iter().any(|&here| Some(scene.world.canonical(here)) == row);
            let applied = scene.instances.iter().filter(has_row).map(|instance| instance.view.name.clone()).collect();
            let shortfall = Some(Shortfall { goal: goal.clone(), applied }.into());
            Failure { atom: culprit(goal, &scene, lacking.first()), gap, shortfall }
        })
    }

    /// Supposes the goal's rows.
    pub(super) fn scene(&self, goal: &Goal) -> Scene<'a> {
        let (mut world, mut binding) = (self.world(), Binding::default());
        world.assume_pattern(&goal.context.facts, &mut binding, Side::Here);
        let first = world.row_count();
        let rows = world.assume_pattern(&goal.body, &mut binding, Side::Here);
        goal.unborn.iter().flatten().for_each(|cond| world.assume(cond, &mut binding, Side::Here));
        let inputs = goal.inputs().into_iter().map(|var| (var, world.value(&Term::Var(var), &mut binding, Side::Here)));
        let supplied = inputs.filter(|(var, _)| !goal.context.sought.contains(var)).map(|(_, node)| node).collect();
        world.close();
        let body_rows = first..world.row_count();
        Scene { world, binding, rows, body_rows, instances: Vec::new(), supplied, constraints: Vec::new() }
    }

    /// Tries with the views as they apply, then again after each round of the chase. `without` names views to leave out.
    pub(super) fn compose(
        &self,
        goal: &Goal,
        settled: &[Arc<Subquery>],
        without: &[Arc<str>],
    ) -> Result<Scene<'a>, Box<(Scene<'a>, Gap)>> {
        let mut scene = self.scene(goal);
        scene.world.settled = settled.to_vec();
        let (mut gap, mut wanted) = (Gap::Rows, None);
        for _ in 0..CHASE_ROUNDS {
            gap = match &goal.must {
                Some(must) => {
                    let mut binding = self.rule_binding(must, &mut scene);
                    if scene.world.holds(&must.cond(), &mut binding, Side::Here) {
                        return Ok(scene);
                    }
                    Gap::Rule(must.access)
                }
                None => {
                    self.apply_views(&mut scene, without);
                    match self.find_there(goal, &mut scene) {
                        Ok(()) => return Ok(scene),
                        Err(gap) => gap,
                    }
                }
            };
            if !self.chase(&mut scene, wanted.get_or_insert_with(|| self.wanted_tables(goal))) {
                break;
            }
        }
        Err(Box::new((scene, gap)))
    }

    pub(super) fn rule_binding(&self, must: &super::Must, scene: &mut Scene<'a>) -> Binding {
        let mut binding = Binding::default();
        for (rule, row) in must.rows() {
            let values = row
                .vars()
                .map(|var| scene.world.value(&Term::Var(crate::logic::Var(var)), &mut scene.binding, Side::Here));
            binding.set_row(rule, &values.collect::<Vec<_>>());
        }
        binding
    }

    fn apply_views(&self, scene: &mut Scene<'a>, without: &[Arc<str>]) {
        let mut tables: Vec<RelationId> =
            scene.world.rows().filter(|(_, row)| row.side == Side::Here).map(|(_, row)| row.table.id).collect();
        tables.sort_unstable();
        tables.dedup();
        loop {
            let (before, mut waiting) = (scene.instances.len(), false);
            for &table in &tables {
                for view in self.views_on(table).iter() {
                    let leads = view.pattern.atoms.first().is_some_and(|atom| atom.table.id == table);
                    if leads && view.shows_rows() && !without.contains(&view.name) {
                        waiting |= self.apply(view, scene);
                    }
                }
            }
            scene.world.close();
            if !waiting || scene.instances.len() == before {
                return;
            }
        }
    }

    /// Tells whether a match is waiting for a value that its access pattern needs.
    fn apply(&self, view: &Arc<View>, scene: &mut Scene<'a>) -> bool {
        let matches = scene.world.matches(&view.pattern, Side::Here);
        if matches.is_empty() || !self.are_set(&view.parameters) {
            return false;
        }
        let mut waiting = false;
        for (here, mut binding) in matches {
            let Scene { world, instances, supplied, .. } = scene;
            let is_this = |instance: &Instance| {
                Arc::ptr_eq(&instance.view, view)
                    && instance
                        .here
                        .iter()
                        .map(|&row| world.canonical(row))
                        .eq(here.iter().map(|&row| world.canonical(row)))
            };
            if !self.oracle.spend(instances.len() / 16 + 1) || instances.iter().any(is_this) {
                continue;
            }
            let is_supplied = |term| {
                let node = world.value(term, &mut binding, Side::Here);
                world.facts.constant_of(node).is_some()
                    || supplied.iter().any(|&known| world.facts.find(known) == world.facts.find(node))
            };
            if !view.access.iter().all(is_supplied) {
                waiting = true;
                continue;
            }
            let mut other = Binding::default();
            let there = world.assume_pattern(&view.pattern, &mut other, Side::There);
            there.iter().zip(&here).for_each(|(&there, &here)| world.set_counterpart(there, here));
            for term in &view.shown {
                let (ours, theirs) =
                    (world.value(term, &mut binding, Side::Here), world.value(term, &mut other, Side::There));
                world.facts.unite(ours, theirs);
                supplied.push(ours);
            }
            instances.push(Instance { view: view.clone(), here, there });
        }
        waiting
    }

    fn find_there(&self, goal: &Goal, scene: &mut Scene<'a>) -> Result<(), Gap> {
        let atoms = Pattern { atoms: goal.body.atoms.clone(), conds: Vec::new() };
        let Scene { world, binding, rows, body_rows, instances, .. } = scene;
        let needed =
            goal.needed.iter().map(|term| (stage(&atoms, &term.vars()), term, world.value(term, binding, Side::Here)));
        let needed = needed.collect();
        let conds = goal.body.conds.iter().map(|cond| (stage(&atoms, &cond.vars()), cond)).collect();
        let (here, mut there) = (binding.clone(), binding.clone());
        let counter = goal.counts.then(|| self.counter(goal, &here, rows, body_rows.start, instances));
        let mut finder = Finder { here: &here, rows, needed, conds, counter, found_rows: false };
        match world.search(&atoms, &mut there, Side::There, &mut finder) {
            true => Ok(()),
            false => Err(if finder.found_rows { Gap::Counts } else { Gap::Rows }),
        }
    }

    /// The tables whose rows could matter: `There` the goal's, and `Here` also those that its views and rules join.
    fn wanted_tables(&self, goal: &Goal) -> [Vec<RelationId>; 2] {
        let (mut here, mut there) = (Vec::new(), Vec::new());
        goal.each_atom(&mut |atom| there.push(atom.table.id));
        for &table in &there {
            self.views_on(table).iter().for_each(|view| view.pattern.each_atom(&mut |atom| here.push(atom.table.id)));
        }
        let rules = goal.must.iter().flat_map(|must| must.rules.iter().flatten());
        rules.for_each(|rule| rule.each_atom(&mut |atom| here.push(atom.table.id)));
        for constraint in self.constraints() {
            constraint
                .premise
                .each_atom(&mut |atom| [&mut here, &mut there].into_iter().for_each(|side| side.push(atom.table.id)));
        }
        [here, there].map(|mut tables| {
            tables.sort_unstable();
            tables.dedup();
            tables
        })
    }

    fn constraints(&self) -> impl Iterator<Item = &'a Inclusion> {
        self.rights.constraints().iter().filter_map(|&index| self.grants.constraints.get(index)?.as_ref())
    }

    /// One round. Tells whether it added anything.
    fn chase(&self, scene: &mut Scene<'a>, [here, there]: &[Vec<RelationId>; 2]) -> bool {
        let wanted = |table, side| if side == Side::Here { here } else { there }.binary_search(&table).is_ok();
        let before = scene.world.row_count();
        scene.world.add_parents(&self.grants.tables, &wanted);
        for (constraint, side) in
            self.constraints().flat_map(|constraint| [(constraint, Side::Here), (constraint, Side::There)])
        {
            let mut useful = false;
            constraint
                .conclusion
                .each_pattern(&mut |pattern| pattern.each_atom(&mut |atom| useful |= wanted(atom.table.id, side)));
            let used = (constraint.name.clone(), side);
            if !useful || scene.constraints.iter().filter(|earlier| **earlier == used).count() >= CONSTRAINT_ROUNDS {
                continue;
            }
            let mut added = false;
            for (_, mut binding) in scene.world.matches(&constraint.premise, side) {
                if !scene.world.holds(&constraint.conclusion, &mut binding, side) {
                    scene.world.assume(&constraint.conclusion, &mut binding, side);
                    added = true;
                }
            }
            scene.constraints.extend(added.then_some(used));
        }
        scene.world.close();
        scene.world.row_count() > before
    }

    /// The body's rows that no view shows with the columns that the goal reads; or all of them, if each is shown.
    pub(super) fn lacking(&self, goal: &Goal, scene: &mut Scene<'a>) -> Vec<RowId> {
        let read: Vec<_> = goal.needed.iter().flat_map(Term::vars).filter_map(|var| scene.binding.get(var)).collect();
        let world = &scene.world;
        let is_shown = |id: &RowId| {
            let here = world.row(*id);
            let columns = || here.values.iter().enumerate().filter(|(_, node)| read.contains(node));
            world.rows().any(|(_, there)| {
                there.counterpart.is_some_and(|row| world.canonical(row) == world.canonical(*id))
                    && columns().all(|(column, &node)| {
                        there.values.get(column).is_some_and(|&other| world.facts.same(node, other))
                    })
            })
        };
        let all: Vec<RowId> = scene.body_rows.clone().map(RowId).collect();
        let lacking: Vec<RowId> = all.iter().copied().filter(|row| !is_shown(row)).collect();
        if lacking.is_empty() { all } else { lacking }
    }

    /// Names the views that a proof used.
    pub(super) fn describe(&self, goal: &Goal, settled: &[Arc<Subquery>], scene: &Scene<'a>) -> Proof {
        let mut proof = Proof::default();
        proof.include(scene.instances.iter().map(|instance| instance.view.name.clone()).collect(), Vec::new());
        if proof.permissions.len() > 1 && (self.mode.explain || proof.permissions.len() <= FEW_VIEWS) {
            let mut idle = Vec::new();
            for name in proof.permissions.iter().rev() {
                idle.push(name.clone());
                if self.compose(goal, settled, &idle).is_err() {
                    idle.pop();
                }
            }
            proof.permissions.retain(|name| !idle.contains(name));
        }
        if goal.body.atoms.is_empty() {
            return proof;
        }
        self.step(proof, |proof| {
            let mut constraints: Vec<_> = scene.constraints.iter().map(|(name, _)| name).collect();
            constraints.sort_unstable();
            constraints.dedup();
            crate::reason::covered(self.grants.catalog(), &goal.body.atoms, &proof.permissions, &constraints)
        })
    }
}

/// The atom to point at.
fn culprit(goal: &Goal, scene: &Scene<'_>, lacking: Option<&RowId>) -> Option<Atom> {
    let mut atoms = Vec::new();
    goal.each_atom(&mut |atom| atoms.push(atom.clone()));
    let own = scene.rows.iter().position(|row| Some(row) == lacking).and_then(|index| goal.body.atoms.get(index));
    let table = lacking.map(|&row| scene.world.row(row).table.id);
    let written = goal.must.iter().flat_map(|must| must.rows()).map(|(_, row)| row).next();
    let nested = || atoms.iter().skip(goal.body.atoms.len()).find(|atom| Some(atom.table.id) == table);
    written.or(own).or_else(nested).or(atoms.first()).cloned()
}

/// Looks for the goal's rows `There`.
struct Finder<'f, 'a> {
    here: &'f Binding,
    rows: &'f [RowId],
    needed: Vec<(usize, &'f Term, Node)>,
    conds: Vec<(usize, &'f Cond)>,
    counter: Option<super::counts::Counter<'f, 'a>>,
    found_rows: bool,
}

impl<'a> Seeker<'a> for Finder<'_, 'a> {
    fn arrange(&self, world: &World<'a>, atom: usize, rows: &mut [RowId]) {
        let ours = self.rows.get(atom).map(|&row| world.canonical(row));
        rows.sort_by_key(|&row| {
            world.row(row).counterpart.map_or(1, |here| if Some(world.canonical(here)) == ours { 0 } else { 2 })
        });
    }

    fn check(&mut self, world: &mut World<'a>, bound: usize, there: &mut Binding) -> bool {
        let mut needed = self.needed.iter().filter(|(stage, ..)| *stage == bound);
        let mut conds = self.conds.iter().filter(|(stage, _)| *stage == bound);
        needed.all(|&(_, term, ours)| is_kept(world, term, ours, there))
            && conds
                .all(|(_, cond)| carries_over(world, cond, self.here, there) || world.holds(cond, there, Side::There))
    }

    fn found(&mut self, world: &mut World<'a>, rows: &[RowId], _: &mut Binding) -> bool {
        self.found_rows = true;
        self.counter.as_mut().is_none_or(|counter| counter.recovers(world, rows))
    }
}

pub(super) fn is_kept(world: &mut World<'_>, term: &Term, ours: Node, there: &mut Binding) -> bool {
    let theirs = world.value(term, there, Side::There);
    world.facts.same(ours, theirs)
}

/// A condition that was assumed `Here` is true `There` if it reads the same values, and only settled subqueries.
pub(super) fn carries_over(world: &World<'_>, cond: &Cond, here: &Binding, there: &Binding) -> bool {
    fn is_settled(world: &World<'_>, cond: &Cond) -> bool {
        let mut settled = true;
        match cond {
            Cond::And(conds) | Cond::Or(conds) => return conds.iter().all(|cond| is_settled(world, cond)),
            Cond::Either(ways) => return ways.last().is_some_and(|result| is_settled(world, result)),
            Cond::Exists(_) | Cond::NotExists(_) => return false,
            _ => cond.each_term(&mut |term| term.each_subquery(&mut |subquery| settled &= world.is_settled(subquery))),
        }
        settled
    }
    let mut same = true;
    cond.each_var(&mut |var| {
        same = same && here.get(var).zip(there.get(var)).is_some_and(|(a, b)| world.facts.same(a, b))
    });
    same && is_settled(world, cond)
}
