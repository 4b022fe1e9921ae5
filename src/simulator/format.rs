//! How a number is written into a deck.

use super::job::Value;

/// The widest field, and the most digits.
const LIMIT: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    /// In the fewest digits that read back exactly.
    Exact,
    /// As C's `printf` does.
    Printf {
        left: bool,
        plus: bool,
        zeros: bool,
        width: usize,
        precision: Option<usize>,
        kind: char,
    },
    /// As PEST does: right-aligned in this `width`, with as many digits as fit in the `room` of the name's narrowest space.
    Pest { width: usize, room: usize },
}

impl Format {
    /// From a text such as `12.5e`, `<8s` or `03d`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_start_matches('%');
        let rest = text.trim_start_matches(['<', '>', '-', '+', '0']);
        let has = |flags: &[char]| text[..text.len() - rest.len()].contains(flags);
        let kind = rest.chars().last().filter(|kind| "eEfFgGds".contains(*kind));
        let digits = &rest[..rest.len() - usize::from(kind.is_some())];
        let (width, precision) =
            digits.split_once('.').map_or((digits, None), |(width, rest)| (width, Some(rest)));
        let number = |text: &str| text.parse().ok().filter(|&number| number <= LIMIT);
        Some(Self::Printf {
            left: has(&['<', '-']),
            plus: has(&['+']),
            zeros: has(&['0']),
            width: if width.is_empty() { 0 } else { number(width)? },
            precision: precision.map_or(Some(None), |text| number(text).map(Some))?,
            kind: kind.unwrap_or(if precision.is_some() { 'g' } else { 's' }),
        })
    }

    /// `None` if the value does not suit it: text for a number, or a number that is too wide for PEST.
    pub(super) fn write(self, value: &Value) -> Option<String> {
        match (self, value) {
            (Self::Exact, _) => Some(value.to_string()),
            (Self::Pest { width, room }, Value::Number(number)) => {
                Some(format!("{:>width$}", fitted(*number, room)?))
            }
            (Self::Pest { width, .. }, Value::Text(text)) => {
                (text.chars().count() <= width).then(|| format!("{text:>width$}"))
            }
            (Self::Printf { left, plus, zeros, width, precision, kind }, _) => {
                let text = match (kind.to_ascii_lowercase(), value) {
                    ('s', _) => value.to_string(),
                    ('d', Value::Number(number)) => format!("{:.0}", number.round() + 0.0),
                    ('f', Value::Number(number)) => format!("{number:.0$}", precision.unwrap_or(6)),
                    ('e', Value::Number(number)) => scientific(*number, precision.unwrap_or(6)),
                    ('g', Value::Number(number)) => general(*number, precision.unwrap_or(6).max(1)),
                    _ => return None,
                };
                let text = if kind.is_ascii_uppercase() { text.to_uppercase() } else { text };
                let is_number = matches!(value, Value::Number(_));
                let (sign, digits) = match text.strip_prefix('-') {
                    Some(digits) if is_number => ("-", digits),
                    _ => (if plus && is_number { "+" } else { "" }, &text[..]),
                };
                Some(match () {
                    () if left => format!("{:<width$}", [sign, digits].concat()),
                    () if zeros && is_number => {
                        format!("{sign}{digits:0>0$}", width.saturating_sub(sign.len()))
                    }
                    () => format!("{:>width$}", [sign, digits].concat()),
                })
            }
        }
    }
}

/// With a signed exponent of two digits or more.
pub(super) fn scientific(number: f64, decimals: usize) -> String {
    let text = format!("{number:.decimals$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    format!("{mantissa}e{:+03}", exponent.parse::<i32>().unwrap_or_default())
}

fn general(number: f64, digits: usize) -> String {
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    let text = scientific(number, digits - 1);
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    match exponent.parse::<i64>().unwrap_or_default() {
        power if (-4..digits as i64).contains(&power) => {
            trimmed(&format!("{number:.0$}", (digits as i64 - 1 - power) as usize))
        }
        _ => format!("{}e{exponent}", trimmed(mantissa)),
    }
}

/// The text of at most `room` characters that is nearest to a number, and the shortest of those. It always has a point, without
/// which Fortran would scale it.
fn fitted(number: f64, room: usize) -> Option<String> {
    let spellings = |decimals: usize| {
        let point = if decimals == 0 { "." } else { "" };
        let fixed = format!("{number:.decimals$}{point}");
        let bare = fixed.strip_prefix("0.").map(|rest| format!(".{rest}"));
        let bare = bare
            .or(fixed.strip_prefix("-0.").map(|rest| format!("-.{rest}")))
            .filter(|_| fixed.len() > room);
        [
            Some(fixed),
            bare,
            Some(format!("{number:.decimals$e}").replace('e', &format!("{point}e"))),
        ]
    };
    let error =
        |text: &String| text.parse::<f64>().map_or(f64::INFINITY, |value| (value - number).abs());
    let all = (0..room.min(25)).flat_map(spellings).flatten().filter(|text| text.len() <= room);
    let best = all.min_by(|a, b| error(a).total_cmp(&error(b)).then(a.len().cmp(&b.len())))?;
    // A number that has lost its first digit does not fit.
    (error(&best) <= 0.5 * number.abs()).then_some(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_give_what_printf_gives() {
        for (format, number, expected) in [
            ("12.5e", 9.81, " 9.81000e+00"),
            (".2E", -0.000_123_4, "-1.23E-04"),
            ("8.3f", 2.0 / 3.0, "   0.667"),
            ("<8.1f", 2.25, "2.2     "),
            ("+08.2f", 1.5, "+0001.50"),
            ("03d", 7.0, "007"),
            ("d", -0.2, "0"),
            ("g", 1_234_567.0, "1.23457e+06"),
            (".3g", 0.000_123_456, "0.000123"),
            (".3g", 100.0, "100"),
            (".3g", 999.9, "1e+03"),
            ("6", 0.5, "   0.5"),
        ] {
            assert_eq!(
                Format::parse(format).unwrap().write(&Value::Number(number)).unwrap(),
                expected,
                "{format}"
            );
        }
        assert!(["x", "1.2.3f", "5q", "99999f"].iter().all(|text| Format::parse(text).is_none()));
    }

    #[test]
    fn a_pest_space_is_filled_with_as_many_digits_as_fit() {
        for (number, room, expected) in [
            (123.456_789, 10, Some("123.456789")),
            (123.456_789, 6, Some("123.46")),
            (0.123_456_7, 6, Some(".12346")),
            (0.5, 10, Some("0.5")),
            (5.0, 3, Some("5.")),
            (-1.234_567e-9, 9, Some("-1.235e-9")),
            (1.234_567e20, 8, Some("1.235e20")),
            (0.0, 3, Some("0.")),
            (1e-20, 4, None),
            (123_456.0, 3, None),
        ] {
            assert_eq!(fitted(number, room).as_deref(), expected);
        }
    }
}
