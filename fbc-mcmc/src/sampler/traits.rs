//! What a sampler and its chains must give.

use fbc_core::rand::Rng;
use fbc_core::{Cursor, LogDensity, Result};

use crate::Lengths;

/// A way to move a Markov chain. The [`Runner`](crate::Runner) does everything else.
///
/// The runner hands over a density on all of real space, with the Jacobian already added and NaN
/// turned into −∞, so a sampler never deals with supports.
///
/// | to | implement |
/// |---|---|
/// | sample | [`start`](Self::start) and [`Chain::step`], which alone are required |
/// | have it reported | `name`, `can_diverge`, [`Chain::step_sizes`] |
/// | set the default lengths of a run | `lengths`, `lengths_for` |
/// | resume a run exactly | [`Chain::save`], [`Chain::restore`] |
/// | jump between modes | [`Chain::relocate`] |
///
/// ```
/// use fbc_mcmc::rand::{Rng, RngExt};
/// use fbc_mcmc::{Chain, LogDensity, Result, Sampler, Step};
///
/// struct Boxed;
/// struct BoxedChain<'a>(&'a dyn LogDensity, f64);
///
/// impl Sampler for Boxed {
///     fn start<'a>(
///         &'a self, density: &'a dyn LogDensity, point: &[f64], _: usize, _: &mut dyn Rng,
///     ) -> Result<Box<dyn Chain + 'a>> {
///         Ok(Box::new(BoxedChain(density, density.log_density(point))))
///     }
/// }
///
/// impl Chain for BoxedChain<'_> {
///     fn step(&mut self, point: &mut [f64], _: usize, rng: &mut dyn Rng) -> Result<Step> {
///         let next: Vec<f64> = point.iter().map(|x| x + rng.random_range(-1.0..1.0)).collect();
///         let value = self.0.log_density(&next);
///         if rng.random::<f64>().ln() < value - self.1 {
///             point.copy_from_slice(&next);
///             self.1 = value;
///         }
///         Ok(Step::new(self.1))
///     }
/// }
/// ```
pub trait Sampler: Send + Sync {
    /// Starts a chain at `point`, where the density is finite. The chain may tune itself during
    /// its first `warmup` steps, and no later. It stays on the calling thread.
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        warmup: usize,
        rng: &mut dyn Rng,
    ) -> Result<Box<dyn Chain + 'a>>;

    /// The name that a run records. The default is the type's.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }

    /// Whether it integrates trajectories, and so reports [divergent](Step::divergent) steps.
    fn can_diverge(&self) -> bool {
        false
    }

    /// The lengths to use, for a density with `dim` coordinates, where the settings give none.
    fn lengths(&self, _dim: usize) -> Lengths {
        Lengths::new(1000, 2000, 1)
    }

    /// The same for this density. The default goes by its dimension alone.
    fn lengths_for(&self, density: &dyn LogDensity) -> Lengths {
        self.lengths(density.dim())
    }

    /// Whether the runner is to give it the density's [marginal](LogDensity::marginal), if there is one. Its chains must then
    /// show their [cursors](Chain::cursor).
    #[doc(hidden)]
    fn collapses(&self) -> bool {
        false
    }

    /// Whether its chains accept every move by the [cursor](Chain::cursor) that they show.
    #[doc(hidden)]
    fn shows_cursor(&self) -> bool {
        self.collapses()
    }

    /// How many times its usual length a run may grow.
    #[doc(hidden)]
    fn growth(&self) -> usize {
        8
    }

    /// Whether a saved state has the layout that its chains save now. A chain with any other warms up again.
    #[doc(hidden)]
    fn can_restore(&self, _state: &[f64]) -> bool {
        true
    }

    /// Whether the density's [approximation](LogDensity::approximation) is good enough for it in the search for modes.
    #[doc(hidden)]
    fn searches_roughly(&self) -> bool {
        false
    }
}

/// One running chain of a [`Sampler`].
pub trait Chain {
    /// Moves `point`, which holds the position after the previous step. `iteration` counts the
    /// earlier steps, warm-up included.
    fn step(&mut self, point: &mut [f64], iteration: usize, rng: &mut dyn Rng) -> Result<Step>;

    /// Puts the chain at `point` and keeps its tuning, or returns `false`, the default, if it cannot.
    /// After warm-up the runner uses this to jump between modes, whose shares then come out right.
    fn relocate(&mut self, _point: &[f64]) -> Result<bool> {
        Ok(false)
    }

    /// Everything but the position that later steps depend on. With `None`, the default, a resumed
    /// run starts a new chain at the last position and warms it up again.
    fn save(&self) -> Option<Vec<f64>> {
        None
    }

    /// Takes up a state from [`save`](Self::save), just after starting at the saved position.
    fn restore(&mut self, _state: &[f64]) -> Result<()> {
        Ok(())
    }

    /// The tuned step size of each coordinate, if the sampler has such a thing.
    fn step_sizes(&self) -> Option<Vec<f64>> {
        None
    }

    /// A cursor on its density that stands at its position.
    #[doc(hidden)]
    fn cursor(&mut self) -> Option<&mut dyn Cursor> {
        None
    }

    /// A cheap estimate of the log density at a point, up to a constant. It must not change after the warm-up.
    #[doc(hidden)]
    fn estimate(&self, _point: &[f64]) -> Option<f64> {
        None
    }
}

/// What a chain reports about one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub(crate) log_density: f64,
    pub(crate) divergent: bool,
}

impl Step {
    /// A step that ended where the density has this value.
    pub fn new(log_density: f64) -> Self {
        Self { log_density, divergent: false }
    }

    /// Marks a step whose numerical integration broke down.
    #[must_use]
    pub fn divergent(self, divergent: bool) -> Self {
        Self { divergent, ..self }
    }
}
