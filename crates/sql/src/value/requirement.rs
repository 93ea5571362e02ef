//! What makes a constant a safe argument.

use super::datum::{Datum, Plain, Repr};
use super::number::Decimal;
use super::time::DAY;

/// Longer patterns could exhaust the server's stack, or its regular expression compiler.
const LONGEST_PATTERN: usize = 1000;
const LONGEST_REGEX: usize = 200;
/// What applications write after ESCAPE.
const ESCAPES: &str = "\\/!#^|~";

/// What a constant argument must be like for a call not to fail. NULL meets them all: the calls are strict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Requirement {
    /// A LIKE pattern that does not end in its escape character.
    CompletePattern,
    /// Text that is short enough to be part of a LIKE pattern.
    PatternPart,
    /// Such text, with a last character that is none of the usual escape characters.
    PlainEnding,
    /// One of the usual escape characters, or none.
    Escape,
    /// A regular expression of characters, classes, groups, alternatives, anchors and `* + ?`.
    SimpleRegex,
    /// Neither 0 nor -1.
    SafeDivisor,
    /// A whole number in this range, both ends included.
    Between(i32, i32),
    /// Text of at most this many bytes.
    AtMostBytes(usize),
    /// Text that is one of these, in any case.
    OneOf(&'static [&'static str]),
    /// A date or timestamp within about 2,000 years of the year 2000.
    ModerateTime,
    /// An interval of which no field spans more than 200 years.
    SmallInterval,
    /// An interval of which no field spans more than a month.
    UnitInterval,
    /// Zero, or a number between 1e-30 and 1e30 in size.
    ModerateNumber,
    /// A value that this modifier of its type neither rounds nor cuts.
    Fits(i32),
}

impl Datum<'_> {
    pub fn meets(&self, requirement: Requirement) -> bool {
        const MODERATE_DAYS: u64 = 730_120;
        match (requirement, &self.0) {
            (_, Repr::Plain(Plain::Null)) => true,
            // The right side of ANY or ALL.
            (_, Repr::Plain(Plain::Array(elements))) => {
                elements.iter().all(|element| Datum(element.clone()).meets(requirement))
            }
            (Requirement::SafeDivisor, _) => self.as_integer().is_some_and(|value| value != 0 && value != -1),
            (Requirement::Between(low, high), _) => {
                self.as_integer().is_some_and(|value| (low.into()..=high.into()).contains(&value))
            }
            (Requirement::ModerateTime, Repr::Plain(Plain::Date(day))) => day.unsigned_abs() <= MODERATE_DAYS,
            (Requirement::ModerateTime, Repr::Plain(Plain::Timestamp(at) | Plain::TimestampTz(at))) => {
                (at / DAY).unsigned_abs() <= MODERATE_DAYS
            }
            (Requirement::SmallInterval, Repr::Plain(Plain::Interval(interval))) => interval.within_days(200 * 360),
            (Requirement::UnitInterval, Repr::Plain(Plain::Interval(interval))) => interval.within_days(30),
            (Requirement::ModerateNumber, Repr::Plain(Plain::Integer(_))) => true,
            (Requirement::ModerateNumber, Repr::Plain(Plain::Decimal(value))) => {
                matches!(**value, Decimal::Finite { exponent: -29..=30, .. })
            }
            (Requirement::Fits(modifier), value) => value.clone().modified(modifier, false).is_some(),
            (_, Repr::Text(text)) => text_meets(text, requirement),
            _ => false,
        }
    }
}

fn text_meets(text: &str, requirement: Requirement) -> bool {
    let short = text.len() <= LONGEST_PATTERN;
    match requirement {
        Requirement::CompletePattern => short && text.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 0,
        Requirement::PatternPart => short,
        Requirement::PlainEnding => short && text.ends_with(|last| !ESCAPES.contains(last)),
        Requirement::Escape => text.len() <= 1 && ESCAPES.contains(text),
        Requirement::SimpleRegex => text.len() <= LONGEST_REGEX && is_simple_regex(text.as_bytes()),
        Requirement::AtMostBytes(most) => text.len() <= most,
        Requirement::OneOf(words) => words.iter().any(|word| word.eq_ignore_ascii_case(text)),
        _ => false,
    }
}

fn is_simple_regex(mut rest: &[u8]) -> bool {
    let (mut depth, mut repeatable) = (0u8, false);
    loop {
        (repeatable, rest) = match rest {
            [] => return depth == 0,
            [b'*' | b'+' | b'?', rest @ ..] if repeatable => (false, rest),
            [b'(', rest @ ..] if depth < 4 => {
                depth += 1;
                (false, rest)
            }
            [b')', rest @ ..] if depth > 0 => {
                depth -= 1;
                (true, rest)
            }
            // Anchors inside repeated groups can make the compiled form grow very fast.
            [b'^' | b'$', rest @ ..] if depth == 0 => (false, rest),
            [b'|', rest @ ..] => (false, rest),
            [b'\\', escaped, rest @ ..] if escaped.is_ascii_punctuation() || b"dDsSwW".contains(escaped) => {
                (true, rest)
            }
            [b'[', b'^', class @ ..] | [b'[', class @ ..] => match after_class(class) {
                Some(rest) => (true, rest),
                None => return false,
            },
            [b'*' | b'+' | b'?' | b'(' | b')' | b'^' | b'$' | b'\\' | b'{' | b'}', ..] => return false,
            [_, rest @ ..] => (true, rest),
        };
    }
}

/// What follows a class of plain characters and ascending ranges.
fn after_class(class: &[u8]) -> Option<&[u8]> {
    let (mut inside, after) = class.split_at(memchr::memchr(b']', class).filter(|&end| end > 0)?);
    loop {
        inside = match inside {
            [] | [b'-'] => return after.get(1..),
            [low, b'-', high, rest @ ..]
                if low.is_ascii_alphanumeric() && high.is_ascii_alphanumeric() && low <= high =>
            {
                rest
            }
            [single, rest @ ..] if single.is_ascii_alphanumeric() || b" _.,@/+%".contains(single) => rest,
            _ => return None,
        };
    }
}
