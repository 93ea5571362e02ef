//! From a type to the code that reads it.

use std::borrow::Cow;
use std::sync::Arc;

use pgverdict_catalog::{Catalog, TypeId, TypeKind};

use super::datum::{Datum, Plain, Repr};
use super::interval::Interval;
use super::network::Network;
use super::number::{self, Decimal};
use super::{Encoding, Locale, Raw, array, base_with_modifier, bytes, time};

/// The most bytes that a `name` holds.
const NAME_LENGTH: usize = 63;
/// The one built-in type whose arrays are not separated by commas.
const BOX: TypeId = TypeId(603);

/// Reads the values of one type, without the catalog and, for the common ones, without allocating.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reader {
    ty: TypeId,
    format: Format,
    /// A domain's modifier, which its input function applies.
    modifier: i32,
    /// The server's major version.
    version: u8,
    server_is_utf8: bool,
    /// By [`Encoding`], whether the server and we read non-ASCII bytes alike.
    agreeing: [bool; 4],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Format {
    /// With its width in bytes.
    Integer(u8),
    Text,
    PaddedText,
    Name,
    Bool,
    Numeric,
    Bytea,
    Uuid,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Interval,
    Inet,
    Cidr,
    Enum(Arc<[Arc<str>]>),
    Array(Arc<Reader>),
    /// Not understood, but its text means the same under all settings. With its base type.
    Spelled(TypeId),
    Unreadable,
}

impl Reader {
    pub fn new(ty: TypeId, catalog: &Catalog) -> Self {
        let (base, modifier) = base_with_modifier(ty, -1, catalog);
        let server = catalog.contents().encoding.as_str();
        let encodings = [Encoding::Utf8, Encoding::Latin1, Encoding::Win1252, Encoding::SqlAscii];
        Self {
            ty,
            format: Format::of(base, catalog),
            modifier,
            version: (catalog.server_version() / 10_000).try_into().unwrap_or(u8::MAX),
            server_is_utf8: server == "UTF8",
            agreeing: encodings.map(|encoding| encoding.agrees_with(server)),
        }
    }

