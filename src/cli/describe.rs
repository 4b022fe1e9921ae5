//! A fit in words and tables.

use fbc_core::text::{align, significant};

use super::console::printable;
use super::observed;
use crate::parts::Role;
use crate::table::{counted, spell_days};
use crate::{Fit, Model, Optima, ParameterSummary, PredictOptions, Result, Site, Summary};
use crate::{Validation, stats};

/// The statistics that give way in a narrow window, in turn.
const SPARE: [&[&str]; 5] =
    [&["acceptance"], &["mode"], &["lwr50", "upr50"], &["ess_tail"], &["median"]];

/// An interval that was asked for.
pub(super) struct Level {
    pub level: f64,
    /// Of the columns of its ends, such as `lwr95`.
    pub names: [String; 2],
    /// Of each free parameter.
    pub intervals: Vec<(f64, f64)>,
}

impl Level {
    pub(super) fn new(fit: &Fit, level: f64) -> Result<Self> {
        let names = ["lwr", "upr"].map(|end| format!("{end}{}", (level * 1e6).round() / 1e4));
        Ok(Self { level, names, intervals: fit.intervals(level)? })
    }
}

/// The validation that a verdict rests on.
pub(super) fn validation(fit: &Fit) -> Option<Validation> {
    fit.validate_with(&PredictOptions::default().draws(fit.affordable_draws(200))).ok()
}

/// `width` is the window's, if there is one.
pub(super) fn fit(
    fit: &Fit,
    summary: &Summary,
    level: Option<&Level>,
    width: Option<usize>,
) -> String {
    let mut parts = Vec::new();
    parts.push(observed::model(fit.model()));
    parts.extend(basis(fit));
    parts.extend(fit.model().site_surrogates().map(|all| sites(fit.model(), all)));
    parts.extend(fit.optima().map(|found| optimum(fit.model(), found)));
    if let Some(run) = fit.run() {
        let (lengths, mut shown) = (run.lengths(), summary.clone());
        shown.parameters.retain(|row| !is_latent(fit.model(), &row.name));
        // The members of a population have a table of their own.
        let latent = Vec::from_iter(
            summary
                .parameters
                .iter()
                .filter(|row| is_latent(fit.model(), &row.name) && !row.name.ends_with(']')),
        );
        parts.push(format!(
            "{} of {} draws from {} ({} iterations after {} of warm-up), seed {}\n{}",
            counted(run.chains(), "chain"),
            run.draws_per_chain(),
            run.sampler(),
            lengths.iterations,
            lengths.warmup,
            run.seed(),
            statistics(shown, fit.model(), level, width.unwrap_or(usize::MAX))
        ));
        if let [first, .., last] = latent[..] {
            parts.push(format!(
                "The latent parameters {} to {} are in summary.csv.",
                first.name, last.name
            ));
        }
    }
    parts.push(observed::levels(fit));
    parts.push(observed::populations(fit, level.map_or(0.8, |asked| asked.level)));
    parts.push(dated(fit, summary));
    parts.push(fit.verdict_from(summary, validation(fit).as_ref()).to_string());
    parts.retain(|part| !part.is_empty());
    printable(&parts.join("\n\n")) + "\n"
}

