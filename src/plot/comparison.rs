//! The left-out scores of several fits.

use fbc_models::{Comparison, Standing};

use super::draw::{Axis, Figure, GREY, Mark, PALETTE, Panel};

pub(super) fn comparison(found: &Comparison) -> Figure {
    let (best, colour) = (&found.standings[0], |k: usize| PALETTE[k % PALETTE.len()]);
    let panel = |x: Axis, label: &str| {
        Panel::new(x, Axis::new(label)).with([Mark::level(0.0, GREY).dashed()])
    };
    let total = |(k, standing): (usize, &Standing)| {
        let (x, reach) = (k as f64, 2.0 * standing.se);
        [
            Mark::bars([[x, standing.difference - reach, standing.difference + reach]], colour(k)),
            Mark::dots([(x, standing.difference)], colour(k))
                .label(format!("{}, weight {:.2}", standing.name, standing.weight)),
        ]
    };
    let by_group = |(k, standing): (usize, &Standing)| {
        let differences =
            standing.by_group.iter().zip(&best.by_group).map(|(score, of_best)| score - of_best);
        Mark::dots((1..).map(f64::from).zip(differences), colour(k))
    };
    let names = found.standings.iter().map(|standing| standing.name.clone()).collect();
    let panels = vec![
        panel(Axis::slots("fit", names), "score, less the best fit's")
            .with(found.standings.iter().enumerate().flat_map(total)),
        panel(Axis::counting(&found.left_out.to_string()), "the same, for each")
            .with(found.standings.iter().enumerate().skip(1).map(by_group)),
    ];
    Figure::new(
        panels,
        format!("Left-out scores, with two standard errors of their differences. {found}"),
    )
}
