//! Refuses a model that cannot fit in memory, before any work is done.

use fbc_core::ensure;

use crate::{Data, Options, Result};

const GIB: f64 = (1u64 << 30) as f64;

/// `copies` is the number of chains, times the rungs of a tempered one. `limit` is this rank's share, in bytes.
pub(super) fn check(
    data: &Data,
    options: &Options,
    (copies, threads): (usize, usize),
    limit: f64,
) -> Result<()> {
    let runs = (data.sim().nrows() - data.failed_runs()) as f64;
    let (sites, threads) = (data.sites() as f64, threads as f64);
    let size = options.size(data)?;
    let (components, order) = (size.surrogates as f64, size.order as f64);
    let ranks = options.team.size() as f64;
    let copies = (copies as f64 / ranks).ceil().max(threads);
    // The numbers kept for each entry of a matrix.
    let [of_surrogate, of_bias] =
        options.kernels().map(|own| own.cached_per_pair(data.inputs().len()) as f64);
    let scaling = if options.discrepancy == crate::Discrepancy::ScaledGp { 7.0 } else { 0.0 };
    let mut field = 8.0 * copies * order * order * (6.5 + of_bias / 2.0 + scaling);
    let surrogate = 4.5 + of_surrogate / 2.0;
    let cross = 8.0 * copies * runs * sites * (7.0 + of_surrogate) * components;
    let (quadratic, linear, remedy) = match (options.on_site, options.is_modular(data)) {
        // Each component has its tree and two copies of the runs, and each chain correlations among the sites
        // and among their neighbours.
        _ if options.neighbours.is_some() => {
            let kept = (sites * (options.neighbours.unwrap_or(0) as f64).powi(2) / 2.0).min(1.2e7);
            field += 8.0 * copies * (sites * sites * 4.0 + kept) * components;
            (
                1.0,
                8.0 * runs * (4.0 * data.inputs().len() as f64 + 16.0) * components,
                "fewer components",
            )
        }
        // What a program's own surrogate needs is not known.
        (false, _) if !options.is_global() => (1.0, 0.0, "fewer chains"),
        (true, _) => (
            8.0 * (runs / sites).powi(2)
                * (0.53 * components * sites / ranks + threads * surrogate),
            0.0,
            "more MPI ranks",
        ),
        (false, true) => (
            8.0 * runs * runs * (components - 1.0 + surrogate * components.min(threads)),
            cross,
            "`neighbours` or on-site surrogates",
        ),
        (false, false) => (
            // The chains share the distances, which are a third of what the kernel keeps.
            8.0 * runs
                * runs
                * (surrogate * copies - of_surrogate / 6.0 * (copies - 1.0))
                * components,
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
            "With few runs, about {:.0} {} would fit",
            order * (limit / field / 2.0).sqrt(),
            if data.is_scalar() { "sites" } else { "distinct observations" }
        ),
    };
    ensure!(
        needed <= limit,
        "{runs} runs and {sites} sites need about {:.1} GiB, and this process can have {:.1} GiB. {advice}",
        needed / GIB,
        limit / GIB
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nalgebra::DMatrix;

    #[test]
    fn the_size_that_a_refusal_offers_does_fit() {
        let sized = |runs: usize| {
            let data = Data::new(DMatrix::zeros(runs, 3), DMatrix::zeros(5, 2)).unwrap();
            check(&data, &Options::default(), (4, 2), GIB)
        };
        let message = sized(50_000).unwrap_err().to_string();
        let offered: usize =
            message.split("About ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!(sized(offered).is_ok() && sized(offered * 11 / 10).is_err(), "{message}");
    }
}
