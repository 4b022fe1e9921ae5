//! One surrogate for each field site, divided among a team.
//!
//! Site `i` belongs to member `i mod size`, which alone holds its factor. While the first member
//! leads, it sends requests and the others answer for their own sites.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use fbc_core::internal::{conclude, exchange};
use fbc_core::{Error, Result, Team, ensure};
use fbc_gp::Kernel;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::separate::{Moments, Source};
use super::{Site, SiteFit, closest, group_runs};
use crate::data::describe;
use crate::model::Core;
use crate::monitor::watched;
use crate::posterior::Field;
use crate::{Data, Monitor, Scaling, Stage};

#[derive(Clone)]
pub(crate) struct SiteSettings {
    pub(crate) kernel: Arc<dyn Kernel>,
    pub(crate) zero_mean: bool,
    pub(crate) tolerance: f64,
}

pub(crate) struct OnSite {
    pub(crate) sites: Vec<Site>,
    pub(crate) settings: SiteSettings,
    /// Whether the other members are waiting for requests.
    leading: AtomicBool,
    /// One request at a time.
    line: Mutex<()>,
}

/// The last number of a request.
const MOMENTS: f64 = 1.0;
const TASK: f64 = 2.0;

impl OnSite {
    /// Gives each site its runs.
    pub(crate) fn unfitted(
        data: &Data,
        scaling: &Scaling,
        field: &Field,
        settings: SiteSettings,
    ) -> Result<Self> {
        let (sim, p) = (data.sim(), field.x.ncols());
        ensure!(!data.calibration().is_empty(), "an on-site model needs a calibration input");
        let (groups, strays) = group_runs(sim, scaling, &field.x, settings.tolerance);
        // Runs at a site whose observations are all missing are of no use, but no mistake.
        let listed = scaling.points(&data.field().columns(1, p).into_owned());
        let (_, lost) = group_runs(&sim.select_rows(&strays), scaling, &listed, settings.tolerance);
        if let Some(&first) = lost.first() {
            return Err(Error::Input(format!(
                "{} runs match no field site; the first is run {} ({}). An on-site model needs its runs at the field's own inputs, within `site_tolerance` = {} of their range",
                lost.len(),
                strays[first] + 1,
                describe(data.experimental(), sim.row(strays[first]).iter().skip(1).copied()),
                settings.tolerance
            )));
        }
        for index in (0..groups.len()).filter(|&index| groups[index].is_empty()) {
            let point: Vec<f64> = (0..p).map(|k| field.x[(index, k)]).collect();
            if let Some(other) =
                closest(&field.x.clone().remove_row(index), &point, settings.tolerance)
            {
                let [own, other] = [index, other + usize::from(other >= index)]
                    .map(|site| describe(data.experimental(), field.inputs[site].clone()));
                return Err(Error::Input(format!(
                    "the field has a site at {own} without runs, right beside one at {other}; if they are the same, write their inputs alike"
                )));
            }
        }
        let site = |(index, rows): (usize, &Vec<usize>)| {
            Site::new(
                &format!("site {}", index + 1),
                &field.inputs[index],
                (sim, rows),
                (data, scaling),
                &settings,
            )
        };
        let sites = groups.iter().enumerate().map(site).collect::<Result<_>>()?;
        Ok(Self::new(sites, settings))
    }

    pub(crate) fn new(sites: Vec<Site>, settings: SiteSettings) -> Self {
        Self { sites, settings, leading: AtomicBool::new(false), line: Mutex::new(()) }
    }

    /// Fits the sites that `known` has no fit for.
    pub(crate) fn fit(
        &mut self,
        known: &[SiteFit],
        monitor: &dyn Monitor,
        team: &dyn Team,
    ) -> Result<()> {
        let missing: Vec<bool> = self.sites.iter_mut().map(|site| !site.adopt(known)).collect();
        let own: Vec<usize> =
            self.share(team.rank(), team).filter(|&index| missing[index]).collect();
        let fits = watched(monitor, Stage::Surrogates, &own, |&index| {
            let fit = self.sites[index].optimise(self.settings.zero_mean).map_err(|error| {
                Error::Numerical(format!(
                    "the surrogate of site {} cannot be fitted: {error}",
                    index + 1
                ))
            })?;
            monitor.site_fitted(&fit).map(|()| fit)
        });
        for (index, fit) in own.into_iter().zip(conclude(team, fits)?) {
            self.sites[index].fit = fit;
        }
        let message = self
            .share(team.rank(), team)
            .flat_map(|index| self.sites[index].fit.encode())
            .collect();
        for (rank, message) in exchange(team, Ok(message))?.iter().enumerate() {
            let share = self.share(rank, team);
            let length = (message.len() / share.len().max(1)).max(1);
            share
                .zip(message.chunks(length))
                .for_each(|(index, fit)| self.sites[index].fit.decode(fit));
        }
        Ok(())
    }

