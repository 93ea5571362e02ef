//! The scanner, the parser and the binder, held against PostgreSQL itself.
//!
//! - `columns`: the columns in the tree are those that the server's privilege check asks for.
//! - `reading`: parameters, outputs, errors and the meaning of expressions are the server's.
//! - `tree`: what the tree promises the prover and the cache.
//! - `limits`: statements that are long, deep, or short with a large tree.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod columns;
mod generate;
mod limits;
mod reading;
mod tree;
mod walk;

use std::sync::{Arc, LazyLock};

use integration_tests::Database;
use pgverdict_catalog::Catalog;
use pgverdict_sql::{Bound, Environment, Error, ParameterType, Scan, SearchPath};

/// The most that the configuration allows.
const MAX_DEPTH: usize = 1_000;

static DATABASE: LazyLock<Database> = LazyLock::new(|| Database::new(include_str!("schema.sql")));
static CATALOG: LazyLock<Arc<Catalog>> = LazyLock::new(|| DATABASE.catalog());

fn bind(sql: &str) -> Result<Bound, Error> {
    bind_with(sql, &[])
}

fn bind_with(sql: &str, parameters: &[ParameterType]) -> Result<Bound, Error> {
    let mut scan = Scan::default();
    scan.read(sql)?;
    let path = SearchPath::parse("public", "")?;
    let env = Environment { catalog: &CATALOG, path: &path, named_view: &|_| None, max_depth: MAX_DEPTH };
    pgverdict_sql::bind(scan.statement(sql, 0).unwrap(), parameters, &env)
}

fn lines(file: &str) -> impl Iterator<Item = &str> {
    file.lines().filter(|line| !line.is_empty() && !line.starts_with("--"))
}
