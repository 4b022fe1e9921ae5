//! Which observations are left out together.

use super::validation::LeftOut;
use crate::data::Study;

/// The stretches that a curve is cut into.
const STRETCHES: usize = 10;
/// With fewer sites than this, curves are compared by their stretches.
const FEWEST_SITES: usize = 8;

/// The study's sites in each group, in rising order.
pub(crate) type Groups = Vec<Vec<usize>>;

/// Those of a validation.
pub(crate) fn of_validation(study: &Study) -> (LeftOut, Groups) {
    let (sites, by_response) =
        (study.sites(), Vec::from_iter(study.measured_sites().map(|response| response.1)));
    let (inputs, sets) = sites.distinct(study.scaling());
    match by_response.len() {
        _ if inputs.len() > 1 || sites.len() == 1 => {
            let mut groups = vec![Vec::new(); inputs.len()];
            sets.into_iter().enumerate().for_each(|(site, group)| groups[group].push(site));
            (LeftOut::Site, groups)
        }
        1 => (LeftOut::Stretch, stretches(study)),
        _ => (LeftOut::Response, by_response),
    }
}

/// Those of a comparison. They are the same, except that a few whole curves say too little, and each moves the posterior too far.
pub(crate) fn of_comparison(study: &Study) -> (LeftOut, Groups) {
    let has_curves = study.sites().outputs().iter().any(|output| output.index.is_some());
    match has_curves && study.data().sites() < FEWEST_SITES {
        true => (LeftOut::Stretch, stretches(study)),
        false => of_validation(study),
    }
}

/// Each response at each distinct input, cut along its index.
fn stretches(study: &Study) -> Groups {
    let (outputs, (_, sets)) = (study.sites().outputs(), study.sites().distinct(study.scaling()));
    let (curve, index) = (
        |i: usize| (sets[i], outputs[i].response),
        |i: usize| outputs[i].index.unwrap_or_default(),
    );
    let mut order: Vec<usize> = (0..sets.len()).collect();
    order.sort_by(|&a, &b| curve(a).cmp(&curve(b)).then(index(a).total_cmp(&index(b))));
    let mut all = Vec::new();
    for sites in order.chunk_by(|&a, &b| curve(a) == curve(b)) {
        let mut groups = vec![Vec::new(); STRETCHES.min(sites.len())];
        let count = groups.len();
        sites
            .iter()
            .enumerate()
            .for_each(|(rank, &site)| groups[rank * count / sites.len()].push(site));
        groups.iter_mut().for_each(|group: &mut Vec<usize>| group.sort_unstable());
        all.extend(groups);
    }
    all
}
