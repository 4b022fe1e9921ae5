//! The scale on which a surrogate and a bias act, where a response has bounds that its runs may reach.

use std::f64::consts::FRAC_PI_2;

/// About how far inside a bound the map back lands from the bound itself, on the link's scale. Beyond it the map goes on
/// approaching the bound, so that an observation there keeps a density and a gradient.
const OF_ROOT: f64 = 1e-4;
const OF_VALUE: f64 = 1e-8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Link {
    #[default]
    Identity,
    /// The square root of a mean count.
    Root,
    /// The arcsine of the square root of a chance.
    Angle,
    /// A mean count and a chance as they are, where averages over windows need that.
    Count,
    Chance,
}

/// A smooth `max(x, 0)`.
fn rectified(x: f64, softness: f64) -> f64 {
    let root = (x * x + 4.0 * softness * softness).sqrt();
    if x > 0.0 { 0.5 * (x + root) } else { 2.0 * softness * softness / (root - x) }
}

/// A smooth `x` within 0 and `upper`.
fn confined(x: f64, upper: f64, softness: f64) -> f64 {
    if x < 0.5 * upper { rectified(x, softness) } else { upper - rectified(upper - x, softness) }
}

impl Link {
    pub(super) fn apply(self, value: f64) -> f64 {
        match self {
            Self::Root => value.clamp(0.0, f64::INFINITY).sqrt(),
            Self::Angle => value.clamp(0.0, 1.0).sqrt().asin(),
            Self::Identity | Self::Count | Self::Chance => value,
        }
    }

    pub(super) fn invert(self, linked: f64) -> f64 {
        match self {
            Self::Identity => linked,
            Self::Root => rectified(linked, OF_ROOT).powi(2),
            Self::Angle => {
                confined(linked, FRAC_PI_2, OF_ROOT).sin().powi(2).min(1.0 - f64::EPSILON)
            }
            Self::Count => rectified(linked, OF_VALUE),
            Self::Chance => confined(linked, 1.0, OF_VALUE).min(1.0 - f64::EPSILON),
        }
    }

    /// The derivative of the value in the linked one.
    pub(super) fn derivative(self, value: f64) -> f64 {
        match self {
            Self::Root => 2.0 * value.max(OF_VALUE).sqrt(),
            Self::Angle => 2.0 * (value * (1.0 - value)).max(OF_VALUE).sqrt(),
            Self::Identity | Self::Count | Self::Chance => 1.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_takes_its_bounds_and_never_gives_them() {
        for link in [Link::Root, Link::Angle, Link::Count, Link::Chance] {
            for value in [0.0, 1e-3, 0.4, 1.0] {
                assert!((link.invert(link.apply(value)) - value).abs() < 3e-8, "{link:?} {value}");
            }
            assert!(link.invert(-50.0) > 0.0 && link.invert(-50.0) < link.invert(-49.0));
            let slope = (link.invert(link.apply(0.3) + 1e-6) - link.invert(link.apply(0.3))) / 1e-6;
            assert!((slope - link.derivative(0.3)).abs() < 1e-5, "{link:?}");
        }
        assert!(Link::Angle.invert(9.0) < 1.0 && Link::Chance.invert(9.0) < 1.0);
        assert!(Link::Root.apply(f64::NAN).is_nan() && Link::Angle.apply(f64::NAN).is_nan());
    }
}
