//! What separates reality from the simulator.

use std::cell::RefCell;

use fbc_core::Result;
use fbc_gp::Kernel;
use fbc_gp::linalg::Dense;

use super::separable::Separable;
use crate::data::{Points, Study};
use crate::parts::joint_process::LoadedProcess;
use crate::parts::state::dense_joint;
use crate::parts::{Declaration, Extension, JointProcess, Memo, State};

/// Something beyond its own parameters that a [`Bias`] depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dependence {
    /// The calibration inputs on the model's scale, a number for each.
    Kappa,
    /// One number, the noise's [typical variance](crate::parts::Noise::typical_variance).
    NoiseVariance,
    /// That of one among several responses. A model asks for it in place of the above.
    NoiseVarianceOf(usize),
}

/// The form of a [`Bias`]'s covariance.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Structure<'a> {
    /// Nothing is known of it.
    Dense,
    /// It is zero: the bias is its mean.
    Zero,
    /// It is this variance times a kernel with these hyperparameters.
    Kernel(f64, &'a dyn Kernel, &'a [f64]),
}

/// The model discrepancy: a Gaussian process over the scaled experimental inputs, in units of the standardised response.
/// With several responses each has its own, and a curve's index is its last input.
/// `arguments` are its own parameters, then what it [depends on](Self::depends_on).
#[doc(alias = "discrepancy")]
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

    /// The form of its covariance. The variant and the kernel must not depend on the arguments. Long curves take linear
    /// time if it is zero, or has a [separable](Kernel::separability) kernel.
    fn structure<'a>(&'a self, _arguments: &'a [f64]) -> Structure<'a> {
        Structure::Dense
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
    Box::new(Plain { bias, sites: study.sites(), covariance: Memo::new(Dense::zeros(0, 0)).into() })
}

/// It forms the covariance only if a solver asks for it.
struct Plain<'a, B: ?Sized> {
    bias: &'a B,
    sites: &'a Points,
    covariance: RefCell<Memo<Dense>>,
}

impl<B: Bias + ?Sized> State for Plain<'_, B> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        (0..mean.len()).for_each(|i| mean[i] = self.bias.mean(arguments, self.sites.x(i)));
        Some(0.0)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let (mut memo, x) = (self.covariance.borrow_mut(), |i: usize| self.sites.x(i));
        let entry = |i, j| if i < j { 0.0 } else { self.bias.covariance(arguments, x(i), x(j)) };
        memo.update(arguments, |covariance| {
            *covariance = Dense::from_fn(self.sites.len(), self.sites.len(), entry);
            true
        });
        matrix.add_lower(1.0, memo.active());
    }

    fn pin(&mut self) {
        self.covariance.get_mut().pin();
    }
}

/// A state's extension, or else that of the required methods.
pub(crate) fn extend_bias(
    (bias, state): (&dyn Bias, &dyn State),
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Extension {
    let (plain, x) = (|| bias_extension(bias, study, arguments, points), |k| points.x(k));
    let extension = state.extend(arguments, points).unwrap_or_else(plain);
    extension.completed(points, |i, j| bias.covariance(arguments, x(i), x(j)))
}

/// A state's joint process, or else that of the bias's structure or of its extension.
pub(crate) fn joint_bias<'a>(
    (bias, state): (&dyn Bias, &'a dyn State),
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Result<Box<dyn JointProcess + 'a>> {
    if let Some(process) = state.joint(arguments, points) {
        return process;
    }
    let (sites, mean) =
        (study.sites(), || (0..points.len()).map(|k| bias.mean(arguments, points.x(k))).collect());
    let separable = match bias.structure(arguments) {
        Structure::Zero => return Ok(Box::new(LoadedProcess::constant(sites.len(), mean()))),
        Structure::Kernel(variance, kernel, all) => {
            Separable::new((variance, kernel, all), [sites, points], mean())
        }
        Structure::Dense => None,
    };
    let extend = |points: &Points| Ok(extend_bias((bias, state), study, arguments, points));
    separable.map_or_else(
        || dense_joint((state, arguments), (sites.len(), points), extend),
        |process| Ok(Box::new(process)),
    )
}

pub(crate) fn bias_extension(
    bias: &dyn Bias,
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Extension {
    let mut extension = Extension::zero(points.len(), study.sites().len());
    for k in 0..points.len() {
        let x = points.x(k);
        extension.mean[k] = bias.mean(arguments, x);
        extension.variance[k] = bias.covariance(arguments, x, x);
        for j in 0..study.sites().len() {
            extension.cross[(k, j)] = bias.covariance(arguments, x, study.sites().x(j));
        }
    }
    extension
}
