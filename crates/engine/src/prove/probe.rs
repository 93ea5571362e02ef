//! Conditional validity: facts about constants that would complete a proof.
//!
//! A candidate comes from a view or rule that fits the goal only in part: it is the rest, with the goal's constants
//! filled in. It is kept if it passes two ordinary proofs. With it assumed, the goal is covered. And it is covered
//! itself, so it is true in both databases or in neither, and the verdict tells the subject nothing new. How candidates
//! are guessed therefore has no bearing on soundness.

use std::rc::Rc;
use std::sync::Arc;

use pgverdict_sql::tree::Comparison;

use super::compose::Scene;
use super::{Goal, Proof, Prover, either};
use crate::evidence::{Evidence, Printer, Sql};
use crate::grants::View;
use crate::guard::Origin;
use crate::logic::{Atom, Binding, Cond, Node, Pattern, RowId, Side, Term, Var, World};
use crate::lower::Subquery;

/// How many facts one alternative may need together.
const MOST_FACTS: usize = 3;

/// The goal's row that an atom of a view or rule stands for.
#[derive(Clone)]
struct Anchor {
    values: Rc<[Node]>,
    /// It is in the table already, so a probe can find it.
    stored: bool,
}

/// A pattern that fits the goal in part.
struct Fit {
    pattern: Pattern,
    anchors: Vec<Option<Anchor>>,
}

/// Which of the anchored rows a candidate looks for, from the weakest candidate to the strongest.
#[derive(Clone, Copy, PartialEq)]
enum Keep {
    None,
    /// Those whose key is known.
    Keyed,
    All,
}

impl<'a> Prover<'a> {
    pub(super) fn by_probe(&self, goal: &Goal, settled: &[Arc<Subquery>], lacking: &[RowId]) -> Option<Proof> {
        // A rule may follow from how another of the statement's rows is visible, as when a parent is locked with it.
        let by_others = |_| {
            self.alternatives(goal, settled, &(0..self.scene(goal).body_rows.start).map(RowId).collect::<Vec<_>>(), 1)
        };
        self.with_probes(false, || {
            self.alternatives(goal, settled, lacking, MOST_FACTS).or_else(|| goal.must.as_ref().and_then(by_others))
        })
    }

    fn alternatives(&self, goal: &Goal, settled: &[Arc<Subquery>], lacking: &[RowId], facts: usize) -> Option<Proof> {
        let mut scene = self.scene(goal);
        let (mut tried, mut found, mut partial) = (Vec::<(Sql, bool)>::new(), Vec::new(), Vec::new());
        for fit in self.fits(goal, &mut scene, lacking) {
            for keep in [Keep::None, Keep::Keyed, Keep::All] {
                let Some(candidate) = fit.candidate(keep, &mut scene.world) else { continue };
                let is_write = goal.must.is_some() || goal.unborn.is_some();
                let sql = ((is_write || is_lookup(&candidate)) && self.is_possible(&candidate))
                    .then(|| self.printer().probe(&candidate, None));
                let Some(sql) = sql.flatten() else { continue };
                if let Some((_, useful)) = tried.iter().find(|(earlier, _)| *earlier == sql) {
                    if *useful { break } else { continue }
                }
                let mut assumed = goal.clone();
                assumed.context.facts.conds.push(Cond::Exists(candidate.clone().into()));
                let outcome =
                    self.compose(&assumed, settled, &[]).map(|scene| self.describe(&assumed, settled, &scene));
                let outcome = outcome.map_err(|failed| self.lacking(&assumed, &mut { failed.0 }));
                let advances = |left: &Vec<RowId>| {
                    facts > 1
                        && (left.len() < lacking.len() || goal.must.as_ref().is_some_and(|must| must.rules.len() > 1))
                };
                let fact = (outcome.as_ref().map_or_else(advances, |_| true))
                    .then(|| self.fact(&candidate, sql.clone(), goal.must.is_some()))
                    .flatten();
                tried.push((sql, fact.is_some()));
                match (fact, outcome) {
                    (Some(mut fact), Ok(proof)) => {
                        fact.and(proof);
                        found.push((candidate.atoms.len(), fact));
                    }
                    (Some(fact), Err(left)) => partial.push((fact, assumed, left)),
                    (None, _) => continue,
                }
                break;
            }
        }
        for (mut fact, assumed, left) in partial {
            if let Some(rest) = self.alternatives(&assumed, settled, left.get(..1).unwrap_or_default(), facts - 1) {
                fact.and(rest);
                found.push((usize::MAX, fact));
            }
        }
        found.sort_by_key(|(tables, _)| *tables);
        found.into_iter().map(|(_, proof)| Ok(proof)).reduce(|first, second| either(first, || second))?.ok()
    }

    /// A probe that can never find a row would only delay the refusal.
    fn is_possible(&self, candidate: &Pattern) -> bool {
        !self.scene(&Goal { body: candidate.clone(), ..Goal::default() }).world.is_absurd()
    }

