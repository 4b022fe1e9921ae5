//! Sampling a model's posterior.

use fbc_core::internal::{Alone, conclude};
use fbc_core::{LogDensity, Result, Team, ensure};
use fbc_mcmc::{Run, Runner, Sampler, Settings};

use super::Model;
use crate::{Fit, Optima, Stage};

/// The bulk ESS that an on-site run without a set length goes on for. Its draws are cheap beside
/// its site fits.
const ON_SITE_ESS: f64 = 1000.0;
/// The most optima from which an on-site posterior's modes are sought.
const OPTIMA: usize = 24;
/// With fewer sites than these, an optimum fixes the discrepancy and the noise too poorly to hold them.
const FEWEST_SITES: usize = 30;
const SITES_PER_PARAMETER: usize = 8;

impl Model {
    /// Samples the posterior.
    ///
    /// An on-site model first finds the modular optimum, as [`optimize`](Self::optimize) does. It
    /// seeks the posterior's modes from the best optima. Unless it
    /// [samples the discrepancy](Self::samples_discrepancy), the fit's model has every parameter
    /// but the calibration inputs fixed at the best.
    pub fn calibrate(&self, sampler: &dyn Sampler, settings: &Settings) -> Result<Fit> {
        if self.sites().is_empty() {
            return self.sample(sampler, None, |runner| runner.run(settings));
        }
        let dim = if self.samples_discrepancy() { self.dim() } else { self.free_inputs() };
        ensure!(dim > 0, "every calibration input is fixed, so there is nothing to sample");
        settings.resolve(sampler.lengths(dim), dim)?;
        self.led(|| {
            let optima = self.search(settings)?;
            let names = optima.names().iter().map(String::as_str);
            let model = self.holding(names.zip(optima.point(0)).skip(dim))?;
            let starts = model.distinct_optima(&optima, OPTIMA);
            model.sample(sampler, Some(&optima), |runner| {
                runner.search_from(starts).target_ess(ON_SITE_ESS).run(settings)
            })
        })
    }

    /// Whether [`calibrate`](Self::calibrate) samples the discrepancy's and the noise's parameters.
    /// Only an on-site model may hold them; see [`Builder::sample_discrepancy`](crate::Builder::sample_discrepancy).
    pub fn samples_discrepancy(&self) -> bool {
        let (sites, others) = (self.sites().len(), self.dim() - self.free_inputs());
        let too_few = others > 0 && sites < FEWEST_SITES.max(SITES_PER_PARAMETER * others);
        sites == 0 || self.options().sample_discrepancy.unwrap_or(too_few)
    }

    pub(crate) fn sample(
        &self,
        sampler: &dyn Sampler,
        optima: Option<&Optima>,
        go: impl FnOnce(Runner<'_>) -> Result<Run>,
    ) -> Result<Fit> {
        let monitor = &self.options().monitor;
        let fit = |run: Run| Fit::from_parts(self.clone(), Some(run), optima.cloned());
        // An on-site model's team shares each evaluation instead of the chains.
        let team: &dyn Team = if self.sites().is_empty() { &*self.0.core.team } else { &Alone };
        let mut runner = Runner::new(self, sampler).team(team).monitor(|run| {
            let (done, total) = run.progress();
            monitor.checkpoint(&|| fit(run.clone()))?;
            monitor.progress(Stage::Sampling, done, total)
        });
        for (index, parameter) in self.free_parameters().enumerate() {
            if let Some(value) = parameter.initial {
                runner = runner.initial(index, value);
            }
        }
        go(runner).map(fit)
    }

    /// Runs `work` on the first member of the model's team, and gives the others `None` when it ends.
    /// Meanwhile they evaluate their own sites for it. An error reaches every member.
    pub fn lead<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let team = &*self.0.core.team;
        match self.0.core.surrogate.on_site() {
            Some(on_site) => on_site.lead(team, work, &|request| self.own_starts(request)),
            None => conclude(team, (team.rank() == 0).then(work).transpose()),
        }
    }

    /// [`lead`](Self::lead), with an empty fit for the other members.
    pub(crate) fn led(&self, work: impl FnOnce() -> Result<Fit>) -> Result<Fit> {
        Ok(self.lead(work)?.unwrap_or_else(|| Fit::from_parts(self.clone(), None, None)))
    }
}
