//! Runs that ended early, and whose export repeats their last value, or a filler such as zero, to the end of the grid.

use fbc_core::stats::range;

/// The fewest repeats that count.
const REPEATS: usize = 2;

/// For each run that looks padded, how many of its values are its own. A run is its values in the order of the index.
///
/// Such a run stops dead while it still moves, and some other goes on moving. A curve that settles slowly, or comes to
/// rest at 0, 1 or 100, is not padded.
pub fn padded_lengths(runs: &[Vec<f64>]) -> Vec<Option<usize>> {
    let flat = |run: &Vec<f64>| run.iter().rev().take_while(|y| Some(*y) == run.last()).count();
    let moves_on = runs.iter().any(|run| run.len() > 2 && flat(run) <= REPEATS);
    let length = |run: &Vec<f64>| {
        let (end, last) = (run.len() - flat(run), *run.last()?);
        let &[.., earlier, before] = &run[..end] else { return None };
        let (least, greatest) = range(&run[..end]);
        let [step, previous] = [last - before, before - earlier].map(f64::abs);
        let is_dead_stop = {
            // The last step may be part of one, so the step before it tells too.
            let older = end.checked_sub(3).map_or(previous, |k| (earlier - run[k]).abs());
            let next = (step * (step / previous).min(1.0))
                .max(previous * (previous / older).min(1.0).powi(2));
            step > 0.0
                && previous > 0.0
                && next > (3.0 * last_digit(&run[end - 2..=end])).max(1e-3 * (greatest - least))
        };
        match () {
            () if flat(run) <= REPEATS || !moves_on => None,
            () if [1.0, 100.0].contains(&last) => None,
            () if step > 5.0 * previous && step > 0.2 * (greatest - least) => Some(end),
            () if last == 0.0 => None,
            () => is_dead_stop.then_some(end + 1),
        }
    };
    runs.iter().map(length).collect()
}

/// The size of the finest decimal place that any of these values uses.
fn last_digit(values: &[f64]) -> f64 {
    let place = |value: &f64| {
        let text = format!("{:e}", value.abs());
        let (digits, exponent) = text.split_once('e')?;
        Some(10_f64.powi(exponent.parse::<i32>().ok()? - digits.len().saturating_sub(2) as i32))
    };
    values.iter().filter_map(place).fold(f64::INFINITY, f64::min)
}
