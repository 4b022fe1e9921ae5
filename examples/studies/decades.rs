//! An input spread over six decades, with its true value at even steps through them.

use fbc::checks::log_inputs;
use fbc::nalgebra::DMatrix;
use fbc::{
    Data, Discrepancy, KohModel, Settings, default_sampler, maximin_latin_hypercube, simulate,
    stream,
};

use crate::designs::gaussian;
use crate::{Outcome, intervals, require};

pub fn study(problems: u64) -> Outcome {
    let simulator = |x: &[f64], k: &[f64]| {
        Some((1.0 + x[0]) * k[0].log10() + (3.0 * x[0]).sin() + 0.05 * k[0].log10().powi(2))
    };
    let (mut inside, mut worst) = (0, 1.0_f64);
    for index in 0..problems {
        let mut rng = stream(index, 0);
        let truth = 10_f64.powf(-6.8 + 5.6 * (index as f64 + 0.5) / problems as f64);
        let mut design = maximin_latin_hypercube(&[(0.0, 1.0), (-7.0, -1.0)], 30, &mut rng)?;
        design.column_mut(1).apply(|power| *power = 10_f64.powf(*power));
        let sites = DMatrix::from_fn(16, 1, |i, _| (i / 2) as f64 / 7.0);
        let mut field = simulate(&|x: &[f64], _: &[f64]| simulator(x, &[truth]), &sites, 1)?;
        field.column_mut(0).apply(|y| *y += 0.05 * gaussian(&mut rng));
        let data = Data::new(simulate(&simulator, &design, 1)?, field)?;
        let data =
            log_inputs(&data).iter().try_fold(data.clone(), |data, name| data.with_log(name))?;
        let model = KohModel::builder(data).discrepancy(Discrepancy::None).build()?;
        let [lower, _, upper] =
            intervals(&model.calibrate(&*default_sampler(&model), &Settings::default())?)[0];
        inside += u32::from((lower..=upper).contains(&truth));
        worst = worst.max(truth / lower).max(upper / truth);
    }
    println!(
        "{inside} of {problems} intervals hold the truth, and no end is further from it than a factor {worst:.2}"
    );
    require(worst < 2.0, "every interval within a factor 2 of the truth")
}
