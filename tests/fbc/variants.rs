//! The scaled discrepancy, Student-t noise, categories, constraints and custom parts, as users meet them.

use fbc::parts::Emulator;
use fbc::*;

use crate::statistics::{assert_converged, generated};
use crate::{DATA, Desk, QUICK, column, header, rows};

fn calibrate(builder: Builder<KohModel>) -> Fit {
    let model = builder.build().unwrap();
    let fit = model.calibrate(&*default_sampler(&model), &Settings::default()).unwrap();
    assert_converged(&fit.summary());
    fit
}

#[test]
fn student_noise_discounts_two_gross_outliers_in_24() {
    let simulator = |x: &[f64], u: &[f64]| Some((3.0 * x[0] + u[0]).sin() + 2.0 * u[0] * x[0]);
    let runs = generated(simulator, &[0.4], 20);
    for seed in 1..=3 {
        let (mut rng, sites) =
            (stream(seed, 0), nalgebra::DMatrix::from_fn(24, 1, |i, _| (i / 2) as f64 / 11.0));
        let mut clean = simulate(&|x: &[f64], _: &[f64]| simulator(x, &[0.4]), &sites, 1).unwrap();
        clean.column_mut(0).apply(|y| {
            *y += 0.05 * rand::RngExt::sample::<f64, _>(&mut rng, rand_distr::StandardNormal)
        });
        let with = |shift: f64| {
            let mut field = clean.clone();
            [4, 17].into_iter().for_each(|row| field[(row, 0)] += shift);
            let builder = KohModel::builder(Data::new(runs.sim().clone(), field).unwrap());
            builder.discrepancy(Discrepancy::None).modular(seed > 1)
        };
        let without = calibrate(with(f64::NAN)).summary().parameters.remove(0);
        let distance =
            |summary: &Summary| (summary.parameters[0].median - without.median).abs() / without.sd;
        let (robust, misled) = (
            calibrate(with(2.0).student_t(4.0)).summary(),
            calibrate(with(2.0).modular(true)).summary(),
        );
        assert!(distance(&robust) < 1.0 && distance(&misled) > 3.0, "{robust}\n{misled}");
        let named = robust.warnings.iter().find(|warning| warning.code() == "discounted").unwrap();
        assert!(named.to_string().contains("observations 5 and 18,"), "{named}");
    }
}

#[test]
fn a_constrained_posterior_is_the_free_one_cut_to_the_region() {
    let data = generated(
        |x, u| Some(u[0] * (1.0 + x[0]) + u[1] * (1.0 + 1.2 * x[0] * x[0])),
        &[0.5, 0.5],
        20,
    );
    for modular in [false, true] {
        let builder = || {
            KohModel::builder(data.clone())
                .kernel(SquaredExponential)
                .discrepancy(Discrepancy::None)
                .modular(modular)
        };
        let free = calibrate(builder());
        let draws = free.run().unwrap().draws();
        // This wall cuts half the mass.
        let [middle] = stats::quantiles((draws.column(0) - draws.column(1)).as_slice(), [0.5]);
        let kept: Vec<usize> =
            (0..draws.nrows()).filter(|&i| draws[(i, 0)] - draws[(i, 1)] <= middle).collect();
        let (cut, walled) = (
            draws.select_rows(&kept),
            calibrate(builder().constraint(&format!("u1 - u2 <= {middle}"))),
        );
        let (run, summaries) = (walled.run().unwrap(), [free.summary(), walled.summary()]);
        assert!(run.draws().row_iter().all(|row| row[0] - row[1] <= middle));
        assert!(summaries[1].warnings.iter().all(|warning| warning.code() != "many-divergences"));
        for (k, name) in run.names().iter().enumerate() {
            let [a, b] = summaries
                .each_ref()
                .map(|summary| summary.parameters[k].ess_bulk.min(summary.parameters[k].ess_tail));
            for probability in [0.1, 0.5, 0.9] {
                let ([edge], values) = (
                    stats::quantiles(cut.column(k).as_slice(), [probability]),
                    run.draws_of(name).unwrap(),
                );
                let share =
                    values.iter().filter(|&&x| x < edge).count() as f64 / values.len() as f64;
                let error = (probability * (1.0 - probability) * (2.0 / a + 1.0 / b)).sqrt();
                assert!(
                    (share - probability).abs() < 4.0 * error,
                    "{name}: {share} below the {probability} quantile"
                );
            }
        }
    }
}

