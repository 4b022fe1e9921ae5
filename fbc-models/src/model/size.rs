//! How large a model's matrices are, and whether long curves can do without the largest.

use fbc_core::Result;

use super::options::{Discrepancy, Options};
use crate::data::{Basis, Data, Study};

/// The fewest distinct observations that count as long. A full model needs more, as long curves have
/// no quick gradient.
const LONG: usize = 250;
const LONG_IN_FULL: usize = 800;
/// About how many functions a place adds for its bias, and for its dropped components.
const OF_BIAS: usize = 15;
const OF_DROPPED: usize = 10;

/// What decides a model's time and memory, beside its runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// The number of surrogates over the runs: the components of several responses, and otherwise 1.
    pub surrogates: usize,
    /// The order of the matrix that each step factors: the number of distinct observations, or for long
    /// curves about their rank.
    pub order: usize,
}

impl Options {
    /// The size of the model of these data, without the work of building it.
    pub fn size(&self, data: &Data) -> Result<Size> {
        if data.is_scalar() {
            return Ok(Size { surrogates: 1, order: data.sites() });
        }
        let mut whole = data.clone();
        whole.has_complete_basis = self.complete_basis;
        let study = Study::new(whole)?;
        let surrogates = match self.response_simulator {
            Some(_) => 0,
            None => Basis::new(&study, self.components)?.components(),
        };
        Ok(Size {
            surrogates,
            order: self.rank_if_long(&study, surrogates).unwrap_or(study.sites().len()),
        })
    }

    /// Whether the surrogate is fitted to the runs alone.
    pub fn is_modular(&self, data: &Data) -> bool {
        self.modular
            || self.neighbours.is_some()
            || (self.is_global() && !self.full && !data.is_scalar())
    }

    /// Whether its surrogate is the built-in process over all inputs.
    pub fn is_global(&self) -> bool {
        !self.on_site
            && self.surrogate.is_none()
            && self.simulator.is_none()
            && self.response_simulator.is_none()
    }

    /// Long curves need independent Gaussian noise, and a built-in kernel that is a product over the
    /// index and the other inputs.
    pub(super) fn rank_if_long(&self, study: &Study, components: usize) -> Option<usize> {
        let (data, [_, kernel]) = (study.data(), self.kernels());
        let is_product = match kernel.name() {
            "power-exponential" | "squared-exponential" => true,
            "matern32" | "matern52" => data.sites() == 1,
            _ => false,
        };
        let of_bias = match self.discrepancy {
            Discrepancy::None => 0,
            Discrepancy::Gp if is_product => OF_BIAS,
            _ => return None,
        };
        let is_plain = self.bias.is_none() && self.noise.is_none() && self.student_t.is_none();
        let least = if self.full && !self.modular { LONG_IN_FULL } else { LONG };
        let rank = data.sites() * (components + of_bias + OF_DROPPED);
        let pays = study.sites().len() >= least.max(2 * rank);
        (!data.is_scalar() && is_plain && data.noise_covariance().is_none() && pays).then_some(rank)
    }
}
