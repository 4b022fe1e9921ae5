//! Columns that do not look like what they were taken for: the warning `roles`.
//!
//! A design's inputs fill their ranges evenly and independently, and an output does not.

use fbc_core::stats::sd;
use fbc_mcmc::Warning;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::flags::flag;
use super::followers::measured_outputs;
use super::names::{is_counter_name, is_error_name, words};
use super::smoother::{CORE, fit, left_out_errors, rms};
use super::spread::{dependence, in_unit_box, is_in_steps, is_stratified, sample, unevenness};
use super::subject::{Checks, Rows};
use crate::data::{distinct, distinct_rows};

/// The most runs that the statistics use. Their thresholds then mean the same for any design.
const SAMPLE: usize = 2000;
/// An unevenness that uniform random values pass once in a thousand.
const UNEVEN: f64 = 1.2;

/// Whether the values are whole numbers that tell the rows apart, or that count up and start again.
pub fn counts_rows(values: &[f64]) -> bool {
    let rises = values.windows(2).filter(|pair| pair[1] == pair[0] + 1.0).count();
    values.len() > 2
        && values.iter().all(|x| x.fract() == 0.0)
        && (distinct(values).len() == values.len() || 10 * rises >= 8 * values.len())
}

/// Whether the values rise by one from row to row, but for a few rows that were taken out.
fn is_sequence(values: &[f64]) -> bool {
    let rises = values.windows(2).filter(|pair| pair[1] == pair[0] + 1.0).count();
    counts_rows(values) && values.is_sorted() && 10 * rises >= 7 * values.len()
}

/// The column of a table of runs that looks like an output of the others, if just one clearly does.
/// Rows that are not all finite are passed over.
pub fn likely_response(runs: &DMatrix<f64>) -> Option<usize> {
    let complete: Vec<usize> =
        (0..runs.nrows()).filter(|&i| runs.row(i).iter().all(|x| x.is_finite())).collect();
    let evidence = Evidence::new(&runs.select_rows(&complete));
    let count = runs.ncols();
    (0..count).find(|&candidate| {
        (0..count).all(|other| other == candidate || evidence.prefers(candidate, other))
    })
}

/// What each column of the runs would imply, if it were the response.
struct Evidence {
    unevenness: Vec<f64>,
    is_designed: Vec<bool>,
    /// Of the other columns.
    dependence: Vec<(f64, f64)>,
}

impl Evidence {
    fn new(runs: &DMatrix<f64>) -> Self {
        let column = |j: usize| &runs.as_slice()[j * runs.nrows()..][..runs.nrows()];
        let is_designed = |j: usize| is_stratified(column(j)) || is_at_levels(column(j));
        let table = in_unit_box(runs.select_rows(&sample(runs.nrows(), SAMPLE)));
        let count =
            if runs.nrows() > runs.ncols() + 3 && runs.ncols() <= 200 { runs.ncols() } else { 0 };
        Self {
            unevenness: (0..count).map(|j| unevenness(column(j))).collect(),
            is_designed: (0..count).map(is_designed).collect(),
            dependence: (0..count).map(|j| dependence(&table.clone().remove_column(j))).collect(),
        }
    }

    /// By how much the other columns are more independent without `candidate` than without `other`.
    fn gain(&self, candidate: usize, other: usize) -> f64 {
        self.dependence
            .get(other)
            .map_or(f64::NAN, |of_other| of_other.0 - self.dependence[candidate].0)
    }

    /// Whether `candidate` is clearly more like a response than `other` is.
    fn prefers(&self, candidate: usize, other: usize) -> bool {
        let gain = self.gain(candidate, other);
        if gain.is_nan() {
            return false;
        }
        let (dependence, usual) = self.dependence[candidate];
        let is_even = self.unevenness[other] < UNEVEN;
        (self.is_designed[other] && !self.is_designed[candidate] && gain > -2.0)
            || (is_even && dependence < usual && gain > 10.0)
    }
}

/// Whether a few values are each used about equally often, as in a factorial design.
fn is_at_levels(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let counts = sorted.chunk_by(|a, b| a == b).map(<[f64]>::len);
    let (fewest, most) =
        counts.fold((usize::MAX, 0), |(fewest, most), count| (fewest.min(count), most.max(count)));
    fewest >= 2 && 2 * most <= 3 * fewest
}

