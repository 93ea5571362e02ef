//! One subject's authorizations in one database.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::order::{Accesses, Key};

/// The access types held on an object and on each of its parts.
///
/// A part is listed only if it differs from the rest. So a base is no larger than the statements that made it, and
/// two that hold the same are equal.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Base {
    rest: Accesses,
    parts: BTreeMap<Key, Base>,
}

impl Base {
    pub(crate) fn uniform(rest: Accesses) -> Self {
        Self { rest, parts: BTreeMap::new() }
    }

    /// What is held on every part that is not listed.
    pub(crate) fn rest(&self) -> Accesses {
        self.rest
    }

    pub(crate) fn parts(&self) -> impl ExactSizeIterator<Item = (&Key, &Self)> {
        self.parts.iter()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.is_uniform(Accesses::NONE)
    }

    fn is_uniform(&self, accesses: Accesses) -> bool {
        self.rest == accesses && self.parts.is_empty()
    }

    pub(crate) fn at(&self, path: &[Key]) -> Cow<'_, Self> {
        let found = path.iter().try_fold(self, |base, key| base.parts.get(key).ok_or(base.rest));
        found.map_or_else(|rest| Cow::Owned(Self::uniform(rest)), Cow::Borrowed)
    }

    /// What is held on the whole.
    pub(crate) fn everywhere(&self) -> Accesses {
        self.parts.values().fold(self.rest, |held, part| if held.is_empty() { held } else { held & part.everywhere() })
    }

    /// What is held on some part.
    pub(crate) fn anywhere(&self) -> Accesses {
        self.parts.values().fold(self.rest, |held, part| held | part.anywhere())
    }

    /// Changes the part at `path`.
    pub(crate) fn edit<T>(&mut self, path: &[Key], change: impl FnOnce(&mut Self) -> T) -> T {
        let Some((key, path)) = path.split_first() else { return change(self) };
        let part = self.parts.entry(key.clone()).or_insert_with(|| Self::uniform(self.rest));
        let result = part.edit(path, change);
        if part.is_uniform(self.rest) {
            self.parts.remove(key);
        }
        result
    }

    /// Changes what is held on every part alike.
    pub(crate) fn map(&mut self, change: &impl Fn(Accesses) -> Accesses) {
        self.rest = change(self.rest);
        self.parts.retain(|_, part| {
            part.map(change);
            !part.is_uniform(self.rest)
        });
    }

    /// Removes these types from every part, and returns what was held of them.
    pub(crate) fn take(&mut self, accesses: Accesses) -> Self {
        let mut taken = self.clone();
        taken.map(&|held| held & accesses);
        self.map(&|held| held - accesses);
        taken
    }

    pub(crate) fn add(&mut self, other: &Self) {
        if other.rest.is_empty() {
            // Only the parts that `other` lists can change, so a small base is added to a large one quickly.
            for (key, theirs) in &other.parts {
                self.edit(std::slice::from_ref(key), |ours| ours.add(theirs));
            }
        } else {
            self.combine(other, self.rest | other.rest, Self::add);
        }
    }

    pub(crate) fn subtract(&mut self, other: &Self) {
        self.combine(other, self.rest - other.rest, Self::subtract);
    }

    fn combine(&mut self, other: &Self, rest: Accesses, operation: fn(&mut Self, &Self)) {
        if !(self.rest | rest).is_empty() {
            for key in other.parts.keys() {
                self.parts.entry(key.clone()).or_insert_with(|| Self::uniform(self.rest));
            }
        }
        self.rest = rest;
        self.parts.retain(|key, ours| {
            operation(ours, &other.at(std::slice::from_ref(key)));
            !ours.is_uniform(rest)
        });
    }
}
