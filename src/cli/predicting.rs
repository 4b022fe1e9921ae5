//! The command that predicts at new inputs.

use std::collections::BTreeSet;
use std::path::Path;

use fbc_core::ensure;
use rayon::prelude::*;

use super::args::{self, Mixing};
use super::context::Context;
use super::details::DetailColumns;
use super::queries::warn_of_run;
use super::study::filled;
use crate::checks::fills_among;
use crate::folder::data::response_column;
use crate::folder::tables;
use crate::nalgebra::DMatrix;
use crate::table::{self, CsvText, Details, Habits, Points};
use crate::{Data, Method, Output, PredictOptions, Prediction, Result, Target};

/// About how many rows of draws are printed together.
const ROWS_AT_ONCE: usize = 200_000;

impl Mixing {
    pub(super) fn options(&self) -> PredictOptions {
        let method = if self.method == args::Method::Map { Method::Map } else { Method::Bayesian };
        PredictOptions::default()
            .method(method)
            .level(self.level)
            .draws(self.draws.unwrap_or(usize::MAX))
    }
}

impl From<args::Target> for Target {
    fn from(target: args::Target) -> Self {
        match target {
            args::Target::Field => Self::Field,
            args::Target::Reality => Self::Reality,
            args::Target::Simulator => Self::Simulator,
            args::Target::Discrepancy => Self::Discrepancy,
            args::Target::Surrogate => Self::Surrogate,
        }
    }
}

/// The columns that say what each value is: its inputs, any index, and its response if there are several.
struct Labels<'a> {
    data: &'a Data,
    inputs: &'a DMatrix<f64>,
    index: &'a [f64],
    outputs: &'a [Output],
    spelled: Vec<Option<Vec<String>>>,
    dates: [Option<Vec<String>>; 1],
    details: &'a DetailColumns,
    /// Unless the windows have its name.
    index_name: Option<&'a str>,
}

impl<'a> Labels<'a> {
    /// `inputs`, `index` and `outputs` have a row for each value.
    fn new(
        data: &'a Data,
        inputs: &'a DMatrix<f64>,
        index: &'a [f64],
        outputs: &'a [Output],
        details: &'a DetailColumns,
    ) -> Self {
        let index_name = data.index().filter(|index| details.names().all(|name| name != *index));
        let dates = [data.index().and_then(|name| table::spell_days(data.origin(name)?, index))];
        Self {
            data,
            inputs,
            index,
            outputs,
            spelled: tables::spelled(data, inputs),
            dates,
            details,
            index_name,
        }
    }

    /// A table with these columns, and with others `before` and `after` them.
    fn start(&self, before: &[&str], after: &[&str]) -> CsvText {
        let after: Vec<&str> =
            response_column(self.data).into_iter().chain(after.iter().copied()).collect();
        let names = self.data.inputs().iter().take(self.inputs.ncols()).map(String::as_str);
        let theirs = table::beside(
            names.chain(self.index_name).chain(self.details.names()),
            &[before, &after].concat(),
        );
        CsvText::new(before.iter().copied().chain(theirs.iter().map(String::as_str)).chain(after))
    }

    fn write(&self, row: usize, csv: &mut CsvText) {
        csv.inputs(self.inputs.row(row).iter().copied(), &self.spelled, row);
        let along = self.index_name.map(|_| self.index[row]);
        csv.inputs(along, if self.index[row].is_nan() { &[] } else { &self.dates }, row);
        self.details.write(row, csv);
        response_column(self.data)
            .iter()
            .for_each(|_| csv.text(self.data.all_responses()[self.outputs[row].response].name()));
    }
}

/// `inputs` and `index` have a row for each value.
pub(super) fn predictions(
    data: &Data,
    inputs: &DMatrix<f64>,
    index: &[f64],
    observed: Option<&[f64]>,
    prediction: &Prediction,
    details: &DetailColumns,
) -> String {
    let labels = Labels::new(data, inputs, index, &prediction.outputs, details);
    let mut csv = labels
        .start(&[], &["observed", "pred", "se", "lwr", "upr"][usize::from(observed.is_none())..]);
    for row in 0..inputs.nrows() {
        labels.write(row, &mut csv);
        csv.numbers(observed.map(|observed| observed[row]));
        let Prediction { pred, se, lwr, upr, .. } = prediction;
        csv.row(&[], [pred[row], se[row], lwr[row], upr[row]]);
    }
    csv.finish()
}

/// Prints them draw by draw, since all their text may be very long.
fn print_draws(labels: &Labels<'_>, values: &DMatrix<f64>, context: &Context) -> Result<()> {
    context.console.result(&labels.start(&[".draw"], &["value"]).finish())?;
    let cells = |row: usize| {
        let mut csv = CsvText::fragment();
        labels.write(row, &mut csv);
        csv
    };
    let cells: Vec<CsvText> = (0..values.ncols()).map(cells).collect();
    let text = |draw: usize| {
        let mut csv = CsvText::fragment();
        for (cells, &value) in cells.iter().zip(&values.row(draw)) {
            csv.number(draw as f64 + 1.0);
            csv.append(cells);
            csv.row(&[], [value]);
        }
        csv.finish()
    };
    for draws in Vec::from_iter(0..values.nrows()).chunks(ROWS_AT_ONCE.div_ceil(values.ncols())) {
        context.console.check()?;
        context
            .console
            .result(&draws.par_iter().map(|&draw| text(draw)).collect::<Vec<_>>().concat())?;
    }
    Ok(())
}

pub(super) fn indices(outputs: &[Output]) -> Vec<f64> {
    outputs.iter().map(|output| output.index.unwrap_or(f64::NAN)).collect()
}

