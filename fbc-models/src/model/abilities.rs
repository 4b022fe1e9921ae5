//! What a model can do, and what that costs. A fit asks this, and never which surrogate it has.

use super::bound::Model;
use crate::parts::SiteWise;

/// With more sites or runs than this, work at each draw is expensive.
const MANY: usize = 500;
/// Of a step that is quick.
const FEW_OPERATIONS: f64 = 3e6;

#[derive(Clone, Copy)]
pub(crate) struct Abilities<'a> {
    /// Its sites, if it predicts at no others without further runs.
    pub(crate) only_at: Option<&'a dyn SiteWise>,
    /// The same if each evaluation shares them among threads and ranks, and so is too expensive to search with.
    pub(crate) shared_sites: Option<&'a dyn SiteWise>,
    /// Whether it is expensive to condition on the observations at one draw.
    pub(crate) conditions_slowly: bool,
    /// Whether it is expensive to predict a few points from one draw.
    pub(crate) predicts_slowly: bool,
    /// Whether it has principal components, and a step takes only microseconds.
    pub(crate) draws_quickly: bool,
    /// Whether a prediction can mix all the draws.
    pub(crate) mixes_all_draws: bool,
}

impl Abilities<'_> {
    /// Whether work at each draw is slow enough to take fewer of them.
    pub(crate) fn is_large(&self) -> bool {
        self.conditions_slowly || self.predicts_slowly || !self.mixes_all_draws
    }
}

impl Model {
    pub(crate) fn abilities(&self) -> Abilities<'_> {
        let (only_at, sites) = (self.surrogates()[0].1.site_wise(), self.study().sites().len());
        let cost = self
            .surrogate()
            .cost(self.study())
            .map(|cost| cost as f64 + self.density.method.cost());
        Abilities {
            only_at,
            shared_sites: self.surrogate().site_wise(),
            conditions_slowly: self.has_long_curves() || sites > MANY,
            predicts_slowly: only_at.is_some() || sites.max(self.data().sim().nrows()) > MANY,
            draws_quickly: self.basis().is_some() && cost.is_some_and(|cost| cost < FEW_OPERATIONS),
            mixes_all_draws: !self.has_long_curves() && self.options.neighbours.is_none(),
        }
    }

    /// Whether each site has surrogates of its own, which predict elsewhere only with further runs.
    pub fn is_on_site(&self) -> bool {
        self.abilities().only_at.is_some()
    }
}
