//! The interface between models and samplers.

use rand::{Rng, RngExt};

use crate::difference::Stencil;
use crate::{Inequality, Support};

/// A function that returns the log density at a point and writes its gradient into a slice.
pub type GradientFn<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a>;

/// A log density on a box, known up to a constant. Any sampler runs on any `LogDensity`.
///
/// | to | implement |
/// |---|---|
/// | be sampled | [`dim`](Self::dim) and [`log_density`](Self::log_density), which alone are required |
/// | describe its coordinates | `name`, `support`, `walls` (linear constraints), `scale`, `log_jacobian` |
/// | guide the search for modes | `draw_start`, `promising_starts` |
/// | give exact gradients | `value_and_gradient`, `gradient_fn` |
/// | make it fast | `log_densities`, `cursor`, `blocks`, `approximation` |
///
/// # Contract
///
/// - The value is −∞ outside the support and where a computation fails. Samplers reject such a
///   point. They reject NaN and +∞ too, and the runner reports those as faults.
/// - It is the density of the coordinates as given. Samplers add the Jacobian of their own maps.
/// - It depends on the point alone. Whatever a chain wants to remember lives in its [`Cursor`].
/// - Every slice that stands for a point or a gradient has [`dim`](Self::dim) elements.
///
/// ```
/// use fbc_core::LogDensity;
///
/// struct Banana;
///
/// impl LogDensity for Banana {
///     fn dim(&self) -> usize {
///         2
///     }
///     fn log_density(&self, x: &[f64]) -> f64 {
///         -0.5 * (x[0].powi(2) + (x[1] - x[0].powi(2)).powi(2))
///     }
/// }
///
/// let mut gradient = [0.0; 2];
/// Banana.value_and_gradient(&[1.0, 0.0], &mut gradient);
/// assert!((gradient[0] + 3.0).abs() < 1e-6);
/// ```
pub trait LogDensity: Send + Sync {
    /// The number of coordinates.
    fn dim(&self) -> usize;

    /// The log density at `point`.
    fn log_density(&self, point: &[f64]) -> f64;

    /// The name of a coordinate. The default is `x1`, `x2`, …
    fn name(&self, index: usize) -> String {
        format!("x{}", index + 1)
    }

    /// The interval that a coordinate lives on. The default is the real line.
    fn support(&self, _index: usize) -> Support {
        Support::REAL
    }

    /// Linear constraints on the coordinates, beyond which the density is −∞. The runner maps the
    /// region inside them to an open space, so that no sampler meets a boundary.
    #[doc(alias = "linear constraints")]
    fn walls(&self) -> Vec<Inequality> {
        Vec::new()
    }

    /// The rough spread of a coordinate that lives on the whole line. It sets first step sizes.
    fn scale(&self, _index: usize) -> f64 {
        1.0
    }

    /// The part of the log density that only converts it to the coordinates as given, from others
    /// in which it was stated. A run leaves it out of the log densities that it reports.
    fn log_jacobian(&self, _point: &[f64]) -> f64 {
        0.0
    }

    /// Writes a plausible random point, from which the runner searches for a chain's start.
    fn draw_start(&self, rng: &mut dyn Rng, point: &mut [f64]) {
        for (index, x) in point.iter_mut().enumerate() {
            let support = self.support(index);
            let scale = if support.is_real() { self.scale(index) } else { 1.0 };
            *x = support.constrain(scale * rng.random_range(-2.0..2.0));
        }
    }

