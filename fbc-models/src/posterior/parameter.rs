//! One parameter and its prior.

use std::fmt;
use std::sync::Arc;

use fbc_core::prior::{Fixed, Truncated};
use fbc_core::rand::{Rng, RngExt};
use fbc_core::{Error, Prior, Result, Support};

use super::layout::Owner;
use super::levels::Levels;
use crate::data::{Data, Scale, Study, whole_numbers};
use crate::parts::{Declaration, Role};

/// One parameter of a model, free or fixed. Values are as draws report them: a calibration input in
/// its column's units, and every other parameter on the model's scale.
#[derive(Clone)]
pub struct Parameter {
    name: String,
    class: String,
    input: Option<String>,
    role: Role,
    is_intercept: bool,
    group: Option<usize>,
    pub(crate) owner: Owner,
    prior: Arc<dyn Prior>,
    in_column_units: bool,
    /// On the model's scale.
    domain: Support,
    support: Support,
    /// The log of the prior's mass inside the domain.
    log_mass: f64,
    /// From reported values to the model's.
    pub(crate) scale: Scale,
    /// The scale that its prior refers to. It is another only if the data have a focus.
    pub(crate) first_scale: Scale,
    /// The prior's own support, if a focus has narrowed that.
    unconfined: Option<Support>,
    /// Its values, if it is a free category or whole number.
    pub(crate) levels: Option<Arc<Levels>>,
    /// In the vector of all values.
    pub(crate) slot: usize,
    pub(crate) initial: Option<f64>,
    /// Whether the modular optimum ignores its prior.
    pub(crate) flat_in_optimum: bool,
}

impl Parameter {
    /// Its support is known once it has been given a prior.
    pub(crate) fn new(slot: usize, owner: Owner, declared: &Declaration, study: &Study) -> Self {
        let Declaration {
            name,
            class,
            input,
            domain,
            prior,
            role,
            flat_in_optimum,
            is_intercept,
            group,
        } = declared.clone();
        let (data, of_kappa) = (study.data(), input.filter(|_| Self::has_units(owner, role)));
        let scale = of_kappa.map_or(Scale::IDENTITY, |k| study.scaling().inputs[k]);
        let column = |k: usize| data.inputs().get(k).map(String::as_str).or(data.index());
        Self {
            name,
            class,
            input: input.and_then(column).map(str::to_owned),
            role,
            is_intercept,
            group,
            owner,
            prior,
            in_column_units: false,
            domain,
            support: domain,
            log_mass: 0.0,
            scale,
            first_scale: of_kappa.and_then(|k| data.first_scale(k)).unwrap_or(scale),
            unconfined: None,
            levels: None,
            slot,
            initial: None,
            flat_in_optimum,
        }
    }

    /// Whether it is a calibration input, or a group's value of one.
    fn has_units(owner: Owner, role: Role) -> bool {
        owner == Owner::Calibration || (owner == Owner::Population && role == Role::Latent)
    }

    pub(crate) fn set_prior(&mut self, prior: Arc<dyn Prior>, in_column_units: bool) -> Result<()> {
        let domain = self.prior_domain(in_column_units);
        let common = domain.intersect(prior.support()).ok_or_else(|| {
            Error::Input(format!(
                "{} must lie in {}, but its prior lies in {}",
                self.name,
                domain,
                prior.support()
            ))
        })?;
        self.support = match in_column_units || self.first_scale == Scale::IDENTITY {
            true => common,
            false => {
                let ends = Support::new(
                    self.first_scale.invert(common.lower()),
                    self.first_scale.invert(common.upper()),
                )?;
                if self.scale.log && ends.lower() == 0.0 { ends.open_below() } else { ends }
            }
        };
        let cut = (common != prior.support())
            .then(|| Truncated::new(prior.clone(), common.lower(), common.upper()));
        let cut =
            cut.transpose().map_err(|error| Error::Input(format!("{}: {error}", self.name)))?;
        self.log_mass =
            cut.map_or(0.0, |cut| prior.log_density(cut.start()) - cut.log_density(cut.start()));
        (self.prior, self.in_column_units, self.levels) = (prior, in_column_units, None);
        Ok(())
    }

