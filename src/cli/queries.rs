//! The commands that read a fit folder.

use std::path::Path;

use fbc_core::ensure;
use fbc_core::text::significant;

use super::args::{self, Mixing};
use super::context::Context;
use super::describe;
use crate::checks::fills_among;
use crate::folder::{self, Request, Saved, store, tables};
use crate::nalgebra::DMatrix;
use crate::table::{self, CsvText, Habits};
use crate::{
    Data, Error, Fit, Method, PredictOptions, Prediction, Result, Target, Validation, load,
};

impl Mixing {
    fn options(&self) -> PredictOptions {
        let method = if self.method == args::Method::Map { Method::Map } else { Method::Bayesian };
        PredictOptions::default()
            .method(method)
            .level(self.level)
            .draws(self.draws.unwrap_or(usize::MAX))
    }
}

/// Repeats what makes the data or the draws untrustworthy, since everything made from them is too.
fn warn_of_run(fit: &Fit, context: &Context) {
    if fit.run().is_none_or(|run| run.draws_per_chain() == 0) {
        context.console.note(
            "note: this rests on an optimum, so intervals leave out the parameters' uncertainty",
        );
    }
    context.console.warn(fit.model().data().warnings());
    fit.run().into_iter().for_each(|run| context.console.warn(&run.summary().warnings));
}

pub(super) fn summary(dir: &Path, as_csv: bool, context: &Context) -> Result<()> {
    let fit = load(dir)?;
    let summary = fit.summary();
    context.console.result(&match (as_csv, fit.run(), fit.optima()) {
        (false, ..) => describe::fit(&fit, &summary),
        (true, None, Some(optima)) => {
            let mut csv = CsvText::new(["parameter", "input", "optimum"]);
            for (name, input, value) in describe::best_values(fit.model(), optima) {
                [name, input].iter().for_each(|text| csv.text(text));
                csv.number(value);
                csv.end_row();
            }
            csv.finish()
        }
        (true, ..) => tables::summary(&summary),
    })?;
    context.console.warn(&summary.warnings);
    Ok(())
}

fn predictions(
    data: &Data,
    inputs: &DMatrix<f64>,
    observed: Option<&[f64]>,
    prediction: &Prediction,
) -> String {
    let (names, spelled) = (data.inputs(), tables::spelled(data, inputs));
    let columns = observed.map(|_| "observed").into_iter().chain(["pred", "se", "lwr", "upr"]);
    let mut csv =
        CsvText::new(names.iter().take(inputs.ncols()).map(String::as_str).chain(columns));
    for row in 0..inputs.nrows() {
        csv.inputs((0..inputs.ncols()).map(|k| inputs[(row, k)]), &spelled, row);
        csv.numbers(observed.map(|observed| observed[row]));
        csv.numbers(
            [&prediction.pred, &prediction.se, &prediction.lwr, &prediction.upr]
                .map(|column| column[row]),
        );
        csv.end_row();
    }
    csv.finish()
}

pub(super) fn predict(args: &args::Predict, context: &Context) -> Result<()> {
    let saved = Saved::open(&args.mixing.dir)?;
    let Request { tables: mut columns, aliases, .. } = saved.request().clone();
    columns.dates = args.dates.or(columns.dates);
    let fit = saved.into_fit(|_| ())?;
    let data = fit.model().data();
    let origin = |name: &String| Some((name.clone(), data.origin(name)?.to_owned()));
    let labels = |name: &String| Some((name.clone(), data.labels(name)?.to_vec()));
    let (origins, labels) =
        (data.inputs().iter().filter_map(origin), data.inputs().iter().filter_map(labels));
    let like = Habits { columns, aliases, origins: origins.collect(), labels: labels.collect() };
    let target = match args.target {
        args::Target::Field => Target::Field,
        args::Target::Reality => Target::Reality,
        args::Target::Simulator => Target::Simulator,
        args::Target::Discrepancy => Target::Discrepancy,
    };
    let at = match &args.at {
        Some(path) => {
            let optional = if target == Target::Simulator { data.calibration() } else { &[] };
            let (at, notes) = table::read_inputs(path, data.experimental(), optional, &like)?;
            notes.iter().for_each(|note| context.console.note(note));
            at.into_matrix()
        }
        None => {
            ensure!(
                data.experimental().is_empty(),
                "give --at a table with the inputs {}",
                data.experimental().join(", ")
            );
            DMatrix::zeros(1, 0)
        }
    };
    let mut options = args.mixing.options().target(target);
    if let Some(path) = &args.sim {
        let mut runs = table::read_runs(path, data.response(), data.inputs(), &like)?.into_matrix();
        let fills = fills_among(runs.column(0).as_slice(), data.sim().column(0).as_slice());
        runs.column_mut(0).apply(|y| *y = if fills.contains(y) { f64::NAN } else { *y });
        let failed = runs.column(0).iter().filter(|response| response.is_nan()).count();
        context.console.note(format_args!(
            "{}: {} runs, {failed} of them dropped for a missing response or a fill value",
            path.display(),
            runs.nrows()
        ));
        options = options.runs(runs);
    }
    let prediction = fit.predict_with(&at, &options)?;
    context.console.result(&predictions(data, &at, None, &prediction))?;
    context.console.warn(&prediction.warnings);
    warn_of_run(&fit, context);
    Ok(())
}