    /// Points from which the runner should search too, such as where a narrow mode may lie that
    /// random starts would miss. The same seed must give the same points.
    fn promising_starts(&self, _seed: u64) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// The log density, with its gradient written into `gradient`. The default takes finite
    /// differences. The gradient is unspecified where the value is not finite.
    fn value_and_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let dim = point.len();
        let stencil = |i: usize| Stencil::new(point[i], self.support(i), self.scale(i));
        let mut points = point.repeat(2 * dim + 1);
        for i in 0..dim {
            let Stencil { below, above } = stencil(i);
            points[2 * i * dim + i] = below;
            points[(2 * i + 1) * dim + i] = above;
        }
        let mut values = vec![0.0; 2 * dim + 1];
        self.log_densities(&points, &mut values);
        for (i, derivative) in gradient.iter_mut().enumerate() {
            *derivative = stencil(i).slope(values[2 * i], values[2 * i + 1]);
        }
        values[2 * dim]
    }

    /// [`value_and_gradient`](Self::value_and_gradient) for one chain or optimiser. Override it to
    /// keep scratch space between calls.
    fn gradient_fn(&self) -> GradientFn<'_> {
        Box::new(|point, gradient| self.value_and_gradient(point, gradient))
    }

    /// The log density at many points, which lie one after another in `points`. Override it where
    /// a batch is cheaper than its points.
    fn log_densities(&self, points: &[f64], values: &mut [f64]) {
        let dim = self.dim();
        for (i, value) in values.iter_mut().enumerate() {
            *value = self.log_density(&points[i * dim..][..dim]);
        }
    }

    /// One chain's view of the density, standing at `point`. The default recomputes everything at
    /// each proposal.
    fn cursor(&self, point: &[f64]) -> Box<dyn Cursor + '_> {
        let value = self.log_density(point);
        Box::new(Recomputing {
            density: self,
            current: point.to_vec(),
            proposed: point.to_vec(),
            value,
            proposed_value: value,
        })
    }

    /// Its coordinates in groups that depend little on each other, if a [`cursor`](Self::cursor) moves them
    /// at different costs. Each coordinate must be in one. The default is none.
    fn blocks(&self) -> Vec<Block> {
        Vec::new()
    }

    /// A much cheaper density that is close to this one near `point`, on the same supports, and
    /// finite wherever this one is. A sampler may screen proposals with it.
    fn approximation(&self, _point: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        None
    }

    /// For an [approximation](Self::approximation): about how many of its gradients cost as much as one exact value.
    #[doc(hidden)]
    fn speedup(&self) -> f64 {
        1.0
    }

    /// For an approximation: the share of its proposals below which a sampler should rather follow the exact gradient.
    #[doc(hidden)]
    fn least_acceptance(&self) -> f64 {
        0.4
    }

    /// The density of the other coordinates where some are integrated out, and the indices of those in rising order. Its cursors
    /// must [draw](Cursor::complete) them.
    #[doc(hidden)]
    fn marginal(&self) -> Option<(Box<dyn LogDensity + '_>, Vec<usize>)> {
        None
    }

    /// Which samplers are to be given that [marginal](Self::marginal).
    #[doc(hidden)]
    fn collapse(&self) -> Collapse {
        Collapse::Optional
    }

    /// Turns a point into the values that a run reports for it.
    #[doc(hidden)]
    fn report(&self, _point: &mut [f64]) {}

    /// Whether a coordinate is reported as one of a few values. Its draws may then have gaps, or never move.
    #[doc(hidden)]
    fn is_discrete(&self, _index: usize) -> bool {
        false
    }

    /// For a coordinate in which the density is broad below some value and narrow above it, as in a
    /// small variance: that value, on the unconstrained scale. A sampler may adapt its moves to it.
    #[doc(hidden)]
    fn funnel(&self, _index: usize) -> Option<f64> {
        None
    }

    /// Whether it may be steep or crowded at a bound of this coordinate, which then is best moved on the unconstrained scale.
    #[doc(hidden)]
    fn is_steep(&self, _index: usize) -> bool {
        false
    }

    /// For a density that a runner hands to a sampler: the one that it has mapped onto real space.
    #[doc(hidden)]
    fn original(&self) -> Option<&dyn LogDensity> {
        None
    }

    /// The [`gradient_fn`](Self::gradient_fn) of that one, whose faults the runner still counts. Without one, it is its own.
    #[doc(hidden)]
    fn original_gradient_fn(&self) -> GradientFn<'_> {
        self.gradient_fn()
    }
}

