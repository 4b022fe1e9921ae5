//! Inputs that vary between groups.

use fbc_core::prior::{Fixed, Uniform};
use fbc_core::testing::{check_density, close};
use fbc_mcmc::{Blocked, Reflective, Settings};
use fbc_models::parts::Point;

use super::*;
use crate::exactness::random_point;
use crate::inputs::assert_refused;
use crate::joint::{SAMPLES, assert_drawn_from};

/// Six groups at some of four settings, with their rows mixed and one replicate.
fn field(is_curve: bool) -> Vec<Measurement> {
    let measure = |row: u32| {
        let (group, x) = (row % 6, 0.1 + 0.25 * f64::from((row / 6 + row) % 4));
        let y =
            (decay(&[x], &[12.0 + f64::from(group), 1.5]).unwrap() + f64::from(row).sin()).round();
        if is_curve { Measurement::new("y", &[], y).at(x) } else { Measurement::new("y", &[x], y) }
            .in_group(&format!("G{group}"))
    };
    (0..21).chain([0]).map(measure).collect()
}

/// Scalars and curves, with and without a surrogate, a bias, and a second varying input on a log scale.
fn model(form: u32, kind: NoiseKind) -> Model {
    let [is_curve, is_direct, has_bias, has_two] = [1, 2, 4, 8].map(|bit| form & bit > 0);
    let data = if is_curve { curve(&field(true), 8) } else { scalar(&field(false), 14) };
    let data = data.with_noise_kind("y", kind).unwrap().with_varying("u1").unwrap();
    let data =
        if has_two { data.with_log("u2").unwrap().with_varying("u2").unwrap() } else { data };
    let builder = match (is_direct, is_curve) {
        (true, true) => KohModel::direct_responses(data, whole_curve),
        (true, false) => KohModel::direct(data, decay),
        (false, _) => KohModel::builder(data)
            .surrogate_fit(if has_two { SurrogateFit::Auto } else { SurrogateFit::Mle })
            .prior("nugget", Fixed::new(1e-4).unwrap()),
    };
    builder
        .discrepancy(if has_bias { Discrepancy::Gp } else { Discrepancy::None })
        .build()
        .unwrap()
        .into()
}

/// The mean of reality at each observation, and their covariance, from the surrogate's pointwise methods.
fn dense(model: &Model, point: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
    let (study, data, surrogate) = (model.study(), model.data(), model.surrogate());
    let named =
        |name: String| Some(point[model.free_parameters().position(|free| free.name() == name)?]);
    let kappa = |group: Option<usize>| {
        let input = |k: usize| {
            group
                .and_then(|g| named(format!("kappa{}[{}]", k + 1, data.groups()[g])))
                .unwrap_or(point[k])
        };
        Vec::from_iter(
            (0..2).map(|k| model.scaling().inputs[data.experimental().len() + k].apply(input(k))),
        )
    };
    let fixed = |declared: &parts::Declaration| {
        model.parameters().iter().find(|all| all.name() == declared.name)?.fixed()
    };
    let parameters = Vec::from_iter(surrogate.parameters().iter().filter_map(fixed));
    let (all, sites, centre) = (study.observations(), study.sites(), kappa(None));
    let own = Vec::from_iter(all.iter().map(|seen| kappa(data.output(seen.row).group)));
    let at = |i: usize| sites.get(all[i].site, &own[i]);
    let position = |at: Point<'_>| at.output.index.unwrap_or_else(|| at.x[0]);
    let mean = DVector::from_fn(all.len(), |i, _| {
        surrogate.predict(&parameters, at(i)).unwrap().0 + value(model, point, "muB")
    });
    let entry = |i: usize, j: usize| {
        let of_group = if at(i).output.group == at(j).output.group {
            surrogate.covariance(&parameters, at(i), at(j))
        } else {
            0.0
        };
        let shared = surrogate.covariance(
            &parameters,
            sites.get(all[i].site, &centre),
            sites.get(all[j].site, &centre),
        );
        of_group + shared + bias(model, point, position(at(i)) - position(at(j)))
    };
    (mean, DMatrix::from_fn(all.len(), all.len(), entry))
}

