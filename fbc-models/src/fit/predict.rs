//! Predictions at new inputs.

use fbc_core::internal::Alone;
use fbc_core::{Error, Result, ensure, stats};
use fbc_gp::Pairs;
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::mixture::{Mixture, check_level};
use super::{Fit, PredictOptions, Prediction, Target};
use crate::data::{check_table, describe};
use crate::model::Core;
use crate::posterior::Scalar::{MuB, Sigma2B, Sigma2E};
use crate::posterior::{Evaluator, distinct_rows};
use crate::simulator::converged;
use crate::surrogate::{Extension, OnSite, Surrogate, closest, group_runs};
use crate::{Discrepancy, Site};

/// The most pairs of a point and a draw that are held at once.
const MOST_PARTS: usize = 4_000_000;

impl Fit {
    /// Predicts a new observation at each row of experimental inputs, with a 95% interval.
    pub fn predict(&self, at: &DMatrix<f64>) -> Result<Prediction> {
        self.predict_with(at, &PredictOptions::default())
    }

    /// Predicts at each row of experimental inputs. For [`Target::Simulator`], calibration inputs may
    /// follow them.
    pub fn predict_with(&self, at: &DMatrix<f64>, options: &PredictOptions) -> Result<Prediction> {
        let core = &*self.model.0.core;
        check(core, at, options)?;
        let (points, scaled) =
            (self.points(options.method, options.draws)?, core.scaling.points(at));
        let target = options.target;
        let new_sites = match core.surrogate.on_site() {
            Some(on_site) if target != Target::Discrepancy => {
                fit_new_sites(core, on_site, at, options.runs.as_ref())?
            }
            _ => Vec::new(),
        };
        let variances: Vec<f64> =
            core.field.observations.iter().map(|observation| observation.variance).collect();
        let noise = if target == Target::Field { stats::mean(&variances) } else { 0.0 };
        let mut prediction = Prediction {
            warnings: core.scaling.extrapolation(&core.data, &scaled, "points"),
            ..Prediction::default()
        };
        if target == Target::Field && variances.iter().any(|&variance| variance != variances[0]) {
            prediction.warnings.push(Warning::new(
                "noise",
                "The known noise differs between observations, so a new one gets their mean variance. The target `reality` leaves noise out.",
            ));
        }
        prediction
            .warnings
            .extend((target == Target::Field).then(|| self.held_noise_warning()).flatten());
        let mut scale = core.scaling.response;
        // A discrepancy is a difference of responses, in which their mean cancels; on a log
        // scale it is thus a ratio.
        if target == Target::Discrepancy {
            scale.offset = 0.0;
        }
        let block = (MOST_PARTS / points.len()).clamp(1, 1000);
        for first in (0..at.nrows()).step_by(block) {
            let count = block.min(at.nrows() - first);
            let (raw, scaled) =
                (at.rows(first, count).into_owned(), scaled.rows(first, count).into_owned());
            let block = Block {
                core,
                places: places(core, &new_sites, &scaled),
                raw,
                scaled,
                target,
                noise,
            };
            let parts =
                self.conditioned(&points, |evaluator, values| block.moments(evaluator, values))?;
            let mixture = |k: usize| Mixture::new(parts.iter().map(|draw| draw[k]));
            prediction.extend(count, mixture, options.level, scale);
        }
        Ok(prediction)
    }
}

fn check(core: &Core, at: &DMatrix<f64>, options: &PredictOptions) -> Result<()> {
    let (p, inputs) = (core.data.experimental().len(), core.data.inputs().len());
    check_level(options.level)?;
    ensure!(
        at.ncols() == p || (at.ncols() == inputs && options.target == Target::Simulator),
        "the points have {} columns, but need the {p} experimental inputs; only the target `simulator` takes all {inputs} inputs",
        at.ncols()
    );
    core.data.check_positive("the points", at, 1)?;
    ensure!(
        core.scaling.points(at).iter().all(|x| x.abs() < 1e100),
        "the points must be finite numbers of a sensible size"
    );
    ensure!(
        options.target != Target::Discrepancy || core.options.discrepancy != Discrepancy::None,
        "this model has no discrepancy to predict; it takes reality to be the calibrated simulator"
    );
    ensure!(
        options.runs.is_none() || core.surrogate.on_site().is_some(),
        "only an on-site model takes further runs to predict with"
    );
    Ok(())
}

/// Fits a surrogate at each point that is no field site.
fn fit_new_sites(
    core: &Core,
    on_site: &OnSite,
    at: &DMatrix<f64>,
    runs: Option<&DMatrix<f64>>,
) -> Result<Vec<Site>> {
    let Core { data, scaling, field, .. } = core;
    let (settings, raw) = (&on_site.settings, at.columns(0, field.x.ncols()).into_owned());
    let scaled = scaling.points(&raw);
    let mut new: Vec<usize> = Vec::new();
    for index in distinct_rows(&raw).0 {
        let near = |sites: &DMatrix<f64>| {
            closest(sites, &row(&scaled, index), settings.tolerance).is_some()
        };
        if !near(&field.x) && !near(&scaled.select_rows(&new)) {
            new.push(index);
        }
    }
    let Some(&first) = new.first() else { return Ok(Vec::new()) };
    let runs = runs.ok_or_else(|| Error::Input(format!(
        "point {} ({}) is no field site, and an on-site model can predict there only with simulator runs at that point",
        first + 1,
        describe(data.experimental(), row(&raw, first))
    )))?;
    ensure!(
        runs.ncols() == data.sim().ncols(),
        "the new runs need the {} columns of the simulator's table",
        data.sim().ncols()
    );
    check_table("the table of new runs", runs)?;
    data.check_positive("the new runs", runs, 0)?;
    let (groups, _) = group_runs(runs, scaling, &scaled.select_rows(&new), settings.tolerance);
    let site = |(&index, rows): (&usize, &Vec<usize>)| {
        Site::new(
            &format!("point {}", index + 1),
            &row(&raw, index),
            (runs, rows),
            (data, scaling),
            settings,
        )
    };
    let mut fitted =
        OnSite::new(new.iter().zip(&groups).map(site).collect::<Result<_>>()?, settings.clone());
    fitted.fit(&[], &crate::monitor::Unwatched, &Alone)?;
    Ok(fitted.sites)
}

