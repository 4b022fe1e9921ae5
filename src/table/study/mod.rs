//! From columns with roles to the numbers of a study, or of a further table.

mod alone;
mod covariance;
mod designs;
mod details;
pub(super) mod inputs;
mod noise;
mod of_run;
mod record;
mod scalar;
mod several;
mod windows;

use std::path::Path;

use fbc_core::{Error, Result};

pub(crate) use self::alone::read_alone;
pub(crate) use self::covariance::read_covariance;
pub(crate) use self::designs::{Hints, read_design, read_sites};
pub(crate) use self::details::Details;
pub(crate) use self::inputs::{
    Habits, Points, Spelling, read_all, read_detailed_points, read_points,
};
pub(crate) use self::noise::Cells;
use self::noise::Known;
pub(crate) use self::of_run::{OutputColumn, read_output_columns};
pub(crate) use self::record::{Several, StudyNumbers};
use self::scalar::read_scalar;
pub(crate) use self::several::{Observations, read_further, read_observations, snapped};
use crate::table::columns::Columns;
use crate::table::roles::{Guessing, Tables, choice};

/// Reads both tables. `noise` is the text of `noise_sd`, unless that is one number.
pub(crate) fn read_study(
    sim: &Path,
    field: &Path,
    columns: &Columns,
    noise: Option<&str>,
    guessing: Option<&Guessing>,
) -> Result<StudyNumbers> {
    let mut columns = columns.clone();
    let mut tables = Tables::open(sim, field, &mut columns, guessing)?;
    let noise = Known::new(noise, &mut tables.field, &columns)?;
    let guessing = guessing
        .map(|given| Guessing { named: [given.named.clone(), noise.columns()].concat(), ..*given });
    let hinted = |hint: Option<String>| {
        move |error: Error| match (error, hint) {
            (Error::Input(reason), Some(hint)) => Error::Input(reason + &hint),
            (error, _) => error,
        }
    };
    let hint = tables.hint.clone();
    let details = Details::take(&mut tables.field)?;
    let study = match choice::choose(&tables, &columns) {
        Ok(Some(choice)) => {
            several::read(tables, choice, columns, (&noise, &details), guessing.as_ref())
        }
        Ok(None) => {
            let hint = choice::hint(&tables.sim);
            read_scalar(tables, columns, &noise, guessing.as_ref()).map_err(hinted(hint))
        }
        Err(error) => Err(error),
    };
    let mut study = study.map_err(hinted(hint))?;
    study.cells.details = details;
    Ok(study)
}
