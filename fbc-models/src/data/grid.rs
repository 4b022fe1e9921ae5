//! The error of a straight line between two points of a curve's grid.

use fbc_core::stats::mean;

use super::response::{Output, Response};
use super::scale::{Scale, log_if};
use super::study::Study;
use super::values::mean_of;

/// A step counts if its error is over this share of the least noise sd. An unknown one is taken as this share of the runs' sd.
const NOTABLE: f64 = 0.1;
const SMALL_NOISE: f64 = 0.005;
/// The most independent errors of a curve. Further steps share them.
const ERRORS: usize = 64;
/// The share of a step's error that is its own at the least, since second differences only estimate the curvature.
const UNSHARED: f64 = 0.5;
/// A step that is under this share of both its neighbours.
const JUMP: f64 = 1e-3;
/// The most runs that a grid is judged by.
const RUNS: usize = 300;

/// An error along one curve, times a standard Gaussian. Within each step of the grid it is a parabola.
#[derive(Clone, Debug)]
pub(crate) struct GridError {
    response: usize,
    /// In the middle of each step, on the model's scale.
    heights: Vec<f64>,
}

impl GridError {
    pub(crate) fn at(&self, study: &Study, at: Output) -> f64 {
        let response = &study.data().all_responses()[at.response];
        let Some((grid, t)) =
            response.grid().zip(at.index).filter(|_| at.response == self.response)
        else {
            return 0.0;
        };
        if let Some(window) = at.window {
            // The integral of the parabola, over the share of its step.
            let area = |share: f64| share * share * (2.0 - 4.0 / 3.0 * share);
            let of_step = |(step, ends): (usize, [f64; 2])| {
                let [from, to] =
                    ends.map(|t| area(response.share_of_step(t, [grid[step], grid[step + 1]])));
                (to - from) * (grid[step + 1] - grid[step]) * self.heights[step]
            };
            return study.share_of_period(at) * response.overlaps(window).map(of_step).sum::<f64>()
                / (window.1 - window.0);
        }
        let step = grid.partition_point(|&point| point < t).clamp(1, grid.len() - 1) - 1;
        let share = response.share_of_step(t, [grid[step], grid[step + 1]]);
        4.0 * share * (1.0 - share) * self.heights[step]
    }
}

impl Study {
    /// The errors that are not negligible beside the noise. A curve has one that follows the runs' mean curvature over all
    /// its steps, and one for the rest of each step's.
    pub(crate) fn grid_errors(&self) -> Vec<GridError> {
        let data = self.data();
        let of_response = |(r, response): (usize, &Response)| {
            let Some(grid) = response.grid() else { return Vec::new() };
            let scale = self.scale_of(Output::new(r, Some(grid[0])));

            let noise =
                self.observations_of(r).filter_map(|(_, seen)| seen.variance).reduce(f64::min);
            let floor = NOTABLE * noise.map_or(SMALL_NOISE, f64::sqrt) * scale.width;
            let steps = heights(response, grid, data.transform_of(r));
            let notable: Vec<usize> = (0..steps.len()).filter(|&j| steps[j].size > floor).collect();
            let count = if notable.is_empty() { 0 } else { 1 + notable.len().min(ERRORS) };
            let mut errors =
                vec![GridError { response: r, heights: vec![0.0; steps.len()] }; count];
            for (rank, j) in notable.into_iter().enumerate() {
                let [shared, size] = [steps[j].mean, steps[j].size].map(|x| x / scale.width);
                errors[0].heights[j] = shared;
                errors[1 + rank % ERRORS].heights[j] =
                    (size * size - shared * shared).sqrt().max(UNSHARED * size);
            }
            errors
        };
        data.all_responses().iter().enumerate().flat_map(of_response).collect()
    }
}

/// A quantity's mean over the runs, and its root mean square.
#[derive(Clone, Copy)]
struct Moments {
    mean: f64,
    size: f64,
}

/// The error in the middle of each step, `h² f'' / 8`. Its size takes the greater of the second differences at the step's ends.
/// Towards an end of the grid those are taken to go on growing, by at most a factor of 2.
fn heights(response: &Response, grid: &[f64], transform: Scale) -> Vec<Moments> {
    let (outputs, count) = (response.outputs(), grid.len());
    if count < 3 || outputs.nrows() == 0 {
        return Vec::new();
    }
    let t: Vec<f64> = grid.iter().map(|&t| log_if(t, response.has_log_index)).collect();
    let curvature = |j: usize| {
        let of_run = |run: usize| {
            let y = |j: usize| transform.apply(outputs[(run, j)]);
            let slope = |j: usize| (y(j + 1) - y(j)) / (t[j + 1] - t[j]);
            2.0 * (slope(j) - slope(j - 1)) / (t[j + 1] - t[j - 1])
        };
        let runs = (0..outputs.nrows()).step_by(outputs.nrows().div_ceil(RUNS));
        let all: Vec<f64> = runs.map(of_run).filter(|x| (x * x).is_finite()).collect();
        match all.is_empty() {
            true => Moments { mean: 0.0, size: 0.0 },
            false => Moments { mean: mean(&all), size: mean_of(all.iter().map(|x| x * x)).sqrt() },
        }
    };
    // A step that is far shorter than both its neighbours is a jump, and its ends take the curvature of their own sides.
    let step = |j: usize| t.get(j + 1).map_or(f64::INFINITY, |next| next - t[j]);
    let is_jump = |j: usize| j > 0 && step(j) < JUMP * step(j - 1).min(step(j + 1));
    let is_smooth = |j: &usize| (1..count - 1).contains(j) && !is_jump(j - 1) && !is_jump(*j);
    let nearest =
        |j: usize| [j, if is_jump(j) { j - 1 } else { j + 1 }].into_iter().find(is_smooth);
    let inner: Vec<Moments> = (1..count - 1)
        .map(|j| nearest(j).map_or(Moments { mean: 0.0, size: 0.0 }, curvature))
        .collect();
    let beyond = |last: Moments, before: Option<&Moments>| {
        let growth = before.map_or(1.0, |before| (last.size / before.size).min(2.0));
        Moments { mean: growth * last.mean, size: growth * last.size }
    };
    let first = beyond(inner[0], inner.get(1));
    let last = beyond(inner[count - 3], count.checked_sub(4).map(|j| &inner[j]));
    let all = [&[first], &inner[..], &[last]].concat();
    let height = |j: usize| {
        let (factor, [left, right]) = ((t[j + 1] - t[j]).powi(2) / 8.0, [all[j], all[j + 1]]);
        Moments {
            mean: factor * left.mean.midpoint(right.mean),
            size: factor * left.size.max(right.size),
        }
    };
    (0..count - 1).map(height).collect()
}
