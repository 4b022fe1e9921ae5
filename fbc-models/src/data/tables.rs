//! Simulator runs and field observations.

use std::sync::Arc;

use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::focus::Focus;
use super::noise_kind::Censoring;
use super::response::{Column, Output, Response};
use super::rows::{check_table, distinct_rows, present};

/// The two tables of a calibration, in the user's units. Cloning is cheap.
///
/// The field table has the response, then `p` experimental inputs. The simulator's has the same
/// columns, then `q` calibration inputs. A response of NaN marks a failed run or a missing
/// observation; models drop those rows.
///
/// With [several responses](Self::from_responses), the field table has a row for each observed number,
/// and the simulator's first column only marks the failed runs.
///
/// ```
/// use fbc_models::{Data, nalgebra::DMatrix};
///
/// let sim = DMatrix::from_row_slice(3, 3, &[0.45, 1.0, 9.9, f64::NAN, 2.0, 7.0, 0.70, 3.0, 12.2]);
/// let field = DMatrix::from_row_slice(1, 2, &[0.66, 2.0]);
/// let data = Data::new(sim, field)?.with_names("t", &["h"], &["g"])?;
/// assert_eq!((data.failed_runs(), data.calibration()), (1, &["g".to_owned()][..]));
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Data {
    pub(super) sim: Arc<DMatrix<f64>>,
    pub(super) field: Arc<DMatrix<f64>>,
    /// Of the simulator's columns. The responses describe themselves.
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Column>,
    pub(super) warnings: Vec<Warning>,
    pub(super) noise_sd: Option<Vec<f64>>,
    pub(super) noise_covariance: Option<Arc<DMatrix<f64>>>,
    /// At least one. The first column of `sim` follows from them.
    pub(super) responses: Vec<Response>,
    /// What each row of the field table observes. Empty means the first output.
    pub(super) observed: Arc<[Output]>,
    /// Which rows are only limits. Empty means none.
    pub(super) censoring: Arc<[Option<Censoring>]>,
    /// The column that names the groups, and their names.
    pub(super) groups: Option<Arc<(String, Vec<String>)>>,
    pub(super) index: String,
    pub(super) index_column: Column,
    /// Whether a basis comes from the complete runs alone.
    pub(crate) has_complete_basis: bool,
    /// Of the calibration inputs, where there are no runs to show them.
    pub(crate) ranges: Option<Vec<(f64, f64)>>,
    pub(super) focus: Option<Arc<Focus>>,
}

impl Data {
    /// Data whose columns are named `y`, `x1`… and `u1`….
    pub fn new(sim: DMatrix<f64>, field: DMatrix<f64>) -> Result<Self> {
        let data = Self::unchecked_runs(sim, field)?;
        let converged = data.sim.nrows() - data.failed_runs();
        ensure!(
            converged >= 2,
            "the simulator's table needs at least 2 runs with a response, and has {converged}"
        );
        ensure!(data.sim.ncols() > 1, "the simulator's table has no inputs");
        Ok(data)
    }

    /// Observations alone, for [`KohModel::direct`](crate::KohModel::direct) and
    /// [`LeastSquares`](crate::LeastSquares), with the `(lower, upper)` range of each calibration input.
    pub fn field_only(field: DMatrix<f64>, ranges: &[(f64, f64)]) -> Result<Self> {
        for &(lower, upper) in ranges {
            ensure!(
                lower < upper && (upper - lower).is_finite(),
                "a range needs finite ends with the lower first, not {lower} and {upper}"
            );
        }
        let sim = DMatrix::zeros(0, field.ncols() + ranges.len());
        Ok(Self { ranges: Some(ranges.to_vec()), ..Self::unchecked_runs(sim, field)? })
    }

    pub(super) fn unchecked_runs(sim: DMatrix<f64>, field: DMatrix<f64>) -> Result<Self> {
        ensure!(field.ncols() > 0, "the field table has no columns");
        ensure!(
            sim.ncols() >= field.ncols(),
            "the simulator's table has {} columns and the field's {}; are the two swapped?",
            sim.ncols(),
            field.ncols()
        );
        check_table("the simulator's table", &sim)?;
        check_table("the field table", &field)?;
        ensure!(present(&field).next().is_some(), "the field table has no observation");
        Ok(Self::unchecked(sim, field))
    }

