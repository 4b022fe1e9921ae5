//! One chain's view of a part.

use std::cmp::Ordering;

use fbc_core::internal::Stencil;
use fbc_core::{Result, Support};
use fbc_gp::linalg::{Dense, Side};
use fbc_gp::{Kernel, Pairs};
use nalgebra::DMatrix;

use super::joint_process::{DenseProcess, JointProcess};
use crate::data::Points;

/// One chain's scratch space for a surrogate, a bias or a noise.
///
/// Each of the three says that its share of the sites' [averages](super::Study::means) is Gaussian.
/// The model adds up their means and covariances. `arguments` are the part's own parameters, then κ
/// for a surrogate, or what a bias [depends on](super::Bias::depends_on).
///
/// Results must depend on the arguments alone, which a [`Memo`](super::Memo) ensures. Methods
/// other than `update` are called with the arguments of its latest call, and only if that succeeded.
pub trait State {
    /// Writes the mean at each site. Returns the log-likelihood of whatever else the part explains,
    /// such as the runs or the scatter within sites, or `None` where it fails.
    fn update(&mut self, arguments: &[f64], mean: &mut [f64]) -> Option<f64>;

    /// Adds the covariance among the sites to the lower triangle of `matrix`.
    fn add_covariance(&self, arguments: &[f64], matrix: &mut Dense);

    /// The same covariance without a matrix among the sites. A surrogate that has an
    /// [`error_rank`](super::Surrogate::error_rank) must give it.
    fn low_rank(&self, _arguments: &[f64]) -> Option<LowRank<'_>> {
        None
    }

    /// Adds the derivative of the whole log-likelihood in each argument, that of `update`'s own term
    /// included. The default takes finite differences.
    fn add_gradient(&mut self, arguments: &[f64], partials: &Slopes<'_>, gradient: &mut [f64]) {
        partials.add_differences(self, arguments, gradient);
    }

    /// The same for a solver that was given the [low-rank](Self::low_rank) form. The default takes finite differences of that
    /// and of `update`, which needs loadings that change smoothly.
    fn add_low_rank_gradient(
        &mut self,
        arguments: &[f64],
        partials: &LowRankPartials<'_>,
        gradient: &mut [f64],
    ) {
        partials.add_differences(self, arguments, gradient);
    }

    /// Says that the chain has moved to the latest arguments, so their results are worth keeping.
    fn pin(&mut self) {}

    /// Whether the covariance depends on the arguments.
    fn covariance_varies(&self) -> bool {
        true
    }

    /// Announces the arguments that will come next, where a batch is cheaper.
    fn prefetch(&mut self, _arguments: &[Vec<f64>]) {}

    /// A surrogate or a bias at other points. With `None`, the default, the model asks the part for
    /// each point and pair.
    fn extend(&self, _arguments: &[f64], _points: &Points) -> Option<Extension> {
        None
    }

    /// A surrogate or a bias at the sites and at other points together, for joint draws of very many outputs. With `None`, the
    /// default, the model forms their whole covariance.
    fn joint(
        &self,
        _arguments: &[f64],
        _points: &Points,
    ) -> Option<Result<Box<dyn JointProcess + '_>>> {
        None
    }
}

/// A state's joint process through its whole covariance. `extend` gives its extension to joint points.
pub(super) fn dense_joint<'a>(
    (state, arguments): (&dyn State, &[f64]),
    (sites, points): (usize, &Points),
    extend: impl FnOnce(&Points) -> Result<Extension>,
) -> Result<Box<dyn JointProcess + 'a>> {
    DenseProcess::check_size(sites + points.len())?;
    let mut among_sites = Dense::zeros(sites, sites);
    state.add_covariance(arguments, &mut among_sites);
    let Extension { mean, cross, among, .. } = match points.is_empty() {
        true => Extension::zero(0, sites),
        false => extend(&points.clone().joint(true))?,
    };
    let entry = |i: usize, j: usize| match (i.checked_sub(sites), j.checked_sub(sites)) {
        (None, None) => among_sites[(i, j)],
        (Some(i), None) => cross[(i, j)],
        (Some(i), Some(j)) => among.as_ref().map_or(0.0, |among| among[(i, j)]),
        (None, Some(_)) => 0.0,
    };
    let count = sites + points.len();
    Ok(Box::new(DenseProcess::new(mean, &Dense::from_fn(count, count, entry))))
}

/// A covariance `Uᵀ V U` among the sites, where `V` is block diagonal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LowRank<'a> {
    /// `U`, with a row for each source of error and a column for each site. Without rows it may have no columns.
    pub loadings: &'a Dense,
    /// The leading blocks of `V`, all of one size. The rest of `V` is the identity.
    pub blocks: Vec<DMatrix<f64>>,
    /// The squared norms of the last rows of `U`, in falling order, if those far below the noise may be dropped.
    pub minor: &'a [f64],
    /// Whether `U` is the same for all arguments, which saves work.
    pub is_constant: bool,
}

