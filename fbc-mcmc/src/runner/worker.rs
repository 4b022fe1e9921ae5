//! The thread that owns one chain, and advances it when asked.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::{Error, LogDensity, Result, ensure};

use super::real::OnRealSpace;
use crate::modes::{self, Mode};
use crate::run::{Record, sampled};
use crate::{Lengths, Sampler};

/// How long a chain runs before it reports and gives way to another.
const SLICE: Duration = Duration::from_millis(50);

/// The steps that a chain takes before its first jump, however short its warm-up.
const BEFORE_JUMPS: usize = 20;

/// A chain's index, and its record with only the rows that are new.
pub(super) type Report = (usize, Result<Record>);

pub(super) struct Worker<'a> {
    pub(super) density: &'a dyn LogDensity,
    pub(super) sampler: &'a dyn Sampler,
    pub(super) modes: Vec<Mode>,
    /// The parameters that the density lacks, as it is a marginal.
    pub(super) collapsed: Vec<usize>,
    pub(super) lengths: Lengths,
    pub(super) seed: u64,
    pub(super) index: usize,
    pub(super) reports: Sender<Report>,
}

impl Worker<'_> {
    /// Runs one slice for each order, which gives the iteration to stop at.
    pub(super) fn serve(&self, record: Record, orders: &Receiver<usize>) {
        if let Err(error) = self.advance(record, orders) {
            let _ = self.reports.send((self.index, Err(error)));
        }
    }

    fn advance(&self, mut record: Record, orders: &Receiver<usize>) -> Result<()> {
        let Ok(first) = orders.recv() else { return Ok(()) };
        let Lengths { warmup, thin, .. } = self.lengths;
        let faults = AtomicUsize::new(0);
        let density = OnRealSpace::new(self.density, &faults, &|| false);
        let mut rng = stream_for(self.seed, Purpose::Chain, self.index);
        rng.set_word_pos(record.stream_position.into());

        // The chain's own count of steps, which falls behind the record's after a restart.
        let mut iteration = record.done;
        let saved = record
            .sampler_state
            .as_ref()
            .map(|bits| bits.iter().copied().map(f64::from_bits).collect::<Vec<_>>());
        let mut chain = match saved.filter(|state| self.sampler.can_restore(state)) {
            Some(state) => {
                let mut chain =
                    self.sampler.start(&density, &record.position, warmup, &mut rng.clone())?;
                chain.restore(&state)?;
                chain
            }
            None => {
                record.restarts += usize::from(record.done > 0);
                iteration = 0;
                self.sampler.start(&density, &record.position, warmup, &mut rng)?
            }
        };
        let auxiliary = Vec::from_iter(record.cursor_state.iter().copied().map(f64::from_bits));
        ensure!(
            auxiliary.is_empty() || chain.cursor().is_some_and(|cursor| cursor.restore(&auxiliary)),
            "the saved state belongs to another sampler or density"
        );
        faults.store(record.faults, Ordering::Relaxed);
        let (mut previous, mut x) = (record.position.clone(), record.position.clone());
        let (kept, mut drawn) =
            (sampled(record.moves.len(), &self.collapsed), vec![0.0; self.collapsed.len()]);
        // A value for each parameter, from those of the density's and those of the others.
        let joined = |values: &[f64], others: &[f64]| {
            let mut whole = vec![0.0; kept.len() + others.len()];
            let all = kept.iter().zip(values).chain(self.collapsed.iter().zip(others));
            all.for_each(|(&index, &value)| whole[index] = value);
            whole
        };

        for last in std::iter::once(first).chain(orders) {
            let started = Instant::now();
            while record.done < last && started.elapsed() < SLICE {
                previous.copy_from_slice(&record.position);
                let mut step = chain.step(&mut record.position, iteration, &mut rng)?;
                iteration += 1;
                if iteration.is_multiple_of(thin)
                    && let Some(cursor) = chain.cursor()
                {
                    let before = cursor.value();
                    cursor.refresh(
                        &mut rng,
                        (iteration <= warmup).then(|| iteration as f64 / warmup as f64),
                    );
                    step.log_density += cursor.value() - before;
                }
                if iteration <= warmup {
                    record.done = record.done.max(iteration);
                    continue;
                }
                if !self.modes.is_empty() {
                    let from = (&record.position[..], step.log_density);
                    if iteration > BEFORE_JUMPS
                        && let Some((next, value)) =
                            modes::jump(&self.modes, (&density, &mut *chain), from, &mut rng)
                        && chain.relocate(&next)?
                    {
                        (record.position, step.log_density) = (next, value);
                    }
                    record.visits[modes::region(&self.modes, &record.position)] += 1;
                }
                record.done += 1;
                record.divergences += usize::from(step.divergent);
                record.unreported += usize::from(step.divergent);
                for ((&index, old), new) in kept.iter().zip(&previous).zip(&record.position) {
                    record.moves[index] += usize::from(old != new);
                }
                self.collapsed.iter().for_each(|&index| record.moves[index] += 1);
                if (record.done - warmup).is_multiple_of(thin) {
                    let mut value =
                        step.log_density - density.map.total_log_jacobian(&record.position);
                    if !drawn.is_empty() {
                        let completed = match chain.cursor() {
                            Some(cursor) => cursor.complete(&mut rng, &mut drawn),
                            None => density.cursor(&record.position).complete(&mut rng, &mut drawn),
                        };
                        value += completed.unwrap_or(f64::NAN);
                    }
                    if !(density.map.constrain_all(&record.position, &mut x) && value.is_finite()) {
                        return Err(Error::Numerical(format!(
                            "the sampler `{}` moved to a point without density",
                            self.sampler.name()
                        )));
                    }
                    let value = value - self.density.log_jacobian(&x);
                    self.density.report(&mut x);
                    record.rows.extend([value, std::mem::take(&mut record.unreported) as f64]);
                    record.rows.extend(joined(&x, &drawn));
                }
            }
            record.stream_position = rng.get_word_pos() as u64;
            record.faults = faults.load(Ordering::Relaxed);
            let sizes =
                chain.step_sizes().filter(|sizes| sizes.iter().all(|size| size.is_finite()));
            record.step_sizes = sizes.map(|sizes| joined(&sizes, &vec![0.0; drawn.len()]));
            record.sampler_state = (chain.save().filter(|_| iteration == record.done))
                .map(|state| state.into_iter().map(f64::to_bits).collect());
            let auxiliary = chain.cursor().map(|cursor| cursor.save()).unwrap_or_default();
            record.cursor_state = auxiliary.into_iter().map(f64::to_bits).collect();
            let _ = self.reports.send((self.index, Ok(record.split_off(0))));
        }
        Ok(())
    }
}

impl Drop for Worker<'_> {
    /// Wakes the coordinator, which would otherwise wait for ever for a chain that panicked.
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = self.reports.send((self.index, Err(Error::System("a chain panicked".into()))));
        }
    }
}
