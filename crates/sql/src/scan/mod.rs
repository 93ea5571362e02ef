//! PostgreSQL's lexical rules.

use std::borrow::Cow;

use crate::tree::SlotId;
use crate::{Error, Span};

/// The statements of one text. Reused from text to text, it stops allocating.
#[derive(Clone, Debug, Default)]
pub struct Scan {}

impl Scan {
    /// Replaces the contents with the statements of `text`. Empty statements are left out.
    pub fn read(&mut self, _text: &str) -> Result<(), Error> {
        todo!()
    }

    pub fn len(&self) -> usize {
        todo!()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// `text` must be what was last read.
    pub fn statement<'a>(&'a self, _text: &'a str, _index: usize) -> Option<Scanned<'a>> {
        todo!()
    }
}

/// One statement of a scanned text.
#[derive(Clone, Copy, Debug)]
pub struct Scanned<'a> {
    text: &'a str,
}

impl<'a> Scanned<'a> {
    /// The whole text that was scanned, which spans refer to.
    pub fn text(&self) -> &'a str {
        self.text
    }

    /// Where this statement stands, without its semicolon.
    pub fn span(&self) -> Span {
        todo!()
    }

    /// The tokens, with each literal replaced by its class. Two statements of one shape bind alike, pinned slots apart.
    pub fn shape(&self) -> &'a [u8] {
        todo!()
    }

    /// The literal in a slot, unquoted and unescaped; for a list, its first.
    pub fn literal(&self, _slot: SlotId) -> Option<Cow<'a, str>> {
        todo!()
    }

    /// Every literal in a slot: one, or a list's many.
    pub fn literals(&self, _slot: SlotId) -> impl Iterator<Item = Cow<'a, str>> + use<'a> {
        std::iter::empty()
    }

    pub fn slot_span(&self, _slot: SlotId) -> Option<Span> {
        todo!()
    }

    /// The statement without comments, and with a placeholder of its class for each literal. For logs.
    pub fn redacted(&self) -> String {
        todo!()
    }
}
