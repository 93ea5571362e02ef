//! Proving conditions, and finding patterns among a world's rows.

use smallvec::SmallVec;

use super::{Binding, Cond, Node, Pattern, RowId, Side, Term, Var, World};

/// How many assumed `Or`s one proof of a condition splits, each within the cases of the last.
const CHOICE_DEPTH: usize = 3;

/// What to look for. A caller adds its own tests to those of the pattern by implementing this.
pub(crate) trait Seeker<'a> {
    /// The rows to try for an atom, best first. They are on the side searched and of the atom's table.
    fn arrange(&self, _world: &World<'a>, _atom: usize, _rows: &mut [RowId]) {}

    /// Whether to go on, now that this many atoms have their rows.
    fn check(&mut self, _world: &mut World<'a>, _bound: usize, _binding: &mut Binding) -> bool {
        true
    }

    /// Whether the search is over.
    fn found(&mut self, world: &mut World<'a>, rows: &[RowId], binding: &mut Binding) -> bool;
}

impl<'a, F: FnMut(&mut World<'a>, &[RowId], &mut Binding) -> bool> Seeker<'a> for F {
    fn found(&mut self, world: &mut World<'a>, rows: &[RowId], binding: &mut Binding) -> bool {
        self(world, rows, binding)
    }
}

/// How many of the pattern's atoms must have their rows before something over `vars` can be tested.
pub(crate) fn stage(pattern: &Pattern, vars: &[Var]) -> usize {
    let has = |atom: &super::Atom| vars.iter().any(|&var| atom.column(var).is_some());
    pattern.atoms.iter().rposition(has).map_or(0, |last| last + 1)
}

struct Search<'p> {
    pattern: &'p Pattern,
    stages: SmallVec<[usize; 8]>,
    side: Side,
    depth: usize,
}

impl<'a> World<'a> {
    /// Whether the condition is certainly true.
    pub(crate) fn holds(&mut self, cond: &Cond, binding: &mut Binding, side: Side) -> bool {
        self.holds_within(cond, binding, side, CHOICE_DEPTH)
    }

    /// Tells `seeker` of each way to give the atoms rows such that the conditions certainly hold, until it is content.
    pub(crate) fn search(
        &mut self,
        pattern: &Pattern,
        binding: &mut Binding,
        side: Side,
        seeker: &mut dyn Seeker<'a>,
    ) -> bool {
        self.search_within(pattern, binding, side, CHOICE_DEPTH, seeker)
    }

    /// Every way to give the atoms rows such that the conditions certainly hold.
    pub(crate) fn matches(&mut self, pattern: &Pattern, side: Side) -> Vec<(Vec<RowId>, Binding)> {
        let mut matches = Vec::new();
        self.search(
            pattern,
            &mut Binding::default(),
            side,
            &mut |_: &mut Self, rows: &[RowId], binding: &mut Binding| {
                matches.push((rows.to_vec(), binding.clone()));
                false
            },
        );
        matches
    }

    /// Whether what was assumed cannot all be true.
    pub(crate) fn is_absurd(&mut self) -> bool {
        self.is_plainly_absurd()
            || (0..self.choices.len()).any(|choice| self.in_each_case(choice, &mut |case| case.is_plainly_absurd()))
    }

    fn is_plainly_absurd(&mut self) -> bool {
        self.facts.is_absurd()
            || self.absences.clone().iter().any(|absence| match &absence.cond {
                Cond::NotExists(pattern) => self.has(pattern, &absence.binding, absence.side, 0),
                _ => false,
            })
    }

    fn holds_within(&mut self, cond: &Cond, binding: &mut Binding, side: Side, depth: usize) -> bool {
        if let Cond::And(conds) = cond {
            return conds.iter().all(|cond| self.holds_within(cond, binding, side, depth));
        }
        if self.holds_plainly(cond, binding, side, depth) {
            return true;
        }
        if depth == 0 || self.choices.is_empty() {
            return false;
        }
        let nodes: Vec<Node> = cond.vars().into_iter().map(|var| self.value(&Term::Var(var), binding, side)).collect();
        (0..self.choices.len()).rev().any(|choice| {
            self.bears_on(choice, &nodes, cond)
                && self.in_each_case(choice, &mut |case| {
                    case.holds_within(cond, &mut binding.clone(), side, depth - 1) || case.is_plainly_absurd()
                })
        })
    }

