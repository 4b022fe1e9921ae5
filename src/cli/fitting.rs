//! The commands that build a model from tables, or go on with one.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use clap::ValueEnum;
use fbc_core::ensure;
use fbc_core::team::{conclude, exchange};

use super::args::{Calibrate, ModelFlags, Search};
use super::console::quoted;
use super::context::{Context, Opened};
use super::describe;
use super::progress::DelayedProgress;
use super::watch::Watch;
use crate::config::{Fitting, Kind, SamplerName};
use crate::folder::{self, Request, Saved, Writer, journal};
use crate::table::{self, CsvText, Habits};
use crate::{Config, Error, Fit, Model, Result, Warning};

impl Calibrate {
    pub(super) fn config(&self, context: &Context) -> Result<Config> {
        let mut config = self.search.study.config(context)?;
        let sampler = &mut config.sampler;
        sampler.name = self.sampler.or(sampler.name);
        sampler.chains = self.chains.or(sampler.chains);
        sampler.warmup = self.warmup.or(sampler.warmup);
        sampler.iterations = self.iterations.or(sampler.iterations);
        sampler.thin = self.thin.or(sampler.thin);
        sampler.starts = self.search.starts.or(sampler.starts);
        config.model.sample_discrepancy =
            self.sample_discrepancy.or(config.model.sample_discrepancy);
        Ok(config)
    }
}

pub(super) fn calibrate(args: &Calibrate, context: &Context) -> Result<Opened> {
    fit(&args.search, args.config(context), context, |model, config| {
        let sampler = config.sampler(model)?;
        for key in config.sampler.unused_by(config.sampler.choice(model)) {
            let message = format!("The `{}` sampler does not use `{key}`.", sampler.name());
            context.console.warn(&[Warning::new("unused", message)]);
        }
        let suits_latent_values = matches!(
            config.sampler.choice(model),
            SamplerName::Blocked
                | SamplerName::Reflective
                | SamplerName::Adaptive
                | SamplerName::Mwg
        );
        if model.has_latent_values() && !suits_latent_values {
            context.console.warn(&[Warning::new("sampler", format!(
        "Each true value behind these observations is a parameter, and the `{}` sampler moves them all with the others, which can be very slow. Leave out --sampler, or choose blocked, reflective, adaptive or mwg.",
        sampler.name()
    ))]);
        }
        if config.model.sample_discrepancy == Some(false)
            && model.options().on_site
            && model.samples_discrepancy()
        {
            let message = match model.basis().is_none() {
                true => {
                    "The observations' own scales cannot be held, so the noise and any discrepancy are sampled."
                }
                false => {
                    "With several responses, the noise and any discrepancy are always sampled."
                }
            };
            context.console.warn(&[Warning::new("unused", message)]);
        } else if config.model.sample_discrepancy.is_none()
            && let Some(sites) = model.site_surrogates()
            && model.options().student_t.is_none()
            && model.samples_discrepancy()
        {
            context.console.note(format_args!(
                "{} are too few to fix the noise and any discrepancy, so those are sampled; --sample-discrepancy=false holds them",
                table::counted(sites.len(), "site")
            ));
        }
        model.calibrate(&*sampler, &config.settings())
    })
}

pub(super) fn optimize(args: &Search, context: &Context) -> Result<Opened> {
    let config = args.study.config(context).map(|mut config| {
        (config.model.modular, config.model.full) = (true, false);
        config.sampler.starts = args.starts.or(config.sampler.starts);
        config
    });
    fit(args, config, context, |model, config| model.optimize(&config.settings()))
}

fn fit(
    args: &Search,
    config: Result<Config>,
    context: &Context,
    work: impl Fn(&Model, &Config) -> Result<Fit>,
) -> Result<Opened> {
    let (team, out) = (&*context.team, args.out.as_deref());
    let prepared = config.and_then(|config| {
        config.settings().check()?;
        let open = |dir| Writer::open(dir, args.force);
        let writer = out.filter(|_| team.rank() == 0).map(open).transpose()?;
        if config.model.kind == Some(Kind::Oss) {
            out.map(folder::check_sites_file).transpose()?;
        }
        let (reading, mut options) = args.study.read(&config, context)?;
        let request = Request {
            sampler: config.sampler.clone(),
            tables: config.columns.habits(),
            aliases: reading.aliases,
        };
        let writer = writer.map(|writer| writer.recording(&request));
        if let Some(dir) = out.filter(|_| options.on_site) {
            options.site_fits.extend(journal::read(dir));
        }
        Ok((config, request, writer, reading.data, options))
    });
    let (config, request, writer, data, mut options) = conclude(team, prepared)?;
    let watch = Watch::new(context, out, writer);
    let offered = options.site_fits.len();
    context.equip(&mut options, &data, watch.clone());
    let result = config.build(data, options, |line| context.console.note(line)).and_then(|model| {
        let counts = exchange(team, Ok(watch.new_site_fits.load(Ordering::Relaxed)))?;
        watch.end_stage();
        let (sites, fitted) = (model.site_fits().len(), counts.iter().sum::<usize>());
        if offered > 0 && sites > 0 {
            context.console.note(format_args!("surrogates: reused {} of {sites} site fits", sites - fitted));
        }
        if args.study.surrogates.is_some() && fitted > 0 {
            context.console.warn(&[Warning::new("refitted", format!(
                "{fitted} of {sites} sites were fitted anew, as --surrogates has no fit for the same runs, scaling and settings."
            ))]);
        }
        if config.model.surrogate_fit == Some(Fitting::Auto) && model.surrogate_choices().is_none() {
            let message = "Only a built-in surrogate that is fitted to the runs alone has an automatic fit, so `surrogate_fit` is not used; --modular gives one.";
            context.console.warn(&[Warning::new("unused", message)]);
        }
        context.console.warn(&model.warnings()[model.data().warnings().len()..]);
        work(&model, &config)
    });
    Ok(Opened { fit: deliver(result, &watch, context)?, request })
}

