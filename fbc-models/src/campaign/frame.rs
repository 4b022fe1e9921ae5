//! The coordinates in which a campaign measures distances: those of its first runs.

use crate::data::{Data, Ellipsoid, Scale, squared_distance};
use crate::model::Model;
use crate::posterior::Parameter;

pub(super) struct Frame {
    /// The number of experimental inputs, and the scale of every input.
    pub(super) experimental: usize,
    scales: Vec<Scale>,
    /// Each calibration input's value, if it is fixed, and else its scaled limits.
    fixed: Vec<Option<f64>>,
    pub(super) limits: Vec<(f64, f64)>,
    /// The inputs themselves, which know their levels.
    inputs: Vec<Parameter>,
    /// Each run's scaled experimental inputs, its scaled calibration inputs, and whether it failed.
    pub(super) x: Vec<Vec<f64>>,
    pub(super) kappa: Vec<Vec<f64>>,
    pub(super) has_failed: Vec<bool>,
}

impl Frame {
    /// For all the runs of `data`, given a model of the `whole` range.
    pub(super) fn new(whole: &Model, data: &Data) -> Self {
        let (sim, p) = (data.sim(), data.experimental().len());
        let inputs = &whole.parameters()[..data.calibration().len()];
        let scales = whole.scaling().inputs[..p].iter().copied();
        let scales: Vec<Scale> =
            scales.chain(inputs.iter().map(|input| input.first_scale)).collect();
        let columns = |columns: std::ops::Range<usize>| {
            let row =
                |i: usize| columns.clone().map(|k| scales[k].apply(sim[(i, 1 + k)])).collect();
            (0..sim.nrows()).map(row).collect()
        };
        let limits = inputs.iter().map(|input| {
            [input.support().lower(), input.support().upper()]
                .map(|end| input.first_scale.apply(end))
                .into()
        });
        Self {
            experimental: p,
            fixed: inputs.iter().map(|input| input.fixed()).collect(),
            limits: limits.collect(),
            inputs: inputs.to_vec(),
            x: columns(0..p),
            kappa: columns(p..scales.len()),
            has_failed: sim.column(0).iter().map(|y| y.is_nan()).collect(),
            scales,
        }
    }

    /// Experimental inputs in the user's units, scaled.
    pub(super) fn scale_setting(&self, given: &[f64]) -> Vec<f64> {
        given.iter().zip(&self.scales).map(|(&x, scale)| scale.apply(x)).collect()
    }

    /// The scaled calibration inputs of a model's point.
    pub(super) fn kappa_of(&self, point: &[f64]) -> Vec<f64> {
        let mut free = point.iter().copied();
        let values = self.fixed.iter().filter_map(|fixed| fixed.or_else(|| free.next()));
        values.zip(&self.scales[self.experimental..]).map(|(x, scale)| scale.apply(x)).collect()
    }

    /// Those in the user's units.
    pub(super) fn unscale(&self, kappa: &[f64]) -> Vec<f64> {
        let all = kappa.iter().zip(&self.scales[self.experimental..]).zip(&self.fixed);
        all.zip(&self.inputs)
            .map(|(((&x, scale), fixed), input)| fixed.unwrap_or(input.reported(scale.invert(x))))
            .collect()
    }

    /// Scaled calibration inputs, with each category and whole number at its nearest value.
    pub(super) fn runnable(&self, mut kappa: Vec<f64>) -> Vec<f64> {
        for (x, input) in
            kappa.iter_mut().zip(&self.inputs).filter(|(_, input)| input.levels().is_some())
        {
            *x = input.first_scale.apply(input.reported(input.first_scale.invert(*x)));
        }
        kappa
    }

    /// The least ellipsoid that holds some scaled `draws`. It leaves room for every category, and for the next whole numbers.
    pub(super) fn ellipsoid(&self, draws: &[Vec<f64>]) -> Ellipsoid {
        let least_sd = |(k, input): (usize, &Parameter)| match &input.levels {
            Some(levels) if levels.are_categories => 1.0,
            Some(_) => input.first_scale.unit_at(input.first_scale.invert(draws[0][k])).recip(),
            None => 0.0,
        };
        Ellipsoid::of(draws, &Vec::from_iter(self.inputs.iter().enumerate().map(least_sd)))
    }

    /// The same for a `(lower, upper)` pair for each.
    pub(super) fn unscale_ends(&self, ends: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
        let (lower, upper): (Vec<f64>, Vec<f64>) = ends.unzip();
        self.unscale(&lower).into_iter().zip(self.unscale(&upper)).collect()
    }

    /// The `point` with these scaled calibration inputs.
    pub(super) fn moved(&self, point: &[f64], kappa: &[f64]) -> Vec<f64> {
        let free = self.unscale(kappa).into_iter().zip(&self.fixed).filter(|pair| pair.1.is_none());
        let mut moved: Vec<f64> = free.map(|pair| pair.0).collect();
        moved.extend(&point[moved.len()..]);
        moved
    }

    /// The rows of the runs that converged.
    pub(super) fn converged(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.kappa.len()).filter(|&row| !self.has_failed[row])
    }

    /// The squared distance between a run and these scaled inputs.
    pub(super) fn distance(&self, row: usize, x: &[f64], kappa: &[f64]) -> f64 {
        squared_distance(&self.x[row], x) + squared_distance(&self.kappa[row], kappa)
    }

    /// Whether a failed run is the nearest to these inputs.
    pub(super) fn may_fail(&self, x: &[f64], kappa: &[f64]) -> bool {
        let distances = (0..self.kappa.len()).map(|row| (self.distance(row, x, kappa), row));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).is_some_and(|(_, row)| self.has_failed[row])
    }

    pub(super) fn is_fixed(&self, input: usize) -> bool {
        self.fixed[input].is_some()
    }
}
