//! One response's share of a study.

use std::sync::Arc;

use fbc_core::Result;

use crate::data::{Points, Study};
use crate::parts::Declaration;

pub(crate) struct View {
    pub(crate) study: Study,
    /// The whole study's site for each of its own, and likewise for its observations.
    pub(crate) sites: Vec<usize>,
    pub(super) observations: Vec<usize>,
    pub(crate) response: usize,
    /// How many experimental inputs, and how many in all, the whole study has.
    inputs: (usize, usize),
}

impl View {
    /// One for each response.
    pub(crate) fn all(whole: &Study) -> Result<Arc<[Self]>> {
        let (data, all) = (whole.data(), whole.observations());
        let view = |response: usize| {
            let study = whole.of_response(response)?;
            let observations: Vec<usize> =
                whole.observations_of(response).map(|(j, _)| j).collect();
            let mut sites = vec![0; study.sites().len()];
            for (seen, &j) in study.observations().iter().zip(&observations) {
                sites[seen.site] = all[j].site;
            }
            Ok(Self {
                study,
                sites,
                observations,
                response,
                inputs: (data.experimental().len(), data.inputs().len()),
            })
        };
        (0..data.all_responses().len()).map(view).collect()
    }

    pub(crate) fn is_curve(&self) -> bool {
        self.study.data().experimental().len() > self.inputs.0
    }

    pub(super) fn lift_all(&self, declared: Vec<Declaration>) -> impl Iterator<Item = Declaration> {
        declared.into_iter().map(|declared| self.lift(declared))
    }

    /// A parameter of its part, as the whole model has it. There a curve's index comes after all inputs.
    fn lift(&self, declared: Declaration) -> Declaration {
        let (p, all) = self.inputs;
        let input = declared.input.map(|k| match k {
            _ if !self.is_curve() || k < p => k,
            _ if k == p => all,
            _ => k - 1,
        });
        Declaration { input, ..declared.in_group(self.response) }
    }

    /// Which of the `points` are of its response, and those as its study has them.
    pub(super) fn share_of(&self, points: &Points) -> (Vec<usize>, Points) {
        let rows: Vec<usize> =
            (0..points.len()).filter(|&i| points.outputs()[i].response == self.response).collect();
        let adopted = self.study.adopt(points, &rows).joint(points.are_joint);
        (rows, adopted)
    }
}
