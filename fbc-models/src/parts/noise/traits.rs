//! What separates an observation from reality.

use fbc_core::internal::LN_2PI;
use fbc_core::stats::mean;
use fbc_core::{Result, Support, ensure};
use fbc_gp::linalg::Dense;
use fbc_mcmc::Warning;
use nalgebra::{DMatrix, DVector};

use super::replicates::Replicates;
use super::spread::Spread;
use crate::data::{Points, Study};
use crate::parts::tools::pointwise::{Moments, pointwise};
use crate::parts::{Declaration, Memo, State, add_chained};

/// The covariance of the [observations](Study::observations), in their order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Covariance {
    /// Independent observations with these variances.
    Diagonal(Vec<f64>),
    /// Correlated ones.
    Full(DMatrix<f64>),
}

impl Covariance {
    /// Each observation's variance.
    pub fn variances(self) -> Vec<f64> {
        match self {
            Self::Diagonal(variances) => variances,
            Self::Full(matrix) => matrix.diagonal().data.into(),
        }
    }
}

/// Errors with the covariance `variance · exp(−|t − t′| / length)` along a series, both on the model's scale. A series is one curve,
/// whose time is its index. A scalar's time is its only continuous experimental input, or else the order of its sites.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Persistence {
    /// Of each error.
    pub variance: f64,
    /// The time in which their correlation falls to `1 / e`.
    pub length: f64,
}

/// Measurement errors that are Gaussian with mean 0, given its parameters, in units of the
/// standardised response. For heavy tails, give each observation a [latent](crate::parts::Role::Latent) scale.
pub trait Noise: Send + Sync {
    /// Its parameters.
    fn parameters(&self) -> Vec<Declaration>;

    /// The covariance of the observations' errors.
    fn covariance(&self, parameters: &[f64]) -> Covariance;

    /// Further errors of a response that persist from site to site, on top of those that the other methods describe. Whether
    /// there are any must not depend on the parameters. Long curves still take linear time. A noise that is bound to one
    /// response can ignore which is meant.
    fn persistence(&self, _parameters: &[f64], _response: usize) -> Option<Persistence> {
        None
    }

    /// The errors of new observations at these points, which are independent of the old ones. The
    /// default is Gaussian, with the [typical variance](Self::typical_variance).
    fn new_errors(&self, parameters: &[f64], at: &Points) -> Spread {
        Spread::gaussian(vec![self.typical_variance(parameters); at.len()])
    }

    /// The error of each observation if it were made again, for validation. Override it to draw
    /// latent scales afresh. The default is Gaussian, with each one's own variance.
    fn repeated_errors(&self, parameters: &[f64]) -> Spread {
        Spread::gaussian(self.covariance(parameters).variances())
    }

    /// One number for its size. The default is the mean of the observations' variances.
    fn typical_variance(&self, parameters: &[f64]) -> f64 {
        mean(&self.covariance(parameters).variances())
    }

    /// That of one among several responses. A noise that is bound to one response needs no other than the default.
    fn typical_variance_of(&self, parameters: &[f64], _response: usize) -> f64 {
        self.typical_variance(parameters)
    }

    /// The name that a saved fit records. The default is the type's.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }

    /// Whether its covariance is [diagonal](Covariance::Diagonal) whatever the parameters. Long curves then take linear time.
    fn is_diagonal(&self) -> bool {
        false
    }

    /// For a diagonal noise: adds the derivative in each `wanted` parameter, which has its support there, given that in each
    /// observation's variance. The default takes finite differences of the variances.
    fn add_variance_gradient(
        &self,
        parameters: &[f64],
        wanted: &[Option<Support>],
        in_variances: &[f64],
        gradient: &mut [f64],
    ) {
        let variances = |parameters: &[f64]| self.covariance(parameters).variances();
        add_chained((parameters, wanted), (in_variances, variances), gradient);
    }

    /// One chain's scratch space. It describes the error of each site's average, given the scatter
    /// within sites, whose log-likelihood it returns; [`Replicates`] does that for independent errors.
    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        match self.is_diagonal() {
            true => Box::new(Diagonal {
                noise: self,
                count: study.observations().len(),
                replicates: Memo::new(Replicates::new(study, |_| 1.0)),
            }),
            false => plain_noise(self, study),
        }
    }

    /// Its warnings about a fit, given the posterior medians of its parameters.
    fn review(&self, _parameters: &[f64]) -> Vec<Warning> {
        Vec::new()
    }
}

