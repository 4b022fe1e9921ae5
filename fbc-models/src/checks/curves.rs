//! Values of a curve that do not belong: the warnings `outlier`, `mismatch` and `skewed`.

use fbc_core::stats::{quantiles, range};
use fbc_core::text::significant;
use fbc_mcmc::Warning;

use super::chance::{Chance, advice_for_counts};
use super::codes::{Trace, codes};
use super::flags::flag;
use super::mismatch::{KELVIN, message, usual_factors};
use super::outliers::on_both_scales;
use super::padding::padded_lengths;
use super::spread::beyond_gap;
use super::subject::{Checks, Table};
use crate::data::{Response, distinct_rows, mean_of, median};

pub(super) struct Curve<'a> {
    checks: &'a Checks<'a>,
    response: &'a Response,
    /// Its rows of the field table, but for limits.
    rows: Vec<usize>,
    is_log: bool,
    /// Whether it is observed over windows, and so takes no log scale.
    has_windows: bool,
    chance: Chance<'a>,
}

/// How far each value stands out from both its neighbours, or at an end half as far as from its one.
fn spikes(values: &[f64]) -> impl Iterator<Item = f64> {
    (0..values.len()).map(|j| {
        let gap = |other: Option<&f64>| other.map(|neighbour| values[j] - neighbour);
        match (gap(j.checked_sub(1).map(|before| &values[before])), gap(values.get(j + 1))) {
            (Some(left), Some(right)) => {
                f64::from(left * right > 0.0) * left.abs().min(right.abs())
            }
            (left, right) => 0.5 * left.or(right).unwrap_or_default().abs(),
        }
    })
}

impl<'a> Curve<'a> {
    pub(super) fn new(checks: &'a Checks<'a>, r: usize) -> Self {
        let (data, response) = (checks.data, &checks.data.all_responses()[r]);
        let rows = data.rows_of(r).filter(|&row| data.censoring(row).is_none()).collect();
        Self {
            checks,
            response,
            rows,
            is_log: data.is_log(response.name()),
            has_windows: data.has_windows(r),
            chance: Chance::new(data, r),
        }
    }

    fn scaled(&self, y: f64) -> f64 {
        if self.is_log { y.ln() } else { y }
    }

    /// Observations that all lie within the runs' first step, as they do in too large a unit.
    fn crowding(&self) -> Option<Warning> {
        let (data, grid) = (self.checks.data, self.response.grid()?);
        let mut times: Vec<f64> =
            self.rows.iter().filter_map(|&row| data.output(row).index).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let (last, end) = (*times.last()?, *grid.last()?);
        (times.len() >= 3 && grid.len() >= 5 && last < grid[1] && last - grid[0] < 0.05 * (end - grid[0])).then(|| Warning::new("mismatch", format!(
            "Every observation of `{}` lies within the first step of the runs, up to {}, while those go on to {}. Check the units of `{}`, or write the runs on a finer grid.",
            self.response.name(),
            significant(last, 3),
            significant(end, 3),
            data.index().unwrap_or_default()
        )))
    }

    /// `strays` are the runs whose mean the others do not predict.
    pub(super) fn warnings(&self, mut strays: Vec<usize>) -> Vec<Warning> {
        let (data, outputs) = (self.checks.data, self.response.outputs());
        let (coded, of_code) = self.coded_runs();
        strays.extend(self.odd_runs().into_iter().chain(coded.iter().copied()));
        strays.sort_unstable();
        strays.dedup();
        let sound = |j: usize| -> Vec<f64> {
            let rows = (0..outputs.nrows()).filter(|row| strays.binary_search(row).is_err());
            rows.map(|row| outputs[(row, j)]).filter(|y| !y.is_nan()).collect()
        };
        let columns: Vec<Vec<f64>> = (0..outputs.ncols()).map(sound).collect();
        let bands: Vec<[f64; 3]> =
            columns.iter().map(|column| quantiles(column, [0.0, 0.5, 1.0])).collect();
        let whole = range(bands.as_flattened());
        let observe = |&row: &usize| {
            let band = [0, 1, 2].map(|k| {
                self.response
                    .weights(data.output(row))
                    .iter()
                    .map(|&(j, weight)| weight * bands[j][k])
                    .sum()
            });
            (data.observed_value(row), band)
        };
        let observed: Vec<(f64, [f64; 3])> = self.rows.iter().map(observe).collect();
        let (padded, of_padding) = self.padded_runs();
        strays.retain(|row| !coded.contains(row) && !padded.contains(row));
        let of_runs = [of_code, of_padding, self.outlier(Table::Runs, &strays), self.unreached()];
        let mut warnings: Vec<Warning> = of_runs.into_iter().flatten().collect();
        match self
            .crowding()
            .or_else(|| self.mismatch(&observed, whole).filter(|_| !self.chance.is_sparse()))
        {
            Some(warning) => warnings.push(warning),
            None => {
                let (coded, of_code) = self.coded_observations(&observed);
                let mut strays =
                    self.odd_observations(&observed, self.scaled(whole.1) - self.scaled(whole.0));
                strays.retain(|&row| !coded.contains(&row) && !self.chance.explains(row));
                warnings.extend(of_code);
                warnings.extend(
                    self.outlier(Table::Observations, &strays)
                        .filter(|_| !self.checks.expects_strays),
                );
                warnings.extend(self.skewed(&columns, &observed, whole));
            }
        }
        warnings
    }

