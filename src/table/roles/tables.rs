//! The tables of a study, opened together.

use std::path::Path;

use fbc_core::{Error, Result};

use super::aside::Guessing;
use crate::table::columns::Columns;
use crate::table::file::Grid;
use crate::table::layout;
use crate::table::spelling::names;
use crate::table::typed::{Table, headings};

/// The files of a study.
pub(crate) struct Tables {
    pub sim: Table,
    pub field: Table,
    pub outputs: Option<Table>,
}

impl Tables {
    pub fn open(
        sim: &Path,
        field: &Path,
        columns: &Columns,
        guessing: Option<&Guessing>,
    ) -> Result<Self> {
        let named = [columns.listed(), columns.ignore.clone()].concat();
        if let Some(name) = names::repeated(&named) {
            return Err(Error::Input(format!(
                "`{name}` is named twice among the roles and the ignored columns; a column has one role"
            )));
        }
        let (sim, field) = (Grid::open(sim, columns)?, Grid::open(field, columns)?);
        let several = columns
            .response
            .iter()
            .filter(|list| list.contains(','))
            .flat_map(|list| list.split(','));
        let several = several.map(str::to_owned).chain(columns.index.clone()).collect();
        let named =
            [named, several, guessing.map(|own| own.named.clone()).unwrap_or_default()].concat();
        let [of_sim, of_field] =
            [&sim, &field].map(|grid| [headings(grid), named.clone()].concat());
        let (sim, field) = (Table::new(sim, &of_field)?, Table::new(field, &of_sim)?);
        let outputs = columns
            .outputs
            .as_ref()
            .map(|path| layout::open(path, columns, &[of_sim, of_field].concat()));
        Ok(Self { sim, field, outputs: outputs.transpose()? })
    }

    /// The runs' table, then that of their outputs.
    pub fn of_runs(&self) -> impl Iterator<Item = &Table> {
        std::iter::once(&self.sim).chain(&self.outputs)
    }
}
