//! Leave-one-out checks, in closed form. The parameters are not refitted.

use fbc_core::{Error, Result, ensure, stats};
use fbc_gp::linalg::Dense;
use nalgebra::{DMatrix, DVector};

use super::draws::Fit;
use super::mixture::{Mixture, Prediction, check_level};
use super::options::{Method, PredictOptions};
use super::predict::checked;
use crate::data::{Scale, Study, present};
use crate::parts::Covariance;
use crate::posterior::{Evaluator, Owner};

/// Responses beside their predictions from the other data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Validation {
    /// The inputs of each response, one row each.
    pub inputs: DMatrix<f64>,
    /// The responses.
    pub observed: Vec<f64>,
    /// Their predictions.
    pub prediction: Prediction,
    /// The root mean square error.
    pub rmse: f64,
    /// The share of responses inside their intervals.
    pub coverage: f64,
    /// The mean log predictive density, in the response's units. Higher is better.
    pub log_score: f64,
}

impl Validation {
    /// For the rows of `table` that have a response.
    fn new(
        table: &DMatrix<f64>,
        mixture: impl Fn(usize) -> Mixture + Sync,
        level: f64,
        scale: Scale,
    ) -> Self {
        let rows: Vec<usize> = present(table).collect();
        let observed: Vec<f64> = rows.iter().map(|&row| table[(row, 0)]).collect();
        let mut prediction = Prediction::default();
        prediction.extend(rows.len(), &mixture, level, scale);
        let average = |term: &dyn Fn(usize) -> f64| {
            stats::mean(&(0..rows.len()).map(term).collect::<Vec<_>>())
        };
        let unit = scale.unit_at(scale.invert(0.0));
        Self {
            inputs: table.columns(1, table.ncols() - 1).select_rows(&rows),
            rmse: average(&|k| ((observed[k] - prediction.pred[k]) / unit).powi(2)).sqrt() * unit,
            coverage: average(&|k| {
                f64::from((prediction.lwr[k]..=prediction.upr[k]).contains(&observed[k]))
            }),
            log_score: average(&|k| {
                mixture(k).log_density(scale.apply(observed[k])) - scale.unit_at(observed[k]).ln()
            }),
            observed,
            prediction,
        }
    }
}

impl Fit {
    /// Predicts each observation with its site left out, replicates and all.
    pub fn validate(&self) -> Result<Validation> {
        self.validate_with(&PredictOptions::default())
    }

    /// [`validate`](Self::validate) with another method, level or number of draws. For a fit that has
    /// an optimum, [`Method::Map`] validates there.
    pub fn validate_with(&self, options: &PredictOptions) -> Result<Validation> {
        check_level(options.level)?;
        let (noise, study) = (self.model.noise(), self.model.study());
        let points = match self.optimum().filter(|_| options.method == Method::Map) {
            Some(optimum) => vec![optimum],
            None => self.points(options.method, options.draws)?,
        };
        let by_draw = self.conditioned(&points, None, |evaluator, _| {
            match noise.covariance(&evaluator.noise.arguments) {
                Covariance::Diagonal(variances) => {
                    let errors = checked(
                        noise.repeated_errors(&evaluator.noise.arguments),
                        variances.len(),
                    )?;
                    Ok((without_noise(study, evaluator, &variances), Some(errors)))
                }
                Covariance::Full(matrix) => {
                    let singular =
                        || Error::Numerical("the observations' covariance is singular".into());
                    Ok((with_noise(study, evaluator, matrix).ok_or_else(singular)?, None))
                }
            }
        })?;
        let mixture = |k: usize| {
            Mixture::new(
                by_draw
                    .iter()
                    .map(|(moments, errors)| (moments[k], errors.as_ref().map(|own| (own, k)))),
            )
        };
        Ok(Validation::new(study.data().field(), mixture, options.level, study.scaling().response))
    }

    /// Predicts each simulator run from the others, at [`best`](Self::best) and with 95% intervals.
    /// On-site surrogates have [`SiteFit::loo_rmse`](crate::SiteFit::loo_rmse) instead.
    pub fn validate_surrogate(&self) -> Result<Validation> {
        let (model, values) = (&self.model, self.model.values(&self.best()?));
        let left_out =
            model.surrogate().leave_one_out(model.parts().block(Owner::Surrogate, &values));
        let left_out = left_out.ok_or_else(|| {
            Error::Input("this model has no global surrogate to validate; one of your own needs `leave_one_out`".into())
        })??;
        let runs = present(model.data().sim()).count();
        ensure!(left_out.len() == runs, "the surrogate left out {} runs of {runs}", left_out.len());
        let mixture = |k: usize| Mixture::new([(left_out[k], None)].into_iter());
        Ok(Validation::new(model.data().sim(), mixture, 0.95, model.scaling().response))
    }
}

/// Reality at each observation's site, given the other sites, where errors are independent. The site's
/// weighted mean is then `N(mean_i − g_i / C⁻¹_ii, 1 / C⁻¹_ii)`.
fn without_noise(
    study: &Study,
    evaluator: &mut Evaluator<'_>,
    variances: &[f64],
) -> Vec<(f64, f64)> {
    evaluator.invert();
    let mut weights = vec![0.0; study.sites().len()];
    study.observations().iter().zip(variances).for_each(|(own, v)| weights[own.site] += v.recip());
    let at = |i: usize| {
        let (mean, variance) =
            (study.means()[i] - evaluator.noise.mean[i], evaluator.inverse[(i, i)].recip());
        (mean - evaluator.weights[i] * variance, variance - weights[i].recip())
    };
    study.observations().iter().map(|own| at(own.site)).collect()
}

/// Each observation given those at other sites, where errors have this `covariance`. With `P` the
/// precision of all, a site's block `I` is `N(y_I − P_II⁻¹ (P r)_I, P_II⁻¹)`.
fn with_noise(
    study: &Study,
    evaluator: &Evaluator<'_>,
    covariance: DMatrix<f64>,
) -> Option<Vec<(f64, f64)>> {
    let (observations, sites) = (study.observations(), study.sites().len());
    let (terms, mut signal) = ([&evaluator.surrogate, &evaluator.bias], Dense::zeros(sites, sites));
    terms.iter().for_each(|term| term.state.add_covariance(&term.arguments, &mut signal));
    signal.mirror();
    let whole = covariance
        .map_with_location(|i, j, own| own + signal[(observations[i].site, observations[j].site)]);
    let precision = whole.cholesky()?.inverse();
    let residual = |j: usize, _| {
        observations[j].response
            - terms.iter().map(|own| own.mean[observations[j].site]).sum::<f64>()
    };
    let weights = &precision * DVector::from_fn(observations.len(), residual);
    let mut moments = vec![(0.0, 0.0); observations.len()];
    for site in 0..sites {
        let rows: Vec<usize> =
            (0..observations.len()).filter(|&j| observations[j].site == site).collect();
        let own = precision.select_rows(&rows).select_columns(&rows).cholesky()?.inverse();
        let misses = &own * weights.select_rows(&rows);
        for (k, j) in rows.into_iter().enumerate() {
            moments[j] = (observations[j].response - misses[k], own[(k, k)]);
        }
    }
    Some(moments)
}
