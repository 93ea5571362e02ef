//! PostgreSQL's lexical rules, with `standard_conforming_strings` on.
//!
//! A shape is a statement's tokens, each followed by a zero byte, which no token contains. A word is in lower case,
//! and a literal is one control byte for its class, with which no other token begins. So it decodes in one way only.

mod lexer;
mod number;
#[cfg(test)]
mod tests;
mod token;
mod unquote;

use std::borrow::Cow;
use std::ops::Range;

use lexer::{Lexeme, Lexer};
pub use number::NumberClass;
pub use token::{Mode, Token, TokenKind, Tokens};
pub(crate) use unquote::truncate;

use crate::tree::SlotId;
use crate::{Error, Span};

/// In bytes. The server cuts a longer name short.
pub(crate) const LONGEST_NAME: usize = 63;

/// Added to a literal's class in a shape, for a list of such literals.
const LIST: u8 = 16;

/// The statements of one text. Reused from text to text, it stops allocating.
#[derive(Clone, Debug, Default)]
pub struct Scan {
    statements: Vec<Extent>,
    shapes: Vec<u8>,
    slots: Vec<Slot>,
    literals: Vec<Span>,
}

/// What one statement takes up of the text, the shapes and the slots.
#[derive(Clone, Debug, Default)]
struct Extent {
    span: Span,
    shape: Range<usize>,
    slots: Range<usize>,
}

/// A literal, or the two or more of one class that make up a whole `IN (..)` or `ARRAY[..]`.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub(crate) kind: TokenKind,
    pub(crate) span: Span,
    literals: Range<usize>,
}

impl Slot {
    pub(crate) fn is_list(&self) -> bool {
        self.literals.len() > 1
    }
}

impl Scan {
    /// Replaces the contents with the statements of `text`. Empty statements are left out.
    pub fn read(&mut self, text: &str) -> Result<(), Error> {
        self.statements.clear();
        self.shapes.clear();
        self.slots.clear();
        self.literals.clear();
        let mut lexer = Lexer::new(text.as_bytes(), 0, Mode::Client);
        while lexer.position < text.len() {
            if let Err(fault) = self.read_statement(text.as_bytes(), &mut lexer) {
                self.statements.clear();
                return Err(fault.into_error(text));
            }
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.statements.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// `text` must be what was last read.
    #[inline]
    pub fn statement<'a>(&'a self, text: &'a str, index: usize) -> Option<Scanned<'a>> {
        let extent = self.statements.get(index)?;
        Some(Scanned {
            text,
            span: extent.span,
            shape: self.shapes.get(extent.shape.clone())?,
            slots: self.slots.get(extent.slots.clone())?,
            literals: &self.literals,
        })
    }

    fn read_statement(&mut self, text: &[u8], lexer: &mut Lexer<'_>) -> Result<(), lexer::Fault> {
        let (first_byte, first_slot) = (self.shapes.len(), self.slots.len());
        let mut extent: Option<Span> = None;
        let mut previous: &[u8] = &[];
        let (mut depth, mut in_body) = (0_usize, false);
        loop {
            while let Some(span) = lexer.next_word() {
                self.push_word(text, span);
                self.shapes.push(0);
                previous = text.get(span.start..span.end).unwrap_or_default();
                extent.get_or_insert(span).end = span.end;
            }
            let Some(Lexeme { kind, span }) = lexer.next()? else { break };
            let raw = text.get(span.start..span.end).unwrap_or_default();
            match (kind, raw) {
                (TokenKind::Word, _) => self.push_word(text, span),
                (TokenKind::Punctuation, b";") if depth == 0 => {
                    in_body = continues_routine(self.shapes.get(first_byte..).unwrap_or_default(), in_body);
                    if !in_body {
                        break;
                    }
                    self.shapes.push(b';');
                }
                (TokenKind::Punctuation, &[bracket @ (b'(' | b'[')]) => {
                    depth += 1;
                    self.shapes.push(bracket);
                    let (opener, closer): (&[u8], _) = if bracket == b'(' { (b"in", b')') } else { (b"array", b']') };
                    if previous.eq_ignore_ascii_case(opener) {
                        self.read_list(text, lexer, closer);
                    }
                }
                (TokenKind::Punctuation, &[bracket @ (b')' | b']')]) => {
                    depth = depth.saturating_sub(1);
                    self.shapes.push(bracket);
                }
                (TokenKind::National, _) => self.shapes.extend_from_slice(b"nchar"),
                _ if kind.is_literal() => {
                    self.shapes.push(class_byte(kind));
                    self.slots.push(Slot { kind, span, literals: self.literals.len()..self.literals.len() + 1 });
                    self.literals.push(span);
                }
                (_, &[byte]) => self.shapes.push(byte),
                // A comment before UESCAPE could hold a zero byte.
                _ => self.shapes.extend(raw.iter().filter(|&&byte| byte != 0)),
            }
            self.shapes.push(0);
            previous = raw;
            extent.get_or_insert(span).end = lexer.position;
        }
        if let Some(span) = extent {
            let (shape, slots) = (first_byte..self.shapes.len(), first_slot..self.slots.len());
            self.statements.push(Extent { span, shape, slots });
        }
        Ok(())
    }

    /// Folding a block of fixed size and dropping the excess takes a few vector instructions, and no loop.
    #[inline(always)]
    fn push_word(&mut self, text: &[u8], Span { start, end }: Span) {
        let length = self.shapes.len() + end - start;
        match text.get(start..).and_then(<[u8]>::first_chunk::<16>) {
            Some(block) if end - start <= block.len() => {
                self.shapes.extend_from_slice(&block.map(|byte| byte.to_ascii_lowercase()));
                self.shapes.truncate(length);
            }
            _ => self.shapes.extend(text.get(start..end).unwrap_or_default().iter().map(u8::to_ascii_lowercase)),
        }
    }

    /// Takes what follows as one slot, if it is two or more literals of one class and then `closer`.
    fn read_list(&mut self, text: &[u8], lexer: &mut Lexer<'_>, closer: u8) {
        let mut ahead = *lexer;
        let mut next = move || ahead.next().ok().flatten();
        let first_literal = self.literals.len();
        let mut item = next().filter(|first| first.kind.is_literal());
        let Some(first) = item else { return };
        while let Some(Lexeme { span, .. }) = item.filter(|item| item.kind == first.kind) {
            self.literals.push(span);
            let literals = first_literal..self.literals.len();
            match next().and_then(|separator| text.get(separator.span.start)) {
                Some(b',') => item = next(),
                Some(&byte) if byte == closer && literals.len() > 1 => {
                    self.shapes.extend([0, class_byte(first.kind) + LIST]);
                    self.slots.push(Slot { kind: first.kind, span: first.span.to(span), literals });
                    lexer.position = span.end;
                    return;
                }
                _ => break,
            }
        }
        self.literals.truncate(first_literal);
    }
}

fn class_byte(kind: TokenKind) -> u8 {
    match kind {
        TokenKind::Number { class, extended } => 3 + class as u8 * 2 + u8::from(extended),
        TokenKind::BitString => 2,
        _ => 1,
    }
}

/// Whether a semicolon after `shape` stands inside the `BEGIN ATOMIC .. END` of a routine's definition.
#[inline]
fn continues_routine(shape: &[u8], in_body: bool) -> bool {
    let Some(rest) = shape.strip_prefix(b"create\0") else { return false };
    let rest = rest.strip_prefix(b"or\0replace\0").unwrap_or(rest);
    let is_routine = rest.starts_with(b"function\0") || rest.starts_with(b"procedure\0");
    let opened = in_body || (is_routine && memchr::memmem::find(rest, b"\0begin\0atomic\0").is_some());
    opened && !rest.ends_with(b"\0;\0end\0") && !rest.ends_with(b"\0begin\0atomic\0end\0")
}

/// One statement of a scanned text.
#[derive(Clone, Copy, Debug)]
pub struct Scanned<'a> {
    text: &'a str,
    span: Span,
    shape: &'a [u8],
    slots: &'a [Slot],
    literals: &'a [Span],
}

impl<'a> Scanned<'a> {
    /// The whole text that was scanned, which spans refer to.
    pub fn text(&self) -> &'a str {
        self.text
    }

