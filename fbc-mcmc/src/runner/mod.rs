//! The loop that every sampler runs in.

mod real;
mod scheduler;
mod search;
mod start;
mod tally;
mod worker;

use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use fbc_core::internal::Collapse;
use fbc_core::team::{Alone, conclude, exchange};
use fbc_core::{Error, LogDensity, Result, Team, ensure};
use real::Stop;
use scheduler::Scheduler;
use start::{Plan, Starts};
use tally::{Report, Tally};

use crate::diagnostics::{LARGEST_RHAT, LEAST_ESS};
use crate::run::{Record, RunState, sampled};
use crate::{Lengths, Run, Sampler, Settings};

/// A sampler plans no more iterations than these only where they are expensive.
const EXPENSIVE_LENGTH: usize = 400;

type Monitor<'a> = Box<dyn FnMut(&Run) -> Result<()> + 'a>;

/// How the chains' starts are found.
enum Origin {
    Search,
    From(Vec<Vec<f64>>),
    Near(Vec<Vec<f64>>),
}

/// Runs a sampler's chains on a density, in parallel on as many threads as rayon has.
///
/// Quick optimisations find the modes, and the chains start in them according to their mass. If
/// there are several, each step after warm-up is followed by a Metropolis jump between them. Each
/// chain has its own random stream, so the draws do not depend on the number of threads. See the
/// [crate] for an example.
pub struct Runner<'a> {
    density: &'a dyn LogDensity,
    sampler: &'a dyn Sampler,
    initial: Vec<(usize, f64)>,
    origin: Origin,
    target_ess: f64,
    monitor: Monitor<'a>,
    team: &'a dyn Team,
    stop: Stop<'a>,
    report: Report<'a>,
}

impl<'a> Runner<'a> {
    /// A runner without starting values, monitor or team.
    pub fn new(density: &'a dyn LogDensity, sampler: &'a dyn Sampler) -> Self {
        Self {
            density,
            sampler,
            initial: Vec::new(),
            origin: Origin::Search,
            target_ess: LEAST_ESS,
            monitor: Box::new(|_| Ok(())),
            team: &Alone,
            stop: &|| false,
            report: &|_, _| (),
        }
    }

    /// Starts one coordinate of every chain at this value.
    #[must_use]
    pub fn initial(mut self, index: usize, value: f64) -> Self {
        self.initial.push((index, value));
        self
    }

    /// Starts the chains near these points, in turn, and so skips the search for modes.
    #[must_use]
    pub fn start_near(self, points: Vec<Vec<f64>>) -> Self {
        let origin = if points.is_empty() { Origin::Search } else { Origin::Near(points) };
        Self { origin, ..self }
    }

    /// Searches for modes from these points alone, and evaluates the density on one thread.
    #[doc(hidden)]
    #[must_use]
    pub fn search_from(self, points: Vec<Vec<f64>>) -> Self {
        Self { origin: Origin::From(points), ..self }
    }

    /// The bulk ESS that a run without a set length goes on for. The default is 400.
    #[must_use]
    pub fn target_ess(self, target_ess: f64) -> Self {
        Self { target_ess, ..self }
    }

    /// Calls `monitor` several times a second with the run so far, which can be resumed. If it
    /// returns [`Error::Interrupted`] the runner returns that run; any other error is passed on.
    #[must_use]
    pub fn monitor(self, monitor: impl FnMut(&Run) -> Result<()> + 'a) -> Self {
        Self { monitor: Box::new(monitor), ..self }
    }

    /// Ends the search for modes with [`Error::Interrupted`] soon after `stop` turns true, and the sampling as a
    /// monitor does. It must then stay true. In a team, use the monitor instead.
    #[must_use]
    pub fn stop_when(self, stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { stop, ..self }
    }

    /// Tells `report` how many of how many parts of the search for modes are done. The total grows as it goes on.
    #[must_use]
    pub fn search_progress(self, report: &'a (dyn Fn(usize, usize) + Sync)) -> Self {
        Self { report, ..self }
    }