#[test]
fn the_likelihood_predictions_and_joint_draws_equal_dense_ones() {
    for form in 0..16 {
        let model = model(form, NoiseKind::Gaussian);
        let (point, all) =
            (random_point(&model, &mut stream(form.into(), 0)), model.study().observations());
        let ((mean, signal), data) = (dense(&model, &point), model.data());
        let covariance =
            &signal + DMatrix::identity(all.len(), all.len()) * value(&model, &point, "sigma2E");
        let residuals = DVector::from_fn(all.len(), |i, _| all[i].response - mean[i]);
        let (found, expected) =
            (model.log_likelihood(&point).unwrap(), log_gaussian(&residuals, covariance.clone()));
        assert!(close(found, expected, 1e-6), "{form}: {found} against {expected}");

        let (rows, fit, gain) =
            ([0, 1, 6, 8], model.at(&point).unwrap(), &signal * covariance.try_inverse().unwrap());
        let (scales, shift) =
            (rows.map(|row| model.study().scale_of(data.output(row))), &gain * residuals);
        let means =
            Vec::from_iter((0..4).map(|k| scales[k].invert(mean[rows[k]] + shift[rows[k]])));
        let left = (&signal - gain * &signal).select_rows(&rows).select_columns(&rows)
            * scales[0].width.powi(2);
        let options = PredictOptions::default()
            .target(Target::Reality)
            .outputs(&rows.map(|row| data.output(row)));
        let at = data.field().columns_range(1..).select_rows(&rows);
        let prediction = fit.predict_with(&at, &options).unwrap();
        (0..4).for_each(|k| {
            crate::exactness::assert_moments(
                &prediction,
                k,
                (means[k], left[(k, k)].max(0.0).sqrt()),
            )
        });
        assert_drawn_from(
            &fit.predict_samples(&at, &options, SAMPLES, 1).unwrap().values,
            (means, left),
        );
    }
}

#[test]
fn their_densities_conform_and_their_runs_resume() {
    let others = [
        (4, NoiseKind::StudentT),
        (5, NoiseKind::Correlated),
        (4, NoiseKind::Poisson),
        (3, NoiseKind::NegativeBinomial),
    ];
    for (form, kind) in (0..16).map(|form| (form, NoiseKind::Gaussian)).chain(others) {
        let (model, rng) = (model(form, kind), &mut stream(form.into(), 0));
        assert_eq!(check_density(&model, &random_point(&model, rng)), Ok(()), "{form} {kind}");
        let (marginal, _) = model.marginal().unwrap();
        let mut point = vec![0.0; marginal.dim()];
        marginal.draw_start(rng, &mut point);
        for density in [
            marginal.approximation(&point).as_deref(),
            (!model.has_latent_values()).then_some(&*marginal),
        ]
        .into_iter()
        .flatten()
        .filter(|_| !kind.is_count())
        {
            assert_eq!(check_density(density, &point), Ok(()), "{form} {kind}");
        }
        if form % 3 == 1 || kind != NoiseKind::Gaussian {
            assert_runs_exactly(&model, &Reflective::default());
        }
        if kind.is_count() {
            assert_runs_exactly(&model, &Blocked::default());
        }
    }
}

/// Each group has one observation of its own value, which is strong, middling or weak.
const OBSERVED: [(f64, f64); 4] = [(3.0, 0.05), (4.5, 0.4), (2.2, 0.6), (6.0, 3.0)];

