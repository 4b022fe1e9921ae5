//! The greedy choice of experiments.

use std::collections::BTreeSet;
use std::ops::Range;

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use rayon::prelude::*;

use super::information::Outlook;
use super::linearised::Linearised;
use super::request::{SuggestOptions, Suggestion, sift};
use super::settings::{Settings, VALUES};
use crate::fit::Fit;
use crate::fit::linearisation::Directions;
use crate::work::Stage;

/// The most pairs of values whose covariances are held, over all draws.
const PAIRS: usize = 12_000_000;

struct Chooser<'a> {
    fit: &'a Fit,
    points: Vec<Vec<f64>>,
    directions: Directions,
    count: usize,
    /// At each of the points.
    aim: Option<Vec<Linearised>>,
}

impl Fit {
    /// Chooses settings of the experimental inputs whose observations would say most about κ, allowing for the bias,
    /// the noise and the surrogate's error, or about an [aim](SuggestOptions::aim). A setting may come more than once.
    ///
    /// With several responses, an experiment measures what the best observed setting has. Where the candidates have an
    /// [index](SuggestOptions::index), or the data no experimental input, it is one point of the curves.
    pub fn suggest_experiments(
        &self,
        count: usize,
        options: &SuggestOptions,
    ) -> Result<Suggestion> {
        let (model, mut warnings) = (&self.model, Vec::new());
        model.data().ensure_ungrouped("suggesting experiments")?;
        options.check(model, count, model.data().experimental().len())?;
        let (points, directions) = self.anchors()?;
        let categories = Vec::from_iter(
            model
                .free_kappa()
                .map(|input| input.column())
                .filter(|name| model.data().is_categorical(name)),
        );
        ensure!(
            categories.len() < model.free_inputs() || options.quantities.is_some(),
            "experiments are chosen for inputs that are numbers, and every free one here is a category"
        );
        warnings.extend(categories.iter().map(|name| Warning::new("unused", format!("`{name}` is a category, and the experiments are not chosen to tell its levels apart."))));
        let mut rng = stream_for(options.seed, Purpose::Suggestion, 0);
        let all = Settings::new(model, options, &mut rng, &mut warnings)?;
        let aim = options
            .quantities
            .as_ref()
            .map(|aim| self.linearise(aim, &points, options.seed))
            .transpose()?;
        let chooser = Chooser { fit: self, points, directions, count, aim };
        let chosen = chooser.choose(all.clone());
        let (Settings { inputs, index, .. }, gain) = match chosen {
            Err(_) if model.surrogate().is_exact() => {
                let mut said = Vec::new();
                let working = chooser.working(&all, &mut said)?;
                warnings.extend(said.into_iter().filter(|_| options.candidates.is_some()));
                chooser.choose(working)?
            }
            other => other?,
        };
        let scaled = model.scaling().points(&inputs);
        warnings.extend(model.scaling().extrapolation(model.data(), &scaled, "experiments"));
        Ok(Suggestion { inputs, index, gain, warnings })
    }
}

impl Chooser<'_> {
    /// Too many settings to hold at once compete in heats first.
    fn choose(&self, mut settings: Settings) -> Result<(Settings, Vec<f64>)> {
        let size = (VALUES / settings.measured.iter().map(Vec::len).max().unwrap_or(1)).max(20);
        while settings.len() > size {
            let (heats, mut winners) = (settings.len().div_ceil(size), BTreeSet::new());
            for heat in 0..heats {
                let rows: Vec<usize> = (heat..settings.len()).step_by(heats).collect();
                let (best, _) = self.greedy(&settings.select(&rows), self.count.min(size / 4))?;
                winners.extend(best.into_iter().map(|k| rows[k]));
            }
            settings = settings.select(&Vec::from_iter(winners));
        }
        let (rows, gain) = self.greedy(&settings, self.count)?;
        Ok((settings.select(&rows), gain))
    }

    fn greedy(&self, settings: &Settings, count: usize) -> Result<(Vec<usize>, Vec<f64>)> {
        let mut end = 0;
        let range = |values: &Vec<_>| {
            end += values.len();
            end - values.len()..end
        };
        let experiments: Vec<Range<usize>> = settings.measured.iter().map(range).collect();
        let (model, step) = (&self.fit.model, (self.points.len() * end * end).div_ceil(PAIRS));
        let points: Vec<Vec<f64>> = self.points.iter().step_by(step).cloned().collect();
        let mut outlooks = self.fit.conditioned(&points, &[], |conditioned, index| {
            let values = model.values(&points[index]);
            Outlook::new(
                model,
                conditioned,
                (&self.directions, &values),
                settings,
                self.aim.as_ref().map(|all| &all[index * step]),
            )
        })?;
        let meter = self.fit.meter(Stage::Suggestions, count);
        let next = |_| {
            let prospects: Vec<Vec<f64>> =
                outlooks.par_iter().map(|outlook| outlook.prospects(&experiments)).collect();
            let mean = |k: usize| {
                prospects.iter().map(|of_draw| of_draw[k]).sum::<f64>() / prospects.len() as f64
            };
            let gain = |k: usize| {
                (
                    k,
                    if self.aim.is_some() {
                        (0.5 * (mean(experiments.len()) / mean(k)).ln()).max(0.0)
                    } else {
                        mean(k)
                    },
                )
            };
            let best = (0..experiments.len())
                .rev()
                .map(gain)
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default();
            outlooks.par_iter_mut().for_each(|outlook| outlook.take(&experiments[best.0]));
            meter.tick().map(|()| best)
        };
        (0..count).map(next).collect()
    }

    /// The settings at which a direct simulator fails at none of the draws.
    fn working(&self, settings: &Settings, warnings: &mut Vec<Warning>) -> Result<Settings> {
        let each: Vec<_> =
            (0..settings.len()).map(|k| settings.select(&[k]).points(&self.fit.model)).collect();
        let works = self.fit.conditioned(&self.points, &[], |conditioned, _| {
            Ok(each
                .iter()
                .map(|points| conditioned.surrogate_at(points).is_ok())
                .collect::<Vec<_>>())
        })?;
        let mut rows = (0..settings.len()).collect();
        let always_works = |k: usize| works.iter().all(|at_draw| at_draw[k]);
        sift(&mut rows, always_works, "make the simulator fail", warnings)?;
        Ok(settings.select(&rows))
    }
}
