//! The components, and how they add up at the observations.

use std::sync::{Arc, OnceLock};

use fbc_core::{Result, ensure};
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use crate::data::{Basis, Points, Study, present, principal_axes};
use crate::parts::surrogate::exact_runs::{NEARLY_EXACT, trust_better_half};
use crate::parts::surrogate::traits::Component;
use crate::parts::{Components, Surrogate};
use crate::work::Workers;

/// A site-wise surrogate's stand-in at new sites.
pub(crate) type Further = Option<Box<dyn Surrogate>>;

impl Components {
    /// Has `bind` make a surrogate for each of the basis's components, given its number and its study.
    pub(crate) fn new(
        study: &Study,
        basis: Basis,
        mut bind: impl FnMut(usize, &Study) -> Result<Box<dyn Surrogate>>,
    ) -> Result<Self> {
        let (weights, mut variances) = basis.weights(study.standardised_runs())?;
        if study.has_filled_runs() {
            trust_better_half(&mut variances, &present(study.data().sim()).collect::<Vec<_>>());
        }
        let (mut parts, mut end) = (Vec::new(), 0);
        for k in 0..basis.components() {
            let (weights, variances) = (weights.column(k), variances.column(k));
            let of_weight = study.of_component(k + 1, weights.as_slice(), variances.as_slice())?;
            let (surrogate, start) = (bind(k, &of_weight)?, end);
            end += surrogate.parameters().len();
            parts.push(Component {
                study: of_weight,
                surrogate: surrogate.into(),
                parameters: start..end,
            });
        }
        Ok(Self::at_sites(study, Arc::new(basis), parts))
    }

    /// The same at the sites of another study of the same runs, where `adapt` makes each surrogate suit those.
    pub(crate) fn for_study(
        &self,
        study: &Study,
        adapt: impl Fn(&Arc<dyn Surrogate>) -> Arc<dyn Surrogate>,
    ) -> Result<Self> {
        let (field, rows) = (
            study.data().field(),
            Vec::from_iter(study.observations().iter().map(|seen| seen.row)),
        );
        let inputs = field.columns_range(1..).select_rows(&rows);
        let part = |part: &Component| {
            Ok(Component {
                study: part.study.with_sites(&inputs)?,
                surrogate: adapt(&part.surrogate),
                parameters: part.parameters.clone(),
            })
        };
        Ok(Self::at_sites(
            study,
            self.basis.clone(),
            self.parts.iter().map(part).collect::<Result<_>>()?,
        ))
    }

    fn at_sites(study: &Study, basis: Arc<Basis>, parts: Vec<Component>) -> Self {
        let mut input_of = vec![0; study.sites().len()];
        for (whole, seen) in study.observations().iter().zip(parts[0].study.observations()) {
            input_of[whole.site] = seen.site;
        }
        let (all, kept) = (basis.loadings_at(study, study.sites().outputs()), parts.len());
        let plural = if kept == 1 { "" } else { "s" };
        Self {
            name: format!("{kept} component{plural}, each with {}", parts[0].surrogate.name()),
            loadings: Dense::from_fn(input_of.len(), kept, |i, k| all[(k, i)]),
            dropped: all.remove_rows(0, kept),
            rest: OnceLock::new(),
            low_rank: OnceLock::new(),
            study: study.clone(),
            alone: Workers::default(),
            basis,
            parts,
            input_of,
        }
    }

    /// The basis.
    pub fn basis(&self) -> &Basis {
        &self.basis
    }

    /// Each component's study, whose response is its weight, and its surrogate.
    pub fn each(&self) -> impl ExactSizeIterator<Item = (&Study, &dyn Surrogate)> {
        self.parts.iter().map(|part| (&part.study, &*part.surrogate))
    }