    /// Keeps a free calibration input within `bounds`, or without those within the first runs' range where its prior has no end.
    pub(crate) fn confine(&mut self, bounds: Option<(f64, f64)>) -> Result<()> {
        let end = |end: f64, of_runs: f64| {
            if self.first_scale.apply(end).is_finite() {
                end
            } else {
                self.first_scale.invert(of_runs)
            }
        };
        let (lower, upper) =
            bounds.unwrap_or((end(self.support.lower(), 0.0), end(self.support.upper(), 1.0)));
        let common =
            Support::new(lower, upper).ok().and_then(|bounds| self.support.intersect(bounds));
        let common = common.filter(|common| common.point().is_none()).ok_or_else(|| {
            Error::Input(format!(
                "the prior of `{}` lies in {}, outside its range of {lower} to {upper}",
                self.column(),
                self.support
            ))
        })?;
        self.unconfined = Some(std::mem::replace(&mut self.support, common));
        self.initial = self.initial.filter(|&x| common.unconstrain(x).is_finite());
        Ok(())
    }

    /// Keeps a calibration input to the values that the data allow it, each in proportion to its prior's density. A whole number
    /// keeps to the runs' range where its prior has no end.
    pub(crate) fn discretise(&mut self, data: &Data, input: usize) -> Result<()> {
        let (name, support, (least, greatest)) =
            (self.column().to_owned(), self.support, data.range_of(input));
        let are_categories = data.is_categorical(&name);
        let end = |end: f64, of_runs: f64| {
            if self.first_scale.apply(end).is_finite() { end } else { of_runs }
        };
        let mut values = match are_categories {
            true => data.categories(input)?,
            false => {
                whole_numbers(&name, (end(support.lower(), least), end(support.upper(), greatest)))?
            }
        };
        // Scaling may have moved an end by rounding.
        let inside = |x: f64| x.clamp(support.lower(), support.upper());
        values.retain(|&x| (inside(x) - x).abs() <= 1e-9 * (greatest - least).max(x.abs()));
        let density = |x: f64| {
            let ends = self.prior.support();
            let scaled = self.prior_scale().apply(x).clamp(ends.lower(), ends.upper());
            self.prior.log_density(scaled)
                - if are_categories { 0.0 } else { self.prior_scale().unit_at(x).ln() }
        };
        if let Some(fixed) = self.fixed() {
            return self.fix(*values.first().ok_or_else(|| {
                Error::Input(format!("`{name}` is fixed at {fixed}, which is none of its values"))
            })?);
        }
        let levels = Levels::new(values.iter().map(|&x| (x, density(x))).collect(), are_categories).ok_or_else(|| {
            Error::Input(format!("the prior of `{name}` must have a finite density at its values, and one above 0 at some"))
        })?;
        self.support = Support::new(levels.cell(0).0, levels.cell(levels.values.len() - 1).1)?;
        self.levels = Some(Arc::new(levels));
        Ok(())
    }

    /// The values that it can take with their prior probabilities, if it is a free category or whole number.
    pub fn levels(&self) -> Option<(&[f64], &[f64])> {
        self.levels.as_deref().map(|levels| (&levels.values[..], &levels.probabilities[..]))
    }

    /// What a sampler's coordinate stands for.
    pub(crate) fn reported(&self, x: f64) -> f64 {
        self.levels.as_ref().map_or(x, |levels| levels.nearest(x))
    }

    /// The value at this share of its support, if it was confined. Its prior's quantiles may all lie outside that.
    pub(crate) fn within_focus(&self, share: f64) -> Option<f64> {
        self.unconfined.map(|_| self.within_range(share))
    }

    /// The values that a prior in these units may give mass to.
    pub(crate) fn prior_domain(&self, in_column_units: bool) -> Support {
        match in_column_units {
            true if self.domain == Support::UNIT => {
                Support::new(self.scale.invert(0.0), self.scale.invert(1.0)).unwrap_or(self.domain)
            }
            true if self.scale.log => Support::POSITIVE,
            _ => self.domain,
        }
    }

    pub(crate) fn fix(&mut self, value: f64) -> Result<()> {
        self.set_prior(Arc::new(Fixed::new(value)?), Self::has_units(self.owner, self.role))
    }

    /// Its name, such as `thetaS2`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its class, such as `thetaS`.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// The names by which it can be given a prior, the strongest first. `thetaS2_1` also answers to
    /// `thetaS_1` for its component, `thetaS2` for its input, and `thetaS`.
    pub fn names(&self) -> Vec<String> {
        let suffix = self.group.map(|group| format!("_{}", group + 1));
        let wider = suffix.iter().flat_map(|suffix| {
            [
                format!("{}{suffix}", self.class),
                self.name[..self.name.len() - suffix.len()].to_owned(),
            ]
        });
        [self.name.clone()].into_iter().chain(wider).chain([self.class.clone()]).collect()
    }

    /// The component that it belongs to, counted from 0.
    pub fn component(&self) -> Option<usize> {
        self.group.filter(|_| self.is_of_surrogate())
    }

    /// The one among several responses that it belongs to, counted from 0.
    pub fn response(&self) -> Option<usize> {
        self.group.filter(|_| !self.is_of_surrogate())
    }

