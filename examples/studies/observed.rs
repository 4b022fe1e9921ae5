//! One small problem that is observed in each of the ways that FBC takes, with its model written out again from the formulas.

use fbc::nalgebra::{DMatrix, DVector};
use fbc::prior::{Gaussian, LogNormal};
use fbc::rand::RngExt;
use fbc::{
    Builder, Censoring, Data, Discrepancy, Generator, KohModel, Measurement, Model, NoiseKind,
    Output, Response, Result,
};
use fbc::{maximin_latin_hypercube, stats};
use statrs::distribution::{Binomial, Discrete, DiscreteCDF, NegativeBinomial, Poisson};

use crate::designs::gaussian;

const RANGES: [(f64, f64); 2] = [(4.0, 30.0), (0.5, 5.0)];
const RUNS: usize = 60;
const TRIALS: u64 = 20;
/// Values beyond these are censored.
const LIMITS: (f64, f64) = (3.0, 20.0);
/// The points of a run's curve, and those at which a window's total is taken.
const GRID: usize = 97;
const NODES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Poisson,
    NegativeBinomial,
    Binomial,
    Censored,
    Proportional,
    Correlated,
    Totals,
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub way: Way,
    pub has_bias: bool,
}

/// A parameter's value, by its class.
pub type Values<'a> = &'a dyn Fn(&str) -> f64;

fn log_gaussian(error: f64, variance: f64) -> f64 {
    -0.5 * (error * error / variance + variance.ln())
}

impl Case {
    /// Those whose descriptions have all these `words`.
    pub fn chosen(words: &[String]) -> Vec<Self> {
        let ways = [
            Way::Poisson,
            Way::NegativeBinomial,
            Way::Binomial,
            Way::Censored,
            Way::Proportional,
            Way::Correlated,
            Way::Totals,
        ];
        let all =
            ways.into_iter().flat_map(|way| [false, true].map(|has_bias| Self { way, has_bias }));
        all.filter(|case| words.iter().all(|word| case.name().contains(word))).collect()
    }

    pub fn name(self) -> String {
        format!("{:?}, {}", self.way, if self.has_bias { "biased" } else { "exact" })
    }

    pub fn count(self) -> usize {
        if self.way == Way::Correlated { 40 } else { 12 }
    }

    /// Where reality matters: at each site, or along each window.
    pub fn nodes(self) -> Vec<f64> {
        let count = self.count() * if self.way == Way::Totals { NODES } else { 1 };
        (0..count).map(|i| (i as f64 + 0.5) / count as f64).collect()
    }

    /// The mean at each site, or over each window, of some values at the nodes.
    pub fn averaging(self) -> DMatrix<f64> {
        let each = self.nodes().len() / self.count();
        DMatrix::from_fn(self.count(), self.nodes().len(), |i, k| {
            f64::from(k / each == i) / each as f64
        })
    }

    fn simulator(self, x: f64, u: &[f64]) -> f64 {
        u[0] * (-u[1] * x).exp() / if self.way == Way::Binomial { 32.0 } else { 1.0 }
    }

