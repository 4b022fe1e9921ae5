//! Simulator runs against their predictions by surrogates that were fitted without them.

use fbc_core::Result;
use fbc_core::text::significant;

use super::Source;
use super::checks::{intervals, points, thinning_of, with_diagonal};
use super::draw::{Figure, Panel};
use super::responses::{MOST_PANELS, omission};

/// One panel for each of these responses.
pub(super) fn left_out(source: &Source<'_>, responses: &[usize]) -> Result<Figure> {
    let check = source.fit.cross_validate_surrogate()?;
    let (prediction, mut most) = (&check.prediction, 0);
    let panel = |&response: &usize| {
        let is_of_response = |i: &usize| prediction.outputs[*i].response == response;
        let rows: Vec<usize> = (0..check.observed.len()).filter(is_of_response).collect();
        most = most.max(rows.len());
        let scores = &check.by_response[response];
        let [x, y] = ["predicted ", "simulated "].map(|what| source.axis(what, &scores.response));
        let bars = intervals(&rows, rows.len(), |i| {
            [prediction.pred[i], prediction.lwr[i], prediction.upr[i]]
        });
        let dots = points("run", &check, &rows, |i| (prediction.pred[i], check.observed[i]));
        with_diagonal(Panel::new(x, y), [bars].into_iter().chain(dots)).title(format!(
            "RMSE {}, coverage {:.0}%",
            significant(scores.rmse, 3),
            100.0 * scores.coverage
        ))
    };
    let panels = responses.iter().take(MOST_PANELS).map(panel).collect();
    let caption = format!(
        "Each of {} runs against its prediction by a surrogate that was fitted without it, with 95% intervals.",
        check.groups
    );
    Ok(Figure::new(
        panels,
        caption + &omission(responses.len()) + &thinning_of("values in a panel", most),
    ))
}
