//! The baseline without surrogate or discrepancy.

use fbc_core::internal::{Purpose, Stencil, stream_for};
use fbc_core::{Result, Support, ensure};
use fbc_gp::latin_hypercube;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::data::{Data, NoiseKind, Simulator, Study};
use crate::parts::Replicates;

/// The residual that a failed run counts as, in sd of the response.
const PENALTY: f64 = 10.0;

/// Least squares on the simulator itself, by Levenberg–Marquardt within the calibration inputs'
/// ranges, from many starts. Known noise weights the observations. It refuses limits, noise of any other
/// [kind](NoiseKind) than Gaussian, and calibration inputs that are not one real number each.
///
/// While under 10% of the sites fail, a failed run counts as a residual of ten sd of the response.
/// A start at which more fail is abandoned, and a step to such a point is not taken.
///
/// ```
/// use fbc_models::{Data, LeastSquares, nalgebra::DMatrix};
///
/// let field = DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 4.0, 2.0]);
/// let line = |x: &[f64], u: &[f64]| Some(u[0] * x[0]);
/// let starts = LeastSquares::default().fit(&line, &Data::field_only(field, &[(0.0, 5.0)])?)?;
/// assert!((starts[0].point[0] - 2.0).abs() < 1e-6);
/// # Ok::<(), fbc_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct LeastSquares {
    starts: usize,
    seed: u64,
}

/// Where one start of [`LeastSquares`] ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LeastSquaresStart {
    /// The calibration inputs, in the user's units.
    pub point: Vec<f64>,
    /// The root mean square residual in the response's units (on a log scale, its logarithm's), or
    /// `None` if the start was abandoned.
    pub rmse: Option<f64>,
    /// The number of sites at which the run failed there.
    pub failed_sites: usize,
}

impl Default for LeastSquares {
    fn default() -> Self {
        Self { starts: 100, seed: 1 }
    }
}

impl LeastSquares {
    /// The number of starts. The default is 100.
    #[must_use]
    pub fn starts(self, starts: usize) -> Self {
        Self { starts, ..self }
    }

    /// The seed of the starts. The default is 1.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Every start's result: the best first, and the abandoned ones last.
    pub fn fit(&self, simulator: &dyn Simulator, data: &Data) -> Result<Vec<LeastSquaresStart>> {
        let q = data.calibration().len();
        ensure!(q > 0 && self.starts > 0, "least squares needs a calibration input and a start");
        data.ensure_scalar("least squares takes one scalar response")?;
        ensure!(data.noise_covariance().is_none(), "least squares takes no noise covariance");
        check_plain(data)?;
        let study = Study::new(data.clone())?;
        let replicates =
            Replicates::new(&study, |j| study.observations()[j].variance.unwrap_or(1.0));
        let (means, weights, scatter) = replicates.summary();
        let problem = Problem { simulator, study: &study, means, weights, scatter };
        let starts = latin_hypercube(
            &vec![(0.0, 1.0); q],
            self.starts,
            &mut stream_for(self.seed, Purpose::Search, 0),
        )?;
        let mut ends: Vec<_> = (0..self.starts)
            .into_par_iter()
            .map(|row| problem.descend(starts.row(row).transpose()))
            .collect();
        ends.sort_by(|a, b| {
            a.rmse.unwrap_or(f64::INFINITY).total_cmp(&b.rmse.unwrap_or(f64::INFINITY))
        });
        Ok(ends)
    }
}

/// Refuses what a sum of squares over real inputs would misread.
fn check_plain(data: &Data) -> Result<()> {
    let (response, kind) = (data.response(), data.noise_kind(0).unwrap_or(NoiseKind::Gaussian));
    ensure!(
        kind == NoiseKind::Gaussian,
        "least squares takes Gaussian noise, and `{response}` has {kind} noise; calibrate instead"
    );
    for row in data.rows_of(0) {
        ensure!(
            data.censoring(row).is_none(),
            "least squares takes no limits, and observation {} is one; calibrate instead",
            row + 1
        );
    }
    for name in data.calibration() {
        ensure!(
            !data.is_varying(name),
            "least squares finds one value of each input, and `{name}` varies between groups; calibrate instead"
        );
        ensure!(
            !data.is_discrete(name),
            "least squares takes continuous inputs, and `{name}` has levels; calibrate instead"
        );
    }
    Ok(())
}

