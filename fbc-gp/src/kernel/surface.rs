//! The fast path of a fitted process whose kernel has bends, a ridge or a trend.
//!
//! With the hyperparameters fixed, the runs are bent and scaled once, and the trend's part of the mean is a few waves.

use nalgebra::DMatrix;

use super::bend::{Bend, Bent};
use super::euclidean::Profile;
use super::{Kernel, Matern32, Matern52, Radial, SquaredExponential};
use crate::linalg::Dense;
use crate::simd::{Lanes, axpy, dot, products, vectorised};

/// The parts of the kernel `Warped(Sum(base with a ridge, Trend))`.
#[derive(Clone, Copy)]
pub struct Composition {
    family: Radial,
    ridge: bool,
    trend: bool,
    bends: bool,
}

impl Composition {
    /// `None` unless the `base` depends on a Euclidean distance.
    pub fn new(base: &dyn Kernel, ridge: bool, trend: bool, bends: bool) -> Option<Self> {
        Some(Self { family: base.radial()?, ridge, trend, bends })
    }
}

/// `Σ weight_i R(run_i, point)`, and its terms.
pub struct Surface {
    family: Radial,
    /// For each input. Without a ridge `direction` is zero.
    bends: Vec<Bend>,
    sqrt_thetas: Vec<f64>,
    direction: Vec<f64>,
    /// The share of the correlation that is not the trend's.
    share: f64,
    /// Of the runs: each bent input times `√θ`, their coordinates along the ridge, and their weights times `share`.
    scaled: Dense,
    on_ridge: Vec<f64>,
    weights: Vec<f64>,
    /// For each input the sines and the cosines of the runs, times that input's share. Empty without a trend.
    waves: Vec<[Vec<f64>; 2]>,
    /// Their sums under the weights.
    amplitudes: Vec<[f64; 2]>,
}

/// Some inputs of a point, as a [`Surface`] takes them.
#[derive(Default)]
struct Located {
    bent: Vec<Bent>,
    on_ridge: f64,
    /// The trend's part of the sum, and its derivative in each bent input.
    trend: f64,
    trend_gradient: Vec<f64>,
}

/// Calls a generic method with the profile of a family.
macro_rules! with_profile {
    ($family:expr, $this:ident.$method:ident($($argument:expr),*)) => {
        match $family {
            Radial::SquaredExponential => $this.$method::<SquaredExponential>($($argument),*),
            Radial::Matern52 => $this.$method::<Matern52>($($argument),*),
            Radial::Matern32 => $this.$method::<Matern32>($($argument),*),
        }
    };
}

impl Surface {
    /// Each row of `runs` has a weight. No input may be categorical.
    pub fn new(
        composition: Composition,
        hyperparameters: &[f64],
        runs: &DMatrix<f64>,
        weights: &[f64],
    ) -> Self {
        let (Composition { family, ridge, trend, bends }, inputs) = (composition, runs.ncols());
        let mut rest = hyperparameters.iter().copied();
        let mut take = |is_there: bool, count: usize, absent: f64| match is_there {
            true => rest.by_ref().take(count).collect(),
            false => vec![absent; count],
        };
        let sqrt_thetas: Vec<f64> = take(true, inputs, 0.0).into_iter().map(f64::sqrt).collect();
        let (direction, share) = (take(ridge, inputs, 0.0), take(trend, 1, 1.0)[0]);
        let bent = take(bends, inputs, 0.0).into_iter().map(Bend::new);
        let bends: Vec<Bend> = bent.collect();
        let bent = runs.map_with_location(|_, k, u| bends[k].apply(u).value);

        let scaled = Dense::from_fn(runs.nrows(), inputs, |i, k| bent[(i, k)] * sqrt_thetas[k]);
        let on_ridge = |i: usize| (0..inputs).map(|k| direction[k] * bent[(i, k)]).sum();
        let on_ridge = (0..runs.nrows()).map(on_ridge).collect();

        let of_input = |k: usize| {
            [f64::sin, f64::cos].map(|wave| {
                bent.column(k).iter().map(|&t| wave(t) * (1.0 - share) / inputs as f64).collect()
            })
        };
        let waves: Vec<[Vec<f64>; 2]> = (0..inputs).filter(|_| trend).map(of_input).collect();
        let amplitudes = waves.iter().map(|both| both.each_ref().map(|wave| dot(wave, weights)));
        let (amplitudes, weights) =
            (amplitudes.collect(), weights.iter().map(|w| w * share).collect());
        Self {
            family,
            bends,
            sqrt_thetas,
            direction,
            share,
            scaled,
            on_ridge,
            weights,
            waves,
            amplitudes,
        }
    }

