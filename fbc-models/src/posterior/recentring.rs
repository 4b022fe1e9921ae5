//! Coordinates in which the groups' values are about independent standard Gaussians, whatever the other parameters.
//!
//! Sampling the values themselves is slow where the data say little of each, and sampling their distances from the centre where
//! they say much. So each is taken as its mean given the other parameters, plus a multiple of its sd. Those come from the
//! likelihood at one point, as if the sites' means were linear. The map is exact however poor that is.
//!
//! The members are Gaussian on a scale `v`, which is their [`Axis`].

use fbc_core::LogDensity;
use fbc_gp::internal::symmetric_eigen;
use fbc_gp::linalg::Dense;
use nalgebra::{DMatrix, DVector};

use super::axis::Axis;
use super::conditioned::Conditioned;
use super::density::Density;
use super::layout::Owner;
use crate::data::{Scale, median};
use crate::parts::{Role, add_chained};

/// The likelihood is strong where its precision is so many times the population's.
const STRONG: f64 = 10.0;
/// Half the width of a difference, on the model's scale.
const STEP: f64 = 1e-4;
/// The factor on the noise's variance that shows how much of the sites' variance it makes.
const NOISIER: f64 = 4.0;

/// A parameter's position in a point, or its value if it is fixed.
type Source = Result<usize, f64>;

/// One varying input. Given the *regressors*, which are the shared parameters and the members of earlier inputs, the likelihood of
/// its members has the precision `Q Λ Qᵀ`.
#[derive(Clone)]
struct Block {
    members: Vec<usize>,
    centre: Source,
    spread: Source,
    scale: Scale,
    axis: Axis,
    /// `Λ` and `Q`.
    precisions: Vec<f64>,
    axes: DMatrix<f64>,
    /// Along those axes: the precision times the mean where the regressors are 0, what each of those takes from it, and a vector of ones.
    pull: DVector<f64>,
    links: DMatrix<f64>,
    ones: DVector<f64>,
}

impl Block {
    /// The mean and the precision of its population in `v`.
    fn prior(&self, point: &[f64]) -> [f64; 2] {
        let [centre, spread] = [self.centre, self.spread]
            .map(|source| source.map_or_else(|fixed| fixed, |index| point[index]));
        self.axis.population(self.scale.apply(centre).clamp(1e-12, 1.0 - 1e-12), spread)
    }

    fn is_strong(&self, point: &[f64]) -> bool {
        median(&self.precisions) > STRONG * self.prior(point)[1]
    }
}

#[derive(Clone)]
pub(crate) struct Recentring {
    /// The other parameters that move the means.
    shared: Vec<(usize, Scale)>,
    /// Each noise variance with its value at that point, and the noise's share in the likelihood's variance there.
    noises: Vec<(usize, f64)>,
    of_noise: f64,
    blocks: Vec<Block>,
}

/// One at about the posterior's mode, with the names of its density's parameters, and some standard points near that mode.
pub(crate) struct Pilot {
    pub(crate) map: Recentring,
    pub(crate) names: Vec<String>,
    pub(crate) starts: Vec<Vec<f64>>,
}

/// A point of the density, with what its gradient needs.
pub(super) struct Mapped {
    pub(super) point: Vec<f64>,
    pub(super) log_jacobian: f64,
    /// The regressors of the last block, and then its members.
    coordinates: Vec<f64>,
    /// Of each block, along its axes.
    pulls: Vec<DVector<f64>>,
}

