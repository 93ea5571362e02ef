//! Integers and `numeric`.

use std::cmp::Ordering;
use std::fmt;

/// Numbers with more digits than this on either side of the point are not read.
const MAX_DIGITS: i32 = 2000;

/// A `numeric`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Decimal {
    NegativeInfinity,
    /// `0.digits` times ten to the `exponent`, shown with `scale` digits after the point. `digits` has no leading or
    /// trailing zero. Zero has none at all, an exponent of 0 and no sign.
    Finite {
        negative: bool,
        digits: Vec<u8>,
        exponent: i32,
        scale: i32,
    },
    Infinity,
    /// Equal to itself, and above all else.
    NaN,
}

/// Reads an integer. `extended` admits what PostgreSQL 16 added: `1_000`, `0x1F`, `0o17` and `0b11`.
#[inline]
pub(super) fn integer(text: &[u8], extended: bool) -> Option<i64> {
    if (1..=18).contains(&text.len()) && text.iter().all(u8::is_ascii_digit) {
        return Some(text.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')));
    }
    let (negative, text) = split_sign(trim(text));
    let (radix, digits) = match text {
        [b'0', b'x' | b'X', digits @ ..] if extended => (16, digits.strip_prefix(b"_").unwrap_or(digits)),
        [b'0', b'o' | b'O', digits @ ..] if extended => (8, digits.strip_prefix(b"_").unwrap_or(digits)),
        [b'0', b'b' | b'B', digits @ ..] if extended => (2, digits.strip_prefix(b"_").unwrap_or(digits)),
        digits => (10, digits),
    };
    let mut magnitude = 0u64;
    each_digit(digits, radix, extended, |digit| {
        magnitude = magnitude.checked_mul(radix.into())?.checked_add(digit.into())?;
        Some(())
    })?;
    if negative { 0i64.checked_sub_unsigned(magnitude) } else { magnitude.try_into().ok() }
}

/// Without the white space that the server's input functions skip.
pub(super) fn trim(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t'..=b'\r', rest @ ..] | [rest @ .., b' ' | b'\t'..=b'\r'] = text {
        text = rest;
    }
    text
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] | rest => (false, rest),
    }
}

/// There must be a digit, and an underscore may stand only between two.
fn each_digit(text: &[u8], radix: u32, underscores: bool, mut each: impl FnMut(u8) -> Option<()>) -> Option<()> {
    for group in text.split(|&byte| underscores && byte == b'_') {
        group.first()?;
        group.iter().try_for_each(|&byte| each(char::from(byte).to_digit(radix)? as u8))?;
    }
    Some(())
}

impl Decimal {
    pub(super) fn parse(text: &[u8], extended: bool) -> Option<Self> {
        let text = trim(text);
        let (negative, unsigned) = split_sign(text);
        if text.eq_ignore_ascii_case(b"nan") {
            return Some(Self::NaN);
        } else if unsigned.eq_ignore_ascii_case(b"inf") || unsigned.eq_ignore_ascii_case(b"infinity") {
            return Some(if negative { Self::NegativeInfinity } else { Self::Infinity });
        }
        let mut parts = unsigned.splitn(2, |byte| matches!(byte, b'e' | b'E'));
        let mantissa = parts.next()?;
        let shift = parts.next().map_or(Some(0), |shift| str::from_utf8(shift).ok()?.parse::<i16>().ok())?;
        let mut sides = mantissa.splitn(2, |&byte| byte == b'.');
        let (mut digits, mut counts) = (Vec::new(), [0i32; 2]);
        for (side, count) in sides.by_ref().zip(&mut counts).filter(|(side, _)| !side.is_empty()) {
            each_digit(side, 10, extended, |digit| {
                digits.push(digit);
                *count += 1;
                (*count <= MAX_DIGITS).then_some(())
            })?;
        }
        digits.first()?;
        let ([whole, fraction], shift) = (counts, i32::from(shift));
        Self::finite(negative, digits, whole + shift, (fraction - shift).max(0))
    }

    /// Four 16-bit fields (count, weight, sign, scale), then digits in base 10,000.
    pub(super) fn receive(bytes: &[u8]) -> Option<Self> {
        let ([count, weight, sign, scale, groups @ ..], []) = bytes.as_chunks::<2>() else { return None };
        let [count, sign, scale] = [count, sign, scale].map(|field| u16::from_be_bytes(*field));
        if usize::from(count) != groups.len() || scale > 0x3FFF {
            return None;
        }
        let mut digits = Vec::with_capacity(groups.len() * 4);
        for group in groups.iter().map(|group| u16::from_be_bytes(*group)) {
            (group < 10_000).then_some(())?;
            digits.extend([1000, 100, 10, 1].map(|place| (group / place % 10) as u8));
        }
        let exponent = (i32::from(i16::from_be_bytes(*weight)) + 1) * 4;
        match sign {
            0 | 0x4000 => Self::finite(sign != 0, digits, exponent, scale.into()),
            0xC000 => Some(Self::NaN),
            0xD000 => Some(Self::Infinity),
            0xF000 => Some(Self::NegativeInfinity),
            _ => None,
        }
    }

