//! Known standard deviations of the noise: numbers, columns of the field table, or a file like it.

use std::path::PathBuf;

use fbc_core::{Error, Result, ensure};

use super::details::Details;
use crate::Censoring;
use crate::table::cell::Cell;
use crate::table::columns::Columns;
use crate::table::file::{Grid, Source};
use crate::table::layout::{
    self, numbered,
    wide::{Position, position, split},
};
use crate::table::numbers::Numbers;
use crate::table::roles::{assign, units, weights};
use crate::table::spelling::names::{self, counted, list};
use crate::table::spelling::units::Conversion;
use crate::table::typed::{Kind, Table};

/// Where in the field table an observed number is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub row: usize,
    pub strip: usize,
    pub response: usize,
    /// Whether the file has a value there, and whether the study kept it.
    pub is_given: bool,
    pub is_used: bool,
}

/// A column of the field that holds responses.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    pub name: String,
    pub place: usize,
    unit: Option<String>,
    /// From that unit to the study's.
    factor: f64,
    /// The side of each row's limit, or nothing if it has no limits.
    limits: Vec<Option<Censoring>>,
}

impl Heading {
    pub fn new(table: &Table, column: usize) -> Self {
        let (name, found) = (table.names[column].clone(), &table.columns[column]);
        let factor = found.conversion.map_or(1.0, |conversion| conversion.factor);
        let (place, unit) = (found.place.unwrap_or(column), found.stated_unit().map(str::to_owned));
        Self { name, place, unit, factor, limits: table.limits(column) }
    }

    pub fn censoring(&self, row: usize) -> Option<Censoring> {
        *self.limits.get(row)?
    }

    /// The factor that takes a standard deviation from its `unit` to this column's.
    fn adopt(&self, unit: Option<&str>, source: &mut Source) -> f64 {
        let Some((theirs, ours)) = unit.zip(self.unit.as_deref()) else { return 1.0 };
        Conversion::new(theirs, ours).map_or_else(|| {
            source.warn("units", format_args!(
                "the noise is in `{theirs}` and `{}` in `{ours}`, and FBC knows no factor between them. Give the standard deviation in the response's unit.",
                self.name
            ));
            1.0
        }, |conversion| conversion.factor)
    }
}

/// Has a column of standard deviations read in the unit that the field gives its `response`.
pub(super) fn adopt_unit(field: &mut Table, column: usize, response: usize) {
    let factor =
        Heading::new(field, response).adopt(field.columns[column].stated_unit(), &mut field.source);
    field.columns[column].conversion = Some(Conversion { factor, offset: 0.0 });
}

/// The cell of each row of a study's observations.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cells {
    pub(super) strips: Vec<Heading>,
    /// The name and the cells of each input and the index.
    pub(super) keys: Vec<(String, Vec<Cell>)>,
    pub(super) rows: usize,
    pub(super) all: Vec<Entry>,
    /// By the rows of the table.
    pub(super) details: Details,
}

impl Cells {
    /// For each observation, what takes its noise from the field's unit to the study's.
    pub(crate) fn factors(&self) -> Vec<f64> {
        self.all.iter().map(|entry| self.strips[entry.strip].factor).collect()
    }

    /// The side of each observation that is only a limit.
    pub(crate) fn censoring(&self) -> Vec<Option<Censoring>> {
        self.all
            .iter()
            .map(|entry| self.strips[entry.strip].censoring(entry.row).filter(|_| entry.is_used))
            .collect()
    }

    /// The trials and the group of each.
    pub(crate) fn details(&self) -> Details {
        self.details.select(self.all.iter().map(|entry| entry.row))
    }

    /// Of one response. `columns` are its own and the inputs', which `observations` were read from.
    pub(super) fn of_scalar(field: &Table, columns: &[usize], observations: &Numbers) -> Self {
        let named = |&column: &usize| (field.names[column].clone(), field.cells(column).to_vec());
        let cell = |(row, values): (usize, &[f64])| {
            let is_given = !values[0].is_nan();
            Entry { row, strip: 0, response: 0, is_given, is_used: is_given }
        };
        Self {
            strips: vec![Heading::new(field, columns[0])],
            keys: columns[1..].iter().map(named).collect(),
            rows: observations.rows,
            details: Details::default(),
            all: observations.values.chunks(observations.columns).enumerate().map(cell).collect(),
        }
    }
}

/// A column of standard deviations.
pub(super) struct Sds {
    /// The place on a curve that it is for, unless it is for all.
    at: Option<Position>,
    unit: Option<String>,
    values: Vec<f64>,
}

impl Sds {
    /// For all of a curve, and in the unit of its response.
    pub fn plain(values: Vec<f64>) -> Vec<Self> {
        vec![Self { at: None, unit: None, values }]
    }
}

