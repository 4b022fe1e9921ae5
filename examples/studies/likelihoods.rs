//! Counts, limits, uneven and persistent errors, and windows: against a posterior that is written out again with the simulator
//! itself, and by simulation-based calibration.

use fbc::mcmc::Runner;
use fbc::nalgebra::{DMatrix, DVector};
use fbc::parts::Role;
use fbc::prior::Fixed;
use fbc::{
    Builder, KohModel, LogDensity, Model, Parameter, Reflective, Result, Settings, Support,
    default_sampler, stream,
};
use rayon::prelude::*;

use crate::designs::gaussian;
use crate::observed::{Case, Way, width};
use crate::ranks::{DRAWS, are_uniform};
use crate::{Outcome, has_converged, require};

/// The discrepancy's shape where it is fixed.
const SHAPE: (f64, f64) = (6.0, 1.8);

fn parameters(model: &Model) -> Vec<Parameter> {
    model.free_parameters().filter(|free| free.role() != Role::Latent).cloned().collect()
}

/// The value of the parameter of a class, or 0.
fn by_class(parameters: &[Parameter], point: &[f64], class: &str) -> f64 {
    parameters
        .iter()
        .position(|parameter| parameter.class() == class)
        .map_or(0.0, |index| point[index])
}

/// Of a model's parameters, and then of a standard Gaussian for each column of the bias's `root`. Persistent errors are
/// confounded with a bias, so beside those it is integrated out.
struct Reference {
    case: Case,
    parameters: Vec<Parameter>,
    root: DMatrix<f64>,
    width: f64,
    observed: Vec<f64>,
}

impl Reference {
    fn new(case: Case, model: &Model, (theta, alpha): (f64, f64)) -> Self {
        let root =
            if case.has_bias { case.root(theta, alpha) } else { DMatrix::zeros(case.count(), 0) };
        Self {
            case,
            parameters: parameters(model),
            root,
            width: width(model),
            observed: Vec::new(),
        }
    }

    fn reality(&self, point: &[f64]) -> Vec<f64> {
        let value = |class| by_class(&self.parameters, point, class);
        let bias = &self.root
            * DVector::from_column_slice(&point[self.parameters.len()..])
            * value("sigma2B").sqrt();
        self.case.reality(&point[..2], &bias.add_scalar(value("muB")), self.width)
    }

    /// The log-likelihood with persistent errors and a bias of the fixed shape, as one dense Gaussian.
    fn integrated(&self, point: &[f64]) -> f64 {
        let (value, count) = (|class| by_class(&self.parameters, point, class), self.case.count());
        let [white, persistent, length, of_bias] =
            ["sigma2E", "sigma2C", "lengthC", "sigma2B"].map(value);
        let at_lag = |lag: usize| {
            let gap = lag as f64 / count as f64;
            f64::from(lag == 0) * white
                + persistent * (-gap / length).exp()
                + of_bias * (-SHAPE.0 * gap.powf(SHAPE.1)).exp()
        };
        let by_lag = Vec::from_iter((0..count).map(at_lag));
        let Some(factor) = DMatrix::from_fn(count, count, |i, j| by_lag[i.abs_diff(j)]).cholesky()
        else {
            return f64::NEG_INFINITY;
        };
        let reality =
            self.case.reality(&point[..2], &DVector::from_element(count, value("muB")), self.width);
        let residuals =
            DVector::from_fn(count, |i, _| (self.observed[i] - reality[i]) / self.width);
        -0.5 * (factor.ln_determinant() + residuals.dot(&factor.solve(&residuals)))
    }

    /// Observations at the `truth` of the model's parameters, with so many times its noise variance.
    fn simulate(&self, truth: &[f64], noise: f64, rng: &mut fbc::Generator) -> Vec<f64> {
        let point = Vec::from_iter(
            truth.iter().copied().chain((0..self.root.ncols()).map(|_| gaussian(rng))),
        );
        let value = |class: &str| {
            by_class(&self.parameters, &point, class) * if class == "sigma2E" { noise } else { 1.0 }
        };
        self.case.observe(&self.reality(&point), (&value, self.width), rng)
    }
}

impl LogDensity for Reference {
    fn dim(&self) -> usize {
        self.parameters.len() + if self.case.way == Way::Correlated { 0 } else { self.root.ncols() }
    }

    fn support(&self, index: usize) -> Support {
        self.parameters.get(index).map_or(Support::REAL, Parameter::support)
    }

    fn log_density(&self, point: &[f64]) -> f64 {
        let prior = |(index, &x): (usize, &f64)| {
            self.parameters.get(index).map_or(-0.5 * x * x, |own| own.prior_density(x).ln())
        };
        let value = |class: &str| by_class(&self.parameters, point, class);
        let log_likelihood = match self.case.way {
            Way::Correlated => self.integrated(point),
            _ => {
                self.case.log_likelihood(&self.observed, &self.reality(point), (&value, self.width))
            }
        };
        let sum = point.iter().enumerate().map(prior).sum::<f64>() + log_likelihood;
        if sum.is_nan() { f64::NEG_INFINITY } else { sum }
    }
}

