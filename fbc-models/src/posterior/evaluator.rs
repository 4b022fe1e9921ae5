//! The log-likelihood and its gradient, with one chain's scratch space.

use fbc_core::internal::LN_2PI;
use fbc_gp::Pairs;
use fbc_gp::internal::{Dense, dot};

use super::Scalar::{MuB, Sigma2B, Sigma2E};
use super::{Correlated, Memo};
use crate::model::Core;
use crate::surrogate::State;

/// The sites' means are `N(m + muB, C)` with `C = S + sigma2B · R_B + noise`, where the surrogate
/// gives `m` and `S`. Everything but `log_likelihood` refers to the values of its latest call.
pub(crate) struct Evaluator<'a> {
    core: &'a Core,
    pub(crate) surrogate: Box<dyn State + 'a>,
    discrepancy: Option<Correlated<'a>>,
    /// The factor `L` of `C`, and `log det C`.
    factor: Memo<(Dense, f64)>,
    /// `L⁻¹ (means − m − muB)`.
    whitened: Vec<f64>,
    /// `C⁻¹ (means − m − muB)`, after `solve`.
    pub(crate) weights: Vec<f64>,
    /// `C⁻¹`, after `invert`.
    pub(crate) inverse: Dense,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(core: &'a Core, surrogate: Box<dyn State + 'a>) -> Self {
        let (x, sites) = (&core.field.x, core.field.means.len());
        Self {
            core,
            surrogate,
            discrepancy: core
                .discrepancy
                .as_ref()
                .map(|kernel| Correlated::new(kernel, Pairs::within(x, x.ncols()))),
            factor: Memo::new((Dense::zeros(sites, sites), 0.0)),
            whitened: vec![0.0; sites],
            weights: vec![0.0; sites],
            inverse: Dense::zeros(0, 0),
        }
    }

    pub(crate) fn exact(core: &'a Core) -> Self {
        Self::new(core, core.surrogate.state(core))
    }

    /// `None` where a factorisation or a run fails.
    pub(crate) fn log_likelihood(&mut self, values: &[f64]) -> Option<f64> {
        let Core { layout, field, .. } = self.core;
        let [sigma2b, sigma2e, mu_b] =
            [Sigma2B, Sigma2E, MuB].map(|scalar| values[layout.slot(scalar)]);
        let of_runs = self.surrogate.update(values, &mut self.whitened)?;
        let pairs = self
            .discrepancy
            .as_mut()
            .map(|pairs| pairs.update(&values[layout.discrepancy.clone()]));
        let first = if self.surrogate.covariance_varies() { 0 } else { layout.discrepancy.start };
        let (factor, log_determinant) =
            self.factor.update(&values[first..layout.slot(MuB)], |(matrix, log_determinant)| {
                let mut pairs = pairs.unwrap_or_default().iter();
                for (j, weight) in field.weights.iter().enumerate() {
                    let column = &mut matrix.column_mut(j)[j..];
                    column.fill(0.0);
                    column[0] = sigma2b + sigma2e / weight;
                    column[1..]
                        .iter_mut()
                        .zip(&mut pairs)
                        .for_each(|(entry, pair)| *entry = sigma2b * pair);
                }
                self.surrogate.add_covariance(values, matrix);
                let definite = matrix.factorise();
                *log_determinant = matrix.log_determinant();
                definite
            })?;
        self.whitened
            .iter_mut()
            .zip(&field.means)
            .for_each(|(entry, mean)| *entry = mean - *entry - mu_b);
        factor.forward(&mut self.whitened);
        let of_means = field.means.len() as f64 * LN_2PI
            + log_determinant
            + dot(&self.whitened, &self.whitened);
        Some(of_runs - 0.5 * of_means + field.within_sites(sigma2e))
    }

    /// Keeps the latest results, whatever is evaluated next.
    pub(crate) fn pin(&mut self) {
        self.surrogate.pin();
        self.factor.pin();
        self.discrepancy.iter_mut().for_each(|pairs| pairs.memo.pin());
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

    /// Writes the slope in κ alone. That needs no inverse if the surrogate's covariance is held.
    pub(crate) fn kappa_gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        if self.surrogate.covariance_varies() {
            return self.gradient(values, gradient);
        }
        self.solve();
        gradient.fill(0.0);
        self.surrogate.add_gradient(values, &self.weights, &self.inverse, gradient);
    }

    /// Writes the slope in every value, from `∂ℓ/∂m = g = C⁻¹ r` and `∂ℓ/∂C = (g gᵀ − C⁻¹) / 2`.
    pub(crate) fn gradient(&mut self, values: &[f64], gradient: &mut [f64]) {
        let Core { layout, field, .. } = self.core;
        self.solve();
        self.invert();
        self.inverse.add_outer(-1.0, &self.weights);
        let excess = &self.inverse;
        gradient.fill(0.0);
        gradient[layout.slot(MuB)] = self.weights.iter().sum();
        gradient[layout.slot(Sigma2E)] = field.within_sites_slope(values[layout.slot(Sigma2E)])
            - 0.5
                * field
                    .weights
                    .iter()
                    .enumerate()
                    .map(|(i, weight)| excess[(i, i)] / weight)
                    .sum::<f64>();
        if let Some(pairs) = &mut self.discrepancy {
            let (range, sigma2b) = (layout.discrepancy.clone(), values[layout.slot(Sigma2B)]);
            let mut slope = -0.5 * excess.trace();
            pairs.add_gradient(
                &values[range.clone()],
                &mut gradient[range],
                |weights, correlations| {
                    excess.write_pairs(-sigma2b, weights);
                    slope += dot(weights, correlations) / sigma2b;
                },
            );
            gradient[layout.slot(Sigma2B)] = slope;
        }
        self.surrogate.add_gradient(values, &self.weights, excess, gradient);
    }
}
