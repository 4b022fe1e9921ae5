//! How many chains to run, and for how long.

use fbc_core::{Result, ensure};

/// The most chains in a run. Each has a thread of its own.
const MOST_CHAINS: usize = 256;
/// The most numbers in a run's draws: 4 GB of them.
const MOST_VALUES: usize = 500_000_000;

/// The lengths of each chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lengths {
    /// The iterations that tune the sampler and are dropped.
    pub warmup: usize,
    /// The iterations after warm-up, before thinning.
    pub iterations: usize,
    /// One iteration in this many is kept.
    pub thin: usize,
}

impl Lengths {
    /// Lengths with these values.
    pub fn new(warmup: usize, iterations: usize, thin: usize) -> Self {
        Self { warmup, iterations, thin }
    }

    pub(crate) fn check(self, chains: usize, dim: usize) -> Result<()> {
        let Self { warmup, iterations, thin } = self;
        ensure!(
            (1..=MOST_CHAINS).contains(&chains),
            "a run takes 1 to {MOST_CHAINS} chains, not {chains}"
        );
        ensure!(thin > 0, "`thin` must be at least 1");
        ensure!(
            iterations >= thin,
            "{iterations} iterations, thinned by {thin}, would leave no draw"
        );
        ensure!(warmup.max(iterations) < 1 << 40, "a chain cannot be that long");
        let most = MOST_VALUES / (chains * (dim + 2));
        ensure!(
            iterations / thin <= most,
            "{} draws in each of {chains} chains would take over 4 GB; thin by {} or more",
            iterations / thin,
            iterations.div_ceil(most.max(1))
        );
        Ok(())
    }
}

/// The settings of a run. Lengths that are not set come from the sampler.
///
/// ```
/// let settings = fbc_mcmc::Settings::default().chains(2).warmup(500).iterations(2000).seed(7);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub(crate) chains: usize,
    pub(crate) warmup: Option<usize>,
    pub(crate) iterations: Option<usize>,
    pub(crate) thin: Option<usize>,
    pub(crate) starts: Option<usize>,
    pub(crate) seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { chains: 4, warmup: None, iterations: None, thin: None, starts: None, seed: 1 }
    }
}

impl Settings {
    /// The number of chains. The default is 4.
    #[must_use]
    pub fn chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// The iterations that tune the sampler and are dropped.
    #[must_use]
    pub fn warmup(self, warmup: usize) -> Self {
        Self { warmup: Some(warmup), ..self }
    }

    /// Each chain's iterations after warm-up, before thinning. Unless this is set, the chains run
    /// on until they have converged, up to eight times the sampler's usual length.
    #[must_use]
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations: Some(iterations), ..self }
    }

    /// Keeps one iteration in this many.
    #[must_use]
    pub fn thin(self, thin: usize) -> Self {
        Self { thin: Some(thin), ..self }
    }

    /// The number of optimisations, from different points, that look for the modes.
    #[must_use]
    pub fn starts(self, starts: usize) -> Self {
        Self { starts: Some(starts), ..self }
    }

    /// The seed of everything random. The default is 1.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The chains, starts and seed, for the models.
    #[doc(hidden)]
    pub fn search(&self) -> (usize, Option<usize>, u64) {
        (self.chains, self.starts, self.seed)
    }

    /// Refuses chains, starts and lengths that no density could run with.
    pub fn check(&self) -> Result<()> {
        self.resolve(Lengths::new(0, 1, 1), 1).map(|_| ())
    }

    /// Fills in the sampler's lengths, and refuses what cannot run.
    #[doc(hidden)]
    pub fn resolve(&self, usual: Lengths, dim: usize) -> Result<Lengths> {
        let thin = self.thin.unwrap_or(if self.iterations.is_some() { 1 } else { usual.thin });
        let lengths = Lengths::new(
            self.warmup.unwrap_or(usual.warmup),
            self.iterations.unwrap_or(usual.iterations.max(thin.saturating_mul(100))),
            thin,
        );
        lengths.check(self.chains, dim)?;
        ensure!(
            self.starts.is_none_or(|starts| (1..=1_000_000).contains(&starts)),
            "`starts` must be between 1 and 1,000,000"
        );
        Ok(lengths)
    }
}
