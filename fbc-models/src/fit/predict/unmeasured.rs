//! Predictions of what the field lacks: the warning `unmeasured`.

use std::collections::BTreeSet;

use fbc_mcmc::Warning;

use super::options::Target;
use crate::data::Output;
use crate::model::Model;

/// The warning for these `outputs`, unless their target is the simulator.
pub(super) fn unmeasured(model: &Model, outputs: &[Output], target: Target) -> Option<Warning> {
    let (data, responses) =
        (model.data(), outputs.iter().map(|output| output.response).collect::<BTreeSet<_>>());
    let lacks =
        |&r: &usize| !data.is_measured(r) && (target == Target::Field || !model.has_bias_in(r));
    let lacking: Vec<usize> =
        responses.into_iter().filter(lacks).filter(|_| !target.is_simulated()).collect();
    let name = |r: usize| data.all_responses()[r].name();
    let of_bias = lacking.iter().find(|&&r| !model.has_bias_in(r)).map(|&r| format!(
        " Nothing is known of its bias, so this is the simulator's value, and the real one may lie well outside the interval. Say how large that bias may be with --bias-sd {}=SD when you calibrate.",
        name(r)
    ));
    let of_noise =
        if target == Target::Field { " Its noise is unknown, and is left out." } else { "" };
    let names: Vec<&str> = lacking.iter().map(|&r| name(r)).collect();
    (!names.is_empty()).then(|| {
        Warning::new(
            "unmeasured",
            format!(
                "The field has no observation of `{}`.{}{of_noise}",
                names.join("` or `"),
                of_bias.unwrap_or_default()
            ),
        )
    })
}
