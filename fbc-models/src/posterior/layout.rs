//! Where each parameter lies in the vector of all values, on the model's scale.

use std::ops::Range;

/// The order is: nugget, the surrogate's kernel, κ, the discrepancy's kernel, the variances, the
/// means. What a cached result depends on is then one slice, which serves as its key.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) surrogate: Range<usize>,
    pub(crate) kappa: Range<usize>,
    pub(crate) discrepancy: Range<usize>,
}

/// The values that follow the kernels'. One that a model lacks is held at 0, or `sigma2E` at 1.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Scalar {
    Sigma2S,
    Sigma2B,
    Sigma2E,
    MuB,
    MuS,
}

impl Layout {
    pub(crate) const NUGGET: usize = 0;

    pub(crate) fn new(surrogate: usize, q: usize, discrepancy: usize) -> Self {
        let (kappa, end) = (1 + surrogate, 1 + surrogate + q);
        Self { surrogate: 1..kappa, kappa: kappa..end, discrepancy: end..end + discrepancy }
    }

    pub(crate) fn slot(&self, scalar: Scalar) -> usize {
        self.discrepancy.end + scalar as usize
    }

    pub(crate) fn len(&self) -> usize {
        self.slot(Scalar::MuS) + 1
    }

    /// The arguments of the surrogate's kernel at the field sites.
    pub(crate) fn arguments(&self) -> Range<usize> {
        self.surrogate.start..self.kappa.end
    }
}
