//! One chain's position on a posterior.

use fbc_core::Cursor;
use fbc_core::rand::Rng;

use super::auxiliary::Auxiliary;
use super::evaluator::Evaluator;
use super::intercepts;
use super::layout::Owner;
use super::likelihood::Treatment;
use super::log_prior::LogPrior;
use super::solver::{Method, Solver};

/// The likelihood is not evaluated where the prior rules the point out.
pub(super) fn likelihood(log_prior: f64, evaluator: &mut Evaluator<'_>, values: &[f64]) -> f64 {
    let value = (log_prior > f64::NEG_INFINITY).then(|| evaluator.log_likelihood(values));
    value.flatten().unwrap_or(f64::NEG_INFINITY)
}

#[derive(Clone)]
struct Position {
    point: Vec<f64>,
    values: Vec<f64>,
    marginals: Vec<f64>,
    log_prior: f64,
    likelihood: f64,
}

pub(super) struct ModelCursor<'a> {
    prior: LogPrior<'a>,
    evaluator: Evaluator<'a>,
    current: Position,
    proposed: Position,
    pending: bool,
    /// The likelihood's, in each slot.
    in_slots: Vec<f64>,
    /// For drawing the intercepts that are integrated out, if there are any.
    plain: Option<Box<dyn Solver + 'a>>,
    /// For the latent values that are integrated out, if there are any.
    auxiliary: Option<Auxiliary<'a>>,
}

impl<'a> ModelCursor<'a> {
    pub(super) fn new(
        prior: LogPrior<'a>,
        evaluator: Evaluator<'a>,
        (method, has_auxiliary): (&'a dyn Method, bool),
        point: &[f64],
    ) -> Self {
        let position = Position {
            point: point.to_vec(),
            values: prior.parameters.fixed.clone(),
            marginals: vec![0.0; point.len()],
            log_prior: 0.0,
            likelihood: 0.0,
        };
        let mut cursor = Self {
            prior,
            plain: (!evaluator.latent.intercepts.is_empty() && !has_auxiliary)
                .then(|| method.solver()),
            auxiliary: has_auxiliary.then(|| Auxiliary::new(&evaluator, method.solver())),
            evaluator,
            current: position.clone(),
            proposed: position,
            pending: false,
            in_slots: prior.parameters.fixed.clone(),
        };
        cursor.propose(&point.iter().copied().enumerate().collect::<Vec<_>>());
        cursor.accept();
        cursor
    }

    /// Brings the evaluator back to the position, has `work` change the auxiliary variables there, and takes the value again.
    fn with_auxiliary(
        &mut self,
        work: impl FnOnce(&mut Auxiliary<'a>, &mut Evaluator<'a>, &[f64]) -> Option<()>,
    ) -> Option<()> {
        let (auxiliary, values) = (self.auxiliary.as_mut()?, &self.current.values);
        let done = self
            .evaluator
            .log_likelihood(values)
            .and_then(|_| work(auxiliary, &mut self.evaluator, values));
        self.propose(&[]);
        self.accept();
        done
    }

    /// The whole log-likelihood with the latent values, and with any intercepts drawn given those. It writes both.
    fn complete_latent(&mut self, rng: &mut dyn Rng, draws: &mut [f64]) -> Option<f64> {
        let (auxiliary, evaluator, mut values) =
            (self.auxiliary.as_mut()?, &mut self.evaluator, self.current.values.clone());
        evaluator.log_likelihood(&values)?;
        auxiliary.factor(evaluator, &values)?;
        let (intercepts, truths) = draws.split_at_mut(evaluator.latent.intercepts.len());
        truths.copy_from_slice(&auxiliary.truths(evaluator));
        values[evaluator.latent.parts.layout.block(Owner::Latent)].copy_from_slice(truths);
        let treatment = evaluator.likelihood.treat(Treatment::Latent);
        let whole = match intercepts.is_empty() {
            true => evaluator.without_intercepts(&mut *auxiliary.solver, &values),
            false => {
                intercepts::draw(evaluator, &mut *auxiliary.solver, &values, (rng, intercepts))
            }
        };
        evaluator.likelihood.treat(treatment);
        whole
    }
}

impl Cursor for ModelCursor<'_> {
    fn value(&self) -> f64 {
        self.current.log_prior + self.current.likelihood
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        let Self { prior, proposed, current, .. } = self;
        proposed.point.copy_from_slice(&current.point);
        proposed.values.copy_from_slice(&current.values);
        proposed.marginals.copy_from_slice(&current.marginals);
        for &(index, x) in changes {
            proposed.point[index] = x;
            prior.parameters.free(index).store(x, &mut proposed.values);
            proposed.marginals[index] = prior.marginal(index, x);
        }
        proposed.log_prior = prior.with_joints(proposed.marginals.iter().sum(), &proposed.point);
        proposed.likelihood = likelihood(proposed.log_prior, &mut self.evaluator, &proposed.values);
        if let Some(auxiliary) = self.auxiliary.as_mut().filter(|_| proposed.likelihood.is_finite())
        {
            proposed.likelihood += auxiliary
                .correction(&mut self.evaluator, &proposed.values)
                .unwrap_or(f64::NEG_INFINITY);
        }
        self.pending = true;
        proposed.log_prior + proposed.likelihood
    }

    fn accept(&mut self) {
        if std::mem::take(&mut self.pending) {
            std::mem::swap(&mut self.current, &mut self.proposed);
            self.evaluator.pin();
            self.auxiliary.iter_mut().for_each(Auxiliary::pin);
        }
    }

    fn reject(&mut self) {
        self.pending = false;
    }

    fn slopes(&mut self, indices: &[usize], gradient: &mut [f64]) -> bool {
        self.evaluator.want(self.prior.parameters, indices);
        self.evaluator.gradient(&self.proposed.values, &mut self.in_slots);
        self.prior.write_gradient(&self.proposed.point, indices, &self.in_slots, gradient);
        true
    }

    fn complete(&mut self, rng: &mut dyn Rng, draws: &mut [f64]) -> Option<f64> {
        if self.auxiliary.is_some() {
            return Some(self.complete_latent(rng, draws)? - self.current.likelihood);
        }
        let (plain, values) = (&mut **self.plain.as_mut()?, &self.current.values);
        Some(
            intercepts::draw(&mut self.evaluator, plain, values, (rng, draws))?
                - self.current.likelihood,
        )
    }

    fn refresh(&mut self, rng: &mut dyn Rng, warmup: Option<f64>) {
        self.with_auxiliary(|auxiliary, evaluator, values| {
            auxiliary.refresh(evaluator, values, rng, warmup)
        });
    }

    fn forget(&mut self, rng: &mut dyn Rng) {
        self.with_auxiliary(|auxiliary, evaluator, values| {
            auxiliary.factor(evaluator, values).map(|()| auxiliary.forget(evaluator, rng))
        });
    }

    fn save(&self) -> Vec<f64> {
        self.auxiliary.as_ref().map(Auxiliary::save).unwrap_or_default()
    }

    fn restore(&mut self, state: &[f64]) -> bool {
        state.is_empty()
            || self
                .with_auxiliary(|auxiliary, evaluator, _| auxiliary.restore(evaluator, state))
                .is_some()
    }

    fn tempered_part(&self) -> Option<f64> {
        Some(if self.pending { self.proposed.likelihood } else { self.current.likelihood })
    }
}
