//! Whether two fits have the same observations, in whatever order.

use std::cmp::Ordering;

use crate::data::Data;

/// Numbers that agree to this share are the same.
const ROUNDING: f64 = 1e-9;

/// A response's name, and an observation's value and index.
type Key = (String, [f64; 2]);

/// One fit's data, and the rows of its field in each group.
pub(super) type Grouped<'a> = (&'a Data, &'a [Vec<usize>]);

fn compare(a: &Key, b: &Key) -> Ordering {
    a.0.cmp(&b.0).then(a.1[0].total_cmp(&b.1[0])).then(a.1[1].total_cmp(&b.1[1]))
}

fn are_same(a: &[Key], b: &[Key]) -> bool {
    let are_close = |(x, y): (&f64, &f64)| (x - y).abs() <= ROUNDING * x.abs();
    a.len() == b.len()
        && a.iter().zip(b).all(|(a, b)| a.0 == b.0 && a.1.iter().zip(&b.1).all(are_close))
}

/// The sorted keys of some rows. The name of a lone response does not count.
fn keys<'a>(data: &Data, rows: impl Iterator<Item = &'a usize>, is_named: bool) -> Vec<Key> {
    let key = |&row: &usize| {
        let output = data.output(row);
        let name = if is_named {
            data.all_responses()[output.response].name().to_lowercase()
        } else {
            String::new()
        };
        // The probability beyond a limit cannot be ranked against the density at it.
        let name = data.censoring(row).map_or(name.clone(), |side| format!("{name} {side:?}"));
        (name, [data.field()[(row, 0)] + 0.0, output.index.unwrap_or_default()])
    };
    let mut all: Vec<Key> = rows.map(key).collect();
    all.sort_by(compare);
    all
}

/// For each group of the `first`, the one of the `other` that has the same observations. The error completes a sentence about both.
pub(super) fn match_groups(first: Grouped<'_>, other: Grouped<'_>) -> Result<Vec<usize>, String> {
    let is_named = first.0.measured_responses().len() > 1;
    let [ours, theirs] =
        [first, other].map(|(data, groups)| keys(data, groups.iter().flatten(), is_named));
    if ours.len() != theirs.len() {
        return Err(format!("have {} and {} observations", ours.len(), theirs.len()));
    } else if !are_same(&ours, &theirs) {
        return Err("have other observations, or have them in other units".into());
    }
    let [ours, theirs] = [first, other].map(|(data, groups)| {
        // Groups of equal values are told apart by their inputs.
        let entry = |(g, rows): (usize, &Vec<usize>)| {
            let shared =
                first.0.experimental().iter().filter(|name| other.0.experimental().contains(name));
            let columns = shared
                .filter_map(|name| data.experimental().iter().position(|known| known == name));
            (
                keys(data, rows.iter(), is_named),
                Vec::from_iter(columns.map(|k| data.field()[(rows[0], 1 + k)])),
                g,
            )
        };
        let mut all: Vec<(Vec<Key>, Vec<f64>, usize)> =
            groups.iter().enumerate().map(entry).collect();
        all.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        all
    });
    if ours.len() != theirs.len() || ours.iter().zip(&theirs).any(|(a, b)| !are_same(&a.0, &b.0)) {
        return Err("group their observations into other sites".into());
    }
    let mut matches = vec![0; ours.len()];
    ours.iter().zip(&theirs).for_each(|(a, b)| matches[a.2] = b.2);
    Ok(matches)
}
