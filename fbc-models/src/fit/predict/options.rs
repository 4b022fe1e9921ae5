//! What to predict, and how.

use nalgebra::DMatrix;

use crate::data::{Output, Scale, Study};

/// How a prediction treats the parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Mixes the predictions of the posterior draws.
    #[default]
    Bayesian,
    /// Uses [`Fit::best`](crate::Fit::best) alone, and so understates the uncertainty.
    Map,
}

/// The quantity to predict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// A new observation, noise included.
    #[default]
    Field,
    /// The real process, without noise.
    Reality,
    /// The simulator, at the calibrated inputs or at ones that the points carry.
    Simulator,
    /// Reality minus the calibrated simulator.
    Discrepancy,
    /// What the runs alone say of the simulator, at the same inputs as for [`Simulator`](Self::Simulator). That target is
    /// also conditioned on the observations, and so bends towards them.
    Surrogate,
}

impl Target {
    /// Whether it is of the simulator alone, and so takes calibration inputs.
    pub fn is_simulated(self) -> bool {
        matches!(self, Self::Simulator | Self::Surrogate)
    }

    /// From its units at an output to the model's. A discrepancy is a difference of responses, in which their mean cancels; on a
    /// log scale it is thus a ratio.
    pub(super) fn scale(self, study: &Study, output: Output) -> Scale {
        let scale = study.scale_of(output);
        if self == Self::Discrepancy {
            Scale { offset: 0.0, log: scale.log, ..scale.linear() }
        } else {
            scale
        }
    }
}

/// The settings of a prediction or a validation.
///
/// ```
/// use fbc_models::{Method, PredictOptions, Target};
///
/// let options = PredictOptions::default().method(Method::Map).target(Target::Reality).level(0.9);
/// ```
#[derive(Clone, Debug)]
pub struct PredictOptions {
    pub(crate) method: Method,
    pub(crate) target: Target,
    pub(crate) level: f64,
    pub(crate) draws: usize,
    pub(crate) runs: Option<DMatrix<f64>>,
    pub(crate) wanted: Wanted,
    pub(crate) responses: Option<Vec<String>>,
    /// For each row, or empty.
    pub(crate) trials: Vec<f64>,
    pub(crate) windows: Vec<(f64, f64)>,
    pub(crate) groups: Vec<String>,
}

/// Which outputs of several responses are predicted at each row of inputs.
#[derive(Clone, Debug)]
pub(crate) enum Wanted {
    All,
    At(Vec<f64>),
    Each(Vec<Output>),
}

impl Default for PredictOptions {
    fn default() -> Self {
        Self {
            method: Method::Bayesian,
            target: Target::Field,
            level: 0.95,
            draws: usize::MAX,
            runs: None,
            wanted: Wanted::All,
            responses: None,
            trials: Vec::new(),
            windows: Vec::new(),
            groups: Vec::new(),
        }
    }
}

impl PredictOptions {
    /// The default is [`Method::Bayesian`].
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The default is [`Target::Field`], which is what a validation always predicts.
    #[must_use]
    pub fn target(self, target: Target) -> Self {
        Self { target, ..self }
    }

    /// The probability inside the intervals. The default is 0.95.
    #[must_use]
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// Mixes at most this many draws, at even steps. The default is all of them, or 200 for
    /// [long curves](crate::Model::has_long_curves) and [neighbours](crate::Builder::neighbours).
    #[must_use]
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// A simulator's table with runs at new sites, which an on-site model needs to predict there.
    /// With several responses it has all their [outputs](crate::Data::outputs), and then the inputs.
    #[must_use]
    pub fn runs(self, runs: DMatrix<f64>) -> Self {
        Self { runs: Some(runs), ..self }
    }

    /// Predicts curves at one value of the index for each row, in place of their whole grids. A curve
    /// that does not reach a value is left out of that row, and NaN asks for the scalars alone.
    #[must_use]
    pub fn index(self, values: &[f64]) -> Self {
        Self { wanted: Wanted::At(values.to_vec()), ..self }
    }

    /// Predicts curves over one `(from, to)` window for each row, in place of their whole grids. Each is a mean or a total, as
    /// its observations are. A curve that was not observed over windows gives its value in the middle.
    #[must_use]
    pub fn windows(self, windows: &[(f64, f64)]) -> Self {
        let middles = Vec::from_iter(windows.iter().map(|(from, to)| from.midpoint(*to)));
        Self { windows: windows.to_vec(), ..self.index(&middles) }
    }

    /// The trials in which each row's successes are counted. A row without any, which is NaN, gets the median of the observed ones.
    #[must_use]
    pub fn trials(self, trials: &[f64]) -> Self {
        Self { trials: trials.to_vec(), ..self }
    }

    /// The [group](crate::Data::with_groups) of each row. Each name that the data lack is a new member of the population, and so is
    /// an empty one, which is the default. At a single point, as with [`Method::Map`], a new member stands at the centre.
    #[must_use]
    pub fn groups<S: AsRef<str>>(self, names: &[S]) -> Self {
        Self { groups: names.iter().map(|name| name.as_ref().into()).collect(), ..self }
    }

    /// Predicts only the responses of these names.
    #[must_use]
    pub fn responses<S: AsRef<str>>(self, names: &[S]) -> Self {
        Self { responses: Some(names.iter().map(|name| name.as_ref().into()).collect()), ..self }
    }

    /// Predicts just one output at each row, in place of all.
    #[must_use]
    pub fn outputs(self, outputs: &[Output]) -> Self {
        Self { wanted: Wanted::Each(outputs.to_vec()), ..self }
    }
}
