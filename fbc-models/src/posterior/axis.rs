//! The scales on which the groups' values of an input are taken to be Gaussian.

use crate::parts::{logistic, logit};

/// The share of the range within which an input's own scale is bent.
const SOFTNESS: f64 = 0.05;

/// A map from a position `v` on the line to a share of the input's range.
#[derive(Clone, Copy, Debug)]
pub(super) enum Axis {
    /// The population is Gaussian there, so it suits data that say little of each group.
    Logit,
    /// The input's own scale, except near its ends. Where the data say much, a bias or another input makes up for all groups at once
    /// along a thin ridge, which the logit would bend.
    Own,
}

impl Axis {
    pub(super) fn share(self, v: f64) -> f64 {
        let softplus = |x: f64| x.max(0.0) + SOFTNESS * (-x.abs() / SOFTNESS).exp().ln_1p();
        match self {
            Self::Logit => logistic(v),
            Self::Own if v > 0.5 => 1.0 - self.share(1.0 - v),
            Self::Own => softplus(v) - softplus(v - 1.0),
        }
    }

    pub(super) fn position(self, share: f64) -> f64 {
        match self {
            Self::Logit => logit(share),
            Self::Own if share > 0.5 => 1.0 - self.position(1.0 - share),
            Self::Own => {
                SOFTNESS
                    * ((share / SOFTNESS).exp_m1().ln()
                        - (-((share - 1.0) / SOFTNESS).exp()).ln_1p())
            }
        }
    }

    /// The derivative of the share, up to a constant factor that is nearly 1, and that of its logarithm.
    pub(super) fn slope(self, v: f64) -> (f64, f64) {
        let (distances, width) = match self {
            Self::Logit => ([v, -v], 1.0),
            Self::Own => ([v, 1.0 - v], SOFTNESS),
        };
        let [lower, upper] = distances.map(|distance| logistic(distance / width));
        (lower * upper, (upper - lower) / width)
    }

    /// About the mean and the precision of a population whose centre lies at this `share`.
    pub(super) fn population(self, share: f64, spread: f64) -> [f64; 2] {
        let mean = self.position(share);
        let sd = match self {
            Self::Logit => spread,
            // A great spread only fills the range.
            Self::Own => {
                share * (1.0 - share) / self.slope(mean).0 * spread
                    / (1.0 + spread * spread / 6.0).sqrt()
            }
        };
        [mean, sd.powi(-2)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_has_its_inverse_and_its_derivative() {
        for (axis, v) in [Axis::Logit, Axis::Own]
            .into_iter()
            .flat_map(|axis| [-0.9, -0.1, 0.02, 0.5, 0.7, 1.3].map(|v| (axis, v)))
        {
            assert!((axis.position(axis.share(v)) - v).abs() < 1e-9, "{axis:?} {v}");
            let found = (axis.share(v + 1e-6) - axis.share(v - 1e-6)) / 2e-6;
            assert!((found / axis.slope(v).0 - 1.0).abs() < 1e-6, "{axis:?} {v}");
        }
    }
}