impl<'a> LowRank<'a> {
    /// `Uᵀ U`.
    pub fn new(loadings: &'a Dense) -> Self {
        Self { loadings, blocks: Vec::new(), minor: &[], is_constant: false }
    }
}

/// The partial derivatives of the log-likelihood `ℓ` of the sites' averages, in their mean and their covariance `C`.
#[doc(alias = "gradient", alias = "derivatives")]
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Slopes<'a> {
    /// `g = ∂ℓ/∂mean`.
    pub mean: &'a [f64],
    /// The lower triangle of `E = C⁻¹ − g gᵀ`. A change `dC` adds `−½ Σ E_ij dC_ij` to `ℓ`, summed over
    /// the whole matrix. It may be empty for a state whose covariance does not vary.
    pub excess: &'a Dense,
    /// The support of each argument whose derivative is needed. The others are fixed.
    pub wanted: &'a [Option<Support>],
}

impl Slopes<'_> {
    /// Differences the state's results, in one batch. Beside a failure it takes the other side alone.
    pub fn add_differences<S: State + ?Sized>(
        &self,
        state: &mut S,
        arguments: &[f64],
        gradient: &mut [f64],
    ) {
        let sites = self.mean.len();
        let order = if state.covariance_varies() { sites } else { 0 };
        let (mut mean, mut covariance) = (vec![0.0; sites], Dense::zeros(order, order));
        let Some(here) = state.update(arguments, &mut mean) else { return };
        if order > 0 {
            state.add_covariance(arguments, &mut covariance);
        }
        let (mut moved, mut difference) = (mean.clone(), covariance.clone());
        add_differences(state, (arguments, self.wanted), gradient, |state, point| {
            let mut gain = state.update(point, &mut moved)? - here;
            gain += change(self.mean, &mean, &moved);
            if order > 0 {
                difference.clear();
                state.add_covariance(point, &mut difference);
                difference.add_lower(-1.0, &covariance);
                gain -= 0.5 * self.excess.symmetric_dot(&difference);
            }
            Some(gain)
        });
    }
}

/// The partial derivatives of `ℓ` where a state's covariance is [`LowRank`]. `g` and `E` are those of [`Slopes`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LowRankPartials<'a> {
    /// `g = ∂ℓ/∂mean`.
    pub mean: &'a [f64],
    /// For each block of `V`, the lower triangle of the same block of `U E Uᵀ`. It is to that block what `E` is to `C`.
    pub blocks: &'a [Dense],
    /// `∂ℓ/∂U`, but for the minor rows that were dropped. It has no rows if `U` is constant.
    pub loadings: &'a Dense,
    /// The support of each argument whose derivative is needed. The others are fixed.
    pub wanted: &'a [Option<Support>],
}

impl LowRankPartials<'_> {
    /// Differences the state's results, in one batch. Beside a failure it takes the other side alone.
    fn add_differences<S: State + ?Sized>(
        &self,
        state: &mut S,
        arguments: &[f64],
        gradient: &mut [f64],
    ) {
        let (mut mean, rows) = (vec![0.0; self.mean.len()], self.loadings.rows());
        let mut moved = mean.clone();
        let Some(here) = state.update(arguments, &mut mean) else { return };
        let Some(LowRank { blocks, loadings, .. }) = state.low_rank(arguments) else { return };
        let loadings = loadings.row_range(0..rows);
        add_differences(state, (arguments, self.wanted), gradient, |state, point| {
            let mut gain =
                state.update(point, &mut moved)? - here + change(self.mean, &mean, &moved);
            let form = state.low_rank(point).filter(|form| form.loadings.rows() >= rows)?;
            for ((excess, old), new) in self.blocks.iter().zip(&blocks).zip(form.blocks) {
                gain -= 0.5 * excess.symmetric_dot(&Dense::from(&(new - old)));
            }
            let of_site = |i: usize| {
                change(self.loadings.column(i), loadings.column(i), form.loadings.column(i))
            };
            Some(gain + (0..self.loadings.columns()).filter(|_| rows > 0).map(of_site).sum::<f64>())
        });
    }
}

/// `Σ derivative · (new − old)`. The derivatives are huge and cancel when `C` is nearly singular, so the changes come first.
fn change(derivatives: &[f64], old: &[f64], new: &[f64]) -> f64 {
    derivatives
        .iter()
        .zip(old.iter().zip(new))
        .map(|(derivative, (a, b))| derivative * (b - a))
        .sum()
}

