//! Data with several responses, or a curve.

use fbc_core::text::nearest;
use fbc_core::{Error, Result, ensure};
use nalgebra::DMatrix;

use super::response::{Measurement, Output, Response};
use super::rows::present;
use super::scalar::mark_runs;
use super::tables::Data;

impl Data {
    /// Data with several responses, or a curve. `design` has each run's experimental inputs, as many as
    /// a measurement has, and then its calibration inputs. A run without any output has failed. A response without a
    /// measurement is [carried along](Self::is_measured). One scalar gives the same data as [`new`](Self::new).
    ///
    /// ```
    /// use fbc_models::{Data, Measurement, Response, nalgebra::DMatrix};
    ///
    /// let (rates, times) = ([0.5, 1.0, 2.0], [0.0, 1.0, 2.0]);
    /// let mass = DMatrix::from_fn(3, 3, |run, t| f64::exp(-rates[run] * times[t]));
    /// let responses = vec![Response::curve("mass", &times, mass), Response::scalar("half", &[1.4, 0.7, 0.3])];
    /// let field = [Measurement::new("mass", &[], 0.3).at(1.2), Measurement::new("half", &[], 0.72)];
    /// let data = Data::from_responses(DMatrix::from_column_slice(3, 1, &rates), responses, &field)?;
    /// assert_eq!(data.with_index_name("time")?.responses()[1].name(), "half");
    /// # Ok::<(), fbc_core::Error>(())
    /// ```
    pub fn from_responses(
        design: DMatrix<f64>,
        responses: Vec<Response>,
        field: &[Measurement],
    ) -> Result<Self> {
        check_responses(&responses, design.nrows())?;
        let mut sim = design.insert_column(0, 0.0);
        mark_runs(&mut sim, &responses);
        Self::new(sim, field_table(field)?)?.observing(responses, field)
    }

    /// [`field_only`](Self::field_only) for [`KohModel::direct_responses`](crate::KohModel::direct_responses).
    /// The responses have no runs.
    pub fn from_measurements(
        responses: Vec<Response>,
        field: &[Measurement],
        ranges: &[(f64, f64)],
    ) -> Result<Self> {
        check_responses(&responses, 0)?;
        Self::field_only(field_table(field)?, ranges)?.observing(responses, field)
    }

    fn observing(mut self, responses: Vec<Response>, field: &[Measurement]) -> Result<Self> {
        let names: Vec<&str> = responses.iter().map(Response::name).collect();
        let output = |(row, measured): (usize, &Measurement)| {
            let (number, name) = (row + 1, &measured.response);
            let response = names.iter().position(|known| known == name).ok_or_else(|| {
                let hint = nearest(name, names.iter().copied());
                Error::Input(format!(
                    "measurement {number} is of `{name}`, which is no response{hint}"
                ))
            })?;
            match (responses[response].grid(), measured.index) {
                (Some(grid), Some(index)) => ensure!(
                    measured.value.is_nan()
                        || measured.window.is_some()
                        || responses[response].covers(measured.index),
                    "measurement {number} has `{name}` at {index}, outside its simulated range of {} to {}",
                    grid[0],
                    grid[grid.len() - 1]
                ),
                (grid, index) => ensure!(
                    grid.is_none() && index.is_none(),
                    "measurement {number} must have an index just if `{name}` is a curve"
                ),
            }
            Ok(Output {
                window: measured.window,
                trials: measured.trials,
                ..Output::new(response, measured.index)
            })
        };
        let observed: Vec<Output> = field.iter().enumerate().map(output).collect::<Result<_>>()?;
        self.names[0] = names.join(", ");
        self.censoring = field.iter().map(|measured| measured.censoring).collect();
        (self.responses, self.observed) = (responses, observed.into());
        // The numbered names give way to a response's.
        for k in 1..self.names.len() {
            while self.response_number(&self.names[k]).is_some() || self.names[k] == self.names[0] {
                self.names[k].push('_');
            }
        }
        if field.iter().any(|measured| measured.group.is_some()) {
            self = self.with_groups(
                "group",
                &Vec::from_iter(
                    field.iter().map(|measured| measured.group.as_deref().unwrap_or_default()),
                ),
            )?;
        }
        self.checked_windows()
    }

    /// Whether the field has an observation of this response, counted from 0. One that it lacks, such as a forecast, is carried
    /// by the surrogate and says nothing about the calibration inputs. It has no noise, and no bias unless that is given a prior.
    pub fn is_measured(&self, response: usize) -> bool {
        self.rows_of(response).next().is_some()
    }

