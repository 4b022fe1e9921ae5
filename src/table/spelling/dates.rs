//! Dates and times of day, in the spellings that people and programs use.

use std::borrow::Cow;
use std::ops::Range;
use std::str::FromStr;

use chrono::{DateTime, Datelike, Month, NaiveDate};
use serde::{Deserialize, Serialize};

use super::durations;

pub(crate) const DAY: f64 = 86_400.0;

/// Which comes first in a date such as 03/04/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Order {
    Dmy,
    Mdy,
}

/// The zone of the times that state none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) enum Zone {
    /// Minutes ahead of UTC.
    Offset(i16),
    /// Whichever the others state, so that all are compared as their clocks read.
    Local,
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl FromStr for Zone {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "local" => Ok(Self::Local),
            other => offset(other)
                .map(Self::Offset)
                .ok_or("a time zone is `local`, `UTC` or an offset such as +02:00".into()),
        }
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        match zone {
            Zone::Local => "local".into(),
            Zone::Offset(minutes) => spell_offset(minutes),
        }
    }
}

pub(crate) fn spell_offset(minutes: i16) -> String {
    let sign = if minutes < 0 { '-' } else { '+' };
    format!("{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Date,
    /// A time of day, or a duration that is written like one.
    Clock,
    Duration,
}

/// A point in time, or a length of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    /// Since 1970 began, in UTC if a zone was given; without a date, since midnight.
    pub seconds: f64,
    pub form: Form,
    /// The minutes by which its clock was ahead of UTC, if it says.
    pub offset: Option<i16>,
}

pub(crate) fn is_date(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
        && stamp(text, Order::Dmy).or_else(|| stamp(text, Order::Mdy)).is_some()
}

pub(crate) fn parse(text: &str, order: Order) -> Option<Moment> {
    stamp(text, order).or_else(|| Some(Moment::new(durations::seconds(text)?, Form::Duration)))
}

/// A date, a time of day or both.
fn stamp(text: &str, order: Order) -> Option<Moment> {
    let text = &*usual_order(text);
    let Some(colon) = text.find(':') else {
        return Some(Moment::new(date(text, order)?, Form::Date));
    };
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let (time, offset) = time(&text[day.len()..])?;
    let moment = match day.strip_suffix(['T', ' ', '_']).map(str::trim_end) {
        // A typical year, as building simulators run it, has no number and no leap day.
        Some(day) if day.len() <= 5 && day.contains('/') => {
            Moment::new(date(&format!("{day}/2001"), order)? + time, Form::Date)
        }
        Some(day) => Moment::new(date(day, order)? + time, Form::Date),
        None => day.is_empty().then_some(Moment::new(time, Form::Clock))?,
    };
    Some(Moment { offset, ..moment })
}

/// Without a weekday or a zone's name in brackets, with the year before the time, and with marks between the parts.
fn usual_order(text: &str) -> Cow<'_, str> {
    const DAYS: [&str; 7] =
        ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
    let is_weekday = |word: &str| {
        word.len() >= 3 && DAYS.iter().any(|day| day.starts_with(&word.to_lowercase()))
    };
    let text = text
        .split_once([' ', ','])
        .filter(|split| is_weekday(split.0))
        .map_or(text, |split| split.1.trim_start());
    let text =
        text.strip_suffix(']').and_then(|rest| rest.split_once('[')).map_or(text, |split| split.0);
    let digits = |range: Range<usize>| text.get(range).filter(|part| whole(part).is_some());
    if let (Some(day), Some("T" | "_"), Some(time)) = (digits(0..8), text.get(8..9), digits(9..15))
    {
        let ([year, month, day], rest) = ([&day[..4], &day[4..6], &day[6..]], &text[15..]);
        return format!("{year}-{month}-{day}T{}:{}:{}{rest}", &time[..2], &time[2..4], &time[4..])
            .into();
    }
    if let (Some(_), Some("-"), Some(_), 7) =
        (digits(0..4), text.get(4..5), digits(5..7), text.len())
    {
        return format!("{text}-01").into();
    }
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        [month, day, time, ref zone @ .., year]
            if time.contains(':') && year.len() == 4 && whole(year).is_some() =>
        {
            format!("{month} {day} {year} {time} {}", zone.concat()).into()
        }
        _ => text.into(),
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
        let begins = |name: &str| {
            name.get(..part.len()).is_some_and(|start| start.eq_ignore_ascii_case(&part))
        };
        let mut months = (1..=12_u8).flat_map(Month::try_from).filter(|_| part.len() >= 3);
        months.find(|month| begins(month.name())).map(|month| month.number_from_month())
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
fn time(text: &str) -> Option<(f64, Option<i16>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (hours, minutes, seconds) = match text[..end].split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] => (hours, minutes, "0"),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };
    let (hours, seconds): (u32, f64) = (whole(hours)?, seconds.replace(',', ".").parse().ok()?);
    let minutes =
        whole(minutes).filter(|&count| count < 60 && minutes.len() == 2 && seconds < 61.0)?;
    let rest = text[end..].trim().to_lowercase();
    let (hours, zone) = match rest.split_at_checked(2) {
        Some(("am", zone)) if hours <= 12 => (hours % 12, zone),
        Some(("pm", zone)) if hours <= 12 => (hours % 12 + 12, zone),
        _ => (hours, rest.as_str()),
    };
    let ahead = if zone.is_empty() { None } else { Some(offset(zone.trim())?) };
    let minutes = f64::from(minutes) - f64::from(ahead.unwrap_or(0));
    Some((3600.0 * f64::from(hours) + 60.0 * minutes + seconds, ahead))
}

