//! Reads SQL as PostgreSQL does: text to a small resolved tree.
//!
//! - `scan`: PostgreSQL's lexical rules; statements, their shapes and their literals.
//! - `parse`: tokens to a `syntax` tree, by `sqlparser` and a dialect that follows PostgreSQL's grammar.
//! - `bind`: that tree to [`tree`], with every name resolved.
//! - [`resolve`]: types, overloads, and what is known of each built-in.
//! - [`tree`]: the resolved tree.
//! - [`value`]: literals and bind parameters, read by type.
//! - [`walk`]: visiting all that a tree contains.
//! - [`print`]: the tree back to text.

mod bind;
mod error;
mod parse;
pub mod print;
pub mod resolve;
mod scan;
mod syntax;
pub mod tree;
pub mod value;
pub mod walk;

pub use bind::*;
pub use error::*;
pub use scan::*;