    /// `None` if the server would reject the value, or might read it in more than one way (`'today'`, `'01/02/03'`).
    /// A domain's checks, and the syntax of a type that is not understood, are left to the server: it rejects such a
    /// value before the statement reads anything.
    #[inline]
    pub fn read<'a>(&self, raw: Raw<'a>, locale: Locale) -> Option<Datum<'a>> {
        let value = match (&self.format, raw) {
            (_, Raw::Null) => return Some(Datum(Repr::Plain(Plain::Null))),
            (&Format::Integer(width), _) => Repr::Plain(Plain::Integer(self.integer(width, raw)?)),
            (Format::Text, Raw::Text(bytes) | Raw::Binary(bytes)) => Repr::Text(self.decode(bytes, locale)?),
            (_, Raw::Text(text)) => self.parse(text, locale)?,
            (_, Raw::Binary(bytes)) => self.receive(bytes, locale)?,
        };
        if self.modifier < 0 {
            Some(Datum(value))
        } else {
            value.modified(self.modifier, self.server_is_utf8).map(Datum)
        }
    }

    /// Reads an array of this type, and gives each element to `each` until that returns false. `None` as for `read`,
    /// and for a NULL array; otherwise whether `each` took them all.
    pub fn read_array(&self, raw: Raw<'_>, locale: Locale, each: &mut dyn FnMut(Datum<'_>) -> bool) -> Option<bool> {
        match raw {
            Raw::Null => None,
            Raw::Text(_) if self.format == Format::Spelled(BOX) => None,
            Raw::Text(text) => array::split_text(text, &mut |element| {
                // With `array_nulls` off it is a word. That is harmless only if the type rejects the word.
                if element == Raw::Null && self.might_accept_the_word_null() {
                    return None;
                }
                self.read(element, locale).map(&mut *each)
            }),
            Raw::Binary(bytes) => {
                array::split_binary(bytes, self.ty, &mut |element| self.read(element, locale).map(&mut *each))
            }
        }
    }

    fn might_accept_the_word_null(&self) -> bool {
        match &self.format {
            Format::Enum(labels) => labels.iter().any(|label| label.eq_ignore_ascii_case("null")),
            Format::Text | Format::PaddedText | Format::Name | Format::Bytea => true,
            Format::Spelled(_) | Format::Unreadable => true,
            _ => false,
        }
    }

    #[inline]
    fn integer(&self, width: u8, raw: Raw<'_>) -> Option<i64> {
        match (width, raw) {
            (2, Raw::Text(text)) => i16::try_from(number::integer(text, self.version >= 16)?).ok().map(i64::from),
            (4, Raw::Text(text)) => i32::try_from(number::integer(text, self.version >= 16)?).ok().map(i64::from),
            (_, Raw::Text(text)) => number::integer(text, self.version >= 16),
            (2, Raw::Binary(bytes)) => Some(i16::from_be_bytes(bytes.try_into().ok()?).into()),
            (4, Raw::Binary(bytes)) => Some(i32::from_be_bytes(bytes.try_into().ok()?).into()),
            (_, Raw::Binary(bytes)) => Some(i64::from_be_bytes(bytes.try_into().ok()?)),
            (_, Raw::Null) => None,
        }
    }

    #[inline]
    fn decode<'a>(&self, bytes: &'a [u8], locale: Locale) -> Option<Cow<'a, str>> {
        let agrees = self.agreeing.get(locale.encoding as usize) == Some(&true);
        if agrees || bytes.is_ascii() { locale.encoding.decode(bytes) } else { None }
    }

    fn parse<'a>(&self, text: &'a [u8], locale: Locale) -> Option<Repr<'a>> {
        let extended = self.version >= 16;
        Some(Repr::Plain(match &self.format {
            Format::PaddedText => return self.decode(text, locale).map(Repr::PaddedText),
            Format::Name => return self.name(text, locale, true),
            Format::Bytea => return bytes::bytea(text).map(Repr::Bytes),
            Format::Spelled(_) => return self.decode(text, locale).map(Repr::Spelled),
            Format::Bool => Plain::Bool(boolean(text)?),
            Format::Numeric => match number::integer(text, extended) {
                Some(value) => Plain::Integer(value),
                None => Decimal::parse(text, extended)?.into(),
            },
            Format::Uuid => Plain::Uuid(bytes::uuid(text)?),
            Format::Date => Plain::Date(time::date(text)?),
            Format::Time => Plain::Time(time::time(text)?),
            Format::Timestamp => Plain::Timestamp(time::timestamp(text)?),
            Format::TimestampTz => {
                let zone = time::Zone { utc_by_default: locale.utc, utc_by_name: locale.utc || self.version < 18 };
                Plain::TimestampTz(time::timestamptz(text, zone)?)
            }
            Format::Interval => Plain::Interval(Interval::parse(str::from_utf8(text).ok()?)?),
            Format::Inet => Plain::Network(Network::parse(text)?),
            Format::Cidr => Plain::Network(Network::parse(text).filter(|network| network.is_cidr())?),
            Format::Enum(labels) => label(labels, &self.decode(text, locale)?)?,
            Format::Array(element) => element.collect(Raw::Text(text), locale)?,
            Format::Integer(_) | Format::Text | Format::Unreadable => return None,
        }))
    }

    fn receive<'a>(&self, bytes: &'a [u8], locale: Locale) -> Option<Repr<'a>> {
        let spelled = |text: String| Some(Repr::Spelled(text.into()));
        Some(Repr::Plain(match &self.format {
            Format::PaddedText | Format::Enum(_) | Format::Spelled(TypeId::JSON) => return self.parse(bytes, locale),
            Format::Spelled(TypeId::JSONB) => return self.parse(bytes.strip_prefix(&[1])?, locale),
            Format::Spelled(TypeId::OID) => return spelled(u32::from_be_bytes(bytes.try_into().ok()?).to_string()),
            Format::Spelled(TypeId::FLOAT4) => {
                return spelled(format!("{:?}", f32::from_be_bytes(bytes.try_into().ok()?)));
            }
            Format::Spelled(TypeId::FLOAT8) => {
                return spelled(format!("{:?}", f64::from_be_bytes(bytes.try_into().ok()?)));
            }
            // Text inside it would be in the client's encoding.
            Format::Spelled(_) if locale.encoding == Encoding::Utf8 || bytes.is_ascii() => Plain::Opaque(bytes.into()),
            Format::Name => return self.name(bytes, locale, false),
            Format::Bytea => return Some(Repr::Bytes(bytes.into())),
            Format::Bool => Plain::Bool(u8::from_be_bytes(bytes.try_into().ok()?) != 0),
            Format::Numeric => Decimal::receive(bytes)?.into(),
            Format::Uuid => Plain::Uuid(bytes.try_into().ok()?),
            Format::Date => Plain::Date(time::receive_date(bytes)?),
            Format::Time => Plain::Time(time::receive_time(bytes)?),
            Format::Timestamp => Plain::Timestamp(time::receive_timestamp(bytes)?),
            Format::TimestampTz => Plain::TimestampTz(time::receive_timestamp(bytes)?),
            Format::Interval => Plain::Interval(Interval::receive(bytes)?),
            Format::Inet => Plain::Network(Network::receive(bytes)?),
            Format::Cidr => Plain::Network(Network::receive(bytes).filter(|network| network.is_cidr())?),
            Format::Array(element) => element.collect(Raw::Binary(bytes), locale)?,
            Format::Integer(_) | Format::Text | Format::Spelled(_) | Format::Unreadable => return None,
        }))
    }

    /// The server cuts a long name that comes as text, counting bytes in its own encoding.
    fn name<'a>(&self, bytes: &'a [u8], locale: Locale, cut: bool) -> Option<Repr<'a>> {
        let text = self.decode(bytes, locale).filter(|text| self.server_is_utf8 || text.is_ascii())?;
        if text.len() <= NAME_LENGTH {
            return Some(Repr::Text(text));
        }
        let kept = (0..=NAME_LENGTH).rev().find_map(|end| text.get(..end)).filter(|_| cut)?;
        Some(Repr::Text(kept.to_owned().into()))
    }

    fn collect(&self, raw: Raw<'_>, locale: Locale) -> Option<Plain> {
        let mut elements = Vec::new();
        self.read_array(raw, locale, &mut |element| {
            elements.push(element.into_owned().0);
            true
        })?;
        Some(Plain::Array(elements))
    }
}

