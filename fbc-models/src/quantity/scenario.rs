//! Quantities whose names have been found in some data.
//!
//! A *setting* has the experimental inputs, then the index if that is given, and then the new names among the conditions.

use std::f64::consts::{E, PI};

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure, stream};
use nalgebra::DMatrix;

use super::conditions::Source;
use super::formula::{Formula, Step};
use super::grid::Grid;
use super::request::{Quantities, Quantity};
use super::syntax::Node;
use crate::data::{Data, Output, distinct_rows, present};

/// The most observed settings that stand in for given ones.
const OBSERVED: usize = 20;

#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub(crate) names: Vec<String>,
    pub(crate) formulas: Vec<Formula>,
    /// The name of each value of a setting, and how many of those are experimental inputs.
    pub(crate) columns: Vec<String>,
    pub(crate) experimental: usize,
    pub(crate) has_index: bool,
    /// One in each row, with NaN for what varies.
    pub(crate) settings: DMatrix<f64>,
    /// The columns that are drawn together, and from what.
    conditions: Vec<(Vec<usize>, Source)>,
    /// All outputs of the responses that are named; with an index, one of each.
    outputs: Vec<Output>,
}

/// The position of a name. It may have another letter case, or lack a unit in brackets, unless that leaves a choice.
fn position(name: &str, known: &[impl AsRef<str>]) -> Option<usize> {
    let matching = |test: &dyn Fn(&str) -> bool| {
        Vec::from_iter((0..known.len()).filter(|&k| test(known[k].as_ref())))
    };
    let mut alike = matching(&|other| other.to_lowercase() == name.to_lowercase());
    if alike.is_empty() {
        alike = matching(&|other| {
            other.strip_prefix(name).is_some_and(|rest| rest.trim_start().starts_with(['(', '[']))
        });
    }
    alike
        .iter()
        .copied()
        .find(|&k| known[k].as_ref() == name)
        .or(alike.first().copied().filter(|_| alike.len() == 1))
}

impl Scenario {
    pub(crate) fn new(quantities: &Quantities, data: &Data) -> Result<Self> {
        ensure!(!quantities.all.is_empty(), "name at least one quantity");
        let (p, conditions) = (data.experimental().len(), Vec::from_iter(quantities.conditions()));
        let index = data
            .index()
            .filter(|index| quantities.index.is_some() || position(index, &conditions).is_some());
        ensure!(
            index.is_some() || quantities.index.is_none(),
            "these data have no curve, and so no index"
        );
        let mut scenario = Self {
            names: Vec::new(),
            formulas: Vec::new(),
            columns: data.experimental().iter().cloned().chain(index.map(str::to_owned)).collect(),
            experimental: p,
            has_index: index.is_some(),
            settings: DMatrix::zeros(0, 0),
            conditions: Vec::new(),
            outputs: Vec::new(),
        };
        let named: Vec<&str> =
            quantities.all.iter().flat_map(|quantity| quantity.tree.names()).collect();
        let held = scenario.take_conditions(quantities, data, &named)?;
        scenario.settings = scenario.settings_of(quantities, data, &held)?;
        let responses: Vec<usize> =
            named.iter().filter_map(|name| position(name, &data.response_names())).collect();
        scenario.outputs = data
            .outputs()
            .into_iter()
            .filter(|output| responses.contains(&output.response))
            .collect();
        scenario
            .outputs
            .dedup_by_key(|output| (output.response, output.index.filter(|_| index.is_none())));
        for quantity in &quantities.all {
            let is_column = data.response_names().contains(&&*quantity.name)
                || scenario.columns.contains(&quantity.name)
                || data.calibration().contains(&quantity.name);
            let is_named_later = quantities.all[scenario.names.len() + 1..]
                .iter()
                .any(|later| later.tree.names().contains(&&*quantity.name));
            ensure!(
                !(is_column && is_named_later)
                    || quantity.tree.node == Node::Name(quantity.name.clone()),
                "`{}` is both a column and a quantity; give the quantity another name",
                quantity.name
            );
            scenario.formulas.push(scenario.bind(quantity, data)?);
            scenario.names.push(quantity.name.clone());
        }
        Ok(scenario)
    }

