//! Every model as one dense Gaussian over runs, observations and targets, with no shortcut.

use fbc_gp::Kernel;
use fbc_models::nalgebra::{DMatrix, DVector};
use fbc_models::{Discrepancy, Model, Site, Target};

use crate::suggestions::Linear;

#[derive(Clone, PartialEq)]
pub struct Row {
    /// Scaled, calibration inputs included.
    point: Vec<f64>,
    /// In the user's units.
    raw: Vec<f64>,
    is_run: bool,
    simulator: bool,
    bias: bool,
    noise: f64,
    /// The latent factor of its noise, and its place among the observations.
    latent: f64,
    place: Option<usize>,
    y: f64,
}

/// The covariance of the last `count` variables, given those before them.
pub fn given_the_others(all: &DMatrix<f64>, count: usize) -> DMatrix<f64> {
    let n = all.nrows() - count;
    let solved = all.view((0, 0), (n, n)).cholesky().unwrap().solve(&all.view((0, n), (n, count)));
    all.view((n, n), (count, count)) - all.view((n, 0), (count, n)) * solved
}

pub struct Oracle<'a> {
    model: &'a Model,
    values: Vec<(String, f64)>,
    pub new_sites: &'a [Site],
    pub runs: Vec<Row>,
    pub observations: Vec<Row>,
    /// Of the noise of two observations at different rows, given their distance in rows.
    pub noise_correlation: fn(usize) -> f64,
}

impl<'a> Oracle<'a> {
    pub fn new(model: &'a Model, point: &[f64]) -> Self {
        let mut free = point.iter().copied();
        let values = model.parameters().iter().map(|parameter| {
            (parameter.class().to_owned(), parameter.fixed().or_else(|| free.next()).unwrap())
        });
        let mut oracle = Self {
            model,
            values: values.collect(),
            new_sites: &[],
            runs: Vec::new(),
            observations: Vec::new(),
            noise_correlation: |_| 0.0,
        };
        let data = model.data();
        oracle.add_runs(data.sim());
        for (index, row) in data.field().row_iter().enumerate().filter(|(_, row)| !row[0].is_nan())
        {
            let mut observation =
                oracle.target(&row.iter().skip(1).copied().collect::<Vec<_>>(), Target::Field);
            observation.y = model.scaling().response.apply(row[0]);
            if let Some(sd) = data.noise_sd() {
                observation.noise = (sd[index] / model.scaling().response.width).powi(2);
            }
            observation.place = Some(oracle.observations.len());
            observation.latent =
                *oracle.all(&["scaleE"]).get(oracle.observations.len()).unwrap_or(&1.0);
            oracle.observations.push(observation);
        }
        oracle
    }

    pub fn add_runs(&mut self, sim: &DMatrix<f64>) {
        for row in sim.row_iter().filter(|row| !row[0].is_nan()) {
            let run =
                self.target(&row.iter().skip(1).copied().collect::<Vec<_>>(), Target::Simulator);
            self.runs.push(Row {
                is_run: true,
                y: self.model.scaling().response.apply(row[0]),
                ..run
            });
        }
    }

    fn all(&self, classes: &[&str]) -> Vec<f64> {
        self.values
            .iter()
            .filter(|(class, _)| classes.contains(&class.as_str()))
            .map(|(_, value)| *value)
            .collect()
    }

    fn one(&self, class: &str) -> f64 {
        self.all(&[class]).iter().sum()
    }

    pub fn target(&self, inputs: &[f64], target: Target) -> Row {
        let scaling = self.model.scaling();
        let raw: Vec<f64> =
            inputs.iter().copied().chain(self.all(&["kappa"])).take(scaling.inputs.len()).collect();
        let known = self.model.data().noise_sd().map(|sd| {
            sd.iter().map(|sd| (sd / scaling.response.width).powi(2)).sum::<f64>() / sd.len() as f64
        });
        Row {
            point: raw.iter().zip(&scaling.inputs).map(|(&x, scale)| scale.apply(x)).collect(),
            raw,
            is_run: false,
            simulator: target != Target::Discrepancy,
            bias: target != Target::Simulator,
            noise: if target == Target::Field { known.unwrap_or(self.one("sigma2E")) } else { 0.0 },
            latent: 1.0,
            place: None,
            y: f64::NAN,
        }
    }

    fn site(&self, row: &Row) -> Option<&Site> {
        self.model
            .sites()
            .iter()
            .chain(self.new_sites)
            .find(|site| row.raw.starts_with(site.inputs()))
    }

