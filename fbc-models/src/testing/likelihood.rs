//! The contract of a likelihood.

use fbc_core::stats::{quantiles, sd};
use fbc_core::testing::{Violation, close};
use fbc_core::{Generator, Result, conform};

use super::arguments::Arguments;
use crate::data::{Censoring, Data, Study, distinct};
use crate::parts::{Likelihood, Reading, Truth};

const DRAWS: usize = 4000;
/// Right draws pass this multiple of `1 / √DRAWS` in Kolmogorov's distance once in a million times.
const KOLMOGOROV: f64 = 2.7;
/// What the quadrature may miss of a probability.
const SLACK: f64 = 3e-3;
/// The nodes in each of its cells.
const NODES: f64 = 8.0;

/// Checks the likelihood of a response, at the least, the middle and the greatest value that its observations suggest.
/// Its declarations are sound, its density is normalised, and its draws, `log_tail`, `log_kernel`, `is_discrete` and
/// `sd` agree with that density. It is bound as [`Builder::likelihood`](crate::Builder::likelihood) binds it.
pub fn check_likelihood<L: Likelihood>(
    data: &Data,
    response: &str,
    bind: impl Fn(&Study, usize) -> Result<L>,
) -> Result<(), Violation> {
    let (study, r) = (&Study::new(data.clone())?, data.find_response(response)?);
    let likelihood = bind(study, r)?;
    let mut arguments = Arguments::new(&likelihood.parameters(), data.inputs().len())?;
    let mut seen = Vec::from_iter(study.observations_of(r).map(|(_, seen)| seen));
    conform!(!seen.is_empty(), "`{response}` has no observation to try the likelihood at");
    seen.sort_by(|a, b| data.estimate(a.row).total_cmp(&data.estimate(b.row)));
    for seen in [0, seen.len() / 2, seen.len() - 1].repeat(2).into_iter().map(|k| seen[k]) {
        let Reading { trials, known_sd, .. } = Reading::of(study, seen);
        let truth = Truth { value: data.estimate(seen.row), trials, known_sd };
        let trial = Trial { likelihood: &likelihood, parameters: arguments.draw(), truth };
        trial.check(&mut arguments.rng).map_err(|fault| {
            Violation::new(format!(
                "{fault}, at the true value {} and the parameters {:?}",
                truth.value, trial.parameters
            ))
        })?;
    }
    Ok(())
}

/// One distribution of an observation.
struct Trial<'a> {
    likelihood: &'a dyn Likelihood,
    parameters: Vec<f64>,
    truth: Truth,
}

