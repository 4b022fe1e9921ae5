//! The command that rules out inputs.

use fbc_core::ensure;

use super::args::Match;
use super::context::{Context, Opened};
use super::fitting;
use super::format::Format;
use super::progress::DelayedProgress;
use super::watch::Watch;
use crate::config::{Bias, BiasSd, NoiseKinds};
use crate::folder::tables;
use crate::nalgebra::DMatrix;
use crate::table::{self, CsvText, IMPLAUSIBILITY};
use crate::{Data, MatchOptions, NoiseKind, Result};

pub(super) fn options<'a>(
    tolerances: impl IntoIterator<Item = &'a BiasSd>,
    cutoff: Option<f64>,
    data: &Data,
    context: &Context,
) -> MatchOptions {
    let options = cutoff
        .into_iter()
        .fold(MatchOptions::default().seed(context.seed.unwrap_or(1)), MatchOptions::cutoff);
    tolerances
        .into_iter()
        .flat_map(|given| given.by_response(data))
        .fold(options, |all, (name, sd)| all.tolerance(&name, sd))
}

pub(super) fn history_match(args: &Match, context: &Context) -> Result<Opened> {
    let format = args.plot.as_deref().map(Format::of).transpose()?;
    let mut config = args.study.config(context)?;
    ensure!(
        args.study.discrepancy.is_none_or(|bias| bias == Bias::None)
            && !args
                .study
                .observations
                .noise
                .as_ref()
                .is_some_and(|kinds| kinds.has(NoiseKind::StudentT)),
        "a history match has neither a discrepancy nor heavy tails; allow for those with --tolerance and --cutoff"
    );
    let settings = &mut config.model;
    let sizes = settings.bias_sd.take();
    (settings.modular, settings.full) = (true, false);
    settings.discrepancy = Some(Bias::None);
    let kinds = match settings.noise.get_or_insert(NoiseKinds::All(NoiseKind::Gaussian)) {
        NoiseKinds::All(kind) => vec![kind],
        NoiseKinds::Each(each) => each.values_mut().collect(),
    };
    kinds
        .into_iter()
        .filter(|kind| **kind == NoiseKind::StudentT)
        .for_each(|kind| *kind = NoiseKind::Gaussian);
    let watch = Watch::new(context, None, None);
    let fitted =
        fitting::model(&args.study, &config, context, Some(watch.clone())).and_then(|model| {
            let options =
                options(sizes.iter().chain(&args.tolerance), args.cutoff, model.data(), context);
            Ok((
                model.fit_to_match(&options)?,
                args.runs.into_iter().fold(options, MatchOptions::runs),
            ))
        });
    watch.end_stage();
    let (fit, options) = fitted?;
    let fit = fit.watched(DelayedProgress::new(&context.console));
    let (data, found) = (fit.model().data(), fit.history_match(&options)?);
    let text = match &args.at {
        None => csv(data, data.inputs(), &found.runs, &found.implausibility),
        Some(path) => {
            let like = context.habits(data, config.columns.for_other_tables(), Vec::new());
            let kappa =
                table::read_points(path, data.calibration(), &[], None, &like)?.0.into_matrix();
            csv(data, data.calibration(), &kappa, &fit.implausibility(&kappa, &options)?)
        }
    };
    context.console.result(&text)?;
    context.console.note(&found);
    context.console.warn(&found.warnings);
    let picture = format.zip(args.plot.as_deref());
    if let Some((format, path)) = picture {
        format.write(&crate::plot::of_match(&fit, &found).svg(), path)?;
    }
    Ok(Opened { fit, request: Default::default() })
}

fn csv(data: &Data, names: &[String], inputs: &DMatrix<f64>, implausibility: &[f64]) -> String {
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let (header, spelled) = (
        table::beside(names.iter().copied(), &[IMPLAUSIBILITY]),
        tables::spelled_as(data, &names, inputs),
    );
    let mut csv = CsvText::new(header.iter().map(String::as_str).chain([IMPLAUSIBILITY]));
    for (row, &value) in implausibility.iter().enumerate() {
        csv.inputs(inputs.row(row).iter().copied(), &spelled, row);
        csv.row(&[], [value]);
    }
    csv.finish()
}
