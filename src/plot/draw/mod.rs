//! Figures as SVG, PNG and PDF. Nothing here knows about calibration.

mod axis;
mod figure;
mod mark;
mod outlines;
mod panel;
mod pdf;
mod png;
mod text;

pub(crate) use axis::Axis;
pub(crate) use figure::Figure;
pub(crate) use mark::{Mark, Point};
pub(crate) use panel::Panel;
pub(crate) use pdf::to_pdf;
pub(crate) use png::rasterise;
pub(crate) use text::escape;

// The colours are Okabe and Ito's, which colour-blind readers can tell apart.
pub(crate) const BLUE: &str = "#0072b2";
pub(crate) const ORANGE: &str = "#e69f00";
pub(crate) const RED: &str = "#d55e00";
pub(crate) const GREEN: &str = "#009e73";
pub(crate) const PALETTE: [&str; 6] = [BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", RED];
pub(crate) const INK: &str = "#222";
pub(crate) const GREY: &str = "#777";

/// `count` values at even steps from `lower` to `upper`.
pub(crate) fn grid((lower, upper): (f64, f64), count: usize) -> Vec<f64> {
    (0..count).map(|i| lower + (upper - lower) * (i as f64 / (count - 1) as f64)).collect()
}

/// At most `most` indices below `count`, at even steps.
pub(crate) fn thinned(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let kept = count.min(most);
    (0..kept).map(move |i| i * count / kept)
}
