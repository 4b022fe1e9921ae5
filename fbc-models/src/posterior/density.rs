//! The posterior as a [`LogDensity`] of the free parameters.

use std::cell::LazyCell;
use std::sync::Arc;

use fbc_core::internal::Collapse;
use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, GradientFn, Inequality, LogDensity, Support};

use super::composition::Composition;
use super::cursor::{ModelCursor, likelihood};
use super::evaluator::Evaluator;
use super::frozen::FrozenCovariance;
use super::intercepts::integrate_out;
use super::latent::{Intercept, Latent};
use super::layout::Owner;
use super::likelihood::{Reference, Treatment};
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
    /// What stands in for observations that are not Gaussian, and whether its cursors make that exact.
    treatment: Treatment,
    has_auxiliary: bool,
}

impl Density {
    pub(crate) fn exact(
        parts: Arc<Composition>,
        parameters: Parameters,
        method: Arc<dyn Method>,
    ) -> Self {
        let treatment =
            if parts.has_latent_values() { Treatment::Latent } else { Treatment::Laplace(None) };
        Self {
            parts,
            parameters: Arc::new(parameters),
            method,
            treatment,
            has_auxiliary: false,
            is_criterion: false,
            frozen: None,
            rough: None,
            intercepts: Arc::new([]),
        }
    }

    /// Laplace's approximation of the marginal of the parameters other than the latent values, which come last in a point.
    /// `None` if there are no such values.
    pub(crate) fn without_latent_values(&self) -> Option<Self> {
        matches!(self.treatment, Treatment::Latent).then_some(())?;
        let mut all = self.parameters.all.clone();
        all.iter_mut()
            .filter(|parameter| parameter.owner == Owner::Latent)
            .try_for_each(|latent| latent.fix(0.0))
            .ok()?;
        Some(Self {
            parameters: Arc::new(Parameters::new(all)),
            treatment: Treatment::Laplace(None),
            ..self.clone()
        })
    }

    /// A point of that marginal, followed by the mode of the latent values there.
    pub(crate) fn with_latent_values(&self, mut point: Vec<f64>) -> Vec<f64> {
        let mut evaluator = Evaluator::new(self.latent(), self.method.solver(), Treatment::Refined);
        let found = evaluator
            .log_likelihood(&self.parameters.values(&point))
            .filter(|value| value.is_finite());
        let estimates =
            self.parts.scattered_sites.iter().map(|&site| self.parts.study.means()[site]);
        point.extend(
            found.map_or_else(|| estimates.collect(), |_| evaluator.likelihood.mode.truths),
        );
        point
    }

    /// The marginal that samplers move on, without the latent values and the intercepts, if there are any and other parameters too.
    /// With it come their positions in a point.
    pub(crate) fn collapsed(&self) -> Option<(Self, Vec<usize>)> {
        let is_whole = self
            .parameters
            .all
            .iter()
            .all(|parameter| parameter.owner != Owner::Latent || parameter.fixed().is_none());
        let Some(marginal) = self.without_latent_values() else {
            return self.without_intercepts().filter(|_| self.parts.scatters.is_empty());
        };
        let (latent, marginal) =
            (marginal.dim()..self.dim(), Self { has_auxiliary: true, ..marginal });
        (is_whole && marginal.dim() > 0).then_some(())?;
        let (marginal, intercepts) =
            marginal.without_intercepts().unwrap_or((marginal, Vec::new()));
        Some((marginal, intercepts.into_iter().chain(latent).collect()))
    }

    /// The marginal of the parameters other than the biases' Gaussian intercepts, if there are both. With it come the positions
    /// of those intercepts in a point.
    fn without_intercepts(&self) -> Option<(Self, Vec<usize>)> {
        let evaluator = self.intercepts.is_empty().then(|| self.evaluator())?;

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
        let is_dense = self.method.is_dense();
        if !self.has_quick_means() {
            return (!is_dense).then(|| Self { rough: Some(1), ..self.clone() });
        }
        let mut term = Latent::exact(&self.parts, &[]).surrogate;
        term.update(&self.parameters.values(point))?;
        let partition = self.parts.by_group.as_ref().map(|(all, _)| all.partition());
        let frozen = Some(Arc::new(FrozenCovariance::of(&term, partition, is_dense)?));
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

    pub(super) fn latent(&self) -> Latent<'_> {
        let latent = match &self.frozen {
            Some(covariance) => Latent::frozen(&self.parts, covariance),
            None => Latent::exact(&self.parts, &[]),
        };
        Latent { intercepts: &self.intercepts, ..latent }
    }

    /// `None` where a factorisation or a part fails.
    pub(crate) fn log_likelihood(&self, values: &[f64]) -> Option<f64> {
        self.evaluator().log_likelihood(values)
    }

    pub(super) fn evaluator(&self) -> Evaluator<'_> {
        let solver =
            self.rough.map_or_else(|| self.method.solver(), |bin| self.method.rough_solver(bin));
        Evaluator::new(self.latent(), solver, self.treatment.clone())
    }

    pub(super) fn model_cursor(&self, point: &[f64]) -> ModelCursor<'_> {
        ModelCursor::new(self.prior(), self.evaluator(), (&*self.method, self.has_auxiliary), point)
    }

    /// The same, where Laplace's approximation has its curvature at the mode for this point.
    fn referred_to(&self, point: &[f64]) -> Self {
        if !self.has_auxiliary {
            return self.clone();
        }
        let reference =
            Reference::at(self.with_latent_values(point.to_vec()).split_off(point.len()));
        Self {
            treatment: Treatment::Laplace(Some(Arc::new(reference))),
            has_auxiliary: false,
            ..self.clone()
        }
    }

    /// Whether the surrogate gives its means much faster than its covariance.
    pub(crate) fn has_quick_means(&self) -> bool {
        let study = self
            .parts
            .by_group
            .as_ref()
            .map_or(&self.parts.study, |(all, _)| &all.partition().pooled);
        self.parts.surrogate.mean_state(study).is_some()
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
        !parameter.is_calibration() || (parameter.is_log() && parameter.levels.is_none())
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
        Box::new(self.model_cursor(point))
    }

    fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        let near = self.referred_to(point);
        Some(Box::new(
            near.approximated_at(point).or(self.has_auxiliary.then_some(near))?.binned(point),
        ))
    }

    fn collapse(&self) -> Collapse {
        match () {
            () if self.parts.has_latent_values() => Collapse::Auxiliary,
            () if self.parts.by_group.is_some()
                || (0..self.dim()).any(|index| self.is_discrete(index)) =>
            {
                Collapse::Required
            }
            () => Collapse::Optional,
        }
    }

    fn report(&self, point: &mut [f64]) {
        point
            .iter_mut()
            .enumerate()
            .for_each(|(index, x)| *x = self.parameters.free(index).reported(*x));
    }

    fn is_discrete(&self, index: usize) -> bool {
        self.parameters.free(index).levels.is_some()
    }
}
