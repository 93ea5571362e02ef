//! One condition of a row-level-security policy, in the policy language.
//!
//! The text is the server's own rendering, which is regular: every name outside `pg_catalog` has its schema, every
//! column in a subquery has its table, and keywords are in capitals. An error finishes the sentence "... is left out:".

use std::collections::BTreeSet;

use pgverdict_catalog::{Catalog, Relation, quote_identifier};
use pgverdict_sql::{EITHER_ROW, Environment, Mode, SearchPath, Span, TokenKind, Tokens, bind_policy_condition};

use super::facts::RowPolicy;
use super::rows::Security;
use crate::names;
use crate::traffic::footprint::Footprint;
use crate::traffic::session::RESERVED;

const USER_KEYWORDS: [&str; 4] = ["current_user", "session_user", "current_role", "user"];

/// Functions and keywords that begin so would answer for the proxy's login or connection, not for the client's.
const SESSION_PREFIXES: [&str; 9] = [
    "getpgusername",
    "pg_",
    "has_",
    "inet_client",
    "inet_server",
    "row_security",
    "system_user",
    "current_s",
    "current_query",
];

/// All the words that a function may have, types apart, if it is to be replaced by its body.
const SHORTHAND_WORDS: [&str; 6] = ["current_setting", "current_user", "session_user", "nullif", "true", "false"];

/// A token, or with `inner`, all that a pair of parentheses holds.
struct Node {
    kind: TokenKind,
    value: String,
    text: String,
    spaced: bool,
    inner: Option<Vec<Node>>,
}

impl Node {
    /// Whether it is this word or sign.
    fn is(&self, value: &str) -> bool {
        self.value == value && matches!(self.kind, TokenKind::Word | TokenKind::Punctuation)
    }

    fn is_name(&self) -> bool {
        self.kind == TokenKind::QuotedName || self.kind == TokenKind::Word && self.text == self.value
    }

    /// The arguments, if it follows a function's name.
    fn arguments(&self) -> Option<&[Node]> {
        self.inner.as_deref().filter(|_| !self.spaced)
    }
}

fn parse(text: &str) -> Result<Vec<Node>, String> {
    let (mut outer, mut nodes, mut end) = (Vec::new(), Vec::new(), 0);
    for token in Tokens::new(text, Mode::Client) {
        let token = token.map_err(|error| error.message)?;
        let (value, text) = (token.value.into_owned(), token.span.of(text).to_owned());
        let node = Node { kind: token.kind, value, text, spaced: token.span.start > end, inner: None };
        end = token.span.end;
        if node.is("(") {
            outer.push((std::mem::take(&mut nodes), node));
        } else if node.is(")") {
            let (before, open) = outer.pop().ok_or("its parentheses do not match")?;
            let inner = Some(std::mem::replace(&mut nodes, before));
            nodes.push(Node { inner, ..open });
        } else {
            nodes.push(node);
        }
    }
    Ok(nodes)
}

/// The operands of `(a OR b OR c)`, or else the condition alone.
pub(super) fn alternatives(condition: &str) -> Vec<String> {
    fn text(nodes: &[Node]) -> String {
        let each = nodes.iter().map(|node| {
            let text = node.inner.as_ref().map_or_else(|| node.text.clone(), |inner| format!("({})", text(inner)));
            if node.spaced { format!(" {text}") } else { text }
        });
        each.collect()
    }
    match parse(condition).as_deref() {
        Ok([Node { inner: Some(inner), .. }]) if !is_query(inner) && inner.iter().any(|node| node.is("or")) => {
            inner.split(|node| node.is("or")).flat_map(|operand| alternatives(&text(operand))).collect()
        }
        _ => vec![condition.to_owned()],
    }
}

/// The parameters in a translated condition that a session can set.
pub(super) fn parameters(condition: &str) -> BTreeSet<String> {
    let tokens = Tokens::new(condition, Mode::Policy).map_while(Result::ok);
    let names = tokens.filter(|token| token.kind == TokenKind::SessionParameter).map(|token| token.value.into_owned());
    names.filter(|name| name != "current_user").collect()
}

/// The parameter that stands for an application's setting: `$x` for `app.x`, and `$other_x` for `other.x`.
pub(super) fn parameter(setting: &str) -> Option<String> {
    let setting = setting.to_lowercase();
    let (prefix, rest) = setting.split_once('.')?;
    let is_short = matches!(prefix, "app" | "pgverdict") && !RESERVED.contains(&rest);
    Some(if is_short { rest } else { &setting }.replace(|c: char| !c.is_ascii_alphanumeric(), "_"))
}

pub(super) struct Translator<'t, 'a> {
    pub(super) security: &'t mut Security<'a>,
    pub(super) table: &'t Relation,
    pub(super) policy: &'t RowPolicy,
    /// What to put before the columns of the table's row.
    pub(super) row: Option<&'static str>,
}

