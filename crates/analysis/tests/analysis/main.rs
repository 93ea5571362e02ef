//! The analyses that need no engine, on catalogs made without a server.
#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "helpers of tests")]

mod compact;
mod lint;
mod rules;

use std::sync::Arc;

use pgverdict_catalog::{Catalog, Contents, testing};
use pgverdict_policy::{Diagnostic, Missing, Policy, SourceFile};

/// For the databases `app` and `far`, which have the same contents.
fn try_compile(contents: &Contents, text: &str) -> Result<Policy, Vec<Diagnostic>> {
    let catalog = Arc::new(Catalog::new(contents.clone()));
    let databases = ["app", "far"].map(|name| (name.to_owned(), Arc::clone(&catalog)));
    Policy::compile(
        &[SourceFile { name: "policy.sql".into(), text: format!("USE app; {text}") }],
        &databases,
        Missing::Fail,
    )
}

fn compile(tables: &str, text: &str) -> Policy {
    let compiled = try_compile(&testing::contents(tables), text);
    compiled.unwrap_or_else(|errors| panic!("{}", errors.iter().map(Diagnostic::render).collect::<String>()))
}
