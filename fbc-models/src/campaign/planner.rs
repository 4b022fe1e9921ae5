//! One step of a campaign: test the last batch, fit again, and choose the next.

use std::sync::Arc;

use fbc_core::internal::{Purpose, stream_for};
use fbc_core::stats::{mean, sd};
use fbc_core::text::significant;
use fbc_core::{Error, LogDensity, Result, ensure};
use fbc_mcmc::{Reflective, Settings};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::frame::Frame;
use super::goal::Goal;
use super::region::thinned;
use super::reweighting::{Weights, level, root_mean_square};
use super::rivals::Rivals;
use super::round::{Region, Round};
use crate::data::{Data, Focus, Study};
use crate::fit::Fit;
use crate::model::{Confirmation, Model, Options, SurrogateFit};
use crate::quantity::Quantities;

/// The largest root mean square of the log weights that confirms an answer. Reweighting then keeps 91% of the effective draws.
const TOLERANCE: f64 = 0.3;
/// Under so many times that, most of the next batch is a test.
const CLOSE: f64 = 5.0;
/// The fewest fresh runs that confirm an answer, and the most that its sites can ask for.
const FRESH: (usize, usize) = (10, 30);
/// The largest log weight of a run in the tails.
const OF_TAIL: f64 = 1.0;
/// The largest share of the draws at the region's bounds, and beside failed runs.
const PRESSING: f64 = 0.02;
const UNTRIED: f64 = 0.1;
/// The least draws that stand for a posterior.
const SAMPLE: usize = 100;
/// A model is no longer the one that chose a batch, once its log density at the draws differs by this much.
const CHANGED: f64 = 0.25;

const LARGER: &str = "Go on with a larger budget.";

/// Chooses batches of runs until fresh ones confirm the posterior. It runs nothing itself.
///
/// Each step fits the surrogate to the runs near the last posterior, and draws most of the next batch from the new one. Those
/// runs are predicted before they are learned from. `docs/campaigns.md` has the method. Serialise it to go on later.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Planner {
    seed: u64,
    ranges: Vec<(f64, f64)>,
    /// The number of runs at the first step, whose scales the priors refer to.
    first: Option<usize>,
    round: Option<Round>,
    /// The round's own, unless it must be built again.
    #[serde(skip)]
    model: Option<Model>,
    #[serde(skip)]
    quantities: Option<Quantities>,
}

/// What a [step](Planner::step) has found.
#[derive(Debug)]
pub struct Next {
    /// The runs to make, with their experimental and then their calibration inputs in each row. There are none at the end.
    pub runs: DMatrix<f64>,
    /// The latest fit, with its [`Confirmation`]. Before the end it is a short one.
    pub fit: Fit,
}

/// What a round's runs showed.
struct Trial {
    /// Their log weights, after those that passed before them.
    weights: Vec<f64>,
    has_passed: bool,
    doubt: Option<String>,
    /// The errors in any quantities that have passed.
    of_quantities: Vec<f64>,
}

impl Planner {
    /// Its runs stay within the priors, and within the first runs' range where those have no end.
    pub fn new(seed: u64) -> Self {
        Self { seed, ranges: Vec::new(), first: None, round: None, model: None, quantities: None }
    }

    /// Keeps its runs and the posterior within the `(lower, upper)` range of each calibration input instead.
    #[must_use]
    pub fn within(self, ranges: &[(f64, f64)]) -> Self {
        Self { ranges: ranges.to_vec(), ..self }
    }

    /// Goes on until fresh runs confirm these quantities too, and makes a third of its runs at their settings. They are not
    /// serialised with it.
    #[must_use]
    pub fn aim(self, quantities: Option<Quantities>) -> Self {
        Self { quantities, ..self }
    }

    /// Refuses options that no step can take.
    pub fn check(options: &Options) -> Result<()> {
        ensure!(
            !options.on_site && !options.full,
            "a campaign fits one surrogate over all inputs to the runs alone, so its model is neither on-site nor full"
        );
        Ok(())
    }