    fn mean(&self, row: &Row) -> f64 {
        let (x, u) = row.raw.split_at(self.model.data().experimental().len());
        let of_simulator = match &self.model.options().simulator {
            Some(simulator) => self.model.scaling().response.apply(simulator.run(x, u).unwrap()),
            None => self.site(row).map_or(self.one("muS"), |site| site.fit().mean),
        };
        f64::from(row.simulator) * of_simulator + f64::from(row.bias) * self.one("muB")
    }

    /// Along a categorical input the distance is 0 or 1, where any exponent gives the same.
    fn correlation(&self, kernel: &dyn Kernel, suffix: &str, a: &[f64], b: &[f64]) -> f64 {
        let (mut left, mut right) = (a.to_vec(), b.to_vec());
        let [theta, mut alpha] =
            ["theta", "alpha"].map(|class| self.all(&[&format!("{class}{suffix}")]));
        for k in self.model.data().categorical() {
            (left[k], right[k]) = (0.0, f64::from(a[k] != b[k]));
            alpha.insert(k.min(alpha.len()), 1.3);
        }
        let count = kernel.hyperparameters(a.len()).len();
        kernel.correlation(&[theta, alpha].concat()[..count], &left, &right)
    }

    fn bias_correlation(&self, a: &[f64], b: &[f64]) -> f64 {
        let (options, p) = (self.model.options(), a.len());
        let r = |a: &[f64], b: &[f64]| {
            self.correlation(options.discrepancy_kernel.as_deref().unwrap(), "B", a, b)
        };
        if options.discrepancy != Discrepancy::ScaledGp {
            return r(a, b);
        }
        let mut sites: Vec<&[f64]> =
            self.observations.iter().map(|seen| &seen.point[..p]).collect();
        sites.sort_by(|a, b| a.partial_cmp(b).unwrap());
        sites.dedup();
        // n / (the mean variance) is n² / their sum.
        let (n, total) = (
            self.observations.len() as f64,
            self.observations.iter().map(|seen| seen.noise).sum::<f64>(),
        );
        let lambda = options.lambda_z.unwrap_or(n * (self.one("sigma2B") / total).sqrt());
        let count = sites.len();
        let matrix = DMatrix::from_fn(count, count, |i, j| {
            r(sites[i], sites[j]) + f64::from(i == j) * count as f64 / lambda
        });
        let [left, right] = [a, b].map(|x| DVector::from_fn(count, |i, _| r(x, sites[i])));
        r(a, b) - left.dot(&matrix.cholesky().unwrap().solve(&right))
    }

    fn covariance(&self, a: &Row, b: &Row, same: bool) -> f64 {
        let (p, options) = (self.model.data().experimental().len(), self.model.options());
        let kernel = options.surrogate_kernel.as_ref().unwrap();
        let of_simulator = match self.site(a) {
            _ if !(a.simulator && b.simulator) || options.simulator.is_some() => 0.0,
            Some(_) if a.raw[..p] != b.raw[..p] => 0.0,
            Some(site) => {
                let (fit, shared) = (site.fit(), same || !(a.is_run || b.is_run));
                fit.variance
                    * (kernel.correlation(&fit.hyperparameters, &a.point[p..], &b.point[p..])
                        + f64::from(shared) * fit.nugget)
            }
            None => {
                let nugget = f64::from(same && a.is_run) * (self.one("nugget") + 1e-10);
                self.one("sigma2S")
                    * (self.correlation(&**kernel, "S", &a.point, &b.point) + nugget)
            }
        };
        let of_bias = match a.bias && b.bias && self.one("sigma2B") > 0.0 {
            true => self.bias_correlation(&a.point[..p], &b.point[..p]),
            false => 0.0,
        };
        let of_noise = match a.place.zip(b.place) {
            _ if same => a.noise * a.latent,
            Some((i, j)) => a.noise * (self.noise_correlation)(i.abs_diff(j)),
            None => 0.0,
        };
        of_simulator + self.one("sigma2B") * of_bias + of_noise
    }

    fn system(&self, rows: &[Row]) -> (DMatrix<f64>, DVector<f64>) {
        (
            DMatrix::from_fn(rows.len(), rows.len(), |i, j| {
                self.covariance(&rows[i], &rows[j], i == j)
            }),
            DVector::from_fn(rows.len(), |i, _| rows[i].y - self.mean(&rows[i])),
        )
    }

    fn log_density(&self, rows: &[Row]) -> f64 {
        let (covariance, residuals) = self.system(rows);
        let factor = covariance.cholesky().unwrap();
        -0.5 * (rows.len() as f64 * std::f64::consts::TAU.ln()
            + factor.ln_determinant()
            + residuals.dot(&factor.solve(&residuals)))
    }

    pub fn log_likelihood(&self) -> f64 {
        let given = if self.model.sites().is_empty() { 0.0 } else { self.log_density(&self.runs) };
        self.log_density(&[&self.runs[..], &self.observations].concat()) - given
    }

