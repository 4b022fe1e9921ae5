//! An axis: its range, and where its ticks go.

use super::text::{Markup, TICK, escape, fitted, power, shortened, width};

/// The share of the data's range that is left free at each end.
const PADDING: f64 = 0.05;
/// The room for the name of a slot.
const NAME: f64 = 140.0;
const MOST_NAMES: usize = 24;

/// An axis that grows to hold what is drawn.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(super) label: String,
    log: bool,
    whole: bool,
    /// Ticks to use in place of round numbers.
    named: Option<Vec<(f64, String)>>,
    /// Of what it holds, after any logarithm. NaN while it is empty.
    extent: (f64, f64),
    padding: (f64, f64),
}

/// A tick, at a share of the axis's length.
pub(super) struct Tick {
    pub(super) at: f64,
    pub(super) markup: Markup,
    pub(super) width: f64,
}

impl Tick {
    fn plain(at: f64, text: &str) -> Self {
        Self { at, width: width(text, TICK), markup: escape(text) }
    }

    fn number(at: f64, digits: &str) -> Self {
        Self::plain(at, &digits.replace('-', "−"))
    }
}

impl Axis {
    pub(crate) fn new(label: impl Into<String>) -> Self {
        let (extent, padding) = ((f64::NAN, f64::NAN), (PADDING, PADDING));
        Self { label: label.into(), log: false, whole: false, named: None, extent, padding }
    }

    /// An axis with ticks at positive whole numbers only.
    pub(crate) fn counting(label: &str) -> Self {
        Self { whole: true, ..Self::new(label) }
    }

    /// An axis from zero, without ticks or a label.
    pub(crate) fn bare() -> Self {
        Self { named: Some(Vec::new()), ..Self::new("").grounded() }
    }

    /// An axis with a slot of width 1 around each of 0, 1, …, under these names.
    pub(crate) fn slots(label: &str, names: Vec<String>) -> Self {
        let extent = (-0.5, names.len() as f64 - 0.5);
        let named = Some((0..).map(f64::from).zip(names).collect());
        Self { named, extent, ..Self::new(label).tight() }
    }

    pub(crate) fn log(self, log: bool) -> Self {
        Self { log, ..self }
    }

    /// Ends where the data end.
    pub(crate) fn tight(self) -> Self {
        Self { padding: (0.0, 0.0), ..self }
    }

    /// Starts at exactly zero.
    pub(crate) fn grounded(self) -> Self {
        Self { extent: (0.0, 0.0), padding: (0.0, 1.5 * PADDING), ..self }
    }

    pub(crate) fn include(&mut self, value: f64) {
        let value = self.transform(value);
        if value.is_finite() {
            self.extent = (self.extent.0.min(value), self.extent.1.max(value));
        }
    }

    pub(crate) fn including(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().for_each(|value| self.include(value));
        self
    }

    /// Grows to hold all that `other` holds.
    pub(crate) fn cover(&mut self, other: &Self) {
        self.extent = (self.extent.0.min(other.extent.0), self.extent.1.max(other.extent.1));
    }

    fn transform(&self, value: f64) -> f64 {
        if self.log && value.is_finite() { value.log10() } else { value }
    }

    fn limits(&self) -> (f64, f64) {
        let (lower, upper) = self.extent;
        let (span, size) = (upper - lower, lower.abs().max(upper.abs()));
        if !(1.2 * span).is_finite() || size < 1e-300 {
            (if self.padding.0 == 0.0 { 0.0 } else { -1.0 }, 1.0)
        } else if span > 1e-12 * size {
            (lower - self.padding.0 * span, upper + self.padding.1 * span)
        } else {
            let half = if self.log || self.whole { 0.6 } else { 0.1 * size };
            (lower - half, upper + half)
        }
    }

    /// Where a value lies, from 0 at one end to 1 at the other. The infinities lie at the ends.
    pub(super) fn share(&self, value: f64) -> f64 {
        let (lower, upper) = self.limits();
        let share = (self.transform(value) - lower) / (upper - lower);
        if value.is_finite() { share.clamp(-10.0, 10.0) } else { share.clamp(0.0, 1.0) }
    }

    /// Where its slots meet.
    pub(super) fn dividers(&self) -> impl Iterator<Item = f64> {
        self.named.iter().flatten().skip(1).map(|slot| slot.0 - 0.5)
    }

    /// The ticks and the label's markup, for an axis of this length. Ticks of a `level` axis leave
    /// room for their labels' widths.
    pub(super) fn annotate(&self, length: f64, level: bool) -> (Vec<Tick>, Markup) {
        let roomy = |ticks: &[Tick]| {
            ticks.windows(2).all(|pair| {
                let needed = if level { 0.5 * (pair[0].width + pair[1].width) + 9.0 } else { 17.0 };
                (pair[1].at - pair[0].at) * length >= needed
            })
        };
        let (lower, upper) = self.limits();
        let usual = (length / if level { 42.0 } else { 30.0 }).clamp(4.0, 8.0) as usize;
        // Names have no order to go by, so as many are shown as there is room for.
        let usual = usual.max(self.named.as_ref().map_or(0, Vec::len).min(MOST_NAMES));
        let attempt = |most: usize| match (&self.named, self.log) {
            (Some(named), _) => {
                let kept = named.iter().step_by(named.len().div_ceil(most + 1).max(1));
                let tick = |(at, name): &(f64, String)| {
                    Tick::plain(self.share(*at), &shortened(name, NAME))
                };
                (kept.map(tick).collect(), 0)
            }
            (None, true) if upper - lower > 0.9 => (self.decades(most), 0),
            (None, true) => self.steps((10_f64.powf(lower), 10_f64.powf(upper)), most),
            (None, false) => self.steps((lower, upper), most),
        };
        // Coarser steps can leave a single tick, which gives no scale.
        let outermost = || {
            let (mut ticks, exponent) = attempt(usual);
            if ticks.len() > 2 {
                ticks.drain(1..ticks.len() - 1);
            }
            ticks.truncate(if roomy(&ticks) { 2 } else { 1 });
            (ticks, exponent)
        };
        let (ticks, exponent) = (2..=usual)
            .rev()
            .map(attempt)
            .find(|(ticks, _)| ticks.len() > 1 && roomy(ticks))
            .unwrap_or_else(outermost);
        let label = match exponent {
            0 => fitted(&self.label, length + 10.0),
            _ => fitted(&self.label, length - 35.0).then(&power(" (×", exponent, ")")),
        };
        (ticks, label)
    }

