//! Fixed lists of names.

use std::sync::OnceLock;

use foldhash::HashSet;

/// Names separated by white space, indexed on first use.
pub(super) struct Words {
    text: &'static str,
    index: OnceLock<HashSet<&'static str>>,
}

impl Words {
    pub(super) const fn new(text: &'static str) -> Self {
        Self { text, index: OnceLock::new() }
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.index.get_or_init(|| self.text.split_ascii_whitespace().collect()).contains(name)
    }
}
