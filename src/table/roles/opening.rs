//! Opening a study's files, each of which helps to tell the others' layouts.

use std::path::Path;

use fbc_core::{Error, Result, ensure};

use super::aside::Guessing;
use super::tables::Tables;
use crate::table::columns::Columns;
use crate::table::file::Grid;
use crate::table::layout::transposed::{self, Side};
use crate::table::layout::{self, Clues, file_per_run, positions};
use crate::table::spelling::names;
use crate::table::typed::headings;

/// The flags that name the tables.
const TABLES: [&str; 3] = ["sim", "field", "outputs"];

impl Tables {
    /// The settings may then name columns as these tables do, and name the responses that their layout shows.
    pub fn open(
        sim: &Path,
        field: &Path,
        columns: &mut Columns,
        guessing: Option<&Guessing>,
    ) -> Result<Self> {
        let (mut sim, mut field) = (Grid::open(sim, columns)?, Grid::open(field, columns)?);
        let (folder, file): (Vec<&Path>, _) =
            columns.outputs.as_deref().into_iter().partition(|path| file_per_run::is_meant(path));
        let mut outputs = file.first().map(|path| Grid::open(path, columns)).transpose()?;
        let several = columns.response.iter().filter(|list| list.contains(','));
        let mut named = columns.mentioned();
        named.extend(several.flat_map(|list| list.split(',')).map(str::to_owned));
        named.extend(columns.index.clone());
        named.extend(columns.details());
        named.extend(guessing.iter().flat_map(|guessing| guessing.named.clone()));
        let hint = turn([Some(&mut sim), Some(&mut field), outputs.as_mut()], columns, &named)?;

        let [of_sim, of_field] =
            [&sim, &field].map(|grid| [headings(grid), named.clone()].concat());
        let mut field = layout::table(field, Clues { expected: &of_sim, ..Clues::default() })?;
        let mut curves = positions::join_rows(&mut field);
        field.observing(columns)?;
        if let ([period], None) = (&columns.window[..], &columns.index) {
            // Runs with a row for each time may call their times as the field calls its periods.
            let has_times = [&sim]
                .into_iter()
                .chain(&outputs)
                .any(|grid| names::contains(&headings(grid), period));
            columns.index = has_times.then(|| period.clone());
        }
        let is_free = |name: &String| !names::contains(&columns.taken(&[]), name);
        let mut measured: Vec<String> = match &columns.response {
            Some(name) => vec![name.clone()],
            None => field.stems().into_iter().filter(is_free).collect(),
        };
        let arrange = |grid: Grid, expected: &[String], measured: &[String]| {
            let curves = columns.index.as_deref().map(|index| (index, measured));
            let mut table = layout::table(grid, Clues { expected, side: None, curves })?;
            let curves = positions::join_rows(&mut table);
            Ok::<_, Error>((table, curves))
        };
        let (sim, mut of_runs) =
            arrange(sim, &of_field, if columns.outputs.is_none() { &measured } else { &[] })?;
        let expected = [of_sim, of_field].concat();
        measured.retain(|name| sim.named(name).is_empty());
        let clues = Clues { expected: &expected, side: Some(&measured), curves: None };
        let arrange_run = |grid| layout::table(grid, clues);
        let outputs = match (folder.first(), outputs) {
            (Some(path), _) => Some(file_per_run::read(path, columns, arrange_run)?),
            (_, Some(grid)) => Some(arrange(grid, &expected, &measured)?.0),
            _ => None,
        };
        of_runs.retain(|curve| !field.named(curve).is_empty() && !curves.contains(curve));
        curves.extend(of_runs);
        if columns.index.is_none() && outputs.is_none() && !curves.is_empty() {
            columns.response.get_or_insert_with(|| curves.join(","));
        }

        let mut tables = Self { sim, field, outputs, aliases: Vec::new(), hint };
        columns.rejoin(&tables.all_mut().flat_map(|table| table.stems()).collect::<Vec<_>>());
        if let Some(name) = names::repeated(&columns.mentioned()) {
            return Err(Error::Input(format!(
                "`{name}` is named twice among the roles and the ignored columns; a column has one role"
            )));
        }
        tables.spread_names(columns, guessing.is_some())?;
        tables.read_numbered(columns, guessing.is_some());
        tables.take_measured_outputs(columns);
        if !columns.by_position {
            tables.match_units(columns, guessing.is_some());
        }
        if guessing.is_some() {
            tables.leave_out_drives(columns);
        }
        Ok(tables)
    }