#[test]
fn the_posterior_the_evidence_and_a_new_member_agree_with_quadrature() {
    let data = Data::field_only(DMatrix::from_fn(4, 1, |i, _| OBSERVED[i].0), &[(1.0, 9.0)])
        .unwrap()
        .with_noise_sd(&OBSERVED.map(|seen| seen.1))
        .unwrap();
    let data =
        data.with_groups("specimen", &["A", "B", "C", "D"]).unwrap().with_varying("u1").unwrap();
    let builder =
        KohModel::direct(data, |_: &[f64], u: &[f64]| Some(u[0])).discrepancy(Discrepancy::None);
    let model = builder.prior("kappa", Uniform::new(0.0, 1.0).unwrap()).build().unwrap();
    let standard = Vec::from_iter(
        (-500..=500)
            .map(|k| f64::from(k) / 100.0)
            .map(|z| (z, (-0.5 * (LN_2PI + z * z)).exp() / 100.0)),
    );
    // The centre, the log of the spread and their weight; and the weighted values of the last group and of a new one.
    let (mut nodes, mut last, mut new) = (Vec::new(), Vec::new(), Vec::new());
    for (share, &(z, weight)) in (0..100).flat_map(|k| {
        standard.iter().step_by(20).map(move |node| (0.005 + 0.01 * f64::from(k), node))
    }) {
        let members = Vec::from_iter(standard.iter().map(|&(w, weight)| {
            (1.0 + 8.0 / (1.0 + (1.0 - share) / share * (-(z - 1.0).exp() * w).exp()), weight)
        }));
        let density = |g: usize, u: f64| {
            (-0.5 * (LN_2PI + ((OBSERVED[g].0 - u) / OBSERVED[g].1).powi(2))).exp() / OBSERVED[g].1
        };
        let each = [0, 1, 2, 3]
            .map(|g| members.iter().map(|&(u, weight)| weight * density(g, u)).sum::<f64>());
        let others = 0.2 * weight * each[..3].iter().product::<f64>();
        nodes.push((1.0 + 8.0 * share, z - 1.0, others * each[3]));
        last.extend(
            members.iter().step_by(10).map(|&(u, weight)| (u, others * weight * density(3, u))),
        );
        new.extend(members.iter().step_by(10).map(|&(u, weight)| (u, others * each[3] * weight)));
    }
    for sampler in [&Reflective::default() as &dyn fbc_mcmc::Sampler, &Blocked::default()] {
        let fit = model.calibrate(sampler, &Settings::default().iterations(3000)).unwrap();
        assert_posterior(&fit, "kappa1", moments(nodes.iter().map(|node| (node.0, node.2))));
        assert_posterior(&fit, "kappa1[D]", moments(last.iter().copied()));
        let logs = Vec::from_iter(
            fit.run().unwrap().draws_of("spread1").unwrap().iter().map(|spread| spread.ln()),
        );
        assert!(
            (fbc_core::stats::mean(&logs) - moments(nodes.iter().map(|node| (node.1, node.2))).0)
                .abs()
                < 0.06
        );
        let (evidence, expected) =
            (fit.evidence(1).unwrap(), nodes.iter().map(|node| node.2).sum::<f64>().ln());
        assert!(
            (evidence.log_evidence - expected).abs() < 0.01 + 4.0 * evidence.se,
            "{evidence:?} against {expected}"
        );

        let options = PredictOptions::default().target(Target::Reality).groups(&["D", "", "E"]);
        let found = fit.predict_with(&DMatrix::zeros(3, 0), &options).unwrap();
        for (k, (mean, sd)) in
            [&last, &new, &new].map(|all| moments(all.iter().copied())).into_iter().enumerate()
        {
            assert!(
                (found.pred[k] - mean).abs() < 0.08 * sd && close(found.se[k] / sd, 1.0, 0.06),
                "{found:?} against {mean}, {sd}"
            );
        }
        let population = &fit.populations(0.95).unwrap()[0];
        assert!(
            close(population.new_member.sd, found.se[1], 0.05) && population.members[3].name == "D",
            "{population}"
        );
    }
}