    /// Takes all the runs so far, with those of its last batch at the end and in their order, and chooses `count` more. It chooses
    /// none if the answer is confirmed or `count` is 0, and then has `calibrate` sample the last model.
    ///
    /// Each model is modular, with the automatic fit of its surrogate. The `options`' monitor hears only of that last model.
    pub fn step(
        &mut self,
        data: &Data,
        options: &Options,
        count: usize,
        calibrate: &mut dyn FnMut(&Model) -> Result<Fit>,
    ) -> Result<Next> {
        Self::check(options)?;
        data.ensure_ungrouped("a campaign")?;
        let runs = data.sim().nrows();
        let first: Vec<usize> = (0..(*self.first.get_or_insert(runs)).min(runs)).collect();
        let focus = Focus::of(&Study::with_response_scale(
            data.keeping_runs(&first),
            options.response_scale,
        )?);
        let mut quiet = options.unheard();
        (quiet.modular, quiet.surrogate_fit, quiet.confirmation) = (true, SurrogateFit::Auto, None);
        let build =
            |Region { runs, bounds, ellipsoid }: &Region, is_checked: bool| -> Result<Model> {
                let narrowed =
                    data.keeping_runs(runs).with_focus(focus.within(bounds, ellipsoid.as_ref()))?;
                Ok(quiet.clone().assemble(narrowed, is_checked)?)
            };
        let spread = thinned(&data.clone().with_focus(focus.clone())?);
        let whole =
            build(&Region { runs: spread, bounds: self.ranges.clone(), ellipsoid: None }, false)?;
        ensure!(
            whole.free_inputs() > 0,
            "the model has no free calibration input, so there is nothing to confirm"
        );
        ensure!(
            !whole.surrogate().is_exact(),
            "this model calls the simulator itself, and has no surrogate to confirm"
        );
        let frame = Frame::new(&whole, data);
        let goal = self
            .quantities
            .as_ref()
            .map(|quantities| Goal::new(quantities, data, self.seed))
            .transpose()?;
        let mut finish = |model: &Model, confirmation: Confirmation| -> Result<Fit> {
            let mut model = confirmed(model, confirmation);
            Arc::make_mut(&mut model.options).listener.clone_from(&options.listener);
            calibrate(&model)
        };

        let suits = |round: &Round| round.start <= runs && round.sample[0].len() == whole.dim();
        let (mut round, mut rivals) = (self.round.clone().filter(suits), None);
        let mut trial = Trial::none("No fresh runs have tested it yet.");
        if let Some(round) = &mut round {
            if round.goal != goal.as_ref().map(Goal::description) {
                (round.spreads, round.passed_quantities) = (Vec::new(), Vec::new());
            }
            let model = self.model.clone().map_or_else(|| build(&round.region, false), Ok)?;
            let planned = std::mem::replace(&mut round.level, level(&model, &round.sample));
            let found = rivals.insert(Rivals::find(&whole, &frame, round, self.seed));
            if (planned - round.level).abs() < CHANGED {
                trial = Trial::new(round, &model, data, &frame, found);
                if let Some(goal) = &goal {
                    trial.add(goal.judge(
                        &round.passed_quantities,
                        &goal.errors(round, &model, data, &frame),
                    ));
                }
            }
            if trial.doubt.is_none() {
                let pending = Some(
                    "Its last run of the sampler is unfinished. Go on with the campaign.".into(),
                );
                let fit =
                    finish(&model, Confirmation { doubt: pending, ..trial.confirmation(runs) })?;
                let sample = thinned_draws(&fit, SAMPLE);
                if fit.run().is_some_and(|run| !run.is_finished()) {
                    return Ok(Next { runs: DMatrix::zeros(0, data.inputs().len()), fit });
                } else if sample.is_empty()
                    || are_alike(&round.sample, &sample, whole.free_inputs())
                {
                    let model = confirmed(fit.model(), trial.confirmation(runs));
                    let fit = Fit::new(model, fit.run().cloned(), fit.optima().cloned())?;
                    return Ok(Next { runs: DMatrix::zeros(0, data.inputs().len()), fit });
                }
                (round.sample, trial) =
                    (sample, Trial::none("Longer chains found mass where no fresh run was drawn."));
            }
        }

        let (sites, _) = whole.study().sites().distinct(whole.scaling());
        let region = round.as_ref().zip(rivals.as_ref()).map_or_else(
            || Region::whole(&frame),
            |(round, rivals)| {
                let draws: Vec<Vec<f64>> =
                    round.sample.iter().map(|point| frame.kappa_of(point)).collect();
                let sites: Vec<Vec<f64>> =
                    (0..sites.len()).map(|site| sites.x(site).to_vec()).collect();
                Region::around(&frame, &draws, &rivals.likely, &sites)
            },
        );
        // Runs that all give the same, as beyond a threshold, have no surrogate of their own.
        let build_in = |region: Region| build(&region, count == 0).map(|model| (region, model));
        let (region, model) = build_in(region).or_else(|_| build_in(Region::whole(&frame)))?;
        if count == 0 {
            return Ok(Next {
                runs: DMatrix::zeros(0, data.inputs().len()),
                fit: finish(&model, trial.confirmation(runs))?,
            });
        }

        let fit = self.sample_briefly(&confirmed(&model, trial.confirmation(runs)), runs, count)?;
        let sample = thinned_draws(&fit, SAMPLE.max(count));
        let is_close = root_mean_square(&trial.weights) < CLOSE * TOLERANCE;
        let batch = Batch {
            whole: &whole,
            frame: &frame,
            sites: &sites,
            sample: &sample,
            rivals: rivals.as_ref(),
            is_close,
            goal: goal.as_ref(),
        };
        let (inputs, aims, untried) =
            batch.choose(count, &mut stream_for(self.seed, Purpose::Suggestion, runs));
        // Runs from an earlier posterior say nothing of one that has moved.
        let is_same = round.is_some_and(|round| {
            let inputs = whole.free_inputs();
            are_alike(&round.sample, &sample, inputs) && are_alike(&sample, &round.sample, inputs)
        });
        let passed = if trial.has_passed && is_same { trial.weights } else { Vec::new() };
        let passed_quantities = if is_same { trial.of_quantities } else { Vec::new() };
        let spreads = goal.as_ref().map(|goal| goal.spreads(&fit)).transpose()?.unwrap_or_default();
        self.round = Some(Round {
            region,
            level: level(&model, &sample),
            sample,
            start: runs,
            aims,
            passed,
            untried,
            goal: goal.as_ref().map(Goal::description),
            spreads,
            passed_quantities,
        });
        self.model = Some(model);
        Ok(Next { runs: inputs, fit })
    }

