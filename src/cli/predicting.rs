//! The commands that predict: at new inputs, and what was left out.

use std::path::Path;

use fbc_core::ensure;
use fbc_core::text::significant;

use super::args::{self, Mixing};
use super::context::Context;
use super::queries::warn_of_run;
use crate::checks::fills_among;
use crate::folder::tables;
use crate::nalgebra::DMatrix;
use crate::table::{self, CsvText, Habits};
use crate::{Data, Method, PredictOptions, Prediction, Result, Target, Validation};

impl Mixing {
    fn options(&self) -> PredictOptions {
        let method = if self.method == args::Method::Map { Method::Map } else { Method::Bayesian };
        PredictOptions::default()
            .method(method)
            .level(self.level)
            .draws(self.draws.unwrap_or(usize::MAX))
    }
}

/// `inputs` and `index` have a row for each value.
fn predictions(
    data: &Data,
    inputs: &DMatrix<f64>,
    index: &[f64],
    observed: Option<&[f64]>,
    prediction: &Prediction,
) -> String {
    let (names, spelled) =
        (data.inputs().iter().take(inputs.ncols()), tables::spelled(data, inputs));
    let dates = [data.index().and_then(|name| table::spell_days(data.origin(name)?, index))];
    let (responses, label) = (data.response_names(), (!data.is_scalar()).then_some("response"));
    let ours = label.into_iter().chain(observed.map(|_| "observed"));
    let ours: Vec<&str> = ours.chain(["pred", "se", "lwr", "upr"]).collect();
    let theirs = table::beside(names.map(String::as_str).chain(data.index()), &ours);
    let mut csv = CsvText::new(theirs.iter().map(String::as_str).chain(ours));
    for row in 0..inputs.nrows() {
        csv.inputs((0..inputs.ncols()).map(|k| inputs[(row, k)]), &spelled, row);
        csv.inputs(
            data.index().map(|_| index[row]),
            if index[row].is_nan() { &[] } else { &dates },
            row,
        );
        label.iter().for_each(|_| csv.text(responses[prediction.outputs[row].response]));
        csv.numbers(observed.map(|observed| observed[row]));
        csv.numbers(
            [&prediction.pred, &prediction.se, &prediction.lwr, &prediction.upr]
                .map(|column| column[row]),
        );
        csv.end_row();
    }
    csv.finish()
}

fn indices(prediction: &Prediction) -> Vec<f64> {
    prediction.outputs.iter().map(|own| own.index.unwrap_or(f64::NAN)).collect()
}

/// Each value of the index, moved onto the end of a grid that it misses by rounding.
pub(super) fn snapped(data: &Data, index: &[f64]) -> Vec<f64> {
    index
        .iter()
        .map(|&t| data.responses().iter().fold(t, |t, own| table::snapped(own, t)))
        .collect()
}

pub(super) fn predict(args: &args::Predict, context: &Context) -> Result<()> {
    let opened = context.open(&args.mixing.dir)?;
    let (fit, like) = (&opened.fit, opened.habits(args.dates, context));
    let data = fit.model().data();
    let target = match args.target {
        args::Target::Field => Target::Field,
        args::Target::Reality => Target::Reality,
        args::Target::Simulator => Target::Simulator,
        args::Target::Discrepancy => Target::Discrepancy,
    };
    let (at, index) = match &args.at {
        Some(path) => {
            let optional = if target == Target::Simulator { data.calibration() } else { &[] };
            let (at, index, notes) =
                table::read_points(path, data.experimental(), optional, data.index(), &like)?;
            notes.iter().for_each(|note| context.console.note(note));
            (at.into_matrix(), index)
        }
        None => {
            ensure!(
                data.experimental().is_empty(),
                "give --at a table with the inputs {}",
                data.experimental().join(", ")
            );
            (DMatrix::zeros(1, 0), None)
        }
    };
    let mut options = args.mixing.options().target(target);
    if let Some(index) = &index {
        options = options.index(&snapped(data, index));
    }
    if let Some(path) = &args.sim {
        options = options.runs(further_runs(path, data, &like, context)?);
    }
    let prediction = fit.predict_with(&at, &options)?;
    let index = index.map_or_else(
        || indices(&prediction),
        |own| prediction.rows.iter().map(|&row| own[row]).collect(),
    );
    context.console.result(&predictions(
        data,
        &at.select_rows(&prediction.rows),
        &index,
        None,
        &prediction,
    ))?;
    context.console.warn(&prediction.warnings);
    warn_of_run(fit, context);
    Ok(())
}

