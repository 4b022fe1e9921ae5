//! What a likelihood must do.

use fbc_core::{Generator, Result, Support};

use crate::data::Points;
use crate::parts::Spread;
use crate::posterior::latent::Latent;
use crate::posterior::solver::{Partials, SiteErrors, Solver};
use crate::posterior::term::Slots;

/// The mean and the variance of some values, and the errors that come on top of those.
pub(crate) type Forecast = (Vec<(f64, f64)>, Option<Spread>);

/// What is left for the noise, at each site. With `r` the residuals and `N` the errors' share of their covariance `C`:
pub(crate) struct NoiseShare {
    /// `α = C⁻¹ r`.
    pub(crate) weights: Vec<f64>,
    /// `N α`.
    pub(crate) left: Vec<f64>,
    /// The sum of squares of all whitened residuals, replicates' included. The model expects the number of observations.
    pub(crate) chi_square: f64,
}

/// It gives each site a value and a Gaussian error, which may depend on the latent mean, and has the solver weigh them
/// against the latent process. All methods but `log_density` refer to its latest call.
pub(crate) trait Likelihood: SiteErrors {
    /// Moves to `values`, where the latent process stands already. Returns the observations' log density, with that
    /// process integrated out, plus that `of_runs`.
    fn log_density(
        &mut self,
        values: &[f64],
        of_runs: f64,
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Option<f64>;

    /// Keeps its results, whatever is evaluated next.
    fn pin(&mut self);

    /// Whether the sites' values and errors are the same whatever the latent process is. If not, the default, the whole
    /// gradient is taken by finite differences.
    fn is_conjugate(&self) -> bool {
        false
    }

    /// Takes the support of each slot whose derivative is needed. Returns whether any of them changes the errors' covariance.
    fn want(&mut self, supports: &[Option<Support>]) -> bool;

    /// Adds the gradient in its parameters.
    fn add_gradient(&mut self, partials: &Partials<'_>, slots: &mut Slots<'_>);

    /// The sites' values, less the latent process's mean and the errors'.
    fn residuals(&self) -> &[f64];

    /// The errors of new observations.
    fn new_errors(&self, at: &Points) -> Result<Spread>;

    /// Each observation, given those at the other `groups` of sites. Each group is in rising order.
    fn leave_out(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Forecast>;

    /// The log density of all the observations of each of the `groups`, given those of the others. It may leave the solver elsewhere.
    fn left_out_densities(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Vec<f64>>;

    /// A draw of all observations, as if they were made again.
    fn replicate(
        &self,
        latent: &Latent<'_>,
        solver: &dyn Solver,
        rng: &mut Generator,
    ) -> Result<Vec<f64>>;

    fn noise_share(&self, latent: &Latent<'_>, solver: &dyn Solver) -> NoiseShare;
}
