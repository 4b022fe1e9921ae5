//! Whether an optimum's noise variance can be relied on.

use fbc_core::internal::significant;
use fbc_mcmc::Warning;

use super::Fit;
use crate::posterior::Evaluator;
use crate::posterior::Scalar::Sigma2E;

/// More sites than this pin the noise down, and would make the check slow.
const FEW_SITES: usize = 50;

impl Fit {
    /// Without replicates, a discrepancy can pass through every observation, and the optimum then
    /// has almost no noise. This warns if the data would as well bear twice the noise sd.
    pub(super) fn held_noise_warning(&self) -> Option<Warning> {
        let core = &*self.model.0.core;
        let is_noise = |name: &String| name == "sigma2E";
        let held = self.optima()?.names().iter().any(is_noise)
            && !self.run().is_some_and(|run| run.names().iter().any(is_noise));
        let sites = core.field.means.len();
        if !held || sites > FEW_SITES || sites < core.field.observations.len() {
            return None;
        }
        let (mut values, slot) =
            (self.model.0.parameters.values(&self.optimum()?), core.layout.slot(Sigma2E));
        let mut evaluator = Evaluator::new(core, core.surrogate.mean_only(core, None)?);
        let (sd, best) =
            (values[slot].sqrt() * core.scaling.response.width, evaluator.log_likelihood(&values)?);
        values[slot] *= 4.0;
        (best - evaluator.log_likelihood(&values)? < 1.0).then(|| Warning::new("held-noise", format!(
            "The noise sd is held at {}, but {sites} sites without replicates hardly determine it, so intervals may be too narrow. Give `noise_sd`, or sample it: calibrate, on-site with `sample_discrepancy`.",
            significant(sd, 2)
        )))
    }
}
