//! How much of each kind of move a block gets. It rests on counts and stated costs, never on the clock,
//! so a seed gives the same draws on any number of threads.

use super::jumps::Tier;
use crate::section::DEAR;

/// A gradient's cost, in values.
const GRADIENT: f64 = 3.0;
/// The share of each tier that a visit's jumps are to renew.
const RENEWAL: f64 = 0.6;
/// What trajectories may cost beside jumps that suffice: in warm-up, and after it.
const OF_TRAJECTORIES: [f64; 2] = [1.0, 0.2];
/// The share of surprising points at which every visit gets a trajectory.
const SURPRISING: f64 = 0.1;
/// In a block that is not dear: the renewal at which it does, and that below which trajectories become more frequent.
const DOUBTFUL: (f64, f64) = (0.25, 0.6);
/// What cheap moves may cost beside dear ones, and how many times their need they get at most.
const OF_CHEAP_TIERS: f64 = 0.15;
const OF_CHEAP_BLOCKS: f64 = 0.7;
const MOST_REPEATS: f64 = 4.0;
const MOST_JUMPS: f64 = 100.0;
/// The operations that any iteration can afford: for each funnel, for a block's trajectories, and in all.
const FOR_FUNNEL: f64 = 2e5;
const FOR_TRAJECTORIES: [f64; 2] = [6e6, 2e5];
const FOR_ITERATION: f64 = 4e6;
const MOST_SWEEPS: f64 = 3.0;

/// What one visit to a block does.
pub(super) struct Effort {
    /// For each tier.
    pub(super) jumps: Vec<usize>,
    /// The least chance of a trajectory.
    pub(super) trajectory: f64,
    /// The chance of a leap along each coordinate that has a funnel.
    pub(super) leap: f64,
    pub(super) cost: f64,
}

impl Effort {
    /// Enough jumps to renew each tier, unless a trajectory with this many `gradients` is cheaper.
    /// A block with a flow has a `surprise`: the share of its trajectories' points that the flow got wrong.
    pub(super) fn new(
        tiers: &[Tier],
        surprise: Option<f64>,
        gradients: f64,
        is_tuning: bool,
    ) -> Self {
        let (dearest, leap) = (tiers[0].cost, (FOR_FUNNEL / tiers[0].cost).clamp(0.05, 1.0));
        let of_trajectory = GRADIENT * gradients * dearest;
        let Some(surprise) = surprise else {
            return Self { jumps: Vec::new(), trajectory: 1.0, leap, cost: of_trajectory };
        };
        let needed = |tier: &Tier| (RENEWAL / tier.renewal.max(1e-3)).ceil();
        let allowed = |tier: &Tier| (0.3 * of_trajectory / tier.cost).clamp(1.0, MOST_JUMPS);
        let count = |tier: &Tier| {
            let spare = if is_tuning { 0.0 } else { OF_CHEAP_TIERS * dearest / tier.cost };
            spare.clamp(needed(tier), MOST_REPEATS * needed(tier)).min(allowed(tier)).floor()
        };
        let of_jumps: f64 = tiers.iter().map(|tier| count(tier) * tier.cost).sum();
        // Jumps can do well on a part of a curved ridge, and only trajectories find the rest.
        let doubt = match dearest < DEAR && !is_tuning {
            true => (DOUBTFUL.1 - tiers[0].renewal) / (DOUBTFUL.1 - DOUBTFUL.0),
            false => 0.0,
        };
        let phase = usize::from(!is_tuning);
        let budget = FOR_TRAJECTORIES[phase].max(OF_TRAJECTORIES[phase] * of_jumps);
        let trajectory = match tiers.iter().any(|tier| needed(tier) > allowed(tier)) {
            true => 1.0,
            false => (budget / of_trajectory).max(surprise / SURPRISING).max(doubt).min(1.0),
        };
        let jumps = tiers.iter().map(|tier| count(tier) as usize).collect();
        Self { jumps, trajectory, leap, cost: of_jumps + trajectory * of_trajectory }
    }
}

/// The visits to each block in a sweep, and the sweeps in an iteration after warm-up.
pub(super) fn schedule(efforts: &[Effort]) -> (Vec<usize>, usize) {
    let dearest = efforts.iter().map(|own| own.cost).fold(0.0, f64::max);
    let visits =
        |own: &Effort| (OF_CHEAP_BLOCKS * dearest / own.cost).round().clamp(1.0, MOST_REPEATS);
    let sweep: f64 = efforts.iter().map(|own| visits(own) * own.cost).sum();
    (
        efforts.iter().map(|own| visits(own) as usize).collect(),
        (FOR_ITERATION / sweep).clamp(1.0, MOST_SWEEPS) as usize,
    )
}
