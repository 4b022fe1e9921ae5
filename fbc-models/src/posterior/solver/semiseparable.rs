//! A base for independent errors, in linear time: each response's discrepancy has a semiseparable Cholesky factor.
//!
//! An intercept adds `v vᵀ` to its response's whitened covariance. Multiplying by `(I + v vᵀ)^(−1/2)` whitens that too.

use std::collections::BTreeMap;
use std::sync::Arc;

use fbc_core::internal::white;
use fbc_core::rand::Rng;
use fbc_gp::internal::SemiseparableCholesky;
use fbc_gp::linalg::{Dense, axpy, dot};

use fbc_gp::SquaredExponential;

use super::bins::{BinnedFactor, Bins};
use super::curve::{Curve, in_arguments};
use super::projection::{Accuracy, Base};
use super::traits::{BINS, Method, Problem, SiteErrors, row};
use super::woodbury::method;
use crate::data::pick;
use crate::parts::{Biases, Persistence, Role, Structure};
use crate::posterior::latent::{Intercept, Latent};

/// The shares of the noise's variance that a draw of the discrepancy may have, the least that can be factored.
const TRACES: [f64; 2] = [1e-4, 1e-2];

/// It needs separable biases, and a diagonal noise without a parameter for each observation.
pub(super) fn offer(problem: &Problem<'_>) -> Option<Box<dyn Method>> {
    let (biases, declared) = (problem.biases?.clone(), problem.noise.parameters());
    let has_latent = declared.iter().any(|declared| declared.role == Role::Latent);
    (problem.noise.is_diagonal() && !has_latent).then_some(())?;
    let typical = Vec::from_iter(declared.iter().map(|declared| declared.prior.start()));
    let persists = |response: usize| problem.noise.persistence(&typical, response).is_some();
    let mut curves = Vec::new();
    for (view, bias, arguments) in biases.each() {
        (view.is_curve() || !persists(view.response)).then_some(())?;
        curves.push(match bias.structure(&vec![0.5; arguments]) {
            _ if view.sites.is_empty() => None,
            Structure::Zero if persists(view.response) => {
                Some(Curve::new(view, &SquaredExponential)?)
            }
            Structure::Zero => None,
            Structure::Kernel(_, kernel, _) => Some(Curve::new(view, kernel)?),
            Structure::Dense => return None,
        });
    }
    let cost: f64 = curves.iter().flatten().map(Curve::cost).sum();
    let varies = cost > 0.0 || !declared.is_empty();
    let of_size = |size: usize| {
        let each =
            curves.iter().enumerate().filter(move |(response, _)| size > 1 && !persists(*response));
        each.filter_map(move |(response, curve)| {
            Some(((response, size), Bins::new(curve.as_ref()?, size)?))
        })
    };
    let bins = BINS.into_iter().flat_map(of_size).collect();
    method(problem, Curves { biases, curves, bins }, (cost, varies))
}

struct Curves {
    biases: Arc<Biases>,
    /// Of each response that has a process.
    curves: Vec<Option<Curve>>,
    /// Of a response, and of a size.
    bins: BTreeMap<(usize, usize), Bins>,
}

/// Of one response's process.
#[derive(Clone)]
enum Factor {
    Whole(SemiseparableCholesky),
    /// With the size of its bins.
    Binned(usize, BinnedFactor),
}

#[derive(Clone, Default)]
struct Factors {
    /// Of each process that counts, by its response.
    factors: BTreeMap<usize, Factor>,
    noise: Vec<f64>,
    /// Of each response.
    persistence: Vec<Option<Persistence>>,
    /// The other sites, each with the inverse of its error's sd.
    plain: Vec<(usize, f64)>,
    /// For each intercept, its sites and `v` there.
    intercepts: Vec<(Arc<[usize]>, Vec<f64>)>,
    log_determinant: f64,
}

/// With a curve's factor, and with a binned one's.
type Solve =
    (fn(&SemiseparableCholesky, &mut Dense, &[usize]), fn(&Bins, &BinnedFactor, &mut Dense));
const FORWARD: Solve = (SemiseparableCholesky::forward_rows, Bins::forward_rows);
const BACKWARD: Solve = (SemiseparableCholesky::backward_rows, Bins::backward_rows);

