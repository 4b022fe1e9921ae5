//! What the settings say of the observations and the inputs: counts, limits, totals, groups and whole numbers.

use fbc_core::ensure;

use super::noise_kinds::NoiseKinds;
use super::sections::ModelSection;
use crate::checks::{Table, flag};
use crate::table::{self, Cells, Columns, Details, counted, list};
use crate::{Data, Error, NoiseKind, Result};

/// So many runs may each be a level of their own.
const FEW_LEVELS: usize = 10;

/// Says where some rows of a table's column are in their file.
type Locate<'a> = &'a dyn Fn(Table, usize, &[usize]) -> String;

/// Gives the data all that, and refuses by line what does not suit it.
pub(super) struct Describer<'a> {
    pub columns: &'a Columns,
    pub model: &'a ModelSection,
    /// Each name of a column, and the field's own.
    pub aliases: &'a [(String, String)],
    pub locate: Locate<'a>,
}

impl Describer<'_> {
    pub(super) fn describe(
        &self,
        mut data: Data,
        cells: &Cells,
        notes: &mut Vec<String>,
    ) -> Result<Data> {
        let (details, censoring) = (cells.details(), cells.censoring());
        if let Some(name) = self
            .columns
            .details()
            .iter()
            .find(|name| table::find_name(name, data.inputs()).is_some())
        {
            return Err(Error::Input(format!(
                "`{name}` describes the field's observations, and the runs have an input of that name; rename it, or give {}",
                flag("ignore", &[name])
            )));
        }
        check_levels_repeat(&data)?;
        for name in self.named("integer", &self.columns.integer, (data.inputs(), "input"))? {
            self.check_whole(&data, &name)?;
            data = data.with_integer(&name)?;
        }
        if censoring.iter().any(Option::is_some) {
            let count = counted(censoring.iter().flatten().count(), "limit");
            notes.push(format!("the field has {count} in place of a value"));
            data = data.with_censoring(&censoring)?;
        }
        let data = self.with_kinds(self.with_totals(data)?, &details)?;
        self.with_groups(data, &details)
    }

    /// The `known` names that a flag's list means. Those are of one `sort`.
    fn named(
        &self,
        key: &str,
        asked: &[String],
        (known, sort): (&[String], &str),
    ) -> Result<Vec<String>> {
        let bare = Vec::from_iter(known.iter().map(|name| table::without_unit(name).to_owned()));
        let find = |name: &String| {
            let alias =
                || table::find_name(&self.aliases.iter().find(|pair| pair.1 == *name)?.0, known);
            let found = table::find_name(name, known)
                .or_else(alias)
                .or_else(|| table::find_name(name, &bare));
            found.map(|k| known[k].clone()).ok_or_else(|| {
                Error::Input(format!(
                    "--{key} names `{name}`, which is no {sort}; those are {}",
                    list(known)
                ))
            })
        };
        table::rejoined(asked, known).iter().map(find).collect()
    }

    fn responses(&self, key: &str, asked: &[String], data: &Data) -> Result<Vec<String>> {
        let known = Vec::from_iter(data.response_names().into_iter().map(str::to_owned));
        self.named(key, asked, (&known, "response"))
    }

    /// Refuses the rows that have a `fault`, with that of the first.
    fn refuse(
        &self,
        (table, column): (Table, usize),
        count: usize,
        fault: impl Fn(usize) -> Option<String>,
    ) -> Result<()> {
        let (rows, faults): (Vec<usize>, Vec<String>) =
            (0..count).filter_map(|row| Some((row, fault(row)?))).unzip();
        ensure!(rows.is_empty(), "{}: {}", (self.locate)(table, column, &rows), faults[0]);
        Ok(())
    }

    /// The same for the observations that are not missing.
    fn refuse_observed(&self, data: &Data, fault: impl Fn(usize) -> Option<String>) -> Result<()> {
        let field = data.field();
        self.refuse((Table::Observations, 0), field.nrows(), |row| {
            fault(row).filter(|_| !field[(row, 0)].is_nan())
        })
    }

    fn check_whole(&self, data: &Data, name: &str) -> Result<()> {
        let column = 1 + data.inputs().iter().position(|input| input == name).unwrap_or_default();
        for (table, values) in [(Table::Runs, data.sim()), (Table::Observations, data.field())] {
            self.refuse((table, column), values.nrows(), |row| {
                let value = values
                    .get((row, column))
                    .filter(|x| x.fract() != 0.0 && !values[(row, 0)].is_nan())?;
                Some(format!("`{name}` is {value}, and --integer makes it a whole number"))
            })?;
        }
        Ok(())
    }

    fn with_totals(&self, mut data: Data) -> Result<Data> {
        ensure!(
            self.columns.total.is_empty() || !self.columns.window.is_empty(),
            "--total needs --window, to say what each total is over"
        );
        for name in self.responses("total", &self.columns.total, &data)? {
            self.refuse_observed(&data, |row| {
                let output = data.output(row);
                (data.response_names()[output.response] == name && output.window.is_none())
                    .then(|| format!("`{name}` is a total, and has no window here"))
            })?;
            data = data.with_totals(&name)?;
        }
        Ok(data)
    }

    /// Each response's kind, unless it follows the model's settings.
    fn kinds(&self, data: &Data) -> Result<Vec<Option<NoiseKind>>> {
        let names = data.response_names();
        let measured = |kind: NoiseKind| {
            Vec::from_iter((0..names.len()).map(|r| data.is_measured(r).then_some(kind)))
        };
        match &self.model.noise {
            None | Some(NoiseKinds::All(NoiseKind::Gaussian | NoiseKind::StudentT)) => {
                Ok(vec![None; names.len()])
            }
            Some(NoiseKinds::All(kind)) => Ok(measured(*kind)),
            Some(NoiseKinds::Each(each)) => {
                let mut kinds = measured(NoiseKind::Gaussian);
                for (name, &kind) in each {
                    let name = self.responses("noise", std::slice::from_ref(name), data)?.concat();
                    kinds[names.iter().position(|known| *known == name).unwrap_or_default()] =
                        Some(kind);
                }
                Ok(kinds)
            }
        }
    }

    fn with_kinds(&self, mut data: Data, details: &Details) -> Result<Data> {
        let kinds = self.kinds(&data)?;
        let names = Vec::from_iter(data.response_names().into_iter().map(str::to_owned));
        match (kinds.contains(&Some(NoiseKind::Binomial)), &details.trials) {
            (true, None) => {
                return Err(Error::Input(
                    "binomial noise needs --trials, the field's column with the number of trials"
                        .into(),
                ));
            }
            (false, Some(_)) => {
                return Err(Error::Input(
                    "--trials is for successes; give --noise binomial too".into(),
                ));
            }
            (_, Some(trials)) => {
                let is_binomial =
                    |row: usize| kinds[data.output(row).response] == Some(NoiseKind::Binomial);
                let trials = Vec::from_iter(
                    (0..trials.len())
                        .map(|row| if is_binomial(row) { trials[row] } else { f64::NAN }),
                );
                data = data.with_trials(&trials)?;
            }
            (_, None) => {}
        }
        ensure!(
            self.model.noise_sd.is_none()
                || !data
                    .measured_responses()
                    .into_iter()
                    .all(|r| kinds[r].is_some_and(NoiseKind::is_count)),
            "the noise of counts follows from their mean, so they take no `noise_sd`"
        );
        self.refuse_observed(&data, |row| {
            let output = data.output(row);
            let fault = kinds[output.response]?.fault_of_observation(
                data.field()[(row, 0)],
                output.trials,
                data.censoring(row),
            )?;
            Some(format!("`{}` {fault}", names[output.response]))
        })?;
        for (r, kind) in kinds.into_iter().enumerate() {
            let Some(kind) = kind else { continue };
            let outputs = data.all_responses()[r].outputs();
            self.refuse((Table::Runs, 0), outputs.nrows(), |run| {
                outputs
                    .row(run)
                    .iter()
                    .find_map(|&value| kind.fault_of_run(value))
                    .map(|fault| format!("`{}` {fault}", names[r]))
            })?;
            data = data.with_noise_kind(&names[r], kind)?;
        }
        Ok(data)
    }

    fn with_groups(&self, data: Data, details: &Details) -> Result<Data> {
        let varying = self.named(
            "varying",
            &self.columns.varying,
            (data.calibration(), "calibration input"),
        )?;
        let Some((column, labels)) = self.columns.group.as_ref().zip(details.groups.as_ref())
        else {
            ensure!(
                varying.is_empty(),
                "--varying needs --group, the field's column that names each observation's group"
            );
            return Ok(data);
        };
        ensure!(
            !varying.is_empty(),
            "--group needs --varying, the calibration inputs that differ between the groups; those are among {}",
            list(data.calibration())
        );
        self.refuse_observed(&data, |row| {
            labels[row].is_empty().then(|| format!("`{column}` is empty, and each observation needs a group; fill it in or remove the row"))
        })?;
        varying
            .iter()
            .try_fold(data.with_groups(column, labels)?, |data, name| data.with_varying(name))
    }
}

/// Refuses a calibration input that was said to be categorical, and is plainly continuous in the runs.
fn check_levels_repeat(data: &Data) -> Result<()> {
    for k in data.categorical().into_iter().filter(|&k| k >= data.experimental().len()) {
        let mut values = Vec::from_iter(data.sim().column(k + 1).iter().copied());
        values.sort_by(f64::total_cmp);
        ensure!(
            values.len() <= FEW_LEVELS
                || values.iter().all(|x| x.fract() == 0.0)
                || values.windows(2).any(|pair| pair[0] == pair[1]),
            "--categorical names `{}`, but no two of the {} runs have the same value of it, so it has no levels",
            data.inputs()[k],
            values.len()
        );
    }
    Ok(())
}
