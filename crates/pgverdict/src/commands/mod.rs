//! One file per command: its arguments, its help and its work.

pub(crate) mod catalog;
pub(crate) mod completions;
pub(crate) mod man;
pub(crate) mod passwd;
pub(crate) mod serve;
