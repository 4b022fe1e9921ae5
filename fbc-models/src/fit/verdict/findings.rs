//! What a finished fit shows of its model. It is found once.

use fbc_core::Result;
use fbc_core::text::significant;
use fbc_mcmc::{Run, Warning};

use super::answer::Findings;
use super::residuals::{Residuals, typical};
use crate::fit::{Fit, Method};

/// The draws that stand for the posterior, and their number where each is expensive.
const DRAWS: [usize; 2] = [24, 3];

impl Fit {
    /// `None` while the run is unfinished, and where the work fails or is stopped.
    pub(crate) fn findings(&self) -> Option<&Findings> {
        if self.findings.get().is_none() && self.run().is_none_or(Run::is_finished) {
            // Not `get_or_init`: a rayon thread that waits inside it could take up a task that asks too.
            drop(self.findings.set(self.find().ok()?));
        }
        self.findings.get()
    }

    fn find(&self) -> Result<Findings> {
        let abilities = self.model.abilities();
        let is_expensive = abilities.conditions_slowly || abilities.only_at.is_some();
        let draws =
            self.residuals(&self.points(Method::Bayesian, DRAWS[usize::from(is_expensive)])?)?;
        // A wide prior would bring on the others, with advice that misleads.
        let mut warnings: Vec<Warning> = self.wide_prior()?.into_iter().collect();
        let better = if warnings.is_empty() { self.better_fit(&draws)? } else { None };
        let (agreements, of_shape) = self.agreements(&draws, better.as_ref());
        if warnings.is_empty() {
            warnings = of_shape;
            warnings.extend(self.misfit(&draws, better.as_ref()));
            warnings.extend(self.conflict().ok().flatten());
        }
        if warnings.is_empty() {
            warnings.extend(self.fragility());
            warnings.extend(self.uneven_spread(&draws).or_else(|| self.persistent_errors(&draws)));
        }
        warnings.extend(self.coarse_grids(&draws));
        self.heed_watcher()?;
        Ok(Findings { agreements, warnings })
    }

    /// The warning `grid`, for each curve that is observed where interpolating it errs by more than the noise.
    fn coarse_grids(&self, draws: &[Residuals]) -> Vec<Warning> {
        let (study, data) = (self.model.study(), self.model.data());
        let errors = if self.model.basis().is_some() { study.grid_errors() } else { Vec::new() };
        let is_counted = self.model.basis().is_some_and(|basis| basis.grid_errors() > 0);
        let of_response = |(name, sites): (&str, Vec<usize>)| {
            let error = |site: usize| {
                let output = study.sites().outputs()[site];
                let sd =
                    errors.iter().fold(0.0, |sd: f64, error| sd.hypot(error.at(study, output)));
                (sd / typical(draws, |draw| draw.noise[site]).sqrt(), sd, output)
            };
            let coarse: Vec<_> =
                sites.iter().map(|&site| error(site)).filter(|at| at.0 > 1.0).collect();
            let &(ratio, sd, output) = coarse.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
            let scale = study.scale_of(output);
            Some(Warning::new(
                "grid",
                format!(
                    "The runs' grid is too coarse for {} of the observations of `{name}`. Interpolating {} errs most near `{}` = {}: by about {}, or {} times the noise. {} Write the runs at the observed points, or on a grid {:.0} times as fine.",
                    coarse.len(),
                    scale
                        .transform()
                        .map_or("it".into(), |transform| transform.replacen("the", "its", 1)),
                    data.index()?,
                    significant(output.index?, 3),
                    significant(sd * scale.width, 2),
                    significant(ratio, 2),
                    if is_counted {
                        "That error is counted, and widens the intervals."
                    } else {
                        "Only the automatic fit of a surrogate counts that error, so here it may pass for a bias."
                    },
                    ratio.sqrt().ceil().max(2.0)
                ),
            ))
        };
        data.response_names()
            .into_iter()
            .zip(self.model.study().sites_by_response())
            .filter_map(of_response)
            .collect()
    }
}
