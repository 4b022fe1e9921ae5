//! Observations that are not Gaussian.

use fbc_core::prior::{Fixed, LogNormal, Uniform};
use fbc_core::stats::gaussian_cdf;
use fbc_core::testing::{check_density, close};
use fbc_mcmc::{AdaptiveMetropolis, Blocked, MetropolisWithinGibbs, Reflective, Sampler, Settings};

use super::*;
use crate::exactness::random_point;
use crate::inputs::assert_refused;

const COUNTS: [(f64, f64); 7] =
    [(0.05, 17.0), (0.05, 12.0), (0.3, 9.0), (0.5, 3.0), (0.7, 5.0), (0.9, 0.0), (0.95, 2.0)];

fn log_poisson(count: f64, mean: f64) -> f64 {
    count * mean.ln() - mean - (1..=count as u32).map(|k| f64::from(k).ln()).sum::<f64>()
}

/// Each kind that needs latent values, on a scalar and on a curve, with and without a bias and a surrogate.
fn models() -> impl Iterator<Item = Model> {
    let kinds = [
        NoiseKind::Poisson,
        NoiseKind::NegativeBinomial,
        NoiseKind::Proportional,
        NoiseKind::Gaussian,
        NoiseKind::StudentT,
        NoiseKind::Correlated,
    ];
    kinds.into_iter().flat_map(|kind| (0..8).map(move |form| (kind, form))).map(|(kind, form)| {
        let [is_curve, is_direct, has_bias] = [1, 2, 4].map(|bit| form & bit > 0);
        let measure = |&(x, y): &(f64, f64)| {
            let measured = if is_curve {
                Measurement::new("y", &[], y).at(x)
            } else {
                Measurement::new("y", &[x], y)
            };
            if y < 3.0 && !kind.is_count() { measured.censored(Censoring::Below) } else { measured }
        };
        let field = Vec::from_iter(COUNTS.iter().map(measure));
        let data = if is_curve { curve(&field, 12) } else { scalar(&field, 14) }
            .with_noise_kind("y", kind)
            .unwrap();
        let builder = match (is_direct, is_curve) {
            (true, true) => KohModel::direct_responses(data, whole_curve),
            (true, false) => KohModel::direct(data, decay),
            (false, _) => {
                KohModel::builder(data).modular(true).prior("nugget", Fixed::new(1e-4).unwrap())
            }
        };
        // A small noise would leave finite differences in the latent values to rounding.
        builder
            .prior("sigma2E", LogNormal::new(-1.0, 1.0).unwrap())
            .discrepancy(if has_bias { Discrepancy::Gp } else { Discrepancy::None })
            .build()
            .unwrap()
            .into()
    })
}

#[test]
fn their_densities_conform_and_their_runs_resume() {
    let samplers: [&dyn Sampler; 4] = [
        &Blocked::default(),
        &Reflective::default(),
        &AdaptiveMetropolis::default(),
        &MetropolisWithinGibbs::default(),
    ];
    for (number, model) in models().enumerate() {
        let point = random_point(&model, &mut stream(number as u64, 0));
        assert_eq!(check_density(&model, &point), Ok(()), "{number}: {model:?}");
        if let Some((marginal, _)) = model.marginal() {
            let mut point = vec![0.0; marginal.dim()];
            marginal.draw_start(&mut stream(number as u64, 1), &mut point);
            assert_eq!(check_density(&*marginal, &point), Ok(()), "the marginal of {number}");
        }
        assert_runs_exactly(&model, samplers[(number + number / 8) % 4]);
    }
}

/// Two sites whose true values are integrated over by quadrature. Their counts are so few that Laplace's approximation is poor.
struct TwoSites {
    model: Model,
    /// κ, the true mean at the second site, and their weight, which includes the prior.
    nodes: Vec<(f64, f64, f64)>,
}

