//! The statements of a policy file, with no name resolved.

mod create;
mod cursor;
mod update;

use std::sync::Arc;

use cursor::{Cursor, Parsed};
use pgverdict_sql::{Mode, Span, Token, TokenKind, Tokens};

use crate::{Access, Diagnostic, Origin, SourceFile};

pub(crate) struct Statement {
    /// All of it but the semicolon.
    pub(crate) origin: Origin,
    pub(crate) kind: Kind,
}

pub(crate) enum Kind {
    Use(Name),
    Subject(SubjectDeclaration),
    Factor {
        name: Name,
        parent: Name,
    },
    Join([(Path, Vec<Name>); 2]),
    Copy {
        copy: Path,
        original: Path,
    },
    Owner {
        table: Path,
        role: Name,
    },
    Permission(Permission),
    View {
        name: Name,
        hidden: bool,
        query: Span,
    },
    Constraint {
        name: Name,
        subset: Span,
        superset: Span,
    },
    Update(Update),
    Authorize(Authorize),
    /// A definition that has a mistake after its name. Knowing the name saves an error at each use of it.
    Broken(Name),
}

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub(crate) text: String,
    pub(crate) span: Span,
}

/// A name with its qualifiers.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub(crate) qualifiers: Vec<Name>,
    pub(crate) name: Name,
    pub(crate) span: Span,
}

pub(crate) struct SubjectDeclaration {
    pub(crate) name: Name,
    pub(crate) is_user: bool,
    pub(crate) parents: Vec<Name>,
    pub(crate) attributes: Vec<(Name, String)>,
}

pub(crate) struct Permission {
    pub(crate) name: Name,
    pub(crate) hidden: bool,
    /// `None` for `*`.
    pub(crate) columns: Option<Vec<Path>>,
    pub(crate) tables: Vec<JoinedTable>,
}

pub(crate) struct JoinedTable {
    pub(crate) table: Path,
    pub(crate) alias: Option<Name>,
    pub(crate) link: Link,
}

/// How a table joins the ones on its left.
pub(crate) enum Link {
    Implicit,
    Using(Vec<Name>),
    On(Vec<(Path, Path)>),
}

/// A `GRANT` or a `REVOKE`.
pub(crate) struct Update {
    pub(crate) verb: Verb,
    pub(crate) privileges: Vec<Privilege>,
    pub(crate) kind: TargetKind,
    pub(crate) targets: Vec<Target>,
    pub(crate) subjects: Vec<Name>,
    pub(crate) factors: Vec<Name>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    Grant,
    Revoke { only: bool },
}

pub(crate) struct Privilege {
    pub(crate) access: Access,
    /// It was spelled `USAGE`, which only a sequence takes.
    pub(crate) is_usage: bool,
    pub(crate) columns: Vec<Name>,
    pub(crate) span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TargetKind {
    /// A table, a sequence or any kind of view.
    Relation,
    Schema,
    Database,
    Function,
    Constraint,
    Parameter,
}

pub(crate) struct Target {
    pub(crate) path: Path,
    /// A function's argument types.
    pub(crate) arguments: Option<Vec<Span>>,
}

pub(crate) struct Authorize {
    pub(crate) accesses: Vec<Access>,
    pub(crate) table: Path,
    pub(crate) columns: Vec<Name>,
    pub(crate) condition: Option<Span>,
    pub(crate) subjects: Vec<Name>,
}

/// Appends the file's statements and its mistakes. A mistake costs only the statement that it is in, unless it is
/// one of the scanner's. Returns whether the whole file was scanned.
pub(crate) fn parse(file: &Arc<SourceFile>, statements: &mut Vec<Statement>, errors: &mut Vec<Diagnostic>) -> bool {
    let start = Origin { file: Arc::clone(file), span: Span::default() };
    let mut tokens = Vec::new();
    let mut finish = |tokens: &[Token<'_>], errors: &mut Vec<Diagnostic>| {
        let (Some(first), Some(last)) = (tokens.first(), tokens.last()) else { return };
        let origin = start.at(Span { start: first.span.start, end: last.span.end });
        let kind = statement(&mut Cursor::new(tokens, &origin)).map(Some).unwrap_or_else(|error| {
            errors.push(error);
            create::salvage(&mut Cursor::new(tokens, &origin))
        });
        statements.extend(kind.map(|kind| Statement { origin, kind }));
    };
    for token in Tokens::new(&file.text, Mode::Policy) {
        match token {
            Ok(token) if token.kind == TokenKind::Punctuation && token.value == ";" => {
                finish(&tokens, errors);
                tokens.clear();
            }
            Ok(token) => tokens.push(token),
            Err(error) => {
                errors.push(start.sql_error(error));
                return false;
            }
        }
    }
    finish(&tokens, errors);
    true
}

const STATEMENTS: [&str; 6] = ["create", "grant", "revoke", "authorize", "alter", "use"];

fn statement(cursor: &mut Cursor<'_>) -> Parsed<Kind> {
    let kind = match cursor.one_of(&STATEMENTS)? {
        "create" => create::create(cursor)?,
        "grant" => Kind::Update(update::update(cursor, false)?),
        "revoke" => Kind::Update(update::update(cursor, true)?),
        "authorize" => Kind::Authorize(update::authorize(cursor)?),
        "alter" => create::owner(cursor)?,
        _ => Kind::Use(cursor.name()?),
    };
    cursor.end()?;
    Ok(kind)
}
