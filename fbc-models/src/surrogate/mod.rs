//! What stands for the simulator at the field sites.

mod global;
mod matching;
mod mean_only;
mod on_site;
mod separate;
mod site;

use std::sync::Arc;

use fbc_gp::internal::Dense;
pub(crate) use global::{Global, JITTER};
pub(crate) use matching::{closest, group_runs};
pub(crate) use on_site::{OnSite, SiteSettings};
pub use site::{Site, SiteFit};

use crate::Simulator;
use crate::model::Core;

pub(crate) enum Surrogate {
    Global(Global),
    OnSite(OnSite),
    Direct(Arc<dyn Simulator>),
}

impl Surrogate {
    pub(crate) fn state<'a>(&'a self, core: &'a Core) -> Box<dyn State + 'a> {
        match self {
            Self::Global(global) => Box::new(global.state(core)),
            Self::OnSite(on_site) => Box::new(separate::Separate::new(core, on_site)),
            Self::Direct(simulator) => Box::new(separate::Separate::new(core, simulator)),
        }
    }

    /// Whether it was fitted beforehand, so that [`mean_only`](Self::mean_only) exists.
    pub(crate) fn is_held(&self) -> bool {
        matches!(self, Self::OnSite(_) | Self::Global(Global { held: Some(_), .. }))
    }

    /// A state whose covariance is a given matrix, or zero.
    pub(crate) fn mean_only<'a>(
        &'a self,
        core: &'a Core,
        covariance: Option<&'a Dense>,
    ) -> Option<Box<dyn State + 'a>> {
        let terms = match self {
            Self::Global(global) => vec![global.mean_term(core)?],
            Self::OnSite(on_site) => {
                on_site.sites.iter().map(Site::mean_term).collect::<Option<_>>()?
            }
            Self::Direct(_) => return None,
        };
        Some(Box::new(mean_only::MeanOnly::new(&core.layout, terms, covariance)))
    }

    pub(crate) fn on_site(&self) -> Option<&OnSite> {
        if let Self::OnSite(on_site) = self { Some(on_site) } else { None }
    }
}

/// One chain's scratch space for a surrogate. `values` are all the model's, as `Layout` orders
/// them; methods other than `update` refer to those of its latest call.
pub(crate) trait State {
    /// Writes the mean at each site, and returns the log-likelihood of the runs, if the model counts it.
    fn update(&mut self, values: &[f64], mean: &mut [f64]) -> Option<f64>;

    /// Adds the covariance among the sites to a lower triangle.
    fn add_covariance(&self, values: &[f64], matrix: &mut Dense);

    /// Adds to the gradient, given `g = ∂ℓ/∂mean` and `excess = −2 ∂ℓ/∂covariance`.
    fn add_gradient(&mut self, values: &[f64], g: &[f64], excess: &Dense, gradient: &mut [f64]);

    /// Keeps the latest results, whatever is evaluated next.
    fn pin(&mut self);

    fn covariance_varies(&self) -> bool {
        true
    }

    /// Announces the values that will come next, where a batch is cheaper.
    fn prefetch(&mut self, _values: &[Vec<f64>]) {}

    /// The mean and variance of the surrogate at one site.
    fn at_site(&self, _site: usize) -> Option<(f64, f64)> {
        None
    }

    /// The surrogate at other scaled points, whose calibration inputs are κ unless they have their own.
    fn extend(&self, _values: &[f64], _points: &nalgebra::DMatrix<f64>) -> Option<Extension> {
        None
    }
}

/// A Gaussian quantity at new points, before the observations are taken into account.
pub(crate) struct Extension {
    pub(crate) mean: Vec<f64>,
    pub(crate) variance: Vec<f64>,
    /// The covariance of each point (down) with each site (across).
    pub(crate) cross: Dense,
}

impl Extension {
    pub(crate) fn zero(points: usize, sites: usize) -> Self {
        Self {
            mean: vec![0.0; points],
            variance: vec![0.0; points],
            cross: Dense::zeros(points, sites),
        }
    }
}
