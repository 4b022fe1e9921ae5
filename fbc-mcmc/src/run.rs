//! The draws of a run, and the state from which it can go on.

use fbc_core::{Result, ensure};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::Lengths;
use crate::modes::Mode;

/// A row of draws starts with the log density and the count of divergences since the last row.
pub const ROW_PREFIX: usize = 2;

/// The result of a [`Runner`](crate::Runner), whether finished or stopped early.
///
/// Draws are given chain after chain. While chains differ in length, each is cut to the shortest.
#[derive(Clone, Debug, PartialEq)]
pub struct Run(pub(crate) RunState);

/// A run as plain data, to save with serde. Later versions read what earlier ones wrote.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunState {
    pub(crate) sampler: String,
    #[serde(default)]
    pub(crate) can_diverge: bool,
    pub(crate) seed: u64,
    pub(crate) warmup: usize,
    pub(crate) iterations: usize,
    pub(crate) thin: usize,
    /// While `iterations` is below this, a run that has not converged is lengthened.
    pub(crate) longest: usize,
    pub(crate) target_ess: f64,
    pub(crate) parameters: Vec<String>,
    /// The parameters that are integrated out, and drawn given the others. Positions and modes lack them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) collapsed: Vec<usize>,
    /// The parameters that take few values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) discrete: Vec<usize>,
    /// The modes that chains jump between. Empty unless there are several.
    #[serde(default)]
    pub(crate) modes: Vec<Mode>,
    pub(crate) chains: Vec<Record>,
}

/// One chain.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    /// Iterations done, warm-up included.
    pub(crate) done: usize,
    /// How many words the chain has taken from its random stream.
    pub(crate) stream_position: u64,
    /// How often the chain had to warm up anew.
    pub(crate) restarts: usize,
    pub(crate) faults: usize,
    pub(crate) divergences: usize,
    /// Divergences since the last kept draw.
    pub(crate) unreported: usize,
    /// For each coordinate, the iterations after warm-up that moved it.
    pub(crate) moves: Vec<usize>,
    /// For each of the run's modes, the iterations after warm-up that ended in it.
    #[serde(default)]
    pub(crate) visits: Vec<usize>,
    /// On the unconstrained scale.
    pub(crate) position: Vec<f64>,
    pub(crate) step_sizes: Option<Vec<f64>>,
    /// As bits, because it may hold NaN.
    pub(crate) sampler_state: Option<Vec<u64>>,
    /// Its cursor's auxiliary variables, likewise.
    #[serde(default)]
    pub(crate) cursor_state: Vec<u64>,
    pub(crate) rows: Vec<f64>,
}

impl Record {
    /// Takes its rows from this number on into a copy.
    pub(crate) fn split_off(&mut self, first: usize) -> Self {
        let mut earlier = std::mem::take(&mut self.rows);
        let later = Self { rows: earlier.split_off(first), ..self.clone() };
        self.rows = earlier;
        later
    }

    /// Takes up a later record, which has only the rows that are new.
    pub(crate) fn extend(&mut self, mut later: Self) {
        self.rows.append(&mut later.rows);
        *self = Self { rows: std::mem::take(&mut self.rows), ..later };
    }
}

/// Of `dim` coordinates, those that are not `collapsed`.
pub(crate) fn sampled(dim: usize, collapsed: &[usize]) -> Vec<usize> {
    (0..dim).filter(|index| collapsed.binary_search(index).is_err()).collect()
}

impl Run {
    /// The names of the parameters.
    pub fn names(&self) -> &[String] {
        &self.0.parameters
    }

