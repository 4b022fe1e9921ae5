//! Each input's Sobol indices.

use fbc_core::text::nearest;
use fbc_core::{Result, ensure};
use fbc_models::SobolIndex;

use super::Source;
use super::draw::{Axis, BLUE, Figure, Mark, ORANGE, Panel};
use super::responses::{MOST_PANELS, omission};

/// The most inputs in a panel whose names can be read.
const MOST_INPUTS: usize = 8;

pub(super) fn sensitivity(source: &Source<'_>, name: Option<&str>, seed: u64) -> Result<Figure> {
    let names = source.data.response_names();
    for name in name.iter() {
        ensure!(
            names.contains(name),
            "the fit has no response `{name}`{}",
            nearest(name, names.iter().copied())
        );
    }
    let mut all = source.fit.sensitivity(seed)?;
    all.retain(|index| name.is_none_or(|name| index.response == name));
    let panel = |indices: &[SobolIndex]| {
        let mut indices = indices.to_vec();
        indices.sort_by(|a, b| b.total.total_cmp(&a.total));
        indices.truncate(MOST_INPUTS);
        let marks = |side: f64, colour, label, pick: fn(&SobolIndex) -> (f64, (f64, f64))| {
            let placed =
                || indices.iter().enumerate().map(|(k, index)| (k as f64 + side, pick(index)));
            [
                Mark::bars(placed().map(|(x, (_, ends))| [x, ends.0, ends.1]), colour).label(label),
                Mark::dots(placed().map(|(x, (mean, _))| (x, mean)), colour).label(label),
            ]
        };
        let x = Axis::slots("input", indices.iter().map(|index| index.input.clone()).collect());
        Panel::new(x, Axis::new("share of the variance").including([0.0, 1.0]))
            .with(marks(-0.15, BLUE, "alone", |index| {
                (index.first_order, index.first_order_interval)
            }))
            .with(marks(0.15, ORANGE, "with its interactions", |index| {
                (index.total, index.total_interval)
            }))
            .title(&indices[0].response)
    };
    let responses: Vec<&[SobolIndex]> = all.chunk_by(|a, b| a.response == b.response).collect();
    let shown = if source.data.inputs().len() > MOST_INPUTS {
        format!(" of the {MOST_INPUTS} inputs that matter most")
    } else {
        String::new()
    };
    let caption = format!(
        "The surrogate's Sobol indices{shown}, with 95% intervals.{}",
        omission(responses.len())
    );
    Ok(Figure::in_columns(
        responses.iter().take(MOST_PANELS).map(|indices| panel(indices)).collect(),
        responses.len().min(2),
        caption,
    ))
}