    /// The column that it belongs to.
    pub fn input(&self) -> Option<&str> {
        self.input.as_deref()
    }

    /// That of a calibration input, which always has one.
    pub(crate) fn column(&self) -> &str {
        self.input().unwrap_or_default()
    }

    /// Whether it is a calibration input, of class `kappa`.
    pub fn is_calibration(&self) -> bool {
        self.owner == Owner::Calibration
    }

    /// Whether it is one of the surrogate's own.
    pub fn is_of_surrogate(&self) -> bool {
        self.owner == Owner::Surrogate
    }

    /// Whether it is one of the noise's own.
    pub fn is_of_noise(&self) -> bool {
        self.owner == Owner::Noise
    }

    /// What it does.
    pub fn role(&self) -> Role {
        self.role
    }

    /// Whether it is a calibration input on a log scale, or a group's value of one.
    pub fn is_log(&self) -> bool {
        self.scale.log
    }

    /// Its prior, on the model's scale unless [`prior_in_column_units`](Self::prior_in_column_units).
    pub fn prior(&self) -> &Arc<dyn Prior> {
        &self.prior
    }

    /// Whether its prior was given in the units of its calibration column.
    pub fn prior_in_column_units(&self) -> bool {
        self.in_column_units
    }

    /// The values that it can take.
    pub fn support(&self) -> Support {
        self.support
    }

    /// Its value, if it is fixed.
    pub fn fixed(&self) -> Option<f64> {
        self.support.point()
    }

    /// The prior density of a reported value, normalised over the support.
    pub fn prior_density(&self, value: f64) -> f64 {
        if let Some(levels) = self.levels.as_ref().filter(|_| self.support.contains(value)) {
            let (mass, width) = levels.logs(value);
            return (mass - width).exp();
        }
        match self.unconfined.unwrap_or(self.support).contains(value) {
            true => {
                (self.unbounded_log_prior(value) - self.log_mass).exp()
                    / self.first_scale.unit_at(value)
            }
            false => 0.0,
        }
    }

    /// What makes the [`Model`](crate::Model)'s log density, which has this prior in its own scale and unnormalised, a proper
    /// density of the reported value.
    pub(crate) fn log_normaliser(&self) -> f64 {
        if self.levels.is_some() { 0.0 } else { -self.log_mass - self.first_scale.width.ln() }
    }

    /// The prior's quantiles within the support, or `None` if it is improper there.
    pub fn prior_quantiles<const N: usize>(&self, probabilities: [f64; N]) -> Option<[f64; N]> {
        if let Some(levels) = &self.levels {
            return Some(probabilities.map(|probability| levels.quantile(probability)));
        }
        let domain = self.prior_domain(self.in_column_units);
        let prior = Truncated::new(self.prior.clone(), domain.lower(), domain.upper()).ok()?;
        let quantiles = probabilities.map(|probability| prior.quantile(probability));
        quantiles
            .iter()
            .all(Option::is_some)
            .then(|| quantiles.map(|x| self.prior_scale().invert(x.unwrap_or_default())))
    }

    /// Half the width of the prior's central 68% on the model's scale, or a great one if it is improper.
    pub(crate) fn prior_sd(&self) -> f64 {
        const TAIL: f64 = 0.158_655_253_931_457;
        let ends = self.prior_quantiles([TAIL, 1.0 - TAIL]);
        // A whole number's may hold a single value.
        let least = if self.levels.is_some() { 0.1 } else { 0.0 };
        ends.map_or(1e3, |[low, high]| {
            (0.5 * (self.scale.apply(high) - self.scale.apply(low))).max(least)
        })
    }

    /// The mean and the sd of its prior, if it is a bias's intercept and that is Gaussian.
    pub(super) fn as_gaussian_intercept(&self) -> Option<[f64; 2]> {
        let is_intercept =
            self.is_intercept && self.owner == Owner::Bias && self.support == Support::REAL;
        let spec = self.prior.spec().filter(|spec| is_intercept && spec.family == "gaussian")?;
        spec.parameters.try_into().ok()
    }

    /// Its support on the model's scale.
    pub(crate) fn scaled_support(&self) -> Support {
        let [lower, upper] =
            [self.support.lower(), self.support.upper()].map(|end| self.scale.apply(end));
        Support::new(lower, upper).unwrap_or(Support::REAL)
    }

    /// A reported value drawn from its own prior, if that is proper.
    pub(crate) fn draw(&self, rng: &mut dyn Rng) -> Option<f64> {
        if let Some(levels) = &self.levels {
            return Some(levels.quantile(rng.random()));
        }
        let draws = std::iter::from_fn(|| self.prior.draw(rng)).take(1000);
        self.fixed().or_else(|| {
            draws
                .map(|x| self.prior_scale().invert(x))
                .find(|&x| self.unconfined.unwrap_or(self.support).contains(x))
        })
    }