pub(super) fn misplaced_response(
    checks: &Checks<'_>,
    runs: &Rows,
    field: &Rows,
) -> Option<Warning> {
    if !checks.is_suspect(0) {
        return None;
    }
    let (names, shared) = (checks.data.names(), field.values.ncols());
    let evidence = Evidence::new(&runs.values);
    // Replicates share everything but their response.
    let sites = |j: usize| distinct_rows(&field.values.clone().remove_column(j)).0.len() as f64;
    let is_likely = |&j: &usize| match j < shared {
        true if sites(0) < 0.8 * sites(j) => false,
        true if sites(j) < 0.8 * sites(0)
            && evidence.gain(j, 0) > 0.0
            && !evidence.is_designed[j] =>
        {
            true
        }
        _ => {
            evidence.prefers(j, 0)
                && (j < shared || evidence.is_designed[0] || sites(0) == field.len() as f64)
        }
    };
    let candidates = (1..names.len()).filter(|&j| checks.is_suspect(j)).filter(is_likely);
    let likely = candidates.max_by(|&a, &b| {
        (a < shared).cmp(&(b < shared)).then(evidence.gain(a, 0).total_cmp(&evidence.gain(b, 0)))
    });
    // An output that the field lacks is a second one, unless the first column is plainly an input.
    let likely =
        likely.filter(|&j| j < shared || evidence.is_designed[0] || is_sequence(runs.column(0)))?;
    Some(response_elsewhere(names, likely))
}

/// Without runs, only a first column that was plainly laid out by design speaks against it.
pub(super) fn designed_response(checks: &Checks<'_>) -> Option<Warning> {
    let field = Rows::observed(checks.data);
    let is_laid_out = |j: usize| {
        let column = field.column(j);
        is_stratified(column) || is_at_levels(column) || is_in_steps(column)
    };
    let likely = (1..field.values.ncols()).rfind(|&j| checks.is_suspect(j) && !is_laid_out(j))?;
    (checks.is_suspect(0) && is_laid_out(0))
        .then(|| response_elsewhere(checks.data.names(), likely))
}

fn response_elsewhere(names: &[String], likely: usize) -> Warning {
    Warning::new(
        "roles",
        format!(
            "`{}` was taken for the response because it comes first, but it looks like an input, and `{}` like the response. If so, give {}; if not, {}.",
            names[0],
            names[likely],
            flag("response", &names[likely..=likely]),
            flag("response", &names[..1])
        ),
    )
}

/// Warnings of inputs that count the runs, hold errors or are outputs, and the runs without those
/// that were taken for calibration inputs.
pub(super) fn false_inputs(checks: &Checks<'_>, mut runs: Rows) -> (Vec<Warning>, Rows) {
    let (data, shared) = (checks.data, checks.data.field().ncols());
    let mut findings: Vec<(usize, &str)> = Vec::new();
    for j in (1..runs.values.ncols()).rev().filter(|&j| checks.is_suspect(j)) {
        let (name, all) = (&data.names()[j], data.sim().column(j));
        let all: Vec<f64> = all.iter().copied().collect();
        let is_error = is_error_name(name, data.response()).is_some_and(|names_it| {
            // These are also common names of real inputs.
            let is_doubtful = is_stratified(&all)
                || is_at_levels(&all)
                || j < shared
                || words(name).iter().any(|word| word == "sigma" || word.starts_with("var"));
            all.iter().all(|&x| x >= 0.0) && (names_it || !is_doubtful)
        });
        let finding = match () {
            () if j >= shared
                && (is_sequence(&all) || is_counter_name(name) && counts_rows(&all)) =>
            {
                "counts the runs"
            }
            () if j >= shared && is_counter_name(name) && labels_runs(data.sim(), j, shared) => {
                "numbers runs that have several rows each, as curves along an `--index` do"
            }
            () if is_error => "looks like the error of the response",
            () => continue,
        };
        findings.push((j, finding));
        if j >= shared {
            runs = runs.without_column(j);
        }
    }
    // An input follows from its outputs too, but is spread more evenly than they are.
    let is_least_even = |runs: &Rows, j: usize| {
        measured_outputs(checks, runs)
            .iter()
            .all(|&k| unevenness(runs.column(k)) <= unevenness(runs.column(j)))
    };
    while let Some(j) = second_output(checks, &runs).filter(|&j| is_least_even(&runs, j)) {
        findings.push((runs.columns[j], "follows from the other inputs, as an output would"));
        runs = runs.without_column(j);
    }
    findings.sort_by_key(|finding| finding.0);
    let warning = (!findings.is_empty()).then(|| {
        let names: Vec<&String> = findings.iter().map(|finding| &data.names()[finding.0]).collect();
        let each: Vec<String> = names
            .iter()
            .zip(&findings)
            .map(|(name, finding)| format!("`{name}` {}", finding.1))
            .collect();
        let (verb, pronoun) = if names.len() > 1 {
            ("were taken for inputs", "them")
        } else {
            ("was taken for an input", "it")
        };
        Warning::new(
            "roles",
            format!(
                "{}, but {verb}. Leave {pronoun} out with {}, or keep {pronoun} with {}.",
                each.join(", and "),
                flag("ignore", &names),
                flag("calibration", data.calibration())
            ),
        )
    });
    (warning.into_iter().collect(), runs)
}

