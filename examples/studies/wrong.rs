//! Whether the verdict says no to a model that is wrong, and leaves one that is right alone.

use std::f64::consts::{SQRT_2, TAU};

use fbc::rand::RngExt;
use fbc::{Discrepancy, Fit, KohModel, Result, SurrogateFit, Warning, stats, stream};

use crate::physical::Case;
use crate::physics::ALL;
use crate::{Outcome, require};

/// The warnings about the model that a finished fit can bring.
pub const CODES: [&str; 5] = ["mismatch", "misfit", "wide-prior", "fragile", "grid"];
/// The root mean square of the bias that a model denies, in the noise's sd.
const BIAS: f64 = 8.0;
/// The iterations of a wrong model's chains.
const SHORT: usize = 600;
/// Fewer seeds cannot show the targets, only half of them.
const ENOUGH_SEEDS: u64 = 6;

/// Those of them that it has.
pub fn alarms(fit: &Fit) -> Vec<Warning> {
    fit.summary().warnings.into_iter().filter(|warning| CODES.contains(&warning.code())).collect()
}

struct Trial {
    name: &'static str,
    spoil: fn(&mut Case, u64),
    discrepancy: Discrepancy,
    is_noise_known: bool,
    /// The warning that is due. With none, any of the codes counts.
    due: Option<&'static str>,
}

const TRIALS: [Trial; 5] = [
    Trial {
        name: "clean, without a discrepancy",
        spoil: |_, _| (),
        discrepancy: Discrepancy::None,
        is_noise_known: true,
        due: None,
    },
    Trial {
        name: "clean, with one and unknown noise",
        spoil: |_, _| (),
        discrepancy: Discrepancy::Gp,
        is_noise_known: false,
        due: None,
    },
    Trial {
        name: "upside down",
        spoil: overturn,
        discrepancy: Discrepancy::Gp,
        is_noise_known: true,
        due: Some("mismatch"),
    },
    Trial {
        name: "a denied bias",
        spoil: bend,
        discrepancy: Discrepancy::None,
        is_noise_known: true,
        due: Some("misfit"),
    },
    Trial {
        name: "a denied bias, and unknown noise",
        spoil: bend,
        discrepancy: Discrepancy::None,
        is_noise_known: false,
        due: Some("misfit"),
    },
];

/// The curve keeps its range, so the checks of the data cannot tell by that.
fn overturn(case: &mut Case, _: u64) {
    let (least, greatest) = stats::range(&case.observed);
    case.observed.iter_mut().for_each(|y| *y = least + greatest - *y);
}

/// Adds a wave of one to two and a half periods.
fn bend(case: &mut Case, seed: u64) {
    let (mut rng, count) = (stream(seed, 1), case.observed.len() as f64);
    let (periods, phase) = (rng.random_range(1.0..2.5), rng.random::<f64>());
    for (j, y) in case.observed.iter_mut().enumerate() {
        *y += SQRT_2 * BIAS * case.sd * (TAU * (periods * j as f64 / count + phase)).sin();
    }
}

impl Trial {
    fn warns(&self, mut case: Case, seed: u64) -> Result<bool> {
        (self.spoil)(&mut case, seed);
        let data = if self.is_noise_known {
            case.data()?.with_noise_sd(&[case.sd])?
        } else {
            case.data()?
        };
        let builder = KohModel::builder(data).surrogate_fit(SurrogateFit::Auto);
        // A wrong model seldom converges, and its warning does not need it to.
        let iterations = self.due.map(|_| SHORT);
        let found =
            alarms(&case.calibrate(builder.discrepancy(self.discrepancy), None, iterations)?);
        for warning in found.iter().filter(|_| self.due.is_none()) {
            println!("  seed {seed}: {warning} [{}]", warning.code());
        }
        Ok(found.iter().any(|warning| self.due.is_none_or(|due| due == warning.code())))
    }
}

pub fn study(seeds: u64) -> Outcome {
    let (mut false_alarms, mut is_met) = (Vec::new(), true);
    for trial in &TRIALS {
        let (mut all, mut counts) = (Vec::new(), Vec::new());
        for physics in &ALL {
            let warns = |seed: u64| trial.warns(Case::new(physics, seed)?, seed).map(f64::from);
            let found: Vec<f64> = (1..=seeds).map(warns).collect::<Result<_>>()?;
            counts.push(format!("{} {}", physics.name, found.iter().sum::<f64>()));
            all.extend(found);
        }
        let (warned, code) = (all.iter().sum::<f64>(), trial.due.unwrap_or("any"));
        println!("{}: {code} in {warned} of {} ({})", trial.name, all.len(), counts.join(", "));
        match trial.due {
            None => false_alarms.extend(all),
            Some(_) => {
                is_met &= !trial.is_noise_known
                    || stats::mean(&all) >= if seeds < ENOUGH_SEEDS { 0.5 } else { 0.9 }
            }
        }
    }
    require(is_met, "nine in ten faults get their warning")?;
    let allowed = (0.03 * false_alarms.len() as f64).max(1.0);
    require(false_alarms.iter().sum::<f64>() <= allowed, "warnings for at most 3% of clean fits")
}
