//! Why a statement is refused, and the steps of a proof, in words.

use pgverdict_catalog::{Catalog, RelationId, RelationKind, qualified_name, quote_identifier};
use pgverdict_policy::{Access, MissingFactor};
use pgverdict_sql::Span;

use crate::Refusal;
use crate::evidence::Sql;
use crate::guard::Inputs;
use crate::logic::Atom;

const INSUFFICIENT_PRIVILEGE: &str = "42501";
const FEATURE_NOT_SUPPORTED: &str = "0A000";
const STATEMENT_TOO_COMPLEX: &str = "54001";

#[derive(Clone, Debug)]
pub(crate) enum Reason {
    Table(RelationId),
    Column(RelationId, usize),
    Rows(RelationId),
    Counts(RelationId),
    Uncovered,
    /// The named call could meet hidden rows of the table.
    Exposed(RelationId, String),
    Estimates(RelationId),
    /// The named feature needs a grant on the whole table.
    WholeTable(RelationId, &'static str),
    SystemRelation(RelationId),
    View(String),
    UnsetParameter {
        view: String,
        parameter: String,
    },
    Write(Access, RelationId, Option<usize>),
    Rule(Access, RelationId),
    /// The write that a foreign key's action makes is refused for the inner reason.
    Cascade(String, Box<Reason>),
    Lock(RelationId),
    Factor(RelationId, MissingFactor),
    Function(String),
    Command(String),
    Setting(String),
    Pinned(String, &'static str),
    Unsupported(String),
    TooComplex,
}

/// A refusal that is not yet filled in with the values of an execution.
#[derive(Clone, Debug)]
pub(crate) struct Denial {
    pub(crate) reason: Reason,
    pub(crate) span: Option<Span>,
    pub(crate) hint: Option<Sql>,
}

impl Reason {
    pub(crate) fn at(self, span: Span) -> Denial {
        Denial { reason: self, span: Some(span).filter(|span| span.end > span.start), hint: None }
    }

    /// The message, its detail, and a hint that holds whatever was granted.
    fn words(&self, catalog: &Catalog) -> (String, Option<String>, Option<String>) {
        let name = |table: &RelationId| relation_name(catalog, *table);
        let object = |table: &RelationId| format!("{} {}", kind(catalog, *table), name(table));
        let column = |table: &RelationId, column: usize| {
            format!("column {}.{}", name(table), column_name(catalog, *table, column))
        };
        let denied = |what: String| format!("permission denied for {what}");
        let some = |text: &str| Some(text.to_owned());
        match self {
            Self::Table(table) => (denied(object(table)), None, None),
            Self::Column(table, index) => (denied(column(table, *index)), None, None),
            Self::Rows(table) => (
                denied(format!("these rows of {}", object(table))),
                some(
                    "No permission, alone or composed with others, shows all the rows that the statement reads with the columns that it needs.",
                ),
                None,
            ),
            Self::Counts(table) => (
                denied(format!("the number of these rows of {}", object(table))),
                some("The permissions show which values occur, but not how many times."),
                some("add DISTINCT"),
            ),
            Self::Uncovered => ("permission denied: no permission covers this statement".into(), None, None),
            Self::Exposed(table, call) => (
                format!(
                    "permission denied: {call} can fail or has an effect, and could meet hidden rows of {}",
                    object(table)
                ),
                some(
                    "The server evaluates conditions in any order, and an error would tell of the row that caused it.",
                ),
                some("move it out of the conditions, or select from an authorization view by its name"),
            ),
            Self::Estimates(table) => (
                denied(format!("EXPLAIN of {}", object(table))),
                some("A plan's estimates tell of all rows, so its columns must be granted without a condition."),
                None,
            ),
            Self::WholeTable(table, feature) => {
                (denied(format!("{feature} of {}", object(table))), some("It needs a grant on the table itself."), None)
            }
            Self::SystemRelation(table) => (denied(object(table)), some("It holds data, statements or secrets."), None),
            Self::View(view) => (denied(format!("view {view}")), None, None),
            Self::UnsetParameter { view, parameter } => {
                (denied(format!("view {view}")), Some(format!("Its parameter ${parameter} is not set.")), None)
            }
            Self::Write(access, table, index) => {
                let what = index.map_or_else(|| object(table), |index| column(table, index));
                (format!("permission denied to {} {what}", verb(*access)), None, None)
            }
            Self::Rule(access, table) => (
                format!("permission denied to {} these rows of {}", verb(*access), object(table)),
                some("The statement does not show that a write rule holds for every row that it could write."),
                None,
            ),
            Self::Cascade(key, reason) => {
                (reason.words(catalog).0, Some(format!("Foreign key {key} carries the change to that table.")), None)
            }
            Self::Lock(table) => (
                format!("permission denied to lock rows of {}", object(table)),
                some("A row lock needs a right to update."),
                None,
            ),
            Self::Factor(table, missing) => (
                denied(missing.column.map_or_else(|| object(table), |index| column(table, index))),
                Some(format!("The factor {} is missing.", missing.factor)),
                missing.copy.as_ref().map(|copy| format!("use its copy {copy}")),
            ),
            Self::Function(function) => (denied(format!("function {function}")), None, None),
            Self::Command(command) => (denied(command.clone()), some("It needs ADMIN on the database."), None),
            Self::Setting(setting) => (denied(format!("parameter \"{setting}\"")), None, None),
            Self::Pinned(setting, value) => (
                denied(format!("parameter \"{setting}\"")),
                Some(format!("It changes what statements mean, and must stay {value}.")),
                None,
            ),
            Self::Unsupported(what) => (format!("{what} is not supported"), None, None),
            Self::TooComplex => (
                "statement is too complex to prove".into(),
                some("Its proof ran past the limit on steps or nesting."),
                some("split it into simpler statements"),
            ),
        }
    }
}

impl Denial {
    pub(crate) fn refusal(&self, catalog: &Catalog, inputs: &Inputs<'_>) -> Refusal {
        let (message, detail, hint) = self.reason.words(catalog);
        let code = match self.reason {
            Reason::Unsupported(_) => FEATURE_NOT_SUPPORTED,
            Reason::TooComplex => STATEMENT_TOO_COMPLEX,
            _ => INSUFFICIENT_PRIVILEGE,
        };
        Refusal {
            code,
            message,
            detail,
            hint: self.hint.as_ref().map(|hint| hint.spoken(inputs)).or(hint),
            span: self.span,
        }
    }
}

impl From<Reason> for Denial {
    fn from(reason: Reason) -> Self {
        Self { reason, span: None, hint: None }
    }
}

fn verb(access: Access) -> &'static str {
    match access {
        Access::Insert => "insert into",
        Access::Delete => "delete from",
        _ => "update",
    }
}

fn kind(catalog: &Catalog, table: RelationId) -> &'static str {
    match catalog.relation(table).map(|relation| relation.kind) {
        Some(RelationKind::View | RelationKind::MaterializedView) => "view",
        Some(RelationKind::Sequence) => "sequence",
        _ => "table",
    }
}

