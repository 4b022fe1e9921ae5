//! Which parameters a model has, and which prior each gets.

use fbc_core::prior::from_name;
use fbc_core::{Error, Result, Support, ensure};
use fbc_gp::Hyperparameter;
use fbc_mcmc::Warning;

use super::{Options, Parameter};
use crate::posterior::{Layout, Scalar};
use crate::{Data, Scaling};

/// A set of default priors. `docs/priors.md` lists them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// Wide priors that let the data set the noise.
    #[default]
    Weak,
    /// The defaults that the FBC R package documents. They overstate small noise.
    Classic,
}

const CLASSES: [&str; 11] = [
    "kappa", "thetaS", "alphaS", "thetaB", "alphaB", "sigma2S", "sigma2B", "sigma2E", "muB", "muS",
    "nugget",
];

/// What a model is made of, as far as its parameters go.
pub(super) struct Parts<'a> {
    pub(super) data: &'a Data,
    pub(super) scaling: &'a Scaling,
    pub(super) layout: &'a Layout,
    /// `None` where the model has no such process.
    pub(super) surrogate: Option<Vec<Hyperparameter>>,
    pub(super) discrepancy: Option<Vec<Hyperparameter>>,
    pub(super) has_offset: bool,
    pub(super) on_site: bool,
}

/// The parameters in their order, with the preset's priors.
pub(super) fn defaults(parts: &Parts<'_>, preset: Preset) -> Result<Vec<Parameter>> {
    let Parts { data, layout, .. } = parts;
    let (p, classic) = (data.experimental().len(), preset == Preset::Classic);
    let mut all = Vec::new();
    for (k, slot) in layout.kappa.clone().enumerate() {
        let prior = from_name("beta", &[if parts.on_site { 2.0 } else { 1.1 }; 2])?;
        let mut kappa =
            Parameter::new(&format!("kappa{}", k + 1), "kappa", slot, Support::REAL, prior);
        kappa.scale = parts.scaling.inputs[p + k];
        all.push(kappa.of_input(data.calibration().get(k)));
    }
    for (suffix, process, slots) in
        [("S", &parts.surrogate, &layout.surrogate), ("B", &parts.discrepancy, &layout.discrepancy)]
    {
        for (hyperparameter, slot) in process.iter().flatten().zip(slots.clone()) {
            let is_theta = hyperparameter.class() == "theta";
            let prior = if classic && is_theta {
                from_name("gamma", &[1.1, 0.1])?
            } else {
                hyperparameter.prior()
            };
            let class = format!("{}{suffix}", hyperparameter.class());
            let mut parameter = Parameter::new(
                &hyperparameter.name(suffix),
                &class,
                slot,
                hyperparameter.domain(),
                prior,
            );
            parameter.flat_in_optimum = is_theta && suffix == "B";
            all.push(parameter.of_input(hyperparameter.input().and_then(|k| data.inputs().get(k))));
        }
    }

    type Named = (&'static str, &'static [f64]);
    let (global, slot) = (parts.surrogate.is_some(), |scalar| layout.slot(scalar));
    let variance: Named = ("inversegamma", &[1.5, 1.5]);
    let scalars: [(&str, bool, usize, Support, Named, Named); 6] = [
        (
            "sigma2S",
            global,
            slot(Scalar::Sigma2S),
            Support::POSITIVE,
            ("lognormal", &[0.0, 2.0]),
            variance,
        ),
        (
            "sigma2B",
            parts.discrepancy.is_some(),
            slot(Scalar::Sigma2B),
            Support::POSITIVE,
            ("lognormal", &[-2.0, 3.0]),
            variance,
        ),
        (
            "sigma2E",
            data.noise_sd().is_none(),
            slot(Scalar::Sigma2E),
            Support::POSITIVE,
            ("lognormal", &[-4.0, 3.0]),
            variance,
        ),
        (
            "muB",
            parts.has_offset,
            slot(Scalar::MuB),
            Support::REAL,
            ("gaussian", &[0.0, 0.5]),
            ("uniform", &[-1.0, 1.0]),
        ),
        ("muS", global, slot(Scalar::MuS), Support::REAL, ("fixed", &[0.0]), ("fixed", &[0.0])),
        (
            "nugget",
            global,
            Layout::NUGGET,
            Support::NON_NEGATIVE,
            ("lognormal", &[-14.0, 4.0]),
            ("fixed", &[1e-8]),
        ),
    ];
    for (name, _, slot, domain, weak, old) in scalars.into_iter().filter(|scalar| scalar.1) {
        let (family, numbers) = match name {
            "muB" if parts.on_site => ("fixed", &[0.0][..]),
            _ if classic => old,
            _ => weak,
        };
        let mut parameter = Parameter::new(name, name, slot, domain, from_name(family, numbers)?);
        parameter.flat_in_optimum = matches!(name, "sigma2B" | "sigma2E");
        all.push(parameter);
    }
    Ok(all)
}

