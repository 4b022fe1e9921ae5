//! Reading a fit folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use fbc_core::ensure;

use super::data::{self, Names};
use super::manifest::{Manifest, at_optimum, checksum, constraints};
use super::*;
use crate::SurrogateFit;
use crate::nalgebra::DMatrix;
use crate::{Data, Error, Fit, LogDensity, Model, Optima, Options, Result, Run, SiteFit, Warning};

/// How far a log density may lie from the saved one, for another processor's rounding, beside a share of its size. The first
/// tells a program's parts apart. The second is for the built-in ones, which must open wherever they are taken.
const CUSTOM_TOLERANCE: (f64, f64) = (0.01, 1e-6);
const BUILT_IN_TOLERANCE: (f64, f64) = (0.25, 1e-5);

/// Opens a fit folder, written by [`save`] or by the command. Changed data, a damaged file, a
/// newer format, and a model that no longer has the saved log density are refused.
pub fn load(dir: impl AsRef<Path>) -> Result<Fit> {
    Saved::open(dir.as_ref())?.into_fit(|_, _| ())
}

/// [`load`] for a fit whose model has a part that cannot be saved: your own surrogate, discrepancy,
/// noise, kernel, prior or simulator. Build the same model again, and pass it here. One whose
/// log density differs at the saved draws is refused.
pub fn load_with(dir: impl AsRef<Path>, model: &Model) -> Result<Fit> {
    let saved = Saved::open(dir.as_ref())?;
    let names = Names::of(model.data());
    let is_same = |(name, text): &(&str, String)| {
        saved.manifest.files.get(*name) == Some(&checksum(text.as_bytes()))
    };
    ensure!(
        data::files(model.data()).iter().all(is_same)
            && saved.manifest.columns.log == names.log
            && saved.manifest.columns.categorical == names.categorical
            && saved.manifest.columns.integer == names.integer
            && saved.manifest.columns.observations == names.observations,
        "the fit in {} was made from other data or scales than this model",
        saved.dir.display()
    );
    let rebuilt = saved.as_it_was(model)?;
    let model = rebuilt.as_ref().unwrap_or(model);
    // An on-site calibration has fixed some parameters that the model leaves free.
    let priors = saved.manifest.priors.iter();
    let fixed = priors.filter_map(|prior| Some((prior.parameter.as_str(), prior.fixed()?)));
    let optimised = saved.manifest.optimised.as_deref().unwrap_or_default();
    let was_fixed = |(name, _): &(&str, f64)| {
        optimised.iter().any(|other| other == name)
            && model.free_parameters().any(|free| free.name() == *name)
    };
    let fit = saved.attach(model.fixing(fixed.filter(was_fixed))?)?;
    ensure!(
        saved.manifest.constraints == constraints(fit.model())
            && has_saved_densities(&fit, &saved.manifest, CUSTOM_TOLERANCE),
        "the fit in {} was made with other parts, priors or constraints than this model has",
        saved.dir.display()
    );
    Ok(fit)
}

/// Whether the model gives some of the draws, or the optimum, the log density that they were saved with.
fn has_saved_densities(fit: &Fit, manifest: &Manifest, (margin, share): (f64, f64)) -> bool {
    let model = fit.model();
    let is_near = |value: f64, saved: f64| (value - saved).abs() < margin + share * saved.abs();
    // Alone, a member of a team would have to factor every site.
    let is_divided = model.options().team.size() > 1 && model.is_on_site();
    let Some(run) = fit.run().filter(|_| !is_divided) else {
        let is_same = |saved| at_optimum(fit).is_some_and(|value| is_near(value, saved));
        return is_divided || manifest.at_optimum.is_none_or(is_same);
    };
    let (draws, saved) = (run.draws().transpose(), run.log_densities());
    (0..saved.len()).step_by(saved.len() / 8 + 1).all(|index| {
        let point = &draws.as_slice()[index * model.dim()..][..model.dim()];
        is_near(model.log_density(point) - model.log_jacobian(point), saved[index])
    })
}

/// A folder's files, checked against each other.
pub(crate) struct Saved {
    dir: PathBuf,
    manifest: Manifest,
    tables: BTreeMap<&'static str, DMatrix<f64>>,
}