    /// The runs that look padded, and the warning of them.
    fn padded_runs(&self) -> (Vec<usize>, Option<Warning>) {
        let runs = self.response.outputs().row_iter();
        let runs = runs.map(|run| run.iter().copied().filter(|y| !y.is_nan()).collect());
        let lengths = padded_lengths(&runs.collect::<Vec<_>>());
        let rows: Vec<usize> = (0..lengths.len()).filter(|&row| lengths[row].is_some()).collect();
        let warning = (!rows.is_empty()).then(|| Warning::new("outlier", format!(
            "{}: `{}` stops dead and repeats one value to its end, as a run that ended early and was padded does. If so, give --missing padding, which drops the repeats and keeps the rest.",
            (self.checks.locate)(Table::Runs, 0, &rows),
            self.response.name()
        )));
        (rows, warning)
    }

    /// Observations that the runs at their own site end before, though others do not.
    fn unreached(&self) -> Option<Warning> {
        let (data, outputs) = (self.checks.data, self.response.outputs());
        let p = data.experimental().len();
        let is_unreached = |&row: &usize| {
            let at_site = (0..outputs.nrows()).filter(|&run| {
                data.sim().view((run, 1), (1, p)) == data.field().view((row, 1), (1, p))
            });
            let values = at_site.map(|run| {
                self.response.interpolate(data.output(row).index, |j| outputs[(run, j)])
            });
            let (count, reaching) = values.fold((0, 0), |(count, reaching), y| {
                (count + 1, reaching + usize::from(!y.is_nan()))
            });
            count >= 5 && reaching < 2
        };
        let has_gaps = outputs.iter().any(|y| y.is_nan());
        let rows: Vec<usize> =
            self.rows.iter().copied().filter(|_| has_gaps).filter(is_unreached).collect();
        (!rows.is_empty()).then(|| Warning::new("cut-off", format!(
            "{}: `{}` is observed where the runs at that site have ended, so the simulator's value there is only extended from other sites. Add runs that get so far, or remove these rows.",
            (self.checks.locate)(Table::Observations, 0, &rows),
            self.response.name()
        )))
    }

