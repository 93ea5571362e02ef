//! One thing that a subject can do, in words.

use std::fmt;

use pgverdict_policy::{Cause, DatabasePolicy, Reason};
use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Entitlement {
    pub kind: Kind,
    /// As a policy writes it. For a write rule, its table.
    pub name: String,
    /// The keyword, in capitals.
    pub access: String,
    /// For a table, view or write rule: the columns on which the subject has every factor.
    pub columns: Option<Vec<String>>,
    /// Whether those are all that the table or view has.
    pub all_columns: bool,
    /// A permission's columns and path, a view's query, a write rule's condition, or what a constraint says.
    pub definition: Option<String>,
    /// For a view of either kind, the relations that its rows come from.
    pub sources: Vec<String>,
    /// What `ordinary` gives and another factor does not.
    pub withheld: Vec<Withheld>,
    /// For a database view: nothing was granted on it, and the right follows from its sources.
    pub inferred: bool,
    pub grants: Vec<Provenance>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Database,
    Table,
    View,
    Sequence,
    Permission,
    AuthorizationView,
    WriteRule,
    Function,
    Constraint,
    Parameter,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Withheld {
    pub factor: String,
    pub table: String,
    pub columns: Vec<String>,
}

/// A statement that gives a right, and how it reaches the subject.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Provenance {
    pub file: String,
    pub line: usize,
    /// On one line.
    pub statement: String,
    /// From the subject, through the roles that it inherits, to the one that was granted the right.
    pub chain: Vec<String>,
    pub factor: String,
    /// The table that the statement is about, if the object is a copy of it.
    pub copy_of: Option<String>,
    /// The role that the statement revokes the right from, if it is a revoke that spared this subject.
    pub kept_from: Option<String>,
}

impl Entitlement {
    pub(super) fn new(kind: Kind, name: String, access: impl ToString) -> Self {
        Self {
            kind,
            name,
            access: access.to_string(),
            columns: None,
            all_columns: false,
            definition: None,
            sources: Vec::new(),
            withheld: Vec::new(),
            inferred: false,
            grants: Vec::new(),
        }
    }

    /// Whether other factors leave anything of it.
    pub fn is_effective(&self) -> bool {
        self.withheld.is_empty() || self.columns.as_ref().is_none_or(|columns| !columns.is_empty())
    }
}

/// As a grant would say it: `SELECT (id, name) ON people`.
impl fmt::Display for Entitlement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.access)?;
        if let Some(columns) = self.columns.as_ref().filter(|it| !self.all_columns && !it.is_empty()) {
            write!(f, " ({})", columns.join(", "))?;
        }
        let kind = match self.kind {
            Kind::Database => "DATABASE ",
            Kind::Function => "FUNCTION ",
            Kind::Constraint => "CONSTRAINT ",
            Kind::Parameter => "PARAMETER ",
            _ => "",
        };
        write!(f, " ON {kind}{}", self.name)?;
        match (self.kind, &self.definition) {
            (Kind::WriteRule, Some(condition)) => write!(f, " WHERE {condition}"),
            _ => Ok(()),
        }
    }
}

impl Provenance {
    pub(super) fn new(policy: &DatabasePolicy, reason: &Reason<'_>) -> Self {
        let (grant, name) = (reason.grant, |&id| policy.subjects().name(id).to_owned());
        Self {
            file: grant.origin.file.name.clone(),
            line: grant.origin.line(),
            statement: one_line(grant.origin.text()),
            chain: reason.chain.iter().map(name).collect(),
            factor: policy.factors().name(grant.factor).to_owned(),
            copy_of: if let Cause::Copied(table) = &grant.cause { Some(table.clone()) } else { None },
            kept_from: if let Cause::Kept(role) = &grant.cause { Some(name(role)) } else { None },
        }
    }
}

/// The SQL without its comments, and with one space wherever it had any between two tokens.
pub(crate) fn one_line(sql: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for token in pgverdict_sql::Tokens::new(sql, pgverdict_sql::Mode::Policy).flatten() {
        line += if token.span.start > end && end > 0 { " " } else { "" };
        line += token.span.of(sql);
        end = token.span.end;
    }
    line
}