    fn sample_briefly(&self, model: &Model, runs: usize, count: usize) -> Result<Fit> {
        let seed = self.seed.wrapping_add(runs as u64);
        let settings = Settings::default().seed(seed).warmup(150).iterations(count.max(150));
        let fit = model.sample(&Reflective::default(), None, |runner| runner.run(&settings))?;
        fit.run().is_some_and(|run| run.is_finished()).then_some(fit).ok_or(Error::Interrupted)
    }
}

impl Trial {
    fn none(reason: &str) -> Self {
        Self {
            weights: Vec::new(),
            has_passed: false,
            doubt: Some(format!("{reason} {LARGER}")),
            of_quantities: Vec::new(),
        }
    }

    fn new(round: &Round, model: &Model, data: &Data, frame: &Frame, rivals: &Rivals) -> Self {
        let Weights { of_draws, of_tails } = Weights::new(round, model, data, frame);
        let (latest, weights) =
            (root_mean_square(&of_draws), [&round.passed[..], &of_draws].concat());
        let draws = round.sample.iter().map(|point| frame.kappa_of(point));
        let pressing = draws.filter(|kappa| round.region.is_pressed_by(kappa)).count();
        let failing = match () {
            () if latest > TOLERANCE => Some(format!(
                "Fresh runs from the posterior differed from the surrogate's predictions, by a log weight of {} where {TOLERANCE} would confirm it.",
                significant(latest, 2)
            )),
            () if of_tails.iter().any(|weight| weight.abs() > OF_TAIL) => Some(
                "Fresh runs in the posterior's tails differed from the surrogate's predictions."
                    .into(),
            ),
            () if pressing as f64 > PRESSING * round.sample.len() as f64 => Some(
                "The posterior reaches beyond the runs that its surrogate was fitted to.".into(),
            ),
            () => None,
        };
        let rival = rivals.all().next();
        let needed = data.sites().clamp(FRESH.0, FRESH.1);
        let doubt = match &failing {
            _ if round.untried > UNTRIED => Some(format!(
                "About {:.0}% of the posterior lies where the simulator fails, so it cannot be tested there. Mend those runs, or rule them out by the priors.",
                100.0 * round.untried
            )),
            Some(reason) => Some(format!("{reason} {LARGER}")),
            None if rival.is_some() => {
                let stated =
                    |(name, x): (&String, f64)| format!("`{name}` = {}", significant(x, 3));
                let at: Vec<String> = data
                    .calibration()
                    .iter()
                    .zip(rival.map(|rival| frame.unscale(rival)).unwrap_or_default())
                    .map(stated)
                    .collect();
                Some(format!("Another region may fit as well, near {}. {LARGER}", at.join(", ")))
            }
            None if weights.len() < needed || of_draws.is_empty() => Some(format!(
                "So far {} of the {needed} fresh runs that it takes agree with it. {LARGER}",
                weights.len()
            )),
            None => None,
        };
        Self {
            has_passed: failing.is_none(),
            weights: if failing.is_none() { weights } else { of_draws },
            doubt,
            of_quantities: Vec::new(),
        }
    }