    fn share(&self, rank: usize, team: &dyn Team) -> std::iter::StepBy<std::ops::Range<usize>> {
        (rank..self.sites.len()).step_by(team.size())
    }

    /// Factors the own sites, and gives every member the weights of all, so that means need no team.
    pub(crate) fn prepare(&self, team: &dyn Team) -> Result<()> {
        let own: Vec<&Site> =
            self.share(team.rank(), team).map(|index| &self.sites[index]).collect();
        let weights = watched(&crate::monitor::Unwatched, Stage::Surrogates, &own, |site| {
            site.prepare();
            let weights = site.weights.get().cloned().flatten();
            weights.ok_or_else(|| Error::Input("a saved site fit does not suit its runs".into()))
        });
        for (rank, message) in
            exchange(team, weights.map(|weights| weights.concat()))?.into_iter().enumerate()
        {
            let mut message = message.into_iter();
            for site in self.share(rank, team).map(|index| &self.sites[index]) {
                let _ =
                    site.weights.set(Some(message.by_ref().take(site.converged_runs()).collect()));
            }
        }
        Ok(())
    }

    /// Runs `work` on the first member, while the others answer its requests. `task` is what they
    /// do for [`delegate`](Self::delegate).
    pub(crate) fn lead<T>(
        &self,
        team: &dyn Team,
        work: impl FnOnce() -> Result<T>,
        task: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
    ) -> Result<Option<T>> {
        if self.leading.load(Ordering::SeqCst) {
            return work().map(Some);
        }
        self.prepare(team)?;
        if team.rank() == 0 {
            self.leading.store(true, Ordering::SeqCst);
            let result = work();
            self.leading.store(false, Ordering::SeqCst);
            team.all_gather(&[]);
            return conclude(team, result).map(Some);
        }
        loop {
            let mut request = team.all_gather(&[]).swap_remove(0);
            let answer = match request.pop() {
                Some(MOMENTS) => Ok(self.own_moments(team, &request)),
                Some(_) => task(&request),
                None => return conclude(team, Ok(None)),
            };
            // The leader hears of a failure, and ends the work.
            let _ = exchange(team, answer);
        }
    }

    /// Has every member run the `task` of [`lead`](Self::lead), and returns all their results.
    pub(crate) fn delegate(
        &self,
        team: &dyn Team,
        arguments: &[f64],
        own: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<Vec<f64>>> {
        self.request(team, TASK, arguments, own)
    }

    fn request(
        &self,
        team: &dyn Team,
        kind: f64,
        arguments: &[f64],
        own: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<Vec<f64>>> {
        let _line = self.line.lock().unwrap_or_else(PoisonError::into_inner);
        team.all_gather(&[arguments, &[kind]].concat());
        exchange(team, own())
    }

    /// Site after site, the mean and variance at each point of a column-major matrix.
    fn own_moments(&self, team: &dyn Team, points: &[f64]) -> Vec<f64> {
        let q = self.sites[0].u.ncols();
        let points = DMatrix::from_column_slice(points.len() / q, q, points);
        let own: Vec<&Site> =
            self.share(team.rank(), team).map(|index| &self.sites[index]).collect();
        own.par_iter()
            .flat_map_iter(|site| site.moments(&points))
            .flat_map_iter(<[f64; 2]>::from)
            .collect()
    }
}

impl Source for OnSite {
    fn moments(&self, core: &Core, kappas: &DMatrix<f64>) -> Vec<Moments> {
        let mut moments = vec![vec![(f64::NAN, f64::NAN); self.sites.len()]; kappas.nrows()];
        let shared = core.team.size() > 1 && self.leading.load(Ordering::SeqCst);
        let team: &dyn Team = if shared { &*core.team } else { &fbc_core::internal::Alone };
        let own = || self.own_moments(team, kappas.as_slice());
        let answers = match shared {
            true => {
                self.request(team, MOMENTS, kappas.as_slice(), || Ok(own())).unwrap_or_default()
            }
            false => vec![own()],
        };
        for (rank, answer) in answers.iter().enumerate() {
            let mut pairs = answer.chunks(2);
            for site in self.share(rank, team) {
                moments
                    .iter_mut()
                    .zip(&mut pairs)
                    .for_each(|(point, pair)| point[site] = (pair[0], pair[1]));
            }
        }
        moments
    }
}
