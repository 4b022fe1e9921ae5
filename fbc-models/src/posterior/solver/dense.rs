//! The Cholesky factor `L` of the whole covariance, which suits any parts.

use fbc_core::internal::LN_2PI;

use fbc_gp::linalg::{Dense, dot};

use super::explained::Explained;
use super::traits::{Method, Partials, Problem, SiteErrors, Solver, White, row};
use crate::data::pick;
use crate::parts::{Memo, PER_CORRELATION};
use crate::posterior::latent::Latent;

/// The operations for each pair of sites: in any case, for each of the surrogate's sources of error, and for each input of a
/// discrepancy that both have.
const PER_PAIR: [f64; 3] = [20.0, 4.0, 2.0 * PER_CORRELATION as f64];

/// Of so many sites, at this cost.
struct Cholesky(usize, f64);

pub(super) fn method(problem: &Problem<'_>) -> Box<dyn Method> {
    let (count, inputs) = (problem.study.sites().len(), problem.study.data().experimental().len());
    let (sites, major) = (count as f64, problem.rank.unwrap_or_default().major as f64);
    let each = problem.biases.into_iter().flat_map(|biases| biases.each());
    let of_biases =
        each.filter(|(_, bias, _)| !bias.is_zero()).map(|(view, ..)| view.sites.len().pow(2));
    let of_biases = ((inputs + 1) * of_biases.sum::<usize>()) as f64 * PER_PAIR[2];
    Box::new(Cholesky(
        count,
        sites * sites * (sites + PER_PAIR[0] + PER_PAIR[1] * major) + of_biases,
    ))
}

impl Method for Cholesky {
    fn solver(&self) -> Box<dyn Solver + '_> {
        let (factor, zeros) = (Memo::new((Dense::zeros(self.0, self.0), 0.0)), vec![0.0; self.0]);
        let inverse = Dense::zeros(0, 0);
        Box::new(Factor {
            key: Vec::new(),
            factor,
            whitened: zeros.clone(),
            weights: zeros,
            inverse,
            is_inverted: false,
        })
    }

    fn cost(&self) -> f64 {
        self.1
    }

    fn order(&self) -> usize {
        self.0
    }

    fn is_dense(&self) -> bool {
        true
    }
}

struct Factor {
    key: Vec<f64>,
    /// `L`, and `log det C`.
    factor: Memo<(Dense, f64)>,
    /// `L⁻¹ r`.
    whitened: Vec<f64>,
    /// `C⁻¹ r` and `C⁻¹`, if it `is_inverted`.
    weights: Vec<f64>,
    inverse: Dense,
    is_inverted: bool,
}

impl Factor {
    fn finish(&mut self, needs_inverse: bool) {
        let (factor, sites) = (&self.factor.active().0, self.weights.len());
        self.weights.copy_from_slice(&self.whitened);
        factor.backward(&mut self.weights);
        if needs_inverse {
            if self.inverse.rows() == 0 {
                self.inverse = Dense::zeros(sites, sites);
            }
            factor.invert(&mut self.inverse);
        }
    }
}

impl Solver for Factor {
    fn deviance(
        &mut self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        residuals: &[f64],
    ) -> Option<f64> {
        self.is_inverted = false;
        self.key.clear();
        self.key.extend(latent.surrogate.key().chain(latent.bias.key()));
        errors.extend_key(&mut self.key);
        let (factor, log_determinant) =
            self.factor.update(&self.key, |(matrix, log_determinant)| {
                matrix.clear();
                latent.bias.add_covariance(matrix);
                latent.add_intercepts(matrix);
                errors.add_covariance(matrix);
                latent.surrogate.add_covariance(matrix);
                let is_definite = matrix.factorise();
                *log_determinant = matrix.log_determinant();
                is_definite
            })?;
        self.whitened.copy_from_slice(residuals);
        factor.forward(&mut self.whitened);
        Some(
            residuals.len() as f64 * LN_2PI + log_determinant + dot(&self.whitened, &self.whitened),
        )
    }

    fn pin(&mut self) {
        self.factor.pin();
    }

    fn explain(&self, mut rows: Dense) -> Explained {
        self.factor.active().0.forward_rows(&mut rows);
        Explained::whole(rows)
    }

    fn shifts(&self, rows: &Explained) -> Vec<f64> {
        rows.times(&Explained::whole(row(&self.whitened))).column(0).to_vec()
    }

    fn solve(&self, values: &[f64]) -> Vec<f64> {
        let mut solved = values.to_vec();
        self.factor.active().0.solve(&mut solved);
        solved
    }

    fn solve_rows(&self, mut rows: Dense) -> Dense {
        self.factor.active().0.forward_rows(&mut rows);
        self.factor.active().0.backward_rows(&mut rows);
        rows
    }

    fn inverse_block(&mut self, group: &[usize], _: usize) -> (Vec<f64>, Dense) {
        if !std::mem::replace(&mut self.is_inverted, true) {
            self.finish(true);
        }
        let block =
            Dense::from_fn(group.len(), group.len(), |i, j| self.inverse[(group[i], group[j])]);
        (pick(&self.weights, group), block)
    }

    fn simulate(&self, white: White<'_>) -> Vec<f64> {
        self.factor.active().0.colour(&white(self.whitened.len()))
    }

    fn partials(&mut self, latent: &Latent<'_>, errors_vary: bool) -> Option<Partials<'_>> {
        let needs_inverse = errors_vary || latent.surrogate.varies() || latent.bias.varies();
        self.finish(needs_inverse);
        if needs_inverse {
            self.inverse.add_outer(-1.0, &self.weights);
        }
        self.is_inverted = false;
        Some(Partials::Dense { mean: &self.weights, excess: &self.inverse })
    }
}