/// Where a node stands.
#[derive(Clone, Copy, Default)]
struct Place {
    in_subquery: bool,
    /// In a type's name, which can have several words.
    in_type: bool,
}

impl Translator<'_, '_> {
    pub(super) fn condition(&mut self, text: &str) -> Result<String, String> {
        match parse(text)?.as_slice() {
            [Node { inner: Some(inner), .. }] if !is_query(inner) => self.nodes(inner, false),
            nodes => self.nodes(nodes, false),
        }
    }

    fn nodes(&mut self, mut nodes: &[Node], in_subquery: bool) -> Result<String, String> {
        let (mut text, mut place) = (String::new(), Place { in_subquery, in_type: false });
        while let Some(first) = nodes.first() {
            place.in_type = first.is("::") || place.in_type && (first.is_name() || first.is("."));
            let follows_operator = text.is_empty() || text.ends_with(['=', '<', '>']);
            let (translated, length) = self.next(nodes, place)?;
            let bare = translated.strip_prefix("($").and_then(|rest| rest.strip_suffix(')'));
            text += if first.spaced && !text.is_empty() { " " } else { "" };
            match bare
                .filter(|name| follows_operator && name.chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c)))
            {
                Some(name) => text += &format!("${name}"),
                None => text += &translated,
            }
            nodes = nodes.get(length..).unwrap_or_default();
        }
        Ok(text)
    }

    /// Translates what the nodes begin with, and tells how many that took.
    fn next(&mut self, nodes: &[Node], place: Place) -> Result<(String, usize), String> {
        let verbatim = |count| (nodes.iter().take(count).map(|node| node.text.as_str()).collect::<String>(), count);
        let arguments = |at: usize| nodes.get(at).and_then(Node::arguments);
        Ok(match nodes {
            [] => verbatim(0),
            _ if place.in_type => verbatim(1),
            [Node { inner: Some(inner), .. }, ..] => (format!("({})", self.group(inner, place)?), 1),
            [word, ..] if USER_KEYWORDS.iter().any(|keyword| word.is(keyword)) => ("$current_user".to_owned(), 1),
            [word, ..] if word.is("old") || word.is("new") => return Err(format!("it has the name {}", word.value)),
            [word, ..] if word.is("current_setting") => (self.setting(arguments(1).unwrap_or_default())?, 2),
            [word, ..] if word.is("nullif") => match arguments(1).and_then(setting_unless_empty) {
                Some(arguments) => (self.setting(arguments)?, 2),
                None => verbatim(1),
            },
            [word, ..] if is_about_session(word, arguments(1).is_some()) => {
                return Err(format!("{} would answer for the proxy's login", word.text));
            }
            [schema, dot, name, ..] if dot.is(".") && arguments(3).is_some() => {
                self.shorthand(&schema.value, &name.value)?.map_or_else(|| verbatim(3), |body| (body, 4))
            }
            [first, dot, second, rest @ ..] if dot.is(".") => {
                self.qualified(first, second, rest.first())?.map_or_else(|| verbatim(3), |text| (text, 3))
            }
            [name, ..] if name.is_name() && !place.in_subquery && arguments(1).is_none() => {
                self.own_column(name).map_or_else(|| verbatim(1), |column| (column, 1))
            }
            _ => verbatim(1),
        })
    }

    fn group(&mut self, inner: &[Node], place: Place) -> Result<String, String> {
        let text = self.nodes(inner, place.in_subquery || is_query(inner))?;
        // `(SELECT current_setting(...))` is written so that the server evaluates it once.
        let is_lone_output = inner.iter().rev().nth(1).is_some_and(|node| node.is("as"));
        let value = text.strip_prefix("SELECT ").and_then(|rest| rest.rsplit_once(" AS ")).map(|(value, _)| value);
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "$_:()".contains(c);
        let parameter = value.filter(|value| is_lone_output && value.contains('$') && value.chars().all(is_plain));
        Ok(parameter.unwrap_or(&text).to_owned())
    }

    fn setting(&mut self, arguments: &[Node]) -> Result<String, String> {
        let name =
            arguments.split(|node| node.is(",")).next().and_then(string).ok_or("it computes a setting's name")?;
        let parameter = parameter(name).ok_or_else(|| format!("it reads the server's setting {name}"))?;
        let known = self.security.notes.parameters.entry(parameter.clone()).or_insert_with(|| name.to_lowercase());
        if known.eq_ignore_ascii_case(name) {
            Ok(format!("${parameter}"))
        } else {
            Err(format!("both {name} and {known} would become ${parameter}"))
        }
    }

    /// The body of a function that only reads a setting or the user's name.
    fn shorthand(&mut self, schema: &str, name: &str) -> Result<Option<String>, String> {
        let (facts, catalog) = (self.security.facts, self.security.catalog);
        let mut overloads = catalog.functions_named(name).filter(|function| function.schema == schema);
        let (Some(function), None) = (overloads.next(), overloads.next()) else { return Ok(None) };
        let Some(shorthand) = facts.shorthands.iter().find(|it| it.function == function.id) else { return Ok(None) };
        let mut body = parse(&shorthand.body).unwrap_or_default();
        let opening =
            body.iter().take_while(|node| ["begin", "atomic", "select", "return"].iter().any(|it| node.is(it)));
        body.drain(..opening.count());
        while body.pop_if(|node| node.is(";") || node.is("end")).is_some() {}
        if body.is_empty() || !is_shorthand(&body) {
            return Ok(None);
        }
        let (body, cast) = (self.nodes(&body, true)?, format!("::{}", shorthand.result));
        Ok(Some(format!("{}{cast}", body.strip_suffix(&cast).unwrap_or(&body))))
    }

    /// `schema.table` or `table.column`, if it must change.
    fn qualified(&mut self, first: &Node, second: &Node, next: Option<&Node>) -> Result<Option<String>, String> {
        let catalog = self.security.catalog;
        let Some(table) = catalog.relation_named(&first.value, &second.value) else {
            return Ok(self.own_column(second).filter(|_| first.value == self.table.name));
        };
        // The server applies a subquery's privileges and policies too. An authorization view does not.
        let name = names::relation(catalog, table.id);
        let Some(condition) = self.security.visible(table, self.policy)? else { return Ok(Some(name)) };
        let alias =
            if next.is_some_and(Node::is_name) { String::new() } else { format!(" {}", quote_identifier(&table.name)) };
        Ok(Some(format!("(SELECT * FROM {name} WHERE {condition}){alias}")))
    }

    fn own_column(&self, name: &Node) -> Option<String> {
        self.table.column_named(&name.value).and(self.row).map(|row| format!("{row}.{}", name.text))
    }
}

