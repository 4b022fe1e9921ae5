//! The groups' values of each input that varies, beside their population.

use std::fmt;

use fbc_core::Result;
use fbc_core::stats::{quantiles, sd};
use fbc_core::text::{ends, significant};

use crate::fit::predict::mixture::check_level;
use crate::fit::{Fit, Method};
use crate::parts::Population as Part;
use crate::posterior::Owner;

/// The most draws that are summarised.
const DRAWS: usize = 8000;

/// The posterior of one group's value, or of one number that describes them all.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Member {
    /// The group's name, or else `centre`, `spread` or `new member`.
    pub name: String,
    /// Its median.
    pub median: f64,
    /// Its sd.
    pub sd: f64,
    /// Its central interval.
    pub interval: (f64, f64),
}

/// A calibration input that [varies](crate::Data::with_varying) between groups, in its column's units. It prints as a sentence.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Population {
    /// The input's name.
    pub input: String,
    /// The probability inside the intervals.
    pub level: f64,
    /// The population's median.
    pub centre: Member,
    /// Its sd on the logit of the input's range.
    pub spread: Member,
    /// The value of a group that was not observed.
    pub new_member: Member,
    /// A draw of that for each posterior draw.
    pub new_draws: Vec<f64>,
    /// The observed groups, in the order of the field table.
    pub members: Vec<Member>,
}

impl fmt::Display for Population {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let span = |Member { interval, .. }: &Member| ends(interval.0, interval.1, 3).join(" to ");
        write!(
            f,
            "{} varies between {} groups. Their centre is {} ({}% interval {}), and a new member has an sd of {} and lies from {}.",
            self.input,
            self.members.len(),
            significant(self.centre.median, 3),
            (self.level * 1e6).round() / 1e4,
            span(&self.centre),
            significant(self.new_member.sd, 2),
            span(&self.new_member)
        )
    }
}

impl Fit {
    /// Each input that varies between groups, with intervals at this `level`. A fit without draws has none.
    pub fn populations(&self, level: f64) -> Result<Vec<Population>> {
        check_level(level)?;
        let (model, data) = (&self.model, self.model.data());
        if data.groups().is_empty() || self.run().is_none_or(|run| run.draws_per_chain() < 2) {
            return Ok(Vec::new());
        }
        let (all, size) = (
            Vec::from_iter(
                self.points(Method::Bayesian, DRAWS)?.iter().map(|point| model.values(point)),
            ),
            1 + data.groups().len(),
        );
        let summarise = |name: &str, draws: &[f64]| {
            let [lower, median, upper] =
                quantiles(draws, [0.5 - 0.5 * level, 0.5, 0.5 + 0.5 * level]);
            Member { name: name.to_owned(), median, sd: sd(draws), interval: (lower, upper) }
        };
        let population = |(rank, k): (usize, usize)| {
            let scale = model.scaling().inputs[data.experimental().len() + k];
            let each = |value: &dyn Fn(f64, &[f64]) -> f64| {
                let blocks = |values| {
                    [Owner::Calibration, Owner::Population]
                        .map(|owner| model.parts().block(owner, values))
                };
                Vec::from_iter(
                    all.iter()
                        .map(|values| blocks(values))
                        .map(|[kappa, own]| value(kappa[k], &own[rank * size..][..size])),
                )
            };
            let of_group = |group: Option<usize>| {
                each(&|centre, own| scale.invert(Part::member(centre, own, group)))
            };
            let new_draws = of_group(None);
            Population {
                input: data.calibration()[k].clone(),
                level,
                centre: summarise("centre", &each(&|centre, _| scale.invert(centre))),
                spread: summarise("spread", &each(&|_, own| own[0])),
                new_member: summarise("new member", &new_draws),
                members: data
                    .groups()
                    .iter()
                    .enumerate()
                    .map(|(g, name)| summarise(name, &of_group(Some(g))))
                    .collect(),
                new_draws,
            }
        };
        Ok(data.varying().into_iter().enumerate().map(population).collect())
    }
}