/// Both inputs lie in the runs' ranges, and their priors are on those scales.
fn draw_truth(model: &Model, rng: &mut fbc::Generator) -> Vec<f64> {
    let scales = &model.scaling().inputs[model.data().experimental().len()..];
    let draw = |(k, parameter): (usize, &Parameter)| {
        parameter.prior().draw(rng).map(|x| scales.get(k).map_or(x, |scale| scale.invert(x)))
    };
    parameters(model).iter().enumerate().filter_map(draw).collect()
}

fn shaped(builder: Builder<KohModel>) -> Result<KohModel> {
    builder.prior("thetaB", Fixed::new(SHAPE.0)?).prior("alphaB", Fixed::new(SHAPE.1)?).build()
}

/// The default fit with a surrogate, against the reference.
pub fn agreement(seeds: u64, words: &[String]) -> Outcome {
    let (mut worst, mut least, mut failures) = (0.0_f64, f64::INFINITY, 0);
    println!(
        "case: sampler, seconds, converged; and for each input the shift in the reference's sd, and the ratio of the sds"
    );
    for (case, seed) in
        Case::chosen(words).into_iter().flat_map(|case| (0..seeds).map(move |seed| (case, seed)))
    {
        let (template, rng) =
            (shaped(case.builder(&vec![1.0; case.count()], true)?)?, &mut stream(seed, 0));
        let mut reference = Reference::new(case, &template, SHAPE);
        reference.observed = reference.simulate(&draw_truth(&template, rng), 1.0, rng);
        let (started, model) =
            (std::time::Instant::now(), shaped(case.builder(&reference.observed, false)?)?);
        let sampler = default_sampler(&model);
        let (fit, seconds) = (
            model.calibrate(&*sampler, &Settings::default().seed(seed))?,
            started.elapsed().as_secs_f64(),
        );
        let exact = Runner::new(&reference, &Reflective::default())
            .target_ess(1500.0)
            .run(&Settings::default().starts(4))?
            .summary()
            .parameters;
        print!("{:25} {:11}{seconds:5.1} {:5}", case.name(), sampler.name(), has_converged(&fit));
        for (ours, theirs) in fit.statistics().parameters.iter().zip(&exact).take(2) {
            let shift = (ours.mean - theirs.mean) / theirs.sd;
            print!("  {shift:+.2} {:.2} (ESS {:.0})", ours.sd / theirs.sd, theirs.ess_bulk);
            worst = worst.max(shift.abs());
            least = least.min(theirs.ess_bulk);
        }
        println!();
        failures += usize::from(!has_converged(&fit));
    }
    println!("the greatest shift is {worst:.2} sd, and {failures} fits did not converge");
    require(least > 400.0, "references that have converged")?;
    require(worst < 0.25, "shifts under 0.25 sd")
}

fn ranks_of(case: Case, template: &Model, seed: u64, noise: f64) -> Result<Vec<(String, usize)>> {
    let rng = &mut stream(seed, 1);
    let (truth, all) = (draw_truth(template, rng), parameters(template));
    let shape = (by_class(&all, &truth, "thetaB"), by_class(&all, &truth, "alphaB"));
    let model = case
        .builder(&Reference::new(case, template, shape).simulate(&truth, noise, rng), true)?
        .build()?;
    let sampler = default_sampler(&model);
    let thin = sampler.lengths(all.len()).iterations.div_ceil(DRAWS);
    let fit = model.calibrate(
        &*sampler,
        &Settings::default().chains(1).starts(4).iterations(thin * DRAWS).thin(thin).seed(seed),
    )?;
    let rank = |(parameter, truth): (&Parameter, f64)| {
        let draws = fit.run().and_then(|run| run.draws_of(parameter.name())).unwrap_or_default();
        (parameter.name().to_owned(), draws.iter().filter(|&&x| x < truth).count())
    };
    Ok(all.iter().zip(truth).map(rank).collect())
}

/// With the simulator itself, and every parameter free.
pub fn ranks(sets: u64, words: &[String]) -> Outcome {
    let (cases, mut is_met) = (Case::chosen(words), true);
    let test = |case: Case, sets: u64, noise: f64| {
        let template = case.builder(&vec![1.0; case.count()], true)?.build()?;
        let all: Vec<_> = (0..sets)
            .into_par_iter()
            .map(|seed| ranks_of(case, &template, seed, noise))
            .collect::<Result<_>>()?;
        are_uniform(&all, 0.01 / cases.len() as f64)
    };
    for &case in &cases {
        println!("{}", case.name());
        is_met &= test(case, sets, 1.0)?;
    }
    require(is_met, "uniform ranks")?;
    println!("\nAs a control, limits with twice the noise variance that the model assumes:");
    require(!test(Case::chosen(&["Censored".into()])[0], 200, 2.0)?, "a control that fails")
}
