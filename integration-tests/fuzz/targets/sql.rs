//! A text through the scanner, the binder and the engine.
//!
//! Zero bytes end the text and each of its arguments. An argument that begins with the byte 1 is binary.

#![no_main]

use std::sync::{Arc, LazyLock};

use pgverdict_engine::{Context, Memo, Verdict};
use pgverdict_fuzz::{ENGINE, check_span, on_proof_stack};
use pgverdict_sql::value::{Encoding, Locale, Raw};
use pgverdict_sql::{Scan, SearchPath};

const TOO_COMPLEX: &str = "54001";

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&ENGINE), |input: &[u8]| {
    let mut parts = input.split(|&byte| byte == 0);
    let text = String::from_utf8_lossy(parts.next().unwrap_or_default());
    let arguments: Vec<_> = parts.map(argument).collect();
    on_proof_stack(|| judge(&text, &arguments));
});

fn argument(bytes: &[u8]) -> Raw<'_> {
    match bytes {
        [] => Raw::Null,
        [1, binary @ ..] => Raw::Binary(binary),
        text => Raw::Text(text),
    }
}

fn judge(text: &str, arguments: &[Raw<'_>]) {
    let mut scan = Scan::default();
    if let Err(error) = scan.read(text) {
        return check_span(error.span, text);
    }
    let subject = ENGINE.subject("web", &[]).expect("the policy has the user");
    let path = Arc::new(SearchPath::parse("public", "postgres").expect("the path is valid"));
    let locale = Locale { encoding: Encoding::Utf8, utc: true };
    let context = Context { subject: &subject, path: &path, locale, prepared: &|_| None };
    let memo = &mut Memo::default();
    if !arguments.is_empty() {
        let prepared = ENGINE.prepare(text, &[], &context, memo);
        return check(&prepared.and_then(|prepared| ENGINE.bind(&prepared, arguments, &context, memo)), text);
    }
    for statement in (0..scan.len()).filter_map(|index| scan.statement(text, index)) {
        statement.redacted();
        let verdict = ENGINE.judge(statement, &context, memo);
        check(&verdict, text);
        if verdict.is_ok()
            && let Err(refusal) = ENGINE.explain(statement, &context).verdict
        {
            assert_eq!(refusal.code, TOO_COMPLEX, "the cache allows what a proof refuses: {refusal:?}");
        }
    }
}

fn check(verdict: &Verdict, text: &str) {
    match verdict {
        Err(refusal) => check_span(refusal.span, text),
        Ok(permit) => {
            if let Some(probe) = permit.probe() {
                let mut scan = Scan::default();
                assert!(scan.read(&probe.condition).is_ok() && scan.len() == 1, "not a condition: {}", probe.condition);
            }
        }
    }
}
