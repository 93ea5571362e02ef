//! Reading messages. `None` means that the server would find the message malformed too.

use pgverdict_catalog::TypeId;
use pgverdict_sql::value::Raw;
use smallvec::SmallVec;

use super::{HEADER, Target};

/// The start of a message, whose body may not have arrived.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) tag: u8,
    /// Of the whole message. Less than [`HEADER`] if the length is invalid.
    pub(crate) size: usize,
}

impl Header {
    pub(crate) fn read(input: &[u8]) -> Option<Self> {
        let [tag, length @ ..] = *input.first_chunk::<HEADER>()?;
        Some(Self { tag, size: usize::try_from(i32::from_be_bytes(length)).map_or(0, |length| length + 1) })
    }
}

/// A whole message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame<'a> {
    pub(crate) tag: u8,
    pub(crate) bytes: &'a [u8],
    pub(crate) body: &'a [u8],
    /// The input that follows it.
    pub(crate) rest: &'a [u8],
}

impl<'a> Frame<'a> {
    pub(crate) fn read(input: &'a [u8]) -> Option<Self> {
        let Header { tag, size } = Header::read(input)?;
        let (bytes, rest) = input.split_at_checked(size)?;
        Some(Self { tag, bytes, body: bytes.get(HEADER..)?, rest })
    }
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn count(&mut self) -> Option<usize> {
        self.array().map(u16::from_be_bytes).map(usize::from)
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let string = self.take(memchr::memchr(0, self.0)?)?;
        self.take(1).map(|_| string)
    }

    /// A length and that many bytes; the inner `None` is NULL.
    fn value(&mut self) -> Option<Option<&'a [u8]>> {
        match i32::from_be_bytes(self.array()?) {
            -1 => Some(None),
            length => self.take(usize::try_from(length).ok()?).map(Some),
        }
    }

    fn finish<T>(self, message: T) -> Option<T> {
        self.0.is_empty().then_some(message)
    }
}

pub(crate) fn query(body: &[u8]) -> Option<&[u8]> {
    let mut cursor = Cursor(body);
    let text = cursor.string()?;
    cursor.finish(text)
}

pub(crate) struct Parse<'a> {
    pub(crate) name: &'a [u8],
    pub(crate) text: &'a [u8],
    pub(crate) types: Vec<TypeId>,
}

impl<'a> Parse<'a> {
    pub(crate) fn read(body: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(body);
        let (name, text, count) = (cursor.string()?, cursor.string()?, cursor.count()?);
        let types = (0..count).map(|_| cursor.array().map(u32::from_be_bytes).map(TypeId)).collect::<Option<_>>()?;
        cursor.finish(Self { name, text, types })
    }
}

pub(crate) struct Bind<'a> {
    pub(crate) portal: &'a [u8],
    pub(crate) statement: &'a [u8],
    pub(crate) arguments: SmallVec<[Raw<'a>; 16]>,
    /// The result formats with their count, as they travel.
    pub(crate) results: &'a [u8],
}

impl<'a> Bind<'a> {
    pub(crate) fn read(body: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(body);
        let (portal, statement, format_count) = (cursor.string()?, cursor.string()?, cursor.count()?);
        let (formats, count) = (cursor.take(2 * format_count)?, cursor.count()?);
        if format_count > 1 && format_count != count {
            return None;
        }
        let mut formats = formats.chunks(2).cycle();
        let mut arguments = SmallVec::new();
        for _ in 0..count {
            arguments.push(match (formats.next(), cursor.value()?) {
                (None | Some([0, 0 | 1]), None) => Raw::Null,
                (None | Some([0, 0]), Some(value)) => Raw::Text(value),
                (Some([0, 1]), Some(value)) => Raw::Binary(value),
                _ => return None,
            });
        }
        let results = cursor.0;
        let result_count = cursor.count()?;
        cursor.take(2 * result_count)?;
        cursor.finish(Self { portal, statement, arguments, results })
    }
}

pub(crate) struct Execute<'a> {
    pub(crate) portal: &'a [u8],
    /// Whether it asks for only so many rows.
    pub(crate) limited: bool,
}

impl<'a> Execute<'a> {
    pub(crate) fn read(body: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(body);
        let (portal, rows) = (cursor.string()?, i32::from_be_bytes(cursor.array()?));
        cursor.finish(Self { portal, limited: rows > 0 })
    }
}

/// The body of a Describe or a Close.
pub(crate) fn target(body: &[u8]) -> Option<(Target, &[u8])> {
    match body.split_first()? {
        (b'S', name) => Some((Target::Statement, query(name)?)),
        (b'P', name) => Some((Target::Portal, query(name)?)),
        _ => None,
    }
}

/// The name and the value in a ParameterStatus.
pub(crate) fn parameter_status(body: &[u8]) -> Option<(&str, &[u8])> {
    let mut cursor = Cursor(body);
    Some((std::str::from_utf8(cursor.string()?).ok()?, cursor.string()?))
}

/// The values in a DataRow.
pub(crate) fn row(body: &[u8]) -> Option<Vec<Option<&[u8]>>> {
    let mut cursor = Cursor(body);
    (0..cursor.count()?).map(|_| cursor.value()).collect()
}

/// The table's OID and the column's number behind each field of a RowDescription.
pub(crate) fn origins(body: &[u8]) -> impl Iterator<Item = (u32, i16)> {
    let mut cursor = Cursor(body.get(2..).unwrap_or_default());
    std::iter::from_fn(move || {
        cursor.string()?;
        let origin = (u32::from_be_bytes(cursor.array()?), i16::from_be_bytes(cursor.array()?));
        cursor.take(12).map(|_| origin)
    })
}

/// The fields of an ErrorResponse.
#[derive(Clone, Copy)]
pub(crate) struct Fields<'a>(pub(crate) &'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn iter(self) -> impl Iterator<Item = (u8, &'a [u8])> {
        self.0.split(|&byte| byte == 0).map_while(|field| field.split_first().map(|(&kind, value)| (kind, value)))
    }

    pub(crate) fn get(self, kind: u8) -> Option<&'a [u8]> {
        self.iter().find_map(|(found, value)| (found == kind).then_some(value))
    }

    pub(crate) fn code(self) -> &'a [u8] {
        self.get(b'C').unwrap_or_default()
    }

    pub(crate) fn is_fatal(self) -> bool {
        matches!(self.get(b'V').or(self.get(b'S')), Some(b"FATAL" | b"PANIC"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_format_serves_every_argument() {
        let bind = Bind::read(b"p\0s\0\0\x01\0\x01\0\x02\0\0\0\x01a\xff\xff\xff\xff\0\0").unwrap();
        assert_eq!(bind.arguments.as_slice(), [Raw::Binary(b"a"), Raw::Null]);
    }

    #[test]
    fn a_bind_that_is_cut_short_or_runs_on_is_malformed() {
        let whole = b"p\0s\0\0\0\0\x01\0\0\0\x01a\0\x01\0\0";
        assert!(Bind::read(whole).is_some());
        assert!((0..whole.len()).all(|length| Bind::read(&whole[..length]).is_none()));
        assert!(Bind::read(&[whole.as_slice(), b"\0"].concat()).is_none());
    }

    #[test]
    fn a_query_hides_nothing_behind_its_terminator() {
        assert_eq!(query(b"SELECT 1\0"), Some(b"SELECT 1".as_slice()));
        assert_eq!(query(b"SELECT 1\0; DROP TABLE t\0"), None);
    }

    #[test]
    fn a_negative_length_is_invalid() {
        assert!(Header::read(b"Q\xff\xff\xff\xff").unwrap().size < HEADER);
    }
}