    /// Each component's share of the `parameters`.
    pub(crate) fn split<'a>(&self, parameters: &'a [f64]) -> impl Iterator<Item = &'a [f64]> {
        self.parts.iter().map(|part| &parameters[part.parameters.clone()])
    }

    /// The number of distinct experimental inputs.
    pub(crate) fn input_count(&self) -> usize {
        self.parts[0].study.sites().len()
    }

    /// For each of some distinct `inputs`, the one of the sites' that it counts as.
    pub(crate) fn shared_inputs(&self, inputs: &Points) -> Vec<Option<usize>> {
        let Component { study, surrogate, .. } = &self.parts[0];
        let among_sites = |index: usize| {
            let (x, sites) = (inputs.x(index), study.sites());
            let near = surrogate.site_wise().map(|on_site| on_site.site_at(x));
            let input = near.unwrap_or_else(|| (0..sites.len()).find(|&s| sites.x(s) == x));
            input.filter(|_| !inputs.have_calibration())
        };
        (0..inputs.len()).map(among_sites).collect()
    }

    /// `U` and the variances of its last rows. It has each kept component's loadings at each distinct input, and then
    /// the principal axes of the dropped ones there, from the largest down.
    pub(super) fn low_rank_form(&self) -> Option<(Dense, Vec<f64>)> {
        let (Self { input_of, loadings, dropped, .. }, count) = (self, self.input_count());
        let (mut axes, kept) = (Vec::new(), loadings.columns() * count);
        for input in (0..count).filter(|_| dropped.nrows() > 0) {
            let sites: Vec<usize> = (0..input_of.len()).filter(|&i| input_of[i] == input).collect();
            let (variances, rows) = principal_axes(&dropped.select_columns(&sites)).ok()?;
            for (variance, row) in variances.into_iter().zip(rows.row_iter()) {
                let mut axis = vec![0.0; input_of.len()];
                sites.iter().zip(&row).for_each(|(&i, &entry)| axis[i] = entry);
                axes.push((variance, axis));
            }
        }
        axes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let entry = |row: usize, i: usize| match row.checked_sub(kept) {
            Some(axis) => axes[axis].1[i],
            None => f64::from(input_of[i] == row % count) * loadings[(i, row / count)],
        };
        let rows = Dense::from_fn(kept + axes.len(), input_of.len(), entry);
        Some((rows, axes.into_iter().map(|axis| axis.0).collect()))
    }

    /// For `rows` of factors of the sites, the factors that each component's weight has at the distinct inputs.
    pub(crate) fn by_input(&self, rows: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
        let of_component = |k: usize| {
            let mut sums = DMatrix::zeros(rows.nrows(), self.input_count());
            for (i, &input) in self.input_of.iter().enumerate() {
                sums.column_mut(input).axpy(self.loadings[(i, k)], &rows.column(i), 1.0);
            }
            sums
        };
        (0..self.parts.len()).map(of_component).collect()
    }

    /// The variance that the grid's error gives each site.
    pub(crate) fn grid_variances(&self) -> Vec<f64> {
        let errors = self.dropped.rows_range(self.dropped.nrows() - self.basis.grid_errors()..);
        errors.column_iter().map(|sds| sds.norm_squared()).collect()
    }

    /// The variance that it gives a sum of the sites with these `factors`.
    pub(crate) fn grid_variance_of(&self, factors: &[f64]) -> f64 {
        let errors = self.dropped.rows_range(self.dropped.nrows() - self.basis.grid_errors()..);
        let mut sums = DMatrix::zeros(errors.nrows(), self.input_count());
        for (i, &input) in self.input_of.iter().enumerate() {
            sums.column_mut(input).axpy(factors[i], &errors.column(i), 1.0);
        }
        sums.norm_squared()
    }

    pub(super) fn rest(&self) -> &Dense {
        self.rest.get_or_init(|| {
            let (all, count) = (self.dropped.transpose() * &self.dropped, self.input_of.len());
            Dense::from_fn(count, count, |i, j| {
                if self.input_of[i] == self.input_of[j] { all[(i, j)] } else { 0.0 }
            })
        })
    }

    /// Each site-wise component's surrogate for new sites. `runs` has all outputs, then the inputs.
    pub(crate) fn further(
        &self,
        points: &Points,
        runs: Option<&DMatrix<f64>>,
    ) -> Result<Vec<Further>> {
        let (data, outputs) = (self.study.data(), self.study.data().outputs().len());
        let weigh = |runs: &DMatrix<f64>| {
            data.check_runs(runs)?;
            let standard = self.study.standardise(runs.columns(0, outputs).into_owned());
            ensure!(
                !standard.iter().any(|z| z.is_infinite()),
                "the new runs' outputs are too large to standardise"
            );
            Ok((runs.columns_range(outputs - 1..).into_owned(), self.basis.weights(standard)?))
        };
        let weighed = runs.map(weigh).transpose()?;
        let (points, _) = points.distinct(self.study.scaling());
        let of_component = |(k, part): (usize, &Component)| {
            let table = weighed.as_ref().map(|(table, (weights, variances))| {
                let weight = |i: usize| {
                    if variances[(i, k)] > NEARLY_EXACT { f64::NAN } else { weights[(i, k)] }
                };
                table.map_with_location(|i, j, x| if j == 0 { weight(i) } else { x })
            });
            let further = part
                .surrogate
                .site_wise()
                .map(|sites| sites.further(&part.study, &points, table.as_ref()));
            Ok(further.transpose()?.flatten())
        };
        self.parts.iter().enumerate().map(of_component).collect()
    }
}
