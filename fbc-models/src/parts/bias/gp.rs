//! No bias, and the usual Gaussian process.

use std::cell::RefCell;
use std::sync::Arc;

use fbc_core::{Result, Support};
use fbc_gp::linalg::{Dense, dot};
use fbc_gp::{Categorical, Kernel, Pairs};

use super::traits::{Bias, Structure};
use crate::data::{Points, Study};
use crate::parts::state::unexplained;
use crate::parts::{Correlated, Declaration, Extension, Preset, Slopes, State};

/// Where the parameters are among the arguments. The kernel's come last.
pub(super) const MEAN: usize = 0;
pub(super) const VARIANCE: usize = 1;
pub(super) const KERNEL: usize = 2;

/// The simulator is right, at the true calibration inputs.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoBias;

impl Bias for NoBias {
    fn parameters(&self) -> Vec<Declaration> {
        Vec::new()
    }

    fn covariance(&self, _: &[f64], _: &[f64], _: &[f64]) -> f64 {
        0.0
    }

    fn is_zero(&self) -> bool {
        true
    }

    fn structure(&self, _: &[f64]) -> Structure<'_> {
        Structure::Zero
    }

    fn name(&self) -> &str {
        "none"
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Constant(study.sites().len()))
    }
}

/// `muB + δ(x)` with `δ ~ GP(0, sigma2B · R_B)`. Without experimental inputs it is `muB` alone.
pub struct GpBias {
    /// `None` without experimental inputs.
    pub(super) kernel: Option<Arc<dyn Kernel>>,
    parameters: Vec<Declaration>,
    name: String,
}

/// The kernel, with those of the study's first so many `inputs` that are categorical as such.
pub(crate) fn with_categories(
    study: &Study,
    kernel: Arc<dyn Kernel>,
    inputs: usize,
) -> Arc<dyn Kernel> {
    match Vec::from_iter(study.data().categorical().into_iter().filter(|&k| k < inputs)) {
        inputs if inputs.is_empty() => kernel,
        inputs => Arc::new(Categorical::new(kernel, inputs)),
    }
}

impl GpBias {
    /// With this kernel for `R_B`, and the preset's priors.
    pub fn new(study: &Study, kernel: Arc<dyn Kernel>, preset: Preset) -> Result<Self> {
        let prior = preset.choose(("gaussian", &[0.0, 0.5]), ("uniform", &[-1.0, 1.0]))?;
        let mut parameters = vec![Declaration::new("muB", Support::REAL, prior).intercept()];
        let p = study.data().experimental().len();
        if p == 0 {
            return Ok(Self { kernel: None, parameters, name: "a constant".into() });
        }
        let name = format!("a Gaussian process, {} kernel", kernel.name());
        let kernel = with_categories(study, kernel, p);
        parameters.push(Declaration {
            flat_in_optimum: true,
            ..preset.variance("sigma2B", &[-2.0, 3.0])?
        });
        let declared = Declaration::of_kernel(&kernel, p, "B", preset)?.into_iter();
        let pairs = declared.zip(kernel.hyperparameters(p));
        parameters.extend(pairs.map(|(declared, given)| Declaration {
            flat_in_optimum: given.is_theta(),
            ..declared
        }));
        Ok(Self { kernel: Some(kernel), parameters, name })
    }

    /// Fixes `muB` at 0, unless the user gives it a prior.
    pub fn centred(mut self) -> Result<Self> {
        self.parameters[MEAN].prior = Arc::new(fbc_core::prior::Fixed::new(0.0)?);
        Ok(self)
    }
}

impl Bias for GpBias {
    fn parameters(&self) -> Vec<Declaration> {
        self.parameters.clone()
    }

    fn covariance(&self, arguments: &[f64], a: &[f64], b: &[f64]) -> f64 {
        let of_kernel = |kernel: &Arc<dyn Kernel>| {
            arguments[VARIANCE] * kernel.correlation(&arguments[KERNEL..], a, b)
        };
        self.kernel.as_ref().map_or(0.0, of_kernel)
    }

    fn mean(&self, arguments: &[f64], _: &[f64]) -> f64 {
        arguments[MEAN]
    }

    fn structure<'a>(&'a self, arguments: &'a [f64]) -> Structure<'a> {
        match &self.kernel {
            Some(kernel) => Structure::Kernel(arguments[VARIANCE], kernel, &arguments[KERNEL..]),
            None => Structure::Zero,
        }
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        let Some(kernel) = &self.kernel else { return Box::new(Constant(study.sites().len())) };
        Box::new(Process { kernel, sites: study.sites(), pairs: RefCell::new(None) })
    }
}

/// The state of a bias that is its only argument, or 0 without one, at this many sites.
struct Constant(usize);

impl State for Constant {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        mean.fill(arguments.iter().sum());
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], _: &mut Dense) {}

    fn add_gradient(&mut self, _: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        gradient.iter_mut().for_each(|derivative| *derivative += partials.mean.iter().sum::<f64>());
    }

    fn covariance_varies(&self) -> bool {
        false
    }

    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let mean = vec![arguments.iter().sum(); points.len()];
        Some(Extension { mean, ..Extension::zero(points.len(), self.0) })
    }
}

struct Process<'a> {
    kernel: &'a dyn Kernel,
    sites: &'a Points,
    /// Made when a solver first asks for the covariance.
    pairs: RefCell<Option<Correlated<'a>>>,
}

impl<'a> Process<'a> {
    fn with_pairs(&self, arguments: &[f64], work: impl FnOnce(&mut Correlated<'a>)) {
        let (sites, mut pairs) = (self.sites.matrix(), self.pairs.borrow_mut());
        let new = || Correlated::new(self.kernel, Pairs::within(sites, sites.ncols()));
        let pairs = pairs.get_or_insert_with(new);
        pairs.update(&arguments[KERNEL..]);
        work(pairs);
    }
}

impl State for Process<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        self.pairs.get_mut().as_mut().map(|pairs| pairs.update(&arguments[KERNEL..]));
        mean.fill(arguments[MEAN]);
        Some(0.0)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let variance = arguments[VARIANCE];
        self.with_pairs(arguments, |pairs| {
            matrix.add_symmetric(variance, pairs.active(), variance)
        });
    }

    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        let (variance, mut derivative) = (arguments[VARIANCE], -0.5 * partials.excess.trace());
        self.with_pairs(arguments, |pairs| {
            pairs.add_gradient(&arguments[KERNEL..], &mut gradient[KERNEL..], |weights, values| {
                partials.excess.write_pairs(-variance, weights);
                derivative += dot(weights, values) / variance;
            })
        });
        gradient[VARIANCE] += derivative;
        gradient[MEAN] += partials.mean.iter().sum::<f64>();
    }

    fn pin(&mut self) {
        self.pairs.get_mut().iter_mut().for_each(Correlated::pin);
    }

    fn extend(&self, arguments: &[f64], points: &Points) -> Option<Extension> {
        let (count, variance) = (points.len(), arguments[VARIANCE]);
        let r = Pairs::between(points.matrix(), self.sites.matrix())
            .correlate(self.kernel, &arguments[KERNEL..]);
        Some(Extension {
            mean: vec![arguments[MEAN]; count],
            variance: vec![variance; count],
            cross: Dense::from_fn(count, self.sites.len(), |k, j| variance * r[j * count + k]),
            among: unexplained(
                points,
                (self.kernel, &arguments[KERNEL..]),
                (points.matrix().ncols(), variance),
                &Dense::zeros(count, 0),
            ),
        })
    }
}
