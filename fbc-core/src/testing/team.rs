//! A team made of threads, for testing without MPI.

use std::sync::{Barrier, Mutex, PoisonError};

use crate::Team;

struct Member<'a> {
    rank: usize,
    board: &'a Mutex<Vec<Vec<f64>>>,
    barrier: &'a Barrier,
    size: usize,
}

impl Team for Member<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn all_gather(&self, message: &[f64]) -> Vec<Vec<f64>> {
        let board = || self.board.lock().unwrap_or_else(PoisonError::into_inner);
        board()[self.rank] = message.to_vec();
        self.barrier.wait();
        let messages = board().clone();
        self.barrier.wait();
        messages
    }
}

/// Runs `work` once for each member of a team of `size` threads, and returns the results by rank.
pub fn on_team<T: Send>(size: usize, work: impl Fn(&dyn Team) -> T + Sync) -> Vec<T> {
    let (board, barrier, work) = (&Mutex::new(vec![Vec::new(); size]), &Barrier::new(size), &work);
    std::thread::scope(|scope| {
        let spawn = |rank| scope.spawn(move || work(&Member { rank, board, barrier, size }));
        let members: Vec<_> = (0..size).map(spawn).collect();
        let results = members.into_iter().map(|member| member.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
