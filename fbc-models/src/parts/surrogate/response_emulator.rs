//! A surrogate that gives all outputs at once, or a simulator of several responses that is called directly.

use std::sync::Arc;

use fbc_core::{Error, Result, ensure};
use fbc_gp::linalg::{Dense, Side, dot};
use nalgebra::DMatrix;

use super::traits::Surrogate;
use crate::data::{Output, Point, Points, ResponseSimulator, Scale, Study};
use crate::parts::joint_process::{LoadedProcess, number_inputs};
use crate::parts::{Extension, JointProcess, LowRank, Memo, State};

/// The outputs, and a column for each source of error.
type Outputs = (Vec<f64>, DMatrix<f64>);
type Function = Box<dyn Fn(&[f64], &[f64]) -> Option<Outputs> + Send + Sync>;

/// Where a point lies among the outputs: the weight of each that it is made of, and its scale.
struct Place(Vec<(usize, f64, Scale)>);

impl Place {
    fn of(study: &Study, outputs: impl IntoIterator<Item = Output>) -> Vec<Self> {
        let starts = study.data().first_outputs();
        let place = |output: Output| {
            let grid = study.data().all_responses()[output.response].grid();
            let scale =
                |j: usize| study.scale_of(Output::new(output.response, grid.map(|grid| grid[j])));
            Self(
                study
                    .weights_of(output)
                    .into_iter()
                    .map(|(j, weight)| (starts[output.response] + j, weight, scale(j)))
                    .collect(),
            )
        };
        outputs.into_iter().map(place).collect()
    }

    fn of_each(study: &Study, points: &Points) -> Vec<Self> {
        Self::of(study, (0..points.len()).map(|i| points.get(i, &[]).output))
    }

    /// The mean there on the model's scale. It writes the errors there.
    fn pick(&self, (means, errors): &Outputs, loadings: &mut [f64]) -> Option<f64> {
        // On a log scale it is the logarithms that are interpolated, as the basis has it.
        for (loading, errors) in
            loadings.iter_mut().zip(errors.as_slice().chunks_exact(means.len()))
        {
            *loading = self
                .0
                .iter()
                .map(|&(j, weight, scale)| weight / scale.unit_at(means[j]) * errors[j])
                .sum();
        }
        let mean: f64 =
            self.0.iter().map(|&(j, weight, scale)| weight * scale.apply(means[j])).sum();
        (mean + loadings.iter().sum::<f64>()).is_finite().then_some(mean)
    }
}

/// What is known of a study's sites.
struct Sites {
    /// Their distinct inputs, and which of those each has.
    inputs: (Points, Vec<usize>),
    places: Vec<Place>,
}

impl Sites {
    fn of(study: &Study) -> Arc<Self> {
        Arc::new(Self {
            inputs: study.sites().distinct(study.scaling()),
            places: Place::of_each(study, study.sites()),
        })
    }

    /// For each of some `distinct` inputs, the one of the sites' whose errors it shares.
    fn shared_inputs(&self, distinct: &Points, kappa: &[f64]) -> Vec<Option<usize>> {
        let known = &self.inputs.0;
        let shared = |set: usize| {
            (0..known.len()).find(|&s| known.get(s, kappa) == distinct.get(set, kappa))
        };
        (0..distinct.len()).map(shared).collect()
    }
}

/// An [`Emulator`](crate::parts::Emulator) of all the [outputs](crate::Data::outputs) of several responses, in the user's units. It is called
/// once for each distinct input, and its curves are interpolated linearly. Give it with
/// [`response_surrogate`](crate::Builder::response_surrogate); `examples/long_curve` has one.
pub struct ResponseEmulator {
    function: Function,
    study: Study,
    /// The numbers of outputs and of sources of error.
    shape: (usize, usize),
    sites: Arc<Sites>,
    is_exact: bool,
    learns_from_runs: bool,
}

