//! What stands for the simulator.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fbc_core::{Error, Result};
use fbc_gp::linalg::Dense;
use fbc_mcmc::Warning;
use nalgebra::DMatrix;

use super::error_process::ErrorProcess;
use crate::data::{Basis, Point, Points, Study, describe};
use crate::parts::state::dense_joint;
use crate::parts::tools::pointwise::pointwise;
use crate::parts::{Declaration, Extension, JointProcess, Site, State};
use crate::work::Workers;

/// Roughly the operations that one input adds to a correlation.
pub(crate) const PER_CORRELATION: usize = 40;

/// Functions drawn from a surrogate. Given scaled inputs, a point in each row, it returns each
/// function's values there.
pub type Realisations<'a> = Box<dyn Fn(&DMatrix<f64>) -> Vec<Vec<f64>> + Sync + 'a>;

/// An emulator of the simulator: a Gaussian belief about it, given its runs. Everything is on the model's scale; for a
/// surrogate in the user's units, see [`Emulator`](crate::parts::Emulator) and [`ResponseEmulator`](crate::parts::ResponseEmulator).
///
/// With several responses, one is bound to each of their principal [`Components`], or a single one
/// [to them all](crate::Builder::response_surrogate).
///
/// | to | implement |
/// |---|---|
/// | calibrate and predict | [`predict`](Self::predict), which alone is required |
/// | describe its errors | `covariance`, `roughness` |
/// | give it parameters | `parameters`, `log_likelihood`, `fit` |
/// | have it checked, and reported | `learns_from_runs`, `leave_one_out`, `is_exact`, `review`, `name` |
/// | get sensitivity indices, and suggested runs | `realisations`, `error_process` |
/// | make it fast | `state`, `mean_state`, `suits_other_sites`, `error_rank`, `cost`, `cost_of_parameters`, `site_wise` |
#[doc(alias = "emulator")]
pub trait Surrogate: Send + Sync {
    /// The mean and variance of the simulator's response at one point, or `None` where it fails.
    /// That rejects the proposal that asked for it.
    fn predict(&self, parameters: &[f64], at: Point<'_>) -> Option<(f64, f64)>;

    /// The covariance of its errors at two different points. The default is 0.
    fn covariance(&self, _parameters: &[f64], _a: Point<'_>, _b: Point<'_>) -> f64 {
        0.0
    }

    /// The nugget variance: that of the simulator's scatter about what [`predict`](Self::predict) describes.
    /// With one response it passes for noise; several share it. The default is 0.
    #[doc(alias = "nugget")]
    fn roughness(&self, _parameters: &[f64]) -> f64 {
        0.0
    }

    /// Its parameters. The default is none.
    fn parameters(&self) -> Vec<Declaration> {
        Vec::new()
    }

    /// The log-likelihood of the runs, if they are to inform its parameters. The default is 0.
    fn log_likelihood(&self, _parameters: &[f64]) -> f64 {
        0.0
    }

    /// Does any long work, once the model's settings have been checked.
    fn fit(&mut self, _fitting: &mut Fitting<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether all that it knows comes from its study's runs. If so it is cross-validated by binding and fitting it
    /// again, to studies that lack some of them.
    fn learns_from_runs(&self) -> bool {
        false
    }

    /// The mean and variance of each run given the others, if it can tell. Of very many it may skip some, with NaN.
    fn leave_one_out(&self, _parameters: &[f64]) -> Option<Result<Vec<(f64, f64)>>> {
        None
    }

    /// Whether it is the simulator itself, which needs no runs nearby and may be expensive to call.
    fn is_exact(&self) -> bool {
        false
    }

    /// Its warnings about a fit, given the posterior medians of its parameters and then κ, and the
    /// variance of the noise in each site's average.
    fn review(&self, _arguments: &[f64], _noise: &[f64]) -> Vec<Warning> {
        Vec::new()
    }

    /// The name that a saved fit records. The default is the type's.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }

    /// One random function for each set of parameters, if it can draw them. Sensitivity needs them.
    fn realisations<'a>(
        &'a self,
        _study: &Study,
        _parameters: &[Vec<f64>],
        _seed: u64,
    ) -> Option<Result<Realisations<'a>>> {
        None
    }