/// Applies the user's priors and starting values. An element's beats its class's.
pub(super) fn customise(
    all: &mut [Parameter],
    options: &Options,
    data: &Data,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    let names = options
        .priors
        .iter()
        .map(|entry| &entry.0)
        .chain(options.initial.iter().map(|entry| &entry.0));
    for name in
        names.filter(|name| !all.iter().any(|own| own.name() == *name || own.class() == *name))
    {
        let class = name.trim_end_matches(|c: char| c.is_ascii_digit());
        if !CLASSES.contains(&class) || all.iter().any(|own| own.class() == class) {
            ensure!(
                !data.calibration().contains(name),
                "`{name}` is a column, not a parameter; give its prior as a calibration prior, in its own units"
            );
            let known = all.iter().flat_map(|own| [own.class(), own.name()]);
            return Err(Error::Input(format!(
                "the model has no parameter `{name}`{}",
                nearest(name, known)
            )));
        }
        let warning = Warning::new(
            "unused",
            format!("This form of the model has no `{name}`, so what was set for it is not used."),
        );
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    let columns = options
        .calibration_priors
        .iter()
        .map(|entry| &entry.0)
        .chain(options.calibration_initial.iter().map(|entry| &entry.0));
    for column in columns {
        let known = data.calibration().iter().map(String::as_str);
        ensure!(
            data.calibration().contains(column),
            "there is no calibration input `{column}`{}",
            nearest(column, known)
        );
    }

    for parameter in all {
        let (name, class) = (parameter.name().to_owned(), parameter.class().to_owned());
        let column =
            parameter.input().filter(|_| parameter.is_calibration()).unwrap_or_default().to_owned();
        let (own, by_column) =
            (last(&options.priors, &name), last(&options.calibration_priors, &column));
        ensure!(
            own.is_none() || by_column.is_none(),
            "`{name}` and `{column}` are one input, and both have a prior"
        );
        let chosen = by_column.or(own).or(last(&options.priors, &class));
        parameter.flat_in_optimum &= chosen.is_none();
        let chosen = chosen.or(last(&options.saved_defaults, &name));
        parameter.set_prior(chosen.unwrap_or(parameter.prior()).clone(), by_column.is_some())?;

        let scaled = last(&options.initial, &name).or(last(&options.initial, &class));
        parameter.initial = last(&options.calibration_initial, &column)
            .copied()
            .or(scaled.map(|&x| parameter.scale.invert(x)));
        if let Some(x) = parameter.initial.filter(|_| parameter.fixed().is_none()) {
            ensure!(
                parameter.support().unconstrain(x).is_finite()
                    && parameter.log_prior(x).is_finite(),
                "{name} cannot start at {x}: it must start strictly inside {}, where its prior has mass",
                parameter.support()
            );
        }
    }
    Ok(warnings)
}

fn last<'a, T>(entries: &'a [(String, T)], name: &str) -> Option<&'a T> {
    entries.iter().rev().find(|entry| entry.0 == name).map(|entry| &entry.1)
}

/// The end of a message about an unknown `name`, which suggests the most similar known one.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let distance =
        |other: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    known
        .into_iter()
        .min_by_key(distance)
        .map_or(String::new(), |other| format!("; did you mean `{other}`?"))
}
