//! Values of every type are small integers, so that rows copy and compare quickly.

use std::ops::RangeInclusive;

pub type Value = i32;

/// The greatest value, since PostgreSQL sorts NULL last.
pub const NULL: Value = Value::MAX;
pub const FALSE: Value = 0;
pub const TRUE: Value = 1;

/// The constants that policies and statements mention.
pub const CONSTANTS: RangeInclusive<Value> = 1..=3;
/// What a column can hold. It reaches past the constants on both sides, so that no range pins a value by accident.
pub const DOMAIN: RangeInclusive<Value> = -1..=6;
/// An average is kept in these parts of one, rounded down.
pub const AVERAGE_SCALE: Value = 10_000;

/// The most columns in a table or a result.
pub const WIDTH: usize = 8;
/// Unused places hold NULL.
pub type Row = [Value; WIDTH];
pub const NULL_ROW: Row = [NULL; WIDTH];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    /// One letter, in the order of the values.
    Text,
    Bool,
    Average,
}

impl Type {
    pub fn sql(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Text => "text",
            Self::Bool => "bool",
            Self::Average => "numeric",
        }
    }

    /// A value other than NULL, as the type's input function takes it.
    pub fn text(self, value: Value) -> String {
        match self {
            Self::Int => value.to_string(),
            Self::Text => char::from((Value::from(b'j') + value) as u8).to_string(),
            Self::Bool => (value == TRUE).to_string(),
            Self::Average => (f64::from(value) / f64::from(AVERAGE_SCALE)).to_string(),
        }
    }

    pub fn literal(self, value: Value) -> String {
        match (self, value) {
            (_, NULL) => "NULL".to_owned(),
            (Self::Text, _) => format!("'{}'", self.text(value)),
            _ => self.text(value),
        }
    }

    /// Reads a field of PostgreSQL's answer.
    pub fn read(self, field: Option<&str>) -> Value {
        let Some(text) = field else { return NULL };
        match self {
            Self::Int => text.parse().unwrap(),
            Self::Text => Value::from(text.as_bytes()[0]) - Value::from(b'j'),
            Self::Bool => Value::from(text == "t"),
            Self::Average => (text.parse::<f64>().unwrap() * f64::from(AVERAGE_SCALE) + 1e-6).floor() as Value,
        }
    }
}

/// A digest of rows that ignores their order and respects their counts.
pub fn digest(rows: &[Row], width: usize) -> u64 {
    let mut sum = 0u64;
    for row in rows {
        let mut hash = 1;
        for &value in &row[..width] {
            hash = mix(hash, value as u64);
        }
        sum = sum.wrapping_add(mix(hash, 0));
    }
    sum
}

pub fn mix(hash: u64, more: u64) -> u64 {
    let once = (hash ^ 0x2545_f491_4f6c_dd1d).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(more);
    let twice = (once ^ once >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let thrice = (twice ^ twice >> 29).wrapping_mul(0x94d0_49bb_1331_11eb);
    thrice ^ thrice >> 32
}
