//! The error of a straight line between two points of a curve's grid.

use fbc_core::stats::mean;

use super::response::{Output, Response};
use super::scaling::unbent;
use super::study::Study;

/// A step counts if its error is over this share of the least noise sd. An unknown one is taken as this share of the runs' sd.
const NOTABLE: f64 = 0.1;
const SMALL_NOISE: f64 = 0.005;
/// The most steps of a curve that count, and the most runs that they are judged by.
const STEPS: usize = 64;
const RUNS: usize = 300;

/// One step of a grid. Within it the error is a parabola, whose height is Gaussian.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    response: usize,
    ends: [f64; 2],
    /// The sd of that height, on the model's scale.
    height: f64,
}

impl Step {
    /// The sd of its error at an output, which is 0 outside it.
    pub(crate) fn sd_at(&self, study: &Study, at: Output) -> f64 {
        let is_inside =
            |&t: &f64| at.response == self.response && t > self.ends[0] && t < self.ends[1];
        at.index.filter(is_inside).map_or(0.0, |t| {
            let share = study.data().responses()[self.response].share_of_step(t, self.ends);
            4.0 * share * (1.0 - share) * self.height
        })
    }
}

impl Study {
    /// The steps whose error is not negligible beside the noise.
    pub(crate) fn coarse_steps(&self) -> Vec<Step> {
        let data = self.data();
        let of_response = |(r, response): (usize, &Response)| {
            let Some(grid) = response.grid() else { return Vec::new() };
            let scale = self.scale_of(Output::new(r, Some(grid[0])));
            let observed =
                self.observations().iter().filter(|at| data.output(at.row).response == r);
            let noise = observed.filter_map(|at| at.variance).reduce(f64::min);
            let floor = NOTABLE * noise.map_or(SMALL_NOISE, f64::sqrt);
            let step = |(j, height): (usize, f64)| Step {
                response: r,
                ends: [grid[j], grid[j + 1]],
                height: height / scale.width,
            };
            let all = heights(response, grid, scale.log).into_iter().enumerate().map(step);
            let mut steps: Vec<Step> = all.filter(|step| step.height > floor).collect();
            steps.sort_by(|a, b| b.height.total_cmp(&a.height));
            steps.truncate(STEPS);
            steps
        };
        data.responses().iter().enumerate().flat_map(of_response).collect()
    }
}

/// The error in the middle of each step, `h² f'' / 8`, in the root mean square over the runs. `f''` is the greater of the
/// second differences at its ends. Towards an end of the grid it is taken to go on growing, by at most a factor of 2.
fn heights(response: &Response, grid: &[f64], is_log: bool) -> Vec<f64> {
    let (outputs, count) = (response.outputs(), grid.len());
    if count < 3 || outputs.nrows() == 0 {
        return Vec::new();
    }
    let t: Vec<f64> = grid.iter().map(|&t| unbent(t, response.has_log_index)).collect();
    let curvature = |j: usize| {
        let of_run = |run: usize| {
            let y = |j: usize| unbent(outputs[(run, j)], is_log);
            let slope = |j: usize| (y(j + 1) - y(j)) / (t[j + 1] - t[j]);
            (2.0 * (slope(j) - slope(j - 1)) / (t[j + 1] - t[j - 1])).powi(2)
        };
        let runs = (0..outputs.nrows()).step_by(outputs.nrows().div_ceil(RUNS));
        mean(&runs.map(of_run).filter(|square| square.is_finite()).collect::<Vec<_>>()).sqrt()
    };
    let inner: Vec<f64> = (1..count - 1).map(curvature).collect();
    let beyond =
        |last: f64, before: Option<&f64>| last * before.map_or(1.0, |x| (last / x).min(2.0));
    let first = beyond(inner[0], inner.get(1));
    let last = beyond(inner[count - 3], count.checked_sub(4).map(|j| &inner[j]));
    let all = [&[first], &inner[..], &[last]].concat();
    (0..count - 1).map(|j| all[j].max(all[j + 1]) * (t[j + 1] - t[j]).powi(2) / 8.0).collect()
}
