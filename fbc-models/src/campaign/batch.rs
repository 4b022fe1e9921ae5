//! The runs of one batch.

use fbc_core::Generator;
use fbc_core::rand::RngExt;
use nalgebra::DMatrix;

use super::frame::Frame;
use super::goal::Goal;
use super::rivals::{Rivals, is_seen};
use super::round::Aim;
use crate::data::{Ellipsoid, Points, squared_distance};
use crate::model::Model;

/// What the runs are for, in turn: a draw, the furthest draw, a draw that is moved to the tails, a rival or else a gap, and a gap.
/// The first is for a surrogate that is far off, the second for one that is nearly right, and the third for that with rivals.
const TURNS: [&[u8; 10]; 3] = [b"TDRTDTGTDT", b"DDRDTDGDXD", b"DRRDTRGRXR"];
/// With quantities to confirm, one run in so many lies at their settings.
const OF_GOAL: usize = 3;
/// A draw moves by this many times the difference of two others near it, which about doubles the posterior's sd.
const WIDENING: f64 = 1.5;
/// The random points among which the widest gap is sought, and the attempts at one run.
const CANDIDATES: usize = 500;
const ATTEMPTS: usize = 20;

pub(super) struct Batch<'a> {
    /// A model of the whole range, which knows where the priors allow a run.
    pub(super) whole: &'a Model,
    pub(super) frame: &'a Frame,
    /// The field's distinct experimental inputs.
    pub(super) sites: &'a Points,
    pub(super) sample: &'a [Vec<f64>],
    pub(super) rivals: Option<&'a Rivals>,
    pub(super) is_close: bool,
    pub(super) goal: Option<&'a Goal<'a>>,
}

