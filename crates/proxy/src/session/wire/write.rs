//! Writing messages.

use bytes::BufMut;
use pgverdict_catalog::TypeId;
use pgverdict_engine::Refusal;
use pgverdict_sql::Span;
use pgverdict_sql::value::{Encoding, Raw};

use super::Target;

pub(crate) const SYNC: &[u8] = b"S\0\0\0\x04";
pub(crate) const FLUSH: &[u8] = b"H\0\0\0\x04";
pub(crate) const TERMINATE: &[u8] = b"X\0\0\0\x04";

/// Result formats that ask for text throughout.
pub(crate) const TEXT_RESULTS: &[u8] = &[0, 0];

fn message(out: &mut Vec<u8>, tag: u8, body: impl FnOnce(&mut Vec<u8>)) {
    out.push(tag);
    let start = out.len();
    out.put_u32(0);
    body(out);
    let length = (out.len() - start) as u32;
    if let Some(place) = out.get_mut(start..start + 4) {
        place.copy_from_slice(&length.to_be_bytes());
    }
}

fn string(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend_from_slice(bytes);
    out.push(0);
}

fn value(out: &mut Vec<u8>, value: Option<&[u8]>) {
    out.put_i32(value.map_or(-1, |bytes| bytes.len() as i32));
    out.extend_from_slice(value.unwrap_or_default());
}

pub(crate) fn query(out: &mut Vec<u8>, text: &[u8]) {
    message(out, b'Q', |out| string(out, text));
}

pub(crate) fn parse(out: &mut Vec<u8>, name: &[u8], text: &[u8], types: &[TypeId]) {
    message(out, b'P', |out| {
        string(out, name);
        string(out, text);
        out.put_u16(types.len() as u16);
        types.iter().for_each(|ty| out.put_u32(ty.0));
    });
}

pub(crate) fn bind(out: &mut Vec<u8>, portal: &[u8], statement: &[u8], arguments: &[Raw<'_>], results: &[u8]) {
    message(out, b'B', |out| {
        string(out, portal);
        string(out, statement);
        out.put_u16(arguments.len() as u16);
        arguments.iter().for_each(|argument| out.put_u16(matches!(argument, Raw::Binary(_)).into()));
        out.put_u16(arguments.len() as u16);
        for argument in arguments {
            match argument {
                Raw::Null => value(out, None),
                Raw::Text(bytes) | Raw::Binary(bytes) => value(out, Some(bytes)),
            }
        }
        out.extend_from_slice(results);
    });
}

pub(crate) fn execute(out: &mut Vec<u8>, portal: &[u8]) {
    message(out, b'E', |out| {
        string(out, portal);
        out.put_u32(0);
    });
}

pub(crate) fn describe_portal(out: &mut Vec<u8>, portal: &[u8]) {
    message(out, b'D', |out| {
        out.push(b'P');
        string(out, portal);
    });
}

pub(crate) fn close(out: &mut Vec<u8>, target: Target, name: &[u8]) {
    message(out, b'C', |out| {
        out.push(if target == Target::Statement { b'S' } else { b'P' });
        string(out, name);
    });
}

pub(crate) fn row(out: &mut Vec<u8>, values: &[Option<&str>], encoding: Encoding) {
    message(out, b'D', |out| {
        out.put_u16(values.len() as u16);
        values.iter().for_each(|text| value(out, text.map(|text| readable(text, encoding)).as_deref()));
    });
}

pub(crate) fn command_complete(out: &mut Vec<u8>, tag: &str) {
    message(out, b'C', |out| string(out, tag.as_bytes()));
}

pub(crate) fn error_fields<B: AsRef<[u8]>>(out: &mut Vec<u8>, fields: impl Iterator<Item = (u8, B)>) {
    message(out, b'E', |out| {
        for (kind, value) in fields {
            out.push(kind);
            string(out, value.as_ref());
        }
        out.push(0);
    });
}

/// A refusal of `text`, as an ErrorResponse.
pub(crate) fn error(refusal: &Refusal, text: &str, encoding: Encoding) -> Vec<u8> {
    let before = refusal.span.filter(|&span| span != Span::default()).and_then(|span| text.get(..span.start));
    report("ERROR", refusal, before.map(|before| before.chars().count() + 1), encoding)
}

pub(crate) fn fatal(refusal: &Refusal, encoding: Encoding) -> Vec<u8> {
    report("FATAL", refusal, None, encoding)
}

fn report(severity: &str, refusal: &Refusal, position: Option<usize>, encoding: Encoding) -> Vec<u8> {
    let position = position.map(|position| position.to_string());
    let fields = [
        (b'S', Some(severity)),
        (b'V', Some(severity)),
        (b'C', Some(refusal.code)),
        (b'M', Some(&refusal.message)),
        (b'D', refusal.detail.as_deref()),
        (b'H', refusal.hint.as_deref()),
        (b'P', position.as_deref()),
    ];
    let mut out = Vec::new();
    error_fields(&mut out, fields.into_iter().filter_map(|(kind, text)| Some((kind, readable(text?, encoding)))));
    out
}

/// Text for people, with `?` for each character that cannot be sent.
fn readable(text: &str, encoding: Encoding) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        let mut buffer = [0; 4];
        let encoded = encoding.encode(character.encode_utf8(&mut buffer)).filter(|_| character != '\0');
        bytes.extend_from_slice(encoded.as_deref().unwrap_or(b"?"));
    }
    bytes
}
