//! The campaign of the command: from a field table and ranges, in a folder of runs.

use std::path::Path;
use std::sync::Arc;

use fbc_core::ensure;
use serde::{Deserialize, Serialize};

use super::design::values;
use super::space::{Space, Values};
use super::start::Start;
use crate::config::{Effort, Range, Reading, Runs, column_names};
use crate::folder::runs::{Record, RunFolder, TABLE};
use crate::folder::{data, store};
use crate::prior::{LogUniform, Uniform};
use crate::simulator::{Book, Driver, Event, Job, Listener, Outcome, Scheduler, Value};
use crate::table::{find_name, list};
use crate::text::significant;
use crate::{Config, Data, Error, Fit, Model, Options, Planner, Prior, Quantities, Result};

const PLAN: &str = "plan.json";
const FORMAT: u32 = 1;
/// The least runs of a batch.
const BATCH: usize = 10;
/// The relative change of a site that is harmless.
const ROUNDING: f64 = 1e-4;

/// What the user asked for.
pub(crate) struct Brief<'a> {
    pub field: &'a Path,
    pub sim: Option<&'a Path>,
    pub space: &'a Space,
    pub budget: usize,
    pub batch: Option<usize>,
    pub out: &'a Path,
}

/// Every run that has been chosen. It is saved before they are made.
#[derive(Serialize, Deserialize)]
struct Plan {
    format: u32,
    ranges: Vec<Range>,
    /// Of each input, unless all are continuous.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    values: Vec<Values>,
    /// How many of the `runs` it started from.
    first: usize,
    runs: Vec<Vec<Value>>,
    planner: Planner,
}

pub(crate) struct FileCampaign<'a> {
    config: Config,
    brief: &'a Brief<'a>,
    driver: &'a dyn Driver,
    listener: &'a dyn Listener,
    scheduler: Scheduler<'a>,
    folder: RunFolder,
    plan: Plan,
    expected: Arc<[String]>,
    given: Option<Data>,
}

