//! Proptest strategies for priors.

use proptest::prelude::*;

use crate::Support;
use crate::prior::PriorSpec;

/// Proper built-in priors of every family, a third of them truncated. Call
/// [`PriorSpec::build`] for the prior itself.
pub fn priors() -> impl Strategy<Value = PriorSpec> {
    let located = (prop::sample::select(&["gaussian", "logistic"][..]), -50.0..50.0, 0.01..20.0);
    let shaped = (
        prop::sample::select(&["gamma", "inversegamma", "beta", "betashift", "logbeta"][..]),
        0.5..12.0,
        0.5..12.0,
    );
    let whole = prop_oneof![
        2 => located.prop_map(|(family, p1, p2)| PriorSpec::new(family, &[p1, p2])),
        5 => shaped.prop_map(|(family, p1, p2)| PriorSpec::new(family, &[p1, p2])),
        1 => (-15.0..5.0, 0.1..4.0).prop_map(|(p1, p2)| PriorSpec::new("lognormal", &[p1, p2])),
        1 => (-9.0..9.0, 0.1..9.0).prop_map(|(lower, width)| PriorSpec::new("uniform", &[lower, lower + width])),
        1 => (1e-9..9.0, 1.5..1e6).prop_map(|(lower, ratio)| PriorSpec::new("loguniform", &[lower, lower * ratio])),
        1 => (0.01..50.0).prop_map(|rate| PriorSpec::new("exponential", &[rate])),
    ];
    (whole, 0..6).prop_map(|(spec, cut)| {
        let centre = spec.build().map_or(0.0, |prior| prior.start());
        let truncation = match cut {
            0 => Support::closed(centre, f64::INFINITY),
            1 => Support::closed(centre - 1.0, centre),
            _ => Support::REAL,
        };
        PriorSpec { truncation, ..spec }
    })
}
