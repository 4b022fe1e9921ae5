//! The log-likelihood and its gradient, with one chain's scratch space.

use std::ops::Range;

use fbc_core::Support;
use fbc_core::internal::LN_2PI;
use fbc_gp::linalg::{Dense, dot};

use super::composition::Composition;
use super::layout::{Layout, Owner, Source};
use crate::parts::{Dependence, Memo, Role, Slopes, State, stencil};

/// One part's state, with its latest arguments and means.
pub(crate) struct Term<'a> {
    pub(crate) state: Box<dyn State + 'a>,
    pub(crate) arguments: Vec<f64>,
    pub(crate) mean: Vec<f64>,
    sources: Vec<Source>,
    /// The arguments that its covariance depends on.
    keyed: Vec<usize>,
    wanted: Vec<Option<Support>>,
    slopes: Vec<f64>,
}

impl<'a> Term<'a> {
    fn new(
        state: Box<dyn State + 'a>,
        sources: Vec<Source>,
        layout: &Layout,
        sites: usize,
    ) -> Self {
        let is_keyed = |&k: &usize| {
            state.covariance_varies()
                && !matches!(sources[k], Source::Slot(slot) if layout.role(slot) == Role::Mean)
        };
        let (keyed, zeros) =
            ((0..sources.len()).filter(is_keyed).collect(), vec![0.0; sources.len()]);
        let (mean, wanted) = (vec![0.0; sites], vec![None; sources.len()]);
        Self { state, arguments: zeros.clone(), mean, sources, keyed, wanted, slopes: zeros }
    }

    fn gather(&mut self, values: &[f64], noise_variance: impl Fn() -> f64) {
        for (argument, source) in self.arguments.iter_mut().zip(&self.sources) {
            *argument = match *source {
                Source::Slot(slot) => values[slot],
                Source::NoiseVariance => noise_variance(),
            };
        }
    }

    fn is_wanted(&self) -> bool {
        self.wanted.iter().any(Option::is_some)
    }
}