impl Batch<'_> {
    /// Their inputs, their aims, and the share of the draws that lie nearest to a failed run.
    pub(super) fn choose(
        &self,
        count: usize,
        rng: &mut Generator,
    ) -> (DMatrix<f64>, Vec<Aim>, f64) {
        let (frame, start) = (self.frame, self.frame.kappa.len());
        let draws: Vec<Vec<f64>> = self.sample.iter().map(|point| frame.kappa_of(point)).collect();
        let (mut known, mut rows, mut aims) = (frame.kappa.clone(), Vec::new(), Vec::new());
        let mut unused: Vec<usize> = (0..draws.len()).collect();
        let (shape, mut outward) = (frame.ellipsoid(&draws), unused.clone());
        outward.sort_by(|&a, &b| shape.distance(&draws[a]).total_cmp(&shape.distance(&draws[b])));
        for number in start..start + count {
            let of_goal = self.goal.filter(|_| frame.experimental > 0 && number % OF_GOAL == 0);
            let given = of_goal.map_or_else(
                || self.sites.given_x(self.site(self.turn(number))).to_vec(),
                |goal| goal.inputs(number),
            );
            let x = &frame.scale_setting(&given);
            let is_usable = |kappa: &Vec<f64>| {
                let prior = self.whole.log_prior(&frame.moved(&self.sample[0], kappa));
                prior.is_ok_and(f64::is_finite) && !frame.may_fail(x, kappa)
            };
            let mut draw = || {
                let place = (!unused.is_empty()).then(|| rng.random_range(0..unused.len()))?;
                Some(unused.swap_remove(place))
            };
            let has_rivals = self.rivals.is_some_and(|rivals| rivals.all().next().is_some());
            let turns = TURNS[usize::from(self.is_close) * (1 + usize::from(has_rivals))];
            let is_new = |k: &usize| is_usable(&draws[*k]) && !known.contains(&draws[*k]);
            let chosen = match turns[self.turn(number) % turns.len()] {
                _ if of_goal.is_some() => std::iter::from_fn(&mut draw)
                    .find(is_new)
                    .map(|k| (draws[k].clone(), Aim::Quantity(k))),
                b'D' => std::iter::from_fn(&mut draw)
                    .find(is_new)
                    .map(|k| (draws[k].clone(), Aim::Draw(k))),
                b'X' => outward
                    .iter()
                    .copied()
                    .rfind(is_new)
                    .map(|k| (draws[k].clone(), Aim::Extreme(k))),
                b'T' => None,
                turn => {
                    let mut rivals =
                        self.rivals.into_iter().flat_map(Rivals::all).filter(|_| turn == b'R');
                    let rival = rivals.find(|rival| {
                        !is_seen(rival, &known, self.sites.len()) && is_usable(rival)
                    });
                    rival
                        .cloned()
                        .or_else(|| self.widest_gap(&known, &is_usable, rng))
                        .map(|kappa| (kappa, Aim::Elsewhere))
                }
            };
            let (kappa, aim) = chosen.unwrap_or_else(|| {
                let mut tails =
                    std::iter::repeat_with(|| self.tail(&draws, &shape, rng)).take(ATTEMPTS);
                let found = tails.find(|tail| is_usable(&tail.0));
                let k = rng.random_range(0..draws.len());
                found.unwrap_or_else(|| (draws[k].clone(), Aim::Tail(k)))
            });
            // Only a run at a site tests the posterior.
            let aim = if of_goal.is_some() && !matches!(aim, Aim::Quantity(_)) {
                Aim::Elsewhere
            } else {
                aim
            };
            rows.extend(given.into_iter().chain(frame.unscale(&kappa)));
            known.push(kappa);
            aims.push(aim);
        }
        let may_fail = |k: &usize| frame.may_fail(self.sites.x(self.site(*k)), &draws[*k]);
        let untried = (0..draws.len()).filter(may_fail).count() as f64 / draws.len() as f64;
        (DMatrix::from_row_slice(count, rows.len() / count, &rows), aims, untried)
    }

    /// A run's number among those at the sites.
    fn turn(&self, number: usize) -> usize {
        if self.goal.is_some() && self.frame.experimental > 0 {
            number - number.div_ceil(OF_GOAL)
        } else {
            number
        }
    }

    /// The sites take turns, in an order that shifts each time round, so that none is tied to one aim.
    fn site(&self, number: usize) -> usize {
        let (count, period) = (self.sites.len(), TURNS[0].len());
        let lap =
            (1..=period).map(|laps| laps * count).find(|runs| runs % period == 0).unwrap_or(count);
        (number + number / lap) % count
    }

    fn tail(&self, draws: &[Vec<f64>], shape: &Ellipsoid, rng: &mut Generator) -> (Vec<f64>, Aim) {
        let from = rng.random_range(0..draws.len());
        let centre = shape.whiten(&draws[from]);
        let mut near: Vec<(f64, &Vec<f64>)> =
            draws.iter().map(|draw| ((shape.whiten(draw) - &centre).norm(), draw)).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [a, b] = [(); 2].map(|()| near[rng.random_range(0..near.len().div_ceil(2))].1);
        let moved = |(k, &(lower, upper)): (usize, &(f64, f64))| {
            let x = draws[from][k] + WIDENING * (a[k] - b[k]);
            x + 2.0 * ((lower - x).max(0.0) - (x - upper).max(0.0))
        };
        (
            self.frame.runnable(self.frame.limits.iter().enumerate().map(moved).collect()),
            Aim::Tail(from),
        )
    }

    fn widest_gap(
        &self,
        known: &[Vec<f64>],
        is_usable: &dyn Fn(&Vec<f64>) -> bool,
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let gap = |kappa: &[f64]| {
            known.iter().map(|run| squared_distance(run, kappa)).fold(f64::INFINITY, f64::min)
        };
        let random = |_| -> Vec<f64> {
            self.frame
                .limits
                .iter()
                .map(|(lower, upper)| lower + rng.random::<f64>() * (upper - lower))
                .collect()
        };
        let mut candidates: Vec<(f64, Vec<f64>)> = (0..CANDIDATES)
            .map(random)
            .map(|at| self.frame.runnable(at))
            .map(|at| (gap(&at), at))
            .collect();
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        candidates.into_iter().map(|candidate| candidate.1).find(is_usable)
    }
}
