//! The grammar of the statements that declare and define.

use pgverdict_sql::{Span, TokenKind};

use super::cursor::{Cursor, Parsed};
use super::{JoinedTable, Kind, Link, Name, Path, Permission, SubjectDeclaration};

/// What follows `CREATE`.
pub(super) fn create(cursor: &mut Cursor<'_>) -> Parsed<Kind> {
    if cursor.sees(0, "view") {
        return Err(cursor
            .error(cursor.span(), "a policy cannot create a database view")
            .did_you_mean(Some("AUTHORIZATION VIEW")));
    }
    let hidden = cursor.eat("hidden");
    let kinds = ["authorization", "permission", "role", "user", "join", "constraint", "factor", "copy"];
    Ok(match cursor.one_of(if hidden { kinds.split_at(2).0 } else { &kinds })? {
        "authorization" => {
            cursor.expect("view")?;
            let name = cursor.name()?;
            cursor.expect("as")?;
            Kind::View { name, hidden, query: cursor.sql(None, "a query")? }
        }
        "permission" => Kind::Permission(permission(cursor, hidden)?),
        "role" => Kind::Subject(role(cursor)?),
        "user" => Kind::Subject(user(cursor)?),
        "join" => {
            let left = (cursor.path()?, cursor.parenthesized(Cursor::label)?);
            cursor.expect("with")?;
            Kind::Join([left, (cursor.path()?, cursor.parenthesized(Cursor::label)?)])
        }
        "constraint" => {
            let name = cursor.name()?;
            cursor.expect("as")?;
            let subset = subquery(cursor)?;
            cursor.expect("in")?;
            Kind::Constraint { name, subset, superset: subquery(cursor)? }
        }
        "factor" => {
            let name = cursor.name()?;
            cursor.expect("under")?;
            Kind::Factor { name, parent: cursor.name()? }
        }
        _ => {
            let copy = cursor.path()?;
            cursor.expect("of")?;
            Kind::Copy { copy, original: cursor.path()? }
        }
    })
}

/// What follows `ALTER`.
pub(super) fn owner(cursor: &mut Cursor<'_>) -> Parsed<Kind> {
    cursor.expect("table")?;
    let table = cursor.path()?;
    cursor.expect("owner")?;
    cursor.expect("to")?;
    Ok(Kind::Owner { table, role: cursor.name()? })
}

/// The name that a statement with a mistake was meant to declare.
pub(super) fn salvage(cursor: &mut Cursor<'_>) -> Option<Kind> {
    cursor.expect("create").ok()?;
    cursor.eat("hidden");
    cursor.eat("authorization");
    let kind = cursor.label().ok()?.text;
    let name = cursor.name().ok()?;
    Some(match kind.as_str() {
        "role" | "user" => {
            let is_user = kind == "user";
            Kind::Subject(SubjectDeclaration { name, is_user, parents: Vec::new(), attributes: Vec::new() })
        }
        "join" | "copy" => return None,
        _ => Kind::Broken(name),
    })
}

fn role(cursor: &mut Cursor<'_>) -> Parsed<SubjectDeclaration> {
    let name = cursor.name()?;
    let parents = if cursor.eat("inherits") { cursor.list(Cursor::name)? } else { Vec::new() };
    Ok(SubjectDeclaration { name, is_user: false, parents, attributes: Vec::new() })
}

fn user(cursor: &mut Cursor<'_>) -> Parsed<SubjectDeclaration> {
    let mut user =
        SubjectDeclaration { name: cursor.name()?, is_user: true, parents: Vec::new(), attributes: Vec::new() };
    loop {
        if cursor.sees(0, "password") || (cursor.sees(0, "with") && cursor.sees(1, "password")) {
            let error = cursor.error(cursor.span(), "a policy holds no passwords");
            return Err(error.with_help("add the user to the auth file with `pgverdict passwd`"));
        } else if user.parents.is_empty() && cursor.eat("in") {
            cursor.expect("role")?;
            user.parents = cursor.list(Cursor::name)?;
        } else if user.attributes.is_empty() && cursor.eat("with") {
            user.attributes = cursor.parenthesized(attribute)?;
        } else {
            return Ok(user);
        }
    }
}

