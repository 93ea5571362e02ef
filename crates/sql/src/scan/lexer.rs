//! Finds where each token begins and ends, by the rules of PostgreSQL's lexer. It never allocates.

use memchr::{memchr, memchr2, memmem};

use super::{Mode, NumberClass, TokenKind, number};
use crate::{Error, Span};

/// No operator is longer than a name, so a longer run of their characters is not worth splitting up.
const LONGEST_OPERATOR_RUN: usize = 1024;

const SPACE: u8 = 1;
const STARTS_NAME: u8 = 2;
const CONTINUES_NAME: u8 = 4;
const OPERATOR: u8 = 8;

#[expect(clippy::indexing_slicing, reason = "evaluated at compile time")]
const TRAITS: [u8; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < table.len() {
        table[byte] = match byte as u8 {
            b' ' | b'\t'..=b'\r' => SPACE,
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | 0x80.. => STARTS_NAME | CONTINUES_NAME,
            b'0'..=b'9' | b'$' => CONTINUES_NAME,
            b'~' | b'!' | b'@' | b'#' | b'^' | b'&' | b'|' | b'`' | b'?' | b'%' => OPERATOR,
            b'+' | b'-' | b'*' | b'/' | b'<' | b'>' | b'=' => OPERATOR,
            _ => 0,
        };
        byte += 1;
    }
    table
};

#[inline]
fn has(byte: u8, wanted: u8) -> bool {
    TRAITS.get(usize::from(byte)).is_some_and(|traits| traits & wanted != 0)
}

/// A token whose value has not been worked out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lexeme {
    pub(super) kind: TokenKind,
    pub(super) span: Span,
}

/// Text that is no token.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    what: &'static str,
    start: usize,
}

