//! What Python needs of a fit, beside the commands.

use std::path::PathBuf;
use std::sync::Arc;

use fbc::cli::hosted::Opened;
use pyo3::prelude::*;

use crate::attend::Job;
use crate::custom::CustomPart;
use crate::numbers::{rows_to_bytes, to_bytes};

/// The most draws of long curves that are replicated unless told otherwise.
const OF_LONG_CURVES: usize = 100;

#[pyclass(frozen, module = "fbc._native")]
pub(crate) struct Fit(pub(crate) Arc<Opened>);

impl Fit {
    fn work<T: Send + 'static>(
        &self,
        py: Python<'_>,
        custom: Option<&CustomPart>,
        work: impl FnOnce(&Opened) -> fbc::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let job = Job::new(custom.map(|custom| custom.link.clone()));
        let opened = self.0.watched(job.host());
        job.run(py, None, move || work(&opened))
    }
}

#[pymethods]
impl Fit {
    fn save(
        &self,
        py: Python<'_>,
        dir: PathBuf,
        force: bool,
        with_report: bool,
        custom: Option<&CustomPart>,
    ) -> PyResult<()> {
        self.work(py, custom, move |opened| opened.save(&dir, force, with_report))
    }

    fn table(&self, py: Python<'_>, file: String) -> PyResult<Option<String>> {
        self.work(py, None, move |opened| Ok(opened.table(&file)))
    }

    /// The columns that hold labels, dates, durations, and true or false.
    fn spelled(&self) -> (Vec<&str>, Vec<&str>, Vec<&str>, Vec<&str>) {
        let data = self.0.fit.model().data();
        let names = || data.inputs().iter().map(String::as_str).chain(data.index());
        let is_truth = |label: &String| ["true", "false"].contains(&label.to_lowercase().as_str());
        let are_truths = |labels: &[String]| labels.iter().all(is_truth);
        let is_duration = |name: &str| data.origin(name).map(|origin| origin.contains('P'));
        let timed = |wanted| names().filter(move |name| is_duration(name) == Some(wanted));
        let response = self.0.response_column();
        (
            names()
                .filter(|name| data.labels(name).is_some())
                .chain(response)
                .chain(data.group_column())
                .collect(),
            timed(false).collect(),
            timed(true).collect(),
            names().filter(|name| data.labels(name).is_some_and(are_truths)).collect(),
        )
    }

    /// The responses' names; and of each observation its response, its row of the field table and its value.
    fn observed(&self) -> (Vec<&str>, Vec<usize>, Vec<usize>, Vec<u8>) {
        let model = self.0.fit.model();
        let (data, rows): (_, Vec<usize>) = (
            model.data(),
            model.study().observations().iter().map(|observation| observation.row).collect(),
        );
        let values: Vec<f64> = rows.iter().map(|&row| data.field()[(row, 0)]).collect();
        let responses = rows.iter().map(|&row| data.output(row).response).collect();
        (data.response_names(), responses, rows, to_bytes(&values))
    }

    /// How many of so many draws are quickly replicated.
    fn affordable(&self, draws: usize) -> usize {
        let fit = &self.0.fit;
        let most = if fit.model().has_long_curves() { OF_LONG_CURVES } else { usize::MAX };
        fit.affordable_draws(draws.min(most))
    }

    /// Each group's first row of the field table, and its log density given the others at evenly spaced draws.
    fn log_likelihood(
        &self,
        py: Python<'_>,
        custom: Option<&CustomPart>,
    ) -> PyResult<(Vec<usize>, Vec<u8>)> {
        self.work(py, custom, |opened| {
            let score = opened.fit.left_out_score()?;
            Ok((
                score.groups.iter().map(|rows| rows[0]).collect(),
                rows_to_bytes(&score.log_likelihood),
            ))
        })
    }

    fn replicate(
        &self,
        py: Python<'_>,
        draws: usize,
        seed: u64,
        custom: Option<&CustomPart>,
    ) -> PyResult<Vec<u8>> {
        self.work(py, custom, move |opened| Ok(rows_to_bytes(&opened.fit.replicate(draws, seed)?)))
    }
}
