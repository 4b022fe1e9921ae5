//! Pictures of a fit with several responses, or a curve.

mod basis;
mod checks;
mod fits;

pub(super) use basis::basis;
pub(super) use checks::{residuals, validation};
use fbc_core::{Result, ensure};
pub(super) use fits::{discrepancy, fits};

use super::{Source, select};

/// The most panels of responses in a picture.
pub(super) const MOST_PANELS: usize = 24;

/// What a name picks out: a response, or the experimental input to draw against.
pub(super) struct Chosen {
    pub(super) responses: Vec<usize>,
    input: Option<usize>,
}

impl Chosen {
    pub(super) fn new(source: &Source<'_>, name: Option<&str>) -> Result<Self> {
        let names = source.data.response_names();
        let all = source.data.measured_responses();
        Ok(match names.iter().position(|response| Some(*response) == name) {
            Some(response) => {
                ensure!(
                    all.contains(&response),
                    "`{}` was not measured, so only the plot `prediction` shows it",
                    names[response]
                );
                Self { responses: vec![response], input: None }
            }
            None if name.is_none() || name == source.data.index() => {
                Self { responses: all, input: None }
            }
            None => {
                let inputs = select::inputs(source.fit.model(), name, false).map_err(|error| {
                    fbc_core::Error::Input(format!("{error}; a response's name also serves"))
                })?;
                Self { responses: all, input: Some(inputs[0]) }
            }
        })
    }
}

/// The observations of a response, by their numbers.
fn observations_of(source: &Source<'_>, response: usize) -> Vec<usize> {
    (0..source.outputs.len()).filter(|&i| source.outputs[i].response == response).collect()
}

/// The end of a caption, if there are too many panels.
pub(in crate::plot) fn omission(count: usize) -> String {
    match count {
        ..=MOST_PANELS => String::new(),
        _ => format!(
            " Only {MOST_PANELS} of {count} panels are shown; `--parameter` picks a response."
        ),
    }
}
