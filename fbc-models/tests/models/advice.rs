//! Warnings that point to other noise and to levels, and checks that must stay quiet once those are given.

use fbc_core::internal::gaussian;
use fbc_core::{Generator, stream};
use fbc_gp::latin_hypercube;
use fbc_mcmc::{AdaptiveMetropolis, Settings, Warning};
use fbc_models::checks::Checks;
use fbc_models::nalgebra::DMatrix;
use fbc_models::parts::{Binomial, Likelihood, NegativeBinomial, Poisson, Truth};
use fbc_models::*;

/// How an observation comes from the true value.
type Observe = Box<dyn FnMut(f64, &mut Generator) -> f64>;

/// From 100 down to 1.8 at `u = 1`.
fn decay(x: &[f64], u: &[f64]) -> Option<f64> {
    Some(100.0 * u[0] * (-4.0 * x[0]).exp())
}

fn field(count: usize, seed: u64, mut observe: Observe) -> DMatrix<f64> {
    let (mut rng, mut field) = (stream(seed, 7), DMatrix::zeros(count, 2));
    for (i, mut row) in field.row_iter_mut().enumerate() {
        let x = i as f64 / (count - 1) as f64;
        row.copy_from_slice(&[observe(decay(&[x], &[1.0]).unwrap(), &mut rng), x]);
    }
    field
}

fn direct(count: usize, seed: u64, observe: Observe) -> Data {
    Data::field_only(field(count, seed, observe), &[(0.3, 2.0)]).unwrap()
}

fn fit(data: Data, simulator: impl Simulator + 'static) -> Fit {
    let model = KohModel::direct(data, simulator).discrepancy(Discrepancy::None).build().unwrap();
    model
        .calibrate(
            &AdaptiveMetropolis::default(),
            &Settings::default().chains(2).warmup(400).iterations(300),
        )
        .unwrap()
}

/// Those about the model.
fn warnings(fit: &Fit) -> Vec<Warning> {
    let mut all = fit.summary().warnings;
    all.retain(|warning| ["misfit", "correlated", "spread", "mismatch"].contains(&warning.code()));
    all
}

fn persistent(correlation: f64) -> Observe {
    let mut error = 0.0;
    Box::new(move |y, rng| {
        error = correlation * error + (1.0 - correlation * correlation).sqrt() * gaussian(rng);
        y + error
    })
}

fn rounded(sd: f64) -> Observe {
    Box::new(move |y, rng| (y + sd * gaussian(rng)).round().max(0.0))
}

fn proportional() -> Observe {
    Box::new(|y, rng| y + (0.1 * y).hypot(0.3) * gaussian(rng))
}

/// With the variance `mean + dispersion · mean²`, of `share` times the true value.
fn counts(share: f64, dispersion: f64) -> Observe {
    let wider = NegativeBinomial::new().unwrap();
    Box::new(move |y, rng| match dispersion > 0.0 {
        true => wider.draw(&[dispersion], Truth::new(share * y), rng),
        false => Poisson.draw(&[], Truth::new(share * y), rng),
    })
}

/// With a chance of the true value over 250.
fn successes(trials: f64) -> Observe {
    Box::new(move |y, rng| {
        let mut truth = Truth::new(y / 250.0);
        truth.trials = Some(trials);
        Binomial.draw(&[], truth, rng)
    })
}

/// Takes those below 8 for limits.
fn censored(data: Data) -> Data {
    let sides = Vec::from_iter(
        data.field().column(0).iter().map(|&y| (y <= 8.0).then_some(Censoring::Below)),
    );
    data.with_censoring(&sides).unwrap()
}

fn floored() -> Observe {
    Box::new(|y, rng| (y + gaussian(rng)).max(8.0))
}

/// A kind of data, and the noise that it is fitted with.
struct Case {
    name: &'static str,
    count: usize,
    observe: fn() -> Observe,
    kind: Option<NoiseKind>,
    /// The simulator's factor, and any trials.
    share: f64,
    trials: f64,
    /// What a warning should say, unless there should be none.
    advice: Option<&'static str>,
}

impl Case {
    fn new(
        name: &'static str,
        count: usize,
        observe: fn() -> Observe,
        kind: Option<NoiseKind>,
        advice: Option<&'static str>,
    ) -> Self {
        Self { name, count, observe, kind, share: 1.0, trials: f64::NAN, advice }
    }

