//! The posterior as a [`LogDensity`] of the free parameters.

use std::sync::Arc;

use fbc_core::rand::Rng;
use fbc_core::{Cursor, GradientFn, LogDensity, Support};
use fbc_gp::internal::Dense;

use super::{Evaluator, Layout};
use crate::Parameter;
use crate::model::Core;
use crate::model::Parameters;

/// About where a nugget begins to count as noise, which the runs determine closely.
const NOISY_NUGGET: f64 = 0.005;

/// A model's posterior, or one of its cheaper relatives.
#[derive(Clone)]
pub(crate) struct Density {
    pub(crate) core: Arc<Core>,
    pub(crate) parameters: Arc<Parameters>,
    form: Form,
}

#[derive(Clone)]
enum Form {
    Exact,
    /// With the surrogate's covariance held at this matrix.
    Frozen(Dense),
    /// What the modular optimum maximises.
    Criterion,
    /// The same with any fitted surrogate's mean alone.
    MeanOnly,
}

impl Density {
    pub(crate) fn exact(core: Arc<Core>, parameters: Parameters) -> Self {
        Self { core, parameters: Arc::new(parameters), form: Form::Exact }
    }

    pub(crate) fn criterion(&self) -> Self {
        Self { form: Form::Criterion, ..self.clone() }
    }

    pub(crate) fn mean_only(&self) -> Self {
        Self { form: Form::MeanOnly, ..self.clone() }
    }

    fn is_posterior(&self) -> bool {
        matches!(self.form, Form::Exact | Form::Frozen(_))
    }

    fn evaluator(&self) -> Evaluator<'_> {
        let core: &Core = &self.core;
        let cheap = match &self.form {
            Form::Frozen(covariance) => core.surrogate.mean_only(core, Some(covariance)),
            Form::Criterion if core.surrogate.on_site().is_some() => {
                core.surrogate.mean_only(core, None)
            }
            Form::MeanOnly => core.surrogate.mean_only(core, None),
            _ => None,
        };
        cheap.map_or_else(|| Evaluator::exact(core), |state| Evaluator::new(core, state))
    }

    fn counts(&self, parameter: &Parameter) -> bool {
        self.is_posterior() || !parameter.flat_in_optimum
    }

    /// The log prior of one coordinate, and what converts it to the user's units.
    fn prior_term(&self, index: usize, x: f64) -> f64 {
        let parameter = self.parameters.free(index);
        match parameter.support().contains(x) {
            false => f64::NEG_INFINITY,
            true if self.counts(parameter) => {
                parameter.log_prior(x) + self.jacobian(parameter, x).0
            }
            true => 0.0,
        }
    }

    fn log_prior(&self, point: &[f64]) -> f64 {
        point.iter().enumerate().map(|(index, &x)| self.prior_term(index, x)).sum()
    }

    /// `−log x` and its slope for an input on a log scale. An optimum is sought on that scale.
    fn jacobian(&self, parameter: &Parameter, x: f64) -> (f64, f64) {
        if parameter.is_log() && self.is_posterior() { (-x.ln(), -x.recip()) } else { (0.0, 0.0) }
    }
}

