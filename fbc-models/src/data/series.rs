//! The series along which errors may persist.

use nalgebra::DMatrix;

use super::points::Points;
use super::rows::distinct_rows;
use super::study::Study;
use super::values::pick;

/// Points of one response and group that differ only in their time, in its order.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub(crate) response: usize,
    /// Among all the points.
    pub(crate) members: Vec<usize>,
    /// On the model's scale.
    pub(crate) times: Vec<f64>,
}

impl Study {
    /// The series among some `points`. Time is a curve's index, or else the only experimental input that is not categorical.
    /// With several such inputs it is the order of the points, in steps that take the sites from 0 to 1.
    pub(crate) fn series(&self, points: &Points) -> Vec<Series> {
        let (p, levelled) = (self.data().experimental().len(), self.data().categorical());
        let continuous = Vec::from_iter((0..p).filter(|k| !levelled.contains(k)));
        let output = |i: usize| points.get(i, &[]).output;
        let keys = DMatrix::from_fn(points.len(), p + 2, |i, k| match k < p {
            true if output(i).index.is_none() && continuous.contains(&k) => 0.0,
            true => points.x(i)[k],
            false if k == p => output(i).response as f64,
            false => output(i).group.map_or(-1.0, |group| group as f64),
        });
        let (firsts, sets) = distinct_rows(&keys);
        let mut all = vec![Vec::new(); firsts.len()];
        sets.into_iter().enumerate().for_each(|(i, set)| all[set].push(i));
        let step = 1.0 / self.data().sites().max(2) as f64;
        let series = |members: Vec<usize>| {
            let response = output(members[0]).response;
            let scale = self.index_scale(response);
            let time =
                |(rank, &i): (usize, &usize)| match (scale.zip(output(i).index), &continuous[..]) {
                    (Some((scale, index)), _) => scale.apply(index),
                    (_, &[only]) => points.x(i)[only],
                    _ => rank as f64 * step,
                };
            let times = Vec::from_iter(members.iter().enumerate().map(time));
            let mut order = Vec::from_iter(0..times.len());
            order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
            Series { response, members: pick(&members, &order), times: pick(&times, &order) }
        };
        all.into_iter().map(series).collect()
    }
}
