//! Values that must not reach the server: tokens, and behind a pooler every identity.
//!
//! The statement that sets one is still sent, with an empty value, so that the server decides whether it takes effect.

use std::borrow::Cow;

use pgverdict_engine::{Effect, Permit, Prepared, Refusal, ValueOrigin};
use pgverdict_sql::Span;
use pgverdict_sql::value::Raw;

use crate::error::{code, hinted};
use crate::session::state::{Caller, IDENTITY, Keyword, Standing, TOKEN};

/// How a JWT begins: `{"` in Base64.
const TOKEN_START: &str = "eyJ";

fn is_withheld(name: &str, caller: &Caller) -> bool {
    name == TOKEN || caller.pooled && name.starts_with(IDENTITY)
}

/// Where the values to withhold stand in a statement that has these effects.
pub(crate) fn origins<'a>(effects: &'a [Effect], caller: &'a Caller) -> impl Iterator<Item = ValueOrigin> + 'a {
    effects.iter().filter_map(|effect| match effect {
        Effect::Set { name, value: Some(_), origin, .. } if is_withheld(name, caller) => Some(*origin),
        _ => None,
    })
}

/// Where they stand in a statement whose arguments are yet to come.
pub(crate) fn prepared_origins<'a>(
    prepared: &'a Prepared,
    caller: &'a Caller,
) -> impl Iterator<Item = ValueOrigin> + 'a {
    prepared.settings().iter().filter(|(name, _)| is_withheld(name, caller)).map(|(_, origin)| *origin)
}

/// The part of `text` at `span`, with an empty string for each literal among `origins`.
pub(crate) fn blanked(text: &str, span: Span, origins: impl Iterator<Item = ValueOrigin>) -> Cow<'_, str> {
    let literal = |origin| if let ValueOrigin::Literal(literal) = origin { Some(literal) } else { None };
    let mut literals: Vec<Span> = origins.filter_map(literal).collect();
    if literals.is_empty() {
        return Cow::Borrowed(super::slice(text, span));
    }
    literals.sort_by_key(|literal| literal.start);
    let (mut kept, mut from) = (String::new(), span.start);
    for literal in literals {
        kept.extend([text.get(from..literal.start).unwrap_or_default(), "''"]);
        from = literal.end;
    }
    Cow::Owned(kept + text.get(from..span.end).unwrap_or_default())
}

/// Whether a statement that was not understood may hold a token.
pub(crate) fn is_in(text: &str, arguments: &[Raw<'_>]) -> bool {
    let parts = || {
        let bytes = arguments.iter().filter_map(|argument| match argument {
            Raw::Null => None,
            Raw::Text(bytes) | Raw::Binary(bytes) => Some(*bytes),
        });
        std::iter::once(text.as_bytes()).chain(bytes)
    };
    let has = |part: &[u8], word: &str| memchr::memmem::find(part, word.as_bytes()).is_some();
    let folded = |part: &[u8]| -> Vec<u8> {
        part.iter().filter(|byte| !byte.is_ascii_whitespace() && **byte != b'"').map(u8::to_ascii_lowercase).collect()
    };
    let has_token_start = parts().any(|part| has(part, TOKEN_START));
    let signs: &[&str] = if has_token_start { &["pgverdict", "set_config"] } else { &[TOKEN] };
    parts().map(folded).any(|part| signs.iter().any(|sign| has(&part, sign)))
}

/// As [`is_in`], for a statement that was refused.
pub(crate) fn is_in_refused(text: &str, arguments: &[Raw<'_>], refusal: &Refusal) -> bool {
    refusal.message == exposed().message || is_in(text, arguments)
}

pub(crate) fn exposed() -> Refusal {
    hinted(
        code::NOT_SUPPORTED,
        "this form of statement would pass a token or an identity on to the server",
        "Use SET with a quoted value, or a SELECT of set_config alone.",
    )
}

/// Refuses a withheld value that cannot be blanked by itself.
pub(super) fn check_effect(effect: &Effect, all: &[Effect], keyword: Keyword, caller: &Caller) -> Result<(), Refusal> {
    let uses =
        |wanted| all.iter().filter(|other| matches!(other, Effect::Set { origin, .. } if origin == wanted)).count();
    let is_exposed = match effect {
        Effect::Set { name, value: Some(value), origin, .. } if is_withheld(name, caller) => match origin {
            ValueOrigin::Other => !value.is_empty(),
            ValueOrigin::Literal(_) | ValueOrigin::Parameter(_) => keyword == Keyword::Execute || uses(origin) > 1,
        },
        Effect::Prepare { statement, .. } => is_in(statement.text(), &[]),
        _ => false,
    };
    if is_exposed { Err(exposed()) } else { Ok(()) }
}

/// Refuses to prepare a text with a token in it that blanking would leave there.
pub(super) fn check_prepared(prepared: &Prepared, standing: &Standing) -> Result<(), Refusal> {
    let text = prepared.text();
    if !(prepared.has_effects() || standing.is_admin()) || !text.contains(TOKEN_START) {
        return Ok(());
    }
    let settings = prepared.settings();
    let rest = blanked(text, Span { start: 0, end: text.len() }, settings.iter().map(|(_, origin)| *origin));
    if is_in(text, &[]) && rest.contains(TOKEN_START) { Err(exposed()) } else { Ok(()) }
}

/// Refuses a literal that turns out to be withheld only now that its setting's name is bound.
pub(super) fn check_bound(permit: &Permit, prepared: &Prepared, caller: &Caller) -> Result<(), Refusal> {
    let was_sent = |origin| {
        matches!(origin, ValueOrigin::Literal(_)) && !prepared_origins(prepared, caller).any(|blank| blank == origin)
    };
    if origins(permit.effects(), caller).any(was_sent) { Err(exposed()) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_suspected_however_its_setting_is_spelled() {
        assert!(is_in("SET \"PGVERDICT\" . Token 'abc", &[]));
        assert!(is_in("SET pgverdict.tokn = eyJh.b.c", &[]));
        assert!(is_in("SELECT set_config($1, $2, false) FROM t", &[Raw::Text(b"pgverdict.token"), Raw::Text(b"x")]));
        assert!(!is_in("SELECT token FROM sessions -- through pgverdict", &[]));
    }

    #[test]
    fn blanking_keeps_the_rest_of_the_statement() {
        let literals = [Span { start: 12, end: 15 }, Span { start: 5, end: 10 }].map(ValueOrigin::Literal);
        assert_eq!(blanked("x; f('abc', 'd'); y", Span { start: 3, end: 16 }, literals.into_iter()), "f('', '')");
    }
}
