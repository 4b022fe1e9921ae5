//! Predicts observations from the others, in closed form. The parameters are not refitted.

use std::sync::PoisonError;

use fbc_core::Result;

use super::validation::{LeftOut, Validation, Value};
use crate::data::Study;
use crate::fit::predict::mixture::check_level;
use crate::fit::predict::points::ByDraw;
use crate::fit::{Fit, Method, PredictOptions};
use crate::work::Stage;

/// The stretches that a lone curve is cut into.
const STRETCHES: usize = 10;

impl Fit {
    /// Predicts each observation with its site left out, replicates and all. Several responses at one
    /// site are left out [in other ways](LeftOut).
    pub fn validate(&self) -> Result<Validation> {
        self.validate_with(&PredictOptions::default())
    }

    /// [`validate`](Self::validate) with another method, level or number of draws. For a fit that has
    /// an optimum, [`Method::Map`] validates there.
    pub fn validate_with(&self, options: &PredictOptions) -> Result<Validation> {
        check_level(options.level)?;
        let key = (options.method, options.draws, options.level);
        let latest = || self.validation.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = latest().as_ref().filter(|known| known.0 == key) {
            return Ok(known.clone());
        }
        let validation = self.leave_out(options)?;
        *latest() = Some((key, validation.clone()));
        Ok(validation)
    }

    fn leave_out(&self, options: &PredictOptions) -> Result<Validation> {
        let study = self.model.study();
        let points = match self.optimum().filter(|_| options.method == Method::Map) {
            Some(optimum) => vec![optimum],
            None => self.points(options.method, options.draws)?,
        };
        let (left_out, groups) = groups(study);
        let meter = self.meter(Stage::Predictions, points.len());
        let by_draw = self.conditioned(&points, &[], |conditioned, _| {
            meter.tick()?;
            conditioned.leave_out(&groups)
        });
        let by_draw = ByDraw(by_draw?);
        let (data, field) = (study.data(), study.data().field());
        let rows = study.observations().iter().map(|seen| seen.row);
        let values: Vec<Value> = rows.map(|row| (row, data.output(row), field[(row, 0)])).collect();
        let mixture = |k: usize| by_draw.mixture(k, 0.0);
        let count = groups.len();
        Ok(Validation::new((study, field), &values, mixture, options.level, (left_out, count)))
    }
}

/// The study's sites that are left out together, each group in rising order.
fn groups(study: &Study) -> (LeftOut, Vec<Vec<usize>>) {
    let (sites, measured) = (study.sites(), study.data().measured_responses());
    let (inputs, sets) = sites.distinct(study.scaling());
    let (left_out, count, numbers) = match measured.len() {
        _ if inputs.len() > 1 || sites.len() == 1 => (LeftOut::Site, inputs.len(), sets),
        1 => {
            let index = |i: usize| sites.outputs()[i].index.unwrap_or_default();
            let count = STRETCHES.min(sites.len());
            let (mut order, mut numbers) = ((0..sites.len()).collect::<Vec<_>>(), sets);
            order.sort_by(|&a, &b| index(a).total_cmp(&index(b)));
            for (rank, i) in order.into_iter().enumerate() {
                numbers[i] = rank * count / sites.len();
            }
            (LeftOut::Stretch, count, numbers)
        }
        count => (
            LeftOut::Response,
            count,
            sites
                .outputs()
                .iter()
                .map(|at| measured.partition_point(|&r| r < at.response))
                .collect(),
        ),
    };
    let mut groups = vec![Vec::new(); count];
    numbers.into_iter().enumerate().for_each(|(site, group)| groups[group].push(site));
    (left_out, groups)
}
