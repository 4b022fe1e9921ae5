//! Work shared between processes.

use crate::{Error, Result};

/// Processes that run the same program side by side, such as the ranks of an MPI job.
///
/// Every member makes the same FBC calls with the same data and settings. FBC divides the sites,
/// starts and chains among them, and its results equal those of a single process.
pub trait Team: Send + Sync {
    /// This member's number, from 0.
    fn rank(&self) -> usize;

    /// The number of members.
    fn size(&self) -> usize;

    /// Waits for every member to call it, and returns all their messages in order of rank.
    /// Calls come from any thread, but one at a time.
    fn all_gather(&self, message: &[f64]) -> Vec<Vec<f64>>;
}

/// The team of a program that runs as one process.
#[derive(Clone, Copy, Debug)]
pub struct Alone;

impl Team for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn all_gather(&self, message: &[f64]) -> Vec<Vec<f64>> {
        vec![message.to_vec()]
    }
}

/// Gathers every member's result. If any failed, all get the first failure, so none is left waiting.
pub fn exchange(team: &dyn Team, result: Result<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    let failure = |kind: f64, text: &str| text.bytes().map(f64::from).chain([kind]).collect();
    let message = match result {
        Ok(mut values) => {
            values.push(0.0);
            values
        }
        Err(Error::Input(text)) => failure(1.0, &text),
        Err(Error::Numerical(text)) => failure(2.0, &text),
        Err(Error::System(text)) => failure(3.0, &text),
        Err(Error::Interrupted) => failure(4.0, ""),
    };
    team.all_gather(&message).into_iter().map(decode).collect()
}

/// Ends a step that each member took alone: all go on, or all return the first failure.
pub fn conclude<T>(team: &dyn Team, result: Result<T>) -> Result<T> {
    exchange(team, result.as_ref().map(|_| Vec::new()).map_err(Error::clone))?;
    result
}

fn decode(mut message: Vec<f64>) -> Result<Vec<f64>> {
    let kind = message.pop().map(|kind| kind as u8);
    let text = || {
        String::from_utf8_lossy(&message.iter().map(|&byte| byte as u8).collect::<Vec<_>>())
            .into_owned()
    };
    match kind {
        Some(0) => Ok(message),
        Some(1) => Err(Error::Input(text())),
        Some(2) => Err(Error::Numerical(text())),
        Some(4) => Err(Error::Interrupted),
        _ => Err(Error::System(text())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_survive_the_exchange() {
        assert_eq!(exchange(&Alone, Ok(vec![1.5, 4.0])), Ok(vec![vec![1.5, 4.0]]));
        for error in [
            Error::Input("κ".into()),
            Error::Numerical("a".into()),
            Error::System("b".into()),
            Error::Interrupted,
        ] {
            assert_eq!(exchange(&Alone, Err(error.clone())), Err(error));
        }
    }
}
