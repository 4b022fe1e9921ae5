//! The choice of sampler.

use std::sync::Arc;

use crate::parts::Role;
use crate::{AdaptiveMetropolis, Blocked, Guided, Model, Nuts, Parameter};
use crate::{Reflective, Sampler, Screened};

/// The arithmetic in one exact evaluation, above which screening pays.
const COSTLY: usize = 3_000_000;

pub(crate) enum Recommended {
    Blocked,
    Nuts,
    Adaptive,
    Screened,
    Guided,
    Reflective,
}

pub(crate) fn recommend(model: &Model) -> Recommended {
    match model.surrogate().cost(model.study()) {
        _ if model.data().group_column().is_some() => Recommended::Reflective,
        _ if model.options().neighbours.is_some() => Recommended::Blocked,
        _ if model.free_parameters().any(Parameter::is_of_surrogate) => Recommended::Blocked,
        _ if model.has_steps() => Recommended::Adaptive,
        _ if model.has_latent_values() && model.basis().is_some() && !model.is_on_site() => {
            Recommended::Reflective
        }
        _ if model.has_latent_values() => Recommended::Blocked,
        _ if model.free_parameters().any(|free| free.role() == Role::Latent) => Recommended::Nuts,
        _ if model.has_long_curves() && model.basis().is_some() => Recommended::Reflective,
        _ if model.has_long_curves() => Recommended::Adaptive,
        _ if model.basis().is_some() && !model.is_on_site() => match model.surrogate_choices() {
            Some(_) => Recommended::Reflective,
            // With it, a seed repeats the published fit's draws.
            None => Recommended::Guided,
        },
        Some(..=COSTLY) => Recommended::Adaptive,
        _ => Recommended::Screened,
    }
}

/// The sampler that `fbc calibrate` uses unless told otherwise. That is [`Blocked`] where the surrogate
/// has free parameters or predicts from neighbours, and [`Nuts`] where the noise has latent ones. Other models with
/// [latent values](Model::has_latent_values) get [`Blocked`], or with components [`Reflective`]. The components of several
/// responses get [`Reflective`], or [`Guided`] if they were not fitted automatically and are no long curves. Other
/// long curves, and a surrogate that says that it is cheap, get [`AdaptiveMetropolis`], and the rest
/// [`Screened`]. Inputs that vary between groups always get [`Reflective`]. A later version may choose better.
pub fn default_sampler(model: &Model) -> Arc<dyn Sampler> {
    match recommend(model) {
        Recommended::Blocked => Arc::new(Blocked::default()),
        Recommended::Nuts => Arc::new(Nuts::default()),
        Recommended::Adaptive => Arc::new(AdaptiveMetropolis::default()),
        Recommended::Screened => Arc::new(Screened::default()),
        Recommended::Guided => Arc::new(Guided::default()),
        Recommended::Reflective => Arc::new(Reflective::default()),
    }
}
