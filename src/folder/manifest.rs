//! `fit.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::data::{Names, scales};
use crate::config::{ModelSection, SamplerSection, truncation};
use crate::mcmc::RunState;
use crate::prior::PriorSpec;
use crate::table::Columns;
use crate::{Confirmation, ReportedQuantity, Scale, Warning};
use crate::{Error, Fit, LogDensity, Model, Options, Parameter, Result, SiteFit, SurrogateChoices};

/// Older formats lack some of the keys that have a default here.
pub(super) const FORMAT_VERSION: u64 = 3;

/// What the command knew beyond the fit, for later commands on the same folder.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Request {
    pub sampler: SamplerSection,
    pub tables: Columns,
    /// Each column that was matched by position, and its name in the field table.
    #[serde(default)]
    pub aliases: Vec<(String, String)>,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Manifest {
    format_version: u64,
    pub written_by: String,
    pub model: ModelSection,
    /// What an automatic fit of the surrogate chose, beside the fixed values among the priors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub surrogate: Option<SurrogateChoices>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirmation: Option<Confirmation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quantities: Vec<ReportedQuantity>,
    /// Whether the model calls a simulator, which cannot be saved.
    pub direct: bool,
    /// The names of a program's own parts, which cannot be saved either.
    #[serde(default)]
    pub custom_parts: Vec<String>,
    /// The terms and the bound of each linear constraint, to tell whether a program's model is the same.
    #[serde(default, rename = "walls")]
    pub constraints: Vec<Constraint>,
    /// The log-likelihood at the best optimum of a fit without draws, for the same purpose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at_optimum: Option<f64>,
    pub columns: Names,
    /// The code and the message of each warning about the data.
    #[serde(default)]
    pub warnings: Vec<(String, String)>,
    pub priors: Vec<SavedPrior>,
    /// For other programs. FBC derives it from the data.
    scaling: BTreeMap<String, SavedScale>,
    pub settings: Request,
    pub run: Option<RunState>,
    pub optimised: Option<Vec<String>>,
    pub sites: Vec<SiteFit>,
    /// The SHA-256 of each file that the fit is read from.
    pub files: BTreeMap<String, String>,
}

type Constraint = (Vec<(usize, f64)>, f64);

pub(super) fn constraints(model: &Model) -> Vec<Constraint> {
    let finite = model.walls().into_iter().filter(|constraint| constraint.bound.is_finite());
    finite.map(|constraint| (constraint.terms, constraint.bound)).collect()
}

pub(super) fn at_optimum(fit: &Fit) -> Option<f64> {
    let best = fit.best().ok().filter(|_| fit.run().is_none())?;
    fit.model().log_likelihood(&best).ok().filter(|value| value.is_finite())
}

#[derive(Deserialize, Serialize)]
struct SavedScale {
    offset: f64,
    width: f64,
}

#[derive(Deserialize, Serialize)]
pub(super) struct SavedPrior {
    pub parameter: String,
    input: Option<String>,
    in_column_units: bool,
    /// `None` for a prior that is not built in.
    dist: Option<String>,
    parameters: Vec<f64>,
    lower: Option<f64>,
    upper: Option<f64>,
    /// Whether the user gave it, which decides if the modular optimum heeds it.
    given: bool,
}

impl SavedPrior {
    fn of(parameter: &Parameter, options: &Options) -> Self {
        let spec = parameter.prior().spec();
        let end = |pick: fn(crate::Support) -> f64| {
            spec.as_ref().map(|spec| pick(spec.truncation)).filter(|end| end.is_finite())
        };
        Self {
            parameter: parameter.name().to_owned(),
            input: parameter.input().map(str::to_owned),
            in_column_units: parameter.prior_in_column_units(),
            dist: spec.as_ref().map(|spec| spec.family.clone()),
            parameters: spec.as_ref().map(|spec| spec.parameters.clone()).unwrap_or_default(),
            lower: end(crate::Support::lower),
            upper: end(crate::Support::upper),
            given: options.priors.iter().any(|(name, _)| parameter.names().contains(name)),
        }
    }

    pub(super) fn fixed(&self) -> Option<f64> {
        self.parameters.first().copied().filter(|_| self.dist.as_deref() == Some("fixed"))
    }

    /// Adds it to a model's options.
    pub(super) fn restore(&self, options: &mut Options) -> Result<()> {
        let dist = self.dist.as_ref().ok_or_else(|| {
            Error::Input(format!("the prior of {} is not built in", self.parameter))
        })?;
        let mut spec = PriorSpec::new(dist, &self.parameters);
        spec.truncation = truncation(self.lower, self.upper)?;
        match self.input.clone().filter(|_| self.in_column_units) {
            Some(column) => options.calibration_priors.push((column, spec.build()?)),
            None if self.given => options.priors.push((self.parameter.clone(), spec.build()?)),
            None => options.saved_defaults.push((self.parameter.clone(), spec.build()?)),
        }
        Ok(())
    }
}

