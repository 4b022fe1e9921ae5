//! The `[model]` and `[sampler]` sections. A fit folder records them in the same words.

use std::sync::Arc;

use fbc_models::internal::Options;
use serde::{Deserialize, Serialize};

use crate::gp::kernel_from_name;
use crate::{Discrepancy, Nuts, Result, Sampler, Settings, Tempered};

/// A choice among words, for the configuration and the command line alike.
macro_rules! choice {
    ($name:ident: $($variant:ident),+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
        #[serde(rename_all = "lowercase")]
        pub(crate) enum $name { $($variant),+ }
    };
}
choice!(Kind: Koh, Oss);
choice!(Preset: Weak, Classic);
choice!(Bias: Gp, None);
choice!(SamplerName: Nuts, Mwg, Adaptive, Tempered, Screened);

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "`noise_sd` must be a number or the name of a field column")]
pub(crate) enum Noise {
    Sd(f64),
    Column(String),
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ModelSection {
    pub kind: Option<Kind>,
    #[serde(skip_serializing)]
    pub preset: Option<Preset>,
    #[serde(skip_serializing)]
    pub kernel: Option<String>,
    pub surrogate_kernel: Option<String>,
    pub discrepancy_kernel: Option<String>,
    pub discrepancy: Option<Bias>,
    #[serde(skip_serializing)]
    pub noise_sd: Option<Noise>,
    pub response_scale: Option<(f64, f64)>,
    pub modular: bool,
    pub zero_mean: bool,
    pub sample_discrepancy: Option<bool>,
    pub site_tolerance: Option<f64>,
}

impl ModelSection {
    pub(crate) fn of(model: &crate::Model) -> Self {
        let options = model.options();
        let name = |kernel: &Option<Arc<dyn crate::Kernel>>| {
            kernel.as_ref().map(|kernel| kernel.name().to_owned())
        };
        Self {
            kind: Some(if options.on_site { Kind::Oss } else { Kind::Koh }),
            surrogate_kernel: name(&options.surrogate_kernel),
            discrepancy_kernel: name(&options.discrepancy_kernel),
            discrepancy: Some(if options.discrepancy == Discrepancy::None {
                Bias::None
            } else {
                Bias::Gp
            }),
            response_scale: options.response_scale,
            modular: options.modular,
            zero_mean: options.zero_mean,
            sample_discrepancy: Some(options.on_site && model.samples_discrepancy()),
            site_tolerance: Some(options.site_tolerance),
            ..Self::default()
        }
    }

    pub(crate) fn options(&self) -> Result<Options> {
        let kernel = |own: &Option<String>| {
            own.as_deref().or(self.kernel.as_deref()).map(kernel_from_name).transpose()
        };
        let usual = Options::default();
        Ok(Options {
            on_site: self.kind == Some(Kind::Oss),
            preset: if self.preset == Some(Preset::Classic) {
                crate::Preset::Classic
            } else {
                crate::Preset::Weak
            },
            discrepancy: if self.discrepancy == Some(Bias::None) {
                Discrepancy::None
            } else {
                Discrepancy::Gp
            },
            surrogate_kernel: kernel(&self.surrogate_kernel)?,
            discrepancy_kernel: kernel(&self.discrepancy_kernel)?,
            response_scale: self.response_scale,
            modular: self.modular,
            zero_mean: self.zero_mean,
            sample_discrepancy: self.sample_discrepancy,
            site_tolerance: self.site_tolerance.unwrap_or(usual.site_tolerance),
            ..usual
        })
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SamplerSection {
    pub name: Option<SamplerName>,
    pub chains: Option<usize>,
    pub warmup: Option<usize>,
    pub iterations: Option<usize>,
    pub thin: Option<usize>,
    pub starts: Option<usize>,
    pub seed: Option<u64>,
    pub target_acceptance: Option<f64>,
    pub max_depth: Option<u32>,
    pub rungs: Option<usize>,
}

/// Applies a builder's method if there is a value for it.
fn set<T, V>(target: T, value: Option<V>, method: fn(T, V) -> T) -> T {
    value.into_iter().fold(target, method)
}

impl SamplerSection {
    pub(crate) fn settings(&self) -> Settings {
        let settings = set(Settings::default(), self.chains, Settings::chains);
        let settings = set(settings, self.warmup, Settings::warmup);
        let settings = set(settings, self.iterations, Settings::iterations);
        let settings = set(settings, self.thin, Settings::thin);
        let settings = set(settings, self.starts, Settings::starts);
        set(settings, self.seed, Settings::seed)
    }

    /// The keys that were set for another sampler than this one.
    #[cfg(feature = "cli")]
    pub(crate) fn unused_by(&self, name: &str) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("target_acceptance", "nuts", self.target_acceptance.is_some()),
            ("max_depth", "nuts", self.max_depth.is_some()),
            ("rungs", "tempered", self.rungs.is_some()),
        ];
        keys.into_iter().filter(move |&(_, owner, is_set)| is_set && owner != name).map(|key| key.0)
    }

    /// The sampler with this name, and this section's options for it.
    pub(crate) fn sampler(&self, name: &str) -> Result<Arc<dyn Sampler>> {
        Ok(match name {
            "nuts" => {
                let nuts = set(Nuts::default(), self.target_acceptance, Nuts::target_acceptance);
                Arc::new(set(nuts, self.max_depth, Nuts::max_depth))
            }
            "tempered" => Arc::new(set(Tempered::default(), self.rungs, Tempered::rungs)),
            other => crate::mcmc::sampler_from_name(other)?,
        })
    }
}
