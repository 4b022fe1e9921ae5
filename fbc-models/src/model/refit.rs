//! Cross-validation that refits: folds of the runs are predicted by a surrogate that never saw them, its basis and its
//! hyperparameters included.

use fbc_core::rand::seq::SliceRandom;
use fbc_core::{Error, Result, stream};
use nalgebra::DMatrix;

use super::folds::{Fold, Folds, Tally};
use super::options::Options;
use super::surrogate::Effort;
use crate::data::{Points, Study, distinct_rows, group_runs, present};
use crate::parts::{Surrogate, extend_surrogate, surrogate_state};
use crate::work::{Stage, Workers};

/// A fold has one in so many of the runs.
const FOLDS: usize = 10;
/// Up to so many runs, every fold is left out in turn: by an automatic fit, which scales its variance by them, and by others.
const ALL_FOLDS: [f64; 2] = [200.0, 100.0];
/// The most runs that a fold predicts.
const PREDICTED: usize = 1000;
/// The most sites of an on-site model that are refitted.
const SITES: usize = 10;
/// With more runs than this, a member fits one fold at a time, so that the check needs no more memory than the fit.
const AT_ONCE: usize = 500;

/// The rows of the runs that share each κ, in an order that is random, but the same for any order of the table.
fn groups(study: &Study, rows: &[usize]) -> Vec<Vec<usize>> {
    let (data, sim) = (study.data(), study.data().sim());
    let first = 1 + if data.calibration().is_empty() { 0 } else { data.experimental().len() };
    let kappa = sim.columns_range(first..).select_rows(rows);
    let (firsts, sets) = distinct_rows(&kappa);
    let mut groups = vec![Vec::new(); firsts.len()];
    rows.iter().zip(sets).for_each(|(&row, set)| groups[set].push(row));
    let inputs = |group: &[usize]| {
        let row = group[0];
        (first..sim.ncols()).map(move |k| sim[(row, k)])
    };
    groups.sort_by(|a, b| inputs(a).partial_cmp(inputs(b)).unwrap_or(std::cmp::Ordering::Equal));
    groups.shuffle(&mut stream(1, 0));
    groups
}

/// The groups of each fold that is left out. A refit costs the cube of the runs, so more runs get fewer folds.
fn deal(groups: &[Vec<usize>], all_folds: f64) -> Vec<Vec<&[usize]>> {
    let (runs, count) = (groups.iter().map(Vec::len).sum::<usize>(), groups.len().min(FOLDS));
    let affordable = (FOLDS as f64 * (all_folds / runs as f64).powf(1.5)).ceil() as usize;
    let (mut folds, mut taken) = (Vec::new(), 0);
    while folds.len() < count && (folds.len() < affordable || taken < FOLDS) {
        let mut room = PREDICTED;
        let has_room = |group: &&Vec<usize>| {
            let before = room;
            room = room.saturating_sub(group.len());
            before > 0
        };
        let fold = groups.iter().skip(folds.len()).step_by(count).take_while(has_room);
        folds.push(fold.map(Vec::as_slice).collect::<Vec<_>>());
        taken += folds[folds.len() - 1].len();
    }
    folds
}

