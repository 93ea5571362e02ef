//! What is sure to be left of an expression once the planner has folded its constants.
//!
//! An aggregate, a volatile call or an outer column keeps the server from evaluating an expression early, but only if
//! it is still there: `CASE WHEN true THEN a ELSE b END` is just `a`. A strict call keeps all of its arguments, or else
//! folds to NULL as a whole.

use super::{Body, Part, Plan};
use crate::logic::{Cond, Symbol, Term, Var};

impl Term {
    /// Whether something in it can fail on a row, and may be evaluated without an aggregate, a window or a volatile call.
    pub(crate) fn has_loose_risk(&self) -> bool {
        let Self::Apply(symbol, arguments) = self else { return false };
        !self.surely_has(&is_anchor)
            && ((symbol.risky && self.reads_row()) || arguments.iter().any(Self::has_loose_risk))
    }

    fn surely_has(&self, wanted: &dyn Fn(&Self) -> bool) -> bool {
        let Self::Apply(symbol, arguments) = self else { return wanted(self) };
        // These two keep their first operand, unless that folds to NULL.
        let first = match (symbol.name.as_str(), symbol.template.first().map(String::as_str)) {
            ("COALESCE", Some("COALESCE(")) => arguments.first(),
            ("NULLIF", Some("(CASE WHEN ")) => arguments.last(),
            _ => None,
        };
        wanted(self)
            || (symbol.strict && arguments.iter().any(|term| term.surely_has(wanted)))
            || first.is_some_and(|first| first.is_or_converts(wanted))
    }

    fn is_or_converts(&self, wanted: &dyn Fn(&Self) -> bool) -> bool {
        wanted(self)
            || matches!(self, Self::Apply(symbol, arguments)
                if symbol.strict && matches!(&**arguments, [only] if only.is_or_converts(wanted)))
    }

    /// Whether it reads a column or a subquery outside its anchors.
    fn reads_row(&self) -> bool {
        match self {
            Self::Var(_) => true,
            Self::Apply(symbol, arguments) if !is_anchor(self) => {
                symbol.subquery().is_some() || arguments.iter().any(Self::reads_row)
            }
            _ => false,
        }
    }
}

fn is_anchor(term: &Term) -> bool {
    let anchors = |symbol: &Symbol| symbol.spans_rows() || (symbol.volatile && symbol.subquery().is_none());
    matches!(term, Term::Apply(symbol, _) if anchors(symbol))
}

impl Cond {
    /// Adds its terms that have a loose risk. The planner may take any arm of an AND or an OR out of it.
    pub(super) fn add_loose_risks(&self, into: &mut Vec<Term>) {
        match self {
            Self::And(conds) | Self::Or(conds) => conds.iter().for_each(|cond| cond.add_loose_risks(into)),
            Self::Compare(a, _, b) if a.surely_has(&is_anchor) || b.surely_has(&is_anchor) => {}
            _ => into.extend(self.terms().into_iter().filter(Term::has_loose_risk)),
        }
    }

    /// Whether it still reads such a variable after folding, unless it is then false.
    fn surely_reads(&self, wanted: &dyn Fn(Var) -> bool) -> bool {
        let reads = |term: &Term| term.surely_has(&|term| matches!(term, Term::Var(var) if wanted(*var)));
        match self {
            Self::And(conds) => conds.iter().any(|cond| cond.surely_reads(wanted)),
            Self::Or(conds) => conds.iter().all(|cond| cond.surely_reads(wanted)),
            Self::Either(ways) => ways.iter().any(|cond| cond.surely_reads(wanted)),
            Self::Exists(pattern) => {
                pattern.conds.iter().any(|cond| cond.surely_reads(&|var| wanted(var) && !pattern.owns(var)))
            }
            Self::Compare(a, _, b) => reads(a) || reads(b),
            Self::In(term, _) => reads(term),
            Self::Same(..) | Self::Null(_) | Self::NotNull(_) | Self::NotIn(..) | Self::NotExists(_) => false,
        }
    }
}

impl Plan {
    /// Whether it still reads such a variable after folding, unless it then reads no table.
    pub(super) fn surely_reads(&self, wanted: &dyn Fn(Var) -> bool) -> bool {
        let block = match &self.body {
            Body::Select(select) => &select.block,
            Body::Combined { arms, .. } => return arms.iter().all(|arm| arm.surely_reads(wanted)),
        };
        let reads = |part: &Part| matches!(part, Part::Derived(derived) if derived.plan.surely_reads(wanted));
        block.core.conds.iter().any(|cond| cond.surely_reads(wanted))
            || (block.core.atoms.is_empty() && block.parts.iter().all(reads))
    }
}
