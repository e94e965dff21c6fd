//! The traits that a set system implements.

use srm_runtime::parallel::Threading;
use srm_runtime::{Result, Watch};

use crate::critical::{Probe, Query, Step};
use crate::tile::{Share, Tile};

/// Agents who compete for slots by the order of their scores alone.
pub struct Contest {
    /// Who takes part.
    pub members: Vec<usize>,
    /// The share of the first, the second, and so on.
    pub slots: Vec<f64>,
    /// Whether every slot is filled, even by a score of zero or less.
    pub forced: bool,
}

/// What an environment that treats all agents alike offers, to any number of them.
pub struct Slots<S> {
    /// How many slots there are.
    pub count: usize,
    /// The share of the first, the second, and so on; or a single one for all.
    pub shares: Vec<S>,
    /// Whether every slot is filled, even by a score of zero or less.
    pub forced: bool,
}

impl<S: Share> Slots<S> {
    /// The share of one of the slots.
    pub fn share(&self, slot: usize) -> S {
        self.shares[slot.min(self.shares.len() - 1)]
    }
}

/// Whether raising a winner's score can make her lose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Monotone {
    /// It cannot.
    Proved,
    /// The algorithm's author says that it cannot.
    Claimed,
    /// It may.
    No,
}

/// The allocations that are feasible.
pub trait Environment<S: Share = bool>: Send + Sync {
    /// The number of agents.
    fn agents(&self) -> usize;

    /// A solver with one thread's working memory.
    fn solver(&self) -> Box<dyn Solver<S> + '_>;

    /// The environment as separate contests, if it is one. Its weights then have a closed form.
    fn contests(&self) -> Option<Vec<Contest>> {
        None
    }

    /// Its slots, if they go to the highest scores whoever has them.
    fn slots(&self) -> Option<Slots<S>> {
        None
    }

    /// What is known of its solvers.
    fn monotone(&self) -> Monotone {
        Monotone::Proved
    }

    /// Where solvers may run.
    fn threading(&self) -> Threading {
        Threading::Any
    }
}

/// Finds optimal allocations, reusing its memory from one auction to the next.
pub trait Solver<S: Share = bool> {
    /// Allocates every row of the tile. An error names its row within the tile.
    fn maximize(&mut self, tile: Tile, shares: &mut [S], watch: &Watch) -> Result<()>;

    /// How far from optimal a total may be, relative to the sum of the scores' sizes.
    /// `None` marks an algorithm that promises only to be monotone.
    fn tolerance(&self) -> Option<f64> {
        Some(0.0)
    }

    /// Appends, for each query, the steps by which the agent's share rises with her score.
    /// `shares` is what the last call to `maximize`, which must have been on this tile, gave.
    fn steps(
        &mut self,
        (tile, shares): (Tile, &[S]),
        queries: &[Query],
        probe: &mut Probe<S>,
        steps: &mut Vec<Step>,
        watch: &Watch,
    ) -> Result<()> {
        let tolerance = self.tolerance();
        let mut maximize = |altered: Tile, shares: &mut [S]| {
            watch.check()?;
            self.maximize(altered, shares, watch)
        };
        probe.steps(&mut maximize, tolerance, (tile, shares), queries, steps)
    }
}
