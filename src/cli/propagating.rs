//! The command that gives the distributions of quantities.

use std::path::Path;

use super::args::Propagate;
use super::console::quoted;
use super::context::Context;
use super::predicting::further_runs;
use super::quantities::are_reported;
use super::queries::warn_of_run;
use crate::folder::tables;
use crate::nalgebra::DMatrix;
use crate::table::{self, CsvText};
use crate::{Data, Estimate, PropagateOptions, Propagation, Result, Sources};

const COLUMNS: [&str; 11] = [
    "quantity",
    "mean",
    "sd",
    "lwr",
    "upr",
    "mc_se",
    "conditions",
    "kappa",
    "surrogate",
    "bias",
    "noise",
];

pub(super) fn propagate(args: &Propagate, context: &Context) -> Result<()> {
    let opened = context.open(&args.dir)?;
    let (fit, like) = (&opened.fit, opened.habits(args.times.dates, args.times.time_zone, context));
    let options = PropagateOptions::default()
        .target(args.target.into())
        .level(args.level)
        .seed(context.seed.unwrap_or(1));
    let mut options = args.samples.into_iter().fold(options, PropagateOptions::samples);
    if let Some(path) = &args.sim {
        options = options.runs(further_runs(path, fit.model().data(), &like, context)?);
    }
    let known = (&fit.model().options().quantities[..], fit.model().data());
    let (is_reported, mut all) = (are_reported(&args.quantity, known.0), Vec::new());
    for quantities in args.settings.wanted(&args.quantity, known, &like, context)? {
        let mut found = fit.propagate(&quantities, &options)?;
        found.estimates.retain(|estimate| {
            !is_reported || Some(estimate.quantity.as_str()) == quantities.names().last()
        });
        all.push(found);
    }
    context.console.result(&csv(fit.model().data(), &all))?;
    let mut warnings = Vec::new();
    for warning in all.iter().flat_map(|found| &found.warnings) {
        warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
    }
    context.console.warn(&warnings);
    advice(args, is_reported, &all).iter().for_each(|line| context.console.alert(line));
    warn_of_run(fit, context);
    Ok(())
}

/// An input that only some quantities have fixed is missing for the others.
fn csv(data: &Data, all: &[Propagation]) -> String {
    let known = data.experimental().iter().map(String::as_str).chain(data.index());
    let names: Vec<&str> = known
        .filter(|name| all.iter().any(|found| found.inputs.iter().any(|input| input == name)))
        .collect();
    let header = table::beside(names.iter().copied(), &COLUMNS);
    let mut csv = CsvText::new(header.iter().map(String::as_str).chain(COLUMNS));
    for found in all {
        let column = |k: usize| found.inputs.iter().position(|input| input == names[k]);
        let settings = DMatrix::from_fn(found.settings.nrows(), names.len(), |i, k| {
            column(k).map_or(f64::NAN, |k| found.settings[(i, k)])
        });
        let spelled = tables::spelled_as(data, &names, &settings);
        for Estimate { quantity, row, mean, sd, interval, mc_se, sources, .. } in &found.estimates {
            let Sources { conditions, kappa, surrogate, bias, noise, .. } = *sources;
            csv.inputs(settings.row(*row).iter().copied(), &spelled, *row);
            csv.row(
                &[quantity],
                [
                    *mean, *sd, interval.0, interval.1, *mc_se, conditions, kappa, surrogate, bias,
                    noise,
                ],
            );
        }
    }
    csv.finish()
}

/// The command that chooses runs for the first quantity that needs them.
fn advice(args: &Propagate, is_reported: bool, all: &[Propagation]) -> Option<String> {
    let name = &all
        .iter()
        .flat_map(|found| &found.estimates)
        .find(|estimate| estimate.needs_runs)?
        .quantity;
    let aims = if is_reported { std::slice::from_ref(name) } else { &args.quantity };
    let words: String =
        aims.iter().map(|aim| format!(" --for {}", quoted(Path::new(aim)))).collect();
    Some(format!(
        "The surrogate's error decides `{name}`, so more runs would help. Choose them with: fbc suggest {} --runs 10{words}{}",
        quoted(&args.dir),
        args.settings.words()
    ))
}
