//! The choice of sampler.

use std::sync::Arc;

use crate::{Model, Nuts, Sampler, Screened};

/// The sampler that `fbc calibrate` uses unless told otherwise: [`Screened`] where the surrogate is
/// held or the simulator is called directly, and [`Nuts`] for the full model.
pub fn default_sampler(model: &Model) -> Arc<dyn Sampler> {
    let of_surrogate = |class: &str| class.ends_with('S') || class == "nugget";
    match model.free_parameters().any(|parameter| of_surrogate(parameter.class())) {
        true => Arc::new(Nuts::default()),
        false => Arc::new(Screened::default()),
    }
}
