//! One file per command: its arguments, its help and its work.

pub(crate) mod catalog;
pub(crate) mod check;
pub(crate) mod completions;
pub(crate) mod demo;
pub(crate) mod export_grants;
pub(crate) mod graph;
pub(crate) mod init;
pub(crate) mod man;
pub(crate) mod passwd;
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod serve;
pub(crate) mod suggest;
pub(crate) mod test;
pub(crate) mod validate;