    /// A square root of the bias's covariance among the observations, at the variance 1.
    pub fn root(self, theta: f64, alpha: f64) -> DMatrix<f64> {
        let (x, averaging) = (self.nodes(), self.averaging());
        let correlation = DMatrix::from_fn(x.len(), x.len(), |i, j| {
            (-theta * (x[i] - x[j]).abs().powf(alpha)).exp()
        });
        let eigen = (&averaging * correlation * averaging.transpose()).symmetric_eigen();
        eigen.eigenvectors
            * DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt()))
    }

    /// What each observation scatters about, where the `bias` is in units of the response's `width`.
    pub fn reality(self, u: &[f64], bias: &DVector<f64>, width: f64) -> Vec<f64> {
        let step = 1.0 / self.count() as f64;
        let at = |i: usize| {
            let (value, bias) = (self.simulator((i as f64 + 0.5) * step, u), width * bias[i]);
            match self.way {
                Way::Poisson | Way::NegativeBinomial => (value.sqrt() + bias).max(1e-6).powi(2),
                Way::Binomial => (value.sqrt().asin() + bias).clamp(1e-6, 1.570_795).sin().powi(2),
                Way::Totals => {
                    (self.simulator(i as f64 * step, u) - self.simulator((i + 1) as f64 * step, u))
                        / u[1]
                        + bias
                }
                _ => value + bias,
            }
        };
        (0..self.count()).map(at).collect()
    }

    fn variance(self, truth: f64, (value, width): (Values<'_>, f64)) -> f64 {
        value("sigma2E") * width * width
            + if self.way == Way::Proportional { (value("relativeE") * truth).powi(2) } else { 0.0 }
    }

    /// The correlation of neighbouring persistent errors, and their variance.
    fn persistence(self, (value, width): (Values<'_>, f64)) -> (f64, f64) {
        match self.way {
            Way::Correlated => (
                (-1.0 / self.count() as f64 / value("lengthC")).exp(),
                value("sigma2C") * width * width,
            ),
            _ => (0.0, 0.0),
        }
    }

    fn counts(self, truth: f64, value: Values<'_>) -> Option<Box<dyn Counts>> {
        Some(match self.way {
            Way::Poisson => Box::new(Poisson::new(truth).ok()?),
            Way::NegativeBinomial => Box::new(
                NegativeBinomial::new(
                    value("dispersionE").recip(),
                    (1.0 + value("dispersionE") * truth).recip(),
                )
                .ok()?,
            ),
            Way::Binomial => Box::new(Binomial::new(truth, TRIALS).ok()?),
            _ => return None,
        })
    }

    pub fn observe(
        self,
        reality: &[f64],
        sizes: (Values<'_>, f64),
        rng: &mut Generator,
    ) -> Vec<f64> {
        let (correlation, variance) = self.persistence(sizes);
        let mut error = variance.sqrt() * gaussian(rng);
        let observe = |&truth: &f64| {
            if let Some(counts) = self.counts(truth, sizes.0) {
                let share: f64 = rng.random();
                return (0..).find(|&count| counts.below(count) >= share).unwrap_or_default()
                    as f64;
            }
            error = correlation * error
                + (variance * (1.0 - correlation * correlation)).sqrt() * gaussian(rng);
            let value = truth + error + self.variance(truth, sizes).sqrt() * gaussian(rng);
            if self.way == Way::Censored { value.clamp(LIMITS.0, LIMITS.1) } else { value }
        };
        reality.iter().map(observe).collect()
    }

    fn side(self, value: f64) -> Option<Censoring> {
        [(LIMITS.0, Censoring::Below), (LIMITS.1, Censoring::Above)]
            .into_iter()
            .find(|limit| self.way == Way::Censored && limit.0 == value)
            .map(|limit| limit.1)
    }

    /// Up to a constant, for errors that are independent.
    pub fn log_likelihood(
        self,
        observed: &[f64],
        reality: &[f64],
        sizes: (Values<'_>, f64),
    ) -> f64 {
        let term = |(&y, &truth): (&f64, &f64)| {
            if matches!(self.way, Way::Poisson | Way::NegativeBinomial | Way::Binomial) {
                return self
                    .counts(truth, sizes.0)
                    .map_or(f64::NEG_INFINITY, |counts| counts.log_mass(y as u64));
            }
            let (miss, whole) = (y - truth, self.variance(truth, sizes));
            match self.side(y) {
                Some(Censoring::Below) => stats::gaussian_cdf(miss / whole.sqrt()).ln(),
                Some(Censoring::Above) => stats::gaussian_cdf(-miss / whole.sqrt()).ln(),
                None => log_gaussian(miss, whole),
            }
        };
        observed.iter().zip(reality).map(term).sum()
    }

    /// The runs span 0 to 1 in x and each input's whole range, and they set the scales, so that no prior depends on the `observed` values.
    fn data(self, observed: &[f64]) -> Result<Data> {
        let mut design = maximin_latin_hypercube(&[(0.0, 1.0); 3], RUNS, &mut fbc::stream(1, 0))?;
        for (mut column, (lower, upper)) in
            design.column_iter_mut().zip([(0.0, 1.0), RANGES[0], RANGES[1]])
        {
            let (least, width) = (column.min(), column.max() - column.min());
            column.apply(|x| *x = lower + (upper - lower) * (*x - least) / width);
        }
        let (inputs, step) =
            (|run: usize| [design[(run, 1)], design[(run, 2)]], 1.0 / self.count() as f64);
        if self.way == Way::Totals {
            let curves =
                DMatrix::from_fn(RUNS, GRID, |run, j| self.simulator(grid()[j], &inputs(run)));
            let field = observed.iter().enumerate().map(|(i, &y)| {
                Measurement::new("y", &[], y)
                    .over(i as f64 * step, ((i + 1) as f64 * step).min(1.0))
            });
            return Data::from_responses(
                design.columns(1, 2).into(),
                vec![Response::curve("y", &grid(), curves)],
                &Vec::from_iter(field),
            )?
            .with_totals("y");
        }
        let values =
            Vec::from_iter((0..RUNS).map(|run| self.simulator(design[(run, 0)], &inputs(run))));
        let field = observed.iter().zip(self.nodes()).map(|(&y, x)| {
            let measured = Measurement::new("y", &[x], y).of_trials(TRIALS as f64);
            self.side(y).into_iter().fold(measured, Measurement::censored)
        });
        let kind = match self.way {
            Way::Poisson => NoiseKind::Poisson,
            Way::NegativeBinomial => NoiseKind::NegativeBinomial,
            Way::Binomial => NoiseKind::Binomial,
            Way::Proportional => NoiseKind::Proportional,
            Way::Correlated => NoiseKind::Correlated,
            Way::Censored | Way::Totals => NoiseKind::Gaussian,
        };
        Data::from_responses(design, vec![Response::scalar("y", &values)], &Vec::from_iter(field))?
            .with_noise_kind("y", kind)
    }

    /// Its priors keep the bias and the noise to sizes that these data could have.
    pub fn builder(self, observed: &[f64], is_direct: bool) -> Result<Builder<KohModel>> {
        let data = self.data(observed)?;
        let builder = match (is_direct, self.way) {
            (false, _) => KohModel::builder(data).surrogate_fit(fbc::SurrogateFit::Auto),
            (true, Way::Totals) => KohModel::direct_responses(data, move |_: &[f64], u: &[f64]| {
                Some(grid().iter().map(|&x| self.simulator(x, u)).collect())
            }),
            (true, _) => {
                KohModel::direct(data, move |x: &[f64], u: &[f64]| Some(self.simulator(x[0], u)))
            }
        };
        let builder = builder
            .prior("sigma2E", LogNormal::new(-4.0, 1.0)?)
            .prior("sigma2C", LogNormal::new(-3.0, 1.0)?);
        Ok(match self.has_bias {
            true => builder
                .prior("sigma2B", LogNormal::new(-3.0, 1.0)?)
                .prior("muB", Gaussian::new(0.0, 0.2)?),
            false => builder.discrepancy(Discrepancy::None),
        })
    }
}

fn grid() -> Vec<f64> {
    (0..GRID).map(|j| j as f64 / (GRID - 1) as f64).collect()
}

/// The unit of the bias and of the noise.
pub fn width(model: &Model) -> f64 {
    model.study().scale_of(Output::new(0, None)).width
}

trait Counts {
    fn log_mass(&self, count: u64) -> f64;
    fn below(&self, count: u64) -> f64;
}

impl<D: Discrete<u64, f64> + DiscreteCDF<u64, f64>> Counts for D {
    fn log_mass(&self, count: u64) -> f64 {
        self.ln_pmf(count)
    }

    fn below(&self, count: u64) -> f64 {
        self.cdf(count)
    }
}
