//! The probability of each level of a calibration input that is a category or a whole number.

use std::fmt;

/// The most levels that are spelled out.
const SHOWN: usize = 8;

/// One value of such an input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// As the draws have it.
    pub value: f64,
    /// Its label, or else that value as text.
    pub label: String,
    /// Its prior probability.
    pub prior: f64,
    /// Its share of the draws.
    pub probability: f64,
}

/// All the values of one input, in rising order. It prints as a sentence about the likeliest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelProbabilities {
    /// The input's name.
    pub input: String,
    /// Those that its prior allows.
    pub levels: Vec<Level>,
}

impl LevelProbabilities {
    /// How far the data have decided among them, from 0 to 1: the share of the prior's entropy that is gone.
    pub fn decided(&self) -> f64 {
        let entropy = |of: fn(&Level) -> f64| {
            self.levels.iter().map(of).filter(|&p| p > 0.0).map(|p| -p * p.ln()).sum::<f64>()
        };
        if self.levels.len() > 1 {
            1.0 - entropy(|level| level.probability) / entropy(|level| level.prior)
        } else {
            1.0
        }
    }
}

impl fmt::Display for LevelProbabilities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut all = Vec::from_iter(
            self.levels
                .iter()
                .filter(|level| self.levels.len() <= SHOWN || level.probability > 0.0),
        );
        all.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        let others = all.split_off(SHOWN.min(all.len()));
        let mut words = Vec::from_iter(
            all.iter().map(|level| format!("{} {:.1}%", level.label, 100.0 * level.probability)),
        );
        let rest: f64 = others.iter().map(|level| level.probability).sum();
        words.extend((!others.is_empty()).then(|| format!("the others {:.1}%", 100.0 * rest)));
        write!(f, "{}: {}.", self.input, words.join(", "))
    }
}

impl crate::fit::Fit {
    /// For each calibration input that was sampled, and is [categorical](crate::Data::with_categorical) or a
    /// [whole number](crate::Data::with_integer).
    pub fn level_probabilities(&self) -> Vec<LevelProbabilities> {
        let of_input = |(input, draws): (&crate::posterior::Parameter, Vec<f64>)| {
            let (levels, name) = (input.levels.as_ref()?, input.column());
            let mut counts = vec![0.0; levels.values.len()];
            draws.iter().for_each(|&x| counts[levels.position(x)] += 1.0);
            let level = |k: usize| {
                let value = levels.values[k];
                let label =
                    self.model.data().label(name, value).map_or(value.to_string(), str::to_owned);
                Level {
                    value,
                    label,
                    prior: levels.probabilities[k],
                    probability: counts[k] / draws.len() as f64,
                }
            };
            Some(LevelProbabilities {
                input: name.to_owned(),
                levels: (0..counts.len()).map(level).collect(),
            })
        };
        self.calibration_draws().filter_map(of_input).collect()
    }
}
