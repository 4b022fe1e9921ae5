//! Each observation against its prediction from the other sites.

use fbc_core::text::significant;
use fbc_core::{Result, stats};
use fbc_models::{Censoring, LeftOut, NoiseKind, Prediction, Target, Validation};

use super::Source;
use super::draw::{Axis, BLUE, Figure, GREY, INK, Mark, Panel, Point, RED, thinned};
use super::layout::Placement;
use super::observed;
use super::source::of_differences;

/// The most observations in one panel.
const MOST: usize = 1200;
/// That of a count which is 1 once in a hundred times.
const LEAST_SD: f64 = 0.1;

/// The left-out residuals of a response. They are standardised if its noise is meant to be uneven, as they would form a funnel.
pub(super) struct Gaps<'a> {
    source: &'a Source<'a>,
    check: &'a Validation,
    response: &'a str,
    are_standardised: bool,
}

impl<'a> Gaps<'a> {
    pub(super) fn new(source: &'a Source<'a>, check: &'a Validation, response: &'a str) -> Self {
        Self { source, check, response, are_standardised: source.has_uneven_noise(response) }
    }

    /// Of a value `y` of observation `i`.
    fn of(&self, i: usize, y: f64) -> f64 {
        let Prediction { pred, se, .. } = &self.check.prediction;
        if self.are_standardised {
            (y - pred[i]) / se[i].max(least_sd(self.source, self.check, i))
        } else {
            self.source.gap(self.response, y, pred[i])
        }
    }

    fn axes(&self, x: Axis) -> Panel {
        match self.are_standardised {
            true => of_differences(x, format!("standardised residual of {}", self.response)),
            false => self.source.gap_panel(x, "residual of", self.response),
        }
    }

    fn dots(&self, rows: &[usize], place: impl Fn(usize) -> f64) -> Vec<Mark> {
        points("observation", (self.check, &self.source.limits), rows, |i| {
            (place(i), self.of(i, self.check.observed[i]))
        })
    }

    pub(super) fn panel(&self, x: Axis, rows: &[usize], place: impl Fn(usize) -> f64) -> Panel {
        self.axes(x).with(self.dots(rows, place))
    }
}

/// A count that is all but certain may be predicted with no sd at all.
fn least_sd(source: &Source<'_>, check: &Validation, i: usize) -> f64 {
    let output = check.prediction.outputs[i];
    let is_count = source.data.noise_kind(output.response).is_some_and(NoiseKind::is_count);
    if is_count { LEAST_SD / source.divisor(output, Target::Field) } else { 0.0 }
}

pub(super) fn residuals(source: &Source<'_>, inputs: &[usize], overall: bool) -> Result<Figure> {
    let (check, response) = (&source.shown_validation()?, source.data.response());
    let (all, gaps) = (Vec::from_iter(0..check.observed.len()), Gaps::new(source, check, response));
    let input = |&k: &usize| {
        let Placement { axis, places, .. } = Placement::along(source, k);
        gaps.panel(axis, &all, |i| places[source.observations[i].0])
    };
    let mut panels: Vec<Panel> = inputs.iter().map(input).collect();
    let mut caption = format!(
        "Each observation against its prediction from the other {}. A trend or a funnel is something that the model misses.",
        others(check)
    );
    if overall {
        panels.push(
            gaps.panel(source.axis("predicted ", response), &all, |i| check.prediction.pred[i]),
        );
        panels.push(quantiles(source, check, &all));
        caption += " In the last panel, errors of the predicted size follow the diagonal.";
        caption += &caveats(source, &all);
    }
    Ok(Figure::new(panels, caption + &thinning("observations", all.len())))
}

fn others(check: &Validation) -> &'static str {
    if check.left_out == LeftOut::Group { "groups" } else { "sites" }
}

