//! From data and settings to a model.

use std::sync::{Arc, OnceLock};

use fbc_core::internal::Unconstrained;
use fbc_core::team::conclude;
use fbc_core::text::nearest;
use fbc_core::{Error, LogDensity, Result, ensure};
use fbc_mcmc::Warning;

use super::bound::Model;
use super::choices::SurrogateFit;
use super::compose::ErrorModel;
use super::groups::{check_parameters, populations};
use super::left_out::LeftOutRuns;
use super::options::Options;
use super::plan::Plan;
use super::priors::customise;
use super::refusal::Refusal;
use super::surrogate::{Effort, fit};
use crate::checks::stray_sites;
use crate::data::{Data, MARGIN, Output, Study};
use crate::parts::{Boundary, JointPrior, Surrogate, Surrogates, check_size};
use crate::posterior::solver::Rank;
use crate::posterior::{Composition, Density, Joint, Layout, Owner, Parameter, Parameters};
use crate::quantity::{ReportedQuantity, Scenario};
use crate::work::Workers;

/// The parts beside the surrogate, and the parameters of all.
pub(super) struct Others {
    errors: ErrorModel,
    joints: Vec<Joint>,
    layout: Layout,
    pub(super) parameters: Vec<Parameter>,
    warnings: Vec<Warning>,
}

impl Others {
    pub(super) fn around(
        self,
        study: Study,
        surrogate: Arc<dyn Surrogate>,
        workers: Arc<Workers>,
    ) -> Result<Density> {
        let (series, scattered_sites) = (self.errors.series(&study), self.errors.scattered_sites());
        let Self {
            errors: ErrorModel { bias, pooled, noise, scatters, method, .. },
            joints,
            layout,
            parameters,
            ..
        } = self;
        check_parameters(&study, &parameters)?;
        let by_group = pooled
            .map(|bias| {
                Ok::<_, Error>((Surrogates::new(&study, &surrogate, bias.partition.clone())?, bias))
            })
            .transpose()?;
        let parts = Composition {
            by_group,
            study,
            surrogate,
            bias,
            noise,
            series,
            scatters,
            scattered_sites,
            joints,
            layout,
            workers,
        };
        let density = Density::exact(Arc::new(parts), Parameters::new(parameters), method.into());
        check_room(&density).map(|()| density)
    }
}

impl Options {
    /// Checks the settings against the data, binds the parts to them, and fits what the surrogate fits.
    pub fn build(self, data: Data) -> Result<Model, Refusal> {
        self.assemble(data, true)
    }

    /// The same. Unless it `is_checked`, an automatic fit leaves out its cross-validation, which is most of its work.
    pub(crate) fn assemble(mut self, mut data: Data, is_checked: bool) -> Result<Model, Refusal> {
        for (quantities, last) in
            ReportedQuantity::each(&self.quantities)?.iter().zip(&self.quantities)
        {
            Scenario::new(quantities, &data)
                .map_err(|error| Refusal::of(&last.expression, error))?;
        }
        data.check_groups()?;
        if self.on_site {
            data.ensure_ungrouped("an on-site model")?;
        }
        data.has_complete_basis = self.complete_basis;
        let study = Study::with_response_scale(data, self.response_scale)?;
        self.modular = self.is_modular(study.data());
        let ([of_surrogate, of_bias], mut workers) = (self.kernels(), self.workers());
        self.discrepancy_kernel = Some(of_bias);
        let (left_out, is_automatic) = (OnceLock::new(), self.is_automatic());
        if !is_automatic {
            (self.surrogate_fit, self.surrogate_kernel) = (SurrogateFit::Mle, Some(of_surrogate));
        }
        let plan = is_automatic.then(|| match is_checked {
            true => self.checked_plan(&study, &workers, &left_out),
            false => self.plan(&study, workers.stop.clone()),
        });
        let plan = plan.transpose()?;
        let effort = plan.as_ref().map_or(Effort::Thorough, Effort::Planned);
        let mut surrogate = self.bind_surrogate(&study, effort)?;
        let unused = self.unused(study.data(), &*surrogate);
        (self.site_fits, self.surrogate_choices) = (Vec::new(), None);
        let mut others = self.bind_others(&study, &*surrogate)?;
        let mut warnings = [study.data().warnings(), &others.warnings, &unused].concat();
        warnings.extend(extrapolation(&study, &others.parameters, &*surrogate));

        let fitted = fit(&mut *surrogate, &study, &workers, self.modular, &mut others.parameters);
        warnings.extend(conclude(&*self.team, fitted)?);
        // Later work asks the options, whose monitor a fit may replace.
        workers.stop = Arc::new(|| false);
        Ok(Model {
            density: others.around(study, surrogate.into(), Arc::new(workers))?,
            options: Arc::new(self),
            warnings: warnings.into(),
            choices: plan.map(|plan| Arc::new(plan.choices)),
            left_out: Arc::new(left_out),
            pilot: Arc::default(),
        })
    }

