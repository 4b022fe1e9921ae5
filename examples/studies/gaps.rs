//! How far gaps in the runs move the posterior.

use fbc::rand::RngExt;
use fbc::{Discrepancy, KohModel, Result, SurrogateFit, stream};

use crate::physical::Case;
use crate::physics::ALL;
use crate::{Outcome, require};

/// The share of the outputs that all but the first three runs lack, beside one each.
const MISSING: f64 = 0.07;

/// The mean and the sd of each input.
fn posterior(case: &Case) -> Result<Vec<(f64, f64)>> {
    let builder = KohModel::builder(case.data()?.with_noise_sd(&[case.sd])?);
    let fit = case.calibrate(
        builder.surrogate_fit(SurrogateFit::Auto).discrepancy(Discrepancy::None),
        None,
        None,
    )?;
    Ok(fit.statistics().parameters.iter().map(|row| (row.mean, row.sd)).collect())
}

pub fn study(seeds: u64) -> Outcome {
    let mut all = Vec::new();
    for physics in &ALL {
        let mut shifts = Vec::new();
        for seed in 1..=seeds {
            let (mut case, mut rng) = (Case::new(physics, seed)?, stream(seed, 2));
            let whole = posterior(&case)?;
            for mut run in case.outputs.row_iter_mut().skip(3) {
                let surely = rng.random_range(0..run.len());
                run[surely] = f64::NAN;
                run.apply(|y| *y = if rng.random_bool(MISSING) { f64::NAN } else { *y });
            }
            let pairs = whole.into_iter().zip(posterior(&case)?);
            shifts.push(
                pairs.map(|((mean, sd), gappy)| (gappy.0 - mean).abs() / sd).fold(0.0, f64::max),
            );
        }
        let shown: Vec<String> = shifts.iter().map(|shift| format!("{shift:.2}")).collect();
        println!(
            "{:12} the input that moves most does so by {} sd",
            physics.name,
            shown.join(", ")
        );
        all.extend(shifts);
    }
    let near = all.iter().filter(|&&shift| shift <= 1.0).count();
    println!("{near} of {} fits stay within 1 sd", all.len());
    require(10 * near + 10 > 9 * all.len(), "nine fits in ten within 1 sd")
}
