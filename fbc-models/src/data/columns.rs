//! What is known of a column beyond its name.

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::response::Column;
use super::rows::present;
use super::tables::Data;
use super::values::distinct;

impl Data {
    /// Models an input, a response or the index on a log scale. It must be positive, and is still given and
    /// reported in its own units.
    ///
    /// An input's default prior is then on its scaled logarithm, while a
    /// [calibration prior](crate::Builder::calibration_prior) stays in its units. For the response,
    /// the discrepancy becomes a ratio and a known sd becomes `sd / y`. Curves are interpolated, and their
    /// discrepancy is stationary, in the logarithm of such an index.
    pub fn with_log(mut self, name: &str) -> Result<Self> {
        ensure!(!self.is_categorical(name), "`{name}` is categorical, so it has no log scale");
        if self.index() == Some(name) {
            for response in &mut self.responses {
                let first = response.grid().map_or(1.0, |grid| grid[0]);
                ensure!(
                    first > 0.0,
                    "`{name}` is on a log scale and must be positive, but `{}` starts at {first}",
                    response.name()
                );
                response.has_log_index = true;
            }
        }
        self.column_mut(name)?.log = true;
        if let Some(r) = self.response_number(name) {
            for output in self.responses[r].outputs().column_iter() {
                ensure_positive(name, output.iter().copied().enumerate(), "the simulator's table")?;
            }

            let observed = self.rows_of(r).map(|row| (row, self.estimate(row)));
            ensure_positive(name, observed, "the field table")?;
            self.check_scatter(r)?;
            self = self.checked_windows()?;
        }
        self.check_positive("the simulator's table", &self.sim, 0)?;
        self.check_positive("the field table", &self.field.columns_range(1..).into(), 1)?;
        let ranges = self.ranges.as_deref().unwrap_or_default();
        let lowest = DMatrix::from_fn(1, ranges.len(), |_, k| ranges[k].0);
        self.check_positive("the ranges", &lowest, self.field.ncols())?;
        Ok(self)
    }

    /// Makes an input categorical: its values are levels, at the distance 1 from each
    /// other. A model refuses a level that no run has. A calibration input then has a probability for each level.
    pub fn with_categorical(mut self, name: &str) -> Result<Self> {
        self.column_mut(name)?.is_categorical = true;
        ensure!(
            self.inputs().iter().any(|input| input == name),
            "only an input can be categorical, and `{name}` is none"
        );
        ensure!(!self.is_integer(name), "`{name}` is either categorical or a whole number");
        ensure!(!self.is_log(name), "`{name}` is categorical, so it has no log scale");
        Ok(self)
    }

    /// [`with_categorical`](Self::with_categorical) for an input whose values 0, 1, … stand for these labels.
    pub fn with_labels<S: AsRef<str>>(self, name: &str, labels: &[S]) -> Result<Self> {
        let mut data = self.with_categorical(name)?;
        let j = data.names.iter().position(|known| known == name).unwrap_or_default();
        let tables = [&data.sim, &data.field].into_iter().filter(|table| j < table.ncols());
        for &value in
            tables.flat_map(|table| &table.as_slice()[j * table.nrows()..][..table.nrows()])
        {
            ensure!(
                value >= 0.0 && value.fract() == 0.0 && value < labels.len() as f64,
                "`{name}` has {} labels, counted from 0, and none for the value {value}",
                labels.len()
            );
        }
        data.columns[j].labels =
            Some(labels.iter().map(|label| label.as_ref().to_owned()).collect());
        Ok(data)
    }

    /// Whether the column of this name is categorical.
    pub fn is_categorical(&self, name: &str) -> bool {
        self.column(name).is_some_and(|column| column.is_categorical)
    }

    /// The labels of the column of this name, if it has any.
    pub fn labels(&self, name: &str) -> Option<&[String]> {
        self.column(name)?.labels.as_deref()
    }

    /// The label that a value of this column stands for, if it has labels.
    pub fn label(&self, name: &str, value: f64) -> Option<&str> {
        let labels = self.labels(name).filter(|_| value >= 0.0 && value.fract() == 0.0)?;
        labels.get(value as usize).map(String::as_str)
    }

    /// The categorical inputs, counted from 0.
    pub fn categorical(&self) -> Vec<usize> {
        (0..self.inputs().len()).filter(|k| self.columns[k + 1].is_categorical).collect()
    }

    /// The distinct values of an input in the converged runs, or without runs in the observations.
    pub(crate) fn levels(&self, input: usize) -> Vec<f64> {
        let table = if self.ranges.is_some() { self.field() } else { self.sim() };
        distinct(&present(table).map(|row| table[(row, input + 1)]).collect::<Vec<_>>())
    }

    /// Refuses `points` at a level that no run has. `what` names a row.
    pub(crate) fn check_levels(
        &self,
        what: &str,
        points: &DMatrix<f64>,
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Result<()> {
        for k in
            self.categorical().into_iter().filter(|&k| self.ranges.is_none() && k < points.ncols())
        {
            let (name, levels) = (&self.inputs()[k], self.levels(k));
            let spell =
                |x: f64| format!("`{}`", self.label(name, x).map_or(x.to_string(), Into::into));
            if let Some(row) = rows.clone().find(|&row| !levels.contains(&points[(row, k)])) {
                return Err(Error::Input(format!(
                    "{what} {} has the level {} of `{name}`, which no converged run has; the runs' levels are {}",
                    row + 1,
                    spell(points[(row, k)]),
                    levels.iter().take(24).copied().map(spell).collect::<Vec<_>>().join(", ")
                )));
            }
        }
        Ok(())
    }

    /// Gives a column a unit, which plots show. No value is converted.
    pub fn with_unit(mut self, name: &str, unit: &str) -> Result<Self> {
        self.column_mut(name)?.unit = Some(unit.to_owned());
        Ok(self)
    }

    /// Records that a column holds days since this date or time, in ISO 8601.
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

    /// The date or time that the column of this name counts days from, if it does.
    pub fn origin(&self, name: &str) -> Option<&str> {
        self.column(name)?.origin.as_deref()
    }

    /// The name of the response, then of each input.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub(super) fn column(&self, name: &str) -> Option<&Column> {
        let of_response = self.response_number(name).map(|r| &self.responses[r].column);
        let of_index = || (self.index() == Some(name)).then_some(&self.index_column);
        let plain = || self.columns.get(self.names.iter().position(|known| known == name)?);
        of_response.or_else(of_index).or_else(plain)
    }

    pub(super) fn column_mut(&mut self, name: &str) -> Result<&mut Column> {
        if let Some(r) = self.response_number(name) {
            return Ok(&mut self.responses[r].column);
        } else if self.index() == Some(name) {
            return Ok(&mut self.index_column);
        }
        let index = self.names.iter().position(|known| known == name).ok_or_else(|| {
            let known =
                self.response_names().into_iter().chain(self.inputs().iter().map(String::as_str));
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
        for (k, (name, _)) in ours.enumerate().take(table.ncols()).filter(|(_, named)| named.1.log)
        {
            ensure_positive(name, table.column(k).iter().copied().enumerate(), what)?;
        }
        Ok(())
    }
}

/// Refuses what a log scale cannot take among a column's values, each with its row of the table `what`.
pub(super) fn ensure_positive(
    name: &str,
    mut cells: impl Iterator<Item = (usize, f64)>,
    what: &str,
) -> Result<()> {
    let Some((row, value)) = cells.find(|&(_, value)| value <= 0.0) else { return Ok(()) };
    Err(Error::Input(format!(
        "`{name}` is on a log scale and must be positive, but is {value} in row {} of {what}",
        row + 1
    )))
}
