//! Regression in function space and in weight space.

mod density;
mod error_scale;
mod evidence;
mod gp;
mod likelihood;
mod linear;
mod newton;
mod profile;
mod together;

pub use density::GpDensity;
pub use error_scale::ErrorScale;
use fbc_core::internal::gaussian;
use fbc_core::rand::Rng;
use fbc_core::{Error, Result, ensure};
pub use gp::{Gp, GpPosterior};
pub use likelihood::{MaximumLikelihood, Mean};
pub use linear::{LinearPosterior, LinearRegression};
use nalgebra::{DMatrix, DVector};
pub use profile::{Guess, search_bounds};

use crate::linalg::semidefinite_root;

/// The mean and variance of a Gaussian at each of several points.
#[derive(Clone, Debug, PartialEq)]
pub struct Marginals {
    mean: Vec<f64>,
    variance: Vec<f64>,
}

impl Marginals {
    /// Rounding can take a variance that should be 0 below it.
    fn new(moments: impl Iterator<Item = (f64, f64)>) -> Self {
        let (mean, variance) = moments.map(|(mean, variance)| (mean, variance.max(0.0))).unzip();
        Self { mean, variance }
    }

    /// The means.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The variances, none of them negative.
    pub fn variance(&self) -> &[f64] {
        &self.variance
    }
}

fn check_data(x: &DMatrix<f64>, y: &[f64]) -> Result<()> {
    ensure!(x.nrows() == y.len(), "there are {} points but {} responses", x.nrows(), y.len());
    ensure!(!y.is_empty(), "there are no data");
    ensure!(
        x.iter().chain(y).all(|value| value.is_finite()),
        "inputs and responses must be finite numbers"
    );
    Ok(())
}

fn singular() -> Error {
    Error::Numerical("the covariance of the data is singular: points repeat or lie too close for this kernel. Add a little noise, such as 1e-10 of the variance".into())
}

/// Joint Gaussian draws, one in each column.
fn draw_jointly(
    mean: &[f64],
    covariance: &DMatrix<f64>,
    scale: f64,
    count: usize,
    rng: &mut dyn Rng,
) -> DMatrix<f64> {
    let root = semidefinite_root(covariance, scale);
    let mut draws = &root * DMatrix::from_fn(root.ncols(), count, |_, _| gaussian(rng));
    let mean = DVector::from_column_slice(mean);
    draws.column_iter_mut().for_each(|mut draw| draw += &mean);
    draws
}
