//! Lengths of time, as languages and schedulers write them.

use super::units::seconds_in;

/// Of `PT2H30M`, `2h 30m`, `90 min`, `1 days 02:00:00`, `1-02:00:00` or `-00:30:00`.
pub(crate) fn seconds(text: &str) -> Option<f64> {
    let (sign, size) = text.strip_prefix('-').map_or((1.0, text), |size| (-1.0, size));
    if let Some(iso) = size.strip_prefix('P') {
        let (days, time) = iso.split_once('T').unwrap_or((iso, ""));
        let days = terms(days, |unit| {
            ["D", "W"].iter().position(|known| *known == unit).map(|k| [86_400.0, 604_800.0][k])
        })?;
        return (!iso.is_empty() && iso != "T")
            .then_some(sign * (days + terms(&time.to_lowercase(), among_others)?));
    }
    if !size.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let Some(colon) = size.find(':') else {
        // Alone, `m` is as likely metres.
        let is_compound = size.contains(['h', 'd'])
            || size.contains("m ")
            || size.matches(char::is_alphabetic).count() > 1;
        return Some(sign * terms(size, if is_compound { among_others } else { seconds_in })?);
    };
    let days = size[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let time = clock(&size[days.len()..])?;
    match days.strip_suffix(['-', '.']) {
        Some(days) => Some(sign * (86_400.0 * f64::from(days.parse::<u32>().ok()?) + time)),
        None if days.is_empty() => Some(sign * time),
        // In Python's `-1 day, 23:00:00`, only the days are negative.
        None => Some(sign * terms(days.trim_end_matches([' ', ',', '+']), seconds_in)? + time),
    }
}

fn among_others(unit: &str) -> Option<f64> {
    if unit == "m" { Some(60.0) } else { seconds_in(unit) }
}

/// The sum of numbers that each have a unit.
fn terms(text: &str, size: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let (mut rest, mut sum) = (text, 0.0);
    while !rest.is_empty() {
        let (number, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let after = after.trim_start();
        let (unit, after) =
            after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        sum += number.parse::<f64>().ok()? * size(unit)?;
        rest = after.trim_start_matches([' ', ',']);
    }
    Some(sum)
}

fn clock(text: &str) -> Option<f64> {
    let [hours, minutes, seconds] = text.split(':').collect::<Vec<_>>()[..] else { return None };
    let seconds = seconds.parse::<f64>().ok().filter(|seconds| (0.0..60.0).contains(seconds))?;
    let minutes = minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?;
    Some(3600.0 * f64::from(hours.parse::<u32>().ok()?) + 60.0 * f64::from(minutes) + seconds)
}

/// As `hh:mm:ss`, to the millisecond, or to the nanosecond within the first second.
pub(super) fn spelled(seconds: f64) -> String {
    if !seconds.is_finite() {
        return "NA".into();
    }
    let digits = if seconds.abs() < 1.0 { 9 } else { 3 };
    let scale = 10_u128.pow(digits);
    let parts = (seconds.abs() * scale as f64).round() as u128;
    let (whole, fraction) = (parts / scale, format!(".{:01$}", parts % scale, digits as usize));
    let fraction = fraction.trim_end_matches("000").trim_end_matches('.');
    let sign = if seconds < 0.0 && parts > 0 { "-" } else { "" };
    format!("{sign}{:02}:{:02}:{:02}{fraction}", whole / 3600, whole / 60 % 60, whole % 60)
}
