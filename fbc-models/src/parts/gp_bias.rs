//! No bias, and the usual Gaussian process.

use std::sync::Arc;

use fbc_core::{Result, Support};
use fbc_gp::linalg::{Dense, dot};
use fbc_gp::{Categorical, Kernel, Pairs};

use super::bias::Bias;
use super::declaration::{Declaration, Preset, Role};
use super::memo::Correlated;
use super::state::{Extension, Slopes, State, unexplained};
use crate::data::{Points, Study};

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
    /// Whether a state keeps the correlation of every pair of sites.
    is_cached: bool,
}

/// The kernel, with the study's categorical inputs as such.
pub(crate) fn with_categories(study: &Study, kernel: Arc<dyn Kernel>) -> Arc<dyn Kernel> {
    match study.data().categorical() {
        inputs if inputs.is_empty() => kernel,
        inputs => Arc::new(Categorical::new(kernel, inputs)),
    }
}

impl GpBias {
    /// With this kernel for `R_B`, and the preset's priors.
    pub fn new(study: &Study, kernel: Arc<dyn Kernel>, preset: Preset) -> Result<Self> {
        let prior = preset.choose(("gaussian", &[0.0, 0.5]), ("uniform", &[-1.0, 1.0]))?;
        let mut parameters =
            vec![Declaration::new("muB", Support::REAL, prior).with_role(Role::Mean)];
        let p = study.data().experimental().len();
        if p == 0 {
            return Ok(Self {
                kernel: None,
                parameters,
                name: "a constant".into(),
                is_cached: true,
            });
        }
        let name = format!("a Gaussian process, {} kernel", kernel.name());
        let kernel = with_categories(study, kernel);
        parameters.push(Declaration {
            flat_in_optimum: true,
            ..preset.variance("sigma2B", &[-2.0, 3.0])?
        });
        let declared = Declaration::of_kernel(&kernel, p, "B", preset)?.into_iter();
        let pairs = declared.zip(kernel.hyperparameters(p));
        parameters
            .extend(pairs.map(|(own, its)| Declaration { flat_in_optimum: its.is_theta(), ..own }));
        Ok(Self { kernel: Some(kernel), parameters, name, is_cached: true })
    }

    /// For long curves, whose covariance is never formed.
    pub(crate) fn uncached(self) -> Self {
        Self { is_cached: false, ..self }
    }

    /// The variance and the kernel's hyperparameters among its parameters, unless it is a constant.
    pub(crate) fn process(parameters: &[f64]) -> Option<(f64, &[f64])> {
        Some((*parameters.get(VARIANCE)?, &parameters[KERNEL..]))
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
        let of_kernel = |own: &Arc<dyn Kernel>| {
            arguments[VARIANCE] * own.correlation(&arguments[KERNEL..], a, b)
        };
        self.kernel.as_ref().map_or(0.0, of_kernel)
    }

    fn mean(&self, arguments: &[f64], _: &[f64]) -> f64 {
        arguments[MEAN]
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        let Some(kernel) = &self.kernel else { return Box::new(Constant(study.sites().len())) };
        let sites = study.sites().matrix();
        let pairs =
            self.is_cached.then(|| Correlated::new(kernel, Pairs::within(sites, sites.ncols())));
        Box::new(Process { kernel, sites: study.sites(), pairs })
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

    fn add_gradient(&mut self, _: &[f64], slopes: &Slopes<'_>, gradient: &mut [f64]) {
        gradient.iter_mut().for_each(|slope| *slope += slopes.mean.iter().sum::<f64>());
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
    pairs: Option<Correlated<'a>>,
}

impl State for Process<'_> {
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64> {
        self.pairs.as_mut().map(|own| own.update(&arguments[KERNEL..]));
        mean.fill(arguments[MEAN]);
        Some(0.0)
    }

    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense) {
        let (sites, variance) = (self.sites.matrix(), arguments[VARIANCE]);
        let fresh =
            || Pairs::within(sites, sites.ncols()).correlate(self.kernel, &arguments[KERNEL..]);
        match &self.pairs {
            Some(pairs) => matrix.add_symmetric(variance, pairs.active(), variance),
            None => matrix.add_symmetric(variance, &fresh(), variance),
        }
    }

    fn add_gradient(&mut self, arguments: &[f64], slopes: &Slopes<'_>, gradient: &mut [f64]) {
        let Some(pairs) = &mut self.pairs else {
            return slopes.add_differences(self, arguments, gradient);
        };
        let (variance, mut slope) = (arguments[VARIANCE], -0.5 * slopes.excess.trace());
        pairs.add_gradient(&arguments[KERNEL..], &mut gradient[KERNEL..], |weights, values| {
            slopes.excess.write_pairs(-variance, weights);
            slope += dot(weights, values) / variance;
        });
        gradient[VARIANCE] += slope;
        gradient[MEAN] += slopes.mean.iter().sum::<f64>();
    }

    fn pin(&mut self) {
        self.pairs.iter_mut().for_each(Correlated::pin);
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
