//! Calibration inputs that are categories or whole numbers.

use fbc_core::prior::Uniform;
use fbc_mcmc::{AdaptiveMetropolis, Blocked, Nuts, Sampler, Settings};

use super::*;
use crate::inputs::assert_refused;

const FIELD: [(f64, f64); 4] = [(0.2, 0.5), (0.5, 0.7), (0.8, 1.5), (1.0, 1.6)];

/// A gain, one of three laws, and a number of layers.
fn laws(x: &[f64], u: &[f64]) -> Option<f64> {
    Some(u[0] * [x[0], x[0] * x[0], x[0].sqrt()][u[1] as usize] + 0.2 / u[2])
}

fn data(layers: f64) -> Data {
    let field = DMatrix::from_fn(4, 2, |i, j| if j == 0 { FIELD[i].1 } else { FIELD[i].0 });
    let data = Data::field_only(field, &[(0.5, 3.0), (0.0, 2.0), (1.0, layers)])
        .unwrap()
        .with_noise_sd(&[0.2])
        .unwrap();
    data.with_labels("u2", &["linear", "square", "root"]).unwrap().with_integer("u3").unwrap()
}

#[test]
fn their_probabilities_and_the_evidence_agree_with_enumeration() {
    let samplers: [(&dyn Sampler, u32); 3] =
        [(&Blocked::default(), 4), (&Nuts::default(), 4), (&AdaptiveMetropolis::default(), 14)];
    for (sampler, layers) in samplers {
        let builder = KohModel::direct(data(layers.into()), laws).discrepancy(Discrepancy::None);
        let model = builder.prior("kappa1", Uniform::new(0.0, 1.0).unwrap()).build().unwrap();
        assert_eq!(model.has_steps(), layers == 14);
        let gains = (0..250).map(|k| 0.505 + 0.01 * f64::from(k));
        let all = gains.flat_map(|gain| {
            (0..3).flat_map(move |law| {
                (1..=layers).map(move |count| [gain, law.into(), count.into()])
            })
        });
        let density = |u: &[f64]| {
            FIELD
                .iter()
                .map(|&(x, y)| {
                    (-0.5 * (LN_2PI + ((y - laws(&[x], u).unwrap()) / 0.2).powi(2))).exp() / 0.2
                })
                .product::<f64>()
        };
        let nodes = Vec::from_iter(all.map(|u| (u, density(&u))));
        let total: f64 = nodes.iter().map(|node| node.1).sum();
        let fit = model
            .calibrate(
                sampler,
                &Settings::default().iterations(if layers == 4 { 2000 } else { 20_000 }),
            )
            .unwrap();
        assert_posterior(&fit, "kappa1", moments(nodes.iter().map(|node| (node.0[0], node.1))));
        let found = fit.level_probabilities();
        assert_eq!(
            (found[0].levels[2].label.as_str(), found[1].levels.len()),
            ("root", layers as usize)
        );
        for (k, level) in found
            .iter()
            .enumerate()
            .flat_map(|(k, input)| input.levels.iter().map(move |level| (k + 1, level)))
        {
            let expected = nodes
                .iter()
                .filter(|node| node.0[k] == level.value)
                .map(|node| node.1)
                .sum::<f64>()
                / total;
            let se = (expected * (1.0 - expected) / fit.statistics().parameters[k].ess_bulk).sqrt();
            assert!(
                (level.probability - expected).abs() < 4.0 * se + 1e-4,
                "{}: {level:?} against {expected}",
                sampler.name()
            );
        }
        if !model.has_steps() {
            let (evidence, expected) =
                (fit.evidence(1).unwrap(), (total / nodes.len() as f64).ln());
            assert!(
                (evidence.log_evidence - expected).abs() < 0.002 + 4.0 * evidence.se,
                "{evidence:?} against {expected}"
            );
            assert_runs_exactly(&model, &Blocked::default());
        }
    }
}

#[test]
fn a_surrogate_learns_them_and_suggests_only_what_can_be_run() {
    let mut design = fbc_gp::maximin_latin_hypercube(
        &[(0.1, 1.0), (0.5, 3.0), (0.0, 3.0), (1.0, 5.0)],
        60,
        &mut stream(1, 0),
    )
    .unwrap();
    design.columns_mut(2, 2).apply(|x| *x = x.floor());
    let runs = Data::new(simulate(&laws, &design, 1).unwrap(), data(4.0).field().clone()).unwrap();
    assert_refused(runs.clone().with_integer("u1"), "is a whole number, but is");
    let runs = runs
        .with_noise_sd(&[0.2])
        .unwrap()
        .with_categorical("u2")
        .unwrap()
        .with_integer("u3")
        .unwrap();
    let fit = |builder: Builder<KohModel>| {
        let model = builder.discrepancy(Discrepancy::None).build().unwrap();
        model.calibrate(&Blocked::default(), &Settings::default()).unwrap()
    };
    let exact = fit(KohModel::direct(runs.clone(), laws)).level_probabilities();
    let emulated = fit(KohModel::builder(runs).modular(true).surrogate_fit(SurrogateFit::Auto));
    for (ours, theirs) in emulated
        .level_probabilities()
        .iter()
        .zip(&exact)
        .flat_map(|(a, b)| a.levels.iter().zip(&b.levels))
    {
        assert!(
            (ours.probability - theirs.probability).abs() < 0.07,
            "{ours:?} against {theirs:?}"
        );
    }
    let next = emulated.suggest_runs(6, &SuggestOptions::default()).unwrap().inputs;
    assert!(next.column(2).iter().all(|law| [0.0, 1.0, 2.0].contains(law)), "{next}");
    assert!(next.column(3).iter().all(|layers| [1.0, 2.0, 3.0, 4.0].contains(layers)), "{next}");
}