impl Manifest {
    pub(super) fn new(fit: &Fit, settings: Request, files: BTreeMap<String, String>) -> Self {
        let (model, data, options) = (fit.model(), fit.model().data(), fit.model().options());
        let warning = |warning: &Warning| (warning.code().to_owned(), warning.to_string());
        let scale = |(name, Scale { offset, width, .. })| (name, SavedScale { offset, width });
        Self {
            format_version: FORMAT_VERSION,
            written_by: concat!("fbc ", env!("CARGO_PKG_VERSION")).into(),
            model: ModelSection::of(model),
            surrogate: model.surrogate_choices().cloned(),
            confirmation: fit.confirmation().cloned(),
            quantities: options.quantities.clone(),
            direct: options.simulator.is_some() || options.response_simulator.is_some(),
            custom_parts: model.custom_parts().into_iter().map(str::to_owned).collect(),
            constraints: constraints(model),
            at_optimum: at_optimum(fit),
            columns: Names::of(data),
            warnings: data.warnings().iter().map(warning).collect(),
            priors: model
                .parameters()
                .iter()
                .map(|parameter| SavedPrior::of(parameter, options))
                .collect(),
            scaling: scales(model).map(scale).collect(),
            settings,
            run: fit.run().map(crate::Run::state),
            optimised: fit.optima().map(|optima| optima.names().to_vec()),
            sites: model.site_fits(),
            files,
        }
    }

    pub(super) fn to_json(&self) -> Result<String> {
        let write = || {
            let checksum = fingerprint(&serde_json::to_value(self)?);
            let body = serde_json::to_string_pretty(self)?;
            Ok(format!(
                "{},\n  \"checksum\": \"{checksum}\"\n}}\n",
                body.trim_end_matches('}').trim_end()
            ))
        };
        write().map_err(|error: serde_json::Error| {
            Error::System(format!("cannot write fit.json: {error}"))
        })
    }

    /// The error is the end of a sentence about the file.
    pub(super) fn from_json(bytes: &[u8]) -> Result<Self, String> {
        let damaged = |error: serde_json::Error| format!("is damaged: {error}");
        let mut json: Value =
            serde_json::from_slice(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes))
                .map_err(damaged)?;
        let version = json.get("format_version").and_then(Value::as_u64);
        match version {
            Some(1..=FORMAT_VERSION) => {}
            Some(version) if version > FORMAT_VERSION => {
                return Err(format!(
                    "has format_version {version}, which is newer than this program's {FORMAT_VERSION}; update FBC"
                ));
            }
            _ => return Err("is damaged: it has no valid format_version".into()),
        }
        let stated = json.as_object_mut().and_then(|object| object.remove("checksum"));
        if stated != Some(fingerprint(&json).into()) {
            return Err("is damaged or was edited: its checksum does not match".into());
        }
        // Format 1 told the samplers that can diverge by name.
        if let Some(run) = json.get_mut("run").and_then(Value::as_object_mut) {
            let was_nuts = run.get("sampler").is_some_and(|name| name == "nuts");
            run.entry("can_diverge").or_insert(was_nuts.into());
        }
        // Formats 1 and 2 had no other fit of the surrogate, and no other basis.
        if let Some(model) = json.get_mut("model").and_then(Value::as_object_mut) {
            model.entry("surrogate_fit").or_insert("mle".into());
            model.entry("complete_basis").or_insert((version < Some(3)).into());
        }
        serde_json::from_value(json).map_err(damaged)
    }
}

/// Ignores carriage returns, which copying through Windows may add.
pub(super) fn checksum(bytes: &[u8]) -> String {
    let mut hash = Sha256::new();
    bytes.split(|&byte| byte == b'\r').for_each(|part| hash.update(part));
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A checksum of the values, which does not depend on how a JSON writer spells them.
fn fingerprint(json: &Value) -> String {
    fn spell(json: &Value) -> String {
        match json {
            Value::Number(number) if number.is_f64() => {
                format!("f{:x}", number.as_f64().unwrap_or_default().to_bits())
            }
            Value::Array(items) => {
                format!("[{}]", items.iter().map(spell).collect::<Vec<_>>().join(","))
            }
            Value::Object(object) => {
                let mut entries: Vec<String> =
                    object.iter().map(|(key, value)| format!("{key}:{}", spell(value))).collect();
                entries.sort();
                format!("{{{}}}", entries.join(","))
            }
            Value::String(text) => format!("\"{text}\""),
            other => other.to_string(),
        }
    }
    checksum(spell(json).as_bytes())
}
