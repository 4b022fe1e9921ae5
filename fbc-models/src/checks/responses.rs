//! The checks of several responses: each scalar's as if it were alone, and each curve's.

use fbc_core::Result;
use fbc_mcmc::Warning;

use super::chance::{Chance, comparable};
use super::curves::Curve;
use super::subject::{Checks, Rows};
use super::{outliers, smoother};
use crate::data::Data;

impl Checks<'_> {
    pub(super) fn of_each_response(&self) -> Vec<Warning> {
        let (mut all, first) = (Vec::<Warning>::new(), self.data.measured_responses()[0]);
        for (r, response) in self.data.all_responses().iter().enumerate() {
            let Ok(view) = view(self.data, r) else { continue };
            // The inputs' roles are the same for every response.
            let known = if r == first { &view.names()[..1] } else { view.names() };
            let checks = Checks {
                data: &view,
                chance: Chance::new(self.data, r),
                responses: self.responses.clone(),
                settled: [&self.settled, known].concat(),
                locate: Box::new(&self.locate),
                ..*self
            };
            let mut warnings = match response.grid() {
                None => checks.of_scalar(),
                Some(_) => {
                    let (mut warnings, runs, field) = checks
                        .of_inputs(Rows::new(&view, view.sim()), Rows::new(&view, view.field()));
                    let strays = outliers::runs(&runs, &smoother::Layout::new(&runs, &field));
                    let strays: Vec<usize> =
                        strays.into_iter().map(|row| runs.positions[row]).collect();
                    warnings.extend(Curve::new(self, r).warnings(strays));
                    warnings
                }
            };
            warnings.retain(|warning| !all.contains(warning));
            all.extend(warnings);
        }
        all
    }
}

/// One response as scalar data with the same rows. A curve is its mean over the grid.
fn view(data: &Data, r: usize) -> Result<Data> {
    let (response, mut sim) = (&data.all_responses()[r], data.sim().clone());
    sim.set_column(0, &response.outputs().column_mean());
    let observed =
        |row: usize| if data.output(row).response == r { comparable(data, row) } else { f64::NAN };
    let field = data.field().map_with_location(|row, j, x| if j == 0 { observed(row) } else { x });
    // Too few runs to check are refused here.
    let mut view = data.with_tables(response.name(), sim, field)?.with_missing(&[])?;
    if let Some(known) = data.noise_sd().and_then(|sd| view.clone().with_noise_sd(sd).ok()) {
        view = known;
    }
    if data.is_log(response.name()) { view.with_log(response.name()) } else { Ok(view) }
}
