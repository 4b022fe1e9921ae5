//! The top of the page: the answer, and whether to trust it.

use fbc_core::internal::{digits_to_show, significant};
use fbc_core::stats;
use fbc_mcmc::{Summary, Warning};
use fbc_models::{Fit, Parameter};

use super::html::{note, prose};
use crate::plot::Source;
use crate::plot::draw::escape;

/// The warnings that make the draws unusable as they are.
const GRAVE: [&str; 6] = ["unfinished", "stuck", "rhat", "ess", "many-divergences", "nan"];

pub(super) fn estimates(source: &Source<'_>) -> String {
    let narrowing = source.fit.narrowing();
    let card = |parameter: &Parameter| {
        let name = parameter.input().unwrap_or(parameter.name());
        let draws = source.fit.run().and_then(|run| run.draws_of(parameter.name()));
        let [lower, upper] = stats::quantiles(&draws.unwrap_or_default(), [0.025, 0.975]);
        let estimate = source.estimate(parameter);
        let number = |value: f64| significant(value, digits(estimate, upper - lower));
        let detail = match estimate {
            None => "The run has no draws yet.".to_owned(),
            _ if parameter.fixed().is_some() => "Fixed, not calibrated.".to_owned(),
            _ if lower.is_nan() => "The best optimum, which has no interval.".to_owned(),
            _ => format!("Posterior median; 95% interval {} to {}.", number(lower), number(upper)),
        };
        let sentence = narrowing.iter().find(|own| own.input == name);
        format!(
            "<div class=\"card\"><p class=\"estimate\"><bdi>{}</bdi>{}</p><p>{detail}</p>{}</div>\n",
            escape(name),
            estimate.map_or(String::new(), |value| format!(" = {}", number(value))),
            sentence.map_or(String::new(), |own| note(&own.to_string()))
        )
    };
    let inputs = source.fit.model().parameters().iter().filter(|own| own.is_calibration());
    match inputs.map(card).collect::<String>() {
        cards if cards.is_empty() => note("The simulator has no calibration input."),
        cards => format!("<div class=\"cards\">\n{cards}</div>\n"),
    }
}

/// Enough significant digits to show the spread.
fn digits(estimate: Option<f64>, spread: f64) -> usize {
    if spread > 0.0 { digits_to_show(estimate.unwrap_or_default(), spread, 3) } else { 5 }
}

pub(super) fn verdict(fit: &Fit, summary: &Summary) -> String {
    let (grave, cautions): (Vec<&Warning>, Vec<&Warning>) =
        summary.warnings.iter().partition(|warning| GRAVE.contains(&warning.code()));
    let first = match fit.run() {
        None => block(
            "caution",
            "This fit is an optimum, not a posterior.",
            "It does not say how uncertain the parameters are, and its predictions are too sure. \
            Calibrate to find out.",
            &[],
        ),
        Some(_) if grave.is_empty() => {
            let (mut rhat, mut ess) = (f64::NAN, f64::NAN);
            for own in &summary.parameters {
                (rhat, ess) = (rhat.max(own.rhat), ess.min(own.ess_bulk).min(own.ess_tail));
            }
            let detail = format!(
                "R-hat is at most {rhat:.3}, and every parameter has at least {ess:.0} effective \
                draws. That vouches for the sampling; the validation below tests the model."
            );
            block("good", "The run can be trusted.", &detail, &[])
        }
        Some(_) => block("bad", "The run cannot be trusted yet.", "", &grave),
    };
    if cautions.is_empty() { first } else { first + &block("caution", "Take care.", "", &cautions) }
}

fn block(class: &str, headline: &str, detail: &str, warnings: &[&Warning]) -> String {
    let item = |warning: &&Warning| format!("<li>{}</li>", prose(&warning.to_string()));
    let items: String = warnings.iter().map(item).collect();
    let list = if items.is_empty() { items } else { format!("<ul>{items}</ul>") };
    format!(
        "<div class=\"verdict {class}\"><p><strong>{headline}</strong> {detail}</p>{list}</div>\n"
    )
}
