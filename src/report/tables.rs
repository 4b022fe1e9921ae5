//! The page's numbers: validation, parameters, priors, data and settings.

use std::collections::BTreeSet;

use fbc_core::stats;
use fbc_core::text::significant;
use fbc_mcmc::{ParameterSummary, Summary};
use fbc_models::parts::{JointPrior, Role};
use fbc_models::{Fit, Model, NoiseKind, Parameter, Scores, Shares, Validation};

use super::html::{heading, note, table};
use crate::nalgebra::DMatrix;
use crate::plot::Source;

const SCALES: &str = "Calibration inputs are in their columns' units. The other parameters are on \
    the model's scale, where inputs span 0 to 1 and the response is standardised.";

pub(super) fn variance_split(fit: &Fit) -> String {
    if !fit.model().free_parameters().any(Parameter::is_calibration) {
        return String::new();
    }
    let row = |(name, shares): &(String, Shares)| {
        let shares = [shares.surrogate, shares.noise, shares.bias];
        [name.clone()]
            .into_iter()
            .chain(shares.map(|share| format!("{:.0}%", 100.0 * share)))
            .collect()
    };
    let body = fit.variance_split().map(|split| {
        table(&["input", "surrogate", "noise", "bias"], 1, split.inputs.iter().map(row))
            + &note(&format!("{split} `fbc suggest` says where."))
    });
    heading(3, "Sources of their variance")
        + &body.unwrap_or_else(|error| note(&format!("These are left out: {error}.")))
}

pub(super) fn validation(source: &Source<'_>) -> String {
    let check = match source.validation() {
        Ok(check) => check,
        Err(error) => return note(&format!("The validation is left out: {error}.")),
    };
    if !source.data.is_scalar() {
        return validation_by_response(source, check);
    }
    let response = source.data.response();
    let units = format!("in the units of {response}");
    let mut rows = vec![
        ["RMSE".into(), significant(check.rmse, 3), format!("the typical error, {units}")],
        [
            "Coverage".into(),
            format!("{:.0}%", 100.0 * check.coverage),
            "the share of observations inside their 95% intervals".into(),
        ],
        [
            "Log score".into(),
            significant(check.log_score, 3),
            "the mean log predictive density; higher is better".into(),
        ],
    ];
    let noise_units = if source.data.is_log(response) { "as a share of its value" } else { &units };
    let noise =
        source.noise_sd(0).filter(|_| count_kind(source, 0).is_none()).map(|sd| significant(sd, 3));
    let meaning = format!("the noise of one observation, {noise_units}");
    rows.extend(noise.map(|sd| ["Noise sd".into(), sd, meaning]));
    note(&format!(
        "Each {0} is left out in turn, replicates and all, and predicted from the others. The draws are reweighted, so that the parameters forget that {0} too.",
        check.left_out
    )) + &table(&[], 3, rows.into_iter().map(Vec::from))
}

/// The kind of a response whose noise has no one sd to speak of.
fn count_kind(source: &Source<'_>, response: usize) -> Option<NoiseKind> {
    source.data.noise_kind(response).filter(|kind| kind.is_count())
}

fn validation_by_response(source: &Source<'_>, check: &Validation) -> String {
    let row = |(r, scores): (usize, &Scores)| {
        vec![
            source.label(&scores.response),
            source.outputs.iter().filter(|output| output.response == r).count().to_string(),
            significant(scores.rmse, 3),
            format!("{:.0}%", 100.0 * scores.coverage),
            significant(scores.log_score, 3),
            match count_kind(source, r) {
                Some(kind) => kind.to_string(),
                None => source.noise_sd(r).map_or("known".into(), |sd| significant(sd, 3)),
            },
        ]
    };
    let header = ["response", "observations", "RMSE", "coverage", "log score", "noise sd"];
    note(&format!(
        "Each {} is left out in turn, and predicted from the others. The draws are reweighted, so that the \
         parameters forget it too. Coverage is the share inside 95% intervals, and a higher log score is \
         better. On a log scale, the noise is a share of the value.",
        check.left_out
    )) + &table(
        &header,
        1,
        check.by_response.iter().enumerate().filter(|(r, _)| source.data.is_measured(*r)).map(row),
    )
}

fn names(parameter: &Parameter) -> Vec<String> {
    vec![parameter.name().to_owned(), parameter.input().unwrap_or_default().to_owned()]
}

