//! One Gaussian process over all inputs.
//!
//! With `L Lᵀ = K = R_ss + (nugget + jitter) I` and `V = L⁻¹ R_sf`, the sites given the runs have mean
//! `muS + Vᵀ L⁻¹ (y − muS)` and covariance `sigma2S · (R_ff − VᵀV)`.

use std::sync::Arc;

use fbc_core::internal::LN_2PI;
use fbc_core::{Error, Result};
use fbc_gp::internal::{Dense, Side};
use fbc_gp::{Kernel, Pairs};
use nalgebra::DMatrix;

use super::mean_only::Term;
use super::{Extension, State};
use crate::data::present;
use crate::model::Core;
use crate::posterior::Scalar::{MuS, Sigma2S};
use crate::posterior::{Correlated, Layout, Memo};
use crate::{Data, Scaling};

/// Added to every nugget.
pub(crate) const JITTER: f64 = 1e-10;

pub(crate) struct Global {
    pub(crate) kernel: Arc<dyn Kernel>,
    /// The converged runs, scaled.
    pub(crate) x: DMatrix<f64>,
    pub(crate) y: Vec<f64>,
    pub(super) held: Option<Held>,
}

/// What all chains share when none of the surrogate's parameters is free.
pub(super) struct Held {
    factor: (Dense, f64),
    hyperparameters: Vec<f64>,
    mean: f64,
    /// `K⁻¹ (y − muS)`.
    weights: Vec<f64>,
}

impl Global {
    pub(crate) fn new(kernel: Arc<dyn Kernel>, data: &Data, scaling: &Scaling) -> Self {
        let (sim, rows) = (data.sim(), present(data.sim()).collect::<Vec<_>>());
        let x = scaling.points(&sim.columns(1, sim.ncols() - 1).select_rows(&rows));
        let y = rows.iter().map(|&row| scaling.response.apply(sim[(row, 0)])).collect();
        Self { kernel, x, y, held: None }
    }

    /// Factors the runs once, at these values.
    pub(crate) fn hold(&mut self, layout: &Layout, values: &[f64]) -> Result<()> {
        let (hyperparameters, mean) =
            (values[layout.surrogate.clone()].to_vec(), values[layout.slot(MuS)]);
        let mut factor = (Dense::zeros(self.y.len(), self.y.len()), 0.0);
        if !factorise(&self.pairs().correlate(&self.kernel, &hyperparameters), values, &mut factor)
        {
            return Err(Error::Numerical(
                "the runs' covariance is singular at the fixed values; allow a larger nugget"
                    .into(),
            ));
        }
        let mut weights: Vec<f64> = self.y.iter().map(|y| y - mean).collect();
        factor.0.solve(&mut weights);
        self.held = Some(Held { factor, hyperparameters, mean, weights });
        Ok(())
    }

    fn pairs(&self) -> Pairs<'_> {
        Pairs::within(&self.x, self.x.ncols())
    }

    pub(super) fn mean_term<'a>(&'a self, core: &'a Core) -> Option<Term<'a>> {
        let Held { hyperparameters, mean, weights, .. } = self.held.as_ref()?;
        Some(Term::new(
            &self.kernel,
            Pairs::between(&self.x, &core.field.x),
            hyperparameters,
            *mean,
            weights,
        ))
    }

    pub(super) fn state<'a>(&'a self, core: &'a Core) -> GlobalState<'a> {
        let (sites, runs) = (&core.field.x, self.y.len());
        let rows = sites.nrows() + 2;
        GlobalState {
            global: self,
            layout: &core.layout,
            sites,
            runs: match &self.held {
                Some(held) => Runs::Held(&held.factor),
                None => Runs::Free(
                    Correlated::new(&self.kernel, self.pairs()),
                    Memo::new((Dense::zeros(runs, runs), 0.0)),
                ),
            },
            cross: Correlated::new(&self.kernel, Pairs::between(&self.x, sites)),
            among_sites: Correlated::new(&self.kernel, Pairs::within(sites, self.x.ncols())),
            projection: Memo::new(Projection {
                rows: Dense::zeros(rows, runs),
                gram: Dense::zeros(rows, rows),
            }),
            scratch: None,
        }
    }
}

fn factorise(pairs: &[f64], values: &[f64], (matrix, log_determinant): &mut (Dense, f64)) -> bool {
    matrix.set_symmetric(pairs, 1.0 + values[Layout::NUGGET] + JITTER);
    let definite = matrix.factorise();
    *log_determinant = matrix.log_determinant();
    definite
}

