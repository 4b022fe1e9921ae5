//! The observations, as they might come out if they were made again.

use fbc_core::internal::{Purpose, gaussian, stream_for};
use fbc_core::{Error, Generator, Result};
use fbc_gp::internal::semidefinite_root;
use fbc_gp::linalg::Dense;
use nalgebra::{DMatrix, DVector};

use super::draws::Fit;
use super::options::Method;
use super::predict::checked;
use crate::parts::{Covariance, site_variances};
use crate::posterior::Evaluator;
use crate::work::Stage;

impl Fit {
    /// Draws from the posterior predictive distribution of all the [observations](crate::parts::Study::observations)
    /// together, one in each column and in the response's units. Each row is from one of at most `draws` posterior
    /// draws: of `n` rows, row `i` is from draw `⌊i · total / n⌋`.
    pub fn replicate(&self, draws: usize, seed: u64) -> Result<DMatrix<f64>> {
        let (study, points) = (self.model.study(), self.points(Method::Bayesian, draws)?);
        let meter = self.meter(Stage::Predictions, points.len());
        let rows = self.conditioned(&points, &[], |evaluator, index| {
            meter.tick()?;
            let mut rng = stream_for(seed, Purpose::Realisation, index);
            let reality = match self.model.has_long_curves() {
                true => self.long_reality(evaluator, &mut rng)?,
                false => reality(study.means(), evaluator, &mut rng),
            };
            let errors = self.errors(&evaluator.noise.arguments, &mut rng)?;
            let each = study.observations().iter().zip(errors).map(|(own, error)| {
                study.scale_of(study.data().output(own.row)).invert(reality[own.site] + error)
            });
            Ok(each.collect::<Vec<_>>())
        })?;
        Ok(DMatrix::from_row_slice(rows.len(), study.observations().len(), &rows.concat()))
    }

    /// [`reality`] without any matrix among the sites, by Matheron's rule: errors and a signal are drawn from their priors,
    /// and the errors then take their share of what the two leave of the residuals.
    fn long_reality(&self, evaluator: &Evaluator<'_>, rng: &mut Generator) -> Result<Vec<f64>> {
        let (study, noise) = (self.model.study(), &evaluator.noise);
        let variances = site_variances(self.model.noise(), study, &noise.arguments);
        let signal = evaluator.draw_signal(&variances, rng).ok_or_else(|| {
            Error::Numerical("the discrepancy's covariance is singular at one of the draws".into())
        })?;
        let errors: Vec<f64> = variances.iter().map(|x| x.sqrt() * gaussian(rng)).collect();
        let mut left = evaluator.residuals();
        (0..left.len()).for_each(|i| left[i] -= signal[i] + errors[i]);
        let weights = evaluator.solved(&left);
        let value =
            |i: usize| study.means()[i] - noise.mean[i] - errors[i] - variances[i] * weights[i];
        Ok((0..left.len()).map(value).collect())
    }

    /// New errors of the observations, given the noise's parameters.
    fn errors(&self, parameters: &[f64], rng: &mut Generator) -> Result<Vec<f64>> {
        let noise = self.model.noise();
        match noise.covariance(parameters) {
            Covariance::Diagonal(own) => {
                Ok(checked(noise.repeated_errors(parameters), own.len())?.draw(rng))
            }
            Covariance::Full(matrix) => {
                let mut factor = Dense::from(&matrix);
                let singular =
                    || Error::Numerical("the observations' covariance is singular".into());
                factor.factorise().then_some(()).ok_or_else(singular)?;
                let z = white(matrix.nrows(), rng);
                Ok((0..z.len()).map(|i| (0..=i).map(|j| factor[(i, j)] * z[j]).sum()).collect())
            }
        }
    }
}

/// A draw of reality at the sites: their `averages` less their errors. With `N` the errors' covariance and `r` the
/// residuals, those have the mean `N C⁻¹ r` and the covariance `N − N C⁻¹ N`.
fn reality(averages: &[f64], evaluator: &Evaluator<'_>, rng: &mut Generator) -> Vec<f64> {
    let (noise, mut prior) = (&evaluator.noise, Dense::zeros(averages.len(), averages.len()));
    noise.state.add_covariance(&noise.arguments, &mut prior);
    prior.mirror();
    let (means, explained) = evaluator.explain(prior.clone());
    // In units of each site's own noise, so that a huge one hides no other in its rounding.
    let sds = DVector::from_fn(averages.len(), |i, _| prior[(i, i)].sqrt());
    prior.add_lower(-1.0, &explained.gram());
    let root =
        semidefinite_root(&prior.to_symmetric().component_div(&(&sds * sds.transpose())), 1.0);
    let scatter = (&root * white(root.ncols(), rng)).component_mul(&sds);
    (0..averages.len()).map(|i| averages[i] - noise.mean[i] - means[i] + scatter[i]).collect()
}

fn white(count: usize, rng: &mut Generator) -> DVector<f64> {
    DVector::from_fn(count, |_, _| gaussian(rng))
}
