//! Physical simulators, each of which gives a curve. Their inputs span 0 to 1.

use fbc::stats::gaussian_cdf;

pub struct Physics {
    pub name: &'static str,
    pub inputs: usize,
    pub run: fn(&[f64]) -> Vec<f64>,
}

/// The last is the control, which any surrogate should get right.
pub const ALL: [Physics; 6] = [
    Physics { name: "outbreak", inputs: 3, run: outbreak },
    Physics { name: "front", inputs: 3, run: front },
    Physics { name: "oscillation", inputs: 3, run: oscillation },
    Physics { name: "buckling", inputs: 3, run: buckling },
    Physics { name: "diffusion", inputs: 12, run: diffusion },
    Physics { name: "control", inputs: 4, run: control },
];

fn between(lower: f64, upper: f64, share: f64) -> f64 {
    lower + (upper - lower) * share
}

/// The states after each of so many equal steps, by the classical Runge–Kutta method.
fn integrate(
    rate: impl Fn([f64; 2]) -> [f64; 2],
    mut state: [f64; 2],
    step: f64,
    count: usize,
) -> Vec<[f64; 2]> {
    const SUBSTEPS: usize = 5;
    let h = step / SUBSTEPS as f64;
    let advance = |_| {
        for _ in 0..SUBSTEPS {
            let ahead = |by: f64, slope: [f64; 2]| rate([0, 1].map(|k| state[k] + by * slope[k]));
            let first = rate(state);
            let second = ahead(h / 2.0, first);
            let third = ahead(h / 2.0, second);
            let fourth = ahead(h, third);
            state = [0, 1].map(|k| {
                state[k] + h / 6.0 * (first[k] + 2.0 * (second[k] + third[k]) + fourth[k])
            });
        }
        state
    };
    (0..count).map(advance).collect()
}

/// The infected share of an SIR epidemic over 60 days. Its peak moves from day 10 to past the end.
fn outbreak(u: &[f64]) -> Vec<f64> {
    let (contact, recovery) = (between(0.25, 0.9, u[0]), between(0.08, 0.22, u[1]));
    let first = between(2e-4, 5e-3, u[2]);
    let rate = |[s, i]: [f64; 2]| [-contact * s * i, (contact * s - recovery) * i];
    integrate(rate, [1.0 - first, first], 2.0, 30).into_iter().map(|state| state[1]).collect()
}

/// A decaying solute's breakthrough at the end of a column, with Péclet numbers of 350 to 7,500.
fn front(u: &[f64]) -> Vec<f64> {
    let (speed, dispersion) = (between(0.7, 1.5, u[0]), between(2e-4, 2e-3, u[1]));
    let left = (-between(0.0, 0.5, u[2]) / speed).exp();
    let at = |t: f64| left * gaussian_cdf((speed * t - 1.0) / (2.0 * dispersion * t).sqrt());
    (1..=40).map(|k| at(0.05 * f64::from(k))).collect()
}

/// A damped Duffing oscillator over three to four periods.
fn oscillation(u: &[f64]) -> Vec<f64> {
    let (stiffness, damping) = (between(0.7, 1.5, u[0]), between(0.04, 0.2, u[1]));
    let hardening = between(0.1, 0.8, u[2]);
    let rate = |[x, v]: [f64; 2]| [v, -stiffness * x - damping * v - hardening * x.powi(3)];
    integrate(rate, [1.0, 0.0], 0.5, 40).into_iter().map(|state| state[0]).collect()
}

/// A slightly crooked column's deflection `w` under rising loads: `critical · (w + h w³) = load · (w + crook)`.
fn buckling(u: &[f64]) -> Vec<f64> {
    let (critical, crook) = (between(0.7, 1.3, u[0]), between(2e-4, 4e-3, u[1]));
    let hardening = between(0.5, 1.5, u[2]);
    let deflection = |load: f64| {
        // The equation is convex, so Newton's method descends to the root from above.
        (0..25).fold(2.0, |w: f64, _| {
            let excess = critical * (w + hardening * w.powi(3)) - load * (w + crook);
            w - excess / (critical * (1.0 + 3.0 * hardening * w * w) - load)
        })
    };
    (0..25).map(|k| deflection(0.4 + 0.05 * f64::from(k))).collect()
}

/// The steady temperature in a heated wall of twelve layers, whose conductivities span a factor of 7.
fn diffusion(u: &[f64]) -> Vec<f64> {
    let resistance = |cell: usize| between(1.0, -1.0, u[cell / 2]).exp() / 24.0;
    let middle = |cell: usize| (cell as f64 + 0.5) / 24.0;
    let hottest = (0..24).map(|cell| resistance(cell) * middle(cell)).sum::<f64>()
        / (0..24).map(resistance).sum::<f64>();
    let rise = |temperature: &mut f64, cell: usize| {
        *temperature += (hottest - middle(cell)) * resistance(cell);
        Some(*temperature)
    };
    (0..23).scan(0.0, rise).collect()
}

/// Nearly linear, with two inputs that do almost the same.
fn control(u: &[f64]) -> Vec<f64> {
    let at = |t: f64| {
        let linear = u[0] * (1.0 + 0.2 * t)
            + u[1] * (1.0 + 0.5 * t)
            + u[2] * t * t
            + u[3] * (-2.0 * t).exp();
        2.0 + linear + 0.05 * u[0] * u[1] * t + 0.03 * u[2] * u[2]
    };
    (0..20).map(|k| at(f64::from(k) / 19.0)).collect()
}
