//! A statement with every name resolved.

mod expr;
mod query;
mod statement;

pub use expr::*;
pub use query::*;
pub use statement::*;

/// One occurrence of something in a FROM list. Unique within a statement, so a correlated column needs no level.
/// A subquery in an expression that the tree has twice, as an output and as a sort key, has the same ids in both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId(pub u32);

/// A WITH query. Unique within a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CteId(pub u32);

/// A statement's nth literal, or list of literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SlotId(pub u32);

/// A view that the policy defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NamedViewId(pub u32);
