//! Named things on the server: those that it has confirmed, and those still on their way.

use std::collections::VecDeque;

use foldhash::HashMap;
use pgverdict_engine::Refusal;
use pgverdict_sql::value::Encoding;

use crate::error::{code, refusal};

/// The prefix of the proxy's own statements and portals.
pub(crate) const RESERVED: &str = "pgverdict.";

/// The server looks no further into a name.
const NAME_BYTES: usize = 63;

/// A statement's or a portal's name, such that two are equal exactly when the server takes them for one.
pub(crate) fn checked_name(name: &[u8], encoding: Encoding) -> Result<&str, Refusal> {
    let significant = if name.is_ascii() {
        Some(name.get(..NAME_BYTES).unwrap_or(name))
    } else {
        Some(name).filter(|name| encoding == Encoding::Utf8 && name.len() <= NAME_BYTES)
    };
    match significant.and_then(|name| std::str::from_utf8(name).ok()) {
        Some(name) if name.starts_with(RESERVED) => {
            Err(refusal(code::RESERVED_NAME, format!("names that start with \"{RESERVED}\" are reserved")))
        }
        Some(name) => Ok(name),
        None => Err(refusal(
            code::NOT_SUPPORTED,
            "the name of a statement or cursor must be ASCII, or at most 63 bytes of UTF-8",
        )),
    }
}

/// The answer depends on a reply that has not come.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Undecided;

struct Proposal<T> {
    name: Box<str>,
    value: Option<T>,
    batch: u64,
}

pub(crate) struct Registry<T> {
    unnamed: Option<T>,
    named: HashMap<Box<str>, T>,
    /// In the order in which the server will answer them.
    proposals: VecDeque<Proposal<T>>,
}

impl<T> Default for Registry<T> {
    fn default() -> Self {
        Self { unnamed: None, named: HashMap::default(), proposals: VecDeque::new() }
    }
}

impl<T> Registry<T> {
    /// What the name will mean to a message of `batch`. A proposal of the same batch is as good as confirmed: if it
    /// fails, the server skips the rest of the batch.
    pub(crate) fn get(&self, name: &str, batch: u64) -> Result<Option<&T>, Undecided> {
        match self.proposals.iter().rfind(|proposal| *proposal.name == *name) {
            Some(proposal) if proposal.batch == batch => Ok(proposal.value.as_ref()),
            Some(_) => Err(Undecided),
            None if name.is_empty() => Ok(self.unnamed.as_ref()),
            None => Ok(self.named.get(name)),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.unnamed.is_none() && self.named.is_empty() && self.proposals.is_empty()
    }

    pub(crate) fn has_room(&self, more: usize, limit: usize) -> Result<bool, Undecided> {
        match self.named.len() + self.proposals.len() + more <= limit {
            false if !self.proposals.is_empty() => Err(Undecided),
            room => Ok(room),
        }
    }

    /// `None` proposes to remove the name.
    pub(crate) fn propose(&mut self, name: &str, value: Option<T>, batch: u64) {
        self.proposals.push_back(Proposal { name: name.into(), value, batch });
    }

    /// Settles the oldest proposal.
    pub(crate) fn settle(&mut self, confirmed: bool) {
        if let Some(Proposal { name, value, .. }) = self.proposals.pop_front().filter(|_| confirmed) {
            self.put(&name, value);
        }
    }

    pub(crate) fn put(&mut self, name: &str, value: Option<T>) {
        match value {
            _ if name.is_empty() => self.unnamed = value,
            Some(value) => drop(self.named.insert(name.into(), value)),
            None => drop(self.named.remove(name)),
        }
    }

    pub(crate) fn retain_named(&mut self, keep: impl Fn(&T) -> bool) {
        self.named.retain(|_, value| keep(value));
    }

    /// Gives back the room that a long pipeline took.
    pub(crate) fn shrink(&mut self) {
        self.proposals.shrink_to(8);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proposal_binds_only_its_own_batch() {
        let mut registry = Registry::default();
        registry.put("s", Some("old"));
        registry.propose("s", Some("new"), 1);
        assert_eq!(registry.get("s", 1), Ok(Some(&"new")));
        assert_eq!(registry.get("s", 2), Err(Undecided));
        assert_eq!(registry.get("other", 2), Ok(None));
        registry.settle(false);
        assert_eq!(registry.get("s", 2), Ok(Some(&"old")));
    }

    #[test]
    fn names_that_the_server_could_confuse_are_one_or_refused() {
        let long = |tail: &str| "n".repeat(NAME_BYTES) + tail;
        let name = |name: &str, encoding| checked_name(name.as_bytes(), encoding).map(str::to_owned).ok();
        assert_eq!(name(&long("a"), Encoding::Utf8), Some(long("")));
        assert_eq!(name(&long("é"), Encoding::Utf8), None);
        assert_eq!(name("é", Encoding::Utf8).as_deref(), Some("é"));
        assert_eq!(name("é", Encoding::Latin1), None);
        assert_eq!(name("pgverdict.1", Encoding::Utf8), None);
    }
}
