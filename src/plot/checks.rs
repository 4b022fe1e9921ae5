//! Each observation against its prediction from the other sites.

use fbc_core::text::significant;
use fbc_core::{Result, stats};
use fbc_models::Validation;

use super::Source;
use super::draw::{Axis, BLUE, Figure, GREY, INK, Mark, Panel, Point, RED, thinned};
use super::layout::Placement;

/// The most observations in one panel.
const MOST: usize = 1200;

pub(super) fn residuals(source: &Source<'_>, inputs: &[usize], overall: bool) -> Result<Figure> {
    let check = source.validation()?;
    let (response, prediction) = (source.data.response(), &check.prediction);
    let residual = |i: usize| source.gap(check.observed[i], prediction.pred[i]);
    let against = |axis: Axis, x: &dyn Fn(usize) -> f64| {
        errors(axis, source).with(observations(check, |i| (x(i), residual(i))))
    };
    let input = |&k: &usize| {
        let Placement { axis, places, .. } = Placement::along(source, k);
        against(axis, &|i| places[source.observations[i].0])
    };
    let mut panels: Vec<Panel> = inputs.iter().map(input).collect();
    let mut caption = "Each observation against its prediction from the other sites. A trend or a \
        funnel is something that the model misses."
        .to_owned();
    if overall {
        panels.push(against(source.axis("predicted ", response), &|i| prediction.pred[i]));
        let count = check.observed.len();
        let miss = |i: usize| {
            if source.is_log() { residual(i).ln() * prediction.pred[i] } else { residual(i) }
        };
        let scores: Vec<f64> = (0..count).map(|i| miss(i) / prediction.se[i]).collect();
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let mut expected = vec![0.0; count];
        for (rank, i) in order.into_iter().enumerate() {
            expected[i] = stats::gaussian_quantile((rank as f64 + 0.5) / count as f64);
        }
        let axes = Panel::new(Axis::new("Gaussian quantile"), Axis::new("standardised residual"));
        panels.push(with_diagonal(axes, observations(check, |i| (expected[i], scores[i]))));
        caption += " In the last panel, errors of the predicted size follow the diagonal.";
    }
    Ok(Figure::new(panels, caption + &thinning(check)))
}

pub(super) fn validation(source: &Source<'_>) -> Result<Figure> {
    let check = source.validation()?;
    let (response, prediction) = (source.data.response(), &check.prediction);
    let marks = |x: &dyn Fn(usize) -> f64, origin: &dyn Fn(usize) -> f64| {
        let span = |i: usize| {
            [
                x(i),
                source.gap(prediction.lwr[i], origin(i)),
                source.gap(prediction.upr[i], origin(i)),
            ]
        };
        let spans = thinned(check.observed.len(), MOST).map(span);
        let width = (150.0 / source.sites.nrows() as f64).clamp(1.0, 6.0);
        let bars = Mark::bars(spans, BLUE).size(width).opacity(0.3).label("95% interval");
        [bars]
            .into_iter()
            .chain(observations(check, |i| (x(i), source.gap(check.observed[i], origin(i)))))
    };
    let predicted = |i: usize| prediction.pred[i];
    let [x, y] = ["predicted ", "observed "].map(|what| source.axis(what, response));
    let agreement = with_diagonal(Panel::new(x, y), marks(&predicted, &|_| source.gap(1.0, 1.0)))
        .title(format!("RMSE {}", significant(check.rmse, 3)));
    let by_site = errors(Axis::counting("site"), source)
        .with(marks(&|i| (source.observations[i].0 + 1) as f64, &predicted))
        .title(format!("coverage {:.0}%", 100.0 * check.coverage));
    let caption = "Each observation against its prediction from the other sites, with 95% \
        intervals. Sites are numbered in the order of the field table.";
    Ok(Figure::new(vec![agreement, by_site], caption.to_owned() + &thinning(check)))
}

/// An empty panel for residuals.
fn errors(x: Axis, source: &Source<'_>) -> Panel {
    Panel::new(x, source.gap_axis("residual of"))
        .with([Mark::level(source.gap(1.0, 1.0), GREY).dashed()])
}

/// The observations inside their intervals, and those outside.
fn observations(check: &Validation, place: impl Fn(usize) -> Point) -> [Mark; 2] {
    let Validation { observed, prediction, .. } = check;
    let (inside, outside): (Vec<usize>, Vec<usize>) = thinned(observed.len(), MOST)
        .partition(|&i| (prediction.lwr[i]..=prediction.upr[i]).contains(&observed[i]));
    let size = Mark::dot_size(observed.len());
    let dots = |rows: Vec<usize>, colour| Mark::dots(rows.into_iter().map(&place), colour);
    [
        dots(inside, INK).size(size).opacity(0.7).label("observation"),
        dots(outside, RED).size(size + 1.0).label("outside its 95% interval"),
    ]
}

/// Draws the marks on equal axes, with the line `y = x`.
fn with_diagonal(panel: Panel, marks: impl IntoIterator<Item = Mark>) -> Panel {
    let mut panel = panel.with(marks);
    panel.x.cover(&panel.y);
    panel.y.cover(&panel.x);
    let corners = [f64::NEG_INFINITY, f64::INFINITY].map(|end| (end, end));
    panel.with([Mark::line(corners, GREY).size(1.0).dashed()])
}

fn thinning(check: &Validation) -> String {
    match check.observed.len() {
        ..=MOST => String::new(),
        count => format!(" {MOST} of the {count} observations are shown."),
    }
}
