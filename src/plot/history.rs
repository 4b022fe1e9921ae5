//! The calibration inputs that a history match leaves.

use fbc_models::{Fit, HistoryMatch};

use super::Source;
use super::draw::{Axis, BLUE, Figure, GREY, Mark, Panel, RED, thinned};

/// The most inputs whose pairs are shown, and the most dots of each kind.
const PAIRED: usize = 4;
const DOTS: usize = 700;

pub(crate) fn of_match(fit: &Fit, found: &HistoryMatch) -> Figure {
    let (source, sample) = (Source::new(fit, 1), &found.sample);
    let inputs = fit.model().parameters().iter().filter(|input| input.is_calibration()).enumerate();
    let free: Vec<usize> =
        inputs.filter(|(_, input)| input.fixed().is_none()).map(|(k, _)| k).collect();
    let (last, axis) =
        (sample.ncols() - 1, |k: usize| source.axis("", &source.data.calibration()[k]));
    let (kept, ruled_out): (Vec<usize>, Vec<usize>) =
        (0..sample.nrows()).partition(|&i| sample[(i, last)] <= found.cutoff);
    let dots = |x: usize, y: usize| {
        [(&ruled_out, GREY, "ruled out"), (&kept, BLUE, "not ruled out")].map(
            |(rows, colour, label)| {
                let points =
                    thinned(rows.len(), DOTS).map(|k| (sample[(rows[k], x)], sample[(rows[k], y)]));
                Mark::dots(points.filter(|point| point.1.is_finite()), colour)
                    .size(2.4)
                    .opacity(0.5)
                    .label(label)
            },
        )
    };
    let alone = |&k: &usize| {
        Panel::new(axis(k), Axis::new("implausibility").log(true).including([found.cutoff]))
            .with(dots(k, last))
            .with([Mark::level(found.cutoff, RED).dashed().label("cutoff")])
    };
    let pairs = (0..free.len().min(PAIRED)).flat_map(|b| (0..b).map(move |a| (a, b)));
    let pairs =
        pairs.map(|(a, b)| Panel::new(axis(free[a]), axis(free[b])).with(dots(free[a], free[b])));
    Figure::new(free.iter().map(alone).chain(pairs).collect(), found.to_string().replace('\n', " "))
        .warning_of(&found.warnings)
}
