//! The configuration file.

mod allowance;
mod data;
mod form;
mod keys;
mod memory;
mod noise_kinds;
mod observations;
mod priors;
mod quantities;
mod sections;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range as Span;
use std::path::Path;
use std::sync::Arc;

pub(crate) use data::column_names;
#[cfg(feature = "cli")]
pub(crate) use data::{Effort, Range, Reading, Runs};
use fbc_core::ensure;
use fbc_core::team::exchange;
#[cfg(feature = "cli")]
pub(crate) use noise_kinds::NoiseKinds;
pub(crate) use priors::truncation;
pub(crate) use sections::*;
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::simulator::{Driver, SimulatorSection};
use crate::table::{self, Columns};
use crate::{Data, Error, Model, Options, Refusal, ReportedQuantity, Result, Sampler, Settings};

/// The settings of an `fbc.toml`, and the steps that the command takes with them. The default is an
/// empty file.
///
/// ```no_run
/// let config = fbc::Config::read("fbc.toml")?;
/// let (data, _notes) = config.read_and_check("sim.xlsx", "field.csv")?;
/// let model = config.model(data)?;
/// let fit = model.calibrate(&*config.sampler(&model)?, &config.settings())?;
/// fbc::save(&fit, "fit")?;
/// # Ok::<(), fbc::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub(crate) columns: Columns,
    pub(crate) model: ModelSection,
    priors: BTreeMap<String, Spanned<Value>>,
    calibration: BTreeMap<String, Spanned<Value>>,
    quantities: BTreeMap<String, Spanned<Value>>,
    pub(crate) sampler: SamplerSection,
    pub(crate) simulator: SimulatorSection,
    #[serde(skip)]
    file: String,
    #[serde(skip)]
    text: String,
}

