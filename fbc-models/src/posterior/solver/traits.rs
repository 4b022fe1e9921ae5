//! What a solver is given, and what it must do.

use std::sync::Arc;

use fbc_core::Generator;
use fbc_core::internal::white;
use fbc_core::rand::Rng;
use fbc_gp::internal::semidefinite_root;
use fbc_gp::linalg::Dense;
use nalgebra::DVector;

use super::explained::Explained;
use crate::data::{Partition, Study};
use crate::parts::{Biases, ByGroup, Noise, Persistence, Surrogate};
use crate::posterior::latent::Latent;

/// The sizes of bins, from the roughest to none.
pub(crate) const BINS: [usize; 6] = [32, 16, 8, 4, 2, 1];

/// What a model's parts say of themselves.
pub(crate) struct Problem<'a> {
    pub(crate) study: &'a Study,
    pub(crate) rank: Option<Rank>,
    /// Each response's bias, unless the study is of one scalar or has groups.
    pub(crate) biases: Option<&'a Arc<Biases>>,
    pub(crate) noise: &'a dyn Noise,
    pub(crate) partition: Option<&'a Arc<Partition>>,
}

/// The sources of a surrogate's error at one setting of the inputs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rank {
    /// Its [`error_rank`](Surrogate::error_rank).
    pub(crate) major: usize,
    /// About how many [minor](crate::parts::LowRank::minor) ones count beside any likely noise.
    pub(crate) minor: usize,
}

impl Rank {
    pub(crate) fn of(surrogate: &dyn Surrogate) -> Option<Self> {
        let minor = surrogate.components().map_or(0, |all| all.basis().minor_errors());
        Some(Self { major: surrogate.error_rank()?, minor })
    }
}

/// A way to solve one model's problem. It holds what all chains share.
pub(crate) trait Method: Send + Sync {
    /// One chain's solver.
    fn solver(&self) -> Box<dyn Solver + '_>;

    /// One that may be less exact, if that is faster. It may take a dense curve's sites in bins of this size, one of [`BINS`].
    fn rough_solver(&self, _bin: usize) -> Box<dyn Solver + '_> {
        self.solver()
    }

    /// Roughly the operations of a value with its gradient, where all parameters have changed.
    fn cost(&self) -> f64;

    /// The same for a rough solver.
    fn rough_cost(&self, _bin: usize) -> f64 {
        self.cost()
    }

    /// About the order of the largest matrix that it factors.
    fn order(&self) -> usize;

    /// Whether it asks the parts for their covariance among all sites.
    fn is_dense(&self) -> bool {
        false
    }

    /// Whether it is the approximate one of [long curves](crate::Model::has_long_curves).
    fn is_for_long_curves(&self) -> bool {
        false
    }
}

/// The Gaussian errors that a likelihood gives the sites' values.
pub(crate) trait SiteErrors {
    /// Appends the values that their covariance depends on.
    fn extend_key(&self, key: &mut Vec<f64>);

    fn add_covariance(&self, matrix: &mut Dense);

    /// Their variances, if they are independent.
    fn variances(&self) -> Vec<f64>;

    /// What comes on top of those in a response.
    fn persistence(&self, _response: usize) -> Option<Persistence> {
        None
    }

    /// A draw of them, unless their covariance is full.
    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        draw_independent(&self.variances(), rng)
    }

    /// That covariance times some `weights`.
    fn times(&self, weights: &[f64]) -> Vec<f64> {
        self.variances().iter().zip(weights).map(|(variance, weight)| variance * weight).collect()
    }
}

/// Errors with these `variances`.
pub(crate) fn draw_independent(variances: &[f64], rng: &mut dyn Rng) -> Vec<f64> {
    white(variances.len(), rng)
        .iter()
        .zip(variances)
        .map(|(z, variance)| variance.sqrt() * z)
        .collect()
}

/// Gives so many standard Gaussian numbers.
pub(crate) type White<'a> = &'a mut dyn FnMut(usize) -> Vec<f64>;

/// The partial derivatives of the sites' log density. `g = C⁻¹ r` is that in their `mean`, and `E = C⁻¹ − g gᵀ`.
pub(crate) enum Partials<'a> {
    /// With the lower triangle of `E`, if it was asked for.
    Dense { mean: &'a [f64], excess: &'a Dense },
    /// With `E` by group, and the derivative in the variance of each site's error.
    ByGroup { mean: Vec<f64>, excess: &'a ByGroup, variances: Vec<f64> },
    /// In the forms in which the parts gave their covariances. What no wanted parameter changes may be empty.
    Structured {
        mean: Vec<f64>,
        /// In the variance of each site's error.
        variances: Vec<f64>,
        /// In each argument of a bias whose covariance varies, through that and through its mean.
        bias: Vec<f64>,
        /// In the variance and the length of each response's persistent errors, one after another.
        persistence: Vec<f64>,
        /// As in [`LowRankPartials`](crate::parts::LowRankPartials).
        blocks: Vec<Dense>,
        loadings: Dense,
    },
}

