//! A table as named columns of typed cells.

use std::fmt::Display;

use fbc_core::{Error, Result};

use crate::table::cell::Cell;
use crate::table::file::{Declared, Source};
use crate::table::spelling::names::{self, excerpt};
use crate::table::spelling::number::Mark;
use crate::table::spelling::units::Conversion;

#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    /// One for each row of its table.
    pub cells: Vec<Cell>,
    /// Where in a row of its file it is, from 0, unless it was made or came from another file.
    pub place: Option<usize>,
    /// What a row of units gives.
    pub unit: Option<String>,
    /// What its name in the file gives, as `T (K)` does.
    pub named_unit: Option<String>,
    pub declared: Declared,
    /// From its own unit to that of the study.
    pub conversion: Option<Conversion>,
    /// Where each cell is in the file, if not on the line of its row.
    pub lines: Option<Vec<usize>>,
}

impl Column {
    pub fn stated_unit(&self) -> Option<&str> {
        self.unit.as_deref().or(self.named_unit.as_deref())
    }

    /// Its values in the study's unit, under whichever decimal mark suits them.
    pub fn rough(&self) -> impl Iterator<Item = f64> {
        self.cells
            .iter()
            .map(|cell| self.conversion.unwrap_or(Conversion::NONE).apply(cell.rough()))
    }

    pub fn of_numbers(values: impl IntoIterator<Item = f64>) -> Self {
        Self { cells: values.into_iter().map(Cell::Number).collect(), ..Self::default() }
    }
}

/// What a column says of each observation, beside its value and its inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Detail {
    Trials,
    Group,
    /// A period, or one of its two ends.
    Window,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub source: Source,
    /// One for each column. All are empty if the file has no header.
    pub names: Vec<String>,
    pub columns: Vec<Column>,
    pub has_header: bool,
    /// The cells of an unnamed index, which is no column.
    pub row_names: Option<Vec<Cell>>,
    /// Whether its layout gives those, as the names of files or columns. Any identifier may then match them.
    pub names_runs: bool,
    /// Where each row is in its file.
    pub lines: Vec<usize>,
    /// The number of cells in a row of the file, counting gaps and indices.
    pub width: usize,
    /// The line and the length of each row that has fewer.
    pub short_rows: Vec<(usize, usize)>,
    /// The decimal mark of the first number in the file that shows one.
    pub mark: Option<Mark>,
    /// The names of the simulator's outputs, if FBC made the runs and so knows them.
    pub outputs: Vec<String>,
    /// Whether it holds observations, which may be limits such as `<0.25`.
    pub takes_limits: bool,
    /// The columns that only describe its observations, with their names. No role can fall to them.
    pub details: Vec<(Detail, String, Column)>,
}

impl Table {
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn cells(&self, column: usize) -> &[Cell] {
        &self.columns[column].cells
    }

    pub fn unit(&self, column: usize) -> Option<&str> {
        self.columns[column].unit.as_deref()
    }

    /// The same, unless its values are converted from it.
    pub fn shown_unit(&self, column: usize) -> Option<&str> {
        self.unit(column).filter(|_| self.columns[column].conversion.is_none())
    }

    /// Where a column is in its file, as in `column 3`.
    pub fn place(&self, column: usize) -> String {
        self.source.column(self.columns[column].place.unwrap_or(column))
    }

    /// A column as a note names it.
    pub fn label(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => self.place(column),
            name => format!("`{}`", excerpt(name)),
        }
    }

    pub fn names_of(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns.into_iter().map(|column| self.names[column].clone()).collect()
    }

    /// The column of this name.
    pub fn find(&self, name: &str) -> Option<usize> {
        names::find(name, &self.names)
    }

    pub fn insert(&mut self, at: usize, name: String, column: Column) {
        self.names.insert(at, name);
        self.columns.insert(at, column);
    }

    /// Records something that was noticed, for the user.
    pub fn note(&mut self, note: impl Display) {
        self.source.notes.push(note.to_string());
    }

    pub fn error(&self, reason: impl Display) -> Error {
        self.source.error(reason)
    }

    /// Forgets a column, and notes the `reason`.
    pub fn leave_out(&mut self, column: usize, reason: &str) {
        self.source.notes.push(format!("left out {}, {reason}", self.label(column)));
        self.names.remove(column);
        self.columns.remove(column);
    }

    /// Keeps only these columns, in this order.
    pub fn keep(&mut self, order: &[usize]) {
        let take = |&column: &usize| {
            (std::mem::take(&mut self.names[column]), std::mem::take(&mut self.columns[column]))
        };
        (self.names, self.columns) = order.iter().map(take).unzip();
    }

    /// Keeps only these rows.
    pub fn keep_rows(&mut self, rows: &[usize]) {
        fn select<T: Default>(all: &mut Vec<T>, rows: &[usize]) {
            *all = rows.iter().map(|&row| std::mem::take(&mut all[row])).collect();
        }
        for column in
            self.columns.iter_mut().chain(self.details.iter_mut().map(|detail| &mut detail.2))
        {
            select(&mut column.cells, rows);
            column.lines.iter_mut().for_each(|lines| select(lines, rows));
        }
        self.row_names.iter_mut().for_each(|names| select(names, rows));
        select(&mut self.lines, rows);
    }

    /// Makes these details its last columns again, and returns their places.
    pub fn restore(&mut self, wanted: Detail) -> Vec<usize> {
        let first = self.names.len();
        for (_, name, column) in self.details.extract_if(.., |detail| detail.0 == wanted) {
            self.names.push(name);
            self.columns.push(column);
        }
        (first..self.names.len()).collect()
    }

    /// Forgets columns without a note.
    pub fn forget(&mut self, columns: &[usize]) {
        let mut is_kept = vec![true; self.names.len()];
        columns.iter().for_each(|&column| is_kept[column] = false);
        self.keep(&(0..is_kept.len()).filter(|&column| is_kept[column]).collect::<Vec<_>>());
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
        let name = &self.names[column];
        let twin =
            (0..self.names.len()).find(|&other| other != column && self.names[other] == *name);
        let number = |column: usize| self.columns[column].place.unwrap_or(column) + 1;
        match twin {
            _ if !self.has_header => Ok(()),
            _ if name.is_empty() => Err(self.source.error(format!(
                "{} has values but no name; name it in the header, or remove it",
                self.place(column)
            ))),
            Some(twin) => Err(self.source.error(format!(
                "columns {} and {} are both named `{}`; rename or remove one",
                number(column),
                number(twin),
                excerpt(name)
            ))),
            None => Ok(()),
        }
    }

    pub fn cell_error(&self, row: usize, column: usize, reason: impl Display) -> Error {
        let place = self.columns[column].place.unwrap_or(column);
        let line = self.columns[column].lines.as_ref().unwrap_or(&self.lines)[row];
        self.source.cell_error(line, place, &self.names[column], reason)
    }

    /// What was noticed while reading, each line led by the file's name.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let notes = &self.source.notes;
        let firsts = notes.iter().enumerate().filter(|(k, note)| !notes[..*k].contains(note));
        firsts.map(|(_, note)| format!("{}: {note}", self.source.file))
    }
}
