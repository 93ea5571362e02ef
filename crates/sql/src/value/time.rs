//! Dates and times, counted from 2000-01-01 as the server counts them.
//!
//! Only ISO 8601 with a four-digit year is read: it is the one form that no DateStyle changes.

use std::ops::RangeInclusive;

use super::number::trim;

pub(super) const SECOND: i64 = 1_000_000;
pub(super) const DAY: i64 = 86_400 * SECOND;
/// 1970-01-01.
pub(super) const UNIX_EPOCH_DAY: i64 = -10_957;
/// The infinities of both dates and timestamps.
pub(super) const NEVER: i64 = i64::MAX;
pub(super) const ALWAYS: i64 = i64::MIN;

const DATES: RangeInclusive<i64> = -2_451_545..=2_145_031_948;
const TIMESTAMPS: RangeInclusive<i64> = -2_451_545 * DAY..=106_751_983 * DAY - 1;

/// What the text of a `timestamptz` can take for granted.
#[derive(Clone, Copy)]
pub(super) struct Zone {
    /// No offset means UTC.
    pub(super) utc_by_default: bool,
    /// `Z` and `UTC` mean UTC. From PostgreSQL 18, the session's time zone can give them another meaning.
    pub(super) utc_by_name: bool,
}

enum Offset {
    Absent,
    Named,
    Micros(i64),
}

pub(super) fn date(text: &[u8]) -> Option<i64> {
    special(text, 1).or_else(|| Some(fields(text)?.0))
}

/// A `timestamp` ignores an offset.
pub(super) fn timestamp(text: &[u8]) -> Option<i64> {
    special(text, DAY).or_else(|| fields(text).map(|(day, time, _)| day * DAY + time))
}

pub(super) fn timestamptz(text: &[u8], zone: Zone) -> Option<i64> {
    special(text, DAY).or_else(|| match fields(text)? {
        (day, time, Offset::Micros(offset)) => Some(day * DAY + time - offset),
        (day, time, Offset::Named) => zone.utc_by_name.then_some(day * DAY + time),
        (day, time, Offset::Absent) => zone.utc_by_default.then_some(day * DAY + time),
    })
}

pub(super) fn time(text: &[u8]) -> Option<i64> {
    let mut cursor = Cursor(trim(text));
    let time = cursor.time()?;
    cursor.offset().map(|_| time)
}

pub(super) fn receive_date(bytes: &[u8]) -> Option<i64> {
    match i32::from_be_bytes(bytes.try_into().ok()?) {
        i32::MAX => Some(NEVER),
        i32::MIN => Some(ALWAYS),
        day => Some(day.into()).filter(|day| DATES.contains(day)),
    }
}

pub(super) fn receive_time(bytes: &[u8]) -> Option<i64> {
    Some(i64::from_be_bytes(bytes.try_into().ok()?)).filter(|time| (0..=DAY).contains(time))
}

pub(super) fn receive_timestamp(bytes: &[u8]) -> Option<i64> {
    Some(i64::from_be_bytes(bytes.try_into().ok()?))
        .filter(|&at| at == NEVER || at == ALWAYS || TIMESTAMPS.contains(&at))
}

pub(super) fn write_date(day: i64) -> String {
    write_infinity(day).unwrap_or_else(|| write_day(day, ""))
}

