use fbc_gp::rand::RngExt;
use fbc_gp::{latin_hypercube, stream};
use fbc_models::checks::{Checks, fill_values, log_inputs};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

type Tables = [DMatrix<f64>; 2];

/// A response of 20 to 70, with `p` experimental and two calibration inputs, and 12 sites seen twice.
fn tables(p: usize, runs: usize, on_site: bool) -> Tables {
    let simulator = |x: &[f64], u: &[f64]| {
        Some(20.0 + 20.0 * x[0] * (1.0 + u[0]) + 10.0 * (u[1] * x[p - 1] + u[1]).sin())
    };
    let mut rng = stream(runs as u64, 0);
    let sites = latin_hypercube(&vec![(0.0, 1.0); p], 12, &mut rng).unwrap();
    let design = match on_site {
        true => on_site_design(&sites, &[(0.0, 1.0); 2], runs, 1),
        false => latin_hypercube(&vec![(0.0, 1.0); p + 2], runs, &mut rng),
    };
    let twice = DMatrix::from_fn(24, p, |i, k| sites[(i / 2, k)]);
    let mut field = simulate(&|x: &[f64], _: &[f64]| simulator(x, &[0.4, 0.7]), &twice, p).unwrap();
    field.column_mut(0).apply(|y| *y += rng.random_range(-0.3..0.3));
    [simulate(&simulator, &design.unwrap(), p).unwrap(), field]
}

fn data([sim, field]: Tables) -> Data {
    Data::new(sim, field).unwrap()
}

/// After `spoil`, tables of every size and kind get one warning with this code and these words.
#[track_caller]
fn assert_warns(code: &str, words: &str, spoil: impl Fn(&mut Tables)) {
    for (p, runs, on_site) in [(1, 25, false), (3, 70, false), (2, 900, false), (1, 30, true)] {
        let mut tables = tables(p, runs, on_site);
        assert_eq!(Checks::new(&data(tables.clone())).warnings(), []);
        spoil(&mut tables);
        let warnings = Checks::new(&data(tables)).warnings();
        assert!(
            warnings.len() == 1
                && warnings[0].code() == code
                && warnings[0].to_string().contains(words),
            "{p} inputs, {runs} runs: {warnings:?}"
        );
    }
}

fn append(sim: &mut DMatrix<f64>, value: impl Fn(&DMatrix<f64>, usize) -> f64) {
    *sim = DMatrix::from_fn(sim.nrows(), sim.ncols() + 1, |i, j| {
        if j < sim.ncols() { sim[(i, j)] } else { value(sim, i) }
    });
}

#[test]
fn columns_in_the_wrong_role() {
    assert_warns("roles", "--response x1", |tables| {
        tables.iter_mut().for_each(|table| table.swap_columns(0, 1))
    });
    assert_warns("roles", "`u3` counts the runs", |[sim, _]| append(sim, |_, i| i as f64 + 10.0));
    assert_warns("roles", "--ignore u3,", |[sim, _]| {
        append(sim, |sim, i| (0.05 * sim[(i, 0)]).exp())
    });
    assert_warns("roles", "--ignore u3,u4", |[sim, _]| {
        let last = sim.ncols() - 1;
        append(sim, |sim, i| sim[(i, last)] * sim[(i, last - 1)]);
        append(sim, |sim, i| (sim[(i, last)] - sim[(i, last - 1)]).powi(2));
    });
    let [mut sim, field] = tables(1, 25, false);
    append(&mut sim, |_, i| 0.01 + (i as f64).sin().powi(4));
    for (name, count) in
        [("load_SE", 1), ("sd", 1), ("MC error", 1), ("sigma", 0), ("seed_mass", 0)]
    {
        let data = data([sim.clone(), field.clone()])
            .with_names("load", &["x"], &["a", "b", name])
            .unwrap();
        let checks = || Checks::new(&data).advise_logs(false);
        assert_eq!(checks().warnings().len(), count, "{name}");
        assert_eq!(checks().settled(name).warnings(), []);
    }
}

