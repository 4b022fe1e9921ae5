//! One response's discrepancy as a process along its index.

use fbc_core::Support;
use fbc_core::stats::mean;
use fbc_gp::internal::{SemiseparableCholesky, Series};
use fbc_gp::linalg::{Dense, dot};
use fbc_gp::{Kernel, Pairs, Separability, SquaredExponential, correlation_matrix};
use nalgebra::DMatrix;

use crate::data::{distinct_rows, pick};
use crate::parts::{Bias, Persistence, Structure, View, add_chained};

/// The operations for the whole curve, for each site, and for each site and pair of distinct inputs.
const COSTS: [f64; 3] = [2e5, 3e4, 2e3];
/// In all, and at each distinct input.
const FEWEST_BINS: [usize; 2] = [100, 50];

/// The noise variances of all sites, and what persists along this curve.
pub(super) type Errors<'a> = (&'a [f64], Option<Persistence>);

/// Its sites, in the order of the index. A scalar's all have the index 0.
pub(super) struct Curve {
    pub(super) sites: Vec<usize>,
    times: Vec<f64>,
    /// The distinct experimental inputs, all at the same index, and which of them each site has.
    x: DMatrix<f64>,
    sets: Vec<usize>,
    /// Which of the kernel's hyperparameters shape it along the index. A scalar has none.
    of_index: Option<Vec<usize>>,
    /// The number of inputs, with the index.
    inputs: usize,
}

impl Curve {
    /// `None` unless the `kernel` is the product of one along the index and one among the distinct inputs.
    pub(super) fn new(view: &View, kernel: &dyn Kernel) -> Option<Self> {
        let mut x = view.study.sites().matrix().clone();
        let (mut times, width) = (vec![0.0; x.nrows()], x.ncols());
        if view.is_curve() {
            times.swap_with_slice(x.column_mut(width - 1).as_mut_slice());
        }
        let ((firsts, sets), inputs) = (distinct_rows(&x), width + usize::from(!view.is_curve()));
        let declared = match kernel.separability(inputs) {
            Separability::Product(_) => kernel.hyperparameters(width),
            Separability::Axial(_) if firsts.len() == 1 => kernel.hyperparameters(width),
            _ => return None,
        };
        let of_index = (0..declared.len())
            .filter(|&k| declared[k].input().is_none_or(|input| input + 1 == width));
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        Some(Self {
            sites: pick(&view.sites, &order),
            times: pick(&times, &order),
            x: x.select_rows(&firsts),
            sets: pick(&sets, &order),
            of_index: view.is_curve().then(|| of_index.collect()),
            inputs,
        })
    }

    /// The curve of its bins, each of about `size` neighbours with the same inputs, and the sites in each. `None` if those are few.
    pub(super) fn binned(&self, size: usize) -> Option<(Self, Vec<Vec<usize>>)> {
        let mut of_sets = vec![Vec::new(); self.x.nrows()];
        self.sets.iter().enumerate().for_each(|(k, &set)| of_sets[set].push(k));
        (self.of_index.is_some()
            && self.sites.len() >= size * FEWEST_BINS[0].max(FEWEST_BINS[1] * of_sets.len()))
        .then_some(())?;
        let bins = of_sets.iter().flat_map(|points| points.chunks(size));
        let mut bins: Vec<(f64, &[usize])> =
            bins.map(|bin| (mean(&pick(&self.times, bin)), bin)).collect();
        bins.sort_by(|a, b| a.0.total_cmp(&b.0));
        let curve = Self {
            sites: (0..bins.len()).collect(),
            times: bins.iter().map(|bin| bin.0).collect(),
            sets: bins.iter().map(|bin| self.sets[bin.1[0]]).collect(),
            x: self.x.clone(),
            of_index: self.of_index.clone(),
            inputs: self.inputs,
        };
        Some((curve, bins.iter().map(|bin| pick(&self.sites, bin.1)).collect()))
    }

    /// Roughly the operations of its factor and its gradient.
    pub(super) fn cost(&self) -> f64 {
        let of_pairs = self.of_index.as_ref().map_or(0.01, |_| 1.0) * self.x.nrows().pow(2) as f64;
        COSTS[0] + self.sites.len() as f64 * (COSTS[1] + COSTS[2] * of_pairs)
    }

