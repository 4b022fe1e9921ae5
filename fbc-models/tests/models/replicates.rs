//! Replicated observations, against the dense formula.

use fbc_core::prior::Fixed;
use fbc_gp::SquaredExponential;
use fbc_models::nalgebra::{DMatrix, DVector};
use fbc_models::*;

const DRAWS: usize = 6000;

#[test]
fn replicates_have_the_moments_of_the_conditioned_gaussian() {
    let (x, y) = ([0.0, 0.3, 0.3, 0.5, 1.0], DVector::from(vec![0.2, 1.3, 0.6, 0.9, 2.8]));
    let field = DMatrix::from_fn(5, 2, |i, j| if j == 0 { y[i] } else { x[i] });
    let sds = [0.3, 0.2, 0.6, 4e7, 0.25];
    for correlation in [0.0_f64, 0.6] {
        let noise =
            DMatrix::from_fn(5, 5, |i, j| sds[i] * sds[j] * correlation.powi(i.abs_diff(j) as i32));
        let data = Data::field_only(field.clone(), &[(1.0, 3.0)]).unwrap();
        let data = if correlation > 0.0 {
            data.with_noise_covariance(&noise)
        } else {
            data.with_noise_sd(&sds)
        };
        let mut builder = KohModel::direct(data.unwrap(), |x: &[f64], u: &[f64]| Some(u[0] * x[0]))
            .kernel(SquaredExponential)
            .response_scale(1.0, 2.0);
        for (name, value) in [("thetaB", 3.0), ("sigma2B", 0.05), ("muB", 0.1)] {
            builder = builder.prior(name, Fixed::new(value).unwrap());
        }
        let fit = builder.build().unwrap().at(&[2.0]).unwrap();

        let mean = DVector::from_fn(5, |i, _| 2.0 * x[i] + 0.2);
        let bias = DMatrix::from_fn(5, 5, |i, j| 0.2 * (-3.0 * (x[i] - x[j]).powi(2)).exp());
        let gain = &bias * (&bias + &noise).try_inverse().unwrap();
        let (mean, covariance) = (&mean + &gain * (&y - &mean), &bias - &gain * &bias + &noise);
        let whiten = covariance.cholesky().unwrap().l().try_inverse().unwrap();
        let draw = |seed: usize| {
            &whiten * (fit.replicate(1, seed as u64).unwrap().row(0).transpose() - &mean)
        };
        let z = DMatrix::from_columns(&(0..DRAWS).map(draw).collect::<Vec<_>>());
        let error = (DRAWS as f64).sqrt().recip();
        assert!(z.column_mean().amax() < 4.0 * error, "{}", z.column_mean());
        let second = &z * z.transpose() / DRAWS as f64;
        assert!((&second - DMatrix::identity(5, 5)).amax() < 6.0 * error, "{second}");
    }
}

#[test]
fn student_t_replicates_have_its_tails() {
    let data =
        Data::field_only(DMatrix::from_row_slice(2, 2, &[0.1, 0.0, 2.1, 1.0]), &[(1.0, 3.0)]);
    let model =
        KohModel::direct(data.unwrap().with_noise_sd(&[0.5]).unwrap(), |x: &[f64], u: &[f64]| {
            Some(u[0] * x[0])
        })
        .discrepancy(Discrepancy::None)
        .student_t(4.0)
        .build();
    let fit = model.unwrap().at(&[2.0, 0.3, 7.0]).unwrap();
    // With 4 degrees of freedom, 5% lie beyond 2.776.
    let is_far = |seed: &usize| fit.replicate(1, *seed as u64).unwrap()[(0, 0)].abs() > 0.5 * 2.776;
    let share = (0..DRAWS).filter(is_far).count() as f64 / DRAWS as f64;
    assert!((share - 0.05).abs() < 4.0 * (0.05 * 0.95 / DRAWS as f64).sqrt(), "{share}");
}
