//! The draws themselves: in order, and against each other.

use fbc_core::{Result, ensure};
use fbc_models::parts::Role;
use fbc_models::{Fit, Parameter};

use super::density::unit_density;
use super::draw::{Axis, BLUE, Figure, Mark, PALETTE, Panel, thinned};
use super::variable::Variable;

/// The most draws in one panel.
const MOST_DRAWS: usize = 1600;
/// The most parameters in a plot of pairs, and the number that it is filled up to.
const MOST_PAIRED: usize = 8;
const USUALLY_PAIRED: usize = 4;

pub(crate) fn trace(fit: &Fit, parameters: &[&Parameter], log_posterior: bool) -> Result<Figure> {
    let (variables, run) = Variable::drawn(fit, parameters)?;
    let (length, thin) = (run.draws_per_chain(), run.lengths().thin);
    let kept = thinned(length, (MOST_DRAWS / run.chains()).clamp(20, 400));
    let panel = |axis: Axis, values: &[f64]| {
        let chain = |(index, draws): (usize, &[f64])| {
            let points = kept.clone().map(|i| (((i + 1) * thin) as f64, draws[i]));
            let line = Mark::line(points, PALETTE[index % PALETTE.len()]).size(0.6).opacity(0.8);
            match run.chains() <= PALETTE.len() {
                true => line.label(format!("chain {}", index + 1)),
                false => line,
            }
        };
        let iterations = Axis::counting("iteration").tight().including([(length * thin) as f64]);
        Panel::new(iterations, axis).with(values.chunks(length).enumerate().map(chain))
    };
    let mut panels: Vec<Panel> =
        variables.iter().map(|variable| panel(variable.axis(), &variable.values)).collect();
    panels.extend(log_posterior.then(|| panel(Axis::new("log posterior"), &run.log_densities())));
    let caption = format!(
        "{} of each chain, after warm-up. Chains that have converged overlap, \
        and do not drift.",
        portion(kept.count(), length)
    );
    Ok(Figure::new(panels, caption))
}

/// With fewer than two parameters `chosen`, it adds the calibration inputs, and then those that
/// they most often trade against.
pub(super) fn pairs<'a>(fit: &'a Fit, mut chosen: Vec<&'a Parameter>) -> Result<Figure> {
    if chosen.len() < 2 {
        let mut others: Vec<&Parameter> = fit.model().free_parameters().collect();
        others.retain(|parameter| chosen.iter().all(|other| other.name() != parameter.name()));
        others.retain(|parameter| parameter.role() != Role::Latent);
        others.sort_by_key(|parameter| match parameter.role() {
            _ if parameter.is_calibration() => 0,
            _ if parameter.class() == "spread" => 1,
            Role::Mean if !parameter.is_of_surrogate() => 1,
            Role::Variance if !parameter.is_of_surrogate() => 2,
            _ => 3,
        });
        let inputs = others.iter().filter(|parameter| parameter.is_calibration()).count();
        let least = if chosen.is_empty() { USUALLY_PAIRED } else { 1 };
        chosen.extend(others.into_iter().take(inputs.max(least)));
    }
    let (variables, _) = Variable::drawn(fit, &chosen[..chosen.len().min(MOST_PAIRED)])?;
    ensure!(variables.len() > 1, "only one parameter was sampled, so there are no pairs to plot");
    let count = variables[0].values.len();
    let kept = thinned(count, if variables.len() > 5 { MOST_DRAWS / 3 } else { MOST_DRAWS });
    let axis = |of: &Variable<'_>| of.axis().including(kept.clone().map(|i| of.jittered(i, 0)));
    let panel = |row: usize, column: usize| {
        let (x, y) = (&variables[column], &variables[row]);
        if row == column {
            let panel = Panel::new(axis(x), Axis::bare().including([1.0]));
            return unit_density(x).into_iter().fold(panel, Panel::clipping);
        }
        let points = kept.clone().map(|i| (x.jittered(i, 0), y.jittered(i, 1)));
        Panel::new(axis(x), axis(y)).with([Mark::dots(points, BLUE).opacity(0.25)])
    };
    let mut caption = format!(
        "{}, with each parameter's density on the diagonal. A ridge means \
        that the data fix a combination of two parameters better than either one.",
        portion(kept.clone().count(), count)
    );
    if chosen.len() > MOST_PAIRED {
        caption += &format!(" Only the first {MOST_PAIRED} of {} are shown.", chosen.len());
    }
    Ok(Figure::triangle(variables.len(), panel, caption))
}

fn portion(shown: usize, count: usize) -> String {
    if shown < count { format!("{shown} of the {count} draws") } else { "The draws".into() }
}