impl<'a> FileCampaign<'a> {
    /// Checks all that it can before any run, and takes up what the folder has.
    pub(crate) fn open(
        mut config: Config,
        brief: &'a Brief<'a>,
        driver: &'a dyn Driver,
        listener: &'a dyn Listener,
    ) -> Result<Self> {
        ensure!(
            brief.batch.is_none_or(|batch| (1..=1000).contains(&batch)),
            "a batch has 1 to 1000 runs"
        );
        ensure!(
            config.columns.group.is_none() && config.columns.varying.is_empty(),
            "a campaign narrows its runs to one answer, so it takes no groups; make the runs with `fbc design` and `fbc run`, and then calibrate"
        );
        Planner::check(&config.options()?)?;
        config.settings().check()?;
        let (names, seed) = (brief.space.names(), config.settings().search().2);
        config.columns.calibration = Some(names.clone());
        config
            .columns
            .log
            .extend(brief.space.ranges.iter().filter(|range| range.2).map(|range| range.0.clone()));
        let choices =
            names.iter().zip(&brief.space.values).filter(|input| input.1.are_categories());
        config.columns.categorical.extend(choices.map(|input| input.0.clone()));
        config.model.modular = true;
        let Start { experimental, labelled, expected, runs, given, .. } = match brief.sim {
            Some(sim) => Start::given(&config, brief.field, sim)?,
            None => Start::designed(&config, (brief.field, brief.space), driver, brief.budget)?,
        };
        let (inputs, expected) =
            ([&experimental[..], &names].concat(), Arc::<[String]>::from(expected));
        warn_of_rounding(&experimental, (&inputs, &runs), driver, listener)?;
        config.columns.categorical.extend(labelled);
        config.columns.experimental = Some(experimental);
        config.columns.outputs = None;
        let first = Job::new(
            1,
            inputs.iter().cloned().zip(runs[0].iter().cloned()).collect(),
            seed,
            brief.out,
        );
        driver
            .check(&Job { expected: expected.clone(), ..first })?
            .into_iter()
            .for_each(|warning| listener.hear(Event::Warning(warning)));

        let (is_new, shown) = (!store::exists(brief.out, PLAN), brief.out.display());
        ensure!(
            !is_new || !store::exists(brief.out, "fit"),
            "{shown} has a `fit` that is not a campaign's; choose another folder"
        );
        let mut folder = RunFolder::open(brief.out, &inputs, driver, seed)?;
        ensure!(
            !is_new || folder.records.is_empty(),
            "{shown} holds runs that are not a campaign's; give them as --sim, and choose another folder"
        );
        let ends: Vec<(f64, f64)> = brief.space.ranges.iter().map(|range| range.1).collect();
        let mut plan = Plan {
            format: FORMAT,
            ranges: brief.space.ranges.clone(),
            values: Some(brief.space.values.clone())
                .filter(|all| all.iter().any(|values| *values != Values::Any))
                .unwrap_or_default(),
            first: runs.len(),
            runs,
            planner: Planner::new(seed).within(&ends),
        };
        if !folder.records.is_empty() {
            let saved = store::read(brief.out, PLAN)
                .ok()
                .and_then(|bytes| serde_json::from_slice::<Plan>(&bytes).ok());
            let saved =
                saved.filter(|saved| saved.format == FORMAT && saved.first <= saved.runs.len());
            let saved = saved.ok_or_else(|| {
                Error::Input(format!(
                    "{} is damaged, or needs a newer FBC",
                    brief.out.join(PLAN).display()
                ))
            })?;
            ensure!(
                saved.ranges == plan.ranges && saved.values == plan.values,
                "the campaign in {shown} has other ranges; give its runs.csv as --sim, and choose another folder"
            );
            let was_given = folder.records.values().any(|record| record.is_given);
            ensure!(
                was_given == given.is_some()
                    && (!was_given || saved.runs[..saved.first] == plan.runs),
                "the campaign in {shown} started from other runs; give it those, or choose another folder"
            );
            plan = saved;
        }
        let proven = folder.proven().map(|job| Job { expected: expected.clone(), ..job });
        save(&folder, &plan)?;
        if let Some(data) = given.as_ref().filter(|_| folder.records.is_empty()) {
            folder.add(records(data, &plan.runs, &expected))?;
        }
        Ok(Self {
            config,
            brief,
            driver,
            listener,
            scheduler: Scheduler::new(driver, listener, proven),
            folder,
            plan,
            expected,
            given,
        })
    }

    /// Makes the first runs, and reads them with the field.
    pub(crate) fn begin(&mut self) -> Result<Reading> {
        self.make_runs(self.plan.first)?;
        let reading = self.read(self.plan.first, Effort::Checks)?;
        if let Some(given) = &self.given {
            ensure!(
                data::field(given) == data::field(&reading.data),
                "the runs of --sim have other units or dates than the field, which the simulator's outputs would not say; convert one of the tables"
            );
        }
        for (name, values) in reading.data.calibration().iter().zip(&self.brief.space.values) {
            let (asked, found) = (
                if let Values::Labels(labels) = values { &labels[..] } else { &[] },
                reading.data.labels(name).unwrap_or_default(),
            );
            ensure!(
                asked.len() == found.len()
                    && asked.iter().all(|label| find_name(label, found).is_some()),
                "the labels of `{name}` are {} in --ranges, and {} in the first runs; they must be the same",
                list(asked),
                list(found)
            );
        }
        // Runs that gather near the answer must not change what was guessed from the first.
        let logs = column_names(&reading.data).into_iter().filter(|name| reading.data.is_log(name));
        self.config.columns.log = logs.chain(["none".to_owned()]).collect();
        Ok(reading)
    }

    pub(crate) fn aim(&mut self, quantities: Option<Quantities>) {
        self.plan.planner = self.plan.planner.clone().aim(quantities);
    }