/// The variance of each site's weighted mean, if the errors were independent.
pub(crate) fn site_variances(noise: &dyn Noise, study: &Study, parameters: &[f64]) -> Vec<f64> {
    pooled(study, &noise.covariance(parameters).variances())
}

/// The same from each observation's variance.
pub(crate) fn pooled(study: &Study, variances: &[f64]) -> Vec<f64> {
    let mut weights = vec![0.0; study.sites().len()];
    for (seen, variance) in study.observations().iter().zip(variances) {
        weights[seen.site] += variance.recip();
    }
    weights.into_iter().map(f64::recip).collect()
}

/// Refuses a noise whose covariance is not that of the study's observations.
pub(crate) fn check_size(noise: &dyn Noise, study: &Study) -> Result<()> {
    let typical: Vec<f64> =
        noise.parameters().iter().map(|declared| declared.prior.start()).collect();
    let (rows, columns) = match noise.covariance(&typical) {
        Covariance::Diagonal(variances) => (variances.len(), variances.len()),
        Covariance::Full(matrix) => matrix.shape(),
    };
    let count = study.observations().len();
    ensure!(
        (rows, columns) == (count, count),
        "the noise's covariance is {rows} × {columns}, for {count} observations"
    );
    Ok(())
}

pub(crate) fn plain_noise<'a, N: Noise + ?Sized>(
    noise: &'a N,
    study: &'a Study,
) -> Box<dyn State + 'a> {
    let count = study.observations().len();
    pointwise(study.sites().len(), move |parameters, moments| match noise.covariance(parameters) {
        Covariance::Diagonal(variances) if variances.len() == count => {
            let replicates = Replicates::new(study, |j| variances[j]);
            moments.log_likelihood = replicates.update(1.0, &mut moments.mean);
            replicates.add_covariance(1.0, &mut moments.covariance);
            variances.iter().all(|&variance| variance > 0.0).then_some(())
        }
        Covariance::Full(matrix) if matrix.shape() == (count, count) => {
            collapse(study, matrix, moments)
        }
        _ => None,
    })
}

/// The state of a diagonal noise of so many observations, which needs no matrix.
struct Diagonal<'a, N: ?Sized> {
    noise: &'a N,
    count: usize,
    replicates: Memo<Replicates<'a>>,
}

impl<N: Noise + ?Sized> State for Diagonal<'_, N> {
    fn update(&mut self, parameters: &[f64], mean: &mut [f64]) -> Option<f64> {
        let replicates = self.replicates.update(parameters, |replicates| {
            let variances = self.noise.covariance(parameters).variances();
            let is_sound = variances.len() == self.count && variances.iter().all(|&x| x > 0.0);
            is_sound.then(|| replicates.set(|j| variances[j])).is_some()
        })?;
        Some(replicates.update(1.0, mean))
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        self.replicates.active().add_covariance(1.0, matrix);
    }

    fn pin(&mut self) {
        self.replicates.pin();
    }
}

/// With `Z` the incidence of observations and sites, the sites' generalised least-squares means have
/// the covariance `(Zᵀ Σ⁻¹ Z)⁻¹`, and are independent of the residuals from them.
pub(super) fn collapse(
    study: &Study,
    covariance: DMatrix<f64>,
    moments: &mut Moments,
) -> Option<()> {
    let (observations, sites) = (study.observations(), study.sites().len());
    if sites == observations.len() {
        moments.mean.fill(0.0);
        (moments.covariance, moments.log_likelihood) = ((&covariance).into(), 0.0);
        return moments.covariance.clone().factorise().then_some(());
    }
    let factor = covariance.cholesky()?;
    let incidence =
        DMatrix::from_fn(observations.len(), sites, |j, i| f64::from(observations[j].site == i));
    let gaps = observations.iter().map(|seen| seen.response - study.means()[seen.site]);
    let gaps = DVector::from_iterator(observations.len(), gaps);
    let weighted = factor.solve(&incidence);
    let precision = incidence.tr_mul(&weighted).cholesky()?;
    let shifts = precision.solve(&weighted.tr_mul(&gaps));
    let (residuals, inverse) = (gaps - incidence * &shifts, precision.inverse());
    for j in 0..sites {
        moments.mean[j] = -shifts[j];
        (j..sites).for_each(|i| moments.covariance[(i, j)] = inverse[(i, j)]);
    }
    moments.log_likelihood = -0.5
        * ((observations.len() - sites) as f64 * LN_2PI
            + factor.ln_determinant()
            + precision.ln_determinant()
            + residuals.dot(&factor.solve(&residuals)));
    Some(())
}
