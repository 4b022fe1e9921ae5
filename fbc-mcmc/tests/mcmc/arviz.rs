use fbc_mcmc::diagnostics::{ess_bulk, ess_tail, rhat};
use fbc_mcmc::testing::close;

#[test]
fn diagnostics_match_arviz() {
    let cases: Vec<&str> = include_str!("../fixtures/arviz.txt").split("\ncase ").skip(1).collect();
    assert!(cases.len() > 20);
    for case in cases {
        let name = case.lines().next().unwrap();
        let values = |key: &str| -> Vec<f64> {
            let line = case.lines().find_map(|line| line.strip_prefix(key)).unwrap();
            line.split_whitespace().map(|word| word.parse().unwrap()).collect()
        };
        let (draws, chains) = (values("draws "), values("chains ")[0] as usize);
        // ArviZ leaves the middle draw of an odd chain out of the median too.
        let length = draws.len() / chains;
        let is_kept = |&i: &usize| 2 * (i % length) + 1 != length;
        let even: Vec<f64> = (0..draws.len()).filter(is_kept).map(|i| draws[i]).collect();
        for (key, ours) in [
            ("rhat ", rhat(&even, chains)),
            ("ess_bulk ", ess_bulk(&draws, chains)),
            ("ess_tail ", ess_tail(&draws, chains)),
        ] {
            let theirs = values(key)[0];
            // ArviZ declines a single chain, whose halves R's `posterior` and we compare.
            if key == "rhat " && chains == 1 {
                assert!((0.99..1.1).contains(&ours));
            } else {
                assert!(
                    close(ours, theirs, 1e-8) || (ours.is_nan() && theirs.is_nan()),
                    "{name} {key}: {ours} {theirs}"
                );
            }
        }
    }
}

#[test]
fn rhat_of_odd_chains_matches_posterior() {
    let draw = |i: i32| f64::from(i * i).sin() * f64::from(1 + i / 15) + 0.1 * f64::from(i % 7);
    // From `posterior::rhat`.
    assert!(close(rhat(&(0..45).map(draw).collect::<Vec<_>>(), 3), 1.145403031066, 1e-9));
}
