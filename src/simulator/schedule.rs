//! Many runs: the first goes alone, failed ones are tried again, and a streak of failures is looked into.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::driver::{Driver, Queue};
use super::job::{Job, Outcome};
use crate::table::counted;
use crate::{Error, Result, Warning};

/// So many failures before any success are a broken set-up. So many in a row after one have an earlier run made again.
const FIRST_FAILURES: usize = 8;
const STREAK: usize = 10;

/// Where finished runs are kept.
pub(crate) trait Book: Send {
    fn record(&mut self, job: &Job, outcome: &Outcome) -> Result<()>;

    /// Takes back failures that were the set-up's.
    fn retract(&mut self, numbers: &[usize]) -> Result<()>;
}

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) enum Event {
    /// Of the runs that were asked for together.
    Progress {
        done: usize,
        failed: usize,
        total: usize,
    },
    Ended,
    Note(String),
    /// What even a quiet command must say.
    Alert(String),
    Warning(Warning),
}

pub(crate) trait Listener: Sync {
    fn hear(&self, _event: Event) {}

    fn wants_stop(&self) -> bool {
        false
    }
}

/// Hears nothing.
impl Listener for () {}

pub(crate) struct Scheduler<'a> {
    driver: &'a dyn Driver,
    listener: &'a dyn Listener,
    /// A run that this simulator has made.
    proven: Option<Job>,
    /// The runs that have failed since the last success, the latest cause, and how many may before that is looked into.
    streak: Vec<usize>,
    cause: String,
    patience: usize,
}

struct State<'a, 'b> {
    scheduler: &'b mut Scheduler<'a>,
    book: &'b mut dyn Book,
    waiting: VecDeque<Job>,
    /// How many more may start.
    allowed: usize,
    attempts: BTreeMap<usize, usize>,
    done: usize,
    failed: usize,
    total: usize,
}

struct Shared<'a, 'b>(Mutex<State<'a, 'b>>, &'a dyn Listener);

impl<'a> Scheduler<'a> {
    pub(crate) fn new(
        driver: &'a dyn Driver,
        listener: &'a dyn Listener,
        proven: Option<Job>,
    ) -> Self {
        Self {
            driver,
            listener,
            proven,
            streak: Vec::new(),
            cause: String::new(),
            patience: STREAK,
        }
    }

    /// Makes and records the runs.
    pub(crate) fn run(&mut self, mut jobs: Vec<Job>, book: &mut dyn Book) -> Result<()> {
        let (driver, listener, total) = (self.driver, self.listener, jobs.len());
        jobs.iter_mut().try_for_each(|job| driver.round(job))?;
        let (waiting, attempts) = (jobs.into(), BTreeMap::new());
        let state = State {
            scheduler: self,
            book,
            waiting,
            allowed: 0,
            attempts,
            done: 0,
            failed: 0,
            total,
        };
        state.report();
        let shared = Shared(Mutex::new(state), listener);
        let work = || {
            while shared.lock().open() {
                driver.run_all(&shared)?;
                if listener.wants_stop() {
                    return Err(Error::Interrupted);
                }
                shared.lock().look_into_failures()?;
            }
            Ok(())
        };
        let result = work();
        listener.hear(Event::Ended);
        result
    }
}

impl State<'_, '_> {
    fn report(&self) {
        let Self { done, failed, total, .. } = *self;
        self.scheduler.listener.hear(Event::Progress { done, failed, total });
    }

    /// Lets runs start, and says whether any are waiting.
    fn open(&mut self) -> bool {
        self.allowed = if self.scheduler.proven.is_some() { usize::MAX } else { 1 };
        let is_new = |job: &Job| !self.attempts.contains_key(&job.number);
        if self.allowed == 1 && self.waiting.front().is_some_and(is_new) {
            // A design in order may begin with all of its failures.
            let step =
                (0.618 * self.scheduler.streak.len() as f64).fract() * self.waiting.len() as f64;
            let next = self.waiting.remove(step as usize);
            next.into_iter().for_each(|job| self.waiting.push_front(job));
        }
        !self.waiting.is_empty()
    }

    fn finish(&mut self, job: &Job, outcome: Outcome) -> Result<()> {
        let scheduler = &mut *self.scheduler;
        let attempts = self.attempts.entry(job.number).or_default();
        *attempts += 1;
        match &outcome {
            Outcome::Failed(_) if *attempts <= scheduler.driver.retries() => {
                self.waiting.push_front(job.clone());
                return Ok(());
            }
            Outcome::Failed(cause) => {
                if scheduler.proven.is_none()
                    && scheduler.streak.is_empty()
                    && !self.waiting.is_empty()
                {
                    scheduler.listener.hear(Event::Alert(format!(
                        "The first run failed, so others are tried. Run {}: {cause}",
                        job.number
                    )));
                }
                scheduler.streak.push(job.number);
                scheduler.cause = format!("Run {}: {cause}", job.number);
                self.failed += 1;
                if scheduler.streak.len() >= scheduler.patience {
                    self.allowed = 0;
                }
            }
            Outcome::Done(_) => {
                (scheduler.proven, scheduler.streak) = (Some(job.clone()), Vec::new())
            }
        }
        self.done += 1;
        self.book.record(job, &outcome)?;
        self.report();
        Ok(())
    }

    fn look_into_failures(&mut self) -> Result<()> {
        let scheduler = &mut *self.scheduler;
        let (count, cause) = (scheduler.streak.len(), &scheduler.cause);
        let reason = match &scheduler.proven {
            None if count >= FIRST_FAILURES || (count > 0 && self.waiting.is_empty()) => {
                format!(
                    "every run has failed, {count} in all, so the set-up seems broken; none of them counts. {cause}"
                )
            }
            Some(job) if count >= scheduler.patience => {
                let again = Job { folder: job.folder.with_file_name("check"), ..job.clone() };
                match scheduler
                    .driver
                    .run(&again, &|| scheduler.listener.wants_stop())
                    .map(Outcome::vetted)
                {
                    Ok(Outcome::Done(_)) => {
                        scheduler.streak.clear();
                        scheduler.patience *= 2;
                        return Ok(());
                    }
                    Err(Error::Interrupted) => return Err(Error::Interrupted),
                    _ => format!(
                        "{} in a row have failed, and now so does run {}, which worked before. The set-up seems broken; none of them counts. {cause}",
                        counted(count, "run"),
                        job.number
                    ),
                }
            }
            _ => return Ok(()),
        };
        self.book.retract(&std::mem::take(&mut scheduler.streak))?;
        Err(Error::System(reason))
    }
}

impl<'a, 'b> Shared<'a, 'b> {
    fn lock(&self) -> MutexGuard<'_, State<'a, 'b>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue for Shared<'_, '_> {
    fn next(&self) -> Option<Job> {
        let mut state = self.lock();
        state.allowed = state.allowed.checked_sub(1).filter(|_| !self.wants_stop())?;
        state.waiting.pop_front()
    }

    fn remaining(&self) -> usize {
        let state = self.lock();
        state.waiting.len().min(state.allowed)
    }

    fn finish(&self, job: &Job, outcome: Outcome) -> Result<()> {
        match outcome.vetted() {
            // The signal that stops the work may have ended the run too.
            Outcome::Failed(_) if self.wants_stop() => Err(Error::Interrupted),
            outcome => self.lock().finish(job, outcome),
        }
    }

    fn close(&self) {
        self.lock().allowed = 0;
    }

    fn wants_stop(&self) -> bool {
        self.1.wants_stop()
    }
}