    /// Gives each condition its column, and returns each column's value if that is held.
    fn take_conditions(
        &mut self,
        quantities: &Quantities,
        data: &Data,
        named: &[&str],
    ) -> Result<Vec<(usize, f64)>> {
        let (mut held, mut taken) = (Vec::new(), Vec::new());
        for (names, source) in &quantities.conditions {
            let columns = names
                .iter()
                .map(|name| self.column_for(name, data, named))
                .collect::<Result<Vec<_>>>()?;
            for &column in &columns {
                ensure!(
                    !taken.contains(&column),
                    "the condition `{}` is given twice",
                    self.columns[column]
                );
                taken.push(column);
            }
            let name = &self.columns[columns[0]];
            if let Source::Value(text) = source {
                let level = data
                    .labels(name)
                    .map(|labels| position(text, labels).map(|level| level as f64));
                let value =
                    level.unwrap_or_else(|| text.parse().ok().filter(|x: &f64| x.is_finite()));
                let expected = data.labels(name).map_or(
                    format!("a number{}, a distribution such as gaussian(90, 3), or after --vary a file", data.origin(name).map_or(String::new(), |origin| format!(" of days since {origin}"))),
                    |labels| format!("one of {}", labels.join(", ")),
                );
                held.push((
                    columns[0],
                    value.ok_or_else(|| {
                        Error::Input(format!(
                            "the condition `{name}` must be {expected}, not `{text}`"
                        ))
                    })?,
                ));
                continue;
            }
            ensure!(
                matches!(source, Source::Rows(_)) || !data.is_categorical(name),
                "`{name}` is a category, so draw it from the rows of a table"
            );
            ensure!(
                source.draw(&mut stream(1, 0)).is_some(),
                "the distribution of `{name}` is improper, so nothing can be drawn from it"
            );
            self.conditions.push((columns, source.clone()));
        }
        Ok(held)
    }

    fn column_for(&mut self, name: &str, data: &Data, named: &[&str]) -> Result<usize> {
        if let Some(column) = position(name, &self.columns) {
            return Ok(column);
        }
        ensure!(
            position(name, data.calibration()).or(position(name, &data.response_names())).is_none(),
            "`{name}` is no condition, since the fit gives its distribution; the experimental inputs are {}",
            listed(data.experimental().iter().map(String::as_str))
        );
        ensure!(
            named.iter().any(|other| position(other, &[name]).is_some()),
            "the condition `{name}` is no experimental input, and no quantity names it{}",
            nearest(name, self.columns.iter().map(String::as_str))
        );
        self.columns.push(name.into());
        Ok(self.columns.len() - 1)
    }

    fn settings_of(
        &self,
        quantities: &Quantities,
        data: &Data,
        held: &[(usize, f64)],
    ) -> Result<DMatrix<f64>> {
        let value = |k: usize| {
            held.iter()
                .find(|pair| pair.0 == k)
                .map(|pair| pair.1)
                .or(self.varies(k).then_some(f64::NAN))
        };
        let (p, open) = (
            self.experimental,
            Vec::from_iter((0..self.experimental).filter(|&k| value(k).is_none())),
        );
        let given = match &quantities.at {
            Some(at) if at.ncols() == p => at.select_columns(&open),
            Some(at) => at.clone(),
            None if open.is_empty() => {
                DMatrix::zeros(quantities.index.as_ref().map_or(1, Vec::len), 0)
            }
            None => {
                let observed = data
                    .field()
                    .columns_range(1..)
                    .select_columns(&open)
                    .select_rows(&Vec::from_iter(present(data.field())));
                let (firsts, _) = distinct_rows(&observed);
                let count = firsts.len().min(OBSERVED);
                observed.select_rows(&Vec::from_iter(
                    (0..count).map(|i| firsts[i * (firsts.len() - 1) / (count - 1).max(1)]),
                ))
            }
        };
        ensure!(
            given.ncols() == open.len() && given.nrows() > 0,
            "the settings need at least one row, and a column for each of {}",
            listed(open.iter().map(|&k| self.columns[k].as_str()))
        );
        let index = quantities.index.as_deref();
        ensure!(
            index.is_none_or(|index| index.len() == given.nrows()),
            "each of the {} settings needs one value of the index",
            given.nrows()
        );
        ensure!(
            given.iter().chain(index.unwrap_or_default()).all(|x| x.is_finite()),
            "the settings must be finite numbers, and none may be missing"
        );
        Ok(DMatrix::from_fn(given.nrows(), self.columns.len(), |i, k| {
            let of_row = || {
                open.binary_search(&k).ok().map(|k| given[(i, k)]).or(index.map(|index| index[i]))
            };
            value(k).or_else(of_row).unwrap_or(f64::NAN)
        }))
    }

