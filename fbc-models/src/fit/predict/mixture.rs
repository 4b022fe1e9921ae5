//! Mixtures of Gaussians over the draws, and over the scales of a heavy-tailed noise.

use fbc_core::internal::LN_2PI;
use fbc_core::stats::{gaussian_cdf, gaussian_quantile, range};
use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use rayon::prelude::*;

use crate::data::{Output, Scale};
use crate::parts::Spread;

/// Predictions at several points, in the response's units. For a response on a log scale, `pred`,
/// `lwr` and `upr` are the exponentials of their values there, and `se` is `pred` times the se there. The scales of
/// counts and successes work alike. A new observation of those has its own mean and sd, and whole numbers as the ends of its interval.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The predictive means.
    pub pred: Vec<f64>,
    /// The predictive standard deviations.
    pub se: Vec<f64>,
    /// The lower ends of the central intervals.
    pub lwr: Vec<f64>,
    /// Their upper ends.
    pub upr: Vec<f64>,
    /// The row of the inputs that each is at.
    pub rows: Vec<usize>,
    /// Which of several responses each is of, and where on its curve.
    pub outputs: Vec<Output>,
    /// Warnings about them, with the codes `extrapolation`, `unobserved`, `noise` and `held-noise`.
    pub warnings: Vec<Warning>,
}

impl Prediction {
    /// Appends `count` points, given each one's four numbers.
    pub(crate) fn extend(
        &mut self,
        count: usize,
        summarise: impl Fn(usize) -> [f64; 4] + Sync + Send,
    ) {
        for row in (0..count).into_par_iter().map(summarise).collect::<Vec<_>>() {
            [&mut self.pred, &mut self.se, &mut self.lwr, &mut self.upr]
                .into_iter()
                .zip(row)
                .for_each(|(list, value)| list.push(value));
        }
    }
}

pub(crate) fn check_level(level: f64) -> Result<()> {
    ensure!(
        level > 0.0 && level < 1.0,
        "the level must lie between 0 and 1, like 0.95, not at {level}"
    );
    Ok(())
}

/// A draw's mean and variance, and the noise that is added to it: a spread, and which of its errors.
pub(crate) type Draw<'a> = ((f64, f64), Option<(&'a Spread, usize)>);

pub(crate) struct Mixture {
    /// The weight, mean and sd of each Gaussian.
    parts: Vec<(f64, f64, f64)>,
    centre: f64,
    sd: f64,
}

