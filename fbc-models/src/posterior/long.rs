//! One chain's factor of the covariance `D + Uᵀ V U` of [`LongCurves`].
//!
//! With `Z` the rows of `U` whitened by `D`, and `V = T Tᵀ`, Woodbury's identity leaves only the small
//! matrix `I + Tᵀ Z Zᵀ T` to factor. A new κ changes `V` alone.

use fbc_core::Generator;
use fbc_core::internal::gaussian;
use fbc_gp::internal::semidefinite_root;
use fbc_gp::linalg::{Dense, Side, axpy, dot};
use nalgebra::DMatrix;

use super::explained::Explained;
use super::long_curves::{Base, LongCurves};
use crate::parts::Memo;

/// The shares of the noise's variance that a draw may have, the least that can be factored.
const TRACES: [f64; 2] = [1e-4, 1e-2];

#[derive(Clone)]
struct Whitened {
    base: Base,
    /// `Z`, and `Z Zᵀ`.
    rows: Dense,
    gram: Dense,
}

pub(super) struct Long<'a> {
    curves: &'a LongCurves,
    /// Whether the surrogate's errors count, and whether the bias does.
    pub(super) with_errors: bool,
    with_bias: bool,
    whitened: Memo<Whitened>,
    /// The blocks of `T`, one for each component.
    roots: Vec<DMatrix<f64>>,
    factor: Dense,
    /// The residuals.
    residuals: Explained,
}

impl<'a> Long<'a> {
    pub(super) fn new(curves: &'a LongCurves) -> Self {
        let none = || Dense::zeros(0, 0);
        Self {
            curves,
            with_errors: true,
            with_bias: true,
            whitened: Memo::new(Whitened { base: Base::default(), rows: none(), gram: none() }),
            roots: Vec::new(),
            factor: none(),
            residuals: Explained { whitened: none(), taken: none() },
        }
    }

    pub(super) fn without_bias(self) -> Self {
        Self { with_errors: self.with_errors, with_bias: false, ..Self::new(self.curves) }
    }

    /// `log det C + rᵀ C⁻¹ r`. `D` is kept under `key`, and `weights` adds their covariance to a matrix.
    pub(super) fn deviance(
        &mut self,
        (key, bias, noise): (&[f64], &[f64], impl FnOnce() -> Vec<f64>),
        weights: impl FnOnce(&mut Dense),
        residuals: &[f64],
    ) -> Option<f64> {
        let Self { curves, with_errors, with_bias, .. } = *self;
        let Whitened { base, gram, .. } = self.whitened.update(key, |own| {
            let noise = noise();
            let Some(base) = curves.base(with_bias.then_some(bias), &noise) else { return false };
            let mut rows =
                if with_errors { curves.rows(&noise) } else { Dense::zeros(0, noise.len()) };
            curves.whiten(&base, &mut rows);
            let mut gram = Dense::zeros(rows.rows(), rows.rows());
            gram.set_lower_product(Side::Plain(&rows), Side::Transposed(&rows));
            gram.mirror();
            *own = Whitened { base, rows, gram };
            true
        })?;
        let (components, places) = if with_errors { curves.shape } else { (0, 0) };
        let mut among = Dense::zeros(components * places, components * places);
        weights(&mut among);
        let root = |k: usize| {
            let own =
                DMatrix::from_fn(places, places, |s, t| among[(k * places + s, k * places + t)]);
            semidefinite_root(&own, own.diagonal().max().max(0.0))
        };
        self.roots = (0..components).map(root).collect();
        self.factor = mix(&self.roots, &mix(&self.roots, gram).transposed());
        (0..gram.rows()).for_each(|i| self.factor[(i, i)] += 1.0);
        self.factor.factorise().then_some(())?;
        let log_determinant = base.log_determinant + self.factor.log_determinant();
        self.residuals = self.explain(Dense::from_fn(1, residuals.len(), |_, i| residuals[i]));
        Some(log_determinant + self.residuals.variances()[0])
    }

    pub(super) fn explain(&self, mut rows: Dense) -> Explained {
        let own = self.whitened.active();
        self.curves.whiten(&own.base, &mut rows);
        let mut along = Dense::zeros(rows.rows(), own.rows.rows());
        along.set_product(Side::Plain(&rows), Side::Transposed(&own.rows));
        let mut taken = mix(&self.roots, &along);
        (taken.columns() > 0).then(|| self.factor.forward_rows(&mut taken));
        Explained { whitened: rows, taken }
    }

    /// `rows · C⁻¹`.
    pub(super) fn solve_rows(&self, rows: Dense) -> Dense {
        let (Explained { mut whitened, mut taken }, own) =
            (self.explain(rows), self.whitened.active());
        if taken.columns() > 0 {
            self.factor.backward_rows(&mut taken);
            let mut lost = Dense::zeros(whitened.rows(), whitened.columns());
            lost.set_product(
                Side::Plain(&mix(&self.transposed_roots(), &taken)),
                Side::Plain(&own.rows),
            );
            (0..lost.columns()).for_each(|j| axpy(-1.0, lost.column(j), whitened.column_mut(j)));
        }
        self.curves.unwind(&own.base, &mut whitened);
        whitened
    }

    /// A draw of the surrogate's error plus the bias with these parameters, about their means. A sweep needs some noise
    /// to factor, so the draw has a trace of the `noise` too.
    pub(super) fn draw(
        &self,
        bias: &[f64],
        noise: &[f64],
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let with_trace = |share: f64| {
            self.curves.base(Some(bias), &noise.iter().map(|x| share * x).collect::<Vec<_>>())
        };
        let (base, rows) = (TRACES.into_iter().find_map(with_trace)?, self.curves.rows(noise));
        let mut draw: Vec<f64> = noise.iter().map(|_| gaussian(rng)).collect();
        self.curves.colour(&base, &mut draw);
        let white: Vec<f64> = (0..rows.rows()).map(|_| gaussian(rng)).collect();
        let weights =
            mix(&self.transposed_roots(), &Dense::from_fn(1, white.len(), |_, k| white[k]));
        let weights = weights.transposed();
        (0..draw.len()).for_each(|i| draw[i] += dot(weights.column(0), rows.column(i)));
        Some(draw)
    }

    /// The blocks of `Tᵀ`.
    fn transposed_roots(&self) -> Vec<DMatrix<f64>> {
        let square = |root: &DMatrix<f64>| root.clone().resize_horizontally(root.nrows(), 0.0);
        self.roots.iter().map(|root| square(root).transpose()).collect()
    }

    pub(super) fn residuals(&self) -> &Explained {
        &self.residuals
    }

    pub(super) fn pin(&mut self) {
        self.whitened.pin();
    }
}

/// `rows · T`, where `T` has the `roots` down its diagonal, padded with zeros, and then ones.
fn mix(roots: &[DMatrix<f64>], rows: &Dense) -> Dense {
    let mut out = rows.clone();
    for (k, root) in roots.iter().enumerate() {
        let first = k * root.nrows();
        (0..root.nrows()).for_each(|j| out.column_mut(first + j).fill(0.0));
        for (j, column) in root.column_iter().enumerate() {
            column.iter().enumerate().for_each(|(s, &entry)| {
                axpy(entry, rows.column(first + s), out.column_mut(first + j))
            });
        }
    }
    out
}
