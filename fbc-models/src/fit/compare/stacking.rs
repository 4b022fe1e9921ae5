//! The mixture of several fits that best predicts what was left out, after Yao, Vehtari, Simpson and Gelman (2018).

use fbc_mcmc::importance::log_sum_exp;

/// The groups that each fit is credited with beforehand. Without them, Monte Carlo error alone would give one of two equal
/// fits all the weight.
const CREDIT: f64 = 0.1;

/// The weights for each fit's `scores` of the same groups, by expectation–maximisation.
pub(super) fn stacking_weights(scores: &[Vec<f64>]) -> Vec<f64> {
    let (fits, groups) = (scores.len(), scores[0].len());
    let relative = |g: usize| {
        let total = log_sum_exp(scores.iter().map(|fit| fit[g]));
        Vec::from_iter(scores.iter().map(|fit| (fit[g] - total).exp()))
    };
    let (densities, mut weights) =
        (Vec::from_iter((0..groups).map(relative)), vec![(fits as f64).recip(); fits]);
    for _ in 0..100_000 {
        let mut counts = vec![CREDIT; fits];
        for group in &densities {
            let mixed = fbc_gp::linalg::dot(group, &weights);
            (0..fits).for_each(|k| counts[k] += weights[k] * group[k] / mixed);
        }
        let next: Vec<f64> =
            counts.iter().map(|count| count / (groups as f64 + CREDIT * fits as f64)).collect();
        if std::mem::replace(&mut weights, next)
            .iter()
            .zip(&weights)
            .all(|(old, new)| (old - new).abs() < 1e-10)
        {
            break;
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fit_gets_the_share_of_the_groups_that_it_alone_predicts() {
        let first: Vec<f64> = (0..100).map(|g| if g < 70 { 0.0 } else { -50.0 }).collect();
        let second: Vec<f64> = first.iter().map(|score| -50.0 - score).collect();
        let weights = stacking_weights(&[first.clone(), second, vec![-60.0; 100]]);
        assert!((weights[0] - 70.1 / 100.3).abs() < 1e-6 && weights[2] < 0.001, "{weights:?}");
        assert!((stacking_weights(&[first.clone(), first])[0] - 0.5).abs() < 1e-12);
    }
}
