//! Intervals, in the forms that no IntervalStyle changes.

use std::fmt;

use super::time::{DAY, SECOND};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Interval {
    months: i32,
    days: i32,
    micros: i64,
}

/// The spellings of each unit, with its months, days and microseconds.
const UNITS: [(&[&str], i64, i64, i64); 9] = [
    (&["year", "years", "yr", "yrs", "y"], 12, 0, 0),
    (&["month", "months", "mon", "mons"], 1, 0, 0),
    (&["week", "weeks", "w"], 0, 7, 0),
    (&["day", "days", "d"], 0, 1, 0),
    (&["hour", "hours", "hr", "hrs", "h"], 0, 0, 3600 * SECOND),
    (&["minute", "minutes", "min", "mins", "m"], 0, 0, 60 * SECOND),
    (&["second", "seconds", "sec", "secs", "s"], 0, 0, SECOND),
    (&["millisecond", "milliseconds", "ms"], 0, 0, 1000),
    (&["microsecond", "microseconds", "us"], 0, 0, 1),
];
/// Positions in `UNITS`.
const HOURS: usize = 4;
const SECONDS: usize = 6;

impl Interval {
    /// Reads `1 year 2 days 3.5 seconds`, `2 days 03:04:05`, `7d` or `P1Y2DT3H`, with the units in descending order.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches(' ');
        let fields = match text.strip_prefix('P') {
            Some(designators) => iso_fields(designators)?,
            None => spelled_fields(text)?,
        };
        // Under IntervalStyle sql_standard, a lone leading minus applies to every field.
        let signed = |(number, _): &(&str, usize)| number.starts_with(['+', '-']);
        let ambiguous = fields.first()?.0.starts_with('-') && !fields.iter().all(signed);
        if ambiguous || text.len() > 100 || !fields.is_sorted_by(|earlier, later| earlier.1 < later.1) {
            return None;
        }
        let (mut months, mut days, mut micros) = (0i32, 0i32, 0i64);
        for (position, &(number, unit)) in fields.iter().enumerate() {
            let last = position + 1 == fields.len();
            if number.contains(':') {
                micros = clock(number).filter(|_| last)?;
            } else if number.contains('.') {
                micros = micros.checked_add(seconds(number).filter(|_| last && unit == SECONDS)?)?;
            } else {
                let (count, (_, per_month, per_day, per_micro)) = (number.parse::<i64>().ok()?, UNITS.get(unit)?);
                months = months.checked_add(count.checked_mul(*per_month)?.try_into().ok()?)?;
                days = days.checked_add(count.checked_mul(*per_day)?.try_into().ok()?)?;
                micros = micros.checked_add(count.checked_mul(*per_micro)?)?;
            }
        }
        Self { months, days, micros }.finite()
    }

    pub(super) fn receive(bytes: &[u8]) -> Option<Self> {
        let (micros, rest) = bytes.split_first_chunk()?;
        let (days, months) = rest.split_first_chunk()?;
        let months = i32::from_be_bytes(months.try_into().ok()?);
        Self { months, days: i32::from_be_bytes(*days), micros: i64::from_be_bytes(*micros) }.finite()
    }

    /// From PostgreSQL 17, the extremes stand for the infinities.
    fn finite(self) -> Option<Self> {
        (![i32::MIN, i32::MAX].contains(&self.months)).then_some(self)
    }

    /// Whether no field spans more than this many days.
    pub(super) fn within_days(self, most: i64) -> bool {
        let days = [i64::from(self.months) * 30, self.days.into(), self.micros / DAY];
        days.iter().all(|days| days.abs() <= most)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:+} months {:+} days {:+} microseconds", self.months, self.days, self.micros)
    }
}

/// Each number, with its unit's position in `UNITS`.
fn spelled_fields(text: &str) -> Option<Vec<(&str, usize)>> {
    let mut words = text.split(' ').filter(|word| !word.is_empty());
    let mut fields = Vec::new();
    while let Some(word) = words.next() {
        let (number, unit) = word.split_at(word.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(word.len()));
        if unit.is_empty() && number.contains(':') {
            fields.push((number, HOURS));
            continue;
        }
        let unit = if unit.is_empty() { words.next()? } else { unit };
        let unit = UNITS.iter().position(|(names, ..)| names.iter().any(|name| name.eq_ignore_ascii_case(unit)))?;
        fields.push((Some(number).filter(|number| !number.contains(':'))?, unit));
    }
    Some(fields)
}

fn iso_fields(text: &str) -> Option<Vec<(&str, usize)>> {
    let (date, time) = text.split_once('T').unwrap_or((text, ""));
    let mut fields = Vec::new();
    for (part, designators, first) in [(date, "YMWD", 0), (time, "HMS", HOURS)] {
        for field in part.split_inclusive(|c: char| !c.is_ascii_digit() && c != '.') {
            let (number, designator) = field.split_at_checked(field.len() - 1).filter(|_| field.len() <= 12)?;
            fields.push((number, first + designators.find(designator)?));
        }
    }
    Some(fields)
}

/// `1:02` or `1:02:03.5`, perhaps with a sign.
fn clock(text: &str) -> Option<i64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let mut parts = unsigned.splitn(3, ':');
    let (hours, minutes) = (digits(parts.next()?)?, digits(parts.next()?).filter(|&minutes| minutes < 60)?);
    let rest = parts.next().unwrap_or("0");
    let rest = seconds(rest).filter(|&micros| micros < 60 * SECOND && !rest.starts_with(['+', '-']))?;
    let micros = (hours * 60 + minutes) * 60 * SECOND + rest;
    Some(if text.starts_with('-') { -micros } else { micros })
}

/// Seconds with up to six decimals, in microseconds.
fn seconds(text: &str) -> Option<i64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    let micros = digits(whole)? * SECOND + digits(fraction)? * 10i64.pow(6usize.checked_sub(fraction.len())? as u32);
    Some(if text.starts_with('-') { -micros } else { micros })
}

fn digits(text: &str) -> Option<i64> {
    text.parse().ok().filter(|_| text.len() <= 9 && text.bytes().all(|byte| byte.is_ascii_digit()))
}
