//! The surrogate's errors on left-out runs near the posterior, and what they could do to κ.

use fbc_core::Result;
use nalgebra::DMatrix;

use crate::data::{distinct_rows, mean_of, present, squared_distance};
use crate::fit::linearisation::Directions;
use crate::fit::{Fit, Method};
use crate::model::LeftOutRuns;
use crate::parts::{Components, site_variances};
use crate::posterior::{Conditioned, Owner, Parameter};

/// The draws that stand for the posterior, and their number where each is expensive.
const DRAWS: [usize; 2] = [8, 3];
/// One in so many of the left-out values of κ is near the posterior, and this few and this many.
const NEAR: (usize, usize, usize) = (5, 6, 30);
/// The most runs and sites that errors are averaged over.
const MOST: usize = 200;

/// Mean squares of one response at its observed outputs, on the model's scale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Squares {
    /// Over all left-out runs: their errors, and the runs themselves about their mean.
    pub(crate) error: f64,
    pub(crate) spread: f64,
    /// Over those near the posterior: their errors, and what was claimed for them.
    pub(crate) near_error: f64,
    pub(crate) near_claim: f64,
    /// At the posterior: what the surrogate claims, and the noise.
    pub(crate) claim: f64,
    pub(crate) noise: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct SurrogateError {
    pub(crate) responses: Vec<Squares>,
    /// The number of values of κ among all runs.
    pub(crate) kappas: usize,
    /// The sd that it claims at the posterior, over the claim or the error of the nearest runs, whichever is greater.
    pub(crate) remoteness: f64,
    /// For each free calibration input, how far the errors could move it, in the sd that it would have with an exact surrogate.
    pub(crate) shifts: Vec<f64>,
}

impl SurrogateError {
    /// The mean of a square over the responses, each against its noise.
    pub(crate) fn against_noise(&self, square: impl Fn(&Squares) -> f64) -> f64 {
        let ratios = self.responses.iter().map(|squares| square(squares) / squares.noise);
        mean_of(ratios.filter(|ratio| ratio.is_finite()))
    }
}

/// What one draw says.
struct AtDraw {
    /// At the sites that are averaged over.
    claims: Vec<f64>,
    /// Of each free calibration input: its variance with an exact surrogate, and what the claimed error adds.
    exact: Vec<f64>,
    added: Vec<f64>,
    /// By how much an error at each site (across) moves each of them.
    gains: DMatrix<f64>,
}

fn mean_square(values: impl Iterator<Item = f64>) -> f64 {
    mean_of(values.map(|x| x * x).filter(|square| !square.is_nan()))
}

fn thinned(all: Vec<usize>) -> Vec<usize> {
    all.iter().copied().step_by(all.len().div_ceil(MOST).max(1)).collect()
}

impl Fit {
    pub(crate) fn surrogate_error(&self, check: &LeftOutRuns) -> Result<SurrogateError> {
        let (model, study, data) = (&self.model, self.model.study(), self.model.data());
        let is_expensive = model.abilities().conditions_slowly;
        let points = self.points(Method::Bayesian, DRAWS[usize::from(is_expensive)])?;
        let values: Vec<Vec<f64>> = points.iter().map(|point| model.values(point)).collect();
        let near = self.near_runs(check, &values);
        let output = |site: usize| study.sites().outputs()[site];
        let by_response: Vec<_> = study.measured_sites().map(|(_, sites)| thinned(sites)).collect();
        let sites = by_response.concat();
        let directions = Directions::new(model, &values[0]);
        let draws = self.conditioned(&points, &[], |conditioned, index| {
            self.at_draw(conditioned, &values[index], &directions, &sites)
        })?;

        let of_noise = model.parts().block(Owner::Noise, &values[values.len() / 2]);
        let noise = site_variances(model.noise(), study, of_noise);
        let runs = study.standardise(data.outputs_of(&check.rows));
        let all = thinned((0..check.rows.len()).collect());
        let starts = data.first_outputs();
        let cell = |table: &DMatrix<f64>, run: usize, site: usize| {
            study.combine(output(site), |j| table[(run, starts[output(site).response] + j)])
        };
        let over = |table: &DMatrix<f64>, runs: &[usize], sites: &[usize]| {
            mean_square(
                runs.iter().flat_map(|&run| sites.iter().map(move |&site| cell(table, run, site))),
            )
        };
        let spread = |&site: &usize| {
            let values = all.iter().map(|&run| cell(&runs, run, site)).filter(|y| !y.is_nan());
            let centre = mean_of(values.clone());
            mean_square(values.map(|y| y - centre)).sqrt()
        };
        let mut first = 0;
        let squares = |sites: &Vec<usize>| {
            let claims = draws.iter().flat_map(|draw| &draw.claims[first..first + sites.len()]);
            let claim = mean_of(claims.copied());
            first += sites.len();
            Squares {
                error: over(&check.errors, &all, sites),
                spread: mean_square(sites.iter().map(spread)),
                near_error: over(&check.errors, &near, sites),
                near_claim: over(&check.sds, &near, sites),
                claim,
                noise: mean_of(sites.iter().map(|&site| noise[site])),
            }
        };
        let kappas = data.sim().columns_range(1 + data.experimental().len()..);
        let kappas = kappas.select_rows(&present(data.sim()).collect::<Vec<_>>());
        let mut found = SurrogateError {
            responses: by_response.iter().map(squares).collect(),
            kappas: distinct_rows(&kappas).0.len(),
            remoteness: 0.0,
            shifts: Vec::new(),
        };
        let of_nearest = found.against_noise(|all| all.near_claim.max(all.near_error));
        found.remoteness = (found.against_noise(|all| all.claim) / of_nearest).sqrt();
        // The full model was checked in its modular form, which claims less.
        if model.free_parameters().any(Parameter::is_of_surrogate) {
            for squares in found.responses.iter_mut() {
                squares.near_claim = squares.near_claim.max(squares.claim);
            }
        }

        let excess = (found.against_noise(|all| all.near_error)
            / found.against_noise(|all| all.near_claim))
        .max(1.0);
        let to_posterior =
            found.against_noise(|all| all.claim) / found.against_noise(|all| all.near_claim);
        // Without experimental inputs a run errs at every site at once, which shows the direction of its errors too.
        let whole_runs = if data.experimental().is_empty() { &near[..] } else { &[] };
        let errors = DMatrix::from_fn(study.sites().len(), whole_runs.len(), |site, k| {
            Some(cell(&check.errors, whole_runs[k], site))
                .filter(|error| !error.is_nan())
                .unwrap_or(0.0)
        });
        let moves: Vec<DMatrix<f64>> = draws.iter().map(|draw| &draw.gains * &errors).collect();
        let shift = |k: usize| {
            let ratio = |(draw, moves): (&AtDraw, &DMatrix<f64>)| {
                let seen = to_posterior * mean_square(moves.row(k).iter().copied());
                (excess * draw.added[k]).max(seen) / draw.exact[k]
            };
            mean_of(draws.iter().zip(&moves).map(ratio)).sqrt()
        };
        found.shifts = (0..model.free_inputs()).map(shift).collect();
        Ok(found)
    }