    /// The `options` for these `first` data. An input without a prior is uniform over its range.
    pub(crate) fn settle(&self, first: &Data, mut options: Options) -> Result<Options> {
        for (name, &(_, (lower, upper), is_log)) in
            first.calibration().iter().zip(&self.brief.space.ranges)
        {
            let prior: Arc<dyn Prior> = if is_log {
                Arc::new(LogUniform::new(lower, upper)?)
            } else {
                Arc::new(Uniform::new(lower, upper)?)
            };
            options.calibration_priors.extend(
                (!self.config.has_prior_for(first, name) && !first.is_categorical(name))
                    .then(|| (name.clone(), prior)),
            );
        }
        self.config.settle(first, options, |line| self.listener.hear(Event::Note(line.into())))
    }

    /// Goes on to the end. `keep` gets each short fit, and `calibrate` samples the last model.
    pub(crate) fn run(
        &mut self,
        first: &Data,
        options: &Options,
        keep: &dyn Fn(&Fit) -> Result<()>,
        calibrate: &mut dyn FnMut(&Model) -> Result<Fit>,
    ) -> Result<Fit> {
        let batch = self.brief.batch.unwrap_or(
            BATCH.max(2 * first.inputs().len()).next_multiple_of(self.driver.jobs().clamp(1, 100)),
        );
        loop {
            self.make_runs(self.brief.budget)?;
            let made = (1..).take_while(|number| self.folder.records.contains_key(number)).count();
            let data = self
                .read(made, Effort::Guesses)?
                .data
                .with_warnings(first.warnings().iter().cloned());
            ensure!(
                data.sim().nrows() == made,
                "only {} of the {made} runs in {TABLE} could be read",
                data.sim().nrows()
            );
            let count = self.brief.budget.saturating_sub(self.plan.runs.len()).min(batch);
            let next = self.plan.planner.step(&data, options, count, calibrate)?;
            if next.runs.nrows() == 0 {
                self.folder.warn_of_failures(self.listener);
                return Ok(next.fit);
            }
            self.plan.runs.extend(values(&data, &next.runs));
            save(&self.folder, &self.plan)?;
            keep(&next.fit)?;
            self.listener.hear(Event::Note(describe(&next.fit, made)));
        }
    }

    /// Makes those of the first so many planned runs that the folder lacks.
    fn make_runs(&mut self, count: usize) -> Result<()> {
        let rows = &self.plan.runs[..count.min(self.plan.runs.len())];
        let expecting = |job| Job { expected: self.expected.clone(), ..job };
        let jobs: Vec<Job> =
            self.folder.missing(rows, self.driver)?.into_iter().map(expecting).collect();
        let result = if jobs.is_empty() {
            Ok(())
        } else {
            self.scheduler.run(jobs, &mut Vetted(&mut self.folder))
        };
        result.and(self.folder.write_table())
    }

    fn read(&self, runs: usize, effort: Effort) -> Result<Reading> {
        let (mut config, path) = (self.config.clone(), self.brief.out.join(TABLE));
        Arc::make_mut(&mut config.columns.texts).insert(path.clone(), self.folder.table(runs));
        config.reading(Runs::Table(&path), self.brief.field, effort)
    }
}

/// A folder that refuses a run with none of the field's responses, before more are made in vain.
struct Vetted<'a>(&'a mut RunFolder);

impl Book for Vetted<'_> {
    fn record(&mut self, job: &Job, outcome: &Outcome) -> Result<()> {
        let stems = |names: &mut dyn Iterator<Item = &String>| {
            let mut stems: Vec<String> =
                names.map(|name| name.split('@').next().unwrap_or_default().to_owned()).collect();
            stems.dedup();
            stems
        };
        if let (Outcome::Done(outputs), None) = (outcome, self.0.proven()) {
            let (given, wanted) = (
                stems(&mut outputs.iter().map(|output| &output.0)),
                stems(&mut job.expected.iter()),
            );
            ensure!(
                wanted.is_empty() || wanted.iter().any(|name| find_name(name, &given).is_some()),
                "the simulator gives {}, and the field observes {}; they need the same names, and --response says which of the field's columns are observed",
                list(&given),
                list(&wanted)
            );
        }
        self.0.record(job, outcome)
    }

    fn retract(&mut self, numbers: &[usize]) -> Result<()> {
        self.0.retract(numbers)
    }
}

