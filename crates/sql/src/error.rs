//! Why a text could not be read.

/// A range of bytes in the text that was scanned. Empty for what no user wrote, such as a database view's insides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: usize,
    pub end: usize,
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
