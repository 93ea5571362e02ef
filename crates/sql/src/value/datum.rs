//! Values that were read.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use super::interval::Interval;
use super::network::Network;
use super::number::Decimal;
use super::{MODIFIER_OFFSET, array, bytes, time};

/// A value that was read. Types without a [`Sort`](super::Sort) keep their spelling, if it means one value under all
/// settings.
#[derive(Clone, Debug)]
pub struct Datum<'a>(pub(super) Repr<'a>);

/// Two are `==` only if nothing tells them apart.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Repr<'a> {
    Text(Cow<'a, str>),
    PaddedText(Cow<'a, str>),
    Bytes(Cow<'a, [u8]>),
    /// The text of a type that is not understood.
    Spelled(Cow<'a, str>),
    Plain(Plain),
}

/// The values that borrow nothing.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Plain {
    Null,
    Bool(bool),
    Integer(i64),
    /// Never one that `Integer` can hold.
    Decimal(Box<Decimal>),
    Uuid([u8; 16]),
    Date(i64),
    Time(i64),
    Timestamp(i64),
    TimestampTz(i64),
    Interval(Interval),
    Network(Network),
    /// Its position among the labels, and its label.
    Enum(usize, Arc<str>),
    Array(Vec<Repr<'static>>),
    /// The binary form of a type that is not understood.
    Opaque(Box<[u8]>),
}

impl From<Decimal> for Plain {
    fn from(decimal: Decimal) -> Self {
        decimal.as_plain_integer().map_or_else(|| Self::Decimal(Box::new(decimal)), Self::Integer)
    }
}

impl Datum<'_> {
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self.0, Repr::Plain(Plain::Null))
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Repr::Plain(Plain::Bool(value)) = self.0 { Some(value) } else { None }
    }

    /// The value, if it is a whole number.
    pub fn as_integer(&self) -> Option<i128> {
        match &self.0 {
            Repr::Plain(Plain::Integer(value)) => Some((*value).into()),
            Repr::Plain(Plain::Decimal(value)) => value.whole(),
            _ => None,
        }
    }

    /// `None` unless it is a number or NULL.
    pub fn negated(self) -> Option<Self> {
        let Repr::Plain(value) = self.0 else { return None };
        Some(Self(Repr::Plain(match value {
            Plain::Null => Plain::Null,
            Plain::Integer(i64::MIN) => Decimal::from(i64::MIN).negated().into(),
            Plain::Integer(value) => Plain::Integer(-value),
            Plain::Decimal(value) => value.negated().into(),
            _ => return None,
        })))
    }

    /// SQL's `=` between two values of one sort. `None` for NULL, or if it cannot be told.
    #[inline]
    pub fn equals(&self, other: &Datum<'_>) -> Option<bool> {
        match (&self.0, &other.0) {
            (Repr::Plain(Plain::Integer(ours)), Repr::Plain(Plain::Integer(theirs))) => Some(ours == theirs),
            (Repr::Text(ours), Repr::Text(theirs)) => Some(ours == theirs),
            (Repr::PaddedText(ours), Repr::PaddedText(theirs)) => {
                Some(ours.trim_end_matches(' ') == theirs.trim_end_matches(' '))
            }
            _ => self.compare(other).map(Ordering::is_eq),
        }
    }

    /// `None` for NULL, or if it cannot be told, as for different texts, whose order is the collation's.
    pub fn compare(&self, other: &Datum<'_>) -> Option<Ordering> {
        match (&self.0, &other.0) {
            (Repr::Plain(ours), Repr::Plain(theirs)) => ours.compare(theirs),
            (Repr::Bytes(ours), Repr::Bytes(theirs)) => Some(ours.cmp(theirs)),
            (Repr::Text(_), Repr::Text(_)) | (Repr::PaddedText(_), Repr::PaddedText(_)) => {
                self.equals(other)?.then_some(Ordering::Equal)
            }
            _ => None,
        }
    }

    /// Whether no function can tell the two apart, given that they have one type.
    #[inline]
    pub fn is_identical(&self, other: &Datum<'_>) -> bool {
        self.0 == other.0
    }

    /// Text that the type's input function reads as this value under all settings. `None` for NULL, and for a binary
    /// value of a type that is not understood. A NULL inside an array needs `array_nulls` on, as it is by default.
    pub fn to_text(&self) -> Option<String> {
        self.0.to_text()
    }

    /// The text of an array of these elements, on the terms of [`Datum::to_text`].
    pub fn array_text<'a>(elements: impl IntoIterator<Item = Datum<'a>>) -> Option<String> {
        Plain::Array(elements.into_iter().map(|element| element.into_owned().0).collect()).to_text()
    }

    pub fn into_owned(self) -> Datum<'static> {
        Datum(match self.0 {
            Repr::Text(text) => Repr::Text(text.into_owned().into()),
            Repr::PaddedText(text) => Repr::PaddedText(text.into_owned().into()),
            Repr::Bytes(bytes) => Repr::Bytes(bytes.into_owned().into()),
            Repr::Spelled(text) => Repr::Spelled(text.into_owned().into()),
            Repr::Plain(value) => Repr::Plain(value),
        })
    }
}

