//! Quantities near one draw, as if they were linear in κ and in the responses.

use fbc_core::Result;
use fbc_core::stats::{mean, range};
use fbc_gp::linalg::Dense;
use nalgebra::DMatrix;

use crate::data::{Output, Points, mean_of};
use crate::fit::predict::joint::Values;
use crate::fit::{Fit, Target};
use crate::model::Model;
use crate::posterior::Owner;
use crate::quantity::{Arguments, Formula, Quantities, Scenario};

/// The most settings that count, and the most points of a curve that have a derivative of their own.
const SETTINGS: usize = 12;
const KNOTS: usize = 60;
/// The steps of a difference on the model's scale. The second is for what changes only in jumps, such as `argmax`.
const STEPS: [f64; 2] = [1e-5, 0.05];

/// Each quantity at each setting, in units that make them comparable.
pub(super) struct Linearised {
    /// The values of reality that they depend on.
    pub(super) inputs: DMatrix<f64>,
    pub(super) outputs: Vec<Output>,
    /// The derivative of each (down) in each of those, and directly in each free calibration input, on the model's scale.
    pub(super) in_values: DMatrix<f64>,
    pub(super) in_kappa: DMatrix<f64>,
    margins: Vec<f64>,
}

impl Linearised {
    pub(super) fn points(&self, model: &Model) -> Points {
        model.study().points(&self.inputs).of_outputs(self.outputs.clone())
    }

    /// The derivative in each direction, given that of each of its values (across), whose last are those in κ.
    pub(super) fn in_directions(&self, jacobian: &Dense) -> DMatrix<f64> {
        let mut all = &self.in_values * DMatrix::from(jacobian).transpose();
        let mut of_kappa = all.columns_range_mut(all.ncols() - self.in_kappa.ncols()..);
        of_kappa += &self.in_kappa;
        all
    }
}

impl Fit {
    /// The quantities at each of the `anchors`, each of which has its own draw of the conditions.
    pub(super) fn linearise(
        &self,
        quantities: &Quantities,
        anchors: &[Vec<f64>],
        seed: u64,
    ) -> Result<Vec<Linearised>> {
        let (model, scenario) = (&self.model, Scenario::new(quantities, self.model.data())?);
        let rows =
            (0..scenario.settings.nrows()).step_by(scenario.settings.nrows().div_ceil(SETTINGS));
        let settings: Vec<Vec<Vec<f64>>> = (0..anchors.len())
            .map(|anchor| rows.clone().map(|row| scenario.setting(row, (seed, anchor))).collect())
            .collect();
        self.check_settings(&scenario, &settings.concat())?;
        if let Some(sites) = model.abilities().only_at {
            let points = model.study().points(&scenario.points(&settings.concat()).0);
            fbc_core::ensure!(
                (0..points.len()).all(|k| sites.site_at(points.x(k)).is_some()),
                "an on-site model can aim only at quantities at its own sites"
            );
        }
        let mut all = self.conditioned(anchors, &[], |conditioned, anchor| {
            let (at, rows, outputs) = scenario.points(&settings[anchor]);
            let values = Values::new(model.study(), &at, (&rows, &outputs), Target::Reality);
            let reality = values.of(&values.realiser(conditioned)?.mean(), None);
            let kappa = model
                .study()
                .unscale(model.parts().block(Owner::Calibration, &model.values(&anchors[anchor])));
            Ok(self.differentiate(&scenario, &settings[anchor], &kappa, (&reality, &outputs)))
        })?;
        fbc_core::ensure!(
            all.iter().any(|anchor| anchor
                .in_values
                .iter()
                .chain(&anchor.in_kappa)
                .any(|&x| x != 0.0)),
            "no small change of the responses or the calibration inputs changes `{}`, so there is nothing to aim at; name what it is made of",
            scenario.names.join("`, `")
        );
        weigh(&mut all, &scenario.formulas);
        Ok(all)
    }

