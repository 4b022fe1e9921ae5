//! What is fixed in the covariance of long curves.
//!
//! It is `D + Uᵀ V U`. `D`, the bias and the noise, is a [`Sweep`] for each response. The rows of `U`
//! are each component's loadings at each place, and `V` is the covariance of their weights.

use std::ops::Range;
use std::sync::Arc;

use fbc_core::Result;
use fbc_gp::internal::{Series, Sweep, semidefinite_root};
use fbc_gp::linalg::Dense;
use fbc_gp::{Kernel, correlation_matrix};
use nalgebra::DMatrix;

use crate::data::{distinct_rows, principal_axes};
use crate::parts::{Components, Declaration, GpBias, View, with_categories};

/// A dropped component is left out if its variance is below this share of the least noise.
const NEGLIGIBLE: f64 = 1e-8;

pub(crate) struct LongCurves {
    curves: Vec<Curve>,
    /// Of the bias, on one input.
    kernel: Arc<dyn Kernel>,
    /// The components and the places, whose product is the number of weights.
    pub(super) shape: (usize, usize),
    /// `U`: the weights' rows, and then the dropped components' principal axes at each place.
    rows: Dense,
    /// The variances along those axes, from the largest down.
    dropped: Vec<f64>,
}

/// One response's sites, in the order of the index. A scalar's all have the index 0.
struct Curve {
    sites: Vec<usize>,
    times: Vec<f64>,
    places: Vec<usize>,
    /// Each place's inputs, all at the same index.
    x: DMatrix<f64>,
    /// The kernel on those, and which of its hyperparameters belong to the index.
    kernel: Arc<dyn Kernel>,
    of_index: Vec<usize>,
    /// Among the bias's parameters.
    own: Range<usize>,
}

/// `D`, for some values of the bias's and the noise's parameters.
#[derive(Clone, Default)]
pub(super) struct Base {
    /// None for a response without a process, which is whitened by `roots` alone.
    sweeps: Vec<Option<Sweep>>,
    roots: Vec<f64>,
    pub(super) log_determinant: f64,
}

impl LongCurves {
    /// `bias` are the parameters of the responses' [`GpBias`]es, if they have any.
    pub(crate) fn new(
        views: &[View],
        kernel: Arc<dyn Kernel>,
        bias: &[Declaration],
        layer: Option<&Components>,
    ) -> Result<Self> {
        let mut end = 0;
        let curve = |(response, view): (usize, &View)| {
            let (is_curve, count) =
                (view.is_curve(), bias.iter().filter(|own| own.group == Some(response)).count());
            let (mut x, width) =
                (view.study.sites().matrix().clone(), view.study.sites().matrix().ncols());
            let mut times = vec![0.0; x.nrows()];
            if is_curve {
                times.swap_with_slice(x.column_mut(width - 1).as_mut_slice());
            }
            let ((firsts, places), kernel) =
                (distinct_rows(&x), with_categories(&view.study, kernel.clone()));
            let mut order: Vec<usize> = (0..times.len()).collect();
            order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
            let inputs =
                kernel.hyperparameters(width).into_iter().map(|own| own.input()).enumerate();
            end += count;
            Curve {
                sites: order.iter().map(|&i| view.sites[i]).collect(),
                times: order.iter().map(|&i| times[i]).collect(),
                places: order.iter().map(|&i| places[i]).collect(),
                x: x.select_rows(&firsts),
                of_index: inputs
                    .filter(|own| is_curve && own.1 == Some(width - 1))
                    .map(|own| own.0)
                    .collect(),
                kernel,
                own: end - count..end,
            }
        };
        let curves: Vec<Curve> = views.iter().enumerate().map(curve).collect();
        let sites = curves.iter().map(|own| own.sites.len()).sum();
        let Some(layer) = layer else {
            return Ok(Self {
                curves,
                kernel,
                shape: (0, 0),
                rows: Dense::zeros(0, sites),
                dropped: Vec::new(),
            });
        };
        let ((places, loadings, dropped), count) = (layer.at_sites(), layer.place_count());
        let (mut axes, weights) = (Vec::new(), loadings.columns() * count);
        for place in (0..count).filter(|_| dropped.nrows() > 0) {
            let own: Vec<usize> = (0..sites).filter(|&i| places[i] == place).collect();
            let (variances, rows) = principal_axes(&dropped.select_columns(&own))?;
            for (variance, row) in variances.into_iter().zip(rows.row_iter()) {
                let mut axis = vec![0.0; sites];
                own.iter().zip(&row).for_each(|(&i, &entry)| axis[i] = entry);
                axes.push((variance, axis));
            }
        }
        axes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let rows =
            Dense::from_fn(weights + axes.len(), sites, |row, i| match row.checked_sub(weights) {
                Some(axis) => axes[axis].1[i],
                None => f64::from(places[i] == row % count) * loadings[(i, row / count)],
            });
        let dropped = axes.into_iter().map(|axis| axis.0).collect();
        Ok(Self { curves, kernel, shape: (loadings.columns(), count), rows, dropped })
    }