/// Runs can confirm an answer only at the field's own sites, which a format of few digits misses.
fn warn_of_rounding(
    experimental: &[String],
    (inputs, runs): (&[String], &[Vec<Value>]),
    driver: &dyn Driver,
    listener: &dyn Listener,
) -> Result<()> {
    for row in runs {
        let asked = Job::new(
            1,
            inputs.iter().cloned().zip(row.iter().cloned()).collect(),
            0,
            Path::new(""),
        );
        let mut rounded = asked.clone();
        driver.round(&mut rounded)?;
        for name in experimental {
            if let Some((from, to)) = asked
                .input(name)
                .zip(rounded.input(name))
                .filter(|(from, to)| (from - to).abs() > ROUNDING * from.abs())
            {
                let text = format!(
                    "The format of `{name}` turns the field's {from} into {to}. Runs beside the field's sites may never confirm the answer, so give it more digits."
                );
                listener.hear(Event::Alert(text));
                return Ok(());
            }
        }
    }
    Ok(())
}

fn save(folder: &RunFolder, plan: &Plan) -> Result<()> {
    let text = serde_json::to_string(plan)
        .map_err(|error| Error::System(format!("cannot write {PLAN}: {error}")))?;
    folder.store.commit(&[(PLAN, text + "\n")], &[])
}

/// The runs of `data`, whose inputs and whose outputs' names are given.
fn records(data: &Data, inputs: &[Vec<Value>], names: &[String]) -> Vec<Record> {
    let record = |(row, inputs): (usize, &Vec<Value>)| {
        let values = data
            .all_responses()
            .iter()
            .flat_map(|response| response.outputs().row(row).iter().copied().collect::<Vec<_>>());
        let outputs: Vec<_> =
            names.iter().cloned().zip(values).filter(|output| output.1.is_finite()).collect();
        let failure =
            outputs.is_empty().then(|| "it has no output in the table that was given".to_owned());
        Record { run: row + 1, inputs: inputs.clone(), outputs, failure, is_given: true }
    };
    inputs.iter().enumerate().map(record).collect()
}

/// One line on a short fit of so many runs.
fn describe(fit: &Fit, runs: usize) -> String {
    const SHOWN: usize = 4;
    let summary = fit.statistics();
    let inputs = summary
        .parameters
        .iter()
        .zip(fit.model().free_parameters())
        .filter(|pair| pair.1.is_calibration());
    let levels = fit.level_probabilities();
    let stated = inputs.map(|(row, _)| {
        let of_input = levels.iter().find(|all| {
            Some(&all.input) == row.input.as_ref() && fit.model().data().is_categorical(&all.input)
        });
        if let Some((all, best)) = of_input.and_then(|all| {
            Some((all, all.levels.iter().max_by(|a, b| a.probability.total_cmp(&b.probability))?))
        }) {
            return format!("{} = {} ({:.0}%)", all.input, best.label, 100.0 * best.probability);
        }
        format!(
            "{} = {} ± {}",
            row.input.as_deref().unwrap_or_default(),
            significant(row.mean, 4),
            significant(row.sd, 2)
        )
    });
    let mut stated: Vec<String> = stated.take(SHOWN + 1).collect();
    stated.iter_mut().skip(SHOWN).for_each(|last| *last = "…".into());
    let error = fit
        .confirmation()
        .and_then(|found| found.error)
        .map(|error| format!("; fresh runs missed by {}", significant(error, 2)));
    format!("{runs} runs: {}{}", stated.join(", "), error.unwrap_or_default())
}