impl Curves {
    /// Factors the bias with these `arguments`, if it counts, and the `noise`.
    fn factor_with(
        &self,
        arguments: Option<&[f64]>,
        (noise, persistence): (Vec<f64>, Vec<Option<Persistence>>),
        (share, bin): (f64, usize),
    ) -> Option<Factors> {
        let mut all = Factors::default();
        for (response, (curve, (view, bias, _))) in
            self.curves.iter().zip(self.biases.each()).enumerate()
        {
            let persistent = persistence.get(response).copied().flatten();
            let arguments = arguments.map(|all| self.biases.share(response, all));
            let structure =
                arguments.as_ref().map_or(Structure::Zero, |arguments| bias.structure(arguments));
            if let Some(curve) = curve
                .as_ref()
                .filter(|_| persistent.is_some() || !matches!(structure, Structure::Zero))
            {
                if let Some((&(_, size), bins)) = self.bins_of(response, bin) {
                    let factor = bins.factor(structure, &noise, share)?;
                    all.log_determinant += factor.log_determinant;
                    all.factors.insert(response, Factor::Binned(size, factor));
                    continue;
                }
                let factor = curve.factor(structure, (&noise, persistent), share)?;
                all.log_determinant += factor.log_determinant;
                all.factors.insert(response, Factor::Whole(factor));
            } else {
                all.plain.extend(view.sites.iter().map(|&i| (i, noise[i].sqrt().recip())));
                all.log_determinant += view.sites.iter().map(|&i| noise[i].ln()).sum::<f64>();
            }
        }
        all.log_determinant.is_finite().then_some(Factors { noise, persistence, ..all })
    }

    /// The largest that a response has, up to this size.
    fn bins_of(&self, response: usize, size: usize) -> Option<(&(usize, usize), &Bins)> {
        self.bins.range((response, 0)..=(response, size)).next_back()
    }

    fn curve(&self, response: usize) -> &Curve {
        self.curves[response].as_ref().expect("only a response with a process has a factor")
    }

    fn divide(&self, all: &Factors, rows: &mut Dense, solve: Solve) {
        if rows.rows() > 0 {
            for (&response, factor) in &all.factors {
                match factor {
                    Factor::Whole(factor) => solve.0(factor, rows, &self.curve(response).sites),
                    Factor::Binned(size, factor) => {
                        solve.1(&self.bins[&(response, *size)], factor, rows)
                    }
                }
            }
            for &(i, scale) in &all.plain {
                rows.column_mut(i).iter_mut().for_each(|x| *x *= scale);
            }
        }
    }
}

impl Factors {
    /// Multiplies by `(I + v vᵀ)^(−1/2)` for each intercept.
    fn shrink(&self, rows: &mut Dense) {
        let mut along = vec![0.0; rows.rows()];
        for (sites, v) in &self.intercepts {
            let norm = (1.0 + dot(v, v)).sqrt();
            if let [only] = sites[..] {
                let scale = norm.recip();
                rows.column_mut(only).iter_mut().for_each(|x| *x *= scale);
                continue;
            }
            along.fill(0.0);
            for (&i, entry) in sites.iter().zip(v) {
                along.iter_mut().zip(rows.column(i)).for_each(|(sum, x)| *sum += entry * x);
            }
            for (&i, entry) in sites.iter().zip(v) {
                axpy(-entry / (norm * (norm + 1.0)), &along, rows.column_mut(i));
            }
        }
    }
}

impl Base for Curves {
    type Factor = Factors;

    fn factor(
        &self,
        latent: &Latent<'_>,
        errors: &dyn SiteErrors,
        accuracy: Accuracy,
    ) -> Option<(Factors, f64)> {
        let arguments = latent.has_bias.then_some(&latent.bias.arguments[..]);
        let persistence =
            (0..self.curves.len()).map(|response| errors.persistence(response)).collect();
        let mut all = self.factor_with(
            arguments,
            (errors.variances(), persistence),
            (accuracy.of_base, accuracy.bin),
        )?;
        // The responses are independent, so one row holds the intercepts of all.
        let mut sds = Dense::zeros(usize::from(!latent.intercepts.is_empty()), all.noise.len());
        for Intercept { sites, sd, .. } in latent.intercepts {
            sites.iter().for_each(|&i| sds[(0, i)] = *sd);
        }
        self.divide(&all, &mut sds, FORWARD);
        for Intercept { sites, .. } in latent.intercepts {
            let v: Vec<f64> = sites.iter().map(|&i| sds[(0, i)]).collect();
            all.log_determinant += dot(&v, &v).ln_1p();
            all.intercepts.push((sites.clone(), v));
        }
        let log_determinant = all.log_determinant;
        Some((all, log_determinant))
    }