    /// `D`, from the bias's parameters, if it counts, and the noise's variance at each site.
    pub(super) fn base(&self, bias: Option<&[f64]>, noise: &[f64]) -> Option<Base> {
        let mut base =
            Base { roots: noise.iter().map(|own| own.sqrt()).collect(), ..Base::default() };
        for curve in &self.curves {
            let noise: Vec<f64> = curve.sites.iter().map(|&i| noise[i]).collect();
            let Some((variance, all)) =
                bias.and_then(|all| GpBias::process(&all[curve.own.clone()]))
            else {
                base.log_determinant += noise.iter().map(|own| own.ln()).sum::<f64>();
                base.sweeps.push(None);
                continue;
            };
            let root =
                semidefinite_root(&correlation_matrix(&curve.kernel, all, &curve.x).ok()?, 1.0)
                    * variance.sqrt();
            // At a scalar's one index, any hyperparameters give the correlation 1.
            let own: Vec<f64> = match curve.of_index.is_empty() {
                true => vec![1.0; self.kernel.hyperparameters(1).len()],
                false => curve.of_index.iter().map(|&k| all[k]).collect(),
            };
            let (kernel, times, sites) = (&*self.kernel, &curve.times, &curve.places);
            let sweep = Sweep::new(&Series {
                kernel,
                hyperparameters: &own,
                times,
                sites,
                root: &root,
                noise: &noise,
            })?;
            base.log_determinant += sweep.log_determinant;
            base.sweeps.push(Some(sweep));
        }
        base.log_determinant.is_finite().then_some(base)
    }

    /// The rows of `U` that matter beside this noise.
    pub(super) fn rows(&self, noise: &[f64]) -> Dense {
        let floor = NEGLIGIBLE * noise.iter().copied().fold(f64::INFINITY, f64::min);
        let count = self.shape.0 * self.shape.1 + self.dropped.partition_point(|&own| own > floor);
        let mut rows = Dense::zeros(count, noise.len());
        (0..noise.len())
            .for_each(|i| rows.column_mut(i).copy_from_slice(&self.rows.column(i)[..count]));
        rows
    }

    /// Applies the inverse of a root of `D` to each row.
    pub(super) fn whiten(&self, base: &Base, rows: &mut Dense) {
        self.divide(base, rows, Sweep::forward_rows);
    }

    /// Applies that inverse's transpose.
    pub(super) fn unwind(&self, base: &Base, rows: &mut Dense) {
        self.divide(base, rows, Sweep::backward_rows);
    }

    /// Applies the root itself.
    pub(super) fn colour(&self, base: &Base, values: &mut [f64]) {
        for (curve, sweep) in self.curves.iter().zip(&base.sweeps) {
            match sweep {
                Some(sweep) => sweep.colour(values, &curve.sites),
                None => curve.sites.iter().for_each(|&i| values[i] *= base.roots[i]),
            }
        }
    }

    fn divide(&self, base: &Base, rows: &mut Dense, solve: fn(&Sweep, &mut Dense, &[usize])) {
        if rows.rows() == 0 {
            return;
        }
        for (curve, sweep) in self.curves.iter().zip(&base.sweeps) {
            match sweep {
                Some(sweep) => solve(sweep, rows, &curve.sites),
                None => curve.sites.iter().for_each(|&i| {
                    rows.column_mut(i).iter_mut().for_each(|own| *own /= base.roots[i])
                }),
            }
        }
    }
}
