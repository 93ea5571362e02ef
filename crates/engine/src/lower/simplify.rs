//! Outer joins that are inner ones, or that make no difference.

use super::{Block, Optional, Part};
use crate::logic::{Cond, Term, Var};

impl Block {
    /// Turns into an inner join each outer one that never pads a row that counts: because a condition rejects the
    /// NULLs, or a foreign key promises the match.
    pub(crate) fn with_inner_joins(&self) -> Self {
        let mut block = self.clone();
        while let Some(index) =
            block.parts.iter().position(|part| matches!(part, Part::Optional(side) if block.is_inner(side)))
        {
            if let Part::Optional(Optional { block: mut inner, .. }) = block.parts.remove(index) {
                block.parts.splice(index..index, std::mem::take(&mut inner.parts));
                block.absorb(inner);
            }
        }
        block
    }

    /// Leaves out each nullable side that nothing reads, if it repeats no row or `counts` do not matter.
    pub(crate) fn without_idle_joins(mut self, needed: &[Term], counts: bool) -> Self {
        for index in (0..self.parts.len()).rev() {
            let part = self.parts.remove(index);
            let mut read = needed.iter().flat_map(Term::vars).any(|var| part.vars().contains(&var.0));
            self.each_var(&mut |var| read |= part.vars().contains(&var.0));
            let idle =
                |side: &Optional| !side.full && side.block.extra.is_empty() && (!counts || side.block.is_single_row());
            if read || !matches!(&part, Part::Optional(side) if idle(side)) {
                self.parts.insert(index, part);
            }
        }
        self
    }

    fn is_inner(&self, side: &Optional) -> bool {
        let padded = |var: Var| side.vars.contains(&var.0);
        !side.full
            && (self.core.conds.iter().any(|cond| cond.rejects_null(&padded)) || self.always_matches(&side.block))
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
