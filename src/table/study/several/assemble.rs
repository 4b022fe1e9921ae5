//! From tables of numbers to data with several responses.

use crate::nalgebra::DMatrix;
use crate::table::study::record::Several;
use crate::{Data, Measurement, Result};

impl Several {
    /// `design` has the runs' inputs, and `field` each observed number and its experimental inputs.
    pub(crate) fn into_data(
        self,
        design: DMatrix<f64>,
        field: &DMatrix<f64>,
        inputs: [&[String]; 2],
        ranges: Option<&[(f64, f64)]>,
    ) -> Result<Data> {
        let measurement = |(row, output): (usize, &crate::Output)| {
            let values: Vec<f64> = field.row(row).iter().copied().collect();
            let plain =
                Measurement::new(self.responses[output.response].name(), &values[1..], values[0]);
            match output.window.filter(|_| !values[0].is_nan()) {
                Some((from, to)) => plain.over(from, to),
                None => output.index.into_iter().fold(plain, Measurement::at),
            }
        };
        let field: Vec<Measurement> = self.outputs.iter().enumerate().map(measurement).collect();
        // The index's default name may be a response's or an input's, and its own name an input's default.
        let data = match ranges {
            Some(ranges) => Data::from_measurements(self.responses, &field, ranges)?,
            None => Data::from_responses(design, self.responses, &field)?,
        };
        let data = data.with_index_name("\0")?;
        data.with_input_names(inputs[0], inputs[1])?.with_index_name(&self.index)
    }
}
