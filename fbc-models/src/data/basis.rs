//! The principal components of several responses.

use std::collections::HashMap;

use fbc_core::{Error, Result, ensure};
use fbc_gp::internal::symmetric_eigen;
use nalgebra::{DMatrix, DVector};

use super::response::Output;
use super::study::Study;

/// By default the fewest components that hold this share are kept, and no more than so many.
const SHARE: f64 = 0.999;
const MOST: usize = 30;
/// A component with less than this share of the first one's variance is rounding.
const ROUNDING: f64 = 1e-14;
/// The most components that complete a run's outputs.
const COMPLETING: usize = 100;

/// The standardised outputs as `Σ φ_k w_k`, with loadings `φ_k` and weights `w_k` that have the variance 1
/// over the complete runs. Each response counts alike, however many outputs it has.
#[derive(Clone, Debug)]
pub struct Basis {
    /// Every component (down) at every output (across).
    loadings: DMatrix<f64>,
    /// Where each response's outputs start.
    starts: Vec<usize>,
    shares: Vec<f64>,
    /// From a run's outputs (across) to its kept weights.
    projection: DMatrix<f64>,
}

impl Basis {
    /// The basis of a study's runs with this many components, or by default the fewest that hold 99.9% of
    /// the variance and at most 30.
    pub fn new(study: &Study, components: Option<usize>) -> Result<Self> {
        let (data, complete) = (study.data(), study.data().complete_runs());
        ensure!(!data.is_scalar(), "a basis needs several responses, or a curve");
        ensure!(
            !complete.is_empty(),
            "these data have no simulator runs, so only a direct model can use them"
        );
        let (mut starts, mut counts) = (Vec::new(), Vec::new());
        for own in data.responses() {
            starts.push(counts.len());
            counts.extend(own.indices().map(|_| own.outputs().ncols() as f64));
        }
        let freedom = (complete.len() - 1) as f64;
        let mut weighted = study.standardised_runs().select_rows(&complete);
        weighted
            .column_iter_mut()
            .zip(&counts)
            .for_each(|(mut own, count)| own /= (count * freedom).sqrt());
        let (variances, mut loadings) = principal_axes(&weighted)?;
        loadings.column_iter_mut().zip(&counts).for_each(|(mut own, count)| own *= count.sqrt());
        // The sign is arbitrary. Unlike the largest entry, this sum does not tie in a symmetric curve.
        let probe = DVector::from_fn(counts.len(), |j, _| (j as f64 + 1.0).sqrt());
        for mut row in loadings.row_iter_mut() {
            row *= row.tr_dot(&probe).signum();
        }
        let total: f64 = variances.iter().sum();
        let shares: Vec<f64> = variances.iter().map(|own| own / total).collect();
        let enough = (1..shares.len()).find(|&k| shares[..k].iter().sum::<f64>() >= SHARE);
        let kept = components.unwrap_or(enough.unwrap_or(shares.len()).min(MOST));
        ensure!(
            (1..=shares.len()).contains(&kept),
            "the runs have {0} components, so ask for 1 to {0}, not {kept}",
            shares.len()
        );
        let projection = DMatrix::from_fn(kept, counts.len(), |k, j| {
            loadings[(k, j)] / counts[j] / variances[k]
        });
        Ok(Self { loadings, starts, shares, projection })
    }

    /// The number of components that are kept.
    pub fn components(&self) -> usize {
        self.projection.nrows()
    }

    /// Each component's share of the variance, the dropped ones included.
    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The share that the kept ones hold.
    pub fn held(&self) -> f64 {
        self.shares[..self.components()].iter().sum()
    }

    /// Every component's loading (down) at each of these outputs (across).
    pub(crate) fn loadings_at(&self, study: &Study, outputs: &[Output]) -> DMatrix<f64> {
        let responses = study.data().responses();
        DMatrix::from_fn(self.shares.len(), outputs.len(), |k, j| {
            let Output { response, index } = outputs[j];
            responses[response]
                .interpolate(index, |own| self.loadings[(k, self.starts[response] + own)])
        })
    }

    /// The weights of standardised `runs`, and their variances, which are 0 for a complete run. Missing
    /// outputs take their conditional mean; a run without any has the weights NaN.
    pub(crate) fn weights(&self, mut runs: DMatrix<f64>) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
        let mut variances = DMatrix::zeros(runs.nrows(), self.components());
        let mut patterns: HashMap<Vec<usize>, Vec<usize>> = HashMap::new();
        for row in 0..runs.nrows() {
            let lacking: Vec<usize> =
                (0..runs.ncols()).filter(|&j| runs[(row, j)].is_nan()).collect();
            if (1..runs.ncols()).contains(&lacking.len()) {
                patterns.entry(lacking).or_default().push(row);
            }
        }
        // New runs lie off the span of the old, by about as much as the dropped components.
        let dropped = self.loadings.rows_range(self.components()..).norm_squared();
        let slack = (dropped / runs.ncols() as f64).max(1e-10);
        let leading =
            self.loadings.rows(0, self.shares.len().min(COMPLETING.max(self.components())));
        for (lacking, rows) in patterns {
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
            let doubts = factor.solve(&effects);
            for row in rows {
                let given = runs.row(row).transpose().map(|z| if z.is_nan() { 0.0 } else { z });
                let filled = unseen.tr_mul(&factor.solve(&(&seen * given / slack)));
                lacking.iter().zip(&filled).for_each(|(&j, &z)| runs[(row, j)] = z);
                for k in 0..self.components() {
                    variances[(row, k)] = effects.column(k).dot(&doubts.column(k))
                        + slack * counted.row(k).norm_squared();
                }
            }
        }
        Ok((runs * self.projection.transpose(), variances))
    }
}

/// `D²` and `D Vᵀ` of the singular value decomposition `U D Vᵀ`, without the components that are rounding.
pub(crate) fn principal_axes(matrix: &DMatrix<f64>) -> Result<(Vec<f64>, DMatrix<f64>)> {
    let is_wide = matrix.nrows() < matrix.ncols();
    let gram = if is_wide { matrix * matrix.transpose() } else { matrix.transpose() * matrix };
    let (mut squares, vectors) = symmetric_eigen(&gram).ok_or_else(|| {
        Error::Numerical("the outputs' principal components cannot be found".into())
    })?;
    squares.truncate(squares.partition_point(|&own| own > ROUNDING * squares[0]));
    let axes = vectors.columns(0, squares.len()).transpose();
    let axes = if is_wide {
        axes * matrix
    } else {
        axes.map_with_location(|k, _, x| x * squares[k].sqrt())
    };
    Ok((squares, axes))
}
