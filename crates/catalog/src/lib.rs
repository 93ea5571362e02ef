//! What a PostgreSQL database contains, as plain data.
//!
//! - `catalog`: the [`Catalog`], and its lookups.
//! - `relation`: tables, views, columns, keys and foreign keys.
//! - `types`: types, casts and collations.
//! - `function`: functions and operators.
//! - `column_set`: sets of one relation's columns.
//! - `name`: quoting names.
//! - `snapshot`: the stored format.
//! - [`testing`]: small catalogs made without a server.

mod catalog;
mod column_set;
mod function;
mod name;
mod relation;
mod snapshot;
#[doc(hidden)]
pub mod testing;
mod types;

pub use catalog::Catalog;
pub use column_set::ColumnSet;
pub use function::*;
pub use name::{qualified_name, quote_identifier};
pub use relation::*;
pub use snapshot::{Contents, SnapshotError};
pub use types::*;
