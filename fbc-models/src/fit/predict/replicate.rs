//! The observations, as they might come out if they were made again.

use fbc_core::Result;
use fbc_core::internal::{Purpose, stream_for};
use nalgebra::DMatrix;

use super::options::Method;
use crate::fit::Fit;
use crate::work::Stage;

impl Fit {
    /// Draws from the posterior predictive distribution of all the [observations](crate::parts::Study::observations)
    /// together, one in each column and in the response's units. Each row is from one of at most `draws` posterior
    /// draws: of `n` rows, row `i` is from draw `⌊i · total / n⌋`.
    pub fn replicate(&self, draws: usize, seed: u64) -> Result<DMatrix<f64>> {
        let (study, points) = (self.model.study(), self.points(Method::Bayesian, draws)?);
        let meter = self.meter(Stage::Predictions, points.len());
        let rows = self.predicting(&points, &[], |conditioned, index| {
            meter.tick()?;
            conditioned.replicate(&mut stream_for(seed, Purpose::Realisation, index))
        })?;
        Ok(DMatrix::from_fn(rows.len(), study.observations().len(), |i, j| rows[i][j]))
    }
}