/// Adds the derivative in each `wanted` argument, given the `gain` in `ℓ` at a point nearby.
fn add_differences<S: State + ?Sized>(
    state: &mut S,
    (arguments, wanted): (&[f64], &[Option<Support>]),
    gradient: &mut [f64],
    mut gain: impl FnMut(&mut S, &[f64]) -> Option<f64>,
) {
    let of_argument = |(k, support): (usize, &Option<Support>)| {
        Some((k, stencil(arguments[k], (*support)?, 1.0)))
    };
    let stencils: Vec<_> = wanted.iter().enumerate().filter_map(of_argument).collect();
    let sides = |&(k, stencil): &(usize, Stencil)| {
        [stencil.below, stencil.above]
            .map(|x| [&arguments[..k], &[x], &arguments[k + 1..]].concat())
    };
    let points: Vec<Vec<f64>> = stencils.iter().flat_map(sides).collect();
    state.prefetch(&points);
    for (&(k, stencil), sides) in stencils.iter().zip(points.chunks(2)) {
        let side = |x: f64| gain(state, &sides[usize::from(x == stencil.above)]);
        gradient[k] += stencil.differentiate_beside((arguments[k], 0.0), side);
    }
}

/// Adds the derivative of `Σ derivatives · values(arguments)` in each wanted argument, by differences of those cheap values.
pub(crate) fn add_chained(
    (arguments, wanted): (&[f64], &[Option<Support>]),
    (derivatives, values): (&[f64], impl Fn(&[f64]) -> Vec<f64>),
    gradient: &mut [f64],
) {
    for (k, support) in wanted.iter().enumerate() {
        let Some(sides) = support.map(|support| stencil(arguments[k], support, 1.0)) else {
            continue;
        };
        let [below, above] = [sides.below, sides.above]
            .map(|x| values(&[&arguments[..k], &[x], &arguments[k + 1..]].concat()));
        gradient[k] += sides.slope(0.0, change(derivatives, &below, &above));
    }
}

/// The points to difference at. An end that is far away must not lengthen the step.
pub(crate) fn stencil(x: f64, support: Support, scale: f64) -> Stencil {
    let room = (x - support.lower()).min(support.upper() - x);
    Stencil::new(x, if room > scale + x.abs() { Support::REAL } else { support }, scale)
}

/// The predictive moments of a Gaussian quantity at new points, before the observations are taken into account.
#[doc(alias = "predictive moments")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Extension {
    /// At each point.
    pub mean: Vec<f64>,
    /// At each point.
    pub variance: Vec<f64>,
    /// The covariance of each point (down) with each site (across).
    pub cross: Dense,
    /// The lower triangle of the points' own covariance, if they [are joint](Points::are_joint).
    pub(crate) among: Option<Dense>,
}

impl Extension {
    /// All zero, to be filled in.
    pub fn zero(points: usize, sites: usize) -> Self {
        let zeros = vec![0.0; points];
        Self {
            mean: zeros.clone(),
            variance: zeros,
            cross: Dense::zeros(points, sites),
            among: None,
        }
    }

    /// The same for these `points`, with their own covariance if they are joint.
    pub(crate) fn zero_for(points: &Points, sites: usize) -> Self {
        Self {
            among: points.are_joint.then(|| Dense::zeros(points.len(), points.len())),
            ..Self::zero(points.len(), sites)
        }
    }

    /// Adds an independent quantity.
    pub(crate) fn add(&mut self, other: &Self) {
        let add =
            |sums: &mut [f64], terms: &[f64]| sums.iter_mut().zip(terms).for_each(|(a, b)| *a += b);
        add(&mut self.mean, &other.mean);
        add(&mut self.variance, &other.variance);
        (0..self.cross.columns())
            .for_each(|j| add(self.cross.column_mut(j), other.cross.column(j)));
        if let Some((sum, term)) = self.among.as_mut().zip(other.among.as_ref()) {
            sum.add_lower(1.0, term);
        }
    }

    /// Gives joint `points` the `covariance` of each two, unless a state has.
    pub(super) fn completed(
        mut self,
        points: &Points,
        covariance: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let entry = |i: usize, j: usize| match i.cmp(&j) {
            Ordering::Less => 0.0,
            Ordering::Equal => self.variance[i],
            Ordering::Greater => covariance(i, j),
        };
        if points.are_joint && self.among.is_none() {
            self.among = Some(Dense::from_fn(points.len(), points.len(), entry));
        }
        self
    }
}

/// For joint points, `variance · (R − W Wᵀ)`, where `W` has a row for each of them.
pub(super) fn unexplained(
    points: &Points,
    (kernel, arguments): (&dyn Kernel, &[f64]),
    (inputs, variance): (usize, f64),
    whitened: &Dense,
) -> Option<Dense> {
    points.are_joint.then(|| {
        let mut among = Dense::zeros(points.len(), points.len());
        let pairs = Pairs::within(points.matrix(), inputs).correlate(kernel, arguments);
        among.add_symmetric(variance, &pairs, variance);
        if whitened.columns() > 0 {
            among.add_lower_product(-variance, Side::Plain(whitened), Side::Transposed(whitened));
        }
        among
    })
}
