//! Numbers that stand for no value.

use fbc_core::stats::range;

use crate::data::{Data, distinct};

/// Sizes of the usual fill values, of either sign. The last three are netCDF's and the largest floats.
const FILLS: [f64; 20] = [
    999.0,
    999.9,
    999.99,
    999.25,
    9999.0,
    9999.9,
    9999.99,
    99_999.0,
    999_999.0,
    9_999_999.0,
    32_767.0,
    32_768.0,
    1e20,
    1e30,
    1e35,
    1e36,
    1e99,
    9.96921e36,
    f32::MAX as f64,
    f64::MAX,
];

fn is_fill(value: f64) -> bool {
    // The large ones are written with few digits, or have been through single precision.
    let is_close =
        |fill: &f64| (value.abs() / fill - 1.0).abs() < if *fill > 1e9 { 1e-4 } else { 1e-7 };
    FILLS.iter().any(is_close)
}

/// The responses that are a usual fill value, such as −9999 or 1e30, and far from all the others.
/// [`Data::with_missing`] takes them.
pub fn fill_values(data: &Data) -> Vec<f64> {
    let of_response = |r: usize| {
        let rows = (0..data.field().nrows()).filter(|&row| data.output(row).response == r);
        let field: Vec<f64> = rows
            .filter(|&row| data.censoring(row).is_none())
            .map(|row| data.field()[(row, 0)])
            .collect();
        let runs = data.all_responses()[r].outputs().as_slice();
        [fills_among(runs, &field), fills_among(&field, runs)].concat()
    };
    distinct(&(0..data.response_names().len()).flat_map(of_response).collect::<Vec<_>>())
}

/// The fill values among `responses`. Where those are too few to judge by, `others` help.
pub fn fills_among(responses: &[f64], others: &[f64]) -> Vec<f64> {
    let is_plain = |y: &f64| y.is_finite() && !is_fill(*y);
    let mut rest: Vec<f64> = responses.iter().copied().filter(is_plain).collect();
    if rest.len() < 10 {
        rest.extend(others.iter().copied().filter(is_plain));
    }
    let (least, greatest) = range(&rest);
    let is_far = |&y: &f64| {
        // Beside values that are never negative, a negative one stands out sooner.
        let margin = if y < 0.0 && least >= 0.0 { 0.0 } else { greatest - least };
        y < least - margin || y > greatest + margin
    };
    distinct(&responses.iter().copied().filter(|&y| is_fill(y)).filter(is_far).collect::<Vec<_>>())
}
