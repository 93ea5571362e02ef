//! Reads the tokens of one statement.

use pgverdict_sql::{Span, Token, TokenKind};

use super::{Name, Path, STATEMENTS};
use crate::{Diagnostic, Origin, suggest};

pub(super) type Parsed<T> = Result<T, Diagnostic>;

/// Words that end a name or a list of names, and so must be quoted to be one.
const RESERVED: [&str; 11] = ["as", "create", "for", "from", "grant", "in", "on", "to", "using", "where", "with"];

pub(super) struct Cursor<'a> {
    rest: &'a [Token<'a>],
    statement: &'a Origin,
    /// What was looked for at this token, and not found.
    expected: Vec<&'static str>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(tokens: &'a [Token<'a>], statement: &'a Origin) -> Self {
        Self { rest: tokens, statement, expected: Vec::new() }
    }

    pub(super) fn peek(&self, ahead: usize) -> Option<&'a Token<'a>> {
        self.rest.get(ahead)
    }

    /// Whether a keyword or a symbol stands so many tokens ahead.
    pub(super) fn sees(&self, ahead: usize, text: &str) -> bool {
        self.peek(ahead).is_some_and(|token| is(token, text))
    }

    pub(super) fn sees_name(&self, ahead: usize) -> bool {
        self.peek(ahead).is_some_and(|token| match token.kind {
            TokenKind::Word => !RESERVED.contains(&&*token.value),
            kind => kind == TokenKind::QuotedName,
        })
    }

    /// The next token's place, or at the end, the last character's.
    pub(super) fn span(&self) -> Span {
        let end = self.statement.span.end;
        let last = self.statement.text().chars().next_back().map_or(0, char::len_utf8);
        self.peek(0).map_or(Span { start: end - last, end }, |token| token.span)
    }

    pub(super) fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.statement.at(span).error(message)
    }

    /// Passes over `count` tokens, and returns the text that they take up.
    pub(super) fn advance(&mut self, count: usize) -> Span {
        let (taken, rest) = self.rest.split_at(count.min(self.rest.len()));
        let start = self.span().start;
        self.rest = rest;
        self.expected.clear();
        Span { start, end: taken.last().map_or(start, |last| last.span.end) }
    }

    pub(super) fn eat(&mut self, text: &'static str) -> bool {
        let found = self.sees(0, text);
        if found {
            self.advance(1);
        } else {
            self.expected.push(text);
        }
        found
    }

    pub(super) fn expect(&mut self, text: &'static str) -> Parsed<()> {
        self.one_of(&[text]).map(drop)
    }

    pub(super) fn one_of(&mut self, choices: &[&'static str]) -> Parsed<&'static str> {
        choices.iter().copied().find(|choice| self.eat(choice)).ok_or_else(|| self.unexpected(None))
    }

    pub(super) fn end(&mut self) -> Parsed<()> {
        if self.rest.is_empty() { Ok(()) } else { self.expect(";") }
    }

    pub(super) fn name(&mut self) -> Parsed<Name> {
        if self.sees_name(0) { self.label() } else { Err(self.unexpected(Some("a name"))) }
    }

    /// A name where any word will do.
    pub(super) fn label(&mut self) -> Parsed<Name> {
        match self.peek(0) {
            Some(Token { kind: TokenKind::Word | TokenKind::QuotedName, value, .. }) => {
                Ok(Name { text: value.to_string(), span: self.advance(1) })
            }
            _ => Err(self.unexpected(Some("a name"))),
        }
    }

    pub(super) fn path(&mut self) -> Parsed<Path> {
        let name = self.name()?;
        let mut path = Path { qualifiers: Vec::new(), span: name.span, name };
        while self.sees(0, ".") {
            self.advance(1);
            path.qualifiers.push(std::mem::replace(&mut path.name, self.label()?));
            path.span.end = path.name.span.end;
        }
        Ok(path)
    }

    /// One item or more, between commas.
    pub(super) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn parenthesized<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        let items = self.list(item)?;
        self.expect(")")?;
        Ok(items)
    }

    /// Names in parentheses, if there are any.
    pub(super) fn columns(&mut self) -> Parsed<Vec<Name>> {
        if self.sees(0, "(") { self.parenthesized(Self::label) } else { Ok(Vec::new()) }
    }

    /// How far ahead each of `texts` stands, outside all brackets that open from here on.
    pub(super) fn find(&self, texts: &'static [&str]) -> impl Iterator<Item = usize> + use<'a> {
        let mut depth = 0_usize;
        self.rest.iter().enumerate().filter_map(move |(ahead, token)| {
            let found = depth == 0 && texts.iter().any(|text| is(token, text));
            if is(token, "(") || is(token, "[") {
                depth += 1;
            } else if is(token, ")") || is(token, "]") {
                depth = depth.saturating_sub(1);
            }
            found.then_some(ahead)
        })
    }

    /// SQL for the binder: the next `count` tokens, or all that are left. `what` names it, in case it is not there.
    pub(super) fn sql(&mut self, count: Option<usize>, what: &'static str) -> Parsed<Span> {
        // These two words cannot stand bare in a query, so the statement has run into the next one.
        let next = self.find(&["create", "grant"]).find(|&ahead| ahead == 0 || !self.is_label_at(ahead));
        match count.unwrap_or(self.rest.len()).min(next.unwrap_or(usize::MAX)) {
            0 => Err(self.unexpected(Some(what))),
            count => Ok(self.advance(count)),
        }
    }

    fn is_label_at(&self, ahead: usize) -> bool {
        self.sees(ahead - 1, ".") || self.sees(ahead - 1, "as")
    }

    /// Says what could have stood here, and what does.
    pub(super) fn unexpected(&self, what: Option<&str>) -> Diagnostic {
        let is_word = |text: &str| text.starts_with(char::is_alphabetic);
        let shown = |text: &&str| if is_word(text) { text.to_uppercase() } else { format!("\"{text}\"") };
        let mut choices: Vec<_> = self.expected.iter().map(shown).chain(what.map(str::to_owned)).collect();
        let last = choices.pop().unwrap_or_default();
        let choices = if choices.is_empty() { last } else { format!("{} or {last}", choices.join(", ")) };
        let Some(found) = self.peek(0) else {
            return self.error(self.span(), format!("the statement ends where {choices} should follow"));
        };
        let written = self.statement.at(found.span);
        let error = written.error(format!("expected {choices}, not \"{}\"", written.text()));
        if self.expected.contains(&";") && STATEMENTS.iter().any(|word| is(found, word)) {
            return error.with_help("the statement before this one lacks its semicolon");
        }
        let keywords = self.expected.iter().copied().filter(|text| is_word(text));
        error.did_you_mean(suggest(&found.value, keywords).map(str::to_uppercase))
    }
}

fn is(token: &Token<'_>, text: &str) -> bool {
    matches!(token.kind, TokenKind::Word | TokenKind::Punctuation | TokenKind::Operator) && token.value == text
}
