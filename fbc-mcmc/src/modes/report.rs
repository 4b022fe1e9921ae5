//! The warning `modes`.

use fbc_core::stats::{quantiles, sd};
use fbc_core::text::significant;

use crate::diagnostics::LARGEST_RHAT;
use crate::run::{ROW_PREFIX, sampled};
use crate::{ParameterSummary, Run};

/// The least share for which a mode is worth a warning.
const NOTABLE: f64 = 0.02;
/// The passages between modes that it takes to trust their shares.
const CROSSINGS: usize = 100;
/// The most coordinates by which a mode is described.
const SHOWN: usize = 3;

/// Tells of modes that the search found and the chains did not reach.
pub(crate) fn unvisited(run: &Run, labels: &[String]) -> Option<String> {
    let modes = &run.0.modes;
    let visits =
        |k: usize| -> usize { run.0.chains.iter().filter_map(|chain| chain.visits.get(k)).sum() };
    let all = (0..modes.len()).map(visits).sum::<usize>() as f64;
    let notable = || modes.iter().enumerate().filter(|(_, mode)| mode.share >= NOTABLE);
    let missed = notable().any(|(k, mode)| (visits(k) as f64) < 0.02 * mode.share * all);
    missed.then(|| {
        let locations: Vec<_> = notable().map(|(_, mode)| (mode.location.clone(), mode.share)).collect();
        let shown = sampled(labels.len(), &run.0.collapsed).into_iter();
        let (labels, widths): (Vec<String>, Vec<f64>) =
            shown.map(|i| (labels[i].clone(), sd(&run.column(ROW_PREFIX + i)))).unzip();
        format!(
            "The density has several modes, and the chains did not reach them all. By their height and width, the shares are roughly {}. Try the `tempered` sampler, or a prior that rules some out.",
            describe(&labels, &locations, &widths)
        )
    })
}

/// Tells of draws that fall into separate groups.
pub(crate) fn separated(
    run: &Run,
    parameters: &[ParameterSummary],
    labels: &[String],
) -> Option<String> {
    let columns: Vec<Vec<f64>> =
        (0..parameters.len()).map(|i| run.column(ROW_PREFIX + i)).collect();
    // Chains that have yet to mix leave gaps too, so those count only where modes are known.
    let telling = |&i: &usize| {
        !run.0.discrete.contains(&i) && (!run.0.modes.is_empty() || parameters[i].rhat < 1.05)
    };
    let cut = |i: usize| {
        let mut sorted = columns[i].clone();
        sorted.sort_unstable_by(f64::total_cmp);
        (i, gaps(&sorted, sorted.len()))
    };
    let (along, cuts) =
        (0..columns.len()).rev().filter(telling).map(cut).max_by_key(|cut| cut.1.len())?;
    if cuts.is_empty() {
        return None;
    }
    let groups: Vec<usize> =
        columns[along].iter().map(|x| cuts.partition_point(|cut| cut < x)).collect();
    let members = |group: usize, column: &[f64]| -> Vec<f64> {
        column.iter().zip(&groups).filter(|(_, label)| **label == group).map(|(x, _)| *x).collect()
    };
    let location = |group: usize| {
        let medians = columns.iter().map(|column| quantiles(&members(group, column), [0.5])[0]);
        (medians.collect(), members(group, &columns[0]).len() as f64 / groups.len() as f64)
    };
    let locations: Vec<_> = (0..=cuts.len()).map(location).collect();
    let width = |column: &Vec<f64>| (0..=cuts.len()).map(|group| sd(&members(group, column))).sum();
    let chains = groups.chunks(run.draws_per_chain());
    let crossings =
        chains.flat_map(|chain| chain.windows(2)).filter(|pair| pair[0] != pair[1]).count();
    let advice = match crossings >= CROSSINGS {
        true if parameters.iter().any(|parameter| parameter.rhat > LARGEST_RHAT) => {
            "The chains disagree, so these shares are not reliable yet. Run longer, or try the `tempered` sampler"
        }
        true => {
            "The chains crossed often, so the draws weigh them rightly, but a mean or an interval spans the gap: look at the density. The `tempered` sampler can look for more"
        }
        false => {
            "The chains seldom crossed, so these shares are not reliable. Try the `tempered` sampler, or a prior that rules some out"
        }
    };
    Some(format!(
        "The draws fall into {} separate modes: {}. {advice}.",
        locations.len(),
        describe(labels, &locations, &columns.iter().map(width).collect::<Vec<_>>())
    ))
}

/// The values, in order, where sorted draws leave a nearly empty stretch, half as wide as the
/// nearest thirds of its two sides together: for Gaussians, about 7 sd apart. There are `all` draws.
fn gaps(sorted: &[f64], all: usize) -> Vec<f64> {
    let least = ((NOTABLE * all as f64) as usize).max(20);
    let strays = least / 10;
    let span = |i: &usize| sorted[i + strays] - sorted[i - 1];
    let inner = least..(sorted.len() + 1).saturating_sub(least + strays);
    let Some(at) = inner.max_by(|a, b| span(a).total_cmp(&span(b))) else { return Vec::new() };
    let (below, above) = (&sorted[..at], &sorted[at + strays..]);
    // Only the draws beside the gap count, as there may be more modes beyond them.
    let reach = |side: &[f64]| side[side.len() - 1] - side[0];
    let count = |side: &[f64]| (side.len() / 3).max(least * 3 / 4);
    let beside = reach(&below[at - count(below)..]) + reach(&above[..count(above)]);
    if span(&at) <= 0.5 * beside {
        return Vec::new();
    }
    [gaps(below, all), vec![below[at - 1].midpoint(above[0])], gaps(above, all)].concat()
}

/// Each mode's share, and its location in the coordinates that differ most, measured in `widths`.
fn describe(labels: &[String], locations: &[(Vec<f64>, f64)], widths: &[f64]) -> String {
    let difference = |&i: &usize| {
        let values: Vec<f64> = locations.iter().map(|location| location.0[i]).collect();
        (sd(&values) / widths[i]).max(0.0)
    };
    let mut shown: Vec<usize> = (0..widths.len()).collect();
    shown.sort_by(|a, b| difference(b).total_cmp(&difference(a)));
    shown.truncate(shown.iter().take_while(|i| difference(i) > 1.0).count().clamp(1, SHOWN));
    shown.sort_unstable();
    let mode = |(location, share): &(Vec<f64>, f64)| {
        let value = |&i: &usize| format!("{} = {}", labels[i], significant(location[i], 3));
        let values: Vec<String> = shown.iter().map(value).collect();
        format!("{:.0}% near {}", 100.0 * share, values.join(", "))
    };
    locations.iter().map(mode).collect::<Vec<_>>().join("; ")
}
