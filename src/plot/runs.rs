//! Simulator runs against their predictions by surrogates that were fitted without them.

use fbc_core::Result;

use super::Source;
use super::checks::{agreement, thinning};
use super::draw::Figure;
use super::responses::{MOST_PANELS, omission};

/// One panel for each of these responses.
pub(super) fn left_out(source: &Source<'_>, responses: &[usize]) -> Result<Figure> {
    let check = source.fit.cross_validate_surrogate()?;
    let (prediction, mut most) = (&check.prediction, 0);
    let panel = |&response: &usize| {
        let is_of_response = |i: &usize| prediction.outputs[*i].response == response;
        let rows: Vec<usize> = (0..check.observed.len()).filter(is_of_response).collect();
        most = most.max(rows.len());
        agreement(source, (&check, &[]), (response, &rows), ["run", "simulated "])
    };
    let panels = responses.iter().take(MOST_PANELS).map(panel).collect();
    let caption = format!(
        "Each of {} runs against its prediction by a surrogate that was fitted without it, with 95% intervals.",
        check.groups
    );
    Ok(Figure::new(
        panels,
        caption + &omission(responses.len()) + &thinning("values in a panel", most),
    ))
}