#[test]
fn values_that_do_not_belong() {
    assert_warns(
        "outlier",
        "runs 2, 5, 8, 11, 14, 17 and 20: it is 0. If that marks a failure, give --missing 0",
        |[sim, _]| {
            (1..20).step_by(3).for_each(|i| sim[(i, 0)] = 0.0);
        },
    );
    assert_warns("outlier", "run 21:", |[sim, _]| sim[(20, 0)] *= -1.0);
    assert_warns("outlier", "runs 4 and 9:", |[sim, _]| {
        (sim[(3, 0)], sim[(8, 0)]) = (1e12, -500.0)
    });
    assert_warns("outlier", "observation 7:", |[_, field]| field[(6, 0)] /= 10.0);
    assert_warns("outlier", "observations 1 and 24:", |[_, field]| {
        [0, 23].into_iter().for_each(|i| field[(i, 0)] *= 10.0)
    });
    assert_warns("outlier", "`x1` is far", |[_, field]| field[(6, 1)] = 420.0);
    assert_warns("outlier", "in run 12: it is -9999", |[sim, _]| {
        *sim.row_mut(11).iter_mut().last().unwrap() = -9999.0
    });
}

#[test]
fn observations_that_no_run_comes_near() {
    assert_warns("mismatch", "factor of about 1.00e-6", |[_, field]| {
        field.column_mut(0).scale_mut(1e-6)
    });
    assert_warns("mismatch", "factor of about 60.0", |[_, field]| {
        field.column_mut(0).scale_mut(60.0)
    });
    assert_warns("mismatch", "opposite sign", |[_, field]| field.column_mut(0).neg_mut());
    assert_warns("mismatch", "offset of 273.15", |[_, field]| {
        field.column_mut(0).add_scalar_mut(273.15)
    });
    assert_warns("mismatch", "offset of about -10", |[_, field]| {
        field.column_mut(0).add_scalar_mut(-1030.0)
    });
}

#[test]
fn scales_that_want_a_logarithm() {
    assert_warns("skewed", "spans decades", |tables| {
        tables.iter_mut().for_each(|table| table.column_mut(0).apply(|y| *y = (*y / 4.0).exp()))
    });
    assert_warns("skewed", "replicates", |tables| {
        tables.iter_mut().for_each(|table| {
            table.column_mut(0).apply(|y| *y = (*y - 25.0).max(0.0).powi(2) + 20.0)
        });
        (0..24).step_by(2).for_each(|i| tables[1][(i, 0)] = 1.1 * tables[1][(i + 1, 0)]);
    });
    let spread = |[sim, _]: &mut Tables, decades: f64| {
        sim.column_mut(sim.ncols() - 1).apply(|u| *u = 10_f64.powf(decades * *u))
    };
    assert_warns("log-scale", "--log u2", |tables| spread(tables, 3.0));
    for (decades, expected) in [(1.0, 0), (3.0, 0), (4.1, 1), (20.0, 1)] {
        let mut tables = tables(1, 25, false);
        spread(&mut tables, decades);
        assert_eq!(log_inputs(&data(tables)).len(), expected, "{decades}");
    }
    let mut tiny = tables(1, 25, false);
    tiny[0][(0, 2)] = 1e-9;
    assert!(log_inputs(&data(tiny)).is_empty());
}

#[test]
fn a_fill_value_counts_only_far_from_the_rest() {
    for fill in [-999.0, -9999.0, 1e30, -1e30, 9.96921e36, 9.969_209_968_386_869e36] {
        for table in 0..2 {
            let mut tables = tables(1, 25, false);
            tables[table][(2, 0)] = fill;
            assert_eq!(fill_values(&data(tables)), [fill]);
        }
    }
    let mut tables = tables(1, 25, false);
    tables.iter_mut().for_each(|table| table.column_mut(0).scale_mut(-25.0));
    tables[0][(2, 0)] = -999.0;
    assert!(fill_values(&data(tables)).is_empty());
}

