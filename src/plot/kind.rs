//! The kinds of plot, and their names.

use std::fmt;
use std::str::FromStr;

use fbc_core::{Error, Result};

/// What a [`Plot`](crate::Plot) shows. It parses from, and prints as, its name in lower case.
///
/// ```
/// let kind: fbc::PlotKind = "trace".parse()?;
/// assert_eq!((kind, kind.to_string()), (fbc::PlotKind::Trace, "trace".to_owned()));
/// # Ok::<(), fbc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PlotKind {
    /// Each parameter's posterior, with its prior and its mode.
    Density,
    /// Each chain's draws, in order.
    Trace,
    /// The data, the calibrated simulator and the corrected prediction, against each input.
    Fits,
    /// Reality minus the calibrated simulator, against each input.
    Discrepancy,
    /// The draws of parameters against each other.
    Pairs,
    /// The errors of predicting each site from the others, against each input.
    Residuals,
    /// Each observation beside its prediction from the other sites.
    Validation,
    /// A site's surrogate along a calibration input, with its runs and its observations.
    Profile,
    /// The accuracy of each site's surrogate.
    Surrogates,
    /// Where each start of the optimisation ended.
    Optima,
    /// How much each component of several responses holds, and how well it is predicted.
    Basis,
    /// Simulator runs beside their predictions by surrogates that were fitted without them.
    Runs,
    /// Predictions [at given inputs](crate::Plot::at), with their intervals.
    Prediction,
    /// The distribution of [each quantity](crate::Plot::quantities), and the sources of its variance.
    Quantity,
    /// Each input's Sobol indices.
    Sensitivity,
    /// The left-out scores of [several fits](crate::Plot::compare).
    Compare,
    /// The calibration inputs that a [history match](crate::Plot::matching) leaves.
    Match,
    /// Each [group's](crate::Data::with_groups) value of the inputs that vary, beside their population.
    Groups,
}

impl PlotKind {
    const ALL: [Self; 18] = [
        Self::Density,
        Self::Trace,
        Self::Fits,
        Self::Discrepancy,
        Self::Pairs,
        Self::Residuals,
        Self::Validation,
        Self::Profile,
        Self::Surrogates,
        Self::Optima,
        Self::Basis,
        Self::Runs,
        Self::Prediction,
        Self::Quantity,
        Self::Sensitivity,
        Self::Compare,
        Self::Match,
        Self::Groups,
    ];
}

impl fmt::Display for PlotKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for PlotKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|kind| kind.to_string() == name).ok_or_else(|| {
            let names = Self::ALL.map(|kind| kind.to_string()).join(", ");
            Error::Input(format!("there is no plot `{name}`; choose from {names}"))
        })
    }
}
