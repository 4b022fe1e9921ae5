//! From data and settings to a model.

use std::sync::Arc;

use fbc_core::internal::Unconstrained;
use fbc_core::team::conclude;
use fbc_core::text::nearest;
use fbc_core::{Error, LogDensity, Result, ensure};
use fbc_mcmc::Warning;

use super::bound::Model;
use super::options::{Discrepancy, Options};
use super::priors::customise;
use super::refusal::Refusal;
use crate::checks::stray_sites;
use crate::data::{Data, MARGIN, Study};
use crate::parts::{Declaration, Fitting, JointPrior, Surrogate, View, check_size};
use crate::posterior::{
    Composition, Density, Joint, Layout, LongCurves, Owner, Parameter, Parameters,
};
use crate::work::Workers;

impl Options {
    /// Checks the settings against the data, binds the parts to them, and fits what the surrogate fits.
    pub fn build(mut self, data: Data) -> Result<Model, Refusal> {
        let study = Study::with_response_scale(data, self.response_scale)?;
        [self.surrogate_kernel, self.discrepancy_kernel] = self.kernels().map(Some);
        self.modular = self.is_modular(study.data());
        let (mut surrogate, views) = (self.bind_surrogate(&study)?, View::all(&study)?);
        self.site_fits = Vec::new();
        let components = surrogate.components().map_or(0, |layer| layer.each().len());
        let is_long = self.rank_if_long(&study, components).is_some();
        let (bias, noise) =
            (self.bind_bias(&study, &views, is_long)?, self.bind_noise(&study, &views)?);
        let [_, kernel] = self.kernels();
        let long = is_long
            .then(|| LongCurves::new(&views, kernel, &bias.parameters(), surrogate.components()))
            .transpose()?;
        let priors = self.bind_joint_priors(&study)?;

        let mut layout = Layout::default();
        layout.push(Owner::Surrogate, surrogate.parameters());
        layout.push(Owner::Calibration, self.declare_kappa(&study)?);
        layout.push(Owner::Bias, bias.parameters());
        layout.push(Owner::Noise, noise.parameters());
        let blocks: Vec<_> =
            priors.iter().map(|own| layout.push(Owner::JointPrior, own.parameters())).collect();
        let parameter = |(slot, owner, declared)| Parameter::new(slot, owner, declared, &study);
        let mut all: Vec<Parameter> = layout.in_order().map(parameter).collect();
        check_names(&all)?;
        check_size(&*noise, &study)?;
        let mut warnings = study.data().warnings().to_vec();
        warnings.extend(customise(&mut all, &self, study.data())?);
        if self.lambda_z.is_some() && self.discrepancy != Discrepancy::ScaledGp {
            warnings.push(Warning::new(
                "unused",
                "Only a scaled discrepancy has a `lambda_z`, so it is not used.",
            ));
        }
        if self.components.is_some() && components == 0 {
            warnings.push(Warning::new("unused", "Only the runs of several responses, or of a curve, have components, so their number is not used."));
        }
        warnings.extend(extrapolation(&study, &all, &*surrogate));
        let tie = |(prior, own)| tie(prior, own, &all);
        let joints = priors.into_iter().zip(blocks).map(tie).collect::<Result<_>>()?;

        let listener = self.listener.clone();
        let progress = move |stage, done, total| {
            listener.iter().try_for_each(|own| own.progress(stage, done, total))
        };
        let mut workers = Workers::new(self.team.clone(), Box::new(progress), self.stop());
        let fitted = fit(&mut *surrogate, &study, &workers, self.modular, &mut all);
        warnings.extend(conclude(&*self.team, fitted)?);
        // Later work asks the options, whose monitor a fit may replace.
        workers.stop = Arc::new(|| false);
        let parts = Composition { study, surrogate, bias, noise, joints, layout, workers, long };
        let density = Density::exact(Arc::new(parts), Parameters::new(all));
        check_room(&density)?;
        Ok(Model { density, options: Arc::new(self), warnings: warnings.into() })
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
    own: std::ops::Range<usize>,
    all: &[Parameter],
) -> Result<Joint> {
    let inputs = || all.iter().filter(|own| own.is_calibration());
    let find = |name: String| {
        let by_column = inputs().find(|own| own.input() == Some(&name));
        let found = by_column.or_else(|| all.iter().find(|own| own.name() == name));
        found.map(|own| own.slot).ok_or_else(|| {
            let known =
                inputs().filter_map(Parameter::input).chain(all.iter().map(Parameter::name));
            Error::Input(format!(
                "a joint prior reads `{name}`, which the model lacks{}",
                nearest(&name, known)
            ))
        })
    };
    let slots =
        own.map(Ok).chain(prior.reads().into_iter().map(find)).collect::<Result<Vec<_>>>()?;
    ensure!(
        prior.walls().iter().flat_map(|wall| &wall.terms).all(|term| term.0 < slots.len()),
        "a wall of {} has a term beyond its {} arguments, which are counted from 0",
        prior.name(),
        slots.len()
    );
    Ok(Joint { prior, slots })
}

/// Lets the surrogate do its long work, and fixes the parameters that it has fitted.
fn fit(
    surrogate: &mut dyn Surrogate,
    study: &Study,
    workers: &Workers,
    modular: bool,
    all: &mut [Parameter],
) -> Result<Vec<Warning>> {
    let mut own: Vec<&mut Parameter> = all.iter_mut().filter(|own| own.is_of_surrogate()).collect();
    own.sort_by_key(|own| own.slot);
    ensure!(
        own.is_empty() || surrogate.site_wise().is_none(),
        "a site-wise surrogate can have no parameters"
    );
    let settled = |(declared, own): (Declaration, &&mut Parameter)| Declaration {
        domain: own.support(),
        prior: own.prior().clone(),
        ..declared
    };
    let parameters = surrogate.parameters().into_iter().zip(&own).map(settled).collect();
    let values = own.iter().map(|own| own.fixed()).collect();
    let mut fitting = Fitting { study, workers, modular, parameters, values, warnings: Vec::new() };
    surrogate.fit(&mut fitting)?;
    for (parameter, value) in own.iter_mut().zip(fitting.values) {
        value
            .filter(|_| modular || parameter.fixed().is_none())
            .into_iter()
            .try_for_each(|x| parameter.fix(x))?;
        ensure!(
            !modular || value.is_some(),
            "the surrogate cannot fit `{}` to the runs alone, so the model cannot be modular; fix it with a prior",
            parameter.name()
        );
    }
    Ok(fitting.warnings)
}

fn extrapolation(study: &Study, all: &[Parameter], surrogate: &dyn Surrogate) -> Vec<Warning> {
    let data = study.data();
    // A stray value that `outlier` has named needs no second warning.
    let named = data.warnings().iter().any(|warning| warning.code() == "outlier");
    let rows = if named { stray_sites(data) } else { Vec::new() };
    let strays: Vec<usize> = study
        .observations()
        .iter()
        .filter(|own| rows.contains(&own.row))
        .map(|own| own.site)
        .collect();
    let sites: Vec<usize> =
        (0..study.sites().len()).filter(|site| !strays.contains(site)).collect();
    let mut warnings = study.scaling().extrapolation(
        data,
        &study.sites().matrix().select_rows(&sites),
        "field sites",
    );
    for own in all.iter().filter(|own| own.is_calibration() && !surrogate.is_exact()) {
        if own.fixed().is_some_and(|x| !(-MARGIN..=1.0 + MARGIN).contains(&own.scale.apply(x))) {
            warnings.push(Warning::new("extrapolation", format!(
                "`{}` is fixed far outside its simulated range, where the surrogate can only guess.",
                own.input().unwrap_or_default()
            )));
        }
    }
    warnings
}

fn check_room(density: &Density) -> Result<()> {
    let walls = density.parts.joints.iter().flat_map(|joint| joint.walls(&density.parameters));
    ensure!(
        walls.filter(|wall| wall.terms.is_empty()).all(|wall| wall.bound >= 0.0),
        "the constraints do not hold at the fixed values"
    );
    ensure!(
        density.walls().is_empty() || Unconstrained::new(density).region().is_some(),
        "the constraints leave no room within the priors, which by default cover the simulated ranges"
    );
    Ok(())
}
