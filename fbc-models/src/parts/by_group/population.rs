//! The distribution that the groups' values of an input come from.

use fbc_core::internal::{LN_2PI, gaussian};
use fbc_core::prior::{LogNormal, Uniform};
use fbc_core::{Result, Support, stream};

use crate::data::{CENTRE, Scale, Study};
use crate::parts::{Declaration, JointPrior, Role};

pub(crate) fn logit(share: f64) -> f64 {
    (share / (1.0 - share)).ln()
}

pub(crate) fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// Gaussian on the logit of the input's scaled range. Its arguments are the spread, each member, and the centre.
pub(crate) struct Population {
    column: String,
    scale: Scale,
    parameters: Vec<Declaration>,
}

impl Population {
    /// Of this calibration input, counted from 0.
    pub(crate) fn new(study: &Study, k: usize) -> Result<Self> {
        let (data, number) = (study.data(), k + 1);
        let (input, even) = (data.experimental().len() + k, Uniform::new(0.0, 1.0)?);
        let spread = Declaration::new(
            &format!("spread{number}"),
            Support::POSITIVE,
            LogNormal::new(-1.0, 1.0)?,
        )
        .in_class("spread");
        let member = |name: &String| {
            Declaration::new(&format!("kappa{number}[{name}]"), Support::UNIT, even)
                .in_class("member")
                .with_role(Role::Latent)
        };
        let all = [spread].into_iter().chain(data.groups().iter().map(member));
        Ok(Self {
            column: data.inputs()[input].clone(),
            scale: study.scaling().inputs[input],
            parameters: all
                .map(|declared| Declaration { input: Some(input), ..declared })
                .collect(),
        })
    }

    /// The scaled value of a `group`, given the scaled `centre` and its `own` parameters. A new member's is random, and the same
    /// for as long as those are.
    pub(crate) fn member(centre: f64, own: &[f64], group: Option<usize>) -> f64 {
        let (spread, members) = (own[0], &own[1..]);
        match group.unwrap_or(members.len()) {
            CENTRE => centre,
            known if known < members.len() => members[known],
            new => {
                let z = gaussian(&mut stream(
                    spread.to_bits() ^ members[0].to_bits().rotate_left(29),
                    new as u64,
                ));
                logistic(logit(centre) + spread * z)
            }
        }
    }

    /// The log density of a member, given it and the centre on the model's scale.
    pub(crate) fn log_density_of(member: f64, centre: f64, spread: f64) -> f64 {
        let z = (logit(member) - logit(centre)) / spread;
        let value = -0.5 * (LN_2PI + z * z) - (spread * member * (1.0 - member)).ln();
        if value.is_nan() { f64::NEG_INFINITY } else { value }
    }
}

impl JointPrior for Population {
    fn reads(&self) -> Vec<String> {
        vec![self.column.clone()]
    }

    fn log_density(&self, arguments: &[f64]) -> f64 {
        let [spread, members @ .., centre] = arguments else { return f64::NAN };
        let centre = self.scale.apply(*centre);
        members.iter().map(|&x| Self::log_density_of(self.scale.apply(x), centre, *spread)).sum()
    }

    fn parameters(&self) -> Vec<Declaration> {
        self.parameters.clone()
    }

    fn gradient(&self, arguments: &[f64]) -> Option<Vec<f64>> {
        let [spread, members @ .., centre] = arguments else { return None };
        let in_units = |x: f64, share: f64| (share * (1.0 - share) * self.scale.unit_at(x)).recip();
        let (middle, mut gradient, mut in_centre) = (self.scale.apply(*centre), vec![0.0], 0.0);
        for &x in members {
            let share = self.scale.apply(x);
            let z = (logit(share) - logit(middle)) / spread;
            gradient[0] += (z * z - 1.0) / spread;
            gradient.push((2.0 * share - 1.0 - z / spread) * in_units(x, share));
            in_centre += z / spread;
        }
        gradient.push(in_centre * in_units(*centre, middle));
        Some(gradient)
    }

    fn name(&self) -> &str {
        "a population"
    }
}
