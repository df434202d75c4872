//! Dates and times, as people and programs write them. A time without a zone is in UTC.

use crate::formats::fault::shown;
use crate::{settings, stop};

pub(super) const SECOND: i64 = 1_000_000;
const DAY: i64 = 86_400 * SECOND;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// What comes first in a date such as `03/04/2025`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum TimeError {
    NoTime,
    UnclearOrder,
}

impl DateOrder {
    pub fn from_settings() -> Result<Option<Self>, String> {
        let named = |text: String| match &*text.to_lowercase() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err(format!("FALCON_DATES is `{text}`; set it to dmy or mdy")),
        };
        settings::text("FALCON_DATES").map(named).transpose()
    }

    /// The order, if this date can be read in only one.
    pub(super) fn shown_by(text: &[u8]) -> Option<Self> {
        match [Self::DayFirst, Self::MonthFirst].map(|order| parse(text, Some(order)).is_ok()) {
            [true, false] => Some(Self::DayFirst),
            [false, true] => Some(Self::MonthFirst),
            _ => None,
        }
    }
}

/// Days from 1970 to the first of a month. January is 1, and 13 is that of the next year.
fn days_before(year: i64, month: i64) -> i64 {
    // A year that starts in March has its leap day at the end.
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    365 * year + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400) + (153 * month + 2) / 5 - 719_468
}

fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let first = (1..=12).contains(&month).then(|| days_before(year, month))?;
    (1..=days_before(year, month + 1) - first).contains(&day).then(|| (first + day - 1) * DAY)
}

/// What is left of a text.
struct Rest<'a>(&'a [u8]);

#[derive(Clone, Copy)]
enum Part {
    Year(i64),
    NamedMonth(i64),
    Short(i64),
}

impl<'a> Rest<'a> {
    fn take_while(&mut self, test: fn(&u8) -> bool) -> &'a [u8] {
        let length = self.0.iter().take_while(|byte| test(byte)).count();
        self.0.split_off(..length).unwrap_or_default()
    }

    fn skip(&mut self, word: &str) -> bool {
        let is_next = self.0.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()));
        self.0 = &self.0[if is_next { word.len() } else { 0 }..];
        is_next
    }

    /// A number of one or two digits, below `end`.
    fn short(&mut self, end: i64) -> Option<i64> {
        let length = self.0.iter().take(2).take_while(|byte| byte.is_ascii_digit()).count();
        Some(value(self.0.split_off(..length)?)).filter(|&number| length > 0 && number < end)
    }

    fn part(&mut self) -> Option<Part> {
        let word = self.take_while(u8::is_ascii_alphabetic);
        if word.len() >= 3 {
            let starts =
                |name: &&str| name.get(..word.len()).is_some_and(|start| word.eq_ignore_ascii_case(start.as_bytes()));
            return MONTHS.iter().position(starts).map(|index| Part::NamedMonth(index as i64 + 1));
        }
        match self.take_while(u8::is_ascii_digit) {
            digits @ ([_] | [_, _]) if word.is_empty() => Some(Part::Short(value(digits))),
            digits @ [_, _, _, _] if word.is_empty() => Some(Part::Year(value(digits))),
            _ => None,
        }
    }

    /// The date with its day first, and with its month first. Most spellings give the same for both.
    fn date(&mut self) -> Option<[Option<i64>; 2]> {
        let is_gap = |byte: &u8| b"-/., ".contains(byte);
        let (first, gap, second, _, third) =
            (self.part()?, self.take_while(is_gap), self.part()?, self.take_while(is_gap), self.part()?);
        use Part::{NamedMonth, Short, Year};
        Some(match (first, second, third) {
            (Short(one), Short(other), Year(year)) if gap != b"." => {
                [midnight(year, other, one), midnight(year, one, other)]
            }
            (Year(year), Short(month) | NamedMonth(month), Short(day))
            | (Short(day), Short(month) | NamedMonth(month), Year(year))
            | (NamedMonth(month), Short(day), Year(year)) => [midnight(year, month, day); 2],
            _ => return None,
        })
    }

    /// What the rest of the text adds to midnight.
    fn time_of_day(&mut self) -> Option<i64> {
        if self.0.is_empty() {
            return Some(0);
        }
        (self.skip("t") || !self.take_while(|byte| b", ".contains(byte)).is_empty()).then_some(())?;
        let mut hour = self.short(24)?;
        let minute = self.skip(":").then(|| self.short(60))??;
        let second = if self.skip(":") { self.short(61)? } else { 0 };
        let digits = if self.skip(".") || self.skip(",") { self.take_while(u8::is_ascii_digit) } else { &[] };
        let fraction = value(digits.iter().chain(b"000000").take(6));
        self.skip(" ");
        if let Some(half) = ["am", "pm"].iter().position(|word| self.skip(word)) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * half as i64)?;
            self.skip(" ");
        }
        _ = self.skip("z") || self.skip("utc") || self.skip("gmt");
        let mut zone = 0;
        if let Some(sign) = ["+", "-"].iter().position(|sign| self.skip(sign)) {
            let hours = self.short(24)?;
            let minutes = if self.skip(":") || !self.0.is_empty() { self.short(60)? } else { 0 };
            zone = [1, -1][sign] * (60 * hours + minutes);
        }
        self.0.is_empty().then_some(((60 * hour + minute - zone) * 60 + second) * SECOND + fraction)
    }
}

