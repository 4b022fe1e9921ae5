//! How runs and observations are laid out in a table. Each layout has a file.
//!
//! The later stages know two: `wide`, with a row for each run, and `long`, with one for each point of a
//! curve. Every other is rearranged into those.

pub(super) mod file_per_run;
pub(super) mod long;
pub(super) mod names_and_values;
pub(super) mod numbered;
pub(super) mod positions;
pub(super) mod transposed;
pub(super) mod wide;

use std::path::Path;

use fbc_core::Result;

use self::names_and_values::Pair;
use self::transposed::Side;
use crate::table::columns::Columns;
use crate::table::file::Grid;
use crate::table::spelling::names;
use crate::table::typed::Table;

/// A single table that may have some of the `expected` names, in whichever layout has those.
pub(super) fn open(path: &Path, columns: &Columns, expected: &[String]) -> Result<Table> {
    arrange(Grid::open(path, columns)?, expected, true)
}

/// With names and values, rows stay as they are unless it `merges` them.
pub(super) fn arrange(mut grid: Grid, expected: &[String], merges: bool) -> Result<Table> {
    if Side::of(&grid).is_some_and(|side| side.has_any(expected)) {
        transposed::turn(&mut grid)?;
    }
    let mut table = Table::new(grid, expected)?;
    positions::join_rows(&mut table);
    let is_meant = |pair: &Pair| {
        pair.has_any(&table, expected) && names::find(&table.names[pair.names], expected).is_none()
    };
    if let Some(pair) = Pair::candidates(&table, expected).into_iter().find(is_meant) {
        pair.spread(&mut table, merges)?;
    }
    Ok(table)
}
