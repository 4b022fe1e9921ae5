//! A response: a scalar, or a curve along an index.

use std::sync::Arc;

use fbc_core::stats::range;
use nalgebra::DMatrix;

use super::noise_kind::{Censoring, NoiseKind};
use super::rows::distinct_rows;
use super::scale::log_if;

/// A run that misses an end of the grid by this share of its length, and by at most this share of the longest step nearby, differs only in its digits.
const ROUNDING: f64 = 1e-6;
const OF_STEP: f64 = 0.05;

/// What is known of a column beyond its name.
#[derive(Clone, Debug, Default)]
pub(super) struct Column {
    pub(super) log: bool,
    pub(super) unit: Option<String>,
    pub(super) origin: Option<String>,
    pub(super) is_categorical: bool,
    pub(super) is_integer: bool,
    /// Whether each group has its own.
    pub(super) is_varying: bool,
    pub(super) labels: Option<Vec<String>>,
}

/// A response with its *outputs* in each run: one for a scalar, and one for each point of a curve's
/// grid. NaN marks an output that a run lacks. [`Data::from_responses`](crate::Data::from_responses)
/// checks it.
#[derive(Clone, Debug)]
pub struct Response {
    pub(super) name: String,
    grid: Option<Vec<f64>>,
    pub(super) outputs: Arc<DMatrix<f64>>,
    pub(super) column: Column,
    pub(super) has_log_index: bool,
    pub(super) noise: Option<NoiseKind>,
    /// Whether what is observed over a window is its integral.
    pub(super) is_total: bool,
}

impl Response {
    /// A scalar with its value in each run. For a direct simulator, give no values.
    pub fn scalar(name: &str, values: &[f64]) -> Self {
        Self {
            grid: None,
            ..Self::curve(name, &[], DMatrix::from_column_slice(values.len(), 1, values))
        }
    }

    /// A curve on a rising `grid`, with a run in each row of `outputs`. For a direct simulator, give no rows.
    pub fn curve(name: &str, grid: &[f64], outputs: DMatrix<f64>) -> Self {
        Self {
            name: name.into(),
            grid: Some(grid.to_vec()),
            outputs: Arc::new(outputs),
            column: Column::default(),
            has_log_index: false,
            noise: None,
            is_total: false,
        }
    }

    /// A curve whose runs each have `(index, value)` pairs on a rising grid of their own.
    ///
    /// They are interpolated to the grid of the finest run, which has the shortest steps where the runs
    /// have their points, over the range that a quarter of the runs span. A run lacks the outputs beyond
    /// its own range.
    pub fn from_runs(name: &str, runs: &[Vec<(f64, f64)>]) -> Self {
        Self::from_runs_reaching(name, runs, (f64::INFINITY, f64::NEG_INFINITY))
    }

