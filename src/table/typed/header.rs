//! Telling titles, names and units from the data below them.

use fbc_core::Result;

use super::unit_row;
use crate::table::cell::Cell;
use crate::table::file::{Comment, Row, Source};
use crate::table::spelling::names::{self, excerpt};
use crate::table::spelling::number::{is_number, starts_as_number};

/// The top of a table.
pub(crate) struct Head {
    pub names: Option<Row>,
    pub units: Option<Row>,
    /// The index of the first row of data.
    pub start: usize,
    pub notes: Vec<String>,
}

/// Examines the first `rows`, which hold no comments, and the `comments` among them. Where two rows
/// could be the names, the `expected` ones decide.
pub(crate) fn find(
    source: &Source,
    rows: &[Row],
    comments: &[Comment],
    expected: &[String],
) -> Result<Head> {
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
        let has_rival =
            rows[..index].iter().any(|above| above.width() == row.width() && is_names(above));
        is_names(row)
            && (row.filled().count() > 1 || !wide || heads_row_names(row, data))
            && !(has_rival && continues(row, &rows[sound..]))
    });
    let mut notes = Vec::new();
    let is_stacked = |upper: usize| {
        let (above, row) = (&rows[upper], &rows[upper + 1]);
        unit_row::fit_under(row, above, data)
            && !unit_row::are_names(source, row, above, expected)
            && !continues(row, &rows[sound..])
    };
    let (names, units, titles, start) = match named {
        // A Campbell logger names itself, and says under the units how each value was sampled.
        _ if sound >= 4 && rows[0].cell(0).word() == "TOA5" => {
            (Some(rows[1].clone()), Some(rows[2].clone()), 1, 4)
        }
        Some(last) if last + 1 < sound && is_stacked(last) => {
            (Some(rows[last].clone()), Some(rows[last + 1].clone()), last, last + 2)
        }
        Some(last) if last > 0 && is_names(&rows[last - 1]) && is_stacked(last - 1) => {
            (Some(rows[last - 1].clone()), Some(rows[last].clone()), last - 1, last + 1)
        }
        Some(last) => {
            let names = &rows[last];
            let below = comments.iter().filter(|comment| comment.line == names.last_line + 1);
            let units = below.flat_map(|comment| &comment.readings).find(|row| {
                row.cells.len() == names.cells.len()
                    && unit_row::fit_under(row, names, data)
                    && unit_row::has_symbols(row)
            });
            (Some(names.clone()), units.cloned(), last, last + 1)
        }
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
        let (count, first) = (names::counted(titles, "line"), shown(first));
        notes.push(format!("skipped {count} above the table, starting with `{first}`"));
    }
    Ok(Head { names, units, start, notes })
}

fn shown(row: &Row) -> String {
    excerpt(&row.filled().map(Cell::shown).collect::<Vec<_>>().join(" "))
}

/// The first row without text in the columns that mostly hold numbers.
fn first_sound_row(rows: &[Row]) -> Option<usize> {
    let data: Vec<_> = rows.iter().filter(|row| row.has_number()).collect();
    let width = data.iter().map(|row| row.width()).max().unwrap_or(0);
    let count = |column| data.iter().filter(|row| row.cell(column).is_number()).count();
    let numeric: Vec<usize> = (0..width).filter(|&column| 2 * count(column) > data.len()).collect();
    // Under a row as wide, limits such as `<0.25` are observations, and no names.
    let has_limits = |pair: &[Row]| {
        let is_limit = |cell: &Cell| cell.limit().is_some();
        pair[0].width() >= pair[1].width()
            && is_names(&pair[0])
            && pair[1].filled().any(is_limit)
            && numeric
                .iter()
                .map(|&column| pair[1].cell(column))
                .all(|cell| cell.is_value() || is_limit(cell))
    };
    let sound = rows.iter().position(|row| {
        let values = numeric.iter().map(|&column| row.cell(column));
        row.filled().all(Cell::is_value)
            || (row.has_number()
                && values.clone().all(Cell::is_value)
                && 2 * values.filter(|cell| !cell.is_empty()).count() > numeric.len())
    });
    let sound =
        sound.into_iter().chain(rows.windows(2).position(has_limits).map(|above| above + 1)).min();
    let first_with = |test: fn(&Cell) -> bool| rows.iter().position(|row| row.filled().any(test));
    sound.or_else(|| first_with(Cell::is_number)).or_else(|| first_with(Cell::is_time))
}

