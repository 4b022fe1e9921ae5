//! Dates and times of day, in the spellings that people and programs use.

use chrono::{DateTime, Datelike, NaiveDate, Timelike};
use serde::{Deserialize, Serialize};

pub(crate) const DAY: f64 = 86_400.0;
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

/// Which comes first in a date such as 03/04/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Order {
    Dmy,
    Mdy,
}

/// A point in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    /// Since 1970 began, in UTC if a zone was given; without a date, since midnight.
    pub seconds: f64,
    pub has_date: bool,
}

pub(crate) fn is_date(text: &str) -> bool {
    parse(text, Order::Dmy).or_else(|| parse(text, Order::Mdy)).is_some()
}

pub(crate) fn parse(text: &str, order: Order) -> Option<Moment> {
    let Some(colon) = text.find(':') else {
        return Some(Moment { seconds: date(text, order)?, has_date: true });
    };
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let time = time(&text[day.len()..])?;
    match day.strip_suffix(['T', ' ', '_']) {
        Some(day) => Some(Moment { seconds: date(day, order)? + time, has_date: true }),
        None => day.is_empty().then_some(Moment { seconds: time, has_date: false }),
    }
}

fn whole(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn date(text: &str, order: Order) -> Option<f64> {
    let parts =
        text.split(['-', '/', '.', ' ', ',', '年', '月', '日']).filter(|part| !part.is_empty());
    let [a, b, c] = parts.take(4).collect::<Vec<_>>()[..] else { return None };
    let named = |part: &str| {
        let part = part.to_lowercase();
        (1..)
            .zip(MONTHS)
            .find(|(_, name)| part.len() >= 3 && name.starts_with(&part))
            .map(|(month, _)| month)
    };
    let is_year = |part: &str| part.len() == 4 && whole(part).is_some();
    let (year, month, day) = match (named(a), named(b), order) {
        (None, None, _) if !is_joined(text) => return None,
        _ if is_year(a) => (a, named(b).or_else(|| whole(b))?, c),
        (Some(month), ..) => (c, month, b),
        (_, Some(month), _) => (c, month, a),
        (.., Order::Dmy) => (c, whole(b)?, a),
        (.., Order::Mdy) => (c, whole(a)?, b),
    };
    let year = match (year.len(), whole(year)?) {
        (4, year) => year,
        // As spreadsheets read two digits.
        (2, year) => year + if year < 30 { 2000 } else { 1900 },
        _ => return None,
    };
    let day = ["st", "nd", "rd", "th"].iter().find_map(|end| day.strip_suffix(end)).unwrap_or(day);
    let midnight =
        NaiveDate::from_ymd_opt(year as i32, month, whole(day)?)?.and_hms_opt(0, 0, 0)?;
    Some(midnight.and_utc().timestamp() as f64)
}

/// Whether one kind of mark joins three numbers. Anything looser may be numbers side by side.
fn is_joined(text: &str) -> bool {
    let joins = |mark: char| {
        let parts: Vec<&str> = text.trim_end_matches([' ', ',', '.']).split(mark).collect();
        let bare = |part: &&str| whole(if mark == '.' { part.trim_start() } else { part });
        parts.len() == 3 && parts.iter().all(|part| bare(part).is_some())
    };
    text.contains('年') || ['-', '/', '.'].into_iter().any(joins)
}

/// `h:mm`, with any seconds, `am` or `pm`, and zone.
fn time(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (hours, minutes, seconds) = match text[..end].split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] => (hours, minutes, "0"),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };
    let (hours, seconds): (u32, f64) = (whole(hours)?, seconds.replace(',', ".").parse().ok()?);
    let minutes =
        whole(minutes).filter(|&count| count < 60 && minutes.len() == 2 && seconds < 61.0)?;
    let (hours, zone) = match text[end..].trim().to_lowercase().as_str() {
        "" | "z" | "utc" | "gmt" => (hours, 0.0),
        "am" if hours <= 12 => (hours % 12, 0.0),
        "pm" if hours <= 12 => (hours % 12 + 12, 0.0),
        offset => {
            let digits = offset.strip_prefix(['+', '-'])?.replace(':', "");
            let size = whole(&format!("{digits:0<4}")).filter(|_| matches!(digits.len(), 2 | 4))?;
            (
                hours,
                f64::from(size / 100 * 60 + size % 100)
                    * if offset.starts_with('-') { -1.0 } else { 1.0 },
            )
        }
    };
    Some(3600.0 * f64::from(hours) + 60.0 * (f64::from(minutes) - zone) + seconds)
}

impl Moment {
    /// In ISO 8601, to the millisecond, with the time only if there is one or it is `wanted`.
    pub fn spelled(self, wanted: bool) -> String {
        let Some(moment) = DateTime::from_timestamp_millis((1e3 * self.seconds).round() as i64)
        else {
            return "NA".into();
        };
        let hours =
            if self.has_date { moment.hour().into() } else { moment.timestamp().div_euclid(3600) };
        let time = format!("{hours:02}:{:02}:{:02}", moment.minute(), moment.second());
        let time = match moment.timestamp_subsec_millis() {
            0 => time,
            fraction => format!("{time}.{fraction:03}"),
        };
        let date = format!("{:04}-{:02}-{:02}", moment.year(), moment.month(), moment.day());
        match self.has_date {
            false => time,
            true if time == "00:00:00" && !wanted => date,
            true => format!("{date}T{time}"),
        }
    }
}

/// Days since `origin` as dates, all with a time or all without.
pub(crate) fn spell_days(origin: &str, days: &[f64]) -> Option<Vec<String>> {
    let origin = parse(origin, Order::Dmy)?;
    let moment = |days: &f64| Moment { seconds: origin.seconds + days * DAY, ..origin };
    let timed = days.iter().any(|days| moment(days).spelled(false).contains(':'));
    Some(days.iter().map(|days| moment(days).spelled(timed)).collect())
}
