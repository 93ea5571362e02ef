//! A cursor over tokens, and the smallest pieces of the grammar.

use std::rc::Rc;

use super::input::{Role, Token};
use super::{Input, Parsed};
use crate::syntax::{Literal, Name, Path, Relation};
use crate::tree::Value;
use crate::{Error, Span, TokenKind};

/// Completed with the offending token, once the text is at hand.
pub(super) const UNEXPECTED: &str = "syntax error";

#[derive(Clone, Debug)]
pub(super) struct Reader {
    input: Rc<Input>,
    pub position: usize,
    depth: usize,
}

impl Reader {
    pub(super) fn new(input: Input) -> Self {
        Self { input: Rc::new(input), position: 0, depth: 0 }
    }

    /// Another cursor on the same tokens.
    pub(super) fn fork(&self, position: usize) -> Self {
        Self { position, ..self.clone() }
    }

    pub(super) fn since(&self, major_version: u32) -> bool {
        self.input.grammar.major_version >= major_version
    }

    pub(super) fn token_at(&self, position: usize) -> &Token {
        self.input.tokens.get(position).unwrap_or(&self.input.end)
    }

    pub(super) fn peek(&self) -> &Token {
        self.token_at(self.position)
    }

    pub(super) fn ahead(&self, distance: usize) -> &Token {
        self.token_at(self.position + distance)
    }

    pub(super) fn at_end(&self) -> bool {
        self.position >= self.input.len()
    }

    pub(super) fn skip_to_end(&mut self) {
        self.position = self.input.len();
    }

    /// Steps over one token, or over a whole group in parentheses.
    pub(super) fn skip(&mut self) {
        self.position = 1 + if let Role::Opens { close, .. } = self.peek().role { close } else { self.position };
    }

    pub(super) fn span(&self) -> Span {
        self.peek().span
    }

    /// From `start` to the last token that was read.
    pub(super) fn span_from(&self, start: Span) -> Span {
        start.to(self.token_at(self.position.saturating_sub(1)).span)
    }

    pub(super) fn unexpected(&self) -> Error {
        Error::syntax(UNEXPECTED, self.span())
    }

    /// Whether the next tokens are those of `phrase`, which has one space between each two.
    pub(super) fn is(&self, phrase: &str) -> bool {
        let first = self.peek().symbol();
        phrase.starts_with(first) && phrase.split(' ').zip(0..).all(|(symbol, at)| self.ahead(at).symbol() == symbol)
    }

    pub(super) fn eat(&mut self, phrase: &str) -> bool {
        let found = self.is(phrase);
        if found {
            self.position += phrase.split(' ').count();
        }
        found
    }

