//! Inputs on the model's scale.

use nalgebra::DMatrix;

use super::response::Output;
use super::rows::distinct_rows;
use super::scaling::Scaling;

/// The inputs at which a part is asked for its value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point<'a> {
    /// The experimental inputs, on the model's scale.
    pub x: &'a [f64],
    /// The calibration inputs, on the model's scale.
    pub u: &'a [f64],
    /// The experimental inputs exactly as the user gave them.
    pub given_x: &'a [f64],
    /// Which of several responses is meant. A part that serves one response can ignore it.
    pub output: Output,
}

/// The field sites, or points to predict at. They have the experimental inputs, and may have
/// calibration inputs of their own in place of κ.
#[derive(Clone, Debug)]
pub struct Points {
    scaled: DMatrix<f64>,
    /// The same, and the given values, with a point in each column.
    by_point: DMatrix<f64>,
    given: DMatrix<f64>,
    experimental: usize,
    /// Empty means the first output.
    outputs: Vec<Output>,
    /// Whether an extension to them is to have their covariance too.
    pub(crate) are_joint: bool,
    /// Whether it may leave out their covariance with the sites.
    pub(crate) are_unconditioned: bool,
}

impl Points {
    pub(crate) fn new(given: &DMatrix<f64>, scaling: &Scaling, experimental: usize) -> Self {
        let scaled = scaling.points(given);
        Self {
            by_point: scaled.transpose(),
            scaled,
            given: given.transpose(),
            experimental,
            outputs: Vec::new(),
            are_joint: false,
            are_unconditioned: false,
        }
    }

    /// Trials matter to the likelihood alone, so points lack them.
    pub(crate) fn of_outputs(self, mut outputs: Vec<Output>) -> Self {
        outputs.iter_mut().for_each(|output| output.trials = None);
        Self { outputs, ..self }
    }

    pub(crate) fn joint(self, are_joint: bool) -> Self {
        Self { are_joint, ..self }
    }

    pub(crate) fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    /// Some of them.
    pub(crate) fn select(&self, rows: &[usize], scaling: &Scaling) -> Self {
        let outputs = rows.iter().filter_map(|&row| self.outputs.get(row).copied()).collect();
        Self::new(&self.given.select_columns(rows).transpose(), scaling, self.experimental)
            .of_outputs(outputs)
    }

    /// Some of them without their groups, and with these calibration inputs of their own if there are any. They keep what is
    /// asked of their extension.
    pub(crate) fn ungrouped(&self, rows: &[usize], inputs: &[f64], scaling: &Scaling) -> Self {
        let width = self.given.nrows();
        let given = DMatrix::from_fn(rows.len(), width + inputs.len(), |i, k| {
            if k < width { self.given[(k, rows[i])] } else { inputs[k - width] }
        });
        let outputs =
            rows.iter().map(|&row| Output { group: None, ..self.get(row, &[]).output }).collect();
        Self {
            are_joint: self.are_joint,
            are_unconditioned: self.are_unconditioned,
            ..Self::new(&given, scaling, self.experimental).of_outputs(outputs)
        }
    }

    /// These, and then the `others`.
    pub(crate) fn with(&self, others: &Self, scaling: &Scaling) -> Self {
        let given = self.given.iter().chain(&others.given).copied();
        let given = DMatrix::from_iterator(self.given.nrows(), self.len() + others.len(), given);
        Self::new(&given.transpose(), scaling, self.experimental)
            .of_outputs([self.outputs(), others.outputs()].concat())
    }

    /// The distinct inputs among them, and which of those each point has.
    pub(crate) fn distinct(&self, scaling: &Scaling) -> (Self, Vec<usize>) {
        let given = self.given.transpose();
        let (firsts, sets) = distinct_rows(&given);
        let distinct = Self::new(&given.select_rows(&firsts), scaling, self.experimental);
        (distinct.joint(self.are_joint), sets)
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.scaled.nrows()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The points on the model's scale, one in each row.
    pub fn matrix(&self) -> &DMatrix<f64> {
        &self.scaled
    }

    /// Whether they have calibration inputs of their own.
    pub fn have_calibration(&self) -> bool {
        self.scaled.ncols() > self.experimental
    }

    /// One point's experimental inputs.
    pub(crate) fn x(&self, index: usize) -> &[f64] {
        self.get(index, &[]).x
    }

    pub(crate) fn given_x(&self, index: usize) -> &[f64] {
        self.get(index, &[]).given_x
    }

    /// One point, whose calibration inputs are `kappa` unless it has its own.
    ///
    /// # Panics
    ///
    /// If there are not that many.
    pub fn get<'a>(&'a self, index: usize, kappa: &'a [f64]) -> Point<'a> {
        let (width, p) = (self.scaled.ncols(), self.experimental);
        let (x, u) = self.by_point.as_slice()[index * width..][..width].split_at(p);
        let given_x = &self.given.as_slice()[index * width..][..p];
        let output = self.outputs.get(index).copied().unwrap_or_default();
        Point { x, u: if u.is_empty() { kappa } else { u }, given_x, output }
    }
}