    fn holds_plainly(&mut self, cond: &Cond, binding: &mut Binding, side: Side, depth: usize) -> bool {
        if !self.facts.oracle.spend(1) {
            return false;
        }
        let mut value = |world: &mut Self, term| world.value(term, binding, side);
        match cond {
            Cond::Compare(a, op, b) => {
                let (a, b) = (value(self, a), value(self, b));
                self.facts.holds(a, *op, b)
            }
            Cond::Same(a, b) => {
                let (a, b) = (value(self, a), value(self, b));
                self.facts.same(a, b) || (self.facts.is_null(a) && self.facts.is_null(b))
            }
            Cond::Null(term) => {
                let node = value(self, term);
                self.facts.is_null(node)
            }
            Cond::NotNull(term) => {
                let node = value(self, term);
                self.facts.is_not_null(node)
            }
            Cond::In(term, list) => {
                let node = value(self, term);
                self.facts.is_in(node, list)
            }
            Cond::NotIn(term, list) => {
                let node = value(self, term);
                self.facts.is_not_in(node, list)
            }
            Cond::And(conds) => conds.iter().all(|cond| self.holds_plainly(cond, binding, side, depth)),
            Cond::Or(arms) => arms.iter().any(|cond| self.holds_plainly(cond, binding, side, depth)),
            Cond::Either(ways) => ways.iter().rev().any(|cond| self.holds_plainly(cond, binding, side, depth)),
            Cond::Exists(pattern) => self.has(pattern, binding, side, depth),
            Cond::NotExists(pattern) => {
                self.absences.iter().any(|absence| absence.side == side) && {
                    let mut supposed = self.fork();
                    supposed.assume_pattern(pattern, &mut binding.clone(), side);
                    supposed.close();
                    // The pattern's own `Or`s are split, as `NOT IN` has one for its NULLs.
                    let mut own = (self.choices.len()..supposed.choices.len()).filter(|_| depth > 0);
                    supposed.is_plainly_absurd()
                        || own.any(|choice| supposed.in_each_case(choice, &mut Self::is_plainly_absurd))
                }
            }
        }
    }

    /// Whether splitting the assumed `Or` could tell anything of these values.
    fn bears_on(&self, choice: usize, nodes: &[Node], goal: &Cond) -> bool {
        let Some(choice) = self.choices.get(choice) else { return false };
        let mut bears = goal.reads_tables() && choice.cond.reads_tables();
        choice.cond.each_var(&mut |var| {
            let class = choice.binding.get(var).map(|node| self.facts.find(node));
            bears |= self.facts.oracle.spend(1) && nodes.iter().any(|&node| Some(self.facts.find(node)) == class);
        });
        bears || nodes.is_empty()
    }

    fn in_each_case(&self, choice: usize, holds: &mut dyn FnMut(&mut Self) -> bool) -> bool {
        let Some(pending) = self.choices.get(choice) else { return false };
        let Cond::Or(arms) = &pending.cond else { return false };
        arms.iter().all(|arm| {
            let mut case = self.fork();
            case.choices.remove(choice);
            case.assume(arm, &mut (*pending.binding).clone(), pending.side);
            case.close();
            !self.facts.oracle.is_exhausted() && holds(&mut case)
        })
    }

    fn has(&mut self, pattern: &Pattern, binding: &Binding, side: Side, depth: usize) -> bool {
        self.search_within(
            pattern,
            &mut binding.clone(),
            side,
            depth,
            &mut |_: &mut Self, _: &[RowId], _: &mut Binding| true,
        )
    }

    fn search_within(
        &mut self,
        pattern: &Pattern,
        binding: &mut Binding,
        side: Side,
        depth: usize,
        seeker: &mut dyn Seeker<'a>,
    ) -> bool {
        let present =
            |atom: &super::Atom| self.rows().any(|(_, row)| row.side == side && row.table.id == atom.table.id);
        if !self.facts.oracle.spend(pattern.atoms.len()) || !pattern.atoms.iter().all(present) {
            return false;
        }
        let stages = pattern.conds.iter().map(|cond| stage(pattern, &cond.vars())).collect();
        self.extend(&Search { pattern, stages, side, depth }, &mut Vec::new(), binding, seeker)
    }

    fn extend(
        &mut self,
        search: &Search<'_>,
        rows: &mut Vec<RowId>,
        binding: &mut Binding,
        seeker: &mut dyn Seeker<'a>,
    ) -> bool {
        let due = search.pattern.conds.iter().zip(&search.stages).filter(|(_, stage)| **stage == rows.len());
        if !seeker.check(self, rows.len(), binding)
            || !due.into_iter().all(|(cond, _)| self.holds_within(cond, binding, search.side, search.depth))
        {
            return false;
        }
        let Some(atom) = search.pattern.atoms.get(rows.len()) else { return seeker.found(self, rows, binding) };
        let candidates = self.rows().filter(|(_, row)| row.side == search.side && row.table.id == atom.table.id);
        let mut candidates: SmallVec<[RowId; 8]> = candidates.map(|(id, _)| id).collect();
        seeker.arrange(self, rows.len(), &mut candidates);
        self.facts.oracle.spend(self.row_count() / 4);
        candidates.into_iter().any(|row| {
            binding.set_row(atom, &self.row(row).values);
            rows.push(row);
            let done = self.facts.oracle.spend(2) && self.extend(search, rows, binding, seeker);
            rows.pop();
            done
        })
    }
}
