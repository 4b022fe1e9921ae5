//! Seeded random streams.

use rand::{Rng, RngExt, SeedableRng};

/// The generator behind every seeded result in FBC.
pub type Generator = rand_chacha::ChaCha8Rng;

/// Stream number `index` of a seed. Different streams are independent, so work that takes one
/// stream per task gives the same result on any number of threads.
pub fn stream(seed: u64, index: u64) -> Generator {
    let mut generator = Generator::seed_from_u64(seed);
    generator.set_stream(index);
    generator
}

/// What a stream is used for, so that chain 1 and site 1 of one seed share no numbers.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    /// The steps of a chain.
    Chain = 1,
    /// The search for a chain's starting point.
    ChainStart,
    /// The starts of an optimisation.
    Search,
    /// The design at one site.
    Design,
    /// One realisation of a surrogate.
    Realisation,
    /// The scan around a mode.
    Scan,
    /// The candidates for a suggestion.
    Suggestion,
    /// One joint draw of predictions.
    Prediction,
    /// One draw of uncertain conditions.
    Conditions,
    /// The proposals of an evidence, or the moves of a history match.
    Integration,
}

/// The stream of task `index` among the tasks that have this purpose.
pub fn stream_for(seed: u64, purpose: Purpose, index: usize) -> Generator {
    stream(seed, (purpose as u64) << 48 | index as u64)
}

/// One standard Gaussian draw.
pub fn gaussian(rng: &mut dyn Rng) -> f64 {
    rng.sample(rand_distr::StandardNormal)
}

/// So many independent ones.
pub fn white(count: usize, rng: &mut dyn Rng) -> Vec<f64> {
    (0..count).map(|_| gaussian(rng)).collect()
}

/// One uniform draw, strictly between 0 and 1.
pub(crate) fn open_unit(rng: &mut dyn Rng) -> f64 {
    rng.sample(rand_distr::Open01)
}