    fn described(&self, data: Data) -> Data {
        let data = data.with_trials(&vec![self.trials; self.count]).unwrap();
        let data = if self.name == "limits" { censored(data) } else { data };
        self.kind.into_iter().fold(data, |data, kind| data.with_noise_kind("y", kind).unwrap())
    }

    fn simulator(&self) -> impl Fn(&[f64], &[f64]) -> Option<f64> + use<> {
        let share = self.share;
        move |x, u| Some(share * decay(x, u)?)
    }

    fn fit(&self, seed: u64) -> Fit {
        fit(self.described(direct(self.count, seed, (self.observe)())), self.simulator())
    }

    /// The warnings about its tables, with thirty runs.
    fn checks(&self, seed: u64) -> Vec<Warning> {
        let design = latin_hypercube(&[(0.0, 1.0), (0.3, 2.0)], 30, &mut stream(seed, 0)).unwrap();
        let data = Data::new(
            simulate(&self.simulator(), &design, 1).unwrap(),
            field(self.count, seed, (self.observe)()),
        );
        Checks::new(&self.described(data.unwrap())).warnings()
    }

    /// For how many of these seeds the advice is given, or any warning where none is due.
    fn warned(&self, seeds: u64) -> usize {
        let says =
            |warning: &Warning| warning.to_string().contains(self.advice.unwrap_or_default());
        (0..seeds).filter(|&seed| warnings(&self.fit(seed)).iter().any(says)).count()
    }
}

fn wrong() -> Vec<Case> {
    vec![
        Case::new("persistent 0.4", 200, || persistent(0.4), None, Some("--noise correlated")),
        Case::new("persistent 0.8", 200, || persistent(0.8), None, Some("--noise correlated")),
        Case::new("counts", 100, || counts(1.0, 0.0), None, Some("--noise poisson")),
        Case::new("proportional", 100, proportional, None, Some("Give --noise proportional")),
        Case::new(
            "overdispersed",
            60,
            || counts(1.0, 0.1),
            Some(NoiseKind::Poisson),
            Some("--noise negative-binomial"),
        ),
    ]
}

fn right() -> Vec<Case> {
    use NoiseKind::*;
    let of_chance = |case: Case, trials: f64| Case { share: 1.0 / 250.0, trials, ..case };
    vec![
        Case::new("independent", 100, || persistent(0.0), None, None),
        Case::new("rounded", 100, || rounded(0.4), None, None),
        Case::new("persistent 0.8", 100, || persistent(0.8), Some(Correlated), None),
        Case::new("proportional", 60, proportional, Some(Proportional), None),
        Case::new("counts", 60, || counts(1.0, 0.0), Some(Poisson), None),
        Case {
            share: 0.01,
            ..Case::new("rare counts", 60, || counts(0.01, 0.0), Some(Poisson), None)
        },
        Case::new("overdispersed", 60, || counts(1.0, 0.3), Some(NegativeBinomial), None),
        of_chance(Case::new("successes", 60, || successes(40.0), Some(Binomial), None), 40.0),
        of_chance(Case::new("single trials", 60, || successes(1.0), Some(Binomial), None), 1.0),
        Case::new("limits", 60, floored, None, None),
    ]
}

#[test]
fn the_wrong_noise_is_told_the_right_one() {
    for case in wrong() {
        assert!(case.warned(4) >= 3, "{}: {:?}", case.name, warnings(&case.fit(0)));
    }
}

#[test]
fn the_right_noise_gets_no_warning() {
    for case in right() {
        let fit = case.fit(0);
        assert_eq!(warnings(&fit), [], "{}", case.name);
        assert_eq!(fit.verdict().model.grade, Grade::Good, "{}: {}", case.name, fit.verdict());
        if case.kind.is_some() || case.name == "limits" {
            assert_eq!(case.checks(0), [], "{}", case.name);
        }
    }
}

