//! Data that keep only the runs near the answer.

use std::sync::Arc;

use fbc_core::{Result, ensure};

use super::focus::Focus;
use super::response::Output;
use super::scalar::mark_runs;
use super::scale::Scale;
use super::study::Study;
use super::tables::Data;

impl Focus {
    /// With the scales of this study, and no bounds.
    pub(crate) fn of(study: &Study) -> Self {
        let width = |response: usize| study.scale_of(Output::new(response, None)).width;
        Self {
            inputs: study
                .scaling()
                .inputs
                .iter()
                .map(|scale| (scale.offset, scale.width))
                .collect(),
            widths: (0..study.data().all_responses().len()).map(width).collect(),
            bounds: Vec::new(),
            ellipsoid: None,
        }
    }
}

impl Data {
    /// Its focus, if it has only the runs near the answer.
    pub fn focus(&self) -> Option<&Focus> {
        self.focus.as_deref()
    }

    /// The same with the focus that these runs were saved with.
    pub fn with_focus(self, focus: Focus) -> Result<Self> {
        ensure!(
            focus.inputs.len() == self.inputs().len()
                && focus.widths.len() == self.responses.len()
                && [0, self.calibration().len()].contains(&focus.bounds.len())
                && focus
                    .ellipsoid
                    .iter()
                    .all(|ellipsoid| ellipsoid.has_dimension(self.calibration().len())),
            "the focus is of other inputs or responses than these data have"
        );
        Ok(Self { focus: Some(Arc::new(focus)), ..self })
    }

    /// The scale that an input had over the whole range, if it has a focus.
    pub(crate) fn first_scale(&self, input: usize) -> Option<Scale> {
        let (offset, width) = self.focus()?.inputs[input];
        Some(Scale { offset, width, log: self.is_log(&self.inputs()[input]), ..Scale::IDENTITY })
    }

    /// The same for a response's width.
    pub(super) fn first_width(&self, response: usize) -> Option<f64> {
        Some(self.focus()?.widths[response])
    }

    /// The same observations and responses without the runs, for a direct model, with the `(lower, upper)` range of each
    /// calibration input.
    pub fn without_any_runs(&self, ranges: &[(f64, f64)]) -> Result<Self> {
        ensure!(ranges.len() == self.calibration().len(), "each calibration input needs a range");
        let ranges = Self::field_only(self.field().clone(), ranges)?.ranges;
        Ok(Self { ranges, ..self.keeping_runs(&[]) })
    }

    /// The same with only these runs.
    pub(crate) fn keeping_runs(&self, rows: &[usize]) -> Self {
        let (mut data, mut sim) = (self.clone(), self.sim.select_rows(rows));
        for response in &mut data.responses {
            response.outputs = Arc::new(response.outputs.select_rows(rows));
        }
        mark_runs(&mut sim, &data.responses);
        Self { sim: Arc::new(sim), ..data }
    }
}