/// Each value of the index, moved onto the end of a grid that it misses by rounding.
pub(super) fn snapped(data: &Data, index: &[f64]) -> Vec<f64> {
    let snap = |t, response| table::snapped(response, t);
    index.iter().map(|&t| data.all_responses().iter().fold(t, snap)).collect()
}

/// The experimental inputs in a table, then the `optional` ones if it has those, and any index.
pub(super) fn read_at(
    path: Option<&Path>,
    optional: &[String],
    data: &Data,
    like: &Habits,
    context: &Context,
) -> Result<(DMatrix<f64>, Option<Vec<f64>>)> {
    let Some(path) = path else {
        ensure!(
            data.experimental().is_empty(),
            "give --at a table with the inputs {}",
            data.experimental().join(", ")
        );
        return Ok((DMatrix::zeros(1, 0), None));
    };
    let (at, index, notes) =
        table::read_points(path, data.experimental(), optional, data.index(), like)?;
    notes.iter().for_each(|note| context.console.note(note));
    Ok((at.into_matrix(), index))
}

/// Says which of these groups the fit lacks, since a slip in a name would otherwise pass for one.
pub(super) fn note_new_groups(data: &Data, groups: &[String], context: &Context) {
    let new = BTreeSet::from_iter(
        groups.iter().filter(|name| !name.is_empty() && !data.groups().contains(name)).cloned(),
    );
    if !new.is_empty() {
        context.console.note(format_args!(
            "the fit has no group {}, so each is a new member of the population",
            table::list(&Vec::from_iter(new))
        ));
    }
}

pub(super) fn predict(args: &args::Predict, context: &Context) -> Result<()> {
    let opened = context.open(&args.mixing.dir)?;
    let (fit, like) = (&opened.fit, opened.habits(args.times.dates, args.times.time_zone, context));
    let (data, target) = (fit.model().data(), Target::from(args.target));
    let optional = if target.is_simulated() { data.calibration() } else { &[] };
    let (at, mut index, windows, Details { trials, groups }) = match &args.at {
        Some(path) => {
            let Points { inputs, index, windows, details, notes } = table::read_detailed_points(
                path,
                [data.experimental(), optional],
                data.index(),
                &like,
            )?;
            notes.iter().for_each(|note| context.console.note(note));
            (inputs.into_matrix(), index, windows, details)
        }
        None => (read_at(None, optional, data, &like, context)?.0, None, None, Details::default()),
    };
    let mut options = args.mixing.options().target(target);
    if let Some(windows) = windows {
        let (from, to): (Vec<f64>, Vec<f64>) = windows.into_iter().unzip();
        options = options
            .windows(&Vec::from_iter(snapped(data, &from).into_iter().zip(snapped(data, &to))));
        index = None;
    } else if let Some(index) = &index {
        options = options.index(&snapped(data, index));
    }
    options = trials.iter().fold(options, |options, trials| options.trials(trials));
    ensure!(
        args.group.is_none() || data.group_column().is_some(),
        "--group needs a fit that was calibrated with --group and --varying"
    );
    let groups =
        args.group.as_ref().map(|name| vec![name.trim().to_owned(); at.nrows()]).or(groups);
    if let Some(groups) = &groups {
        note_new_groups(data, groups, context);
        options = options.groups(groups);
    }
    let details = |rows: &[usize], outputs: &[Output]| {
        let groups = groups.as_ref().map(|all| rows.iter().map(|&row| all[row].clone()).collect());
        DetailColumns::new(data, &like.columns, outputs, groups)
    };
    if let Some(names) = &args.response {
        let known: Vec<String> = data.response_names().into_iter().map(str::to_owned).collect();
        let spelled =
            |name: String| table::find_name(&name, &known).map_or(name, |r| known[r].clone());
        options = options.responses(&filled(names).into_iter().map(spelled).collect::<Vec<_>>());
    }
    if let Some(path) = &args.sim {
        options = options.runs(further_runs(path, data, &like, context)?);
    }
    let places = |rows: &[usize], outputs: &[Output]| {
        let asked = index.as_ref().map(|asked| rows.iter().map(|&row| asked[row]).collect());
        (at.select_rows(rows), asked.unwrap_or_else(|| indices(outputs)))
    };
    if let Some(samples) = args.samples {
        let draws = fit.predict_samples(&at, &options, samples, context.seed.unwrap_or(1))?;
        let (at, index) = places(&draws.rows, &draws.outputs);
        print_draws(
            &Labels::new(data, &at, &index, &draws.outputs, &details(&draws.rows, &draws.outputs)),
            &draws.values,
            context,
        )?;
        context.console.warn(&draws.warnings);
    } else {
        let prediction = fit.predict_with(&at, &options)?;
        let (at, index) = places(&prediction.rows, &prediction.outputs);
        context.console.result(&predictions(
            data,
            &at,
            &index,
            None,
            &prediction,
            &details(&prediction.rows, &prediction.outputs),
        ))?;
        context.console.warn(&prediction.warnings);
    }
    warn_of_run(fit, context);
    Ok(())
}

/// All outputs, without fill values, and then the inputs.
pub(super) fn further_runs(
    path: &Path,
    data: &Data,
    like: &Habits,
    context: &Context,
) -> Result<DMatrix<f64>> {
    let (mut runs, mut width) = (table::read_further(path, data, like)?, 0);
    for ours in data.all_responses().iter().map(|response| response.outputs()) {
        let mut theirs = runs.columns_mut(width, ours.ncols());
        let fills = fills_among(theirs.clone_owned().as_slice(), ours.as_slice());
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
