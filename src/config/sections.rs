//! The `[model]` and `[sampler]` sections. A fit folder records them in the same words.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use super::noise_kinds::NoiseKinds;
use crate::gp::kernel_from_name;
use crate::recommend::{Recommended, recommend};
use crate::table::find_name;
use crate::{AdaptiveMetropolis, Blocked, Data, Guided, MetropolisWithinGibbs, Nuts};
use crate::{Discrepancy, Error, Kernel, Model, Options, Result, Sampler, Settings, SurrogateFit};
use crate::{NoiseKind, Reflective, Screened, Tempered};

/// A choice among words, for the configuration and the command line alike.
macro_rules! choice {
    ($name:ident: $($variant:ident),+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
        #[serde(rename_all = "kebab-case")]
        pub(crate) enum $name { $($variant),+ }
    };
}
choice!(Kind: Koh, Oss);
choice!(Preset: Weak, Classic);
choice!(Bias: Gp, ScaledGp, None);
choice!(Fitting: Auto, Mle);

choice!(SamplerName: Nuts, Mwg, Adaptive, Tempered, Screened, Guided, Reflective, Blocked);

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(
    untagged,
    expecting = "`noise_sd` must be a number, the name of a field column or of a file, or a table with one for each response"
)]
pub(crate) enum Noise {
    Sd(f64),
    Text(String),
    Each(BTreeMap<String, Noise>),
}

impl fmt::Display for Noise {
    /// As the flag takes it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sd(sd) => sd.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Each(each) => {
                let entries = each.iter().map(|(name, sd)| format!("{name}={sd}"));
                entries.collect::<Vec<_>>().join(",").fmt(f)
            }
        }
    }
}

/// The size of the discrepancy: one for every response, or each one's.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "`bias_sd` must be a number, or a table with one for each response")]
pub(crate) enum BiasSd {
    All(f64),
    Each(BTreeMap<String, f64>),
}

impl BiasSd {
    /// Each response's name, as the data spell it, and its size.
    pub(crate) fn by_response(&self, data: &Data) -> Vec<(String, f64)> {
        let responses: Vec<String> = data.response_names().into_iter().map(str::to_owned).collect();
        let spelled =
            |name: &String| find_name(name, &responses).map_or(name, |r| &responses[r]).clone();
        match self {
            Self::All(sd) => responses.iter().map(|name| (name.clone(), *sd)).collect(),
            Self::Each(each) => each.iter().map(|(name, sd)| (spelled(name), *sd)).collect(),
        }
    }
}

impl std::str::FromStr for BiasSd {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let entry = |entry: &str| {
            let (name, sd) = entry.rsplit_once('=')?;
            Some((name.trim().to_owned(), sd.trim().parse().ok()?))
        };
        let each = || text.split(',').map(entry).collect::<Option<_>>().map(Self::Each);
        let found = text.trim().parse().ok().map(Self::All).or_else(each);
        found.ok_or("give a number, or one for each response as in V=0.01,Q=0.1")
    }
}

choice!(All: All);

/// How many runs a modular surrogate predicts from.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "`neighbours` must be a number, or \"all\"")]
pub(crate) enum Neighbours {
    Nearest(usize),
    All(All),
}

impl std::str::FromStr for Neighbours {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "all" => Ok(Self::All(All::All)),
            _ => text.parse().map(Self::Nearest).map_err(|_| "give a number, or `all`"),
        }
    }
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
    /// A fit folder has the priors that it stands for.
    #[serde(skip_serializing)]
    pub bias_sd: Option<BiasSd>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lambda_z: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<NoiseKinds>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise_df: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<String>,
    #[serde(skip_serializing)]
    pub noise_sd: Option<Noise>,
    #[serde(skip_serializing)]
    pub noise_covariance: Option<PathBuf>,
    pub response_scale: Option<(f64, f64)>,
    pub modular: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub full: bool,
    /// A fit folder without it has `mle`, and a configuration `auto`.
    pub surrogate_fit: Option<Fitting>,
    /// A fit folder without it has all, and a configuration leaves it to the size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub neighbours: Option<Neighbours>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub components: Option<usize>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub complete_basis: bool,
    pub zero_mean: bool,
    pub sample_discrepancy: Option<bool>,
    pub site_tolerance: Option<f64>,
}

impl ModelSection {
    pub(crate) fn of(model: &Model) -> Self {
        let options = model.options();
        let name = |kernel: &Option<Arc<dyn Kernel>>| {
            kernel.as_ref().map(|kernel| kernel.name().to_owned())
        };
        Self {
            kind: Some(if options.on_site { Kind::Oss } else { Kind::Koh }),
            surrogate_kernel: name(&options.surrogate_kernel),
            discrepancy_kernel: name(&options.discrepancy_kernel),
            discrepancy: Some(match options.discrepancy {
                Discrepancy::None => Bias::None,
                Discrepancy::ScaledGp => Bias::ScaledGp,
                _ => Bias::Gp,
            }),
            lambda_z: options.lambda_z,
            noise: options.student_t.map(|_| NoiseKinds::All(NoiseKind::StudentT)),
            noise_df: options.student_t,
            constraints: options.constraints.clone(),
            response_scale: options.response_scale,
            modular: options.modular,
            full: options.full && !options.modular,
            surrogate_fit: Some(match options.surrogate_fit {
                SurrogateFit::Auto => Fitting::Auto,
                _ => Fitting::Mle,
            }),
            neighbours: options.neighbours.map(Neighbours::Nearest),
            components: model.basis().map(crate::Basis::components),
            complete_basis: options.complete_basis,
            zero_mean: options.zero_mean,
            sample_discrepancy: Some(options.on_site && model.samples_discrepancy()),
            site_tolerance: Some(options.site_tolerance),
            ..Self::default()
        }
    }