/// A simulator `u · x` plus an offset for each wood, which its rows have as `spell` says.
fn write_woods(desk: &Desk, spell: [&str; 3]) {
    let y = |wood: usize, x: f64, u: f64| [0.0, 1.0, 0.3][wood] + u * x;
    let design = maximin_latin_hypercube(&[(0.0, 1.0), (1.0, 3.0)], 30, &mut stream(1, 0)).unwrap();
    let run = |i: usize| {
        format!(
            "{},{},{},{}\n",
            y(i % 3, design[(i, 0)], design[(i, 1)]),
            design[(i, 0)],
            spell[i % 3],
            design[(i, 1)]
        )
    };
    desk.write("sim.csv", format!("y,x,wood,u\n{}", (0..30).map(run).collect::<String>()));
    let observation = |i: usize| {
        let x = (i / 2 + 1) as f64 / 7.0;
        format!("{},{x},{}\n", y(i % 2, x, 2.2) + 0.01 * (i as f64 * 2.4).sin(), spell[i % 2])
    };
    desk.write("field.csv", format!("y,x,wood\n{}", (0..12).map(observation).collect::<String>()));
}

#[test]
fn categories_are_read_modelled_and_printed_by_their_labels() {
    let desk = Desk::empty();
    write_woods(&desk, ["=oak", "red pine", "None"]);
    let said = desk.ok(&format!("calibrate {DATA} --modular {QUICK} --out fit")).err;
    assert!(said.contains("`wood` is categorical"), "{said}");
    assert!(header(&desk.read("fit/draws.csv")).contains("thetaB1,thetaB2,alphaB1,sigma2B"));
    assert!(desk.read("fit/report.html").contains("wood = red pine"));
    desk.write("at.csv", "wood,x\nRed Pine,0.5\n=oak,0.5\n");
    let predicted = desk.ok("predict fit --at at.csv").out;
    assert_eq!(
        rows(&predicted).iter().map(|row| row["wood"].as_str()).collect::<Vec<_>>(),
        ["red pine", "'=oak"]
    );
    assert!(
        column(&predicted, "pred").iter().zip([2.1, 1.1]).all(|(a, b)| (a - b).abs() < 0.03),
        "{predicted}"
    );
    desk.write("at.csv", "wood,x\nteak,0.5\n");
    desk.refused(
        "predict fit --at at.csv",
        "line 2, column 1 (`wood`): no run has the level `teak`",
    );
    let totals = column(&desk.ok("sensitivity fit").out, "total");
    // The variances are 0.176 from the wood, and 0.444 from the rest.
    assert!((totals[1] - 0.283).abs() < 0.04, "{totals:?}");
    desk.ok("resume fit --iterations 80");
    desk.refused(&format!("calibrate {DATA} --categorical u --out other"), "so it has no levels");

    // Neither the labels nor their order matter.
    desk.ok(&format!(
        "calibrate {DATA} --sampler mwg --chains 1 --starts 1 --warmup 20 --iterations 4 --out full"
    ));
    let density = |flags: &str| {
        column(
            &desk.ok(&format!("log-density {DATA} {flags} --at full/draws.csv")).out,
            "log_likelihood",
        )
    };
    let expected = density("");
    for (spell, flags) in [
        (["7", "0.5", "300"], "--categorical wood"),
        (["316L", "304", "z"], "--categorical Wood"),
        (["c", "a", "b"], "--by-position"),
    ] {
        write_woods(&desk, spell);
        assert!(
            density(flags).iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-7 * b.abs()),
            "{flags}"
        );
    }
    let design = desk.ok("design --sites field.csv --ignore y --ranges u=1:3 --runs 4").out;
    assert!(header(&design) == "x,wood,u" && rows(&design)[4]["wood"] == "a", "{design}");
}

