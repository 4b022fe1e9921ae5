//! The data as a model's parts see them.

use std::sync::Arc;

use fbc_core::{Result, ensure};
use nalgebra::DMatrix;

use super::levels::nearest_level;
use super::points::Points;
use super::response::{Output, distinct_outputs};
use super::rows::present;
use super::scale::Scale;
use super::scaling::Scaling;
use super::standard::Standard;
use super::tables::Data;
use super::values::median;

/// A run lacks little if it lacks no more than this share of the outputs.
const FEW_GAPS: f64 = 0.15;

/// The data of one response on the model's scale, which is what a part is bound to. Failed runs and
/// missing observations are left out, and observations with equal inputs form a *site*.
///
/// A part is always bound to one scalar response. In the study of a whole model with several, the
/// observations of a site also share their [`Output`].
#[derive(Clone, Debug)]
pub struct Study {
    data: Data,
    scaling: Scaling,
    sites: Points,
    means: Vec<f64>,
    observations: Vec<Observation>,
    standards: Arc<[Standard]>,
    /// The runs with their gaps filled in, or their logarithms, if the basis comes from any that have gaps.
    filled: Option<Arc<DMatrix<f64>>>,
    /// The levels of each calibration input, if it is categorical.
    categories: Vec<Vec<f64>>,
    pub(super) run_variances: Option<Vec<f64>>,
    /// Whether its response is a component's weight.
    pub(crate) is_component: bool,
}

/// One observation, on the model's scale.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// Its row in the field table.
    pub row: usize,
    /// Its site.
    pub site: usize,
    /// What was observed. For a limit it is the limit, and for a count the mean that it suggests.
    pub response: f64,
    /// The variance of its noise, if the data give it.
    pub variance: Option<f64>,
}

impl Study {
    /// Scales the data as a model does by default.
    pub fn new(data: Data) -> Result<Self> {
        Self::with_response_scale(data, None)
    }

    pub(crate) fn with_response_scale(data: Data, scale: Option<(f64, f64)>) -> Result<Self> {
        let mut scaling = Scaling::new(&data)?;
        if let Some((offset, width)) = scale {
            data.ensure_scalar("`response_scale` is for one scalar response; several are each scaled by their runs")?;
            ensure!(
                offset.is_finite() && width > 0.0 && width.is_finite(),
                "the response's scale needs a finite offset and a positive width, not {offset} and {width}"
            );
            scaling.response = Scale { offset, width, ..scaling.response };
        }
        Self::scaled(data, scaling)
    }

    pub(super) fn scaled(data: Data, scaling: Scaling) -> Result<Self> {
        let (standards, filled) = data.standards(scaling.response)?;
        Self::standardised(data, scaling, (standards.into(), filled.map(Arc::new)))
    }

    /// The study of other observations of the same runs, on the same scales.
    pub(super) fn of_other_field(&self, data: Data) -> Result<Self> {
        let study = Self::standardised(
            data,
            self.scaling.clone(),
            (self.standards.clone(), self.filled.clone()),
        )?;
        Ok(Self {
            run_variances: self.run_variances.clone(),
            is_component: self.is_component,
            ..study
        })
    }

    fn standardised(
        data: Data,
        scaling: Scaling,
        (standards, filled): (Arc<[Standard]>, Option<Arc<DMatrix<f64>>>),
    ) -> Result<Self> {
        let (table, p) = (data.field(), data.experimental().len());
        let (rows, inputs) = (present(table).collect::<Vec<_>>(), table.columns(1, p).into_owned());
        data.check_levels("observation", &inputs, rows.iter().copied())?;
        let (firsts, sites) = distinct_outputs(
            &inputs.select_rows(&rows),
            &Vec::from_iter(rows.iter().map(|&row| data.output(row))),
        );
        let firsts: Vec<usize> = firsts.into_iter().map(|first| rows[first]).collect();
        let observe = |(&row, site): (&usize, usize)| {
            let (y, scale) = (data.estimate(row), scale_of(&data, &standards, data.output(row)));
            let sd = data
                .noise_sd()
                .map(|sd| sd[row])
                .filter(|sd| !sd.is_nan() && !data.has_counts(data.output(row).response));
            let variance = sd.map(|sd| (sd / scale.unit_at(y)).powi(2));
            Observation { row, site, response: scale.apply(y), variance }
        };
        let observations: Vec<Observation> = rows.iter().zip(sites).map(observe).collect();
        let (mut means, mut counts) = (vec![0.0; firsts.len()], vec![0.0; firsts.len()]);
        for &Observation { site, response, .. } in &observations {
            counts[site] += 1.0;
            means[site] += (response - means[site]) / counts[site];
        }
        let outputs = firsts.iter().map(|&row| data.output(row)).collect();
        let sites = Points::new(&inputs.select_rows(&firsts), &scaling, p).of_outputs(outputs);
        let is_sane = |seen: &Observation| {
            let variance = seen.variance.unwrap_or(1.0);
            seen.response.abs() < 1e100
                && variance.ln().is_finite()
                && (seen.response - means[seen.site]).powi(2) / variance < 1e100
                && variance.recip().is_finite()
        };
        ensure!(
            sites.matrix().iter().all(|x| x.abs() < 1e100) && observations.iter().all(is_sane),
            "the field's values or its noise sd are out of all proportion to the simulator's; check the units"
        );
        let categories = |k: usize| {
            if data.is_categorical(&data.inputs()[k]) { data.categories(k) } else { Ok(Vec::new()) }
        };
        Ok(Self {
            categories: (p..data.inputs().len()).map(categories).collect::<Result<_>>()?,
            data,
            scaling,
            sites,
            means,
            observations,
            standards,
            filled,
            run_variances: None,
            is_component: false,
        })
    }

