//! The probabilities of an input's levels, as bars.

use fbc_models::Level;

use super::draw::{Axis, BLUE, GREY, Mark, Panel};
use super::variable::Variable;

/// Where each level stands, as far as the draws reach.
fn placed<'a>(variable: &'a Variable<'_>) -> Vec<(f64, &'a Level)> {
    let levels = &variable.levels;
    if variable.has_slots {
        return (0..).map(f64::from).zip(levels).collect();
    }
    let is_drawn = |level: &Level| level.probability > 0.0;
    let first = levels.iter().position(is_drawn).unwrap_or(0).saturating_sub(2);
    let last = levels.iter().rposition(is_drawn).unwrap_or(0) + 2;
    levels.iter().take(last + 1).skip(first).map(|level| (level.value, level)).collect()
}

fn bars(variable: &Variable<'_>, unit: f64) -> Mark {
    Mark::columns(
        placed(variable).into_iter().map(|(x, level)| (x, level.probability / unit)),
        0.7,
        BLUE,
    )
}

/// The posterior alone, with a peak of 1.
pub(super) fn unit_bars(variable: &Variable<'_>) -> Mark {
    bars(variable, variable.levels.iter().map(|level| level.probability).fold(0.0, f64::max))
}

/// Named levels lie along the vertical axis, which has room for their labels.
pub(super) fn panel(variable: &Variable<'_>) -> Panel {
    let priors = placed(variable).into_iter().map(|(x, level)| [level.prior, x - 0.45, x + 0.45]);
    let marks = [
        bars(variable, 1.0).label("probability of a level"),
        Mark::segments(priors, GREY).label("prior of a level"),
    ];
    let probability = Axis::new("probability").grounded();
    match variable.has_slots {
        true => Panel::new(probability, variable.axis()).with(marks.map(Mark::transposed)),
        false => Panel::new(variable.axis(), probability).with(marks),
    }
}
