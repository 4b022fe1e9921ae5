//! The posterior as a [`LogDensity`] of the free parameters.

use std::cell::LazyCell;
use std::sync::Arc;

use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, GradientFn, Inequality, LogDensity, Support};

use super::composition::Composition;
use super::cursor::{ModelCursor, likelihood};
use super::evaluator::Evaluator;
use super::frozen::FrozenCovariance;
use super::intercepts::integrate_out;
use super::latent::{Intercept, Latent};
use super::log_prior::LogPrior;
use super::parameters::Parameters;
use super::solver::{BINS, Method};
use super::term::Term;
use crate::parts::Role;

/// About where a nugget begins to count as noise, which the runs determine closely.
const NOISY_NUGGET: f64 = 0.005;
/// In the units of a solver's cost: each of a surrogate's operations, most of which read an entry of a factor from memory, and
/// each run in a mean's gradient.
const PER_ENTRY: f64 = 7.0;
const PER_RUN: f64 = 125.0;
/// The most that bins may change the log density.
const BINNING_ERROR: f64 = 1.0;

/// A model's posterior, or one of its cheaper relatives.
#[derive(Clone)]
pub(crate) struct Density {
    pub(crate) parts: Arc<Composition>,
    pub(crate) parameters: Arc<Parameters>,
    pub(crate) method: Arc<dyn Method>,
    /// Whether it is what an optimum maximises, which leaves out some priors and every Jacobian.
    is_criterion: bool,
    /// What the surrogate's covariance is frozen at.
    frozen: Option<Arc<FrozenCovariance>>,
    /// The size of the solver's bins, if that may be rough.
    rough: Option<usize>,
    intercepts: Arc<[Intercept]>,
}

impl Density {
    pub(crate) fn exact(
        parts: Arc<Composition>,
        parameters: Parameters,
        method: Arc<dyn Method>,
    ) -> Self {
        Self {
            parts,
            parameters: Arc::new(parameters),
            method,
            is_criterion: false,
            frozen: None,
            rough: None,
            intercepts: Arc::new([]),
        }
    }

    /// The marginal of the parameters other than the biases' Gaussian intercepts, if there are both. With it come the positions
    /// of those intercepts in a point.
    pub(crate) fn without_intercepts(&self) -> Option<(Self, Vec<usize>)> {
        let evaluator = self.intercepts.is_empty().then(|| self.evaluator())?;
        evaluator.likelihood.is_conjugate().then_some(())?;
        let (parameters, intercepts) = integrate_out(&self.parts, &self.parameters).ok()?;
        let position = |intercept: &Intercept| self.parameters.in_slot(intercept.slot).1;
        let positions: Vec<usize> = intercepts.iter().filter_map(position).collect();
        (!positions.is_empty() && parameters.dim() > 0).then_some(())?;
        self.are_added(&intercepts, evaluator.latent.bias).then_some(())?;
        let (parameters, intercepts) = (Arc::new(parameters), intercepts.into());
        Some((Self { parameters, intercepts, ..self.clone() }, positions))
    }

    /// Whether each adds to the bias's mean at its sites. A part that wraps another inherits its claim to that, and may break it.
    fn are_added(&self, intercepts: &[Intercept], mut bias: Term<'_>) -> bool {
        let typical: Vec<f64> =
            (0..self.dim()).map(|index| self.parameters.free(index).typical()).collect();
        let mut values = self.parameters.values(&typical);
        let Some(mut expected) = bias.update(&values).map(|_| bias.mean.clone()) else {
            return false;
        };
        for (k, Intercept { slot, sites, .. }) in intercepts.iter().enumerate() {
            let shift = 0.37 + k as f64 / intercepts.len() as f64;
            values[*slot] += shift;
            sites.iter().for_each(|&i| expected[i] += shift);
        }
        bias.update(&values).is_some()
            && bias.mean.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-10)
    }

    /// What the modular optimum maximises. A site-wise surrogate enters by its means.
    pub(crate) fn criterion(&self) -> Self {
        Self {
            is_criterion: true,
            frozen: self.parts.surrogate.site_wise().map(|_| Arc::new(FrozenCovariance::Zero)),
            ..self.clone()
        }
    }

    /// The same with any surrogate's means alone and a rough solver, to find starting points by.
    pub(crate) fn mean_only(&self) -> Self {
        Self {
            is_criterion: true,
            frozen: Some(Arc::new(FrozenCovariance::Zero)),
            rough: Some(BINS[2]),
            ..self.clone()
        }
    }

    /// A faster one that is close to it near this point, with a rough solver. The surrogate's covariance stays as it is there, if
    /// its means are quick.
    pub(crate) fn approximated_at(&self, point: &[f64]) -> Option<Self> {
        if self.is_criterion || self.rough.is_some() {
            return None;
        }
        let (study, is_dense) = (&self.parts.study, self.method.is_dense());
        if !self.has_quick_means() {
            return (!is_dense).then(|| Self { rough: Some(1), ..self.clone() });
        }
        let arguments = self.parts.surrogate_arguments(&self.parameters.values(point));
        let (mut state, sites) = (self.parts.surrogate_state(&[]), study.sites().len());
        state.update(&arguments, &mut vec![0.0; sites])?;
        let frozen = Some(Arc::new(FrozenCovariance::of(&*state, &arguments, sites, is_dense)?));
        Some(Self { frozen, rough: Some(1), ..self.clone() })
    }

    /// A rough one with the largest bins that hardly change the density at this point.
    fn binned(&self, point: &[f64]) -> Self {
        let with = |bin: usize| Self { rough: Some(bin), ..self.clone() };
        let cost = |bin: usize| self.method.rough_cost(bin);
        let fine = LazyCell::new(|| self.log_density(point));
        let sizes = BINS.windows(2).filter(|pair| cost(pair[0]) < cost(pair[1]));
        let is_close = |binned: &Self| (binned.log_density(point) - *fine).abs() < BINNING_ERROR;
        sizes.map(|pair| with(pair[0])).find(is_close).unwrap_or_else(|| self.clone())
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let latent = match &self.frozen {
            Some(covariance) => Latent::frozen(&self.parts, covariance),
            None => Latent::exact(&self.parts, &[]),
        };
        let solver =
            self.rough.map_or_else(|| self.method.solver(), |bin| self.method.rough_solver(bin));
        Evaluator::new(Latent { intercepts: &self.intercepts, ..latent }, solver)
    }

    /// Whether the surrogate gives its means much faster than its covariance.
    pub(crate) fn has_quick_means(&self) -> bool {
        self.parts.surrogate.mean_state(&self.parts.study).is_some()
    }

    pub(crate) fn prior(&self) -> LogPrior<'_> {
        let Self { parts, parameters, is_criterion, .. } = self;
        LogPrior { parameters, joints: &parts.joints, is_criterion: *is_criterion }
    }
}