    /// The candidate as evidence, if the subject could ask for it themselves. A rule's condition on a row may be
    /// theirs to ask only once another probe has found the row to be visible; the evidence is then both.
    fn fact(&self, candidate: &Pattern, sql: Sql, of_rule: bool) -> Option<Proof> {
        let allowed =
            self.with_probes(of_rule, || self.goal(&Goal { body: candidate.clone(), ..Goal::default() })).ok()?;
        let proof = Proof { evidence: allowed.evidence.and(Evidence::Fact(sql.into())), ..allowed };
        Some(self.step(proof, |_| crate::reason::probed(self.grants.catalog(), &candidate.atoms)))
    }

    /// Whether an aggregate view has the group that the query asks for, when constants give all of its keys.
    pub(super) fn probe_group(&self, view: &View, world: &mut World<'a>, binding: &mut Binding) -> Option<Proof> {
        let summary = view.summary.as_ref().filter(|summary| self.probing.get() && !summary.total)?;
        let mut pattern = view.pattern.clone();
        for key in &summary.keys {
            let node = world.value(key, binding, Side::Here);
            let value = world.facts.constant_of(node).filter(|_| view.shown.iter().any(|shown| shown.is(key)))?;
            pattern.conds.push(Cond::Compare(key.clone(), Comparison::Eq, Term::Constant(value.clone())));
        }
        let sql = self.printer().probe(&pattern, Some(summary))?;
        let proof = Proof { evidence: Evidence::Fact(sql.into()), ..Proof::default() };
        Some(self.step(proof, |_| format!("a probe finds the group in {}", view.name)))
    }

    fn printer(&self) -> Printer<'_> {
        Printer { catalog: self.grants.catalog(), oracle: self.oracle, usage: self.usage }
    }

    fn fits(&self, goal: &Goal, scene: &mut Scene<'a>, lacking: &[RowId]) -> Vec<Fit> {
        let mut fits = Vec::new();
        if let Some(must) = goal.must.as_ref().filter(|_| lacking.is_empty()) {
            let binding = self.rule_binding(must, scene);
            let anchor = |(atom, _): &(Atom, Atom), stored| Anchor {
                values: atom.vars().filter_map(|var| binding.get(Var(var))).collect(),
                stored,
            };
            let seeds =
                must.old.iter().map(|row| anchor(row, true)).chain(must.new.iter().map(|row| anchor(row, false)));
            let seeds: Vec<_> = seeds.enumerate().collect();
            for rule in must.rules.iter().flatten() {
                let whole =
                    Pattern { atoms: must.rows().map(|(atom, _)| atom.clone()).collect(), conds: rule.conds.clone() };
                fits.push(Fit::new(whole.flattened(), &seeds, &scene.world, &[]));
            }
            return fits;
        }
        let unborn = if goal.unborn.is_some() { scene.rows.as_slice() } else { &[] };
        for &id in lacking {
            let row = scene.world.row(id);
            let anchor = Anchor { values: row.values.clone(), stored: !unborn.contains(&id) };
            for view in
                self.views_on(row.table.id).iter().filter(|view| view.shows_rows() && !view.pattern.conds.is_empty())
            {
                let places = view.pattern.atoms.iter().enumerate().filter(|(_, atom)| atom.table.id == row.table.id);
                for (index, _) in places.filter(|_| self.are_set(&view.parameters) && !self.oracle.is_exhausted()) {
                    fits.push(Fit::new(view.pattern.flattened(), &[(index, anchor.clone())], &scene.world, unborn));
                }
            }
        }
        fits
    }
}

impl Fit {
    /// Anchors some atoms, and lets keys tell which others are then rows of the goal.
    fn new(pattern: Pattern, seeds: &[(usize, Anchor)], known: &World<'_>, unborn: &[RowId]) -> Self {
        let (mut world, mut binding) = (known.fork(), Binding::default());
        let is_seed = |index: usize| seeds.iter().find(|(seed, _)| *seed == index).map(|(_, anchor)| anchor);
        let mut free = Pattern { atoms: Vec::new(), conds: pattern.conds.clone() };
        for (index, atom) in pattern.atoms.iter().enumerate() {
            match is_seed(index) {
                Some(anchor) => binding.set_row(atom, &anchor.values),
                None => free.atoms.push(atom.clone()),
            }
        }
        let mut rows = world.assume_pattern(&free, &mut binding, Side::Here).into_iter();
        world.close();
        let anchors = (0..pattern.atoms.len()).map(|index| {
            is_seed(index).cloned().or_else(|| {
                let row = Some(world.canonical(rows.next()?)).filter(|row| row.0 < known.row_count())?;
                Some(Anchor { values: known.row(row).values.clone(), stored: !unborn.contains(&row) })
            })
        });
        Self { anchors: anchors.collect(), pattern }
    }

