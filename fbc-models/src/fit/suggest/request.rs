//! What is asked for, and what is given.

use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use crate::fit::predict::points::check_values;
use crate::model::Model;
use crate::quantity::Quantities;

/// The most rows in one suggestion.
const MOST: usize = 1000;

/// What [`Fit::suggest_runs`](crate::Fit::suggest_runs) and
/// [`suggest_experiments`](crate::Fit::suggest_experiments) choose from.
#[derive(Clone, Debug)]
#[must_use]
pub struct SuggestOptions {
    pub(super) seed: u64,
    pub(super) candidates: Option<DMatrix<f64>>,
    pub(super) index: Option<Vec<f64>>,
    pub(super) quantities: Option<Quantities>,
}

impl Default for SuggestOptions {
    fn default() -> Self {
        Self { seed: 1, candidates: None, index: None, quantities: None }
    }
}

impl SuggestOptions {
    /// The seed of the points that are tried. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Limits the choice to these rows, in the user's units. They have the experimental inputs, and for runs then
    /// the calibration inputs.
    pub fn candidates(self, candidates: DMatrix<f64>) -> Self {
        Self { candidates: Some(candidates), ..self }
    }

    /// Makes each candidate for an experiment one point of the curves, at its value of the index.
    pub fn index(self, values: &[f64]) -> Self {
        Self { index: Some(values.to_vec()), ..self }
    }

    /// Aims at these quantities of reality, at their own settings, in place of the calibration inputs.
    pub fn aim(self, quantities: Quantities) -> Self {
        Self { quantities: Some(quantities), ..self }
    }

    /// Refuses a request for `count` rows of the first `width` inputs.
    pub(super) fn check(&self, model: &Model, count: usize, width: usize) -> Result<()> {
        ensure!((1..=MOST).contains(&count), "a suggestion has 1 to {MOST} rows, not {count}");
        let Some(table) = &self.candidates else {
            ensure!(self.index.is_none(), "values of the index need candidates to belong to");
            return Ok(());
        };
        ensure!(
            table.ncols() == width,
            "the candidates have {} columns, but need these {width}: {}",
            table.ncols(),
            model.data().inputs()[..width].join(", ")
        );
        ensure!(table.nrows() > 0, "there are no candidates");
        check_values(model, table, "candidate")
    }
}

/// Runs or experiments, in the order in which they were chosen. Each counts on those before it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suggestion {
    /// One in each row, in the user's units: the experimental inputs, and for a run then the calibration inputs.
    pub inputs: DMatrix<f64>,
    /// The value of the index in each row, where an experiment is one point of the curves.
    pub index: Option<Vec<f64>>,
    /// For a run, the share that it removes of the surrogate's variance at the sites, weighted by their effect on κ.
    /// For an experiment, the expected information about κ, in nats. With an [aim](SuggestOptions::aim), both are about that.
    pub gain: Vec<f64>,
    /// Candidates that were passed over, with the code `unused`, and `extrapolation`.
    pub warnings: Vec<Warning>,
}

/// Keeps the `rows` that pass a test, and warns of the others, for which `reason` completes "candidates that".
pub(super) fn sift(
    rows: &mut Vec<usize>,
    passes: impl Fn(usize) -> bool,
    reason: &str,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let (all, first) = (rows.len(), rows.iter().copied().find(|&row| !passes(row)));
    rows.retain(|&row| passes(row));
    ensure!(!rows.is_empty(), "no candidate is left, as they {reason}");
    warnings.extend(first.map(|row| {
        let lost = all - rows.len();
        Warning::new(
            "unused",
            format!("Candidates that {reason} are passed over: {lost}, from row {} on.", row + 1),
        )
    }));
    Ok(())
}

/// Keeps the `rows` of a `table` of inputs at which the model can predict.
pub(super) fn sift_by_site(
    model: &Model,
    table: &DMatrix<f64>,
    rows: &mut Vec<usize>,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let Some(sites) = model.abilities().only_at else { return Ok(()) };
    let points = model.study().points(table);
    let is_at_site = |row: usize| sites.site_at(points.x(row)).is_some();
    sift(rows, is_at_site, "lie at no site of this on-site model", warnings)
}
