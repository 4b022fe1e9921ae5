//! A base for correlated errors that are known, where no discrepancy has a process. It is factored once.

use fbc_gp::linalg::Dense;

use super::projection::{Accuracy, Base};
use super::traits::{Method, Problem, SiteErrors};
use super::woodbury::method;
use crate::parts::Structure;
use crate::posterior::latent::Latent;

/// The operations for each pair of sites in two solves, which read the factor from memory.
const PER_PAIR: f64 = 8.0;

pub(super) fn offer(problem: &Problem<'_>) -> Option<Box<dyn Method>> {
    let mut biases = problem.biases?.each();
    let is_zero =
        biases.all(|(_, bias, count)| matches!(bias.structure(&vec![0.5; count]), Structure::Zero));
    (is_zero && problem.noise.parameters().is_empty()).then_some(())?;
    let sites = problem.study.sites().len();
    method(problem, Known(sites), (PER_PAIR * sites.pow(2) as f64, false))
}

/// Of so many sites.
struct Known(usize);

impl Base for Known {
    type Factor = Dense;

    fn factor(
        &self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        _: Accuracy,
    ) -> Option<(Dense, f64)> {
        let mut matrix = Dense::zeros(self.0, self.0);
        errors.add_covariance(&mut matrix);
        latent.add_intercepts(&mut matrix);
        let log_determinant = matrix.factorise().then(|| matrix.log_determinant())?;
        Some((matrix, log_determinant))
    }

    fn whiten(&self, factor: &Dense, rows: &mut Dense) {
        factor.forward_rows(rows);
    }

    fn unwind(&self, factor: &Dense, rows: &mut Dense) {
        factor.backward_rows(rows);
    }

    fn colour(&self, factor: &Dense, white: Vec<f64>) -> Vec<f64> {
        factor.colour(&white)
    }

    fn order(&self) -> usize {
        self.0
    }
}
