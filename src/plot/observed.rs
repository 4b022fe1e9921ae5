//! The marks of observations: values, limits and windows.

use fbc_core::Result;
use fbc_models::{Censoring, NoiseKind, Target};

use super::Source;
use super::draw::{GREY, INK, Mark, Point, thinned};

/// The most observations in a panel that get the range of a new one.
const MOST_RANGES: usize = 150;
pub(super) const RANGE: &str = "range of a new observation";

/// Triangles for those of some `rows` that are limits.
pub(super) fn limits(
    sides: &[Option<Censoring>],
    rows: impl Iterator<Item = usize> + Clone,
    place: impl Fn(usize) -> Point,
    colour: &'static str,
) -> [Mark; 2] {
    [Censoring::Below, Censoring::Above].map(|side| {
        let chosen = rows.clone().filter(|&i| sides.get(i) == Some(&Some(side)));
        let is_up = side == Censoring::Above;
        Mark::dots(chosen.map(&place), colour).pointing(is_up).label(if is_up {
            "above a limit"
        } else {
            "below a limit"
        })
    })
}

/// At most `most` of these observations, where values are dots of this `size` and are called `label`. Along the index, one over
/// a window is a segment.
pub(super) fn marks(
    source: &Source<'_>,
    (rows, most): (&[usize], usize),
    place: impl Fn(usize) -> Point,
    (size, label): (f64, &str),
    along_index: bool,
) -> Vec<Mark> {
    let shown = thinned(rows.len(), most).map(|k| rows[k]);
    let window = |i: usize| source.outputs[i].window.filter(|_| along_index);
    let values = shown.clone().filter(|&i| source.limits[i].is_none() && window(i).is_none());
    let spans = shown.clone().filter_map(|i| window(i).map(|(from, to)| [place(i).1, from, to]));
    let are_totals = rows.iter().any(|&i| source.data.has_totals(source.outputs[i].response));
    let mut all = vec![
        Mark::dots(values.map(&place), INK).size(size).opacity(0.75).label(label),
        Mark::segments(spans, INK).size(2.0).opacity(0.75).label(if are_totals {
            "observed total ÷ its window"
        } else {
            "observed mean over a window"
        }),
    ];
    all.extend(limits(&source.limits, shown, place, INK).map(|mark| mark.size(size).opacity(0.75)));
    all
}

/// For each set of observations, `(observation, lower, upper)` if it were made again. Only those that a likelihood describes get one,
/// as the intervals of reality say little of them.
pub(super) fn ranges(
    source: &Source<'_>,
    sets: &[Vec<usize>],
) -> Result<Vec<Vec<(usize, f64, f64)>>> {
    let is_scattered =
        |&i: &usize| source.fit.model().likelihood(source.outputs[i].response).is_some();
    let chosen = |rows: &Vec<usize>| {
        Vec::from_iter(thinned(rows.len(), MOST_RANGES).map(|k| rows[k]).filter(is_scattered))
    };
    let sets = Vec::from_iter(sets.iter().map(chosen));
    let (sites, outputs): (Vec<_>, Vec<_>) =
        sets.iter().flatten().map(|&i| (source.observations[i].0, source.outputs[i])).unzip();
    let found = if sites.is_empty() {
        Default::default()
    } else {
        source.predict_outputs(&sites, &outputs, Target::Field)?
    };
    let mut ends = found.lwr.into_iter().zip(found.upr);
    Ok(sets
        .into_iter()
        .map(|rows| {
            rows.into_iter().zip(&mut ends).map(|(i, (lower, upper))| (i, lower, upper)).collect()
        })
        .collect())
}

pub(super) fn range_bars(ranges: &[(usize, f64, f64)], place: impl Fn(usize) -> f64) -> Mark {
    let size = (150.0 / ranges.len() as f64).clamp(1.0, 4.0);
    Mark::bars(ranges.iter().map(|&(i, lower, upper)| [place(i), lower, upper]), GREY)
        .size(size)
        .opacity(0.35)
        .label(RANGE)
}

/// The end of a caption, where some of these responses are not drawn as they were observed.
pub(super) fn note(source: &Source<'_>, responses: &[usize]) -> String {
    let mut note = String::new();
    if responses.iter().any(|&r| source.data.noise_kind(r) == Some(NoiseKind::Binomial)) {
        note += " Successes are drawn as shares of their trials.";
    }
    if responses.iter().any(|&r| source.data.has_totals(r)) {
        note += " Totals are divided by the lengths of their windows.";
    }
    note
}