/// Without its schema, if that is a usual one.
pub(crate) fn relation_name(catalog: &Catalog, table: RelationId) -> String {
    catalog.relation(table).map_or_else(String::new, |relation| match relation.schema.as_str() {
        "public" | "pg_catalog" => quote_identifier(&relation.name),
        schema => qualified_name(schema, &relation.name),
    })
}

pub(crate) fn column_name(catalog: &Catalog, table: RelationId, column: usize) -> String {
    let column = catalog.relation(table).and_then(|relation| relation.columns.get(column));
    column.map_or_else(String::new, |column| quote_identifier(&column.name))
}

fn tables(catalog: &Catalog, atoms: &[Atom]) -> String {
    atoms.iter().map(|atom| relation_name(catalog, atom.table.id)).collect::<Vec<_>>().join(" JOIN ")
}

pub(crate) fn covered(
    catalog: &Catalog,
    atoms: &[Atom],
    views: &[impl AsRef<str>],
    constraints: &[impl AsRef<str>],
) -> String {
    let views: Vec<&str> = views.iter().map(AsRef::as_ref).collect();
    let constraints: String = constraints.iter().map(|name| format!(", with constraint {}", name.as_ref())).collect();
    format!("{}: covered by {}{constraints}", tables(catalog, atoms), views.join(" composed with "))
}

pub(crate) fn probed(catalog: &Catalog, atoms: &[Atom]) -> String {
    if atoms.is_empty() {
        "if a probe bears out a condition".into()
    } else {
        format!("if a probe finds a row of {}", tables(catalog, atoms))
    }
}

pub(crate) fn written(catalog: &Catalog, access: Access, table: RelationId, by_rule: bool) -> String {
    let how = if by_rule { "a write rule holds" } else { "granted" };
    format!("{} {}: {how}", verb(access), relation_name(catalog, table))
}
