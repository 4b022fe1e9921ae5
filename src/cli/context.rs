//! What every command gets.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::console::{Console, Host};
use super::direct::{Respond, simulator};
use super::progress::DelayedProgress;
use crate::config::{Range, column_names};
use crate::folder::data::response_column;
use crate::folder::{Request, Saved};
use crate::table::{Habits, Order, Standard, Texts, Zone};
use crate::{Config, Data, Fit, Monitor, Options, Result, Team};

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
        (columns.dates, columns.texts) = (dates.or(columns.dates), context.texts.clone());
        columns.time_zone = zone.or(columns.time_zone);
        let data = self.fit.model().data();
        let origin = |name: String| Some((name.clone(), data.origin(&name)?.to_owned()));
        let labels = |name: &String| Some((name.clone(), data.labels(name)?.to_vec()));
        let origins = column_names(data).into_iter().filter_map(origin).collect();
        let console = context.console.clone();
        Habits {
            units: standards(data),
            listener: Some(Rc::new(move |warnings| console.warn(warnings))),
            columns,
            aliases,
            origins,
            labels: data.inputs().iter().filter_map(labels).collect(),
        }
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
    /// The fit that stands for any folder.
    pub opened: Option<Arc<Opened>>,
    pub custom: Option<CustomPart>,
}

impl Context {
    pub(super) fn new(console: Console, seed: Option<u64>, team: Arc<dyn Team>) -> Self {
        Self { console, seed, team, texts: Texts::default(), opened: None, custom: None }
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
        if let Some(opened) = &self.opened {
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