/// All outputs, without fill values, and then the inputs.
fn further_runs(
    path: &Path,
    data: &Data,
    like: &Habits,
    context: &Context,
) -> Result<DMatrix<f64>> {
    let (mut runs, ours) = match data.is_scalar() {
        true => (
            table::read_runs(path, data.response(), data.inputs(), like)?.into_matrix(),
            vec![data.sim().columns(0, 1)],
        ),
        false => (
            table::read_further(path, data, like)?,
            data.responses().iter().map(|own| own.outputs().columns_range(..)).collect(),
        ),
    };
    let mut width = 0;
    for ours in ours {
        let mut theirs = runs.columns_mut(width, ours.ncols());
        let fills = fills_among(theirs.clone_owned().as_slice(), ours.clone_owned().as_slice());
        theirs.apply(|y| *y = if fills.contains(y) { f64::NAN } else { *y });
        width += ours.ncols();
    }
    let failed = runs.row_iter().filter(|run| run.iter().take(width).all(|y| y.is_nan())).count();
    context.console.note(format_args!(
        "{}: {} runs, {failed} of them dropped for a missing response or a fill value",
        path.display(),
        runs.nrows()
    ));
    Ok(runs)
}

pub(super) fn validate(args: &args::Validate, context: &Context) -> Result<()> {
    let fit = &context.open(&args.mixing.dir)?.fit;
    let data = fit.model().data();
    // A program's own surrogate may know how to leave out a run, and not how to be fitted again.
    let refits = !args.no_refit && fit.model().surrogate().learns_from_runs();
    let of_surrogate =
        || if refits { fit.cross_validate_surrogate() } else { fit.validate_surrogate() };
    let validation =
        if args.surrogate { of_surrogate()? } else { fit.validate_with(&args.mixing.options())? };
    let Validation { inputs, observed, prediction, .. } = &validation;
    context.console.result(&match args.scores {
        true => scores(data, &validation),
        false => predictions(data, inputs, &indices(prediction), Some(observed), prediction),
    })?;
    let note = |what: &str, scores: &Validation, level: f64| {
        context.console.note(format_args!(
            "{what}: RMSE {}{}, coverage {:.1}% by {}% intervals, log score {}",
            significant(scores.rmse, 4),
            if data.responses().len() > 1 { " of the runs' spread" } else { "" },
            100.0 * scores.coverage,
            (level * 1e6).round() / 1e4,
            significant(scores.log_score, 4)
        ));
    };
    let note_surrogate = |scores: &Validation| match refits {
        true => {
            note(&format!("surrogate, refitted to predict {} runs", scores.groups), scores, 0.95)
        }
        false => note("surrogate, leaving one run out", scores, 0.95),
    };
    if args.surrogate {
        note_surrogate(&validation);
    } else {
        note(&format!("leaving one {} out", validation.left_out), &validation, args.mixing.level);
        of_surrogate().iter().for_each(note_surrogate);
    }
    warn_of_run(fit, context);
    Ok(())
}

fn scores(data: &Data, validation: &Validation) -> String {
    let label = (!data.is_scalar()).then_some("response");
    let mut csv = CsvText::new(label.into_iter().chain(["rmse", "coverage", "log_score"]));
    for own in &validation.by_response {
        label.iter().for_each(|_| csv.text(&own.response));
        csv.numbers([own.rmse, own.coverage, own.log_score]);
        csv.end_row();
    }
    csv.finish()
}