    /// The numbers of the responses that are.
    pub fn measured_responses(&self) -> Vec<usize> {
        let mut all: Vec<usize> =
            present(&self.field).map(|row| self.output(row).response).collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// Names the curves' index, which is `index` by default.
    pub fn with_index_name(mut self, name: &str) -> Result<Self> {
        self.index = name.into();
        self.check_names()?;
        Ok(self)
    }

    /// Names the inputs, and leaves the responses their names.
    pub fn with_input_names<S: AsRef<str>>(
        self,
        experimental: &[S],
        calibration: &[S],
    ) -> Result<Self> {
        let response = self.names[0].clone();
        self.with_names(&response, experimental, calibration)
    }

    /// Its responses, of which there is at least one.
    pub fn all_responses(&self) -> &[Response] {
        &self.responses
    }

    /// The name of each response.
    pub fn response_names(&self) -> Vec<&str> {
        self.responses.iter().map(Response::name).collect()
    }

    pub(crate) fn response_number(&self, name: &str) -> Option<usize> {
        self.responses.iter().position(|response| response.name() == name)
    }

    /// The name of the index, if there is a curve.
    pub fn index(&self) -> Option<&str> {
        self.responses.iter().any(|response| response.grid().is_some()).then_some(&self.index)
    }

    /// What a row of the field table observes.
    pub fn output(&self, row: usize) -> Output {
        self.observed.get(row).copied().unwrap_or_default()
    }

    /// The rows of the field table that have a value of this response.
    pub(crate) fn rows_of(&self, response: usize) -> impl Iterator<Item = usize> + Clone {
        present(&self.field).filter(move |&row| self.output(row).response == response)
    }

    /// Every output of a run, response after response.
    pub fn outputs(&self) -> Vec<Output> {
        let of_response =
            |r: usize| self.responses[r].indices().map(move |index| Output::new(r, index));
        (0..self.responses.len()).flat_map(of_response).collect()
    }

    /// Where each response's outputs start among those.
    pub(crate) fn first_outputs(&self) -> Vec<usize> {
        let count = |end: &mut usize, response: &Response| {
            Some(std::mem::replace(end, *end + response.outputs().ncols()))
        };
        self.responses.iter().scan(0, count).collect()
    }

    /// The runs that have every output.
    pub fn complete_runs(&self) -> Vec<usize> {
        let mut is_complete = vec![true; self.sim.nrows()];
        for column in self.responses.iter().flat_map(|response| response.outputs().column_iter()) {
            is_complete.iter_mut().zip(&column).for_each(|(flag, y)| *flag &= !y.is_nan());
        }
        (0..is_complete.len()).filter(|&row| is_complete[row]).collect()
    }
}

fn field_table(field: &[Measurement]) -> Result<DMatrix<f64>> {
    let p = field.first().map_or(0, |first| first.x.len());
    ensure!(
        field.iter().all(|other| other.x.len() == p),
        "the measurements differ in their number of inputs"
    );
    Ok(DMatrix::from_fn(field.len(), 1 + p, |i, j| {
        if j == 0 { field[i].value } else { field[i].x[j - 1] }
    }))
}

fn check_responses(responses: &[Response], runs: usize) -> Result<()> {
    ensure!(!responses.is_empty(), "the data need a response");
    for (r, response) in responses.iter().enumerate() {
        let (name, outputs) = (response.name(), response.outputs());
        ensure!(
            responses[..r].iter().all(|other| other.name() != name),
            "two responses are named `{name}`"
        );
        ensure!(
            outputs.nrows() == runs,
            "`{name}` has {} runs, and the design {runs}",
            outputs.nrows()
        );
        ensure!(!outputs.iter().any(|y| y.is_infinite()), "`{name}` is infinite in some run");
        ensure!(runs == 0 || outputs.iter().any(|y| !y.is_nan()), "no run has a value of `{name}`");
        if let Some(grid) = response.grid() {
            ensure!(
                !grid.is_empty()
                    && grid.is_sorted_by(|a, b| a < b)
                    && (grid[grid.len() - 1] - grid[0]).is_finite(),
                "the grid of `{name}` must be finite numbers that rise"
            );
            ensure!(
                grid.len() == outputs.ncols(),
                "`{name}` has {} outputs for a grid of {}",
                outputs.ncols(),
                grid.len()
            );
        }
    }
    Ok(())
}
