//! One chain's position on a posterior.

use fbc_core::Cursor;

use super::evaluator::Evaluator;
use super::parameters::Parameters;

/// What a cursor needs of its posterior, beside the likelihood.
pub(super) trait Priors {
    fn parameters(&self) -> &Parameters;

    /// One coordinate's own log prior.
    fn own_term(&self, index: usize, x: f64) -> f64;

    /// The joint priors', at a point inside the supports.
    fn joint_term(&self, point: &[f64]) -> f64;

    /// Writes the posterior's gradient at these indices, from the likelihood's `slopes` in each slot.
    fn write_gradient(
        &self,
        point: &[f64],
        indices: &[usize],
        slopes: &[f64],
        gradient: &mut [f64],
    );

    /// The sum of the `own` terms, and of the joint ones unless those rule the point out.
    fn total(&self, own: f64, point: &[f64]) -> f64 {
        if own > f64::NEG_INFINITY { own + self.joint_term(point) } else { own }
    }
}

/// The likelihood is not evaluated where the prior rules the point out.
pub(super) fn likelihood(log_prior: f64, evaluator: &mut Evaluator<'_>, values: &[f64]) -> f64 {
    let value = (log_prior > f64::NEG_INFINITY).then(|| evaluator.log_likelihood(values));
    value.flatten().unwrap_or(f64::NEG_INFINITY)
}

#[derive(Clone)]
struct Position {
    point: Vec<f64>,
    values: Vec<f64>,
    own_terms: Vec<f64>,
    log_prior: f64,
    likelihood: f64,
}

pub(super) struct ModelCursor<'a, P> {
    priors: &'a P,
    evaluator: Evaluator<'a>,
    current: Position,
    proposed: Position,
    pending: bool,
    /// The likelihood's, in each slot.
    slopes: Vec<f64>,
}

impl<'a, P: Priors> ModelCursor<'a, P> {
    pub(super) fn new(priors: &'a P, evaluator: Evaluator<'a>, point: &[f64]) -> Self {
        let position = Position {
            point: point.to_vec(),
            values: priors.parameters().fixed.clone(),
            own_terms: vec![0.0; point.len()],
            log_prior: 0.0,
            likelihood: 0.0,
        };
        let mut cursor = Self {
            priors,
            evaluator,
            current: position.clone(),
            proposed: position,
            pending: false,
            slopes: priors.parameters().fixed.clone(),
        };
        cursor.propose(&point.iter().copied().enumerate().collect::<Vec<_>>());
        cursor.accept();
        cursor
    }
}

impl<P: Priors> Cursor for ModelCursor<'_, P> {
    fn value(&self) -> f64 {
        self.current.log_prior + self.current.likelihood
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        let Self { priors, proposed, current, .. } = self;
        proposed.point.copy_from_slice(&current.point);
        proposed.values.copy_from_slice(&current.values);
        proposed.own_terms.copy_from_slice(&current.own_terms);
        for &(index, x) in changes {
            proposed.point[index] = x;
            priors.parameters().free(index).store(x, &mut proposed.values);
            proposed.own_terms[index] = priors.own_term(index, x);
        }
        proposed.log_prior = priors.total(proposed.own_terms.iter().sum(), &proposed.point);
        proposed.likelihood = likelihood(proposed.log_prior, &mut self.evaluator, &proposed.values);
        self.pending = true;
        proposed.log_prior + proposed.likelihood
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

    fn slopes(&mut self, indices: &[usize], gradient: &mut [f64]) -> bool {
        self.evaluator.want(self.priors.parameters(), indices);
        self.evaluator.gradient(&self.proposed.values, &mut self.slopes);
        self.priors.write_gradient(&self.proposed.point, indices, &self.slopes, gradient);
        true
    }

    fn tempered_part(&self) -> Option<f64> {
        Some(if self.pending { self.proposed.likelihood } else { self.current.likelihood })
    }
}
