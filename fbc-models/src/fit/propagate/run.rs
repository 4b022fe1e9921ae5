//! Samples of quantities from a fit.

use fbc_core::stats::quantiles;
use fbc_core::{Result, ensure};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::estimate::{Estimate, Propagation, warnings_of};
use super::exchange::exchanged;
use super::options::PropagateOptions;
use super::redraws::{Redraws, Versions};
use crate::data::distinct_rows;
use crate::fit::predict::joint::samples_of;
use crate::fit::predict::mixture::check_level;
use crate::fit::predict::points::check_values;
use crate::fit::{Fit, Method, PredictOptions, Target};
use crate::parts::Further;
use crate::quantity::{Quantities, Scenario};
use crate::work::Stage;

/// The samples, and how many of them share a posterior draw beyond that many draws: for most models, and for large ones.
const SAMPLES: [usize; 2] = [4000, 1000];
const SHARING: [(usize, usize); 2] = [(2, 2000), (5, 200)];
/// The range of the number of samples, and the most of all quantities at all settings.
const FEWEST: usize = 20;
const MOST: usize = 50_000_000;
/// The least points that are drawn together.
const BLOCK: usize = 64;
impl Fit {
    /// The distribution of each quantity at each of its settings, and the sources of its variance.
    ///
    /// ```
    /// use fbc_core::prior::Gaussian;
    /// use fbc_models::{Data, Discrepancy, KohModel, PropagateOptions, Quantities, nalgebra::DMatrix};
    ///
    /// let field = DMatrix::from_row_slice(3, 2, &[0.41, 0.2, 0.98, 0.5, 1.61, 0.8]);
    /// let data = Data::field_only(field, &[(1.0, 3.0)])?.with_names("force", &["x"], &["k"])?.with_noise_sd(&[0.02])?;
    /// let model = KohModel::direct(data, |x: &[f64], k: &[f64]| Some(k[0] * x[0])).discrepancy(Discrepancy::None).build()?;
    /// let fit = model.calibrate(&fbc_mcmc::Blocked::default(), &fbc_mcmc::Settings::default())?;
    /// let snaps = Quantities::default().with("snaps", "force > 2")?.vary("x", Gaussian::new(0.9, 0.1)?);
    /// let found = &fit.propagate(&snaps, &PropagateOptions::default())?.estimates[0];
    /// assert!((found.mean - 0.16).abs() < 0.03 && found.sources.conditions > 0.8);
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn propagate(
        &self,
        quantities: &Quantities,
        options: &PropagateOptions,
    ) -> Result<Propagation> {
        let (model, scenario) = (&self.model, &Scenario::new(quantities, self.model.data())?);
        let size = usize::from(model.abilities().is_large());
        let (samples, rows, count) = (
            options.samples.unwrap_or(SAMPLES[size]),
            scenario.settings.nrows(),
            scenario.names.len(),
        );
        check_level(options.level)?;
        ensure!(
            (FEWEST..=MOST / (5 * count).max(rows * count)).contains(&samples),
            "these quantities and settings take {FEWEST} to {} samples, not {samples}",
            MOST / (5 * count).max(rows * count)
        );
        let (further, mut warnings) = self.vet(scenario, options, samples)?;
        let points = self.points(
            Method::Bayesian,
            (samples / SHARING[size].0).max(SHARING[size].1).min(samples),
        )?;
        let exchanged = exchanged(model, &points);
        let has_kappa = points.len() > 1 && model.free_inputs() > 0;

        let split = (has_kappa && !model.surrogate().is_exact())
            .then(|| self.variance_split().ok())
            .flatten();
        let through_kappa = has_kappa.then(|| split.map_or(0.0, |split| split.overall.surrogate));
        let per_row = scenario.width().max(1) * (1 + usize::from(scenario.moves_points()));
        let step = (BLOCK.max(model.study().sites().len()) / per_row)
            .clamp(1, MOST / 5 / (samples * count));
        let (meter, mut estimates) =
            (self.meter(Stage::Predictions, rows.div_ceil(step) * points.len()), Vec::new());
        for first in (0..rows).step_by(step) {
            let rows = first..rows.min(first + step);
            let redraws = Redraws {
                model,
                scenario,
                target: options.target,
                rows: rows.clone(),
                samples,
                seed: options.seed,
            };
            let all = self.predicting(&points, &further, |conditioned, point| {
                meter.tick()?;
                let other = exchanged.as_ref().map(|all| model.values(&all[point]));
                redraws.at_draw(
                    conditioned,
                    (&model.values(&points[point]), other.as_deref()),
                    samples_of(point, points.len(), samples),
                )
            })?;
            let all: Vec<Versions> = all.concat();
            estimates.par_extend((0..rows.len() * count).into_par_iter().map(|k| {
                let versions: Vec<Versions> =
                    all[k..].iter().step_by(rows.len() * count).copied().collect();
                let is_probability = scenario.formulas[k % count].is_probability();
                Estimate::new(
                    (&scenario.names[k % count], first + k / count),
                    is_probability,
                    &versions,
                    options.level,
                    through_kappa,
                )
            }));
        }
        warnings.extend(
            (0..count)
                .flat_map(|k| warnings_of(&Vec::from_iter(estimates[k..].iter().step_by(count)))),
        );
        let shown: Vec<usize> = (0..scenario.experimental + usize::from(scenario.has_index))
            .filter(|&k| !scenario.varies(k))
            .collect();
        let inputs = shown.iter().map(|&k| scenario.columns[k].clone()).collect();
        Ok(Propagation {
            inputs,
            settings: scenario.settings.select_columns(&shown),
            estimates,
            warnings,
        })
    }

