//! The ranks of an MPI job as a team.

use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::traits::{Communicator, CommunicatorCollectives};
use mpi::{Count, Threading};

use crate::{Error, Result, Team};

/// All ranks of the MPI job, for [`Builder::team`](crate::Builder::team). Dropping it finalises MPI,
/// which must happen on the thread that made it.
pub struct MpiTeam {
    universe: Universe,
    rank: usize,
    size: usize,
}

impl MpiTeam {
    /// Initialises MPI, which a process can do once.
    pub fn initialize() -> Result<Self> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error::System("MPI was already initialised".into()))?;
        if threading < Threading::Serialized {
            return Err(Error::System(
                "this MPI library cannot be called from several threads".into(),
            ));
        }
        let (rank, size) = (universe.world().rank() as usize, universe.world().size() as usize);
        Ok(Self { universe, rank, size })
    }
}

impl Team for MpiTeam {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn all_gather(&self, message: &[f64]) -> Vec<Vec<f64>> {
        let world = self.universe.world();
        let mut counts: Vec<Count> = vec![0; self.size];
        world.all_gather_into(&(message.len() as Count), &mut counts[..]);
        let starts: Vec<Count> = counts
            .iter()
            .scan(0, |end, count| Some(std::mem::replace(end, *end + count)))
            .collect();
        let mut all = vec![0.0; counts.iter().map(|&count| count as usize).sum()];
        if !all.is_empty() {
            world.all_gather_varcount_into(
                message,
                &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
            );
        }
        starts
            .iter()
            .zip(&counts)
            .map(|(&start, &count)| all[start as usize..][..count as usize].to_vec())
            .collect()
    }
}