/// `L` and `log det K`.
enum Runs<'a> {
    Held(&'a (Dense, f64)),
    Free(Correlated<'a>, Memo<(Dense, f64)>),
}

impl Runs<'_> {
    fn factor(&self) -> &(Dense, f64) {
        match self {
            Self::Held(factor) => factor,
            Self::Free(_, factor) => factor.active(),
        }
    }
}

#[derive(Clone)]
struct Projection {
    /// `Vᵀ`, then a row `L⁻¹ y` and a row `L⁻¹ 1`, so that a new `muS` needs no new solve.
    rows: Dense,
    /// `rows · rowsᵀ`.
    gram: Dense,
}

impl Projection {
    /// `(y − muS)ᵀ K⁻¹ (y − muS)`.
    fn misfit(&self, mu: f64) -> f64 {
        let (gram, n) = (&self.gram, self.gram.rows() - 2);
        gram[(n, n)] - mu * (2.0 * gram[(n + 1, n)] - mu * gram[(n + 1, n + 1)])
    }
}

struct Scratch {
    solved: Dense,
    mixer: Dense,
    mixed: Dense,
    inverse: Dense,
}

pub(super) struct GlobalState<'a> {
    global: &'a Global,
    layout: &'a Layout,
    sites: &'a DMatrix<f64>,
    runs: Runs<'a>,
    cross: Correlated<'a>,
    among_sites: Correlated<'a>,
    projection: Memo<Projection>,
    scratch: Option<Scratch>,
}

impl GlobalState<'_> {
    fn scalars(&self, values: &[f64]) -> [f64; 2] {
        [Sigma2S, MuS].map(|scalar| values[self.layout.slot(scalar)])
    }

    /// Calls `visit(i, j, (R_ff − VᵀV)_ij)` on the lower triangle.
    #[inline]
    fn for_each_unexplained(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (gram, n) = (&self.projection.active().gram, self.sites.nrows());
        let mut pairs = self.among_sites.memo.active().iter();
        for j in 0..n {
            let explained = &gram.column(j)[j..n];
            visit(j, j, 1.0 - explained[0]);
            for ((i, explained), pair) in (j + 1..).zip(&explained[1..]).zip(&mut pairs) {
                visit(i, j, pair - explained);
            }
        }
    }
}