impl Trial<'_> {
    fn log_density(&self, observed: f64) -> f64 {
        self.likelihood.log_density(&self.parameters, self.truth, observed)
    }

    fn check(&self, rng: &mut Generator) -> Result<(), Violation> {
        let draws = self.draws(rng)?;
        let below = self.distribution(&draws)?;
        let total = below[below.len() - 1].1;
        conform!(
            (total - 1.0).abs() < SLACK,
            "the density is not normalised: it {} to {total:.4}",
            if self.likelihood.is_discrete() { "sums" } else { "integrates" }
        );
        let share = |cut: f64| draws.partition_point(|&x| x <= cut) as f64 / DRAWS as f64;
        let gap = |&(cut, probability): &(f64, f64)| (share(cut) - probability).abs();
        let worst =
            below.iter().copied().fold(below[0], |a, b| if gap(&b) > gap(&a) { b } else { a });
        conform!(
            gap(&worst) < KOLMOGOROV / (DRAWS as f64).sqrt(),
            "the draws do not follow the density: {:.3} of them are at most {}, where it puts {:.3}",
            share(worst.0),
            worst.0,
            worst.1
        );
        for probability in [0.02, 0.3, 0.7, 0.98] {
            let (observed, mass) = below[below.partition_point(|at| at.1 < probability)];
            self.check_kernel(observed)?;
            if !self.likelihood.is_discrete() {
                self.check_tails(observed, [mass, total - mass])?;
            }
        }
        let (stated, found) = (self.likelihood.sd(&self.parameters, self.truth), sd(&draws));
        let [low, high] = quantiles(&draws, [0.16, 0.84]);
        conform!(
            stated > 0.05 * (high - low) && (stated < 10.0 * found || found < 0.1 && stated <= 1.0),
            "`sd` is {stated}, but that of the draws is {found}"
        );
        Ok(())
    }

    /// In rising order.
    fn draws(&self, rng: &mut Generator) -> Result<Vec<f64>, Violation> {
        let mut draws = Vec::from_iter(
            (0..DRAWS).map(|_| self.likelihood.draw(&self.parameters, self.truth, rng)),
        );
        draws.sort_by(f64::total_cmp);
        for &x in &draws {
            conform!(x.is_finite(), "a draw is {x}");
            conform!(
                x.fract() == 0.0 || !self.likelihood.is_discrete(),
                "`is_discrete` is true, but a draw is {x}"
            );
            conform!(
                self.log_density(x) > f64::NEG_INFINITY,
                "the log density of the draw {x} is {}",
                self.log_density(x)
            );
        }
        conform!(
            self.likelihood.is_discrete()
                || draws.iter().any(|x| x.fract() != 0.0 || x.abs() > 1e15),
            "`is_discrete` is false, but every draw is a whole number"
        );
        Ok(draws)
    }

    /// Some rising values, each with the density's mass up to it. They are the draws, and go on far beyond those in
    /// steps that grow, so that the mass does not rest on the draws being right.
    fn distribution(&self, draws: &[f64]) -> Result<Vec<(f64, f64)>, Violation> {
        let (is_discrete, least, greatest) =
            (self.likelihood.is_discrete(), draws[0], draws[DRAWS - 1]);
        let [low, high] = quantiles(draws, [0.1, 0.9]);
        let width = (high - low).max(f64::from(is_discrete));
        conform!(width > 0.0, "nearly every draw is {low}");
        let distances = (-280..400).map(|step| width * 1.05_f64.powi(step));
        let cuts = distances
            .flat_map(|distance| [least - distance, greatest + distance])
            .chain(draws.iter().copied());
        let cuts =
            distinct(&Vec::from_iter(cuts.map(|x| if is_discrete { x.round() + 0.0 } else { x })));
        let (mut below, mut mass) = (Vec::new(), 0.0);
        for cell in cuts.windows(2) {
            let length = cell[1] - cell[0];
            let nodes = if is_discrete { length.min(NODES) } else { NODES };
            for node in 0..nodes as usize {
                let x = cell[0] + (node as f64 + 0.5) * length / nodes;
                let x = if is_discrete { x.floor() + 1.0 } else { x };
                let log_density = self.log_density(x);
                conform!(
                    !log_density.is_nan(),
                    "the log density of {x} is NaN; for what cannot occur it must be −∞"
                );
                mass += log_density.exp() * length / nodes;
            }
            below.push((cell[1], mass));
        }
        conform!(!below.is_empty(), "the draws are too large to tell apart");
        Ok(below)
    }

    /// Given the density's `masses` below and above the limit.
    fn check_tails(&self, limit: f64, masses: [f64; 2]) -> Result<(), Violation> {
        for (side, mass) in [Censoring::Below, Censoring::Above].into_iter().zip(masses) {
            let stated = self.likelihood.log_tail(&self.parameters, self.truth, limit, side).exp();
            conform!(
                (stated - mass).abs() < SLACK,
                "`log_tail` gives the probability {stated:.4} to `{side:?}` {limit}, where the density puts {mass:.4}"
            );
        }
        Ok(())
    }

    fn check_kernel(&self, observed: f64) -> Result<(), Violation> {
        let Self { likelihood, parameters, truth } = self;
        let step = (0.3 * likelihood.sd(parameters, *truth) / truth.trials.unwrap_or(1.0)).abs();
        // Towards 0 and not past it, as a mean count and a chance need.
        let other = Truth {
            value: truth.value - if truth.value > 0.0 { step.min(0.3 * truth.value) } else { step },
            ..*truth
        };
        let whole =
            likelihood.log_density(parameters, other, observed) - self.log_density(observed);
        let kernel = likelihood.log_kernel(parameters, other, observed)
            - likelihood.log_kernel(parameters, *truth, observed);
        conform!(
            !whole.is_finite() || close(whole, kernel, 1e-3),
            "`log_kernel` lacks a term that has the true value: as that moves to {}, it changes by {kernel} and the log density by {whole}",
            other.value
        );
        Ok(())
    }
}
