//! The command that predicts what was left out, or what a fit never saw.

use std::path::Path;

use fbc_core::text::significant;

use super::args::Validate;
use super::context::{Context, Opened};
use super::details::DetailColumns;
use super::predicting::{further_runs, indices, note_new_groups, predictions};
use super::queries::warn_of_run;
use crate::checks::fills_among;
use crate::folder::data::response_column;
use crate::table::{self, CsvText, Observations, counted};
use crate::{
    Data, Error, Fit, Measurement, NoiseKind, Output, Result, Validation, default_sampler,
};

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
    let ((what, validation), details) = match &args.against {
        Some(path) => against(path, args, &opened, context)?,
        None if args.surrogate => (of_surrogate()?, DetailColumns::default()),
        None => {
            fbc_core::ensure!(
                !args.groups || data.group_column().is_some(),
                "--groups needs a fit that was calibrated with --group and --varying"
            );
            let options = args.mixing.options();
            let found = if args.groups {
                fit.validate_groups(&options)?
            } else {
                fit.validate_with(&options)?
            };
            let rows = found.prediction.rows.iter();
            let group = |&row: &usize| data.groups().get(data.output(row).group?).cloned();
            let columns = opened.habits(None, None, context).columns;
            let details = DetailColumns::new(
                data,
                &columns,
                &found.prediction.outputs,
                rows.clone().map(group).collect(),
            )
            .censored(rows.map(|&row| data.censoring(row)));
            ((format!("leaving one {} out", found.left_out), found), details)
        }
    };
    let Validation { inputs, observed, prediction, .. } = &validation;
    context.console.result(&match args.scores {
        true => scores(data, &validation),
        false => predictions(
            data,
            inputs,
            &indices(&prediction.outputs),
            Some(observed),
            prediction,
            &details,
        ),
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
) -> Result<((String, Validation), DetailColumns)> {
    let (fit, like) = (&opened.fit, opened.habits(args.dates, args.time_zone, context));
    let (data, mut options) = (fit.model().data(), args.mixing.options());
    if let Some(path) = &args.sim {
        options = options.runs(further_runs(path, data, &like, context)?);
    }
    if args.surrogate {
        let runs = further_runs(path, data, &like, context)?;
        let found = fit.validate_surrogate_against(&runs, &options)?;
        let what = format!("surrogate, predicting {}", counted(found.groups, "fresh run"));
        return Ok(((what, found), DetailColumns::default()));
    }
    let read = table::read_observations(path, data, &like)?;
    read.details.groups.iter().for_each(|groups| note_new_groups(data, groups, context));
    let found = fit.validate_against(&measurements(&read, data)?, &options)?;
    let rows = found.prediction.rows.iter();
    let groups = rows.clone().map(|&row| read.details.group(row).map(str::to_owned)).collect();
    let details = DetailColumns::new(data, &like.columns, &found.prediction.outputs, groups)
        .censored(rows.map(|&row| read.censoring[row]));
    Ok((
        (format!("predicting {}", counted(found.observed.len(), "new observation")), found),
        details,
    ))
}

/// A table that is laid out like a field, without its fill values.
fn measurements(read: &Observations, data: &Data) -> Result<Vec<Measurement>> {
    let (table, outputs) = (read.table.clone().into_matrix(), &read.outputs);
    let fills_of = |r: usize| {
        let of_response =
            |row: &usize| outputs[*row].response == r && read.censoring[*row].is_none();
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
        let (name, kind, side) = (
            names[at.response],
            data.noise_kind(at.response),
            read.censoring[row].filter(|_| !value.is_nan()),
        );
        let trials = read
            .details
            .trials
            .as_ref()
            .map(|all| all[row])
            .filter(|count| !count.is_nan() && kind == Some(NoiseKind::Binomial));
        let lacks_window = data.has_totals(at.response) && at.window.is_none() && !value.is_nan();
        let fault = kind
            .and_then(|kind| kind.fault_of_observation(value, trials, side))
            .or(lacks_window.then(|| "is a total, and has no window here".into()));
        if let Some(fault) = fault {
            return Err(Error::Input(format!("{}: `{name}` {fault}", read.place.of(&[row]))));
        }
        let new =
            at.index.into_iter().fold(Measurement::new(name, &cells[1..], value), Measurement::at);
        let new = at.window.into_iter().fold(new, |new, (from, to)| new.over(from, to));
        let new = side
            .into_iter()
            .fold(trials.into_iter().fold(new, Measurement::of_trials), Measurement::censored);
        Ok(read.details.group(row).into_iter().fold(new, Measurement::in_group))
    };
    outputs.iter().enumerate().map(measurement).collect()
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
