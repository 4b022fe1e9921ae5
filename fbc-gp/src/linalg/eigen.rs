//! The eigenvalues and eigenvectors of a symmetric matrix.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{Mat, Par};
use nalgebra::DMatrix;

use super::Dense;

/// The eigenvalues from the largest down, and their vectors in columns. `None` if the iteration fails.
pub fn symmetric_eigen(matrix: &DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    let order = matrix.nrows();
    let (mut values, mut vectors) = (Diag::<f64>::zeros(order), Mat::zeros(order, order));
    let size = self_adjoint_evd_scratch::<f64>(
        order,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    );
    self_adjoint_evd(
        Dense::from(matrix).0.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(size)),
        Default::default(),
    )
    .ok()?;
    let vectors = DMatrix::from_fn(order, order, |i, j| vectors[(i, order - 1 - j)]);
    Some(((0..order).rev().map(|j| values[j]).collect(), vectors))
}
