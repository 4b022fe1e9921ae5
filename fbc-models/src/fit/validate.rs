//! Leave-one-out checks, in closed form. The parameters are not refitted.

use fbc_core::{Error, Result, stats};
use fbc_gp::Gp;
use nalgebra::DMatrix;

use super::mixture::{Mixture, check_level};
use super::{Fit, Method, PredictOptions, Prediction};
use crate::Scale;
use crate::data::present;
use crate::posterior::Layout;
use crate::posterior::Scalar::{MuS, Sigma2E, Sigma2S};
use crate::surrogate::{JITTER, Surrogate};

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
        let core = &*self.model.0.core;
        let points = match self.optimum().filter(|_| options.method == Method::Map) {
            Some(optimum) => vec![optimum],
            None => self.points(options.method, options.draws)?,
        };
        // Site i's mean, given the others, is N(mean_i − g_i / C⁻¹_ii, 1 / C⁻¹_ii).
        let parts = self.conditioned(&points, |evaluator, values| {
            evaluator.invert();
            let sigma2e = values[core.layout.slot(Sigma2E)];
            let site = |i: usize| {
                let variance = evaluator.inverse[(i, i)].recip();
                (
                    core.field.means[i] - evaluator.weights[i] * variance,
                    (variance - sigma2e / core.field.weights[i]).max(0.0),
                )
            };
            Ok((sigma2e, (0..core.field.means.len()).map(site).collect::<Vec<_>>()))
        })?;
        let mixture = |k: usize| {
            let observation = &core.field.observations[k];
            Mixture::new(parts.iter().map(|(sigma2e, sites)| {
                let (mean, variance) = sites[observation.site];
                (mean, variance + sigma2e * observation.variance)
            }))
        };
        Ok(Validation::new(core.data.field(), mixture, options.level, core.scaling.response))
    }

    /// Predicts each simulator run from the others, at [`best`](Self::best) and with 95% intervals.
    /// On-site surrogates have [`SiteFit::loo_rmse`](crate::SiteFit::loo_rmse) instead.
    pub fn validate_surrogate(&self) -> Result<Validation> {
        let core = &*self.model.0.core;
        let Surrogate::Global(global) = &core.surrogate else {
            return Err(Error::Input("this model has no global surrogate to validate".into()));
        };
        let values = self.model.0.parameters.values(&self.best()?);
        let variance = values[core.layout.slot(Sigma2S)];
        let gp = Gp::new(global.kernel.clone(), &values[core.layout.surrogate.clone()])
            .with_mean(values[core.layout.slot(MuS)])
            .with_variance(variance)
            .with_noise(variance * (values[Layout::NUGGET] + JITTER));
        let left_out = gp.condition(&global.x, &global.y)?.leave_one_out();
        let mixture =
            |k: usize| Mixture::new(std::iter::once((left_out.mean()[k], left_out.variance()[k])));
        Ok(Validation::new(core.data.sim(), mixture, 0.95, core.scaling.response))
    }
}
