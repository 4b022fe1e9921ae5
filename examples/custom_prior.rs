//! A prior with only the required methods: checked, then used in a calibration.

use fbc::{KohModel, Nuts, Prior, Problem, Settings, Support};

/// The Laplace distribution, whose tails forgive a wrong guess more than a Gaussian's.
struct Laplace {
    centre: f64,
    scale: f64,
}

impl Prior for Laplace {
    fn log_density(&self, x: f64) -> f64 {
        -(x - self.centre).abs() / self.scale - (2.0 * self.scale).ln()
    }

    fn support(&self) -> Support {
        Support::REAL
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let gravity = Laplace { centre: 9.8, scale: 0.3 };
    fbc::testing::check_prior(&gravity)?;
    let model = KohModel::builder(Problem::named("ball")?.data(1)?)
        .calibration_prior("g", gravity)
        .build()?;
    println!("{}", model.calibrate(&Nuts::default(), &Settings::default())?.summary());
    Ok(())
}