    fn candidate(&self, keep: Keep, world: &mut World<'_>) -> Option<Pattern> {
        let mut candidate = Pattern::default();
        let mut anchored: Vec<(&Atom, &Anchor)> = Vec::new();
        let mut left: Vec<(&Atom, &Anchor)> = self
            .pattern
            .atoms
            .iter()
            .zip(&self.anchors)
            .filter_map(|(atom, anchor)| Some((atom, anchor.as_ref()?)))
            .collect();
        // Keep each anchored row whose key is made of constants, or of columns of the rows kept so far.
        while let Some((index, key)) =
            left.iter().enumerate().filter(|_| keep != Keep::None).find_map(|(index, (atom, anchor))| {
                let mut equate = |&column: &usize| equation(atom, anchor, column, &anchored, world);
                let key =
                    atom.table.keys.iter().find_map(|key| key.iter().map(&mut equate).collect::<Option<Vec<_>>>());
                Some((index, key.filter(|_| anchor.stored)?))
            })
        {
            candidate.conds.extend(key);
            anchored.push(left.remove(index));
        }
        if keep == Keep::All {
            let tested: Vec<Var> = self.pattern.conds.iter().flat_map(Cond::vars).collect();
            for (atom, anchor) in left.extract_if(.., |(_, anchor)| anchor.stored) {
                let columns = tested.iter().filter_map(|&var| atom.column(var));
                candidate.conds.extend(columns.filter_map(|column| equation(atom, anchor, column, &[], world)));
                anchored.push((atom, anchor));
            }
        }

        // A condition on a row that is left out is stated with what is known of that row. If too little is known,
        // the tables that it joins in are left out too.
        let free = self.pattern.atoms.iter().zip(&self.anchors).filter(|(_, anchor)| anchor.is_none());
        let mut free: Vec<&Atom> = free.map(|(atom, _)| atom).collect();
        let conds = loop {
            let is_kept = |var: Var| {
                free.iter().chain(anchored.iter().map(|(atom, _)| atom)).any(|atom| atom.column(var).is_some())
            };
            let mut restate = |term: &Term| {
                let gone = |var: Var| self.pattern.owns(var) && !is_kept(var);
                if !term.vars().into_iter().any(gone) {
                    return Some(term.clone());
                }
                let var = term.as_var()?;
                let (atom, anchor, column) =
                    left.iter().find_map(|(atom, anchor)| Some((atom, anchor, atom.column(var)?)))?;
                known_as(atom, anchor, column, &anchored, world)
            };
            let restated: Vec<_> = self.pattern.conds.iter().map(|cond| (cond, cond.map(&mut restate))).collect();
            let lost: Vec<Var> =
                restated.iter().filter(|(_, new)| new.is_none()).flat_map(|(old, _)| old.vars()).collect();
            let before = free.len();
            free.retain(|atom| !lost.iter().any(|&var| atom.column(var).is_some()));
            if free.len() == before {
                break restated.into_iter().filter_map(|(_, new)| new).collect::<Vec<_>>();
            }
        };
        // A plain comparison of constants is the guard's to test.
        let is_open = |cond: &Cond| {
            !cond.vars().is_empty()
                || cond.reads_tables()
                || cond.terms().iter().any(|term| matches!(term, Term::Apply(..)))
        };
        candidate.conds.extend(conds.into_iter().filter(is_open));
        candidate.atoms = anchored.iter().map(|(atom, _)| *atom).chain(free).cloned().collect();
        Some(candidate).filter(|candidate| !candidate.conds.is_empty())
    }
}

/// A read's probe looks up a value that the statement gives, or reads no table. Were a fact about the subject alone
/// enough, such as being listed as an administrator, every statement that forgot its filter would cost a probe.
fn is_lookup(candidate: &Pattern) -> bool {
    let mut given = false;
    let mut visit = |term: &Term| {
        let origin = if let Term::Constant(constant) = term { Some(&constant.origin) } else { None };
        given |= matches!(origin, Some(Origin::Slot { .. } | Origin::Parameter(_) | Origin::Member(_)));
        Some(term.clone())
    };
    candidate.conds.iter().for_each(|cond| _ = cond.map(&mut visit));
    given || (candidate.atoms.is_empty() && !candidate.conds.iter().any(Cond::reads_tables))
}

fn equation(
    atom: &Atom,
    anchor: &Anchor,
    column: usize,
    kept: &[(&Atom, &Anchor)],
    world: &mut World<'_>,
) -> Option<Cond> {
    Some(Cond::Compare(atom.cell(column)?.class, Comparison::Eq, known_as(atom, anchor, column, kept, world)?))
}

/// A constant, or a column of a kept row, that the goal says is equal to this column.
fn known_as(
    atom: &Atom,
    anchor: &Anchor,
    column: usize,
    kept: &[(&Atom, &Anchor)],
    world: &mut World<'_>,
) -> Option<Term> {
    let sort = atom.table.fields.get(column)?.sort?;
    let node = world.class(&atom.table, &anchor.values, column);
    if let Some(constant) = world.facts.constant_of(node) {
        return Some(Term::Constant(constant.clone()));
    }
    kept.iter().find_map(|(atom, anchor)| {
        let mut columns = atom.table.fields.iter().enumerate().filter(|(_, field)| field.sort == Some(sort));
        let (column, _) = columns.find(|(column, _)| {
            let other = world.class(&atom.table, &anchor.values, *column);
            world.facts.find(other) == world.facts.find(node)
        })?;
        Some(atom.cell(column)?.class)
    })
}