    /// The few runs that have a spike far beyond any other's, or are flat where the others are not.
    fn odd_runs(&self) -> Vec<usize> {
        let (mut rows, mut heights, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for (row, run) in self.response.outputs().row_iter().enumerate() {
            let values: Vec<f64> =
                run.iter().filter(|y| !y.is_nan()).map(|&y| self.scaled(y)).collect();
            if values.len() > 2 {
                let (least, greatest) = range(&values);
                rows.push(row);
                heights.push(spikes(&values).fold(f64::MIN_POSITIVE, f64::max));
                spans.push(greatest - least);
            }
        }
        let (usual, few) = (median(&spans), rows.len() / 10 + 1);
        // Runs with no spike at all would leave no spread to compare a gap with.
        for (i, height) in heights.iter_mut().enumerate() {
            *height += 0.01 * usual * (1.0 + (i % 2) as f64);
        }
        let mut odd =
            on_both_scales(&heights, |all| beyond_gap(all, 2.0, all.len().saturating_sub(few)));
        odd.retain(|&i| heights[i] > usual);
        let flat: Vec<usize> = (0..rows.len()).filter(|&i| spans[i] == 0.0).collect();
        // A response that fades away in part of the design is flat there for good reason.
        let is_apart = spans.iter().all(|&span| span == 0.0 || span > 0.05 * usual);
        odd.extend(flat.iter().filter(|_| is_apart && flat.len() <= 2 * few));
        odd.into_iter().map(|i| rows[i]).collect()
    }

    fn mismatch(
        &self,
        observed: &[(f64, [f64; 3])],
        (least, greatest): (f64, f64),
    ) -> Option<Warning> {
        let span = greatest - least;
        let misses = |undo: &dyn Fn(f64) -> f64| -> Vec<f64> {
            observed
                .iter()
                .map(|&(y, [low, _, high])| (undo(y) - undo(y).max(low).min(high)).abs())
                .collect()
        };
        let [usual, most] = quantiles(&misses(&|y| y), [0.5, 0.75]);
        let values: Vec<f64> = observed.iter().map(|pair| pair.0).collect();
        let size = |value: fn(&(f64, [f64; 3])) -> f64| {
            mean_of(observed.iter().map(|pair| value(pair).abs()))
        };
        let (ratio, field) = (size(|pair| pair.0) / size(|pair| pair.1[1]), range(&values));
        let explains =
            |undo: &dyn Fn(f64) -> f64| quantiles(&misses(undo), [0.75])[0] < 0.1 * most.min(span);
        // Any large factor brings observations near a curve that swings about 0, and explains nothing.
        let mut factors = usual_factors();
        factors.retain(|&factor| {
            (0.5..2.0).contains(&(ratio / factor.abs())) && explains(&|y| y / factor)
        });
        let factor = factors
            .into_iter()
            .min_by(|a, b| (ratio / a.abs()).ln().abs().total_cmp(&(ratio / b.abs()).ln().abs()));
        let offset = [KELVIN, -KELVIN].into_iter().find(|shift| explains(&|y| y - shift));
        let is_off =
            usual > 0.0 && most > 0.05 * span && observed.len() >= 4 && factor.or(offset).is_some();
        let is_tiny = 30.0 * size(|pair| pair.0)
            < size(|pair| pair.1[0].abs().min(pair.1[2].abs()))
            && most > 0.05 * span;
        let cause = match (offset, factor) {
            (Some(offset), _) => {
                format!("An offset of {offset} would explain it, as between °C and K")
            }
            (_, Some(-1.0)) => "The opposite sign would explain it".to_owned(),
            (_, Some(factor)) => format!(
                "A factor of about {} would explain it, as between two units",
                significant(factor, 3)
            ),
            _ => "No usual factor or offset explains it".to_owned(),
        };
        (usual > 1.5 * span || is_off || is_tiny)
            .then(|| message(self.response.name(), field, (least, greatest), &cause))
    }

    /// Those far from every run, and those far from their neighbours on the curve.
    fn odd_observations(&self, observed: &[(f64, [f64; 3])], span: f64) -> Vec<usize> {
        let gap = |k: usize, to: usize| self.scaled(observed[k].0) - self.scaled(observed[k].1[to]);
        let mut odd: Vec<usize> =
            (0..observed.len()).filter(|&k| gap(k, 2).max(-gap(k, 0)) > 1.5 * span).collect();
        let rest = (0..observed.len()).filter(|k| odd.binary_search(k).is_err()).collect();
        for site in self.by_site(rest).into_iter().filter(|rows| rows.len() >= 8) {
            let gaps: Vec<f64> = site.iter().map(|&k| gap(k, 1)).collect();
            let steps: Vec<f64> = gaps.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
            let limit = (10.0 * median(&steps)).max(0.5 * span);
            odd.extend(
                site.iter().zip(spikes(&gaps)).filter(|spike| spike.1 > limit).map(|spike| spike.0),
            );
        }
        odd.sort_unstable();
        odd.into_iter().map(|k| self.rows[k]).collect()
    }

    /// Some of the observations, by site and group, and in the order of the index.
    fn by_site(&self, mut order: Vec<usize>) -> Vec<Vec<usize>> {
        let data = self.checks.data;
        let group = |k: usize| data.output(self.rows[k]).group.unwrap_or_default() as f64;
        let settings = data.field().select_rows(&self.rows);
        let (_, sites) =
            distinct_rows(&settings.map_with_location(|k, j, x| if j == 0 { group(k) } else { x }));
        let index = |k: usize| data.output(self.rows[k]).index.unwrap_or_default();
        order.sort_by(|&a, &b| sites[a].cmp(&sites[b]).then(index(a).total_cmp(&index(b))));
        order.chunk_by(|&a, &b| sites[a] == sites[b]).map(Vec::from).collect()
    }

    /// The runs that have a code, and the warning of it.
    fn coded_runs(&self) -> (Vec<usize>, Option<Warning>) {
        let outputs = self.response.outputs();
        let trace = |row: usize| -> Trace {
            outputs.row(row).iter().filter(|y| !y.is_nan()).map(|&y| (y, self.scaled(y))).collect()
        };
        let traces: Vec<Trace> = (0..outputs.nrows()).map(trace).collect();
        let codes = codes(&traces, false);
        let has_code = |&row: &usize| traces[row].iter().any(|(y, _)| codes.contains(y));
        let rows: Vec<usize> = (0..traces.len()).filter(has_code).collect();
        // What most runs have is the simulator's own doing.
        if 2 * rows.len() > traces.len() {
            return (Vec::new(), None);
        }
        (rows.clone(), self.code(Table::Runs, &rows, &codes))
    }

    /// The same for the rows of the field table.
    fn coded_observations(&self, observed: &[(f64, [f64; 3])]) -> (Vec<usize>, Option<Warning>) {
        let point = |&k: &usize| {
            let (y, [_, median, _]) = observed[k];
            (y, self.scaled(y) - self.scaled(median))
        };
        let sites = self.by_site((0..observed.len()).collect());
        let traces: Vec<Trace> =
            sites.iter().map(|site| site.iter().map(point).collect()).collect();
        // Small counts repeat, and jump, by chance. A total is not the value that a logger wrote.
        let is_logged = !self.chance.is_of_counts()
            && self
                .rows
                .iter()
                .all(|&row| self.checks.data.length_of(self.checks.data.output(row)) == 1.0);
        let codes = if is_logged { codes(&traces, true) } else { Vec::new() };
        let coded = self.rows.iter().zip(observed).filter(|(_, (y, _))| codes.contains(y));
        let rows: Vec<usize> = coded.map(|(&row, _)| row).collect();
        (rows.clone(), self.code(Table::Observations, &rows, &codes))
    }

    fn code(&self, table: Table, rows: &[usize], codes: &[f64]) -> Option<Warning> {
        let codes: Vec<String> = codes.iter().take(5).map(f64::to_string).collect();
        (!rows.is_empty()).then(|| Warning::new("outlier", format!(
            "The curve `{}` jumps to exactly {} and back in {}. If that marks a failure, give {}.",
            self.response.name(),
            codes.join(" or "),
            (self.checks.locate)(table, 0, rows),
            flag("missing", &codes)
        )))
    }

    fn outlier(&self, table: Table, rows: &[usize]) -> Option<Warning> {
        let noun = if table == Table::Runs { "runs" } else { "observations" };
        (!rows.is_empty()).then(|| Warning::new("outlier", format!(
            "The curve `{}` is far from what the other {noun} predict in {}. Check its values there, or write NA in their place.",
            self.response.name(),
            (self.checks.locate)(table, 0, rows)
        )))
    }

    /// A curve whose runs differ by decades at most of its outputs. One that decays along its index does not.
    fn skewed(
        &self,
        columns: &[Vec<f64>],
        observed: &[(f64, [f64; 3])],
        (least, greatest): (f64, f64),
    ) -> Option<Warning> {
        let is_wide = |column: &&Vec<f64>| {
            let [low, middle, high] = quantiles(column, [0.05, 0.5, 0.95]);
            high > 100.0 * low && high > 10.0 * middle && high > 0.01 * greatest
        };
        let is_positive = least > 0.0 && observed.iter().all(|pair| pair.0 > 0.0);
        // Noise of one size would take the low end of a long fall below zero.
        let (lowest, highest) = range(&observed.iter().map(|point| point.0).collect::<Vec<_>>());
        let low = observed.iter().filter(|point| point.0 < 0.01 * highest).count();
        let falls = highest > 1e3 * lowest
            && low >= 6
            && 4 * low >= observed.len()
            && self.checks.data.noise_sd().is_none();
        let is_skewed =
            is_positive && (falls || 2 * columns.iter().filter(is_wide).count() > columns.len());
        let takes_log = !(self.is_log || self.has_windows || self.chance.grows());
        (self.checks.advise_logs && takes_log && is_skewed).then(|| Warning::new("skewed", format!(
            "`{}` is positive and spans decades, from {} to {}. One noise level cannot suit it, and intervals may reach below zero. Give {}.{}",
            self.response.name(),
            significant(least, 3),
            significant(greatest, 3),
            flag("log", &[self.response.name()]),
            advice_for_counts(observed.iter().map(|pair| pair.0))
        )))
    }
}
