//! Client encodings.

use std::borrow::Cow;

/// The client encodings that can be scanned safely.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Utf8,
    Latin1,
    Win1252,
    /// The server takes the bytes to be in its own encoding. We read them as UTF-8: see [`Encoding::agrees_with`].
    SqlAscii,
}

/// Windows-1252 from 0x80 to 0x9F, where it differs from Latin-1. NUL marks a byte that means nothing.
const WIN1252: [char; 32] = [
    '€', '\0', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\0', 'Ž', '\0', '\0', '‘', '’', '“', '”', '•',
    '–', '—', '˜', '™', 'š', '›', 'œ', '\0', 'ž', 'Ÿ',
];

impl Encoding {
    /// By any of PostgreSQL's names for it.
    pub fn named(name: &str) -> Option<Self> {
        let letters: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
        match letters.to_ascii_lowercase().as_str() {
            _ if !name.is_ascii() => None,
            "utf8" | "unicode" => Some(Self::Utf8),
            "latin1" | "iso88591" => Some(Self::Latin1),
            "win1252" | "windows1252" => Some(Self::Win1252),
            "sqlascii" => Some(Self::SqlAscii),
            _ => None,
        }
    }

    /// Whether a server with this `server_encoding` takes non-ASCII bytes for the characters that `decode` does.
    /// It converts nothing when either side is SQL_ASCII.
    pub fn agrees_with(self, server_encoding: &str) -> bool {
        match server_encoding {
            "UTF8" => true,
            "SQL_ASCII" => matches!(self, Self::Utf8 | Self::SqlAscii),
            _ => self != Self::SqlAscii,
        }
    }

    /// `None` if the server would reject the bytes.
    #[inline]
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        if bytes.contains(&0) {
            None
        } else if matches!(self, Self::Utf8 | Self::SqlAscii) || bytes.is_ascii() {
            str::from_utf8(bytes).ok().map(Cow::Borrowed)
        } else {
            bytes.iter().map(|&byte| self.character(byte)).collect::<Option<String>>().map(Cow::Owned)
        }
    }

    /// `None` if the encoding lacks one of the characters.
    pub fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        if matches!(self, Self::Utf8 | Self::SqlAscii) || text.is_ascii() {
            return Some(Cow::Borrowed(text.as_bytes()));
        }
        let byte = |c| u8::try_from(c).into_iter().chain(0x80..0xA0).find(|&byte| self.character(byte) == Some(c));
        text.chars().map(byte).collect::<Option<Vec<u8>>>().map(Cow::Owned)
    }

    fn character(self, byte: u8) -> Option<char> {
        match WIN1252.get(usize::from(byte.wrapping_sub(0x80))) {
            Some(&special) if self == Self::Win1252 => (special != '\0').then_some(special),
            _ => Some(char::from(byte)),
        }
    }
}