    /// [`from_runs`](Self::from_runs) for runs that end early, with a grid that goes on towards the least and the greatest
    /// index that was `observed`, for as long as three runs do.
    pub fn from_runs_reaching(name: &str, runs: &[Vec<(f64, f64)>], observed: (f64, f64)) -> Self {
        let mut grid = common_grid(runs);
        for (sign, end) in [(-1.0, observed.0), (1.0, observed.1)] {
            extend(&mut grid, runs, sign, end);
        }
        let whole = ROUNDING * (range(&grid).1 - range(&grid).0);
        // Over decades, that share of the length is many steps at the low end.
        let slack = |j: usize| {
            let steps = grid[j.saturating_sub(1)..grid.len().min(j + 3)].windows(2);
            whole.min(OF_STEP * steps.map(|step| step[1] - step[0]).fold(0.0, f64::max))
        };
        let outputs = DMatrix::from_fn(runs.len(), grid.len(), |i, j| {
            let (run, t) = (&runs[i], grid[j]);
            let after = run.partition_point(|point| point.0 < t);
            match (after.checked_sub(1).map(|before| run[before]), run.get(after)) {
                (_, Some(&(at, value))) if at == t => value,
                (Some(left), Some(right)) => {
                    left.1 + (right.1 - left.1) * (t - left.0) / (right.0 - left.0)
                }
                (Some((at, value)), None) | (None, Some(&(at, value)))
                    if (at - t).abs() <= slack(j) =>
                {
                    value
                }
                _ => f64::NAN,
            }
        });
        Self::curve(name, &grid, outputs)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A curve's grid, or `None` for a scalar.
    pub fn grid(&self) -> Option<&[f64]> {
        self.grid.as_deref()
    }

    /// Its outputs, a run in each row.
    pub fn outputs(&self) -> &DMatrix<f64> {
        &self.outputs
    }

    /// The index of each output, which a scalar's lacks.
    pub fn indices(&self) -> impl Iterator<Item = Option<f64>> {
        (0..self.outputs.ncols()).map(|j| self.grid().map(|grid| grid[j]))
    }

    /// Whether it is a scalar, or a curve whose grid reaches this index.
    pub fn covers(&self, index: Option<f64>) -> bool {
        self.grid().is_none_or(|grid| {
            let ends = grid.first().zip(grid.last());
            index.zip(ends).is_some_and(|(t, (first, last))| (*first..=*last).contains(&t))
        })
    }

    /// The value at an index that it [covers](Self::covers), given the value of each output.
    pub fn interpolate(&self, index: Option<f64>, value: impl Fn(usize) -> f64) -> f64 {
        match self.locate(index) {
            ([left, right], _) if left == right => value(left),
            ([left, right], share) => (1.0 - share) * value(left) + share * value(right),
        }
    }

    /// The outputs on either side of an index, and the second one's share of the value there.
    pub(crate) fn locate(&self, index: Option<f64>) -> ([usize; 2], f64) {
        let Some((grid, t)) = self.grid().zip(index) else { return ([0; 2], 0.0) };
        let after = grid.partition_point(|&point| point < t).min(grid.len() - 1);
        match after == 0 || grid[after] == t {
            true => ([after; 2], 0.0),
            false => ([after - 1, after], self.share_of_step(t, [grid[after - 1], grid[after]])),
        }
    }

    /// How far an index lies from one of these ends to the other, on its scale.
    pub(super) fn share_of_step(&self, index: f64, ends: [f64; 2]) -> f64 {
        let [t, left, right] = [index, ends[0], ends[1]].map(|t| log_if(t, self.has_log_index));
        (t - left) / (right - left)
    }
}

/// Adds the points of the run that goes third furthest in the direction `sign`, until one passes `end`.
fn extend(grid: &mut Vec<f64>, runs: &[Vec<(f64, f64)>], sign: f64, end: f64) {
    let (first, last) = range(grid);
    let edge = (sign * first).max(sign * last);
    let beyond = |run: &Vec<(f64, f64)>| {
        let valued = run.iter().filter(|point| !point.1.is_nan()).map(|point| sign * point.0);
        let mut indices: Vec<f64> = valued.filter(|&t| t - edge > 1e-11 * (last - first)).collect();
        indices.sort_by(f64::total_cmp);
        indices
    };
    if sign * end > edge {
        let mut tails: Vec<Vec<f64>> =
            runs.iter().map(beyond).filter(|tail| !tail.is_empty()).collect();
        tails.sort_by(|a, b| range(b).1.total_cmp(&range(a).1));
        let tail = tails.get(2).map_or(&[][..], Vec::as_slice);
        let needed = tail.partition_point(|&t| t < sign * end) + 1;
        grid.extend(tail.iter().take(needed).map(|t| sign * t));
        grid.sort_by(f64::total_cmp);
    }
}

fn common_grid(runs: &[Vec<(f64, f64)>]) -> Vec<f64> {
    let valued = |run: &Vec<(f64, f64)>| -> Vec<f64> {
        run.iter().filter(|point| !point.1.is_nan()).map(|point| point.0).collect()
    };
    let grids: Vec<Vec<f64>> = runs.iter().map(valued).filter(|grid| !grid.is_empty()).collect();
    let ends: Vec<(f64, f64)> = grids.iter().map(|grid| range(grid)).collect();
    let [mut starts, mut stops]: [Vec<f64>; 2] =
        [ends.iter().map(|ends| ends.0).collect(), ends.iter().map(|ends| ends.1).collect()];
    starts.sort_by(f64::total_cmp);
    stops.sort_by(|a, b| b.total_cmp(a));
    let spans = |ends: &(f64, f64), (lower, upper): (f64, f64)| {
        (ends.0 - lower).max(upper - ends.1) <= ROUNDING * (upper - lower)
    };
    let needed = grids.len().div_ceil(4).max(2).min(grids.len());
    let mut reaches = starts.into_iter().zip(stops).skip(needed.saturating_sub(1));
    let Some(widest) = reaches.clone().next() else { return Vec::new() };
    let is_spanned =
        |&reach: &(f64, f64)| ends.iter().filter(|ends| spans(ends, reach)).count() >= needed;
    let (lower, upper) =
        reaches.find(is_spanned).filter(|reach| reach.0 < reach.1).unwrap_or(widest);
    let all: Vec<f64> = grids.concat();
    // A prime stride falls in step with no grid.
    let stride = [1, 11, 101, 1009, 10_007]
        .into_iter()
        .find(|stride| all.len() <= 2000 * stride)
        .unwrap_or(100_003);
    let coarseness = |grid: &[f64]| -> f64 {
        let gap = |&t: &f64| {
            let after = grid.partition_point(|&at| at < t);
            let left = after.checked_sub(1).map_or(lower, |before| grid[before]);
            let right = grid.get(after).map_or(upper, |at| *at);
            // The error of a straight line between them grows so.
            (right - left).powi(2)
        };
        all.iter().step_by(stride).filter(|t| (lower..=upper).contains(t)).map(gap).sum()
    };
    let scored = grids
        .iter()
        .zip(&ends)
        .map(|(grid, ends)| ((!spans(ends, (lower, upper)), coarseness(grid)), grid));
    let finest = scored.min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let finest = finest.into_iter().flat_map(|best| best.1).copied();
    let inner =
        finest.filter(|&t| (t - lower).min(upper - t) > 1e-11 * (upper - lower) && t > lower);
    let mut grid: Vec<f64> = [lower].into_iter().chain(inner).chain([upper]).collect();
    grid.dedup();
    grid
}

/// One observed number of a study with several responses.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    pub(crate) response: String,
    pub(crate) x: Vec<f64>,
    pub(crate) index: Option<f64>,
    pub(crate) value: f64,
    pub(crate) window: Option<(f64, f64)>,
    pub(crate) trials: Option<f64>,
    pub(crate) censoring: Option<Censoring>,
    pub(crate) group: Option<String>,
}

