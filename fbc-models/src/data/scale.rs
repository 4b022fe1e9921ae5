//! The map between one column's units and the model's.

use super::link::Link;

/// The map `(value − offset) / width` of one column, or on a log scale `(log value − offset) / width`. Counts and successes have
/// [scales of their own](crate::NoiseKind) in the logarithm's place.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scale {
    /// The value that becomes 0.
    pub offset: f64,
    /// The difference that becomes 1.
    pub width: f64,
    /// Whether the offset and the width are those of the natural logarithm.
    pub log: bool,
    pub(crate) link: Link,
}

impl Scale {
    pub(crate) const IDENTITY: Self =
        Self { offset: 0.0, width: 1.0, log: false, link: Link::Identity };

    /// A column without spread takes its size as its unit.
    pub(super) fn new(offset: f64, spread: f64, log: bool) -> Self {
        let width = [spread, offset.abs(), 1.0].into_iter().find(|&width| width > 0.0);
        Self { offset, width: width.unwrap_or(1.0), log, link: Link::Identity }
    }

    /// From the user's units to the model's.
    pub fn apply(self, value: f64) -> f64 {
        (self.link.apply(log_if(value, self.log)) - self.offset) / self.width
    }

    /// From the model's units to the user's.
    pub fn invert(self, scaled: f64) -> f64 {
        let value = self.link.invert(self.offset + scaled * self.width);
        if self.log { value.exp() } else { value }
    }

    /// The change in the user's units that a unit of the model's amounts to, at this value.
    pub fn unit_at(self, value: f64) -> f64 {
        self.width * if self.log { value } else { self.link.derivative(value) }
    }

    /// What the offset and the width are of, such as `the logarithm`, unless that is the value itself.
    pub fn transform(self) -> Option<&'static str> {
        match self.link {
            _ if self.log => Some("the logarithm"),
            Link::Root => Some("the square root"),
            Link::Angle => Some("the arcsine root"),
            _ => None,
        }
    }

    /// The same for values that are transformed already.
    pub(crate) fn linear(self) -> Self {
        Self { log: false, link: Link::Identity, ..self }
    }
}

pub(super) fn log_if(value: f64, log: bool) -> f64 {
    if log { value.ln() } else { value }
}
