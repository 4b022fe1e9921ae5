//! The distribution of each quantity, and the sources of its variance.

use fbc_core::stats::{mean, quantiles};
use fbc_core::text::significant;
use fbc_models::{Estimate, Propagation, Sources};

use super::Source;
use super::draw::{Axis, BLUE, Figure, GREY, Mark, PALETTE, Panel, RED};
use super::prediction::{estimates, swept};

const BINS: usize = 40;
pub(crate) const SOURCES: [&str; 5] = ["conditions", "κ", "surrogate", "bias", "noise"];

pub(crate) fn shares(
    Sources { conditions, kappa, surrogate, bias, noise, .. }: Sources,
) -> [f64; 5] {
    [conditions, kappa, surrogate, bias, noise]
}

/// A probability in words, which are never a bare 0 or 1.
pub(crate) fn chance(estimate: &Estimate) -> String {
    match estimate.odds() {
        Some(odds) if estimate.mean == 0.0 => format!("under 1 in {odds}"),
        Some(odds) => format!("fails under 1 in {odds}"),
        None => significant(estimate.mean, if estimate.mean > 0.99 { 4 } else { 2 }),
    }
}

/// Two panels for each quantity, or for the first of those that share a name.
pub(crate) fn quantities(source: &Source<'_>, all: &[Propagation]) -> Figure {
    let (mut panels, mut shown) = (Vec::new(), Vec::new());
    for found in all {
        for name in found
            .estimates
            .iter()
            .filter(|estimate| estimate.row == 0)
            .map(|estimate| &estimate.quantity)
        {
            let of_rows: Vec<&Estimate> =
                found.estimates.iter().filter(|estimate| estimate.quantity == *name).collect();
            if !shown.contains(&name) {
                panels.push(if let [only] = of_rows[..] {
                    histogram(only)
                } else {
                    along_settings(source, found, &of_rows)
                });
                panels.push(sources(&of_rows));
            }
            shown.push(name);
        }
    }
    let caption = "Each quantity with its 95% interval, and the sources of its variance. At one setting, a comparison shows by how much it holds.";
    Figure::in_columns(panels, 2, caption)
}

fn block(left: f64, right: f64, height: f64, colour: &'static str) -> Mark {
    Mark::band([[left, 0.0, height], [right, 0.0, height]], colour)
}

fn histogram(estimate: &Estimate) -> Panel {
    let (name, values) = (
        &estimate.quantity,
        Vec::from_iter(estimate.margins.iter().copied().filter(|x| x.is_finite())),
    );
    let [lower, upper] = quantiles(&values, [0.001, 0.999]);
    let step = (upper - lower) / BINS as f64;
    // Zero lies between two bins.
    let (first, mut counts) = ((lower / step).floor(), [0.0; BINS + 2]);
    for bin in values.iter().map(|x| (x / step).floor() - first).filter(|&bin| bin >= 0.0) {
        counts.get_mut(bin as usize).into_iter().for_each(|count| *count += 1.0);
    }
    let bar = |(bin, count): (usize, f64)| {
        let left = (first + bin as f64) * step;
        let (colour, label) = match estimate.is_probability {
            true if left > -0.5 * step => (RED, "holds"),
            true => (GREY, "does not hold"),
            false => (BLUE, ""),
        };
        block(left, left + step, count / (estimate.margins.len() as f64 * step), colour)
            .opacity(0.5)
            .label(label)
    };
    let axis =
        Axis::new(if estimate.is_probability { format!("margin of {name}") } else { name.clone() })
            .including([lower]);
    let bars = counts.into_iter().enumerate().filter(|bin| bin.1 > 0.0).map(bar);
    let panel = Panel::new(axis, Axis::new("density").grounded()).with(bars);
    match estimate.is_probability {
        true => {
            panel.with([Mark::upright(0.0, RED)]).title(format!("P({name}): {}", chance(estimate)))
        }
        false => panel.with(
            [estimate.interval.0, estimate.interval.1]
                .map(|end| Mark::upright(end, BLUE).dashed().label("95% interval")),
        ),
    }
}

fn along_settings(source: &Source<'_>, found: &Propagation, all: &[&Estimate]) -> Panel {
    let (input, name) = (swept(source, &found.inputs, &found.settings), &all[0].quantity);
    let place = |row: usize| input.map_or(row as f64 + 1.0, |k| found.settings[(row, k)]);
    let values = all
        .iter()
        .map(|estimate| {
            [place(estimate.row), estimate.mean, estimate.interval.0, estimate.interval.1]
        })
        .collect();
    let x = input.map_or(Axis::counting("row"), |k| source.axis("", &found.inputs[k]));
    let y = if all[0].is_probability {
        Axis::new(format!("P({name})")).including([0.0])
    } else {
        Axis::new(name)
    };
    Panel::new(x, y).with(estimates(values, input.is_some(), ""))
}

fn sources(all: &[&Estimate]) -> Panel {
    let share = |k: usize| {
        mean(&Vec::from_iter(
            all.iter().map(|estimate| shares(estimate.sources)[k]).filter(|x| x.is_finite()),
        ))
    };
    let bars = (0..SOURCES.len())
        .filter(|&k| share(k) > 0.0)
        .map(|k| block(k as f64 - 0.3, k as f64 + 0.3, share(k), PALETTE[k]).opacity(0.7));
    let title = if all.len() > 1 { ", mean over the settings" } else { "" };
    Panel::new(
        Axis::slots("", SOURCES.map(String::from).into()),
        Axis::new("share of the variance").grounded().including([1.0]),
    )
    .with(bars)
    .title(format!("{}{title}", all[0].quantity))
}
