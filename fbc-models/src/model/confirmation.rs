//! What a campaign's fresh runs showed of a model.

use serde::{Deserialize, Serialize};

/// Whether the simulator itself has confirmed a posterior. A [`Planner`](crate::Planner) finds that out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Confirmation {
    /// All the campaign's runs, failed ones included.
    pub runs: usize,
    /// The runs from the posterior that were predicted before they were made, and that the answer rests on.
    pub fresh: usize,
    /// The root mean square of their log importance weights, if there were any. It is about the most that reweighting by them
    /// could move an input's mean, in posterior sd.
    pub error: Option<f64>,
    /// Why the answer is not confirmed, and what is left to do. It is `None` if it is confirmed.
    pub doubt: Option<String>,
}

impl Confirmation {
    /// Whether no doubt is left.
    pub fn is_confirmed(&self) -> bool {
        self.doubt.is_none()
    }
}
