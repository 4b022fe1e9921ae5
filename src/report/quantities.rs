//! The section of the quantities that the model was given.

use fbc_core::Result;
use fbc_core::text::{ends, significant};
use fbc_models::{Estimate, PropagateOptions, Propagation, ReportedQuantity};

use super::html::{heading, note, picture, table};
use crate::plot::Source;
use crate::plot::quantity::{SOURCES, chance, quantities, shares};

pub(super) fn section(source: &Source<'_>) -> String {
    let reported = &source.fit.model().options().quantities;
    if reported.is_empty() {
        return String::new();
    }
    let propagate = |each| source.fit.propagate(&each, &PropagateOptions::default());
    let found: Vec<Result<Propagation>> =
        ReportedQuantity::each(reported).unwrap_or_default().into_iter().map(propagate).collect();
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    for (quantity, found) in reported.iter().zip(&found) {
        let conditions: String = quantity
            .conditions
            .iter()
            .map(|(name, text)| format!(", with {name} = {text}"))
            .collect();
        notes.push(format!("`{}` is {}{conditions}.", quantity.name, quantity.expression));
        match found {
            Ok(found) => {
                let own =
                    found.estimates.iter().filter(|estimate| estimate.quantity == quantity.name);
                rows.extend(own.clone().map(|estimate| row(source, found, estimate)));
                notes.extend(own.clone().any(|estimate| estimate.needs_runs).then(|| {
                    format!("The surrogate's error decides `{}`, so more runs would help. `fbc suggest --for` says where.", quantity.name)
                }));
                let new: Vec<String> = found
                    .warnings
                    .iter()
                    .map(ToString::to_string)
                    .filter(|text| !notes.contains(text))
                    .collect();
                notes.extend(new);
            }
            Err(error) => notes.push(format!("It is left out: {error}.")),
        }
    }
    let (header, found) = (
        [&["quantity", "setting", "mean", "95% interval"][..], &SOURCES].concat(),
        Vec::from_iter(found.into_iter().flatten()),
    );
    let meaning = "These are of reality. A comparison's mean is its probability, and its interval is what the Monte Carlo error leaves of that. The last columns are the shares of the variance.";
    let figure =
        (!found.is_empty()).then(|| picture("Their distributions", Ok(quantities(source, &found))));
    [
        heading(2, "Quantities"),
        table(&header, 2, rows),
        note(meaning),
        notes.iter().map(|text| note(text)).collect(),
        figure.unwrap_or_default(),
    ]
    .concat()
}

fn row(source: &Source<'_>, found: &Propagation, estimate: &Estimate) -> Vec<String> {
    let stated = |(name, &value): (&String, &f64)| {
        format!(
            "{name} = {}",
            source.data.label(name, value).map_or_else(|| significant(value, 4), str::to_owned)
        )
    };
    let setting: Vec<String> =
        found.inputs.iter().zip(&found.settings.row(estimate.row)).map(stated).collect();
    let mean =
        if estimate.is_probability { chance(estimate) } else { significant(estimate.mean, 4) };
    let interval = ends(estimate.interval.0, estimate.interval.1, 3).join(" to ");
    let shares = shares(estimate.sources)
        .map(|share| if share.is_nan() { String::new() } else { format!("{:.0}%", 100.0 * share) });
    [estimate.quantity.clone(), setting.join(", "), mean, interval]
        .into_iter()
        .chain(shares)
        .collect()
}
