//! Where κ's variance comes from.

use std::fmt;

use fbc_core::Result;
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use super::linear::{Directions, Estimate, stand};
use crate::fit::Fit;
use crate::parts::site_variances;
use crate::posterior::{Composition, Evaluator};

/// Shares of a variance, which add up to 1. Cutting a source's variance by 1% cuts the whole by its share of 1%.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Shares {
    /// The surrogate's error at the field sites, which more runs cut.
    pub surrogate: f64,
    /// The noise, which more observations cut.
    pub noise: f64,
    /// The bias, with its mean.
    pub bias: f64,
    /// What the observations leave to the prior.
    pub prior: f64,
}

/// The sources of each calibration input's posterior variance. It prints as one line of advice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VarianceSplit {
    /// Each free input's name and shares.
    pub inputs: Vec<(String, Shares)>,
    /// Their average.
    pub overall: Shares,
}

impl Shares {
    fn mean(all: impl ExactSizeIterator<Item = Self>) -> Self {
        let count = all.len() as f64;
        all.fold(Self::default(), |sum, own| Self {
            surrogate: sum.surrogate + own.surrogate / count,
            noise: sum.noise + own.noise / count,
            bias: sum.bias + own.bias / count,
            prior: sum.prior + own.prior / count,
        })
    }
}

impl VarianceSplit {
    /// What would help most, as the end of a sentence.
    pub fn advice(&self) -> &'static str {
        let Shares { surrogate, noise, bias, prior } = self.overall;
        match () {
            () if prior > 0.99 => {
                "the observations say nothing of it, so more experiments would help only at other settings"
            }
            () if surrogate >= noise + bias => "more runs would help most",
            () if surrogate >= noise.max(bias) => {
                "more runs would help, and so would more experiments"
            }
            () if noise >= bias => "more experiments would help most",
            () => {
                "more experiments would help, at new settings, and so would a tighter prior on the bias"
            }
        }
    }
}

impl fmt::Display for VarianceSplit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shares { surrogate, noise, bias, prior } = self.overall;
        let [surrogate, noise, bias, prior] =
            [surrogate, noise, bias, prior].map(|own| 100.0 * own);
        write!(
            f,
            "The calibration's variance is {surrogate:.0}% surrogate, {noise:.0}% noise, {bias:.0}% bias and {prior:.0}% prior: {}.",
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
            let values = self.model.values(&points[index]);
            let slopes = match parts.surrogate.mean_state(&parts.study) {
                Some(means) => directions.slopes(&mut Evaluator::new(parts, means), &values)?,
                None => {
                    evaluator.pin();
                    directions.slopes(evaluator, &values)?
                }
            };
            stand(evaluator, &values)?;
            Ok(shares(
                parts,
                evaluator,
                &directions,
                &Estimate::new(&directions, &slopes, evaluator)?,
            ))
        })?;
        let names = self.model.free_parameters().filter(|own| own.is_calibration());
        let inputs: Vec<(String, Shares)> = (names.enumerate())
            .map(|(k, own)| {
                (
                    own.input().unwrap_or_default().to_owned(),
                    Shares::mean(by_draw.iter().map(|own| own[k])),
                )
            })
            .collect();
        Ok(VarianceSplit { overall: Shares::mean(inputs.iter().map(|own| own.1)), inputs })
    }
}

/// `V = G (S + N + B) Gᵀ + V P₀ V`. Long curves never form `B`, so it is what the others leave.
fn shares(
    parts: &Composition,
    evaluator: &Evaluator<'_>,
    directions: &Directions,
    estimate: &Estimate,
) -> Vec<Shares> {
    let (Estimate { covariance, factors, of_data }, first) = (estimate, directions.first);
    let [surrogate, noise] = of_surrogate_and_noise(parts, evaluator, factors);
    let of_input = |k: usize| {
        let of_prior = |j: usize| covariance[(k, j)].powi(2) * directions.all[j].precision;
        let (surrogate, noise) = (surrogate[k].max(0.0), noise[k]);
        let rest = f64::from(!parts.bias.is_zero()) * (of_data[k] - surrogate - noise).max(0.0);
        let bias = rest + (0..first).map(of_prior).sum::<f64>();
        let prior: f64 = (first..covariance.nrows()).map(of_prior).sum();
        let all = surrogate + noise + bias + prior;
        Shares {
            surrogate: surrogate / all,
            noise: noise / all,
            bias: bias / all,
            prior: prior / all,
        }
    };
    (first..covariance.nrows()).map(of_input).collect()
}

/// The variance that each of the two gives each row of `factors`.
fn of_surrogate_and_noise(
    parts: &Composition,
    evaluator: &Evaluator<'_>,
    factors: &DMatrix<f64>,
) -> [Vec<f64>; 2] {
    let terms = [&evaluator.surrogate, &evaluator.noise];
    let variances = |term: usize, factors: &DMatrix<f64>| -> Vec<f64> {
        let mut matrix = Dense::zeros(factors.ncols(), factors.ncols());
        terms[term].state.add_covariance(&terms[term].arguments, &mut matrix);
        (factors * matrix.to_symmetric()).component_mul(factors).column_sum().data.into()
    };
    if parts.long.is_none() {
        return [0, 1].map(|term| variances(term, factors));
    }
    let noise = site_variances(&*parts.noise, &parts.study, &evaluator.noise.arguments);
    let noise = factors
        .row_iter()
        .map(|row| row.iter().zip(&noise).map(|(own, noise)| own * own * noise).sum())
        .collect();
    let Some(layer) = parts.surrogate.components() else {
        return [vec![0.0; factors.nrows()], noise];
    };
    let (each, places) = (layer.by_place(factors), layer.place_count());
    let of_weights = DMatrix::from_fn(factors.nrows(), each.len() * places, |k, j| {
        each[j / places][(k, j % places)]
    });
    let with_dropped = |(k, own): (usize, f64)| {
        own + layer.dropped_variance(factors.row(k).transpose().as_slice())
    };
    [variances(0, &of_weights).into_iter().enumerate().map(with_dropped).collect(), noise]
}
