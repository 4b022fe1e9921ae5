//! What runs a simulator.

use super::job::{Job, Outcome};
use crate::{Error, Result, Warning};

/// A way to run a simulator. Any closure `|job: &Job| -> Result<Outcome>` is one, and
/// [`Config::simulator`](crate::Config::simulator) gives those of commands and servers.
///
/// A run that fails is an [`Outcome`]: it is recorded, and counts toward a budget. An error is a broken set-up: it ends the work,
/// and the run is made again next time.
pub trait Driver: Send + Sync {
    /// Makes one run. A long one should ask `wants_stop` now and then, and end with [`Error::Interrupted`] if so.
    fn run(&self, job: &Job, wants_stop: &(dyn Fn() -> bool + Sync)) -> Result<Outcome>;

    /// Makes the runs of a queue, and gives it each outcome as soon as that is known. The default has [`jobs`](Self::jobs) threads.
    fn run_all(&self, queue: &dyn Queue) -> Result<()> {
        let work = || {
            while let Some(job) = queue.next() {
                let outcome = self.run(&job, &|| queue.wants_stop());
                outcome
                    .and_then(|outcome| queue.finish(&job, outcome))
                    .inspect_err(|_| queue.close())?;
            }
            Ok(())
        };
        std::thread::scope(|scope| {
            let count = self.jobs().min(queue.remaining());
            let start = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..count).map_while(start).collect();
            let joined = others.into_iter().map(|thread| {
                thread
                    .join()
                    .unwrap_or_else(|_| Err(Error::System("the simulator panicked".into())))
            });
            [work()].into_iter().chain(joined).collect()
        })
    }

    /// The number of runs at once. The default is 1.
    fn jobs(&self) -> usize {
        1
    }

    /// How often a failed run is tried again. The default is never.
    fn retries(&self) -> usize {
        0
    }

    /// Refuses a set-up that cannot take inputs like these, before anything runs.
    fn check(&self, _job: &Job) -> Result<Vec<Warning>> {
        Ok(Vec::new())
    }

    /// Changes the inputs to what the simulator will really be given, if that has fewer digits.
    fn round(&self, _job: &mut Job) -> Result<()> {
        Ok(())
    }

    /// Any text that changes with the simulator. A folder of runs that were made under another is refused.
    fn identity(&self) -> String {
        String::new()
    }

    /// The names of the inputs that it asks for, if it names any.
    fn reads(&self) -> Vec<String> {
        Vec::new()
    }

    /// The names of its outputs, if they are known before it runs.
    fn returns(&self) -> Vec<String> {
        Vec::new()
    }
}

/// The runs that are waiting to be made.
pub trait Queue: Sync {
    /// The next run, unless there is none or no more may start.
    fn next(&self) -> Option<Job>;

    /// How many are waiting.
    fn remaining(&self) -> usize;

    /// Records how a run ended.
    fn finish(&self, job: &Job, outcome: Outcome) -> Result<()>;

    /// Lets no further run start.
    fn close(&self);

    /// Whether those under way are to be ended too.
    fn wants_stop(&self) -> bool;
}

impl<F: Fn(&Job) -> Result<Outcome> + Send + Sync> Driver for F {
    fn run(&self, job: &Job, _: &(dyn Fn() -> bool + Sync)) -> Result<Outcome> {
        self(job)
    }

    /// As many as rayon has threads.
    fn jobs(&self) -> usize {
        rayon::current_num_threads()
    }
}
