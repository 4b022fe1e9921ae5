//! The responses' biases as one joint process.

use fbc_core::rand::Rng;

use crate::data::pick;
use crate::parts::JointProcess;

/// One response's process.
pub(super) struct Share<'a> {
    pub(super) process: Box<dyn JointProcess + 'a>,
    /// Where its sites and then its points are among all, and how many of those are sites.
    pub(super) places: Vec<usize>,
    pub(super) sites: usize,
}

pub(super) struct Independent<'a> {
    shares: Vec<Share<'a>>,
    mean: Vec<f64>,
    count: usize,
}

impl<'a> Independent<'a> {
    pub(super) fn new(shares: Vec<Share<'a>>, sites: usize, points: usize) -> Self {
        let mut mean = vec![0.0; points];
        for share in &shares {
            let places = share.places[share.sites..].iter();
            places
                .zip(share.process.mean())
                .for_each(|(place, &value)| mean[place - sites] = value);
        }
        Self { shares, mean, count: sites + points }
    }

    fn gather(&self, mut values: impl FnMut(&Share<'_>) -> Vec<f64>) -> Vec<f64> {
        let mut all = vec![0.0; self.count];
        for share in &self.shares {
            share.places.iter().zip(values(share)).for_each(|(&place, value)| all[place] = value);
        }
        all
    }
}

impl JointProcess for Independent<'_> {
    fn mean(&self) -> &[f64] {
        &self.mean
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        self.gather(|share| share.process.draw(rng))
    }

    fn times(&self, weights: &[f64]) -> Vec<f64> {
        self.gather(|share| share.process.times(&pick(weights, &share.places[..share.sites])))
    }
}
