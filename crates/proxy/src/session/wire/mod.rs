//! The messages of PostgreSQL's protocol, read in place and written by appending.

pub(super) mod read;
pub(super) mod write;

/// A type byte and a length.
pub(super) const HEADER: usize = 5;

/// What a Describe or a Close is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Statement,
    Portal,
}
