//! Predictions beyond the observed settings: the warning `unobserved`.

use std::collections::BTreeSet;

use fbc_core::stats::range;
use fbc_core::text::{ends, numbered};
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use crate::data::{Output, Points, Scale, Study, principal_axes};

/// A value is beyond the observed ones by this share of their range, and at least this share of the simulated one.
const MARGIN: (f64, f64) = (0.1, 0.02);
/// A combination of inputs is beyond them by this distance, on the model's scale.
const ASIDE: f64 = 0.25;

/// The rows of the points that lie beyond what was observed, and in which way.
#[derive(Default)]
struct Beyond {
    rows: BTreeSet<usize>,
    ways: Vec<String>,
}

impl Beyond {
    fn add(&mut self, rows: impl Iterator<Item = usize>, way: impl FnOnce() -> String) {
        let mut rows = rows.peekable();
        let way = rows.peek().map(|_| way()).filter(|way| !self.ways.contains(way));
        self.ways.extend(way);
        self.rows.extend(rows);
    }

    /// `seen` and the `asked` values, with their rows, are on the model's scale.
    fn along(
        &mut self,
        name: &str,
        scale: Scale,
        seen: &[f64],
        asked: impl Iterator<Item = (usize, f64)>,
    ) {
        let (least, greatest) = range(seen);
        let margin = (MARGIN.0 * (greatest - least)).max(MARGIN.1);
        let far = asked.filter(|&(_, x)| x < least - margin || x > greatest + margin);
        self.add(far.map(|(row, _)| row), || {
            match ends(scale.invert(least), scale.invert(greatest), 4) {
                [only, same] if only == same => format!("`{name}` was observed only at {only}"),
                [least, greatest] => format!("`{name}` was observed from {least} to {greatest}"),
            }
        });
    }

    /// Points that lie beyond a face of the sites' principal box, and so outside their hull.
    fn aside(&mut self, mut sites: DMatrix<f64>, points: &DMatrix<f64>, rows: &BTreeSet<usize>) {
        let (centre, count) = (sites.row_mean(), sites.ncols());
        sites.row_iter_mut().for_each(|mut site| site -= &centre);
        // A small box about the centre gives the directions in which the sites do not vary an axis too.
        let mut padded = sites.clone().insert_rows(0, count, 0.0);
        padded.rows_mut(0, count).fill_diagonal(1e-3);
        let Ok((_, axes)) = principal_axes(&padded) else { return };
        let known = self.rows.clone();
        for axis in axes.row_iter().map(|axis| axis.normalize()) {
            let (least, greatest) = range((&sites * axis.transpose()).as_slice());
            let is_far = |&row: &usize| {
                let x = (points.row(row) - &centre).dot(&axis);
                x < least - ASIDE || x > greatest + ASIDE
            };
            let far = rows.difference(&known).copied().filter(is_far);
            self.add(far, || "no site has such a combination of the inputs".into());
        }
    }
}

/// The warning for the `outputs` that are predicted at these `rows` of the `points`.
pub(crate) fn unobserved(
    study: &Study,
    points: &Points,
    (rows, outputs): (&[usize], &[Output]),
    has_bias: bool,
) -> Option<Warning> {
    let (data, sites, mut beyond) = (study.data(), study.sites(), Beyond::default());
    let (levelled, at) = (data.categorical(), points.matrix());
    for (r, seen) in study.measured_sites() {
        let output = |i: usize| sites.outputs()[i];
        let response = data.all_responses()[r].name();
        let asked = || rows.iter().copied().zip(outputs).filter(|(_, at)| at.response == r);
        let x = sites.matrix().select_rows(&seen);
        let rows = asked().map(|(row, _)| row).collect::<BTreeSet<_>>();
        for (k, name) in data.experimental().iter().enumerate() {
            let (column, values) = (x.column(k), rows.iter().map(|&row| (row, at[(row, k)])));
            if levelled.contains(&k) {
                let new = values.filter(|(_, level)| !column.as_slice().contains(level));
                beyond.add(new.map(|(row, _)| row), || {
                    format!("that level of `{name}` was not observed")
                });
            } else {
                beyond.along(name, study.scaling().inputs[k], column.as_slice(), values);
            }
        }
        let continuous: Vec<usize> = (0..x.ncols()).filter(|k| !levelled.contains(k)).collect();
        if continuous.len() > 1 {
            beyond.aside(x.select_columns(&continuous), &at.select_columns(&continuous), &rows);
        }
        if let Some((name, scale)) = data.index().zip(study.index_scale(r)) {
            let seen: Vec<f64> =
                seen.iter().filter_map(|&i| Some(scale.apply(output(i).index?))).collect();
            let asked = asked().filter_map(|(row, at)| Some((row, scale.apply(at.index?))));
            beyond.along(&format!("{response}` along `{name}"), scale, &seen, asked);
        }
    }
    let caveat = match has_bias {
        true => "The bias is extrapolated there, and nothing has tested it",
        false => "The simulator is taken to have no bias there, and nothing has tested that",
    };
    beyond.ways.truncate(4);
    (!beyond.rows.is_empty()).then(|| Warning::new("unobserved", format!(
        "The predictions for {} reach beyond the observed settings: {}. {caveat}, so the intervals may be far too narrow. Measure there before you rely on them.",
        numbered("row", beyond.rows.iter().map(|row| row + 1)),
        beyond.ways.join("; ")
    )))
}
