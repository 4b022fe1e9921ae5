//! The principal components of several responses.

use fbc_core::{Error, Result, ensure};
use nalgebra::{DMatrix, DVector, RowDVector};

use super::completion::patterns;
use super::grid::GridError;
use super::principal_axes::principal_axes;
use super::response::Output;
use super::study::Study;
use super::tables::Data;

/// By default the fewest components that hold this share are kept, and no more than so many.
const SHARE: f64 = 0.999;
pub(crate) const MOST_COMPONENTS: usize = 30;
/// The most components that complete a run's outputs.
const COMPLETING: usize = 100;
/// A share of the variance that is negligible beside any likely noise.
const ROUNDING: f64 = 1e-14;

/// The principal components: the standardised outputs as `Σ φ_k w_k`, with loadings `φ_k` and weights `w_k` that have the variance 1
/// over the runs. Each response counts alike, however many outputs it has.
#[doc(alias = "PCA", alias = "principal components")]
#[derive(Clone, Debug)]
pub struct Basis {
    /// Every component (down) at every output (across).
    loadings: DMatrix<f64>,
    /// Where each response's outputs start.
    starts: Vec<usize>,
    /// What each output's square is divided by, and each component's variance in that measure.
    divisors: Vec<f64>,
    variances: Vec<f64>,
    shares: Vec<f64>,
    /// The runs, over those that have each output. Its fills lack the scatter of real values, and so understate by this much.
    scarcity: Vec<f64>,
    /// By how much new runs exceed the variance of the dropped components.
    dropped_factor: f64,
    /// Each is like a dropped component that is 0 at every output.
    grid_errors: Vec<GridError>,
    /// From a run's outputs (across) to its kept weights.
    projection: DMatrix<f64>,
}

/// The principal axes of the outputs. Those of the responses that were not measured have axes of their own, so that they change
/// nothing in the others' surrogates.
fn axes_apart(data: &Data, outputs: &DMatrix<f64>) -> Result<(Vec<f64>, DMatrix<f64>)> {
    let (all, measured) = (data.outputs(), data.measured_responses());
    if measured.len() == data.all_responses().len() {
        return principal_axes(outputs);
    }
    let mut axes = Vec::new();
    for is_measured in [true, false] {
        let is_among = |j: usize| measured.binary_search(&all[j].response).is_ok() == is_measured;
        let (variances, rows) = principal_axes(
            &outputs.map_with_location(|_, j, z| if is_among(j) { z } else { 0.0 }),
        )?;
        axes.extend(variances.into_iter().zip(rows.row_iter().map(|row| row.into_owned())));
    }
    axes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (variances, rows): (Vec<f64>, Vec<RowDVector<f64>>) = axes.into_iter().unzip();
    Ok((variances, DMatrix::from_rows(&rows)))
}

impl Basis {
    /// The basis of a study's runs with this many components, or by default the fewest that hold 99.9% of
    /// the variance and at most 30.
    pub fn new(study: &Study, components: Option<usize>) -> Result<Self> {
        Self::weighted(study, &[])?.keeping(components)
    }

    /// The basis of the outputs times their `emphasis`, unless that is empty, with the default number of components.
    pub(crate) fn weighted(study: &Study, emphasis: &[f64]) -> Result<Self> {
        let data = study.data();
        ensure!(
            data.ranges.is_none(),
            "these data have no simulator runs, so only a direct model can use them"
        );
        let of_output = |at: &Output| data.all_responses()[at.response].outputs().ncols() as f64;
        let (starts, mut counts): (_, Vec<f64>) =
            (data.first_outputs(), data.outputs().iter().map(of_output).collect());
        counts.iter_mut().zip(emphasis).for_each(|(count, emphasis)| *count /= emphasis * emphasis);
        let mut weighted = study.basis_runs();
        let freedom = (weighted.nrows() - 1) as f64;
        for (mut column, count) in weighted.column_iter_mut().zip(&counts) {
            column /= (count * freedom).sqrt();
        }
        let (variances, mut loadings) = axes_apart(data, &weighted)?;
        for (mut column, count) in loadings.column_iter_mut().zip(&counts) {
            column *= count.sqrt();
        }
        // The sign is arbitrary. Unlike the largest entry, this sum does not tie in a symmetric curve.
        let probe = DVector::from_fn(counts.len(), |j, _| (j as f64 + 1.0).sqrt());
        for mut row in loadings.row_iter_mut() {
            row *= row.tr_dot(&probe).signum();
        }
        let total: f64 = variances.iter().sum();
        let shares: Vec<f64> = variances.iter().map(|variance| variance / total).collect();
        let enough = (1..shares.len()).find(|&k| shares[..k].iter().sum::<f64>() >= SHARE);
        let kept = enough.unwrap_or(shares.len()).min(MOST_COMPONENTS);
        let projection = DMatrix::zeros(0, 0);
        let runs = (data.sim().nrows() - data.failed_runs()) as f64;
        let columns =
            data.all_responses().iter().flat_map(|response| response.outputs().column_iter());
        let scarcity = columns.map(|column| match study.has_filled_runs() {
            true => runs / column.iter().filter(|y| !y.is_nan()).count() as f64,
            false => 1.0,
        });
        Self {
            scarcity: scarcity.collect(),
            loadings,
            starts,
            divisors: counts,
            variances,
            shares,
            dropped_factor: 1.0,
            grid_errors: Vec::new(),
            projection,
        }
        .keeping(Some(kept))
    }

