use fbc_gp::nalgebra::DMatrix;
use fbc_gp::{latin_hypercube, maximin_latin_hypercube, stream};

fn least_distance(design: &DMatrix<f64>) -> f64 {
    let pairs = (0..design.nrows()).flat_map(|i| (0..i).map(move |j| (i, j)));
    pairs.map(|(i, j)| (design.row(i) - design.row(j)).norm()).fold(f64::INFINITY, f64::min)
}

#[test]
fn maximin_beats_the_best_of_a_hundred_random_hypercubes_by_half() {
    let (cube, mut rng) = ([(0.0, 1.0); 4], stream(1, 0));
    let random = (0..100)
        .map(|_| least_distance(&latin_hypercube(&cube, 200, &mut rng).unwrap()))
        .fold(0.0, f64::max);
    for _ in 0..5 {
        let ratio =
            least_distance(&maximin_latin_hypercube(&cube, 200, &mut rng).unwrap()) / random;
        assert!(ratio >= 1.5);
    }
}

#[test]
fn every_stratum_holds_one_run() {
    for (runs, inputs) in [(1, 1), (2, 3), (3, 2), (40, 1), (57, 5)] {
        let design =
            maximin_latin_hypercube(&vec![(6.0, 14.0); inputs], runs, &mut stream(2, 0)).unwrap();
        for column in design.column_iter() {
            let mut strata: Vec<usize> =
                column.iter().map(|x| ((x - 6.0) / 8.0 * runs as f64) as usize).collect();
            strata.sort_unstable();
            assert_eq!(strata, (0..runs).collect::<Vec<_>>());
        }
    }
}

#[test]
fn bad_requests_are_refused() {
    for (ranges, runs) in
        [(vec![(0.0, 1.0)], 0), (vec![], 5), (vec![(1.0, 1.0)], 5), (vec![(0.0, f64::NAN)], 5)]
    {
        assert!(maximin_latin_hypercube(&ranges, runs, &mut stream(1, 0)).is_err());
    }
}
