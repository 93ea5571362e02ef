//! Splits arrays of one dimension, numbered from 1, into their elements.

use pgverdict_catalog::{FIRST_USER_OID, TypeId};

use super::Raw;

/// Takes an element, and says whether to go on; or `None` if it cannot be read.
pub(super) type Each<'a> = dyn FnMut(Raw<'_>) -> Option<bool> + 'a;

/// An unquoted NULL comes as [`Raw::Null`], though with `array_nulls` off the server takes it for a word.
pub(super) fn split_text(text: &[u8], each: &mut Each<'_>) -> Option<bool> {
    let mut rest = trim(trim(text).strip_prefix(b"{")?.strip_suffix(b"}")?);
    let (mut unescaped, mut going) = (Vec::new(), true);
    while !rest.is_empty() {
        let element;
        (element, rest) = match rest {
            [b'"', inside @ ..] => quoted(inside, &mut unescaped)?,
            _ => unquoted(rest)?,
        };
        going = going && each(element)?;
        rest = match trim(rest) {
            [] => &[],
            [b',', next @ ..] => Some(trim(next)).filter(|next| !next.is_empty())?,
            _ => return None,
        };
    }
    Some(going)
}

/// A header (dimensions, flags, element type, then each dimension's length and start), and elements with their lengths.
pub(super) fn split_binary(mut bytes: &[u8], element: TypeId, each: &mut Each<'_>) -> Option<bool> {
    let [dimensions, flags, ty] = [word(&mut bytes)?, word(&mut bytes)?, word(&mut bytes)?];
    let ty = ty.cast_unsigned();
    // The server objects to another element type only if both are built in.
    if !matches!(flags, 0 | 1) || (ty != element.0 && ty.max(element.0) < FIRST_USER_OID) {
        return None;
    }
    let count = match dimensions {
        0 => 0,
        1 => match [word(&mut bytes)?, word(&mut bytes)?] {
            [count @ (0..), 1] | [count @ 0, _] => count,
            _ => return None,
        },
        _ => return None,
    };
    let mut going = true;
    for _ in 0..count {
        let raw = match word(&mut bytes)? {
            -1 => Raw::Null,
            length => Raw::Binary(bytes.split_off(..usize::try_from(length).ok()?)?),
        };
        going = going && each(raw)?;
    }
    bytes.is_empty().then_some(going)
}

/// Writes elements, given as text or `None` for NULL.
pub(super) fn write(elements: impl Iterator<Item = Option<String>>) -> String {
    let quote = |text: String| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    format!("{{{}}}", elements.map(|element| element.map_or("NULL".into(), quote)).collect::<Vec<_>>().join(","))
}

fn word(bytes: &mut &[u8]) -> Option<i32> {
    Some(i32::from_be_bytes(bytes.split_off(..4)?.try_into().ok()?))
}

fn trim(text: &[u8]) -> &[u8] {
    text.trim_ascii()
}

/// `text` follows the opening quote. Gives the element, and what follows the closing one.
fn quoted<'a, 'b>(mut text: &'a [u8], unescaped: &'b mut Vec<u8>) -> Option<(Raw<'b>, &'a [u8])>
where
    'a: 'b,
{
    if let (plain, [b'"', rest @ ..]) = text.split_at(memchr::memchr2(b'"', b'\\', text)?) {
        return Some((Raw::Text(plain), rest));
    }
    unescaped.clear();
    loop {
        match text {
            [b'"', rest @ ..] => return Some((Raw::Text(unescaped), rest)),
            [b'\\', byte, rest @ ..] | [byte, rest @ ..] => {
                unescaped.push(*byte);
                text = rest;
            }
            [] => return None,
        }
    }
}

fn unquoted(text: &[u8]) -> Option<(Raw<'_>, &[u8])> {
    let (element, rest) = text.split_at(memchr::memchr(b',', text).unwrap_or(text.len()));
    let element = trim(element);
    // Not every version takes a vertical tab for white space.
    if element.is_empty() || element.iter().any(|byte| b"{}\"\\\x0b".contains(byte)) {
        return None;
    }
    Some((if element.eq_ignore_ascii_case(b"null") { Raw::Null } else { Raw::Text(element) }, rest))
}