pub(super) fn validate(args: &args::Validate, context: &Context) -> Result<()> {
    let fit = load(&args.mixing.dir)?;
    let validation = if args.surrogate {
        fit.validate_surrogate()?
    } else {
        fit.validate_with(&args.mixing.options())?
    };
    let Validation { inputs, observed, prediction, rmse, coverage, log_score, .. } = &validation;
    context.console.result(&match args.scores {
        true => tables::matrix(
            ["rmse", "coverage", "log_score"],
            &DMatrix::from_row_slice(1, 3, &[*rmse, *coverage, *log_score]),
        ),
        false => predictions(fit.model().data(), inputs, Some(observed), prediction),
    })?;
    let note = |what: &str, scores: &Validation, level: f64| {
        context.console.note(format_args!(
            "{what}: RMSE {}, coverage {:.1}% by {}% intervals, log score {}",
            significant(scores.rmse, 4),
            100.0 * scores.coverage,
            (level * 1e6).round() / 1e4,
            significant(scores.log_score, 4)
        ));
    };
    if !args.surrogate {
        note("leaving one site out", &validation, args.mixing.level);
    }
    if let Ok(surrogate) = fit.validate_surrogate() {
        note("surrogate, leaving one run out", &surrogate, 0.95);
    }
    warn_of_run(&fit, context);
    Ok(())
}

pub(super) fn sensitivity(dir: &Path, context: &Context) -> Result<()> {
    let fit = load(dir)?;
    let mut csv = CsvText::new([
        "input",
        "first_order",
        "total",
        "first_order_lwr",
        "first_order_upr",
        "total_lwr",
        "total_upr",
    ]);
    for index in fit.sensitivity(context.seed.unwrap_or(1))? {
        let (first, total) = (index.first_order_interval, index.total_interval);
        csv.text(&index.input);
        csv.numbers([index.first_order, index.total, first.0, first.1, total.0, total.1]);
        csv.end_row();
    }
    context.console.result(&csv.finish())?;
    warn_of_run(&fit, context);
    Ok(())
}

pub(super) fn plot(args: &args::Plot) -> Result<()> {
    let kind: crate::PlotKind = args.kind.parse()?;
    let is_png = match args
        .out
        .extension()
        .and_then(|end| end.to_str())
        .map(str::to_lowercase)
        .as_deref()
    {
        Some("png") => true,
        Some("svg") => false,
        _ => return Err(Error::Input(format!("{} must end in .svg or .png", args.out.display()))),
    };
    let fit = load(&args.dir)?;
    let plot =
        args.parameter.iter().fold(crate::Plot::new(&fit, kind), |plot, name| plot.parameter(name));
    let plot = args.site.into_iter().fold(plot, crate::Plot::site);
    store::replace(&args.out, &if is_png { plot.png()? } else { plot.svg()?.into_bytes() })
}

pub(super) fn report(dir: &Path, out: Option<&Path>, context: &Context) -> Result<()> {
    match out {
        Some(path) => store::replace(path, crate::report(&load(dir)?)?.as_bytes())?,
        None => {
            Saved::open(dir)?;
            // Under the lock, so that no run replaces the fit meanwhile.
            let store = store::Store::open(dir)?;
            store.commit(&[(folder::REPORT, crate::report(&load(dir)?)?)], &[])?;
        }
    }
    context
        .console
        .note(format_args!("Open {}", out.unwrap_or(&dir.join(folder::REPORT)).display()));
    Ok(())
}