impl Recentring {
    /// From the likelihood at a `point`. `None` if that fails there, or a member is fixed.
    pub(crate) fn near(density: &Density, point: &[f64]) -> Option<Self> {
        let (parameters, data) = (&density.parameters, density.parts.study.data());
        let source = |slot: usize| {
            let (parameter, index) = parameters.in_slot(slot);
            index.ok_or(parameter.fixed().unwrap_or_default())
        };
        let layout = &density.parts.layout;
        let slots = Vec::from_iter(layout.block(Owner::Population));
        let block = |(k, slots): (usize, &[usize])| {
            Some(Block {
                members: slots[1..].iter().map(|&slot| source(slot).ok()).collect::<Option<_>>()?,
                centre: source(layout.block(Owner::Calibration).start + k),
                spread: source(slots[0]),
                scale: parameters.in_slot(slots[1]).0.scale,
                axis: Axis::Own,
                precisions: Vec::new(),
                axes: DMatrix::zeros(0, 0),
                pull: DVector::zeros(0),
                links: DMatrix::zeros(0, 0),
                ones: DVector::zeros(0),
            })
        };
        let blocks = data
            .varying()
            .into_iter()
            .zip(slots.chunks(1 + data.groups().len()))
            .map(block)
            .collect::<Option<_>>()?;
        let free = || (0..density.dim()).map(|index| (index, parameters.free(index)));
        let shared = free().filter(|(_, free)| match free.owner {
            Owner::Calibration => free.levels.is_none() && !data.is_varying(free.column()),
            owner => owner == Owner::Bias && free.role() == Role::Mean,
        });
        let noises = free().filter(|(_, free)| free.is_of_noise() && free.class() == "sigma2E");
        let empty = Self {
            shared: shared.map(|(index, free)| (index, free.scale)).collect(),
            noises: noises.map(|(index, _)| (index, point[index])).collect(),
            of_noise: 0.0,
            blocks,
        };
        let mut found = empty.fitted(density, point)?;
        let mut weak =
            Vec::from_iter(found.blocks.iter_mut().filter(|block| !block.is_strong(point)));
        weak.iter_mut().for_each(|block| block.axis = Axis::Logit);
        if weak.is_empty() { Some(found) } else { found.fitted(density, point) }
    }

    /// The derivative of each site's mean (across) in the shared parameters and then in each member's `v`, and those coordinates.
    fn jacobian(
        &self,
        density: &Density,
        conditioned: &mut Conditioned<'_>,
        point: &[f64],
    ) -> Option<(Dense, Vec<f64>)> {
        let (values, sites) =
            (density.parameters.values(point), density.parts.study.sites().outputs());
        let slot = |index: usize| density.parameters.free(index).slot;
        let mut change = |indices: &[usize], shift: &dyn Fn(f64, f64) -> f64| {
            let [below, above] = [-STEP, STEP].map(|step| {
                let mut moved = values.clone();
                indices
                    .iter()
                    .for_each(|&index| moved[slot(index)] = shift(values[slot(index)], step));
                conditioned.means(&moved)
            });
            Some(Vec::from_iter(below?.iter().zip(above?).map(|(a, b)| (b - a) / (2.0 * STEP))))
        };
        let mut coordinates =
            Vec::from_iter(self.shared.iter().map(|&(index, _)| values[slot(index)]));
        let mut rows = Dense::zeros(coordinates.len() + self.members().count(), sites.len());
        for (k, &(index, _)) in self.shared.iter().enumerate() {
            change(&[index], &|x, step| x + step)?
                .into_iter()
                .enumerate()
                .for_each(|(i, derivative)| rows[(k, i)] = derivative);
        }
        for Block { members, axis, .. } in &self.blocks {
            for (i, derivative) in
                change(members, &|share, step| axis.share(axis.position(share) + step))?
                    .into_iter()
                    .enumerate()
            {
                rows[(coordinates.len() + sites[i].group?, i)] = derivative;
            }
            coordinates.extend(members.iter().map(|&index| axis.position(values[slot(index)])));
        }
        Some((rows, coordinates))
    }

