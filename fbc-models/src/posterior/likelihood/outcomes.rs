//! What a likelihood tells a fit.

use crate::parts::Spread;

/// Some values at one draw.
pub(crate) struct Forecast {
    /// The mean and the variance of each.
    pub(crate) moments: Vec<(f64, f64)>,
    /// The errors that come on top of those.
    pub(crate) errors: Option<Spread>,
    /// The noise's parameters, where a [`Likelihood`](crate::parts::Likelihood) takes the place of some of those errors.
    pub(crate) parameters: Vec<f64>,
}

/// What is left for the noise, at each site. With `r` the residuals and `N` the errors' share of their covariance `C`:
pub(crate) struct NoiseShare {
    /// `α = C⁻¹ r`.
    pub(crate) weights: Vec<f64>,
    /// `N α`, but for errors that persist.
    pub(crate) left: Vec<f64>,
    /// The sum of squares of all whitened residuals, replicates' included. The model expects the number of observations.
    pub(crate) chi_square: f64,
}
