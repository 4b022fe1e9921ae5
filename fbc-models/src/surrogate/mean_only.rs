//! A fitted surrogate's mean, without the cost of its variance.

use fbc_gp::internal::{Dense, dot};
use fbc_gp::{Correlations, Kernel, Pairs};

use super::State;
use crate::posterior::Layout;

/// `mean + r(κ)ᵀ weights`, at one site for each right point of its pairs.
pub(super) struct Term<'a> {
    correlations: Box<dyn Correlations + 'a>,
    count: usize,
    hyperparameters: &'a [f64],
    mean: f64,
    weights: &'a [f64],
}

impl<'a> Term<'a> {
    pub(super) fn new(
        kernel: &'a dyn Kernel,
        pairs: Pairs<'a>,
        hyperparameters: &'a [f64],
        mean: f64,
        weights: &'a [f64],
    ) -> Self {
        Self {
            correlations: kernel.correlations(pairs),
            count: pairs.count(),
            hyperparameters,
            mean,
            weights,
        }
    }
}

pub(super) struct MeanOnly<'a> {
    layout: &'a Layout,
    terms: Vec<Term<'a>>,
    covariance: Option<&'a Dense>,
    // Scratch that every term uses in turn, so that it stays in the cache.
    arguments: Vec<f64>,
    correlations: Vec<f64>,
    pair_slopes: Vec<f64>,
    slopes: Vec<f64>,
}

impl<'a> MeanOnly<'a> {
    pub(super) fn new(
        layout: &'a Layout,
        terms: Vec<Term<'a>>,
        covariance: Option<&'a Dense>,
    ) -> Self {
        let [arguments, correlations, pair_slopes, slopes] = Default::default();
        Self { layout, terms, covariance, arguments, correlations, pair_slopes, slopes }
    }

    fn correlate(&mut self, index: usize, values: &[f64]) {
        let term = &mut self.terms[index];
        self.arguments.clear();
        self.arguments
            .extend(term.hyperparameters.iter().chain(&values[self.layout.kappa.clone()]));
        self.correlations.resize(term.count, 0.0);
        term.correlations.fill(&self.arguments, &mut self.correlations);
    }
}

impl State for MeanOnly<'_> {
    fn update(&mut self, values: &[f64], mean: &mut [f64]) -> Option<f64> {
        let mut sites = mean.iter_mut();
        for index in 0..self.terms.len() {
            self.correlate(index, values);
            let term = &self.terms[index];
            for (r, site) in self.correlations.chunks(term.weights.len()).zip(&mut sites) {
                *site = term.mean + dot(r, term.weights);
            }
        }
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        let Some(covariance) = self.covariance else { return };
        for j in 0..matrix.rows() {
            matrix.column_mut(j)[j..]
                .iter_mut()
                .zip(&covariance.column(j)[j..])
                .for_each(|(entry, own)| *entry += own);
        }
    }

    fn add_gradient(&mut self, values: &[f64], g: &[f64], _: &Dense, gradient: &mut [f64]) {
        let mut sites = g.iter();
        for index in 0..self.terms.len() {
            self.correlate(index, values);
            let term = &mut self.terms[index];
            self.pair_slopes.clear();
            for g in sites.by_ref().take(term.count / term.weights.len()) {
                self.pair_slopes.extend(term.weights.iter().map(|weight| g * weight));
            }
            self.slopes.clear();
            self.slopes.resize(self.arguments.len(), 0.0);
            term.correlations.add_gradient(
                &self.arguments,
                &self.correlations,
                &mut self.pair_slopes,
                &mut self.slopes,
            );
            let own = &self.slopes[term.hyperparameters.len()..];
            gradient[self.layout.kappa.clone()]
                .iter_mut()
                .zip(own)
                .for_each(|(sum, slope)| *sum += slope);
        }
    }

    fn pin(&mut self) {}

    fn covariance_varies(&self) -> bool {
        false
    }
}
