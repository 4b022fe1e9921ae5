//! The tables of calibration inputs that have levels, or that vary between groups.

use fbc_core::text::{digits_to_show, significant};
use fbc_models::{Level, LevelProbabilities, Member, Population};

use super::html::{heading, note, picture, table};
use crate::plot::{Plot, PlotKind, Source};

/// Beyond so many levels, those without draws are left out.
const MOST_LEVELS: usize = 12;

pub(super) fn levels(source: &Source<'_>) -> String {
    let section = |found: &LevelProbabilities| {
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        let row = |level: &Level| {
            vec![level.label.clone(), percent(level.prior), percent(level.probability)]
        };
        let shown = Vec::from_iter(
            found
                .levels
                .iter()
                .filter(|level| found.levels.len() <= MOST_LEVELS || level.probability > 0.0)
                .map(row),
        );
        let omission = match found.levels.len() - shown.len() {
            0 => String::new(),
            count => note(&format!("The other {count} levels have no draws.")),
        };
        heading(3, &format!("Levels of {}", found.input))
            + &table(&[&found.input, "prior", "probability"], 1, shown)
            + &omission
    };
    source.fit.level_probabilities().iter().map(section).collect()
}

pub(super) fn populations(source: &Source<'_>) -> String {
    let section = |population: &Population| {
        let row = |member: &Member| {
            let digits =
                if member.sd > 0.0 { digits_to_show(member.median, member.sd, 3) } else { 5 };
            let [median, lower, upper] = [member.median, member.interval.0, member.interval.1]
                .map(|x| significant(x, digits));
            vec![
                member.name.clone(),
                median,
                significant(member.sd, 2),
                format!("{lower} to {upper}"),
            ]
        };
        let header = |first| [first, "median", "sd", "95% interval"];
        [
            heading(3, &format!("Population of {}", source.label(&population.input))),
            table(&header(""), 1, [&population.centre, &population.new_member, &population.spread].map(row)),
            note("The spread is the population's sd on the logit of the input's range. The rest is in the input's units."),
            table(&header(source.data.group_column().unwrap_or_default()), 1, population.members.iter().map(row)),
        ]
        .concat()
    };
    match &source.fit.populations(0.95).unwrap_or_default()[..] {
        [] => String::new(),
        all => {
            picture("Groups", Plot::new(source.fit, PlotKind::Groups).figure(source))
                + &String::from_iter(all.iter().map(section))
        }
    }
}