/// Whether a row could be a header. `4.2s` is a faulty number rather than a name.
fn is_names(row: &Row) -> bool {
    !row.has_number()
        && !row.filled().any(Cell::is_unreadable)
        && row.filled().any(|cell| !cell.is_value() && !starts_as_number(&cell.shown()))
}

/// Whether a row without numbers has a date above dates, a word that its column repeats, or a spoilt
/// value such as `about 0.25`.
fn continues(row: &Row, data: &[Row]) -> bool {
    let below = || data.iter().filter(|row| row.has_number());
    (0..row.width()).any(|place| {
        let cell = row.cell(place);
        let is_like = |other: &Cell| other == cell || (cell.is_time() && other.is_time());
        let is_spoilt = (cell.word().rsplit_once(' '))
            .is_some_and(|(_, last)| is_number(last) && last.contains(['.', ',']));
        is_spoilt || !cell.is_missing() && below().any(|row| is_like(row.cell(place)))
    })
}

/// Whether a single name stands over a single column with an index beside it.
fn heads_row_names(row: &Row, data: &Row) -> bool {
    let labelled = data.is_quoted || data.cell(0).shown() == "1" || !data.cell(0).is_value();
    data.width() == 2 && (row.width() == 2 || (row.cells.len() == 1 && labelled))
}

/// Whether a row with text in it is more like the data than like a title.
fn resembles(row: &Row, data: &Row) -> bool {
    let values = row.filled().filter(|cell| cell.is_number() || cell.is_missing()).count();
    let starts_with_digit =
        |cell: &Cell| cell.shown().trim_start_matches('-').starts_with(char::is_numeric);
    row.filled().next().is_some_and(Cell::is_value)
        || (row.width() == data.width() && (values > 0 || row.filled().all(starts_with_digit)))
        || values > 1
}

/// Of the comments above the data that have a name for each column, the last with the most `expected` ones, and any units under it.
fn behind_comment(
    source: &Source,
    comments: &[Comment],
    data: &Row,
    expected: &[String],
) -> Option<(Row, Option<Row>)> {
    // `Date: today` is a remark, and `Temperature, Point: 3` a name.
    let is_remark = |text: &str| {
        let is_key = text.split_once(": ").is_some_and(|(key, _)| !key.contains(", "));
        text.ends_with(':') || (is_key && !expected.iter().any(|name| name == text))
    };
    let fits = |row: &&Row| {
        let words = || row.filled().map(Cell::word);
        (data.width()..=data.cells.len()).contains(&row.width())
            && is_names(row)
            && words().any(|name| name.contains(char::is_alphabetic))
            && !words().any(is_remark)
    };
    let fitting =
        comments.iter().filter(|comment| comment.line < data.line).filter_map(|comment| {
            let mut row = comment.readings.iter().find(fits)?.clone();
            if expected.contains(&comment.signed_name) && !expected.contains(&row.cell(0).name()) {
                row.cells[0] = Cell::text(&comment.signed_name);
            }
            Some(row)
        });
    let matches =
        |row: &Row| row.filled().filter(|cell| names::contains(expected, &cell.name())).count();
    fitting.map(|row| (row, None)).reduce(|(above, units), (row, _)| {
        let is_units = unit_row::fit_under(&row, &above, data)
            && unit_row::has_symbols(&row)
            && !unit_row::are_names(source, &row, &above, expected);
        match () {
            () if is_units => (above, Some(row)),
            () if matches(&above) > matches(&row) => (above, units),
            () => (row, None),
        }
    })
}