    pub(super) fn bind_others(
        &mut self,
        study: &Study,
        surrogate: &dyn Surrogate,
    ) -> Result<Others, Refusal> {
        let errors = self.bind_errors(study, Rank::of(surrogate))?;
        let priors = self.bind_joint_priors(study)?;

        let mut layout = Layout::default();
        layout.push(Owner::Surrogate, surrogate.parameters());
        layout.push(Owner::Calibration, self.declare_kappa(study)?);
        let populations = populations(study, surrogate, &priors)?;
        let of_populations = Vec::from_iter(
            populations.iter().map(|prior| layout.push(Owner::Population, prior.parameters())),
        );
        layout.push(Owner::Bias, errors.bias.parameters());
        layout.push(Owner::Noise, errors.noise.parameters());
        let blocks: Vec<_> =
            priors.iter().map(|prior| layout.push(Owner::JointPrior, prior.parameters())).collect();
        layout.push(Owner::Latent, errors.declare_latent(study, surrogate)?);
        let parameter = |(slot, owner, declared)| Parameter::new(slot, owner, declared, study);
        let mut parameters: Vec<Parameter> = layout.in_order().map(parameter).collect();
        check_names(&parameters)?;
        check_size(&*errors.noise, study)?;
        let mut warnings = self.size_bias(study, &parameters)?;
        warnings.extend(customise(&mut parameters, self, study.data())?);
        let tie = |(prior, block)| tie(prior, block, &parameters);
        let mut joints: Vec<Joint> =
            priors.into_iter().zip(blocks).map(tie).collect::<Result<_>>()?;
        joints.extend(
            Boundary::of(study.data())
                .map(|boundary| tie((Arc::new(boundary), 0..0)))
                .transpose()?,
        );
        joints.extend(
            populations.into_iter().zip(of_populations).map(tie).collect::<Result<Vec<_>>>()?,
        );
        Ok(Others { errors, joints, layout, parameters, warnings })
    }

    /// The saved choices of an automatic fit, or else new ones, whose variance is scaled by the check that this makes.
    fn checked_plan(
        &self,
        study: &Study,
        workers: &Workers,
        left_out: &OnceLock<Result<LeftOutRuns>>,
    ) -> Result<Plan> {
        if let Some(choices) = self.surrogate_choices.clone() {
            choices.check(study)?;
            return Ok(Plan { choices, guesses: Vec::new() });
        }
        // Bad runs are refused before any long work.
        conclude(&*self.team, self.bind_surrogate(study, Effort::Quick).map(drop))?;
        let folds = self.refit(study, workers)?;
        // One member chooses for all, as processors may round differently.
        let choose = |_| self.plan(study, workers.stop.clone());
        let mut plan = workers.share(None, 1, choose)?.swap_remove(0);
        let choices = &mut plan.choices;
        if let (Ok(folds), Some(factor)) = (&folds, &mut choices.variance_factor) {
            (*factor, choices.dropped_factor) = folds.factors(None);
        }
        drop(
            left_out.set(folds.map(|folds| folds.left_out_runs(choices.variance_factor.is_some()))),
        );
        Ok(plan)
    }
}

fn check_names(all: &[Parameter]) -> Result<()> {
    let mut names: Vec<&str> = all.iter().map(Parameter::name).collect();
    names.sort_unstable();
    match names.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(Error::Input(format!(
            "the model's parts declare two parameters named `{}`",
            pair[0]
        ))),
        None => Ok(()),
    }
}