/// The figures of `docs/diagnostics.md`.
#[test]
#[ignore = "a study of 2,200 fits"]
fn long_rates_of_advice() {
    let weaker = [
        Case::new("persistent 0.3", 100, || persistent(0.3), None, Some("--noise correlated")),
        Case::new("persistent 0.3", 300, || persistent(0.3), None, Some("--noise correlated")),
        Case::new("persistent 0.5", 60, || persistent(0.5), None, Some("--noise correlated")),
        Case::new("persistent 0.5", 100, || persistent(0.5), None, Some("--noise correlated")),
        Case::new("counts", 40, || counts(1.0, 0.0), None, Some("--noise poisson")),
        Case::new("proportional", 40, proportional, None, Some("Give --noise proportional")),
    ];
    for case in wrong().into_iter().chain(weaker) {
        println!(
            "{}, {} observations: {} of 100 are advised",
            case.name,
            case.count,
            case.warned(100)
        );
    }
    for case in
        right().into_iter().chain([Case::new("rounded, wide", 40, || rounded(4.0), None, None)])
    {
        let (of_fit, of_tables) = (case.warned(100), (0..100).map(|seed| case.checks(seed)));
        let of_tables =
            Vec::from_iter(of_tables.flatten().map(|warning| warning.code().to_owned()));
        println!(
            "{}, {:?}: {of_fit} of 100 fits are warned; tables: {} {:?}",
            case.name,
            case.kind,
            of_tables.len(),
            of_tables.first()
        );
        assert!(of_fit <= 5, "{}", case.name);
    }
}

#[test]
fn sizes_are_on_the_scale_that_the_model_has() {
    for (name, words, noise) in [
        ("counts", "the square root of `y`", 0.5),
        ("successes", "the arcsine root of `y`", 0.5 / 40_f64.sqrt()),
    ] {
        let verdict = right().iter().find(|case| case.name == name).unwrap().fit(1).verdict();
        let found = &verdict.agreements[0];
        assert!(found.to_string().contains(words) && !found.log, "{found}");
        assert!(
            (found.noise / noise - 1.0).abs() < 0.05 && (found.miss / noise - 1.0).abs() < 0.3,
            "{found}"
        );
    }
    // Most limits lie several sd above the simulator, which does not miss them.
    let found = &fit(censored(direct(60, 1, floored())), decay).verdict().agreements[0];
    assert!(found.miss < 1.2 * found.noise, "{found}");
}

/// Runs at these calibration inputs, and observations at `(2, 0.5)`.
fn with_runs(design: DMatrix<f64>) -> Data {
    let simulator = |x: &[f64], u: &[f64]| Some(x[0] * u[0] + u[1]);
    let field = DMatrix::from_fn(6, 2, |i, j| {
        [0.4 * i as f64 + 0.5 + 0.01 * (i as f64).sin(), 0.2 * i as f64][j]
    });
    Data::new(simulate(&simulator, &design, 1).unwrap(), field).unwrap()
}

#[test]
fn an_input_at_a_few_whole_values_may_be_a_choice() {
    let mut design =
        latin_hypercube(&[(0.0, 1.0), (0.5, 3.5), (0.0, 1.0)], 36, &mut stream(1, 0)).unwrap();
    design.column_mut(1).apply(|u| *u = u.round());
    let data = with_runs(design);
    let found = Checks::new(&data).warnings();
    assert!(found.len() == 1 && found[0].code() == "levels", "{found:?}");
    assert!(
        ["--categorical u1", "--integer u1"].iter().all(|flag| found[0].to_string().contains(flag)),
        "{found:?}"
    );

    let factorial = with_runs(DMatrix::from_fn(36, 3, |i, k| {
        [(i % 4) as f64 / 3.0, (1 + i / 4 % 3) as f64, (i / 12) as f64][k]
    }));
    for quiet in
        [data.clone().with_integer("u1").unwrap(), data.with_categorical("u1").unwrap(), factorial]
    {
        assert_eq!(Checks::new(&quiet).warnings(), []);
    }
}

/// Thirty runs of `decay` times `share` as a curve, and these observations.
fn curve(share: f64, field: impl Iterator<Item = Measurement>) -> Data {
    let design = latin_hypercube(&[(0.3, 2.0)], 30, &mut stream(1, 0)).unwrap();
    let grid = Vec::from_iter((0..=40).map(|j| f64::from(j) / 40.0));
    let outputs = DMatrix::from_fn(30, 41, |i, j| share * decay(&[grid[j]], &[design[i]]).unwrap());
    Data::from_responses(design, vec![Response::curve("y", &grid, outputs)], &Vec::from_iter(field))
        .unwrap()
}