    /// The data in the user's units.
    pub fn data(&self) -> &Data {
        &self.data
    }

    /// The map from those to the model's.
    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// The map from a response's units to the model's, at an output that the data cover.
    ///
    /// # Panics
    ///
    /// If there are several responses, and not this one.
    pub fn scale_of(&self, output: Output) -> Scale {
        let response = if self.standards.len() == 1 { 0 } else { output.response };
        scale_of(&self.data, &self.standards, Output { response, ..output })
    }

    /// What an output is of the mean over its window, on the model's scale.
    pub(crate) fn share_of_period(&self, output: Output) -> f64 {
        output
            .window
            .zip(self.standards[output.response].period)
            .map_or(1.0, |((from, to), period)| (to - from) / period)
    }

    /// The weight of each of its response's standardised outputs in one that may lie between them, or be over a window.
    pub(crate) fn weights_of(&self, output: Output) -> Vec<(usize, f64)> {
        let (mut weights, share) =
            (self.data.responses[output.response].weights(output), self.share_of_period(output));
        weights.iter_mut().for_each(|entry| entry.1 *= share);
        weights
    }

    /// That output, given the `value` of each of those.
    pub(crate) fn combine(&self, output: Output, value: impl Fn(usize) -> f64) -> f64 {
        self.weights_of(output).into_iter().map(|(j, weight)| weight * value(j)).sum()
    }

    /// Standardises a table whose columns are the [outputs](Data::outputs).
    pub(crate) fn standardise(&self, outputs: DMatrix<f64>) -> DMatrix<f64> {
        let scales: Vec<Scale> =
            self.data.outputs().into_iter().map(|at| self.scale_of(at)).collect();
        outputs.map_with_location(|_, j, y| scales[j].apply(y))
    }

    /// That for the runs, failed ones included.
    pub(crate) fn standardised_runs(&self) -> DMatrix<f64> {
        self.standardise(self.data.outputs_of(&Vec::from_iter(0..self.data.sim().nrows())))
    }

    /// That for the runs that a basis comes from, which then lack nothing.
    pub(crate) fn basis_runs(&self) -> DMatrix<f64> {
        let Some(filled) = &self.filled else {
            return self.standardised_runs().select_rows(&self.data.complete_runs());
        };
        let scales: Vec<Scale> =
            self.data.outputs().into_iter().map(|at| self.scale_of(at)).collect();
        filled.map_with_location(|_, j, y| scales[j].linear().apply(y))
    }

    /// Whether some of those had gaps.
    pub(crate) fn has_filled_runs(&self) -> bool {
        self.filled.is_some()
    }

    /// Those of the basis's runs that lack little, or failing that the better half.
    pub(crate) fn fullest_runs(&self) -> Vec<usize> {
        if self.filled.is_none() {
            return self.data.complete_runs();
        }
        let rows: Vec<usize> = present(self.data.sim()).collect();
        let outputs = self.data.outputs_of(&rows);
        let gaps: Vec<f64> =
            outputs.row_iter().map(|run| run.map(|y| f64::from(y.is_nan())).mean()).collect();
        let most = median(&gaps).max(FEW_GAPS);
        rows.into_iter().zip(gaps).filter(|(_, gaps)| *gaps <= most).map(|(row, _)| row).collect()
    }

    /// The variance of the error in each row of the simulator's table, where some have one. A
    /// component's weight has one in a run that lacks some outputs.
    pub fn run_variances(&self) -> Option<&[f64]> {
        self.run_variances.as_deref()
    }

    /// The sites, in the order of the field table.
    pub fn sites(&self) -> &Points {
        &self.sites
    }

