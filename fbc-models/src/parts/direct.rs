//! A simulator with several responses, called directly.

use std::sync::Arc;

use fbc_core::{Result, ensure};
use fbc_gp::linalg::Dense;

use super::memo::Memo;
use super::state::{Extension, State};
use super::surrogate::Surrogate;
use crate::data::{Output, Point, Points, ResponseSimulator, Study};

/// It runs once for each distinct input, and its curves are interpolated linearly.
pub(crate) struct DirectResponses {
    simulator: Arc<dyn ResponseSimulator>,
    study: Study,
    /// Where each response's outputs start, and where the last one's end.
    starts: Vec<usize>,
    places: (Points, Vec<usize>),
}

impl DirectResponses {
    pub(crate) fn new(study: &Study, simulator: Arc<dyn ResponseSimulator>) -> Result<Self> {
        let (data, mut starts) = (study.data(), vec![0]);
        data.responses()
            .iter()
            .for_each(|own| starts.push(starts[starts.len() - 1] + own.outputs().ncols()));
        starts.extend(data.is_scalar().then_some(1));
        let (middle, count) =
            (study.unscale(&vec![0.5; data.calibration().len()]), starts[starts.len() - 1]);
        let found = simulator
            .outputs(study.sites().get(0, &[]).given_x, &middle)
            .map_or(count, |own| own.len());
        ensure!(
            found == count,
            "the simulator gives {found} outputs, and the responses have {count}"
        );
        Ok(Self {
            simulator,
            starts,
            places: study.sites().distinct(study.scaling()),
            study: study.clone(),
        })
    }

    fn run(&self, at: Point<'_>) -> Option<Vec<f64>> {
        let outputs = self.simulator.outputs(at.given_x, &self.study.unscale(at.u));
        outputs.filter(|own| Some(&own.len()) == self.starts.last())
    }

    fn pick(&self, outputs: &[f64], output: Output) -> Option<f64> {
        let (own, scale) = (&outputs[self.starts[output.response]..], self.study.scale_of(output));
        let response = self.study.data().responses().get(output.response);
        // On a log scale it is the logarithms that are interpolated, as the basis has it.
        let value = |j: usize| scale.apply(own[j]);
        Some(response.map_or(value(0), |own| own.interpolate(output.index, value)))
            .filter(|z| z.is_finite())
    }

    fn means(
        &self,
        points: &Points,
        (inputs, sets): &(Points, Vec<usize>),
        kappa: &[f64],
    ) -> Option<Vec<f64>> {
        let runs: Vec<Vec<f64>> =
            (0..inputs.len()).map(|s| self.run(inputs.get(s, kappa))).collect::<Option<_>>()?;
        sets.iter()
            .enumerate()
            .map(|(i, &s)| self.pick(&runs[s], points.get(i, &[]).output))
            .collect()
    }
}

impl Surrogate for DirectResponses {
    fn predict(&self, _: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        Some((self.pick(&self.run(at)?, at.output)?, 0.0))
    }

    fn name(&self) -> &str {
        "the simulator itself"
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn state<'a>(&'a self, _: &'a Study) -> Box<dyn State + 'a> {
        Box::new(Called(self, Memo::new(Vec::new())))
    }
}

struct Called<'a>(&'a DirectResponses, Memo<Vec<f64>>);

impl State for Called<'_> {
    fn update(&mut self, kappa: &[f64], mean: &mut [f64]) -> Option<f64> {
        let DirectResponses { study, places, .. } = self.0;
        let run = |means: &mut Vec<f64>| {
            self.0.means(study.sites(), places, kappa).map(|own| *means = own).is_some()
        };
        mean.copy_from_slice(self.1.update(kappa, run)?);
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], _: &mut Dense) {}

    fn pin(&mut self) {
        self.1.pin();
    }

    fn covariance_varies(&self) -> bool {
        false
    }

    fn extend(&self, kappa: &[f64], points: &Points) -> Option<Extension> {
        let study = &self.0.study;
        let mean = self.0.means(points, &points.distinct(study.scaling()), kappa)?;
        Some(Extension { mean, ..Extension::zero(points.len(), study.sites().len()) })
    }
}