/// The end of a caption, where the [`quantiles`] of these observations need one.
pub(super) fn caveats(source: &Source<'_>, rows: &[usize]) -> String {
    let is_count = |&i: &usize| {
        source.data.noise_kind(source.outputs[i].response).is_some_and(NoiseKind::is_count)
    };
    let of_counts =
        rows.iter().any(is_count).then_some(" Small counts are skewed, so they bend away from it.");
    let of_limits =
        rows.iter().any(|&i| source.limits[i].is_some()).then_some(" Limits have no place there.");
    of_counts.into_iter().chain(of_limits).collect()
}

/// The start of a title, unless the response is drawn in other units than its error has.
fn rmse(source: &Source<'_>, check: &Validation, (rows, rmse): (&[usize], f64)) -> Option<String> {
    let is_plain =
        rows.iter().all(|&i| source.divisor(check.prediction.outputs[i], Target::Field) == 1.0);
    is_plain.then(|| format!("RMSE {}", significant(rmse, 3)))
}

pub(super) fn validation(source: &Source<'_>) -> Result<Figure> {
    let (check, response) = (&source.shown_validation()?, source.data.response());
    let (all, gaps) = (Vec::from_iter(0..check.observed.len()), Gaps::new(source, check, response));
    let (Prediction { pred, lwr, upr, .. }, places) = (&check.prediction, source.sites.nrows());
    let [x, y] = ["predicted ", "observed "].map(|what| source.axis(what, response));
    let dots =
        points("observation", (check, &source.limits), &all, |i| (pred[i], check.observed[i]));
    let marks = [intervals(&all, places, |i| [pred[i], lwr[i], upr[i]])].into_iter().chain(dots);
    let agreement = with_diagonal(Panel::new(x, y), marks)
        .title(rmse(source, check, (&all, check.rmse)).unwrap_or_default());
    let site = |i: usize| (source.observations[i].0 + 1) as f64;
    let by_site = gaps
        .axes(Axis::counting("site"))
        .with([intervals(&all, places, |i| [site(i), gaps.of(i, lwr[i]), gaps.of(i, upr[i])])])
        .with(gaps.dots(&all, site))
        .title(format!("coverage {:.0}%", 100.0 * check.coverage));
    let caption = format!(
        "Each observation against its prediction from the other {}, with 95% intervals. Sites are numbered in the order of the field table.{}",
        others(check),
        observed::note(source, &[0])
    );
    Ok(Figure::new(vec![agreement, by_site], caption + &thinning("observations", all.len())))
}

/// Each residual over its standard error, on the scale that the model has its response on.
pub(super) fn standardised(source: &Source<'_>, check: &Validation) -> Vec<f64> {
    let logs: Vec<bool> =
        source.data.response_names().iter().map(|name| source.has_log_axis(name)).collect();
    let score = |(i, &y): (usize, &f64)| {
        let (pred, is_log) = (check.prediction.pred[i], logs[source.outputs[i].response]);
        (if is_log { (y / pred).ln() * pred } else { y - pred })
            / check.prediction.se[i].max(least_sd(source, check, i))
    };
    check.observed.iter().enumerate().map(score).collect()
}

/// Those of some observations against a Gaussian's quantiles.
pub(super) fn quantiles(source: &Source<'_>, check: &Validation, rows: &[usize]) -> Panel {
    let (scores, mut order) = (standardised(source, check), rows.to_vec());
    order.retain(|&i| source.limits[i].is_none());
    order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
    let rows = &Vec::from_iter(rows.iter().copied().filter(|&i| source.limits[i].is_none()));
    let mut expected = vec![0.0; scores.len()];
    for (rank, i) in order.into_iter().enumerate() {
        expected[i] = stats::gaussian_quantile((rank as f64 + 0.5) / rows.len() as f64);
    }
    let axes = Panel::new(Axis::new("Gaussian quantile"), Axis::new("standardised residual"));
    with_diagonal(axes, points("observation", (check, &[]), rows, |i| (expected[i], scores[i])))
}