    pub(super) fn unchecked(sim: DMatrix<f64>, field: DMatrix<f64>) -> Self {
        let numbered =
            |letter: char, count: usize| (1..=count).map(move |k| format!("{letter}{k}"));
        let inputs =
            numbered('x', field.ncols() - 1).chain(numbered('u', sim.ncols() - field.ncols()));
        let names = std::iter::once("y".to_owned()).chain(inputs).collect();
        let (columns, warnings) = (vec![Column::default(); sim.ncols()], Vec::new());
        Self {
            responses: vec![Response::scalar("y", &sim.as_slice()[..sim.nrows()])],
            sim: Arc::new(sim),
            field: Arc::new(field),
            names,
            columns,
            warnings,
            noise_sd: None,
            noise_covariance: None,
            observed: Arc::default(),
            censoring: Arc::default(),
            groups: None,
            index: "index".into(),
            index_column: Column::default(),
            has_complete_basis: false,
            ranges: None,
            focus: None,
        }
    }

    /// Names the columns, for priors, summaries and plots.
    pub fn with_names<S: AsRef<str>>(
        self,
        response: &str,
        experimental: &[S],
        calibration: &[S],
    ) -> Result<Self> {
        let (p, q) = (self.experimental().len(), self.calibration().len());
        ensure!(
            (experimental.len(), calibration.len()) == (p, q),
            "the data have {p} experimental and {q} calibration inputs, but {} and {} were named",
            experimental.len(),
            calibration.len()
        );
        let inputs = experimental.iter().chain(calibration).map(AsRef::as_ref);
        let names: Vec<String> =
            std::iter::once(response).chain(inputs).map(str::to_owned).collect();
        let data = Self { names, ..self }.named(response);
        data.check_names()?;
        Ok(data)
    }

    pub(super) fn check_names(&self) -> Result<()> {
        let inputs = self.inputs().iter().map(String::as_str);
        let names: Vec<&str> =
            self.response_names().into_iter().chain(self.index()).chain(inputs).collect();
        for (index, name) in names.iter().enumerate() {
            ensure!(!names[..index].contains(name), "two columns are named `{name}`");
        }
        Ok(())
    }

    /// Adds warnings about the data, such as those of [`Checks`](crate::checks::Checks). A model of
    /// these data repeats them, and its fit is saved with them.
    #[must_use]
    pub fn with_warnings(mut self, warnings: impl IntoIterator<Item = Warning>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// The warnings that were added.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The ranges of the calibration inputs, if the data are [observations alone](Self::field_only).
    pub fn ranges(&self) -> Option<&[(f64, f64)]> {
        self.ranges.as_deref()
    }

    /// The simulator's table, failed runs included.
    pub fn sim(&self) -> &DMatrix<f64> {
        &self.sim
    }

    /// The field table, missing observations included.
    pub fn field(&self) -> &DMatrix<f64> {
        &self.field
    }

    /// The name of the response, or a list of several.
    pub fn response(&self) -> &str {
        &self.names[0]
    }

    /// The names of the experimental inputs.
    pub fn experimental(&self) -> &[String] {
        &self.names[1..self.field.ncols()]
    }

    /// The names of the calibration inputs.
    pub fn calibration(&self) -> &[String] {
        &self.names[self.field.ncols()..]
    }

    /// The names of the experimental, then the calibration inputs.
    pub fn inputs(&self) -> &[String] {
        &self.names[1..]
    }

    /// The number of distinct experimental inputs among the observations.
    pub fn sites(&self) -> usize {
        let rows: Vec<usize> = present(&self.field).collect();
        distinct_rows(&self.field.columns(1, self.field.ncols() - 1).select_rows(&rows)).0.len()
    }

    /// The same with the observations of all but `count` sites missing. Each next one that stays lies furthest
    /// from those before it.
    pub(crate) fn with_spread_sites(&self, count: usize) -> Self {
        let (rows, mut field) = (present(&self.field).collect::<Vec<_>>(), (*self.field).clone());
        let mut x = field.columns(1, field.ncols() - 1).select_rows(&rows);
        x.column_iter_mut()
            .for_each(|mut column| column /= (column.max() - column.min()).max(1e-300));
        let (mut gaps, mut next) = (vec![f64::INFINITY; rows.len()], 0);
        for _ in 0..count {
            let gap = |i: usize| (x.row(i) - x.row(next)).norm_squared();
            gaps = gaps.iter().enumerate().map(|(i, old)| old.min(gap(i))).collect();
            next = (0..gaps.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).unwrap_or(0);
        }
        rows.iter()
            .zip(gaps)
            .filter(|row| row.1 > 0.0)
            .for_each(|(&row, _)| field[(row, 0)] = f64::NAN);
        Self { field: Arc::new(field), ..self.clone() }
    }

    /// The number of runs without a response.
    pub fn failed_runs(&self) -> usize {
        self.sim.nrows() - present(&self.sim).count()
    }

    /// The number of field rows without a response.
    pub fn missing_observations(&self) -> usize {
        self.field.nrows() - present(&self.field).count()
    }
}
