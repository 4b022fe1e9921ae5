//! Designs on the unit box, most of which do not fill it.

use fbc::nalgebra::DMatrix;
use fbc::rand::RngExt;
use fbc::rand_distr::StandardNormal;
use fbc::{Generator, Result, maximin_latin_hypercube};

pub const KINDS: [&str; 6] =
    ["maximin", "random", "factorial", "one-at-a-time", "clustered", "constrained"];

pub fn design(kind: &str, inputs: usize, rng: &mut Generator) -> Result<DMatrix<f64>> {
    let runs = 12 * inputs;
    let mut design = maximin_latin_hypercube(&vec![(0.0, 1.0); inputs], runs, rng)?;
    match kind {
        "random" => design.apply(|x| *x = rng.random()),
        "factorial" => {
            let levels = [5_usize, 4, 3][inputs - 2];
            let level = |i: usize, k: usize| (i / levels.pow(k as u32) % levels) as f64;
            design = DMatrix::from_fn(levels.pow(inputs as u32), inputs, |i, k| {
                level(i, k) / (levels - 1) as f64
            });
        }
        "one-at-a-time" => {
            design = DMatrix::from_fn(runs, inputs, |i, k| {
                if i / 12 == k { (i % 12) as f64 / 11.0 } else { 0.5 }
            });
        }
        "clustered" => {
            // The last two inputs close in on a point, along a ridge.
            let centre = [rng.random_range(0.2..0.8), rng.random_range(0.2..0.8)];
            for i in runs / 4..runs {
                let (width, shared) = (0.3 * 0.1_f64.powf(i as f64 / runs as f64), gaussian(rng));
                for (k, centre) in (inputs - 2..).zip(centre).filter(|(k, _)| *k > 0) {
                    design[(i, k)] =
                        (centre + width * (shared + 0.4 * gaussian(rng))).clamp(0.0, 1.0);
                }
            }
        }
        "constrained" => {
            for i in (0..runs)
                .filter(|&i| design[(i, inputs - 2)] > design[(i, inputs - 1)])
                .collect::<Vec<_>>()
            {
                design.swap((i, inputs - 2), (i, inputs - 1));
            }
        }
        _ => {}
    }
    Ok(design)
}

pub fn gaussian(rng: &mut Generator) -> f64 {
    rng.sample(StandardNormal)
}