    fn check_stop(&self) -> Result<()> {
        if (self.stop)() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Divides the chains among a team. Every member gets the whole run.
    #[must_use]
    pub fn team(self, team: &'a dyn Team) -> Self {
        Self { team, ..self }
    }

    /// Runs new chains.
    pub fn run(self, settings: &Settings) -> Result<Run> {
        let (dim, chains) = (self.density.dim(), settings.chains);
        ensure!(dim > 0, "every parameter is fixed, so there is nothing to sample");
        ensure!(self.target_ess.is_finite(), "the target ESS must be finite");
        let faults = AtomicUsize::new(0);
        let (marginal, collapsed) = (self.sampler.collapses() || self.needs_marginal())
            .then(|| self.density.marginal())
            .flatten()
            .unzip();
        let collapsed = collapsed.unwrap_or_default();
        let mut starts =
            Starts::new(self.density, &faults, self.stop, &self.initial, settings.seed)?;
        if let Some(marginal) = &marginal {
            starts = starts.on_marginal(&**marginal, sampled(dim, &collapsed), &faults, self.stop);
        }
        starts.is_rough = self.sampler.searches_roughly();
        let lengths = self.sampler.lengths_for(marginal.as_deref().unwrap_or(self.density));
        let Lengths { warmup, iterations, thin } = settings.resolve(lengths, dim)?;
        let tally = Tally::new(self.report);
        tally.add(0, 0);
        let tries = settings.starts.unwrap_or(16.max(2 * chains));
        let plan = match &self.origin {
            Origin::Search => starts.search(tries, chains, self.team, &tally),
            Origin::From(points) => starts.search_from(points, chains, &tally),
            Origin::Near(points) => starts.near(points, chains),
        };
        let Plan { positions, modes } = conclude(self.team, self.check_stop().and(plan))?;
        tally.add(1, 0);
        let blank =
            Record { moves: vec![0; dim], visits: vec![0; modes.len()], ..Record::default() };
        let record = |position| Record { position, ..blank.clone() };
        let run = Run(RunState {
            sampler: self.sampler.name().to_owned(),
            can_diverge: self.sampler.can_diverge(),
            seed: settings.seed,
            warmup,
            iterations,
            thin,
            longest: if settings.iterations.is_some() {
                iterations
            } else {
                self.sampler.growth() * iterations
            },
            target_ess: self.target_ess,
            parameters: self.names(),
            collapsed,
            discrete: (0..dim).filter(|&index| self.density.is_discrete(index)).collect(),
            modes,
            chains: positions.into_iter().map(record).collect(),
        });
        self.drive(run)
    }

    /// Continues a run, to a new total of `iterations` after warm-up if that is given. With a
    /// sampler that saves its state, the draws equal those of an unbroken run.
    pub fn resume(self, mut run: Run, iterations: Option<usize>) -> Result<Run> {
        ensure!(run.names() == self.names(), "the run belongs to a density with other parameters");
        let (saved, given) = (run.sampler(), self.sampler.name());
        ensure!(saved == given, "the run was made with the sampler `{saved}`, not `{given}`");
        if let Some(iterations) = iterations {
            let done = run.steps().max().unwrap_or(0);
            ensure!(
                iterations >= done,
                "the run already has {done} iterations, and {iterations} would be its new total"
            );
            Lengths { iterations, ..run.lengths() }.check(run.chains(), run.names().len())?;
            (run.0.iterations, run.0.longest) = (iterations, iterations);
        }
        self.drive(run)
    }

    fn needs_marginal(&self) -> bool {
        match self.density.collapse() {
            Collapse::Optional => false,
            Collapse::Required => true,
            Collapse::Auxiliary => self.sampler.shows_cursor(),
        }
    }

    fn names(&self) -> Vec<String> {
        (0..self.density.dim()).map(|index| self.density.name(index)).collect()
    }

    fn drive(mut self, mut run: Run) -> Result<Run> {
        let (team, chains) = (self.team, run.chains());
        let chains_of = |rank: usize| (rank..chains).step_by(team.size());
        // Members wait for each other when they meet, but a launcher may kill them a second after its signal.
        let period = Duration::from_millis(if team.size() > 1 { 300 } else { 100 });
        let marginal = (!run.0.collapsed.is_empty() || self.needs_marginal())
            .then(|| self.density.marginal())
            .flatten();
        let (density, collapsed) = marginal
            .as_ref()
            .map_or((self.density, &[][..]), |(density, dropped)| (&**density, dropped));
        ensure!(collapsed == run.0.collapsed, "the run belongs to a density with other priors");
        std::thread::scope(|scope| {
            let spawned =
                Scheduler::spawn(scope, density, self.sampler, &run, chains_of(team.rank()));
            let mut scheduler = conclude(team, spawned)?;
            loop {
                match conclude(team, (self.monitor)(&run).and_then(|()| self.check_stop())) {
                    Err(Error::Interrupted) => return Ok(run),
                    other => other?,
                }
                if run.is_finished() {
                    return Ok(run);
                }
                let known: Vec<usize> = run.0.chains.iter().map(|chain| chain.rows.len()).collect();
                let advanced = scheduler.advance(&mut run, period);
                let news = |index: usize| run.0.chains[index].split_off(known[index]);
                let news = advanced.map(|()| chains_of(team.rank()).map(news).collect::<Vec<_>>());
                for (rank, records) in exchange(team, news)?.into_iter().enumerate() {
                    for (index, record) in chains_of(rank).zip(records) {
                        run.0.chains[index].extend(record);
                    }
                }
                if run.is_finished() {
                    lengthen(&mut run, self.sampler.growth());
                }
            }
        })
    }
}

/// Plans half as many iterations again, or a quarter if they are expensive, if that may bring convergence.
fn lengthen(run: &mut Run, growth: usize) {
    if run.0.iterations >= run.0.longest {
        return;
    }
    let parameters = run.summary().parameters;
    let short = parameters.iter().any(|parameter| {
        parameter.rhat > LARGEST_RHAT
            || parameter.ess_bulk < run.0.target_ess
            || parameter.ess_tail < LEAST_ESS
    });
    // Chains this far apart sit in different modes, and more of the same will not join them.
    let hopeless = parameters.iter().any(|parameter| parameter.rhat > 1.5);
    if short && !hopeless {
        let quarters = if run.0.longest <= growth * EXPENSIVE_LENGTH { 5 } else { 6 };
        run.0.iterations =
            (run.0.iterations * quarters / 4).next_multiple_of(run.0.thin).min(run.0.longest);
    }
}
