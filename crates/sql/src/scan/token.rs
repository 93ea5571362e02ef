//! Tokens with their values, for parsers.

use std::borrow::Cow;

use super::lexer::{Lexeme, Lexer};
use super::{NumberClass, unquote};
use crate::{Error, Span};

/// The tokens of a text, without blanks and comments. It ends after the first error.
#[derive(Clone, Debug)]
pub struct Tokens<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
}

/// Whose text it is, which decides what a dollar sign begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// `$1`, and dollar quoting.
    Client,
    /// `$name` and `$$1`, and no dollar quoting.
    Policy,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token<'a> {
    pub kind: TokenKind,
    /// A word in lower case; a name or string without its quotes and escapes; a number in decimal; a parameter without
    /// its dollar signs; `<>` for `!=`. Names are cut to 63 bytes.
    pub value: Cow<'a, str>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// A keyword, or a name without quotes.
    Word,
    QuotedName,
    String,
    /// `B'01'` or `X'f'`.
    BitString,
    /// The `N` of `N'text'`, which stands for the type `nchar`.
    National,
    /// It has no sign. `extended` if it has underscores or a radix prefix, which came with PostgreSQL 16.
    Number {
        class: NumberClass,
        extended: bool,
    },
    /// `$1`
    Parameter,
    /// `$name`
    SessionParameter,
    /// `$$1`
    AccessParameter,
    /// `=` and `*` are operators too.
    Operator,
    /// One of `, ( ) [ ] ; . .. : :: := =>`.
    Punctuation,
}

impl TokenKind {
    pub(crate) fn is_literal(self) -> bool {
        matches!(self, Self::String | Self::BitString | Self::Number { .. })
    }
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str, mode: Mode) -> Self {
        Self::within(text, Span { start: 0, end: text.len() }, mode)
    }

    /// The tokens of a part of `text`, with spans that refer to the whole.
    pub fn within(text: &'a str, span: Span, mode: Mode) -> Self {
        let text = text.get(..span.end).unwrap_or_default();
        Self { text, lexer: Lexer::new(text.as_bytes(), span.start, mode) }
    }

    /// Goes on at `position` if a token begins at `expected`, without working that token's value out.
    pub(crate) fn jump(&mut self, expected: usize, position: usize) -> bool {
        let mut ahead = self.lexer;
        let found = matches!(ahead.next(), Ok(Some(lexeme)) if lexeme.span.start == expected);
        if found {
            self.lexer.position = position;
        }
        found
    }

    fn read(&mut self) -> Result<Option<Token<'a>>, Error> {
        let Some(Lexeme { kind, span }) = self.lexer.next().map_err(|fault| fault.into_error(self.text))? else {
            return Ok(None);
        };
        let raw = span.of(self.text);
        let value = match kind {
            TokenKind::Word => Some(unquote::word(raw)),
            TokenKind::QuotedName => unquote::quoted_name(raw),
            TokenKind::String | TokenKind::BitString | TokenKind::Number { .. } => unquote::literal(raw),
            TokenKind::National => Some("nchar".into()),
            TokenKind::Parameter | TokenKind::SessionParameter | TokenKind::AccessParameter => {
                Some(unquote::word(raw.trim_start_matches('$')))
            }
            TokenKind::Operator if raw == "!=" => Some("<>".into()),
            TokenKind::Operator | TokenKind::Punctuation => Some(raw.into()),
        };
        let value = value.ok_or_else(|| Error::syntax("invalid escape or number", span))?;
        Ok(Some(Token { kind, value, span }))
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Result<Token<'a>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().inspect_err(|_| self.lexer.position = self.text.len()).transpose()
    }
}
