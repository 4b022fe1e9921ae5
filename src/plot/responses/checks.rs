//! Each response's observations against their predictions from the other data.

use fbc_core::Result;
use fbc_models::Validation;

use super::{Chosen, MOST_PANELS, observations_of, omission};
use crate::plot::Source;
use crate::plot::checks::{Gaps, agreement, caveats, points, quantiles, standardised, thinning};
use crate::plot::draw::{Axis, Figure, GREY, Mark, Panel};
use crate::plot::layout::Placement;
use crate::plot::observed;

/// A response with fewer observations has no panel of its own.
const FEWEST: usize = 3;

fn lead(check: &Validation) -> String {
    format!("Each observation against its prediction with its {} left out", check.left_out)
}

fn of_scores(
    x: Axis,
    source: &Source<'_>,
    check: &Validation,
    rows: &[usize],
    place: impl Fn(usize) -> f64,
) -> Panel {
    let scores = standardised(source, check);
    let ends = [-1.96, 1.96].map(|end| Mark::level(end, GREY).size(0.7));
    Panel::new(x, Axis::new("standardised residual"))
        .with([Mark::level(0.0, GREY).dashed()].into_iter().chain(ends))
        .with(points("observation", (check, &source.limits), rows, |i| (place(i), scores[i])))
}

/// All responses side by side.
fn by_response(source: &Source<'_>, check: &Validation, rows: &[usize]) -> Panel {
    let names: Vec<String> = source.data.response_names().into_iter().map(str::to_owned).collect();
    let (axis, first) = match names.iter().map(|name| name.chars().count() + 2).sum() {
        0..=32_usize => (Axis::slots("response", names), 0),
        _ => (Axis::counting("response"), 1),
    };
    of_scores(axis, source, check, rows, |i| (first + source.outputs[i].response) as f64)
}

fn rows_of(source: &Source<'_>, chosen: &Chosen) -> Vec<usize> {
    (0..source.outputs.len())
        .filter(|&i| chosen.responses.contains(&source.outputs[i].response))
        .collect()
}

pub(in crate::plot) fn residuals(source: &Source<'_>, chosen: &Chosen) -> Result<Figure> {
    let (check, data, rows) = (&source.shown_validation()?, source.data, rows_of(source, chosen));
    let is_curve = |r: &&usize| data.all_responses()[**r].grid().is_some();
    let curves = chosen.responses.iter().filter(is_curve).filter(|_| chosen.input.is_none());
    let along = |&r: &usize| {
        let axis = source.axis("", data.index().unwrap_or_default());
        Gaps::new(source, check, data.all_responses()[r].name()).panel(
            axis,
            &observations_of(source, r),
            |i| source.outputs[i].index.unwrap_or_default(),
        )
    };
    let mut panels: Vec<Panel> = curves.clone().take(MOST_PANELS).map(along).collect();
    for k in (0..source.sites.ncols()).filter(|&k| chosen.input.is_none_or(|input| input == k)) {
        let Placement { axis, places, .. } = Placement::along(source, k);
        panels.push(of_scores(axis, source, check, &rows, |i| places[source.observations[i].0]));
    }
    let mut caption =
        format!("{}. A trend or a funnel is something that the model misses.", lead(check));
    if chosen.input.is_none() {
        panels.extend((chosen.responses.len() > 1).then(|| by_response(source, check, &rows)));
        panels.push(quantiles(source, check, &rows));
        caption += " In the last panel, errors of the predicted size follow the diagonal; along a curve they move together, so they may stray from it.";
        caption += &caveats(source, &rows);
    }
    Ok(Figure::new(
        panels,
        caption + &omission(curves.count()) + &thinning("observations", rows.len()),
    ))
}

pub(in crate::plot) fn validation(source: &Source<'_>, chosen: &Chosen) -> Result<Figure> {
    let (check, rows) = (&source.shown_validation()?, rows_of(source, chosen));
    let mut each: Vec<_> =
        chosen.responses.iter().map(|&r| (r, observations_of(source, r))).collect();
    each.retain(|(_, rows)| rows.len() >= FEWEST || chosen.responses.len() == 1);
    let panel = |(r, rows): &(usize, Vec<usize>)| {
        agreement(source, (check, &source.limits), (*r, rows), ["observation", "observed "])
    };
    let mut panels: Vec<Panel> = each.iter().take(MOST_PANELS).map(panel).collect();
    if chosen.responses.len() > 1 {
        let title = format!("coverage {:.0}%", 100.0 * check.coverage);
        panels.push(by_response(source, check, &rows).title(title));
    }
    let caption = format!(
        "{}, with 95% intervals.{}{}",
        lead(check),
        observed::note(source, &chosen.responses),
        omission(each.len())
    );
    Ok(Figure::new(panels, caption + &thinning("observations", rows.len())))
}
