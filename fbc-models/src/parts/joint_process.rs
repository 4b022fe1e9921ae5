//! A part at the sites and at further points together.

use fbc_core::internal::white;
use fbc_core::rand::Rng;
use fbc_core::{Result, ensure};
use fbc_gp::internal::{semidefinite_root, times};
use fbc_gp::linalg::{Dense, axpy, dot};
use nalgebra::DMatrix;

/// The shares of each variance that are added to it in turn, until a covariance can be factored.
const JITTERS: [f64; 2] = [1e-13, 1e-10];
/// The most sites and points whose whole covariance is formed.
const MOST: usize = 6000;

/// A surrogate or a bias at the sites and at further points, before the observations are taken into account. Joint draws
/// need only these three things of it, and so no matrix among the points.
///
/// Its draws and products have the sites first, and then the points.
pub trait JointProcess {
    /// Its mean at each of the points.
    fn mean(&self) -> &[f64];

    /// A draw, less its mean.
    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64>;

    /// Its covariance with the sites, times a weight for each site.
    fn times(&self, weights: &[f64]) -> Vec<f64>;
}

/// An `A` with `A Aᵀ = covariance`, of which the lower triangle is read.
pub(crate) fn square_root(covariance: &Dense) -> Dense {
    let order = covariance.rows();
    let largest = (0..order).map(|i| covariance[(i, i)]).fold(0.0, f64::max);
    if largest == 0.0 {
        return Dense::zeros(order, 0);
    }
    let with_jitter = |jitter: f64| {
        let mut factor = covariance.clone();
        (0..order).for_each(|i| factor[(i, i)] *= 1.0 + jitter);
        factor.factorise().then_some(())?;
        (0..order).for_each(|j| factor.column_mut(j)[..j].fill(0.0));
        Some(factor)
    };
    let pivoted = || Dense::from(&semidefinite_root(&covariance.to_symmetric(), largest));
    JITTERS.into_iter().find_map(with_jitter).unwrap_or_else(pivoted)
}

/// One whose whole covariance is known.
pub(crate) struct DenseProcess {
    mean: Vec<f64>,
    to_sites: Dense,
    root: Dense,
}

impl DenseProcess {
    /// Refuses so many sites and points if their covariance is too large.
    pub(crate) fn check_size(count: usize) -> Result<()> {
        ensure!(
            count <= MOST,
            "joint draws of this model need the covariance of {count} sites and points, and {MOST} is the most; ask for fewer rows, responses or values of the index"
        );
        Ok(())
    }

    /// From the `mean` at the points, and the lower triangle of the `covariance`.
    pub(crate) fn new(mean: Vec<f64>, covariance: &Dense) -> Self {
        let (count, entry) =
            (covariance.rows(), |i: usize, j: usize| covariance[(i.max(j), i.min(j))]);
        Self {
            to_sites: Dense::from_fn(count, count - mean.len(), entry),
            root: square_root(covariance),
            mean,
        }
    }
}

impl JointProcess for DenseProcess {
    fn mean(&self) -> &[f64] {
        &self.mean
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        times(&self.root, &white(self.root.columns(), rng))
    }

    fn times(&self, weights: &[f64]) -> Vec<f64> {
        times(&self.to_sites, weights)
    }
}

/// Outputs that are sums of weights times loadings, with a set of weights at each distinct input.
pub(crate) struct LoadedProcess<'a> {
    pub(crate) mean: Vec<f64>,
    /// Each weight's loading (down) at each site and point, and which input each of those has. The sites' inputs come first.
    pub(crate) loadings: DMatrix<f64>,
    pub(crate) input_of: Vec<usize>,
    /// The number of the sites' inputs, and of all.
    pub(crate) inputs: (usize, usize),
    /// The leading weights: a process over the inputs, and a nugget variance. The others are white noise.
    pub(crate) weights: Vec<(Box<dyn JointProcess + 'a>, f64)>,
}

impl LoadedProcess<'_> {
    /// One without any variance, at so many sites and at points with this mean.
    pub(crate) fn constant(sites: usize, mean: Vec<f64>) -> Self {
        let count = sites + mean.len();
        Self {
            mean,
            loadings: DMatrix::zeros(0, count),
            input_of: vec![0; count],
            inputs: (1, 1),
            weights: Vec::new(),
        }
    }

    fn column(&self, i: usize) -> &[f64] {
        &self.loadings.as_slice()[i * self.loadings.nrows()..][..self.loadings.nrows()]
    }

    fn outputs(&self, weights: &Dense) -> Vec<f64> {
        let inputs = self.input_of.iter().enumerate();
        inputs.map(|(i, &input)| dot(self.column(i), weights.column(input))).collect()
    }
}

impl JointProcess for LoadedProcess<'_> {
    fn mean(&self) -> &[f64] {
        &self.mean
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut weights = white_matrix(self.loadings.nrows(), self.inputs.1, rng);
        for (k, (process, nugget)) in self.weights.iter().enumerate() {
            for (input, value) in process.draw(rng).into_iter().enumerate() {
                weights[(k, input)] = value + nugget.sqrt() * weights[(k, input)];
            }
        }
        self.outputs(&weights)
    }

    fn times(&self, at_sites: &[f64]) -> Vec<f64> {
        let mut sums = Dense::zeros(self.loadings.nrows(), self.inputs.1);
        for (i, &weight) in at_sites.iter().enumerate() {
            axpy(weight, self.column(i), sums.column_mut(self.input_of[i]));
        }
        for (k, (process, nugget)) in self.weights.iter().enumerate() {
            let of_weight: Vec<f64> = (0..self.inputs.0).map(|input| sums[(k, input)]).collect();
            for (input, value) in process.times(&of_weight).into_iter().enumerate() {
                sums[(k, input)] = value + nugget * sums[(k, input)];
            }
        }
        self.outputs(&sums)
    }
}

pub(crate) fn white_matrix(rows: usize, columns: usize, rng: &mut dyn Rng) -> Dense {
    let values = white(rows * columns, rng);
    Dense::from_fn(rows, columns, |i, j| values[j * rows + i])
}

/// Numbers the distinct inputs of some points after the `known` ones of the sites, which some of them are `shared` with.
/// Returns each one's number, and those that are new.
pub(crate) fn number_inputs(shared: &[Option<usize>], known: usize) -> (Vec<usize>, Vec<usize>) {
    let new: Vec<usize> = (0..shared.len()).filter(|&input| shared[input].is_none()).collect();
    let number = |input: usize| {
        shared[input].unwrap_or_else(|| known + new.partition_point(|&other| other < input))
    };
    ((0..shared.len()).map(number).collect(), new)
}
