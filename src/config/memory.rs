//! Refuses a model that cannot fit in memory, before any work is done.

use fbc_core::ensure;
use fbc_models::internal::Options;

use crate::{Data, Kernel, Result};

const GIB: f64 = (1u64 << 30) as f64;

/// `copies` is the number of chains, times the rungs of a tempered one.
pub(crate) fn check(data: &Data, options: &Options, copies: usize) -> Result<()> {
    available().map_or(Ok(()), |limit| check_against(data, options, copies, limit))
}

fn check_against(data: &Data, options: &Options, copies: usize, limit: f64) -> Result<()> {
    let runs = (data.sim().nrows() - data.failed_runs()) as f64;
    let (sites, threads) = (data.sites() as f64, rayon::current_num_threads() as f64);
    let (ranks, inputs) = (options.team.size() as f64, data.inputs().len() as f64);
    let copies =
        if options.on_site { copies as f64 } else { (copies as f64 / ranks).ceil() }.max(threads);
    // The numbers held for each entry of a matrix. The power exponential caches three for each input.
    let caches = |kernel: &Option<std::sync::Arc<dyn Kernel>>| {
        let is_cached =
            kernel.as_ref().map_or(!options.on_site, |kernel| kernel.name() == "power-exponential");
        if is_cached { 3.0 * inputs } else { 0.0 }
    };
    let square = |kernel| 4.5 + caches(kernel) / 2.0;
    let field = 8.0 * copies * sites * sites * (square(&options.discrepancy_kernel) + 2.0);
    let surrogate = square(&options.surrogate_kernel);
    let cross = 8.0 * copies * runs * sites * (7.0 + caches(&options.surrogate_kernel));
    let (quadratic, linear, remedy) = match (options.on_site, options.modular) {
        (true, _) => (
            8.0 * (runs / sites).powi(2) * (0.53 * sites / ranks + threads * surrogate),
            0.0,
            "more MPI ranks",
        ),
        (false, true) => (8.0 * runs * runs * surrogate, cross, "on-site surrogates"),
        (false, false) => (
            8.0 * runs * runs * surrogate * copies,
            cross,
            "fewer chains, `modular` or on-site surrogates",
        ),
    };
    let needed = quadratic + linear + field;
    let advice = match field < limit / 2.0 {
        true => {
            let share = ((linear * linear + 4.0 * quadratic * (limit - field)).sqrt() - linear)
                / (2.0 * quadratic);
            format!("About {:.0} runs would fit; or use {remedy}", 0.99 * share * runs)
        }
        false => format!(
            "With few runs, about {:.0} sites would fit",
            sites * (limit / field / 2.0).sqrt()
        ),
    };
    ensure!(
        needed <= limit,
        "{runs} runs and {sites} sites need about {:.1} GiB, and this machine has {:.1} GiB. {advice}",
        needed / GIB,
        limit / GIB
    );
    Ok(())
}

/// The bytes of the machine or of its container, where Linux tells them.
fn available() -> Option<f64> {
    let first_number = |path: &str| -> Option<f64> {
        std::fs::read_to_string(path)
            .ok()?
            .split_whitespace()
            .take(2)
            .find_map(|word| word.parse().ok())
    };
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .map(first_number);
    Some(limits.into_iter().flatten().fold(1024.0 * first_number("/proc/meminfo")?, f64::min))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nalgebra::DMatrix;

    #[test]
    fn the_size_that_a_refusal_offers_does_fit() {
        let check = |runs: usize| {
            let data = Data::new(DMatrix::zeros(runs, 3), DMatrix::zeros(5, 2)).unwrap();
            check_against(&data, &Options::default(), 4, GIB)
        };
        let message = check(50_000).unwrap_err().to_string();
        let offered: usize =
            message.split("About ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!(check(offered).is_ok() && check(offered * 11 / 10).is_err(), "{message}");
    }
}
