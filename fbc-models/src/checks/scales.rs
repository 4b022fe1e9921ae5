//! Columns that want a log scale: the warnings `log-scale` and `skewed`.

use fbc_core::stats::{mean, quantiles, range, variance};
use fbc_core::text::significant;
use fbc_mcmc::Warning;

use super::chance::advice_for_counts;
use super::flags::flag;
use super::spread::{largest_gap, logs, squared_gaps};
use super::subject::{Checks, Rows};
use crate::data::{Data, Response, distinct, distinct_rows};

/// The decades from which an input is put on a log scale, and from which that is advised.
const NEEDED: f64 = 4.0;
const ADVISED: f64 = 2.0;

/// The decades that the values cover, if their logarithm is spread evenly and they are not. Stray values count for neither.
fn even_decades(values: &[f64]) -> Option<f64> {
    let all = distinct(values);
    let ends = if all.len() >= 6 { all.len().div_ceil(20) } else { 0 };
    let (inner, count) = (&all[ends..all.len() - ends], all.len() as f64);
    let decades = |values: &[f64]| (values[values.len() - 1] / values[0]).log10();
    let (plain, logarithmic) = (largest_gap(&all), largest_gap(&logs(&all)?));
    let is_even = logarithmic < 0.4 && plain > 0.3 && plain > 1.5 * logarithmic;
    // A sample falls short of its range by about one step at each end.
    let reach = if count >= 10.0 { (count + 1.0) / (count - 1.0) } else { 1.0 + 1e-9 };
    let of_inner = || decades(inner) * (count + 1.0) / (inner.len() as f64 - 1.0);
    (is_even && largest_gap(inner) > 1.2 * largest_gap(&logs(inner)?))
        .then(|| (reach * decades(&all)).min(1.3 * of_inner()))
}

/// Whether a design has spaced the values evenly in their logarithm, over however short a range.
fn is_designed_in_logs(values: &[f64]) -> bool {
    let count = distinct(values).len() as f64;
    logs(values).is_some_and(|logs| {
        let (plain, logarithmic) = (squared_gaps(values), squared_gaps(&logs));
        count >= 10.0 && logarithmic < 0.6 / count && plain > (4.0 * logarithmic).max(0.6 / count)
    })
}

fn is_positive(field: &Rows, j: usize) -> bool {
    j >= field.values.ncols() || field.column(j).iter().all(|&x| x > 0.0)
}

/// The index, if the grid of every curve is evenly spaced in its logarithm, as frequencies often are, and it is not on a log
/// scale yet. [`Data::with_log`] takes it.
pub fn log_index(data: &Data) -> Option<&str> {
    let is_geometric = |grid: &[f64]| {
        let is_wide = grid.len() >= 5 && grid[grid.len() - 1] >= 9.9 * grid[0];
        is_wide && logs(grid).is_some_and(|logs| largest_gap(&logs) < 0.25 * largest_gap(grid))
    };
    let mut grids = data.all_responses().iter().filter_map(Response::grid);
    data.index().filter(|name| !data.is_log(name) && grids.all(is_geometric))
}

/// The inputs whose logarithm is spread evenly over four decades or more, that are positive in every
/// row, and are not on a log scale yet. [`Data::with_log`] takes them.
pub fn log_inputs(data: &Data) -> Vec<String> {
    let wants = |&(k, name): &(usize, &String)| {
        let (sim, field) = (data.sim(), data.field());
        !data.is_log(name)
            && !data.is_categorical(name)
            && (k + 1 >= field.ncols() || field.column(k + 1).iter().all(|&x| x > 0.0))
            && even_decades(&sim.as_slice()[(k + 1) * sim.nrows()..][..sim.nrows()])
                .is_some_and(|decades| decades >= NEEDED)
    };
    data.inputs().iter().enumerate().filter(wants).map(|(_, name)| name.clone()).collect()
}

