//! What a fit folder keeps of the observations beside their values: kinds of noise, trials, windows, limits and groups.

use std::collections::BTreeMap;

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use super::FIELD;
use crate::nalgebra::DMatrix;
use crate::{Censoring, Data, NoiseKind, Result};

/// The last columns of the field's table, of which it has those that some row needs.
const NAMES: [&str; 5] = ["trials__", "from__", "to__", "censored__", "group__"];

/// The name and the values of each.
pub(super) fn columns(data: &Data) -> Vec<(&'static str, Vec<f64>)> {
    let of_row = |row: usize| {
        let output = data.output(row);
        let side =
            data.censoring(row).map(|side| if side == Censoring::Below { -1.0 } else { 1.0 });
        let (from, to) = output.window.unzip();
        let cells = [output.trials, from, to, side]
            .map(|cell| cell.filter(|_| !data.field()[(row, 0)].is_nan()));
        [&cells[..], &[output.group.map(|group| group as f64 + 1.0)]].concat()
    };
    let rows = Vec::from_iter((0..data.field().nrows()).map(of_row));
    let column = |(j, name): (usize, &'static str)| {
        rows.iter()
            .any(|row| row[j].is_some())
            .then(|| (name, rows.iter().map(|row| row[j].unwrap_or(f64::NAN)).collect()))
    };
    NAMES.into_iter().enumerate().filter_map(column).collect()
}

#[derive(Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct SavedDetails {
    /// Those of the [`columns`] that the table has.
    columns: Vec<String>,
    noise: BTreeMap<String, NoiseKind>,
    totals: Vec<String>,
    group: Option<String>,
    /// The names that 1, 2, … stand for.
    groups: Vec<String>,
    varying: Vec<String>,
}

impl SavedDetails {
    pub(super) fn of(data: &Data) -> Self {
        let responses = || data.response_names().into_iter().map(str::to_owned).enumerate();
        Self {
            columns: columns(data).into_iter().map(|column| column.0.to_owned()).collect(),
            noise: responses().filter_map(|(r, name)| Some((name, data.noise_kind(r)?))).collect(),
            totals: responses()
                .filter_map(|(r, name)| data.has_totals(r).then_some(name))
                .collect(),
            group: data.group_column().map(str::to_owned),
            groups: data.groups().to_vec(),
            varying: data
                .calibration()
                .iter()
                .filter(|name| data.is_varying(name))
                .cloned()
                .collect(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The field's table without its last columns, and those.
    pub(super) fn split(&self, field: &DMatrix<f64>) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
        ensure!(field.ncols() > self.columns.len(), "{FIELD} has other columns than the fit");
        let width = field.ncols() - self.columns.len();
        Ok((field.columns(0, width).into(), field.columns_range(width..).into()))
    }

    /// The data with the details that those last columns, the `table`, give.
    pub(super) fn restore(&self, mut data: Data, table: &DMatrix<f64>) -> Result<Data> {
        let [trials, from, to, sides, groups] = NAMES.map(|name| {
            self.columns
                .iter()
                .position(|known| known == name)
                .map(|j| Vec::from_iter(table.column(j).iter().copied()))
        });
        if let Some((from, to)) = from.zip(to) {
            let window = |(from, to): (f64, f64)| (!from.is_nan()).then_some((from, to));
            data = data.with_windows(&Vec::from_iter(from.into_iter().zip(to).map(window)))?;
        }
        if let Some(sides) = sides {
            let side = |sign: f64| {
                (!sign.is_nan()).then_some(if sign < 0.0 {
                    Censoring::Below
                } else {
                    Censoring::Above
                })
            };
            data = data.with_censoring(&Vec::from_iter(sides.into_iter().map(side)))?;
        }
        if let Some((column, numbers)) = self.group.as_ref().zip(groups) {
            let label = |number: f64| {
                (number as usize)
                    .checked_sub(1)
                    .and_then(|k| self.groups.get(k))
                    .map_or("", String::as_str)
            };
            data = data.with_groups(column, &Vec::from_iter(numbers.into_iter().map(label)))?;
        }
        let data = trials.iter().try_fold(data, |data, trials| data.with_trials(trials))?;
        let data = self.totals.iter().try_fold(data, |data, name| data.with_totals(name))?;
        let data = self
            .noise
            .iter()
            .try_fold(data, |data, (name, &kind)| data.with_noise_kind(name, kind))?;
        self.varying.iter().try_fold(data, |data, name| data.with_varying(name))
    }
}