pub(super) fn resume(dir: &Path, iterations: Option<usize>, context: &Context) -> Result<Opened> {
    let (fit, request, watch) = match context.opened.as_deref() {
        Some(Opened { fit, request }) => {
            let watch = Watch::new(context, None, None);
            (Ok(fit.clone().with_monitor(watch.clone())), request.clone(), watch)
        }
        None => {
            let opened = Saved::open(dir).and_then(|saved| {
                let open =
                    || Writer::open(dir, true).map(|writer| writer.continuing(saved.request()));
                Ok(((context.team.rank() == 0).then(open).transpose()?, saved))
            });
            let (writer, saved) = conclude(&*context.team, opened)?;
            let request = saved.request().clone();
            let watch = Watch::new(context, Some(dir), writer);
            (
                saved.into_fit(|options, data| context.equip(options, data, watch.clone())),
                request,
                watch,
            )
        }
    };
    let result = fit.and_then(|fit| {
        let run = fit.run().ok_or_else(|| {
            Error::Input(format!("{} holds an optimum, and no run to resume", watch.dir.as_deref().unwrap_or(Path::new("the fit")).display()))
        })?;
        ensure!(
            context.seed.is_none_or(|seed| seed == run.seed()),
            "a resumed run keeps its seed, which is {}",
            run.seed()
        );
        if run.is_finished() && iterations.is_none() {
            context.console.note(format_args!(
                "The run is finished, at {} iterations; lengthen it with --iterations.",
                run.lengths().iterations
            ));
        }
        context.console.warn(fit.model().warnings());
        let name = SamplerName::from_str(run.sampler(), false).map_err(|_| Error::Input(format!(
            "the run was made with the sampler `{}`, which is not built in; resume it from a program",
            run.sampler()
        )))?;
        fit.resume(&*request.sampler.sampler(name), iterations)
    });
    Ok(Opened { fit: deliver(result, &watch, context)?, request })
}

/// Saves and prints a fit, or says how to go on.
pub(super) fn deliver(result: Result<Fit>, watch: &Watch, context: &Context) -> Result<Fit> {
    let (console, dir) = (&context.console, watch.dir.as_deref());
    watch.end_stage();
    let fit = result.inspect_err(|error| match dir.map(|dir| (dir, journal::read(dir).len())) {
        Some((_, 0)) if *error == Error::Interrupted => {
            console.alert("Stopped before there was anything new to save.")
        }
        Some((_, 0)) | None => {}
        Some((dir, count)) => console.alert(format_args!(
            "{count} site fits are kept in {}. Run the same command again to go on from them.",
            dir.display()
        )),
    })?;
    // A run that was stopped still gets its report.
    let is_stopped = fit.run().is_some_and(|run| !run.is_finished());
    let fit = if is_stopped { fit } else { fit.watched(DelayedProgress::new(console)) };
    let saving = || {
        watch.finish(&fit)?;
        if is_stopped {
            for dir in dir.iter() {
                console.alert(format_args!("Saved. Go on with: fbc resume {}", quoted(dir)));
            }
            return Err(Error::Interrupted);
        }
        if fit.run().is_some_and(|run| run.was_restarted()) {
            console.alert("note: this sampler cannot restore its state, so the chains warmed up again from their last draws. The draws are valid, but differ from an unbroken run's.");
        }
        let mut summary = fit.summary();
        let text = describe::fit(&fit, &summary, None, console.width());
        fit.heed_watcher()?;
        console.result(&text)?;
        summary.warnings.retain(|warning| !fit.model().warnings().contains(warning));
        console.warn(&summary.warnings);
        if let Some(dir) = dir {
            console.note(format_args!(
                "Saved in {}; open {}",
                dir.display(),
                dir.join(folder::REPORT).display()
            ));
        }
        Ok(())
    };
    fit.model().lead(saving)?;
    Ok(fit)
}

/// The model alone.
pub(super) fn model(
    study: &ModelFlags,
    config: &Config,
    context: &Context,
    watch: Option<Arc<Watch>>,
) -> Result<Model> {
    let (reading, mut options) = study.read(config, context)?;
    context.bind(&mut options, &reading.data);
    watch.into_iter().for_each(|watch| options.set_monitor(watch));
    let model = config.build(reading.data, options, |line| context.console.note(line))?;
    context.console.warn(&model.warnings()[model.data().warnings().len()..]);
    Ok(model)
}

pub(super) fn log_density(study: &ModelFlags, at: &Path, context: &Context) -> Result<()> {
    let config = study.config(context)?;
    let model = model(study, &config, context, None)?;
    let names: Vec<String> =
        model.free_parameters().map(|parameter| parameter.name().to_owned()).collect();
    let like = Habits { columns: config.columns.for_other_tables(), ..Habits::default() };
    let (points, ..) = table::read_points(at, &names, &[], None, &like)?;
    let mut csv = CsvText::new(["log_likelihood", "log_prior"]);
    for point in (0..points.rows).map(|row| points.row(row)) {
        csv.row(&[], [model.log_likelihood(point)?, model.log_prior(point)?]);
    }
    context.console.result(&csv.finish())
}
