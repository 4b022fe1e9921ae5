//! The commands that read a fit folder.

use std::path::Path;
use std::sync::Arc;

use super::args;
use super::context::{Context, Opened};
use crate::folder::data::response_column;
use crate::folder::{self, Saved, Writer, store};
use crate::nalgebra::{DMatrix, DVectorView};
use crate::table::{self, CsvText};
use crate::{Fit, Result};

/// Repeats what makes the data or the draws untrustworthy, since everything made from them is too.
pub(super) fn warn_of_run(fit: &Fit, context: &Context) {
    if fit.run().is_none_or(|run| run.draws_per_chain() == 0) {
        context.console.note(
            "note: this rests on an optimum, so intervals leave out the parameters' uncertainty",
        );
    }
    context.console.warn(fit.model().data().warnings());
    context.console.warn(&fit.statistics().warnings);
}

pub(super) fn sensitivity(dir: &Path, context: &Context) -> Result<()> {
    let fit = &context.open(dir)?.fit;
    let data = fit.model().data();
    let columns = [
        "input",
        "first_order",
        "total",
        "first_order_lwr",
        "first_order_upr",
        "total_lwr",
        "total_upr",
    ];
    let mut csv = CsvText::new(response_column(data).into_iter().chain(columns));
    for index in fit.sensitivity(context.seed.unwrap_or(1))? {
        let (first, total) = (index.first_order_interval, index.total_interval);
        response_column(data).iter().for_each(|_| csv.text(&index.response));
        let values = [index.first_order, index.total, first.0, first.1, total.0, total.1];
        csv.row(&[&index.input], values);
    }
    context.console.result(&csv.finish())?;
    warn_of_run(fit, context);
    Ok(())
}

pub(super) fn draws(args: &args::Draws, context: &Context) -> Result<()> {
    let fit = &context.open(&args.dir)?.fit;
    let (data, most) = (fit.model().data(), args.samples.unwrap_or(usize::MAX));
    let kappa = fit.input_draws(most)?;
    let mut further: Vec<(String, Vec<f64>)> = Vec::new();
    for errors in args.all.then(|| fit.error_draws(most)).transpose()?.iter() {
        for (r, name) in data.response_names().into_iter().enumerate() {
            let suffix = response_column(data).map_or(String::new(), |_| format!("_{name}"));
            let has_bias = fit.model().has_bias_in(r);
            let kinds = [
                ("noise_sd", &errors.noise_sd, data.is_measured(r)),
                ("bias_sd", &errors.bias_sd, has_bias),
                ("bias_mean", &errors.bias_mean, has_bias),
            ];
            let column = |(kind, table, _): (&str, &DMatrix<f64>, bool)| {
                (format!("{kind}{suffix}"), table.column(r).iter().copied().collect())
            };
            further.extend(kinds.into_iter().filter(|kind| kind.2).map(column));
        }
    }
    fbc_core::ensure!(
        kappa.ncols() + further.len() > 0,
        "this fit has no calibration input; give --all for its noise and its bias"
    );
    let ours: Vec<&str> = further.iter().map(|column| column.0.as_str()).collect();
    let theirs = table::beside(data.calibration().iter().map(String::as_str), &ours);
    let mut csv = CsvText::new(theirs.iter().map(String::as_str).chain(ours));
    let label = |(name, values): (&String, DVectorView<'_, f64>)| {
        values.iter().map(|&value| data.label(name, value).map(str::to_owned)).collect()
    };
    let labels: Vec<Option<Vec<String>>> =
        data.calibration().iter().zip(kappa.column_iter()).map(label).collect();
    for (i, row) in kappa.row_iter().enumerate() {
        csv.inputs(row.iter().copied(), &labels, i);
        csv.row(&[], further.iter().map(|column| column.1[i]));
    }
    context.console.result(&csv.finish())?;
    if args.samples.is_some_and(|asked| asked > kappa.nrows()) {
        context.console.alert(format_args!(
            "note: the fit has only {} draws; `fbc resume --iterations` makes more",
            kappa.nrows()
        ));
    }
    warn_of_run(fit, context);
    Ok(())
}

pub(super) fn report(dir: &Path, out: Option<&Path>, context: &Context) -> Result<()> {
    match out {
        Some(path) => store::replace(path, crate::report(&context.open(dir)?.fit)?.as_bytes())?,
        None => {
            Saved::open(dir)?;
            // Under the lock, so that no run replaces the fit meanwhile.
            let store = store::Store::open(dir)?;
            store.commit(&[(folder::REPORT, crate::report(&context.open(dir)?.fit)?)], &[])?;
        }
    }
    let written = out.map_or_else(|| dir.join(folder::REPORT), Path::to_owned);
    context.console.note(format_args!("Open {}", written.display()));
    Ok(())
}

pub(super) fn copy(dir: &Path, out: &Path, force: bool, context: &Context) -> Result<Arc<Opened>> {
    // A run removes its report when it goes on, so one that is there before and after is this fit's.
    let report =
        || store::read(dir, folder::REPORT).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let (before, opened) = (report(), context.open(dir)?);
    let report = report().filter(|after| Some(after) == before.as_ref());
    let mut writer = Writer::open(out, force)?.recording(&opened.request);
    writer.write(&opened.fit)?;
    report.map(|page| writer.add_report(page)).transpose()?;
    Ok(opened)
}
