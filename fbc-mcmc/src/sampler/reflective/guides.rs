//! What trajectories follow: approximations of the density, made at points of the warm-up.

use fbc_core::rand::{Rng, RngExt};
use fbc_core::{GradientFn, LogDensity};
use serde::{Deserialize, Serialize};

use crate::maybe_owned::MaybeOwned;

/// Each is good near its own point, so a chain keeps several.
const MOST: usize = 4;
/// Guides are poor if the density accepts less than this share of their proposals, and their speed-up is less than this.
const POOR: (f64, f64) = (0.85, 2.0);
/// The same speed-up for their [least acceptance](LogDensity::least_acceptance).
const GREAT: f64 = 10.0;
/// The fewest proposals that show it.
const TESTS: f64 = 15.0;

self_cell::self_cell!(
    /// A density or its approximation, with its gradient on the original scale, and that one's caches.
    struct Guide<'a> {
        owner: MaybeOwned<'a>,
        #[covariant]
        dependent: GradientFn,
    }
);

impl<'a> Guide<'a> {
    fn near(density: &'a dyn LogDensity, point: &[f64], is_exact: bool) -> Self {
        let approximation = (!is_exact).then(|| density.approximation(point)).flatten();
        let source = approximation.map_or(MaybeOwned::Borrowed(density), MaybeOwned::Owned);
        Self::new(source, |source| source.original_gradient_fn())
    }

    fn value(&self, point: &[f64]) -> f64 {
        self.borrow_owner().log_density(point)
    }
}

/// One guide's value and gradient somewhere.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Reading {
    guide: usize,
    value: f64,
    gradient: Vec<f64>,
}

/// What is saved of the guides.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Anchors {
    /// The point that each was made for.
    points: Vec<Vec<f64>>,
    /// Whether the density itself has taken their place.
    is_exact: bool,
    /// The number of their proposals that the density has tested, and the sum of the chances that it gave them.
    tests: (f64, f64),
    /// At the chain's position.
    pub(super) here: Option<Reading>,
}

impl Anchors {
    pub(super) fn fit(&self, dim: usize) -> bool {
        let gradient = self.here.iter().map(|here| &here.gradient);
        !self.points.is_empty() && self.points.iter().chain(gradient).all(|x| x.len() == dim)
    }
}

pub(super) struct Guides<'a> {
    density: &'a dyn LogDensity,
    all: Vec<Guide<'a>>,
    pub(super) anchors: Anchors,
}

impl<'a> Guides<'a> {
    pub(super) fn new(density: &'a dyn LogDensity, point: &[f64]) -> Self {
        Self::at(density, Anchors { points: vec![point.to_vec()], ..Anchors::default() })
    }

    pub(super) fn at(density: &'a dyn LogDensity, anchors: Anchors) -> Self {
        let all = anchors
            .points
            .iter()
            .map(|point| Guide::near(density, point, anchors.is_exact))
            .collect();
        Self { density, all, anchors }
    }

    /// Has `work` look at the oldest, and at its gradient on the original scale.
    pub(super) fn first<T>(
        &mut self,
        work: impl FnOnce(&dyn LogDensity, &mut GradientFn<'_>) -> T,
    ) -> T {
        self.all[0].with_dependent_mut(|source, gradient| work(&**source, gradient))
    }

    /// Notes the `chance` that the density gave a proposal.
    pub(super) fn judge(&mut self, chance: f64) {
        let (count, sum) = self.anchors.tests;
        self.anchors.tests = (count + 1.0, sum + chance);
    }

    /// Adds one for this point, unless it is the same as the latest. The density itself replaces those that save little and are
    /// often rejected.
    pub(super) fn add(&mut self, point: &[f64]) {
        let (count, sum) = std::mem::take(&mut self.anchors.tests);
        let is_poor =
            |&(share, speedup): &(f64, f64)| sum < share * count && self.speedup() < speedup;
        let least =
            self.all[0].borrow_owner().original().unwrap_or(self.density).least_acceptance();
        if count >= TESTS && [POOR, (least, GREAT)].iter().any(is_poor) {
            let anchors =
                Anchors { points: vec![point.to_vec()], is_exact: true, ..Anchors::default() };
            *self = Self::at(self.density, anchors);
        }
        let new = Guide::near(self.density, point, self.anchors.is_exact);
        if new.value(point) != self.latest(point) {
            let surplus = usize::from(self.all.len() == MOST);
            self.all.drain(..surplus);
            self.anchors.points.drain(..surplus);
            self.all.push(new);
            self.anchors.points.push(point.to_vec());
            self.anchors.here = None;
        }
    }

    /// Their [`speedup`](LogDensity::speedup).
    pub(super) fn speedup(&self) -> f64 {
        self.all[self.all.len() - 1].borrow_owner().original().map_or(1.0, LogDensity::speedup)
    }

    /// The latest one's log density.
    pub(super) fn latest(&self, point: &[f64]) -> f64 {
        self.all[self.all.len() - 1].value(point)
    }

    pub(super) fn pick(&self, rng: &mut dyn Rng) -> usize {
        rng.random_range(0..self.all.len())
    }

    /// Has a `trajectory` follow one guide, whose first evaluation must be at the chain's position. Also returns the last.
    pub(super) fn follow<T>(
        &mut self,
        guide: usize,
        trajectory: impl FnOnce(&mut GradientFn<'_>) -> T,
    ) -> (T, Option<Reading>) {
        let (here, mut last) = (&mut self.anchors.here, None::<Reading>);
        let result = self.all[guide].with_dependent_mut(|_, evaluate| {
            let mut remembering: GradientFn<'_> = Box::new(|x, gradient| {
                let known = here.as_ref().filter(|here| last.is_none() && here.guide == guide);
                let reading = known.cloned().unwrap_or_else(|| {
                    let value = evaluate(x, gradient);
                    Reading { guide, value, gradient: gradient.to_vec() }
                });
                gradient.copy_from_slice(&reading.gradient);
                if last.is_none() {
                    *here = Some(reading.clone());
                }
                last.insert(reading).value
            });
            trajectory(&mut remembering)
        });
        (result, last)
    }
}