/// How much a density needs its [marginal](LogDensity::marginal).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Collapse {
    /// Only a sampler that asks for it gets it.
    Optional,
    /// Every sampler gets it.
    Required,
    /// It is only an approximation, which its cursors make exact with auxiliary variables that they [refresh](Cursor::refresh).
    /// Every sampler that accepts its moves through one cursor gets it.
    Auxiliary,
}

/// Coordinates of a [`LogDensity`] that are best moved together.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// Which ones, the most expensive to change first.
    pub indices: Vec<usize>,
    /// For each, roughly the operations that a cursor spends on a change of it and all later ones.
    pub costs: Vec<f64>,
}

impl Block {
    /// Appends coordinates that have this cost.
    #[must_use]
    pub fn with(mut self, indices: impl IntoIterator<Item = usize>, cost: f64) -> Self {
        self.indices.extend(indices);
        self.costs.resize(self.indices.len(), cost);
        self
    }
}

/// One chain's position on a [`LogDensity`], with whatever it caches there.
///
/// Each [`propose`](Self::propose) is followed by one [`accept`](Self::accept) or
/// [`reject`](Self::reject). After any sequence of them, values equal a fresh evaluation.
pub trait Cursor {
    /// The log density at the current position.
    fn value(&self) -> f64;

    /// The log density at the current position with these `(index, value)` changes.
    fn propose(&mut self, changes: &[(usize, f64)]) -> f64;

    /// Moves to the last proposal.
    fn accept(&mut self);

    /// Drops the last proposal.
    fn reject(&mut self);

    /// The part of [`value`](Self::value), or of the pending proposal's, that tempering should
    /// flatten, such as a likelihood. With `None`, the default, it flattens the whole density.
    fn tempered_part(&self) -> Option<f64> {
        None
    }

    /// Partial derivatives: writes the entries of `gradient` at these indices, for a pending proposal whose value is finite.
    /// It may overwrite the others. With `false`, the default, callers take the whole gradient instead.
    #[doc(alias = "gradient", alias = "partial derivatives")]
    fn slopes(&mut self, _indices: &[usize], _gradient: &mut [f64]) -> bool {
        false
    }

    /// On a [marginal](LogDensity::marginal): draws the coordinates that were integrated out, given the position. Returns by how
    /// much the whole log density there exceeds [`value`](Self::value).
    #[doc(hidden)]
    fn complete(&mut self, _rng: &mut dyn Rng, _draws: &mut [f64]) -> Option<f64> {
        None
    }

    /// Moves any [auxiliary variables](Collapse::Auxiliary) given the position, which changes the [`value`](Self::value). During
    /// the `warmup` it is told the share of that which is done, and may tune itself.
    #[doc(hidden)]
    fn refresh(&mut self, _rng: &mut dyn Rng, _warmup: Option<f64>) {}

    /// Draws them from their prior instead.
    #[doc(hidden)]
    fn forget(&mut self, _rng: &mut dyn Rng) {}

    /// Those variables, and their tuning.
    #[doc(hidden)]
    fn save(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes them up again. Returns whether they suit it.
    #[doc(hidden)]
    fn restore(&mut self, state: &[f64]) -> bool {
        state.is_empty()
    }
}

struct Recomputing<'a, D: ?Sized> {
    density: &'a D,
    current: Vec<f64>,
    proposed: Vec<f64>,
    value: f64,
    proposed_value: f64,
}

impl<D: LogDensity + ?Sized> Cursor for Recomputing<'_, D> {
    fn value(&self) -> f64 {
        self.value
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        self.proposed.copy_from_slice(&self.current);
        for &(index, value) in changes {
            self.proposed[index] = value;
        }
        self.proposed_value = self.density.log_density(&self.proposed);
        self.proposed_value
    }

    fn accept(&mut self) {
        self.current.copy_from_slice(&self.proposed);
        self.value = self.proposed_value;
    }

    fn reject(&mut self) {}
}
