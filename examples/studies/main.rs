//! Statistical studies over generated problems. Each prints its figures, and fails if it misses its
//! target. `scripts/studies` runs them at full length.
//!
//! Usage: `cargo run --release --example studies STUDY [COUNT]`

mod campaigns;
mod coverage;
mod curves;
mod decades;
mod decisions;
mod designs;
mod gaps;
mod groups;
mod impedance;
mod likelihoods;
mod modes;
mod next_runs;
mod observed;
mod on_site;
mod physical;
mod physics;
mod ranks;
mod smoother;
mod specimens;
mod warnings;
mod waves;
mod wrong;

use fbc::{Fit, SurrogateFit, stats};

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let count = |usual: u64| args.get(1).map_or(Ok(usual), |count| count.parse());
    match args.first().map(String::as_str) {
        Some("ranks") => ranks::study(count(1000)?, args.get(2).map_or("blocked", String::as_str)),
        Some("variants") => ranks::variants(count(300)?),
        Some("likelihoods") => likelihoods::agreement(count(3)?, args.get(2..).unwrap_or_default()),
Some("likelihood-ranks") => likelihoods::ranks(count(200)?, args.get(2..).unwrap_or_default()),
Some("groups") => groups::study(count(10)?, args.get(2..).unwrap_or_default()),
Some("coverage") => coverage::study(count(100)?),
        Some("curves") => curves::study(count(50)?),
        Some("false-alarms") => warnings::false_alarms(count(100)?),
        Some("faults") => warnings::faults(count(100)?),
        Some("modes") => {
            modes::study(count(50)?, args.get(2).map_or(Ok(4), |seeds| seeds.parse())?)
        }
        Some("decades") => decades::study(count(20)?),
        Some("next-runs") => next_runs::study(count(20)?, args.get(2).map_or(Ok(usize::MAX), |cases| cases.parse())?),
        Some("next-runs-forms") => next_runs::forms(count(20)?),
        Some("campaigns") => campaigns::study(count(12)?, args.get(2..).unwrap_or_default()),
        Some("campaigns-at-sites") => next_runs::campaigns(count(12)?),
        Some("aimed") => next_runs::aimed(count(20)?),
Some("exceedance") => decisions::exceedance(count(12)?, args.get(2..).unwrap_or_default()),
Some("matching") => decisions::matching(count(100)?), Some("recovery") => next_runs::recovery(count(20)?),
        Some("physical") => physical::study(count(12)?, SurrogateFit::Auto),
        Some("physical-mle") => physical::study(count(12)?, SurrogateFit::Mle),
        Some("wrong") => wrong::study(count(12)?),
        Some("gaps") => gaps::study(count(6)?),
        Some("impedance") => impedance::study(count(10)?),
        Some("toy") => on_site::study("toy", 10, 80, count(120)?, 120),
        Some("large") => on_site::study(
            "large",
            args.get(2).map_or(Ok(29), |sites| sites.parse())?,
            100,
            count(20)?,
            20,
        ),
        _ => Err(
            "choose ranks, variants, likelihoods, likelihood-ranks, groups, coverage, curves, false-alarms, faults, modes, decades, next-runs, next-runs-forms, recovery, campaigns, campaigns-at-sites, aimed, exceedance, matching, physical, physical-mle, wrong, gaps, impedance, toy or large"
                .into(),
        ),
    }
}

fn require(is_met: bool, target: &str) -> Outcome {
    if is_met { Ok(()) } else { Err(format!("missed the target: {target}").into()) }
}

/// The lower end, the median and the upper end of each calibration input's 95% interval.
fn intervals(fit: &Fit) -> Vec<[f64; 3]> {
    let draws = fit.run().map(|run| run.draws()).unwrap_or_default();
    let of_input = |k: usize| stats::quantiles(draws.column(k).as_slice(), [0.025, 0.5, 0.975]);
    (0..fit.model().data().calibration().len()).map(of_input).collect()
}

fn has_converged(fit: &Fit) -> bool {
    fit.statistics().parameters.iter().all(|row| row.rhat <= 1.01 && row.ess_bulk >= 400.0)
}

fn warns(fit: &Fit, code: &str) -> bool {
    fit.summary().warnings.iter().any(|warning| warning.code() == code)
}
