//! Whether an optimum's noise variance can be relied on.

use fbc_core::text::significant;
use fbc_mcmc::Warning;

use crate::data::NoiseKind;
use crate::fit::Fit;
use crate::parts::Role;
use crate::posterior::Parameter;

/// More sites than this pin the noise down, and would make the check slow.
const FEW_SITES: usize = 50;

impl Fit {
    /// Without replicates, a discrepancy can pass through every observation, and the optimum then
    /// has almost no noise. This warns if the data would as well bear twice the noise sd.
    pub(crate) fn held_noise_warning(&self) -> Option<Warning> {
        let is_variance =
            |parameter: &&Parameter| parameter.is_of_noise() && parameter.role() == Role::Variance;
        self.model
            .parameters()
            .iter()
            .filter(is_variance)
            .find_map(|variance| self.warning_of(variance))
    }

    fn warning_of(&self, variance: &Parameter) -> Option<Warning> {
        let (model, study) = (&self.model, self.model.study());
        let is_noise = |name: &String| name == variance.name();
        let is_fixed = self.optima()?.names().iter().any(is_noise)
            && !self.run().is_some_and(|run| run.names().iter().any(is_noise));
        let sites = study.sites().len();
        if !is_fixed
            || sites > FEW_SITES
            || sites < study.observations().len()
            || !model.density.has_quick_means()
        {
            return None;
        }
        let (mut values, slot) = (model.values(&self.optimum()?), variance.slot);
        let response = variance.response().unwrap_or_default();
        // Such a variance is only a part of the noise.
        if matches!(
            model.data().noise_kind(response),
            Some(NoiseKind::Proportional | NoiseKind::Correlated)
        ) {
            return None;
        }
        let sd = self.noise_sd_at(&values, response)?;
        let mut conditioned = model.density.conditioned_on_means();
        let whose = variance
            .response()
            .map_or(String::new(), |r| format!(" of `{}`", model.data().response_names()[r]));
        let best = conditioned.log_likelihood(&values)?;
        values[slot] *= 4.0;
        (best - conditioned.log_likelihood(&values)? < 1.0).then(|| Warning::new("held-noise", format!(
            "The noise sd{whose} is held at {}, but {sites} {} without replicates hardly determine it, so intervals may be too narrow. Give `noise_sd`, or sample it: calibrate, on-site with `sample_discrepancy`.",
            significant(sd, 2),
            if sites == model.data().sites() { "sites" } else { "observations" }
        )))
    }
}