    /// The same with any other number of components.
    pub(crate) fn keeping(self, components: Option<usize>) -> Result<Self> {
        let Some(kept) = components else { return Ok(self) };
        ensure!(
            (1..=self.shares.len()).contains(&kept),
            "the runs have {0} components, so ask for 1 to {0}, not {kept}",
            self.shares.len()
        );
        let projection = DMatrix::from_fn(kept, self.divisors.len(), |k, j| {
            self.loadings[(k, j)] / self.divisors[j] / self.variances[k]
        });
        Ok(Self { projection, ..self })
    }

    /// The same where it misses new runs by this many times the variance of the dropped components.
    pub(crate) fn missing(self, dropped_factor: f64) -> Self {
        Self { dropped_factor, ..self }
    }

    /// The same with these errors of interpolation.
    pub(crate) fn counting(self, grid_errors: Vec<GridError>) -> Self {
        Self { grid_errors, ..self }
    }

    /// How many of those it has.
    pub(crate) fn grid_errors(&self) -> usize {
        self.grid_errors.len()
    }

    /// How many dropped components are more than rounding error, with the errors of the grid.
    pub(crate) fn minor_errors(&self) -> usize {
        let dropped = &self.shares[self.components()..];
        dropped.partition_point(|&share| share > ROUNDING) + self.grid_errors()
    }

    /// The square of what its kept `weights` leave of a standardised `run`, and the variance of the dropped components, over
    /// the outputs that the run has. Both are shares of the runs' variance.
    pub(crate) fn beyond(&self, run: RowDVector<f64>, weights: RowDVector<f64>) -> (f64, f64) {
        let (kept, dropped) = self.loadings.rows_range_pair(..weights.len(), weights.len()..);
        let (left, total) = (run - weights * kept, self.variances.iter().sum::<f64>());
        let known = (0..left.len()).filter(|&j| !left[j].is_nan());
        known.fold((0.0, 0.0), |(square, claimed), j| {
            let divisor = self.divisors[j] * total;
            (
                square + left[j] * left[j] / divisor,
                claimed + dropped.column(j).norm_squared() / divisor,
            )
        })
    }

    /// The number of components that are kept.
    pub fn components(&self) -> usize {
        self.projection.nrows()
    }

    /// Each component's share of the variance, the dropped ones included.
    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The explained variance: the share that the kept ones hold.
    #[doc(alias = "explained variance")]
    pub fn held(&self) -> f64 {
        self.shares[..self.components()].iter().sum()
    }

    /// Every component's loading (down), and then each error of the grid, at each of these outputs (across).
    pub(crate) fn loadings_at(&self, study: &Study, outputs: &[Output]) -> DMatrix<f64> {
        let (count, widening) = (self.shares.len(), self.dropped_factor.sqrt());
        let mut all = DMatrix::zeros(count + self.grid_errors.len(), outputs.len());
        for (mut column, &at) in all.column_iter_mut().zip(outputs) {
            let (of_components, of_grid) = column.as_mut_slice().split_at_mut(count);
            for (j, weight) in study.weights_of(at) {
                let of_output =
                    &self.loadings.as_slice()[(self.starts[at.response] + j) * count..][..count];
                of_components
                    .iter_mut()
                    .zip(of_output)
                    .for_each(|(loading, term)| *loading += weight * term);
            }
            of_components[self.components()..].iter_mut().for_each(|loading| *loading *= widening);
            of_grid
                .iter_mut()
                .zip(&self.grid_errors)
                .for_each(|(loading, error)| *loading = error.at(study, at));
        }
        all
    }

    /// The weights of standardised `runs`, and their variances, which are 0 for a complete run. Missing
    /// outputs take their conditional mean; a run without any has the weights NaN.
    pub(crate) fn weights(&self, mut runs: DMatrix<f64>) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
        let mut variances = DMatrix::zeros(runs.nrows(), self.components());
        // New runs lie off the span of the old, by about as much as the dropped components.
        let dropped = self.loadings.rows_range(self.components()..).norm_squared();
        let slack = (dropped / runs.ncols() as f64).max(1e-10);
        let leading =
            self.loadings.rows(0, self.shares.len().min(COMPLETING.max(self.components())));
        for (lacking, rows) in patterns(&runs) {
            let (unseen, mut seen) = (leading.select_columns(&lacking), leading.into_owned());
            lacking.iter().for_each(|&j| seen.column_mut(j).fill(0.0));
            let precision =
                &seen * seen.transpose() / slack + DMatrix::identity(seen.nrows(), seen.nrows());
            let factor = precision.cholesky().ok_or_else(|| {
                Error::Numerical(format!(
                    "the missing outputs of run {} cannot be completed",
                    rows[0] + 1
                ))
            })?;
            let counted = self.projection.select_columns(&lacking);
            let effects = &unseen * counted.transpose();
            let solved = factor.solve(&effects);
            let scarcity = lacking.iter().map(|&j| self.scarcity[j]).fold(1.0, f64::max);
            for row in rows {
                let given = runs.row(row).transpose().map(|z| if z.is_nan() { 0.0 } else { z });
                let filled = unseen.tr_mul(&factor.solve(&(&seen * given / slack)));
                lacking.iter().zip(&filled).for_each(|(&j, &z)| runs[(row, j)] = z);
                for k in 0..self.components() {
                    variances[(row, k)] = scarcity
                        * (effects.column(k).dot(&solved.column(k))
                            + slack * counted.row(k).norm_squared());
                }
            }
        }
        Ok((runs * self.projection.transpose(), variances))
    }
}
