//! Refuses a model that cannot fit in memory, before any work is done.

use std::path::Path;

use fbc_core::ensure;

use crate::{Data, Options, Result};

const GIB: f64 = (1u64 << 30) as f64;

/// `copies` is the number of chains, times the rungs of a tempered one.
pub(crate) fn check(data: &Data, options: &Options, copies: usize) -> Result<()> {
    available().map_or(Ok(()), |limit| {
        check_against(data, options, (copies, rayon::current_num_threads()), limit)
    })
}

pub(super) fn check_against(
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
        "{runs} runs and {sites} sites need about {:.1} GiB, and this machine or job has {:.1} GiB. {advice}",
        needed / GIB,
        limit / GIB
    );
    Ok(())
}

/// The bytes of the machine, or of this process's container or job, where Linux tells them.
fn available() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let machine = 1024.0 * first_number(Path::new("/proc/meminfo"))?;
    Some(group_limit(Path::new("/sys/fs/cgroup"), &groups).min(machine))
}

fn first_number(path: &Path) -> Option<f64> {
    std::fs::read_to_string(path)
        .ok()?
        .split_whitespace()
        .take(2)
        .find_map(|word| word.parse().ok())
}

/// The least limit of the process's control groups and all above them, in either version's
/// hierarchy. Slurm sets it on the job, and runs the process in a group below.
fn group_limit(root: &Path, groups: &str) -> f64 {
    let hierarchies = [
        ("", root.to_owned(), "memory.max"),
        ("memory", root.join("memory"), "memory.limit_in_bytes"),
    ];
    let limits = hierarchies.iter().flat_map(|(controller, mount, file)| {
        let own = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let own =
            own.filter(|(controllers, _)| controllers.split(',').any(|name| name == *controller));
        let path =
            own.map(|(_, path)| path.trim_start_matches('/')).next_back().unwrap_or_default();
        Path::new(path)
            .ancestors()
            .filter_map(move |group| first_number(&mount.join(group).join(file)))
    });
    limits.fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nalgebra::DMatrix;

    #[test]
    fn a_limit_on_a_group_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("slurm/job_7/memory.max", "2000\n"),
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("slurm/job_8/memory.max", "10\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/slurm/job_9/memory.limit_in_bytes", "3000\n"),
        ] {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), text).unwrap();
        }
        assert_eq!(group_limit(root.path(), "0::/slurm/job_7/step_0/task_0\n"), 2000.0);
        assert_eq!(
            group_limit(root.path(), "5:cpu:/slurm/job_8\n4:memory:/slurm/job_9/step_0\n"),
            3000.0
        );
        assert!(group_limit(root.path(), "") > 1e18);
    }

    #[test]
    fn the_size_that_a_refusal_offers_does_fit() {
        let check = |runs: usize| {
            let data = Data::new(DMatrix::zeros(runs, 3), DMatrix::zeros(5, 2)).unwrap();
            check_against(&data, &Options::default(), (4, 2), GIB)
        };
        let message = check(50_000).unwrap_err().to_string();
        let offered: usize =
            message.split("About ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!(check(offered).is_ok() && check(offered * 11 / 10).is_err(), "{message}");
    }
}
