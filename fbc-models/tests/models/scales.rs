//! A log scale against the same model of tables that hold the logarithms.

use fbc_core::prior::{Gaussian, LogNormal};
use fbc_core::testing::{check_density, close};
use fbc_core::{LogDensity, stats};
use fbc_gp::{maximin_latin_hypercube, stream};
use fbc_mcmc::{AdaptiveMetropolis, Settings};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

/// Tables of logarithms, and the same exponentiated with every column on a log scale.
fn both(on_site: bool) -> [Data; 2] {
    let sites = DMatrix::from_fn(5, 1, |i, _| i as f64 / 2.0);
    let design = match on_site {
        true => on_site_design(&sites, &[(-12.0, -2.0)], 10, 1),
        false => maximin_latin_hypercube(&[(0.0, 2.0), (-12.0, -2.0)], 16, &mut stream(1, 0)),
    };
    let simulator = |x: &[f64], u: &[f64]| Some((0.3 * u[0] + x[0]).sin() + 0.2 * u[0]);
    let sim = simulate(&simulator, &design.unwrap(), 1).unwrap();
    let mut field = simulate(&|x: &[f64], _: &[f64]| simulator(x, &[-9.0]), &sites, 1).unwrap();
    field
        .column_mut(0)
        .iter_mut()
        .zip([0.1, -0.1, 0.0, 0.2, 0.1])
        .for_each(|(y, noise)| *y += noise);
    let sd = [0.1, 0.2, 0.1, 0.3, 0.1];
    let absolute: Vec<f64> = sd.iter().zip(field.column(0)).map(|(sd, y)| sd * y.exp()).collect();
    let plain = Data::new(sim.map(f64::exp), field.map(f64::exp)).unwrap().with_noise_sd(&absolute);
    let on_logs =
        ["y", "x1", "u1"].iter().try_fold(plain.unwrap(), |data, name| data.with_log(name));
    [Data::new(sim, field).unwrap().with_noise_sd(&sd).unwrap(), on_logs.unwrap()]
}

fn models(on_site: bool, with_prior: bool) -> [Model; 2] {
    fn finish<M>(builder: Builder<M>, is_log: bool, with_prior: bool) -> Builder<M> {
        match (with_prior, is_log) {
            (false, _) => builder,
            (true, false) => builder.calibration_prior("u1", Gaussian::new(-8.0, 1.5).unwrap()),
            (true, true) => builder.calibration_prior("u1", LogNormal::new(-8.0, 1.5).unwrap()),
        }
    }
    both(on_site).map(|data| match (on_site, data.is_log("y")) {
        (true, is_log) => {
            finish(OssKohModel::builder(data), is_log, with_prior).build().unwrap().into()
        }
        (false, is_log) => {
            finish(KohModel::builder(data), is_log, with_prior).build().unwrap().into()
        }
    })
}

#[test]
fn densities_predictions_and_scores_follow_from_the_logarithms() {
    for (on_site, with_prior) in [(false, false), (false, true), (true, false), (true, true)] {
        let [logs, plain] = models(on_site, with_prior);
        let mut z = vec![0.0; logs.dim()];
        logs.draw_start(&mut stream(2, 0), &mut z);
        z[0] = -8.5;
        let x = [&[z[0].exp()], &z[1..]].concat();
        assert_eq!(check_density(&plain, &x), Ok(()));
        let agree = |a: f64, b: f64| assert!(close(a, b, 1e-4), "{a} against {b}");
        agree(plain.log_likelihood(&x).unwrap(), logs.log_likelihood(&z).unwrap());
        agree(plain.log_prior(&x).unwrap(), logs.log_prior(&z).unwrap());
        agree(plain.log_density(&x), logs.log_density(&z) - z[0]);
        agree(
            plain.parameters()[0].prior_density(x[0]) * x[0],
            logs.parameters()[0].prior_density(z[0]),
        );

        let (of_logs, fit) = (logs.at(&z).unwrap(), plain.at(&x).unwrap());
        let at = DMatrix::from_element(1, 1, 1.0);
        for target in [Target::Field, Target::Reality, Target::Simulator, Target::Discrepancy] {
            let options = PredictOptions::default().target(target);
            let a = fit.predict_with(&at.map(f64::exp), &options).unwrap();
            let b = of_logs.predict_with(&at, &options).unwrap();
            for (a, b) in [(&a.pred, &b.pred), (&a.lwr, &b.lwr), (&a.upr, &b.upr)] {
                agree(a[0].ln(), b[0]);
            }
            agree(a.se[0] / a.pred[0], b.se[0]);
        }
        let (a, b) = (fit.validate().unwrap(), of_logs.validate().unwrap());
        agree(a.log_score, b.log_score - stats::mean(&b.observed));
        assert!(fit.predict(&-at).unwrap_err().to_string().contains("must be positive"));
    }
}

#[test]
fn draws_and_optima_follow_from_the_logarithms() {
    for with_prior in [false, true] {
        let [logs, plain] = models(true, with_prior);
        let [a, b] = [&plain, &logs].map(|model| {
            model.optimize(&Settings::default().starts(20)).unwrap().best().unwrap()[0]
        });
        assert!((a.ln() - b).abs() < 0.01, "{a} against {b}");
        let [a, b] = [&plain, &logs].map(|model| {
            model
                .calibrate(&AdaptiveMetropolis::default(), &Settings::default().starts(20))
                .unwrap()
        });
        let (run, of_logs) = (a.run().unwrap(), &b.summary().parameters[0]);
        let drawn: Vec<f64> = run.draws_of("kappa1").unwrap().iter().map(|x| x.ln()).collect();
        assert!((stats::mean(&drawn) - of_logs.mean).abs() < 0.15 * of_logs.sd);
        assert!((stats::sd(&drawn) / of_logs.sd - 1.0).abs() < 0.15);
        assert!(
            (a.narrowing()[0].fraction().unwrap() - b.narrowing()[0].fraction().unwrap()).abs()
                < 0.05
        );
        let first: Vec<f64> = run.draws().row(0).iter().copied().collect();
        let sum = plain.log_likelihood(&first).unwrap() + plain.log_prior(&first).unwrap();
        assert!(close(run.log_densities()[0], sum, 1e-9));
    }
}
