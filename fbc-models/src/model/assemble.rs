//! From data and settings to a model.

use std::sync::Arc;

use fbc_core::internal::conclude;
use fbc_core::{Result, ensure};
use fbc_gp::{Kernel, PowerExponential, SquaredExponential};
use fbc_mcmc::Warning;

use super::priors::{Parts, customise, defaults};
use super::{Core, Discrepancy, Model, Options, Parameter, Parameters, modular};
use crate::posterior::{Density, Field, Layout, Scalar, distinct_rows};
use crate::scaling::MARGIN;
use crate::surrogate::{Global, OnSite, SiteSettings, Surrogate};
use crate::{Data, Scale, Scaling, Stage};

impl Model {
    /// What every builder ends in.
    #[doc(hidden)]
    pub fn build(data: Data, mut options: Options) -> Result<Self> {
        let (p, q) = (data.experimental().len(), data.calibration().len());
        let is_global = !options.on_site && options.simulator.is_none();
        ensure!(
            data.ranges.is_none() || options.simulator.is_some(),
            "these data have no simulator runs, so only a direct model can use them"
        );
        ensure!(
            options.site_tolerance >= 0.0 && options.site_tolerance < 1.0,
            "the site tolerance must be at least 0 and below 1, not {}",
            options.site_tolerance
        );
        let mut scaling = Scaling::new(&data)?;
        if let Some((offset, width)) = options.response_scale {
            ensure!(
                offset.is_finite() && width > 0.0 && width.is_finite(),
                "the response's scale needs a finite offset and a positive width, not {offset} and {width}"
            );
            scaling.response = Scale { offset, width, ..scaling.response };
        }
        let field = Field::new(&data, &scaling)?;
        let usual: Arc<dyn Kernel> =
            if options.on_site { Arc::new(SquaredExponential) } else { Arc::new(PowerExponential) };
        let kernel = options.surrogate_kernel.get_or_insert(usual.clone()).clone();
        let has_offset = options.discrepancy == Discrepancy::Gp;
        let discrepancy = Some(options.discrepancy_kernel.get_or_insert(usual).clone())
            .filter(|_| has_offset && p > 0);

        let of_surrogate = is_global.then(|| kernel.hyperparameters(p + q));
        let of_discrepancy = discrepancy.as_ref().map(|kernel| kernel.hyperparameters(p));
        let [own, other] =
            [&of_surrogate, &of_discrepancy].map(|list| list.as_ref().map_or(0, Vec::len));
        let layout = Layout::new(own, q, other);
        let parts = Parts {
            data: &data,
            scaling: &scaling,
            layout: &layout,
            surrogate: of_surrogate,
            discrepancy: of_discrepancy,
            has_offset,
            on_site: options.on_site,
        };
        let mut all = defaults(&parts, options.preset)?;
        let mut warnings = data.warnings().to_vec();
        warnings.extend(customise(&mut all, &options, &data)?);
        // A stray value that `outlier` has named needs no second warning.
        let named = warnings.iter().any(|warning| warning.code() == "outlier");
        let strays = if named { crate::checks::stray_sites(&data) } else { Vec::new() };
        let strays: Vec<usize> = field
            .observations
            .iter()
            .filter(|own| strays.contains(&own.row))
            .map(|own| own.site)
            .collect();
        let sites: Vec<usize> =
            (0..field.x.nrows()).filter(|site| !strays.contains(site)).collect();
        warnings.extend(scaling.extrapolation(&data, &field.x.select_rows(&sites), "field sites"));

        let fixed_inputs =
            all.iter().filter(|own| own.is_calibration() && options.simulator.is_none());
        for own in fixed_inputs.filter(|own| {
            own.fixed().is_some_and(|x| !(-MARGIN..=1.0 + MARGIN).contains(&own.scale.apply(x)))
        }) {
            let name = own.input().unwrap_or_default();
            let message = format!(
                "`{name}` is fixed far outside its simulated range, where the surrogate can only guess."
            );
            warnings.push(Warning::new("extrapolation", message));
        }

        let (monitor, team) = (options.monitor.clone(), options.team.clone());
        let mut surrogate = match &options.simulator {
            Some(simulator) => Surrogate::Direct(simulator.clone()),
            None if options.on_site => {
                let settings = SiteSettings {
                    kernel,
                    zero_mean: options.zero_mean,
                    tolerance: options.site_tolerance,
                };
                let mut on_site = OnSite::unfitted(&data, &scaling, &field, settings)?;
                on_site.fit(&std::mem::take(&mut options.site_fits), &*monitor, &*team)?;
                Surrogate::OnSite(on_site)
            }
            None => Surrogate::Global(Global::new(kernel, &data, &scaling)),
        };
        let is_held = |all: &[Parameter]| {
            all.iter().all(|own| !modular::of_surrogate(&layout, own) || own.fixed().is_some())
        };
        if let Surrogate::Global(global) = &surrogate {
            warnings.extend(conflicting_runs(global, &all));
            if options.modular && !is_held(&all) {
                conclude(&*team, monitor.progress(Stage::Surrogates, 0, 1))?;
                modular::fit(global, &layout, &mut all)?;
                conclude(&*team, monitor.progress(Stage::Surrogates, 1, 1))?;
            }
        }
        let mut absent = vec![0.0; layout.len()];
        absent[layout.slot(Scalar::Sigma2E)] = 1.0;
        let parameters = Parameters::new(all, absent);
        if let Surrogate::Global(global) = &mut surrogate
            && is_held(&parameters.all)
        {
            global.hold(&layout, &parameters.fixed)?;
        }
        let core =
            Core { data, scaling, layout, field, discrepancy, surrogate, options, team, warnings };
        Ok(Self(Density::exact(Arc::new(core), parameters)))
    }
}

/// Equal inputs with different responses need a nugget to explain them.
fn conflicting_runs(global: &Global, all: &[Parameter]) -> Option<Warning> {
    let nugget = all.iter().find(|parameter| parameter.slot == Layout::NUGGET)?.fixed()?;
    let (firsts, sets) = distinct_rows(&global.x);
    let gap = sets
        .iter()
        .zip(&global.y)
        .map(|(&set, y)| (y - global.y[firsts[set]]).powi(2))
        .fold(0.0, f64::max);
    (gap > 100.0 * (nugget + crate::surrogate::JITTER) && nugget <= 1e-6).then(|| Warning::new(
        "duplicates",
        "Some runs have equal inputs but different responses, which the fixed nugget cannot explain. Give `nugget` a prior, as the `weak` preset does.",
    ))
}
