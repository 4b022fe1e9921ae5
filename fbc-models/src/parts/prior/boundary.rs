//! The edge of the region that a campaign's surrogate has runs in.
//!
//! Beyond its runs a Gaussian process returns to their mean, which fits the observations well. The posterior would spread there.

use super::traits::JointPrior;
use crate::data::{Data, Ellipsoid, Scale};

/// Beyond the ellipsoid, the log density falls by this much times the square of the distance, in sd of the last posterior.
const STEEPNESS: f64 = 2.0;

/// It is 0 within the focus of some data, and so changes nothing of a posterior that lies there.
pub(crate) struct Boundary {
    ellipsoid: Ellipsoid,
    names: Vec<String>,
    scales: Vec<Scale>,
}

impl Boundary {
    pub(crate) fn of(data: &Data) -> Option<Self> {
        let scales = (data.experimental().len()..data.inputs().len()).map(|k| data.first_scale(k));
        Some(Self {
            ellipsoid: data.focus()?.ellipsoid.clone()?,
            names: data.calibration().to_vec(),
            scales: scales.collect::<Option<_>>()?,
        })
    }

    fn scaled(&self, arguments: &[f64]) -> Vec<f64> {
        arguments.iter().zip(&self.scales).map(|(&x, scale)| scale.apply(x)).collect()
    }
}

impl JointPrior for Boundary {
    fn reads(&self) -> Vec<String> {
        self.names.clone()
    }

    fn log_density(&self, arguments: &[f64]) -> f64 {
        let beyond = self.ellipsoid.distance(&self.scaled(arguments)) - self.ellipsoid.radius;
        -STEEPNESS * beyond.max(0.0).powi(2)
    }

    fn gradient(&self, arguments: &[f64]) -> Option<Vec<f64>> {
        let white = self.ellipsoid.whiten(&self.scaled(arguments));
        let pull = -2.0 * STEEPNESS * (1.0 - self.ellipsoid.radius / white.norm()).max(0.0);
        let in_scaled = self.ellipsoid.factor().tr_solve_lower_triangular(&(pull * white))?;
        Some(
            in_scaled
                .iter()
                .zip(arguments)
                .zip(&self.scales)
                .map(|((slope, &x), scale)| slope / scale.unit_at(x))
                .collect(),
        )
    }
}
