//! A density as samplers see it: on all of real space, and never NaN.

use std::sync::atomic::{AtomicUsize, Ordering};

use fbc_core::internal::{Collapse, Unconstrained};
use fbc_core::rand::Rng;
use fbc_core::{Block, Cursor, GradientFn, LogDensity};

use crate::maybe_owned::MaybeOwned;

pub(super) type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

pub(super) struct OnRealSpace<'a> {
    inner: MaybeOwned<'a>,
    pub(super) map: Unconstrained,
    /// How often the density was NaN or +∞.
    faults: &'a AtomicUsize,
    stop: Stop<'a>,
}

impl<'a> OnRealSpace<'a> {
    /// It is −∞ everywhere once `stop` is true, which ends any search at once. No chain may see that.
    pub(super) fn new(
        density: &'a dyn LogDensity,
        faults: &'a AtomicUsize,
        stop: Stop<'a>,
    ) -> Self {
        Self {
            inner: MaybeOwned::Borrowed(density),
            map: Unconstrained::new(density),
            faults,
            stop,
        }
    }

    fn vetted(&self, value: f64) -> f64 {
        if value < f64::INFINITY {
            return value;
        }
        self.faults.fetch_add(1, Ordering::Relaxed);
        f64::NEG_INFINITY
    }

    fn constrained(&self, z: &[f64]) -> Option<Vec<f64>> {
        let mut x = vec![0.0; z.len()];
        (!(self.stop)() && self.map.constrain_all(z, &mut x)).then_some(x)
    }
}

impl LogDensity for OnRealSpace<'_> {
    fn dim(&self) -> usize {
        self.map.dim()
    }

    fn name(&self, index: usize) -> String {
        self.inner.name(index)
    }

    fn funnel(&self, index: usize) -> Option<f64> {
        self.inner.funnel(index)
    }

    fn collapse(&self) -> Collapse {
        self.inner.collapse()
    }

    fn original(&self) -> Option<&dyn LogDensity> {
        Some(&*self.inner)
    }

    fn original_gradient_fn(&self) -> GradientFn<'_> {
        let mut of_x = self.inner.gradient_fn();
        Box::new(move |x, gradient| self.vetted(of_x(x, gradient)))
    }

    fn blocks(&self) -> Vec<Block> {
        self.inner.blocks()
    }

    fn log_density(&self, z: &[f64]) -> f64 {
        self.constrained(z).map_or(f64::NEG_INFINITY, |x| {
            self.vetted(self.inner.log_density(&x)) + self.map.total_log_jacobian(z)
        })
    }

    fn value_and_gradient(&self, z: &[f64], gradient: &mut [f64]) -> f64 {
        self.gradient_fn()(z, gradient)
    }

    fn gradient_fn(&self) -> GradientFn<'_> {
        let (mut of_x, mut x) = (self.inner.gradient_fn(), vec![0.0; self.dim()]);
        Box::new(move |z, gradient| {
            if (self.stop)() {
                return f64::NEG_INFINITY;
            }
            self.vetted(self.map.value_and_gradient(&mut of_x, 1.0, z, &mut x, gradient))
        })
    }

    fn log_densities(&self, points: &[f64], values: &mut [f64]) {
        let dim = self.dim();
        let (inside, xs): (Vec<usize>, Vec<Vec<f64>>) = (points.chunks(dim).enumerate())
            .filter_map(|(i, z)| Some((i, self.constrained(z)?)))
            .unzip();
        let mut found = vec![0.0; inside.len()];
        self.inner.log_densities(&xs.concat(), &mut found);
        values.fill(f64::NEG_INFINITY);
        for (i, value) in inside.into_iter().zip(found) {
            values[i] = self.vetted(value) + self.map.total_log_jacobian(&points[i * dim..][..dim]);
        }
    }

    fn cursor(&self, z: &[f64]) -> Box<dyn Cursor + '_> {
        let mut x = vec![f64::NAN; z.len()];
        self.map.constrain_all(z, &mut x);
        let mut jacobians: Vec<f64> =
            z.iter().enumerate().map(|(i, &z)| self.map.log_jacobian(i, z)).collect();
        jacobians
            .push(self.map.constrain_region(z, &mut x).map_or(0.0, |inside| inside.log_jacobian()));
        let current = Position { z: z.to_vec(), jacobians };
        Box::new(RealCursor {
            density: self,
            inner: self.inner.cursor(&x),
            proposed: current.clone(),
            current,
            x,
            changes: Vec::with_capacity(z.len()),
            pending: false,
        })
    }

    fn approximation(&self, z: &[f64]) -> Option<Box<dyn LogDensity + '_>> {
        let inner = MaybeOwned::Owned(self.inner.approximation(&self.constrained(z)?)?);
        Some(Box::new(OnRealSpace { inner, map: self.map.clone(), ..*self }))
    }
}

