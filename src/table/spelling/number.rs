//! One cell's text as a number.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// The decimal mark. The other of the two characters may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    pub fn character(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Comma => "comma",
        }
    }
}

/// Separators of thousands that are never a decimal mark.
const GROUPING: [char; 5] = ['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The value of a cell: NaN if it is marked as missing, `None` if it is text.
pub(crate) fn parse(text: &str, mark: Mark) -> Option<f64> {
    if mark == Mark::Point
        && let Ok(value) = text.parse()
    {
        return Some(value);
    }
    if is_missing(text) {
        return Some(f64::NAN);
    }
    if let Some((mantissa, exponent)) = text.split_once("*^").or_else(|| bare_exponent(text)) {
        return format!("{mantissa}e{exponent}").parse().ok().filter(|_| mark == Mark::Point);
    }
    let text = without_grouping(text, mark)?;
    // Reading allocates nothing for numbers of any usual length.
    let (mut short, mut long) = ([0; 64], Vec::new());
    let buffer = if text.len() <= short.len() {
        &mut short[..]
    } else {
        long.resize(text.len(), 0);
        &mut long[..]
    };
    let mut length = 0;
    for (slot, c) in buffer.iter_mut().zip(text.chars()) {
        *slot = match c {
            '.' | ',' => (c == mark.character()).then_some(b'.')?,
            'd' | 'D' => b'e',
            '−' | '–' | '‑' => b'-',
            '０'..='９' | '＋' | '－' | '．' => u8::try_from(u32::from(c) - 0xFEE0).ok()?,
            _ => u8::try_from(c).ok()?,
        };
        length += 1;
    }
    std::str::from_utf8(&buffer[..length]).ok()?.parse().ok()
}

/// A number as programs write them, with a point and without grouping. It may be NaN or infinite, but not merely missing.
pub(crate) fn written_by_program(text: &str) -> Option<f64> {
    let is_plain = text.contains(|c: char| c.is_ascii_digit()) && !text.contains([',', '\'']);
    text.parse().ok().or_else(|| parse(text, Mark::Point).filter(|_| is_plain || text == "NA"))
}

/// Fortran has no room for the E before an exponent of three digits, and writes `1.0-131`.
fn bare_exponent(text: &str) -> Option<(&str, &str)> {
    let (mantissa, exponent) = text.split_at_checked(text.len().checked_sub(4)?)?;
    let is_exponent =
        matches!(exponent.as_bytes(), [b'+' | b'-', b'1'..=b'4', b'0'..=b'9', b'0'..=b'9']);
    let (whole, fraction) = mantissa.trim_start_matches(['+', '-']).split_once('.')?;
    let is_mantissa =
        whole.len() <= 1 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    (is_exponent && is_mantissa).then_some((mantissa, exponent))
}

/// Removes separators of thousands, provided that they are where such separators belong.
fn without_grouping(text: &str, mark: Mark) -> Option<Cow<'_, str>> {
    let is_separator = |c| c == mark.other().character() || GROUPING.contains(&c);
    if !text.contains(is_separator) {
        return Some(Cow::Borrowed(text));
    }
    let (whole, fraction) = text.split_once(mark.character()).unwrap_or((text, ""));
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.trim_start_matches(['+', '-', '−']).split(is_separator);
    let first = groups.next()?;
    let regular = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && digits(first)
        && digits(fraction)
        && groups.all(|group| group.len() == 3 && digits(group));
    regular.then(|| Cow::Owned(text.replace(is_separator, "")))
}

pub(crate) fn is_missing(text: &str) -> bool {
    const MARKERS: [&str; 16] = [
        "",
        "NA",
        "NaN",
        "-NaN",
        "-nan(ind)",
        "nan(ind)",
        "NaT",
        "N/A",
        "#N/A",
        "#NA",
        "#NV",
        "#N/D",
        "<NA>",
        "null",
        "None",
        "missing",
    ];
    // Older Windows programs write NaN as `1.#QNAN0` or `-1.#IND00`.
    let old = text.trim_start_matches('-').strip_prefix("1.#");
    MARKERS.iter().any(|marker| marker.eq_ignore_ascii_case(text))
        || old.is_some_and(|rest| ["QNAN", "SNAN", "IND"].iter().any(|word| rest.starts_with(word)))
}

/// A cell's value under whichever decimal mark suits it, and NaN for text.
pub(crate) fn rough_value(text: &str) -> f64 {
    parse(text, Mark::Point).or_else(|| parse(text, Mark::Comma)).unwrap_or(f64::NAN)
}

/// Whether a cell is a number, infinite or missing, under either decimal mark.
pub(crate) fn is_value(text: &str) -> bool {
    parse(text, Mark::Point).or_else(|| parse(text, Mark::Comma)).is_some()
}

/// Whether a cell is a number written with digits, under either decimal mark.
pub(crate) fn is_number(text: &str) -> bool {
    text.contains(char::is_numeric) && is_value(text)
}

/// Whether a limit such as `<0.25` or `≥ 100` lies above the value that it stands for, and the text of its number.
pub(crate) fn split_limit(text: &str) -> Option<(bool, &str)> {
    let below = text.strip_prefix(['<', '≤', '⩽', '＜']);
    let rest = below.or_else(|| text.strip_prefix(['>', '≥', '⩾', '＞']))?;
    let number = rest.strip_prefix('=').unwrap_or(rest).trim_start();
    is_number(number).then_some((below.is_some(), number))
}

/// Whether text has a digit first, after any sign, as `<0.5` and `4.2s` have.
pub(crate) fn starts_as_number(text: &str) -> bool {
    text.trim_start_matches(['-', '+', '.', '<', '>', '~']).starts_with(char::is_numeric)
}

/// Whether a line starts with a spreadsheet's error value, in any language, and is thus data.
pub(crate) fn starts_with_error_value(line: &str) -> bool {
    let Some(rest) = line.strip_prefix('#') else { return false };
    let end = rest.find(|c: char| c.is_whitespace() || ",;|".contains(c)).unwrap_or(rest.len());
    let word = &rest[..end];
    let unmarked = ["N/A", "NA", "NV", "N/D", "N/B", "I/T", "SAKNAS", "GETTING_DATA"];
    // A column too narrow for its number is shown, and sometimes copied, as `####`.
    let overflow = word.len() > 1
        && word.bytes().all(|byte| byte == b'#')
        && rest[end..]
            .strip_prefix([',', ';', '\t'])
            .is_some_and(|next| next.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
    overflow
        || unmarked.iter().any(|known| known.eq_ignore_ascii_case(word))
        || (word.len() > 2 && word.ends_with(['!', '?']) && !word.contains(char::is_lowercase))
}