#[test]
fn curves_are_checked_in_the_terms_of_their_runs() {
    let along = |observe: Observe| {
        Vec::from_iter(
            field(40, 1, observe)
                .row_iter()
                .map(|row| Measurement::new("y", &[], row[0]).at(row[1])),
        )
    };
    let rare =
        curve(0.01, along(counts(0.01, 0.0)).into_iter()).with_noise_kind("y", NoiseKind::Poisson);
    let shares =
        curve(1.0 / 250.0, along(successes(1000.0)).into_iter().map(|seen| seen.of_trials(1000.0)));
    let total = |factor: f64, k: i32| {
        let (from, to) = (0.1 * f64::from(k), 0.1 * f64::from(k) + 0.1);
        Measurement::new("y", &[], factor * 25.0 * ((-4.0 * from).exp() - (-4.0 * to).exp()))
            .over(from, to)
    };
    let totals = |factor: f64| curve(1.0, (0..9).map(|k| total(factor, k))).with_totals("y");
    let beyond = Measurement::new("y", &[], 9999.0).at(0.5).censored(Censoring::Below);
    let limits = curve(1.0, along(persistent(0.0)).into_iter().chain([beyond.clone()]));
    let specimens = (0..60).map(|k| {
        let (x, g) = (f64::from(k / 3) / 19.0, k as usize % 3);
        Measurement::new("y", &[], decay(&[x], &[[0.35, 1.9, 0.4][g]]).unwrap())
            .at(x)
            .in_group(["A", "B", "C"][g])
    });
    let all = [
        rare,
        shares.with_noise_kind("y", NoiseKind::Binomial),
        totals(1.0),
        Ok(limits),
        Ok(curve(1.0, [beyond].into_iter())),
        curve(1.0, specimens).with_varying("u1"),
    ];
    for (k, data) in all.into_iter().enumerate() {
        assert_eq!(Checks::new(&data.unwrap()).advise_logs(false).warnings(), [], "case {k}");
    }
    let found = Checks::new(&totals(1000.0).unwrap()).warnings();
    assert!(
        found.len() == 1 && found[0].to_string().contains("A factor of about 1000"),
        "{found:?}"
    );
}

#[test]
fn a_wild_count_is_an_outlier_and_limits_alone_are_not() {
    let design = latin_hypercube(&[(0.0, 1.0), (0.3, 2.0)], 30, &mut stream(1, 0)).unwrap();
    let (sim, mut seen) = (simulate(&decay, &design, 1).unwrap(), field(40, 1, counts(1.0, 0.0)));
    seen[(30, 0)] = 5000.0;
    let data = Data::new(sim, seen).unwrap();
    let found =
        Checks::new(&data.clone().with_noise_kind("y", NoiseKind::Poisson).unwrap()).warnings();
    assert!(found.len() == 1 && found[0].to_string().contains("observation 31"), "{found:?}");
    assert_eq!(
        Checks::new(&data.with_censoring(&[Some(Censoring::Below); 40]).unwrap()).warnings(),
        []
    );
}

#[test]
fn residuals_are_followed_within_their_groups() {
    let grouped = |correlation: f64| {
        // The three specimens are read in turn.
        let each = [1, 2, 3].map(|seed| field(70, seed, persistent(correlation)));
        let field = DMatrix::from_fn(210, 2, |i, j| each[i % 3][(i / 3, j)]);
        let data = Data::field_only(field, &[(0.3, 2.0)])
            .unwrap()
            .with_groups("specimen", &["A", "B", "C"].repeat(70));
        warnings(&fit(data.unwrap().with_varying("u1").unwrap(), decay))
    };
    assert_eq!(grouped(0.0), []);
    assert!(grouped(0.45).iter().any(|warning| warning.to_string().contains("--noise correlated")));
}

#[test]
fn least_squares_refuses_what_it_would_misread() {
    let data = direct(20, 1, counts(1.0, 0.0));
    let grouped = data.clone().with_groups("specimen", &["A", "B"].repeat(10)).unwrap();
    for (data, words) in [
        (data.clone().with_noise_kind("y", NoiseKind::Poisson), "has poisson noise"),
        (data.clone().with_noise_kind("y", NoiseKind::Correlated), "has correlated noise"),
        (Ok(censored(data.clone())), "takes no limits"),
        (data.clone().with_integer("u1"), "`u1` has levels"),
        (grouped.with_varying("u1"), "`u1` varies"),
    ] {
        let message = LeastSquares::default().fit(&decay, &data.unwrap()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    LeastSquares::default()
        .starts(2)
        .fit(&decay, &data.with_noise_kind("y", NoiseKind::Gaussian).unwrap())
        .unwrap();
}
