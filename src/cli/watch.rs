//! Progress bars and checkpoints.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::Console;
use super::signals;
use crate::folder::{Writer, journal};
use crate::{Error, Fit, Monitor, Result, SiteFit, Stage};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Watch {
    console: Console,
    dir: PathBuf,
    rank: usize,
    /// Only the first member of a team writes the folder. With it goes the time of the next checkpoint.
    writer: Option<Mutex<(Writer, Instant)>>,
    bar: Mutex<Option<(Stage, ProgressBar)>>,
    pub new_site_fits: AtomicUsize,
}

impl Watch {
    pub(super) fn new(console: Console, dir: &Path, rank: usize, writer: Option<Writer>) -> Self {
        signals::catch(console);
        let writer =
            writer.map(|writer| Mutex::new((writer, Instant::now() + Duration::from_millis(500))));
        Self {
            console,
            dir: dir.to_owned(),
            rank,
            writer,
            bar: Mutex::new(None),
            new_site_fits: AtomicUsize::new(0),
        }
    }

    /// Writes the fit, then its report.
    pub(super) fn finish(&self, fit: &Fit) -> Result<()> {
        self.end_stage();
        let Some(writer) = &self.writer else { return Ok(()) };
        let writer = &mut lock(writer).0;
        if writer.would_lose_by(fit) {
            self.console.alert("Stopped before the first draw, so the earlier fit is kept.");
            return Err(Error::Interrupted);
        }
        writer.write(fit)?;
        writer.write_report(fit)
    }

    pub(super) fn end_stage(&self) {
        self.close(&mut lock(&self.bar));
    }

    fn close(&self, bar: &mut Option<(Stage, ProgressBar)>) {
        if let Some((stage, bar)) = bar.take() {
            let seconds = bar.elapsed().as_secs_f64();
            let done =
                if Some(bar.position()) == bar.length() { "done in" } else { "stopped after" };
            bar.finish_and_clear();
            self.console.note(format_args!("{}: {done} {seconds:.1} s", label(stage)));
        }
    }
}

fn label(stage: Stage) -> &'static str {
    match stage {
        Stage::Surrogates => "surrogates",
        Stage::Starts => "starts",
        _ => "sampling",
    }
}

impl Monitor for Watch {
    fn progress(&self, stage: Stage, done: usize, total: usize) -> Result<()> {
        let mut current = lock(&self.bar);
        if total > 0 && current.as_ref().is_none_or(|(own, _)| *own != stage) {
            self.close(&mut current);
            // indicatif draws on a terminal only.
            let bar = if self.console.quiet || !self.console.speaks {
                ProgressBar::hidden()
            } else {
                ProgressBar::no_length()
            };
            let style = ProgressStyle::with_template("{msg:10} {wide_bar} {pos}/{len}, {eta} left");
            let bar = bar
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_message(label(stage));
            bar.set_position(done as u64);
            bar.reset_eta();
            *current = Some((stage, bar));
        }
        if let Some((_, bar)) = &*current {
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        }
        if signals::stop_requested() { Err(Error::Interrupted) } else { Ok(()) }
    }

    fn wants_stop(&self) -> bool {
        signals::stop_requested()
    }

    fn site_fitted(&self, fit: &SiteFit) -> Result<()> {
        self.new_site_fits.fetch_add(1, Ordering::Relaxed);
        journal::append(&self.dir, self.rank, fit)
    }

    fn checkpoint(&self, fit: &dyn Fn() -> Fit) -> Result<()> {
        let Some(writer) = &self.writer else { return Ok(()) };
        let ((writer, due), started) = (&mut *lock(writer), Instant::now());
        if started >= *due {
            let fit = fit();
            if !writer.would_lose_by(&fit) {
                writer.write(&fit)?;
            }
            // Saving takes at most a twentieth of the time.
            *due = started + (20 * started.elapsed()).max(Duration::from_secs(2));
        }
        Ok(())
    }
}