/// The intervals of some observations, which stand at this many `places`.
fn intervals(rows: &[usize], places: usize, span: impl Fn(usize) -> [f64; 3]) -> Mark {
    let spans = thinned(rows.len(), MOST).map(|k| span(rows[k]));
    Mark::bars(spans, BLUE)
        .size((150.0 / places as f64).clamp(1.0, 6.0))
        .opacity(0.3)
        .label("95% interval")
}

/// Those of some left-out values that are inside their intervals, which the legend calls `what`, and those outside.
pub(super) fn points(
    what: &str,
    (check, limits): (&Validation, &[Option<Censoring>]),
    rows: &[usize],
    place: impl Fn(usize) -> Point,
) -> Vec<Mark> {
    let Validation { observed, prediction: Prediction { lwr, upr, .. }, .. } = check;
    let side = |i: usize| limits.get(i).copied().flatten();
    let is_inside = |&i: &usize| match side(i) {
        Some(Censoring::Below) => lwr[i] <= observed[i],
        Some(Censoring::Above) => observed[i] <= upr[i],
        None => (lwr[i]..=upr[i]).contains(&observed[i]),
    };
    let (inside, outside): (Vec<usize>, Vec<usize>) =
        thinned(rows.len(), MOST).map(|k| rows[k]).partition(is_inside);
    let (size, missed) = (Mark::dot_size(rows.len()), "outside its 95% interval");
    let dots = |rows: &[usize], colour| {
        Mark::dots(rows.iter().copied().filter(|&i| side(i).is_none()).map(&place), colour)
    };
    let arrows =
        |rows: &[usize], colour| observed::limits(limits, rows.iter().copied(), &place, colour);
    let mut marks = vec![
        dots(&inside, INK).size(size).opacity(0.7).label(what),
        dots(&outside, RED).size(size + 1.0).label(missed),
    ];
    marks.extend(arrows(&inside, INK).map(|mark| mark.size(size).opacity(0.7)));
    marks.extend(
        arrows(&outside, RED).map(|mark| mark.size(size).label("limit outside its 95% interval")),
    );
    marks
}

/// Some left-out values of one response against their predictions. `what` they are goes in the legend, and `how` they came
/// about on the axis.
pub(super) fn agreement(
    source: &Source<'_>,
    (check, limits): (&Validation, &[Option<Censoring>]),
    (response, rows): (usize, &[usize]),
    [what, how]: [&str; 2],
) -> Panel {
    let scores = &check.by_response[response];
    let Prediction { pred, lwr, upr, .. } = &check.prediction;
    let [x, y] = ["predicted ", how].map(|prefix| source.axis(prefix, &scores.response));
    let bars = intervals(rows, rows.len(), |i| [pred[i], lwr[i], upr[i]]);
    let dots = points(what, (check, limits), rows, |i| (pred[i], check.observed[i]));
    let coverage = format!("coverage {:.0}%", 100.0 * scores.coverage);
    let title =
        Vec::from_iter(rmse(source, check, (rows, scores.rmse)).into_iter().chain([coverage]));
    with_diagonal(Panel::new(x, y), [bars].into_iter().chain(dots)).title(title.join(", "))
}

/// Draws the marks on equal axes, with the line `y = x`.
fn with_diagonal(panel: Panel, marks: impl IntoIterator<Item = Mark>) -> Panel {
    let mut panel = panel.with(marks);
    panel.x.cover(&panel.y);
    panel.y.cover(&panel.x);
    let corners = [f64::NEG_INFINITY, f64::INFINITY].map(|end| (end, end));
    panel.with([Mark::line(corners, GREY).size(1.0).dashed()])
}

pub(super) fn thinning(what: &str, count: usize) -> String {
    match count {
        ..=MOST => String::new(),
        count => format!(" {MOST} of the {count} {what} are shown."),
    }
}
