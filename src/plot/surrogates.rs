//! The surrogates of an on-site model.

use fbc_core::{Error, Result, ensure, stats};
use fbc_gp::nalgebra::DMatrix;
use fbc_models::Site;

use super::Source;
use super::draw::{Axis, BLUE, Figure, GREY, INK, Mark, ORANGE, Panel, RED, thinned};

/// The points of a curve.
const POINTS: usize = 121;
/// The most runs in a panel, and how many of them are picked out as nearest to the curve.
const MOST_RUNS: usize = 400;
const NEAREST: usize = 20;

pub(super) fn profile(
    source: &Source<'_>,
    inputs: &[usize],
    site: Option<usize>,
) -> Result<Figure> {
    let model = source.fit.model();
    let (sites, count) = (model.sites(), model.sites().len());
    ensure!(!inputs.is_empty(), "the model has no calibration input to draw a profile along");
    let mut chosen: Vec<usize> = (0..count).collect();
    chosen.sort_by(|&a, &b| sites[a].fit().loo_rmse.total_cmp(&sites[b].fit().loo_rmse));
    chosen = match site {
        Some(site) => {
            ensure!((1..=count).contains(&site), "there is no site {site}; choose 1 to {count}");
            vec![site - 1]
        }
        None => vec![chosen[0], chosen[count / 2], chosen[count - 1]],
    };
    chosen.dedup();
    let calibration = model.parameters().iter().filter(|parameter| parameter.is_calibration());
    let estimate: Option<Vec<f64>> = calibration.map(|input| source.estimate(input)).collect();
    let estimate =
        estimate.ok_or_else(|| Error::Input("the fit has no draws yet; resume it first".into()))?;
    let cells = inputs.iter().flat_map(|&k| chosen.iter().map(move |&site| (site, k)));
    let panels = cells.map(|(site, k)| along(source, site, k, &estimate)).collect::<Result<_>>()?;
    let mut caption = "A site's surrogate along one calibration input, with its 95% interval. The \
        discrepancy and the noise make up the gap to the observation."
        .to_owned();
    if estimate.len() > 1 {
        caption += " The other inputs are held at their estimates. They vary between the runs, so \
            only the nearest runs need lie close to the curve.";
    }
    Ok(match chosen.len() {
        1 => Figure::new(panels, caption).share_y(),
        columns => {
            caption += " The sites go from the most accurate surrogate to the least.";
            Figure::in_columns(panels, columns, caption)
        }
    })
}

fn along(source: &Source<'_>, index: usize, k: usize, estimate: &[f64]) -> Result<Panel> {
    let (model, data) = (source.fit.model(), source.data);
    let site = &model.sites()[index];
    let scales = &model.scaling().inputs[site.inputs().len()..];
    let xs =
        source.grid(&data.calibration()[k], (scales[k].invert(0.0), scales[k].invert(1.0)), POINTS);
    let at =
        DMatrix::from_fn(POINTS, scales.len(), |i, j| if j == k { xs[i] } else { estimate[j] });
    let curve: Vec<_> = xs.into_iter().zip(site.predict(&at)?).collect();
    let z = stats::gaussian_quantile(0.975);
    let spans = curve.iter().map(|&(x, (mean, sd))| match source.is_log() {
        true => [x, mean / (z * sd / mean).exp(), mean * (z * sd / mean).exp()],
        false => [x, mean - z * sd, mean + z * sd],
    });

    let runs = site.runs();
    let distance = |i: usize| -> f64 {
        let gap =
            |j: usize| (scales[j].apply(runs[(i, 1 + j)]) - scales[j].apply(estimate[j])).powi(2);
        (0..scales.len()).filter(|&j| j != k).map(gap).sum()
    };
    let mut order: Vec<usize> = (0..runs.nrows()).collect();
    order.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    let (near, far) =
        order.split_at(if scales.len() > 1 { NEAREST.min(order.len() / 4) } else { 0 });
    let dots = |rows: &[usize], colour| {
        let kept = thinned(rows.len(), MOST_RUNS).map(|i| rows[i]);
        Mark::dots(kept.map(|i| (runs[(i, 1 + k)], runs[(i, 0)])), colour)
    };

    let is_here = |&i: &usize| source.sites.row(source.observations[i].0).iter().eq(site.inputs());
    let here = Vec::from_iter((0..source.observations.len()).filter(is_here));
    let observed = Vec::from_iter(
        here.iter().filter(|&&i| source.limits[i].is_none()).map(|&i| source.observations[i].1),
    );
    let label = if source.observations.len() > model.sites().len() { "mean " } else { "" };
    let mut title = format!("site {}", index + 1);
    if let ([name], [value]) = (data.experimental(), site.inputs()) {
        title += &format!(": {name} = {}", source.spell(0, *value));
    }
    let panel =
        Panel::new(source.axis("", &data.calibration()[k]), source.axis("", data.response()));
    Ok(panel.title(title).with([
        dots(far, GREY).opacity(if near.is_empty() { 0.9 } else { 0.35 }).label("run"),
        Mark::band(spans, ORANGE).label("surrogate"),
        Mark::line(curve.iter().map(|&(x, (mean, _))| (x, mean)), ORANGE).label("surrogate"),
        dots(near, INK).size(3.6).label("nearest runs"),
        Mark::level(stats::mean(&observed), BLUE).size(1.4).label(format!("{label}observation")),
        Mark::upright(estimate[k], RED).dashed().label("estimate"),
    ]))
}

pub(super) fn accuracy(source: &Source<'_>) -> Figure {
    let sites = source.fit.model().sites();
    let by_site = |axis: Axis, value: &dyn Fn(&Site) -> f64| {
        let points = sites.iter().enumerate().map(|(i, site)| ((i + 1) as f64, value(site)));
        Panel::new(Axis::counting("site"), axis).with([Mark::dots(points, BLUE)])
    };
    // A site whose runs are all equal has no error, which a log axis cannot show.
    let log = sites.iter().all(|site| site.fit().loo_rmse > 0.0);
    let axis = |label: &str| Axis::new(label).log(log);
    let known = source.data.noise_sd().map(|sd| {
        let present = sd.iter().zip(source.data.field().column(0)).filter(|(_, y)| !y.is_nan());
        let sds = present.map(|(sd, y)| if source.is_log() { sd / y } else { *sd });
        stats::mean(&sds.collect::<Vec<_>>())
    });
    let noise = known.or(source.noise_sd(0));
    let name = source.data.response();
    let response = if source.is_log() { format!("log {name}") } else { source.label(name) };
    let scale = source.fit.model().scaling().response;
    let mut panels = vec![
        by_site(axis(&format!("RMSE of {response}")), &|site| site.fit().loo_rmse).with(
            noise.map(|sd| Mark::level(sd, RED).dashed().label("noise sd of an observation")),
        ),
        by_site(axis("RMSE / sd of the runs"), &|site| {
            site.fit().loo_rmse
                / scale.width
                / stats::sd(site.runs().column(0).map(|y| scale.apply(y)).as_slice())
        }),
    ];
    if sites.iter().any(|site| site.failed_runs() > 0) {
        let axis = Axis::new("failed runs (%)").including([0.0]);
        panels.push(by_site(axis, &|site| {
            100.0 * site.failed_runs() as f64 / (site.failed_runs() + site.converged_runs()) as f64
        }));
    }
    let caption = "The error of each site's surrogate in predicting each of its runs from the \
        others. Where it is well above the noise, more runs would help.";
    Figure::new(panels, caption)
}