    fn differentiate(
        &self,
        scenario: &Scenario,
        settings: &[Vec<f64>],
        kappa: &[f64],
        (reality, outputs): (&[f64], &[Output]),
    ) -> Linearised {
        let (study, width, count) = (self.model.study(), scenario.width(), scenario.formulas.len());
        let responses = Vec::from_iter(0..width);
        let responses = responses.chunk_by(|&a, &b| outputs[a].response == outputs[b].response);
        let knots: Vec<[usize; 3]> = responses.flat_map(knots).collect();
        let inputs =
            self.model.parameters().iter().filter(|input| input.is_calibration()).enumerate();
        let free: Vec<_> = inputs.filter(|(_, input)| input.fixed().is_none()).collect();
        let mut in_values = DMatrix::zeros(settings.len() * count, settings.len() * knots.len());
        let (mut in_kappa, mut margins) =
            (DMatrix::zeros(in_values.nrows(), free.len()), Vec::new());
        for (k, (row, formula)) in (0..settings.len())
            .flat_map(|row| scenario.formulas.iter().map(move |formula| (row, formula)))
            .enumerate()
        {
            let given = Arguments {
                setting: &settings[row],
                kappa,
                outputs: &reality[row * width..][..width],
            };
            let difference = |step: f64, at: &dyn Fn(f64) -> f64| {
                Some((at(step) - at(-step)) / (2.0 * step)).filter(|x| x.is_finite()).unwrap_or(0.0)
            };
            let of_knot = |&[before, own, after]: &[usize; 3], step: f64| {
                let mut moved = given.outputs.to_vec();
                for j in before..=after {
                    let share = 1.0
                        - j.abs_diff(own) as f64
                            / own.abs_diff(if j < own { before } else { after }).max(1) as f64;
                    let scale = study.scale_of(outputs[row * width + j]);
                    moved[j] = scale.invert(scale.apply(moved[j]) + share * step);
                }
                formula.evaluate(Arguments { outputs: &moved, ..given })[1]
            };
            let at_step = |step: f64| {
                Vec::from_iter(
                    knots.iter().map(|knot| difference(step, &|step| of_knot(knot, step))),
                )
            };
            let derivatives = STEPS
                .into_iter()
                .map(at_step)
                .find(|all| all.iter().any(|&x| x != 0.0))
                .unwrap_or_default();
            derivatives
                .into_iter()
                .enumerate()
                .for_each(|(j, x)| in_values[(k, row * knots.len() + j)] = x);
            for (column, (place, input)) in free.iter().enumerate() {
                in_kappa[(k, column)] = difference(STEPS[0], &|step| {
                    let mut moved = kappa.to_vec();
                    moved[*place] = input.scale.invert(input.scale.apply(kappa[*place]) + step);
                    formula.evaluate(Arguments { kappa: &moved, ..given })[1]
                });
            }
            margins.push(formula.evaluate(given)[1]);
        }
        // One value stays, so that there always is a point.
        let mut needed: Vec<usize> =
            (0..in_values.ncols()).filter(|&j| in_values.column(j).amax() > 0.0).collect();
        needed.extend((needed.is_empty() && width > 0).then_some(0));

        Linearised {
            inputs: DMatrix::from_fn(needed.len(), scenario.experimental, |i, k| {
                settings[needed[i] / knots.len()][k]
            }),
            outputs: needed
                .iter()
                .map(|&j| outputs[j / knots.len() * width + knots[j % knots.len()][1]])
                .collect(),
            in_values: in_values.select_columns(&needed),
            in_kappa,
            margins,
        }
    }
}

/// The points of a `curve` between which its changes are taken as straight, each between the one before and the one after it.
fn knots(curve: &[usize]) -> impl Iterator<Item = [usize; 3]> {
    let last = curve.len().min(KNOTS) - 1;
    let point = move |k: usize| curve[k.min(last) * (curve.len() - 1) / last.max(1)];
    (0..=last).map(move |k| [k.saturating_sub(1), k, k + 1].map(point))
}

/// Divides each quantity by its spread over the anchors. A comparison also counts for less where it is far from changing.
fn weigh(all: &mut [Linearised], formulas: &[Formula]) {
    for (k, formula) in formulas.iter().enumerate() {
        let rows = (k..all[0].margins.len()).step_by(formulas.len());
        let squares = |row: usize| {
            let margins: Vec<f64> =
                all.iter().map(|anchor| anchor.margins[row]).filter(|x| x.is_finite()).collect();
            let centre = mean(&margins);
            margins.into_iter().map(move |x| (x - centre).powi(2))
        };
        let sizes = Vec::from_iter(
            all.iter().flat_map(|anchor| rows.clone().map(|row| anchor.in_values.row(row).amax())),
        );
        let spread = [mean_of(rows.clone().flat_map(squares)).sqrt(), range(&sizes).1]
            .into_iter()
            .find(|&x| x > 0.0)
            .unwrap_or(1.0);
        for anchor in &mut *all {
            for row in rows.clone() {
                let distance = if formula.is_probability() {
                    (anchor.margins[row] / spread).abs().min(1e6)
                } else {
                    0.0
                };
                let weight = (spread * distance.hypot(1.0)).recip();
                anchor.in_values.row_mut(row).scale_mut(weight);
                anchor.in_kappa.row_mut(row).scale_mut(weight);
            }
        }
    }
}
