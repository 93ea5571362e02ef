//! A policy file through its decoder, parser and compiler, and on into an engine or into messages.

#![no_main]

use std::sync::LazyLock;

use pgverdict_engine::Engine;
use pgverdict_fuzz::{CATALOG, LIMITS, check_span, on_proof_stack};
use pgverdict_policy::{Diagnostic, Missing, Policy, SourceFile, decode_text};

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&CATALOG), |input: &[u8]| {
    let Ok(text) = decode_text(input) else { return };
    let missing = if input.len().is_multiple_of(2) { Missing::Fail } else { Missing::Warn };
    on_proof_stack(|| compile(text, missing));
});

fn compile(text: String, missing: Missing) {
    // Copies need a second database, and with two every policy needs USE.
    let names = if text.contains("USE") { ["shop", "warehouse"].as_slice() } else { &["shop"] };
    let databases: Vec<_> = names.iter().map(|&name| (name.to_owned(), CATALOG.clone())).collect();
    let policy = match Policy::compile(&[SourceFile { name: "policy.sql".to_owned(), text }], &databases, missing) {
        Ok(policy) => policy,
        Err(mistakes) => {
            assert!(!mistakes.is_empty(), "a policy is refused without a reason");
            return show(&mistakes);
        }
    };
    show(policy.warnings());
    for database in policy.databases() {
        let engine = Engine::new(database.clone(), LIMITS);
        show(engine.warnings());
        if let Some(subject) = engine.subject("web", &[]) {
            engine.permissions(&subject);
        }
    }
}

/// Rendering is slow, so only the first is rendered.
fn show(diagnostics: &[Diagnostic]) {
    for Diagnostic { origin, .. } in diagnostics {
        check_span(Some(origin.span), &origin.file.text);
    }
    diagnostics.first().map(Diagnostic::render);
}
