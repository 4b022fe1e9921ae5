//! A surrogate that is a function in the user's units.

use std::sync::Arc;

use super::traits::Surrogate;
use crate::data::{Point, Simulator, Study};

type Function = Box<dyn Fn(&[f64], &[f64]) -> Option<(f64, f64)> + Send + Sync>;

/// A surrogate that was made elsewhere, such as a neural network, or the simulator itself.
///
/// ```
/// use fbc_models::{Data, KohModel, nalgebra::DMatrix, parts::Emulator};
///
/// let field = DMatrix::from_row_slice(3, 2, &[0.41, 0.2, 0.98, 0.5, 1.61, 0.8]);
/// let network = |x: &[f64], u: &[f64]| Some((u[0] * x[0], 1e-4));
/// let builder = KohModel::builder(Data::field_only(field, &[(1.0, 3.0)])?);
/// builder.surrogate(move |study| Ok(Emulator::new(study, network))).build()?;
/// # Ok::<(), fbc_core::Error>(())
/// ```
pub struct Emulator {
    function: Function,
    study: Study,
    is_exact: bool,
}

impl Emulator {
    /// `function(x, u)` gives the response's mean and variance, or `None` where it fails. All are in
    /// the user's units, and its errors at different points are independent.
    pub fn new(
        study: &Study,
        function: impl Fn(&[f64], &[f64]) -> Option<(f64, f64)> + Send + Sync + 'static,
    ) -> Self {
        Self { function: Box::new(function), study: study.clone(), is_exact: false }
    }

    /// The simulator itself.
    pub fn exact(study: &Study, simulator: Arc<dyn Simulator>) -> Self {
        Self { is_exact: true, ..Self::new(study, move |x, u| Some((simulator.run(x, u)?, 0.0))) }
    }
}

impl Surrogate for Emulator {
    fn predict(&self, _: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        let (u, response) = (self.study.unscale(at.u), self.study.scaling().response);
        let (mean, variance) =
            (self.function)(at.given_x, &u).filter(|moments| moments.1 >= 0.0)?;
        Some((response.apply(mean), variance / response.unit_at(mean).powi(2)))
    }

    fn name(&self) -> &str {
        if self.is_exact { "the simulator itself" } else { "an emulator" }
    }

    fn is_exact(&self) -> bool {
        self.is_exact
    }
}