pub(super) fn parameters(source: &Source<'_>, summary: &Summary) -> String {
    // Latent parameters come last.
    let free = source
        .fit
        .model()
        .free_parameters()
        .take_while(|parameter| parameter.role() != Role::Latent);
    let body = if source.fit.run().is_some_and(|run| run.draws_per_chain() > 0) {
        let header = [&["parameter", "input"][..], &ParameterSummary::COLUMNS].concat();
        let rows = free
            .zip(&summary.parameters)
            .map(|(parameter, row)| [names(parameter), row.cells()].concat());
        table(&header, 2, rows)
    } else if source.fit.optima().is_some() {
        let value = |parameter| significant(source.estimate(parameter).unwrap_or(f64::NAN), 5);
        let rows = free.map(|parameter| [names(parameter), vec![value(parameter)]].concat());
        table(&["parameter", "input", "optimum"], 2, rows)
    } else {
        return note("The run has no draws yet.");
    };
    body + &note(SCALES)
}

pub(super) fn priors(model: &Model) -> String {
    let prior = |parameter: &Parameter| match (parameter.fixed(), parameter.prior().spec()) {
        (Some(value), _) => format!("fixed at {}", significant(value, 4)),
        (None, spec) => {
            let family = spec.map_or("custom".to_owned(), |spec| spec.to_string());
            let scaled = parameter.is_calibration() && !parameter.prior_in_column_units();
            family
                + match (scaled, parameter.is_log()) {
                    (true, true) => " over the logarithm of the simulated range",
                    (true, false) => " over the simulated range",
                    (false, _) => "",
                }
        }
    };
    // The kernels' many parameters mostly share one prior.
    let alike = |a: &Parameter, b: &Parameter| {
        let is_known = a.prior().spec().is_some() && !a.is_calibration();
        is_known && a.class() == b.class() && prior(a) == prior(b)
    };
    let row = |group: &[Parameter]| {
        let first = &group[0];
        let mut cells = match group {
            [_, .., last] => vec![format!("{} to {}", first.name(), last.name()), String::new()],
            _ => names(first),
        };
        let interval = match first.fixed() {
            Some(_) => String::new(),
            None => first.prior_quantiles([0.1, 0.9]).map_or("improper".into(), span),
        };
        cells.extend([prior(first), interval]);
        cells
    };
    // True values and the groups' values have their priors from the other parameters.
    let is_implied =
        |parameter: &Parameter| parameter.role() == Role::Latent && !parameter.is_of_noise();
    let is_omitted =
        |parameter: &Parameter| parameter.component().is_some() && parameter.fixed().is_some();
    let rows = model
        .parameters()
        .chunk_by(alike)
        .filter(|group| !is_omitted(&group[0]) && !is_implied(&group[0]))
        .map(row);
    let omitted = match model.parameters().iter().filter(|parameter| is_omitted(parameter)).count()
    {
        0 => String::new(),
        count => note(&format!(
            "The components' surrogates have {count} fixed parameters, which `fit.json` lists."
        )),
    };
    let joint = |prior: &dyn JointPrior| {
        note(&format!("These are multiplied by a joint prior: {}.", prior.name()))
    };
    table(&["parameter", "input", "prior", "central 80%"], 3, rows)
        + &omitted
        + &model.joint_priors().map(joint).collect::<String>()
}

fn span([lower, upper]: [f64; 2]) -> String {
    format!("{} to {}", significant(lower, 4), significant(upper, 4))
}

