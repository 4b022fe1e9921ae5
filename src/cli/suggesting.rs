//! The command that says what to run or measure next.

use super::args::Suggest;
use super::context::Context;
use super::predicting::snapped;
use super::queries::warn_of_run;
use crate::folder::tables;
use crate::table::{self, CsvText, GAIN};
use crate::{Data, Result, SuggestOptions, Suggestion};

pub(super) fn suggest(args: &Suggest, context: &Context) -> Result<()> {
    let opened = context.open(&args.dir)?;
    let (fit, data) = (&opened.fit, opened.fit.model().data());
    let mut options = SuggestOptions::default().seed(context.seed.unwrap_or(1));
    let like = opened.habits(args.times.dates, args.times.time_zone, context);
    options = args
        .aim
        .quantities((&fit.model().options().quantities, data), &like, context)?
        .into_iter()
        .fold(options, SuggestOptions::aim);
    if let Some(path) = &args.candidates {
        let (names, index) = match args.runs {
            Some(_) => (data.inputs(), None),
            None => (data.experimental(), data.index()),
        };
        let (rows, index, notes) = table::read_points(path, names, &[], index, &like)?;
        notes.iter().for_each(|note| context.console.note(note));
        options = options.candidates(rows.into_matrix());
        if let Some(index) = index {
            options = options.index(&snapped(data, &index));
        }
    }
    let suggestion = match args.runs {
        Some(count) => fit.suggest_runs(count, &options)?,
        None => fit.suggest_experiments(args.experiments.unwrap_or_default(), &options)?,
    };
    context.console.result(&csv(data, &suggestion))?;
    if args.aim.definitions.is_empty() {
        context.console.note(fit.variance_split()?);
    }
    context.console.warn(&suggestion.warnings);
    warn_of_run(fit, context);
    Ok(())
}

fn csv(data: &Data, Suggestion { inputs, index, gain, .. }: &Suggestion) -> String {
    let (name, spelled) = (data.index().filter(|_| index.is_some()), tables::spelled(data, inputs));
    let names = data.inputs()[..inputs.ncols()].iter().map(String::as_str);
    let names = table::beside(names.chain(name), &[GAIN]);
    let mut csv = CsvText::new(names.iter().map(String::as_str).chain([GAIN]));
    let dates = [name.and_then(|name| table::spell_days(data.origin(name)?, index.as_ref()?))];
    for (row, &gain) in gain.iter().enumerate() {
        csv.inputs(inputs.row(row).iter().copied(), &spelled, row);
        let along = index.as_ref().map(|all| all[row]);
        csv.inputs(along, if along.is_some_and(f64::is_nan) { &[] } else { &dates }, row);
        csv.number(gain);
        csv.end_row();
    }
    csv.finish()
}
