//! What the fuzz targets share: one database and its policy, from the folder `fixture`.
//!
//! - [`script`]: how the framer's input is read.
//! - [`server`]: a stand-in for PostgreSQL.

pub mod script;
pub mod server;

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use pgverdict_catalog::Catalog;
use pgverdict_engine::{Engine, Limits, STACK_BYTES};
use pgverdict_policy::{Missing, Policy, SourceFile};
use pgverdict_sql::Span;

/// A proof soon runs out of steps, so an input that takes long has found work that no step counts.
pub const LIMITS: Limits = Limits { nesting: 200, proof_steps: 50_000, cache_bytes: 1 << 20 };

pub static CATALOG: LazyLock<Arc<Catalog>> = LazyLock::new(|| {
    let snapshot: serde_json::Value = serde_json::from_str(&read("catalog.json")).expect("a snapshot is JSON");
    Arc::new(Catalog::from_json(&snapshot["databases"]["shop"]["catalog"].to_string()).expect("it has a catalog"))
});

pub static ENGINE: LazyLock<Arc<Engine>> = LazyLock::new(|| {
    let file = SourceFile { name: "policy.sql".to_owned(), text: read("policy.sql") };
    let policy = Policy::compile(&[file], &[("shop".to_owned(), CATALOG.clone())], Missing::Fail)
        .unwrap_or_else(|mistakes| panic!("{}", mistakes[0].render()));
    Arc::new(Engine::new(policy.databases()[0].clone(), LIMITS))
});

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixture").join(name)
}

fn read(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap_or_else(|error| panic!("{name}: {error}; start with `make fuzz`"))
}

/// Runs `work` with the stack that the proxy would give it.
pub fn on_proof_stack(work: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).expect("a thread starts");
    });
}

/// A place that a message points at must be in the text, and between its characters.
pub fn check_span(span: Option<Span>, text: &str) {
    assert!(span.is_none_or(|span| text.get(span.start..span.end).is_some()), "{span:?} is not in {text:?}");
}
