//! How the model shares out what the calibrated simulator misses: to the surrogate's error, the bias and the noise.

use fbc_core::Result;
use fbc_gp::internal::times;

use crate::data::{mean_of, median_of};
use crate::fit::Fit;
use crate::posterior::{Conditioned, NoiseShare};
use crate::work::Stage;

/// The sites whose covariances with all are held at once.
const CHUNK: usize = 400;

/// At one draw, for each site and on the model's scale. With the covariance `C = S + B + N` of the residuals `r`, and
/// `α = C⁻¹ r`, the three have the posterior means `S α`, `B α` and `N α`.
pub(crate) struct Residuals {
    /// What the runs alone predict, and the variance that is claimed for that.
    pub(crate) simulator: Vec<f64>,
    pub(crate) claim: Vec<f64>,
    /// How far the observations pull the surrogate from it.
    pub(crate) pull: Vec<f64>,
    /// The bias, its mean included.
    pub(crate) bias: Vec<f64>,
    /// What is left for the noise, and that noise's variance.
    pub(crate) left: Vec<f64>,
    pub(crate) noise: Vec<f64>,
    /// `α`.
    pub(crate) weights: Vec<f64>,
    /// The sum of squares of all whitened residuals, replicates' included. The model expects the number of observations.
    pub(crate) chi_square: f64,
    /// The trace of `S C⁻¹`, which is what the model expects of `αᵀ S α`.
    pub(crate) freedom: f64,
}

impl Residuals {
    /// The posterior mean of reality at a site.
    pub(crate) fn fitted(&self, site: usize) -> f64 {
        self.simulator[site] + self.pull[site] + self.bias[site]
    }

    /// What the simulator and the bias together miss at a site.
    pub(crate) fn miss(&self, site: usize) -> f64 {
        self.pull[site] + self.left[site]
    }
}

/// The median of a figure over the draws.
pub(crate) fn typical(draws: &[Residuals], figure: impl Fn(&Residuals) -> f64) -> f64 {
    median_of(draws.iter().map(figure))
}

/// The mean of a figure over these sites.
pub(crate) fn over(sites: &[usize], figure: impl Fn(usize) -> f64) -> f64 {
    mean_of(sites.iter().map(|&site| figure(site)))
}

impl Fit {
    pub(crate) fn residuals(&self, points: &[Vec<f64>]) -> Result<Vec<Residuals>> {
        let meter = self.meter(Stage::Predictions, points.len());
        self.conditioned(points, &[], |conditioned, _| {
            meter.tick().and_then(|()| self.share_out(conditioned))
        })
    }

    fn share_out(&self, conditioned: &Conditioned<'_>) -> Result<Residuals> {
        let study = self.model.study();
        let NoiseShare { weights, left, chi_square } = conditioned.noise_share();
        let (mut claim, mut pull, mut bias, mut freedom) =
            (Vec::new(), Vec::new(), Vec::new(), 0.0);
        for sites in (0..weights.len()).collect::<Vec<_>>().chunks(CHUNK) {
            self.heed_watcher()?;
            let points = study.sites().select(sites, study.scaling());
            let surrogate = conditioned.surrogate_at(&points)?;
            let process = conditioned.bias_at(&points);
            pull.extend(times(&surrogate.cross, &weights));
            bias.extend(
                times(&process.cross, &weights).iter().zip(process.mean).map(|(a, b)| a + b),
            );
            claim.extend(surrogate.variance.iter().map(|variance| variance.max(0.0)));
            let solved = conditioned.solve_rows(surrogate.cross);
            freedom += sites.iter().enumerate().map(|(k, &site)| solved[(k, site)]).sum::<f64>();
        }
        let simulator = conditioned.prior_means()[0].to_vec();
        let noise = conditioned.noise_variances();
        Ok(Residuals { simulator, claim, pull, bias, left, noise, weights, chi_square, freedom })
    }
}
