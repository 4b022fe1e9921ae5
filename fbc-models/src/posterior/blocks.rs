//! Which parameters are expensive to change, and which are cheap.

use fbc_core::Block;

use super::composition::Composition;
use super::layout::Owner;
use super::parameter::Parameter;
use super::parameters::Parameters;
use crate::parts::PER_CORRELATION;

/// The operations in an evaluation beside its matrices.
const OVERHEAD: f64 = 10_000.0;
/// What a surrogate that does not tell its cost is taken to spend on each site.
const UNTOLD: usize = 10_000;

/// Each surrogate's own parameters, and then κ with all the others.
pub(super) fn of(parts: &Composition, parameters: &Parameters) -> Vec<Block> {
    let (study, surrogate) = (&parts.study, &*parts.surrogate);
    let (sites, inputs) = (study.sites().len() as f64, study.data().experimental().len());
    let of_field =
        OVERHEAD + sites * sites * (sites / 3.0 + ((inputs + 2) * PER_CORRELATION) as f64 / 2.0);
    let of_kappa = surrogate.cost(study).unwrap_or(UNTOLD * study.sites().len()) as f64;
    let among = |is_in: &dyn Fn(&Parameter) -> bool| -> Vec<usize> {
        (0..parameters.dim()).filter(|&index| is_in(parameters.free(index))).collect()
    };
    let of_surrogate = parts.surrogates().into_iter().enumerate().map(|(k, (study, surrogate))| {
        let cost = surrogate.cost_of_parameters(study).map_or(of_kappa, |cost| cost as f64);
        let indices = among(&|parameter| {
            parameter.is_of_surrogate() && parameter.component().unwrap_or(0) == k
        });
        Block::default().with(indices, of_field + cost)
    });
    let rest = Block::default()
        .with(among(&|parameter| parameter.owner < Owner::Surrogate), of_field + of_kappa)
        .with(among(&|parameter| parameter.owner > Owner::Surrogate), of_field);
    of_surrogate.chain([rest]).filter(|block| !block.indices.is_empty()).collect()
}