enum Sd {
    Number(f64),
    Column(String),
}

/// The meaning of `noise_sd`.
#[derive(Default)]
pub(super) struct Known {
    /// For a response, or for all.
    each: Vec<(Option<String>, Sd)>,
    file: Option<(PathBuf, Columns)>,
}

impl Known {
    /// A column of weights or variances that it names becomes one of standard deviations.
    pub fn new(text: Option<&str>, field: &mut Table, columns: &Columns) -> Result<Self> {
        let known = text.map_or_else(Self::default, |text| Self::parse(text, field, columns));
        for (response, sd) in &known.each {
            if let Sd::Column(text) = sd {
                weights::derive(field, text, response.as_deref())?;
            }
        }
        Ok(known)
    }

    fn parse(text: &str, field: &Table, columns: &Columns) -> Self {
        let (path, is_column) = (columns.folder.join(text), !field.named(text).is_empty());
        let sd = |text: &str| {
            text.trim().parse().map_or_else(|_| Sd::Column(text.trim().into()), Sd::Number)
        };
        let (mut each, mut rest) = (Vec::new(), text);
        while let Some((name, after)) =
            rest.split_once('=').filter(|_| !is_column && !path.exists())
        {
            let end =
                after.find('=').and_then(|next| after[..next].find(',')).unwrap_or(after.len());
            each.push((Some(name.trim().to_owned()), sd(&after[..end])));
            rest = after.get(end + 1..).unwrap_or_default();
        }
        match each.is_empty() {
            true if columns.texts.contains_key(&path)
                || (!is_column && path.exists() && !path.is_dir()) =>
            {
                Self { each, file: Some((path, columns.for_other_tables())) }
            }
            true => Self { each: vec![(None, Sd::Column(text.into()))], file: None },
            false => Self { each, file: None },
        }
    }

    /// The field's columns that it names.
    pub fn columns(&self) -> Vec<String> {
        let name = |entry: &(_, Sd)| {
            if let Sd::Column(name) = &entry.1 { Some(name.clone()) } else { None }
        };
        self.each.iter().filter_map(name).collect()
    }

    /// Reads those [`columns`](Self::columns), which the table then forgets. A stem has several.
    pub fn take_columns(&self, field: &mut Table) -> Result<Vec<Vec<Sds>>> {
        let (mut all, mut taken) = (Vec::new(), Vec::new());
        for name in self.columns() {
            let mut columns = field.named(&name);
            if columns.is_empty() {
                columns.push(assign::find_noise(field, &name)?);
            }
            let read = |&column: &usize| {
                let at = position(&field.names[column]).filter(|_| columns.len() > 1);
                let unit = field.columns[column].stated_unit().map(str::to_owned);
                field.columns[column].conversion = None;
                Ok(Sds { at, unit, values: field.read(&[(column, Kind::Index(None))])?.values })
            };
            all.push(columns.iter().map(read).collect::<Result<_>>()?);
            field.note(format!("`{}` is the noise's standard deviation", names::excerpt(&name)));
            taken.extend(columns);
        }
        field.forget(&taken);
        Ok(all)
    }