    /// `None` if the scale hides a digit, which the server would drop.
    fn finite(negative: bool, mut digits: Vec<u8>, exponent: i32, scale: i32) -> Option<Self> {
        let in_range = exponent.abs() <= MAX_DIGITS && scale <= MAX_DIGITS;
        let leading = digits.iter().take_while(|&&digit| digit == 0).count();
        digits.drain(..leading);
        digits.truncate(digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1));
        let exponent = if digits.is_empty() { 0 } else { exponent - i32::try_from(leading).ok()? };
        let shown = i32::try_from(digits.len()).ok()? - exponent <= scale;
        (in_range && shown).then_some(Self::Finite {
            negative: negative && !digits.is_empty(),
            digits,
            exponent,
            scale,
        })
    }

    /// The same value with exactly this many digits after the point, and at most `precision` in all.
    pub(super) fn with_scale(self, precision: i32, scale: i32) -> Option<Self> {
        match self {
            Self::Finite { negative, digits, exponent, .. } if digits.is_empty() || exponent <= precision - scale => {
                Self::finite(negative, digits, exponent, scale)
            }
            _ => None,
        }
    }

    pub(super) fn negated(self) -> Self {
        match self {
            Self::NegativeInfinity => Self::Infinity,
            Self::Infinity => Self::NegativeInfinity,
            Self::NaN => Self::NaN,
            Self::Finite { negative, digits, exponent, scale } => {
                Self::Finite { negative: !negative && !digits.is_empty(), digits, exponent, scale }
            }
        }
    }

    /// The value, if it is a whole number.
    pub(super) fn whole(&self) -> Option<i128> {
        let Self::Finite { negative, digits, exponent, .. } = self else { return None };
        let zeros = usize::try_from(*exponent).ok()?.checked_sub(digits.len())?;
        let mut all = digits.iter().copied().chain(std::iter::repeat_n(0, zeros));
        let magnitude = all.try_fold(0i128, |value, digit| value.checked_mul(10)?.checked_add(digit.into()))?;
        Some(if *negative { -magnitude } else { magnitude })
    }

    /// The value, if it is written as an `int8` would be.
    pub(super) fn as_plain_integer(&self) -> Option<i64> {
        self.whole().filter(|_| matches!(self, Self::Finite { scale: 0, .. }))?.try_into().ok()
    }

    /// By value, whatever the scales.
    pub(super) fn compare(&self, other: &Self) -> Ordering {
        let ((rank, magnitude), (other_rank, other_magnitude)) = (self.order(), other.order());
        let by_magnitude = magnitude.cmp(&other_magnitude);
        rank.cmp(&other_rank).then(if rank < 0 { by_magnitude.reverse() } else { by_magnitude })
    }

    fn order(&self) -> (i8, (i32, &[u8])) {
        match self {
            Self::NegativeInfinity => (-2, (0, &[])),
            Self::Finite { digits, .. } if digits.is_empty() => (0, (0, &[])),
            Self::Finite { negative, digits, exponent, .. } => (if *negative { -1 } else { 1 }, (*exponent, digits)),
            Self::Infinity => (2, (0, &[])),
            Self::NaN => (3, (0, &[])),
        }
    }
}

impl From<i64> for Decimal {
    fn from(value: i64) -> Self {
        let mut digits: Vec<u8> = value.unsigned_abs().to_string().bytes().map(|digit| digit - b'0').collect();
        let exponent = if value == 0 { 0 } else { digits.len() as i32 };
        digits.truncate(digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1));
        Self::Finite { negative: value < 0, digits, exponent, scale: 0 }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NegativeInfinity => out.write_str("-Infinity"),
            Self::Infinity => out.write_str("Infinity"),
            Self::NaN => out.write_str("NaN"),
            Self::Finite { negative, digits, exponent, scale } => {
                out.write_str(if *negative { "-" } else { "" })?;
                (-scale..*exponent.max(&1)).rev().try_for_each(|place| {
                    let digit = usize::try_from(exponent - 1 - place).ok().and_then(|at| digits.get(at));
                    write!(out, "{}{}", if place == -1 { "." } else { "" }, digit.unwrap_or(&0))
                })
            }
        }
    }
}
