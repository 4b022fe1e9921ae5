//! A sampler with only the required methods: checked, then used in a calibration.

use fbc::rand::{Rng, RngExt};
use fbc::{Chain, Cursor, KohModel, LogDensity, Problem, Sampler, Settings, Step};

/// Slice sampling of one coordinate at a time, shrinking a window that needs no tuning.
struct Slice;

struct SliceChain<'a>(Box<dyn Cursor + 'a>);

impl Sampler for Slice {
    fn start<'a>(
        &'a self,
        density: &'a dyn LogDensity,
        point: &[f64],
        _warmup: usize,
        _: &mut dyn Rng,
    ) -> fbc::Result<Box<dyn Chain + 'a>> {
        Ok(Box::new(SliceChain(density.cursor(point))))
    }
}

impl Chain for SliceChain<'_> {
    fn step(&mut self, point: &mut [f64], _: usize, rng: &mut dyn Rng) -> fbc::Result<Step> {
        for (i, z) in point.iter_mut().enumerate() {
            let level = self.0.value() + rng.random::<f64>().ln();
            let mut lower = *z - 6.0 * rng.random::<f64>();
            let mut upper = lower + 6.0;
            *z = loop {
                let next = rng.random_range(lower..=upper);
                if self.0.propose(&[(i, next)]) >= level {
                    break next;
                }
                self.0.reject();
                if next < *z { lower = next } else { upper = next }
            };
            self.0.accept();
        }
        Ok(Step::new(self.0.value()))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    fbc::testing::check_sampler(&Slice)?;
    let model = KohModel::builder(Problem::named("ball")?.data(1)?).build()?;
    println!("{}", model.calibrate(&Slice, &Settings::default().iterations(2000))?.summary());
    Ok(())
}
