//! From the flags that name the data and the model to their settings and tables.

use fbc_core::ensure;

use super::args::{ColumnFlags, ModelFlags, ObservationFlags};
use super::context::Context;
use super::direct;
use crate::config::{Effort, Kind, Noise, Reading, Runs};
use crate::folder::{self, journal, store};
use crate::table::Columns;
use crate::{Config, Error, Options, Result};

/// A flag's list, without blanks.
pub(super) fn filled(words: &[String]) -> Vec<String> {
    words.iter().map(|word| word.trim().to_owned()).filter(|word| !word.is_empty()).collect()
}

impl ColumnFlags {
    fn apply(&self, columns: &mut Columns) {
        let list = |flag: &Option<Vec<String>>| flag.as_deref().map(filled);
        columns.response = self.response.clone().or(columns.response.take());
        columns.experimental = list(&self.experimental).or(columns.experimental.take());
        columns.calibration = list(&self.calibration).or(columns.calibration.take());
        for (flag, key) in [
            (&self.ignore, &mut columns.ignore),
            (&self.missing, &mut columns.missing),
            (&self.log, &mut columns.log),
            (&self.transposed, &mut columns.transposed),
            (&self.categorical, &mut columns.categorical),
            (&self.integer, &mut columns.integer),
        ] {
            *key = list(flag).unwrap_or(std::mem::take(key));
        }
        // A flag beats the configuration's account of the same column.
        let ignored = list(&self.ignore).unwrap_or_default();
        for (flag, key) in [
            (&self.experimental, &mut columns.experimental),
            (&self.calibration, &mut columns.calibration),
        ] {
            if let (None, Some(names)) = (flag, key) {
                names.retain(|name| !ignored.contains(name));
            }
        }
        if self.ignore.is_none() {
            let inputs = [&self.experimental, &self.calibration].into_iter().filter_map(list);
            let flagged: Vec<String> = inputs.flatten().chain(self.response.clone()).collect();
            columns.ignore.retain(|name| !flagged.contains(name));
        }
        columns.index = self.index.clone().or(columns.index.take());
        columns.names_from = self.names_from.clone().or(columns.names_from.take());
        columns.clip |= self.clip;
        columns.by_position |= self.by_position;
        columns.outputs = self.outputs.clone().or(columns.outputs.take());
        columns.time_zone = self.time_zone.or(columns.time_zone);
        columns.dates = self.dates.or(columns.dates);
    }
}

impl ObservationFlags {
    fn apply(&self, Config { columns, model, .. }: &mut Config) {
        model.noise = self.noise.clone().or(model.noise.take());
        // An empty name takes back the configuration's.
        for (flag, key) in [(&self.trials, &mut columns.trials), (&self.group, &mut columns.group)]
        {
            *key = flag.clone().or(key.take()).filter(|name| !name.trim().is_empty());
        }
        for (flag, key) in [
            (&self.window, &mut columns.window),
            (&self.total, &mut columns.total),
            (&self.varying, &mut columns.varying),
        ] {
            *key = flag.as_deref().map_or(std::mem::take(key), filled);
        }
    }
}

impl ModelFlags {
    pub(super) fn config(&self, context: &Context) -> Result<Config> {
        let mut config = context.config(self.config.as_deref())?;
        self.columns.apply(&mut config.columns);
        self.observations.apply(&mut config);
        let model = &mut config.model;
        if self.noise_sd.is_some() || self.noise_covariance.is_some() {
            model.noise_sd =
                self.noise_sd.clone().map(|text| text.parse().map_or(Noise::Text(text), Noise::Sd));
            model.noise_covariance.clone_from(&self.noise_covariance);
            config.columns.folder.clear();
        }
        model.kind = self.model.or(model.kind);
        model.preset = self.preset.or(model.preset);
        model.discrepancy = self.discrepancy.or(model.discrepancy);
        model.bias_sd = self.bias_sd.clone().or(model.bias_sd.take());

        if let Some(texts) = &self.constraints {
            model.constraints = filled(texts);
        }
        if self.modular || self.full {
            (model.modular, model.full) = (self.modular, self.full);
        }
        model.neighbours = self.neighbours.or(model.neighbours);
        model.surrogate_fit = self.surrogate_fit.or(model.surrogate_fit);
        model.components = self.components.or(model.components);
        ensure!(
            self.surrogates.is_none() || model.kind == Some(Kind::Oss),
            "--surrogates needs --model oss"
        );
        config.sampler.seed = context.seed.or(config.sampler.seed);
        Ok(config)
    }

    pub(super) fn read(&self, config: &Config, context: &Context) -> Result<(Reading, Options)> {
        let custom = context.custom.as_ref();
        let runs = match (self.sim.as_deref(), custom.map_or(&[][..], |custom| &custom.ranges)) {
            (Some(path), []) => Runs::Table(path),
            (None, ranges @ [_, ..]) => Runs::Ranges(ranges),
            _ => return Err(Error::Input("give either the simulator's runs, or its calibration inputs' `ranges` with a `simulator` or a `surrogate`".into())),
        };
        ensure!(
            custom.is_none() || config.model.kind != Some(Kind::Oss),
            "the on-site model has its own surrogates, and takes no other"
        );
        let several = custom.filter(|custom| {
            self.sim.is_none() && direct::has_several(config, &self.field, &custom.returns)
        });
        let reading = match several.and_then(|custom| Some((custom, custom.respond.as_ref()?))) {
            Some((custom, respond)) => {
                direct::read(config, (&self.field, &custom.ranges), respond, &custom.returns)?
            }
            None => config.reading(runs, &self.field, Effort::Checks)?,
        };
        reading.notes.iter().for_each(|note| context.console.note(note));
        // Before the surrogates, which can take minutes.
        context.console.warn(reading.data.warnings());
        let mut options = config.options()?;
        if let Some(dir) = &self.surrogates {
            options.site_fits = journal::read(dir);
            if options.site_fits.is_empty() || store::exists(dir, folder::MANIFEST) {
                options.site_fits.extend(folder::site_fits(dir)?);
            }
            ensure!(!options.site_fits.is_empty(), "{} holds no site fits", dir.display());
        }
        Ok((reading, options))
    }
}