    /// The Gaussian process that its errors follow, if there is one. Suggesting runs needs it. It is
    /// first asked for one that holds everywhere, with no points. If there is none, it is asked for each
    /// field site, with the points there that it must hold `near`.
    fn error_process(&self, _parameters: &[f64], _near: &[Point<'_>]) -> Option<ErrorProcess> {
        None
    }

    /// One chain's scratch space. The default calls the methods above for each site and pair.
    fn state<'a>(&'a self, study: &'a Study) -> Box<dyn State + 'a> {
        plain_surrogate(self, study)
    }

    /// A state that gives the means alone, much faster, if none of its parameters is free. Searches
    /// and [`Screened`](fbc_mcmc::Screened) use it.
    fn mean_state<'a>(&'a self, _study: &'a Study) -> Option<Box<dyn State + 'a>> {
        None
    }

    /// Whether its states take their sites from the study that they are given, which may then have other observations of the same
    /// runs. Each [group](crate::Data::with_groups) gets a state of its own, and without this the default one.
    fn suits_other_sites(&self) -> bool {
        false
    }

    /// About how many sources of error all outputs at one setting of the inputs share, if its state gives their
    /// covariance in [low rank](State::low_rank). Long curves then take linear time.
    fn error_rank(&self) -> Option<usize> {
        None
    }

    /// Roughly the multiplications that a new κ costs, if it can tell. It guides the choice of sampler.
    fn cost(&self, _study: &Study) -> Option<usize> {
        None
    }

    /// The same for new values of all its parameters.
    fn cost_of_parameters(&self, _study: &Study) -> Option<usize> {
        None
    }

    /// Itself, if each site has an expensive surrogate of its own.
    fn site_wise(&self) -> Option<&dyn SiteWise> {
        None
    }

    /// The principal components that it is made of. Only [`Components`] has any.
    fn components(&self) -> Option<&Components> {
        None
    }
}

/// The principal-component surrogate of several responses: `Σ φ_k w_k(x, u)` on a [`Basis`], with an independent surrogate
/// for each weight `w_k`.
///
/// What those cannot know, their [nugget variance](Surrogate::roughness) and the dropped components, is an
/// error that all outputs at the same inputs share.
#[doc(alias = "PCA")]
pub struct Components {
    pub(crate) study: Study,
    pub(crate) basis: Arc<Basis>,
    pub(crate) parts: Vec<Component>,
    /// The kept loadings at the study's sites, a component in each column.
    pub(crate) loadings: Dense,
    /// The dropped ones, a site in each column.
    pub(crate) dropped: DMatrix<f64>,
    /// Their covariance, which long curves never need.
    pub(crate) rest: OnceLock<Dense>,
    /// The loadings and the minor variances of its [`LowRank`](crate::parts::LowRank) form, which they alone need.
    pub(crate) low_rank: OnceLock<Option<(Dense, Vec<f64>)>>,
    /// For each site, which of the components' own sites has its experimental inputs.
    pub(crate) input_of: Vec<usize>,
    /// Components share no sites among a team.
    pub(crate) alone: Workers,
    pub(crate) name: String,
}

pub(crate) struct Component {
    pub(crate) study: Study,
    pub(crate) surrogate: Arc<dyn Surrogate>,
    /// Its parameters among all.
    pub(crate) parameters: Range<usize>,
}

/// A surrogate without parameters whose sites are independent. The model evaluates it in batches,
/// divides the sites among a team, and finds the optimum of the means before it samples.
pub trait SiteWise: Send + Sync {
    /// The mean and variance at one field site, for each of these values of κ. NaN marks a failure.
    fn moments(&self, site: usize, kappas: &[Vec<f64>]) -> Vec<(f64, f64)>;

    /// The field site that these scaled experimental inputs count as.
    fn site_at(&self, x: &[f64]) -> Option<usize>;

    /// Readies each member for its own sites, which are those that [`Workers::share`] gives it.
    fn prepare(&self, _workers: &Workers) -> Result<()> {
        Ok(())
    }

