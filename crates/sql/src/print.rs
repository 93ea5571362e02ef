//! The resolved tree back to SQL that means the same on any search path.

use pgverdict_catalog::{Catalog, TypeId};

use crate::Error;
use crate::tree::{Query, Value};

/// Writes the SQL for a constant of the given type. A slot that holds a list is asked for as an array.
pub type WriteValue<'a> = dyn FnMut(&Value, Option<TypeId>) -> Option<String> + 'a;

/// Sources and CTEs are named by the order of their appearance, so two queries that differ only in their aliases print
/// alike. Outputs keep their names if `names` is set. Fails on what cannot be printed faithfully.
pub fn query(_query: &Query, _catalog: &Catalog, _names: bool, _value: &mut WriteValue<'_>) -> Result<String, Error> {
    todo!()
}

/// The name, in double quotes if it needs them.
pub fn identifier(_name: &str) -> String {
    todo!()
}

/// The text as a string literal.
pub fn literal(_text: &str) -> String {
    todo!()
}