#[test]
fn labels_with_quotes_or_like_formulas_are_read_back_from_a_result() {
    let desk = Desk::empty();
    write_woods(&desk, ["=oak", "\"pine, 2\"\"\"", "ash"]);
    desk.ok(&format!("calibrate {DATA} --modular {QUICK} --out fit"));
    let first = desk.ok("predict fit --at field.csv").out;
    assert!(first.contains(",\"pine, 2\"\"\",") && first.contains(",'=oak,"), "{first}");
    desk.write("at.csv", &first);
    assert_eq!(desk.ok("predict fit --at at.csv").out, first);
}

#[test]
fn every_variant_is_saved_and_resumes_as_if_unbroken() {
    let desk = Desk::with_example("toy --runs 30");
    let text = "[model]\nkind = 'oss'\ndiscrepancy = 'scaled-gp'\nlambda_z = 2\nnoise = 'student-t'\nnoise_df = 6\nconstraints = [\"u2 <= 0.2 * u1\"]";
    desk.write("own.toml", text);
    let command = format!(
        "calibrate {DATA} --config own.toml --sampler mwg --chains 1 --starts 4 --warmup 30"
    );
    let printed = desk.ok(&format!("{command} --iterations 40 --out whole")).out;
    desk.ok(&format!("{command} --iterations 15 --out fit"));
    desk.ok("resume fit --iterations 40");
    let draws = desk.read("fit/draws.csv");
    assert!(
        draws == desk.read("whole/draws.csv")
            && header(&draws).ends_with("scaleE10")
            && !printed.contains("\nscaleE")
    );
    assert!(
        column(&draws, "kappa1").iter().zip(column(&draws, "kappa2")).all(|(a, b)| b <= 0.2 * a)
    );
    let design = desk.ok("design --ranges u1=0:1,u2=0:1 --runs 20 --config own.toml").out;
    assert!(column(&design, "u1").iter().zip(column(&design, "u2")).all(|(a, b)| b <= 0.2 * a));
    desk.write("own.toml", text.replace("* u1", "* u3"));
    desk.refused(
        &format!("{command} --out other"),
        "line 7, column 16: the constraint `u2 <= 0.2 * u3` names `u3`",
    );
}

#[test]
fn a_fit_with_a_custom_part_is_resumed_by_a_program_that_has_it() {
    let problem = Problem::named("ball").unwrap();
    let builder = |variance: f64| {
        let problem = problem.clone();
        KohModel::builder(problem.data(1).unwrap()).surrogate(move |study| {
            let problem = problem.clone();
            Ok(Emulator::new(study, move |x, u| Some((problem.run(x, u)?, variance))))
        })
    };
    let model = builder(1e-6);
    let (model, desk, sampler) =
        (model.build().unwrap(), Desk::empty(), AdaptiveMetropolis::default());
    let run = |iterations: usize| {
        model.calibrate(&sampler, &Settings::default().warmup(200).iterations(iterations)).unwrap()
    };
    save(&run(20), desk.path("fit")).unwrap();
    desk.refused("summary fit", "it has the custom part an emulator");
    for other in [builder(1e-3), builder(1e-6).constraint("g <= 100")] {
        let error = load_with(desk.path("fit"), &other.build().unwrap()).unwrap_err();
        assert!(error.to_string().contains("other parts, priors or constraints"), "{error}");
    }
    let resumed = load_with(desk.path("fit"), &model).unwrap().resume(&sampler, Some(50)).unwrap();
    assert_eq!(resumed.run().unwrap().draws(), run(50).run().unwrap().draws());
}