    /// A surrogate for those of the `points` that are no field sites, given a table of further `runs`.
    /// `None`, the default, says that this one predicts there.
    fn further(
        &self,
        _study: &Study,
        _points: &Points,
        _runs: Option<&DMatrix<f64>>,
    ) -> Result<Option<Box<dyn Surrogate>>> {
        Ok(None)
    }

    /// Its sites, if they are the built-in Gaussian processes, which are saved and plotted.
    fn sites(&self) -> Option<&[Site]> {
        None
    }
}

/// What [`Surrogate::fit`] works with.
#[non_exhaustive]
pub struct Fitting<'a> {
    /// The data.
    pub study: &'a Study,
    /// For work in parallel, and its progress. Every member of a team calls `fit`.
    pub workers: &'a Workers,
    /// Whether it is to fit its parameters to the runs alone, and set all of [`values`](Self::values).
    pub modular: bool,
    /// Its parameters, with the user's priors. Each domain is cut to its prior's support.
    pub parameters: Vec<Declaration>,
    /// The value of each one that is fixed. Setting another fixes that too.
    pub values: Vec<Option<f64>>,
    /// Warnings, for the model's warnings.
    pub warnings: Vec<Warning>,
}

pub(crate) fn plain_surrogate<'a, S: Surrogate + ?Sized>(
    surrogate: &'a S,
    study: &'a Study,
) -> Box<dyn State + 'a> {
    let (sites, count) = (study.sites(), surrogate.parameters().len());
    pointwise(sites.len(), move |arguments, moments| {
        let (values, kappa) = arguments.split_at(count);
        for j in 0..sites.len() {
            let (at, column) = (sites.get(j, kappa), moments.covariance.column_mut(j));
            (moments.mean[j], column[j]) = surrogate.predict(values, at).filter(is_sound)?;
            for (i, entry) in column.iter_mut().enumerate().skip(j + 1) {
                *entry = surrogate.covariance(values, sites.get(i, kappa), at);
            }
        }
        moments.log_likelihood = surrogate.log_likelihood(values);
        Some(())
    })
}

fn is_sound((mean, variance): &(f64, f64)) -> bool {
    (mean + variance).is_finite()
}

/// A state's extension, or else that of the required methods.
pub(crate) fn extend_surrogate(
    (surrogate, state): (&dyn Surrogate, &dyn State),
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Result<Extension> {
    let plain = || surrogate_extension(surrogate, study, arguments, points);
    let (values, kappa) = arguments.split_at(arguments.len() - study.data().calibration().len());
    let covariance =
        |i, j| surrogate.covariance(values, points.get(i, kappa), points.get(j, kappa));
    Ok(state.extend(arguments, points).map_or_else(plain, Ok)?.completed(points, covariance))
}

/// A state's joint process, or else that of its extension.
pub(crate) fn joint_surrogate<'a>(
    (surrogate, state): (&dyn Surrogate, &'a dyn State),
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Result<Box<dyn JointProcess + 'a>> {
    let extend = |points: &Points| extend_surrogate((surrogate, state), study, arguments, points);
    let dense = || dense_joint((state, arguments), (study.sites().len(), points), extend);
    state.joint(arguments, points).unwrap_or_else(dense)
}

pub(crate) fn surrogate_extension(
    surrogate: &dyn Surrogate,
    study: &Study,
    arguments: &[f64],
    points: &Points,
) -> Result<Extension> {
    let (values, kappa) = arguments.split_at(arguments.len() - study.data().calibration().len());
    let mut extension = Extension::zero(points.len(), study.sites().len());
    for k in 0..points.len() {
        let at = points.get(k, kappa);
        let (mean, variance) = surrogate.predict(values, at).filter(is_sound).ok_or_else(|| {
            let inputs = at.given_x.iter().copied().chain(study.unscale(at.u));
            Error::Numerical(format!(
                "the simulator failed at {}",
                describe(study.data().inputs(), inputs)
            ))
        })?;
        (extension.mean[k], extension.variance[k]) = (mean, variance);
        for j in 0..study.sites().len() {
            // The error at a field site is the one that its observations share.
            let site = study.sites().get(j, kappa);
            extension.cross[(k, j)] =
                if site == at { variance } else { surrogate.covariance(values, at, site) };
        }
    }
    Ok(extension)
}
