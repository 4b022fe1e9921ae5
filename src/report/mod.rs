//! A fit as one HTML page.

mod html;
mod inputs;
mod lead;
mod quantities;
mod tables;

use fbc_core::Result;
use fbc_mcmc::Summary;
use fbc_models::parts::Role;
use fbc_models::{Fit, LeftOut, Parameter};
use html::{heading, picture};

use crate::plot::draw::escape;
use crate::plot::{Plot, PlotKind, Source, density, second_sweep, trace};

/// The most draws that the page's predictions mix.
const DRAWS: usize = 200;
/// Traces are the heaviest pictures, so the page shows those of a few parameters.
const TRACES: usize = 5;

/// A fit as one HTML page, which needs no network and no script.
///
/// It leads with the calibrated inputs and the [verdict](Fit::verdict). Pictures, validation,
/// parameters, priors and data follow. A picture that cannot be drawn gives way to a line that says
/// why. The same fit always gives the same page.
///
/// ```
/// use fbc::{Data, KohModel, Settings, nalgebra::DMatrix};
///
/// let field = DMatrix::from_row_slice(3, 2, &[0.41, 0.2, 0.98, 0.5, 1.61, 0.8]);
/// let data = Data::field_only(field, &[(1.0, 3.0)])?.with_names("force", &["x"], &["stiffness"])?;
/// let model = KohModel::direct(data, |x: &[f64], k: &[f64]| Some(k[0] * x[0])).build()?;
/// let page = fbc::report(&model.optimize(&Settings::default())?)?;
/// assert!(page.starts_with("<!DOCTYPE html>") && page.contains("stiffness"));
/// # Ok::<(), fbc::Error>(())
/// ```
pub fn report(fit: &Fit) -> Result<String> {
    let (source, summary) = (Source::new(fit, DRAWS), fit.summary());
    let plot = |wanted: bool, title: &str, kind: PlotKind| match wanted {
        true => picture(title, Plot::new(fit, kind).figure(&source)),
        false => String::new(),
    };
    let (inputs, mut others): (Vec<&Parameter>, Vec<&Parameter>) =
        shown(fit).partition(|parameter| parameter.is_calibration());
    // Many components have too many parameters to draw.
    let is_crowded = others.len() > 48;
    others.retain(|parameter| !is_crowded || parameter.component().is_none());
    let sampled = fit.run().is_some();
    let densities = |title: &str, parameters: &[&Parameter]| match parameters {
        [_, ..] if sampled => picture(title, density(fit, parameters)),
        _ => String::new(),
    };
    let traces =
        sampled.then(|| picture("Selected traces", trace(fit, &traced(fit, &summary), true)));
    let on_site = fit.model().site_surrogates().is_some();
    let swept = second_sweep(&source);
    let curves = swept.map(|k| {
        let input = &source.data.experimental()[k];
        let figure = Plot::new(fit, PlotKind::Fits).parameter(input).figure(&source);
        picture(&format!("Along {input}"), figure)
    });
    let title = match source.data.all_responses().len() {
        ..=3 => format!("Calibration of {}", source.data.response()),
        count => format!("Calibration of {count} responses"),
    };
    let by_site = fit.model().study().sites().len() == source.data.sites();
    let left_out = match source.validation() {
        Ok(check) if check.left_out == LeftOut::Group => "Groups",
        _ if by_site => "Sites",
        _ => "Observations",
    };
    let body = [
        heading(1, &title),
        lead::estimates(&source),
        lead::verdict(&source, &summary),
        densities("Calibration inputs", &inputs),
        inputs::levels(&source),
        inputs::populations(&source),
        tables::variance_split(fit),
        quantities::section(&source),
        heading(2, "Fit"),
        plot(true, "Data and predictions", PlotKind::Fits),
        curves.unwrap_or_default(),
        plot(source.has_discrepancy(), "Discrepancy", PlotKind::Discrepancy),
        plot(fit.model().basis().is_some(), "Basis", PlotKind::Basis),
        plot(on_site, "Accuracy of the surrogates", PlotKind::Surrogates),
        plot(on_site && !inputs.is_empty(), "Profiles of the surrogates", PlotKind::Profile),
        heading(2, "Validation"),
        tables::validation(&source),
        plot(true, &format!("{left_out} left out"), PlotKind::Validation),
        plot(true, "Residuals", PlotKind::Residuals),
        plot(fit.model().surrogate().learns_from_runs(), "Runs left out", PlotKind::Runs),
        heading(2, "Parameters"),
        tables::parameters(&source, &summary),
        traces.unwrap_or_default(),
        plot(sampled && inputs.len() + others.len() > 1, "Pairs", PlotKind::Pairs),
        densities("Other parameters", &others),
        plot(fit.optima().is_some(), "Optima", PlotKind::Optima),
        heading(2, "Priors"),
        tables::priors(fit.model()),
        heading(2, "Data"),
        tables::data(&source),
        heading(2, "Model and run"),
        tables::settings(&source),
    ];
    // A picture that was stopped must not pass for one that cannot be drawn.
    fit.heed_watcher()?;
    Ok(format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8"/>
<meta name="viewport" content="width=device-width, initial-scale=1"/>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'"/>
<meta name="generator" content="FBC {}"/>
<title>{}</title>
<style>
{}</style>
</head>
<body>
{}</body>
</html>
"#,
        env!("CARGO_PKG_VERSION"),
        escape(&title),
        include_str!("style.css"),
        body.concat()
    ))
}

/// The free parameters, without the many latent ones.
fn shown(fit: &Fit) -> impl Iterator<Item = &Parameter> {
    fit.model().free_parameters().filter(|parameter| parameter.role() != Role::Latent)
}

/// The calibration inputs, and then the parameters that mixed worst.
fn traced<'a>(fit: &'a Fit, summary: &Summary) -> Vec<&'a Parameter> {
    let rank = |parameter: &Parameter| match parameter.is_calibration() {
        true => -1.0,
        false => summary.get(parameter.name()).map_or(0.0, |row| row.ess_bulk.max(0.0)),
    };
    let mut parameters: Vec<&Parameter> = shown(fit).collect();
    parameters.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let inputs = parameters.iter().filter(|parameter| parameter.is_calibration()).count();
    parameters.truncate(TRACES.max(inputs + 1));
    parameters
}
