//! The exponential covariance within each site, which adds one number for each site to the state.

use super::series::Series;
use crate::linalg::Dense;

/// Its share in one block of points.
pub(super) struct Persistent<'a> {
    variance: f64,
    length: f64,
    times: &'a [f64],
    sites: &'a [usize],
    count: usize,
    /// The times that the state stands at, before the block and after it.
    ends: [f64; 2],
}

impl<'a> Persistent<'a> {
    /// For `size` points from `first` on.
    pub(super) fn new(series: &Series<'a>, first: usize, size: usize) -> Option<Self> {
        let (variance, length) = series.persistent?;
        let (times, sites) = (&series.times[first..][..size], &series.sites[first..][..size]);
        let ends = [series.times[first.saturating_sub(1)], times[size - 1]];
        Some(Self { variance, length, times, sites, count: series.among.nrows(), ends })
    }

    fn correlation(&self, lag: f64) -> f64 {
        (-lag.abs() / self.length).exp()
    }

    /// What is left of the state after the block.
    pub(super) fn decay(&self) -> f64 {
        self.correlation(self.ends[1] - self.ends[0])
    }

    /// The `matrix` with further columns, from the state before the block to its points.
    pub(super) fn reading(&self, matrix: &Dense) -> Dense {
        self.beside(matrix, 1.0, self.ends[0])
    }

    /// The same for their covariance with the state after it.
    pub(super) fn fresh(&self, matrix: &Dense) -> Dense {
        self.beside(matrix, self.variance, self.ends[1])
    }

    fn beside(&self, matrix: &Dense, factor: f64, end: f64) -> Dense {
        let mut wider = Dense::zeros(matrix.rows(), matrix.columns() + self.count);
        (0..matrix.columns()).for_each(|j| wider.column_mut(j).copy_from_slice(matrix.column(j)));
        for (i, (time, site)) in self.times.iter().zip(self.sites).enumerate() {
            wider[(i, matrix.columns() + site)] = factor * self.correlation(time - end);
        }
        wider
    }

    /// Calls `visit(i, j, correlation)` on the lower triangle, where that is not 0.
    fn for_pairs(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let steps = Vec::from_iter(
            self.times.windows(2).map(|pair| self.correlation(pair[1] - pair[0])).chain([0.0]),
        );
        for j in 0..self.times.len() {
            let mut correlation = 1.0;
            for (i, step) in steps.iter().enumerate().skip(j) {
                if self.sites[i] == self.sites[j] {
                    visit(i, j, correlation);
                }
                correlation = if correlation < 1e-30 { 0.0 } else { correlation * step };
            }
        }
    }

    pub(super) fn add_covariance(&self, block: &mut Dense) {
        self.for_pairs(|i, j, correlation| block[(i, j)] += self.variance * correlation);
    }

    /// Adds the derivatives in the variance and in the length, given those in the reading, the fresh covariance and the decay,
    /// and `−2` times that in the block.
    pub(super) fn add_gradient(
        &self,
        [reading, fresh, block]: [&Dense; 3],
        in_decay: f64,
        gradient: &mut [f64; 2],
    ) {
        let (mut in_variance, mut in_rate) =
            (0.0, in_decay * self.decay() * (self.ends[1] - self.ends[0]));
        for (i, (time, site)) in self.times.iter().zip(self.sites).enumerate() {
            let [since, until] = [time - self.ends[0], self.ends[1] - time];
            let of_fresh =
                fresh[(i, fresh.columns() - self.count + site)] * self.correlation(until);
            in_variance += of_fresh;
            in_rate += reading[(i, reading.columns() - self.count + site)]
                * self.correlation(since)
                * since
                + of_fresh * self.variance * until;
        }
        self.for_pairs(|i, j, correlation| {
            let term = -block[(i, j)] * correlation * if i == j { 0.5 } else { 1.0 };
            in_variance += term;
            in_rate += term * self.variance * (self.times[i] - self.times[j]);
        });
        gradient[0] += in_variance;
        gradient[1] += in_rate / (self.length * self.length);
    }
}