impl Datum<'static> {
    /// A `timestamptz`.
    pub fn at(time: SystemTime) -> Self {
        let micros = |span: std::time::Duration| i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
        let unix = time.duration_since(UNIX_EPOCH).map_or_else(|before| -micros(before.duration()), micros);
        Self(Repr::Plain(Plain::TimestampTz(unix.saturating_add(time::UNIX_EPOCH_DAY * time::DAY))))
    }
}

impl Repr<'_> {
    /// Applies a type's modifier, if that neither rounds nor cuts the value. Unless the server is known to count
    /// characters as we do, text is measured in bytes, of which it never has fewer.
    pub(super) fn modified(self, modifier: i32, by_characters: bool) -> Option<Self> {
        let size = modifier - MODIFIER_OFFSET;
        let room = |text: &str| {
            usize::try_from(size).ok()?.checked_sub(if by_characters { text.chars().count() } else { text.len() })
        };
        // The scale has 11 bits, of which the highest is its sign.
        let rescale = |value: Decimal| value.with_scale(size >> 16, Some(size & 0x7FF).filter(|&scale| scale < 0x400)?);
        match self {
            Self::Text(ref text) => room(text).map(|_| self),
            Self::PaddedText(text) if by_characters || text.is_ascii() => {
                Some(Self::PaddedText(format!("{text}{}", " ".repeat(room(&text)?)).into()))
            }
            Self::Plain(Plain::Integer(value)) => Some(Self::Plain(rescale(value.into())?.into())),
            Self::Plain(Plain::Decimal(value)) => Some(Self::Plain(rescale(*value)?.into())),
            Self::Plain(Plain::Time(micros) | Plain::Timestamp(micros) | Plain::TimestampTz(micros)) => {
                (micros % 10i64.pow(6u32.saturating_sub(modifier.unsigned_abs())) == 0).then_some(self)
            }
            _ => None,
        }
    }

    fn to_text(&self) -> Option<String> {
        match self {
            Self::Text(text) | Self::PaddedText(text) | Self::Spelled(text) => Some(text.to_string()),
            Self::Bytes(value) => Some(format!("\\x{}", bytes::write_hex(value))),
            Self::Plain(value) => value.to_text(),
        }
    }
}

impl Plain {
    fn compare(&self, other: &Self) -> Option<Ordering> {
        Some(match (self, other) {
            (Self::Integer(ours), Self::Integer(theirs))
            | (Self::Date(ours), Self::Date(theirs))
            | (Self::Time(ours), Self::Time(theirs))
            | (Self::Timestamp(ours), Self::Timestamp(theirs))
            | (Self::TimestampTz(ours), Self::TimestampTz(theirs)) => ours.cmp(theirs),
            (Self::Decimal(ours), Self::Decimal(theirs)) => ours.compare(theirs),
            (Self::Decimal(ours), Self::Integer(theirs)) => ours.compare(&Decimal::from(*theirs)),
            (Self::Integer(ours), Self::Decimal(theirs)) => Decimal::from(*ours).compare(theirs),
            (Self::Bool(ours), Self::Bool(theirs)) => ours.cmp(theirs),
            (Self::Uuid(ours), Self::Uuid(theirs)) => ours.cmp(theirs),
            (Self::Network(ours), Self::Network(theirs)) => ours.compare(*theirs),
            (Self::Enum(ours, _), Self::Enum(theirs, _)) => ours.cmp(theirs),
            _ => return None,
        })
    }

    fn to_text(&self) -> Option<String> {
        Some(match self {
            Self::Null | Self::Opaque(_) => return None,
            Self::Bool(value) => value.to_string(),
            Self::Integer(value) => value.to_string(),
            Self::Decimal(value) => value.to_string(),
            Self::Uuid(value) => bytes::write_uuid(value),
            Self::Date(day) => time::write_date(*day),
            Self::Time(value) => time::write_time(*value),
            Self::Timestamp(at) => time::write_timestamp(*at, ""),
            Self::TimestampTz(at) => time::write_timestamp(*at, "+00"),
            Self::Interval(value) => value.to_string(),
            Self::Network(value) => value.to_string(),
            Self::Enum(_, label) => label.to_string(),
            Self::Array(elements) if elements.iter().any(|element| matches!(element, Repr::Plain(Self::Opaque(_)))) => {
                return None;
            }
            Self::Array(elements) => array::write(elements.iter().map(Repr::to_text)),
        })
    }
}
