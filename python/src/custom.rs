//! A simulator or a surrogate that is written in Python.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fbc::Error;
use fbc::cli::hosted;
use fbc::nalgebra::DMatrix;
use fbc::parts::{BatchEmulator, Covariance, Predictor, Study};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::attend::Link;
use crate::numbers::{from_bytes, rows_to_bytes, to_bytes};

/// A Python function, and the way to the thread that may call it.
#[derive(Clone)]
struct Function {
    callable: Arc<Py<PyAny>>,
    link: Arc<Link>,
    /// Whether it serves the check, which leaves out some runs. An exception then ends only that.
    is_refit: bool,
}

impl Function {
    fn ask<T: Send + 'static>(
        &self,
        callback: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> fbc::Result<T> {
        let (callable, is_refit) = (self.callable.clone(), self.is_refit);
        let answer = self.link.ask(move |py| match callback(callable.bind(py)) {
            Err(error) if is_refit && error.is_instance_of::<PyException>(py) => {
                Ok(Err(Error::Input(format!("it raised {error}"))))
            }
            answer => answer.map(Ok),
        });
        answer.unwrap_or(Err(Error::Interrupted))
    }

    /// It takes points, their number and the names of the experimental and the calibration inputs. It gives their means, and no further numbers, the variances or the covariance.
    fn predictor(self, names: Arc<[Vec<String>; 2]>) -> Predictor {
        Box::new(move |points| {
            let (count, bytes, names) = (points.nrows(), rows_to_bytes(points), names.clone());
            let (means, spread, is_joint) = self
                .ask(move |function| {
                    let answer = function.call1((bytes, count, &names[0], &names[1]))?;
                    let (means, spread, is_joint): (Bound<'_, PyBytes>, Bound<'_, PyBytes>, bool) =
                        answer.extract()?;
                    Ok((from_bytes(means.as_bytes()), from_bytes(spread.as_bytes()), is_joint))
                })
                .ok()?;
            let covariance = match spread.len() {
                0 => None,
                size if is_joint && size == count * count => {
                    Some(Covariance::Full(DMatrix::from_vec(count, count, spread)))
                }
                _ => Some(Covariance::Diagonal(spread)),
            };
            Some((means, covariance))
        })
    }

    /// It takes the runs' inputs and responses, and gives a predictor.
    fn learn(&self, x: &DMatrix<f64>, y: &[f64]) -> fbc::Result<Predictor> {
        let runs = (rows_to_bytes(x), to_bytes(y));
        let learned = self.ask(move |function| Ok(function.call1(runs)?.unbind()))?;
        Ok(Self { callable: Arc::new(learned), ..self.clone() }.predictor(Arc::default()))
    }
}

/// A part of a model, and the ranges that stand for its runs.
#[pyclass(frozen, module = "fbc._native")]
pub(crate) struct CustomPart {
    pub(crate) part: hosted::CustomPart,
    pub(crate) link: Arc<Link>,
}

#[pymethods]
impl CustomPart {
    #[new]
    fn new(
        function: Py<PyAny>,
        learns: bool,
        is_exact: bool,
        ranges: Vec<(String, (f64, f64), bool)>,
        returns: Vec<String>,
    ) -> Self {
        let link = Arc::new(Link::default());
        let function =
            Function { callable: Arc::new(function), link: link.clone(), is_refit: false };
        let simulator = function.clone();
        let respond = move |x: &[f64], u: &[f64]| {
            let inputs = (x.to_vec(), u.to_vec());
            simulator.ask(move |function| function.call_method1("respond", inputs)?.extract()).ok()
        };
        let respond = is_exact.then(|| Arc::new(respond) as hosted::Respond);
        let most_runs = Arc::new(AtomicUsize::new(0));
        let make = move |study: &Study| {
            let runs = study.data().sim().nrows() - study.data().failed_runs();
            let is_refit = runs < most_runs.fetch_max(runs, Ordering::SeqCst);
            let callback = Function { is_refit, ..function.clone() };
            let names =
                Arc::new([study.data().experimental(), study.data().calibration()].map(Vec::from));
            match (learns, is_exact) {
                (true, _) => BatchEmulator::learned(study, move |x, y| callback.learn(x, y)),
                (_, true) => Ok(BatchEmulator::exact(study, callback.predictor(names))),
                _ => Ok(BatchEmulator::new(study, callback.predictor(names))),
            }
        };
        let bind = Arc::new(move |options: &mut fbc::Options| options.set_surrogate(make.clone()));
        Self { part: hosted::CustomPart { bind, ranges, respond, returns }, link }
    }
}