impl LogDensity for Density {
    fn dim(&self) -> usize {
        self.parameters.dim()
    }

    fn name(&self, index: usize) -> String {
        self.parameters.free(index).name().to_owned()
    }

    fn support(&self, index: usize) -> Support {
        self.parameters.free(index).support()
    }

    fn walls(&self) -> Vec<Inequality> {
        let all = self.parts.joints.iter().flat_map(|joint| joint.constraints(&self.parameters));
        all.filter(|constraint| !constraint.terms.is_empty()).collect()
    }

    fn scale(&self, index: usize) -> f64 {
        self.parameters.free(index).scale.width
    }

    fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        for _ in 0..1000 {
            for (index, x) in point.iter_mut().enumerate() {
                *x = self.parameters.free(index).draw_start(rng);
            }
            if self.prior().with_joints(0.0, point) > f64::NEG_INFINITY {
                return;
            }
        }
    }

    fn funnel(&self, index: usize) -> Option<f64> {
        (self.parameters.free(index).role() == Role::Nugget).then_some(NOISY_NUGGET.ln())
    }

    fn speedup(&self) -> f64 {
        let Composition { surrogate, study, .. } = &*self.parts;
        let of_covariance =
            surrogate.cost(study).filter(|_| self.frozen.is_some()).unwrap_or(0) as f64;
        let of_means = of_covariance / study.data().sim().nrows().max(1) as f64;
        let of_solver = self.rough.map_or(self.method.cost(), |bin| self.method.rough_cost(bin));
        // A value takes half of a solver's cost.
        (PER_ENTRY * of_covariance + 0.5 * self.method.cost()) / (of_solver + PER_RUN * of_means)
    }

    fn is_steep(&self, index: usize) -> bool {
        let parameter = self.parameters.free(index);
        !parameter.is_calibration() || parameter.is_log()
    }

    fn log_jacobian(&self, point: &[f64]) -> f64 {
        point.iter().enumerate().map(|(index, &x)| self.prior().jacobian(index, x).0).sum()
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let log_prior = self.prior().at(point);
        log_prior + likelihood(log_prior, &mut self.evaluator(), &self.parameters.values(point))
    }

    fn log_densities(&self, points: &[f64], results: &mut [f64]) {
        let dim = self.dim();
        let point = |i: usize| &points[i * dim..][..dim];
        let values: Vec<_> = (0..results.len()).map(|i| self.parameters.values(point(i))).collect();
        let mut evaluator = self.evaluator();
        evaluator.latent.prefetch(&values);
        for (i, result) in results.iter_mut().enumerate() {
            let log_prior = self.prior().at(point(i));
            *result = log_prior + likelihood(log_prior, &mut evaluator, &values[i]);
        }
    }

    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(point, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let (mut evaluator, all) = (self.evaluator(), (0..self.dim()).collect::<Vec<_>>());
        let mut values = self.parameters.fixed.clone();
        let mut in_slots = self.parameters.fixed.clone();
        evaluator.want(&self.parameters, &all);
        Box::new(move |point, gradient| {
            for (index, &x) in point.iter().enumerate() {
                self.parameters.free(index).store(x, &mut values);
            }
            let log_prior = self.prior().at(point);
            let value = log_prior + likelihood(log_prior, &mut evaluator, &values);
            if value.is_finite() {
                evaluator.gradient(&values, &mut in_slots);
                self.prior().write_gradient(point, &all, &in_slots, gradient);
            }
            value
        })
    }

    fn blocks(&self) -> Vec<Block> {
        super::blocks::of(&self.parts, &self.parameters)
    }

    fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
        Box::new(ModelCursor::new(self.prior(), self.evaluator(), &*self.method, point))
    }

    fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        Some(Box::new(self.approximated_at(point)?.binned(point)))
    }
}