    /// Where this statement stands, without its semicolon.
    pub fn span(&self) -> Span {
        self.span
    }

    /// The tokens, with each literal replaced by its class. Two statements of one shape bind alike, pinned slots apart.
    pub fn shape(&self) -> &'a [u8] {
        self.shape
    }

    /// The literal in a slot, unquoted and unescaped; for a list, its first. `None` if its value is not certain.
    pub fn literal(&self, slot: SlotId) -> Option<Cow<'a, str>> {
        unquote::literal(self.spans(slot).first()?.of(self.text))
    }

    /// Every literal in a slot: one, or a list's many. Each is `None` if its value is not certain.
    #[inline]
    pub fn literals(&self, slot: SlotId) -> impl ExactSizeIterator<Item = Option<Cow<'a, str>>> + use<'a> {
        let text = self.text;
        self.spans(slot).iter().map(move |span| unquote::literal(span.of(text)))
    }

    pub fn slot_span(&self, slot: SlotId) -> Option<Span> {
        self.slots.get(slot.0 as usize).map(|slot| slot.span)
    }

    /// The statement without comments, and with a placeholder of its class for each literal. For logs.
    pub fn redacted(&self) -> String {
        let mut lexer = Lexer::new(self.text.as_bytes(), self.span.start, Mode::Client);
        let mut slots = self.slots.iter().peekable();
        let (mut redacted, mut end) = (String::new(), self.span.start);
        while let Ok(Some(Lexeme { kind, span })) = lexer.next()
            && span.start < self.span.end
        {
            if span.start > end {
                redacted.push(' ');
            }
            redacted.push_str(match kind {
                TokenKind::String => "'?'",
                TokenKind::BitString => "B'?'",
                TokenKind::Number { .. } => "?",
                _ => span.of(self.text),
            });
            if let Some(list) = slots.next_if(|slot| slot.span.start == span.start).filter(|slot| slot.is_list()) {
                redacted.push_str(", ...");
                lexer.position = list.span.end;
            }
            end = lexer.position;
        }
        redacted
    }

    pub(crate) fn slots(&self) -> &'a [Slot] {
        self.slots
    }

    #[inline]
    fn spans(&self, slot: SlotId) -> &'a [Span] {
        let slot = self.slots.get(slot.0 as usize);
        slot.and_then(|slot| self.literals.get(slot.literals.clone())).unwrap_or_default()
    }
}