impl Options {
    /// The outer error says that the work was stopped, and the inner one why no fold can be predicted.
    pub(super) fn refit(&self, study: &Study, workers: &Workers) -> Result<Result<Folds>> {
        let (mut options, mut data) = (self.unheard(), study.data().without_groups());
        (options.modular, options.site_fits) = (true, Vec::new());
        if self.modular {
            // They are what the whole fit found.
            options.saved_defaults.clear();
        }
        let mut rows: Vec<usize> = present(data.sim()).collect();
        if self.on_site {
            data = data.with_spread_sites(SITES);
            let field = data.field().select_rows(&present(data.field()).collect::<Vec<_>>());
            let sites = study.scaling().points(&field.remove_column(0));
            rows = group_runs(data.sim(), study.scaling(), &sites, self.site_tolerance).0.concat();
            rows.retain(|&row| !data.sim()[(row, 0)].is_nan());
        }
        let groups = groups(study, &rows);
        let folds = deal(&groups, ALL_FOLDS[usize::from(!self.is_automatic())]);
        let alone = Workers::alone(workers.stop.clone());
        // The basis of an on-site model sees the other sites too, which may have the same κ.
        let everywhere = (self.on_site && self.has_components(&data))
            .then(|| self::groups(study, &present(data.sim()).collect::<Vec<_>>()));
        let predict = |index: usize| {
            let mut hidden = folds[index].concat();
            if let Some(all) = &everywhere {
                hidden.sort_unstable();
                let is_hit =
                    |group: &&Vec<usize>| group.iter().any(|row| hidden.binary_search(row).is_ok());
                hidden = all.iter().filter(is_hit).flatten().copied().collect();
            }
            let fold = (study.without_runs(data.clone(), &hidden, self.response_scale.is_none()))
                .and_then(|fewer| options.predict_fold((study, &fewer), &folds[index], &alone));
            alone.check().map(|()| fold.map_err(|error| error.to_string()))
        };
        let mut results = Vec::new();
        if rows.len() <= AT_ONCE || self.on_site {
            results = workers.share(Some(Stage::Check), folds.len(), predict)?;
        } else {
            workers.report(Stage::Check, 0, folds.len())?;
            while results.len() < folds.len() {
                let done = results.len();
                let count = workers.team().size().min(folds.len() - done);
                results.extend(workers.share(None, count, |index| predict(done + index))?);
                workers.report(Stage::Check, results.len(), folds.len())?;
            }
        }
        let reason = results.iter().find_map(|fold| fold.as_ref().err().cloned());
        let folds: Vec<Fold> = results.into_iter().flatten().collect();
        Ok(match folds.is_empty() {
            false => Ok(Folds(folds)),
            true => Err(Error::Input(format!(
                "the surrogate cannot be fitted again with some runs left out: {}",
                reason.unwrap_or("there are none".into())
            ))),
        })
    }

