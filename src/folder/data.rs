//! The data of a fit folder: its tables, and what `fit.json` says of their columns.

use std::collections::BTreeMap;

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use super::details::{self, SavedDetails};
use super::tables::{matrix, with_column};
use super::{COVARIANCE, FIELD, SIM};
use crate::config::column_names;
use crate::nalgebra::DMatrix;
use crate::table::Several;
use crate::{Data, Focus, Model, Output, Response, Result, Scale, Scaling};

/// The name and the text of each file.
pub(super) fn files(data: &Data) -> Vec<(&'static str, String)> {
    let covariance = data.noise_covariance().map(|covariance| {
        (COVARIANCE, matrix((1..=covariance.ncols()).map(|row| format!("row{row}")), covariance))
    });
    [(SIM, sim(data)), (FIELD, field(data))].into_iter().chain(covariance).collect()
}

/// The header of the column that says which response a row of results is of. Data of one scalar have none.
#[cfg(feature = "cli")]
pub(crate) fn response_column(data: &Data) -> Option<&'static str> {
    (!data.is_scalar()).then_some("response")
}

/// The name and the scale of a scalar response, and then of each input.
pub(super) fn scales(model: &Model) -> impl Iterator<Item = (String, Scale)> {
    let (data, Scaling { response, inputs, .. }) = (model.data(), model.scaling());
    let all = data.names().iter().cloned().zip([response].into_iter().chain(inputs).copied());
    all.skip(usize::from(!data.is_scalar()))
}

/// The names of the runs' outputs, and then of their inputs.
pub(crate) fn sim_header(data: &Data) -> Vec<String> {
    let names = data.response_names();
    let name = |output: Output| {
        output.index.map_or(names[output.response].to_owned(), |t| {
            format!("{}@{t}", names[output.response])
        })
    };
    data.outputs().into_iter().map(name).chain(data.inputs().iter().cloned()).collect()
}

/// The runs' outputs side by side, then their inputs.
pub(crate) fn sim(data: &Data) -> String {
    let (header, runs) = (sim_header(data), data.sim());
    let outputs = data.all_responses().iter().flat_map(|response| response.outputs().iter());
    let rest = &runs.as_slice()[runs.nrows()..];
    let values = outputs.chain(rest).copied();
    matrix(&header, &DMatrix::from_iterator(runs.nrows(), header.len(), values))
}

/// A row for each observed number: a column for each response, the inputs, any index, any known sd, and any details.
pub(crate) fn field(data: &Data) -> String {
    let (mut header, observed) = (data.response_names(), data.field());
    let count = header.len();
    let mut table = DMatrix::from_fn(observed.nrows(), count + observed.ncols() - 1, |row, j| {
        match j.checked_sub(count) {
            Some(input) => observed[(row, input + 1)],
            None if data.output(row).response == j => observed[(row, 0)],
            None => f64::NAN,
        }
    });
    header.extend(data.experimental().iter().map(String::as_str));
    let index = |row: usize| {
        data.output(row).index.filter(|_| !observed[(row, 0)].is_nan()).unwrap_or(f64::NAN)
    };
    let indices: Vec<f64> = (0..observed.nrows()).map(index).collect();
    let further = [data.index().zip(Some(&indices[..])), Some("noise_sd").zip(data.noise_sd())];
    for (name, values) in further.into_iter().flatten() {
        header.push(name);
        table = with_column(&table, values);
    }
    for (name, values) in details::columns(data) {
        header.push(name);
        table = with_column(&table, &values);
    }
    matrix(header, &table)
}

#[derive(Deserialize, Serialize)]
pub(super) struct Names {
    pub response: String,
    /// Of several responses, each one's name and a curve's grid.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    responses: Vec<(String, Option<Vec<f64>>)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    index: Option<String>,
    pub experimental: Vec<String>,
    pub calibration: Vec<String>,
    /// Of the calibration inputs, where there are no runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ranges: Option<Vec<(f64, f64)>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    focus: Option<Focus>,
    pub known_noise: bool,
    #[serde(default)]
    pub log: Vec<String>,
    #[serde(default)]
    pub units: BTreeMap<String, String>,
    /// For each input that was given as dates, the one that its days are counted from.
    #[serde(default)]
    pub origins: BTreeMap<String, String>,
    /// Each categorical input, with the labels that its values 0, 1, … stand for, if any.
    #[serde(default)]
    pub categorical: BTreeMap<String, Option<Vec<String>>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub integer: Vec<String>,
    #[serde(default, skip_serializing_if = "SavedDetails::is_empty")]
    pub observations: SavedDetails,
}