    /// The name of the sampler.
    pub fn sampler(&self) -> &str {
        &self.0.sampler
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    /// The lengths that each chain has, or is to reach.
    pub fn lengths(&self) -> Lengths {
        Lengths::new(self.0.warmup, self.0.iterations, self.0.thin)
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.0.chains.len()
    }

    /// The number of kept draws in each chain.
    pub fn draws_per_chain(&self) -> usize {
        self.0.chains.iter().map(|chain| chain.rows.len() / self.width()).min().unwrap_or(0)
    }

    /// Iterations done and iterations planned, over all chains and with warm-up.
    pub fn progress(&self) -> (usize, usize) {
        let done = self.0.chains.iter().map(|chain| chain.done).sum();
        (done, self.chains() * (self.0.warmup + self.0.iterations))
    }

    /// Whether every chain has reached its length.
    pub fn is_finished(&self) -> bool {
        let (done, planned) = self.progress();
        done >= planned
    }

    /// The draws, one in each row.
    pub fn draws(&self) -> DMatrix<f64> {
        let values = self.rows().flat_map(|row| &row[ROW_PREFIX..]).copied();
        let count = self.chains() * self.draws_per_chain();
        DMatrix::from_row_iterator(count, self.names().len(), values)
    }

    /// The draws of the parameter with this name.
    pub fn draws_of(&self, name: &str) -> Option<Vec<f64>> {
        Some(self.column(ROW_PREFIX + self.names().iter().position(|known| known == name)?))
    }

    /// The log density of each draw, without any Jacobian.
    pub fn log_densities(&self) -> Vec<f64> {
        self.column(0)
    }

    /// A chain's tuned step sizes on the unconstrained scale, if its sampler has any. A parameter that it integrates out has 0.
    pub fn step_sizes(&self, chain: usize) -> Option<&[f64]> {
        self.0.chains.get(chain)?.step_sizes.as_deref()
    }

    /// Whether its sampler [can diverge](crate::Sampler::can_diverge), or some step did.
    pub fn can_diverge(&self) -> bool {
        self.0.can_diverge || self.divergences() > 0
    }

    /// The divergent iterations after warm-up.
    pub fn divergences(&self) -> usize {
        self.0.chains.iter().map(|chain| chain.divergences).sum()
    }

    /// Whether some chain was resumed without its sampler's state, and so warmed up again. The draws
    /// are valid, but differ from those of an unbroken run.
    pub fn was_restarted(&self) -> bool {
        self.0.chains.iter().any(|chain| chain.restarts > 0)
    }

    /// Each chain's iterations since its warm-up.
    pub(crate) fn steps(&self) -> impl Iterator<Item = usize> {
        self.0.chains.iter().map(|chain| chain.done.saturating_sub(self.0.warmup))
    }

    fn width(&self) -> usize {
        ROW_PREFIX + self.names().len()
    }

    pub(crate) fn column(&self, index: usize) -> Vec<f64> {
        self.rows().map(|row| row[index]).collect()
    }

    /// Each draw: its log density, the divergences since the draw before, and its parameters.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        let (width, count) = (self.width(), self.draws_per_chain());
        self.0.chains.iter().flat_map(move |chain| chain.rows.chunks(width).take(count))
    }

    /// Everything that [`rows`](Self::rows) leaves out.
    pub fn state(&self) -> RunState {
        let mut state = self.0.clone();
        let shared = self.draws_per_chain() * self.width();
        state.chains.iter_mut().for_each(|chain| chain.rows = chain.rows.split_off(shared));
        state
    }

    /// Puts [`state`](Self::state) and [`rows`](Self::rows) together again, unless they do not match.
    pub fn from_parts(state: RunState, rows: &[f64]) -> Result<Self> {
        let mut run = Self(state);
        let (dim, width, lengths) = (run.names().len(), run.width(), run.lengths());
        lengths.check(run.chains(), dim)?;
        let collapsed = &run.0.collapsed;
        let is_sound = collapsed.is_sorted_by(|a, b| a < b) && collapsed.iter().all(|&i| i < dim);
        ensure!(is_sound, "the saved state integrates out parameters that the run lacks");
        let moved = dim - collapsed.len();
        let each = rows.len() / run.chains();
        for (index, chain) in run.0.chains.iter_mut().enumerate() {
            chain.rows.splice(0..0, rows[index * each..][..each].iter().copied());
            ensure!(
                chain.done <= lengths.warmup + lengths.iterations
                    && chain.rows.len()
                        == chain.done.saturating_sub(lengths.warmup) / lengths.thin * width
                    && chain.position.len() == moved
                    && chain.moves.len() == dim
                    && chain.visits.len() == run.0.modes.len()
                    && run.0.modes.iter().all(|mode| mode.fits(moved)),
                "the draws of chain {} do not match its saved state",
                index + 1
            );
        }
        Ok(run)
    }
}
