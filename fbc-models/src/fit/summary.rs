//! A fit's statistics and warnings.

use fbc_core::stats::quantiles;
use fbc_mcmc::{Run, Summary, Warning};

use super::draws::Fit;
use crate::data::Output;
use crate::parts::site_variances;
use crate::posterior::Owner;

impl Fit {
    /// Each free parameter's statistics, and every warning about the model and the run. Beyond theirs,
    /// it warns with the codes `edge`, `uninformed`, `held-noise` and `surrogate`, and adds those of the parts'
    /// reviews, such as `discounted`. An optimum has no statistics.
    pub fn summary(&self) -> Summary {
        let mut summary = self.run.as_ref().map(Run::summary).unwrap_or_default();
        for (row, parameter) in summary.parameters.iter_mut().zip(self.model.free_parameters()) {
            row.input = parameter.input().map(str::to_owned);
        }
        summary.warnings.extend(self.calibration_warnings());
        summary.warnings.extend(self.held_noise_warning());
        // It is asked for at every checkpoint, and the check of an older folder's surrogate can take long.
        let is_judged =
            self.model.left_out_runs().is_some() && self.run().is_none_or(Run::is_finished);
        let of_check = if is_judged { self.adequacy().warnings } else { Vec::new() };
        let is_new = |review: &Warning| of_check.iter().all(|known| known.code() != review.code());
        summary.warnings.extend(self.reviews().into_iter().filter(is_new));
        summary.warnings.extend(of_check);
        summary.warnings.extend(self.model.warnings().iter().cloned());
        summary
    }

    /// The noise's [typical](crate::parts::Noise::typical_variance) sd, at the posterior medians or else
    /// at the optimum. It is in the response's units, or on a log scale those of its logarithm.
    /// Of several responses it is the first's.
    pub fn noise_sd(&self) -> Option<f64> {
        self.noise_sd_of(0)
    }

    /// [`noise_sd`](Self::noise_sd) of one response, counted from 0.
    pub fn noise_sd_of(&self, response: usize) -> Option<f64> {
        self.noise_sd_at(&self.model.values(&self.medians().or_else(|| self.optimum())?), response)
    }

    pub(super) fn noise_sd_at(&self, values: &[f64], response: usize) -> Option<f64> {
        let (model, own) = (&self.model, self.model.parts().block(Owner::Noise, values));
        model.data().response_names().get(response)?;
        let width = model.study().scale_of(Output::new(response, None)).width;
        Some(model.noise().typical_variance_of(own, response).sqrt() * width)
    }

    fn medians(&self) -> Option<Vec<f64>> {
        let draws = self.run().filter(|run| run.draws_per_chain() > 0)?.draws();
        Some(draws.column_iter().map(|column| quantiles(column.as_slice(), [0.5])[0]).collect())
    }

    fn reviews(&self) -> Vec<Warning> {
        let (parts, medians) = (self.model.parts(), self.medians());
        let Some(point) = medians.clone().or_else(|| self.optimum()) else { return Vec::new() };
        let values = self.model.values(&point);
        let of_noise = parts.block(Owner::Noise, &values);
        let mut warnings = parts.noise.review(of_noise);
        // An optimum has no intervals for a surrogate to spoil.
        if medians.is_some() {
            let variances = site_variances(&*parts.noise, &parts.study, of_noise);
            warnings
                .extend(parts.surrogate.review(&parts.surrogate_arguments(&values), &variances));
        }
        warnings
    }
}
