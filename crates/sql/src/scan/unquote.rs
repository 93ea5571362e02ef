//! The values of strings and names that the lexer has delimited.

use std::borrow::Cow;
use std::iter::Peekable;
use std::str::Chars;

use super::lexer::Lexer;
use super::{LONGEST_NAME, Mode, number};

/// The value of any literal. `None` if the server would reject it, or if it depends on the server's encoding.
#[inline]
pub(super) fn literal(raw: &str) -> Option<Cow<'_, str>> {
    if raw.bytes().all(|byte| byte.is_ascii_digit()) && !raw.is_empty() {
        return Some(raw.into());
    }
    decoded(raw)
}

fn decoded(raw: &str) -> Option<Cow<'_, str>> {
    match raw.as_bytes().first()?.to_ascii_lowercase() {
        b'\'' => quoted(raw, 1, false).map(|(content, _)| content),
        b'e' => unescape(&quoted(raw, 2, true)?.0).map(Cow::Owned),
        b'u' => {
            let (content, rest) = quoted(raw, 3, false)?;
            unescape_unicode(&content, rest).map(Cow::Owned)
        }
        b'$' => {
            let delimiter = raw.get(1..)?.find('$')? + 2;
            raw.get(delimiter..raw.len() - delimiter).map(Cow::Borrowed)
        }
        // The input function of `bit` takes the radix as a prefix too.
        radix @ (b'b' | b'x') => Some(format!("{}{}", char::from(radix), quoted(raw, 2, false)?.0).into()),
        _ => number::decimal(raw),
    }
}

/// An unquoted name, in lower case and cut to length.
pub(super) fn word(raw: &str) -> Cow<'_, str> {
    truncate(if raw.bytes().any(|byte| byte.is_ascii_uppercase()) {
        raw.to_ascii_lowercase().into()
    } else {
        raw.into()
    })
}

pub(super) fn quoted_name(raw: &str) -> Option<Cow<'_, str>> {
    let unicode = !raw.starts_with('"');
    let body = raw.get(if unicode { 3 } else { 1 }..)?;
    let mut end = body.find('"')?;
    while body.get(end..)?.starts_with("\"\"") {
        end += 2 + body.get(end + 2..)?.find('"')?;
    }
    let content = body.get(..end)?;
    let content: Cow<'_, str> =
        if content.contains('"') { content.replace("\"\"", "\"").into() } else { content.into() };
    Some(truncate(if unicode { unescape_unicode(&content, body.get(end + 1..)?)?.into() } else { content }))
}

/// Cuts a name to the length that PostgreSQL keeps.
pub(crate) fn truncate(name: Cow<'_, str>) -> Cow<'_, str> {
    if name.len() <= LONGEST_NAME {
        return name;
    }
    name.char_indices().take_while(|(at, c)| at + c.len_utf8() <= LONGEST_NAME).map(|(_, c)| c).collect()
}

/// What stands between the quotes, from `start` on, and the text after the last of them. With `backslashes`, escapes
/// are kept, and a NUL marks each joint between two parts, because no escape reaches across one.
fn quoted(raw: &str, start: usize, backslashes: bool) -> Option<(Cow<'_, str>, &str)> {
    let bytes = raw.as_bytes();
    let lexer = Lexer::new(bytes, 0, Mode::Client);
    let (mut content, mut piece, mut index) = (Cow::Borrowed(""), start, start);
    loop {
        index += memchr::memchr2(b'\'', b'\\', bytes.get(index..)?)?;
        if bytes.get(index) == Some(&b'\\') {
            index += 1 + usize::from(backslashes);
            continue;
        }
        content += raw.get(piece..index)?;
        if bytes.get(index + 1) == Some(&b'\'') {
            (piece, index) = (index + 1, index + 2);
        } else if let Some(resumed) = lexer.continuation(index + 1) {
            content += if backslashes { "\0" } else { "" };
            (piece, index) = (resumed, resumed);
        } else {
            return Some((content, raw.get(index + 1..)?));
        }
    }
}

fn unescape(content: &str) -> Option<String> {
    let mut value = String::with_capacity(content.len());
    let mut chars = content.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\0' => {}
            '\\' => value.push(escape(&mut chars)?),
            _ => value.push(c),
        }
    }
    Some(value)
}

fn escape(chars: &mut Peekable<Chars<'_>>) -> Option<char> {
    // A byte above ASCII is a piece of a character in the server's encoding, whichever that is.
    let ascii = |code: u32| char::from_u32(code & 0xff).filter(|&c| c.is_ascii() && c != '\0');
    let unit = |chars: &mut Peekable<Chars<'_>>| match chars.next()? {
        'u' => hex(chars, 4),
        'U' => hex(chars, 8),
        _ => None,
    };
    match chars.peek()? {
        '0'..='7' => return ascii(digits(chars, 8, 3).0),
        'u' | 'U' => {
            let first = unit(chars)?;
            return code_point(first, || chars.next_if_eq(&'\\').and_then(|_| unit(chars)));
        }
        _ => {}
    }
    match chars.next()? {
        'x' if chars.peek().is_some_and(char::is_ascii_hexdigit) => ascii(digits(chars, 16, 2).0),
        'b' => Some('\u{8}'),
        'f' => Some('\u{c}'),
        'n' => Some('\n'),
        'r' => Some('\r'),
        't' => Some('\t'),
        // A vertical tab to newer servers, and the letter to older ones.
        'v' => None,
        other => Some(other),
    }
}

/// `trailer` is empty, or the UESCAPE clause.
fn unescape_unicode(content: &str, trailer: &str) -> Option<String> {
    let escape = trailer.chars().nth_back(1).unwrap_or('\\');
    let unit = |chars: &mut Peekable<Chars<'_>>| {
        let length = if chars.next_if_eq(&'+').is_some() { 6 } else { 4 };
        hex(chars, length)
    };
    let mut value = String::with_capacity(content.len());
    let mut chars = content.chars().peekable();
    while let Some(c) = chars.next() {
        if c != escape || chars.next_if_eq(&escape).is_some() {
            value.push(c);
        } else {
            let first = unit(&mut chars)?;
            value.push(code_point(first, || chars.next_if_eq(&escape).and_then(|_| unit(&mut chars)))?);
        }
    }
    Some(value)
}

/// The character for `first`, joined with the next escape if it is half a surrogate pair.
fn code_point(first: u32, second: impl FnOnce() -> Option<u32>) -> Option<char> {
    if !(0xd800..0xdc00).contains(&first) {
        return char::from_u32(first).filter(|&c| c != '\0');
    }
    let second = second().filter(|second| (0xdc00..0xe000).contains(second))?;
    char::from_u32(0x10000 + ((first & 0x3ff) << 10) + (second & 0x3ff))
}

fn hex(chars: &mut Peekable<Chars<'_>>, length: usize) -> Option<u32> {
    let (value, read) = digits(chars, 16, length);
    (read == length).then_some(value)
}

/// The value of at most `most` digits, and how many there were.
fn digits(chars: &mut Peekable<Chars<'_>>, radix: u32, most: usize) -> (u32, usize) {
    let digits = std::iter::from_fn(|| chars.next_if(|c| c.is_digit(radix))?.to_digit(radix));
    digits.take(most).fold((0, 0), |(value, read), digit| (value * radix + digit, read + 1))
}
