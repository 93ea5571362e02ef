//! Files that people write, and places in them.

use std::fmt;
use std::sync::Arc;

use pgverdict_sql::Span;

/// A policy file, decoded.
#[derive(Clone)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
}

impl fmt::Debug for SourceFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SourceFile").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Where something stands in the policy. It displays as `file:line`.
#[derive(Clone, Debug)]
pub struct Origin {
    pub file: Arc<SourceFile>,
    pub span: Span,
}

impl Origin {
    /// Counted from 1.
    pub fn line(&self) -> usize {
        line_after(self.file.text.as_bytes().get(..self.span.start).unwrap_or_default())
    }

    pub fn text(&self) -> &str {
        self.file.text.get(self.span.start..self.span.end).unwrap_or_default()
    }

    /// Another place in the same file.
    pub(crate) fn at(&self, span: Span) -> Self {
        Self { file: Arc::clone(&self.file), span }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file.name, self.line())
    }
}

/// Decodes a file that a person wrote: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
/// The error names the cause and the line.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err("the file is in UTF-32; save it as UTF-8".into()),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    let text = unix_lines(text.trim_start_matches('\u{FEFF}'));
    // A terminal would obey one of these when a message quotes its line.
    let Some((at, control)) = text.char_indices().find(|(_, it)| it.is_ascii_control() && !it.is_whitespace()) else {
        return Ok(text);
    };
    let line = line_of(text.split_at(at).0);
    Err(match control {
        '\0' => format!("line {line} has a zero byte; this is not a text file"),
        _ => format!("line {line} has the control character U+{:04X}; delete it", u32::from(control)),
    })
}

fn utf8(bytes: &[u8]) -> Result<String, String> {
    String::from_utf8(bytes.to_vec()).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.utf8_error().valid_up_to());
        let (line, byte) = (line_of(&String::from_utf8_lossy(valid)), rest.first().copied().unwrap_or_default());
        format!("line {line} is not valid UTF-8 (byte 0x{byte:02X}); if the file is in Latin-1 or the like, save it as UTF-8")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| format!("line {} is not valid UTF-16", line_of(&text)))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(format!("line {} ends in half a UTF-16 character", line_of(&text))) }
}

fn unix_lines(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn line_of(before: &str) -> usize {
    line_after(unix_lines(before).as_bytes())
}

fn line_after(before: &[u8]) -> usize {
    before.iter().filter(|&&byte| byte == b'\n').count() + 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_reads_alike() {
        for mark in ["", "\u{FEFF}"] {
            for end in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}é{end}😀{end}");
                let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [little, big, text.into_bytes()] {
                    assert_eq!(decode_text(&bytes).unwrap(), "é\n😀\n");
                }
            }
        }
        assert_eq!(decode_text(b"").unwrap(), "");
    }

    #[test]
    fn an_error_names_the_cause_and_the_line() {
        let error = |bytes: &[u8]| decode_text(bytes).unwrap_err();
        assert!(error(b"a\r\nb\xE9").starts_with("line 2 is not valid UTF-8 (byte 0xE9)"));
        assert_eq!(error(b"\xFF\xFE\n\0\x00\xD8a\0"), "line 2 is not valid UTF-16");
        assert_eq!(error(b"\xFF\xFEa\0b"), "line 1 ends in half a UTF-16 character");
        assert!(error(b"\xFF\xFE\0\0a\0\0\0").contains("UTF-32"));
        assert!(error(b"ab\n\0").starts_with("line 2 has a zero byte"));
        assert!(error(b"a\t\x1B[2J").starts_with("line 1 has the control character U+001B"));
    }
}
