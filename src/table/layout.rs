//! A table's shape: its columns, their names, and where its data start.

use std::fmt::Display;
use std::path::Path;

use fbc_core::{Error, Result};

use super::limits::{MAX_COLUMNS, SAMPLE_ROWS};
use super::names::{self, counted, excerpt};
use super::number::{is_number, is_value};
use super::source::Source;
use super::split::{Delimiter, Row};
use super::{Columns, delimiter, header, units};

/// The place of a column that is not in the file.
pub(super) const JOINED: usize = MAX_COLUMNS + 1;

/// The last column of suggested rows, which is no input when they come back.
pub(crate) const GAIN: &str = "gain__";

pub(super) struct Table {
    pub source: Source,
    /// The names of the columns that hold data. All are empty if the file has no header.
    pub names: Vec<String>,
    /// Where in a row each of those columns is.
    pub places: Vec<usize>,
    /// The unit at each place, if a row gives them.
    pub units: Vec<Option<String>>,
    pub has_header: bool,
    /// The place of an unnamed index.
    pub index: Option<usize>,
    /// Responses from another file, which stand at the place [`JOINED`].
    pub joined: Vec<f64>,
    /// The places with neither a name nor a value, which must stay empty.
    pub gaps: Vec<usize>,
    /// The number of cells in a row, counting gaps and indices.
    pub width: usize,
    pub first_line: usize,
}

impl Table {
    pub fn open(path: &Path, columns: &Columns, expected: &[String]) -> Result<Self> {
        Self::new(Source::open(path, columns)?, expected)
    }

    /// The `expected` names tell a row of names from one of units.
    pub fn new(mut source: Source, expected: &[String]) -> Result<Self> {
        let (rows, comments) = sample(&source)?;
        let header::Head { names: header, units, start, mut notes } =
            header::find(&source, &rows, &comments, expected)?;
        let mut data = &rows[start..];
        let mut cells = match &header {
            Some(header) => header_cells(&source, header, data)?,
            None => vec![String::new(); headerless_width(&source, data)],
        };
        let numbered = header.is_none() && has_numbered_header(&source, data)?;
        if numbered {
            notes.push(format!("skipped the column numbers on {}", source.line(data[0].line)));
            data = &data[1..];
        }

        let is_empty = |place| data.iter().all(|row| row.text(place).is_empty());
        let margin = (0..cells.len()).take_while(|&place| is_empty(place)).count();
        let (mut places, mut gaps, mut first_index) = (Vec::new(), Vec::new(), None);
        for (place, name) in cells.iter_mut().enumerate() {
            if is_placeholder(name) {
                name.clear();
            }
            // Without a header, an empty column still counts, except in a worksheet's margin.
            let spare =
                name.is_empty() && (header.is_some() || (source.worksheet && place < margin));
            let index = places.is_empty()
                && (spare || (numbered && place == 0))
                && data.iter().all(|row| is_label(row.text(place)));
            if spare && is_empty(place) {
                gaps.push(place);
            } else if index {
                first_index = Some(place);
                notes.push(format!("dropped column {}, an unnamed index", place + 1));
            } else {
                places.push(place);
            }
        }
        if places.is_empty() {
            return Err(source.error("no column holds data"));
        }
        let names = places.iter().map(|&place| cells[place].clone()).collect();
        let (has_header, first_line) = (header.is_some(), data[0].line);
        // Row names have no cell in the header, nor among the units.
        let shift = header
            .as_ref()
            .map_or(0, |header| usize::from(!source.worksheet && cells.len() > header.cells.len()));
        let units = units.iter().flat_map(|row| &row.cells).map(units::from_cell);
        let units = std::iter::repeat_n(None, shift).chain(units).collect();
        source.notes.extend(notes);
        let (index, joined, width) = (first_index, Vec::new(), cells.len());
        let mut table = Self {
            source,
            names,
            places,
            units,
            has_header,
            index,
            joined,
            gaps,
            width,
            first_line,
        };
        let is_gain = |name: &String| name == GAIN;
        if let Some(column) = table.names.iter().position(is_gain)
            && table.names.len() > 1
            && !expected.iter().any(is_gain)
        {
            table.leave_out(column, "the gain of a suggestion");
        }
        Ok(table)
    }