    /// Takes the inputs from `first` on that `point` has.
    fn locate(&self, first: usize, point: &[f64], at: &mut Located) {
        at.bent.clear();
        at.bent.extend(self.bends[first..].iter().zip(point).map(|(bend, &u)| bend.apply(u)));
        let along = at.bent.iter().zip(&self.direction[first..]);
        (at.on_ridge, at.trend) = (along.map(|(t, v)| v * t.value).sum(), 0.0);
        at.trend_gradient.clear();
        for (t, [of_sine, of_cosine]) in at.bent.iter().zip(self.amplitudes.iter().skip(first)) {
            let (sine, cosine) = t.value.sin_cos();
            at.trend += of_sine * sine + of_cosine * cosine;
            at.trend_gradient.push(of_sine * cosine - of_cosine * sine);
        }
    }

    /// The runs' `scaled` inputs from `first` on. The last one fills in for any that are missing.
    #[inline(always)]
    fn four_inputs(&self, first: usize) -> [&[f64]; 4] {
        let column = |k: usize| self.scaled.column(k.min(self.scaled.columns() - 1));
        [column(first), column(first + 1), column(first + 2), column(first + 3)]
    }

    /// Writes each run's `Σ θ_k (t_k − t'_k)²` over the inputs from `first` on that `at` has.
    #[inline(always)]
    fn write_distances(&self, lanes: Lanes, first: usize, at: &Located, sums: &mut [f64]) {
        sums.fill(0.0);
        // Several inputs at once keep more of them on their way from memory.
        let (groups, rest) = at.bent.as_chunks::<4>();
        for (k, group) in (first..).step_by(4).zip(groups) {
            let mut centres = [0.0; 4];
            (0..4).for_each(|j| centres[j] = self.sqrt_thetas[k + j] * group[j].value);
            let [a, b, c, d] = self.four_inputs(k);
            for ((((sum, a), b), c), d) in sums.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                let [a, b, c, d] = [a - centres[0], b - centres[1], c - centres[2], d - centres[3]];
                let of_two = lanes.mul_add(b, b, lanes.mul_add(a, a, *sum));
                *sum = lanes.mul_add(d, d, lanes.mul_add(c, c, of_two));
            }
        }
        for (k, t) in (first + 4 * groups.len()..).zip(rest) {
            let b = self.sqrt_thetas[k] * t.value;
            for (sum, a) in sums.iter_mut().zip(self.scaled.column(k)) {
                *sum = lanes.mul_add(a - b, a - b, *sum);
            }
        }
    }

    /// Writes the correlation of each run with a point.
    pub fn correlate(&self, point: &[f64], values: &mut [f64]) {
        let mut at = Located::default();
        self.locate(0, point, &mut at);
        with_profile!(self.family, self.write_profile(&at, values));
        for (t, [sines, cosines]) in at.bent.iter().zip(&self.waves) {
            let (sine, cosine) = t.value.sin_cos();
            axpy(sine, sines, values);
            axpy(cosine, cosines, values);
        }
    }

    fn write_profile<P: Profile>(&self, at: &Located, values: &mut [f64]) {
        vectorised!(|lanes| {
            self.write_distances(lanes, 0, at, values);
            let (b, share) = (at.on_ridge, self.share);
            for (value, a) in values.iter_mut().zip(&self.on_ridge) {
                *value = share * P::value(lanes, lanes.mul_add(a - b, a - b, *value));
            }
        });
    }

    /// Its sums at sites, which have the first inputs. They share the others.
    pub fn section(&self, sites: &DMatrix<f64>) -> Section<'_> {
        let locate = |j: usize| {
            let mut at = Located::default();
            self.locate(0, sites.row(j).transpose().as_slice(), &mut at);
            at
        };
        let (first, sites) = (sites.ncols(), (0..sites.nrows()).map(locate).collect::<Vec<_>>());
        let runs = self.weights.len();
        let mut distances = vec![0.0; if first > 0 { runs * sites.len() } else { 0 }];
        vectorised!(|lanes| {
            for (site, sums) in sites.iter().zip(distances.chunks_mut(runs)) {
                self.write_distances(lanes, 0, site, sums);
            }
        });
        let (shared, derivatives) = (Located::default(), vec![0.0; runs * sites.len()]);
        Section {
            surface: self,
            first,
            sites,
            distances,
            shared,
            derivatives,
            slopes: Vec::new(),
            is_followed: false,
        }
    }
}

