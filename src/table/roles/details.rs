//! Columns of the field alone: trials, groups and windows.

use fbc_core::{Result, ensure};

use super::units::quantity;
use crate::table::columns::Columns;
use crate::table::spelling::names;
use crate::table::typed::{Detail, Table};

impl Table {
    /// Makes it a table of observations, with the details that the settings name.
    pub(crate) fn observing(&mut self, columns: &Columns) -> Result<()> {
        self.takes_limits = true;
        for (detail, flag, wanted) in self.asked_details(columns) {
            ensure!(
                wanted.len() <= 2,
                "--window takes the columns FROM,TO, or one column of periods such as 2021-01, and not {}",
                names::list(&wanted)
            );
            for name in wanted {
                ensure!(
                    self.has_header,
                    "{} needs a header, for --{flag} to name `{name}`",
                    self.source.file
                );
                let column = self
                    .find_detail(&name)
                    .ok_or_else(|| self.lacks(&name, &format!("which --{flag} names")))?;
                self.check_name(column)?;
                self.set_aside(column, detail);
            }
        }
        ensure!(!self.names.is_empty(), "{}: no column is left for the response", self.source.file);
        Ok(())
    }

    /// The same for a further table, which need have none of them.
    pub(crate) fn observing_any(&mut self, columns: &Columns) -> Result<()> {
        self.takes_limits = true;
        for (detail, _, wanted) in self.asked_details(columns) {
            if wanted.iter().all(|name| self.find_detail(name).is_some()) {
                for name in &wanted {
                    if let Some(column) = self.find_detail(name) {
                        self.check_name(column)?;
                        self.set_aside(column, detail);
                    }
                }
            }
        }
        Ok(())
    }

    fn asked_details(&self, columns: &Columns) -> [(Detail, &'static str, Vec<String>); 3] {
        [
            (Detail::Trials, "trials", Vec::from_iter(columns.trials.clone())),
            (Detail::Group, "group", Vec::from_iter(columns.group.clone())),
            (Detail::Window, "window", names::rejoined(&columns.window, &self.names)),
        ]
    }

    /// The column of this name, with any unit or none.
    fn find_detail(&self, name: &str) -> Option<usize> {
        let bare = || Vec::from_iter(self.names.iter().map(|name| quantity(name).to_owned()));
        self.find(name).or_else(|| names::find(quantity(name), &bare()))
    }

    fn set_aside(&mut self, column: usize, detail: Detail) {
        self.details.push((detail, self.names.remove(column), self.columns.remove(column)));
    }
}
