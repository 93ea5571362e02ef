//! A statement as PostgreSQL's grammar reads it, before any name is resolved.

mod expr;
mod query;
mod statement;

pub(crate) use expr::*;
pub(crate) use query::*;
pub(crate) use statement::*;

use crate::Span;

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub value: String,
    pub span: Span,
}

/// The name of a relation, function, operator, type or collation.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub database: Option<String>,
    pub schema: Option<String>,
    pub name: String,
    pub span: Span,
}

impl Path {
    pub(crate) fn bare(name: &str, span: Span) -> Self {
        Self { database: None, schema: None, name: name.to_owned(), span }
    }

    /// What the grammar itself names, whatever the search path.
    pub(crate) fn builtin(name: &str, span: Span) -> Self {
        Self { schema: Some("pg_catalog".to_owned()), ..Self::bare(name, span) }
    }

    pub(crate) fn is_bare(&self, name: &str) -> bool {
        self.schema.is_none() && self.name == name
    }
}

impl std::fmt::Display for Path {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.schema.iter().try_for_each(|schema| write!(formatter, "{schema}."))?;
        formatter.write_str(&self.name)
    }
}
