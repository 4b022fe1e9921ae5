//! Where κ's variance comes from.

use std::fmt;

use fbc_core::Result;
use fbc_gp::linalg::Dense;

use crate::fit::Fit;
use crate::fit::linearisation::{Direction, Directions};
use crate::model::Model;
use crate::posterior::Conditioned;

/// The data add little to a prior if, with only the noise to hinder them, they leave this share of its variance.
const MOSTLY: f64 = 0.8;
/// The precision of a prior that is uniform over the runs' range.
const OF_RANGE: f64 = 12.0;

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
    advice: &'static str,
}

impl Shares {
    fn mean(all: impl ExactSizeIterator<Item = Self>) -> Self {
        let count = all.len() as f64;
        all.fold(Self::default(), |sum, one| Self {
            surrogate: sum.surrogate + one.surrogate / count,
            noise: sum.noise + one.noise / count,
            bias: sum.bias + one.bias / count,
        })
    }
}

/// `said` is, at each draw, the precision that the data would add to each prior if only the noise hindered them.
fn advice(model: &Model, shares: Shares, said: &[Vec<f64>], priors: &[Direction]) -> &'static str {
    let adds_little = |to: &dyn Fn(&Direction) -> f64| {
        let is_little =
            |(added, prior): (&f64, &Direction)| to(prior) > MOSTLY * (added + to(prior));
        2 * said.iter().filter(|all| all.iter().zip(priors).all(is_little)).count() > said.len()
    };
    let (data, is_outweighed) = (model.data(), adds_little(&|prior| prior.precision));
    match shares.surrogate {
        // One that has learnt nothing is flat too.
        _ if is_outweighed && !model.surrogate().is_exact() && adds_little(&|_| OF_RANGE) => {
            "the surrogate hardly moves with the inputs at these sites, so more runs would help if it validates poorly, and else more experiments"
        }
        _ if is_outweighed => {
            "nearly all of it is the prior's, which more runs would not cut, and experiments only if they say much more than these"
        }
        0.5.. => "more runs would help most",
        0.25.. => "more runs would help, and so would more experiments",
        _ if shares.noise >= shares.bias => "more experiments would help most",
        _ if data.experimental().is_empty() && data.index().is_none() => {
            "neither more runs nor more replicates would help much, but a tighter prior on the bias would"
        }
        _ if model.is_on_site() => {
            "replicates would help little, but new sites with runs of their own would, and so would a tighter prior on the bias"
        }
        _ => {
            "more experiments would help if their settings are new, and so would a tighter prior on the bias"
        }
    }
}

impl fmt::Display for VarianceSplit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shares { surrogate, noise, bias } = self.overall;
        let [surrogate, noise, bias] = [surrogate, noise, bias].map(|share| 100.0 * share);
        write!(
            f,
            "The calibration's variance is {surrogate:.0}% surrogate, {noise:.0}% noise and {bias:.0}% bias: {}.",
            self.advice
        )
    }
}

impl Fit {
    /// Splits the variance of each free calibration input by its source, as if the simulator were linear in κ near
    /// each draw. It thus leaves out the variance between modes.
    pub fn variance_split(&self) -> Result<VarianceSplit> {
        let ((points, directions), density) = (self.anchors()?, &self.model.density);
        let priors = &directions.all[directions.first..];
        let by_draw = self.conditioned(&points, &[], |conditioned, index| {
            let values = self.model.values(&points[index]);
            let mut of_means = density.means_of(conditioned);
            let jacobian = self.jacobian((index, &values), &directions, &mut of_means)?;
            of_means.move_to(&values)?;
            let exact = variances(&directions, jacobian, &of_means, 0)?;
            let mut of_noise = density.without_bias(of_means);
            of_noise.move_to(&values)?;
            let noise = variances(&directions, jacobian, &of_noise, directions.first)?;
            drop(of_noise);
            conditioned.move_to(&values)?;
            let whole = variances(&directions, jacobian, conditioned, 0)?;
            let shares = |k: usize| {
                let (exact, noise) = ((exact[k] / whole[k]).min(1.0), noise[k] / whole[k]);
                Shares {
                    surrogate: 1.0 - exact,
                    noise: noise.min(exact),
                    bias: (exact - noise).max(0.0),
                }
            };
            let said = noise
                .iter()
                .zip(priors)
                .map(|(variance, prior)| variance.recip() - prior.precision);
            Ok(((0..whole.len()).map(shares).collect::<Vec<_>>(), said.collect::<Vec<_>>()))
        })?;
        let (by_draw, said): (Vec<_>, Vec<_>) = by_draw.into_iter().unzip();
        let names = self.model.free_kappa();
        let inputs: Vec<(String, Shares)> = (names.enumerate())
            .map(|(k, input)| {
                (input.column().to_owned(), Shares::mean(by_draw.iter().map(|shares| shares[k])))
            })
            .collect();
        let overall = Shares::mean(inputs.iter().map(|input| input.1));
        Ok(VarianceSplit { inputs, overall, advice: advice(&self.model, overall, &said, priors) })
    }
}

/// κ's variances under the posterior's covariance, if the first so many directions are `known`.
fn variances(
    directions: &Directions,
    jacobian: &Dense,
    conditioned: &Conditioned<'_>,
    known: usize,
) -> Result<Vec<f64>> {
    let covariance = directions.covariance(jacobian, conditioned, known)?;
    Ok(covariance.diagonal().as_slice()[directions.first - known..].to_vec())
}
