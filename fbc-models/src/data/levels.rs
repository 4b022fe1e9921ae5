//! Inputs that take only some values: categories, and whole numbers.

use fbc_core::stats::range;
use fbc_core::{Result, ensure};

use super::rows::present;
use super::tables::Data;

/// The most whole numbers that an input may range over.
const MOST: f64 = 1e5;

/// The position of the one among some rising `levels` that is nearest to a value.
pub(crate) fn nearest_level(levels: &[f64], value: f64) -> usize {
    let after = levels.partition_point(|&level| level < value).min(levels.len() - 1);
    after - usize::from(after > 0 && value - levels[after - 1] < levels[after] - value)
}

/// The whole numbers from `lower` to `upper`, unless they are none or too many.
pub(crate) fn whole_numbers(name: &str, (lower, upper): (f64, f64)) -> Result<Vec<f64>> {
    // Scaling may have moved an end by rounding.
    let (first, last) = ((lower - 1e-9 * lower.abs()).ceil(), (upper + 1e-9 * upper.abs()).floor());
    ensure!(first <= last, "`{name}` is a whole number, and none lies from {lower} to {upper}");
    ensure!(
        last - first < MOST,
        "`{name}` ranges over more than {MOST} whole numbers; take it as continuous"
    );
    Ok((0..=(last - first) as usize).map(|step| first + step as f64 + 0.0).collect())
}

impl Data {
    /// Makes an input a whole number. The surrogate still takes it as a quantity, so the runs need not have every value.
    pub fn with_integer(mut self, name: &str) -> Result<Self> {
        self.column_mut(name)?.is_integer = true;
        ensure!(
            self.inputs().iter().any(|input| input == name),
            "only an input can be a whole number, and `{name}` is none"
        );
        ensure!(!self.is_categorical(name), "`{name}` is either categorical or a whole number");
        let column = self.names.iter().position(|known| known == name).unwrap_or_default();
        for (what, table) in [("run", &self.sim), ("observation", &self.field)]
            .into_iter()
            .filter(|(_, table)| column < table.ncols())
        {
            if let Some(row) = present(table).find(|&row| table[(row, column)].fract() != 0.0) {
                return Err(fbc_core::Error::Input(format!(
                    "`{name}` is a whole number, but is {} in {what} {}",
                    table[(row, column)],
                    row + 1
                )));
            }
        }
        Ok(self)
    }

    /// Whether the input of this name is.
    pub fn is_integer(&self, name: &str) -> bool {
        self.column(name).is_some_and(|column| column.is_integer)
    }

    /// Whether it is that, or categorical.
    pub fn is_discrete(&self, name: &str) -> bool {
        self.is_integer(name) || self.is_categorical(name)
    }

    /// The levels of a categorical input, counted from 0. Without runs, those of a calibration input are the whole numbers in its range.
    pub(crate) fn categories(&self, input: usize) -> Result<Vec<f64>> {
        match self.ranges.as_ref().zip(input.checked_sub(self.experimental().len())) {
            Some((ranges, k)) => whole_numbers(&self.inputs()[input], ranges[k]),
            None => Ok(self.levels(input)),
        }
    }

    /// The least and the greatest value of a calibration input, counted among all inputs.
    pub(crate) fn range_of(&self, input: usize) -> (f64, f64) {
        self.ranges.as_ref().map_or_else(
            || range(&self.levels(input)),
            |ranges| ranges[input - self.experimental().len()],
        )
    }
}