impl Measurement {
    /// Of a response at the experimental inputs `x`. NaN marks it as missing.
    pub fn new(response: &str, x: &[f64], value: f64) -> Self {
        Self {
            response: response.into(),
            x: x.to_vec(),
            index: None,
            value,
            window: None,
            trials: None,
            censoring: None,
            group: None,
        }
    }

    /// Says where on its curve it lies, which need not be on the grid.
    #[must_use]
    pub fn at(self, index: f64) -> Self {
        Self { index: Some(index), ..self }
    }

    /// Says that it is its curve's mean over this window of the index, or [its total](crate::Data::with_totals).
    #[must_use]
    pub fn over(self, from: f64, to: f64) -> Self {
        Self { index: Some(from.midpoint(to)), window: Some((from, to)), ..self }
    }

    /// Says that its value is the successes in so many trials.
    #[must_use]
    pub fn of_trials(self, trials: f64) -> Self {
        Self { trials: Some(trials), ..self }
    }

    /// Says which [group](crate::Data::with_groups) it is of.
    #[must_use]
    pub fn in_group(self, name: &str) -> Self {
        Self { group: Some(name.into()), ..self }
    }

    /// Says that its value is only a limit, on this side of which it lies.
    #[must_use]
    pub fn censored(self, side: Censoring) -> Self {
        Self { censoring: Some(side), ..self }
    }
}

/// Which number of a response something is about.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Output {
    /// The response, counted from 0.
    pub response: usize,
    /// The position on a curve.
    pub index: Option<f64>,
    /// The ends of the stretch of a curve that it is the mean or the total over. The index is then its middle.
    pub window: Option<(f64, f64)>,
    /// The trials that successes are counted in.
    pub trials: Option<f64>,
    /// Its group among [the data's](crate::Data::groups). Any other number, or none, is a new member of their population.
    pub group: Option<usize>,
}

impl Output {
    /// Of this response, and for a curve at this index.
    pub fn new(response: usize, index: Option<f64>) -> Self {
        Self { response, index, ..Self::default() }
    }

    /// As the study of its response alone has it, where the index is an input.
    pub(super) fn within_response(self) -> Self {
        Self { response: 0, index: None, trials: None, ..self }
    }

    /// The same over this window of its curve.
    #[must_use]
    pub fn over(self, from: f64, to: f64) -> Self {
        Self { index: Some(from.midpoint(to)), window: Some((from, to)), ..self }
    }
}

/// The first of each set of values that have the same `inputs` and the same output, and the set that each is in.
pub(crate) fn distinct_outputs(
    inputs: &DMatrix<f64>,
    outputs: &[Output],
) -> (Vec<usize>, Vec<usize>) {
    let key = |at: Output| {
        [
            at.response as f64,
            at.index.unwrap_or_default(),
            at.window.map_or(0.0, |(from, to)| to - from),
            at.group.map_or(-1.0, |group| group as f64),
        ]
    };
    let width = inputs.ncols() + key(Output::default()).len();
    distinct_rows(&DMatrix::from_fn(outputs.len(), width, |i, k| {
        k.checked_sub(inputs.ncols()).map_or_else(|| inputs[(i, k)], |k| key(outputs[i])[k])
    }))
}