impl Format {
    fn of(base: TypeId, catalog: &Catalog) -> Self {
        match base {
            TypeId::INT2 => Self::Integer(2),
            TypeId::INT4 => Self::Integer(4),
            TypeId::INT8 => Self::Integer(8),
            TypeId::TEXT | TypeId::VARCHAR => Self::Text,
            TypeId::BPCHAR => Self::PaddedText,
            TypeId::NAME => Self::Name,
            TypeId::BOOL => Self::Bool,
            TypeId::NUMERIC => Self::Numeric,
            TypeId::BYTEA => Self::Bytea,
            TypeId::UUID => Self::Uuid,
            TypeId::DATE => Self::Date,
            TypeId::TIME => Self::Time,
            TypeId::TIMESTAMP => Self::Timestamp,
            TypeId::TIMESTAMPTZ => Self::TimestampTz,
            TypeId::INTERVAL => Self::Interval,
            TypeId::INET => Self::Inet,
            TypeId::CIDR => Self::Cidr,
            _ => catalog.ty(base).map_or(Self::Unreadable, |ty| match &ty.kind {
                _ if ty.immutable_input => Self::Spelled(base),
                TypeKind::Enum { labels } => Self::Enum(labels.iter().map(|label| label.as_str().into()).collect()),
                &TypeKind::Array { element } => Self::Array(Arc::new(Reader::new(element, catalog))),
                &TypeKind::Range { subtype } if catalog.ty(subtype).is_some_and(|ty| ty.immutable_input) => {
                    Self::Spelled(base)
                }
                _ => Self::Unreadable,
            }),
        }
    }
}

/// Any prefix of a word will do, if no other word has it.
fn boolean(text: &[u8]) -> Option<bool> {
    const WORDS: [(&str, bool); 8] = [
        ("true", true),
        ("yes", true),
        ("on", true),
        ("1", true),
        ("false", false),
        ("no", false),
        ("off", false),
        ("0", false),
    ];
    let text = number::trim(text);
    let mut matching = WORDS
        .iter()
        .filter(|(word, _)| word.as_bytes().get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text)));
    matching.next().filter(|_| matching.next().is_none()).map(|&(_, value)| value)
}

fn label(labels: &[Arc<str>], text: &str) -> Option<Plain> {
    labels.iter().enumerate().find(|(_, label)| ***label == *text).map(|(at, label)| Plain::Enum(at, label.clone()))
}
