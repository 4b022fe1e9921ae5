//! The quantities at one draw, and again as more and more of that draw is made afresh.

use std::ops::Range;

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Generator, Result};

use crate::fit::Target;
use crate::fit::predict::joint::Values;
use crate::model::Model;

use crate::posterior::{Conditioned, NewErrors, Realisation, Realiser};
use crate::quantity::{Arguments, Scenario};

/// The versions of one sample. The first is the sample itself. The next four have, in turn, new noise, a new bias as well, a new
/// surrogate too, and then other parameters of the bias. The last is the first under the conditions of its [`partner`].
pub(super) const SAMPLE: usize = 0;
pub(super) const NOISE: usize = 1;
pub(super) const BIAS: usize = 2;
pub(super) const SURROGATE: usize = 3;
pub(super) const PARAMETERS: usize = 4;
pub(super) const CONDITIONS: usize = 5;

/// One quantity's value and margin in each version.
pub(super) type Versions = [[f64; 2]; 6];

/// A sample whose posterior draw lies far from this one's.
pub(super) fn partner(sample: usize, samples: usize) -> usize {
    (sample + samples / 2) % samples
}

/// The work on some rows of the settings.
pub(super) struct Redraws<'a> {
    pub(super) model: &'a Model,
    pub(super) scenario: &'a Scenario,
    pub(super) target: Target,
    pub(super) rows: Range<usize>,
    pub(super) samples: usize,
    pub(super) seed: u64,
}

/// One sample's points, and the draws there.
struct Place<'a> {
    values: Values,
    realiser: Realiser<'a>,
    errors: Option<NewErrors<'a>>,
}

impl Redraws<'_> {
    /// Its rows under a sample's conditions, and then under its partner's.
    fn settings(&self, sample: usize) -> Vec<Vec<f64>> {
        let samples = [sample, partner(sample, self.samples)]
            .into_iter()
            .take(1 + usize::from(self.scenario.has_conditions()));
        samples
            .flat_map(|sample| {
                self.rows.clone().map(move |row| self.scenario.setting(row, (self.seed, sample)))
            })
            .collect()
    }

    /// `visit(sample, settings, place)` for each of these samples.
    fn each(
        &self,
        conditioned: &Conditioned<'_>,
        samples: Range<usize>,
        mut visit: impl FnMut(usize, &[Vec<f64>], &Place<'_>),
    ) -> Result<()> {
        let mut known: Option<Place<'_>> = None;
        for sample in samples {
            let settings = self.settings(sample);
            let place = match known.take().filter(|_| !self.scenario.moves_points()) {
                Some(place) => place,
                None => {
                    let (at, rows, outputs) = self.scenario.points(&settings);
                    let values =
                        Values::new(self.model.study(), &at, (&rows, &outputs), self.target);
                    Place {
                        realiser: values.realiser(conditioned)?,
                        errors: values.errors(conditioned)?,
                        values,
                    }
                }
            };
            visit(sample, &settings, known.insert(place));
        }
        Ok(())
    }

    /// The generators of a sample's processes and of its noise. What is drawn afresh takes its partner's, so that the versions lead
    /// step by step from the one sample to the other, and a source that does not matter gets no share by chance.
    fn streams(&self, sample: usize) -> [Generator; 2] {
        [0, 1].map(|k| {
            stream_for(
                self.seed,
                Purpose::Prediction,
                2 * (self.rows.start * self.samples + sample) + k,
            )
        })
    }

    /// For each of these `samples`, row and quantity. `conditioned` stands at the `values`, and is left elsewhere if there are
    /// `exchanged` ones.
    pub(super) fn at_draw(
        &self,
        conditioned: &mut Conditioned<'_>,
        (values, exchanged): (&[f64], Option<&[f64]>),
        samples: Range<usize>,
    ) -> Result<Vec<Versions>> {
        let (model, width) = (self.model, self.scenario.width());
        let kappa = model.study().unscale(&model.parts().kappa_of(values, None));
        let count = self.rows.len() * self.scenario.formulas.len();
        let evaluate = |settings: &[Vec<f64>],
                        place: &Place<'_>,
                        realisation: &Realisation,
                        noise: &mut Generator| {
            let outputs = place.values.of(realisation, place.errors.as_ref().zip(Some(noise)));
            let mut found = Vec::with_capacity(2 * count);
            for (row, setting) in settings.iter().enumerate() {
                let given =
                    Arguments { setting, kappa: &kappa, outputs: &outputs[row * width..][..width] };
                found.extend(self.scenario.formulas.iter().map(|formula| formula.evaluate(given)));
            }
            found
        };
        let has_bias = !self.target.is_simulated() && !model.bias().is_zero();
        let mut of_means = (has_bias && !model.surrogate().is_exact())
            .then(|| model.density.on_means_like(conditioned));
        of_means.iter_mut().try_for_each(|of_means| of_means.move_to(values))?;

        let mut all: Vec<Versions> = Vec::with_capacity(samples.len() * count);
        self.each(conditioned, samples.clone(), |sample, settings, place| {
            let ([mut own, mut noise], realiser) = (self.streams(sample), &place.realiser);
            let [mut other, other_noise] = self.streams(partner(sample, self.samples));
            let first = place.values.draw(realiser, &mut own);
            let rebiased = of_means
                .as_ref()
                .map(|of_means| realiser.redraw_bias(&first, of_means, &mut other.clone()));
            let afresh = place.values.draw(realiser, &mut other);
            let rebiased = rebiased.as_ref().unwrap_or(if has_bias { &afresh } else { &first });
            let found = evaluate(settings, place, &first, &mut noise);
            let again = [&first, rebiased, &afresh].map(|realisation| {
                evaluate(settings, place, realisation, &mut other_noise.clone())
            });
            all.extend((0..count).map(|k| {
                [
                    found[k],
                    again[0][k],
                    again[1][k],
                    again[2][k],
                    again[2][k],
                    found[found.len() - count + k],
                ]
            }));
        })?;
        if exchanged.is_some_and(|values| has_bias && conditioned.move_to(values).is_ok()) {
            self.each(conditioned, samples.clone(), |sample, settings, place| {
                let [mut other, mut noise] = self.streams(partner(sample, self.samples));
                let found = evaluate(
                    settings,
                    place,
                    &place.values.draw(&place.realiser, &mut other),
                    &mut noise,
                );
                let versions = all[(sample - samples.start) * count..][..count].iter_mut();
                versions.zip(found).for_each(|(versions, found)| versions[PARAMETERS] = found);
            })?;
        }
        Ok(all)
    }
}