fn is_query(nodes: &[Node]) -> bool {
    nodes.first().is_some_and(|first| first.is("select") || first.is("with") || first.is("values"))
}

fn is_about_session(word: &Node, is_called: bool) -> bool {
    let value = word.value.as_str();
    let is_listed = SESSION_PREFIXES.iter().any(|prefix| value.starts_with(prefix)) || USER_KEYWORDS.contains(&value);
    is_listed && (is_called || word.kind == TokenKind::Word && !word.is_name())
}

/// The value of `'text'` or `'text'::text`.
fn string(nodes: &[Node]) -> Option<&str> {
    match nodes {
        [string] | [string, _, _] if string.kind == TokenKind::String && nodes.get(1).is_none_or(|it| it.is("::")) => {
            Some(&string.value)
        }
        _ => None,
    }
}

/// The inner arguments of `NULLIF(current_setting(...), '')`. An empty value unsets a parameter anyway.
fn setting_unless_empty(arguments: &[Node]) -> Option<&[Node]> {
    match arguments {
        [name, inner, comma, rest @ ..] if name.is("current_setting") && comma.is(",") && string(rest) == Some("") => {
            inner.arguments()
        }
        _ => None,
    }
}

fn is_shorthand(nodes: &[Node]) -> bool {
    nodes.iter().enumerate().all(|(at, node)| match (&node.inner, node.kind) {
        (Some(inner), _) => is_shorthand(inner),
        (None, TokenKind::Word) => {
            let is_type = at.checked_sub(1).and_then(|before| nodes.get(before)).is_some_and(|it| it.is("::"));
            is_type || SHORTHAND_WORDS.contains(&node.value.as_str())
        }
        (None, kind) => kind == TokenKind::String || node.is("::") || node.is(","),
    })
}

/// Whether the translation binds, and means the same for the proxy's login as it did for the role.
pub(super) fn check(condition: &str, table: &Relation, catalog: &Catalog) -> Result<(), String> {
    let path = SearchPath(vec!["pg_catalog".to_owned(), "public".to_owned()]);
    let max_depth = pgverdict_engine::Limits::default().nesting / 2;
    let environment = Environment { catalog, path: &path, named_view: &|_| None, max_depth };
    let bound = bind_policy_condition(condition, Span { start: 0, end: condition.len() }, table.id, &environment);
    let footprint = Footprint::of_expr(&bound.map_err(|error| error.message)?, table.id, &[EITHER_ROW], catalog);
    let mut read = footprint.occurrences.iter().filter_map(|occurrence| catalog.relation(occurrence.relation));
    match (footprint.calls.first(), read.find(|relation| relation.is_system())) {
        (Some(&(function, _)), _) => Err(format!("it calls {}", names::function(catalog, function))),
        (None, Some(system)) => Err(format!("it reads {}", names::relation(catalog, system.id))),
        (None, None) => Ok(()),
    }
}
