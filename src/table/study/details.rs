//! The trials and the group of each row of observations.

use fbc_core::Result;

use crate::table::cell::Cell;
use crate::table::typed::{Detail, Kind, Table};

/// Each is `None` if the table has no such column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Details {
    /// NaN is an empty cell.
    pub trials: Option<Vec<f64>>,
    /// So is an empty name.
    pub groups: Option<Vec<String>>,
}

impl Details {
    pub(super) fn take(table: &mut Table) -> Result<Self> {
        let mut details = Self::default();
        if let [column] = table.restore(Detail::Trials)[..] {
            details.trials = Some(table.read(&[(column, Kind::Index(None))])?.values);
            table.forget(&[column]);
        }
        if let [column] = table.restore(Detail::Group)[..] {
            // A control group may well be called `none`.
            let is_named =
                |cell: &Cell| !cell.is_missing() || cell.word().eq_ignore_ascii_case("none");
            let name = |cell: &Cell| if is_named(cell) { cell.name() } else { String::new() };
            details.groups = Some(table.cells(column).iter().map(name).collect());
            table.forget(&[column]);
        }
        Ok(details)
    }

    /// Those of these rows.
    pub(super) fn select(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        Self {
            trials: self.trials.as_ref().map(|all| rows.clone().map(|row| all[row]).collect()),
            groups: self.groups.as_ref().map(|all| rows.map(|row| all[row].clone()).collect()),
        }
    }

    /// The group of a row, if there are groups.
    pub(crate) fn group(&self, row: usize) -> Option<&str> {
        Some(&self.groups.as_ref()?[row])
    }
}