impl Mixture {
    /// Of draws with equal weights.
    pub(crate) fn new<'a>(draws: impl ExactSizeIterator<Item = Draw<'a>>) -> Self {
        let weights = vec![1.0; draws.len()];
        Self::weighted(draws, &weights)
    }

    /// Of draws with weights in these proportions. Rounding can take a variance that should be 0 below it.
    pub(crate) fn weighted<'a>(draws: impl Iterator<Item = Draw<'a>>, weights: &[f64]) -> Self {
        let (total, mut parts, mut moments) = (weights.iter().sum::<f64>(), Vec::new(), Vec::new());
        for (((centre, variance), noise), weight) in draws.zip(weights) {
            let share = weight / total;
            let (shape, scale, inflation) =
                noise.map_or((&[(1.0, 0.0)][..], 0.0, 0.0), |(spread, k)| {
                    (&spread.shape(k).parts, spread.squared_scales[k], spread.shape(k).variance)
                });
            let part = |&(weight, factor): &(f64, f64)| {
                (share * weight, centre, (variance.max(0.0) + scale * factor).sqrt())
            };
            parts.extend(shape.iter().map(part));
            moments.push((share, centre, variance.max(0.0) + scale * inflation));
        }
        // Summing differences makes the mean of equal values exact.
        let first = moments.first().map_or(f64::NAN, |draw| draw.1);
        let centre =
            first + moments.iter().map(|(share, mean, _)| share * (mean - first)).sum::<f64>();
        let variance: f64 = moments
            .iter()
            .map(|(share, mean, variance)| share * (variance + (mean - centre).powi(2)))
            .sum();
        Self { parts, centre, sd: variance.sqrt() }
    }

    /// The prediction, its sd and the ends of its interval, in the units of this scale.
    pub(crate) fn summary(&self, level: f64, scale: Scale) -> [f64; 4] {
        let [lower, upper] = [-level, level].map(|side| self.quantile(0.5 + 0.5 * side));
        let pred = scale.invert(self.centre);
        [pred, self.sd * scale.unit_at(pred), scale.invert(lower), scale.invert(upper)]
    }

    fn each(&self, f: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        self.parts.iter().map(|&(_, mean, sd)| f(mean, sd)).collect()
    }

    fn average(&self, values: Vec<f64>) -> f64 {
        self.parts.iter().zip(values).map(|(part, value)| part.0 * value).sum()
    }

    pub(crate) fn log_density(&self, x: f64) -> f64 {
        let mut logs = self.each(|mean, sd| -0.5 * (LN_2PI + ((x - mean) / sd).powi(2)) - sd.ln());
        let (_, largest) = range(&logs);
        logs.iter_mut().for_each(|log| *log = (*log - largest).exp());
        largest + self.average(logs).ln()
    }

    /// By Newton's method, kept between the parts' own quantiles by bisection.
    fn quantile(&self, probability: f64) -> f64 {
        let Self { centre, sd, .. } = *self;
        let z = gaussian_quantile(probability).clamp(-40.0, 40.0);
        let (mut lower, mut upper) = range(&self.each(|mean, sd| mean + z * sd));
        let mut x = (centre + z * sd).min(upper).max(lower);
        for _ in 0..100 {
            let below = self.average(self.each(|mean, sd| {
                if sd > 0.0 { gaussian_cdf((x - mean) / sd) } else { f64::from(x >= mean) }
            }));
            *(if below < probability { &mut lower } else { &mut upper }) = x;
            let newton = x - (below - probability) / self.log_density(x).exp();
            let next =
                if (lower..=upper).contains(&newton) { newton } else { lower.midpoint(upper) };
            if (next - std::mem::replace(&mut x, next)).abs() <= 1e-9 * sd {
                break;
            }
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn student_noise_has_its_quantiles_density_and_variance() {
        // From tables of the distribution.
        for (freedom, upper, peak) in
            [(3.0, 3.182_446, 0.367_553), (4.0, 2.776_445, 0.375), (30.0, 2.042_272, 0.395_632)]
        {
            let spread = Spread::student_t(vec![4.0], freedom);
            let mixture = Mixture::new([((1.0, 0.0), Some((&spread, 0)))].into_iter());
            assert!((mixture.quantile(0.975) - 1.0 - 2.0 * upper).abs() < 3e-5, "{freedom}");
            let density = peak / 2.0 * (1.0_f64 + 400.0 / freedom).powf(-0.5 * (freedom + 1.0));
            assert!(
                freedom > 4.0 || (mixture.log_density(41.0) - density.ln()).abs() < 1e-4,
                "{freedom}"
            );
            assert!((mixture.log_density(1.0).exp() - peak / 2.0).abs() < 1e-6, "{freedom}");
            assert!((mixture.sd.powi(2) - 4.0 * freedom / (freedom - 2.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn quantiles_of_modes_far_apart_and_of_points() {
        let quantile = |parts: &[(f64, f64)], probability| {
            let mixture = Mixture::new(parts.iter().map(|&part| (part, None)));
            mixture.quantile(probability)
        };
        assert!(
            (quantile(&[(-50.0, 1.0), (50.0, 4.0)], 0.9875) - (50.0 + 2.0 * 1.959_964)).abs()
                < 1e-5
        );
        assert!((quantile(&[(1.0, 0.0), (2.0, -1e-20), (3.0, 0.0)], 0.5) - 2.0).abs() < 1e-8);
        assert_eq!(quantile(&[(7.0, 0.0)], 0.025), 7.0);
    }
}
