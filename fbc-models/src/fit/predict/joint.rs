//! Draws that are joint over rows, responses and the points of a curve.

use std::ops::Range;

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Generator, Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::options::{PredictOptions, Target};
use crate::data::{Output, Points, Scale, Study, distinct_outputs};
use crate::fit::Fit;

use crate::posterior::{Conditioned, NewErrors, Realisation, Realiser};
use crate::work::Stage;

/// The most numbers in all the draws.
const MOST: usize = 100_000_000;

/// Draws of several values together, in the responses' units.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointDraws {
    /// A draw in each row, and a value in each column.
    pub values: DMatrix<f64>,
    /// The row of the inputs that each value is at.
    pub rows: Vec<usize>,
    /// Which of several responses each is of, and where on its curve.
    pub outputs: Vec<Output>,
    /// Those of a [`Prediction`](crate::Prediction).
    pub warnings: Vec<Warning>,
}

/// The values that a joint draw is of. Those with the same inputs and output differ by their noise alone.
pub(crate) struct Values {
    target: Target,
    all: Points,
    distinct: Points,
    /// For each value, which of the distinct points it is, and its scale.
    places: Vec<usize>,
    scales: Vec<Scale>,
    outputs: Vec<Output>,
}

impl Values {
    /// Each is an output at a row of the inputs `at`.
    pub(crate) fn new(
        study: &Study,
        at: &DMatrix<f64>,
        (rows, outputs): (&[usize], &[Output]),
        target: Target,
    ) -> Self {
        let inputs = at.select_rows(rows);
        let (all, (firsts, places)) = (
            study.points(&inputs).of_outputs(outputs.to_vec()),
            distinct_outputs(&inputs, outputs),
        );
        let usual = Vec::from_iter(
            (0..study.data().all_responses().len()).map(|r| study.data().usual_trials(r)),
        );
        let with_trials = |&output: &Output| Output {
            trials: output.trials.or(usual[output.response]),
            ..output
        };
        let scales = outputs.iter().map(|&output| target.scale(study, output)).collect();
        Self {
            target,
            distinct: all.select(&firsts, study.scaling()),
            all,
            places,
            scales,
            outputs: outputs.iter().map(with_trials).collect(),
        }
    }

    pub(crate) fn realiser<'a>(&self, conditioned: &'a Conditioned<'_>) -> Result<Realiser<'a>> {
        Realiser::new(conditioned, &self.distinct, self.target != Target::Discrepancy)
    }

    /// The errors of new observations, if those are the target.
    pub(crate) fn errors<'a>(
        &self,
        conditioned: &Conditioned<'a>,
    ) -> Result<Option<NewErrors<'a>>> {
        (self.target == Target::Field).then(|| conditioned.new_errors(&self.all)).transpose()
    }

    pub(crate) fn draw(&self, realiser: &Realiser<'_>, rng: &mut Generator) -> Realisation {
        if self.target == Target::Surrogate {
            realiser.draw_unconditioned(rng)
        } else {
            realiser.draw(rng)
        }
    }

    /// The target in the user's units, with this `noise` if there is any.
    pub(crate) fn of(
        &self,
        Realisation { surrogate, bias, .. }: &Realisation,
        noise: Option<(&NewErrors<'_>, &mut Generator)>,
    ) -> Vec<f64> {
        let has_bias = f64::from(!self.target.is_simulated());
        let latent = self.places.iter().map(|&place| surrogate[place] + has_bias * bias[place]);
        match noise {
            Some((errors, rng)) => {
                errors.observe(latent.collect(), (&self.outputs, &self.scales), rng)
            }
            None => latent.zip(&self.scales).map(|(value, scale)| scale.invert(value)).collect(),
        }
    }
}

/// Which of so many `samples` come from one of so many `points`.
pub(crate) fn samples_of(point: usize, points: usize, samples: usize) -> Range<usize> {
    point * samples / points..(point + 1) * samples / points
}

impl Fit {
    /// So many draws of what [`predict_with`](Self::predict_with) describes, each joint over all its values. They take the posterior's
    /// draws at even steps, and use each several times if those are too few.
    ///
    /// ```
    /// use fbc_models::{Data, KohModel, PredictOptions, Target, nalgebra::DMatrix};
    ///
    /// let field = DMatrix::from_row_slice(3, 2, &[0.41, 0.2, 0.98, 0.5, 1.61, 0.8]);
    /// let model = KohModel::direct(Data::field_only(field, &[(1.0, 3.0)])?, |x: &[f64], u: &[f64]| Some(u[0] * x[0])).build()?;
    /// let fit = model.calibrate(&fbc_mcmc::Blocked::default(), &fbc_mcmc::Settings::default())?;
    /// let at = DMatrix::from_column_slice(2, 1, &[0.6, 0.61]);
    /// let draws = fit.predict_samples(&at, &PredictOptions::default().target(Target::Reality), 500, 1)?.values;
    /// assert!(draws.row_iter().filter(|draw| draw[1] > draw[0]).count() > 450);
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn predict_samples(
        &self,
        at: &DMatrix<f64>,
        options: &PredictOptions,
        samples: usize,
        seed: u64,
    ) -> Result<JointDraws> {
        let (request, empty) = self.request(at, options)?;
        let (count, known) = (request.rows.len(), request.draws.len());
        ensure!(samples > 0 && count > 0, "at least one sample of one value is needed");
        ensure!(
            samples <= MOST / count,
            "{samples} samples of {count} values are too many; ask for at most {}",
            MOST / count
        );
        let used = known.min(samples);
        let points: Vec<Vec<f64>> =
            (0..used).map(|i| request.draws[i * known / used].clone()).collect();
        let values =
            Values::new(self.model.study(), at, (&request.rows, &request.outputs), options.target);
        let meter = self.meter(Stage::Predictions, used);
        let by_point = self.predicting(&points, &request.further, |conditioned, point| {
            meter.tick()?;
            let (realiser, errors) = (values.realiser(conditioned)?, values.errors(conditioned)?);
            let draw = |sample: usize| {
                let rng = &mut stream_for(seed, Purpose::Prediction, sample);
                values.of(&values.draw(&realiser, rng), errors.as_ref().zip(Some(rng)))
            };
            Ok(samples_of(point, used, samples).flat_map(draw).collect::<Vec<f64>>())
        })?;
        let values = DMatrix::from_row_iterator(samples, count, by_point.into_iter().flatten());
        Ok(JointDraws {
            values,
            rows: request.rows,
            outputs: request.outputs,
            warnings: empty.warnings,
        })
    }
}