/// The likelihood is not evaluated where the prior rules the point out.
fn likelihood(log_prior: f64, evaluator: &mut Evaluator<'_>, values: &[f64]) -> f64 {
    let value = (log_prior > f64::NEG_INFINITY).then(|| evaluator.log_likelihood(values));
    value.flatten().unwrap_or(f64::NEG_INFINITY)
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

    fn scale(&self, index: usize) -> f64 {
        self.parameters.free(index).scale.width
    }

    fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        point
            .iter_mut()
            .enumerate()
            .for_each(|(index, x)| *x = self.parameters.free(index).draw_start(rng));
    }

    fn funnel(&self, index: usize) -> Option<f64> {
        (self.parameters.free(index).slot == Layout::NUGGET).then_some(NOISY_NUGGET.ln())
    }

    fn log_jacobian(&self, point: &[f64]) -> f64 {
        point
            .iter()
            .enumerate()
            .map(|(index, &x)| self.jacobian(self.parameters.free(index), x).0)
            .sum()
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let log_prior = self.log_prior(point);
        log_prior + likelihood(log_prior, &mut self.evaluator(), &self.parameters.values(point))
    }

    fn log_densities(&self, points: &[f64], results: &mut [f64]) {
        let dim = self.dim();
        let point = |i: usize| &points[i * dim..][..dim];
        let values: Vec<_> = (0..results.len()).map(|i| self.parameters.values(point(i))).collect();
        let mut evaluator = self.evaluator();
        evaluator.surrogate.prefetch(&values);
        for (i, result) in results.iter_mut().enumerate() {
            let log_prior = self.log_prior(point(i));
            *result = log_prior + likelihood(log_prior, &mut evaluator, &values[i]);
        }
    }

    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(point, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let mut evaluator = self.evaluator();
        let (mut values, mut slopes) =
            (self.parameters.fixed.clone(), self.parameters.fixed.clone());
        let only_kappa = (0..self.dim()).all(|index| self.parameters.free(index).is_calibration());
        let differentiate =
            if only_kappa { Evaluator::kappa_gradient } else { Evaluator::gradient };
        Box::new(move |point, gradient| {
            point
                .iter()
                .enumerate()
                .for_each(|(index, &x)| self.parameters.free(index).store(x, &mut values));
            let log_prior = self.log_prior(point);
            let value = log_prior + likelihood(log_prior, &mut evaluator, &values);
            if value.is_finite() {
                differentiate(&mut evaluator, &values, &mut slopes);
                for (index, slope) in gradient.iter_mut().enumerate() {
                    let parameter = self.parameters.free(index);
                    let of_prior = if self.counts(parameter) {
                        parameter.prior_slope(point[index])
                            + self.jacobian(parameter, point[index]).1
                    } else {
                        0.0
                    };
                    *slope =
                        slopes[parameter.slot] / parameter.scale.unit_at(point[index]) + of_prior;
                }
            }
            value
        })
    }

    fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
        let position = Position {
            values: self.parameters.fixed.clone(),
            priors: vec![0.0; point.len()],
            likelihood: 0.0,
        };
        let mut cursor = ModelCursor {
            density: self,
            evaluator: self.evaluator(),
            current: position.clone(),
            proposed: position,
            pending: false,
        };
        cursor.propose(&point.iter().copied().enumerate().collect::<Vec<_>>());
        cursor.accept();
        Box::new(cursor)
    }

    fn approximation(&self, point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        let (core, values) = (&*self.core, self.parameters.values(point));
        if !(matches!(self.form, Form::Exact) && core.surrogate.is_held()) {
            return None;
        }
        let sites = core.field.means.len();
        let (mut state, mut covariance) = (core.surrogate.state(core), Dense::zeros(sites, sites));
        state.update(&values, &mut vec![0.0; sites])?;
        state.add_covariance(&values, &mut covariance);
        Some(Box::new(Self { form: Form::Frozen(covariance), ..self.clone() }))
    }
}

#[derive(Clone)]
struct Position {
    values: Vec<f64>,
    priors: Vec<f64>,
    likelihood: f64,
}

impl Position {
    fn log_prior(&self) -> f64 {
        self.priors.iter().sum()
    }
}

struct ModelCursor<'a> {
    density: &'a Density,
    evaluator: Evaluator<'a>,
    current: Position,
    proposed: Position,
    pending: bool,
}

impl Cursor for ModelCursor<'_> {
    fn value(&self) -> f64 {
        self.current.log_prior() + self.current.likelihood
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        let Self { density, proposed, current, .. } = self;
        proposed.values.copy_from_slice(&current.values);
        proposed.priors.copy_from_slice(&current.priors);
        for &(index, x) in changes {
            density.parameters.free(index).store(x, &mut proposed.values);
            proposed.priors[index] = density.prior_term(index, x);
        }
        let log_prior = proposed.log_prior();
        proposed.likelihood = likelihood(log_prior, &mut self.evaluator, &proposed.values);
        self.pending = true;
        log_prior + proposed.likelihood
    }

    fn accept(&mut self) {
        if std::mem::take(&mut self.pending) {
            std::mem::swap(&mut self.current, &mut self.proposed);
            self.evaluator.pin();
        }
    }

    fn reject(&mut self) {
        self.pending = false;
    }

    fn tempered_part(&self) -> Option<f64> {
        Some(if self.pending { self.proposed.likelihood } else { self.current.likelihood })
    }
}
