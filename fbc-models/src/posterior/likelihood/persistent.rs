//! Errors with an exponential correlation along each series.

use fbc_core::internal::gaussian;
use fbc_core::rand::Rng;
use fbc_gp::linalg::Dense;

use crate::data::Series;
use crate::parts::{Noise, Persistence};

/// Those of some `series`, at these `parameters` of the `noise`.
#[derive(Clone, Copy)]
pub(crate) struct Persistent<'a> {
    pub(crate) series: &'a [Series],
    pub(crate) noise: &'a dyn Noise,
    pub(crate) parameters: &'a [f64],
}

impl Persistent<'_> {
    /// Each series that has such errors, and the correlation of each of its members with the one before.
    fn each(&self) -> impl Iterator<Item = (&Series, Persistence, Vec<f64>)> {
        self.series.iter().filter_map(|series| {
            let errors = self.noise.persistence(self.parameters, series.response)?;
            let steps =
                series.times.windows(2).map(|pair| ((pair[0] - pair[1]) / errors.length).exp());
            Some((series, errors, [0.0].into_iter().chain(steps).collect()))
        })
    }

    /// Calls `visit(series, errors, [i, j], lag, correlation)` on the lower triangle.
    fn for_pairs(&self, mut visit: impl FnMut(&Series, Persistence, [usize; 2], f64, f64)) {
        for (series, errors, steps) in self.each() {
            for (k, &a) in series.members.iter().enumerate() {
                let mut correlation = 1.0;
                for (l, &b) in series.members.iter().enumerate().skip(k) {
                    correlation *= if l > k { steps[l] } else { 1.0 };
                    if correlation < 1e-30 {
                        break;
                    }
                    visit(
                        series,
                        errors,
                        [a.max(b), a.min(b)],
                        series.times[l] - series.times[k],
                        correlation,
                    );
                }
            }
        }
    }

    pub(crate) fn add_covariance(&self, matrix: &mut Dense) {
        self.for_pairs(|_, errors, [i, j], _, correlation| {
            matrix[(i, j)] += errors.variance * correlation
        });
    }

    /// The derivatives in the variance and the length of each of so many `responses`, given the `excess` of [`Slopes`](crate::parts::Slopes).
    pub(crate) fn gradient(&self, excess: &Dense, responses: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; 2 * responses];
        self.for_pairs(|series, errors, [i, j], lag, correlation| {
            let term = -excess[(i, j)] * correlation * if i == j { 0.5 } else { 1.0 };
            gradient[2 * series.response] += term;
            gradient[2 * series.response + 1] +=
                term * errors.variance * lag / errors.length.powi(2);
        });
        gradient
    }

    /// Adds a draw of them to the `sums`.
    pub(crate) fn add_draw(&self, rng: &mut dyn Rng, sums: &mut [f64]) {
        for (series, errors, steps) in self.each() {
            let mut error = 0.0;
            for (&i, step) in series.members.iter().zip(steps) {
                error =
                    step * error + (errors.variance * (1.0 - step * step)).sqrt() * gaussian(rng);
                sums[i] += error;
            }
        }
    }

    /// Adds their covariance times some `weights` to the `sums`.
    pub(crate) fn add_product(&self, weights: &[f64], sums: &mut [f64]) {
        for (series, errors, steps) in self.each() {
            let (mut earlier, mut later) = (0.0, 0.0);
            for (&i, step) in series.members.iter().zip(&steps) {
                earlier = step * earlier + weights[i];
                sums[i] += errors.variance * earlier;
            }
            for (&i, step) in series.members.iter().zip(&steps).rev() {
                sums[i] += errors.variance * later;
                later = step * (later + weights[i]);
            }
        }
    }
}
