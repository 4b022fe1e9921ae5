//! Telling titles, names and units from the data below them.

use fbc_core::Result;

use super::dates::is_date;
use super::names::{self, excerpt};
use super::number::{is_missing, is_number, is_value};
use super::source::Source;
use super::split::{Delimiter, Row, split_line};
use super::units;

/// The top of a table.
pub(super) struct Head<'a> {
    pub names: Option<Row<'a>>,
    pub units: Option<Row<'a>>,
    /// The index of the first row of data.
    pub start: usize,
    pub notes: Vec<String>,
}

/// Examines the first `rows`, which hold no comments, and the `comments` among them. Where two rows
/// could be the names, the `expected` ones decide.
pub(super) fn find<'a>(
    source: &Source,
    rows: &[Row<'a>],
    comments: &[Row<'a>],
    expected: &[String],
) -> Result<Head<'a>> {
    let sound = first_sound_row(rows).ok_or_else(|| match rows.last() {
        None => source.error("the file holds no table"),
        Some(row) => source.error_at(
            row.line,
            format!("there are no rows of numbers; this one reads `{}`", shown(row)),
        ),
    })?;
    let data = &rows[sound];
    let wide = data.filled().count() > 1;
    // A row between the names and the first sound row is faulty data, to be reported as such.
    let named = (0..sound).rev().find(|&index| {
        let row = &rows[index];
        let has_rival = rows[..index].iter().any(|own| own.width() == row.width() && is_names(own));
        is_names(row)
            && (row.filled().count() > 1 || !wide || heads_row_names(row, data))
            && !(has_rival && continues(row, &rows[sound..]))
    });
    let mut notes = Vec::new();
    let is_stacked = |upper: usize| {
        let (above, row) = (&rows[upper], &rows[upper + 1]);
        units::fit_under(row, above, data)
            && !units::are_names(source, row, above, expected)
            && !continues(row, &rows[sound..])
    };
    let (names, units, titles, start) = match named {
        Some(last) if last + 1 < sound && is_stacked(last) => {
            (Some(rows[last].clone()), Some(rows[last + 1].clone()), last, last + 2)
        }
        Some(last) if last > 0 && is_names(&rows[last - 1]) && is_stacked(last - 1) => {
            (Some(rows[last - 1].clone()), Some(rows[last].clone()), last - 1, last + 1)
        }
        Some(last) => (Some(rows[last].clone()), None, last, last + 1),
        None => {
            let faulty = rows[..sound].iter().position(|row| resembles(row, data));
            let start = faulty.unwrap_or(sound);
            let (names, units) = behind_comment(source, comments, &rows[start], expected).unzip();
            if let Some(row) = &names {
                notes.push(format!("took the names from the comment on {}", source.line(row.line)));
            }
            (names, units.flatten(), start, start)
        }
    };
    notes.extend(units.as_ref().map(|row| format!("took {} for units", source.line(row.line))));
    if let Some(first) = rows[..titles].first() {
        notes.push(format!(
            "skipped {} above the table, starting with `{}`",
            names::counted(titles, "line"),
            shown(first)
        ));
    }
    Ok(Head { names, units, start, notes })
}

fn shown(row: &Row<'_>) -> String {
    excerpt(&row.filled().collect::<Vec<_>>().join(" "))
}

/// The first row without text in the columns that mostly hold numbers.
fn first_sound_row(rows: &[Row<'_>]) -> Option<usize> {
    let data: Vec<_> = rows.iter().filter(|row| row.filled().any(is_number)).collect();
    let width = data.iter().map(|row| row.width()).max().unwrap_or(0);
    let count = |column| data.iter().filter(|row| is_number(row.text(column))).count();
    let numeric: Vec<usize> = (0..width).filter(|&column| 2 * count(column) > data.len()).collect();
    let sound = rows.iter().position(|row| {
        let values = numeric.iter().map(|&column| row.text(column));
        row.filled().all(is_value)
            || (row.filled().any(is_number)
                && values.clone().all(is_value)
                && 2 * values.filter(|text| !text.is_empty()).count() > numeric.len())
    });
    let first_with = |test: fn(&str) -> bool| rows.iter().position(|row| row.filled().any(test));
    sound.or_else(|| first_with(is_number)).or_else(|| first_with(is_date))
}

/// Whether a row could be a header. `4.2s` is a faulty number rather than a name.
fn is_names(row: &Row<'_>) -> bool {
    let starts_as_number = |text: &str| {
        text.trim_start_matches(['-', '+', '.', '<', '>', '~']).starts_with(char::is_numeric)
    };
    !row.filled().any(is_number)
        && row.filled().any(|text| !is_value(text) && !starts_as_number(text))
}

/// Whether a row without numbers has a date above dates, a word that its column repeats, or a spoilt
/// value such as `about 0.25`.
fn continues(row: &Row<'_>, data: &[Row<'_>]) -> bool {
    let below = || data.iter().filter(|row| row.filled().any(is_number));
    (0..row.width()).any(|place| {
        let text = row.text(place);
        let is_like = |other: &str| other == text || (is_date(text) && is_date(other));
        let is_spoilt =
            text.rsplit_once(' ').is_some_and(|own| is_number(own.1) && own.1.contains(['.', ',']));
        is_spoilt || !is_missing(text) && below().any(|row| is_like(row.text(place)))
    })
}

/// Whether a single name stands over a single column with an index beside it.
fn heads_row_names(row: &Row<'_>, data: &Row<'_>) -> bool {
    let labelled = data.cells[0].quoted || data.text(0) == "1" || !is_value(data.text(0));
    data.width() == 2 && (row.width() == 2 || (row.cells.len() == 1 && labelled))
}

/// Whether a row with text in it is more like the data than like a title.
fn resembles(row: &Row<'_>, data: &Row<'_>) -> bool {
    let values = row.filled().filter(|text| is_number(text) || is_missing(text)).count();
    let starts_with_digit = |text: &str| text.trim_start_matches('-').starts_with(char::is_numeric);
    row.filled().next().is_some_and(is_value)
        || (row.width() == data.width() && (values > 0 || row.filled().all(starts_with_digit)))
        || values > 1
}

/// The last comment above the data that has a name for each column, and any units under it.
fn behind_comment<'a>(
    source: &Source,
    comments: &[Row<'a>],
    data: &Row<'_>,
    expected: &[String],
) -> Option<(Row<'a>, Option<Row<'a>>)> {
    let fitting = comments.iter().filter(|row| row.line < data.line).filter_map(|comment| {
        let text = comment.comment?;
        let readings = [source.delimiter, Delimiter::Byte(b','), Delimiter::Spaces];
        let row =
            readings.into_iter().map(|delimiter| split_line(text, delimiter)).find(|row| {
                (data.width()..=data.cells.len()).contains(&row.width())
                    && is_names(row)
                    && row.filled().any(|name| name.contains(char::is_alphabetic))
                    && !row.filled().any(|name| name.ends_with(':') || name.contains(": "))
            })?;
        Some(Row { line: comment.line, last_line: comment.line, ..row })
    });
    fitting.map(|row| (row, None)).reduce(|(above, _), (row, _)| {
        let is_units = units::fit_under(&row, &above, data)
            && !units::are_names(source, &row, &above, expected);
        if is_units { (above, Some(row)) } else { (row, None) }
    })
}