    /// `locate` is given a kernel's name that is unknown, and its error.
    pub(crate) fn options(&self, locate: impl Fn(&str, Error) -> Error) -> Result<Options> {
        let kernel = |specific: &Option<String>| {
            let name = specific.as_deref().or(self.kernel.as_deref());
            name.map(|name| kernel_from_name(name).map_err(|error| locate(name, error))).transpose()
        };
        let mut options = Options::default();
        options.on_site = self.kind == Some(Kind::Oss);
        options.preset = match self.preset {
            Some(Preset::Classic) => crate::Preset::Classic,
            Some(Preset::Weak) | None => crate::Preset::Weak,
        };
        options.discrepancy = match self.discrepancy {
            Some(Bias::None) => Discrepancy::None,
            Some(Bias::ScaledGp) => Discrepancy::ScaledGp,
            Some(Bias::Gp) | None => Discrepancy::Gp,
        };
        options.student_t = match &self.noise {
            Some(kinds) if kinds.has(NoiseKind::StudentT) => self.noise_df.or(Some(4.0)),
            Some(_) => None,
            None => self.noise_df,
        };
        options.surrogate_kernel = kernel(&self.surrogate_kernel)?;
        options.discrepancy_kernel = kernel(&self.discrepancy_kernel)?;
        options.lambda_z = self.lambda_z;
        options.constraints.clone_from(&self.constraints);
        options.response_scale = self.response_scale;
        ensure!(
            !(self.modular && self.full),
            "a model is either `modular` or `full`; give one of them"
        );
        ensure!(
            self.noise_sd.is_none() || self.noise_covariance.is_none(),
            "the covariance has the noise's variances; give `noise_sd` or `noise_covariance`, not both"
        );
        (options.modular, options.full, options.components) =
            (self.modular, self.full, self.components);
        if let Some(Neighbours::Nearest(count)) = self.neighbours {
            options.neighbours = Some(count);
        }
        options.surrogate_fit = match self.surrogate_fit {
            Some(Fitting::Mle) => SurrogateFit::Mle,
            Some(Fitting::Auto) | None => SurrogateFit::Auto,
        };
        options.complete_basis = self.complete_basis;
        options.zero_mean = self.zero_mean;
        options.sample_discrepancy = self.sample_discrepancy;
        options.site_tolerance = self.site_tolerance.unwrap_or(options.site_tolerance);
        Ok(options)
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

    /// The sampler that it names, or else the default for this model.
    pub(crate) fn choice(&self, model: &Model) -> SamplerName {
        self.name.unwrap_or_else(|| match recommend(model) {
            // Settings that only NUTS has ask for it.
            Recommended::Blocked
                if self.target_acceptance.is_none() && self.max_depth.is_none() =>
            {
                SamplerName::Blocked
            }
            Recommended::Blocked | Recommended::Nuts => SamplerName::Nuts,
            Recommended::Adaptive => SamplerName::Adaptive,
            Recommended::Screened => SamplerName::Screened,
            Recommended::Guided => SamplerName::Guided,
            Recommended::Reflective => SamplerName::Reflective,
        })
    }

    /// The keys that were set for another sampler than this one.
    #[cfg(feature = "cli")]
    pub(crate) fn unused_by(&self, name: SamplerName) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("target_acceptance", SamplerName::Nuts, self.target_acceptance.is_some()),
            ("max_depth", SamplerName::Nuts, self.max_depth.is_some()),
            ("rungs", SamplerName::Tempered, self.rungs.is_some()),
        ];
        keys.into_iter().filter(move |&(_, owner, is_set)| is_set && owner != name).map(|key| key.0)
    }

    /// This sampler, with this section's options for it.
    pub(crate) fn sampler(&self, name: SamplerName) -> Arc<dyn Sampler> {
        match name {
            SamplerName::Nuts => {
                let nuts = set(Nuts::default(), self.target_acceptance, Nuts::target_acceptance);
                Arc::new(set(nuts, self.max_depth, Nuts::max_depth))
            }
            SamplerName::Tempered => {
                Arc::new(set(Tempered::default(), self.rungs, Tempered::rungs))
            }
            SamplerName::Mwg => Arc::new(MetropolisWithinGibbs::default()),
            SamplerName::Adaptive => Arc::new(AdaptiveMetropolis::default()),
            SamplerName::Screened => Arc::new(Screened::default()),
            SamplerName::Blocked => Arc::new(Blocked::default()),
            SamplerName::Guided => Arc::new(Guided::default()),
            SamplerName::Reflective => Arc::new(Reflective::default()),
        }
    }
}