impl Names {
    pub(super) fn of(data: &Data) -> Self {
        let all = column_names(data);
        let each = |get: for<'a> fn(&'a Data, &str) -> Option<&'a str>| {
            let entry = |name: &String| Some((name.clone(), get(data, name)?.to_owned()));
            all.iter().filter_map(entry).collect()
        };
        let with_grid = |curve: &Response| (curve.name().into(), curve.grid().map(Vec::from));
        Self {
            response: data.response().into(),
            responses: data.responses().iter().map(with_grid).collect(),
            index: data.index().map(str::to_owned),
            experimental: data.experimental().into(),
            calibration: data.calibration().into(),
            ranges: data.ranges().map(Vec::from),
            focus: data.focus().cloned(),
            known_noise: data.noise_sd().is_some(),
            log: all.iter().filter(|name| data.is_log(name)).cloned().collect(),
            units: each(Data::unit),
            origins: each(Data::origin),
            integer: data.inputs().iter().filter(|name| data.is_integer(name)).cloned().collect(),
            observations: SavedDetails::of(data),
            categorical: (data.inputs().iter().filter(|name| data.is_categorical(name)))
                .map(|name| (name.clone(), data.labels(name).map(Vec::from)))
                .collect(),
        }
    }

    /// The data of these tables, with their names, scales and units.
    pub(super) fn restore(
        &self,
        sim: &DMatrix<f64>,
        field: &DMatrix<f64>,
        covariance: Option<&DMatrix<f64>>,
    ) -> Result<Data> {
        let (field, details) = self.observations.split(field)?;
        let width = field.ncols() - usize::from(self.known_noise);
        let observations: DMatrix<f64> = field.columns(0, width).into();
        let named =
            |data: Data| data.with_names(&self.response, &self.experimental, &self.calibration);
        let data = match &self.ranges {
            _ if !self.responses.is_empty() => self.several(sim, observations)?,
            Some(ranges) => named(Data::field_only(observations, ranges)?)?,
            None => named(Data::new(sim.clone(), observations)?)?,
        };
        let data = self.observations.restore(data, &details)?;
        let data = self.integer.iter().try_fold(data, |data, name| data.with_integer(name))?;
        let data = match covariance {
            Some(covariance) => data.with_noise_covariance(covariance)?,
            None if self.known_noise => data.with_noise_sd(field.column(width).as_slice())?,
            None => data,
        };
        let data = self.log.iter().try_fold(data, |data, name| data.with_log(name))?;
        let data = self
            .origins
            .iter()
            .try_fold(data, |data, (name, origin)| data.with_origin(name, origin))?;
        let data = self.categorical.iter().try_fold(data, |data, (name, labels)| match labels {
            Some(labels) => data.with_labels(name, labels),
            None => data.with_categorical(name),
        })?;
        let data = self.focus.iter().cloned().try_fold(data, Data::with_focus)?;
        self.units.iter().try_fold(data, |data, (name, unit)| data.with_unit(name, unit))
    }

    fn several(&self, sim: &DMatrix<f64>, field: DMatrix<f64>) -> Result<Data> {
        let (count, p) = (self.responses.len(), self.experimental.len());
        let (mut responses, mut start) = (Vec::new(), 0);
        for (name, grid) in &self.responses {
            let width = grid.as_ref().map_or(1, Vec::len);
            ensure!(start + width < sim.ncols(), "{SIM} lacks the columns of `{name}`");
            responses.push(match grid {
                Some(grid) => Response::curve(name, grid, sim.columns(start, width).into()),
                None => Response::scalar(name, sim.column(start).as_slice()),
            });
            start += width;
        }
        ensure!(
            field.ncols() == count + p + self.index.iter().len(),
            "{FIELD} has other columns than the fit"
        );
        let output = |row: usize| {
            let response = (0..count).find(|&r| !field[(row, r)].is_nan()).unwrap_or(0);
            let written = field.get((row, count + p)).copied();
            let index =
                |grid: &[f64]| Some(written?).filter(|t| !t.is_nan()).or(grid.first().copied());
            Output::new(response, responses[response].grid().and_then(index))
        };
        let outputs: Vec<Output> = (0..field.nrows()).map(output).collect();
        let field = DMatrix::from_fn(field.nrows(), 1 + p, |row, j| {
            field[(row, if j == 0 { outputs[row].response } else { count + j - 1 })]
        });
        let several =
            Several { responses, outputs, index: self.index.clone().unwrap_or("index".into()) };
        let design = sim.columns_range(start..).into();
        several.into_data(
            design,
            &field,
            [&self.experimental, &self.calibration],
            self.ranges.as_deref(),
        )
    }
}