fn attribute(cursor: &mut Cursor<'_>) -> Parsed<(Name, String)> {
    let name = cursor.label()?;
    cursor.expect("=")?;
    let sign = if cursor.sees(0, "-") { "-" } else { "" };
    let value = cursor.peek(sign.len()).filter(|token| match token.kind {
        TokenKind::Number { .. } => true,
        TokenKind::String => sign.is_empty(),
        TokenKind::Word => sign.is_empty() && matches!(&*token.value, "true" | "false"),
        _ => false,
    });
    let value = value.ok_or_else(|| cursor.unexpected(Some("a number, a string in single quotes, TRUE or FALSE")))?;
    cursor.advance(sign.len() + 1);
    Ok((name, format!("{sign}{}", value.value)))
}

fn subquery(cursor: &mut Cursor<'_>) -> Parsed<Span> {
    cursor.expect("(")?;
    let query = cursor.sql(cursor.find(&[")"]).next(), "a query")?;
    cursor.expect(")")?;
    Ok(query)
}

fn permission(cursor: &mut Cursor<'_>, hidden: bool) -> Parsed<Permission> {
    let name = cursor.name()?;
    cursor.expect("(")?;
    let columns = if cursor.eat("*") { None } else { Some(cursor.list(Cursor::path)?) };
    cursor.expect(")")?;
    cursor.expect("on")?;
    let (table, alias) = aliased(cursor)?;
    let mut tables = vec![JoinedTable { table, alias, link: Link::Implicit }];
    loop {
        if OTHER_JOINS.iter().any(|word| cursor.sees(0, word)) {
            let error = cursor.error(cursor.span(), "a permission has only inner joins, and no other condition");
            return Err(error.with_help("write it as CREATE AUTHORIZATION VIEW"));
        } else if cursor.sees(0, "inner") {
            cursor.advance(1);
            cursor.expect("join")?;
        } else if !cursor.eat("join") {
            return Ok(Permission { name, hidden, columns, tables });
        }
        let (table, alias) = aliased(cursor)?;
        tables.push(JoinedTable { table, alias, link: link(cursor)? });
    }
}

const OTHER_JOINS: [&str; 6] = ["left", "right", "full", "cross", "natural", "where"];

fn aliased(cursor: &mut Cursor<'_>) -> Parsed<(Path, Option<Name>)> {
    let table = cursor.path()?;
    let is_keyword = OTHER_JOINS.iter().chain(&["join", "inner"]).any(|word| cursor.sees(0, word));
    let has_alias = cursor.eat("as") || (cursor.sees_name(0) && !is_keyword);
    Ok((table, has_alias.then(|| cursor.name()).transpose()?))
}

fn link(cursor: &mut Cursor<'_>) -> Parsed<Link> {
    if cursor.eat("using") {
        return Ok(Link::Using(cursor.parenthesized(Cursor::label)?));
    } else if !cursor.eat("on") {
        return Ok(Link::Implicit);
    }
    let (mut equalities, mut depth) = (Vec::new(), 0_usize);
    let only_equalities = |error: crate::Diagnostic| {
        error.with_help("a permission's ON only equates columns; for more, write CREATE AUTHORIZATION VIEW")
    };
    loop {
        while cursor.eat("(") {
            depth += 1;
        }
        let left = cursor.path().map_err(only_equalities)?;
        cursor.expect("=").map_err(only_equalities)?;
        equalities.push((left, cursor.path().map_err(only_equalities)?));
        while depth > 0 && cursor.eat(")") {
            depth -= 1;
        }
        if !cursor.eat("and") {
            return if depth == 0 { Ok(Link::On(equalities)) } else { Err(only_equalities(cursor.unexpected(None))) };
        }
    }
}
