//! `bytea` and `uuid`.

use std::borrow::Cow;

/// The hex format, `\x0aff`, or the escape format, `a\012\\`.
pub(super) fn bytea(text: &[u8]) -> Option<Cow<'_, [u8]>> {
    if let Some(hex) = text.strip_prefix(b"\\x") {
        let (pairs, []) = hex.as_chunks() else { return None };
        return pairs.iter().map(|&pair| hex_byte(pair)).collect::<Option<Vec<u8>>>().map(Cow::Owned);
    }
    // Other bytes would depend on the server's encoding.
    if !text.is_ascii() || text.contains(&0) {
        return None;
    }
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text);
    loop {
        let (byte, after) = match rest {
            [] => return Some(Cow::Owned(bytes)),
            [b'\\', b'\\', after @ ..] => (b'\\', after),
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', after @ ..] => {
                ((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'), after)
            }
            [b'\\', ..] => return None,
            [byte, after @ ..] => (*byte, after),
        };
        bytes.push(byte);
        rest = after;
    }
}

/// 32 hex digits, perhaps in braces, with a hyphen allowed between groups of four.
pub(super) fn uuid(text: &[u8]) -> Option<[u8; 16]> {
    let mut rest = match text {
        [b'{', inside @ .., b'}'] | inside => inside,
    };
    let mut bytes = [0; 16];
    for (position, byte) in bytes.iter_mut().enumerate() {
        if position > 0 && position % 2 == 0 {
            rest = rest.strip_prefix(b"-").unwrap_or(rest);
        }
        let (pair, after) = rest.split_first_chunk()?;
        (*byte, rest) = (hex_byte(*pair)?, after);
    }
    rest.is_empty().then_some(bytes)
}

pub(super) fn write_hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

pub(super) fn write_uuid(bytes: &[u8; 16]) -> String {
    let mut text = write_hex(bytes);
    for position in [20, 16, 12, 8] {
        text.insert(position, '-');
    }
    text
}

fn hex_byte([high, low]: [u8; 2]) -> Option<u8> {
    Some((char::from(high).to_digit(16)? << 4 | char::from(low).to_digit(16)?) as u8)
}
