//! The experiments to choose from, and what each would measure.

use fbc_core::{Generator, Result, ensure};
use fbc_gp::latin_hypercube;
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::request::{SuggestOptions, sift_by_site};
use crate::data::{Data, Output, Points, Scale, distinct_rows, median, pick};
use crate::fit::PredictOptions;
use crate::model::Model;

/// The most settings that are tried, and the most values that they measure together.
const SETTINGS: usize = 300;
pub(super) const VALUES: usize = 1200;
/// The most values that the candidates may measure.
const MOST: usize = 200_000;
/// The most points of curves that stand for those that an experiment measures.
const OF_CURVES: usize = 30;

/// The values that an experimental input has in the runs, or without runs in the field.
pub(super) struct Span {
    levels: Vec<f64>,
    scale: Scale,
    is_categorical: bool,
    /// Whether it holds whole numbers, or dates without times.
    is_whole: bool,
}

impl Span {
    pub(super) fn of_inputs(model: &Model) -> Vec<Self> {
        let data = model.data();
        let span = |(k, name): (usize, &String)| {
            let (levels, scale) = (data.levels(k), model.scaling().inputs[k]);
            let is_in_days =
                data.origin(name).is_some() && levels.iter().all(|level| level.fract() == 0.0);
            let is_whole = is_in_days || data.is_integer(name);
            Self { levels, scale, is_categorical: data.is_categorical(name), is_whole }
        };
        data.experimental().iter().enumerate().map(span).collect()
    }

    fn ends(&self) -> (f64, f64) {
        (self.levels[0], self.levels[self.levels.len() - 1])
    }

    /// The value at a share of it, in the user's units. Each end also takes a tenth of the shares, as ends are often best.
    pub(super) fn at(&self, share: f64) -> f64 {
        let ((lower, upper), count) = (self.ends(), self.levels.len());
        match 1.25 * share - 0.125 {
            _ if self.is_categorical => self.levels[(share * count as f64) as usize % count],
            ..=0.0 => lower,
            1.0.. => upper,
            inner => {
                let value = self.scale.invert(inner * self.scale.apply(upper)).clamp(lower, upper);
                if self.is_whole { value.round() } else { value }
            }
        }
    }
}

/// Candidates for an experiment.
#[derive(Clone)]
pub(super) struct Settings {
    /// In the user's units.
    pub(super) inputs: DMatrix<f64>,
    pub(super) index: Option<Vec<f64>>,
    /// What each measures, and how many observations each of those values stands for.
    pub(super) measured: Vec<Vec<(Output, f64)>>,
}

impl Settings {
    pub(super) fn new(
        model: &Model,
        options: &SuggestOptions,
        rng: &mut Generator,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let (data, usual) = (model.data(), usual_outputs(model));
        let (inputs, index) = match &options.candidates {
            Some(table) => (table.clone(), options.index.clone()),
            None if data.experimental().is_empty() => {
                let index = along_curves(model)?;
                (DMatrix::zeros(index.len(), 0), Some(index))
            }
            None => (spread(model, (VALUES / usual.len()).clamp(20, SETTINGS), rng)?, None),
        };
        let most = MOST / if index.is_some() { data.all_responses().len() } else { usual.len() };
        ensure!(
            inputs.nrows() <= most,
            "{} candidates are too many; give at most {most}",
            inputs.nrows()
        );
        let mut measured = vec![if index.is_some() { Vec::new() } else { usual }; inputs.nrows()];
        if let Some(index) = &index {
            let wanted = PredictOptions::default().index(index);
            let (rows, outputs) = wanted.list(data, inputs.nrows(), &mut Vec::new())?;
            let each = rows
                .into_iter()
                .zip(outputs)
                .filter(|(row, at)| at.index.is_some() || index[*row].is_nan());
            each.for_each(|(row, at)| measured[row].push((over_usual_window(data, at), 1.0)));
        }
        let keys = DMatrix::from_fn(inputs.nrows(), inputs.ncols() + 1, |i, k| match &index {
            _ if k < inputs.ncols() => inputs[(i, k)],
            Some(values) => values[i],
            None => 0.0,
        });
        let mut rows = distinct_rows(&keys).0;
        sift_by_site(model, &inputs, &mut rows, warnings)?;
        Ok(Self { inputs, index, measured }.select(&rows))
    }

    pub(super) fn len(&self) -> usize {
        self.measured.len()
    }