/// For an on-site model, each point's site, and its index if it is a field site.
fn places<'a>(
    core: &'a Core,
    new: &'a [Site],
    scaled: &DMatrix<f64>,
) -> Vec<Option<(&'a Site, Option<usize>)>> {
    let Some(OnSite { sites, settings, .. }) = core.surrogate.on_site() else { return Vec::new() };
    let others = DMatrix::from_fn(new.len(), core.field.x.ncols(), |i, k| {
        core.scaling.inputs[k].apply(new[i].inputs()[k])
    });
    let place = |k: usize| {
        let among = |sites: &DMatrix<f64>| closest(sites, &row(scaled, k), settings.tolerance);
        among(&core.field.x)
            .map(|i| (&sites[i], Some(i)))
            .or_else(|| among(&others).map(|i| (&new[i], None)))
    };
    (0..scaled.nrows()).map(place).collect()
}

fn row(matrix: &DMatrix<f64>, index: usize) -> Vec<f64> {
    (0..matrix.ncols()).map(|k| matrix[(index, k)]).collect()
}

/// Points that are predicted together.
struct Block<'a> {
    core: &'a Core,
    raw: DMatrix<f64>,
    scaled: DMatrix<f64>,
    places: Vec<Option<(&'a Site, Option<usize>)>>,
    target: Target,
    /// The multiple of `sigma2E` that the target includes.
    noise: f64,
}

impl Block<'_> {
    /// The mean `m + kᵀ C⁻¹ r` and variance `v − kᵀ C⁻¹ k` of the target at each point.
    fn moments(&self, evaluator: &Evaluator<'_>, values: &[f64]) -> Result<Vec<(f64, f64)>> {
        let Core { layout, field, .. } = self.core;
        let (count, sites) = (self.raw.nrows(), field.means.len());
        let [sigma2b, sigma2e, mu_b] =
            [Sigma2B, Sigma2E, MuB].map(|scalar| values[layout.slot(scalar)]);
        let Extension { mut mean, mut variance, mut cross } = match self.target {
            Target::Discrepancy => Extension::zero(count, sites),
            _ => self.simulator(evaluator, values)?,
        };
        if self.target != Target::Simulator {
            mean.iter_mut().for_each(|mean| *mean += mu_b);
            variance.iter_mut().for_each(|variance| *variance += sigma2b);
            if let Some(kernel) = &self.core.discrepancy {
                let pairs = Pairs::between(&self.scaled, &field.x)
                    .correlate(kernel, &values[layout.discrepancy.clone()]);
                for (j, column) in pairs.chunks(count).enumerate() {
                    cross
                        .column_mut(j)
                        .iter_mut()
                        .zip(column)
                        .for_each(|(entry, r)| *entry += sigma2b * r);
                }
            }
        }
        for (j, weight) in evaluator.weights.iter().enumerate() {
            mean.iter_mut().zip(cross.column(j)).for_each(|(mean, entry)| *mean += weight * entry);
        }
        evaluator.factor().forward_rows(&mut cross);
        for j in 0..sites {
            variance
                .iter_mut()
                .zip(cross.column(j))
                .for_each(|(variance, entry)| *variance -= entry * entry);
        }
        Ok(mean
            .into_iter()
            .zip(variance)
            .map(|(mean, variance)| (mean, variance.max(0.0) + self.noise * sigma2e))
            .collect())
    }

    fn simulator(&self, evaluator: &Evaluator<'_>, values: &[f64]) -> Result<Extension> {
        if let Some(extension) = evaluator.surrogate.extend(values, &self.scaled) {
            return Ok(extension);
        }
        let Core { layout, field, scaling, data, .. } = self.core;
        let (p, count) = (field.x.ncols(), self.raw.nrows());
        let calibrated = self.raw.ncols() == p;
        let mut extension = Extension::zero(count, field.means.len());
        for k in 0..count {
            let u = if calibrated {
                values[layout.kappa.clone()].to_vec()
            } else {
                row(&self.scaled, k).split_off(p)
            };
            let moments = match (&self.core.surrogate, self.places.get(k).copied().flatten()) {
                (Surrogate::Direct(simulator), _) => {
                    let run = converged(
                        &**simulator,
                        &row(&self.raw, k)[..p],
                        &self.core.unscale_kappa(u.iter().copied()),
                    );
                    run.map(|y| (scaling.response.apply(y), 0.0))
                }
                // The surrogate's error at a field site is the one that its observations share.
                (_, Some((_, Some(index)))) if calibrated => evaluator
                    .surrogate
                    .at_site(index)
                    .inspect(|moments| extension.cross[(k, index)] = moments.1),
                (_, place) => place.and_then(|(site, _)| {
                    site.moments(&DMatrix::from_row_slice(1, u.len(), &u)).pop()
                }),
            };
            (extension.mean[k], extension.variance[k]) = moments.ok_or_else(|| {
                let inputs =
                    row(&self.raw, k).into_iter().take(p).chain(self.core.unscale_kappa(u));
                Error::Numerical(format!(
                    "the simulator failed at {}",
                    describe(data.inputs(), inputs)
                ))
            })?;
        }
        Ok(extension)
    }
}