/// A [`Surface`] at some sites, as a function of the inputs that they share.
pub struct Section<'a> {
    surface: &'a Surface,
    /// The first of those inputs.
    first: usize,
    sites: Vec<Located>,
    /// For each site and each run, the part of `s` from the site's inputs. Empty if sites have none.
    distances: Vec<f64>,
    /// At the latest shared inputs: those, and each weighted term's derivative in its `s`.
    shared: Located,
    derivatives: Vec<f64>,
    /// A lone site's gradient there, once it is known.
    slopes: Vec<f64>,
    /// Whether the gradient was asked for there.
    is_followed: bool,
}

impl Section<'_> {
    /// The number of sites.
    pub fn sites(&self) -> usize {
        self.sites.len()
    }

    /// Writes the sum at each site. If a lone site's gradient was wanted the last time, it is taken in the same pass, while
    /// the runs are in the cache: those of all components together do not fit there.
    pub fn evaluate(&mut self, shared: &[f64], sums: &mut [f64], scratch: &mut Vec<f64>) {
        self.surface.locate(self.first, shared, &mut self.shared);
        scratch.resize(2 * self.surface.weights.len(), 0.0);
        with_profile!(self.surface.family, self.write_sums(sums, scratch));
        self.slopes.clear();
        if std::mem::take(&mut self.is_followed) && self.sites.len() == 1 {
            self.find_slopes();
        }
    }

    fn find_slopes(&mut self) {
        let mut slopes = std::mem::take(&mut self.slopes);
        slopes.resize(self.shared.bent.len(), 0.0);
        self.add_slopes(&[1.0], &self.derivatives, &mut slopes);
        self.slopes = slopes;
    }

    fn write_sums<P: Profile>(&mut self, sums: &mut [f64], scratch: &mut [f64]) {
        let Self { surface, first, sites, distances, shared, derivatives, .. } = self;
        let Surface { on_ridge, weights, .. } = *surface;
        let (common, values) = scratch.split_at_mut(weights.len());
        vectorised!(|lanes| {
            surface.write_distances(lanes, *first, shared, common);
            let mut distances = distances.chunks(weights.len());
            for ((site, sum), derivatives) in
                sites.iter().zip(sums).zip(derivatives.chunks_mut(weights.len()))
            {
                let b = site.on_ridge + shared.on_ridge;
                for ((s, a), &common) in values.iter_mut().zip(on_ridge).zip(&*common) {
                    *s = lanes.mul_add(a - b, a - b, common);
                }
                for (s, of_site) in values.iter_mut().zip(distances.next().unwrap_or_default()) {
                    *s += of_site;
                }
                for ((s, derivative), weight) in values.iter_mut().zip(derivatives).zip(weights) {
                    let value = P::value(lanes, *s);
                    (*s, *derivative) = (value, weight * P::derivative(*s, value));
                }
                *sum = lanes.sum(values, weights, |a, b| a * b) + site.trend + shared.trend;
            }
        });
    }

    /// Adds the gradient of `Σ weight_j sum_j` in the shared inputs of the latest [evaluation](Self::evaluate).
    pub fn add_gradient(
        &mut self,
        site_weights: &[f64],
        gradient: &mut [f64],
        totals: &mut Vec<f64>,
    ) {
        self.is_followed = true;
        if let [weight] = *site_weights {
            if self.slopes.is_empty() {
                self.find_slopes();
            }
            return axpy(weight, &self.slopes, gradient);
        }
        let runs = self.surface.weights.len();
        totals.clear();
        totals.resize(runs, 0.0);
        for (&weight, derivatives) in site_weights.iter().zip(self.derivatives.chunks(runs)) {
            axpy(weight, derivatives, totals);
        }
        self.add_slopes(site_weights, totals, gradient);
    }

    /// The same, given each run's weighted sum of `derivatives` over the sites.
    fn add_slopes(&self, site_weights: &[f64], totals: &[f64], gradient: &mut [f64]) {
        let Self { surface, first, sites, shared, derivatives, .. } = self;
        vectorised!(|lanes| {
            let mut along_ridge = 0.0;
            for ((site, &weight), derivatives) in
                sites.iter().zip(site_weights).zip(derivatives.chunks(totals.len()))
            {
                let b = site.on_ridge + shared.on_ridge;
                along_ridge +=
                    weight * lanes.sum(derivatives, &surface.on_ridge, |w, a| w * (b - a));
            }
            let (weight, total) =
                (site_weights.iter().sum::<f64>(), lanes.sum(totals, totals, |w, _| w));
            let mut moments = [0.0; 4];
            for ((k, derivative), t) in (*first..).zip(gradient).zip(&shared.bent) {
                if (k - first) % 4 == 0 {
                    moments = products(surface.four_inputs(k), totals);
                }
                let (sqrt_theta, b) = (surface.sqrt_thetas[k], surface.sqrt_thetas[k] * t.value);
                let in_distances = sqrt_theta * (b * total - moments[(k - first) % 4])
                    + surface.direction[k] * along_ridge;
                let in_trend =
                    shared.trend_gradient.get(k - first).map_or(0.0, |in_bent| weight * in_bent);
                *derivative += (2.0 * in_distances + in_trend) * t.in_input;
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use fbc_core::rand::RngExt;
    use fbc_core::stream;

    use super::*;
    use crate::kernel::{Sum, Trend, Warped, with_ridge};

    #[test]
    fn every_composition_equals_its_kernel_point_by_point() {
        let bases: [Arc<dyn Kernel>; 3] =
            [Arc::new(SquaredExponential), Arc::new(Matern52), Arc::new(Matern32)];
        for case in 0..72 {
            let (base, first) = (&bases[case / 8 % 3], case / 24);
            let (inputs, count_of_sites) = (3 + case % 7, 1 + 3 * (case % 5).min(1));
            let [ridge, trend, bends] = [1, 2, 4].map(|bit| case & bit > 0);
            let mut kernel = if ridge { with_ridge(base).unwrap() } else { base.clone() };
            kernel = if trend { Arc::new(Sum::new(kernel, Trend)) } else { kernel };
            kernel = if bends { Arc::new(Warped::new(kernel)) } else { kernel };

            let mut rng = stream(case as u64, 0);
            let draw = |h: crate::Hyperparameter| h.domain().constrain(rng.random_range(-2.0..2.0));
            let values: Vec<f64> = kernel.hyperparameters(inputs).into_iter().map(draw).collect();
            let mut table =
                |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-0.1..1.1));
            let count = 1 + case % 40;
            let [runs, weights] = [table(count, inputs), table(count, 1).add_scalar(-0.5)];
            let [sites, shared, site_weights] =
                [table(count_of_sites, first), table(inputs - first, 1), table(count_of_sites, 1)];

            let point = |j: usize, shared: &DMatrix<f64>| {
                sites.row(j).iter().chain(shared).copied().collect::<Vec<f64>>()
            };
            let plain = |j: usize, shared: &DMatrix<f64>| {
                DMatrix::from_fn(count, 1, |i, _| {
                    kernel.correlation(
                        &values,
                        runs.row(i).transpose().as_slice(),
                        &point(j, shared),
                    )
                })
            };
            let composition = Composition::new(&**base, ridge, trend, bends).unwrap();
            let surface = Surface::new(composition, &values, &runs, weights.as_slice());
            let (mut section, mut sums) = (surface.section(&sites), vec![0.0; count_of_sites]);
            section.evaluate(shared.as_slice(), &mut sums, &mut Vec::new());
            for (j, sum) in sums.iter().enumerate() {
                let mut found = DMatrix::zeros(count, 1);
                surface.correlate(&point(j, &shared), found.as_mut_slice());
                assert!((found - plain(j, &shared)).amax() < 1e-13, "{case}");
                assert!((sum - plain(j, &shared).dot(&weights)).abs() < 1e-12, "{case}");
            }
            let mut gradient = vec![0.0; shared.len()];
            section.add_gradient(site_weights.as_slice(), &mut gradient, &mut Vec::new());
            let mut in_one_pass = vec![0.0; shared.len()];
            section.evaluate(shared.as_slice(), &mut sums, &mut Vec::new());
            section.add_gradient(site_weights.as_slice(), &mut in_one_pass, &mut Vec::new());
            assert_eq!(in_one_pass, gradient, "{case}");
            for (k, derivative) in gradient.iter().enumerate() {
                let [below, above] = [-1e-6, 1e-6].map(|step| {
                    let mut moved = shared.clone();
                    moved[k] += step;
                    (0..count_of_sites)
                        .map(|j| site_weights[j] * plain(j, &moved).dot(&weights))
                        .sum::<f64>()
                });
                assert!((derivative - (above - below) / 2e-6).abs() < 1e-6, "{case}");
            }
        }
    }
}
