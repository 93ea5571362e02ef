//! Literals and bind parameters, read by type. A reading is exactly the server's, or there is none.
//!
//! - `reader`: from a type to the code that reads it.
//! - `datum`: what was read, and how two of them compare.
//! - `number`, `time`, `interval`, `network`, `bytes`, `array`: the text and binary formats.
//! - `encoding`: client encodings.
//! - `requirement`: what makes a constant a safe argument.

mod array;
mod bytes;
mod datum;
mod encoding;
mod interval;
mod network;
mod number;
mod reader;
mod requirement;
#[cfg(test)]
mod tests;
mod time;

pub use datum::Datum;
pub use encoding::Encoding;
use pgverdict_catalog::{Catalog, Column, TypeId, TypeKind};
pub use reader::Reader;
pub use requirement::Requirement;

/// A family of types whose values compare with each other without loss. Domains have their base type's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    /// `int2`, `int4`, `int8` and `numeric`.
    Number,
    /// `text`, `varchar` and `name`.
    Text,
    /// `char(n)`, which ignores trailing spaces.
    PaddedText,
    Bytes,
    Uuid,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    /// `inet` and `cidr`.
    Inet,
    Enum(TypeId),
}

impl Sort {
    pub fn of(ty: TypeId, catalog: &Catalog) -> Option<Self> {
        Some(match catalog.base_type(ty) {
            TypeId::BOOL => Self::Bool,
            TypeId::INT2 | TypeId::INT4 | TypeId::INT8 | TypeId::NUMERIC => Self::Number,
            TypeId::TEXT | TypeId::VARCHAR | TypeId::NAME => Self::Text,
            TypeId::BPCHAR => Self::PaddedText,
            TypeId::BYTEA => Self::Bytes,
            TypeId::UUID => Self::Uuid,
            TypeId::DATE => Self::Date,
            TypeId::TIME => Self::Time,
            TypeId::TIMESTAMP => Self::Timestamp,
            TypeId::TIMESTAMPTZ => Self::TimestampTz,
            TypeId::INET | TypeId::CIDR => Self::Inet,
            base => return matches!(catalog.ty(base)?.kind, TypeKind::Enum { .. }).then_some(Self::Enum(base)),
        })
    }

    /// The sort under which the column's own equality compares: none under a nondeterministic collation.
    pub fn of_column(column: &Column, catalog: &Catalog) -> Option<Self> {
        Self::of(column.ty, catalog).filter(|_| column.deterministic)
    }
}

/// Whether two values of this type and modifier that are equal cannot be told apart. 1.0 and 1.00 can.
/// Text is taken to be under a deterministic collation.
pub fn equal_means_identical(ty: TypeId, modifier: i32, catalog: &Catalog) -> bool {
    match base_with_modifier(ty, modifier, catalog) {
        (TypeId::NUMERIC | TypeId::BPCHAR, modifier) => modifier >= MODIFIER_OFFSET,
        (base, _) => base == TypeId::OID || Sort::of(base, catalog).is_some(),
    }
}

/// Whether the type is `int2`, `int4` or `int8`, or a domain over one.
pub fn is_integer(ty: TypeId, catalog: &Catalog) -> bool {
    matches!(catalog.base_type(ty), TypeId::INT2 | TypeId::INT4 | TypeId::INT8)
}

/// What PostgreSQL adds to a length, or to a precision and scale, to make a modifier.
pub(crate) const MODIFIER_OFFSET: i32 = 4;

/// The type under all domains, with the modifier that the innermost gives it.
pub(crate) fn base_with_modifier(mut ty: TypeId, mut modifier: i32, catalog: &Catalog) -> (TypeId, i32) {
    let bottom = catalog.base_type(ty);
    while ty != bottom {
        let Some(&TypeKind::Domain { base, modifier: own, .. }) = catalog.ty(ty).map(|ty| &ty.kind) else { break };
        (ty, modifier) = (base, own);
    }
    (ty, modifier)
}

/// A value as it travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Raw<'a> {
    Null,
    Text(&'a [u8]),
    Binary(&'a [u8]),
}

/// The settings that a reading depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Locale {
    pub encoding: Encoding,
    /// The time zone is certainly UTC, so a `timestamptz` without an offset can be read.
    pub utc: bool,
}
