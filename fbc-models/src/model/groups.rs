//! What a model with groups needs and refuses, and the coordinates in which samplers move its members.

use std::sync::Arc;

use fbc_core::{LogDensity, Result, ensure};

use super::bound::Model;
use crate::data::Study;
use crate::parts::{JointPrior, Population, Role, Surrogate};
use crate::posterior::{Density, Owner, Parameter, Recentred, Recentring};

/// The points from which the mode is sought, and how often the best is then improved.
const STARTS: u32 = 4;
const ROUNDS: usize = 3;

/// One for each varying input, unless the `surrogate` or the user's joint `priors` cannot take groups.
pub(super) fn populations(
    study: &Study,
    surrogate: &dyn Surrogate,
    priors: &[Arc<dyn JointPrior>],
) -> Result<Vec<Arc<dyn JointPrior>>> {
    let data = study.data();
    let first = surrogate
        .components()
        .and_then(|all| all.each().next())
        .map_or(surrogate, |(_, first)| first);
    if first.site_wise().is_some() {
        data.ensure_ungrouped("an on-site model")?;
    }
    for prior in priors {
        let (own, reads) = (prior.parameters().len(), prior.reads());
        for (k, _) in
            prior.walls().into_iter().flat_map(|wall| wall.terms).filter(|term| term.1 != 0.0)
        {
            let name = k.checked_sub(own).and_then(|k| reads.get(k)).map_or("", String::as_str);
            ensure!(
                !data.is_varying(name),
                "`{name}` varies between groups, so it can be in no constraint: that would bind its centre, and not the groups"
            );
        }
    }
    data.varying().into_iter().map(|k| Ok(Arc::new(Population::new(study, k)?) as _)).collect()
}

/// Refuses the `parameters` of a model with groups that it cannot sample.
pub(super) fn check_parameters(study: &Study, parameters: &[Parameter]) -> Result<()> {
    for parameter in parameters.iter().filter(|_| study.data().group_column().is_some()) {
        ensure!(
            !parameter.is_of_surrogate() || parameter.fixed().is_some(),
            "inputs that vary between groups need a surrogate that is fitted to the runs alone, and `{}` is free; use the modular model",
            parameter.name()
        );
        let is_centre = parameter.is_calibration() && study.data().is_varying(parameter.column());
        ensure!(
            !is_centre
                || parameter.fixed().is_none_or(|x| (parameter.scale.apply(x) - 0.5).abs() < 0.5),
            "`{}` varies between groups, so its centre must lie strictly inside its range",
            parameter.column()
        );
    }
    Ok(())
}

/// Linearises the `density` at a point, and climbs from there.
fn improve(density: &Density, point: Vec<f64>) -> Option<(Vec<f64>, f64)> {
    let map = Recentring::near(density, &point)?;
    Recentred::new(Box::new(density.clone()), Arc::new(map)).climb(point)
}

/// The recentring at about the mode. It is the same for every seed, so that a run can be resumed.
fn pilot(density: &Density) -> Option<Recentring> {
    let start = |number: u32| {
        let mut point = vec![0.0; density.dim()];
        density.draw_start(&mut fbc_core::stream(1, number.into()), &mut point);
        for (index, x) in point.iter_mut().enumerate() {
            let parameter = density.parameters.free(index);
            *x = if parameter.is_calibration() { *x } else { parameter.typical() };
        }
        improve(density, improve(density, point)?.0)
    };
    let (mut best, _) = (0..STARTS).filter_map(start).max_by(|a, b| a.1.total_cmp(&b.1))?;
    for _ in 0..ROUNDS {
        best = improve(density, best.clone()).map_or(best, |end| end.0);
    }
    Recentring::near(density, &best)
}

impl Model {
    /// Each group's value of a calibration `input`, if that varies.
    pub(crate) fn members_of(&self, input: &Parameter) -> impl Iterator<Item = &Parameter> {
        let is_its = move |other: &&Parameter| {
            other.owner == Owner::Population
                && other.role() == Role::Latent
                && other.input() == input.input()
        };
        self.parameters().iter().filter(move |other| input.is_calibration() && is_its(other))
    }

    /// One of its marginals in the coordinates that suit any members.
    pub(super) fn recentred<'a>(
        &self,
        marginal: Box<dyn LogDensity + 'a>,
    ) -> Box<dyn LogDensity + 'a> {
        if self.parts().by_group.is_none() {
            return marginal;
        }
        let density =
            self.density.collapsed().map_or_else(|| self.density.clone(), |(density, _)| density);
        // Not `get_or_init`: a rayon thread that waits inside it could take up a task that asks too.
        if self.recentring.get().is_none() {
            drop(self.recentring.set(pilot(&density)));
        }
        let names = Vec::from_iter((0..marginal.dim()).map(|index| marginal.name(index)));
        let position = |index: usize| {
            names.iter().position(|name| name == density.parameters.free(index).name())
        };
        match self.recentring.get().cloned().flatten().and_then(|map| map.moved(position)) {
            Some(map) => Box::new(Recentred::new(marginal, Arc::new(map))),
            None => marginal,
        }
    }
}
