//! Whether the default fit converges with few and with many groups, and how often their intervals hold the truth.

use fbc::{KohModel, Settings, SurrogateFit, default_sampler, stats};

use crate::specimens::specimens;
use crate::{Outcome, has_converged, require};

/// The loads and the noise of data that say much of each group, and of data that say little.
const STRENGTHS: [(&str, (usize, f64)); 2] = [("much", (6, 0.005)), ("little", (2, 0.15))];

/// `words` may choose among the numbers of groups and the strengths.
pub fn study(seeds: u64, words: &[String]) -> Outcome {
    let mut is_met = true;
    for (count, (name, strength)) in
        [3, 30, 200].into_iter().flat_map(|count| STRENGTHS.map(|strength| (count, strength)))
    {
        let (mut hits, mut converged) = (Vec::new(), 0);
        if !words.iter().all(|word| word == name || *word == count.to_string()) {
            continue;
        }
        for seed in 0..seeds {
            let (started, (data, truths)) =
                (std::time::Instant::now(), specimens(count, strength, seed)?);
            let model = KohModel::builder(data).surrogate_fit(SurrogateFit::Auto).build()?;
            let fit =
                model.calibrate(&*default_sampler(&model), &Settings::default().seed(seed))?;
            let members = fit.populations(0.95)?.swap_remove(0).members;
            let held = Vec::from_iter(members.iter().zip(truths).map(|(member, truth)| {
                f64::from((member.interval.0..=member.interval.1).contains(&truth))
            }));
            let rows = fit.statistics().parameters;
            let worst =
                rows.iter().min_by(|a, b| a.ess_bulk.total_cmp(&b.ess_bulk)).ok_or("no draws")?;
            println!(
                "  seed {seed}: {:.1} s, {} draws, R-hat {:.3}, ESS {:.0} for {}, coverage {:.2}",
                started.elapsed().as_secs_f64(),
                fit.run().map_or(0, |run| run.chains() * run.draws_per_chain()),
                rows.iter().map(|row| row.rhat).fold(0.0, f64::max),
                worst.ess_bulk,
                worst.name,
                stats::mean(&held)
            );
            converged += u64::from(has_converged(&fit));
            hits.extend(held);
        }
        println!(
            "{count} groups, {name} said of each: {converged} of {seeds} converged, and 95% intervals hold {:.1}%",
            100.0 * stats::mean(&hits)
        );
        is_met &= converged == seeds && stats::mean(&hits) >= 0.9;
    }
    require(is_met, "convergence with every seed, and a coverage of 90%")
}