    /// The rows of data.
    pub fn data(&self) -> impl Iterator<Item = Row<'_>> {
        self.source.rows().filter(|row| row.comment.is_none() && row.line >= self.first_line)
    }

    pub fn unit(&self, column: usize) -> Option<&str> {
        self.units.get(self.places[column])?.as_deref()
    }

    /// A column as a note names it.
    pub fn label(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", self.places[column] + 1),
            name => format!("`{}`", excerpt(name)),
        }
    }

    /// Forgets a column, and notes the `reason`.
    pub fn leave_out(&mut self, column: usize, reason: &str) {
        self.source.notes.push(format!("left out {}, {reason}", self.label(column)));
        self.names.remove(column);
        self.places.remove(column);
    }

    /// Forgets columns without a note.
    pub fn forget(&mut self, columns: &[usize]) {
        let mut is_kept = vec![true; self.names.len()];
        columns.iter().for_each(|&column| is_kept[column] = false);
        let all = std::mem::take(&mut self.names).into_iter().zip(std::mem::take(&mut self.places));
        (self.names, self.places) =
            all.zip(is_kept).filter_map(|(own, is_kept)| is_kept.then_some(own)).unzip();
    }

    /// The columns with the given names, or an error that says what `role` a missing one has.
    pub fn require(&self, wanted: &[String], role: &str) -> Result<Vec<usize>> {
        let found = wanted.iter().zip(names::pair(wanted, &self.names));
        found.map(|(name, column)| column.ok_or_else(|| self.lacks(name, role))).collect()
    }

    pub fn lacks(&self, name: &str, role: &str) -> Error {
        self.source.error(format!(
            "there is no column `{}`{}, {role}; the columns are {}",
            excerpt(name),
            names::suggestion(name, &self.names),
            names::list(&self.names)
        ))
    }

    /// Refuses a column that is about to be used but has no name, or shares its name.
    pub fn check_name(&self, column: usize) -> Result<()> {
        let (name, place) = (&self.names[column], self.places[column] + 1);
        let twin =
            (0..self.names.len()).find(|&other| other != column && self.names[other] == *name);
        match twin {
            _ if !self.has_header => Ok(()),
            _ if name.is_empty() => Err(self.source.error(format!(
                "column {place} has values but no name; name it in the header, or remove it"
            ))),
            Some(twin) => Err(self.source.error(format!(
                "columns {place} and {} are both named `{}`; rename or remove one",
                self.places[twin] + 1,
                excerpt(name)
            ))),
            None => Ok(()),
        }
    }

    pub fn cell_error(&self, line: usize, place: usize, reason: impl Display) -> Error {
        let name = match self.places.iter().position(|&other| other == place) {
            Some(column) if !self.names[column].is_empty() => {
                format!(" (`{}`)", excerpt(&self.names[column]))
            }
            _ => String::new(),
        };
        let (file, line) = (&self.source.file, self.source.line(line));
        Error::Input(format!("{file}, {line}, column {}{name}: {reason}", place + 1))
    }

    /// What was noticed while reading, each line led by the file's name.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let notes = &self.source.notes;
        let firsts = notes.iter().enumerate().filter(|(k, note)| !notes[..*k].contains(note));
        firsts.map(|(_, note)| format!("{}: {note}", self.source.file))
    }
}

/// Every word above a file's data, among which are its names.
pub(super) fn headings(source: &Source) -> Vec<String> {
    let Ok((rows, comments)) = sample(source) else { return Vec::new() };
    let Ok(head) = header::find(source, &rows, &comments, &[]) else { return Vec::new() };
    let above = rows[..head.start].iter().rev().take(2).chain(&head.names).chain(&head.units);
    // The other table may end in suggested rows too, and must not take their gain for a shared input.
    above.flat_map(|row| &row.cells).map(names::from_cell).filter(|own| own != GAIN).collect()
}