impl Fault {
    #[cold]
    pub(super) fn into_error(self, text: &str) -> Error {
        let rest = text.get(self.start..).unwrap_or_default();
        let near: String = rest.chars().take_while(|&c| c != '\n' && c != '\0').take(40).collect();
        let span = Span { start: self.start, end: self.start + near.len() };
        Error::syntax(format!("{} at or near \"{near}\"", self.what), span)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Lexer<'a> {
    bytes: &'a [u8],
    pub(super) position: usize,
    mode: Mode,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(bytes: &'a [u8], position: usize, mode: Mode) -> Self {
        Self { bytes, position, mode }
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Result<Option<Lexeme>, Fault> {
        self.skip_blanks()?;
        let start = self.position;
        let Some(&first) = self.bytes.get(start) else { return Ok(None) };
        let (kind, end) = match first {
            _ if has(first, STARTS_NAME) => self.word(start)?,
            b'0'..=b'9' => self.number(start)?,
            b',' | b'(' | b')' | b'[' | b']' | b';' => (TokenKind::Punctuation, start + 1),
            b'\'' => (TokenKind::String, self.string_end(start, start + 1, false)?),
            b'"' => (TokenKind::QuotedName, self.quoted_name_end(start, start + 1)?),
            b'.' if self.at(start + 1).is_ascii_digit() => self.number(start)?,
            b'.' => (TokenKind::Punctuation, start + 1 + usize::from(self.at(start + 1) == b'.')),
            b':' => (TokenKind::Punctuation, start + 1 + usize::from(matches!(self.at(start + 1), b':' | b'='))),
            b'$' => self.dollar(start)?,
            _ if has(first, OPERATOR) => self.operator(start)?,
            _ => return Err(Fault { what: "syntax error", start }),
        };
        self.position = end;
        Ok(Some(Lexeme { kind, span: Span { start, end } }))
    }

    /// The next token, if it is a word of two or more bytes after at most one space. Most tokens are, and this is the
    /// short way to them.
    #[inline(always)]
    pub(super) fn next_word(&mut self) -> Option<Span> {
        let start = self.position + usize::from(self.at(self.position) == b' ');
        let &[first, second] = self.rest(start).first_chunk()?;
        (has(first, STARTS_NAME) && has(second, CONTINUES_NAME)).then(|| {
            self.position = self.run_end(start + 2, |byte| has(byte, CONTINUES_NAME));
            Span { start, end: self.position }
        })
    }

    /// Zero past the end.
    #[inline]
    fn at(&self, index: usize) -> u8 {
        self.bytes.get(index).copied().unwrap_or(0)
    }

    #[inline]
    fn rest(&self, from: usize) -> &'a [u8] {
        self.bytes.get(from..).unwrap_or_default()
    }

    #[inline]
    fn run_end(&self, from: usize, member: impl Fn(u8) -> bool) -> usize {
        from + self.rest(from).iter().take_while(|&&byte| member(byte)).count()
    }

    #[inline(always)]
    fn skip_blanks(&mut self) -> Result<(), Fault> {
        loop {
            self.position = match self.at(self.position) {
                byte if has(byte, SPACE) => self.position + 1,
                b'-' if self.at(self.position + 1) == b'-' => self.line_end(self.position),
                b'/' if self.at(self.position + 1) == b'*' => self.comment_end(self.position)?,
                _ => return Ok(()),
            };
        }
    }

    fn line_end(&self, from: usize) -> usize {
        memchr2(b'\n', b'\r', self.rest(from)).map_or(self.bytes.len(), |offset| from + offset)
    }

    fn comment_end(&self, start: usize) -> Result<usize, Fault> {
        let (mut index, mut depth) = (start + 2, 1_usize);
        while depth > 0 {
            index += memchr2(b'*', b'/', self.rest(index)).ok_or(Fault { what: "unterminated /* comment", start })?;
            (index, depth) = match (self.at(index), self.at(index + 1)) {
                (b'*', b'/') => (index + 2, depth - 1),
                (b'/', b'*') => (index + 2, depth + 1),
                _ => (index + 1, depth),
            };
        }
        Ok(index)
    }

    #[inline(always)]
    fn word(&self, start: usize) -> Result<(TokenKind, usize), Fault> {
        let end = self.run_end(start + 1, |byte| has(byte, CONTINUES_NAME));
        if end == start + 1 && matches!(self.at(end), b'\'' | b'&') {
            return self.prefixed(start);
        }
        Ok((TokenKind::Word, end))
    }

    /// A single letter that may be a prefix, as in `E'..'` and `U&".."`.
    fn prefixed(&self, start: usize) -> Result<(TokenKind, usize), Fault> {
        Ok(match (self.at(start).to_ascii_lowercase(), self.at(start + 1), self.at(start + 2)) {
            (b'e', b'\'', _) => (TokenKind::String, self.string_end(start, start + 2, true)?),
            (b'b' | b'x', b'\'', _) => (TokenKind::BitString, self.bit_string_end(start)?),
            (b'n', b'\'', _) => (TokenKind::National, start + 1),
            (b'u', b'&', b'\'') => (TokenKind::String, self.with_uescape(self.string_end(start, start + 3, false)?)?),
            (b'u', b'&', b'"') => (TokenKind::QuotedName, self.with_uescape(self.quoted_name_end(start, start + 3)?)?),
            _ => (TokenKind::Word, start + 1),
        })
    }

    /// Where a Unicode literal that closes at `end` ends, once its `UESCAPE 'c'` is counted in.
    fn with_uescape(&self, end: usize) -> Result<usize, Fault> {
        let mut ahead = Self { position: end, ..*self };
        ahead.skip_blanks()?;
        let word_end = ahead.run_end(ahead.position, |byte| has(byte, CONTINUES_NAME));
        if !self.bytes.get(ahead.position..word_end).is_some_and(|word| word.eq_ignore_ascii_case(b"uescape")) {
            return Ok(end);
        }
        ahead.position = word_end;
        ahead.skip_blanks()?;
        let start = ahead.position;
        let escape = self.at(start + 1);
        let usable = escape.is_ascii_graphic() && !escape.is_ascii_hexdigit() && !b"+'\"".contains(&escape);
        if self.at(start) == b'\'' && usable && self.string_end(start, start + 1, false)? == start + 3 {
            return Ok(start + 3);
        }
        Err(Fault { what: "UESCAPE must be followed by a simple string literal", start })
    }

    fn string_end(&self, start: usize, mut index: usize, backslashes: bool) -> Result<usize, Fault> {
        loop {
            let rest = self.rest(index);
            let found = if backslashes { memchr2(b'\'', b'\\', rest) } else { memchr(b'\'', rest) };
            index += found.ok_or(Fault { what: "unterminated quoted string", start })?;
            if self.at(index) == b'\\' || self.at(index + 1) == b'\'' {
                index += 2;
            } else if let Some(resumed) = self.continuation(index + 1) {
                index = resumed;
            } else {
                return Ok(index + 1);
            }
        }
    }

    /// A doubled quote does not stand for a quote here: it ends the literal.
    fn bit_string_end(&self, start: usize) -> Result<usize, Fault> {
        let mut index = start + 2;
        loop {
            index += 1 + memchr(b'\'', self.rest(index)).ok_or(Fault { what: "unterminated bit string", start })?;
            match self.continuation(index) {
                Some(resumed) => index = resumed,
                None => return Ok(index),
            }
        }
    }

    /// A string goes on after its closing quote if a line break, and only blanks and `--` comments, lead to another.
    pub(super) fn continuation(&self, mut index: usize) -> Option<usize> {
        let mut line_broken = false;
        loop {
            match self.at(index) {
                b'\'' if line_broken => return Some(index + 1),
                b'-' if self.at(index + 1) == b'-' => index = self.line_end(index),
                byte if has(byte, SPACE) => {
                    line_broken |= matches!(byte, b'\n' | b'\r');
                    index += 1;
                }
                _ => return None,
            }
        }
    }

    fn quoted_name_end(&self, start: usize, content: usize) -> Result<usize, Fault> {
        let mut index = content;
        loop {
            index +=
                memchr2(b'"', 0, self.rest(index)).ok_or(Fault { what: "unterminated quoted identifier", start })?;
            match (self.at(index), self.at(index + 1)) {
                (0, _) => return Err(Fault { what: "unterminated quoted identifier", start }),
                (_, b'"') => index += 2,
                _ if index == content => return Err(Fault { what: "zero-length delimited identifier", start }),
                _ => return Ok(index + 1),
            }
        }
    }

    #[inline]
    fn number(&self, start: usize) -> Result<(TokenKind, usize), Fault> {
        let digits_end = self.run_end(start, |byte| byte.is_ascii_digit());
        let next = self.at(digits_end);
        if digits_end - start <= 9 && next != b'.' && !has(next, STARTS_NAME) {
            return Ok((TokenKind::Number { class: NumberClass::Int4, extended: false }, digits_end));
        }
        let (length, class, extended) = number::measure(self.rest(start));
        if has(self.at(start + length), STARTS_NAME) {
            return Err(Fault { what: "trailing junk after numeric literal", start });
        }
        Ok((TokenKind::Number { class, extended }, start + length))
    }

    fn dollar(&self, start: usize) -> Result<(TokenKind, usize), Fault> {
        let numbered = |kind, from| match self.run_end(from, |byte| byte.is_ascii_digit()) {
            end if has(self.at(end), STARTS_NAME) => Err(Fault { what: "trailing junk after parameter", start }),
            end => Ok((kind, end)),
        };
        if self.at(start + 1).is_ascii_digit() {
            return numbered(TokenKind::Parameter, start + 1);
        }
        let tag_end = self.run_end(start + 1, |byte| byte != b'$' && has(byte, CONTINUES_NAME));
        match (self.mode, self.at(tag_end)) {
            (Mode::Client, b'$') => {
                let delimiter = self.bytes.get(start..=tag_end).unwrap_or_default();
                let body = memmem::find(self.rest(tag_end + 1), delimiter);
                let body = body.ok_or(Fault { what: "unterminated dollar-quoted string", start })?;
                Ok((TokenKind::String, tag_end + 1 + body + delimiter.len()))
            }
            (Mode::Policy, b'$') if tag_end == start + 1 && self.at(start + 2).is_ascii_digit() => {
                numbered(TokenKind::AccessParameter, start + 2)
            }
            (Mode::Policy, b'$') => Err(Fault { what: "a policy has no dollar quoting", start }),
            (Mode::Policy, _) if tag_end > start + 1 => Ok((TokenKind::SessionParameter, tag_end)),
            _ => Err(Fault { what: "syntax error", start }),
        }
    }

    #[inline]
    fn operator(&self, start: usize) -> Result<(TokenKind, usize), Fault> {
        let mut end = start + 1;
        while has(self.at(end), OPERATOR) && !matches!(&[self.at(end), self.at(end + 1)], b"--" | b"/*") {
            end += 1;
        }
        if end == start + 1 {
            return Ok((TokenKind::Operator, end));
        }
        let too_long = Fault { what: "operator too long", start };
        let mut run = self.bytes.get(start..end).filter(|run| run.len() <= LONGEST_OPERATOR_RUN).ok_or(too_long)?;
        // `a=-1` is `a = -1`, but `a!=-1` has the operator `!=-`.
        if !run.iter().any(|byte| b"~!@#^&|`?%".contains(byte)) {
            while let [rest @ .., b'+' | b'-'] = run
                && !rest.is_empty()
            {
                run = rest;
            }
        }
        match run {
            b"=>" => Ok((TokenKind::Punctuation, start + 2)),
            _ if run.len() > super::LONGEST_NAME => Err(too_long),
            _ => Ok((TokenKind::Operator, start + run.len())),
        }
    }
}