    /// The sd of each cell, given the values of the [`columns`](Self::columns). It is NaN for a response
    /// whose noise is not known.
    pub fn resolve(
        &self,
        cells: &Cells,
        responses: &[String],
        columns: &[Vec<Sds>],
        field: &mut Table,
    ) -> Result<Option<Vec<f64>>> {
        if let Some((path, like)) = &self.file {
            let headings = || cells.strips.iter().map(|strip| &strip.name);
            let keys = cells.keys.iter().map(|key| &key.0);
            let expected: Vec<String> = headings().chain(keys).cloned().collect();
            let mut table = layout::arrange(Grid::open(path, like)?, &expected, false)?;
            let stems = headings().filter_map(|name| Some(split(name, None)?.0.into()));
            numbered::mark(&mut table, &stems.collect::<Vec<_>>());
            let numbers = like_field(&mut table, cells, field)?;
            let sd = |cell: &Entry| numbers.row(cell.row)[cell.strip];
            let sds: Vec<f64> = cells.all.iter().map(sd).collect();
            let is_known = |r: usize| {
                cells.all.iter().zip(&sds).any(|(cell, sd)| cell.response == r && !sd.is_nan())
            };
            let known: Vec<bool> = (0..responses.len()).map(is_known).collect();
            let is_due = |r: usize| known[r] || !known.contains(&true);
            check(cells, &sds, is_due, &table)?;
            field.note(format!("the noise's standard deviations are in {}", table.source.file));
            field.source.warnings.append(&mut table.source.warnings);
            return Ok(Some(sds));
        }
        let (mut sds, mut known, mut columns) =
            (vec![f64::NAN; cells.all.len()], vec![false; responses.len()], columns.iter());
        let places: Vec<Option<Position>> =
            cells.strips.iter().map(|strip| position(&strip.name)).collect();
        for (name, sd) in &self.each {
            let find =
                |name: &String| {
                    names::find(name, responses).ok_or_else(|| Error::Input(format!(
                "`noise_sd` names `{name}`{}, which is no response; the responses are {}",
                names::suggestion(name, responses),
                list(responses)
            )))
                };
            let response = name.as_ref().map(find).transpose()?;
            ensure!(
                response.is_none_or(|r| !known[r]),
                "`noise_sd` names `{}` twice",
                responses[response.unwrap_or(0)]
            );
            let values = match sd {
                Sd::Number(value) => {
                    ensure!(
                        *value > 0.0 && value.is_finite(),
                        "the noise sd must be positive and finite, not {value}"
                    );
                    &Sds::plain(vec![*value; cells.rows])
                }
                Sd::Column(_) => columns.next().map_or(&[][..], Vec::as_slice),
            };
            let is_meant = |cell: &Entry| response.is_none_or(|r| r == cell.response);
            for (cell, sd) in cells.all.iter().zip(&mut sds).filter(|(cell, _)| is_meant(cell)) {
                let column =
                    values.iter().find(|sds| sds.at.is_none() || sds.at == places[cell.strip]);
                let adopted = |sds: &Sds| {
                    sds.values[cell.row]
                        * cells.strips[cell.strip].adopt(sds.unit.as_deref(), &mut field.source)
                };
                (*sd, known[cell.response]) = (column.map_or(f64::NAN, adopted), true);
            }
        }
        check(cells, &sds, |r| known[r], field)?;
        Ok(known.contains(&true).then_some(sds))
    }
}

/// Refuses an sd that is due and not positive, by its line in the `table` that it came from.
fn check(cells: &Cells, sds: &[f64], is_due: impl Fn(usize) -> bool, table: &Table) -> Result<()> {
    let mut due =
        cells.all.iter().zip(sds).filter(|(cell, _)| cell.is_used && is_due(cell.response));
    let Some((cell, sd)) = due.find(|(_, sd)| sd.is_nan() || **sd <= 0.0) else { return Ok(()) };
    let reason = format!(
        "the noise's standard deviation of `{}` must be positive and finite, and is {}",
        names::excerpt(&cells.strips[cell.strip].name),
        if sd.is_nan() { "missing".into() } else { sd.to_string() }
    );
    Err(table.source.error_at(table.lines[cell.row], reason))
}

/// A column for each of the field's that holds responses, from a table with the same rows.
fn like_field(table: &mut Table, cells: &Cells, field: &Table) -> Result<Numbers> {
    let wanted: Vec<String> = cells.strips.iter().map(|strip| strip.name.clone()).collect();
    units::rename(table, &wanted, &[]);
    let by_name = names::pair(&wanted, &table.names);
    let columns: Vec<usize> = match by_name.iter().position(Option::is_none) {
        None => by_name.into_iter().flatten().collect(),
        Some(_)
            if table.names.len() == wanted.len() && (wanted.len() == 1 || !table.has_header) =>
        {
            (0..wanted.len()).collect()
        }
        Some(_) if !table.has_header && table.names.len() == field.width => {
            cells.strips.iter().map(|strip| strip.place).collect()
        }
        Some(absent) => {
            return Err(table
                .lacks(&wanted[absent], "to give the noise of the field's column of that name"));
        }
    };
    for (strip, &column) in cells.strips.iter().zip(&columns) {
        let factor = strip.adopt(table.columns[column].stated_unit(), &mut table.source);
        table.columns[column].conversion = Some(Conversion { factor, offset: 0.0 });
    }
    let numbers = table.read_responses(columns)?;
    if numbers.rows != cells.rows {
        return Err(table.error(format!(
            "there are {} of standard deviations, and {} has {}; lay the two out alike",
            counted(numbers.rows, "row"),
            field.source.file,
            cells.rows
        )));
    }
    for (name, theirs) in &cells.keys {
        let Some(column) = table.find(name) else { continue };
        let differ = |(a, b): (&Cell, &Cell)| {
            let is_close = match a.is_number() {
                true => (a.rough() - b.rough()).abs() <= 1e-3 * a.rough().abs(),
                false => a.position() == b.position() || (a.is_missing() && b.is_missing()),
            };
            !is_close && !a.key().eq_ignore_ascii_case(&b.key())
        };
        if let Some(row) = table.cells(column).iter().zip(theirs).position(differ) {
            let file = &field.source.file;
            let reason =
                format!("this differs from the same row of {file}; put the rows in the same order");
            return Err(table.cell_error(row, column, reason));
        }
    }
    Ok(numbers)
}
