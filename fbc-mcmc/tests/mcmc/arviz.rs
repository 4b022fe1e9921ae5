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
        for (key, ours) in [
            ("rhat ", rhat(&draws, chains)),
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
