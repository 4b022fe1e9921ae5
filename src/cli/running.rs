//! The commands that run the simulator.

use std::sync::Arc;

use fbc_core::ensure;
use serde_json::json;

use super::args::{Campaign, Run, SimulatorFlags};
use super::console::{Console, Message, quoted};
use super::context::{Context, Opened};
use super::fitting::deliver;

use super::study::filled;
use super::watch::Watch;
use crate::campaign::{Brief, FileCampaign, Space};
use crate::config::Fitting;
use crate::folder::runs::TABLE;
use crate::folder::{Request, Writer};
use crate::simulator::{Driver, Event, Job, Listener, Outcome, Reader};
use crate::{Config, Error, Fit, Model, Result, Warning, table};

impl Listener for Console {
    fn hear(&self, event: Event) {
        match event {
            Event::Progress { done, failed, total } => {
                self.tell(Message::Runs { done, failed, total })
            }
            Event::Ended => self.tell(Message::Ended),
            Event::Note(line) => self.note(line),
            Event::Alert(line) => self.alert(line),
            Event::Warning(warning) => self.warn(&[warning]),
        }
    }

    fn wants_stop(&self) -> bool {
        self.check().is_err()
    }
}

/// A function of the host's language.
struct Function {
    name: String,
    host: Console,
    reader: Reader,
    retries: usize,
}

impl Driver for Function {
    fn run(&self, job: &Job, _: &(dyn Fn() -> bool + Sync)) -> Result<Outcome> {
        let (names, values): (Vec<_>, Vec<_>) = job.inputs.iter().cloned().unzip();
        let answer = self.host.simulate(json!({ "kind": "run", "run": job.number, "seed": job.seed, "names": names, "values": values }).to_string())?;
        Ok(self.reader.read_answer(&answer, job))
    }

    fn retries(&self) -> usize {
        self.retries
    }

    fn identity(&self) -> String {
        format!("the function {} of {}", self.name, self.reader.names().join(","))
    }

    fn returns(&self) -> Vec<String> {
        self.reader.names()
    }
}

impl SimulatorFlags {
    /// Puts them into the configuration. The simulator's index and the field's are the same, unless each has its own.
    fn driver(
        &self,
        config: &mut Config,
        index: Option<&String>,
        context: &Context,
    ) -> Result<Box<dyn Driver>> {
        ensure!(
            context.team.size() == 1,
            "start one process to run a simulator; --jobs or --slurm shares out its runs"
        );
        let mut section = self.section.clone().or(std::mem::take(&mut config.simulator));
        section.index = index.cloned().or(section.index).or(config.columns.index.clone());
        config.columns.index = config.columns.index.take().or(section.index.clone());
        let Some(name) = &self.function else { return section.driver() };
        let of_processes = [
            ("jobs", section.jobs.is_some_and(|jobs| jobs > 1)),
            ("timeout", section.timeout.is_some()),
        ];
        for key in section
            .key_of_command()
            .into_iter()
            .chain(of_processes.iter().filter(|key| key.1).map(|key| key.0))
        {
            context.console.warn(&[Warning::new("unused", format!("A function is called in this process, one run at a time, so `{key}` is not used."))]);
        }
        let (reader, retries) = (section.reader()?, section.retries.unwrap_or(0));
        Ok(Box::new(Function {
            name: name.clone(),
            host: context.console.clone(),
            reader,
            retries,
        }))
    }
}

fn note_stop<T>(result: Result<T>, context: &Context) -> Result<T> {
    if result.as_ref().is_err_and(|error| *error == Error::Interrupted) {
        context
            .console
            .alert("Stopped. The finished runs are saved, and the same command goes on from them.");
    }
    result
}

pub(super) fn run(args: &Run, context: &Context) -> Result<()> {
    let mut config = context.config(args.config.as_deref())?;
    config.sampler.seed = context.seed.or(config.sampler.seed);
    let driver = args.simulator.driver(&mut config, args.index.as_ref(), context)?;
    // The configuration's roles are those of a study's tables.
    config.columns = config.columns.for_other_tables();
    config.columns.ignore = filled(&args.ignore);
    context.console.begin_work();
    note_stop(config.run_heard(&*driver, &args.design, &args.out, &context.console), context)?;
    context.console.note(format_args!(
        "Saved. Next: fbc calibrate --sim {} --field FILE --out DIR",
        quoted(&args.out.join(TABLE))
    ));
    Ok(())
}

pub(super) fn campaign(args: &Campaign, context: &Context) -> Result<Opened> {
    let mut config = args.calibrate.config(context)?;
    let (search, space) = (&args.calibrate.search, Space::parse(&args.ranges, &config.columns)?);
    for (name, (lower, upper), _) in &space.ranges {
        ensure!(
            lower < upper && (upper - lower).is_finite(),
            "the range of `{name}` needs finite ends with the lower first"
        );
    }
    if let Some(name) = table::repeated(&space.names()) {
        return Err(Error::Input(format!("--ranges has `{name}` twice")));
    }
    // A slip in an expression should cost no run.
    drop(super::quantities::parse(&args.aim.definitions)?);
    ensure!(
        config.model.surrogate_fit != Some(Fitting::Mle),
        "a campaign's surrogate always has the automatic fit"
    );
    let driver =
        args.simulator.driver(&mut config, search.study.columns.index.as_ref(), context)?;
    let out = search
        .out
        .as_deref()
        .ok_or_else(|| Error::Input("a campaign needs a folder, `out`".into()))?;
    let brief = Brief {
        field: &search.study.field,
        sim: search.study.sim.as_deref(),
        space: &space,
        budget: args.budget,
        batch: args.batch,
        out,
    };
    context.console.begin_work();
    let mut campaign = FileCampaign::open(config.clone(), &brief, &*driver, &context.console)?;
    let first = note_stop(campaign.begin(), context)?;
    first.notes.iter().for_each(|note| context.console.note(note));
    context.console.warn(first.data.warnings());

    let request = Request {
        sampler: config.sampler.clone(),
        tables: config.columns.habits(),
        aliases: first.aliases,
    };
    let like = context.habits(&first.data, request.tables.clone(), request.aliases.clone());
    campaign.aim(args.aim.quantities(
        (&config.options()?.quantities, &first.data),
        &like,
        context,
    )?);
    let dir = out.join("fit");
    let writer = || Writer::open(&dir, true).map(|writer| writer.recording(&request));
    let (watch, mut options) =
        (Watch::new(context, None, None), campaign.settle(&first.data, config.options()?)?);
    options.set_monitor(Arc::clone(&watch) as _);
    let mut calibrate = |model: &Model| {
        let fit = model.calibrate(&*config.sampler(model)?, &config.settings());
        watch.end_stage();
        fit.and_then(|fit| context.console.check().map(|()| fit))
    };
    let keep = |fit: &Fit| writer()?.write(fit);
    let fit = note_stop(campaign.run(&first.data, &options, &keep, &mut calibrate), context)?;
    context.console.warn(&fit.model().warnings()[fit.model().data().warnings().len()..]);
    Ok(Opened {
        fit: deliver(Ok(fit), &Watch::new(context, Some(&dir), Some(writer()?)), context)?,
        request,
    })
}
