//! The runs, the parameters, and the factor of the runs' correlation.

use std::sync::Arc;

use fbc_core::{Result, Support, ensure};
use fbc_gp::internal::{Composition, Guess, Surface};
use fbc_gp::linalg::Dense;
use fbc_gp::{Distances, Kernel, Pairs};
use nalgebra::DMatrix;

use crate::data::{Study, present};
use crate::parts::bias::gp::with_categories;
use crate::parts::{Declaration, Preset, Role};

/// Added to every nugget.
pub(super) const JITTER: f64 = 1e-10;

/// Where the parameters are among the arguments. The kernel's come last, and then κ, so that what a
/// cache depends on is one slice.
pub(super) const VARIANCE: usize = 0;
pub(super) const MEAN: usize = 1;
pub(super) const NUGGET: usize = 2;
pub(super) const KERNEL: usize = 3;

/// `muS + η(x, u)` with `η ~ GP(0, sigma2S · R_S)`. The runs' variance gains `sigma2S · (nugget + 1e-10)`.
pub struct GlobalGp {
    pub(super) kernel: Arc<dyn Kernel>,
    pub(super) parameters: Vec<Declaration>,
    pub(super) name: String,
    pub(super) x: DMatrix<f64>,
    pub(super) y: Vec<f64>,
    /// What each run's variance gains beyond that. Empty if none gains any.
    pub(super) run_variances: Vec<f64>,
    pub(super) search: Search,
    /// The parts of a kernel that an automatic fit has made, and the fast path of its mean.
    pub(super) composition: Option<Composition>,
    pub(super) surface: Option<Surface>,
    pub(super) fitted: Option<Fitted>,
    /// Among the runs, for all chains.
    pub(super) distances: Distances,
}

/// Where the search for the hyperparameters starts.
pub(crate) enum Search {
    /// At enough points to find the highest likelihood.
    Thorough,
    /// At a smooth and a rough function.
    Quick,
    /// At a guess, whose prior it heeds.
    Near(Guess),
}

/// `L` with `L Lᵀ = K = R_ss + (nugget + jitter) I`, and `log det K`.
pub(super) type Factor = (Dense, f64);

/// What all chains share when none of the parameters is free.
pub(super) struct Fitted {
    pub(super) factor: Factor,
    pub(super) parameters: Vec<f64>,
    /// `K⁻¹ (y − muS)`.
    pub(super) weights: Vec<f64>,
    /// The rows `L⁻¹ y` and `L⁻¹ 1`.
    pub(super) whitened: Dense,
}

impl GlobalGp {
    /// With this kernel for `R_S`, and the preset's priors.
    pub fn new(study: &Study, kernel: Arc<dyn Kernel>, preset: Preset) -> Result<Self> {
        let (x, y) = study.runs();
        let name = format!("a Gaussian process, {} kernel", kernel.name());
        ensure!(
            !y.is_empty(),
            "these data have no simulator runs, so only a direct model can use them"
        );
        let kernel = with_categories(study, kernel, x.ncols());
        let nugget = preset.choose(("lognormal", &[-14.0, 4.0]), ("fixed", &[1e-8]))?;
        let mut parameters = vec![
            preset.variance("sigma2S", &[0.0, 2.0])?,
            Declaration::new("muS", Support::REAL, fbc_core::prior::Fixed::new(0.0)?)
                .with_role(Role::Mean),
            Declaration::new("nugget", Support::NON_NEGATIVE, nugget).with_role(Role::Nugget),
        ];
        parameters.extend(Declaration::of_kernel(&kernel, x.ncols(), "S", preset)?);
        let of_runs = |all: &[f64]| present(study.data().sim()).map(|row| all[row]).collect();
        let run_variances = study.run_variances().map(of_runs).unwrap_or_default();
        Ok(Self {
            kernel,
            parameters,
            name,
            x,
            y,
            run_variances,
            search: Search::Thorough,
            composition: None,
            surface: None,
            fitted: None,
            distances: Distances::default(),
        })
    }

    pub(super) fn pairs(&self) -> Pairs<'_> {
        Pairs::within(&self.x, self.x.ncols())
    }

    /// Factors the runs and solves for their weights. `None` if `K` is singular.
    pub(super) fn solve(&self, parameters: &[f64]) -> Option<Fitted> {
        let mut factor = (Dense::zeros(self.y.len(), self.y.len()), 0.0);
        let pairs = self.pairs().correlate(&self.kernel, &parameters[KERNEL..]);
        self.factorise(&pairs, parameters, &mut factor).then(|| {
            let mut weights: Vec<f64> = self.y.iter().map(|y| y - parameters[MEAN]).collect();
            factor.0.solve(&mut weights);
            let mut whitened =
                Dense::from_fn(2, self.y.len(), |row, i| if row == 0 { self.y[i] } else { 1.0 });
            factor.0.forward_rows(&mut whitened);
            Fitted { factor, parameters: parameters.to_vec(), weights, whitened }
        })
    }

    /// Where the parameters that `K` depends on start.
    pub(super) fn first_of_factor(&self) -> usize {
        if self.run_variances.is_empty() { NUGGET } else { VARIANCE }
    }

    /// Factors the correlation of points that start with the runs.
    pub(super) fn factorise(
        &self,
        pairs: &[f64],
        parameters: &[f64],
        (matrix, log_determinant): &mut Factor,
    ) -> bool {
        matrix.set_symmetric(pairs, 1.0 + parameters[NUGGET] + JITTER);
        for (i, variance) in self.run_variances.iter().enumerate() {
            matrix[(i, i)] += variance / parameters[VARIANCE];
        }
        let definite = matrix.factorise();
        *log_determinant = matrix.log_determinant();
        definite
    }
}
