//! What separates reality from the simulator.

use super::declaration::Declaration;
use super::pointwise::pointwise;
use super::state::{Extension, State};
use crate::data::{Points, Study};

/// Something beyond its own parameters that a [`Bias`] depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dependence {
    /// The calibration inputs on the model's scale, a number for each.
    Kappa,
    /// One number, the noise's [typical variance](super::Noise::typical_variance).
    NoiseVariance,
    /// That of one among several responses. A model asks for it in place of the above.
    NoiseVarianceOf(usize),
}

/// A Gaussian process over the scaled experimental inputs, in units of the standardised response.
/// With several responses each has its own, and a curve's index is its last input.
/// `arguments` are its own parameters, then what it [depends on](Self::depends_on).
pub trait Bias: Send + Sync {
    /// Its parameters.
    fn parameters(&self) -> Vec<Declaration>;

    /// Its covariance between two points, which may be equal.
    fn covariance(&self, arguments: &[f64], a: &[f64], b: &[f64]) -> f64;

    /// Its mean at a point. The default is 0.
    fn mean(&self, _arguments: &[f64], _x: &[f64]) -> f64 {
        0.0
    }

    /// What else it needs among its arguments. The default is nothing.
    fn depends_on(&self) -> Vec<Dependence> {
        Vec::new()
    }

    /// Whether it is always zero, so that there is no discrepancy to predict or plot.
    fn is_zero(&self) -> bool {
        false
    }

    /// The name that a saved fit records. The default is the type's.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }

    /// One chain's scratch space. The default calls the methods above for each site and pair.
    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        plain_bias(self, study)
    }
}

pub(crate) fn plain_bias<'a, B: Bias + ?Sized>(
    bias: &'a B,
    study: &'a Study,
) -> Box<dyn State + 'a> {
    let (sites, x) = (study.sites().len(), |i: usize| study.sites().get(i, &[]).x);
    pointwise(sites, move |arguments, moments| {
        for j in 0..sites {
            moments.mean[j] = bias.mean(arguments, x(j));
            (j..sites)
                .for_each(|i| moments.covariance[(i, j)] = bias.covariance(arguments, x(i), x(j)));
        }
        Some(())
    })
}

/// A state's extension, or else that of the required methods.
pub(crate) fn extend_bias(
    (bias, state): (&dyn Bias, &dyn State),
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Extension {
    let (plain, x) = (|| bias_extension(bias, study, arguments, points), |k| points.get(k, &[]).x);
    let extension = state.extend(arguments, points).unwrap_or_else(plain);
    extension.completed(points, |i, j| bias.covariance(arguments, x(i), x(j)))
}

pub(crate) fn bias_extension(
    bias: &dyn Bias,
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Extension {
    let mut extension = Extension::zero(points.len(), study.sites().len());
    for k in 0..points.len() {
        let x = points.get(k, &[]).x;
        extension.mean[k] = bias.mean(arguments, x);
        extension.variance[k] = bias.covariance(arguments, x, x);
        for j in 0..study.sites().len() {
            extension.cross[(k, j)] = bias.covariance(arguments, x, study.sites().get(j, &[]).x);
        }
    }
    extension
}