    fn fitted(mut self, density: &Density, point: &[f64]) -> Option<Self> {
        let mut conditioned = Conditioned(density.evaluator());
        let (rows, coordinates) = self.jacobian(density, &mut conditioned, point)?;
        let mut linearise = |factor: f64| {
            let mut moved = point.to_vec();
            self.noises.iter().for_each(|&(index, _)| moved[index] *= factor);
            conditioned.move_to(&density.parameters.values(&moved)).ok()?;
            let explained = conditioned.explain(rows.clone());
            Some((explained.gram().to_symmetric(), DVector::from(conditioned.shifts(&explained))))
        };
        let ((mut precision, score), (noisier, _)) = (linearise(1.0)?, linearise(NOISIER)?);
        let of_members = |precision: &DMatrix<f64>| {
            precision.diagonal().rows_range(self.shared.len()..).sum().max(1e-100)
        };
        self.of_noise = ((of_members(&precision) / of_members(&noisier) - 1.0) / (NOISIER - 1.0))
            .clamp(0.0, 1.0);
        let mut pull = score + &precision * DVector::from(coordinates);
        // Each block is integrated out in turn, with its population as it is at the point.
        for block in self.blocks.iter_mut().rev() {
            let first = pull.len() - block.members.len();
            // The least precise come first, where a mass matrix is dense. They move all groups at once, along with other parameters.
            let (values, axes) = symmetric_eigen(&-precision.view_range(first.., first..))?;
            block.precisions = values.into_iter().map(|value| (-value).max(0.0)).collect();
            block.pull = axes.tr_mul(&pull.rows_range(first..));
            block.links = axes.tr_mul(&precision.view_range(first.., ..first));
            (block.ones, block.axes) = (axes.row_sum_tr(), axes);
            let [centre, of_prior] = block.prior(point);
            let solved =
                block.links.map_with_location(|j, _, link| link / (block.precisions[j] + of_prior));
            pull = pull.rows_range(..first)
                - solved.tr_mul(&(&block.pull + &block.ones * (centre * of_prior)));
            precision = precision.view_range(..first, ..first) - solved.tr_mul(&block.links);
        }
        self.blocks
            .iter()
            .all(|block| (block.pull.sum() + block.links.sum()).is_finite())
            .then_some(self)
    }

    /// The same for a density that has these parameters at other positions.
    pub(crate) fn moved(mut self, position: impl Fn(usize) -> Option<usize>) -> Option<Self> {
        let others = self
            .shared
            .iter_mut()
            .map(|entry| &mut entry.0)
            .chain(self.noises.iter_mut().map(|entry| &mut entry.0));
        let of_blocks =
            self.blocks.iter_mut().flat_map(|Block { members, centre, spread, .. }| {
                members.iter_mut().chain(centre).chain(spread)
            });
        for index in others.chain(of_blocks) {
            *index = position(*index)?;
        }
        Some(self)
    }

    pub(super) fn members(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().flat_map(|block| block.members.iter().copied())
    }

    /// Each shared input and each member, with its scale.
    pub(super) fn movers(&self) -> impl Iterator<Item = (usize, Scale)> {
        let of_block =
            |block: &Block| Vec::from_iter(block.members.iter().map(|&index| (index, block.scale)));
        self.shared
            .iter()
            .copied()
            .filter(|entry| entry.1 != Scale::IDENTITY)
            .chain(self.blocks.iter().flat_map(of_block))
    }

    /// The factor on the likelihood's precision, and then the mean and the precision of each population.
    fn sizes(&self, point: &[f64]) -> Vec<f64> {
        let logs = self
            .noises
            .iter()
            .map(|&(index, then)| (point[index] / then).ln() / self.noises.len() as f64);
        let factor = (1.0 - self.of_noise + self.of_noise * logs.sum::<f64>().exp()).recip();
        [factor]
            .into_iter()
            .chain(self.blocks.iter().flat_map(|block| block.prior(point)))
            .collect()
    }

    /// The density's point, from one that has standard coordinates for the members.
    pub(super) fn map(&self, standard: &[f64]) -> Mapped {
        let (sizes, coordinates) = (
            self.sizes(standard),
            self.shared.iter().map(|&(index, scale)| scale.apply(standard[index])).collect(),
        );
        let mut mapped =
            Mapped { point: standard.to_vec(), log_jacobian: 0.0, coordinates, pulls: Vec::new() };
        for (block, prior) in self.blocks.iter().zip(sizes[1..].chunks(2)) {
            let pull = &block.pull - &block.links * DVector::from_column_slice(&mapped.coordinates);
            let along = DVector::from_fn(pull.len(), |j, _| {
                let precision = sizes[0] * block.precisions[j] + prior[1];
                mapped.log_jacobian -= 0.5 * precision.ln();
                (sizes[0] * pull[j] + block.ones[j] * prior[0] * prior[1]) / precision
                    + standard[block.members[j]] / precision.sqrt()
            });
            for (&index, &v) in block.members.iter().zip(&(&block.axes * along)) {
                mapped.point[index] = block.scale.invert(block.axis.share(v));
                mapped.log_jacobian +=
                    (block.axis.slope(v).0 * block.scale.unit_at(mapped.point[index])).ln();
                mapped.coordinates.push(v);
            }
            mapped.pulls.push(pull);
        }
        mapped
    }

