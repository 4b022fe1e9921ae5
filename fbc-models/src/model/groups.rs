//! What a model with groups needs, and what it refuses.

use std::sync::Arc;

use fbc_core::{Result, ensure};

use super::bound::Model;
use crate::data::Study;
use crate::parts::{JointPrior, Population, Role, Surrogate};
use crate::posterior::{Owner, Parameter};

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
}
