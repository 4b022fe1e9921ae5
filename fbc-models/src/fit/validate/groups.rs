//! Which observations are left out together.

use super::validation::LeftOut;
use crate::data::Study;

/// The stretches that a curve is cut into.
const STRETCHES: usize = 10;
/// With fewer sites than this, curves are compared by their stretches.
const FEWEST_SITES: usize = 8;

/// Members with fewer parts than this, on average, are left out whole.
const PER_MEMBER: usize = 3;

/// The study's sites in each group, in rising order.
pub(crate) type Groups = Vec<Vec<usize>>;

/// Those of a validation.
pub(crate) fn of_validation(study: &Study) -> (LeftOut, Groups) {
    let of_members = study.sites_by_group();
    if of_members.is_empty() {
        return by_setting(study);
    }
    // What is left of a member must still say something of it.
    let (_, sets) = study.sites().distinct(study.scaling());
    let outputs = study.sites().outputs();
    let within = |sites: &Vec<usize>| {
        let mut sites = sites.clone();
        sites.sort_by_key(|&site| sets[site]);
        Vec::from_iter(sites.chunk_by(|&a, &b| sets[a] == sets[b]).map(<[usize]>::to_vec))
    };
    let settings = Vec::from_iter(of_members.iter().flat_map(within));
    let curves = stretches(study, |site| (sets[site], outputs[site].group));
    match () {
        () if settings.len() >= PER_MEMBER * of_members.len() => (LeftOut::Site, settings),
        () if study.data().index().is_some() && curves.len() >= PER_MEMBER * of_members.len() => {
            (LeftOut::Stretch, curves)
        }
        () => (LeftOut::Group, of_members),
    }
}

fn by_setting(study: &Study) -> (LeftOut, Groups) {
    let (sites, by_response) =
        (study.sites(), Vec::from_iter(study.measured_sites().map(|response| response.1)));
    let (inputs, sets) = sites.distinct(study.scaling());
    match by_response.len() {
        _ if inputs.len() > 1 || sites.len() == 1 => {
            let mut groups = vec![Vec::new(); inputs.len()];
            sets.into_iter().enumerate().for_each(|(site, group)| groups[group].push(site));
            (LeftOut::Site, groups)
        }
        1 => (LeftOut::Stretch, stretches(study, |_| 0)),
        _ => (LeftOut::Response, by_response),
    }
}

/// Those of a comparison. They heed no members, so that fits with and without those have the same. A few whole curves say too
/// little, and each moves the posterior too far.
pub(crate) fn of_comparison(study: &Study) -> (LeftOut, Groups) {
    let has_curves = study.sites().outputs().iter().any(|output| output.index.is_some());
    match has_curves && study.data().sites() < FEWEST_SITES {
        true => {
            let (_, sets) = study.sites().distinct(study.scaling());
            (LeftOut::Stretch, stretches(study, |site| sets[site]))
        }
        false => by_setting(study),
    }
}

/// Each response at each `setting` of the sites, cut along its index.
fn stretches<K: Ord>(study: &Study, setting: impl Fn(usize) -> K) -> Groups {
    let outputs = study.sites().outputs();
    let (curve, index) = (
        |i: usize| (setting(i), outputs[i].response),
        |i: usize| outputs[i].index.unwrap_or_default(),
    );
    let mut order: Vec<usize> = (0..outputs.len()).collect();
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
