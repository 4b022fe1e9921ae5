//! The latent process: reality at the sites, as surrogate plus bias.

use std::sync::Arc;

use fbc_gp::linalg::Dense;

use super::composition::Composition;
use super::frozen::{Frozen, FrozenCovariance};
use super::layout::Owner;
use super::term::Term;
use crate::parts::{AnyState, Bias, Dependence, Further, NoBias};

/// A constant in one response's bias that is integrated out. Its slot has its prior's mean.
pub(crate) struct Intercept {
    pub(super) slot: usize,
    /// The sites of that response, in rising order.
    pub(super) sites: Arc<[usize]>,
    /// Of its Gaussian prior.
    pub(super) sd: f64,
}

/// One chain's view of it. Its mean and its covariance are the sums of the two terms', and of the intercepts'.
pub(crate) struct Latent<'a> {
    pub(super) parts: &'a Composition,
    pub(super) surrogate: Term<'a>,
    pub(super) bias: Term<'a>,
    /// If not, the bias is taken to be zero.
    pub(super) has_bias: bool,
    pub(super) intercepts: &'a [Intercept],
}

impl<'a> Latent<'a> {
    /// A site-wise surrogate predicts at other sites with the `further` ones.
    pub(super) fn exact(parts: &'a Composition, further: &'a [Further]) -> Self {
        match &parts.by_group {
            Some((all, _)) => Self::new(parts, AnyState::ByGroup(all.state(true))),
            None => Self::new(parts, AnyState::Plain(parts.surrogate_state(further))),
        }
    }

    /// With the surrogate's means, and a `covariance` for it that does not move.
    pub(super) fn frozen(parts: &'a Composition, covariance: &'a FrozenCovariance) -> Self {
        if let Some((all, _)) = &parts.by_group {
            return Self::new(
                parts,
                AnyState::ByGroup(Box::new(Frozen { means: all.state(false), covariance })),
            );
        }
        let means =
            parts.surrogate.mean_state(&parts.study).unwrap_or_else(|| parts.surrogate_state(&[]));
        Self::new(parts, AnyState::Plain(Box::new(Frozen { means, covariance })))
    }

    /// With its surrogate's means alone. Unless those have a quicker state, it borrows this one's, with the factor of the runs.
    pub(super) fn of_means(&mut self) -> Latent<'_> {
        let (parts, covariance) = (self.parts, &FrozenCovariance::Zero);
        match parts.by_group.is_some() || parts.surrogate.mean_state(&parts.study).is_some() {
            true => Latent::frozen(parts, covariance),
            false => Latent::new(
                parts,
                AnyState::Plain(Box::new(Frozen { means: &mut *self.surrogate.state, covariance })),
            ),
        }
    }

    fn new(parts: &'a Composition, surrogate: AnyState<'a>) -> Self {
        let sources = parts.layout.sources(Owner::Surrogate, &[Dependence::Kappa]);
        let surrogate = Term::new(parts, surrogate, sources);
        Self { parts, surrogate, bias: Self::bias_of(parts), has_bias: true, intercepts: &[] }
    }

    pub(super) fn bias_of(parts: &'a Composition) -> Term<'a> {
        let sources = parts.layout.sources(Owner::Bias, &parts.bias.depends_on());
        let state = match &parts.by_group {
            Some((_, bias)) => AnyState::ByGroup(bias.state_by_group()),
            None => AnyState::Plain(parts.bias.state(&parts.study)),
        };
        Term::new(parts, state, sources)
    }

    pub(super) fn without_bias(mut self) -> Self {
        self.bias =
            Term::new(self.parts, AnyState::Plain(NoBias.state(&self.parts.study)), Vec::new());
        Self { has_bias: false, ..self }
    }

    /// Moves to `values`, and returns the log-likelihood of the runs.
    pub(super) fn update(&mut self, values: &[f64]) -> Option<f64> {
        Some(self.surrogate.update(values)? + self.bias.update(values)?)
    }

    pub(super) fn mean(&self, site: usize) -> f64 {
        self.surrogate.mean[site] + self.bias.mean[site]
    }

    /// Adds the intercepts' covariance to the lower triangle.
    pub(super) fn add_intercepts(&self, matrix: &mut Dense) {
        for Intercept { sites, sd, .. } in self.intercepts {
            for (k, &j) in sites.iter().enumerate() {
                let column = matrix.column_mut(j);
                sites[k..].iter().for_each(|&i| column[i] += sd * sd);
            }
        }
    }

    pub(super) fn terms(&mut self) -> [&mut Term<'a>; 2] {
        [&mut self.surrogate, &mut self.bias]
    }

    /// Announces the values that will come next.
    pub(super) fn prefetch(&mut self, values: &[Vec<f64>]) {
        let arguments: Vec<_> =
            values.iter().map(|values| self.surrogate.gather(values).to_vec()).collect();
        self.surrogate.state.prefetch(&arguments);
    }
}
