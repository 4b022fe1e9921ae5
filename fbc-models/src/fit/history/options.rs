//! How a history match judges.

/// The settings of a [history match](crate::Model::history_match).
#[derive(Clone, Debug)]
#[must_use]
pub struct MatchOptions {
    pub(super) tolerances: Vec<(String, f64)>,
    pub(super) cutoff: f64,
    pub(super) runs: Option<usize>,
    pub(super) seed: u64,
}

impl Default for MatchOptions {
    fn default() -> Self {
        Self { tolerances: Vec::new(), cutoff: 3.0, runs: None, seed: 1 }
    }
}

impl MatchOptions {
    /// The sd by which the best simulator may still miss reality in this response, in its units. The default is the size of the
    /// model's bias, and so 0 without one.
    pub fn tolerance(mut self, response: &str, sd: f64) -> Self {
        self.tolerances.push((response.into(), sd));
        self
    }

    /// The implausibility beyond which an input is ruled out. The default is 3.
    pub fn cutoff(self, cutoff: f64) -> Self {
        Self { cutoff, ..self }
    }

    /// How many runs to propose. The default is ten for each input.
    pub fn runs(self, runs: usize) -> Self {
        Self { runs: Some(runs), ..self }
    }

    /// The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}