impl ResponseEmulator {
    /// `function(x, u)` gives the outputs' means and a matrix `E` with `rank` columns, or `None` where it fails. The outputs'
    /// errors have the covariance `E Eᵀ`, and are independent of those at other inputs.
    pub fn new(
        study: &Study,
        rank: usize,
        function: impl Fn(&[f64], &[f64]) -> Option<(Vec<f64>, DMatrix<f64>)> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (data, count) = (study.data(), study.data().outputs().len());
        let middle = study.unscale(&vec![0.5; data.calibration().len()]);
        if let Some((means, errors)) = function(study.sites().given_x(0), &middle) {
            let found = means.len();
            ensure!(
                found == count,
                "the simulator gives {found} outputs, and the responses have {count}"
            );
            ensure!(
                errors.shape() == (count, rank),
                "the emulator's errors have the shape {:?}, and need {count} rows and {rank} columns",
                errors.shape()
            );
        }
        Ok(Self {
            function: Box::new(function),
            study: study.clone(),
            sites: Sites::of(study),
            shape: (count, rank),
            is_exact: false,
            learns_from_runs: false,
        })
    }

    /// The simulator itself.
    pub fn exact(study: &Study, simulator: Arc<dyn ResponseSimulator>) -> Result<Self> {
        let without_errors = |means: Vec<f64>| {
            let errors = DMatrix::zeros(means.len(), 0);
            (means, errors)
        };
        let emulator = Self::new(study, 0, move |x, u| simulator.outputs(x, u).map(without_errors));
        Ok(Self { is_exact: true, ..emulator? })
    }

    /// Says that the function was [learnt from the study's runs](Surrogate::learns_from_runs), so that it can be cross-validated.
    #[must_use]
    pub fn learned(self) -> Self {
        Self { learns_from_runs: true, ..self }
    }

    fn run(&self, at: Point<'_>) -> Option<Outputs> {
        let outputs = (self.function)(at.given_x, &self.study.unscale(at.u));
        outputs
            .filter(|(means, errors)| means.len() == self.shape.0 && errors.shape() == self.shape)
    }

    /// The mean at each point, and the loadings of its errors in the rows of its `set` of inputs.
    fn moments(
        &self,
        places: &[Place],
        (inputs, sets): &(Points, Vec<usize>),
        kappa: &[f64],
        row_of: impl Fn(usize) -> usize,
    ) -> Option<(Vec<f64>, Dense)> {
        let runs: Vec<Outputs> =
            (0..inputs.len()).map(|s| self.run(inputs.get(s, kappa))).collect::<Option<_>>()?;
        let rank = self.shape.1;
        let mut loadings =
            Dense::zeros(row_of(inputs.len().saturating_sub(1)) + rank, places.len());
        let mean = |(i, &s): (usize, &usize)| {
            let of_set = &mut loadings.column_mut(i)[row_of(s)..][..rank];
            places[i].pick(&runs[s], of_set)
        };
        Some((sets.iter().enumerate().map(mean).collect::<Option<_>>()?, loadings))
    }

    /// The mean at `a`, and the covariance with another output at the same inputs.
    fn pair(&self, a: Point<'_>, b: Point<'_>) -> Option<(f64, f64)> {
        let outputs = self.run(a)?;
        let [mut of_a, mut of_b] = [(); 2].map(|()| vec![0.0; self.shape.1]);
        let places = Place::of(&self.study, [a.output, b.output]);
        places[1].pick(&outputs, &mut of_b)?;
        Some((places[0].pick(&outputs, &mut of_a)?, dot(&of_a, &of_b)))
    }
}

impl Surrogate for ResponseEmulator {
    fn predict(&self, _: &[f64], at: Point<'_>) -> Option<(f64, f64)> {
        self.pair(at, at)
    }

    fn covariance(&self, _: &[f64], a: Point<'_>, b: Point<'_>) -> f64 {
        let shares_errors = self.shape.1 > 0 && (a.x, a.u) == (b.x, b.u);
        if shares_errors { self.pair(a, b).map_or(f64::NAN, |pair| pair.1) } else { 0.0 }
    }

    fn learns_from_runs(&self) -> bool {
        self.learns_from_runs
    }

    fn is_exact(&self) -> bool {
        self.is_exact
    }

