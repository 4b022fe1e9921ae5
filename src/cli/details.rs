//! The columns of a table of predictions that give each value's group, window, trials and limit.

use crate::table::{self, Columns, CsvText};
use crate::{Censoring, Data, Output};

enum Cells {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

/// Each one's name and its cells.
#[derive(Default)]
pub(super) struct DetailColumns(Vec<(String, Cells)>);

impl DetailColumns {
    /// Those that the `outputs` need, under the names that the field's `columns` had. There may be the `groups` of the outputs.
    pub(super) fn new(
        data: &Data,
        columns: &Columns,
        outputs: &[Output],
        groups: Option<Vec<String>>,
    ) -> Self {
        let mut all = Vec::from_iter(columns.group.clone().zip(groups.map(Cells::Texts)));
        let numbers = |of: fn(&Output) -> Option<f64>| {
            Vec::from_iter(outputs.iter().map(|output| of(output).unwrap_or(f64::NAN)))
        };
        if outputs.iter().any(|output| output.window.is_some()) {
            let ends = [
                numbers(|output| Some(output.window?.0)),
                numbers(|output| Some(output.window?.1)),
            ];
            let origin = data.index().and_then(|name| data.origin(name));
            let spelled = |days: &[f64]| {
                let mut dates = table::spell_days(
                    origin?,
                    &Vec::from_iter(days.iter().copied().filter(|t| !t.is_nan())),
                )?
                .into_iter();
                days.iter()
                    .map(|t| if t.is_nan() { Some("NA".into()) } else { dates.next() })
                    .collect::<Option<Vec<String>>>()
            };
            let lengths = Vec::from_iter(ends[0].iter().zip(&ends[1]).map(|(from, to)| to - from));
            for (name, days) in columns.window.iter().zip(ends) {
                let mut dates = spelled(&days);
                // In a single column, a month is written without its day.
                for (date, _) in dates
                    .iter_mut()
                    .flatten()
                    .zip(&lengths)
                    .filter(|period| columns.window.len() == 1 && *period.1 > 27.0)
                {
                    date.truncate("2021-01".len());
                }
                all.push((name.clone(), dates.map_or(Cells::Numbers(days), Cells::Texts)));
            }
        }
        if outputs.iter().any(|output| output.trials.is_some()) {
            all.extend(
                columns
                    .trials
                    .clone()
                    .map(|name| (name, Cells::Numbers(numbers(|output| output.trials)))),
            );
        }
        Self(all)
    }

    /// The same, with the side of each observation that is only a limit.
    pub(super) fn censored(mut self, sides: impl Iterator<Item = Option<Censoring>>) -> Self {
        let word = |side| match side {
            Some(Censoring::Below) => "below",
            Some(Censoring::Above) => "above",
            None => "no",
        };
        let words = Vec::from_iter(sides.map(word).map(str::to_owned));
        if words.iter().any(|word| word != "no") {
            self.0.push(("censored".into(), Cells::Texts(words)));
        }
        self
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|column| column.0.as_str())
    }

    pub(super) fn write(&self, row: usize, csv: &mut CsvText) {
        for (_, cells) in &self.0 {
            match cells {
                Cells::Numbers(numbers) => csv.number(numbers[row]),
                Cells::Texts(texts) => csv.text(&texts[row]),
            }
        }
    }
}
