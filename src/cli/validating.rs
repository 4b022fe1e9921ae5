//! The command that predicts what was left out, or what a fit never saw.

use std::path::Path;

use fbc_core::text::significant;

use super::args::Validate;
use super::context::{Context, Opened};
use super::predicting::{further_runs, indices, predictions};
use super::queries::warn_of_run;
use crate::checks::fills_among;
use crate::folder::data::response_column;
use crate::table::{self, CsvText, Habits, counted};
use crate::{Data, Fit, Measurement, Output, Result, Validation, default_sampler};

pub(super) fn validate(args: &Validate, context: &Context) -> Result<()> {
    let opened = context.open(&args.mixing.dir)?;
    let (fit, data) = (&opened.fit, opened.fit.model().data());
    if args.choices {
        return choices(fit, args.mixing.level, context);
    }
    // A program's own surrogate may know how to leave out a run, and not how to be fitted again.
    let refits = !args.no_refit && fit.model().surrogate().learns_from_runs();
    let of_surrogate = || -> Result<(String, Validation)> {
        if !refits {
            return Ok(("surrogate, leaving one run out".into(), fit.validate_surrogate()?));
        }
        let found = fit.cross_validate_surrogate()?;
        Ok((format!("surrogate, refitted to predict {} runs", found.groups), found))
    };
    let (what, validation) = match &args.against {
        Some(path) => against(path, args, &opened, context)?,
        None if args.surrogate => of_surrogate()?,
        None => {
            let found = fit.validate_with(&args.mixing.options())?;
            (format!("leaving one {} out", found.left_out), found)
        }
    };
    let Validation { inputs, observed, prediction, .. } = &validation;
    context.console.result(&match args.scores {
        true => scores(data, &validation),
        false => {
            predictions(data, inputs, &indices(&prediction.outputs), Some(observed), prediction)
        }
    })?;
    let note = |what: &str, scores: &Validation| {
        context.console.note(format_args!(
            "{what}: RMSE {}{}, coverage {:.1}% by {}% intervals, log score {}",
            significant(scores.rmse, 4),
            if data.all_responses().len() > 1 { " of the runs' spread" } else { "" },
            100.0 * scores.coverage,
            (scores.level * 1e6).round() / 1e4,
            significant(scores.log_score, 4)
        ));
    };
    note(&what, &validation);
    if !args.surrogate && args.against.is_none() {
        of_surrogate().iter().for_each(|(what, found)| note(what, found));
    }
    context.console.warn(&prediction.warnings);
    warn_of_run(fit, context);
    Ok(())
}

fn choices(fit: &Fit, level: f64, context: &Context) -> Result<()> {
    let found = fit.validate_choices(&default_sampler, level, context.seed.unwrap_or(1))?;
    let mut csv = CsvText::new(["choice", "input", "median", "sd", "lwr", "upr", "shift", "rhat"]);
    for row in &found.rows {
        let values = [row.median, row.sd, row.interval.0, row.interval.1, row.shift, row.rhat];
        csv.row(&[&row.choice, &row.input], values);
    }
    context.console.result(&csv.finish())?;
    let largest = found.rows.iter().map(|row| row.shift.abs()).fold(0.0, f64::max);
    context
        .console
        .note(format_args!("The largest shift of a median is {} sd.", significant(largest, 2)));
    context.console.warn(&found.warnings);
    warn_of_run(fit, context);
    Ok(())
}

fn against(
    path: &Path,
    args: &Validate,
    opened: &Opened,
    context: &Context,
) -> Result<(String, Validation)> {
    let (fit, like) = (&opened.fit, opened.habits(args.dates, args.time_zone, context));
    let (data, mut options) = (fit.model().data(), args.mixing.options());
    if let Some(path) = &args.sim {
        options = options.runs(further_runs(path, data, &like, context)?);
    }
    if args.surrogate {
        let runs = further_runs(path, data, &like, context)?;
        let found = fit.validate_surrogate_against(&runs, &options)?;
        let what = format!("surrogate, predicting {}", counted(found.groups, "fresh run"));
        return Ok((what, found));
    }
    let found = fit.validate_against(&measurements(path, data, &like)?, &options)?;
    Ok((format!("predicting {}", counted(found.observed.len(), "new observation")), found))
}

/// A table that is laid out like a field, without its fill values.
fn measurements(path: &Path, data: &Data, like: &Habits) -> Result<Vec<Measurement>> {
    let (table, outputs) = table::read_observations(path, data, like)?;
    let fills_of = |r: usize| {
        let of_response = |row: &usize| outputs[*row].response == r;
        let theirs: Vec<f64> =
            (0..outputs.len()).filter(of_response).map(|row| table[(row, 0)]).collect();
        let ours = (0..data.field().nrows()).filter(|&row| data.output(row).response == r);
        fills_among(&theirs, &ours.map(|row| data.field()[(row, 0)]).collect::<Vec<_>>())
    };
    let names = data.response_names();
    let fills: Vec<Vec<f64>> = (0..names.len()).map(fills_of).collect();
    let measurement = |(row, at): (usize, &Output)| {
        let cells: Vec<f64> = table.row(row).iter().copied().collect();
        let value = if fills[at.response].contains(&cells[0]) { f64::NAN } else { cells[0] };
        at.index
            .into_iter()
            .fold(Measurement::new(names[at.response], &cells[1..], value), Measurement::at)
    };
    Ok(outputs.iter().enumerate().map(measurement).collect())
}

fn scores(data: &Data, validation: &Validation) -> String {
    let label = response_column(data);
    let mut csv = CsvText::new(label.into_iter().chain(["rmse", "coverage", "log_score"]));
    for scores in validation.by_response.iter().filter(|scores| !scores.rmse.is_nan()) {
        label.iter().for_each(|_| csv.text(&scores.response));
        csv.row(&[], [scores.rmse, scores.coverage, scores.log_score]);
    }
    csv.finish()
}
