//! The likelihood of all sites. Each gets a value and a Gaussian error, which the solver weighs against the latent process.

use std::sync::Arc;

use fbc_core::{Generator, Result, Support};

use super::gaussian::Gaussian;
use super::laplace::{Curvature, Mode, Reference, Search, Site};
use crate::parts::stencil;
use crate::posterior::composition::Composition;
use crate::posterior::latent::Latent;
use crate::posterior::layout::Owner;
use crate::posterior::solver::{Partials, Solver};
use crate::posterior::term::Slots;

/// The tolerances of the search for the mode: where its gradient must be exact, and where a reference says that it only proposes.
const TOLERANCES: [f64; 2] = [1e-8, 1e-2];

/// What stands in for the sites whose observations are not Gaussian.
#[derive(Clone)]
pub(crate) enum Treatment {
    /// Their latent values, among the parameters.
    Latent,
    /// Laplace's approximation, with the curvature near a reference or else near each site's own estimate. It is exact where the
    /// true values are the latent process's mean.
    Laplace(Option<Arc<Reference>>),
    /// The same again, with the curvature at the mode that the first finds. It has no gradient.
    Refined,
}

/// All methods but `log_density` refer to its latest call.
pub(crate) struct SiteLikelihood<'a> {
    parts: &'a Composition,
    pub(crate) gaussian: Gaussian<'a>,
    treatment: Treatment,
    /// With the noise's parameters that it is for, unless it was refined.
    pub(crate) curvature: Curvature,
    known_at: Option<Vec<f64>>,
    pub(crate) mode: Mode,
    /// The latent values of the draw.
    drawn: Vec<f64>,
}

/// The variance of the white noise in each latent value.
pub(crate) fn jitters(parts: &Composition, noise: &[f64]) -> Vec<f64> {
    let each = parts.scatters.iter().flat_map(|scatter| {
        let jitter = if parts.has_latent_values() {
            scatter.jitter(&noise[scatter.parameters.clone()])
        } else {
            0.0
        };
        std::iter::repeat_n(jitter, scatter.sites.len())
    });
    each.collect()
}

impl<'a> SiteLikelihood<'a> {
    pub(crate) fn new(parts: &'a Composition, treatment: Treatment) -> Self {
        let (curvature, mode, drawn) = Default::default();
        Self {
            parts,
            gaussian: Gaussian::new(parts),
            treatment,
            curvature,
            known_at: None,
            mode,
            drawn,
        }
    }

    /// Gives it another treatment, and returns the one that it had.
    pub(crate) fn treat(&mut self, treatment: Treatment) -> Treatment {
        self.known_at = None;
        std::mem::replace(&mut self.treatment, treatment)
    }

    pub(crate) fn treatment(&self) -> Treatment {
        self.treatment.clone()
    }

