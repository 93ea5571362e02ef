//! Guards: every test that a proof made on a value, with its outcome.
//!
//! A proof sees values only through an [`Oracle`]. It is otherwise a function of the statement's shape, so any values
//! that give the same outcomes get the same verdict.

mod inputs;
mod oracle;

use std::cmp::Ordering;
use std::sync::Arc;

pub(crate) use inputs::{Constant, Inputs, List, Members, Origin, within};
pub(crate) use oracle::Oracle;
use pgverdict_sql::tree::{Comparison, SlotId};
use pgverdict_sql::value::{Datum, Requirement};

/// True only when certain: a value that cannot be read fails every test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    /// The slot has exactly these literals.
    Spelled(SlotId, Vec<Option<String>>),
    IsSet(Arc<str>),
    Null(Arc<Constant>),
    NotNull(Arc<Constant>),
    Holds(Arc<Constant>, Comparison, Arc<Constant>),
    /// Two whole numbers, the first no more than one above the second.
    AtMostOneAbove(Arc<Constant>, Arc<Constant>),
    Identical(Arc<Constant>, Arc<Constant>),
    Meets(Arc<Constant>, Requirement),
    /// The value has a text, so it can travel in a probe.
    Printable(Arc<Constant>),
    /// The comparison holds for every member that is not NULL.
    All(Arc<List>, Comparison, Arc<Constant>),
    Contains(Arc<List>, Arc<Constant>),
    Subset(Arc<List>, Arc<List>),
    Disjoint(Arc<List>, Arc<List>),
    /// It has no member but NULL.
    Empty(Arc<List>),
    /// Every member can be read, and has a text or is NULL.
    Readable(Arc<List>),
    HasNoNull(Arc<List>),
    /// Every member that is not NULL passes one of the guards.
    Each(Arc<List>, Arc<[Guard]>),
    /// Some member passes the guard.
    Any(Arc<List>, Guard),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Guard(Vec<(Test, bool)>);

impl Guard {
    /// `members` has the current member of each list that the proof was splitting, outermost first.
    pub(crate) fn passes(&self, inputs: &Inputs<'_>, members: &[Datum<'_>]) -> bool {
        self.0.iter().all(|(test, outcome)| test.run(inputs, members) == *outcome)
    }

    /// Roughly the memory that it keeps alive.
    pub(crate) fn bytes(&self) -> usize {
        self.0.iter().map(|(test, _)| size_of::<(Test, bool)>() + 2 * size_of::<Constant>() + test.more_bytes()).sum()
    }
}

impl Test {
    fn run(&self, inputs: &Inputs<'_>, members: &[Datum<'_>]) -> bool {
        let read = |constant| inputs.read(constant, members);
        let every = |list, each: &mut dyn FnMut(Datum<'_>) -> bool| inputs.each(list, members, each) == Some(true);
        let some =
            |list, each: &dyn Fn(Datum<'_>) -> bool| inputs.each(list, members, &mut |x| !each(x)) == Some(false);
        let both = |a, b, test: &dyn Fn(&Datum<'_>, &Datum<'_>) -> bool| match (read(a), read(b)) {
            (Some(a), Some(b)) => test(&a, &b),
            _ => false,
        };
        match self {
            Self::Spelled(slot, literals) => inputs.is_spelled(*slot, literals),
            Self::IsSet(name) => inputs.is_set(name),
            Self::Null(value) => read(value).is_some_and(|value| value.is_null()),
            Self::NotNull(value) => read(value).is_some_and(|value| !value.is_null()),
            Self::Holds(a, op, b) => both(a, b, &|a, b| holds(a, *op, b)),
            Self::AtMostOneAbove(a, b) => {
                both(a, b, &|a, b| a.as_integer().zip(b.as_integer()).is_some_and(|(a, b)| a <= b.saturating_add(1)))
            }
            Self::Identical(a, b) => both(a, b, &|a, b| a.is_identical(b)),
            Self::Meets(value, requirement) => read(value).is_some_and(|value| value.meets(*requirement)),
            Self::Printable(value) => read(value).is_some_and(|value| is_printable(&value)),
            Self::All(list, op, b) => read(b).is_some_and(|b| every(list, &mut |a| a.is_null() || holds(&a, *op, &b))),
            Self::Contains(list, b) => read(b).is_some_and(|b| some(list, &|a| holds(&a, Comparison::Eq, &b))),
            Self::Subset(part, whole) => {
                every(part, &mut |a| a.is_null() || some(whole, &|b| holds(&a, Comparison::Eq, &b)))
            }
            Self::Disjoint(one, other) => {
                every(one, &mut |a| a.is_null() || every(other, &mut |b| b.is_null() || holds(&a, Comparison::Ne, &b)))
            }
            Self::Empty(list) => every(list, &mut |member| member.is_null()),
            Self::Readable(list) => every(list, &mut |member| is_printable(&member)),
            Self::HasNoNull(list) => every(list, &mut |member| !member.is_null()),
            Self::Each(list, guards) => every(list, &mut |member| {
                member.is_null() || {
                    let members = within(members, member);
                    guards.iter().any(|guard| guard.passes(inputs, &members))
                }
            }),
            Self::Any(list, guard) => {
                some(list, &|member| !member.is_null() && guard.passes(inputs, &within(members, member)))
            }
        }
    }

    fn more_bytes(&self) -> usize {
        match self {
            Self::Spelled(_, literals) => literals.iter().flatten().map(|text| text.len() + size_of::<String>()).sum(),
            Self::Each(list, guards) => list.bytes() + guards.iter().map(Guard::bytes).sum::<usize>(),
            Self::Any(list, guard) => list.bytes() + guard.bytes(),
            Self::Subset(one, other) | Self::Disjoint(one, other) => one.bytes() + other.bytes(),
            Self::All(list, ..)
            | Self::Contains(list, _)
            | Self::Empty(list)
            | Self::Readable(list)
            | Self::HasNoNull(list) => list.bytes(),
            _ => 0,
        }
    }
}

fn is_printable(value: &Datum<'_>) -> bool {
    value.is_null() || value.as_integer().is_some() || value.to_text().is_some()
}

fn holds(a: &Datum<'_>, op: Comparison, b: &Datum<'_>) -> bool {
    match op {
        Comparison::Eq => a.equals(b) == Some(true),
        Comparison::Ne => a.equals(b) == Some(false),
        Comparison::Lt => a.compare(b).is_some_and(Ordering::is_lt),
        Comparison::Le => a.compare(b).is_some_and(Ordering::is_le),
        Comparison::Gt => a.compare(b).is_some_and(Ordering::is_gt),
        Comparison::Ge => a.compare(b).is_some_and(Ordering::is_ge),
    }
}
