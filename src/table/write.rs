//! Writing CSV.

use std::fmt::Write;

/// A spreadsheet takes a cell that starts with one of these for a formula.
pub(super) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// The user's `names`, for a header that also has `ours`. One that is taken gains `_input`, so ours always mean the same.
pub(crate) fn beside<'a>(names: impl IntoIterator<Item = &'a str>, ours: &[&str]) -> Vec<String> {
    let names: Vec<&str> = names.into_iter().collect();
    let free = |&name: &&str| {
        let mut free = name.to_owned();
        while ours.contains(&free.as_str()) || (free != name && names.contains(&free.as_str())) {
            free += "_input";
        }
        free
    };
    names.iter().map(free).collect()
}

/// Writes a number in the fewest digits that read back exactly, or `NA`, `Inf` or `-Inf`.
pub(crate) fn spell_number(value: f64, out: &mut impl Write) -> std::fmt::Result {
    if value.is_nan() {
        out.write_str("NA")
    } else if value.is_infinite() {
        out.write_str(if value > 0.0 { "Inf" } else { "-Inf" })
    } else if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
        write!(out, "{value}")
    } else {
        write!(out, "{value:e}")
    }
}

/// CSV text, built cell by cell.
#[derive(Clone, Debug)]
pub(crate) struct CsvText {
    text: String,
    row_started: bool,
}

impl CsvText {
    pub(crate) fn new(header: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut csv = Self::fragment();
        for name in header {
            csv.text(name.as_ref());
        }
        csv.end_row();
        csv
    }

    /// Cells or rows without a header.
    pub(crate) fn fragment() -> Self {
        Self { text: String::new(), row_started: false }
    }

    /// Adds the cells of an unfinished row.
    pub(crate) fn append(&mut self, cells: &Self) {
        if cells.row_started {
            self.start_cell();
            self.text += &cells.text;
        }
    }

    /// Adds a cell that stays text in a spreadsheet.
    pub(crate) fn text(&mut self, text: &str) {
        self.start_cell();
        let guard = if text.starts_with(FORMULA_STARTS) { "'" } else { "" };
        // Unquoted, a leading # or % would make the line a comment.
        let quoted =
            text.contains([',', ';', '"', '\t', '\r', '\n']) || text.starts_with(['#', '%']);
        if quoted {
            self.text.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
        } else {
            self.text.extend([guard, text]);
        }
    }

    pub(crate) fn number(&mut self, value: f64) {
        self.start_cell();
        // Writing to a string cannot fail.
        let _ = spell_number(value, &mut self.text);
    }

    /// Adds a row of inputs, of which `texts` has spelled some columns.
    pub(crate) fn inputs(
        &mut self,
        values: impl IntoIterator<Item = f64>,
        texts: &[Option<Vec<String>>],
        row: usize,
    ) {
        for (k, value) in values.into_iter().enumerate() {
            match texts.get(k).and_then(Option::as_ref) {
                Some(spelled) => self.text(&spelled[row]),
                None => self.number(value),
            }
        }
    }

    pub(crate) fn numbers(&mut self, values: impl IntoIterator<Item = f64>) {
        values.into_iter().for_each(|value| self.number(value));
    }

    /// Adds a whole row: its labels, then its numbers.
    pub(crate) fn row(&mut self, labels: &[&str], values: impl IntoIterator<Item = f64>) {
        labels.iter().for_each(|label| self.text(label));
        self.numbers(values);
        self.end_row();
    }

    pub(crate) fn end_row(&mut self) {
        self.text.push('\n');
        self.row_started = false;
    }

    pub(crate) fn finish(mut self) -> String {
        if self.row_started {
            self.end_row();
        }
        self.text
    }

    fn start_cell(&mut self) {
        if std::mem::replace(&mut self.row_started, true) {
            self.text.push(',');
        }
    }
}
