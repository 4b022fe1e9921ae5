use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt;
use std::rc::Rc;

use fbc_core::rand::Rng;
use fbc_core::{Error, GradientFn, LogDensity, Result, ensure};
use nuts_rs::{CpuLogpFunc, CpuMath, CpuMathError, HasDims, LogpError, LowRankNutsSettings};

use super::{Chain, Sampler, Step};
use crate::Lengths;

/// The No-U-Turn sampler of the `nuts-rs` crate, with a mass matrix that learns correlations.
///
/// It uses [`LogDensity::gradient_fn`]. Its state cannot be saved, so a resumed chain warms up again.
#[derive(Clone, Copy, Debug)]
pub struct Nuts {
    target_acceptance: f64,
    max_depth: u32,
}

impl Default for Nuts {
    fn default() -> Self {
        Self { target_acceptance: 0.9, max_depth: 10 }
    }
}

impl Nuts {
    /// The acceptance rate that the step size is tuned to; by default 0.9. A higher one gives
    /// shorter steps and fewer divergences.
    #[must_use]
    pub fn target_acceptance(self, target_acceptance: f64) -> Self {
        Self { target_acceptance, ..self }
    }

    /// A trajectory has at most `2^max_depth` steps. The default is 10.
    #[must_use]
    pub fn max_depth(self, max_depth: u32) -> Self {
        Self { max_depth, ..self }
    }
}

impl Sampler for Nuts {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        rng: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>> {
        let Self { target_acceptance, max_depth } = *self;
        ensure!(
            target_acceptance > 0.0 && target_acceptance < 1.0,
            "the target acceptance must lie between 0 and 1, not at {target_acceptance}"
        );
        ensure!((1..=20).contains(&max_depth), "the depth must be 1 to 20, not {max_depth}");
        let mut settings = LowRankNutsSettings {
            num_tune: warmup as u64,
            maxdepth: max_depth.into(),
            ..Default::default()
        };
        settings.adapt_options.step_size_settings.target_accept = target_acceptance;
        let visited = Visited::default();
        let target =
            Target { dim: point.len(), f: density.gradient_fn(), visited: visited.clone() };
        let mut inner = nuts_rs::Settings::new_chain(&settings, 0, CpuMath::new(target), rng)
            .map_err(failed)?;
        nuts_rs::Chain::set_position(&mut inner, point).map_err(failed)?;
        let value = density.log_density(point);
        Ok(Box::new(Trajectories { inner, visited, value, step_size: f64::NAN, dim: point.len() }))
    }

    fn name(&self) -> &str {
        "nuts"
    }

    fn lengths(&self, _: usize) -> Lengths {
        Lengths::new(500, 1000, 1)
    }
}

fn failed(error: impl fmt::Display) -> Error {
    Error::Numerical(format!("NUTS failed: {error:#}. Try another sampler"))
}

/// Each point of the current trajectory, followed by its log density. nuts-rs returns a draw without
/// its value, and looking it up here saves an evaluation.
type Visited = Rc<RefCell<Vec<f64>>>;

struct Trajectories<'a> {
    inner: <LowRankNutsSettings as nuts_rs::Settings>::Chain<CpuMath<Target<'a>>>,
    visited: Visited,
    value: f64,
    step_size: f64,
    dim: usize,
}

impl Chain for Trajectories<'_> {
    fn step(&mut self, point: &mut [f64], _: usize, _: &mut dyn Rng) -> Result<Step> {
        self.visited.borrow_mut().clear();
        let (position, progress) = nuts_rs::Chain::draw(&mut self.inner).map_err(failed)?;
        point.copy_from_slice(&position);
        if let Some(row) =
            self.visited.borrow().chunks(self.dim + 1).find(|row| row.starts_with(point))
        {
            self.value = row[self.dim];
        }
        self.step_size = progress.step_size;
        Ok(Step::new(self.value).divergent(progress.diverging))
    }

    fn step_sizes(&self) -> Option<Vec<f64>> {
        self.step_size.is_finite().then(|| vec![self.step_size; self.dim])
    }
}

struct Target<'a> {
    dim: usize,
    f: GradientFn<'a>,
    visited: Visited,
}

impl HasDims for Target<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        ["unconstrained_parameter", "dim"].map(|name| (name.to_owned(), self.dim as u64)).into()
    }
}

impl CpuLogpFunc for Target<'_> {
    type LogpError = NotFinite;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.dim
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, NotFinite> {
        let value = (self.f)(position, gradient);
        if !(value.is_finite() && gradient.iter().all(|slope| slope.is_finite())) {
            return Err(NotFinite);
        }
        self.visited.borrow_mut().extend(position.iter().chain([&value]));
        Ok(value)
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        z: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(z.to_vec())
    }
}

/// Ends a trajectory as a divergence.
#[derive(Debug)]
struct NotFinite;

impl fmt::Display for NotFinite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the log density or its gradient is not finite")
    }
}

impl std::error::Error for NotFinite {}

impl LogpError for NotFinite {
    fn is_recoverable(&self) -> bool {
        true
    }
}
