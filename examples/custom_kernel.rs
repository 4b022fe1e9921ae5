//! A kernel with only the required methods: checked, then used in a calibration.

use fbc::prior::LogNormal;
use fbc::{Hyperparameter, Kernel, KohModel, Problem, Screened, Settings, Support};

/// `(1 + Σ θ_k (a_k − b_k)² / shape)^(−shape)`.
struct RationalQuadratic;

impl Kernel for RationalQuadratic {
    fn hyperparameters(&self, inputs: usize) -> Vec<Hyperparameter> {
        let prior = LogNormal::new(1.0, 1.0).expect("valid constants");
        let shape = Hyperparameter::new("shape", Support::POSITIVE, prior);
        (0..inputs).map(Hyperparameter::theta).chain([shape]).collect()
    }

    fn correlation(&self, values: &[f64], a: &[f64], b: &[f64]) -> f64 {
        let distance: f64 = (0..a.len()).map(|k| values[k] * (a[k] - b[k]).powi(2)).sum();
        (1.0 + distance / values[a.len()]).powf(-values[a.len()])
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    fbc::testing::check_kernel(&RationalQuadratic)?;
    let model =
        KohModel::builder(Problem::named("ball")?.data(1)?).kernel(RationalQuadratic).build()?;
    println!("{}", model.calibrate(&Screened::default(), &Settings::default())?.summary());
    Ok(())
}