    pub(super) fn select(&self, rows: &[usize]) -> Self {
        Self {
            inputs: self.inputs.select_rows(rows),
            index: self.index.as_ref().map(|all| pick(all, rows)),
            measured: rows.iter().map(|&row| self.measured[row].clone()).collect(),
        }
    }

    /// Every value that they measure, setting after setting.
    pub(super) fn points(&self, model: &Model) -> Points {
        let settings = self.measured.iter().enumerate();
        let each = settings.flat_map(|(row, all)| all.iter().map(move |value| (row, value.0)));
        let (rows, outputs): (Vec<usize>, Vec<Output>) = each.unzip();
        model.study().points(&self.inputs.select_rows(&rows)).of_outputs(outputs)
    }
}

/// Where a curve is observed over windows: one of their median length, as nearly about this output as the grid allows.
fn over_usual_window(data: &Data, at: Output) -> Output {
    let lengths = Vec::from_iter(
        data.rows_of(at.response)
            .filter_map(|row| data.output(row).window)
            .map(|(from, to)| to - from),
    );
    let Some((grid, t)) =
        data.all_responses()[at.response].grid().zip(at.index).filter(|_| !lengths.is_empty())
    else {
        return at;
    };
    let (length, last) = (median(&lengths), grid[grid.len() - 1]);
    let from = (t - 0.5 * length).min(last - length).max(grid[0]);
    at.over(from, (from + length).min(last))
}

/// What the best observed setting has: its scalars, and its curves' points or some at even steps.
fn usual_outputs(model: &Model) -> Vec<(Output, f64)> {
    let sites = model.study().sites();
    let (firsts, sets) = distinct_rows(sites.matrix());
    let mut each = vec![Vec::new(); firsts.len()];
    (0..sites.len()).for_each(|i| each[sets[i]].push(sites.outputs()[i]));
    let mut all = each.into_iter().rev().max_by_key(Vec::len).unwrap_or_default();
    all.sort_by(|a, b| {
        a.response.cmp(&b.response).then(a.index.unwrap_or(0.0).total_cmp(&b.index.unwrap_or(0.0)))
    });
    let step = all.iter().filter(|at| at.index.is_some()).count().div_ceil(OF_CURVES).max(1);
    let stretches =
        all.chunk_by(|a, b| a.response == b.response).flat_map(|curve| curve.chunks(step));
    stretches.map(|stretch| (stretch[stretch.len() / 2], stretch.len() as f64)).collect()
}

/// Values from each curve's grid, with its ends.
fn along_curves(model: &Model) -> Result<Vec<f64>> {
    let grids: Vec<&[f64]> =
        model.data().all_responses().iter().filter_map(|response| response.grid()).collect();
    ensure!(
        !grids.is_empty(),
        "these data have no experimental input and no index, so there is no setting to choose; any further experiment is a replicate"
    );
    let count = (VALUES / grids.len().pow(2)).clamp(10, SETTINGS);
    Ok(grids
        .iter()
        .flat_map(|grid| (0..count).map(move |k| grid[k * (grid.len() - 1) / (count - 1)]))
        .collect())
}

/// About `count` settings: old sites, and unless the model is on-site others from the whole range.
fn spread(model: &Model, count: usize, rng: &mut Generator) -> Result<DMatrix<f64>> {
    let (sites, spans) = (model.study().sites(), Span::of_inputs(model));
    let old = distinct_rows(sites.matrix()).0.into_iter().map(|i| sites.given_x(i));
    let mut values: Vec<f64> = Vec::new();
    if model.is_on_site() {
        values.extend(old.flatten());
    } else {
        let is_inside = |x: &&[f64]| {
            spans.iter().zip(*x).all(|(span, x)| (span.ends().0..=span.ends().1).contains(x))
        };
        let old: Vec<&[f64]> = old.filter(is_inside).collect();
        values.extend(old.iter().step_by(old.len().div_ceil(count / 3).max(1)).copied().flatten());
        let design = latin_hypercube(
            &vec![(0.0, 1.0); spans.len()],
            count - values.len() / spans.len(),
            rng,
        )?;
        for row in design.row_iter() {
            values.extend(spans.iter().zip(&row).map(|(span, &share)| span.at(share)));
        }
    }
    Ok(DMatrix::from_row_slice(values.len() / spans.len(), spans.len(), &values))
}
