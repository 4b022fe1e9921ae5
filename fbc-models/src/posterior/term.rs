//! One part's share of the model, in one chain.

use fbc_core::Support;
use fbc_gp::linalg::Dense;

use super::composition::Composition;
use super::layout::{Owner, Source};
use crate::parts::{AnyState, ByGroup, PartialsByGroup, Role, Slopes, stencil};

/// For each slot: its value, its support if its derivative is needed, and the sum of that so far.
pub(crate) struct Slots<'a> {
    pub(super) values: &'a [f64],
    pub(super) supports: &'a [Option<Support>],
    pub(super) gradient: &'a mut [f64],
}

/// A part's state, with its latest arguments and its means at the sites.
pub(crate) struct Term<'a> {
    parts: &'a Composition,
    pub(super) state: AnyState<'a>,
    pub(super) arguments: Vec<f64>,
    pub(super) mean: Vec<f64>,
    sources: Vec<Source>,
    /// The arguments that its covariance depends on.
    keyed: Vec<usize>,
    /// The support of each argument whose derivative is needed, and room for those.
    pub(super) wanted: Vec<Option<Support>>,
    derivatives: Vec<f64>,
}

impl<'a> Term<'a> {
    /// The state gets its arguments from these `sources`.
    pub(super) fn new(parts: &'a Composition, state: AnyState<'a>, sources: Vec<Source>) -> Self {
        let is_mean = |k: usize| matches!(sources[k], Source::Slot(slot) if parts.layout.role(slot) == Role::Mean);
        let keyed =
            (0..sources.len()).filter(|&k| state.covariance_varies() && !is_mean(k)).collect();
        let (zeros, wanted) = (vec![0.0; sources.len()], vec![None; sources.len()]);
        let mean = vec![0.0; parts.study.sites().len()];
        Self {
            parts,
            state,
            arguments: zeros.clone(),
            mean,
            sources,
            keyed,
            wanted,
            derivatives: zeros,
        }
    }

    /// Picks its arguments from all `values`.
    pub(super) fn gather(&mut self, values: &[f64]) -> &[f64] {
        for (argument, source) in self.arguments.iter_mut().zip(&self.sources) {
            *argument = match *source {
                Source::Slot(slot) => values[slot],
                Source::NoiseVariance(response) => self.parts.noise_variance(values, response),
            };
        }
        &self.arguments
    }

    /// Moves it to `values`, and returns the log-likelihood of whatever else it explains.
    pub(super) fn update(&mut self, values: &[f64]) -> Option<f64> {
        self.gather(values);
        self.state.update(&self.arguments, &mut self.mean)
    }

    /// The values that its covariance depends on.
    pub(super) fn key(&self) -> impl Iterator<Item = f64> {
        self.keyed.iter().map(|&k| self.arguments[k])
    }

    pub(super) fn add_covariance(&self, matrix: &mut Dense) {
        self.state.add_covariance(&self.arguments, matrix);
    }

    /// In a model with groups, only a part that is zero has a plain state.
    pub(super) fn add_covariance_by_group(&self, sums: &mut ByGroup) {
        if let AnyState::ByGroup(state) = &self.state {
            state.add_covariance_by_group(&self.arguments, sums);
        }
    }

    /// Takes the support of each slot whose derivative is needed.
    pub(super) fn want(&mut self, supports: &[Option<Support>]) {
        let of_noise =
            || supports[self.parts.layout.block(Owner::Noise)].iter().any(Option::is_some);
        for (wanted, source) in self.wanted.iter_mut().zip(&self.sources) {
            *wanted = match *source {
                Source::Slot(slot) => supports[slot],
                Source::NoiseVariance(_) => of_noise().then_some(Support::POSITIVE),
            };
        }
    }

    /// Whether a wanted argument may change its covariance.
    pub(super) fn varies(&self) -> bool {
        self.wanted.iter().any(Option::is_some) && self.state.covariance_varies()
    }

    /// Adds to the gradient in each slot, given the derivatives in the sites' `mean` and the `excess` of [`Slopes`].
    pub(super) fn add_gradient(&mut self, (mean, excess): (&[f64], &Dense), slots: &mut Slots<'_>) {
        self.add_with(slots, |state, arguments, wanted, derivatives| {
            state.add_gradient(arguments, &Slopes { mean, excess, wanted }, derivatives)
        });
    }

    pub(super) fn add_gradient_by_group(
        &mut self,
        (mean, excess): (&[f64], &ByGroup),
        slots: &mut Slots<'_>,
    ) {
        self.add_with(slots, |state, arguments, wanted, derivatives| {
            if let AnyState::ByGroup(state) = state {
                state.add_gradient_by_group(
                    arguments,
                    &PartialsByGroup { mean, excess, wanted },
                    derivatives,
                );
            }
        });
    }

    /// The same where `add(state, arguments, wanted, derivatives)` gives the derivatives in its arguments.
    pub(super) fn add_with(
        &mut self,
        Slots { values, supports, gradient }: &mut Slots<'_>,
        add: impl FnOnce(&mut AnyState<'a>, &[f64], &[Option<Support>], &mut [f64]),
    ) {
        if self.wanted.iter().all(Option::is_none) {
            return;
        }
        self.derivatives.fill(0.0);
        add(&mut self.state, &self.arguments, &self.wanted, &mut self.derivatives);
        for (source, &derivative) in self.sources.iter().zip(&self.derivatives) {
            match *source {
                Source::Slot(slot) => gradient[slot] += derivative,
                Source::NoiseVariance(response) => {
                    for slot in self.parts.layout.block(Owner::Noise) {
                        let Some(support) = supports[slot] else { continue };
                        let variance = |x| {
                            let moved = [&values[..slot], &[x], &values[slot + 1..]].concat();
                            self.parts.noise_variance(&moved, response)
                        };
                        gradient[slot] += derivative
                            * stencil(values[slot], support, 1.0).differentiate(variance);
                    }
                }
            }
        }
    }
}
