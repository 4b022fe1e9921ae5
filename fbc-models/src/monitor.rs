//! Progress, stopping and checkpoints.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use fbc_core::Result;
use rayon::prelude::*;

use crate::{Fit, SiteFit};

/// A long part of a calibration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Fitting surrogates, counted in sites.
    Surrogates,
    /// Optimising, counted in starts.
    Starts,
    /// Sampling, counted in iterations of all chains.
    Sampling,
}

/// Watches a model's long computations. Calls may come from any thread.
///
/// An error ends the work. [`Error::Interrupted`](fbc_core::Error::Interrupted) during sampling ends
/// it in good order: the fit so far is returned, and can be resumed.
pub trait Monitor: Send + Sync {
    /// Reports that `done` of `total` parts of a stage are finished.
    fn progress(&self, _stage: Stage, _done: usize, _total: usize) -> Result<()> {
        Ok(())
    }

    /// Offers a new site fit, to keep for [`Builder::site_fits`](crate::Builder::site_fits).
    fn site_fitted(&self, _fit: &SiteFit) -> Result<()> {
        Ok(())
    }

    /// Offers the fit so far, several times a second while sampling. Making it copies the draws.
    fn checkpoint(&self, _fit: &dyn Fn() -> Fit) -> Result<()> {
        Ok(())
    }
}

pub(crate) struct Unwatched;

impl Monitor for Unwatched {}

/// `work` on each item, in parallel and with progress, until one fails.
///
/// Threads take items from a queue. With a plain parallel loop, a thread that waits inside one large
/// item would begin another, and memory would grow.
pub(crate) fn watched<I: Sync, T: Send>(
    monitor: &dyn Monitor,
    stage: Stage,
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    monitor.progress(stage, 0, items.len())?;
    let drain = || loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        let Some(item) = items.get(index) else { return Ok(()) };
        let result = work(item)?;
        let mut results = results.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        results.push((index, result));
        monitor.progress(stage, results.len(), items.len())?;
    };
    (0..rayon::current_num_threads()).into_par_iter().try_for_each(|_| {
        drain().inspect_err(|_: &fbc_core::Error| next.store(items.len(), Ordering::Relaxed))
    })?;
    let mut results = results.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
    results.sort_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}