pub(super) fn write_time(time: i64) -> String {
    let seconds = time / SECOND;
    let text = format!("{:02}:{:02}:{:02}.{:06}", seconds / 3600, seconds / 60 % 60, seconds % 60, time % SECOND);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

pub(super) fn write_timestamp(at: i64, offset: &str) -> String {
    write_infinity(at)
        .unwrap_or_else(|| write_day(at.div_euclid(DAY), &format!(" {}{offset}", write_time(at.rem_euclid(DAY)))))
}

fn write_infinity(value: i64) -> Option<String> {
    [(NEVER, "infinity"), (ALWAYS, "-infinity")].iter().find(|(at, _)| *at == value).map(|(_, text)| (*text).into())
}

fn write_day(day: i64, time: &str) -> String {
    // 146,097 days are 400 years, so this is within a year of the truth.
    let mut year = 2001 + (day * 400).div_euclid(146_097);
    while first_day(year, 1) > day {
        year -= 1;
    }
    let month = (1..=12).rfind(|&month| first_day(year, month) <= day).unwrap_or(1);
    let (shown, era) = if year > 0 { (year, "") } else { (1 - year, " BC") };
    format!("{shown:04}-{month:02}-{:02}{time}{era}", day - first_day(year, month) + 1)
}

/// Month 13 is the next year's first.
fn first_day(year: i64, month: i64) -> i64 {
    const BEFORE: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let leap_days_through = |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    let leap_days = leap_days_through(if month > 2 { year } else { year - 1 }) - leap_days_through(1999);
    (year - 2000) * 365 + leap_days + BEFORE.get(month as usize - 1).unwrap_or(&0)
}

fn special(text: &[u8], per_day: i64) -> Option<i64> {
    let words = [("infinity", NEVER), ("-infinity", ALWAYS), ("epoch", UNIX_EPOCH_DAY * per_day)];
    words.iter().find(|(word, _)| trim(text).eq_ignore_ascii_case(word.as_bytes())).map(|&(_, value)| value)
}

/// The day, the time of day and the offset.
fn fields(text: &[u8]) -> Option<(i64, i64, Offset)> {
    let mut cursor = Cursor(trim(text));
    let year = cursor.number(4..=4, 1..=9999)?;
    let month = cursor.after(b'-')?.number(1..=2, 1..=12)?;
    let length = first_day(year, month + 1) - first_day(year, month);
    let day = first_day(year, month) + cursor.after(b'-')?.number(1..=2, 1..=length)? - 1;
    let time = match cursor.0 {
        [] | [b' ', b'+' | b'-', ..] => 0,
        [b' ' | b'T', rest @ ..] => {
            cursor.0 = rest;
            cursor.time()?
        }
        _ => return None,
    };
    Some((day, time, cursor.offset()?))
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn after(&mut self, byte: u8) -> Option<&mut Self> {
        self.0 = self.0.strip_prefix(&[byte])?;
        Some(self)
    }

    /// Takes as many digits as there are, up to the most that `widths` allows.
    fn number(&mut self, widths: RangeInclusive<usize>, values: RangeInclusive<i64>) -> Option<i64> {
        let width = self.0.iter().take(*widths.end()).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(width);
        self.0 = rest;
        let value = digits.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0'));
        (widths.contains(&width) && values.contains(&value)).then_some(value)
    }

    fn time(&mut self) -> Option<i64> {
        let minutes = self.number(1..=2, 0..=23)? * 60 + self.after(b':')?.number(2..=2, 0..=59)?;
        if self.after(b':').is_none() {
            return Some(minutes * 60 * SECOND);
        }
        let whole = (minutes * 60 + self.number(2..=2, 0..=59)?) * SECOND;
        let [b'.', digits @ ..] = self.0 else { return Some(whole) };
        let width = digits.iter().take(12).take_while(|byte| byte.is_ascii_digit()).count();
        let (fraction, rest) = self.0.split_at(width + 1);
        self.0 = rest;
        // The server rounds in floating point too, so a half goes the same way.
        let fraction: f64 = str::from_utf8(fraction).ok()?.parse().ok()?;
        Some(whole + (fraction * 1e6).round_ties_even() as i64)
    }

    /// All that is left.
    fn offset(&mut self) -> Option<Offset> {
        self.after(b' ');
        let sign = match self.0 {
            [] => return Some(Offset::Absent),
            b"Z" | b"UTC" => return Some(Offset::Named),
            [b'-', ..] => self.after(b'-').map(|_| -1)?,
            _ => self.after(b'+').map(|_| 1)?,
        };
        let mut seconds = self.number(2..=2, 0..=15)? * 3600;
        if self.after(b':').is_some() {
            seconds += self.number(2..=2, 0..=59)? * 60;
            if self.after(b':').is_some() {
                seconds += self.number(2..=2, 0..=59)?;
            }
        } else if !self.0.is_empty() {
            seconds += self.number(2..=2, 0..=59)? * 60;
        }
        self.0.is_empty().then_some(Offset::Micros(sign * seconds * SECOND))
    }
}
