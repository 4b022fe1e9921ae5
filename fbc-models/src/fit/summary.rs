//! A fit's statistics and warnings.

use fbc_core::Result;
use fbc_core::stats::quantiles;
use fbc_mcmc::{Run, Summary, Warning};

use super::draws::Fit;
use crate::data::Output;
use crate::fit::predict::mixture::check_level;
use crate::parts::site_variances;
use crate::posterior::{Owner, Parameter};

impl Fit {
    /// Each free parameter's statistics, with the warnings about the run alone. It is quick. An optimum has neither.
    pub fn statistics(&self) -> Summary {
        let names = self.model.data().response_names();
        let label = |parameter: &Parameter| {
            let response = parameter.response().map(|r| format!("of `{}`", names[r]));
            let input = parameter.input().map(|name| format!("`{name}`"));
            match input.into_iter().chain(response).collect::<Vec<_>>() {
                words if words.is_empty() => parameter.name().to_owned(),
                words => format!("{} ({})", parameter.name(), words.join(", ")),
            }
        };
        let labels: Vec<String> = self.model.free_parameters().map(label).collect();
        let mut summary =
            self.run().map(|run| run.summary_with_labels(&labels)).unwrap_or_default();
        for (row, parameter) in summary.parameters.iter_mut().zip(self.model.free_parameters()) {
            row.input = parameter.input().map(str::to_owned);
        }
        summary
    }

    /// The central interval of each free parameter that holds this share of the draws. An optimum has none.
    pub fn intervals(&self, level: f64) -> Result<Vec<(f64, f64)>> {
        check_level(level)?;
        let draws = self.run().map(Run::draws).unwrap_or_default();
        let ends = [0.5 - 0.5 * level, 0.5 + 0.5 * level];
        let column = |k: usize| &draws.as_slice()[k * draws.nrows()..][..draws.nrows()];
        Ok((0..draws.ncols()).map(|k| quantiles(column(k), ends).into()).collect())
    }

    /// The [`statistics`](Self::statistics), with every warning about the data, the model and the run. `docs/diagnostics.md`
    /// lists their codes. The first call makes the checks that those rest on.
    pub fn summary(&self) -> Summary {
        let mut summary = self.statistics();
        let findings = self.findings().map(|found| &found.warnings[..]).unwrap_or_default();
        summary.warnings.extend(self.calibration_warnings(findings));
        summary.warnings.extend_from_slice(findings);
        summary.warnings.extend(self.held_noise_warning());
        // The check of an older folder's surrogate can take long.
        let is_judged =
            self.model.left_out_runs().is_some() && self.run().is_none_or(Run::is_finished);
        let of_check = if is_judged {
            self.adequacy().warnings
        } else {
            self.campaign_warning().into_iter().collect()
        };
        let is_new = |review: &Warning| {
            let is_tested = self.confirmation().is_some() && review.code() == "surrogate";
            !is_tested && of_check.iter().all(|known| known.code() != review.code())
        };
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

    /// [`noise_sd`](Self::noise_sd) of one response, counted from 0, if that was measured.
    pub fn noise_sd_of(&self, response: usize) -> Option<f64> {
        self.noise_sd_at(&self.model.values(&self.medians().or_else(|| self.optimum())?), response)
    }

    pub(super) fn noise_sd_at(&self, values: &[f64], response: usize) -> Option<f64> {
        let model = &self.model;
        model.data().is_measured(response).then_some(())?;
        let width = model.study().scale_of(Output::new(response, None)).width;
        Some(model.parts().noise_variance(values, response).sqrt() * width)
    }

    fn medians(&self) -> Option<Vec<f64>> {
        let find = || {
            let draws = self.run().filter(|run| run.draws_per_chain() > 0)?.draws();
            Some(draws.column_iter().map(|column| quantiles(column.as_slice(), [0.5])[0]).collect())
        };
        self.medians.get_or_init(find).clone()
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
