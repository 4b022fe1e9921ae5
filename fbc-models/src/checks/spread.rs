//! How values fill their range, and how columns depend on each other.

use fbc_core::stats::{mean, range, sd};
use nalgebra::DMatrix;

use crate::data::distinct;

/// The logarithms, if all values are positive.
pub(super) fn logs(values: &[f64]) -> Option<Vec<f64>> {
    values.iter().map(|&x| (x > 0.0).then(|| x.ln())).collect()
}

/// How far each distinct value lies from its place on an even grid, as a share of their range.
fn misplacements(values: &[f64]) -> Vec<f64> {
    let sorted = distinct(values);
    let ((least, greatest), last) = (range(&sorted), sorted.len().max(2) - 1);
    let gap = |(i, x): (usize, &f64)| (x - least) / (greatest - least) - i as f64 / last as f64;
    sorted.iter().enumerate().map(gap).map(|gap| gap.abs().max(0.0)).collect()
}

/// The largest misplacement: Kolmogorov's distance.
pub(super) fn largest_gap(values: &[f64]) -> f64 {
    misplacements(values).into_iter().fold(0.0, f64::max)
}

/// The sum of squared misplacements: Cramér and von Mises's statistic. It is under `1 / count` for a Latin hypercube,
/// and about 0.17 for uniform random values.
pub(super) fn squared_gaps(values: &[f64]) -> f64 {
    misplacements(values).iter().map(|gap| gap * gap).sum()
}

/// That on a linear or a log scale, whichever is less.
pub(super) fn unevenness(values: &[f64]) -> f64 {
    logs(values).map_or(f64::INFINITY, |logs| squared_gaps(&logs)).min(squared_gaps(values))
}

/// Whether the values are more even than chance makes them, as a design's are.
pub(super) fn is_stratified(values: &[f64]) -> bool {
    let count = distinct(values).len();
    count >= 10 && unevenness(values) < 0.6 / count as f64
}

/// Bartlett's statistic for the columns' independence, `−m log det R`, and a level that
/// independent columns hardly ever pass.
pub(super) fn dependence(table: &DMatrix<f64>) -> (f64, f64) {
    let (rows, count) = table.shape();
    let mut scores = table.clone();
    for mut column in scores.column_iter_mut() {
        let (centre, spread) = (mean(column.as_slice()), sd(column.as_slice()));
        column.apply(|x| *x = if spread > 0.0 { (*x - centre) / spread } else { 0.0 });
    }
    let mut correlations = scores.tr_mul(&scores) / (rows as f64 - 1.0);
    correlations.fill_diagonal(1.0 + 1e-9);
    let log_determinant =
        correlations.cholesky().map_or(f64::NEG_INFINITY, |factor| factor.ln_determinant());
    let pairs = (count * count.saturating_sub(1) / 2) as f64;
    let size = (rows as f64 - 1.0 - (2.0 * count as f64 + 5.0) / 6.0).max(1.0);
    (-size * log_determinant, pairs + 3.0 * (2.0 * pairs).sqrt() + 3.0)
}

/// At most `most` of the rows `0..count`. They are scattered, lest a grid's order skew them.
pub(super) fn sample(count: usize, most: usize) -> Vec<usize> {
    let mut rows: Vec<usize> = (0..count).collect();
    if count > most {
        rows.sort_by_key(|&row| (row as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        rows.truncate(most);
        rows.sort_unstable();
    }
    rows
}

/// The table with each column mapped to `[0, 1]`, by its logarithm if that spreads it far better.
pub(super) fn in_unit_box(mut table: DMatrix<f64>) -> DMatrix<f64> {
    for mut column in table.column_iter_mut() {
        let better = |logs: &Vec<f64>| largest_gap(column.as_slice()) > 0.3 + largest_gap(logs);
        if let Some(logs) = logs(column.as_slice()).filter(better) {
            column.copy_from_slice(&logs);
        }
        let (least, greatest) = range(column.as_slice());
        column
            .apply(|x| *x = if greatest > least { (*x - least) / (greatest - least) } else { 0.0 });
    }
    table
}

/// The rows beyond a gap of `factor` times the range of the rest, which are at least `rest` in number.
pub(super) fn beyond_gap(values: &[f64], factor: f64, rest: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    if values.len() < 3 {
        return Vec::new();
    }
    let at = |rank: usize| values[order[rank]];
    let (count, spare) = (values.len(), values.len().saturating_sub(rest.max(2)));
    // The other end may have outliers too, so the rest is first measured without them.
    let is_gap = |gap: f64, inner: f64| inner > 0.0 && gap > factor * inner;
    let low = (1..=spare)
        .rev()
        .find(|&k| is_gap(at(k) - at(k - 1), at(count - 1 - (spare - k) / 2) - at(k)));
    let low = low.unwrap_or(0);
    let high = (1..=spare - low)
        .rev()
        .find(|&k| is_gap(at(count - k) - at(count - k - 1), at(count - k - 1) - at(low)));
    let high = high.unwrap_or(0);
    let inner = at(count - 1 - high) - at(low);
    let low = if low > 0 && is_gap(at(low) - at(low - 1), inner) { low } else { 0 };
    let mut rows = [&order[..low], &order[count - high..]].concat();
    rows.sort_unstable();
    rows
}

/// Whether the values lie at even steps, or at even factors, but for their rounding.
pub(super) fn is_in_steps(values: &[f64]) -> bool {
    let count = distinct(values).len();
    count >= 4 && unevenness(values) < 1e-5 * count as f64
}
