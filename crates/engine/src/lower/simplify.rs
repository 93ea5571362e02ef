//! Outer joins that are inner ones, or that make no difference.

use std::sync::Arc;

use super::{Block, FullJoin, Optional, Part};
use crate::logic::{Cond, Term, Var};

impl Block {
    /// Turns into an inner join each outer one that never pads a row that counts: because a condition rejects the
    /// NULLs, or a foreign key promises the match.
    pub(crate) fn with_inner_joins(&self) -> Self {
        let mut block = self.clone();
        while block.narrow_full_join() || block.merge_inner_join() {}
        block
    }

    /// A FULL JOIN is a LEFT JOIN if a condition rejects the rows in which its left side is padded, and the same for
    /// the right. This changes one, and leaves the side that it keeps to `merge_inner_join`.
    fn narrow_full_join(&mut self) -> bool {
        for second in 1..self.parts.len() {
            let Some([Part::Optional(kept), Part::Optional(other)]) = self.parts.get_mut(second - 1..=second) else {
                continue;
            };
            let is_pair = |join: &Arc<FullJoin>| other.full.as_ref().is_some_and(|theirs| Arc::ptr_eq(join, theirs));
            let Some(join) = kept.full.clone().filter(is_pair) else { continue };
            if !is_never_padded(kept, &self.core.conds) {
                if !is_never_padded(other, &self.core.conds) {
                    continue;
                }
                std::mem::swap(kept, other);
            }
            (kept.full, other.full) = (None, None);
            other.block.core.conds.extend_from_slice(&join.conds);
            if let Some(index) = self.filters.iter().position(|term| join.filter.iter().any(|own| own.is(term))) {
                self.filters.remove(index);
            }
            return true;
        }
        false
    }

    fn merge_inner_join(&mut self) -> bool {
        let is_inner = |part: &Part| matches!(part, Part::Optional(side) if self.is_inner(side));
        let Some(index) = self.parts.iter().position(is_inner) else { return false };
        if let Part::Optional(Optional { block: mut inner, .. }) = self.parts.remove(index) {
            self.parts.splice(index..index, std::mem::take(&mut inner.parts));
            self.absorb(inner);
        }
        true
    }

    /// Leaves out each nullable side that nothing reads, if it repeats no row or `counts` do not matter.
    pub(crate) fn without_idle_joins(mut self, needed: &[Term], counts: bool) -> Self {
        for index in (0..self.parts.len()).rev() {
            let part = self.parts.remove(index);
            let mut read = needed.iter().flat_map(Term::vars).any(|var| part.vars().contains(&var.0));
            self.each_var(&mut |var| read |= part.vars().contains(&var.0));
            let idle = |side: &Optional| {
                side.full.is_none() && side.block.extra.is_empty() && (!counts || side.block.is_single_row())
            };
            if read || !matches!(&part, Part::Optional(side) if idle(side)) {
                self.parts.insert(index, part);
            }
        }
        self
    }

    fn is_inner(&self, side: &Optional) -> bool {
        side.full.is_none() && (is_never_padded(side, &self.core.conds) || self.always_matches(&side.block))
    }

    /// Whether the side is one table, joined exactly along a foreign key without NULLs.
    fn always_matches(&self, side: &Self) -> bool {
        let ([parent], true) = (side.core.atoms.as_slice(), side.parts.is_empty()) else { return false };
        let Some(equalities) = side.core.conds.iter().map(Cond::as_equality).collect::<Option<Vec<_>>>() else {
            return false;
        };
        self.core.atoms.iter().any(|child| {
            child.table.references.iter().filter(|reference| reference.target == parent.table.id).any(|reference| {
                let follows = |a: &Term, b: &Term| {
                    let is =
                        |term: &Term, cell: Option<crate::logic::Cell>| cell.is_some_and(|cell| cell.class.is(term));
                    reference.columns.iter().any(|&(from, to)| is(a, child.cell(from)) && is(b, parent.cell(to)))
                };
                let not_null =
                    |&(from, _): &(usize, usize)| child.table.fields.get(from).is_some_and(|field| field.not_null);
                reference.columns.iter().all(not_null) && equalities.iter().all(|(a, b)| follows(a, b) || follows(b, a))
            })
        })
    }
}

fn is_never_padded(side: &Optional, conds: &[Cond]) -> bool {
    conds.iter().any(|cond| cond.rejects_null(&|var: Var| side.vars.contains(&var.0)))
}
