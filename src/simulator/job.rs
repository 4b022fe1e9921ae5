//! One run: what goes in, and what comes out.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::rand::RngExt;
use crate::table::spell_number;

/// One input of a run.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// A finite number.
    Number(f64),
    /// A label or a date.
    Text(String),
}

impl fmt::Display for Value {
    /// A number has the fewest digits that read back exactly.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => spell_number(*number, f),
            Self::Text(text) => f.write_str(text),
        }
    }
}

/// A run that is to be made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// Its row in the table of runs, from 1.
    pub number: usize,
    /// A seed of its own, from 1 to 2³¹ − 1.
    pub seed: u32,
    /// Its inputs by name, in the order of the design.
    pub inputs: Vec<(String, Value)>,
    /// The names of the outputs that are needed, where those are known. They name a simulator's bare numbers.
    pub expected: Arc<[String]>,
    /// A folder that is this run's alone. It need not exist.
    pub folder: PathBuf,
}

impl Job {
    /// The run of this `number`, in a folder under `root`.
    pub(crate) fn new(
        number: usize,
        inputs: Vec<(String, Value)>,
        seed: u64,
        root: &std::path::Path,
    ) -> Self {
        let seed = crate::stream(seed, number as u64).random_range(1..1 << 31);
        Self { number, seed, inputs, expected: Arc::new([]), folder: root.join(number.to_string()) }
    }

    /// The input of this name, if it is a number.
    pub fn input(&self, name: &str) -> Option<f64> {
        match self.inputs.iter().find(|input| input.0 == name)?.1 {
            Value::Number(number) => Some(number),
            _ => None,
        }
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.inputs.iter().map(|input| input.0.clone()).collect()
    }
}

/// How a run ended. A set-up that can make no run at all is an [`Error`](crate::Error) instead.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// Its outputs by name, where `v@0.1` is a point of the curve `v`.
    Done(Vec<(String, f64)>),
    /// The cause in one line. Further lines, such as the end of a log, are shown but not recorded.
    Failed(String),
}

impl Outcome {
    /// A run with an output that is not finite, or without any, has failed.
    pub(super) fn vetted(self) -> Self {
        let Self::Done(outputs) = &self else { return self };
        match outputs.iter().find(|output| !output.1.is_finite()) {
            Some((name, value)) => Self::Failed(format!("`{name}` is {value}")),
            None if outputs.is_empty() => Self::Failed("it gave no output".into()),
            None => self,
        }
    }
}