    /// At most `most + 1` round values, and the power of ten that their labels leave out.
    fn steps(&self, (lower, upper): (f64, f64), most: usize) -> (Vec<Tick>, i32) {
        let least = ((upper - lower) / (most as f64 + 0.9)).max(f64::from(self.whole));
        if !least.is_normal() {
            return (Vec::new(), 0);
        }
        let place = least.log10().floor() as i32;
        let unit = 10_f64.powi(place);
        let (step, place) = ([1.0, 2.0, 5.0].iter().map(|multiple| multiple * unit))
            .find(|&step| step >= least)
            .map_or((10.0 * unit, place + 1), |step| (step, place));
        let magnitude = lower.abs().max(upper.abs()).log10().floor() as i32;
        let exponent = if (-3..5).contains(&magnitude) { 0 } else { magnitude };
        let tick = |index: i64| {
            let (value, decimals) = (index as f64 * step, (exponent - place).max(0) as usize);
            let shown = value / 10_f64.powi(exponent);
            Tick::number(self.share(value), &format!("{shown:.decimals$}"))
        };
        let indices = (lower / step - 1e-9).ceil() as i64..=(upper / step + 1e-9).floor() as i64;
        let indices = indices.filter(|&index| index > 0 || !self.whole);
        (indices.take(most + 2).map(tick).collect(), exponent)
    }

    /// Powers of ten, with values between them while there are few.
    fn decades(&self, most: usize) -> Vec<Tick> {
        let (lower, upper) = self.limits();
        let per_tick = (upper - lower) / most as f64;
        let multiples: &[f64] = match per_tick {
            ..0.34 => &[1.0, 2.0, 5.0],
            ..0.55 => &[1.0, 3.0],
            _ => &[1.0],
        };
        let stride = (0.85 * per_tick).ceil().max(1.0) as i32;
        let mut ticks = Vec::new();
        for exponent in (lower.floor() as i32..=upper as i32).filter(|e| e % stride == 0) {
            for multiple in multiples {
                let value = multiple * 10_f64.powi(exponent);
                let (at, decimals) = (self.share(value), (-exponent).max(0) as usize);
                let factor = if *multiple > 1.0 { format!("{multiple}×") } else { String::new() };
                ticks.push(match lower > -4.0 && upper < 5.0 {
                    true => Tick::number(at, &format!("{value:.decimals$}")),
                    false => Tick {
                        at,
                        width: width(&format!("{factor}10{exponent}"), TICK),
                        markup: power(&factor, exponent, ""),
                    },
                });
            }
        }
        ticks.retain(|tick| (0.0..=1.0).contains(&tick.at));
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    fn labels(axis: Axis, lower: f64, upper: f64) -> (Vec<String>, String) {
        let (ticks, label) = axis.including([lower, upper]).annotate(220.0, true);
        assert!(ticks.iter().all(|tick| (-1e-6..1.000_001).contains(&tick.at)), "{lower} {upper}");
        (ticks.into_iter().map(|tick| tick.markup.to_string()).collect(), label.to_string())
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::new("x"), -0.21, 0.45).0, ["−0.2", "0.0", "0.2", "0.4"]);
        assert_eq!(labels(Axis::new("x").log(true), 0.01, 10.0).0, ["0.01", "0.1", "1", "10"]);
        assert_eq!(labels(Axis::counting("site"), 1.0, 2.0).0, ["1", "2"]);
        let (ticks, label) = labels(Axis::new("x"), 1e-6, 4e-6);
        assert!(ticks == ["1", "2", "3", "4"] && label.contains(">−6<"));
    }

    #[test]
    fn a_short_axis_keeps_two_ticks() {
        for upper in (1..100).map(|i| 0.3 + f64::from(i) * 1e-4) {
            let axis = Axis::new("x").including([0.2957, upper]);
            assert!(axis.annotate(120.0, true).0.len() > 1, "{upper}");
        }
    }

    #[test]
    fn any_range_has_distinct_ticks_on_the_axis() {
        let ends = [f64::NAN, f64::MIN, -1.0, 0.0, 5e-324, 1e-200, 1.9999, 2.0, 1e15, f64::MAX];
        for (lower, upper) in ends.iter().flat_map(|&a| ends.map(|b| (a, b))) {
            for log in [false, true] {
                let (ticks, _) = labels(Axis::new("x").log(log), lower, upper);
                assert!(ticks.windows(2).all(|pair| pair[0] != pair[1]), "{ticks:?}");
            }
        }
    }
}