    /// Takes what was found of the quantities.
    fn add(&mut self, (passed, doubt): (Vec<f64>, Option<String>)) {
        self.of_quantities = passed;
        self.doubt = self.doubt.take().or(doubt.map(|reason| format!("{reason} {LARGER}")));
    }

    fn confirmation(&self, runs: usize) -> Confirmation {
        let error = Some(root_mean_square(&self.weights)).filter(|error| error.is_finite());
        Confirmation { runs, fresh: self.weights.len(), error, doubt: self.doubt.clone() }
    }
}

fn confirmed(model: &Model, confirmation: Confirmation) -> Model {
    let mut model = model.clone();
    Arc::make_mut(&mut model.options).confirmation = Some(confirmation);
    model
}

/// At most so many of its draws, at even steps.
fn thinned_draws(fit: &Fit, most: usize) -> Vec<Vec<f64>> {
    let draws = fit.run().map(|run| run.draws()).unwrap_or_default();
    let count = most.min(draws.nrows());
    (0..count).map(|i| draws.row(i * draws.nrows() / count).iter().copied().collect()).collect()
}

/// Whether two samples agree in their first so many coordinates, as closely as a short run can be expected to.
fn are_alike(short: &[Vec<f64>], long: &[Vec<f64>], inputs: usize) -> bool {
    (0..inputs).all(|k| {
        let [short, long] =
            [short, long].map(|all| all.iter().map(|point| point[k]).collect::<Vec<f64>>());
        // A level may be the only one that a short run has.
        let is_level = short.iter().all(|&x| x == short[0])
            && mean(&Vec::from_iter(long.iter().map(|&x| f64::from(x == short[0])))) > 0.9;
        is_level
            || ((mean(&short) - mean(&long)).abs() < sd(&short) && sd(&long) < 2.0 * sd(&short))
    })
}
