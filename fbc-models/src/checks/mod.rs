//! Checks and guesses for data that may not be what they seem. None of them changes the data.
//!
//! ```
//! use fbc_models::checks::{Checks, fill_values};
//! use fbc_models::{Data, nalgebra::DMatrix, simulate};
//!
//! let design = fbc_gp::maximin_latin_hypercube(&[(0.0, 1.0); 2], 20, &mut fbc_gp::stream(1, 0))?;
//! let mut sim = simulate(&|x: &[f64], u: &[f64]| Some(300.0 + 9.0 * x[0] * u[0]), &design, 1)?;
//! sim[(3, 0)] = -9999.0;
//! let data = Data::new(sim, DMatrix::from_row_slice(2, 2, &[301.0, 0.2, 304.0, 0.9]))?;
//! assert_eq!(Checks::new(&data).warnings()[0].code(), "outlier");
//!
//! let data = data.clone().with_missing(&fill_values(&data))?;
//! assert!(data.failed_runs() == 1 && Checks::new(&data).warnings().is_empty());
//! # Ok::<(), fbc_core::Error>(())
//! ```

mod comparison;
mod fill;
mod flags;
mod mismatch;
mod names;
mod outliers;
mod roles;
mod scales;
mod smoother;
mod spread;
mod strays;
mod unexplained;

use fbc_mcmc::Warning;
pub use fill::fill_values;
#[doc(hidden)]
pub use fill::fills_among;
#[doc(hidden)]
pub use flags::flag;
use nalgebra::DMatrix;
pub use roles::likely_response;
pub use scales::log_inputs;
pub(crate) use strays::stray_sites;
#[doc(hidden)]
pub use {names::is_counter_name, names::is_error_name, roles::counts_rows};

use crate::Data;
use crate::data::present;

/// One of the two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// The simulator's.
    Runs,
    /// The field's.
    Observations,
}

type Locate<'a> = Box<dyn Fn(Table, usize, &[usize]) -> String + 'a>;

/// Looks for columns in the wrong role, values that do not belong, and poor scales.
#[must_use]
pub struct Checks<'a> {
    data: &'a Data,
    settled: Vec<String>,
    advise_logs: bool,
    locate: Locate<'a>,
}

impl<'a> Checks<'a> {
    /// Checks that doubt every column.
    pub fn new(data: &'a Data) -> Self {
        let locate = |table: Table, _: usize, rows: &[usize]| {
            let noun = if table == Table::Runs { "run" } else { "observation" };
            numbered(noun, rows.iter().map(|row| row + 1))
        };
        Self { data, settled: Vec::new(), advise_logs: true, locate: Box::new(locate) }
    }

    /// Takes this column's role as given.
    pub fn settled(mut self, name: &str) -> Self {
        self.settled.push(name.to_owned());
        self
    }

    /// Whether to advise log scales. By default it does.
    pub fn advise_logs(self, advise_logs: bool) -> Self {
        Self { advise_logs, ..self }
    }

    /// How a warning names rows of one column of a table, all counted from 0.
    #[doc(hidden)]
    pub fn locate(self, locate: impl Fn(Table, usize, &[usize]) -> String + 'a) -> Self {
        Self { locate: Box::new(locate), ..self }
    }

    /// The doubts, with the codes `roles`, `outlier`, `mismatch`, `skewed` and `log-scale`. Each names
    /// the flags of the command that would put it right. Data without runs get none.
    ///
    /// A cause gets one warning: a check that an earlier finding would mislead is left out.
    pub fn warnings(&self) -> Vec<Warning> {
        if self.data.sim().nrows() == 0 {
            return Vec::new();
        }
        let (runs, field) =
            (Rows::new(self.data, self.data.sim()), Rows::new(self.data, self.data.field()));
        if let Some(warning) = roles::misplaced_response(self, &runs, &field) {
            return vec![warning];
        }
        let (strays, runs, field) = strays::stray_inputs(self, runs, field);
        let (mut warnings, runs) = roles::false_inputs(self, runs);
        warnings.extend(strays);
        let (advice, runs, field) = scales::advise_inputs(self, runs, field);
        warnings.extend(advice);
        let layout = smoother::Layout::new(&runs, &field);
        let outliers = outliers::runs(&runs, &layout);
        warnings.extend(outliers::warning(self, Table::Runs, &runs, &outliers));
        let fits = layout.fit(runs.column(0), &outliers);
        let runs = runs.without(&outliers);
        let comparison = comparison::Comparison::new(self, &field, &layout, &fits);
        if let Some(warning) =
            comparison.as_ref().and_then(|own| mismatch::warning(self, &runs, &field, own))
        {
            warnings.push(warning);
            return warnings;
        }
        let residuals = comparison.and_then(|own| own.residuals(&field, &layout, &fits));
        let outliers =
            outliers::observations(&runs, &field, &layout, &residuals.unwrap_or_default());
        warnings.extend(outliers::warning(self, Table::Observations, &field, &outliers));
        warnings.extend(scales::skewed(self, &runs, &field.without(&outliers)));
        warnings
    }

    fn doubts(&self, column: usize) -> bool {
        !self.settled.contains(&self.data.names()[column])
    }
}

/// The rows of a table that have a response, with logarithms taken where the data ask for them.
#[derive(Clone)]
struct Rows {
    values: DMatrix<f64>,
    /// Where each is in the table.
    places: Vec<usize>,
    /// Which of the data's columns each column is.
    columns: Vec<usize>,
}

impl Rows {
    fn new(data: &Data, table: &DMatrix<f64>) -> Self {
        let places: Vec<usize> = present(table).collect();
        let mut rows = Self {
            values: table.select_rows(&places),
            places,
            columns: (0..table.ncols()).collect(),
        };
        (0..table.ncols())
            .filter(|&j| data.is_log(&data.names()[j]))
            .for_each(|j| rows.take_log(j));
        rows
    }

    fn len(&self) -> usize {
        self.places.len()
    }

    fn column(&self, j: usize) -> &[f64] {
        &self.values.as_slice()[j * self.len()..][..self.len()]
    }

    fn take_log(&mut self, j: usize) {
        self.values.column_mut(j).apply(|x| *x = x.ln());
    }

    fn without(&self, rows: &[usize]) -> Self {
        let mut dropped = vec![false; self.len()];
        rows.iter().for_each(|&row| dropped[row] = true);
        let kept: Vec<usize> = (0..self.len()).filter(|&row| !dropped[row]).collect();
        let places = kept.iter().map(|&row| self.places[row]).collect();
        Self { values: self.values.select_rows(&kept), places, columns: self.columns.clone() }
    }

    fn without_column(mut self, j: usize) -> Self {
        self.columns.remove(j);
        Self { values: self.values.remove_column(j), ..self }
    }
}

/// `line 4`, or `lines 4, 9 and 12`; of very many, the first.
#[doc(hidden)]
pub fn numbered(noun: &str, numbers: impl ExactSizeIterator<Item = usize>) -> String {
    const SHOWN: usize = 10;
    let count = numbers.len();
    let mut shown: Vec<String> = numbers.take(SHOWN).map(|number| number.to_string()).collect();
    let last = if count > SHOWN {
        format!("{} more", count - SHOWN)
    } else {
        shown.pop().unwrap_or_default()
    };
    if shown.is_empty() {
        format!("{noun} {last}")
    } else {
        format!("{noun}s {} and {last}", shown.join(", "))
    }
}
