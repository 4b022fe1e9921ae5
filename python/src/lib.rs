//! `fbc._native`: the command, hosted in Python's process. `fbc/_native.pyi` describes it.

mod attend;
mod custom;
mod fit;
mod model;
mod numbers;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use attend::{Job, raise};
use custom::CustomPart;
use fbc::cli::hosted::Call;
use fit::Fit;
use model::Model;
use pyo3::prelude::*;

/// Runs a command line as the `fbc` program does, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, line: Vec<OsString>) -> u8 {
    py.detach(|| fbc::cli::status(line))
}

type Texts = BTreeMap<PathBuf, String>;

fn prepare(
    line: Vec<OsString>,
    texts: Texts,
    fit: Option<&Fit>,
    custom: Option<&CustomPart>,
) -> PyResult<(Job, Call)> {
    let job = Job::new(custom.map(|custom| custom.link.clone()));
    let opened = fit.map(|fit| Arc::clone(&fit.0));
    let call = Call::new(line, texts, opened, custom.map(|custom| custom.part.clone()), job.host())
        .map_err(raise)?;
    Ok((job.threads(call.threads()), call))
}

/// Runs a command, and returns what it printed and its fit.
#[pyfunction]
fn run(
    line: Vec<OsString>,
    texts: Texts,
    fit: Option<&Fit>,
    custom: Option<&CustomPart>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<(String, Option<Fit>)> {
    let (job, call) = prepare(line, texts, fit, custom)?;
    let host = job.host();
    let opened = job.run(listener.py(), Some(listener), move || call.run())?;
    Ok((host.take_result(), opened.map(Fit)))
}

/// Runs a command on `fits`, which stand for the folders of their names, and returns what it printed.
#[pyfunction]
fn run_on_all(
    line: Vec<OsString>,
    fits: BTreeMap<PathBuf, PyRef<'_, Fit>>,
    customs: Vec<PyRef<'_, CustomPart>>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<String> {
    let job = Job::new(customs.iter().map(|custom| custom.link.clone()));
    let (host, fits) = (job.host(), fits.into_iter().map(|(name, fit)| (name, fit.0.clone())));
    let call = Call::new(line, Texts::new(), None, None, job.host())
        .map_err(raise)?
        .with_fits(fits.collect());
    job.threads(call.threads()).run(listener.py(), Some(listener), move || call.run())?;
    Ok(host.take_result())
}

/// Builds the model of a `log-density` command.
#[pyfunction]
fn build(
    line: Vec<OsString>,
    texts: Texts,
    custom: Option<&CustomPart>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Model> {
    let (job, call) = prepare(line, texts, None, custom)?;
    let (threads, link) = (call.threads(), custom.map(|custom| custom.link.clone()));
    let model = job.run(listener.py(), Some(listener), move || call.model())?;
    Ok(Model { model, threads, link })
}

#[pymodule(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Fit>()?;
    module.add_class::<Model>()?;
    module.add_class::<CustomPart>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(run_on_all, module)?)?;
    module.add_function(wrap_pyfunction!(build, module)?)
}