    /// The mean and sd of `target` in the user's units, given the runs and some observations.
    fn condition(&self, target: &Row, observations: &[Row]) -> (f64, f64) {
        let rows = [&self.runs, observations].concat();
        let (covariance, residuals) = self.system(&rows);
        let cross = DVector::from_fn(rows.len(), |i, _| self.covariance(target, &rows[i], false));
        let weights = covariance.cholesky().unwrap().solve(&cross);
        let (scale, mean) =
            (self.model.scaling().response, self.mean(target) + weights.dot(&residuals));
        let variance = self.covariance(target, target, true) - weights.dot(&cross);
        (
            if target.simulator { scale.invert(mean) } else { mean * scale.width },
            variance.max(0.0).sqrt() * scale.width,
        )
    }

    /// The observations, and new ones at these experimental inputs, given the runs.
    pub fn linear(&self, new: &DMatrix<f64>) -> Linear {
        // A Student-t error has the information of a Gaussian one with this factor.
        let latent =
            self.model.options().student_t.map_or(1.0, |freedom| (freedom + 3.0) / (freedom + 1.0));
        let new = new
            .row_iter()
            .map(|x| Row { latent, ..self.target(x.transpose().as_slice(), Target::Field) });
        let rows: Vec<Row> = self.observations.iter().cloned().chain(new).collect();
        let (m, n) = (self.runs.len(), rows.len());
        let given_runs = |change: fn(Row) -> Row| {
            let rows: Vec<Row> = rows.iter().cloned().map(change).collect();
            let (all, residuals) = self.system(&[&self.runs[..], &rows].concat());
            let solved =
                all.view((0, 0), (m, m)).cholesky().unwrap().solve(&all.view((0, m), (m, n)));
            let mean = DVector::from_fn(n, |i, _| self.mean(&rows[i]))
                + solved.tr_mul(&residuals.rows(0, m));
            (mean, all.view((m, m), (n, n)) - all.view((m, 0), (n, m)) * solved)
        };
        let (mean, covariance) = given_runs(|row| row);
        Linear {
            mean,
            covariance,
            surrogate: given_runs(|row| Row { bias: false, noise: 0.0, ..row }).1,
            noise: given_runs(|row| Row { bias: false, simulator: false, ..row }).1,
        }
    }

    /// The part of the observations' covariance that is an on-site nugget, which no run removes.
    pub fn nuggets(&self) -> DMatrix<f64> {
        let (all, p) = (&self.observations, self.model.data().experimental().len());
        DMatrix::from_fn(all.len(), all.len(), |i, j| {
            let site = self.site(&all[i]).filter(|_| all[i].raw[..p] == all[j].raw[..p]);
            site.map_or(0.0, |site| site.fit().variance * site.fit().nugget)
        })
    }

    pub fn predict(&self, inputs: &[f64], target: Target) -> (f64, f64) {
        self.condition(
            &Row { latent: self.heaviness(), ..self.target(inputs, target) },
            &self.observations,
        )
    }

    /// The mean and covariance of `target` at the rows of `at`, in the user's units.
    pub fn joint(&self, at: &DMatrix<f64>, target: Target) -> (Vec<f64>, DMatrix<f64>) {
        let wanted: Vec<Row> =
            at.row_iter().map(|x| self.target(x.transpose().as_slice(), target)).collect();
        let (all, _) = self.system(&[&self.runs[..], &self.observations, &wanted].concat());
        let means = wanted.iter().map(|row| self.condition(row, &self.observations).0);
        (
            means.collect(),
            given_the_others(&all, wanted.len()) * self.model.scaling().response.width.powi(2),
        )
    }

    /// The variance of the bias that would be left if the simulator were known.
    pub fn bias_given_the_simulator(&self, inputs: &[f64]) -> f64 {
        let rows =
            self.observations.iter().cloned().chain([self.target(inputs, Target::Discrepancy)]);
        let (all, _) =
            self.system(&Vec::from_iter(rows.map(|row| Row { simulator: false, ..row })));
        given_the_others(&all, 1)[0] * self.model.scaling().response.width.powi(2)
    }

    /// The mean of a new observation's latent factor.
    fn heaviness(&self) -> f64 {
        self.model.options().student_t.map_or(1.0, |freedom| freedom / (freedom - 2.0))
    }

    pub fn leave_site_out(&self, observation: &Row) -> (f64, f64) {
        let others: Vec<Row> = self
            .observations
            .iter()
            .filter(|other| other.point != observation.point)
            .cloned()
            .collect();
        self.condition(&Row { latent: self.heaviness(), ..observation.clone() }, &others)
    }
}