    /// Reads the first of `phrases` that comes next.
    pub(super) fn eat_any(&mut self, phrases: &[&'static str]) -> Option<&'static str> {
        phrases.iter().copied().find(|phrase| self.eat(phrase))
    }

    pub(super) fn expect(&mut self, phrase: &str) -> Parsed<()> {
        phrase.split(' ').try_for_each(|symbol| if self.eat(symbol) { Ok(()) } else { Err(self.unexpected()) })
    }

    pub(super) fn expect_any(&mut self, phrases: &[&'static str]) -> Parsed<&'static str> {
        self.eat_any(phrases).ok_or_else(|| self.unexpected())
    }

    /// What follows `phrase`, if that comes next.
    pub(super) fn after<T>(&mut self, phrase: &str, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<Option<T>> {
        self.eat(phrase).then(|| read(self)).transpose()
    }

    /// One or more, with commas between them.
    pub(super) fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![read(self)?];
        while self.eat(",") {
            items.push(read(self)?);
        }
        Ok(items)
    }

    /// The list that follows `phrase`; empty if that does not come next.
    pub(super) fn list_after<T>(&mut self, phrase: &str, read: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        if self.eat(phrase) { self.list(read) } else { Ok(Vec::new()) }
    }

    pub(super) fn parenthesized<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect("(")?;
        let inside = read(self)?;
        self.expect(")")?;
        Ok(inside)
    }

    /// A list in parentheses; empty if none comes next.
    pub(super) fn optional_list<T>(&mut self, read: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        if self.is("(") { self.parenthesized(|reader| reader.list(read)) } else { Ok(Vec::new()) }
    }

    /// Reads a node's child. Every cycle in the grammar passes through here.
    pub(super) fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let siblings = self.input.deepest.replace(self.depth);
        self.depth += 1;
        let child = self.grow().and_then(|()| read(self));
        self.depth -= 1;
        self.input.deepest.set(self.input.deepest.get().max(siblings));
        child
    }

    /// Notes that a node is put on top of what has been read, as each operator of `a + b + c` is.
    pub(super) fn grow(&self) -> Parsed<()> {
        self.input.deepest.set(self.input.deepest.get() + 1);
        if self.input.deepest.get() > self.input.grammar.max_depth { Err(Error::too_deep(self.span())) } else { Ok(()) }
    }

    pub(super) fn remaining_depth(&self) -> usize {
        self.input.grammar.max_depth.saturating_sub(self.depth)
    }

    pub(super) fn name_if(&mut self, allowed: fn(&Token) -> bool) -> Parsed<Name> {
        let token = Some(self.peek()).filter(|token| allowed(token)).ok_or_else(|| self.unexpected())?;
        let name = Name { value: token.value.clone(), span: token.span };
        self.position += 1;
        Ok(name)
    }

    /// The name of a column, a table or the like.
    pub(super) fn name(&mut self) -> Parsed<Name> {
        self.name_if(Token::names_column)
    }

    pub(super) fn label(&mut self) -> Parsed<Name> {
        self.name_if(Token::is_label)
    }

    /// `first`, and the labels that dots join to it.
    pub(super) fn dotted(&mut self, first: Name) -> Parsed<Vec<Name>> {
        let mut names = vec![first];
        while self.is(".") && self.ahead(1).is_label() {
            self.position += 1;
            names.push(self.label()?);
        }
        Ok(names)
    }

    pub(super) fn path(&mut self) -> Parsed<Path> {
        let first = self.name()?;
        path_of(self.dotted(first)?)
    }

    /// The name of a function or a type.
    pub(super) fn function_path(&mut self) -> Parsed<Path> {
        if self.ahead(1).symbol() == "." { self.path() } else { path_of(vec![self.name_if(Token::names_function)?]) }
    }

    /// `t`, `t *`, `ONLY t` or `ONLY (t)`.
    pub(super) fn relation(&mut self) -> Parsed<Relation> {
        let only = self.eat("only");
        let path = if only && self.is("(") { self.parenthesized(Self::path)? } else { self.path()? };
        if !only {
            self.eat("*");
        }
        Ok(Relation { path, only })
    }

    pub(super) fn literal_if(&mut self, allowed: impl Fn(TokenKind) -> bool) -> Parsed<Literal> {
        let token = self.peek();
        let literal = match token.role {
            _ if !allowed(token.kind) => return Err(self.unexpected()),
            Role::Slot(slot) => Literal { value: Value::Slot { slot, negated: false }, kind: token.kind },
            Role::Plain => Literal::constant(&token.value, token.kind),
            Role::ListSlot(_) | Role::Opens { .. } => return Err(Error::unsupported("a list here", token.span)),
        };
        self.position += 1;
        Ok(literal)
    }

    pub(super) fn string(&mut self) -> Parsed<Literal> {
        self.literal_if(|kind| kind == TokenKind::String)
    }

    /// A number, which may have a sign.
    pub(super) fn number(&mut self) -> Parsed<Literal> {
        let sign = self.eat_any(&["-", "+"]);
        let mut number = self.literal_if(|kind| matches!(kind, TokenKind::Number { .. }))?;
        if sign == Some("-") {
            number.negate();
        }
        Ok(number)
    }
}

pub(super) fn path_of(names: Vec<Name>) -> Parsed<Path> {
    let span = names.iter().map(|name| name.span).reduce(Span::to).unwrap_or_default();
    let mut parts = names.into_iter().rev().map(|name| name.value);
    match (parts.next(), parts.next(), parts.next(), parts.next()) {
        (Some(name), schema, database, None) => Ok(Path { database, schema, name, span }),
        _ => Err(Error::syntax("improper qualified name (too many dotted names)", span)),
    }
}
