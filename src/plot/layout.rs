//! How the field sites lie along an experimental input.

use super::Source;
use super::draw::{Axis, thinned};

const MOST_LINES: usize = 12;
/// An input with more values than this is treated as continuous.
const MOST_LEVELS: usize = 8;

/// The sets of sites of one group that differ only in input `k`, if a group has few and none is a single site. Of many groups, only
/// some are kept.
pub(super) fn lines(source: &Source<'_>, k: usize) -> Option<Vec<Vec<usize>>> {
    let sites = &source.sites;
    let group = |i: usize| source.groups[i].unwrap_or_default();
    let others = |i: usize| {
        [group(i) as f64]
            .into_iter()
            .chain((0..sites.ncols()).filter(|&j| j != k).map(move |j| sites[(i, j)]))
    };
    let mut order: Vec<usize> = (0..sites.nrows()).collect();
    order.sort_by(|&a, &b| others(a).partial_cmp(others(b)).unwrap_or(a.cmp(&b)));
    let lines: Vec<Vec<usize>> =
        order.chunk_by(|&a, &b| others(a).eq(others(b))).map(Vec::from).collect();
    let by_group = Vec::from_iter(lines.chunk_by(|a, b| group(a[0]) == group(b[0])));
    let most = by_group.iter().map(|lines| lines.len()).max()?;
    (most <= MOST_LINES && lines.iter().all(|line| line.len() > 1)).then(|| {
        thinned(by_group.len(), MOST_LINES / most).flat_map(|g| by_group[g].to_vec()).collect()
    })
}

/// The input along which the sites form the fewest lines, as those of a factorial design do.
pub(crate) fn swept(source: &Source<'_>) -> Option<usize> {
    let sites = &source.sites;
    let counts = (0..sites.ncols())
        .filter(|&k| source.is_continuous(k))
        .filter_map(|k| Some((lines(source, k)?.len(), k)));
    counts.min().map(|(_, k)| k)
}

/// Where each site stands on an axis.
pub(super) struct Placement {
    pub(super) axis: Axis,
    pub(super) places: Vec<f64>,
    /// How far a site's own marks may stand from its place.
    pub(super) step: f64,
}

impl Placement {
    /// Without experimental inputs, the sites are the groups, or there is only one.
    pub(super) fn of_groups(source: &Source<'_>) -> Self {
        let name = |group: &Option<usize>| {
            group.map_or("1".to_owned(), |g| source.data.groups()[g].clone())
        };
        let axis = Axis::slots(
            source.data.group_column().unwrap_or("site"),
            source.groups.iter().map(name).collect(),
        );
        Self { axis, places: (0..source.groups.len()).map(|site| site as f64).collect(), step: 0.1 }
    }

    /// If the sites share a few values of the input, each value gets a slot in which its sites
    /// stand side by side.
    pub(super) fn along(source: &Source<'_>, k: usize) -> Self {
        let name = &source.data.experimental()[k];
        let values: Vec<f64> = source.sites.column(k).iter().copied().collect();
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        let levels: Vec<&[usize]> = order.chunk_by(|&a, &b| values[a] == values[b]).collect();
        let most = levels.iter().map(|level| level.len()).max().unwrap_or(1);
        if source.is_continuous(k)
            && (levels.len() > MOST_LEVELS || (most == 1 && levels.len() > 1))
        {
            let span = values[order[order.len() - 1]] - values[order[0]];
            let step = span * (0.15 / values.len() as f64).min(0.012);
            // One step cannot suit both ends of a log axis.
            let step = if source.data.is_log(name) { 0.0 } else { step };
            return Self { axis: source.axis("", name), places: values, step };
        }
        let (room, mut places) = (0.86 / most as f64, vec![0.0; values.len()]);
        for (slot, level) in levels.iter().enumerate() {
            for (rank, &site) in level.iter().enumerate() {
                places[site] = slot as f64 + room * (rank as f64 - 0.5 * (level.len() - 1) as f64);
            }
        }
        let names = levels.iter().map(|level| source.spell(k, values[level[0]])).collect();
        Self { axis: Axis::slots(&source.label(name), names), places, step: (0.25 * room).min(0.1) }
    }
}
