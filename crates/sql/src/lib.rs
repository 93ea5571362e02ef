//! Reads SQL as PostgreSQL does: text to a small resolved tree.
//!
//! - `scan`: PostgreSQL's lexical rules; statements, their shapes and their literals.
//! - `bind`: `sqlparser`'s syntax tree to [`tree`], with every name resolved.
//! - [`resolve`]: types, overloads, and what is known of each built-in.
//! - [`tree`]: the resolved tree.
//! - [`value`]: literals and bind parameters, read by type.
//! - [`print`]: the tree back to text.

mod bind;
mod error;
pub mod print;
pub mod resolve;
mod scan;
pub mod tree;
pub mod value;

pub use bind::*;
pub use error::*;
pub use scan::*;
