//! The grammar of `GRANT`, `REVOKE` and `AUTHORIZE`.

use super::cursor::{Cursor, Parsed};
use super::{Authorize, Privilege, Target, TargetKind, Update, Verb};
use crate::Access;

const PRIVILEGES: [(&str, Access); 12] = [
    ("select", Access::Select),
    ("insert", Access::Insert),
    ("update", Access::Update),
    ("delete", Access::Delete),
    ("write", Access::Write),
    ("all", Access::Write),
    ("describe", Access::Describe),
    ("admin", Access::Admin),
    ("execute", Access::Execute),
    ("usage", Access::Insert),
    ("set", Access::Set),
    ("definition", Access::Definition),
];

const TARGETS: [(&str, TargetKind); 11] = [
    ("table", TargetKind::Relation),
    ("view", TargetKind::Relation),
    ("permission", TargetKind::Relation),
    ("sequence", TargetKind::Relation),
    ("schema", TargetKind::Schema),
    ("database", TargetKind::Database),
    ("function", TargetKind::Function),
    ("procedure", TargetKind::Function),
    ("routine", TargetKind::Function),
    ("constraint", TargetKind::Constraint),
    ("parameter", TargetKind::Parameter),
];

/// What follows `GRANT` or `REVOKE`.
pub(super) fn update(cursor: &mut Cursor<'_>, is_revoke: bool) -> Parsed<Update> {
    let preposition = if is_revoke { "from" } else { "to" };
    if cursor.sees(1, preposition) && !PRIVILEGES.iter().any(|(word, _)| cursor.sees(0, word)) {
        let error = cursor.error(cursor.span(), "membership of a role is not granted or revoked");
        return Err(error.with_help("declare it: CREATE USER name IN ROLE role, or CREATE ROLE name INHERITS role"));
    }
    let privileges = cursor.list(privilege)?;
    cursor.expect("on")?;
    let kind = target_kind(cursor)?;
    let targets = cursor.list(|cursor| target(cursor, kind))?;
    cursor.expect(preposition)?;
    let verb = if is_revoke { Verb::Revoke { only: cursor.sees_name(1) && cursor.eat("only") } } else { Verb::Grant };
    let subjects = cursor.list(Cursor::name)?;
    let factors = if cursor.eat("for") { cursor.list(Cursor::name)? } else { Vec::new() };
    Ok(Update { verb, privileges, kind, targets, subjects, factors })
}

fn privilege(cursor: &mut Cursor<'_>) -> Parsed<Privilege> {
    let span = cursor.span();
    let (word, access) =
        PRIVILEGES.into_iter().find(|(word, _)| cursor.eat(word)).ok_or_else(|| cursor.unexpected(None))?;
    if word == "all" {
        cursor.eat("privileges");
    }
    Ok(Privilege { access, is_usage: word == "usage", columns: cursor.columns()?, span })
}

/// A word before another name says what kind of object that is. Alone, it is a table's name.
fn target_kind(cursor: &mut Cursor<'_>) -> Parsed<TargetKind> {
    if !cursor.sees_name(0) || !cursor.sees_name(1) {
        return Ok(TargetKind::Relation);
    }
    if cursor.sees(0, "all") {
        let error = cursor.error(cursor.span(), "a policy has no ON ALL");
        return Err(error.with_help("a right ON SCHEMA reaches everything in the schema"));
    }
    if cursor.sees(0, "authorization") && cursor.sees(1, "view") {
        cursor.advance(1);
    }
    // Without a third name, the second may as well be a misspelled TO or FROM.
    let is_table = cursor.sees_name(2) && !TARGETS.iter().any(|(word, _)| cursor.sees(0, word));
    match TARGETS.into_iter().find(|(word, _)| cursor.eat(word)) {
        Some((_, kind)) => Ok(kind),
        None if is_table => Ok(TargetKind::Relation),
        None => Err(cursor.unexpected(None)),
    }
}

fn target(cursor: &mut Cursor<'_>, kind: TargetKind) -> Parsed<Target> {
    let path = cursor.path()?;
    if kind == TargetKind::Relation && cursor.sees(0, "(") {
        let error = cursor.error(cursor.span(), "columns stand after the access type, not after the table");
        return Err(error.with_help("as in GRANT SELECT (a, b) ON t"));
    }
    if kind != TargetKind::Function || !cursor.eat("(") {
        return Ok(Target { path, arguments: None });
    }
    let ty = |cursor: &mut Cursor<'_>| cursor.sql(cursor.find(&[",", ")"]).next(), "a type");
    let arguments = if cursor.sees(0, ")") { Vec::new() } else { cursor.list(ty)? };
    cursor.expect(")")?;
    Ok(Target { path, arguments: Some(arguments) })
}

/// What follows `AUTHORIZE`.
pub(super) fn authorize(cursor: &mut Cursor<'_>) -> Parsed<Authorize> {
    if cursor.sees(0, "select") {
        let error = cursor.error(cursor.span(), "AUTHORIZE is for writes");
        return Err(error.with_help("to give a right to read some rows, grant an AUTHORIZATION VIEW"));
    }
    let words = cursor.list(|cursor| cursor.one_of(&["insert", "update", "delete", "write", "all"]))?;
    let accesses = [("insert", Access::Insert), ("update", Access::Update), ("delete", Access::Delete)]
        .into_iter()
        .filter(|(name, _)| words.iter().any(|word| word == name || matches!(*word, "write" | "all")))
        .map(|(_, access)| access)
        .collect();
    cursor.expect("on")?;
    if cursor.sees_name(1) {
        cursor.eat("table");
    }
    let table = cursor.path()?;
    let columns = cursor.columns()?;
    // The condition may have a TO of its own, as in SIMILAR TO.
    let condition = cursor.eat("where").then(|| cursor.sql(cursor.find(&["to"]).last(), "a condition")).transpose()?;
    cursor.expect("to")?;
    Ok(Authorize { accesses, table, columns, condition, subjects: cursor.list(Cursor::name)? })
}
