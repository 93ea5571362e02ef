//! Literals and bind parameters, read by type. A reading is exactly the server's, or there is none.

use std::borrow::Cow;
use std::cmp::Ordering;

use pgverdict_catalog::{Catalog, Column, TypeId};

/// A family of types whose values compare with each other without loss. Domains have their base type's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    /// `int2`, `int4`, `int8` and `numeric`.
    Number,
    /// `text` and `varchar`.
    Text,
    /// `char(n)`, which ignores trailing spaces.
    PaddedText,
    Bytes,
    Uuid,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Inet,
    Enum(TypeId),
}

impl Sort {
    pub fn of(_ty: TypeId, _catalog: &Catalog) -> Option<Self> {
        todo!()
    }

    /// The sort under which the column's own equality compares: none under a nondeterministic collation.
    pub fn of_column(_column: &Column, _catalog: &Catalog) -> Option<Self> {
        todo!()
    }
}

/// Whether two values of this type and modifier that are equal cannot be told apart. 1.0 and 1.00 can.
pub fn equal_means_identical(_ty: TypeId, _modifier: i32, _catalog: &Catalog) -> bool {
    todo!()
}

/// Whether the type is `int2`, `int4` or `int8`, or a domain over one.
pub fn is_integer(_ty: TypeId, _catalog: &Catalog) -> bool {
    todo!()
}

/// A value as it travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Raw<'a> {
    Null,
    Text(&'a [u8]),
    Binary(&'a [u8]),
}

/// The client encodings that can be scanned safely.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Utf8,
    Latin1,
    Win1252,
    SqlAscii,
}

impl Encoding {
    /// By any of PostgreSQL's names for it.
    pub fn named(_name: &str) -> Option<Self> {
        todo!()
    }

    /// `None` if the server would reject the bytes.
    pub fn decode(self, _bytes: &[u8]) -> Option<Cow<'_, str>> {
        todo!()
    }

    pub fn encode(self, _text: &str) -> Option<Cow<'_, [u8]>> {
        todo!()
    }
}

/// The settings that a reading depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Locale {
    pub encoding: Encoding,
    /// The time zone is certainly UTC, so a `timestamptz` without an offset can be read.
    pub utc: bool,
}

/// Reads the values of one type, without the catalog and, for the common ones, without allocating.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reader {}

impl Reader {
    pub fn new(_ty: TypeId, _catalog: &Catalog) -> Self {
        todo!()
    }

    /// `None` if the server would reject the value, or might read it in more than one way (`'today'`, `'01/02/03'`).
    pub fn read<'a>(&self, _raw: Raw<'a>, _locale: Locale) -> Option<Datum<'a>> {
        todo!()
    }

    /// Reads an array of this type, and gives each element to `each` until that returns false. `None` as for `read`,
    /// and for a NULL array; otherwise whether `each` took them all.
    pub fn read_array(&self, _raw: Raw<'_>, _locale: Locale, _each: &mut dyn FnMut(Datum<'_>) -> bool) -> Option<bool> {
        todo!()
    }
}

/// A value that was read. Types without a [`Sort`] keep their spelling, if it means one value under all settings.
#[derive(Clone, Debug)]
pub struct Datum<'a>(Cow<'a, str>);

impl Datum<'_> {
    pub fn is_null(&self) -> bool {
        todo!()
    }

    pub fn as_bool(&self) -> Option<bool> {
        todo!()
    }

    /// The value, if it is a whole number.
    pub fn as_integer(&self) -> Option<i128> {
        todo!()
    }

    pub fn negated(self) -> Option<Self> {
        todo!()
    }

    /// SQL's `=` between two values of one sort. `None` for NULL, or if it cannot be told.
    pub fn equals(&self, _other: &Datum<'_>) -> Option<bool> {
        todo!()
    }

    /// `None` for NULL, or if it cannot be told, as for different texts, whose order is the collation's.
    pub fn compare(&self, _other: &Datum<'_>) -> Option<Ordering> {
        todo!()
    }

    /// Whether no function can tell the two apart, given that they have one type.
    pub fn is_identical(&self, _other: &Datum<'_>) -> bool {
        todo!()
    }

    pub fn meets(&self, _requirement: Requirement) -> bool {
        todo!()
    }

    /// Text that the type's input function reads as this value under all settings. `None` for NULL, and for a binary
    /// value of a type that is not understood.
    pub fn to_text(&self) -> Option<String> {
        todo!()
    }

    pub fn into_owned(self) -> Datum<'static> {
        Datum(Cow::Owned(self.0.into_owned()))
    }
}

impl Datum<'static> {
    /// A `timestamptz`.
    pub fn at(_time: std::time::SystemTime) -> Self {
        todo!()
    }
}

/// What a constant argument must be like for a call not to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Requirement {
    /// A LIKE pattern that does not end in its escape character.
    CompletePattern,
    /// Neither 0 nor -1.
    SafeDivisor,
}
