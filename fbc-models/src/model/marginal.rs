//! The density that samplers move on: without what can be summed or integrated out, and drawn again with each draw.

use fbc_core::LogDensity;

use super::bound::Model;
use crate::posterior::{Combination, Parameter, Summed};

/// The most combinations of levels that are summed over. A chain must find its way among any further ones.
const COMBINATIONS: usize = 32;

/// A density, and the positions of the parameters that it lacks.
pub(super) type Marginal<'a> = (Box<dyn LogDensity + 'a>, Vec<usize>);

impl Model {
    /// The positions of the free inputs whose levels are summed over: categories first, and then those with the fewest.
    fn summed_inputs(&self) -> Vec<usize> {
        let levelled = self
            .free_kappa()
            .enumerate()
            .filter_map(|(index, input)| Some((input.levels.as_ref()?, index)));
        let mut all = Vec::from_iter(
            levelled.map(|(levels, index)| (!levels.are_categories, levels.values.len(), index)),
        );
        all.sort_unstable();
        let (mut combinations, mut summed) = (1, Vec::new());
        for (_, count, index) in all {
            // One parameter must be left to move.
            let others = self
                .free_parameters()
                .filter(|free| free.role() != crate::parts::Role::Latent)
                .count();
            if combinations * count <= COMBINATIONS && summed.len() + 1 < others {
                combinations *= count;
                summed.push(index);
            }
        }
        summed.sort_unstable();
        summed
    }

    /// Whether some free category or whole number is not summed over. Its density then has steps.
    pub fn has_steps(&self) -> bool {
        self.free_kappa().filter(|input| input.levels.is_some()).count()
            > self.summed_inputs().len()
    }

    /// The sum of what `reduce` makes of the model at each combination of levels.
    pub(crate) fn summed<'a>(
        &self,
        reduce: impl Fn(Self) -> Option<Marginal<'a>>,
    ) -> Option<Marginal<'a>> {
        let summed = self.summed_inputs();
        if summed.is_empty() {
            return reduce(self.clone());
        }
        let inputs: Vec<&Parameter> =
            summed.iter().filter_map(|&index| self.free_kappa().nth(index)).collect();
        let mut combinations = vec![(Vec::new(), 0.0)];
        for (values, probabilities) in inputs.iter().filter_map(|input| input.levels()) {
            let longer = |(earlier, log_prior): &(Vec<f64>, f64)| {
                Vec::from_iter(values.iter().zip(probabilities).map(|(value, probability)| {
                    ([earlier, &[*value][..]].concat(), log_prior + probability.ln())
                }))
            };
            combinations = combinations.iter().flat_map(longer).collect();
        }
        let (mut all, mut dropped) = (Vec::new(), Vec::new());
        for (values, log_prior) in combinations {
            let density;
            (density, dropped) = reduce(
                self.fixing(inputs.iter().map(|input| input.name()).zip(values.iter().copied()))
                    .ok()?,
            )?;
            all.push(Combination { values, log_prior, density });
        }
        let dropped = dropped.into_iter().map(|index| index + summed.len());
        Some((Box::new(Summed(all)), summed.iter().copied().chain(dropped).collect()))
    }

    pub(super) fn for_samplers(&self) -> Option<Marginal<'_>> {
        let is_plain = self.summed_inputs().is_empty() && self.parts().by_group.is_none();
        let (marginal, dropped) = self.summed(|model| match model.density.collapsed() {
            Some((density, dropped)) => Some((Box::new(Self { density, ..model }) as _, dropped)),
            None => (!is_plain).then(|| (Box::new(model) as _, Vec::new())),
        })?;
        Some((self.recentred(marginal), dropped))
    }
}
