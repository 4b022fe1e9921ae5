//! Cached results that survive rejected proposals.

use fbc_gp::{Correlations, Kernel, Pairs};

/// Holds a result for the chain's position and one for a proposal, each under the values that it
/// was computed from. Looking up by value means that no sequence of proposals can leave it stale.
pub(crate) struct Memo<T> {
    slots: Vec<Slot<T>>,
    active: usize,
    /// The slot that must not be overwritten.
    pinned: Option<usize>,
}

#[derive(Clone)]
struct Slot<T> {
    key: Vec<f64>,
    /// Whether the computation succeeded, once there has been one.
    valid: Option<bool>,
    value: T,
}

impl<T: Clone> Memo<T> {
    pub(crate) fn new(scratch: T) -> Self {
        Self {
            slots: vec![Slot { key: Vec::new(), valid: None, value: scratch }],
            active: 0,
            pinned: None,
        }
    }

    /// Makes the result for `key` the active one, computing it if need be. `None` if that fails.
    pub(crate) fn update(
        &mut self,
        key: &[f64],
        compute: impl FnOnce(&mut T) -> bool,
    ) -> Option<&T> {
        match self.slots.iter().position(|slot| slot.valid.is_some() && slot.key == key) {
            Some(found) => self.active = found,
            None => {
                self.active = usize::from(self.pinned == Some(0));
                if self.active == self.slots.len() {
                    self.slots.push(self.slots[0].clone());
                }
                let slot = &mut self.slots[self.active];
                slot.key.clear();
                slot.key.extend(key);
                slot.valid = Some(compute(&mut slot.value));
            }
        }
        let slot = &self.slots[self.active];
        (slot.valid == Some(true)).then_some(&slot.value)
    }

    pub(crate) fn active(&self) -> &T {
        &self.slots[self.active].value
    }

    pub(crate) fn pin(&mut self) {
        self.pinned = Some(self.active);
    }
}

/// A kernel's values on fixed pairs.
pub(crate) struct Correlated<'a> {
    correlations: Box<dyn Correlations + 'a>,
    pub(crate) memo: Memo<Vec<f64>>,
    /// The slope in each pair's value, for `add_gradient`.
    weights: Vec<f64>,
}

impl<'a> Correlated<'a> {
    pub(crate) fn new(kernel: &'a dyn Kernel, pairs: Pairs<'a>) -> Self {
        Self {
            correlations: kernel.correlations(pairs),
            memo: Memo::new(vec![0.0; pairs.count()]),
            weights: Vec::new(),
        }
    }

    pub(crate) fn update(&mut self, arguments: &[f64]) -> &[f64] {
        self.memo.update(arguments, |values| {
            self.correlations.fill(arguments, values);
            true
        });
        self.memo.active()
    }

    /// Adds the gradient in the latest arguments, given `weigh` to write the slope in each value.
    pub(crate) fn add_gradient(
        &mut self,
        arguments: &[f64],
        gradient: &mut [f64],
        weigh: impl FnOnce(&mut [f64], &[f64]),
    ) {
        let values = self.memo.active();
        self.weights.resize(values.len(), 0.0);
        weigh(&mut self.weights, values);
        self.correlations.add_gradient(arguments, values, &mut self.weights, gradient);
    }
}
