//! Where each part's parameters lie among all values, and in which order draws report them.

use std::ops::Range;

use crate::parts::{Declaration, Dependence, Role};

/// Whose a parameter is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Owner {
    Calibration,
    /// The spread of an input that varies between groups, or one group's value.
    Population,
    Surrogate,
    Bias,
    Noise,
    JointPrior,
    /// The true value at a site whose observations are not Gaussian.
    Latent,
}

/// Where one of a part's arguments comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Slot(usize),
    /// Of this response.
    NoiseVariance(usize),
}

/// The *slots* of the vector of all values, on the model's scale. It holds the parts' blocks one
/// after another, with κ after the surrogate's.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    slots: Vec<(Owner, Declaration)>,
    blocks: Vec<(Owner, Range<usize>)>,
}

impl Layout {
    /// Appends a block, and returns its slots.
    pub(crate) fn push(&mut self, owner: Owner, block: Vec<Declaration>) -> Range<usize> {
        let start = self.slots.len();
        self.slots.extend(block.into_iter().map(|declared| (owner, declared)));
        match self.blocks.last_mut().filter(|block| block.0 == owner) {
            Some(block) => block.1.end = self.slots.len(),
            None => self.blocks.push((owner, start..self.slots.len())),
        }
        start..self.slots.len()
    }

    pub(crate) fn block(&self, owner: Owner) -> Range<usize> {
        self.blocks.iter().find(|block| block.0 == owner).map_or(0..0, |block| block.1.clone())
    }

    pub(super) fn role(&self, slot: usize) -> Role {
        self.slots[slot].1.role
    }

    /// A part's own parameters, then what else it depends on.
    pub(super) fn sources(&self, owner: Owner, others: &[Dependence]) -> Vec<Source> {
        let slots = |owner: Owner| self.block(owner).map(Source::Slot).collect::<Vec<_>>();
        let other = |need: &Dependence| match need {
            Dependence::Kappa if owner == Owner::Surrogate => {
                [slots(Owner::Calibration), slots(Owner::Population)].concat()
            }
            Dependence::Kappa => slots(Owner::Calibration),
            Dependence::NoiseVariance => vec![Source::NoiseVariance(0)],
            Dependence::NoiseVarianceOf(response) => vec![Source::NoiseVariance(*response)],
        };
        slots(owner).into_iter().chain(others.iter().flat_map(other)).collect()
    }

    /// The slots in the order of the draws, which interleaves the blocks: κ, the kernels, the
    /// variances, `muB` before `muS`, the nugget, and latent parameters last. With several responses,
    /// that holds within each component, and then each response has its bias and its noise.
    pub(crate) fn in_order(&self) -> impl Iterator<Item = (usize, Owner, &Declaration)> {
        let mut all: Vec<_> =
            self.slots.iter().enumerate().map(|(slot, entry)| (slot, entry.0, &entry.1)).collect();
        all.sort_by_key(|&(_, owner, declared)| match declared.role {
            Role::General => (0, owner),
            Role::Variance => (1, owner),
            Role::Mean => (2 + usize::from(owner == Owner::Surrogate), owner),
            Role::Nugget => (4, owner),
            Role::Latent => (5, owner),
        });
        if all.iter().any(|entry| entry.2.group.is_some()) {
            all.sort_by_key(|&(_, owner, declared)| {
                let section = if owner == Owner::Noise { Owner::Bias } else { owner };
                (declared.role == Role::Latent, section, declared.group, owner)
            });
        }
        all.into_iter()
    }
}
