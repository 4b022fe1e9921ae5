//! What every command gets.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use fbc_core::team::Alone;

use super::console::{Console, Host};
use super::direct::{Respond, simulator};
use super::progress::DelayedProgress;
use crate::config::{Range, column_names};
use crate::folder::data::response_column;
use crate::folder::{Request, Saved};
use crate::table::{Columns, Habits, Order, Standard, Texts, Zone};
use crate::{Config, Data, Fit, Monitor, NoiseKind, Options, Result, Team};

/// A fit, with what the command knew when it made it.
#[derive(Clone)]
pub struct Opened {
    /// The fit itself.
    pub fit: Fit,
    pub(super) request: Request,
}

impl Opened {
    /// The column of its results that names their response, if they have one.
    pub fn response_column(&self) -> Option<&'static str> {
        response_column(self.fit.model().data())
    }

    /// The same, where what is asked of it shows its progress to `host`, and ends when that says so.
    #[must_use]
    pub fn watched(&self, host: Arc<dyn Host>) -> Self {
        let fit = self.fit.clone().watched(DelayedProgress::new(&host));
        Self { fit, request: self.request.clone() }
    }

    /// How its own tables were written.
    pub(super) fn habits(
        &self,
        dates: Option<Order>,
        zone: Option<Zone>,
        context: &Context,
    ) -> Habits {
        let Request { tables: mut columns, aliases, .. } = self.request.clone();
        columns.dates = dates.or(columns.dates);
        columns.time_zone = zone.or(columns.time_zone);
        context.habits(self.fit.model().data(), columns, aliases)
    }
}

/// The columns that have a unit, with the values that the runs, or else the observations, have there.
fn standards(data: &Data) -> Vec<Standard> {
    let table = if data.sim().nrows() > 0 { data.sim() } else { data.field() };
    let standard = |name: String| {
        let input = data.inputs().iter().position(|input| *input == name).map(|k| k + 1);
        let column = input.filter(|&k| k < table.ncols());
        let values =
            match (column, data.response_names().iter().position(|response| *response == name)) {
                (Some(k), _) => table.column(k).iter().copied().collect(),
                (_, Some(r)) if data.sim().nrows() > 0 => {
                    data.all_responses()[r].outputs().as_slice().to_vec()
                }
                (_, Some(r)) => (0..table.nrows())
                    .filter(|&row| data.output(row).response == r)
                    .map(|row| table[(row, 0)])
                    .collect(),
                _ => data.outputs().iter().filter_map(|output| output.index).collect(),
            };
        Standard::new(&name, data.unit(&name), values.into_iter())
    };
    column_names(data).into_iter().filter_map(standard).collect()
}

/// A host's own surrogate or simulator.
#[derive(Clone)]
pub struct CustomPart {
    /// Gives it to a model.
    pub bind: Arc<dyn Fn(&mut Options) + Send + Sync>,
    /// The calibration inputs, in place of runs.
    pub ranges: Vec<Range>,
    /// A simulator's way to give several outputs, and the names of its bare numbers.
    pub respond: Option<Respond>,
    /// See `respond`.
    pub returns: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Context {
    pub console: Console,
    pub seed: Option<u64>,
    pub team: Arc<dyn Team>,
    pub texts: Texts,
    /// The fits that stand for folders of these names, and the one that stands for any other.
    pub named: BTreeMap<PathBuf, Arc<Opened>>,
    pub opened: Option<Arc<Opened>>,
    pub custom: Option<CustomPart>,
}

impl Context {
    pub(super) fn new(console: Console, seed: Option<u64>, team: Arc<dyn Team>) -> Self {
        Self {
            console,
            seed,
            team,
            texts: Texts::default(),
            named: BTreeMap::new(),
            opened: None,
            custom: None,
        }
    }

    /// The same for work that the first rank does by itself.
    pub(super) fn alone(&self) -> Self {
        Self { team: Arc::new(Alone), ..self.clone() }
    }

    /// How to read further tables that go with these `data`.
    pub(super) fn habits(
        &self,
        data: &Data,
        mut columns: Columns,
        aliases: Vec<(String, String)>,
    ) -> Habits {
        columns.texts = self.texts.clone();
        let origin = |name: String| Some((name.clone(), data.origin(&name)?.to_owned()));
        let labels = |name: &String| Some((name.clone(), data.labels(name)?.to_vec()));
        // A fit that a program saved has no names for these columns.
        let responses = || 0..data.all_responses().len();
        if responses().any(|r| data.noise_kind(r) == Some(NoiseKind::Binomial)) {
            columns.trials.get_or_insert_with(|| "trials".into());
        }
        if columns.window.is_empty() && responses().any(|r| data.has_windows(r)) {
            columns.window = vec!["from".into(), "to".into()];
        }
        columns.group = data.group_column().map(str::to_owned);
        let console = self.console.clone();
        Habits {
            units: standards(data),
            listener: Some(Rc::new(move |warnings| console.warn(warnings))),
            columns,
            aliases,
            origins: column_names(data).into_iter().filter_map(origin).collect(),
            labels: data.inputs().iter().filter_map(labels).collect(),
        }
    }

    /// Gives a model the monitor, the team and the host's part.
    pub(super) fn equip(&self, options: &mut Options, data: &Data, monitor: Arc<dyn Monitor>) {
        options.set_monitor(monitor);
        options.team = self.team.clone();
        self.bind(options, data);
    }

    pub(super) fn bind(&self, options: &mut Options, data: &Data) {
        let Some(custom) = &self.custom else { return };
        match custom.respond.clone().filter(|_| response_column(data).is_some()) {
            Some(respond) => {
                options.response_simulator = Some(simulator(respond, &custom.returns, data))
            }
            None => (custom.bind)(options),
        }
    }

    pub(super) fn open(&self, dir: &Path) -> Result<Arc<Opened>> {
        if let Some(opened) = self.named.get(dir).or(self.opened.as_ref()) {
            return Ok(Arc::new(opened.watched(self.console.clone())));
        }
        let (saved, progress) = (Saved::open(dir)?, DelayedProgress::new(&self.console));
        let request = saved.request().clone();
        let fit = saved.into_fit(|options, data| {
            options.set_monitor(progress.clone());
            self.bind(options, data);
        })?;
        Ok(Arc::new(Opened { fit: fit.watched(progress), request }))
    }

    pub(super) fn config(&self, path: Option<&Path>) -> Result<Config> {
        let mut config = match path.map(|path| (path, self.texts.get(path))) {
            Some((_, Some(text))) => Config::parse(text)?,
            Some((path, None)) => Config::read(path)?,
            None => Config::default(),
        };
        config.columns.texts = self.texts.clone();
        Ok(config)
    }
}
