//! What one run of a simulator wrote.

use std::path::Path;

use fbc_core::Result;

use crate::table::cell::Cell;
use crate::table::columns::Columns;
use crate::table::layout;
use crate::table::spelling::names;
use crate::table::typed::Content;

/// One column of numbers. Its name is empty in a table without a header.
#[derive(Clone, Debug)]
pub(crate) struct OutputColumn {
    pub name: String,
    pub values: Vec<f64>,
    /// The rows whose cells are empty, in rising order.
    pub blanks: Vec<usize>,
    /// Its cells, if they are times.
    times: Vec<String>,
}

impl OutputColumn {
    pub(crate) fn new(name: String, values: Vec<f64>) -> Self {
        Self { name, values, blanks: Vec::new(), times: Vec::new() }
    }

    /// A row's place on a curve, if this is the index and has one there.
    pub(crate) fn place(&self, row: usize) -> Option<String> {
        let number = || (!self.values[row].is_nan()).then(|| self.values[row].to_string());
        self.times.get(row).cloned().or_else(number)
    }
}

/// The columns of numbers of a table that may have the `expected` names. A list of names and values gives a column for each name.
pub(crate) fn read_output_columns(
    path: &Path,
    expected: &[String],
    index: Option<&str>,
) -> Result<Vec<OutputColumn>> {
    let mut table = layout::open(path, &Columns::default(), expected)?;
    let contents = table.contents();
    if let [Content::Text, Content::Numbers] = contents[..] {
        let values = table.read_responses([1])?.values;
        return Ok(table
            .cells(0)
            .iter()
            .zip(values)
            .map(|(name, value)| OutputColumn::new(name.name(), vec![value]))
            .collect());
    }
    let along = index.and_then(|name| names::find(name, &table.names));
    let mut columns = Vec::new();
    for (column, content) in contents.into_iter().enumerate() {
        let (name, cells) = (table.names[column].clone(), table.cells(column));
        let blanks = (0..cells.len()).filter(|&row| cells[row].is_empty()).collect();
        match content {
            Content::Dates if along == Some(column) => {
                let (values, times) = (
                    cells.iter().map(Cell::position).collect(),
                    cells.iter().map(Cell::name).collect(),
                );
                columns.push(OutputColumn { name, values, blanks, times });
            }
            Content::Counter if along != Some(column) => {}
            Content::Text | Content::Dates => {}
            _ => columns.push(OutputColumn {
                blanks,
                ..OutputColumn::new(name, table.read_responses([column])?.values)
            }),
        }
    }
    Ok(columns)
}