impl State for GlobalState<'_> {
    fn update(&mut self, values: &[f64], mean: &mut [f64]) -> Option<f64> {
        let (layout, y, n) = (self.layout, &self.global.y, mean.len());
        let [sigma2, mu] = self.scalars(values);
        if let Runs::Free(pairs, factor) = &mut self.runs {
            let pairs = pairs.update(&values[layout.surrogate.clone()]);
            factor.update(&values[..layout.surrogate.end], |factor| {
                factorise(pairs, values, factor)
            })?;
        }
        let (factor, log_determinant) = self.runs.factor();
        self.among_sites.update(&values[layout.arguments()]);
        let cross = self.cross.update(&values[layout.arguments()]);
        let projection =
            self.projection.update(&values[..layout.kappa.end], |Projection { rows, gram }| {
                for (i, &response) in y.iter().enumerate() {
                    let column = rows.column_mut(i);
                    column
                        .iter_mut()
                        .zip(cross[i..].iter().step_by(y.len()))
                        .for_each(|(entry, value)| *entry = *value);
                    (column[n], column[n + 1]) = (response, 1.0);
                }
                factor.forward_rows(rows);
                gram.set_lower_product(Side::Plain(rows), Side::Transposed(rows));
                true
            })?;
        for (j, mean) in mean.iter_mut().enumerate() {
            *mean = mu + projection.gram[(n, j)] - mu * projection.gram[(n + 1, j)];
        }
        Some(
            -0.5 * (y.len() as f64 * (LN_2PI + sigma2.ln())
                + log_determinant
                + projection.misfit(mu) / sigma2),
        )
    }

    fn add_covariance(&self, values: &[f64], matrix: &mut Dense) {
        let [sigma2, _] = self.scalars(values);
        self.for_each_unexplained(|i, j, entry| matrix[(i, j)] += sigma2 * entry);
    }

    /// With `A = K⁻¹ R_sf`, `a = K⁻¹ (y − muS)`, `E = excess` and
    /// `[B, b] = [A, a] · [[sigma2S · E, g], [gᵀ, −1 / sigma2S]]`, the slope in `R_sf` is `B`, and the
    /// slope in `K` is `−(K⁻¹ + [B, b] [A, a]ᵀ) / 2`.
    fn add_gradient(&mut self, values: &[f64], g: &[f64], excess: &Dense, gradient: &mut [f64]) {
        let (layout, m, n) = (self.layout, self.global.y.len(), g.len());
        let [sigma2, mu] = self.scalars(values);
        let mut slope = 0.5 * (self.projection.active().misfit(mu) / sigma2 - m as f64) / sigma2;
        self.for_each_unexplained(|i, j, entry| {
            slope -= if i == j { 0.5 } else { 1.0 } * excess[(i, j)] * entry
        });
        gradient[layout.slot(Sigma2S)] += slope;

        let order = if matches!(self.runs, Runs::Held(_)) { 0 } else { m };
        let Scratch { solved, mixer, mixed, inverse } =
            self.scratch.get_or_insert_with(|| Scratch {
                solved: Dense::zeros(n + 2, m),
                mixer: Dense::zeros(n + 2, n + 2),
                mixed: Dense::zeros(n + 2, m),
                inverse: Dense::zeros(order, order),
            });
        for i in 0..m {
            let column = solved.column_mut(i);
            column.copy_from_slice(self.projection.active().rows.column(i));
            column[n] -= mu * column[n + 1];
        }
        self.runs.factor().0.backward_rows(solved);
        for j in 0..n {
            (j..n).for_each(|i| mixer[(i, j)] = sigma2 * excess[(i, j)]);
            mixer[(n, j)] = g[j];
        }
        mixer[(n, n)] = -sigma2.recip();
        mixer.mirror();
        mixed.set_product(Side::Plain(mixer), Side::Plain(solved));
        gradient[layout.slot(MuS)] +=
            g.iter().sum::<f64>() - (0..m).map(|i| mixed[(n, i)]).sum::<f64>();

        let (arguments, slopes) = (&values[layout.arguments()], &mut gradient[layout.arguments()]);
        self.among_sites
            .add_gradient(arguments, slopes, |weights, _| excess.write_pairs(-sigma2, weights));
        self.cross.add_gradient(arguments, slopes, |weights, _| {
            for i in 0..m {
                weights[i..]
                    .iter_mut()
                    .step_by(m)
                    .zip(mixed.column(i))
                    .for_each(|(weight, slope)| *weight = *slope);
            }
        });
        if let Runs::Free(pairs, factor) = &mut self.runs {
            factor.active().0.invert(inverse);
            inverse.add_lower_product(1.0, Side::Transposed(mixed), Side::Plain(solved));
            gradient[Layout::NUGGET] -= 0.5 * inverse.trace();
            let own = layout.surrogate.clone();
            pairs.add_gradient(&values[own.clone()], &mut gradient[own], |weights, _| {
                inverse.write_pairs(-1.0, weights)
            });
        }
    }

    fn pin(&mut self) {
        if let Runs::Free(pairs, factor) = &mut self.runs {
            pairs.memo.pin();
            factor.pin();
        }
        self.cross.memo.pin();
        self.among_sites.memo.pin();
        self.projection.pin();
    }

    fn extend(&self, values: &[f64], points: &DMatrix<f64>) -> Option<Extension> {
        let Global { kernel, x, .. } = self.global;
        let (count, n, p) = (points.nrows(), self.sites.nrows(), self.sites.ncols());
        let [sigma2, mu] = self.scalars(values);
        let (hyperparameters, arguments) =
            (&values[self.layout.surrogate.clone()], &values[self.layout.arguments()]);
        let to_runs = Pairs::between(x, points)
            .correlate(kernel, if points.ncols() == p { arguments } else { hyperparameters });
        let mut whitened = Dense::from_fn(count, x.nrows(), |k, i| to_runs[k * x.nrows() + i]);
        self.runs.factor().0.forward_rows(&mut whitened);
        let mut products = Dense::zeros(count, n + 2);
        products
            .set_product(Side::Plain(&whitened), Side::Transposed(&self.projection.active().rows));

        let kappa = &values[self.layout.kappa.clone()];
        let whole = DMatrix::from_fn(count, x.ncols(), |k, j| {
            if j < points.ncols() { points[(k, j)] } else { kappa[j - p] }
        });
        let to_sites = Pairs::between(&whole, self.sites).correlate(kernel, arguments);
        let mut variance = vec![sigma2; count];
        for i in 0..x.nrows() {
            variance
                .iter_mut()
                .zip(whitened.column(i))
                .for_each(|(variance, entry)| *variance -= sigma2 * entry * entry);
        }
        Some(Extension {
            mean: (0..count).map(|k| mu + products[(k, n)] - mu * products[(k, n + 1)]).collect(),
            variance,
            cross: Dense::from_fn(count, n, |k, j| {
                sigma2 * (to_sites[j * count + k] - products[(k, j)])
            }),
        })
    }
}
