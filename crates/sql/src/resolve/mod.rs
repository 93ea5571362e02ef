//! Types, overloads, and what is known of each built-in.

use pgverdict_catalog::Relation;

/// Whether everyone may read this column of a system relation, or with `None` count its rows: it holds schema
/// metadata, and no data, statements or secrets.
pub fn is_public_metadata(_relation: &Relation, _column: Option<usize>) -> bool {
    todo!()
}
