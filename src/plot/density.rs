//! Marginal posteriors beside their priors.

use std::f64::consts::{LN_10, TAU};

use fbc_core::{Result, stats};
use fbc_models::{Fit, Parameter};

use super::draw::{Axis, BLUE, Figure, GREY, Mark, Panel, Point, RED, grid};
use super::levels;
use super::variable::Variable;

/// The points of a curve.
const POINTS: usize = 160;

pub(crate) fn density(fit: &Fit, parameters: &[&Parameter]) -> Result<Figure> {
    let (variables, _) = Variable::drawn(fit, parameters)?;
    let mut caption = "The posterior, with its central 80% interval, and the prior unless it is \
        improper."
        .to_owned();
    if variables.iter().any(Variable::is_log) {
        caption += " On a logarithmic axis the density and the mode are those of the logarithm.";
    }
    if variables.iter().any(|variable| !variable.levels.is_empty()) {
        caption += " A category or a whole number has a bar for each of its levels.";
    }
    Ok(Figure::new(variables.iter().map(panel).collect(), caption))
}

fn panel(variable: &Variable<'_>) -> Panel {
    if !variable.levels.is_empty() {
        return levels::panel(variable);
    }
    let label = if variable.is_log() { "density per decade" } else { "density" };
    let mut panel = Panel::new(variable.axis().tight(), Axis::new(label).grounded());
    let Some(estimate) = Estimate::new(variable) else {
        return panel.with([Mark::upright(variable.values[0], RED).label("every draw")]);
    };
    let curve = estimate.curve(estimate.range, POINTS);
    let [lower, upper] = stats::quantiles(&estimate.values, [0.1, 0.9]);
    let peak = curve.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    panel = panel.with([
        shade(&curve).opacity(0.12).label("posterior"),
        Mark::line(curve, BLUE).label("posterior"),
        shade(&estimate.curve((lower, upper), POINTS / 2)).label("80% interval"),
        Mark::bars([[peak.0, 0.0, peak.1]], RED).size(1.2).label("mode"),
    ]);
    let Some(ends) = variable.parameter.prior_quantiles([1e-4, 1.0 - 1e-4]) else { return panel };
    let (mut lower, mut upper) = estimate.range;
    // A calibration input shows its whole prior, unless that would squeeze the posterior to a spike.
    let (first, last) = (lower.min(estimate.along(ends[0])), upper.max(estimate.along(ends[1])));
    if variable.parameter.is_calibration() && last - first < 4.0 * (upper - lower) {
        (lower, upper) = (first, last);
    }
    let prior = grid((lower, upper), POINTS).into_iter().map(|z| {
        let x = estimate.shown(z);
        let jacobian = if variable.is_log() { LN_10 * x } else { 1.0 };
        (x, jacobian * variable.parameter.prior_density(variable.flip(x)))
    });
    let prior: Vec<Point> = prior.collect();
    for &(x, height) in &prior {
        panel.x.include(x);
        panel.y.include(height.min(1.5 * peak.1));
    }
    panel.clipping(Mark::line(prior, GREY).size(1.3).dashed().label("prior"))
}

/// The posterior alone, with a peak of 1.
pub(super) fn unit_density(variable: &Variable<'_>) -> Vec<Mark> {
    if !variable.levels.is_empty() {
        return vec![levels::unit_bars(variable)];
    }
    let Some(estimate) = Estimate::new(variable) else {
        return vec![Mark::upright(variable.values[0], BLUE)];
    };
    let mut curve = estimate.curve(estimate.range, POINTS);
    let peak = curve.iter().map(|point| point.1).fold(0.0, f64::max);
    curve.iter_mut().for_each(|point| point.1 /= peak);
    vec![shade(&curve), Mark::line(curve, BLUE).size(1.3)]
}

fn shade(curve: &[Point]) -> Mark {
    Mark::band(curve.iter().map(|&(x, height)| [x, 0.0, height]), BLUE)
}

/// A Gaussian kernel density estimate along the axis. Near an end of the support it is locally
/// linear, since a plain one would sag there.
struct Estimate {
    log: bool,
    /// Along the axis, and sorted.
    values: Vec<f64>,
    bandwidth: f64,
    support: (f64, f64),
    /// Where it is worth drawing.
    range: (f64, f64),
}

impl Estimate {
    /// `None` if the draws are all equal.
    fn new(variable: &Variable<'_>) -> Option<Self> {
        let log = variable.is_log();
        let along = |x: f64| if log { x.log10() } else { x };
        let mut values: Vec<f64> = variable.values.iter().copied().map(along).collect();
        values.sort_by(f64::total_cmp);
        let support = variable.parameter.support();
        let ends = [support.lower(), support.upper()].map(|end| along(variable.flip(end)));
        let support = stats::range(&ends);
        // The median gap between deciles is 0.32 sd for a Gaussian. Unlike the sd, it ignores the
        // distance between modes.
        let deciles =
            stats::quantiles(&values, std::array::from_fn::<_, 11, _>(|i| i as f64 / 10.0));
        let gaps: Vec<f64> = deciles.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let spread = stats::sd(&values).min(stats::quantiles(&gaps, [0.5])[0] / 0.32);
        let [low, high] = stats::quantiles(&values, [0.001, 0.999]);
        let bandwidth =
            (1.2 * spread * (values.len() as f64).powf(-0.2)).max((high - low) / POINTS as f64);
        let range =
            ((low - 2.5 * bandwidth).max(support.0), (high + 2.5 * bandwidth).min(support.1));
        (high - low > 1e-12 * high.abs()).then_some(Self { log, values, bandwidth, support, range })
    }

    fn along(&self, x: f64) -> f64 {
        if self.log { x.log10() } else { x }
    }

    fn shown(&self, z: f64) -> f64 {
        if self.log { 10_f64.powf(z) } else { z }
    }

    fn curve(&self, range: (f64, f64), count: usize) -> Vec<Point> {
        let Self { values, bandwidth, support, .. } = self;
        let kernel = |u: f64| (-0.5 * u * u).exp() / TAU.sqrt();
        let point = |z: f64| {
            // The kernel's mass and first two moments inside the support.
            let [a, b] = [support.0, support.1].map(|end| ((end - z) / bandwidth).clamp(-9.0, 9.0));
            let m0 = stats::gaussian_cdf(b) - stats::gaussian_cdf(a);
            let (m1, m2) = (kernel(a) - kernel(b), m0 + a * kernel(a) - b * kernel(b));
            let [first, last] =
                [-4.0, 4.0].map(|reach| values.partition_point(|&x| x < z + reach * bandwidth));
            let offsets = values[first..last].iter().map(|x| (x - z) / bandwidth);
            let sum: f64 = offsets.map(|u| (m2 - m1 * u) * kernel(u)).sum();
            let height = sum / ((m0 * m2 - m1 * m1) * values.len() as f64 * bandwidth);
            (self.shown(z), height.max(0.0))
        };
        grid(range, count).into_iter().map(point).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_keeps_its_slope_up_to_its_ends() {
        let unit = (0.0, 1.0);
        let values = grid(unit, 4001).into_iter().map(f64::sqrt).collect();
        let estimate = Estimate { log: false, values, bandwidth: 0.05, support: unit, range: unit };
        assert!(estimate.curve(unit, 11).iter().all(|(x, height)| (height - 2.0 * x).abs() < 0.02));
    }
}