    /// Points in the user's units, one in each row: the experimental inputs, and then any calibration inputs.
    pub(crate) fn points(&self, given: &DMatrix<f64>) -> Points {
        Points::new(given, &self.scaling, self.data.experimental().len())
    }

    /// The average of each site's observations.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// The observations, in the order of the field table.
    pub fn observations(&self) -> &[Observation] {
        &self.observations
    }

    /// Those of one response, each with its number among all.
    pub(crate) fn observations_of(
        &self,
        response: usize,
    ) -> impl Iterator<Item = (usize, &Observation)> {
        let all = self.observations.iter().enumerate();
        all.filter(move |(_, seen)| self.data.output(seen.row).response == response)
    }

    /// The sites of each response.
    pub(crate) fn sites_by_response(&self) -> Vec<Vec<usize>> {
        let mut all = vec![Vec::new(); self.standards.len()];
        self.sites.outputs().iter().enumerate().for_each(|(site, at)| all[at.response].push(site));
        all
    }

    /// The same with its number, for each response that was measured.
    pub(crate) fn measured_sites(&self) -> impl Iterator<Item = (usize, Vec<usize>)> {
        self.sites_by_response().into_iter().enumerate().filter(|(_, sites)| !sites.is_empty())
    }

    /// The scaled inputs of these rows of the simulator's table.
    pub(crate) fn inputs_of_runs(&self, rows: &[usize]) -> DMatrix<f64> {
        self.scaling.points(&self.data.sim().columns_range(1..).select_rows(rows))
    }

    /// The runs: their inputs, one run in each row and the experimental ones first, and their responses.
    pub fn runs(&self) -> (DMatrix<f64>, Vec<f64>) {
        let (sim, rows) = (self.data.sim(), present(self.data.sim()).collect::<Vec<_>>());
        let inputs = self.inputs_of_runs(&rows);
        (inputs, rows.iter().map(|&row| self.scaling.response.apply(sim[(row, 0)])).collect())
    }

    /// Calibration inputs on the model's scale, in the user's units. A category or a whole number takes its nearest value.
    pub fn unscale(&self, u: &[f64]) -> Vec<f64> {
        let scales = &self.scaling.inputs[self.data.experimental().len()..];
        u.iter()
            .zip(scales)
            .enumerate()
            .map(|(k, (&u, scale))| self.runnable(k, scale.invert(u)))
            .collect()
    }

    /// The value nearest to this one that a calibration input can take, in the user's units.
    pub(crate) fn runnable(&self, input: usize, value: f64) -> f64 {
        match &self.categories[input][..] {
            [] if self.data.columns[1 + self.data.experimental().len() + input].is_integer => {
                value.round() + 0.0
            }
            [] => value,
            levels => levels[nearest_level(levels, value)],
        }
    }

    /// For each input, a map from `[0, 1)` evenly onto its simulated range or its levels.
    pub fn input_quantiles(&self) -> impl Fn(usize, f64) -> f64 + Send + Sync + use<> {
        let categorical = self.data.categorical();
        let of_input = |k: usize| {
            // Without runs a calibration input has its given range, and no values.
            let levels = match self.data.ranges.is_some() && k >= self.data.experimental().len() {
                true if categorical.contains(&k) => self.categories
                    [k - self.data.experimental().len()]
                .iter()
                .map(|&x| self.scaling.inputs[k].apply(x))
                .collect(),
                true => vec![1.0],
                false => {
                    self.data.levels(k).iter().map(|&x| self.scaling.inputs[k].apply(x)).collect()
                }
            };
            (categorical.contains(&k), levels)
        };
        let inputs: Vec<(bool, Vec<f64>)> = (0..self.data.inputs().len()).map(of_input).collect();
        move |k, share| match &inputs[k] {
            (true, levels) => levels[(share * levels.len() as f64) as usize % levels.len()],
            (false, levels) => share * levels[levels.len() - 1],
        }
    }
}

/// Totals are in units of the mean window, so that their noise does not depend on a window's length.
fn scale_of(data: &Data, standards: &[Standard], output: Output) -> Scale {
    let (Standard { centres, width, transform, period }, response) =
        (&standards[output.response], &data.responses[output.response]);
    let offset = match output.window {
        Some(_) => {
            data.length_of(output)
                * response
                    .weights(output)
                    .iter()
                    .map(|&(j, weight)| weight * centres[j])
                    .sum::<f64>()
        }
        None => response.interpolate(output.index, |j| centres[j]),
    };
    let period = period.filter(|_| output.window.is_some() || output.index.is_none());
    Scale { offset, width: width * period.unwrap_or(1.0), ..*transform }
}
