//! Where the chains of a model with groups start, and the coordinates in which they move its members.

use std::sync::Arc;

use fbc_core::{LogDensity, stream};
use rayon::prelude::*;

use super::bound::Model;
use crate::posterior::{Density, Parameter, Pilot, Recentred, Recentring};

/// The fewest and the most points that are climbed from, and how many of their ends are followed.
const STARTS: (usize, usize) = (8, 64);
const FOLLOWED: usize = 4;
/// The climbs from each start, and from each end that is followed.
const ROUNDS: [usize; 2] = [2, 3];
/// How far below the best an end may lie and still get a chain.
const RIVAL: f64 = 10.0;

/// Linearises the `density` at a point and climbs from there, so many times. Returns the ends with their heights, the highest first.
fn improve(density: &Density, points: Vec<Vec<f64>>, rounds: usize) -> Vec<(Vec<f64>, f64)> {
    let climb = |point: &[f64]| {
        Recentred::new(Box::new(density.clone()), Arc::new(Recentring::near(density, point)?))
            .climb(point.to_vec())
    };
    let repeat = |point: Vec<f64>| {
        Some((1..rounds).fold(climb(&point)?, |end, _| climb(&end.0).unwrap_or(end)))
    };
    let mut ends: Vec<_> = points.into_par_iter().filter_map(repeat).collect();
    ends.sort_by(|a, b| b.1.total_cmp(&a.1));
    ends
}

/// It is the same for every seed, so that a run can be resumed.
fn pilot(density: &Density) -> Option<Pilot> {
    let levelled = Vec::from_iter(
        (0..density.dim())
            .filter_map(|index| Some((index, density.parameters.free(index).levels()?.0))),
    );
    let combinations =
        levelled.iter().fold(1, |count: usize, (_, values)| count.saturating_mul(values.len()));
    let start = |number: usize| {
        let (mut point, rng) = (vec![0.0; density.dim()], &mut stream(1, number as u64));
        density.draw_start(rng, &mut point);
        for (index, parameter) in
            (0..point.len()).map(|index| (index, density.parameters.free(index)))
        {
            // All members start at their centre.
            let centre = (0..index)
                .find(|&other| density.parameters.free(other).input() == parameter.input());
            point[index] = match centre.filter(|_| parameter.class() == "member") {
                Some(centre) if density.parameters.free(centre).is_calibration() => point[centre],
                _ if parameter.is_calibration() => point[index],
                _ => parameter.typical(),
            };
        }
        // No climb changes a category, so each combination of levels gets a start.
        let mut rest = number;
        for (index, values) in levelled.iter().filter(|_| combinations <= STARTS.1) {
            (point[*index], rest) = (values[rest % values.len()], rest / values.len());
        }
        point
    };
    let best = improve(
        density,
        (0..combinations.clamp(STARTS.0, STARTS.1)).map(start).collect(),
        ROUNDS[0],
    )
    .into_iter()
    .take(FOLLOWED);
    let ends = improve(density, best.map(|end| end.0).collect(), ROUNDS[1]);
    let (best, height) = ends.first()?;
    let map = Recentring::near(density, best)?;
    let rivals =
        ends.iter().filter(|end| end.1 > height - RIVAL).map(|end| map.standardise(&end.0));
    let names = (0..density.dim()).map(|index| density.name(index)).collect();
    Some(Pilot {
        starts: rivals.filter(|start| start.iter().all(|x| x.is_finite())).collect(),
        names,
        map,
    })
}

impl Model {
    fn found_pilot(&self) -> Option<&Pilot> {
        self.parts().by_group.as_ref()?;
        // Not `get_or_init`: a rayon thread that waits inside it could take up a task that asks too.
        if self.pilot.get().is_none() {
            let density = self
                .density
                .collapsed()
                .map_or_else(|| self.density.clone(), |(density, _)| density);
            drop(self.pilot.set(pilot(&density)));
        }
        self.pilot.get()?.as_ref()
    }

    /// One of its marginals, in the coordinates that suit any members.
    pub(super) fn recentred<'a>(
        &self,
        marginal: Box<dyn LogDensity + 'a>,
    ) -> Box<dyn LogDensity + 'a> {
        let moved = |Pilot { map, names, .. }: &Pilot| {
            let theirs = Vec::from_iter((0..marginal.dim()).map(|index| marginal.name(index)));
            map.clone().moved(|index| theirs.iter().position(|name| *name == names[index]))
        };
        match self.found_pilot().and_then(moved) {
            Some(map) => Box::new(Recentred::new(marginal, Arc::new(map))),
            None => marginal,
        }
    }

    /// The points that its chains start near, with the members in those coordinates. A model without groups has none.
    pub(crate) fn pilot_starts(&self) -> Vec<Vec<f64>> {
        let Some(Pilot { starts, names, .. }) = self.found_pilot() else { return Vec::new() };
        let value = |start: &[f64], free: &Parameter| {
            names
                .iter()
                .position(|name| name == free.name())
                .map_or_else(|| free.typical(), |index| start[index])
        };
        starts
            .iter()
            .map(|start| self.free_parameters().map(|free| value(start, free)).collect())
            .collect()
    }
}
