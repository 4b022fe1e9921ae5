//! Shares the cores among the chains.
//!
//! Every chain has a thread, because a chain need not be `Send`. Only as many run at once as rayon
//! has threads, and they take turns, so that a checkpoint finds them about equally far.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, Scope};
use std::time::{Duration, Instant};

use fbc_core::{Error, LogDensity, Result};

use super::worker::{Report, Worker};
use crate::run::Record;
use crate::{Run, Sampler};

pub(super) struct Scheduler {
    /// Each own chain's index, its orders, and whether it is running.
    workers: Vec<(usize, Sender<usize>, bool)>,
    reports: Receiver<Report>,
    cores: usize,
}

impl Scheduler {
    pub(super) fn spawn<'scope>(
        scope: &'scope Scope<'scope, '_>,
        density: &'scope dyn LogDensity,
        sampler: &'scope dyn Sampler,
        run: &Run,
        own: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        let (sender, reports) = channel();
        let spawn = |index: usize| {
            let (lengths, seed, reports) = (run.lengths(), run.seed(), sender.clone());
            let modes = run.0.modes.clone();
            let worker = Worker { modes, density, sampler, lengths, seed, index, reports };
            let record = Record { rows: Vec::new(), ..run.0.chains[index].clone() };
            let (orders, inbox) = channel();
            match Builder::new().spawn_scoped(scope, move || worker.serve(record, &inbox)) {
                Ok(_) => Ok((index, orders, false)),
                Err(error) => Err(Error::System(format!("cannot start a thread: {error}"))),
            }
        };
        let workers = own.map(spawn).collect::<Result<_>>()?;
        Ok(Self { workers, reports, cores: rayon::current_num_threads() })
    }

    /// Advances the own chains until they are finished or `period` is over.
    pub(super) fn advance(&mut self, run: &mut Run, period: Duration) -> Result<()> {
        let (started, last) = (Instant::now(), run.0.warmup + run.0.iterations);
        loop {
            while self.running() < self.cores {
                let done = |index: usize| run.0.chains[index].done;
                let waiting = self
                    .workers
                    .iter_mut()
                    .filter(|(index, _, running)| !running && done(*index) < last);
                let Some((_, orders, running)) = waiting.min_by_key(|worker| done(worker.0)) else {
                    break;
                };
                // A worker that has ended has left its error among the reports.
                let _ = orders.send(last);
                *running = true;
            }
            if self.running() == 0 || started.elapsed() >= period {
                return Ok(());
            }
            let (index, report) =
                self.reports.recv().map_err(|_| Error::System("the chains ended early".into()))?;
            run.0.chains[index].extend(report?);
            self.workers
                .iter_mut()
                .filter(|worker| worker.0 == index)
                .for_each(|worker| worker.2 = false);
        }
    }

    fn running(&self) -> usize {
        self.workers.iter().filter(|worker| worker.2).count()
    }
}
