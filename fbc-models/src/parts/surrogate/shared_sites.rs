//! The state of a surrogate whose sites are independent, and divided among a team.

use fbc_gp::linalg::Dense;

use super::traits::{SiteWise, Surrogate};
use crate::data::{Points, Study};
use crate::parts::{Extension, Memo, State};
use crate::work::{Sites, Workers};

/// Each site's mean and variance.
type Moments = Vec<(f64, f64)>;

/// The sites, and who evaluates them.
struct SiteWork<'a> {
    sites: &'a dyn SiteWise,
    count: usize,
    cost: Option<usize>,
    workers: &'a Workers,
}

struct SharedSites<'a> {
    surrogate: SiteWork<'a>,
    further: &'a dyn Surrogate,
    moments: Memo<Moments>,
    prefetched: Vec<(Vec<f64>, Moments)>,
}

/// A chain's state of any surrogate. A site-wise one predicts at other sites with `further`.
pub(crate) fn surrogate_state<'a>(
    surrogate: &'a dyn Surrogate,
    study: &'a Study,
    workers: &'a Workers,
    further: Option<&'a dyn Surrogate>,
) -> Box<dyn State + 'a> {
    let Some(site_wise) = surrogate.site_wise() else { return surrogate.state(study) };
    Box::new(SharedSites {
        surrogate: SiteWork {
            sites: site_wise,
            count: study.sites().len(),
            cost: surrogate.cost(study),
            workers,
        },
        further: further.unwrap_or(surrogate),
        moments: Memo::new(Vec::new()),
        prefetched: Vec::new(),
    })
}

impl SiteWork<'_> {
    /// The moments for each κ, or none if the team has failed.
    fn evaluate(&self, kappas: &[Vec<f64>]) -> Vec<Moments> {
        let moments = |site: usize, kappas: &[Vec<f64>]| self.sites.moments(site, kappas);
        let sites = Sites { count: self.count, moments: &moments };
        let by_site = self.workers.ask(sites, kappas, self.cost).unwrap_or_default();
        let at = |k: usize| by_site.iter().filter_map(|site| site.get(k).copied()).collect();
        (0..kappas.len()).map(at).collect()
    }
}

impl State for SharedSites<'_> {
    fn update(&mut self, kappa: &[f64], mean: &mut [f64]) -> Option<f64> {
        let moments = self.moments.update(kappa, |moments| {
            *moments = match self.prefetched.iter().find(|(key, _)| key == kappa) {
                Some((_, known)) => known.clone(),
                None => self.surrogate.evaluate(&[kappa.to_vec()]).concat(),
            };
            moments.len() == mean.len() && moments.iter().all(|site| (site.0 + site.1).is_finite())
        })?;
        mean.iter_mut().zip(moments).for_each(|(mean, moments)| *mean = moments.0);
        Some(0.0)
    }

    fn add_covariance(&self, _: &[f64], matrix: &mut Dense) {
        self.moments.active().iter().enumerate().for_each(|(i, site)| matrix[(i, i)] += site.1);
    }

    fn pin(&mut self) {
        self.moments.pin();
    }

    fn prefetch(&mut self, kappas: &[Vec<f64>]) {
        let moments = self.surrogate.evaluate(kappas);
        self.prefetched = kappas.iter().cloned().zip(moments).collect();
    }

    fn extend(&self, kappa: &[f64], points: &Points) -> Option<Extension> {
        let mut extension = Extension::zero(points.len(), self.surrogate.count);
        for k in 0..points.len() {
            let at = points.get(k, kappa);
            (extension.mean[k], extension.variance[k]) = match self.surrogate.sites.site_at(at.x) {
                Some(site) if points.have_calibration() => {
                    self.surrogate.sites.moments(site, &[at.u.to_vec()]).pop()?
                }
                // The surrogate's error at a field site is the one that its observations share.
                Some(site) => {
                    extension.cross[(k, site)] = self.moments.active()[site].1;
                    self.moments.active()[site]
                }
                None => self.further.predict(&[], at)?,
            };
        }
        // Two points may count as the same site.
        let sites: Vec<Option<usize>> = (0..points.len())
            .filter(|_| points.are_joint)
            .map(|k| {
                self.surrogate.sites.site_at(points.x(k)).filter(|_| !points.have_calibration())
            })
            .collect();
        let between = |i: usize, j: usize| {
            sites[i]
                .filter(|_| sites[i] == sites[j])
                .map_or(0.0, |site| self.moments.active()[site].1)
        };
        Some(match sites.iter().any(Option::is_some) {
            true => extension.completed(points, between),
            false => extension,
        })
    }
}