pub(super) fn data(source: &Source<'_>) -> String {
    let data = source.data;
    let (failed, missing) = (data.failed_runs(), data.missing_observations());
    let counts = [
        ("Simulator runs", data.sim().nrows() - failed, failed),
        ("Field observations", source.observations.len(), missing),
    ];
    let counts = counts
        .map(|(what, used, dropped)| vec![what.to_owned(), used.to_string(), dropped.to_string()]);
    let used = |rows: &DMatrix<f64>, j: usize, keep: &dyn Fn(usize) -> bool| -> Vec<f64> {
        (0..rows.nrows())
            .filter(|&i| j < rows.ncols() && !rows[(i, 0)].is_nan() && keep(i))
            .map(|i| rows[(i, j)])
            .collect()
    };
    let mut all: Vec<(&str, String, [Vec<f64>; 2])> = Vec::new();
    for (r, name) in data.response_names().into_iter().enumerate() {
        let response = &data.all_responses()[r];
        let runs = response.outputs().iter().copied().filter(|y| !y.is_nan()).collect();
        let role = response.grid().map_or("response".into(), |grid| {
            format!("response, a curve of {} points", grid.len())
        });
        let windows = data.has_windows(r).then_some(if data.has_totals(r) {
            ", observed as totals"
        } else {
            ", observed as means"
        });
        let limits = (0..data.field().nrows())
            .filter(|&row| data.output(row).response == r && data.censoring(row).is_some())
            .count();
        let role = role
            + windows.unwrap_or_default()
            + &if limits > 0 { format!(", {limits} beyond a limit") } else { String::new() };
        let observed = used(data.field(), 0, &|row| data.output(row).response == r);
        all.push((name, role, [runs, observed]));
    }
    let indices = || {
        [&data.outputs(), &source.outputs]
            .map(|outputs| outputs.iter().filter_map(|output| output.index).collect())
    };
    all.extend(data.index().map(|name| (name, "index".into(), indices())));
    for (k, name) in data.inputs().iter().enumerate() {
        let role = match () {
            () if k < data.experimental().len() => "experimental",
            () if data.is_varying(name) => "calibration, varying",
            () if data.is_integer(name) => "calibration, whole",
            () => "calibration",
        };
        let values = [data.sim(), data.field()].map(|rows| used(rows, k + 1, &|_| true));
        all.push((name, role.into(), values));
    }
    let columns = all.into_iter().map(|(name, role, values)| {
        let ranges = values.map(|values| {
            match values.iter().map(|x| x.to_bits()).collect::<BTreeSet<_>>().len() {
                0 => String::new(),
                1 if data.is_categorical(name) => "1 level".into(),
                count if data.is_categorical(name) => format!("{count} levels"),
                _ => span(stats::range(&values).into()),
            }
        });
        let scale = if data.is_log(name) { ", on a log scale" } else { "" };
        [source.label(name), format!("{role}{scale}")].into_iter().chain(ranges).collect()
    });
    let groups = data.group_column().map(|name| {
        vec![
            name.to_owned(),
            "group".into(),
            String::new(),
            format!("{} groups", data.groups().len()),
        ]
    });
    table(&["rows", "used", "dropped, without a response"], 1, counts)
        + &table(&["column", "role", "in the runs", "in the field"], 2, columns.chain(groups))
}

pub(super) fn settings(source: &Source<'_>) -> String {
    let model = source.fit.model();
    let is_modular = model.options().is_modular(model.data())
        && model.parameters().iter().any(Parameter::is_of_surrogate);
    let fitted = if is_modular { ", fitted to the runs alone" } else { "" };
    let is_free = model
        .free_parameters()
        .any(|parameter| parameter.is_of_noise() && parameter.role() != Role::Latent);
    let size = match source.data.noise_sd() {
        _ if is_free => "estimated",
        _ if source
            .data
            .measured_responses()
            .into_iter()
            .all(|r| count_kind(source, r).is_some()) =>
        {
            "set by the mean"
        }
        Some(_) => "known",
        None => "held at one value",
    };
    let mut rows = vec![
        ("Field sites", source.sites.nrows().to_string()),
        ("Simulator", format!("{}{fitted}", model.surrogate().name())),
        ("Discrepancy", model.bias().name().to_owned()),
        ("Noise", format!("{}, {size}", model.noise().name())),
    ];
    if model.has_long_curves() {
        rows.push(("Long curves", "in low rank, to 1e-8 of the discrepancy's variance".into()));
    }
    rows.extend(
        source.fit.optima().map(|optima| ("Starts", optima.log_densities().len().to_string())),
    );
    if let Some(run) = source.fit.run() {
        let lengths = run.lengths();
        rows.extend([
            ("Sampler", format!("{}, seed {}", run.sampler(), run.seed())),
            ("Chains", run.chains().to_string()),
            ("Iterations", format!("{} after {} of warm-up", lengths.iterations, lengths.warmup)),
            ("Draws", format!("{} in each chain", run.draws_per_chain())),
        ]);
    }
    table(&[], 2, rows.into_iter().map(|(name, value)| vec![name.to_owned(), value]))
}