/// The summary's table, less any columns for which there is no room. An interval that was asked for takes the place of the 80% one.
fn statistics(mut summary: Summary, model: &Model, level: Option<&Level>, width: usize) -> String {
    let level = level.filter(|level| level.names[0] != "lwr50");
    for (row, &interval) in
        summary.parameters.iter_mut().zip(level.iter().flat_map(|level| &level.intervals))
    {
        row.interval80 = interval;
    }
    let mut rows = summary.cells();
    // Whole numbers that never move would otherwise get a dozen zeros.
    let is_discrete = |name: &str| {
        model.parameters().iter().any(|other| other.name() == name && other.levels().is_some())
    };
    for cell in rows.iter_mut().filter(|row| is_discrete(&row[0])).flat_map(|row| &mut row[2..]) {
        if let Some((whole, _)) =
            cell.split_once('.').filter(|split| split.1.bytes().all(|digit| digit == b'0'))
        {
            cell.truncate(whole.len());
        }
    }
    if let Some((level, lower)) = level.zip(rows[0].iter().position(|name| name == "lwr80")) {
        rows[0][lower..][..2].clone_from_slice(&level.names);
    }
    let (mut table, mut note) = (align(&rows, 2), "");
    for spare in SPARE {
        if table.lines().all(|line| line.chars().count() <= width) {
            break;
        }
        while let Some(column) = rows[0].iter().position(|name| spare.contains(&name.as_str())) {
            for row in &mut rows {
                row.remove(column);
            }
        }
        table = align(&rows, 2);
        note = "\nThe window is too narrow for the other columns of summary.csv.";
    }
    table + note
}

fn basis(fit: &Fit) -> Option<String> {
    let basis = fit.model().basis()?;
    let count = counted(basis.components(), "component");
    let verb = if basis.components() == 1 { "holds" } else { "hold" };
    Some(format!("{count} {verb} {:.2}% of the runs' variance.", 100.0 * basis.held()))
}

fn is_latent(model: &Model, name: &str) -> bool {
    model.parameters().iter().any(|other| other.role() == Role::Latent && other.name() == name)
}

/// The calibration inputs that were given as dates, as dates again.
fn dated(fit: &Fit, summary: &Summary) -> String {
    let line = |(parameter, row): (&crate::Parameter, &ParameterSummary)| {
        let name = parameter.input().filter(|_| parameter.is_calibration())?;
        let origin = fit.model().data().origin(name)?;
        let minutes = [row.median, row.interval80.0, row.interval80.1]
            .map(|days| (days * 1440.0).round() / 1440.0);
        let dates = spell_days(origin, &minutes).filter(|_| row.median.is_finite())?;
        let [median, lower, upper] = &dates[..] else { return None };
        Some(format!(
            "{name} is in days since {origin}: its median is {median}, and its 80% interval {lower} to {upper}."
        ))
    };
    let lines = fit.model().free_parameters().zip(&summary.parameters).filter_map(line);
    lines.collect::<Vec<_>>().join("\n")
}

fn sites(model: &Model, sites: &[Site]) -> String {
    let errors: Vec<f64> = sites.iter().map(|site| site.fit().loo_rmse).collect();
    let [median, worst] = stats::quantiles(&errors, [0.5, 1.0]);
    format!(
        "{}; leave-one-out RMSE{}: median {}, worst {} at site {}",
        counted(errors.len(), "on-site surrogate"),
        if model.scaling().response.log { " of the logarithm" } else { "" },
        significant(median, 3),
        significant(worst, 3),
        errors.iter().position(|&error| error == worst).map_or(0, |index| index + 1)
    )
}

/// Each optimised parameter's name, column and best value.
pub(super) fn best_values<'a>(
    model: &'a Model,
    optima: &'a Optima,
) -> impl Iterator<Item = (&'a str, &'a str, f64)> {
    optima.names().iter().enumerate().map(|(index, name)| {
        let parameter = model.parameters().iter().find(|parameter| parameter.name() == name);
        let input = parameter.and_then(|parameter| parameter.input()).unwrap_or_default();
        (name.as_str(), input, optima.points()[(0, index)])
    })
}

fn optimum(model: &Model, optima: &Optima) -> String {
    let values = optima.log_densities();
    let mut rows = vec![["parameter", "input", "optimum"].map(str::to_owned).to_vec()];
    rows.extend(
        best_values(model, optima)
            .filter(|best| !is_latent(model, best.0))
            .map(|(name, input, value)| vec![name.into(), input.into(), significant(value, 5)]),
    );
    format!(
        "{} of {} starts came within 0.1 of the best optimum, lp__ = {:.2}\n{}",
        values.iter().filter(|&&value| value > values[0] - 0.1).count(),
        values.len(),
        values[0],
        align(&rows, 2)
    )
}