/// The first rows, and the last comments before the first number.
fn sample(source: &Source) -> Result<(Vec<Row<'_>>, Vec<Row<'_>>)> {
    let declares = delimiter::declared(delimiter::first_line(&source.text)).is_some();
    let (mut rows, mut comments) = (Vec::new(), std::collections::VecDeque::new());
    let mut started = false;
    for row in source.rows().skip(usize::from(declares)) {
        if row.cells.len() > MAX_COLUMNS {
            let reason = format!(
                "there are more columns than the limit of {MAX_COLUMNS}; a table has one run or \
                 observation to a row, so transpose it or drop columns"
            );
            return Err(source.error_at(row.line, reason));
        } else if row.comment.is_none() {
            started = started || row.filled().all(is_value);
            rows.push(row);
        } else if !started {
            comments.push_back(row);
            comments.drain(..comments.len().saturating_sub(SAMPLE_ROWS));
        }
        if rows.len() == SAMPLE_ROWS {
            break;
        }
    }
    Ok((rows, comments.into()))
}

/// A name, perhaps empty, for every cell of a row.
fn header_cells(source: &Source, header: &Row<'_>, data: &[Row<'_>]) -> Result<Vec<String>> {
    let mut cells: Vec<String> = header.cells.iter().map(names::from_cell).collect();
    // R's `write.table` gives the row names no header cell.
    let row_names = data.iter().enumerate().all(|(i, row)| {
        let first = row.cells[0];
        row.cells.len() == cells.len() + 1
            && ((first.quoted && is_label(first.text))
                || !is_value(first.text)
                || first.text == (i + 1).to_string())
    });
    if row_names && !source.worksheet && data.iter().any(|row| row.width() > cells.len()) {
        cells.insert(0, String::new());
    }
    let fits = |row: &Row<'_>| row.width() <= cells.len() && row.cells.len() >= header.width();
    if source.worksheet {
        let width = data.iter().map(Row::width).fold(cells.len(), usize::max);
        cells.resize(width, String::new());
    } else if !data.iter().any(fits) {
        let advice = match source.delimiter {
            Delimiter::Spaces => "put names that contain spaces in double quotes",
            Delimiter::Byte(_) => "give each column one name",
        };
        let reason = format!(
            "the header has {} but {} has {}; {advice}, or start the line with # if it is a title",
            counted(header.width(), "name"),
            source.line(data[0].line),
            counted(data[0].cells.len(), "cell"),
        );
        return Err(source.error_at(header.line, reason));
    }
    Ok(cells)
}

/// The width of the rows that are as long as the first, without trailing empty columns.
fn headerless_width(source: &Source, data: &[Row<'_>]) -> usize {
    let alike =
        data.iter().filter(|row| source.worksheet || row.cells.len() == data[0].cells.len());
    alike.map(Row::width).max().unwrap_or(0)
}

/// Whether the first row is the `,0,1,2` that pandas writes for columns without names. Written
/// without the index, such a row could as well be data, and is refused.
fn has_numbered_header(source: &Source, data: &[Row<'_>]) -> Result<bool> {
    let [first, second, ..] = data else { return Ok(false) };
    if !first.filled().enumerate().all(|(i, text)| text == i.to_string()) {
        return Ok(false);
    }
    let count = first.filled().count();
    if first.text(0).is_empty() && first.width() == count + 1 && second.text(0) == "0" {
        return Ok(true);
    }
    let fractional = data[1..].iter().all(|row| !row.filled().any(is_label));
    if count > 2 || (count == 2 && fractional) {
        let reason = "the row 0, 1, … may be data or the columns' numbers; give the table a header \
                      of names, above this row if it is data and in its place if not";
        return Err(source.error_at(first.line, reason));
    }
    Ok(false)
}

/// Whether a name is what pandas or readr calls a column that had none.
fn is_placeholder(name: &str) -> bool {
    (name.strip_prefix("Unnamed: ").or(name.strip_prefix("...")))
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
}

/// Whether a cell could label a row: text or a whole number.
fn is_label(text: &str) -> bool {
    !is_number(text) || text.bytes().all(|byte| byte.is_ascii_digit())
}