    /// The inverse of that.
    pub(crate) fn standardise(&self, point: &[f64]) -> Vec<f64> {
        let (mut standard, sizes) = (point.to_vec(), self.sizes(point));
        self.members().for_each(|index| standard[index] = 0.0);
        for (block, prior) in self.blocks.iter().zip(sizes[1..].chunks(2)) {
            let means = self.map(&standard).coordinates.split_off(block.links.ncols());
            let gaps = DVector::from_fn(block.members.len(), |g, _| {
                block.axis.position(block.scale.apply(point[block.members[g]])) - means[g]
            });
            for ((&index, gap), precision) in
                block.members.iter().zip(&block.axes.tr_mul(&gaps)).zip(&block.precisions)
            {
                standard[index] = gap * (sizes[0] * precision + prior[1]).sqrt();
            }
        }
        standard
    }

    /// Turns the `density`'s gradient at the `mapped` point into that at the `standard` one, with the Jacobian's.
    pub(super) fn pull_back(
        &self,
        density: &dyn LogDensity,
        (standard, mapped): (&[f64], &Mapped),
        gradient: &mut [f64],
    ) {
        let (sizes, mut in_coordinates) =
            (self.sizes(standard), vec![0.0; mapped.coordinates.len()]);
        let mut in_sizes = vec![0.0; sizes.len()];
        for (rank, (block, pull)) in self.blocks.iter().zip(&mapped.pulls).enumerate().rev() {
            let (first, [factor, centre, of_prior]) =
                (block.links.ncols(), [0, 1 + 2 * rank, 2 + 2 * rank].map(|k| sizes[k]));
            let in_members = DVector::from_fn(pull.len(), |g, _| {
                let (index, (slope, of_slope)) =
                    (block.members[g], block.axis.slope(mapped.coordinates[first + g]));
                let of_unit = if block.scale.log { block.scale.width } else { 0.0 };
                in_coordinates[first + g]
                    + of_slope
                    + slope * (gradient[index] * block.scale.unit_at(mapped.point[index]) + of_unit)
            });
            let mut in_pull = block.axes.tr_mul(&in_members);
            for (j, (derivative, &index)) in in_pull.iter_mut().zip(&block.members).enumerate() {
                let precision = factor * block.precisions[j] + of_prior;
                let mean = (factor * pull[j] + block.ones[j] * centre * of_prior) / precision;
                let in_precision =
                    -(*derivative * (mean + 0.5 * standard[index] / precision.sqrt()) + 0.5)
                        / precision;
                gradient[index] = *derivative / precision.sqrt();
                *derivative /= precision;
                in_sizes[0] += *derivative * pull[j] + in_precision * block.precisions[j];
                in_sizes[1 + 2 * rank] += *derivative * block.ones[j] * of_prior;
                in_sizes[2 + 2 * rank] += *derivative * block.ones[j] * centre + in_precision;
            }
            in_coordinates
                .iter_mut()
                .zip(&block.links.tr_mul(&in_pull))
                .for_each(|(sum, term)| *sum -= factor * term);
        }
        for (&(index, scale), derivative) in self.shared.iter().zip(in_coordinates) {
            gradient[index] += derivative / scale.unit_at(standard[index]);
        }
        let mut wanted = vec![None; standard.len()];
        let of_blocks =
            self.blocks.iter().flat_map(|block| block.centre.into_iter().chain(block.spread));
        self.noises
            .iter()
            .map(|entry| entry.0)
            .chain(of_blocks)
            .for_each(|index| wanted[index] = Some(density.support(index)));
        add_chained((standard, &wanted), (&in_sizes, |point: &[f64]| self.sizes(point)), gradient);
    }
}
