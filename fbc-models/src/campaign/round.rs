//! What is kept of one fit and its batch, until the runs come back.

use serde::{Deserialize, Serialize};

use crate::data::Ellipsoid;

/// Why a run was chosen. The numbers are places in the round's `sample`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Aim {
    /// It is that draw from the posterior.
    Draw(usize),
    /// It is that draw, which lies furthest out.
    Extreme(usize),
    /// It is that draw, moved toward the tails.
    Tail(usize),
    /// It is that draw, at a setting of the quantities.
    Quantity(usize),
    /// It looks elsewhere in the range.
    Elsewhere,
}

/// The runs that a surrogate is fitted to, and what its calibration inputs are kept in: bounds in the user's units, and an ellipsoid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Region {
    pub(super) runs: Vec<usize>,
    pub(super) bounds: Vec<(f64, f64)>,
    pub(super) ellipsoid: Option<Ellipsoid>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Round {
    pub(super) region: Region,
    /// Draws from its posterior, and the mean of their log densities.
    pub(super) sample: Vec<Vec<f64>>,
    pub(super) level: f64,
    /// The row of the batch's first run, and the aim of each.
    pub(super) start: usize,
    pub(super) aims: Vec<Aim>,
    /// The log weights of the fresh runs that have passed since the last one that did not.
    pub(super) passed: Vec<f64>,
    /// The share of the draws that could not be tried, as their nearest run has failed.
    pub(super) untried: f64,
    /// The description of any quantities that it was to confirm.
    #[serde(default)]
    pub(super) goal: Option<String>,
    /// With quantities to confirm: each one's sd at each setting, and the errors that have passed since the last that did not.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) spreads: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) passed_quantities: Vec<f64>,
}
