//! Parts of the grants that are written for people to keep.

use pgverdict_catalog::{Catalog, ColumnSet, RelationId};
use pgverdict_policy::Access;

use crate::names;

/// `a, b`. `None` if the grant needs no list: for all of the table's columns, or for none.
pub(crate) fn column_list(catalog: &Catalog, table: RelationId, columns: &ColumnSet) -> Option<String> {
    let is_part = catalog.relation(table).is_some_and(|table| columns.len() < table.columns.len());
    (is_part && !columns.is_empty()).then(|| names::columns(catalog, table, columns).join(", "))
}

/// `SELECT (a, b)`, or `SELECT` alone.
pub(crate) fn privilege(catalog: &Catalog, table: RelationId, access: Access, columns: &ColumnSet) -> String {
    match column_list(catalog, table, columns).filter(|_| access != Access::Delete) {
        _ if catalog.relation(table).is_some_and(|it| it.kind == pgverdict_catalog::RelationKind::Sequence) => {
            if access == Access::Insert { "USAGE".to_owned() } else { access.to_string() }
        }
        Some(list) => format!("{access} ({list})"),
        None => access.to_string(),
    }
}

/// A name may have a line break in it, and that must not end the comment.
pub(crate) fn comment(text: &str) -> String {
    format!("-- {}\n", text.replace(char::is_control, " "))
}