/// The sites' averages are `N(m, C)`, where `m` and `C` are the sums of the parts' means and
/// covariances. Everything but `log_likelihood` refers to the values of its latest call.
pub(crate) struct Evaluator<'a> {
    parts: &'a Composition,
    pub(crate) surrogate: Term<'a>,
    pub(crate) bias: Term<'a>,
    pub(crate) noise: Term<'a>,
    noise_slots: Range<usize>,
    key: Vec<f64>,
    /// The factor `L` of `C`, and `log det C`.
    factor: Memo<(Dense, f64)>,
    /// `L⁻¹ (averages − m)`.
    whitened: Vec<f64>,
    /// `C⁻¹ (averages − m)`, after `solve`.
    pub(crate) weights: Vec<f64>,
    /// `C⁻¹`, after `invert`.
    pub(crate) inverse: Dense,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn exact(parts: &'a Composition) -> Self {
        Self::new(parts, parts.surrogate_state(None))
    }

    pub(crate) fn new(parts: &'a Composition, surrogate: Box<dyn State + 'a>) -> Self {
        Self::with_bias(parts, surrogate, parts.bias.state(&parts.study))
    }

    pub(crate) fn with_bias(
        parts: &'a Composition,
        surrogate: Box<dyn State + 'a>,
        bias: Box<dyn State + 'a>,
    ) -> Self {
        let (layout, sites) = (&parts.layout, parts.study.sites().len());
        let term = |state, owner, others: &[Dependence]| {
            Term::new(state, layout.sources(owner, others), layout, sites)
        };
        Self {
            parts,
            surrogate: term(surrogate, Owner::Surrogate, &[Dependence::Kappa]),
            bias: term(bias, Owner::Bias, &parts.bias.depends_on()),
            noise: term(parts.noise.state(&parts.study), Owner::Noise, &[]),
            noise_slots: layout.block(Owner::Noise),
            key: Vec::new(),
            factor: Memo::new((Dense::zeros(sites, sites), 0.0)),
            whitened: vec![0.0; sites],
            weights: vec![0.0; sites],
            inverse: Dense::zeros(0, 0),
        }
    }

    /// Announces the values that will come next.
    pub(crate) fn prefetch(&mut self, values: &[Vec<f64>]) {
        let term = &mut self.surrogate;
        let arguments = |values: &Vec<f64>| {
            term.gather(values, || f64::NAN);
            term.arguments.clone()
        };
        let all: Vec<Vec<f64>> = values.iter().map(arguments).collect();
        term.state.prefetch(&all);
    }

    /// `None` where a factorisation or a part fails.
    pub(crate) fn log_likelihood(&mut self, values: &[f64]) -> Option<f64> {
        let noise_variance =
            || self.parts.noise.typical_variance(&values[self.noise_slots.clone()]);
        let mut others = 0.0;
        self.key.clear();
        self.whitened.copy_from_slice(self.parts.study.means());
        for term in [&mut self.surrogate, &mut self.bias, &mut self.noise] {
            term.gather(values, noise_variance);
            others += term.state.update(&term.arguments, &mut term.mean)?;
            self.whitened.iter_mut().zip(&term.mean).for_each(|(residual, mean)| *residual -= mean);
            self.key.extend(term.keyed.iter().map(|&k| term.arguments[k]));
        }
        let (factor, log_determinant) =
            self.factor.update(&self.key, |(matrix, log_determinant)| {
                matrix.clear();
                for term in [&self.bias, &self.noise, &self.surrogate] {
                    term.state.add_covariance(&term.arguments, matrix);
                }
                let definite = matrix.factorise();
                *log_determinant = matrix.log_determinant();
                definite
            })?;
        factor.forward(&mut self.whitened);
        let misfit = dot(&self.whitened, &self.whitened);
        Some(others - 0.5 * (self.whitened.len() as f64 * LN_2PI + log_determinant + misfit))
    }

    /// Keeps the latest results, whatever is evaluated next.
    pub(crate) fn pin(&mut self) {
        [&mut self.surrogate, &mut self.bias, &mut self.noise]
            .into_iter()
            .for_each(|term| term.state.pin());
        self.factor.pin();
    }

    pub(crate) fn factor(&self) -> &Dense {
        &self.factor.active().0
    }

    pub(crate) fn solve(&mut self) {
        self.weights.copy_from_slice(&self.whitened);
        self.factor.active().0.backward(&mut self.weights);
    }

    pub(crate) fn invert(&mut self) {
        if self.inverse.rows() == 0 {
            self.inverse = Dense::zeros(self.weights.len(), self.weights.len());
        }
        self.factor.active().0.invert(&mut self.inverse);
    }

    /// Says in which slots [`gradient`](Self::gradient) is needed, by their supports.
    pub(super) fn want(&mut self, supports: &[Option<Support>]) {
        let of_noise = supports[self.noise_slots.clone()].iter().any(Option::is_some);
        for term in [&mut self.surrogate, &mut self.bias, &mut self.noise] {
            let support = |source: &Source| match *source {
                Source::Slot(slot) => supports[slot],
                Source::NoiseVariance => of_noise.then_some(Support::POSITIVE),
            };
            term.wanted = term.sources.iter().map(support).collect();
        }
    }

    /// Writes the slope in each wanted value. The inverse is skipped if only means move.
    pub(super) fn gradient(&mut self, gradient: &mut [f64]) {
        self.solve();
        let terms = [&self.surrogate, &self.bias, &self.noise];
        if terms.iter().any(|term| term.is_wanted() && term.state.covariance_varies()) {
            self.invert();
            self.inverse.add_outer(-1.0, &self.weights);
        }
        gradient.fill(0.0);
        let mut in_noise_variance = 0.0;
        for term in [&mut self.surrogate, &mut self.bias, &mut self.noise] {
            if !term.is_wanted() {
                continue;
            }
            let slopes =
                Slopes { mean: &self.weights, excess: &self.inverse, wanted: &term.wanted };
            term.slopes.fill(0.0);
            term.state.add_gradient(&term.arguments, &slopes, &mut term.slopes);
            for (source, slope) in term.sources.iter().zip(&term.slopes) {
                match *source {
                    Source::Slot(slot) => gradient[slot] += slope,
                    Source::NoiseVariance => in_noise_variance += slope,
                }
            }
        }
        let Term { arguments, wanted, .. } = &mut self.noise;
        for (k, slot) in self.noise_slots.clone().enumerate().filter(|_| in_noise_variance != 0.0) {
            let (Some(support), x) = (wanted[k], arguments[k]) else { continue };
            gradient[slot] += in_noise_variance
                * stencil(x, support, 1.0).differentiate(|moved| {
                    arguments[k] = moved;
                    self.parts.noise.typical_variance(arguments)
                });
            arguments[k] = x;
        }
    }
}
