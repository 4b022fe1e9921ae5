//! A plain ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013), as a peer for campaigns.
//!
//! It is not PEST++'s: it has no localisation, and no search for the step's length.

use fbc::nalgebra::DMatrix;
use fbc::{stats, stream};

use crate::designs::gaussian;
use crate::physical::Case;
use crate::physics::Physics;

/// Each inflates the noise's variance by this factor less than the one before.
const SHRINKING: f64 = 3.0;

/// The last ensemble, a member in each row, after `members × steps` runs. It moves on the probit scale, where the prior is Gaussian.
pub fn ensemble(
    physics: &Physics,
    case: &Case,
    (members, steps): (usize, usize),
    seed: u64,
) -> DMatrix<f64> {
    let (mut rng, outputs) = (stream(seed, 9), case.observed.len());
    let mut all = DMatrix::from_fn(physics.inputs, members, |_, _| gaussian(&mut rng));
    let centred = |table: &DMatrix<f64>| {
        let means = table.column_mean();
        table.map_with_location(|i, _, x| x - means[i])
    };
    let total: f64 = (0..steps).map(|step| SHRINKING.powi(step as i32)).sum();
    for step in 0..steps {
        let sd = case.sd * (total / SHRINKING.powi(step as i32)).sqrt();
        let runs = all
            .column_iter()
            .flat_map(|member| (physics.run)(member.map(stats::gaussian_cdf).as_slice()));
        let runs = DMatrix::from_iterator(outputs, members, runs);
        let misses =
            runs.map_with_location(|i, _, y| case.observed[i] + sd * gaussian(&mut rng) - y);
        let (x, y) = (centred(&all), centred(&runs));
        let covariance = &y * y.transpose()
            + DMatrix::identity(outputs, outputs) * (sd * sd * (members - 1) as f64);
        all += x
            * y.transpose()
            * covariance.cholesky().expect("the noise makes it definite").solve(&misses);
    }
    all.map(stats::gaussian_cdf).transpose()
}