    /// The positions in the check of the runs whose κ lie nearest to one of these draws.
    fn near_runs(&self, check: &LeftOutRuns, values: &[Vec<f64>]) -> Vec<usize> {
        let p = self.model.data().experimental().len();
        let inputs = self.model.study().inputs_of_runs(&check.rows);
        let kappas = inputs.columns_range(p..).into_owned();
        if kappas.ncols() == 0 {
            return thinned((0..check.rows.len()).collect());
        }
        let (firsts, sets) = distinct_rows(&kappas);
        let distance = |&row: &usize| {
            let to_draw = |values: &Vec<f64>| {
                let kappa = self.model.parts().block(Owner::Calibration, values);
                squared_distance(kappas.row(row), kappa)
            };
            values.iter().map(to_draw).fold(f64::INFINITY, f64::min)
        };
        let distances: Vec<f64> = firsts.iter().map(distance).collect();
        let mut order: Vec<usize> = (0..firsts.len()).collect();
        order.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        order.truncate((firsts.len() / NEAR.0).clamp(NEAR.1, NEAR.2));
        thinned((0..sets.len()).filter(|&run| order.contains(&sets[run])).collect())
    }

    /// As if the sites' means were linear in κ.
    fn at_draw(
        &self,
        conditioned: &Conditioned<'_>,
        values: &[f64],
        directions: &Directions,
        sites: &[usize],
    ) -> Result<AtDraw> {
        let parts = self.model.parts();
        let nugget = parts.surrogate.roughness(parts.block(Owner::Surrogate, values));
        // No run can show or mend the grid's error, which has a warning of its own.
        let layer = parts.components();
        let of_grid = layer.map(Components::grid_variances).unwrap_or_default();
        let some = parts.study.sites().select(sites, parts.study.scaling());
        let claims = (conditioned.surrogate_at(&some)?.variance.into_iter().zip(sites))
            .map(|(variance, &i)| (variance - of_grid.get(i).unwrap_or(&0.0)).max(0.0) + nugget)
            .collect();
        let (inputs, count) = (directions.first..directions.all.len(), parts.study.sites().len());
        if inputs.is_empty() {
            return Ok(AtDraw {
                claims,
                exact: Vec::new(),
                added: Vec::new(),
                gains: DMatrix::zeros(0, count),
            });
        }
        let mut of_means = self.model.density.conditioned_on_means();
        let jacobian = directions.jacobian(&mut of_means, values)?;
        of_means.move_to(values)?;
        let whole = directions.covariance(&jacobian, conditioned, 0)?;
        let exact = directions.covariance(&jacobian, &of_means, 0)?;
        let [solved, of_exact] = [conditioned, &of_means].map(|conditioned| {
            let rows = conditioned.solve_rows(jacobian.clone());
            DMatrix::from_fn(rows.rows(), count, |k, site| rows[(k, site)])
        });
        let gains = &whole * solved;
        // The likelihood of one response leaves out the nugget, but the simulator has what that stands for.
        let added = |k: usize| {
            let of_grid = layer.map(|layer| {
                let factors = exact.row(k) * &of_exact;
                layer.grid_variance_of(factors.as_slice())
            });
            (whole[(k, k)] - exact[(k, k)] - of_grid.unwrap_or(0.0)).max(0.0)
                + nugget * gains.row(k).norm_squared()
        };
        Ok(AtDraw {
            claims,
            exact: inputs
                .clone()
                .map(|k| exact[(k, k)] + directions.all[k].of_sampling(values))
                .collect(),
            added: inputs.clone().map(added).collect(),
            gains: gains.rows_range(inputs).into_owned(),
        })
    }
}
