//! Telling titles, names and units from the data below them.

use fbc_core::Result;

use super::names::{self, excerpt};
use super::number::{is_missing, is_number, is_value};
use super::source::Source;
use super::split::{Delimiter, Row, split_line};

/// The top of a table.
pub(super) struct Head<'a> {
    pub names: Option<Row<'a>>,
    /// The index of the first row of data.
    pub start: usize,
    pub notes: Vec<String>,
}

/// Examines the first `rows`, which hold no comments, and the `comments` among them.
pub(super) fn find<'a>(
    source: &Source,
    rows: &[Row<'a>],
    comments: &[Row<'a>],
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
    let named = rows[..sound].iter().rposition(|row| {
        is_names(row) && (row.filled().count() > 1 || !wide || heads_row_names(row, data))
    });
    let mut notes = Vec::new();
    let (names, titles, start) = match named {
        Some(last) if last > 0 && is_units(&rows[last], &rows[last - 1]) => {
            notes.push(format!("skipped the units on {}", source.line(rows[last].line)));
            (Some(rows[last - 1].clone()), last - 1, last + 1)
        }
        Some(last) => (Some(rows[last].clone()), last, last + 1),
        None => {
            let faulty = rows[..sound].iter().position(|row| resembles(row, data));
            let start = faulty.unwrap_or(sound);
            let names = behind_comment(source, comments, &rows[start]);
            if let Some(row) = &names {
                notes.push(format!("took the names from the comment on {}", source.line(row.line)));
            }
            (names, start, start)
        }
    };
    if let Some(first) = rows[..titles].first() {
        notes.push(format!(
            "skipped {} above the table, starting with `{}`",
            names::counted(titles, "line"),
            shown(first)
        ));
    }
    Ok(Head { names, start, notes })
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
    sound.or_else(|| rows.iter().position(|row| row.filled().any(is_number)))
}

/// Whether a row could be a header. `4.2s` is a faulty number rather than a name.
fn is_names(row: &Row<'_>) -> bool {
    let starts_as_number = |text: &str| {
        text.trim_start_matches(['-', '+', '.', '<', '>', '~']).starts_with(char::is_numeric)
    };
    !row.filled().any(is_number)
        && row.filled().any(|text| !is_value(text) && !starts_as_number(text))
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

/// Whether `row` gives the units of the names `above` it.
fn is_units(row: &Row<'_>, above: &Row<'_>) -> bool {
    // `t` and other symbols that more often name a variable are left out.
    const UNITS: &str = "s ms us µs ns sec min h hr m mm cm km um µm nm in ft g mg kg lb N kN Pa \
                         kPa MPa GPa bar psi K C J kJ W kW V mV A mA kA Hz kHz rpm deg rad mol L mL";
    let unit = |text: &str| {
        text.starts_with(['(', '[', '°', '%'])
            || !text.contains(char::is_alphanumeric)
            || (text.split(['/', '*', '·', '^', '²', '³', '-']))
                .map(|part| part.trim_end_matches(char::is_numeric))
                .all(|part| part.is_empty() || UNITS.split(' ').any(|unit| unit == part))
    };
    is_names(above)
        && above.last_line + 1 == row.line
        && above.width() >= row.width()
        && above.filled().count() >= row.filled().count()
        && row.filled().all(unit)
}

/// The last comment above the data that has a name for each column.
fn behind_comment<'a>(source: &Source, comments: &[Row<'a>], data: &Row<'_>) -> Option<Row<'a>> {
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
    fitting.reduce(|above, row| if is_units(&row, &above) { above } else { row })
}