    /// Moves to `values`, where the latent process stands already. Returns the observations' log density, with that
    /// process integrated out, plus that `of_runs`.
    pub(crate) fn log_density(
        &mut self,
        values: &[f64],
        of_runs: f64,
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Option<f64> {
        let of_scatter = self.gaussian.update(values)?;
        let of_others = if self.parts.scatters.is_empty() {
            0.0
        } else {
            self.stand_in(values, latent, solver)?
        };
        Some(of_runs + of_scatter - 0.5 * self.gaussian.deviance(latent, solver)? + of_others)
    }

    /// Gives the scattered sites their values and variances. Returns what their likelihood adds to the log density of those.
    fn stand_in(
        &mut self,
        values: &[f64],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Option<f64> {
        let (parts, noise) = (self.parts, self.parts.block(Owner::Noise, values));
        let sites = Vec::from_iter(Site::all(parts, noise));
        parts.block(Owner::Latent, values).clone_into(&mut self.drawn);
        let reference = match self.treatment() {
            Treatment::Latent => {
                self.gaussian.stand_ins.values.clone_from(&self.drawn);
                self.gaussian.stand_ins.variances = jitters(parts, noise);
                return Some(
                    sites
                        .iter()
                        .zip(&self.drawn)
                        .map(|(site, &truth)| site.log_density(truth))
                        .sum(),
                );
            }
            Treatment::Laplace(reference) => reference,
            Treatment::Refined => None,
        };
        if self.known_at.as_deref() != Some(noise) {
            (self.curvature, self.known_at) =
                (Curvature::new(parts, noise, reference.as_deref()), Some(noise.to_vec()));
        }
        self.find_mode(&sites, TOLERANCES[usize::from(reference.is_some())], latent, solver)?;
        if matches!(self.treatment, Treatment::Refined) {
            (self.curvature, self.known_at) = (
                Curvature::new(parts, noise, Some(&Reference::at(self.mode.truths.clone()))),
                None,
            );
            self.find_mode(&sites, TOLERANCES[0], latent, solver)?;
        }
        Some(self.mode.corrections(&sites, &self.curvature, &self.mode.truths).iter().sum())
    }

    fn find_mode(
        &mut self,
        sites: &[Site<'_>],
        tolerance: f64,
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Option<()> {
        let Self { parts, gaussian, curvature, .. } = self;
        gaussian.stand_ins.variances = jitters(parts, gaussian.parameters());
        fbc_gp::linalg::axpy(1.0, &curvature.variances, &mut gaussian.stand_ins.variances);
        self.mode = Search { parts, sites, curvature, tolerance }.run(gaussian, latent, solver)?;
        gaussian.stand_ins.values.clone_from(&self.mode.values);
        Some(())
    }

    /// Takes the support of each slot whose derivative is needed. Returns whether any of them changes the errors' covariance.
    pub(crate) fn want(&mut self, supports: &[Option<Support>]) -> bool {
        let of_noise = &supports[self.parts.layout.block(Owner::Noise)];
        let is_wanted = self
            .parts
            .scatters
            .iter()
            .any(|scatter| of_noise[scatter.parameters.clone()].iter().any(Option::is_some));
        self.gaussian.want(supports) || is_wanted
    }

    /// Adds the gradient in the noise's parameters, and in any latent values.
    pub(crate) fn add_gradient(&mut self, partials: &Partials<'_>, slots: &mut Slots<'_>) {
        self.gaussian.add_gradient(partials, slots);
        let (parts, first) = (self.parts, self.parts.layout.block(Owner::Noise).start);
        if parts.scatters.is_empty() {
            return;
        }
        let mut noise = self.gaussian.parameters().to_vec();
        for k in parts.scatters.iter().flat_map(|scatter| scatter.parameters.clone()) {
            let (Some(support), x) = (slots.supports[first + k], noise[k]) else { continue };
            slots.gradient[first + k] += stencil(x, support, 1.0).differentiate(|moved| {
                noise[k] = moved;
                self.linearised(&noise, partials)
            });
            noise[k] = x;
        }
        if matches!(self.treatment, Treatment::Latent) {
            for (k, (site, slot)) in
                Site::all(parts, &noise).zip(parts.layout.block(Owner::Latent)).enumerate()
            {
                slots.gradient[slot] += site.score(self.drawn[k], site.sd())
                    - partials.in_means()[parts.scattered_sites[k]];
            }
        }
    }

    /// A cheap function of the noise's parameters that has the log density's gradient in those of the likelihoods.
    fn linearised(&self, noise: &[f64], partials: &Partials<'_>) -> f64 {
        let (parts, jitters) = (self.parts, jitters(self.parts, noise));
        let moved = match &self.treatment {
            Treatment::Laplace(reference) => {
                Some(Curvature::new(parts, noise, reference.as_deref()))
            }
            _ => None,
        };
        let term = |(k, site): (usize, Site<'_>)| {
            let in_variance = partials.in_variance(parts.scattered_sites[k]);
            let Some(moved) = &moved else {
                return site.log_density(self.drawn[k]) + in_variance * jitters[k];
            };
            let (old, weight) = (self.curvature.variances[k], self.mode.weights[k]);
            let of_variance =
                (in_variance + 0.5 * (old.recip() - weight * weight)) * (moved.variances[k] - old);
            site.log_density(self.mode.truths[k])
                + in_variance * jitters[k]
                + if parts.has_latent_values() { of_variance } else { 0.0 }
        };
        Site::all(parts, noise).enumerate().map(term).sum()
    }

    /// The log density of all the observations of each of the `groups`, given those of the others. It needs an approximation, and
    /// may leave the solver elsewhere.
    ///
    /// A scattered site that is left out alone is integrated over. Several count by what stands in, corrected at their latent values.
    pub(crate) fn left_out_densities(
        &self,
        groups: &[Vec<usize>],
        latent: &Latent<'_>,
        solver: &mut dyn Solver,
    ) -> Result<Vec<f64>> {
        let (parts, sites) =
            (self.parts, Vec::from_iter(Site::all(self.parts, self.gaussian.parameters())));
        let mut place = vec![None; parts.study.sites().len()];
        parts.scattered_sites.iter().enumerate().for_each(|(k, &i)| place[i] = Some(k));
        let is_lone = |group: &Vec<usize>| group.len() == 1 && place[group[0]].is_some();
        let (lone, others): (Vec<_>, Vec<_>) = groups.iter().cloned().partition(is_lone);
        let moments = if lone.is_empty() {
            Vec::new()
        } else {
            self.gaussian.left_out_sites(&lone, latent, solver)?
        };
        let truths = if parts.has_latent_values() { &self.drawn } else { &self.mode.truths };
        let corrections = self.mode.corrections(&sites, &self.curvature, truths);
        let mut of_others =
            self.gaussian.left_out_densities(&others, &corrections, (latent, solver))?.into_iter();
        let of_group = |group: &Vec<usize>| match place[group[0]]
            .filter(|_| is_lone(group))
            .map(|k| sites[k])
        {
            Some(site) => {
                Some(site.scatter.log_marginal(site.parameters, site.readings, moments[group[0]]))
            }
            None => of_others.next(),
        };
        Ok(groups.iter().filter_map(of_group).collect())
    }

    /// A draw of all observations in the user's units, as if they were made again.
    pub(crate) fn replicate(
        &self,
        latent: &Latent<'_>,
        solver: &dyn Solver,
        rng: &mut Generator,
    ) -> Result<Vec<f64>> {
        let (study, [sites, errors]) =
            (&self.parts.study, self.gaussian.replicate(latent, solver, rng)?);
        let value = |(seen, error): (&crate::data::Observation, f64)| {
            study.scale_of(study.data().output(seen.row)).invert(sites[seen.site] + error)
        };
        let mut all = Vec::from_iter(study.observations().iter().zip(errors).map(value));
        for scatter in &self.parts.scatters {
            let parameters = &self.gaussian.parameters()[scatter.parameters.clone()];
            for ((j, seen), &(place, number)) in
                study.observations_of(scatter.response).zip(&scatter.places)
            {
                let readings = &scatter.readings[place];
                all[j] = scatter.draw(
                    parameters,
                    (&readings.all[number], readings.scale),
                    sites[seen.site],
                    rng,
                );
            }
        }
        Ok(all)
    }
}