fn two_sites(censored: bool) -> TwoSites {
    let field = DMatrix::from_row_slice(2, 2, &[if censored { 1.0 } else { 0.0 }, 0.0, 3.0, 1.0]);
    let data = Data::field_only(field, &[(0.2, 6.0)]).unwrap();
    let data = match censored {
        true => data.with_censoring(&[Some(Censoring::Below), None]).unwrap().with_noise_sd(&[0.2]),
        false => data.with_noise_kind("y", NoiseKind::Poisson),
    };
    let fixed = |x: f64| Fixed::new(x).unwrap();
    let builder = KohModel::direct(data.unwrap(), |x: &[f64], u: &[f64]| Some(u[0] * (0.5 + x[0])))
        .response_scale(0.0, 1.0);
    let builder = builder
        .prior("kappa", Uniform::new(0.0, 1.0).unwrap())
        .prior("muB", fbc_core::prior::Gaussian::new(0.0, 0.5).unwrap());
    let model = builder
        .prior("sigma2B", fixed(0.5))
        .prior("thetaB", fixed(1.0))
        .prior("alphaB", fixed(2.0))
        .build()
        .unwrap()
        .into();
    let (variance, correlation) = (0.75_f64, (0.25 + 0.5 * (-1.0_f64).exp()) / 0.75);
    let (standard, mut nodes) =
        (Vec::from_iter((-120..=120).map(|k| f64::from(k) / 24.0)), Vec::new());
    for kappa in (0..58).map(|k| 0.25 + 0.1 * f64::from(k)) {
        for (a, b) in standard.iter().flat_map(|&a| standard.iter().map(move |&b| (a, b))) {
            let biases = [a, correlation * a + (1.0 - correlation * correlation).sqrt() * b]
                .map(|z| z * variance.sqrt());
            let truth = |i: usize| {
                let simulated = kappa * (0.5 + i as f64);
                if censored {
                    simulated + biases[i]
                } else {
                    (simulated.sqrt() + biases[i]).max(1e-9).powi(2)
                }
            };
            let log_likelihood = match censored {
                true => {
                    gaussian_cdf((1.0 - truth(0)) / 0.2).ln()
                        - 0.5 * (LN_2PI + ((3.0 - truth(1)) / 0.2).powi(2))
                        - 0.2_f64.ln()
                }
                false => log_poisson(0.0, truth(0)) + log_poisson(3.0, truth(1)),
            };
            nodes.push((
                kappa,
                truth(1),
                (log_likelihood - LN_2PI - 0.5 * (a * a + b * b)).exp() / (58.0 * 24.0 * 24.0),
            ));
        }
    }
    TwoSites { model, nodes }
}

#[test]
fn the_posterior_the_evidence_and_predictions_agree_with_quadrature() {
    for censored in [false, true] {
        let TwoSites { model, nodes } = two_sites(censored);
        for sampler in [&Blocked::default() as &dyn Sampler, &Reflective::default()] {
            let fit = model.calibrate(sampler, &Settings::default().iterations(3000)).unwrap();
            assert_posterior(&fit, "kappa1", moments(nodes.iter().map(|node| (node.0, node.2))));
            let (mass, evidence) =
                (nodes.iter().map(|node| node.2).sum::<f64>(), fit.evidence(1).unwrap());
            assert!(
                (evidence.log_evidence - mass.ln()).abs() < 0.01 + 4.0 * evidence.se,
                "{evidence:?} against {}",
                mass.ln()
            );
            let ((mean, sd), new) = (
                moments(nodes.iter().map(|node| (node.1, node.2))),
                fit.predict(&DMatrix::from_element(1, 1, 1.0)).unwrap(),
            );
            let whole = (sd * sd + if censored { 0.04 } else { mean }).sqrt();
            assert!(
                (new.pred[0] - mean).abs() < 0.1 * sd && close(new.se[0] / whole, 1.0, 0.05),
                "{new:?} against {mean}, {whole}"
            );
            assert!(censored || (new.lwr[0] == 0.0 && new.upr[0].fract() == 0.0), "{new:?}");
        }
    }
}

#[test]
fn without_a_bias_the_simulator_gives_the_likelihood_itself() {
    let field = Vec::from_iter(COUNTS.iter().map(|&(x, y)| Measurement::new("y", &[x], y)));
    let data = scalar(&field, 14).with_noise_kind("y", NoiseKind::Poisson).unwrap();
    let model = KohModel::direct(data, decay).discrepancy(Discrepancy::None).build().unwrap();
    let terms = Vec::from_iter(
        COUNTS.iter().map(|&(x, y)| log_poisson(y, decay(&[x], &[15.0, 2.0]).unwrap())),
    );
    assert!(
        !model.has_latent_values()
            && close(model.log_likelihood(&[15.0, 2.0]).unwrap(), terms.iter().sum(), 1e-6)
    );
    let validation = model.at(&[15.0, 2.0]).unwrap().validate().unwrap();
    assert!(close(validation.log_score, fbc_core::stats::mean(&terms), 1e-6), "{validation:?}");
}

