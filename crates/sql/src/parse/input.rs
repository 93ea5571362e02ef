//! The tokens of one statement, with their parentheses paired.

use std::cell::Cell;

use super::Parsed;
use super::keywords::{Reservation, reservation};
use crate::scan::LONGEST_NAME;
use crate::tree::SlotId;
use crate::{Error, Mode, Scanned, Span, TokenKind, Tokens};

/// What the reading of a text depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grammar {
    pub major_version: u32,
    pub max_depth: usize,
    /// The server's encoding is UTF-8, so it folds and cuts names as the scanner does.
    pub unicode: bool,
}

#[derive(Debug)]
pub(crate) struct Input {
    pub(super) tokens: Vec<Token>,
    /// Stands for every position past the last token.
    pub(super) end: Token,
    pub(super) grammar: Grammar,
    /// A bound on the depth of the tree that is being built.
    pub(super) deepest: Cell<usize>,
}

#[derive(Debug)]
pub(super) struct Token {
    pub kind: TokenKind,
    /// Empty for a literal in a slot: the parser cannot depend on its text.
    pub value: String,
    pub span: Span,
    pub reservation: Reservation,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Plain,
    Slot(SlotId),
    ListSlot(SlotId),
    /// An opening parenthesis, with the position of its partner, and whether a query stands between them.
    Opens {
        close: usize,
        query: bool,
    },
}

impl Token {
    fn new(kind: TokenKind, value: String, span: Span, role: Role) -> Self {
        Self { kind, value, span, reservation: Reservation::None, role }
    }

    /// The text of a keyword, an operator or punctuation. Empty for anything else.
    pub(super) fn symbol(&self) -> &str {
        if matches!(self.kind, TokenKind::Word | TokenKind::Operator | TokenKind::Punctuation) {
            &self.value
        } else {
            ""
        }
    }

    /// Whether it is a name where any keyword is one: after AS or a dot.
    pub(super) fn is_label(&self) -> bool {
        matches!(self.kind, TokenKind::Word | TokenKind::QuotedName)
    }

    pub(super) fn names_column(&self) -> bool {
        self.is_label() && matches!(self.reservation, Reservation::None | Reservation::ColumnOnly)
    }

    pub(super) fn names_function(&self) -> bool {
        self.is_label() && matches!(self.reservation, Reservation::None | Reservation::FunctionOnly)
    }

    /// In other encodings the server folds capitals beyond ASCII too, and a character has another number of bytes.
    fn depends_on_encoding(&self) -> bool {
        let foreign = || self.value.chars().filter(|c| !c.is_ascii());
        let may_fold = self.kind == TokenKind::Word && foreign().any(char::is_uppercase);
        may_fold || (!self.value.is_ascii() && self.value.len() + 2 * foreign().count() > LONGEST_NAME - 4)
    }

    pub(super) fn opens_query(&self) -> bool {
        matches!(self.role, Role::Opens { query: true, .. })
    }
}

impl Input {
    /// A client's statement, whose literals are in slots.
    pub(crate) fn of_statement(statement: Scanned<'_>, grammar: Grammar) -> Parsed<Self> {
        let mut source = Tokens::within(statement.text(), statement.span(), Mode::Client);
        let mut tokens = Vec::new();
        for (slot, id) in statement.slots().iter().zip((0..).map(SlotId)) {
            while !source.jump(slot.span.start, slot.span.end) {
                tokens.push(plain(source.next().ok_or_else(|| Error::syntax("syntax error", slot.span))??));
            }
            let role = if slot.is_list() { Role::ListSlot(id) } else { Role::Slot(id) };
            tokens.push(Token::new(slot.kind, String::new(), slot.span, role));
        }
        for token in source {
            tokens.push(plain(token?));
        }
        Self::new(tokens, statement.span(), grammar)
    }

    /// Text of the policy or the catalog, whose literals are constants.
    pub(crate) fn of_text(text: &str, span: Span, mode: Mode, grammar: Grammar) -> Parsed<Self> {
        let mut tokens = Tokens::within(text, span, mode).map(|token| token.map(plain)).collect::<Parsed<Vec<_>>>()?;
        tokens.pop_if(|last| last.symbol() == ";");
        Self::new(tokens, span, grammar)
    }

    pub(crate) fn len(&self) -> usize {
        self.tokens.len()
    }

    /// The index of each `$n`, as often as it is written.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = usize> {
        let parameters = self.tokens.iter().filter(|token| token.kind == TokenKind::Parameter);
        parameters.filter_map(|token| parameter_index(&token.value))
    }

    fn new(mut tokens: Vec<Token>, span: Span, grammar: Grammar) -> Parsed<Self> {
        for token in &mut tokens {
            match token.kind {
                _ if !grammar.unicode && token.is_label() && token.depends_on_encoding() => {
                    return Err(Error::unsupported("this name in a database that is not in UTF-8", token.span));
                }
                TokenKind::Word => token.reservation = reservation(&token.value, grammar.major_version),
                TokenKind::Number { extended: true, .. } if grammar.major_version < 16 => {
                    return Err(Error::syntax("trailing junk after numeric literal", token.span));
                }
                _ => {}
            }
        }
        pair_parentheses(&mut tokens);
        let end = Token::new(TokenKind::Punctuation, String::new(), Span { start: span.end, ..span }, Role::Plain);
        Ok(Self { tokens, end, grammar, deepest: Cell::new(0) })
    }
}

/// The protocol counts parameters in 16 bits.
pub(super) fn parameter_index(digits: &str) -> Option<usize> {
    digits.parse::<u16>().ok()?.checked_sub(1).map(usize::from)
}

fn plain(token: crate::Token<'_>) -> Token {
    Token::new(token.kind, token.value.into_owned(), token.span, Role::Plain)
}

/// One that is never closed reaches to the end.
fn pair_parentheses(tokens: &mut [Token]) {
    let mut closes = Vec::new();
    for index in (0..tokens.len()).rev() {
        match symbol_at(tokens, index) {
            ")" => closes.push(index),
            "(" => {
                let role =
                    Role::Opens { close: closes.pop().unwrap_or(tokens.len()), query: is_query(tokens, index + 1) };
                if let Some(token) = tokens.get_mut(index) {
                    token.role = role;
                }
            }
            _ => {}
        }
    }
}

/// Whether what begins at `start`, directly inside parentheses, is a query. This spares the parser all backtracking.
fn is_query(tokens: &[Token], start: usize) -> bool {
    match (symbol_at(tokens, start), tokens.get(start).map(|token| token.role)) {
        ("select" | "with" | "table", _) => true,
        ("values", _) => symbol_at(tokens, start + 1) == "(",
        (_, Some(Role::Opens { close, query: true })) => matches!(
            symbol_at(tokens, close + 1),
            ")" | "union" | "intersect" | "except" | "order" | "limit" | "offset" | "fetch" | "for"
        ),
        _ => false,
    }
}

fn symbol_at(tokens: &[Token], index: usize) -> &str {
    tokens.get(index).map_or("", Token::symbol)
}