fn tie(
    prior: Arc<dyn JointPrior>,
    block: std::ops::Range<usize>,
    all: &[Parameter],
) -> Result<Joint> {
    let inputs = || all.iter().filter(|input| input.is_calibration());
    let find = |name: String| {
        let by_column = inputs().find(|input| input.input() == Some(&name));
        let found = by_column.or_else(|| all.iter().find(|parameter| parameter.name() == name));
        found.map(|parameter| parameter.slot).ok_or_else(|| {
            let known =
                inputs().filter_map(Parameter::input).chain(all.iter().map(Parameter::name));
            Error::Input(format!(
                "a joint prior reads `{name}`, which the model lacks{}",
                nearest(&name, known)
            ))
        })
    };
    let slots =
        block.map(Ok).chain(prior.reads().into_iter().map(find)).collect::<Result<Vec<_>>>()?;
    ensure!(
        prior
            .walls()
            .iter()
            .flat_map(|constraint| &constraint.terms)
            .all(|term| term.0 < slots.len()),
        "a wall of {} has a term beyond its {} arguments, which are counted from 0",
        prior.name(),
        slots.len()
    );
    Ok(Joint { prior, slots })
}

fn extrapolation(study: &Study, all: &[Parameter], surrogate: &dyn Surrogate) -> Vec<Warning> {
    let data = study.data();
    // A stray value that `outlier` has named needs no second warning.
    let named = data.warnings().iter().any(|warning| warning.code() == "outlier");
    let rows = if named { stray_sites(data) } else { Vec::new() };
    let strays: Vec<usize> = study
        .observations()
        .iter()
        .filter(|seen| rows.contains(&seen.row))
        .map(|seen| seen.site)
        .collect();
    let sites: Vec<usize> =
        (0..study.sites().len()).filter(|site| !strays.contains(site)).collect();
    // Each output of several responses repeats its site.
    let (sites, _) = study.sites().select(&sites, study.scaling()).distinct(study.scaling());
    let mut warnings = study.scaling().extrapolation(data, sites.matrix(), "field sites");
    warnings.extend(scarce_outputs(study));
    for input in all.iter().filter(|input| input.is_calibration() && !surrogate.is_exact()) {
        if input.fixed().is_some_and(|x| !(-MARGIN..=1.0 + MARGIN).contains(&input.scale.apply(x)))
        {
            warnings.push(Warning::new("extrapolation", format!(
                "`{}` is fixed far outside its simulated range, where the surrogate can only guess.",
                input.column()
            )));
        }
    }
    warnings
}

/// Observations at outputs that hardly any run has.
fn scarce_outputs(study: &Study) -> Option<Warning> {
    let data = study.data();
    let runs = data.sim().nrows() - data.failed_runs();
    let of_output = |at: &Output| {
        let response = &data.all_responses()[at.response];
        let count = |j| response.outputs().column(j).iter().filter(|y| !y.is_nan()).count() as f64;
        (response.interpolate(at.index, count).round() as usize, response.name())
    };
    let (count, name) =
        study.sites().outputs().iter().filter(|_| study.has_filled_runs()).map(of_output).min()?;
    (4 * count < runs && count < 5 * data.inputs().len()).then(|| Warning::new("extrapolation", format!(
        "Only {count} of the {runs} runs have a value of `{name}` at some of its observations, so the surrogate mostly guesses there. Add runs that reach them, or leave those observations out."
    )))
}

fn check_room(density: &Density) -> Result<()> {
    let constraints =
        density.parts.joints.iter().flat_map(|joint| joint.constraints(&density.parameters));
    ensure!(
        constraints
            .filter(|constraint| constraint.terms.is_empty())
            .all(|constraint| constraint.bound >= 0.0),
        "the constraints do not hold at the fixed values"
    );
    ensure!(
        density.walls().is_empty() || Unconstrained::new(density).region().is_some(),
        "the constraints leave no room within the priors, which by default cover the simulated ranges"
    );
    Ok(())
}
