//! Sessions, seen through the wire.

mod added_columns;
mod errors;
mod identity;
mod limits;
mod named_views;
mod observing;
mod pooler;
mod probes;
mod protocol;
mod reloads;
mod support;
mod tokens;