fn value<'a>(digits: impl IntoIterator<Item = &'a u8>) -> i64 {
    digits.into_iter().fold(0, |number, digit| 10 * number + i64::from(digit - b'0'))
}

/// Microseconds since 1970.
pub(super) fn parse(text: &[u8], order: Option<DateOrder>) -> Result<i64, TimeError> {
    let mut rest = Rest(text.trim_ascii());
    let (dates, time) = rest.date().and_then(|dates| Some((dates, rest.time_of_day()?))).ok_or(TimeError::NoTime)?;
    let date = match (order, dates) {
        (Some(order), _) => dates[order as usize],
        (None, [Some(one), Some(other)]) if one != other => return Err(TimeError::UnclearOrder),
        (None, [one, other]) => one.or(other),
    };
    date.map(|date| date + time).ok_or(TimeError::NoTime)
}

/// As ISO 8601 has it, without the time at midnight.
pub(super) fn spelled(time: i64) -> String {
    let (days, since_midnight) = (time.div_euclid(DAY), time.rem_euclid(DAY));
    let estimate = 1970 + (400 * days).div_euclid(146_097);
    let year = (estimate - 1..=estimate + 1).rfind(|&year| days_before(year, 1) <= days).unwrap_or(estimate);
    let month = (1..=12).rfind(|&month| days_before(year, month) <= days).unwrap_or(1);
    let date = format!("{year:04}-{month:02}-{:02}", days - days_before(year, month) + 1);
    let (seconds, fraction) = (since_midnight / SECOND, since_midnight % SECOND);
    let fraction = if fraction == 0 { String::new() } else { format!(".{fraction:06}") };
    match since_midnight {
        0 => date,
        _ => format!("{date}T{:02}:{:02}:{:02}{fraction}Z", seconds / 3600, seconds / 60 % 60, seconds % 60),
    }
}

pub(super) const UNCLEAR_ORDER: &str = "may have its day or its month first; set FALCON_DATES to dmy or mdy";

/// Falcon's `atotime`: whole seconds since 1970.
pub fn atotime(text: impl AsRef<[u8]>, at: &str) -> i64 {
    let (text, order) = (text.as_ref(), DateOrder::from_settings().unwrap_or_else(|cause| stop::error(cause)));
    parse(text, order).map(|time| time.div_euclid(SECOND)).unwrap_or_else(|error| {
        let cause =
            if error == TimeError::NoTime { "is no date; write one as in 2025-03-31 14:30" } else { UNCLEAR_ORDER };
        stop::fail(format_args!("`{}` {cause}", shown(text)), at)
    })
}
