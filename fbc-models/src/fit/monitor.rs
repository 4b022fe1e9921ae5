//! Progress, stopping and checkpoints.

use std::any::Any;
use std::sync::Arc;

use fbc_core::Result;

use super::draws::Fit;
use crate::model::{Builder, Listener, Options};
use crate::parts::SiteFit;
use crate::work::Stage;

/// Watches a model's long computations. Calls may come from any thread.
///
/// An error ends the work. [`Error::Interrupted`](fbc_core::Error::Interrupted) during sampling ends
/// it in good order: the fit so far is returned, and can be resumed.
pub trait Monitor: Send + Sync {
    /// Reports that `done` of `total` parts of a stage are finished.
    fn progress(&self, _stage: Stage, _done: usize, _total: usize) -> Result<()> {
        Ok(())
    }

    /// Whether to end the work, as [`Error::Interrupted`](fbc_core::Error::Interrupted) does. Searches and the
    /// fits of surrogates ask at every step, between their reports. Once true, it must stay so. A team does not ask.
    fn wants_stop(&self) -> bool {
        false
    }

    /// Offers a new site fit, to keep for [`Builder::site_fits`].
    fn site_fitted(&self, _fit: &SiteFit) -> Result<()> {
        Ok(())
    }

    /// Offers the fit so far, several times a second while sampling. Making it copies the draws.
    fn checkpoint(&self, _fit: &dyn Fn() -> Fit) -> Result<()> {
        Ok(())
    }
}

struct Watching(Arc<dyn Monitor>);

impl Listener for Watching {
    fn progress(&self, stage: Stage, done: usize, total: usize) -> Result<()> {
        self.0.progress(stage, done, total)
    }

    fn site_fitted(&self, fit: &SiteFit) -> Result<()> {
        self.0.site_fitted(fit)
    }

    fn wants_stop(&self) -> bool {
        self.0.wants_stop()
    }
}

impl Options {
    /// See [`Builder::monitor`].
    pub fn set_monitor(&mut self, monitor: Arc<dyn Monitor>) {
        self.listener = Some(Arc::new(Watching(monitor)));
    }

    pub(super) fn monitor(&self) -> Option<&dyn Monitor> {
        let listener: &dyn Any = self.listener.as_deref()?;
        Some(&*listener.downcast_ref::<Watching>()?.0)
    }
}

impl Fit {
    /// The same fit, whose [`resume`](Self::resume) reports to `monitor` and no longer to its model's.
    #[must_use]
    pub fn with_monitor(mut self, monitor: Arc<dyn Monitor>) -> Self {
        Arc::make_mut(&mut self.model.options).set_monitor(monitor);
        self
    }
}

impl<M> Builder<M> {
    /// Reports the progress of building, optimising and sampling to `monitor`.
    pub fn monitor(self, monitor: Arc<dyn Monitor>) -> Self {
        self.with(|options| options.set_monitor(monitor))
    }
}
