//! What is known of a column beyond its name.

use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::Data;
use crate::model::nearest;

#[derive(Clone, Debug, Default)]
pub(super) struct Column {
    log: bool,
    unit: Option<String>,
    origin: Option<String>,
}

impl Data {
    /// Models an input or the response on a log scale. It must be positive, and is still given and
    /// reported in its own units.
    ///
    /// An input's default prior is then on its scaled logarithm, while a
    /// [calibration prior](crate::Builder::calibration_prior) stays in its units. For the response,
    /// the discrepancy becomes a ratio and a known sd becomes `sd / y`.
    pub fn with_log(mut self, name: &str) -> Result<Self> {
        self.column_mut(name)?.log = true;
        self.check_positive("the simulator's table", &self.sim, 0)?;
        self.check_positive("the field table", &self.field, 0)?;
        let ranges = self.ranges.as_deref().unwrap_or_default();
        let lowest = DMatrix::from_fn(1, ranges.len(), |_, k| ranges[k].0);
        self.check_positive("the ranges", &lowest, self.field.ncols())?;
        Ok(self)
    }

    /// Gives a column a unit, which plots show. No value is converted.
    pub fn with_unit(mut self, name: &str, unit: &str) -> Result<Self> {
        self.column_mut(name)?.unit = Some(unit.to_owned());
        Ok(self)
    }

    /// Records that a column holds days since this date or time, in ISO 8601.
    #[doc(hidden)]
    pub fn with_origin(mut self, name: &str, origin: &str) -> Result<Self> {
        self.column_mut(name)?.origin = Some(origin.to_owned());
        self.with_unit(name, &format!("days since {origin}"))
    }

    /// Whether the column of this name is on a log scale.
    pub fn is_log(&self, name: &str) -> bool {
        self.column(name).is_some_and(|column| column.log)
    }

    /// The unit of the column of this name, if it has one.
    pub fn unit(&self, name: &str) -> Option<&str> {
        self.column(name)?.unit.as_deref()
    }

    #[doc(hidden)]
    pub fn origin(&self, name: &str) -> Option<&str> {
        self.column(name)?.origin.as_deref()
    }

    /// The name of the response, then of each input.
    #[doc(hidden)]
    pub fn names(&self) -> &[String] {
        &self.names
    }

    fn column(&self, name: &str) -> Option<&Column> {
        self.columns.get(self.names.iter().position(|own| own == name)?)
    }

    fn column_mut(&mut self, name: &str) -> Result<&mut Column> {
        let index = self.names.iter().position(|own| own == name).ok_or_else(|| {
            let known = self.names.iter().map(String::as_str);
            Error::Input(format!("there is no column `{name}`{}", nearest(name, known)))
        })?;
        Ok(&mut self.columns[index])
    }

    /// Refuses what a log scale cannot take, in a table whose columns are ours from `first` on.
    pub(crate) fn check_positive(
        &self,
        what: &str,
        table: &DMatrix<f64>,
        first: usize,
    ) -> Result<()> {
        let ours = self.names.iter().zip(&self.columns).skip(first);
        for (k, (name, _)) in ours.enumerate().take(table.ncols()).filter(|(_, own)| own.1.log) {
            for row in 0..table.nrows() {
                let value = table[(row, k)];
                ensure!(
                    value > 0.0 || value.is_nan(),
                    "`{name}` is on a log scale and must be positive, but is {value} in row {} of {what}",
                    row + 1
                );
            }
        }
        Ok(())
    }
}
