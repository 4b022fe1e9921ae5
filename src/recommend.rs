//! The choice of sampler.

use std::sync::Arc;

use crate::{AdaptiveMetropolis, Model, Nuts, Sampler, Screened};

/// The arithmetic in one exact evaluation, above which screening pays.
const COSTLY: usize = 3_000_000;

/// The sampler that `fbc calibrate` uses unless told otherwise: [`Nuts`] for the full model,
/// [`Screened`] for a direct one, and where the surrogate is held, [`AdaptiveMetropolis`] or at large
/// sizes [`Screened`]. A later version may choose better.
pub fn default_sampler(model: &Model) -> Arc<dyn Sampler> {
    let of_surrogate = |class: &str| class.ends_with('S') || class == "nugget";
    if model.free_parameters().any(|parameter| of_surrogate(parameter.class())) {
        return Arc::new(Nuts::default());
    }
    let data = model.data();
    let cost = match model.sites() {
        [] => (data.sim().nrows() - data.failed_runs()).pow(2) * data.sites(),
        sites => sites.iter().map(|site| site.converged_runs().pow(2)).sum(),
    };
    match cost > COSTLY || model.options().simulator.is_some() {
        true => Arc::new(Screened::default()),
        false => Arc::new(AdaptiveMetropolis::default()),
    }
}
