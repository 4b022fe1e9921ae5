//! Work that is shared among threads and among the members of a team, and its progress.
//!
//! Members either all make the same calls, or the first *leads*: it alone goes on, and sends a
//! [`Task`] whenever it needs the others.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use fbc_core::internal::deal;
use fbc_core::team::{Alone, conclude, exchange};
use fbc_core::{Error, Result, Team};
use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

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

/// What a leader asks of the other members.
#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    /// Their sites' moments at each of these values of κ.
    SiteMoments(Vec<Vec<f64>>),
    /// Their share of an optimisation's starts.
    Starts { count: usize, seed: u64 },
}

type Progress = Box<dyn Fn(Stage, usize, usize) -> Result<()> + Send + Sync>;

/// The threads of this process, and the other members of its [`Team`]. The default has no team, and
/// reports to nobody.
pub struct Workers {
    team: Arc<dyn Team>,
    progress: Progress,
    /// Whether the other members are waiting for tasks.
    is_leading: AtomicBool,
    /// One task at a time.
    turn: Mutex<()>,
}

impl Default for Workers {
    fn default() -> Self {
        Self::new(Arc::new(Alone), Box::new(|_, _, _| Ok(())))
    }
}

impl Workers {
    pub(crate) fn new(team: Arc<dyn Team>, progress: Progress) -> Self {
        Self { team, progress, is_leading: AtomicBool::new(false), turn: Mutex::new(()) }
    }

    pub(crate) fn team(&self) -> &dyn Team {
        &*self.team
    }

    /// Reports that `done` of `total` parts of a stage are finished. An error from any member's
    /// monitor reaches all, so all must call it.
    pub fn report(&self, stage: Stage, done: usize, total: usize) -> Result<()> {
        conclude(self.team(), (self.progress)(stage, done, total))
    }

    /// `work` on each of `count` items, with progress if there is a `stage`. Item `i` always goes to
    /// member `i mod size`. Every member must call it, and gets all the results or the first error.
    pub fn share<T: Send + Serialize + DeserializeOwned>(
        &self,
        stage: Option<Stage>,
        count: usize,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let progress = |done, total| stage.map_or(Ok(()), |own| (self.progress)(own, done, total));
        deal(self.team(), count, |own| queued(own, work, progress))
    }

    /// Runs `work` on the first member, while the others `serve` its tasks and then get `None`.
    pub(crate) fn lead<T>(
        &self,
        prepare: impl FnOnce() -> Result<()>,
        work: impl FnOnce() -> Result<T>,
        serve: impl Fn(Task),
    ) -> Result<Option<T>> {
        if self.is_leading.load(Ordering::SeqCst) {
            return work().map(Some);
        }
        prepare()?;
        if self.team.rank() > 0 {
            while let Some(task) = self.broadcast(None)? {
                serve(task);
            }
            return conclude(self.team(), Ok(None));
        }
        self.is_leading.store(true, Ordering::SeqCst);
        let result = work();
        self.is_leading.store(false, Ordering::SeqCst);
        self.broadcast(None)?;
        conclude(self.team(), result).map(Some)
    }

    fn broadcast(&self, task: Option<Task>) -> Result<Option<Task>> {
        Ok(exchange(self.team(), Ok(task))?.swap_remove(0))
    }

    /// Runs `work`, which every member does for this task. Meanwhile nobody leads.
    pub(crate) fn together<T>(&self, task: Task, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if !self.is_leading.swap(false, Ordering::SeqCst) {
            return work();
        }
        let result = self.broadcast(Some(task)).and_then(|_| work());
        self.is_leading.store(true, Ordering::SeqCst);
        result
    }

    /// Quick `work` on each of `count` items. A leader has the others [`answer`](Self::answer) the
    /// `task` for theirs, and anyone else does them all.
    pub(crate) fn ask<T: Send + Serialize + DeserializeOwned>(
        &self,
        task: impl FnOnce() -> Task,
        count: usize,
        work: impl Fn(usize) -> T + Sync + Send,
    ) -> Result<Vec<T>> {
        if self.team.size() == 1 || !self.is_leading.load(Ordering::SeqCst) {
            return Ok((0..count).into_par_iter().map(work).collect());
        }
        let _turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        self.broadcast(Some(task()))?;
        self.answer(count, work)
    }

    pub(crate) fn answer<T: Send + Serialize + DeserializeOwned>(
        &self,
        count: usize,
        work: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        deal(self.team(), count, |own| Ok(own.par_iter().map(|&item| work(item)).collect()))
    }
}

/// `work` on each item, in parallel and with progress, until one fails.
///
/// Threads take items from a queue. With a plain parallel loop, a thread that waits inside one large
/// item would begin another, and memory would grow.
fn queued<T: Send>(
    items: &[usize],
    work: impl Fn(usize) -> Result<T> + Sync,
    progress: impl Fn(usize, usize) -> Result<()> + Sync,
) -> Result<Vec<T>> {
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    progress(0, items.len())?;
    let drain = || loop {
        let Some(&item) = items.get(next.fetch_add(1, Ordering::Relaxed)) else { return Ok(()) };
        let result = work(item)?;
        let mut results = results.lock().unwrap_or_else(PoisonError::into_inner);
        results.push((item, result));
        progress(results.len(), items.len())?;
    };
    (0..rayon::current_num_threads()).into_par_iter().try_for_each(|_| {
        drain().inspect_err(|_: &Error| next.store(items.len(), Ordering::Relaxed))
    })?;
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|(item, _)| *item);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}