#[test]
fn a_left_out_group_is_predicted_as_by_a_fit_without_it() {
    let fit = |field: &[Measurement]| {
        let builder = KohModel::direct(
            scalar(field, 14).with_varying("u1").unwrap().with_noise_sd(&[0.7]).unwrap(),
            decay,
        );
        builder
            .build()
            .unwrap()
            .calibrate(&Reflective::default(), &Settings::default().iterations(1000))
            .unwrap()
    };
    let (all, options) = (field(false), PredictOptions::default());
    let (left, kept): (Vec<_>, Vec<_>) = (0..all.len()).partition(|row| row % 6 == 4);
    let [left_out, others] =
        [&left, &kept].map(|rows| Vec::from_iter(rows.iter().map(|&row| all[row].clone())));
    let (found, expected) = (
        fit(&all).validate_groups(&options).unwrap(),
        fit(&others).validate_against(&left_out, &options).unwrap().prediction,
    );
    assert_eq!((found.left_out, found.groups), (LeftOut::Group, 6));
    for (k, &row) in left.iter().enumerate() {
        let ratios = [
            (found.prediction.pred[row] - expected.pred[k]) / expected.se[k],
            found.prediction.se[row] / expected.se[k] - 1.0,
        ];
        assert!(ratios.iter().all(|ratio| ratio.abs() < 0.2), "{ratios:?}");
    }
}

#[test]
fn what_cannot_take_groups_is_refused() {
    let (data, plain) =
        (scalar(&field(false), 14), scalar(&[Measurement::new("y", &[0.5], 3.0)], 14));
    assert_refused(KohModel::builder(data.clone()).build(), "no calibration input is said to vary");
    assert_refused(
        KohModel::builder(plain.clone().with_varying("u1").unwrap()).build(),
        "the observations have none",
    );
    assert_refused(plain.clone().with_groups("batch", &["A"]), "at least 2 groups");
    assert_refused(plain.with_groups("batch", &[" "]), "observation 1 has no `batch`");
    assert_refused(data.clone().with_varying("x1"), "only a calibration input");
    let data = data.with_varying("u1").unwrap();
    assert_refused(KohModel::builder(data.clone()).modular(false).build(), "use the modular model");
    assert_refused(
        KohModel::builder(data.clone()).constraint("u1 + u2 <= 20").build(),
        "can be in no constraint",
    );
    assert_refused(OssKohModel::builder(data.clone()).build(), "an on-site model needs one value");
    assert_refused(
        KohModel::builder(data).build().unwrap().optimize(&Settings::default()),
        "an optimum needs one value",
    );
}

#[test]
fn the_one_level_of_many_that_fits_is_found() {
    // Only the last law is straight, and each needs other members.
    let laws = |x: &[f64], u: &[f64]| {
        Some(u[0] * (0.4 + 0.05 * u[1]) * x[0].powf(1.0 + 0.1 * (11.0 - u[1])))
    };
    let field = DMatrix::from_fn(12, 2, |i, j| {
        (1 + i % 4) as f64 / 2.0 * if j == 0 { 2.0 + 0.3 * (i / 4) as f64 } else { 1.0 }
    });
    let data = Data::field_only(field, &[(0.5, 6.0), (0.0, 11.0)])
        .unwrap()
        .with_noise_sd(&[0.01])
        .unwrap()
        .with_categorical("u2")
        .unwrap();
    let data = data
        .with_groups("specimen", &Vec::from_iter((0..12).map(|i| (i / 4).to_string())))
        .unwrap()
        .with_varying("u1")
        .unwrap();
    let model = KohModel::direct(data, laws).discrepancy(Discrepancy::None).build().unwrap();
    let fit =
        model.calibrate(&Reflective::default(), &Settings::default().iterations(200)).unwrap();
    assert!(fit.level_probabilities()[0].levels[11].probability > 0.99);
    assert!(close(fit.populations(0.95).unwrap()[0].members[1].median, 2.3 / 0.95, 1e-3));
}
