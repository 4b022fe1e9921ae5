//! How runs and observations are laid out in a table. Each layout has a file.

mod long;
pub(super) mod wide;

use std::path::Path;

use fbc_core::Result;

use crate::table::columns::Columns;
use crate::table::file::Grid;
use crate::table::typed::Table;

/// A table that may have some of the `expected` names.
pub(super) fn open(path: &Path, columns: &Columns, expected: &[String]) -> Result<Table> {
    Table::new(Grid::open(path, columns)?, expected)
}
