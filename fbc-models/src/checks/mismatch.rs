//! Observations that no run comes near: the warning `mismatch`.

use fbc_core::stats::{range, sd};
use fbc_core::text::significant;
use fbc_mcmc::Warning;

use super::comparison::Comparison;
use super::subject::{Checks, Rows};
use crate::data::median_of;

/// Conversions between common units, beside the powers of ten.
const FACTORS: [f64; 8] = [60.0, 3600.0, 86_400.0, 25.4, 2.54, 3.280_84, 2.204_62, 14.503_8];
pub(super) const KELVIN: f64 = 273.15;

/// The factors between common units, either way, and the opposite sign.
pub(super) fn usual_factors() -> Vec<f64> {
    let powers = (1..=12).map(|power| 10_f64.powi(power)).chain(FACTORS);
    powers.flat_map(|factor| [factor, factor.recip()]).chain([-1.0]).collect()
}

pub(super) fn warning(
    checks: &Checks<'_>,
    runs: &Rows,
    field: &Rows,
    comparison: &Comparison,
) -> Option<Warning> {
    let data = checks.data;
    let responses: Vec<f64> = runs.positions.iter().map(|&row| data.sim()[(row, 0)]).collect();
    let (least, greatest) = range(&responses);
    // Where the response spans decades, its sd is no measure of what the sites see.
    let spread = sd(&responses).min(2.0 * robust_size(&comparison.simulated.concat()));
    let misfit = comparison.least_error(|y| y);
    if misfit < 0.7 * spread {
        return None;
    }
    let usual = usual_factors();
    let factor = comparison.explain(|y, m| y / m, |y, factor| y / factor, &usual, 0.1 * spread);
    let offset =
        comparison.explain(|y, m| y - m, |y, offset| y - offset, &[KELVIN, -KELVIN], 0.1 * spread);

    let (lowest, highest) = range(&comparison.observed);
    let reach = (highest - lowest).clamp(1.5 * (greatest - least), 8.0 * (greatest - least));
    let is_far = |y: &&f64| (**y - y.clamp(least, greatest)).abs() > reach;
    let are_far = 2 * comparison.observed.iter().filter(is_far).count() > comparison.observed.len();
    let explains = |error: f64| error < (misfit / 5.0).min(spread);
    // Any large factor brings observations near a simulator that is near 0, and explains nothing.
    let is_scaled = factor.1
        < (0.3 * robust_size(&comparison.observed) / factor.0.abs())
            .min(misfit / 2.0)
            .min(2.0 * spread);
    let sizes: Vec<f64> = comparison.simulated.iter().map(|column| robust_size(column)).collect();
    let are_tiny = 30.0 * lowest.abs().max(highest.abs()) < range(&sizes).0;
    // A bias can be as large as the response, so one that is nearer must look like a change of unit.
    let size = factor.0.abs().max(factor.0.abs().recip());
    let is_unit = is_scaled
        && explains(factor.1)
        && factor.1 < 0.5 * offset.1
        && match factor.0 < 0.0 {
            true => factor.0 == -1.0 && data.sites() >= 5,
            false => {
                comparison.share_outside() > 0.7
                    && (size > 8.0 || (size > 2.2 && factor.1 < misfit / 10.0))
            }
        };
    let is_offset =
        explains(offset.1) && offset.0.abs() == KELVIN && comparison.share_outside() > 0.7;
    if !(are_far || are_tiny || is_unit || is_offset) {
        return None;
    }
    let is_round = usual.contains(&factor.0) && offset.0.abs() != KELVIN;
    let cause = match (is_scaled, explains(offset.1)) {
        (true, _) if factor.0 == -1.0 && (is_round || factor.1 < offset.1) => {
            "The opposite sign would explain it".to_owned()
        }
        (true, _) if offset.0.abs() != KELVIN && (is_round || factor.1 < offset.1) => {
            format!(
                "A factor of about {} would explain it, as between two units",
                significant(factor.0, 3)
            )
        }
        (_, true) if offset.0.abs() == KELVIN => {
            format!("An offset of {} would explain it, as between °C and K", offset.0)
        }
        (_, true) => format!("An offset of about {} would explain it", significant(offset.0, 3)),
        _ => "No single factor or offset explains it".to_owned(),
    };
    let observed =
        range(&field.positions.iter().map(|&row| data.observed_value(row)).collect::<Vec<_>>());
    Some(message(data.response(), observed, (least, greatest), &cause))
}

/// The warning, from the ranges of the field and of the runs.
pub(super) fn message(name: &str, field: (f64, f64), runs: (f64, f64), cause: &str) -> Warning {
    let [low, high, least, greatest] =
        [field.0, field.1, runs.0, runs.1].map(|y| significant(y, 4));
    Warning::new(
        "mismatch",
        format!(
            "No run comes near the observations: `{name}` is {low} to {high} in the field, and {least} to {greatest} in the runs. {cause}. Check that both tables hold the same quantity in the same unit."
        ),
    )
}

/// The median size of the values.
fn robust_size(values: &[f64]) -> f64 {
    median_of(values.iter().map(|x| x.abs()))
}