    fn bind(&self, quantity: &Quantity, data: &Data) -> Result<Formula> {
        let responses = data.response_names();
        let is_log = data.index().is_some_and(|index| data.is_log(index));
        let grid_of = |r: usize| {
            data.all_responses()[r]
                .grid()
                .filter(|_| !self.has_index)
                .map(|points| Grid { points: points.into(), is_log })
        };
        let named = quantity.tree.names().into_iter().filter_map(|name| position(name, &responses));
        let grid = named.chain(0..responses.len()).find_map(grid_of);
        let mut known: Vec<(&str, Formula)> = Vec::new();
        for (r, &name) in responses.iter().enumerate() {
            let ends =
                [r, r + 1].map(|end| self.outputs.partition_point(|output| output.response < end));
            known.push((
                name,
                Formula::leaf(Step::Outputs(ends[0]..ends[1], data.is_log(name)), grid_of(r)),
            ));
        }
        known.extend(
            self.columns
                .iter()
                .enumerate()
                .map(|(k, name)| (name.as_str(), Formula::leaf(Step::Setting(k), None))),
        );
        known.extend(
            data.calibration()
                .iter()
                .enumerate()
                .map(|(k, name)| (name.as_str(), Formula::leaf(Step::Kappa(k), None))),
        );
        known.extend(
            data.index()
                .filter(|_| !self.has_index)
                .map(|name| (name, Formula::leaf(Step::Index, grid))),
        );
        known.extend(self.names.iter().map(String::as_str).zip(self.formulas.iter().cloned()));
        let names: Vec<&str> = known.iter().map(|entry| entry.0).collect();
        let find = |name: &str| {
            let constant = [("pi", PI), ("e", E)]
                .into_iter()
                .find(|pair| pair.0 == name && !names.contains(&name));
            match (constant, position(name, &names)) {
                (Some((_, value)), _) => Ok(Formula::leaf(Step::Number(value), None)),
                (_, Some(k)) if data.labels(names[k]).is_some() => {
                    Err(format!("`{name}` holds labels, and no numbers"))
                }
                (_, Some(k)) => Ok(known[k].1.clone()),
                _ => Err(format!(
                    "there is no `{name}`{} The names are {}",
                    nearest(name, names.iter().copied()),
                    listed(names.iter().copied())
                )),
            }
        };
        let formula =
            Formula::new(&quantity.tree, &find).map_err(|fault| quantity.refusal(fault))?;
        let reason = "this is a whole curve; make one number of it with max, min, mean, integral, at, argmax or first";
        if formula.is_curve() {
            Err(quantity.refusal((quantity.tree.rest, reason.into())))
        } else {
            Ok(formula)
        }
    }

    /// Whether this column of the settings is drawn.
    pub(crate) fn varies(&self, column: usize) -> bool {
        self.conditions.iter().any(|condition| condition.0.contains(&column))
    }

    pub(crate) fn has_conditions(&self) -> bool {
        !self.conditions.is_empty()
    }

    /// Whether the points at which the responses are needed change with the conditions.
    pub(crate) fn moves_points(&self) -> bool {
        (0..self.experimental + usize::from(self.has_index)).any(|column| self.varies(column))
    }

    /// The setting of a row, with the conditions of one sample. All rows share those.
    pub(crate) fn setting(&self, row: usize, (seed, sample): (u64, usize)) -> Vec<f64> {
        let mut setting: Vec<f64> = self.settings.row(row).iter().copied().collect();
        for (number, (columns, source)) in self.conditions.iter().enumerate() {
            let rng =
                &mut stream_for(seed, Purpose::Conditions, sample * self.conditions.len() + number);
            columns
                .iter()
                .zip(source.draw(rng).unwrap_or_default())
                .for_each(|(&column, value)| setting[column] = value);
        }
        setting
    }

    /// The number of outputs that the formulas are given.
    pub(crate) fn width(&self) -> usize {
        self.outputs.len()
    }

    /// The experimental inputs of these settings, and the row and the output of each value that is needed there.
    pub(crate) fn points(&self, settings: &[Vec<f64>]) -> (DMatrix<f64>, Vec<usize>, Vec<Output>) {
        let of_setting = |(row, setting): (usize, &Vec<f64>)| {
            let index = self.has_index.then(|| setting[self.experimental]);
            self.outputs.iter().map(move |at| {
                (row, Output::new(at.response, at.index.map(|t| index.unwrap_or(t))))
            })
        };
        let (rows, outputs) = settings.iter().enumerate().flat_map(of_setting).unzip();
        (DMatrix::from_fn(settings.len(), self.experimental, |i, k| settings[i][k]), rows, outputs)
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const SHOWN: usize = 60;
    let mut all: Vec<String> = names.take(SHOWN + 1).map(|name| format!("`{name}`")).collect();
    all.iter_mut().skip(SHOWN).for_each(|last| *last = "…".into());
    if all.is_empty() { "none".into() } else { all.join(", ") }
}
