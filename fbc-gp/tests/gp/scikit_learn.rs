//! The fixture comes from `scripts/make_fixtures.py`.

use fbc_gp::nalgebra::DMatrix;
use fbc_gp::testing::close;
use fbc_gp::{Gp, MaximumLikelihood, Mean, kernel_from_name};

#[test]
fn likelihoods_predictions_and_optima_match() {
    let cases: Vec<&str> =
        include_str!("../fixtures/sklearn.txt").split("\ncase ").skip(1).collect();
    assert!(cases.len() >= 6);
    for case in cases {
        let name = case.lines().next().unwrap();
        let get = |key: &str| -> Vec<f64> {
            let line =
                case.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(' ')).unwrap();
            line.split(' ').map(|value| value.parse().unwrap()).collect()
        };
        let points = |key| {
            DMatrix::from_row_slice(
                get(key).len() / get("dim")[0] as usize,
                get("dim")[0] as usize,
                &get(key),
            )
        };
        let kernel = kernel_from_name(name.split('/').next().unwrap()).unwrap();
        let gp = Gp::new(kernel.clone(), &get("theta"))
            .with_mean(get("mean")[0])
            .with_variance(get("variance")[0])
            .with_noise(get("noise")[0]);
        let posterior = gp.condition(&points("x"), &get("y")).unwrap();
        let agree = |ours: &[f64], key| {
            ours.len() == get(key).len()
                && ours.iter().zip(get(key)).all(|(&a, b)| close(a, b, 1e-9))
        };
        assert!(agree(&[posterior.log_likelihood()], "log_likelihood"), "{name}");
        assert!(agree(posterior.predict(&points("at")).unwrap().mean(), "pred"), "{name}");
        assert!(
            agree(posterior.covariance(&points("at")).unwrap().as_slice(), "covariance"),
            "{name}"
        );
        if gp.noise() > 0.0 {
            let fit = MaximumLikelihood::new(kernel)
                .mean(Mean::Known(gp.mean()))
                .fit(&points("x"), &get("y"))
                .unwrap();
            assert!(
                fit.log_likelihood() > get("best_log_likelihood")[0] - 1e-4,
                "{name}: {}",
                fit.log_likelihood()
            );
        }
    }
}
