//! ORs and lists, case by case.
//!
//! The answer is the union of the cases' answers. Where counts matter, a row that meets two cases must not be counted
//! twice: so the cases are disjoint, or show a common key, or each can test the conditions of those before it.

use std::sync::Arc;

use pgverdict_sql::tree::Comparison;

use super::counts::Determined;
use super::{Attempt, Failure, Goal, Proof, Prover, all, either};
use crate::evidence::Evidence;
use crate::grants::View;
use crate::guard::{Constant, List, Origin};
use crate::logic::{Atom, Cond, Side, Term, Var};

/// Up to this many arms, an OR's are compared two by two.
const FEW_ARMS: usize = 32;
/// How many views' conditions one proof splits on.
const VIEW_SPLITS: usize = 4;

/// Where a condition stands in a goal.
#[derive(Clone, Copy)]
enum Place {
    Context(usize),
    Body(usize),
}

impl Prover<'_> {
    pub(super) fn by_cases(&self, goal: &Goal, view_splits: usize) -> Attempt {
        if self.oracle.is_exhausted() {
            return Err(Failure::none());
        }
        either(self.directly(goal), || match self.next_split(goal) {
            Some((place, cond)) => self.split(goal, place, cond, view_splits),
            None => self.by_view_condition(goal, view_splits),
        })
    }

    fn next_split<'g>(&self, goal: &'g Goal) -> Option<(Place, &'g Cond)> {
        let body = goal.body.conds.iter().enumerate().map(|(index, cond)| (Place::Body(index), cond));
        let context = goal.context.facts.conds.iter().enumerate().map(|(index, cond)| (Place::Context(index), cond));
        let splits = |cond: &Cond| matches!(cond, Cond::In(..)) || matches!(cond, Cond::Or(arms) if !arms.is_empty());
        let mut candidates = body.clone().chain(context).filter(|(_, cond)| splits(cond));
        // Without counts, arms that read different columns may be covered by different views.
        let or_any = || body.into_iter().find(|(_, cond)| !goal.counts && splits(cond) && matches!(cond, Cond::Or(_)));
        candidates.find(|(_, cond)| self.may_matter(goal, cond)).or_else(or_any)
    }

    /// Whether a view or a rule might apply in some cases of the condition and not in others.
    fn may_matter(&self, goal: &Goal, cond: &Cond) -> bool {
        let conds = || goal.body.conds.iter().chain(&goal.context.facts.conds).chain(goal.unborn.iter().flatten());
        let is_linked = |var: Var| {
            conds().any(|other| match other {
                Cond::Compare(a, Comparison::Eq, b) | Cond::Same(a, b) => {
                    [a, b].iter().all(|side| side.as_var().is_some())
                        && [a, b].iter().any(|side| side.as_var() == Some(var))
                }
                _ => other.as_existence().is_some() && other.vars().contains(&var),
            })
        };
        let is_tested = |var: Var| match goal.body.column(var).or(goal.context.facts.column(var)) {
            Some((atom, column)) => {
                (self.probing.get() && atom.table.keys.iter().any(|key| key.contains(&column)))
                    || self.views_on(atom.table.id).iter().any(|view| view.tests(&atom.table, column))
            }
            None => false,
        };
        goal.must.is_some()
            || cond.reads_tables()
            || cond.vars().into_iter().any(|var| is_linked(var) || is_tested(var))
    }

    fn split(&self, goal: &Goal, place: Place, cond: &Cond, view_splits: usize) -> Attempt {
        let skip = || self.by_cases(&replaced(goal, place, Cond::And([cond.clone()].into()), false), view_splits);
        let case = |goal: &Goal, arm: &Cond| self.by_cases(&replaced(goal, place, arm.clone(), true), view_splits);
        let arms = match cond {
            Cond::In(term, list) => return self.by_member(goal, place, term, list, view_splits).unwrap_or_else(skip),
            Cond::Or(arms) => arms,
            _ => return Err(Failure::none()),
        };
        let cases = |goal: &Goal| all(arms.iter(), |arm| case(goal, arm));
        let label = |proof| self.step(proof, |_| "each case of an OR".into());
        // For outer values the case can be chosen anew in each database, so an overlap does not matter.
        let plain = cases(goal)?;
        if !goal.counts || matches!(place, Place::Context(_)) {
            return Ok(label(plain));
        }
        let overlaps = self.overlaps(goal, place, arms);
        if overlaps.as_ref().is_some_and(Vec::is_empty) {
            return Ok(label(plain));
        }
        let testing = |tested: &mut dyn Iterator<Item = &Cond>| {
            let mut goal = goal.clone();
            for cond in tested {
                let terms =
                    if cond.reads_tables() { cond.terms() } else { cond.vars().into_iter().map(Term::Var).collect() };
                goal.needed.extend(terms);
            }
            goal
        };
        let in_order = |forwards: bool| {
            all(arms.iter().enumerate(), |(index, arm)| {
                let pairs = overlaps.iter().flatten().map(|&(a, b)| if forwards { (a, b) } else { (b, a) });
                case(
                    &testing(
                        &mut pairs.filter(|&(_, later)| later == index).filter_map(|(earlier, _)| arms.get(earlier)),
                    ),
                    arm,
                )
            })
        };
        let mut attempt =
            self.keyed(goal).map(|keyed| cases(&keyed)).find(Result::is_ok).unwrap_or(Err(Failure::none()));
        // A bare pattern has no result that another case could test.
        if is_testable(cond) {
            attempt = match overlaps {
                Some(_) => attempt.or_else(|_| in_order(true)).or_else(|_| in_order(false)),
                None => attempt.or_else(|_| cases(&testing(&mut [cond].into_iter()))),
            };
        }
        attempt.map(label).or_else(|_| skip())
    }

    /// Members that are equal make one case, and others make disjoint ones. `None` if the list cannot be read.
    fn by_member(
        &self,
        goal: &Goal,
        place: Place,
        term: &Term,
        list: &Arc<List>,
        view_splits: usize,
    ) -> Option<Attempt> {
        let kinds = self.oracle.for_each(list, |depth| {
            let member = Constant::new(Origin::Member(depth), Some(list.element), self.grants.catalog());
            let is_member = Cond::Compare(term.clone(), Comparison::Eq, Term::Constant(member.into()));
            self.by_cases(&replaced(goal, place, is_member, true), view_splits)
        })?;
        let mut describable = true;
        goal.each_atom(&mut |atom| describable &= self.may_describe(atom));
        Some(kinds.and_then(|kinds| {
            if kinds.is_empty() && !describable {
                return Err(Failure::none());
            }
            let mut proof = Proof::default();
            let evidence = kinds.into_iter().map(|(guard, kind)| {
                proof.include(kind.permissions, kind.steps);
                (guard, kind.evidence)
            });
            proof.evidence =
                Evidence::each(list, evidence.collect(), self.grants.catalog()).ok_or_else(Failure::none)?;
            Ok(self.step(proof, |_| "each member of a list".into()))
        }))
    }

    /// The pairs of arms that one row might meet, earlier first. `None` if there are too many arms to tell.
    fn overlaps(&self, goal: &Goal, place: Place, arms: &[Cond]) -> Option<Vec<(usize, usize)>> {
        if arms.len() > FEW_ARMS {
            return None;
        }
        let scene = self.scene(&replaced(goal, place, Cond::always(), true));
        let pairs = (0..arms.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let overlap = |&(earlier, later): &(usize, usize)| {
            let (mut world, mut binding) = (scene.world.fork(), scene.binding.clone());
            [earlier, later]
                .into_iter()
                .filter_map(|arm| arms.get(arm))
                .for_each(|arm| world.assume(arm, &mut binding, Side::Here));
            world.close();
            !world.is_absurd()
        };
        Some(pairs.filter(overlap).collect())
    }

    /// The goal without counts, needing instead keys that tell its rows apart; for each choice of keys worth trying.
    fn keyed(&self, goal: &Goal) -> impl Iterator<Item = Goal> {
        let scene = self.scene(goal);
        let inputs: Vec<_> = goal.inputs().into_iter().filter_map(|var| scene.binding.get(var)).collect();
        let mut roots: Vec<_> = goal.body.atoms.iter().zip(scene.rows.iter().copied()).collect();
        for index in (0..roots.len()).rev() {
            let (candidate, mut known) =
                (roots.remove(index), Determined::by_context(&scene.world, scene.body_rows.start, &inputs));
            roots.iter().for_each(|&(_, row)| _ = known.add_row(&scene.world, row));
            known.close(&scene.world);
            if !known.has_row(&scene.world, candidate.1) {
                roots.insert(index, candidate);
            }
        }
        let keys = roots.into_iter().map(|(atom, row)| {
            let not_null = |&column: &usize| {
                scene.world.row(row).values.get(column).is_some_and(|&node| scene.world.facts.is_not_null(node))
            };
            let keys = atom.table.keys.iter().filter(|key| key.iter().all(not_null));
            keys.map(|key| key.iter().filter_map(|&column| Some(atom.cell(column)?.class)).collect()).collect()
        });
        let keys: Vec<Vec<Vec<Term>>> = keys.collect();
        (0..keys.iter().map(Vec::len).max().unwrap_or(1)).filter_map(move |choice| {
            let mut keyed = Goal { counts: false, ..goal.clone() };
            for keys in &keys {
                keyed.needed.extend_from_slice(keys.get(choice).or(keys.first())?);
            }
            Some(keyed)
        })
    }

    /// Views may cover a table between them, as `a < 5` and `a >= 5` do. A condition and its complement are disjoint.
    fn by_view_condition(&self, goal: &Goal, view_splits: usize) -> Attempt {
        let open = goal.body.atoms.iter().filter(|_| view_splits < VIEW_SPLITS).find_map(|atom| {
            let conds = self.view_conditions(goal, atom);
            let is_point = |cond: &Cond| cond.as_equality().is_some_and(|(column, _)| !is_boolean(goal, column));
            if conds.len() < 2 || conds.iter().all(is_point) {
                return None;
            }
            let mut scene = self.scene(goal);
            let mut holds = |cond: &Cond| scene.world.holds(cond, &mut scene.binding, Side::Here);
            let mut pairs = conds.iter().filter_map(|cond| Some((cond.clone(), cond.complement()?)));
            let (yes, no) = pairs.find(|(yes, no)| !holds(no) && !holds(yes))?;
            Some((yes, no, conds))
        });
        let (yes, no, conds) = open.ok_or_else(Failure::none)?;
        let with = |cond: Cond| {
            let mut case = goal.clone();
            cond.push_conjuncts(&mut case.body.conds);
            case
        };
        // A view that hides the columns cannot tell its rows from the other's. But if every row outside one view is in
        // some other, the goal may as well have the OR of their conditions.
        // Each is one case, even if it is an OR itself.
        let (outside, any) = (with(no), Cond::Or(conds.into()));
        let by_overlapping = |failure| {
            let mut scene = self.scene(&outside);
            if view_splits > 0 || !scene.world.holds(&any, &mut scene.binding, Side::Here) {
                return Err(failure);
            }
            self.split(&with(any.clone()), Place::Body(goal.body.conds.len()), &any, VIEW_SPLITS)
        };
        let cases = self.with_probes(false, || {
            all([&with(yes), &outside], |case| self.by_cases(case, view_splits + 1)).or_else(by_overlapping)
        });
        Ok(self.step(cases?, |_| "the rows in a view, and those outside it".into()))
    }

    /// The conditions on the atom of each view that has only its table, and shows what the goal needs of it.
    fn view_conditions(&self, goal: &Goal, atom: &Atom) -> Vec<Cond> {
        let condition = |view: &Arc<View>| {
            let [own] = view.pattern.atoms.as_slice() else { return None };
            let mut needed = goal.needed.iter().flat_map(Term::vars).filter_map(|var| atom.column(var));
            needed.all(|column| view.shown.iter().any(|shown| shown.as_var() == Some(own.var(column)))).then_some(())?;
            let rename = |var| Term::Var(own.column(var).map_or(var, |column| atom.var(column)));
            let cond = Cond::and(view.pattern.conds.iter().cloned()).map(&mut |term| Some(term.substitute(&rename)))?;
            Some(cond).filter(|cond| !view.pattern.conds.is_empty() && !cond.reads_tables() && cond.risk().is_none())
        };
        self.views_on(atom.table.id).iter().filter(|view| view.shows_rows()).filter_map(condition).collect()
    }
}

fn is_boolean(goal: &Goal, term: &Term) -> bool {
    let field =
        term.as_var().and_then(|var| goal.body.column(var)).and_then(|(atom, column)| atom.table.fields.get(column));
    field.is_some_and(|field| field.sort == Some(pgverdict_sql::value::Sort::Bool))
}

fn is_testable(cond: &Cond) -> bool {
    match cond {
        Cond::And(conds) | Cond::Or(conds) => conds.iter().all(is_testable),
        Cond::Exists(_) | Cond::NotExists(_) => false,
        _ => true,
    }
}

/// `open` makes the new condition's conjuncts candidates for splitting in their turn.
fn replaced(goal: &Goal, place: Place, cond: Cond, open: bool) -> Goal {
    let mut goal = goal.clone();
    let (conds, index) = match place {
        Place::Context(index) => {
            goal.unsplit.get_or_insert_with(|| goal.context.clone().into());
            (&mut goal.context.facts.conds, index)
        }
        Place::Body(index) => (&mut goal.body.conds, index),
    };
    conds.remove(index);
    if open {
        cond.push_conjuncts(conds);
    } else {
        conds.push(cond);
    }
    goal
}
