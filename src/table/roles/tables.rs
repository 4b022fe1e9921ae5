//! The tables of a study, opened together.

use std::path::Path;

use fbc_core::{Error, Result};

use super::aside::Guessing;
use super::units::{self, Standard};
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
    /// Each name that the field spells in another way, and that spelling.
    pub aliases: Vec<(String, String)>,
}

impl Tables {
    /// The settings may then name columns as these tables do.
    pub fn open(
        sim: &Path,
        field: &Path,
        columns: &mut Columns,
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
        let mut tables = Self { sim, field, outputs: outputs.transpose()?, aliases: Vec::new() };
        if !columns.by_position {
            tables.match_units(columns);
        }
        Ok(tables)
    }

    /// Has the field read in the runs' units, under their names.
    fn match_units(&mut self, columns: &mut Columns) {
        let stems: Vec<String> = self.of_runs().flat_map(Table::stems).collect();
        self.aliases = units::rename(&mut self.field, &stems, &columns.ignore);
        columns.rename(&self.aliases);
        for family in self.field.families() {
            let has_unit = family
                .columns
                .iter()
                .any(|&column| self.field.columns[column].stated_unit().is_some());
            if has_unit && names::find(&family.name, &columns.ignore).is_none() {
                let standard =
                    |table: &Table| Standard::of(table, &family.name, &table.named(&family.name));
                let standard = self.of_runs().find_map(standard);
                standard.inspect(|standard| standard.impose(&mut self.field, &family.columns));
            }
        }
    }

    /// The runs' table, then that of their outputs.
    pub fn of_runs(&self) -> impl Iterator<Item = &Table> {
        std::iter::once(&self.sim).chain(&self.outputs)
    }
}
