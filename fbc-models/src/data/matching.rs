//! Which site a run belongs to.

use nalgebra::DMatrix;

use super::scaling::Scaling;

/// The row of scaled `sites` that is nearest to the scaled `point`, if no input differs by more than
/// `tolerance`.
pub fn closest(sites: &DMatrix<f64>, point: &[f64], tolerance: f64) -> Option<usize> {
    let distance = |site: usize| {
        let gap = |k: usize| (sites[(site, k)] - point[k]).abs();
        (0..sites.ncols())
            .try_fold(0.0, |largest: f64, k| (gap(k) <= tolerance).then(|| largest.max(gap(k))))
    };
    let near = (0..sites.nrows()).filter_map(|site| Some((site, distance(site)?)));
    near.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(site, _)| site)
}

/// The rows of a simulator's table at each of the scaled `sites`, and those that match none.
pub fn group_runs(
    sim: &DMatrix<f64>,
    scaling: &Scaling,
    sites: &DMatrix<f64>,
    tolerance: f64,
) -> (Vec<Vec<usize>>, Vec<usize>) {
    let (mut groups, mut strays) = (vec![Vec::new(); sites.nrows()], Vec::new());
    // A site's runs usually follow each other.
    let mut last: Option<(Vec<f64>, Option<usize>)> = None;
    for row in 0..sim.nrows() {
        let point: Vec<f64> =
            (0..sites.ncols()).map(|k| scaling.inputs[k].apply(sim[(row, k + 1)])).collect();
        let site = match last {
            Some((previous, site)) if previous == point => site,
            _ => closest(sites, &point, tolerance),
        };
        site.map_or(&mut strays, |site| &mut groups[site]).push(row);
        last = Some((point, site));
    }
    (groups, strays)
}