    /// Where the runs say which columns are outputs, those that the field has are the responses, and the others no inputs.
    fn take_measured_outputs(&mut self, columns: &mut Columns) {
        let Self { sim, field, .. } = self;
        let mut outputs = sim.families();
        outputs.retain(|family| sim.outputs.contains(&sim.names[family.columns[0]]));
        let listed = columns
            .response
            .iter()
            .flat_map(|list| list.split(','))
            .map(|name| name.trim().to_owned())
            .collect::<Vec<_>>();
        let (measured, others): (Vec<_>, Vec<_>) =
            outputs.into_iter().partition(|family| match listed.is_empty() {
                true => !field.named(&family.name).is_empty(),
                false => names::contains(&listed, &family.name),
            });
        if measured.is_empty() {
            return;
        }
        columns.response.get_or_insert_with(|| {
            measured.iter().map(|family| family.name.as_str()).collect::<Vec<_>>().join(",")
        });
        let is_free = |name: &String| !names::contains(&columns.mentioned(), name);
        let others: Vec<_> = others.into_iter().filter(|family| is_free(&family.name)).collect();
        if !others.is_empty() {
            sim.note(format!(
                "left out {}, which the field does not measure",
                names::list(&others.iter().map(|family| family.name.clone()).collect::<Vec<_>>())
            ));
            sim.forget(&others.into_iter().flat_map(|family| family.columns).collect::<Vec<_>>());
        }
    }
}

/// Transposes those of the runs, the field and the outputs that the settings name, or else that have the others' names down
/// their side. Returns a hint if another might be transposed.
fn turn(
    grids: [Option<&mut Grid>; 3],
    columns: &Columns,
    named: &[String],
) -> Result<Option<String>> {
    for name in &columns.transposed {
        ensure!(
            name == "none" || TABLES.contains(&name.as_str()),
            "--transposed takes sim, field, outputs or none, not `{name}`"
        );
    }
    let sides = grids.each_ref().map(|grid| Side::of(grid.as_ref()?));
    let tops = grids.each_ref().map(|grid| grid.as_ref().map_or(Vec::new(), |grid| headings(grid)));
    let is_shown = |k: usize| {
        let others = if k == 1 { &[0, 2][..] } else { &[1] };
        let expected: Vec<String> =
            others.iter().flat_map(|&other| &tops[other]).chain(named).cloned().collect();
        // If both are transposed, neither has a header to tell by.
        let matches_side = |side: &Side| {
            let mut theirs = others.iter().filter_map(|&other| sides[other].as_ref());
            side.is_unheaded
                && theirs.any(|other| {
                    (other.is_unheaded || other.is_announced)
                        && (side.is_flat || other.is_flat)
                        && side.shares_names(other)
                })
        };
        let in_columns = || {
            k == 2
                && grids[k].as_ref().zip(columns.index.as_ref()).is_some_and(|(grid, index)| {
                    transposed::has_curves_in_columns(grid, index, &tops[1])
                })
        };
        sides[k].as_ref().is_some_and(|side| side.has_any(&expected) || matches_side(side))
            || in_columns()
    };
    let mut chosen = [0, 1, 2].map(is_shown);
    let is_likely = |side: &Side| side.is_unheaded && side.is_flat;
    chosen[0] |=
        sides[0].as_ref().is_some_and(|side| is_likely(side) && (side.is_announced || chosen[2]));
    if !columns.transposed.is_empty() {
        chosen = TABLES.map(|table| columns.transposed.iter().any(|name| name == table));
    }
    let suspected = (0..3).find(|&k| {
        !chosen[k] && columns.transposed.is_empty() && sides[k].as_ref().is_some_and(is_likely)
    });
    let hint = suspected.and_then(|k| {
        let all = (0..3).filter(|&other| other == k || chosen[other]).map(|other| TABLES[other]);
        let (file, all) = (&grids[k].as_ref()?.source.file, all.collect::<Vec<_>>().join(","));
        Some(format!(". If {file} has its names down the side, give --transposed {all}"))
    });
    for (grid, is_chosen) in grids.into_iter().zip(chosen) {
        grid.filter(|_| is_chosen).map(transposed::turn).transpose()?;
    }
    Ok(hint)
}