    fn name(&self) -> &str {
        if self.is_exact { "the simulator itself" } else { "an emulator" }
    }

    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        let (ours, theirs) = (self.study.sites(), study.sites());
        let sites = if ours.outputs() == theirs.outputs() && ours.matrix() == theirs.matrix() {
            self.sites.clone()
        } else {
            Sites::of(study)
        };
        Box::new(AtSites(self, Memo::new((Vec::new(), Dense::zeros(0, 0))), sites))
    }

    fn suits_other_sites(&self) -> bool {
        true
    }

    fn error_rank(&self) -> Option<usize> {
        Some(self.shape.1)
    }
}

/// The means at the sites, and the loadings of the errors of each distinct input in turn.
struct AtSites<'a>(&'a ResponseEmulator, Memo<(Vec<f64>, Dense)>, Arc<Sites>);

impl State for AtSites<'_> {
    fn update(&mut self, kappa: &[f64], mean: &mut [f64]) -> Option<f64> {
        let (Sites { places, inputs }, shape) = (&*self.2, self.0.shape);
        let moments = || self.0.moments(places, inputs, kappa, |set| set * shape.1);
        mean.copy_from_slice(
            &self.1.update(kappa, |slot| moments().map(|found| *slot = found).is_some())?.0,
        );
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        let loadings = &self.1.active().1;
        matrix.add_lower_product(1.0, Side::Transposed(loadings), Side::Plain(loadings));
    }

    fn low_rank(&self, _: &[f64]) -> Option<LowRank<'_>> {
        Some(LowRank::new(&self.1.active().1))
    }

    fn pin(&mut self) {
        self.1.pin();
    }

    fn covariance_varies(&self) -> bool {
        self.0.shape.1 > 0
    }

    fn joint(&self, kappa: &[f64], points: &Points) -> Option<Result<Box<dyn JointProcess + '_>>> {
        let (ResponseEmulator { study, shape: (_, rank), .. }, (known, of_sites)) =
            (self.0, &self.2.inputs);
        let distinct = points.distinct(study.scaling());
        let Some((mean, errors)) =
            self.0.moments(&Place::of_each(study, points), &distinct, kappa, |_| 0)
        else {
            return Some(Err(Error::Numerical(
                "the simulator failed at one of the points, with one of the fit's draws".into(),
            )));
        };
        let (numbers, new) = number_inputs(&self.2.shared_inputs(&distinct.0, kappa), known.len());
        let loading = |k: usize, i: usize| match i.checked_sub(of_sites.len()) {
            Some(point) => errors[(k, point)],
            None => self.1.active().1[(of_sites[i] * rank + k, i)],
        };
        Some(Ok(Box::new(LoadedProcess {
            mean,
            loadings: DMatrix::from_fn(*rank, of_sites.len() + points.len(), loading),
            input_of: of_sites
                .iter()
                .copied()
                .chain(distinct.1.iter().map(|&set| numbers[set]))
                .collect(),
            inputs: (known.len(), known.len() + new.len()),
            weights: Vec::new(),
        })))
    }

    fn extend(&self, kappa: &[f64], points: &Points) -> Option<Extension> {
        let ResponseEmulator { study, shape, .. } = self.0;
        let of_sites = &self.1.active().1;
        let distinct = points.distinct(study.scaling());
        let (mean, errors) =
            self.0.moments(&Place::of_each(study, points), &distinct, kappa, |_| 0)?;
        let (sets, mut extension) =
            (&distinct.1, Extension { mean, ..Extension::zero(points.len(), self.2.places.len()) });
        let between = |i: usize, j: usize| {
            f64::from(sets[i] == sets[j]) * dot(errors.column(i), errors.column(j))
        };
        extension.variance = (0..points.len()).map(|i| between(i, i)).collect();
        let shared = self.2.shared_inputs(&distinct.0, kappa);
        let placed = Dense::from_fn(points.len(), of_sites.rows(), |i, row| {
            f64::from(shared[sets[i]] == Some(row / shape.1)) * errors[(row % shape.1, i)]
        });
        extension.cross.set_product(Side::Plain(&placed), Side::Plain(of_sites));
        Some(extension.completed(points, between))
    }
}