#[test]
fn a_left_out_count_scores_as_it_does_in_a_fit_without_it() {
    let fit = |without: Option<usize>| {
        let field = COUNTS
            .iter()
            .enumerate()
            .filter(|(row, _)| Some(*row) != without)
            .map(|(_, &(x, y))| Measurement::new("y", &[x], y));
        let data =
            scalar(&Vec::from_iter(field), 14).with_noise_kind("y", NoiseKind::Poisson).unwrap();
        KohModel::direct(data, decay)
            .build()
            .unwrap()
            .calibrate(&Blocked::default(), &Settings::default())
            .unwrap()
    };
    let score = fit(None).left_out_score().unwrap();
    for row in [3, 5] {
        let new = [Measurement::new("y", &[COUNTS[row].0], COUNTS[row].1)];
        let expected =
            fit(Some(row)).validate_against(&new, &PredictOptions::default()).unwrap().log_score;
        let found = score.elpd[score.groups.iter().position(|rows| rows == &[row]).unwrap()];
        assert!((found - expected).abs() < 0.2, "{row}: {found} against {expected}");
    }
}

#[test]
fn what_no_count_can_be_is_refused() {
    let data = |y: f64| {
        scalar(
            &[
                Measurement::new("y", &[0.1], 2.0).of_trials(4.0),
                Measurement::new("y", &[0.5], y).of_trials(4.0),
            ],
            8,
        )
    };
    assert_refused(data(-1.0).with_noise_kind("y", NoiseKind::Poisson), "observation 2 is -1");
    assert_refused(
        data(1.5).with_noise_kind("y", NoiseKind::NegativeBinomial),
        "observation 2 is 1.5",
    );
    assert_refused(data(5.0).with_noise_kind("y", NoiseKind::Binomial), "5 successes in 4 trials");
    assert_refused(
        data(3.0).with_noise_kind("y", NoiseKind::Binomial),
        "the simulator gives a chance",
    );
}

#[test]
fn a_limit_is_no_value_to_history_matching_or_to_a_comparison() {
    let fit = |side: Option<Censoring>| {
        let field = DMatrix::from_row_slice(4, 2, &[2.0, 1.0, 4.0, 2.0, 6.0, 3.0, 5.0, 0.5]);
        let data = Data::field_only(field, &[(0.5, 6.0)])
            .unwrap()
            .with_censoring(&[None, None, None, side])
            .unwrap();
        let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] * x[0]))
            .discrepancy(Discrepancy::None)
            .build()
            .unwrap();
        model.calibrate(&Blocked::default(), &Settings::default().iterations(100)).unwrap()
    };
    let (limit, value) = (fit(Some(Censoring::Below)), fit(None));
    let (slope, options) =
        (DMatrix::from_element(1, 1, 2.0), MatchOptions::default().tolerance("y", 0.1));
    assert!(limit.implausibility(&slope, &options).unwrap()[0] < 1e-6);
    assert_refused(
        Comparison::new(&[("limit", &limit), ("value", &value)]),
        "have other observations",
    );
}

#[test]
fn experiments_go_where_proportional_noise_is_least() {
    // The slope in κ is the same everywhere.
    let field = DMatrix::from_fn(12, 2, |i, j| {
        (i % 6) as f64
            + f64::from(j == 0) * (1.0 + 0.1 * (1 + i % 6) as f64 * (2.4 * i as f64).sin())
    });
    let data = Data::field_only(field, &[(0.0, 3.0)])
        .unwrap()
        .with_noise_sd(&[0.01])
        .unwrap()
        .with_noise_kind("y", NoiseKind::Proportional)
        .unwrap();
    let model = KohModel::direct(data, |x: &[f64], u: &[f64]| Some(u[0] + x[0]))
        .discrepancy(Discrepancy::None)
        .build()
        .unwrap();
    let fit = model.calibrate(&Blocked::default(), &Settings::default().iterations(200)).unwrap();
    let options =
        SuggestOptions::default().candidates(DMatrix::from_column_slice(3, 1, &[4.5, 0.5, 2.5]));
    assert_eq!(fit.suggest_experiments(1, &options).unwrap().inputs[0], 0.5);
}
