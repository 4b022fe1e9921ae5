//! The top of the page: the answer, and whether to trust it.

use fbc_core::stats;
use fbc_core::text::{digits_to_show, significant};
use fbc_mcmc::Summary;
use fbc_models::{Answer, Grade, Parameter};

use super::html::{note, prose};
use crate::plot::Source;
use crate::plot::draw::escape;

pub(super) fn estimates(source: &Source<'_>) -> String {
    let discrete = source.fit.level_probabilities();
    let card = |parameter: &Parameter| {
        let name = parameter.input().unwrap_or(parameter.name());
        let draws = source.fit.run().and_then(|run| run.draws_of(parameter.name()));
        let [lower, upper] = stats::quantiles(&draws.unwrap_or_default(), [0.025, 0.975]);
        let estimate = source.estimate(parameter);
        let likeliest = discrete.iter().find(|found| found.input == name).and_then(|found| {
            found.levels.iter().max_by(|a, b| a.probability.total_cmp(&b.probability))
        });
        let estimate = likeliest.map(|level| level.value).or(estimate);
        let number = |value: f64| match source.data.label(name, value) {
            Some(label) => label.to_owned(),
            None if source.data.is_discrete(name) => value.to_string(),
            None => significant(value, digits(estimate, upper - lower)),
        };
        let detail = match (estimate, likeliest) {
            (None, _) => "The run has no draws yet.".to_owned(),
            _ if parameter.fixed().is_some() => "Fixed, not calibrated.".to_owned(),
            _ if lower.is_nan() => "The best optimum, which has no interval.".to_owned(),
            (_, Some(level)) => format!(
                "The likeliest level, with a probability of {:.0}%.",
                100.0 * level.probability
            ),
            _ if source.data.is_varying(name) => format!(
                "The population's centre; 95% interval {} to {}.",
                number(lower),
                number(upper)
            ),
            _ => format!("Posterior median; 95% interval {} to {}.", number(lower), number(upper)),
        };
        format!(
            "<div class=\"card\"><p class=\"estimate\"><bdi>{}</bdi>{}</p><p>{detail}</p>{}</div>\n",
            escape(name),
            estimate.map_or(String::new(), |value| format!(" = {}", escape(&number(value)))),
            source.data.unit(name).map_or(String::new(), |unit| note(&format!("In {unit}.")))
        )
    };
    let inputs =
        source.fit.model().parameters().iter().filter(|parameter| parameter.is_calibration());
    match inputs.map(card).collect::<String>() {
        cards if cards.is_empty() => note("The simulator has no calibration input."),
        cards => format!("<div class=\"cards\">\n{cards}</div>\n"),
    }
}

/// Enough significant digits to show the spread.
fn digits(estimate: Option<f64>, spread: f64) -> usize {
    if spread > 0.0 { digits_to_show(estimate.unwrap_or_default(), spread, 3) } else { 5 }
}

pub(super) fn verdict(source: &Source<'_>, summary: &Summary) -> String {
    let verdict = source.fit.verdict_from(summary, source.validation().ok());
    verdict.all().map(block).collect()
}

fn block(answer: &Answer) -> String {
    let class = match answer.grade {
        Grade::Good => "good",
        Grade::Bad => "bad",
        _ => "caution",
    };
    let warnings = answer.warnings.iter().map(|warning| format!("{warning} [{}]", warning.code()));
    let items = answer.findings.iter().cloned().chain(warnings);
    let items: String = items.map(|text| format!("<li>{}</li>", prose(&text))).collect();
    let list = if items.is_empty() { items } else { format!("<ul>{items}</ul>") };
    format!(
        "<div class=\"verdict {class}\"><p><strong>{}</strong> {}</p>{list}</div>\n",
        answer.question,
        escape(answer.headline)
    )
}