/// Whether column `j` has whole numbers that repeat, and fix the other calibration inputs, from `first` on.
fn labels_runs(sim: &DMatrix<f64>, j: usize, first: usize) -> bool {
    let count = distinct_rows(&sim.columns(j, 1).into()).0.len();
    sim.ncols() > first + 1
        && (3..=sim.nrows() / 2).contains(&count)
        && sim.column(j).iter().all(|x| x.fract() == 0.0)
        && distinct_rows(&sim.columns_range(first..).into()).0.len() == count
}

/// A calibration input that the other inputs predict.
fn second_output(checks: &Checks<'_>, runs: &Rows) -> Option<usize> {
    let p = checks.data.experimental().len();
    let mut inputs = runs.values.clone().remove_column(0);
    // With a design at each site, one site shows the relation best.
    let (_, sets) = distinct_rows(&inputs.columns(0, p).into_owned());
    let first: Vec<usize> = (0..runs.len()).filter(|&row| sets[row] == 0).collect();
    let skipped = if first.len() >= 10 * (inputs.ncols() - p) { p } else { 0 };
    if skipped > 0 {
        inputs = inputs.select_rows(&first).remove_columns(0, p);
    }
    let (rows, count) = (sample(inputs.nrows(), CORE), inputs.ncols());
    if !(2..=40).contains(&count) || rows.len() < 3 * count + 3 {
        return None;
    }
    let (all, table) = (in_unit_box(inputs.clone()), in_unit_box(inputs.select_rows(&rows)));
    let (overall, usual) = dependence(&table);
    let are_independent = overall < usual;
    let everyone: Vec<usize> = (0..rows.len()).collect();
    let column =
        |table: &DMatrix<f64>, k: usize| table.column(k).iter().copied().collect::<Vec<_>>();
    let doubted: Vec<usize> =
        (p - skipped..count).filter(|k| checks.is_suspect(runs.columns[1 + skipped + k])).collect();
    let score = |k: usize| {
        let (y, others) = (column(&table, k), table.clone().remove_column(k));
        if (are_independent && is_stratified(&column(&all, k))) || 2 * distinct(&y).len() < y.len()
        {
            return None;
        }
        let error = rms(&left_out_errors(&fit(&others, &y, &everyone)?, &y, &everyone)) / sd(&y);
        // Runs that cluster along a ridge predict each other too, but do not fill the space.
        let (dependence, usual) = dependence(&others);
        let is_even = |j: usize| unevenness(&column(&others, j)) < UNEVEN;
        let fill_space =
            dependence < usual && (0..count - 1).all(is_even) && rows.len() >= 5 * count;
        (error < if fill_space { 0.4 } else { 0.04 })
            .then(|| (k, dependence - 30.0 * unevenness(&y)))
    };
    let scored: Vec<(usize, f64)> = doubted.into_par_iter().filter_map(score).collect();
    scored.into_iter().rev().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| 1 + skipped + k)
}

/// Many inputs that are named like the points of one curve, unless the user gave them their role.
pub(super) fn unmarked_curve(checks: &Checks<'_>) -> Option<Warning> {
    fn stem(name: &str) -> Option<&str> {
        let (stem, end) = name.rsplit_once('@')?;
        end.trim().replace(',', ".").parse::<f64>().ok().map(|_| stem.trim_end())
    }
    let open = checks.data.names().iter().filter(|name| !checks.settled.contains(name));
    let stems: Vec<&str> = open.filter_map(|name| stem(name)).collect();
    let count = |wanted: &str| stems.iter().filter(|other| **other == wanted).count();
    let curve = stems.iter().find(|stem| count(stem) >= 4)?;
    let first = checks.data.response();
    let responses = if checks.is_suspect(0) { vec![*curve] } else { vec![first, *curve] };
    Some(Warning::new(
        "roles",
        format!(
            "The {} columns `{curve}@…` were taken for separate columns, but look like the points of a curve. If they are, give {}, with any other responses; if they are inputs, name them with --calibration or --experimental.",
            count(curve),
            flag("response", &responses)
        ),
    ))
}