    /// From reported values to the prior's.
    pub(crate) fn prior_scale(&self) -> Scale {
        if self.in_column_units { Scale::IDENTITY } else { self.first_scale }
    }

    /// The log density of the value on the model's scale.
    pub(crate) fn log_prior(&self, x: f64) -> f64 {
        if self.support.contains(x) { self.unbounded_log_prior(x) } else { f64::NEG_INFINITY }
    }

    fn unbounded_log_prior(&self, x: f64) -> f64 {
        if let Some(levels) = &self.levels {
            return levels.logs(x).0;
        }

        match self.in_column_units {
            // The latent process is its prior.
            _ if self.owner == Owner::Latent => 0.0,
            true => self.prior.log_density(x) + self.first_scale.unit_at(x).ln(),
            false => self.prior.log_density(self.first_scale.apply(x)),
        }
    }

    pub(crate) fn prior_derivative(&self, x: f64) -> f64 {
        if self.owner == Owner::Latent || self.levels.is_some() {
            return 0.0;
        }
        let scale = self.prior_scale();
        let of_jacobian = if self.in_column_units && self.scale.log { x.recip() } else { 0.0 };
        self.prior.derivative(scale.apply(x)) / scale.unit_at(x) + of_jacobian
    }

    pub(crate) fn store(&self, x: f64, values: &mut [f64]) {
        values[self.slot] = self.scale.apply(self.reported(x));
    }

    /// The prior's typical value, or failing that one inside the support.
    pub(crate) fn typical(&self) -> f64 {
        self.reported(self.inside(self.prior_scale().invert(self.prior.start())))
    }

    /// A calibration input's value at this share of its support, or of the simulated range if that
    /// is shorter.
    pub(crate) fn within_range(&self, share: f64) -> f64 {
        if let Some(levels) = &self.levels {
            return levels.values
                [((share * levels.values.len() as f64) as usize).min(levels.values.len() - 1)];
        }
        let [lower, upper] =
            [self.support.lower(), self.support.upper()].map(|end| self.scale.apply(end));
        let (lower, upper) = (lower.max(upper.min(1.0) - 1.0), upper.min(lower.max(0.0) + 1.0));
        self.off_edge(self.scale.invert(lower + share * (upper - lower)))
    }

    /// The same for the part of the simulated range that its support has, if there is one.
    pub(crate) fn within_runs(&self, share: f64) -> f64 {
        let [lower, upper] = [self.support.lower(), self.support.upper()]
            .map(|end| self.scale.apply(end).clamp(0.0, 1.0));
        if lower < upper && self.levels.is_none() {
            self.scale.invert(lower + share.clamp(1e-9, 1.0 - 1e-9) * (upper - lower))
        } else {
            self.within_range(share)
        }
    }

    /// The value, moved into the support and off its ends.
    pub(crate) fn off_edge(&self, x: f64) -> f64 {
        let [lower, upper] =
            [self.support.lower(), self.support.upper()].map(|end| self.scale.apply(end));
        let margin = if (upper - lower).is_finite() { 1e-3 * (upper - lower) } else { 1e-9 };
        self.reported(
            self.scale.invert(self.scale.apply(x).max(lower + margin).min(upper - margin)),
        )
    }

    fn inside(&self, x: f64) -> f64 {
        if self.support.unconstrain(x).is_finite() { x } else { self.support.constrain(0.0) }
    }

    /// A calibration input starts anywhere in its prior, so that every mode has a chance. The others
    /// stay near the middle of theirs, whose tails may be very heavy.
    pub(crate) fn draw_start(&self, rng: &mut dyn Rng) -> f64 {
        if self.unconfined.is_some() || self.levels.is_some() {
            return self.within_range(rng.random());
        } else if self.is_calibration() {
            let draw = self.prior.draw(rng).map(|x| self.prior_scale().invert(x));
            return self.inside(draw.unwrap_or_else(|| self.scale.invert(rng.random())));
        }
        // The runs may be explained as exact or as noisy, and each can be a mode.
        let noisy = rng.random_range(0.03..0.5);
        if self.role == Role::Nugget && self.support.contains(noisy) && rng.random_bool(0.4) {
            return noisy;
        }
        let spread = if self.support == Support::REAL { 0.3 } else { 1.5 };
        self.support.constrain(
            self.support.unconstrain(self.typical()) + spread * rng.random_range(-1.0..1.0),
        )
    }
}

impl fmt::Debug for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.name, self.support)
    }
}