/// Advice for the inputs that are even in their logarithm and on a linear scale, and the tables with those logarithms.
pub(super) fn advise_inputs(
    checks: &Checks<'_>,
    mut runs: Rows,
    mut field: Rows,
) -> (Vec<Warning>, Rows, Rows) {
    let (mut able, mut unable) = (Vec::new(), Vec::new());
    for j in 1..runs.values.ncols() {
        let name = &checks.data.names()[runs.columns[j]];
        if checks.data.is_log(name) {
            continue;
        }
        let decades = even_decades(runs.column(j)).unwrap_or(0.0);
        // Failed runs were part of the design too.
        let design = checks.data.sim().column(runs.columns[j]);
        if (decades >= ADVISED || is_designed_in_logs(design.as_slice())) && is_positive(&field, j)
        {
            runs.take_log(j);
            (j < field.values.ncols()).then(|| field.take_log(j));
            able.push(name.as_str());
        } else if decades >= NEEDED {
            unable.push(name.as_str());
        }
    }
    let advice = |names: &[&str], remedy: String| {
        (checks.advise_logs && !names.is_empty()).then(|| Warning::new("log-scale", format!(
            "The runs spread `{}` evenly in its logarithm, and a linear scale crowds them at one end. {remedy}.",
            names.join("`, `")
        )))
    };
    let warnings = [
        advice(&able, format!("Give {}, or --log none to keep it", flag("log", &able))),
        advice(&unable, "An observation is not positive there, so --log cannot take it: shift the input, or leave that row out".into()),
    ];
    (warnings.into_iter().flatten().collect(), runs, field)
}

pub(super) fn skewed(checks: &Checks<'_>, runs: &Rows, field: &Rows) -> Option<Warning> {
    let (data, name) = (checks.data, checks.data.response());
    if !checks.advise_logs
        || checks.chance.grows()
        || data.is_log(name)
        || !is_positive(runs, 0)
        || !is_positive(field, 0)
    {
        return None;
    }
    let [least, low, median, high, greatest] =
        quantiles(runs.column(0), [0.0, 0.05, 0.5, 0.95, 1.0]);
    let (lowest, highest) = range(field.column(0));
    let growth = if data.noise_sd().is_some() || checks.chance.has_groups() {
        0.0
    } else {
        evidence_of_growth(field)
    };
    // A decay to zero spans decades too, but is measured with the same noise throughout.
    let is_wide = high > 100.0 * low
        && growth > -3.0
        && (high > 20.0 * median || (highest > 30.0 * lowest && high > 8.0 * median));
    let finding = match is_wide {
        true => format!(
            "`{name}` is positive and spans decades, from {} to {}",
            significant(least, 3),
            significant(greatest, 3)
        ),
        false if growth > 5.0 => {
            format!("The replicates of `{name}` spread more where it is larger")
        }
        false => return None,
    };
    Some(Warning::new(
        "skewed",
        format!(
            "{finding}. One noise level cannot suit it, and intervals may reach below zero. Give {}.{}",
            flag("log", &[name]),
            advice_for_counts(field.column(0).iter().copied())
        ),
    ))
}

/// The log likelihood ratio of replicates whose sd grows in proportion to their mean, against one sd.
fn evidence_of_growth(field: &Rows) -> f64 {
    let (firsts, sets) = distinct_rows(&field.values.clone().remove_column(0));
    let mut sites = vec![Vec::new(); firsts.len()];
    sets.into_iter().zip(field.column(0)).for_each(|(site, &y)| sites[site].push(y));
    let (mut freedom, mut plain, mut relative, mut log_means) = (0.0, 0.0, 0.0, 0.0);
    for site in sites.iter().filter(|site| site.len() > 1) {
        let (count, centre) = (site.len() as f64 - 1.0, mean(site));
        freedom += count;
        plain += count * variance(site);
        relative += count * variance(site) / (centre * centre);
        log_means += count * centre.ln();
    }
    if plain > 0.0 { 0.5 * freedom * (plain / relative).ln() - log_means } else { 0.0 }
}
