//! A surrogate's loadings, seen through the rest of the sites' covariance.
//!
//! That covariance is `D + Mᵀ M + Uᵀ V U`. The *base* `D = L Lᵀ` is the bias's and the errors'. `U` has the loadings
//! that have blocks in `V`, and `M` the others. All that does not depend on `V` is computed here.

use fbc_core::rand::Rng;
use fbc_gp::linalg::Dense;
use fbc_gp::linalg::Side::{Plain, Transposed};

use super::traits::SiteErrors;
use crate::parts::LowRank;
use crate::posterior::latent::Latent;

/// How far a solver may be from exact.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    /// The shares of the least noise variance by which it may miss a covariance of the base, and below which it leaves out a
    /// minor error.
    pub(super) of_base: f64,
    pub(super) of_minor: f64,
    /// The sites of a curve that may share one value of its discrepancy.
    pub(super) bin: usize,
}

/// A way to factor `D`.
pub(super) trait Base: Send + Sync + 'static {
    type Factor: Clone;

    /// `L` and `log det D`.
    fn factor(
        &self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        accuracy: Accuracy,
    ) -> Option<(Self::Factor, f64)>;

    /// The operations that bins of this size save.
    fn saving(&self, _bin: usize) -> f64 {
        0.0
    }

    /// Applies `L⁻¹` to each row.
    fn whiten(&self, factor: &Self::Factor, rows: &mut Dense);

    /// Applies `L⁻ᵀ`.
    fn unwind(&self, factor: &Self::Factor, rows: &mut Dense);

    /// Applies `L`, where there are no intercepts.
    fn colour(&self, factor: &Self::Factor, white: Vec<f64>) -> Vec<f64>;

    /// The order of the largest dense matrix that it factors.
    fn order(&self) -> usize {
        0
    }

    /// The diagonal of `D` at a `group` of sites, if `D` ties those to no others.
    fn variances_apart(
        &self,
        _: &Self::Factor,
        _: &Latent<'_>,
        _group: &[usize],
    ) -> Option<Vec<f64>> {
        None
    }

    /// A draw of the bias about its mean, if the errors are independent with these variances.
    fn draw_bias(
        &self,
        _: &Latent<'_>,
        _noise: &[f64],
        _share: f64,
        _: &mut dyn Rng,
    ) -> Option<Vec<f64>> {
        None
    }

    /// The derivatives in the errors' variances, in the bias's arguments and in the errors' persistence, where `C⁻¹ − g gᵀ = L⁻ᵀ (I − rowsᵀ rows) L⁻¹`.
    fn gradient(
        &self,
        _: &Self::Factor,
        _: &Latent<'_>,
        _rows: Dense,
        _g: &[f64],
    ) -> Option<[Vec<f64>; 3]> {
        None
    }
}

/// With `Z = U L⁻ᵀ` and `Y = M L⁻ᵀ`, and `F Fᵀ = I + Y Yᵀ`:
#[derive(Clone)]
pub(super) struct Projection {
    /// The rows of `U`, and then those of `M` that count.
    pub(super) loadings: Dense,
    /// `B = F⁻¹ Y`, so that `(I + Yᵀ Y)⁻¹ = I − Bᵀ B`.
    pub(super) minor: Dense,
    /// `Z (I − Bᵀ B)`, and that times `Zᵀ`.
    pub(super) major: Dense,
    pub(super) gram: Dense,
    /// `log det (I + Y Yᵀ)`.
    pub(super) log_determinant: f64,
}

impl Projection {
    /// It leaves out each minor row whose squared norm is below the `floor`.
    pub(super) fn new(
        form: &LowRank<'_>,
        sites: usize,
        floor: f64,
        whiten: impl Fn(&mut Dense),
    ) -> Option<Self> {
        let negligible =
            form.minor.len() - form.minor.partition_point(|&variance| variance > floor);
        let count = form.loadings.rows().saturating_sub(negligible);
        let of_blocks: usize = form.blocks.iter().map(|block| block.nrows()).sum();
        let loadings =
            if count > 0 { form.loadings.row_range(0..count) } else { Dense::zeros(0, sites) };
        let mut whitened = loadings.clone();
        whiten(&mut whitened);
        let (plain, others) =
            (whitened.row_range(0..of_blocks), whitened.row_range(of_blocks..count));

        let mut factor = Dense::from_fn(others.rows(), others.rows(), |i, j| f64::from(i == j));
        factor.add_lower_product(1.0, Plain(&others), Transposed(&others));
        factor.factorise().then_some(())?;
        let mut minor = others;
        factor.forward_columns(&mut minor);
        let mut major = plain.clone();
        major.add_product(
            -1.0,
            Plain(&Dense::product(Plain(&plain), Transposed(&minor))),
            Plain(&minor),
        );
        let mut gram = Dense::product(Plain(&major), Transposed(&plain));
        gram.mirror();
        Some(Self { loadings, minor, major, gram, log_determinant: factor.log_determinant() })
    }
}
