//! Predictions at given inputs.

use std::cmp::Ordering;

use fbc_core::{Result, ensure};
use fbc_gp::nalgebra::DMatrix;
use fbc_models::parts::distinct_rows;
use fbc_models::{Prediction, Target};

use super::Source;
use super::draw::{Axis, BLUE, Figure, Mark, thinned};
use super::observed;
use super::responses::{MOST_PANELS, omission};

/// The most points of a band, and the fewest that are joined to one.
const MOST_POINTS: usize = 400;
const FEWEST_POINTS: usize = 6;

/// A response, and for a curve its setting.
type Key = (usize, Option<Vec<f64>>);

/// Means with their intervals, as `[place, mean, lower, upper]`. Enough of them along a continuous axis make a band.
pub(super) fn estimates(mut all: Vec<[f64; 4]>, is_continuous: bool, label: &str) -> [Mark; 2] {
    all.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let shown = || thinned(all.len() - 1, MOST_POINTS).chain([all.len() - 1]).map(|k| all[k]);
    let (spans, means) = (
        shown().map(|[x, _, lower, upper]| [x, lower, upper]),
        shown().map(|[x, mean, ..]| (x, mean)),
    );
    match is_continuous && all.len() >= FEWEST_POINTS {
        true => [Mark::band(spans, BLUE), Mark::line(means, BLUE)],
        false => [Mark::bars(spans, BLUE), Mark::dots(means, BLUE)],
    }
    .map(|mark| mark.label(label))
}

/// The only column of the `settings` that varies, if it is a number.
pub(super) fn swept(
    source: &Source<'_>,
    names: &[String],
    settings: &DMatrix<f64>,
) -> Option<usize> {
    let mut varying =
        (0..names.len()).filter(|&k| settings.column(k).iter().any(|&x| x != settings[(0, k)]));
    varying.next().filter(|&k| varying.next().is_none() && !source.data.is_categorical(&names[k]))
}

/// Of one response or all, at the rows of `at` or else at the sites.
pub(super) fn prediction(
    source: &Source<'_>,
    (at, index): (Option<&DMatrix<f64>>, Option<&[f64]>),
    target: Target,
    name: Option<&str>,
) -> Result<Figure> {
    let settings = source.sites.select_rows(&distinct_rows(&source.sites).0);
    let (data, at) = (source.data, at.unwrap_or(&settings));
    ensure!(
        at.ncols() == data.experimental().len() && at.nrows() > 0,
        "the plot needs at least one row of the experimental inputs"
    );
    let options = index
        .into_iter()
        .fold(source.options.clone().target(target), |options, index| options.index(index));
    let found = source.fit.predict_with(
        at,
        &name.into_iter().fold(options, |options, name| options.responses(&[name])),
    )?;
    let found = source.shown(found, target);
    let Prediction { pred, lwr, upr, rows, outputs, .. } = &found;
    // A curve has a panel at each setting, and a scalar one for all.
    let key = |k: usize| {
        (
            outputs[k].response,
            outputs[k].index.map(|_| Vec::from_iter(at.row(rows[k]).iter().copied())),
        )
    };
    let mut order: Vec<(_, usize)> = (0..pred.len()).map(|k| (key(k), k)).collect();
    order.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
    let (cells, input) =
        (Vec::from_iter(order.chunk_by(|a, b| a.0 == b.0)), swept(source, data.experimental(), at));
    let panel = |cell: &[(Key, usize)]| {
        let ((response, setting), first) = (&cell[0].0, rows[cell[0].1]);
        let place = |k: usize| {
            outputs[k]
                .index
                .or(input.map(|input| at[(rows[k], input)]))
                .unwrap_or(rows[k] as f64 + 1.0)
        };
        let (axis, along) = match (setting, input) {
            (Some(_), _) => (source.axis("", data.index().unwrap_or_default()), None),
            (_, Some(k)) => (source.axis("", &data.experimental()[k]), Some(k)),
            _ => (Axis::counting("row"), None),
        };
        let fixed = || {
            (0..at.ncols()).filter(|&k| Some(k) != along && (setting.is_some() || along.is_some()))
        };
        let place_of = |i: usize| {
            source.outputs[i].index.or(along.map(|k| source.sites[(source.observations[i].0, k)]))
        };
        let is_here = |&i: &usize| {
            source.outputs[i].response == *response
                && target != Target::Discrepancy
                && place_of(i).is_some()
                && fixed().all(|k| source.sites[(source.observations[i].0, k)] == at[(first, k)])
        };
        let seen = Vec::from_iter((0..source.outputs.len()).filter(is_here));
        let title = fixed()
            .map(|k| format!("{} = {}", data.experimental()[k], source.spell(k, at[(first, k)])));
        let values = cell.iter().map(|&(_, k)| [place(k), pred[k], lwr[k], upr[k]]).collect();
        source
            .panel(axis, data.all_responses()[*response].name(), target)
            .with(estimates(
                values,
                setting.is_some() || along.is_some(),
                &format!("{target:?}").to_lowercase(),
            ))
            .with(observed::marks(
                source,
                (&seen, MOST_POINTS),
                |i| (place_of(i).unwrap_or_default(), source.observations[i].1),
                (Mark::dot_size(seen.len().min(MOST_POINTS)), "observation"),
                true,
            ))
            .title(Vec::from_iter(title).join(", "))
    };
    let panels = thinned(cells.len(), MOST_PANELS).map(|k| panel(cells[k])).collect();
    let figure = Figure::new(
        panels,
        format!(
            "Predictions with pointwise 95% intervals, and any observations at the same settings.{}{}{}",
if data.groups().is_empty() { "" } else { " They are of a new member of the population." },
observed::note(source, &Vec::from_iter(cells.iter().map(|cell| cell[0].0.0))),
            omission(cells.len())
        ),
    ).warning_of(&found.warnings);
    Ok(if outputs.iter().all(|output| output.response == outputs[0].response) {
        figure.share_y()
    } else {
        figure
    })
}
