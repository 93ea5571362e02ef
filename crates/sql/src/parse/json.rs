//! The SQL/JSON constructors and query functions of PostgreSQL 16 and 17.
//!
//! Their many options name nothing, so only their words are checked here, and their order is left to the server.

use pgverdict_catalog::quote_identifier;

use super::expr::builtin_call;
use super::{Parsed, Reader};
use crate::Span;
use crate::syntax::*;

/// Each is followed by an expression.
const SEPARATORS: &[&str] = &[",", ":", "value", "passing", "default"];

#[rustfmt::skip]
const OPTIONS: &[&str] = &[
    "absent", "array", "conditional", "empty", "encoding", "error", "false", "format", "json", "keep", "keys", "null",
    "object", "omit", "on", "quotes", "scalar", "string", "true", "unconditional", "unique", "unknown", "utf8", "with",
    "without", "wrapper",
];

impl Reader {
    /// What follows the function's name.
    pub(super) fn json(&mut self, name: String, span: Span) -> Parsed<ExprKind> {
        let mut clauses = Clauses::default();
        let parts = self.parenthesized(|reader| reader.json_arguments(&name))?;
        let is_plain = |part: &Part| matches!(part, Part::Expr(_)) || matches!(part, Part::Word(word) if word == ",");
        if name == "json_object" && !parts.is_empty() && parts.iter().all(is_plain) {
            let arguments =
                parts.into_iter().filter_map(|part| if let Part::Expr(expr) = part { Some(expr) } else { None });
            return Ok(builtin_call(&name, arguments.collect(), span));
        }
        if name.ends_with("agg") {
            self.filter_and_window(&mut clauses)?;
        }
        Ok(ExprKind::Json(Box::new(Json { name, arguments: Phrase(parts), clauses })))
    }

    fn json_arguments(&mut self, name: &str) -> Parsed<Vec<Part>> {
        let word = |word: &str| Part::Word(word.to_owned());
        let mut parts = Vec::new();
        if name == "json_array" && self.token_at(self.position - 1).opens_query() {
            let span = self.span();
            let rows = Expr::new(ExprKind::ArrayOf(self.query()?), span);
            parts.extend([word("select pg_catalog.unnest("), Part::Expr(rows), word(")")]);
        } else if !self.is(")") && !self.is("returning") {
            parts.push(Part::Expr(self.expr()?));
        }
        while !self.is(")") {
            if let Some(separator) = self.eat_any(SEPARATORS) {
                parts.extend([word(separator), Part::Expr(self.expr()?)]);
            } else if self.eat("returning") {
                parts.extend([word("returning"), Part::Type(self.type_name()?)]);
            } else if self.eat("as") {
                parts.extend([word("as"), word(&quote_identifier(&self.label()?.value))]);
            } else if self.is("order by") {
                for (index, key) in self.order_by()?.into_iter().enumerate() {
                    parts.extend([word(if index == 0 { "order by" } else { "," }), Part::Expr(key.expr)]);
                    parts.push(word(if key.descending { "desc" } else { "asc" }));
                    parts.push(word(if key.nulls_first { "nulls first" } else { "nulls last" }));
                }
            } else {
                parts.push(word(self.expect_any(OPTIONS)?));
            }
        }
        Ok(parts)
    }
}