    /// Fits the surrogate to the `fewer` runs, and predicts these groups of the `whole` study's.
    fn predict_fold(
        &self,
        (whole, fewer): (&Study, &Study),
        groups: &[&[usize]],
        workers: &Workers,
    ) -> Result<Fold> {
        let labelled = groups
            .iter()
            .enumerate()
            .flat_map(|(label, rows)| rows.iter().map(move |&row| (row, label)));
        let step = labelled.clone().count().div_ceil(2 * PREDICTED);
        let (rows, labels): (Vec<usize>, Vec<usize>) = labelled.step_by(step).unzip();
        let mut options = self.clone();
        // Fewer runs may have fewer components.
        if options.components.is_some() && self.has_components(fewer.data()) {
            let most = crate::data::Basis::new(fewer, None)?.shares().len();
            options.components = options.components.map(|count| count.min(most));
        }
        let plan = options
            .is_automatic()
            .then(|| options.plan(fewer, workers.stop.clone()))
            .transpose()?;
        let mut surrogate =
            options.bind_surrogate(fewer, plan.as_ref().map_or(Effort::Quick, Effort::Planned))?;
        let values = options.fit_alone(&mut *surrogate, fewer, workers)?;

        let (data, outputs) = (whole.data(), whole.data().outputs());
        let points = whole.points(&data.sim().columns_range(1..).select_rows(&rows));
        let runs = fewer.standardise(data.outputs_of(&rows));
        let layer = surrogate.components();
        let each: Vec<Vec<(f64, f64)>> = match layer {
            Some(layer) => (layer.each().zip(layer.split(&values)))
                .map(|((study, surrogate), values)| {
                    Ok(predict(surrogate, study, values, [points.clone()])?.concat())
                })
                .collect::<Result<_>>()?,
            None => {
                let at = |&output| points.clone().of_outputs(vec![output; rows.len()]);
                predict(&*surrogate, fewer, &values, outputs.iter().map(at))?
            }
        };
        let means = DMatrix::from_fn(rows.len(), each.len(), |i, k| each[k][i].0);
        let variances = DMatrix::from_fn(rows.len(), each.len(), |i, k| each[k][i].1);
        let basis = layer.map(|layer| layer.basis());
        let (weights, uncertain) = match basis {
            Some(basis) => basis.weights(runs.clone())?,
            None => (runs.clone(), DMatrix::zeros(rows.len(), each.len())),
        };
        let tally = |i: usize| {
            let share = |k: usize| basis.map_or(1.0, |basis| basis.shares()[k]);
            let term = |k: usize| {
                let error = means[(i, k)] - weights[(i, k)];
                (share(k) * error * error, share(k) * (variances[(i, k)] + uncertain[(i, k)]))
            };
            let dropped = basis
                .map(|basis| basis.beyond(runs.row(i).into_owned(), weights.row(i).into_owned()));
            Tally {
                group: labels[i],
                kept: (0..each.len()).map(term).collect(),
                dropped: dropped.unwrap_or_default(),
            }
        };
        let tallies = (0..rows.len()).map(tally).collect();
        let units: Vec<f64> =
            outputs.iter().map(|&at| fewer.scale_of(at).width / whole.scale_of(at).width).collect();
        let (means, variances, dropped) =
            match basis.map(|basis| basis.loadings_at(fewer, &outputs)) {
                Some(all) => {
                    let (kept, dropped) = all.rows_range_pair(..each.len(), each.len()..);
                    (means * kept, variances * kept.map(|x| x * x), dropped.into_owned())
                }
                None => (means, variances, DMatrix::zeros(0, outputs.len())),
            };
        let errors = (means - runs).map_with_location(|_, j, error| error * units[j]);
        let variances = variances.map_with_location(|_, j, x| x * units[j].powi(2));
        Ok(Fold {
            rows,
            errors: errors.transpose().data.into(),
            kept_variances: variances.transpose().data.into(),
            dropped_variances: dropped
                .column_iter()
                .zip(&units)
                .map(|(column, unit)| column.norm_squared() * unit * unit)
                .collect(),
            tallies,
        })
    }
}

/// The mean and variance of new runs at each of the `sets` of points, given a surrogate with all its `parameters` fixed.
fn predict(
    surrogate: &dyn Surrogate,
    study: &Study,
    parameters: &[f64],
    sets: impl IntoIterator<Item = Points>,
) -> Result<Vec<Vec<(f64, f64)>>> {
    let (workers, kappa) = (Workers::default(), vec![0.5; study.data().calibration().len()]);
    let mut state = surrogate_state(surrogate, study, &workers, None);
    let arguments = [parameters, &kappa].concat();
    let stands = state.update(&arguments, &mut vec![0.0; study.sites().len()]);
    stands.ok_or_else(|| Error::Numerical("it fails at the field sites".into()))?;
    let nugget = surrogate.roughness(parameters);
    let moments = |points: Points| {
        let found = extend_surrogate((surrogate, &*state), study, &arguments, &points)?;
        Ok(found.mean.into_iter().zip(found.variance.iter().map(|x| x.max(0.0) + nugget)).collect())
    };
    sets.into_iter().map(moments).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folds_are_disjoint_and_fewer_for_more_runs_but_hold_ten_groups() {
        for (count, size, folds, fixed) in [
            (3, 1, 3, 3),
            (70, 1, 10, 70),
            (10, 500, 10, 10),
            (1000, 1, 1, 100),
            (100_000, 1, 1, 1000),
        ] {
            let groups: Vec<Vec<usize>> =
                (0..count).map(|g| (g * size..(g + 1) * size).collect()).collect();
            let dealt = deal(&groups, 200.0);
            let mut all = dealt.concat();
            all.sort_unstable();
            all.dedup();
            assert_eq!((dealt.len(), dealt.concat().len(), all.len()), (folds, fixed, fixed));
        }
    }
}