impl Config {
    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut config = Self::from_text(path.display().to_string(), table::read_text(path)?)?;
        let folder = path.parent().unwrap_or(path);
        for file in
            [&mut config.columns.outputs, &mut config.model.noise_covariance].into_iter().flatten()
        {
            *file = folder.join(&file);
        }
        config.columns.folder = folder.to_owned();
        config.simulator.locate(folder);
        Ok(config)
    }

    /// Reads the text of a file.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_text("the configuration".into(), text.into())
    }

    fn from_text(file: String, text: String) -> Result<Self> {
        let source = Self { file, text, ..Self::default() };
        let parsed: Self =
            toml::from_str(&source.text).map_err(|error| match source.unknown_key() {
                Some((span, reason)) => source.error(Some(span), reason),
                None => source.error(error.span(), error.message()),
            })?;
        let config = Self { file: source.file, text: source.text, ..parsed };
        config.options().map(|_| config)
    }

    fn unknown_key(&self) -> Option<(Span<usize>, String)> {
        let root = toml::de::DeTable::parse(&self.text).ok()?.into_inner();
        let section = |name: &str| root.get(name)?.get_ref().as_table();
        keys::unknown::<Self>(&root)
            .or_else(|| keys::unknown::<Columns>(section("columns")?))
            .or_else(|| keys::unknown::<ModelSection>(section("model")?))
            .or_else(|| keys::unknown::<SamplerSection>(section("sampler")?))
            .or_else(|| keys::unknown::<SimulatorSection>(section("simulator")?))
    }

    fn error(&self, span: Option<Span<usize>>, reason: impl Display) -> Error {
        let place =
            span.and_then(|span| self.text.get(..span.start)).map_or(String::new(), |before| {
                let column = before.rsplit('\n').next().unwrap_or_default().chars().count();
                format!(", line {}, column {}", before.matches('\n').count() + 1, column + 1)
            });
        Error::Input(format!("{}{place}: {reason}", self.file))
    }

    /// Where the file has this prior, or else this quoted text.
    fn find(&self, name: &str) -> Option<Span<usize>> {
        let entry = self.priors.get(name).or(self.calibration.get(name)).map(Spanned::span);
        entry.or_else(|| self.text.find(&format!("\"{name}\"")).map(|start| start..start))
    }

    /// Builds the model, unless it would not fit in this machine's memory. Where the file leaves it open, one
    /// too large for the full form is modular, and a modular one of over 5,000 runs predicts from neighbours.
    pub fn model(&self, data: Data) -> Result<Model> {
        self.build(data, self.options()?, |_| ())
    }

    pub(crate) fn options(&self) -> Result<Options> {
        let mut options = self.model.options(|name, error| self.error(self.find(name), error))?;
        for (entries, priors, initial) in [
            (&self.priors, &mut options.priors, &mut options.initial),
            (&self.calibration, &mut options.calibration_priors, &mut options.calibration_initial),
        ] {
            for (name, value) in entries {
                // The data tell what a label stands for.
                if std::ptr::eq(entries, &self.calibration)
                    && priors::fixed_label(value.get_ref()).is_some()
                {
                    continue;
                }
                let entry = priors::parse(value.get_ref())
                    .map_err(|error| self.error(Some(value.span()), format!("{name}: {error}")))?;
                priors.extend(entry.prior.map(|prior| (name.clone(), prior)));
                initial.extend(entry.initial.map(|value| (name.clone(), value)));
            }
        }
        // A quantity may name those above it.
        let mut entries: Vec<_> = self.quantities.iter().collect();
        entries.sort_by_key(|entry| entry.1.span().start);
        for (name, value) in entries {
            let place = |error| self.error(Some(value.span()), error);
            options.quantities.push(quantities::parse(name, value.get_ref()).map_err(place)?);
            ReportedQuantity::each(&options.quantities).map_err(place)?;
        }
        Ok(options)
    }

    pub(crate) fn build(&self, data: Data, options: Options, note: impl Fn(&str)) -> Result<Model> {
        self.settle(&data, options, note)?.build(data).map_err(
            |Refusal { error, setting, .. }| match setting.and_then(|name| self.find(&name)) {
                Some(span) => self.error(Some(span), error),
                None => error,
            },
        )
    }

    /// The options with what depends on the data filled in.
    pub(crate) fn settle(
        &self,
        data: &Data,
        mut options: Options,
        note: impl Fn(&str),
    ) -> Result<Options> {
        ensure!(
            options.on_site || !(options.sample_discrepancy == Some(true) || options.zero_mean),
            "`sample_discrepancy` and `zero_mean` are settings of the on-site model, `oss`"
        );
        for (name, value) in &self.calibration {
            if let Some(label) = priors::fixed_label(value.get_ref()) {
                let prior = priors::at_label(data, name, label)
                    .map_err(|error| self.error(Some(value.span()), format!("{name}: {error}")))?;
                options.calibration_priors.push((name.clone(), prior));
            }
        }
        // Tables match names in any letter case, so the configuration does too.
        let columns = options.calibration_priors.iter_mut().map(|entry| &mut entry.0);
        for name in columns.chain(options.calibration_initial.iter_mut().map(|entry| &mut entry.0))
        {
            if let Some(index) = table::find_name(name, data.calibration()) {
                name.clone_from(&data.calibration()[index]);
            }
        }
        options.bias_sd =
            self.model.bias_sd.iter().flat_map(|sizes| sizes.by_response(data)).collect();
        let is_tempered = self.sampler.name == Some(SamplerName::Tempered);
        let rungs = if is_tempered { self.sampler.rungs.unwrap_or(8) } else { 1 };
        let copies = self.sampler.chains.unwrap_or(4).min(256) * rungs.min(100);
        let team = options.team.clone();
        let notes = form::settle(&self.model, data, &mut options, copies);
        let all = exchange(&*team, notes)?;
        ensure!(
            all.iter().all(|notes| *notes == all[0]),
            "the ranks differ in memory, and would choose different models; give `modular` and `neighbours`"
        );
        all[0].iter().for_each(|line| note(line));
        Ok(options)
    }

    /// The command or the server of its `[simulator]` section. Nothing runs until that is asked to.
    pub fn simulator(&self) -> Result<Box<dyn Driver>> {
        let index = self.simulator.index.clone().or(self.columns.index.clone());
        SimulatorSection { index, ..self.simulator.clone() }.driver()
    }

    /// The sampler that it names, or else the [`default_sampler`](crate::default_sampler).
    pub fn sampler(&self, model: &Model) -> Result<Arc<dyn Sampler>> {
        Ok(self.sampler.sampler(self.sampler.choice(model)))
    }

    /// The chains, lengths, starts and seed.
    pub fn settings(&self) -> Settings {
        self.sampler.settings()
    }
}
