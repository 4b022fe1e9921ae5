//! The log-likelihood and its gradient, with one chain's scratch space.

use std::ops::Range;

use fbc_core::internal::LN_2PI;
use fbc_core::{Error, Generator, Result, Support};
use fbc_gp::linalg::{Dense, dot};

use super::composition::Composition;
use super::explained::Explained;
use super::frozen::Frozen;
use super::layout::{Layout, Owner, Source};
use super::long::Long;
use super::parameters::Parameters;
use crate::data::Points;
use crate::parts::{Bias, Dependence, Memo, NoBias, Role, Slopes, State, site_variances, stencil};
use crate::parts::{Extension, extend_bias, extend_surrogate};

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

    fn gather(&mut self, values: &[f64], noise_variance: impl Fn(usize) -> f64) {
        for (argument, source) in self.arguments.iter_mut().zip(&self.sources) {
            *argument = match *source {
                Source::Slot(slot) => values[slot],
                Source::NoiseVariance(response) => noise_variance(response),
            };
        }
    }

    /// Moves it to `values`, and returns its own share of the log-likelihood.
    fn update(&mut self, values: &[f64], noise_variance: impl Fn(usize) -> f64) -> Option<f64> {
        self.gather(values, noise_variance);
        self.state.update(&self.arguments, &mut self.mean)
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
    /// The support of each slot whose slope is needed.
    wanted: Vec<Option<Support>>,
    /// It takes the place of all that follows.
    long: Option<Long<'a>>,
    /// The factor `L` of `C`, and `log det C`.
    factor: Memo<(Dense, f64)>,
    /// `L⁻¹ (averages − m)`.
    whitened: Vec<f64>,
    /// `C⁻¹ (averages − m)` and `C⁻¹`, after `invert`.
    weights: Vec<f64>,
    inverse: Dense,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn exact(parts: &'a Composition) -> Self {
        Self::new(parts, parts.surrogate_state(&[]))
    }

    pub(crate) fn new(parts: &'a Composition, surrogate: Box<dyn State + 'a>) -> Self {
        let (layout, sites) = (&parts.layout, parts.study.sites().len());
        let term = |state, owner, others: &[Dependence]| {
            Term::new(state, layout.sources(owner, others), layout, sites)
        };
        let order = if parts.long.is_some() { 0 } else { sites };
        Self {
            parts,
            surrogate: term(surrogate, Owner::Surrogate, &[Dependence::Kappa]),
            bias: term(parts.bias.state(&parts.study), Owner::Bias, &parts.bias.depends_on()),
            noise: term(parts.noise.state(&parts.study), Owner::Noise, &[]),
            noise_slots: layout.block(Owner::Noise),
            key: Vec::new(),
            wanted: Vec::new(),
            long: parts.long.as_ref().map(Long::new),
            factor: Memo::new((Dense::zeros(order, order), 0.0)),
            whitened: vec![0.0; sites],
            weights: vec![0.0; sites],
            inverse: Dense::zeros(0, 0),
        }
    }

    /// For long curves the covariance must be frozen at zero.
    pub(super) fn frozen(parts: &'a Composition, surrogate: Frozen<'a>) -> Self {
        let mut evaluator = Self::new(parts, Box::new(surrogate));
        evaluator.long.iter_mut().for_each(|long| long.with_errors = false);
        evaluator
    }

    /// As if the surrogate's means were the simulator's.
    pub(crate) fn of_means(parts: &'a Composition) -> Self {
        let means = parts.surrogate.mean_state(&parts.study);
        let means = means.unwrap_or_else(|| parts.surrogate_state(&[]));
        Self::frozen(parts, Frozen { means, covariance: None })
    }

    /// As if the bias were known to be zero.
    pub(crate) fn without_bias(mut self) -> Self {
        let (parts, sites) = (self.parts, self.whitened.len());
        self.bias = Term::new(NoBias.state(&parts.study), Vec::new(), &parts.layout, sites);
        self.factor = Memo::new(self.factor.active().clone());
        self.long = self.long.map(Long::without_bias);
        self
    }

    /// Announces the values that will come next.
    pub(crate) fn prefetch(&mut self, values: &[Vec<f64>]) {
        let term = &mut self.surrogate;
        let arguments = |values: &Vec<f64>| {
            term.gather(values, |_| f64::NAN);
            term.arguments.clone()
        };
        let all: Vec<Vec<f64>> = values.iter().map(arguments).collect();
        term.state.prefetch(&all);
    }

    /// `None` where a factorisation or a part fails.
    pub(crate) fn log_likelihood(&mut self, values: &[f64]) -> Option<f64> {
        let noise_variance = |response| {
            self.parts.noise.typical_variance_of(&values[self.noise_slots.clone()], response)
        };
        let mut others = 0.0;
        self.key.clear();
        self.whitened.copy_from_slice(self.parts.study.means());
        for term in [&mut self.surrogate, &mut self.bias, &mut self.noise] {
            others += term.update(values, noise_variance)?;
            self.whitened.iter_mut().zip(&term.mean).for_each(|(residual, mean)| *residual -= mean);
            self.key.extend(term.keyed.iter().map(|&k| term.arguments[k]));
        }
        let constant = self.whitened.len() as f64 * LN_2PI;
        if let Some(long) = &mut self.long {
            let noise =
                || site_variances(&*self.parts.noise, &self.parts.study, &self.noise.arguments);
            let weights = |matrix: &mut Dense| {
                self.surrogate.state.add_covariance(&self.surrogate.arguments, matrix)
            };
            let base = (&self.key[self.surrogate.keyed.len()..], &self.bias.arguments[..], noise);
            return Some(others - 0.5 * (constant + long.deviance(base, weights, &self.whitened)?));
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
        Some(others - 0.5 * (constant + log_determinant + misfit))
    }

    /// Moves to the `values` of one of a fit's draws, and factors the covariance.
    pub(crate) fn stand_at(&mut self, values: &[f64]) -> Result<()> {
        let value = self.log_likelihood(values).filter(|own| own.is_finite());
        value.map(drop).ok_or_else(|| {
            Error::Numerical("the model has no density at one of the fit's draws".into())
        })
    }

    /// Moves the surrogate and the bias alone, and returns the sum of their means.
    pub(crate) fn means(&mut self, values: &[f64]) -> Option<Vec<f64>> {
        let noise = &values[self.noise_slots.clone()];
        for term in [&mut self.surrogate, &mut self.bias] {
            term.update(values, |response| self.parts.noise.typical_variance_of(noise, response))?;
        }
        Some(self.surrogate.mean.iter().zip(&self.bias.mean).map(|(a, b)| a + b).collect())
    }

    /// The surrogate at new points, before the observations are taken into account.
    pub(crate) fn surrogate_at(&self, points: &Points) -> Result<Extension> {
        let part = (&*self.parts.surrogate, &*self.surrogate.state);
        extend_surrogate(part, &self.parts.study, &self.surrogate.arguments, points)
    }

    /// The same for the bias.
    pub(crate) fn bias_at(&self, points: &Points) -> Extension {
        let part = (&*self.parts.bias, &*self.bias.state);
        extend_bias(part, &self.parts.study, &self.bias.arguments, points)
    }

    /// Keeps the latest results, whatever is evaluated next.
    pub(crate) fn pin(&mut self) {
        [&mut self.surrogate, &mut self.bias, &mut self.noise]
            .into_iter()
            .for_each(|term| term.state.pin());
        self.factor.pin();
        self.long.iter_mut().for_each(Long::pin);
    }

    /// For `rows` of covariances with the sites, `A`: `A C⁻¹ (averages − m)`, and `A C⁻¹ Aᵀ`.
    pub(crate) fn explain(&self, mut rows: Dense) -> (Vec<f64>, Explained) {
        if let Some(long) = &self.long {
            let explained = long.explain(rows);
            return (explained.times(long.residuals()).column(0).to_vec(), explained);
        }
        self.factor.active().0.forward_rows(&mut rows);
        let whole =
            |whitened: Dense| Explained { taken: Dense::zeros(whitened.rows(), 0), whitened };
        let (explained, residuals) =
            (whole(rows), whole(Dense::from_fn(1, self.whitened.len(), |_, i| self.whitened[i])));
        (explained.times(&residuals).column(0).to_vec(), explained)
    }

    /// `rows · C⁻¹`.
    pub(crate) fn solve_rows(&self, mut rows: Dense) -> Dense {
        if let Some(long) = &self.long {
            return long.solve_rows(rows);
        }
        self.factor.active().0.forward_rows(&mut rows);
        self.factor.active().0.backward_rows(&mut rows);
        rows
    }

    /// The sites' averages less the sum of the parts' means.
    pub(crate) fn residuals(&self) -> Vec<f64> {
        let mean = |i: usize| self.surrogate.mean[i] + self.bias.mean[i] + self.noise.mean[i];
        self.parts.study.means().iter().enumerate().map(|(i, average)| average - mean(i)).collect()
    }

    /// `C⁻¹ values`.
    pub(crate) fn solved(&self, values: &[f64]) -> Vec<f64> {
        let row = self.solve_rows(Dense::from_fn(1, values.len(), |_, i| values[i]));
        row.transposed().column(0).to_vec()
    }

    /// For long curves with this `noise` at the sites, a draw of the surrogate's error plus the bias, about their means and
    /// before the observations are taken into account.
    pub(crate) fn draw_signal(&self, noise: &[f64], rng: &mut Generator) -> Option<Vec<f64>> {
        self.long.as_ref()?.draw(&self.bias.arguments, noise, rng)
    }

    /// For each of these groups of sites, in rising order: its entries of `C⁻¹ (averages − m)`, and the
    /// lower triangle of its block of `C⁻¹`.
    pub(crate) fn precisions(
        &mut self,
        groups: &[Vec<usize>],
    ) -> impl Iterator<Item = (Vec<f64>, Dense)> {
        if self.long.is_none() {
            self.solve();
            self.invert();
        }
        groups.iter().map(|own| {
            if self.long.is_some() {
                let (weights, explained) =
                    self.explain(Dense::from_fn(own.len(), self.whitened.len(), |k, i| {
                        f64::from(own[k] == i)
                    }));
                return (weights, explained.gram());
            }
            let block = Dense::from_fn(own.len(), own.len(), |i, j| self.inverse[(own[i], own[j])]);
            (own.iter().map(|&i| self.weights[i]).collect(), block)
        })
    }

    fn solve(&mut self) {
        self.weights.copy_from_slice(&self.whitened);
        self.factor.active().0.backward(&mut self.weights);
    }

    fn invert(&mut self) {
        if self.inverse.rows() == 0 {
            self.inverse = Dense::zeros(self.weights.len(), self.weights.len());
        }
        self.factor.active().0.invert(&mut self.inverse);
    }

    /// Says in which of the free parameters [`gradient`](Self::gradient) is needed.
    pub(super) fn want(&mut self, parameters: &Parameters, indices: &[usize]) {
        self.wanted.clear();
        self.wanted.resize(parameters.fixed.len(), None);
        for parameter in indices.iter().map(|&index| parameters.free(index)) {
            self.wanted[parameter.slot] = Some(parameter.scaled_support());
        }
        let supports = &self.wanted;
        let of_noise = supports[self.noise_slots.clone()].iter().any(Option::is_some);
        for term in [&mut self.surrogate, &mut self.bias, &mut self.noise] {
            let support = |source: &Source| match *source {
                Source::Slot(slot) => supports[slot],
                Source::NoiseVariance(_) => of_noise.then_some(Support::POSITIVE),
            };
            term.wanted
                .iter_mut()
                .zip(&term.sources)
                .for_each(|(own, source)| *own = support(source));
        }
    }

    /// Long curves have no inverse to take slopes from. Beside a failure it takes the other side alone.
    fn differentiate(&mut self, values: &[f64], gradient: &mut [f64]) {
        let (here, mut moved) = (self.log_likelihood(values).unwrap_or(f64::NAN), values.to_vec());
        self.pin();
        for (slot, support) in self.wanted.clone().into_iter().enumerate() {
            let (Some(support), x) = (support, values[slot]) else { continue };
            gradient[slot] = stencil(x, support, 1.0).differentiate_beside((x, here), |own| {
                moved[slot] = own;
                self.log_likelihood(&moved)
            });
            moved[slot] = x;
        }
    }

    /// Writes the slope in each wanted one of the latest `values`. The inverse is skipped if only means move.
    pub(super) fn gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        if self.long.is_some() {
            return self.differentiate(values, gradient);
        }
        self.solve();
        let terms = [&self.surrogate, &self.bias, &self.noise];
        if terms.iter().any(|term| term.is_wanted() && term.state.covariance_varies()) {
            self.invert();
            self.inverse.add_outer(-1.0, &self.weights);
        }
        gradient.fill(0.0);
        let mut in_noise_variances = Vec::new();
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
                    Source::NoiseVariance(response) => in_noise_variances.push((response, *slope)),
                }
            }
        }
        let Term { arguments, wanted, .. } = &mut self.noise;
        for (k, slot) in self.noise_slots.clone().enumerate() {
            let (Some(support), x) = (wanted[k], arguments[k]) else { continue };
            for &(response, slope) in &in_noise_variances {
                gradient[slot] += slope
                    * stencil(x, support, 1.0).differentiate(|moved| {
                        arguments[k] = moved;
                        self.parts.noise.typical_variance_of(arguments, response)
                    });
            }
            arguments[k] = x;
        }
    }
}