impl Partials<'_> {
    pub(crate) fn in_means(&self) -> &[f64] {
        match self {
            Self::Dense { mean, .. } => mean,
            Self::Structured { mean, .. } | Self::ByGroup { mean, .. } => mean,
        }
    }

    /// That in the variance of a site's error, if those vary.
    pub(crate) fn in_variance(&self, site: usize) -> f64 {
        match self {
            Self::Dense { excess, .. } => -0.5 * excess[(site, site)],
            Self::Structured { variances, .. } | Self::ByGroup { variances, .. } => variances[site],
        }
    }
}

/// One chain's factor of `C`. All methods but `deviance` refer to its latest call.
pub(crate) trait Solver {
    /// Factors `C`, and returns `log det 2πC + rᵀ C⁻¹ r` for the residuals `r`. `None` if it is not positive definite.
    fn deviance(
        &mut self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        residuals: &[f64],
    ) -> Option<f64>;

    /// Keeps the factor, whatever is factored next.
    fn pin(&mut self);

    /// Whether a `deviance` takes a time that is about linear in the sites, and their errors by their variances alone.
    fn is_linear(&self) -> bool {
        false
    }

    /// Prepares quadratic forms `A C⁻¹ Bᵀ` in these rows of `A`.
    fn explain(&self, rows: Dense) -> Explained;

    /// `A C⁻¹ r`.
    fn shifts(&self, rows: &Explained) -> Vec<f64>;

    /// `rows · C⁻¹`.
    fn solve_rows(&self, rows: Dense) -> Dense;

    /// `C⁻¹ values`.
    fn solve(&self, values: &[f64]) -> Vec<f64> {
        self.solve_rows(row(values)).transposed().column(0).to_vec()
    }

    /// The entries of `C⁻¹ r` at a `group` of the sites, in rising order, and the lower triangle of its block of `C⁻¹`.
    fn inverse_block(&mut self, group: &[usize], sites: usize) -> (Vec<f64>, Dense) {
        let explained =
            self.explain(Dense::from_fn(group.len(), sites, |k, i| f64::from(group[k] == i)));
        (self.shifts(&explained), explained.gram())
    }

    /// By how much the other sites mispredict each of a `group`, and its variance given them, if that is faster than
    /// through the [block](Self::inverse_block).
    fn misses(&self, _latent: &Latent<'_>, _group: &[usize]) -> Option<Vec<(f64, f64)>> {
        None
    }

    /// Those that the terms' and the errors' wanted parameters need. `errors_vary` says whether any of them changes the errors'
    /// covariance. Without these, gradients are finite differences.
    fn partials(&mut self, _latent: &Latent<'_>, _errors_vary: bool) -> Option<Partials<'_>> {
        None
    }

    /// A draw from `N(0, C)`, which is linear in the numbers that it asks for. The latent process must have no intercepts.
    fn simulate(&self, white: White<'_>) -> Vec<f64>;

    /// A draw of the latent process at the sites, given their `values`. With `N` the errors' covariance, those have
    /// the mean `N C⁻¹ r` and the covariance `N − N C⁻¹ N`.
    fn draw(
        &self,
        _latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        values: &[f64],
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        Some(draw_densely(self, errors, values, rng))
    }
}

/// [`Solver::draw`] by Matheron's rule, given a `process` that was drawn from its prior. The errors are drawn from theirs, and then
/// take their share of what the two leave of the residuals.
pub(super) fn complete_draw(
    solver: &dyn Solver,
    (latent, process): (&Latent<'_>, &[f64]),
    errors: &dyn SiteErrors,
    values: &[f64],
    rng: &mut Generator,
) -> Vec<f64> {
    let drawn = errors.draw(rng);
    let left = |i: usize| values[i] - latent.mean(i) - (process[i] + drawn[i]);
    let share = errors.times(&solver.solve(&(0..values.len()).map(left).collect::<Vec<_>>()));
    (0..values.len()).map(|i| values[i] - drawn[i] - share[i]).collect()
}

/// [`Solver::draw`] through matrices among all sites.
pub(super) fn draw_densely<S: Solver + ?Sized>(
    solver: &S,
    errors: &dyn SiteErrors,
    values: &[f64],
    rng: &mut Generator,
) -> Vec<f64> {
    let mut prior = Dense::zeros(values.len(), values.len());
    errors.add_covariance(&mut prior);
    prior.mirror();
    let explained = solver.explain(prior.clone());
    // In units of each site's own noise, so that a huge one hides no other in its rounding.
    let means = solver.shifts(&explained);
    let sds = DVector::from_fn(values.len(), |i, _| prior[(i, i)].sqrt());
    prior.add_lower(-1.0, &explained.gram());
    let square_root =
        semidefinite_root(&prior.to_symmetric().component_div(&(&sds * sds.transpose())), 1.0);
    let scatter =
        (&square_root * DVector::from(white(square_root.ncols(), rng))).component_mul(&sds);
    (0..values.len()).map(|i| values[i] - means[i] + scatter[i]).collect()
}

/// The values as a matrix of one row.
pub(super) fn row(values: &[f64]) -> Dense {
    Dense::from_fn(1, values.len(), |_, i| values[i])
}
