//! Numeric literals: how far they reach, and which type they have.

use std::borrow::Cow;

/// What a number's magnitude says of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NumberClass {
    Int4,
    /// 2147483648: an `int8`, but an `int4` under a minus sign.
    Int4Edge,
    Int8,
    /// 9223372036854775808: a `numeric`, but an `int8` under a minus sign.
    Int8Edge,
    Numeric,
}

impl NumberClass {
    fn of(magnitude: Option<u128>) -> Self {
        match magnitude {
            Some(0..0x8000_0000) => Self::Int4,
            Some(0x8000_0000) => Self::Int4Edge,
            Some(0x8000_0001..0x8000_0000_0000_0000) => Self::Int8,
            Some(0x8000_0000_0000_0000) => Self::Int8Edge,
            _ => Self::Numeric,
        }
    }
}

/// The length and class of the number that `text` starts with, and whether it has underscores or a radix prefix.
pub(super) fn measure(text: &[u8]) -> (usize, NumberClass, bool) {
    let at = |index: usize| text.get(index).copied().unwrap_or(0);
    let part = |from: usize, to: usize| text.get(from..to).unwrap_or_default();
    let is_digit = |index: usize, radix: u32| char::from(at(index)).is_digit(radix);
    let digits_end = |mut index: usize, radix: u32| {
        while is_digit(index, radix) || (at(index) == b'_' && is_digit(index + 1, radix)) {
            index += 1;
        }
        index
    };
    if let Some(radix) = radix(text)
        && let end @ 3.. = digits_end(2, radix)
    {
        return (end, NumberClass::of(magnitude(part(2, end), radix)), true);
    }
    let whole_end = digits_end(0, 10);
    let mut end = whole_end;
    if at(end) == b'.' && at(end + 1) != b'.' {
        end = if is_digit(end + 1, 10) { digits_end(end + 1, 10) } else { end + 1 };
    }
    let exponent = end + 1 + usize::from(matches!(at(end + 1), b'+' | b'-'));
    if matches!(at(end), b'e' | b'E') && is_digit(exponent, 10) {
        end = digits_end(exponent, 10);
    }
    let class = if end == whole_end { NumberClass::of(magnitude(part(0, end), 10)) } else { NumberClass::Numeric };
    (end, class, part(0, end).contains(&b'_'))
}

/// The number in plain decimal notation. `None` for one in another radix that is beyond 128 bits.
pub(super) fn decimal(text: &str) -> Option<Cow<'_, str>> {
    Some(match radix(text.as_bytes()) {
        Some(radix) => magnitude(text.as_bytes().get(2..)?, radix)?.to_string().into(),
        None if text.contains('_') => text.replace('_', "").into(),
        None => text.into(),
    })
}

fn radix(text: &[u8]) -> Option<u32> {
    match text {
        [b'0', b'x' | b'X', ..] => Some(16),
        [b'0', b'o' | b'O', ..] => Some(8),
        [b'0', b'b' | b'B', ..] => Some(2),
        _ => None,
    }
}

fn magnitude(digits: &[u8], radix: u32) -> Option<u128> {
    let mut digits = digits.iter().filter_map(|&digit| char::from(digit).to_digit(radix));
    digits.try_fold(0_u128, |sum, digit| sum.checked_mul(radix.into())?.checked_add(digit.into()))
}
