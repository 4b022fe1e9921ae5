//! The CSV files of a fit folder.

use crate::nalgebra::DMatrix;
use crate::table::{CsvText, beside};
use crate::{Data, LeftOutRuns, Model, Optima, ParameterSummary, Run, Summary};

pub(crate) fn matrix(
    header: impl IntoIterator<Item = impl AsRef<str>>,
    values: &DMatrix<f64>,
) -> String {
    let mut csv = CsvText::new(header);
    values.row_iter().for_each(|row| csv.row(&[], row.iter().copied()));
    csv.finish()
}

/// The columns of `inputs` that the data have as dates or labels, spelled so.
pub(crate) fn spelled(data: &Data, inputs: &DMatrix<f64>) -> Vec<Option<Vec<String>>> {
    spelled_as(data, &Vec::from_iter(data.inputs().iter().map(String::as_str)), inputs)
}

/// The same for columns of these `names`.
pub(crate) fn spelled_as(
    data: &Data,
    names: &[&str],
    columns: &DMatrix<f64>,
) -> Vec<Option<Vec<String>>> {
    let spell = |(name, values): (&&str, Vec<f64>)| match data.origin(name) {
        _ if values.iter().any(|value| value.is_nan()) => None,
        Some(origin) => crate::table::spell_days(origin, &values),
        None => values.iter().map(|&value| data.label(name, value).map(str::to_owned)).collect(),
    };
    names
        .iter()
        .zip(columns.column_iter().map(|column| column.iter().copied().collect()))
        .map(spell)
        .collect()
}

pub(super) fn with_column(values: &DMatrix<f64>, column: &[f64]) -> DMatrix<f64> {
    let mut wider = values.clone().insert_column(values.ncols(), 0.0);
    wider.column_mut(values.ncols()).copy_from_slice(column);
    wider
}

fn header<'a>(
    before: &'a [&str],
    names: &'a [String],
    after: &'a [&str],
) -> impl Iterator<Item = &'a str> {
    before.iter().copied().chain(names.iter().map(String::as_str)).chain(after.iter().copied())
}

pub(crate) fn draws(run: &Run) -> String {
    let last = &["divergent__"][..usize::from(run.can_diverge())];
    let mut csv =
        CsvText::new(header(&[".chain", ".iteration", ".draw", "lp__"], run.names(), last));
    let length = run.draws_per_chain();
    for (index, row) in run.rows().enumerate() {
        csv.numbers([index / length + 1, index % length + 1, index + 1].map(|count| count as f64));
        csv.row(&[], [&row[..1], &row[2..], &row[1..=last.len()]].concat());
    }
    csv.finish()
}

/// The names of the ends of a further interval, and those ends for each parameter.
type Interval<'a> = (&'a [String; 2], &'a [(f64, f64)]);

pub(crate) fn summary(summary: &Summary, further: Option<Interval<'_>>) -> String {
    let usual = [&["parameter", "input"][..], &ParameterSummary::COLUMNS].concat();
    let mut csv = CsvText::new(header(&usual, further.map_or(&[], |(names, _)| names), &[]));
    for (k, parameter) in summary.parameters.iter().enumerate() {
        let ends = further.iter().flat_map(|(_, ends)| [ends[k].0, ends[k].1]);
        let input = parameter.input.as_deref().unwrap_or_default();
        csv.row(&[&parameter.name, input], parameter.values().into_iter().chain(ends));
    }
    csv.finish()
}

pub(crate) fn optima(optima: &Optima) -> String {
    let table = with_column(optima.points(), optima.log_densities());
    matrix(header(&[], optima.names(), &["lp__"]), &table)
}

pub(super) fn left_out_runs(check: &LeftOutRuns) -> String {
    let table = check.table();
    let numbered = |name| (1..=table.ncols() / 2).map(move |output| format!("{name}{output}"));
    matrix(["run".to_owned()].into_iter().chain(numbered("error")).chain(numbered("sd")), &table)
}

/// It has the hyperparameters of the kernel itself. What an automatic fit has added is in the manifest alone.
pub(crate) fn sites(model: &Model) -> String {
    let (data, [kernel, _]) = (model.data(), model.options().kernels());
    let hyperparameters = kernel.hyperparameters(data.calibration().len());
    let names: Vec<String> =
        hyperparameters.iter().map(|hyperparameter| hyperparameter.name("")).collect();
    let fitted = header(&["runs", "failed", "mean", "variance", "nugget"], &names, &["loo_rmse"]);
    let first = &["site", "component"][..1 + usize::from(model.basis().is_some())];
    let ours: Vec<&str> = first.iter().copied().chain(fitted).collect();
    let inputs = beside(data.experimental().iter().map(String::as_str), &ours);
    let mut csv = CsvText::new(header(first, &inputs, &ours[first.len()..]));
    for (component, sites) in model.sites_by_component().into_iter().enumerate() {
        let p = data.experimental().len();
        let spelled = spelled(data, &DMatrix::from_fn(sites.len(), p, |i, k| sites[i].inputs()[k]));
        for (index, site) in sites.iter().enumerate() {
            let (fit, runs, failed) =
                (site.fit(), site.converged_runs() + site.failed_runs(), site.failed_runs());
            let counts = [runs as f64, failed as f64, fit.mean, fit.variance, fit.nugget];
            csv.numbers([index, component][..first.len()].iter().map(|&k| k as f64 + 1.0));
            csv.inputs(site.inputs().iter().copied(), &spelled, index);
            let hyperparameters = &fit.hyperparameters[..names.len()];
            csv.row(&[], [&counts, hyperparameters, &[fit.loo_rmse]].concat());
        }
    }
    csv.finish()
}

/// The numbers of one of these files, or `None` if it is not as we wrote it.
pub(super) fn parse(bytes: &[u8]) -> Option<DMatrix<f64>> {
    let mut reader = csv::Reader::from_reader(bytes);
    let (columns, mut values, mut record) =
        (reader.headers().ok()?.len(), Vec::new(), csv::StringRecord::new());
    while reader.read_record(&mut record).ok()? {
        for cell in &record {
            values.push(if cell == "NA" { f64::NAN } else { cell.parse().ok()? });
        }
    }
    Some(DMatrix::from_row_iterator(values.len().checked_div(columns)?, columns, values))
}