impl Saved {
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        loop {
            let manifest = read_manifest(dir)?;
            match Self::check(dir, &manifest) {
                // A running calibration wrote a checkpoint meanwhile.
                Err(_) if read_manifest(dir)? != manifest => {}
                result => return result,
            }
        }
    }

    fn check(dir: &Path, manifest: &[u8]) -> Result<Self> {
        let refuse = |name: &str, reason: &str| {
            Error::Input(format!("{} {reason}", dir.join(name).display()))
        };
        let manifest = parse_manifest(dir, manifest)?;
        let mut tables = BTreeMap::new();
        for name in [SIM, FIELD, COVARIANCE, DRAWS, OPTIMA, LEFT_OUT] {
            let Some(expected) = manifest.files.get(name) else { continue };
            let bytes = store::read(dir, name)
                .map_err(|error| refuse(name, &format!("cannot be read: {error}")))?;
            let table = (checksum(&bytes) == *expected).then(|| tables::parse(&bytes)).flatten();
            let changed = "is damaged, or has changed since the fit was saved; restore it, or calibrate again";
            tables.insert(name, table.ok_or_else(|| refuse(name, changed))?);
        }
        Ok(Self { dir: dir.to_owned(), manifest, tables })
    }

    #[cfg(feature = "cli")]
    pub(crate) fn request(&self) -> &Request {
        &self.manifest.settings
    }

    fn table(&self, name: &str) -> Result<&DMatrix<f64>> {
        let found = self.tables.get(name);
        found.ok_or_else(|| Error::Input(format!("{} lacks {name}", self.dir.display())))
    }

    /// Rebuilds the model, with options that `adjust` may add a monitor, a team or its own surrogate to.
    pub(crate) fn into_fit(self, adjust: impl FnOnce(&mut Options, &Data)) -> Result<Fit> {
        let Manifest { model, priors, columns, sites, direct, custom_parts, .. } = &self.manifest;
        let data =
            columns.restore(self.table(SIM)?, self.table(FIELD)?, self.table(COVARIANCE).ok())?;
        let restore = || {
            let mut options = model.options(|_, error| error)?;
            options.site_fits.clone_from(sites);
            // Every folder has this key.
            options.sample_discrepancy.take_if(|_| !options.on_site);
            options.surrogate_choices.clone_from(&self.manifest.surrogate);
            options.confirmation.clone_from(&self.manifest.confirmation);
            options.quantities.clone_from(&self.manifest.quantities);
            priors.iter().try_for_each(|prior| prior.restore(&mut options))?;
            adjust(&mut options, &data);
            let has_custom = !(options.is_global() || options.on_site);
            ensure!(!direct || has_custom, "it calls a simulator");
            ensure!(
                custom_parts.len() <= usize::from(has_custom),
                "it has the custom part {}",
                custom_parts.join(" and ")
            );
            Ok((options, has_custom))
        };
        let (options, has_custom) = restore().map_err(|reason| Error::Input(format!(
            "the model in {} cannot be rebuilt from its files ({reason}); open it from a program, with `fbc::load_with`, or from Python with its `simulator` or `surrogate`",
            self.dir.display()
        )))?;
        ensure!(
            !has_custom || *direct || !custom_parts.is_empty(),
            "the fit in {} was made without a simulator or a surrogate of your own",
            self.dir.display()
        );
        let warning = |(code, message): &(String, String)| Warning::new(interned(code), message);
        let data = data.with_warnings(self.manifest.warnings.iter().map(warning));
        let fit = self.attach(options.build(data)?)?;
        ensure!(
            !has_custom || has_saved_densities(&fit, &self.manifest, CUSTOM_TOLERANCE),
            "the fit in {} was made with another simulator or surrogate",
            self.dir.display()
        );
        ensure!(
            has_custom || has_saved_densities(&fit, &self.manifest, BUILT_IN_TOLERANCE),
            "the model that {} describes does not have the log density that was saved with it, so it is not the one that was fitted; open it with {}, which wrote it, or calibrate again",
            self.dir.display(),
            self.manifest.written_by
        );
        Ok(fit)
    }

    /// A program's model again, if it would now get another basis or fit of its surrogate than the saved one had.
    fn as_it_was(&self, model: &Model) -> Result<Option<Model>> {
        let (data, saved) = (model.data(), &self.manifest);
        let has_gaps = data.complete_runs().len() + data.failed_runs() < data.sim().nrows();
        let mut options = model.options().clone();
        let is_other_basis = has_gaps && saved.model.complete_basis && !options.complete_basis;
        let is_other_fit = saved.surrogate.is_none() && model.surrogate_choices().is_some();
        if !is_other_basis && !is_other_fit {
            return Ok(None);
        }
        options.complete_basis |= is_other_basis;
        if is_other_fit {
            options.surrogate_fit = SurrogateFit::Mle;
        }
        options.site_fits.clone_from(&self.manifest.sites);
        Ok(Some(options.build(data.clone())?))
    }

    fn attach(&self, model: Model) -> Result<Fit> {
        self.table(LEFT_OUT)
            .into_iter()
            .try_for_each(|table| model.restore_left_out_runs(table))?;
        let names: Vec<String> =
            model.free_parameters().map(|parameter| parameter.name().to_owned()).collect();
        let run = self.manifest.run.clone().map(|state| {
            let (table, dim) = (self.table(DRAWS)?, names.len());
            let cell = |i: usize, j: usize| table.get((i, j)).copied().unwrap_or(0.0);
            let row =
                |i: usize| [3, 4 + dim].into_iter().chain(4..4 + dim).map(move |j| cell(i, j));
            Run::from_parts(state, &(0..table.nrows()).flat_map(row).collect::<Vec<_>>())
        });
        let optima = |names| Optima::new(names, self.table(OPTIMA)?.transpose().data.into());
        let optima = self.manifest.optimised.clone().map(optima);
        Fit::new(model, run.transpose()?, optima.transpose()?)
            .map_err(|error| Error::Input(format!("{}: {error}", self.dir.display())))
    }
}

/// A warning's code lives as long as the program, so each distinct one is kept once.
fn interned(code: &str) -> &'static str {
    static CODES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut codes = CODES.lock().unwrap_or_else(PoisonError::into_inner);
    let code = codes.get(code).copied().unwrap_or_else(|| code.to_owned().leak());
    codes.insert(code);
    code
}

/// The site fits of a saved fit, without reading its tables.
pub(crate) fn site_fits(dir: &Path) -> Result<Vec<SiteFit>> {
    Ok(parse_manifest(dir, &read_manifest(dir)?)?.sites)
}

fn parse_manifest(dir: &Path, bytes: &[u8]) -> Result<Manifest> {
    Manifest::from_json(bytes)
        .map_err(|reason| Error::Input(format!("{} {reason}", dir.join(MANIFEST).display())))
}

fn read_manifest(dir: &Path) -> Result<Vec<u8>> {
    store::read(dir, MANIFEST).map_err(|error| {
        Error::Input(match journal::read(dir).len() {
            0 => format!("{} holds no fit: {MANIFEST} cannot be read: {error}", dir.display()),
            count => format!(
                "{} holds {count} site fits of a calibration that stopped early; run that command again to go on from them",
                dir.display()
            ),
        })
    })
}
