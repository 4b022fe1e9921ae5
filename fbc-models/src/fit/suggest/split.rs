//! Where κ's variance comes from.

use std::fmt;

use fbc_core::Result;
use fbc_gp::linalg::Dense;

use super::linear::{Directions, factor};
use crate::fit::Fit;
use crate::posterior::Evaluator;

/// With only the noise to hinder them, flat slopes leave this share of the prior's variance.
const FLAT: f64 = 0.8;

/// Shares of a variance, which add up to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Shares {
    /// What would go if the surrogate were exact. More runs cut it.
    pub surrogate: f64,
    /// What would stay if the bias were known too. More observations cut it.
    pub noise: f64,
    /// What lies between.
    pub bias: f64,
}

/// The sources of each calibration input's posterior variance. It prints as one line of advice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VarianceSplit {
    /// Each free input's name and shares.
    pub inputs: Vec<(String, Shares)>,
    /// Their average.
    pub overall: Shares,
    /// Whether the surrogate hardly moves with κ, as one that has learnt nothing does not.
    is_flat: bool,
}

impl Shares {
    fn mean(all: impl ExactSizeIterator<Item = Self>) -> Self {
        let count = all.len() as f64;
        all.fold(Self::default(), |sum, own| Self {
            surrogate: sum.surrogate + own.surrogate / count,
            noise: sum.noise + own.noise / count,
            bias: sum.bias + own.bias / count,
        })
    }
}

impl VarianceSplit {
    fn advice(&self) -> &'static str {
        let Shares { surrogate, noise, bias } = self.overall;
        match surrogate {
            _ if self.is_flat => {
                "the surrogate hardly moves with the inputs at these sites, so more runs would help if it validates poorly, and else more experiments"
            }
            0.5.. => "more runs would help most",
            0.25.. => "more runs would help, and so would more experiments",
            _ if noise >= bias => "more experiments would help most",
            _ => {
                "more experiments would help if their settings are new, and so would a tighter prior on the bias"
            }
        }
    }
}

impl fmt::Display for VarianceSplit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shares { surrogate, noise, bias } = self.overall;
        let [surrogate, noise, bias] = [surrogate, noise, bias].map(|own| 100.0 * own);
        write!(
            f,
            "The calibration's variance is {surrogate:.0}% surrogate, {noise:.0}% noise and {bias:.0}% bias: {}.",
            self.advice()
        )
    }
}

impl Fit {
    /// Splits the variance of each free calibration input by its source, as if the simulator were linear in κ near
    /// each draw. It thus leaves out the doubt between modes.
    pub fn variance_split(&self) -> Result<VarianceSplit> {
        let ((points, directions), parts) = (self.anchors()?, self.model.parts());
        let by_draw = self.conditioned(&points, &[], |evaluator, index| {
            let (values, mut of_means) =
                (self.model.values(&points[index]), Evaluator::of_means(parts));
            let slopes = directions.slopes(&mut of_means, &values)?;
            let whole = variances(&directions, &slopes, evaluator, 0)?;
            of_means.stand_at(&values)?;
            let exact = variances(&directions, &slopes, &of_means, 0)?;
            let mut of_noise = of_means.without_bias();
            of_noise.stand_at(&values)?;
            let noise = variances(&directions, &slopes, &of_noise, directions.first)?;
            let shares = |k: usize| {
                let (exact, noise) = ((exact[k] / whole[k]).min(1.0), noise[k] / whole[k]);
                Shares {
                    surrogate: 1.0 - exact,
                    noise: noise.min(exact),
                    bias: (exact - noise).max(0.0),
                }
            };
            let mut of_priors = noise
                .iter()
                .zip(&directions.all[directions.first..])
                .map(|(own, its)| own * its.precision);
            Ok(((0..whole.len()).map(shares).collect::<Vec<_>>(), of_priors.all(|own| own > FLAT)))
        })?;
        let names = self.model.free_parameters().filter(|own| own.is_calibration());
        let inputs: Vec<(String, Shares)> = (names.enumerate())
            .map(|(k, own)| {
                (
                    own.input().unwrap_or_default().to_owned(),
                    Shares::mean(by_draw.iter().map(|own| own.0[k])),
                )
            })
            .collect();
        let is_flat = !parts.surrogate.is_exact()
            && 2 * by_draw.iter().filter(|own| own.1).count() > by_draw.len();
        Ok(VarianceSplit { overall: Shares::mean(inputs.iter().map(|own| own.1)), inputs, is_flat })
    }
}

/// κ's variances under the evaluator's covariance, if the first so many directions are `known`.
fn variances(
    directions: &Directions,
    slopes: &Dense,
    evaluator: &Evaluator<'_>,
    known: usize,
) -> Result<Vec<f64>> {
    let precision =
        directions.with_priors(evaluator.explain(slopes.clone()).1.gram().to_symmetric());
    let covariance = factor(precision.view_range(known.., known..).into_owned())?.inverse();
    Ok(covariance.diagonal().as_slice()[directions.first - known..].to_vec())
}
