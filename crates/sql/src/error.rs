//! Why a text could not be read.

/// A range of bytes in the text that was scanned. Empty for what no user wrote, such as a database view's insides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The part of `text` that it covers.
    #[inline]
    pub fn of(self, text: &str) -> &str {
        text.get(self.start..self.end).unwrap_or_default()
    }

    /// From its start to the end of `last`.
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end.max(self.end) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// PostgreSQL's SQLSTATE for the same mistake; `0A000` for valid SQL that is not supported; class `54` for a limit.
    pub code: &'static str,
    pub message: String,
    pub span: Option<Span>,
    pub hint: Option<String>,
}

impl Error {
    pub(crate) fn new(code: &'static str, message: impl Into<String>, span: Span) -> Self {
        Self { code, message: message.into(), span: Some(span), hint: None }
    }

    pub(crate) fn syntax(message: impl Into<String>, span: Span) -> Self {
        Self::new("42601", message, span)
    }

    pub(crate) fn unsupported(what: impl std::fmt::Display, span: Span) -> Self {
        Self::new("0A000", format!("pgverdict does not support {what}"), span)
    }

    pub(crate) fn too_deep(span: Span) -> Self {
        Self::new("54001", "statement is nested too deeply", span)
    }

    pub(crate) fn too_complex(span: Span) -> Self {
        Self::new("54001", "statement is too complex", span)
    }

    pub(crate) fn with_hint(self, hint: Option<String>) -> Self {
        Self { hint, ..self }
    }

    /// Points it at `span`, unless it points somewhere already.
    pub(crate) fn at(self, span: Span) -> Self {
        Self { span: self.span.or(Some(span)), ..self }
    }
}
