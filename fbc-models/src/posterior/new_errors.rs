//! New observations, given reality.

use fbc_core::Generator;

use super::composition::Composition;
use super::likelihood::Persistent;
use crate::data::{Output, Scale, Series};
use crate::parts::{Reading, Spread};

/// The errors at some points, at one draw.
pub(crate) struct NewErrors<'a> {
    pub(super) parts: &'a Composition,
    /// The noise's.
    pub(super) parameters: Vec<f64>,
    /// The independent ones, or a Gaussian likeness of a likelihood.
    pub(crate) spread: Spread,
    /// Those of the points along which errors persist.
    pub(super) series: Vec<Series>,
}

impl NewErrors<'_> {
    /// An observation of each of the `outputs` in the user's units, given `reality` there on the model's scale.
    pub(crate) fn observe(
        &self,
        mut reality: Vec<f64>,
        (outputs, scales): (&[Output], &[Scale]),
        rng: &mut Generator,
    ) -> Vec<f64> {
        let (errors, parts) = (self.spread.draw(rng), self.parts);
        Persistent { series: &self.series, noise: &*parts.noise, parameters: &self.parameters }
            .add_draw(rng, &mut reality);
        let value = |k: usize| match parts.scatter_of(outputs[k].response) {
            Some(scatter) => {
                let reading = Reading::at(&parts.study, outputs[k]);
                scatter.draw(
                    &self.parameters[scatter.parameters.clone()],
                    (&reading, scales[k]),
                    reality[k],
                    rng,
                )
            }
            None => scales[k].invert(reality[k] + errors[k]),
        };
        (0..outputs.len()).map(value).collect()
    }
}
