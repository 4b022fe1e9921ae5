//! The progress of the search for modes.

use std::sync::{Mutex, PoisonError};

/// Hears how many of how many parts are done.
pub(super) type Report<'a> = &'a (dyn Fn(usize, usize) + Sync);

/// Counts parts of a search, whose number grows as it finds rivals. The last part is the survey of the modes.
pub(super) struct Tally<'a> {
    report: Report<'a>,
    counts: Mutex<(usize, usize)>,
}

impl<'a> Tally<'a> {
    pub(super) fn new(report: Report<'a>) -> Self {
        Self { report, counts: Mutex::new((0, 1)) }
    }

    /// Adds parts that are `done`, and others that are `planned`.
    pub(super) fn add(&self, done: usize, planned: usize) {
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        *counts = (counts.0 + done, counts.1 + planned);
        (self.report)(counts.0, counts.1);
    }
}