    /// Has `work` look at the series of this `bias`, with the `noise` variances of all sites.
    fn with_series<T>(
        &self,
        bias: Structure<'_>,
        (noise, persistence): Errors<'_>,
        work: impl FnOnce(&Series<'_>) -> Option<T>,
    ) -> Option<T> {
        let (Self { times, sets: sites, .. }, noise) = (self, &pick(noise, &self.sites));
        let persistent = persistence.map(|Persistence { variance, length }| (variance, length));
        let Structure::Kernel(variance, whole, all) = bias else {
            let among = &DMatrix::zeros(self.x.nrows(), self.x.nrows());
            return work(&Series {
                kernel: &SquaredExponential,
                hyperparameters: &[1e-9],
                times,
                sites,
                among,
                noise,
                persistent,
            });
        };
        let (Separability::Product(kernel) | Separability::Axial(kernel)) =
            whole.separability(self.inputs)
        else {
            return None;
        };
        let among = &(correlation_matrix(whole, all, &self.x).ok()? * variance);
        // At a scalar's one index, any hyperparameters give the correlation 1.
        let hyperparameters: &[f64] = &match &self.of_index {
            Some(of_index) => pick(all, of_index),
            None => {
                kernel.hyperparameters(1).iter().map(|declared| declared.prior().start()).collect()
            }
        };
        work(&Series { kernel, hyperparameters, times, sites, among, noise, persistent })
    }

    /// It reproduces the covariance to this `share` of the least noise variance.
    pub(super) fn factor(
        &self,
        bias: Structure<'_>,
        noise: Errors<'_>,
        share: f64,
    ) -> Option<SemiseparableCholesky> {
        self.with_series(bias, noise, |series| SemiseparableCholesky::new(series, share))
    }

    /// The derivatives in the bias's variance and then its hyperparameters, given the `weights` of
    /// [`SemiseparableCholesky::gradient`], and those in the errors' persistence. It writes those in its sites' noise variances.
    pub(super) fn gradient(
        &self,
        (bias, noise): (Structure<'_>, Errors<'_>),
        (factor, weights): (&SemiseparableCholesky, &Dense),
        in_noise: &mut [f64],
    ) -> Option<(Vec<f64>, [f64; 2])> {
        let found = self.with_series(bias, noise, |series| {
            Some(factor.gradient(series, weights, &self.sites))
        })?;
        self.sites
            .iter()
            .zip(found.noise)
            .for_each(|(&site, derivative)| in_noise[site] = derivative);
        let Structure::Kernel(variance, whole, all) = bias else {
            return Some((Vec::new(), found.persistent));
        };
        let (pairs, mut gradient) =
            (Pairs::within(&self.x, self.x.ncols()), vec![0.0; 1 + all.len()]);
        let (mut correlations, mut values) = (whole.correlations(pairs), vec![0.0; pairs.count()]);
        correlations.fill(all, &mut values);
        let in_pair = |(s, t): (usize, usize)| found.among[(s, t)] + found.among[(t, s)];
        let mut in_pairs: Vec<f64> = pairs.indices().map(in_pair).collect();
        gradient[0] = found.among.trace() + dot(&in_pairs, &values);
        in_pairs.iter_mut().for_each(|derivative| *derivative *= variance);
        correlations.add_gradient(all, &values, &mut in_pairs, &mut gradient[1..]);
        for (&k, derivative) in self.of_index.iter().flatten().zip(found.hyperparameters) {
            gradient[1 + k] += derivative;
        }
        Some((gradient, found.persistent))
    }
}

/// The derivative in each `wanted` argument of one response's bias, from those in its structure and in the means of all sites.
///
/// A bias says what its arguments make of those, and not how. They are cheap, and mostly the arguments themselves, so
/// this last step takes differences.
pub(super) fn in_arguments(
    (view, bias): (&View, &dyn Bias),
    (arguments, wanted): (&[f64], &[Option<Support>]),
    (in_structure, in_means): (&[f64], &[f64]),
) -> Vec<f64> {
    let (sites, in_means) = (view.study.sites(), pick(in_means, &view.sites));
    let derived = |arguments: &[f64]| -> Vec<f64> {
        let structure = match bias.structure(arguments) {
            Structure::Kernel(variance, _, all) => [&[variance], all].concat(),
            _ => Vec::new(),
        };
        (0..sites.len()).map(|i| bias.mean(arguments, sites.x(i))).chain(structure).collect()
    };
    let (derivatives, mut gradient) = ([&in_means, in_structure].concat(), vec![0.0; wanted.len()]);
    add_chained((arguments, wanted), (&derivatives, derived), &mut gradient);
    gradient
}
