//! Pareto-smoothed importance sampling, after Vehtari, Simpson, Gelman, Yao and Gabry (2024).

/// Above this shape, the weights are too heavy-tailed to be relied on.
pub const UNRELIABLE_SHAPE: f64 = 0.7;

/// Importance weights whose largest have been replaced by the quantiles of a generalised Pareto distribution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SmoothedWeights {
    /// Their logarithms. The weights add up to 1.
    pub log_weights: Vec<f64>,
    /// That distribution's shape, known as Pareto's k. It is infinite where there are too few draws to tell.
    pub shape: f64,
}

/// `log Σ exp(x)`, without overflow.
pub fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_finite() {
        largest + logs.map(|x| (x - largest).exp()).sum::<f64>().ln()
    } else {
        largest
    }
}

/// Smooths the ratios of a target's density to that of the draws. `efficiency` is the draws' effective sample size over their number.
///
/// ```
/// use fbc_core::stats::gaussian_quantile;
///
/// // From a standard Gaussian to one with the mean 1.
/// let draws: Vec<f64> = (0..2000).map(|i| gaussian_quantile((f64::from(i) + 0.5) / 2000.0)).collect();
/// let weights = fbc_mcmc::importance::pareto_smooth(&draws, 1.0);
/// let mean: f64 = draws.iter().zip(&weights.log_weights).map(|(x, log)| x * log.exp()).sum();
/// assert!((mean - 1.0).abs() < 0.01 && weights.shape < 0.4);
/// ```
pub fn pareto_smooth(log_ratios: &[f64], efficiency: f64) -> SmoothedWeights {
    let (count, largest) =
        (log_ratios.len() as f64, log_ratios.iter().copied().fold(f64::NEG_INFINITY, f64::max));
    let mut logs: Vec<f64> = log_ratios.iter().map(|log| log - largest).collect();
    let mut order: Vec<usize> = (0..logs.len()).collect();
    order.sort_by(|&a, &b| logs[a].total_cmp(&logs[b]));
    let length = (0.2 * count).min(3.0 * (count / efficiency).sqrt()).ceil() as usize;
    let threshold =
        order.iter().rev().nth(length).map_or(0.0, |&draw| logs[draw]).max(f64::MIN_POSITIVE.ln());
    let tail = &order[order.partition_point(|&draw| logs[draw] <= threshold)..];
    let excesses: Vec<f64> = tail.iter().map(|&draw| logs[draw].exp() - threshold.exp()).collect();
    let fitted = (tail.len() > 4)
        .then(|| fit_pareto(&excesses))
        .filter(|(shape, scale)| (shape + scale).is_finite());
    if let Some((shape, scale)) = fitted {
        for (rank, &draw) in tail.iter().enumerate() {
            let level = -(-(rank as f64 + 0.5) / tail.len() as f64).ln_1p();
            let excess =
                scale * if shape == 0.0 { level } else { (shape * level).exp_m1() / shape };
            logs[draw] = (threshold.exp() + excess).ln().min(0.0);
        }
    }
    // Weights that are all nearly equal have no tail to fit.
    let is_level = length > 4 && threshold > -1e-9;
    let total = log_sum_exp(logs.iter().copied());
    SmoothedWeights {
        log_weights: logs.into_iter().map(|log| log - total).collect(),
        shape: if is_level { 0.0 } else { fitted.map_or(f64::INFINITY, |fitted| fitted.0) },
    }
}

/// The shape and the scale for these rising `excesses`, by the posterior mean of Zhang and Stephens (2009). The shape is then
/// drawn towards ½, as if by ten more values.
fn fit_pareto(excesses: &[f64]) -> (f64, f64) {
    let count = excesses.len() as f64;
    let (nodes, quartile) = (30 + count.sqrt() as usize, excesses[(excesses.len() + 2) / 4 - 1]);
    let shape_at = |rate: f64| excesses.iter().map(|x| (-rate * x).ln_1p()).sum::<f64>() / count;
    let node = |j: usize| {
        let rate = excesses[excesses.len() - 1].recip()
            + (1.0 - (nodes as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let shape = shape_at(rate);
        (rate, count * ((-rate / shape).ln() - shape - 1.0))
    };
    let profile: Vec<(f64, f64)> = (0..nodes).map(node).filter(|node| node.1.is_finite()).collect();
    let total = log_sum_exp(profile.iter().map(|node| node.1));
    let rate: f64 = profile.iter().map(|(rate, log)| rate * (log - total).exp()).sum();
    let shape = shape_at(rate);
    ((count * shape + 5.0) / (count + 10.0), -shape / rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shape_of_a_pareto_tail_is_found() {
        for shape in [0.2, 0.5, 0.9, 1.5] {
            let logs: Vec<f64> =
                (0..40_000).map(|i| -shape * ((f64::from(i) + 0.5) / 40_000.0).ln()).collect();
            assert!((pareto_smooth(&logs, 1.0).shape - shape).abs() < 0.025, "{shape}");
        }
    }

    #[test]
    fn few_or_equal_ratios_are_left_alone() {
        let few = pareto_smooth(&[0.0, 3_f64.ln()], 1.0);
        assert!(few.shape.is_infinite() && (few.log_weights[1].exp() - 0.75).abs() < 1e-15);
        assert_eq!(pareto_smooth(&[2.0; 100], 1.0).shape, 0.0);
        assert!(pareto_smooth(&[], 1.0).log_weights.is_empty());
    }
}
