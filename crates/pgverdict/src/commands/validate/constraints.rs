//! Whether the data satisfies a declared constraint.

use miette::{IntoDiagnostic, miette};
use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_policy::Constraint;
use pgverdict_sql::print;
use pgverdict_sql::tree::{Query, Value};
use serde::Serialize;

use crate::workspace::Connection;

#[derive(Debug, Serialize)]
pub(super) struct Finding {
    pub(super) database: String,
    pub(super) constraint: String,
    /// How many distinct rows of its left side are missing from its right side.
    pub(super) violations: usize,
    pub(super) examples: Vec<String>,
}

pub(super) fn examine(
    database: &str,
    constraint: &Constraint,
    catalog: &Catalog,
    connection: &Connection,
) -> miette::Result<Finding> {
    let (subset, superset) = (to_sql(&constraint.subset, catalog)?, to_sql(&constraint.superset, catalog)?);
    // With row security off, a login from which it would hide rows gets an error instead of a wrong answer.
    let rows = connection.rows(&format!(
        "SET TRANSACTION READ ONLY; SET LOCAL row_security = off;
         SELECT pg_catalog.count(*) OVER (), ROW(missing.*)::pg_catalog.text
         FROM (SELECT * FROM ({subset}) l WHERE ROW(l.*) IS NOT NULL EXCEPT SELECT * FROM ({superset}) r) missing
         ORDER BY 2 LIMIT 3"
    ))?;
    let count = rows.iter().flatten().flatten().next();
    let violations = count.map_or(Ok(0), |count| count.parse()).into_diagnostic()?;
    let examples = rows.into_iter().filter_map(|mut row| row.pop()?).collect();
    Ok(Finding { database: database.to_owned(), constraint: constraint.name.clone(), violations, examples })
}

fn to_sql(query: &Query, catalog: &Catalog) -> miette::Result<String> {
    let mut constant = |value: &Value, ty: Option<TypeId>| {
        let Value::Constant(text) = value else { return None };
        match ty {
            Some(ty) => Some(format!("{}::{}", print::literal(text), catalog.type_sql(ty)?)),
            None => Some(print::literal(text)),
        }
    };
    print::query(query, catalog, false, &mut constant).map_err(|error| miette!("{error}"))
}