#[test]
fn no_small_or_degenerate_table_causes_a_panic() {
    let mut rng = stream(1, 0);
    for _ in 0..1500 {
        let (p, q) = (rng.random_range(0..3), rng.random_range(0..3));
        let (runs, observations, wild) =
            (rng.random_range(2..20), rng.random_range(1..14), rng.random_range(0.0..1.0));
        let mut value = |_, _| match rng.random_bool(wild) {
            true => [0.0, 1.0, 1.0, -1.0, 1e-300, 1e300, -f64::MAX][rng.random_range(0..7)],
            false => rng.random(),
        };
        let sim = DMatrix::from_fn(runs, 1 + p + q, &mut value);
        if let Ok(data) = Data::new(sim, DMatrix::from_fn(observations, 1 + p, value)) {
            let codes = ["roles", "outlier", "mismatch", "skewed", "log-scale", "levels"];
            assert!(
                Checks::new(&data).warnings().iter().all(|warning| codes.contains(&warning.code()))
            );
            assert!(fill_values(&data).iter().all(|fill| *fill == -f64::MAX));
        }
    }
}

#[test]
fn without_runs_an_input_in_the_first_column_is_doubted() {
    let codes = |first: &[f64], second: &[f64]| {
        let field = DMatrix::from_vec(first.len(), 2, [first, second].concat());
        let data = Data::field_only(field, &[(0.0, 1.0)]).unwrap();
        Checks::new(&data).warnings().iter().map(|warning| warning.code()).collect::<Vec<_>>()
    };
    let measured = [4.1, 2.2, 1.7, 0.9, 0.95, 0.4];
    let steps = [0.0, 0.33, 0.67, 1.0, 1.33, 1.67];
    for input in [steps, [1.0, 2.0, 4.0, 8.0, 16.0, 32.0], [0.3, 0.3, 1.1, 1.1, 5.0, 5.0]] {
        assert_eq!(codes(&input, &measured), ["roles"]);
        assert!(codes(&measured, &input).is_empty());
    }
}

#[test]
fn a_stray_input_is_an_outlier_and_no_reason_for_a_log_scale() {
    // From 0.004 to 40 is four decades, over which the logarithms lie nearly evenly.
    for (seed, stray) in [(1, 60.0), (2, 100.0), (3, 400.0), (4, 1e3), (5, 40.0)] {
        let mut design =
            latin_hypercube(&[(0.0, 1.0), (0.004, 1.0)], 120, &mut stream(seed, 0)).unwrap();
        let least = design.column(1).imin();
        design[(least, 1)] = 0.004;
        let mut sim =
            simulate(&|x: &[f64], u: &[f64]| Some(x[0] + u[0] * u[0]), &design, 1).unwrap();
        sim[(5, 2)] = stray;
        let field = DMatrix::from_fn(5, 2, |i, j| 0.2 * i as f64 + [0.25, 0.0][j]);
        let data = Data::new(sim, field).unwrap();
        let codes: Vec<_> =
            Checks::new(&data).warnings().iter().map(|warning| warning.code()).collect();
        assert_eq!((log_inputs(&data), codes), (Vec::new(), vec!["outlier"]), "{stray}");
    }
}

#[test]
fn a_design_in_the_logarithm_gets_that_advice_over_any_range() {
    for (ratio, runs) in [(2.0_f64, 40), (5.0, 20), (30.0, 12)] {
        let design = latin_hypercube(&[(0.0, 1.0); 2], runs, &mut stream(1, 0)).unwrap();
        let codes = |spread: &dyn Fn(f64) -> f64| {
            let mut sim =
                simulate(&|x: &[f64], u: &[f64]| Some(x[0] + u[0] + x[0] * u[0]), &design, 1)
                    .unwrap();
            sim.column_mut(2).apply(|u| *u = spread(*u));
            let field = DMatrix::from_fn(5, 2, |i, j| [0.5 + 0.3 * i as f64, 0.2 * i as f64][j]);
            Checks::new(&Data::new(sim, field).unwrap())
                .warnings()
                .iter()
                .map(|warning| warning.code())
                .collect::<Vec<_>>()
        };
        assert_eq!(codes(&|u| ratio.powf(u)), ["log-scale"], "{ratio}");
        assert!(codes(&|u| 1.0 + (ratio - 1.0) * u).is_empty(), "{ratio}");
    }
}