    fn saving(&self, bin: usize) -> f64 {
        let of_curve = |(response, curve): (usize, &Option<Curve>)| {
            let (&(_, size), _) = self.bins_of(response, bin)?;
            Some(curve.as_ref()?.cost() * (1.0 - 1.0 / size as f64))
        };
        self.curves.iter().enumerate().filter_map(of_curve).sum()
    }

    fn whiten(&self, all: &Factors, rows: &mut Dense) {
        self.divide(all, rows, FORWARD);
        all.shrink(rows);
    }

    fn unwind(&self, all: &Factors, rows: &mut Dense) {
        all.shrink(rows);
        self.divide(all, rows, BACKWARD);
    }

    fn colour(&self, all: &Factors, mut values: Vec<f64>) -> Vec<f64> {
        // Only a rough solver has bins, and none simulates.
        for (&response, factor) in &all.factors {
            if let Factor::Whole(factor) = factor {
                factor.colour(&mut values, &self.curve(response).sites);
            }
        }
        all.plain.iter().for_each(|&(i, scale)| values[i] /= scale);
        values
    }

    fn variances_apart(
        &self,
        all: &Factors,
        latent: &Latent<'_>,
        group: &[usize],
    ) -> Option<Vec<f64>> {
        let (response, (_, bias, _)) =
            self.biases.each().enumerate().find(|(_, each)| each.0.sites == group)?;
        let of_bias = match bias.structure(&self.biases.share(response, &latent.bias.arguments)) {
            Structure::Kernel(variance, ..) if latent.has_bias => variance,
            _ => 0.0,
        };
        let more = of_bias + all.persistence[response].map_or(0.0, |errors| errors.variance);
        all.intercepts.is_empty().then(|| group.iter().map(|&i| all.noise[i] + more).collect())
    }

    /// A process needs some noise to be factored, so it has a trace of that.
    fn draw_bias(
        &self,
        latent: &Latent<'_>,
        noise: &[f64],
        share: f64,
        rng: &mut dyn Rng,
    ) -> Option<Vec<f64>> {
        let with_trace = |trace: f64| {
            let noise = noise.iter().map(|x| trace * x).collect();
            self.factor_with(Some(&latent.bias.arguments), (noise, Vec::new()), (share, 1))
        };
        Some(self.colour(&TRACES.into_iter().find_map(with_trace)?, white(noise.len(), rng)))
    }

    fn gradient(
        &self,
        all: &Factors,
        latent: &Latent<'_>,
        mut rows: Dense,
        in_means: &[f64],
    ) -> Option<[Vec<f64>; 3]> {
        all.shrink(&mut rows);
        let mut of_intercepts = vec![0.0; in_means.len()];
        for (sites, v) in &all.intercepts {
            let norm = (1.0 + dot(v, v)).sqrt();
            sites.iter().zip(v).for_each(|(&i, entry)| of_intercepts[i] = entry / norm);
        }
        let mut weights = rows.stacked(&row(&of_intercepts));
        self.divide(all, &mut weights, BACKWARD);

        let mut in_noise = vec![0.0; in_means.len()];
        for &(i, scale) in &all.plain {
            in_noise[i] = 0.5 * (dot(weights.column(i), weights.column(i)) - scale * scale);
        }
        let term = &latent.bias;
        let mut in_bias = vec![0.0; term.arguments.len()];
        let mut in_persistence = vec![0.0; 2 * self.curves.len()];
        let is_needed = term.varies() || all.plain.len() < in_means.len();
        for (response, (view, bias, _)) in self.biases.each().enumerate().filter(|_| is_needed) {
            let positions = self.biases.positions(response);
            let (arguments, wanted) =
                (pick(&term.arguments, positions), pick(&term.wanted, positions));
            let structure = bias.structure(&arguments);
            let in_structure = match all.factors.get(&response) {
                Some(Factor::Whole(factor)) => {
                    let errors = (&all.noise[..], all.persistence[response]);
                    let (of_bias, of_errors) = self.curve(response).gradient(
                        (structure, errors),
                        (factor, &weights),
                        &mut in_noise,
                    )?;
                    in_persistence[2 * response..][..2].copy_from_slice(&of_errors);
                    of_bias
                }
                Some(Factor::Binned(size, factor)) => self.bins[&(response, *size)].gradient(
                    structure,
                    (factor, &weights),
                    &mut in_noise,
                )?,
                None => Vec::new(),
            };
            let found =
                in_arguments((view, bias), (&arguments, &wanted), (&in_structure, in_means));
            positions.iter().zip(found).for_each(|(&k, derivative)| in_bias[k] += derivative);
        }
        Some([in_noise, in_bias, in_persistence])
    }
}