#[derive(Clone)]
struct Position {
    z: Vec<f64>,
    /// Of each coordinate, then of the constrained ones together. They are summed afresh each time, so
    /// that the value does not depend on the path.
    jacobians: Vec<f64>,
}

struct RealCursor<'a> {
    density: &'a OnRealSpace<'a>,
    inner: Box<dyn Cursor + 'a>,
    current: Position,
    proposed: Position,
    /// Scratch for the region's coordinates.
    x: Vec<f64>,
    changes: Vec<(usize, f64)>,
    /// Whether the proposal reached `inner`.
    pending: bool,
}

impl Cursor for RealCursor<'_> {
    fn value(&self) -> f64 {
        self.inner.value() + self.current.jacobians.iter().sum::<f64>()
    }

    fn propose(&mut self, changes: &[(usize, f64)]) -> f64 {
        if (self.density.stop)() {
            return f64::NEG_INFINITY;
        }
        let (map, proposed) = (&self.density.map, &mut self.proposed);
        self.changes.clear();
        proposed.z.copy_from_slice(&self.current.z);
        proposed.jacobians.copy_from_slice(&self.current.jacobians);
        for &(i, z) in changes {
            proposed.z[i] = z;
            if !map.in_region(i) {
                let Some(x) = map.constrain(i, z) else { return f64::NEG_INFINITY };
                self.changes.push((i, x));
                proposed.jacobians[i] = map.log_jacobian(i, z);
            }
        }
        if let Some(region) = map.region().filter(|_| self.changes.len() < changes.len()) {
            let Some(inside) = map.constrain_region(&proposed.z, &mut self.x) else {
                return f64::NEG_INFINITY;
            };
            self.changes.extend(region.indices.iter().map(|&i| (i, self.x[i])));
            proposed.jacobians[map.dim()] = inside.log_jacobian();
        }
        self.pending = true;
        self.density.vetted(self.inner.propose(&self.changes))
            + proposed.jacobians.iter().sum::<f64>()
    }

    fn accept(&mut self) {
        if std::mem::take(&mut self.pending) {
            self.inner.accept();
            std::mem::swap(&mut self.current, &mut self.proposed);
        }
    }

    fn reject(&mut self) {
        if std::mem::take(&mut self.pending) {
            self.inner.reject();
        }
    }

    fn slopes(&mut self, indices: &[usize], gradient: &mut [f64]) -> bool {
        let (map, z) = (&self.density.map, &self.proposed.z);
        let region = map.region().filter(|_| indices.iter().any(|&i| map.in_region(i)));
        let outside = || indices.iter().filter(|&&i| !map.in_region(i));
        let widened: Option<Vec<usize>> =
            region.map(|region| outside().chain(&region.indices).copied().collect());
        if !self.inner.slopes(widened.as_deref().unwrap_or(indices), gradient) {
            return false;
        }
        outside().for_each(|&i| gradient[i] = map.pull_back(i, z[i], gradient[i], 1.0).1);
        if let Some(inside) = region.and_then(|region| region.constrain(z)) {
            inside.pull_back(gradient, 1.0);
        }
        true
    }

    fn complete(&mut self, rng: &mut dyn Rng, draws: &mut [f64]) -> Option<f64> {
        self.inner.complete(rng, draws)
    }

    fn refresh(&mut self, rng: &mut dyn Rng, warmup: Option<f64>) {
        self.inner.refresh(rng, warmup);
    }

    fn save(&self) -> Vec<f64> {
        self.inner.save()
    }

    fn restore(&mut self, state: &[f64]) -> bool {
        self.inner.restore(state)
    }

    fn tempered_part(&self) -> Option<f64> {
        self.inner.tempered_part()
    }
}
