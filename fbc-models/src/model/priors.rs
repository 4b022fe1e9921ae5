//! Which prior and starting value each parameter gets.

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};
use fbc_mcmc::Warning;

use super::options::Options;
use super::refusal::Refusal;
use crate::data::Data;
use crate::posterior::Parameter;

/// The classes that some built-in model has. Setting one that this model lacks is no mistake.
const CLASSES: [&str; 20] = [
    "kappa",
    "spread",
    "thetaS",
    "alphaS",
    "thetaB",
    "alphaB",
    "sigma2S",
    "sigma2B",
    "sigma2E",
    "muB",
    "muS",
    "nugget",
    "scaleE",
    "bendS",
    "ridgeS",
    "weightS",
    "dispersionE",
    "relativeE",
    "sigma2C",
    "lengthC",
];

/// Applies the user's priors and starting values. An element's beats its class's.
pub(super) fn customise(
    all: &mut [Parameter],
    options: &Options,
    data: &Data,
) -> Result<Vec<Warning>, Refusal> {
    let mut warnings = Vec::new();
    for name in names(&options.priors, &options.initial) {
        let warning = check_name(name, all, data).map_err(|error| Refusal::of(name, error))?;
        warnings.extend(warning.filter(|warning| !warnings.contains(warning)));
    }
    for column in names(&options.calibration_priors, &options.calibration_initial) {
        if !data.calibration().contains(column) {
            let hint = nearest(column, data.calibration().iter().map(String::as_str));
            return Err(Refusal::of(
                column,
                Error::Input(format!("there is no calibration input `{column}`{hint}")),
            ));
        }
    }
    for parameter in &mut *all {
        apply(parameter, options).map_err(|error| {
            let mut settings = parameter.names();
            settings.splice(
                1..1,
                parameter.input().filter(|_| parameter.is_calibration()).map(str::to_owned),
            );
            let given = || {
                names(&options.priors, &options.initial)
                    .chain(names(&options.calibration_priors, &options.calibration_initial))
            };
            Refusal {
                error,
                setting: settings.into_iter().find(|setting| given().any(|name| name == setting)),
            }
        })?;
    }
    if let Some(focus) = data.focus() {
        let inputs = all.iter_mut().filter(|parameter| parameter.is_calibration()).enumerate();
        for (k, input) in inputs.filter(|(_, input)| input.fixed().is_none()) {
            input.confine(focus.bounds().get(k).copied())?;
        }
    }
    for (k, input) in all.iter_mut().filter(|parameter| parameter.is_calibration()).enumerate() {
        if data.is_discrete(input.column()) {
            input
                .discretise(data, data.experimental().len() + k)
                .map_err(|error| Refusal::of(input.column(), error))?;
        }
    }
    Ok(warnings)
}

fn names<'a, A, B>(a: &'a [(String, A)], b: &'a [(String, B)]) -> impl Iterator<Item = &'a String> {
    a.iter().map(|entry| &entry.0).chain(b.iter().map(|entry| &entry.0))
}

fn check_name(name: &String, all: &[Parameter], data: &Data) -> Result<Option<Warning>> {
    if all.iter().any(|parameter| parameter.names().contains(name)) {
        return Ok(None);
    }
    let class = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    if CLASSES.contains(&class) && all.iter().all(|parameter| parameter.class() != class) {
        let message =
            format!("This form of the model has no `{name}`, so what was set for it is not used.");
        return Ok(Some(Warning::new("unused", message)));
    }
    ensure!(
        !data.calibration().contains(name),
        "`{name}` is a column, not a parameter; give its prior as a calibration prior, in its own units"
    );
    let known = all.iter().flat_map(|parameter| [parameter.class(), parameter.name()]);
    Err(Error::Input(format!("the model has no parameter `{name}`{}", nearest(name, known))))
}

pub(super) fn apply(parameter: &mut Parameter, options: &Options) -> Result<()> {
    let (name, names) = (parameter.name().to_owned(), parameter.names());
    let column =
        parameter.input().filter(|_| parameter.is_calibration()).unwrap_or_default().to_owned();
    let by_name = last(&options.priors, &name);
    let by_column = last(&options.calibration_priors, &column);
    ensure!(
        by_name.is_none() || by_column.is_none(),
        "`{name}` and `{column}` are one input, and both have a prior"
    );
    let chosen = by_column.or(names.iter().find_map(|alias| last(&options.priors, alias)));
    parameter.flat_in_optimum &= chosen.is_none();
    let chosen = chosen.or(last(&options.saved_defaults, &name));
    parameter.set_prior(chosen.unwrap_or(parameter.prior()).clone(), by_column.is_some())?;

    let scaled = names.iter().find_map(|alias| last(&options.initial, alias));
    parameter.initial = last(&options.calibration_initial, &column)
        .copied()
        .or(scaled.map(|&x| parameter.first_scale.invert(x)));
    if let Some(x) = parameter.initial.filter(|_| parameter.fixed().is_none()) {
        ensure!(
            parameter.support().unconstrain(x).is_finite() && parameter.log_prior(x).is_finite(),
            "{name} cannot start at {x}: it must start strictly inside {}, where its prior has mass",
            parameter.support()
        );
    }
    Ok(())
}

fn last<'a, T>(entries: &'a [(String, T)], name: &str) -> Option<&'a T> {
    entries.iter().rev().find(|entry| entry.0 == name).map(|entry| &entry.1)
}