struct Problem<'a> {
    simulator: &'a dyn Simulator,
    study: &'a Study,
    /// Each site's weighted mean and its weight, and the scatter within sites.
    means: Vec<f64>,
    weights: &'a [f64],
    scatter: f64,
}

impl Problem<'_> {
    /// Each site's weighted residual, NaN where the run failed.
    fn residuals(&self, u: &DVector<f64>) -> DVector<f64> {
        let u = self.study.unscale(u.as_slice());
        DVector::from_fn(self.means.len(), |i, _| {
            let y = self.simulator.run(self.study.sites().given_x(i), &u);
            let y = y.filter(|y| y.is_finite()).unwrap_or(f64::NAN);
            (self.study.scaling().response.apply(y) - self.means[i]) * self.weights[i].sqrt()
        })
    }

    /// The sum of squares, unless too many runs failed.
    fn cost(&self, residuals: &DVector<f64>) -> Option<f64> {
        let square =
            |(r, weight): (&f64, &f64)| if r.is_nan() { weight * PENALTY * PENALTY } else { r * r };
        (10 * failures(residuals) < residuals.len())
            .then(|| residuals.iter().zip(self.weights).map(square).sum())
    }

    fn descend(&self, mut u: DVector<f64>) -> LeastSquaresStart {
        let mut residuals = self.residuals(&u);
        let mut damping = 1e-2;
        for _ in 0..200 {
            let Some(cost) = self.cost(&residuals) else { break };
            let (curvature, gradient) = self.linearise(&u, &residuals);
            let better = (0..15).find_map(|_| {
                let ridge = DMatrix::from_diagonal(
                    &curvature.diagonal().map(|entry| damping * entry + 1e-300),
                );
                damping *= 4.0;
                let next = (&u - (&curvature + ridge).cholesky()?.solve(&gradient))
                    .map(|u| u.clamp(0.0, 1.0));
                let residuals = self.residuals(&next);
                self.cost(&residuals)
                    .filter(|&lower| lower < cost)
                    .map(|lower| (next, residuals, lower))
            });
            let Some((next, next_residuals, lower)) = better else { break };
            (u, residuals, damping) = (next, next_residuals, damping / 16.0);
            if cost - lower < 1e-12 * cost {
                break;
            }
        }
        let weight: f64 = self.weights.iter().sum();
        let rmse = |cost: f64| {
            ((cost + self.scatter) / weight).sqrt() * self.study.scaling().response.width
        };
        LeastSquaresStart {
            point: self.study.unscale(u.as_slice()),
            rmse: self.cost(&residuals).map(rmse),
            failed_sites: failures(&residuals),
        }
    }

    /// `JᵀJ` and `Jᵀr`, without the failed runs and the inputs that press against a bound.
    fn linearise(
        &self,
        u: &DVector<f64>,
        residuals: &DVector<f64>,
    ) -> (DMatrix<f64>, DVector<f64>) {
        let known = |value: f64| if value.is_finite() { value } else { 0.0 };
        let (residuals, mut jacobian) =
            (residuals.map(known), DMatrix::zeros(residuals.len(), u.len()));
        for k in 0..u.len() {
            let stencil = Stencil::new(u[k], Support::UNIT, 1.0);
            let [below, above] = [stencil.below, stencil.above].map(|moved| {
                self.residuals(
                    &u.map_with_location(|i, _, value| if i == k { moved } else { value }),
                )
            });
            let column = below.zip_map(&above, |below, above| known(stencil.slope(below, above)));
            let derivative = column.dot(&residuals);
            if !((u[k] <= 0.0 && derivative > 0.0) || (u[k] >= 1.0 && derivative < 0.0)) {
                jacobian.set_column(k, &column);
            }
        }
        (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&residuals))
    }
}

fn failures(residuals: &DVector<f64>) -> usize {
    residuals.iter().filter(|r| r.is_nan()).count()
}