/// The minutes by which a zone in lower case is ahead of UTC. Names with several meanings, such as CST, are left out.
fn offset(zone: &str) -> Option<i16> {
    const NAMES: [(&str, i16); 11] = [
        ("z utc gmt wet", 0),
        ("cet west", 1),
        ("cest eet", 2),
        ("eest", 3),
        ("jst", 9),
        ("aest", 10),
        ("edt", -4),
        ("est", -5),
        ("mdt", -6),
        ("mst pdt", -7),
        ("pst", -8),
    ];
    if let Some((_, hours)) = NAMES.iter().find(|entry| entry.0.split(' ').any(|name| name == zone))
    {
        return Some(60 * hours);
    }
    let signed = zone.strip_prefix("utc").or(zone.strip_prefix("gmt")).unwrap_or(zone);
    let digits = signed.strip_prefix(['+', '-'])?.replace(':', "");
    let size = whole(&digits).filter(|_| digits.len() <= 4)? as i16;
    let minutes = if digits.len() <= 2 { 60 * size } else { size / 100 * 60 + size % 100 };
    (minutes < 1440).then_some(if signed.starts_with('-') { -minutes } else { minutes })
}

impl Moment {
    /// Rounded to the microsecond, or without a date to the nanosecond, so that every spelling gives the same number.
    pub fn new(seconds: f64, form: Form) -> Self {
        let parts = if form == Form::Date { 1e6 } else { 1e9 };
        let whole = seconds.floor();
        Self { seconds: whole + ((seconds - whole) * parts).round() / parts, form, offset: None }
    }

    pub fn has_date(self) -> bool {
        self.form == Form::Date
    }

    /// So many seconds after it, in days. They are rounded as a grid's points must be to meet.
    pub fn days(self, seconds: f64) -> f64 {
        let parts = if self.has_date() { 1e3 } else { 1e9 };
        (seconds * parts).round() / parts / DAY
    }

    /// As a clock in that zone reads, if it states its own.
    pub fn in_zone(self, zone: Option<Zone>) -> Self {
        let ahead = match (self.offset, zone) {
            (Some(ahead), Some(Zone::Local)) | (Some(_), Some(Zone::Offset(ahead))) => ahead,
            _ => return self,
        };
        Self::new(self.seconds + 60.0 * f64::from(ahead), self.form)
    }

    /// In ISO 8601, with the time only if there is one or it is `wanted`. A date is to the millisecond.
    pub fn spelled(self, wanted: bool) -> String {
        if !self.has_date() {
            return durations::spelled(self.seconds);
        }
        let Some(moment) = DateTime::from_timestamp_millis((1e3 * self.seconds).round() as i64)
        else {
            return "NA".into();
        };
        let time = moment.time().to_string();
        let date = format!("{:04}-{:02}-{:02}", moment.year(), moment.month(), moment.day());
        if time == "00:00:00" && !wanted { date } else { format!("{date}T{time}") }
    }

    /// As a fit keeps it, which [`parse`] reads back with its form and its offset.
    pub fn kept(self) -> String {
        match (self.form, self.offset) {
            (Form::Duration, _) => {
                format!("{}PT{}S", if self.seconds < 0.0 { "-" } else { "" }, self.seconds.abs())
            }
            (Form::Date, Some(ahead)) => {
                self.in_zone(Some(Zone::Local)).spelled(true) + &spell_offset(ahead)
            }
            _ => self.spelled(false),
        }
    }
}

/// Whether a date names a whole month, as `2021-01` does.
pub(crate) fn is_month(text: &str) -> bool {
    text.len() == 7 && text.as_bytes()[4] == b'-' && is_date(text)
}

/// The end of the month that starts so many seconds after 1970 began, if one does.
pub(crate) fn end_of_month(seconds: f64) -> Option<f64> {
    let start = DateTime::from_timestamp(seconds as i64, 0)
        .filter(|start| start.day() == 1 && seconds % DAY == 0.0)?;
    Some(start.checked_add_months(chrono::Months::new(1))?.timestamp() as f64)
}

/// Days since `origin` as dates, all with a time or all without.
pub(crate) fn spell_days(origin: &str, days: &[f64]) -> Option<Vec<String>> {
    let origin = parse(origin, Order::Dmy)?;
    let moment = |days: &f64| Moment { seconds: origin.seconds + days * DAY, ..origin };
    let timed = days.iter().any(|days| moment(days).spelled(false).contains(':'));
    Some(days.iter().map(|days| moment(days).spelled(timed)).collect())
}
