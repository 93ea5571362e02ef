//! Holds the catalog, the readers of values, overload resolution and the printer against PostgreSQL itself.
#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "the helpers of tests")]

mod allowed;
mod conditions;
mod hazards;
mod introspection;
mod overloads;
mod printer;
mod readers;

use integration_tests::Database;
use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_proxy::introspect::read_catalog;
use pgverdict_sql::tree::Callee;
use tokio_postgres::Client;

async fn open(schema: &str) -> (Client, Catalog) {
    let client = Database::new(schema).connect().await;
    let catalog = read_catalog(&client).await.unwrap();
    (client, catalog)
}

fn default_path() -> Vec<String> {
    vec!["pg_catalog".into(), "public".into()]
}

/// By its name in the catalog, or as `name[]`.
fn type_named(catalog: &Catalog, name: &str) -> TypeId {
    if let Some(element) = name.strip_suffix("[]") {
        return catalog.array_type(type_named(catalog, element)).unwrap();
    }
    default_path().iter().find_map(|schema| catalog.type_named(schema, name)).unwrap_or_else(|| panic!("{name}")).id
}

fn fill(callee: &Callee, arguments: &[String]) -> String {
    assert_eq!(callee.template.len(), arguments.len() + 1, "{callee:?}");
    let arguments = arguments.iter().map(String::as_str).chain([""]);
    callee.template.iter().zip(arguments).flat_map(|(piece, argument)| [piece, argument]).collect()
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "{} faults, among them:\n{}", faults.len(), faults[..faults.len().min(25)].join("\n"));
}