    /// Refuses settings at which the model cannot predict. Returns what it needs to predict at them, and the warnings about them.
    fn vet(
        &self,
        scenario: &Scenario,
        options: &PropagateOptions,
        samples: usize,
    ) -> Result<(Vec<Further>, Vec<Warning>)> {
        let (rows, given) = (
            0..scenario.settings.nrows(),
            PredictOptions { runs: options.runs.clone(), ..PredictOptions::default() },
        );
        let drawn: Vec<Vec<f64>> = (0..if scenario.moves_points() { samples } else { 1 })
            .map(|sample| scenario.setting(0, (options.seed, sample)))
            .collect();
        self.check_settings(scenario, &drawn)?;
        // The tails of a condition may always lie beyond the data, so its bulk is judged.
        let (mut warnings, mut further) = (Vec::<Warning>::new(), Vec::new());
        for end in [0.05, 0.95].into_iter().take(drawn.len()) {
            let bulk = |k: usize| {
                let values = Vec::from_iter(drawn.iter().map(|setting| setting[k]));
                let [quantile] = quantiles(&values, [end]);
                values.into_iter().filter(|&x| x <= quantile).fold(f64::NAN, f64::max)
            };
            let bulk: Vec<f64> = (0..scenario.columns.len()).map(bulk).collect();
            let of_row = |row: usize| {
                (0..bulk.len())
                    .map(|k| if scenario.varies(k) { bulk[k] } else { scenario.settings[(row, k)] })
                    .collect()
            };
            let settings: Vec<Vec<f64>> = rows.clone().map(of_row).collect();
            self.check_settings(scenario, &settings)?;
            let (at, of_values, outputs) = scenario.points(&settings);
            let (given, mut of_outputs) = (given.clone().target(options.target), Vec::new());
            given.detailed(self.model.data(), (&of_values, outputs.clone()), &mut of_outputs)?;
            for warning in
                self.cautions(&at, (&of_values, &outputs), &given)?.into_iter().chain(of_outputs)
            {
                warnings.extend(
                    warnings.iter().all(|known| known.code() != warning.code()).then_some(warning),
                );
            }
        }
        if self.model.is_on_site() && options.target != Target::Discrepancy {
            let all = |row: usize| {
                (0..drawn.len()).map(move |sample| scenario.setting(row, (options.seed, sample)))
            };
            let all: Vec<Vec<f64>> = rows.flat_map(all).collect();
            let at = DMatrix::from_fn(all.len(), scenario.experimental, |i, k| all[i][k]);
            let points = self.model.study().points(&at.select_rows(&distinct_rows(&at).0));
            further = self.model.parts().further(&points, options.runs.as_ref())?;
        }
        Ok((further, warnings))
    }

    /// Refuses inputs that the model cannot take, and an index that a named curve does not reach.
    pub(crate) fn check_settings(&self, scenario: &Scenario, settings: &[Vec<f64>]) -> Result<()> {
        let (data, at) = (
            self.model.data(),
            DMatrix::from_fn(settings.len(), scenario.experimental, |i, k| settings[i][k]),
        );
        check_values(
            &self.model,
            &at,
            if scenario.moves_points() { "drawn setting" } else { "setting" },
        )?;
        for output in if scenario.has_index { scenario.points(settings).2 } else { Vec::new() } {
            let response = &data.all_responses()[output.response];
            ensure!(
                response.covers(output.index),
                "`{}` was not simulated at `{}` = {}",
                response.name(),
                data.index().unwrap_or_default(),
                output.index.unwrap_or_default()
            );
        }
        Ok(())
    }
}
