//! Numbers, tables and hints for people to read.

/// `value` to `digits` significant digits, with an exponent when it is very small or large.
pub fn significant(value: f64, digits: usize) -> String {
    if value.is_nan() {
        return "NA".into();
    }
    if value == 0.0 || value.is_infinite() {
        return value.to_string();
    }
    let exponent = value.abs().log10().floor() as i32;
    if (-3..6).contains(&exponent) {
        format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize)
    } else {
        format!("{value:.*e}", digits.saturating_sub(1))
    }
}

/// The significant digits, from `least` to 12, at which `value` shows a difference of `spread`.
pub fn digits_to_show(value: f64, spread: f64, least: usize) -> usize {
    (((value / spread).abs().log10().ceil() + 2.0) as usize).clamp(least, 12)
}

/// The ends of a range, to `least` significant digits or as many more as tell them well apart.
pub fn ends(lower: f64, upper: f64, least: usize) -> [String; 2] {
    let size = lower.abs().max(upper.abs());
    let digits = if lower < upper { digits_to_show(size, upper - lower, least) } else { least };
    [lower, upper].map(|end| significant(end, digits))
}

/// Lays out rows as a text table: the first `left` columns flush left, the others flush right.
pub fn align(rows: &[Vec<String>], left: usize) -> String {
    let width = |j: usize| {
        rows.iter().filter_map(|row| row.get(j)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(j, text): (usize, &String)| match j < left {
            true => format!("{text:<0$}", widths[j]),
            false => format!("{text:>0$}", widths[j]),
        };
        row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The end of a message about an unknown `name`, which suggests the most similar known one.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let distance =
        |other: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    known
        .into_iter()
        .min_by_key(distance)
        .map_or(String::new(), |other| format!("; did you mean `{other}`?"))
}

/// `line 4`, or `lines 4, 9 and 12`; of very many, the first.
pub fn numbered(noun: &str, numbers: impl ExactSizeIterator<Item = usize>) -> String {
    const SHOWN: usize = 10;
    let count = numbers.len();
    let mut shown: Vec<String> = numbers.take(SHOWN).map(|number| number.to_string()).collect();
    let last = if count > SHOWN {
        format!("{} more", count - SHOWN)
    } else {
        shown.pop().unwrap_or_default()
    };
    if shown.is_empty() {
        format!("{noun} {last}")
    } else {
        format!("{noun}s {} and {last}", shown.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::{ends, significant};

    #[test]
    fn the_ends_of_a_narrow_range_differ() {
        assert_eq!(ends(1000.1, 1000.4, 4), ["1000.10", "1000.40"]);
    }

    #[test]
    fn small_and_large_numbers_keep_their_digits() {
        let shown =
            [9.81234, -0.00123456, 1.23456e-9, 12345.6, 6.02214e23].map(|x| significant(x, 4));
        assert_eq!(shown, ["9.812", "-0.001235", "1.235e-9", "12346", "6.022e23"]);
    }
}
