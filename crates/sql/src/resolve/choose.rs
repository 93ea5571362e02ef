//! The choice among overloads, which functions and operators share.

use pgverdict_catalog::{Function, TypeId, TypeKind};

use super::coercion::STRING_CATEGORY;
use super::polymorphic::is_polymorphic;
use super::{Operand, Resolver};

/// A function or operator that has the name and the number of arguments of a call.
#[derive(Clone)]
pub(super) struct Candidate<'a> {
    pub(super) function: &'a Function,
    pub(super) schema: &'a str,
    /// The schema's place on the search path.
    pub(super) rank: usize,
    /// The declared type for each argument as written.
    pub(super) declared: Vec<TypeId>,
    /// For each argument as written, its place among the function's.
    pub(super) positions: Vec<usize>,
    /// Its VARIADIC argument gathers some of them.
    pub(super) gathers: bool,
}

pub(super) enum Failure {
    NoMatch,
    Ambiguous,
}

impl Resolver<'_> {
    /// The candidate that the server chooses; with an uncertain operand, all that it could.
    pub(super) fn choose<'c>(
        &self,
        mut candidates: Vec<Candidate<'c>>,
        operands: &[Operand],
    ) -> Result<Vec<Candidate<'c>>, Failure> {
        if let Some(exact) = exact(&candidates, operands) {
            return exact;
        }
        let operands = &self.hedge(&candidates, operands);
        candidates.retain(|candidate| self.accepts(candidate, operands));
        hide_shadowed(&mut candidates);
        if candidates.len() > 1 && !operands.contains(&Operand::Uncertain) {
            self.narrow(&mut candidates, operands);
            if candidates.len() != 1 {
                return Err(Failure::Ambiguous);
            }
        }
        if candidates.is_empty() { Err(Failure::NoMatch) } else { Ok(candidates) }
    }

    /// A row of a typed table converts to the table's type, and the catalog does not say which tables are typed.
    fn hedge(&self, candidates: &[Candidate<'_>], operands: &[Operand]) -> Vec<Operand> {
        let wants_composite = |position: usize| {
            let mut declared = candidates.iter().filter_map(|candidate| candidate.declared.get(position));
            declared.any(|&ty| matches!(self.kind(self.catalog.base_type(ty)), TypeKind::Composite { .. }))
        };
        let is_row = |ty| matches!(self.kind(self.catalog.base_type(ty)), TypeKind::Row { .. });
        let hedged = operands.iter().enumerate().map(|(position, &operand)| match operand {
            Operand::Known(ty) if is_row(ty) && wants_composite(position) => Operand::Uncertain,
            _ => operand,
        });
        hedged.collect()
    }

    fn accepts(&self, candidate: &Candidate<'_>, operands: &[Operand]) -> bool {
        let converts = |(&declared, operand): (&TypeId, &Operand)| {
            declared == TypeId::ANY
                || is_polymorphic(declared)
                || operand.known().is_none_or(|ty| self.converts(ty, declared))
        };
        candidate.declared.iter().zip(operands).all(converts)
            && (!candidate.declared.iter().any(|&ty| is_polymorphic(ty))
                || self.bind(&candidate.declared, operands).is_some())
    }

    /// The server's heuristics, in its order. Each leaves a single candidate alone.
    fn narrow(&self, candidates: &mut Vec<Candidate<'_>>, operands: &[Operand]) {
        let bases: Vec<_> =
            operands.iter().map(|operand| operand.known().map(|ty| self.catalog.base_type(ty))).collect();
        keep_best(candidates, &bases, |declared, actual| declared == actual);
        keep_best(candidates, &bases, |declared, actual| {
            declared == actual || self.category(declared) == (self.category(actual).0, true)
        });
        self.keep_likely_for_untyped(candidates, &bases);
        let mut known = bases.iter().flatten();
        if let Some(&first) = known.next().filter(|&first| candidates.len() > 1 && known.all(|ty| ty == first)) {
            let assumed = vec![Operand::Known(first); operands.len()];
            candidates.retain(|candidate| self.accepts(candidate, &assumed));
        }
    }

    /// An untyped argument is a string if any candidate takes one, or else of the category that all take; and of that
    /// category's preferred type if any takes it.
    fn keep_likely_for_untyped(&self, candidates: &mut Vec<Candidate<'_>>, bases: &[Option<TypeId>]) {
        let category_at =
            |candidate: &Candidate<'_>, at: usize| candidate.declared.get(at).map(|&ty| self.category(ty));
        let mut wanted = Vec::new();
        for (at, _) in bases.iter().enumerate().filter(|(_, base)| base.is_none()) {
            let offered: Vec<_> = candidates.iter().filter_map(|candidate| category_at(candidate, at)).collect();
            let category = match offered.first() {
                _ if offered.iter().any(|(category, _)| *category == STRING_CATEGORY) => STRING_CATEGORY,
                Some(&(first, _)) if offered.iter().all(|(category, _)| *category == first) => first,
                _ => return,
            };
            wanted.push((at, (category, offered.contains(&(category, true)))));
        }
        let likely =
            |candidate: &Candidate<'_>| wanted.iter().all(|&(at, wanted)| category_at(candidate, at) == Some(wanted));
        if candidates.iter().any(likely) {
            candidates.retain(likely);
        }
    }
}

/// The choice, if some candidate is declared with these very types.
pub(super) fn exact<'c>(
    candidates: &[Candidate<'c>],
    operands: &[Operand],
) -> Option<Result<Vec<Candidate<'c>>, Failure>> {
    let actual = || {
        operands
            .iter()
            .map(|&operand| if operand == Operand::Untyped { Some(TypeId::UNKNOWN) } else { operand.known() })
    };
    let matching = candidates.iter().filter(|candidate| candidate.declared.iter().copied().map(Some).eq(actual()));
    let mut matching: Vec<_> = matching.cloned().collect();
    hide_shadowed(&mut matching);
    match matching.len() {
        0 => None,
        1 => Some(Ok(matching)),
        _ => Some(Err(Failure::Ambiguous)),
    }
}

/// Of candidates with the same types, the earliest on the path wins, and then one that is not variadic.
fn hide_shadowed(candidates: &mut Vec<Candidate<'_>>) {
    let precedence = |candidate: &Candidate<'_>| (candidate.rank, candidate.gathers);
    let hidden = |candidate: &Candidate<'_>| {
        candidates.iter().any(|other| precedence(other) < precedence(candidate) && other.declared == candidate.declared)
    };
    let mut hidden = candidates.iter().map(hidden).collect::<Vec<_>>().into_iter();
    candidates.retain(|_| hidden.next() == Some(false));
}

/// Keeps those with the most typed arguments that `matches` accepts.
fn keep_best(candidates: &mut Vec<Candidate<'_>>, bases: &[Option<TypeId>], matches: impl Fn(TypeId, TypeId) -> bool) {
    let score = |candidate: &Candidate<'_>| {
        let pairs = candidate.declared.iter().zip(bases);
        pairs.filter(|&(&declared, actual)| actual.is_some_and(|actual| matches(declared, actual))).count()
    };
    let best = candidates.iter().map(score).max();
    candidates.retain(|candidate| Some(score(candidate)) == best);
}
