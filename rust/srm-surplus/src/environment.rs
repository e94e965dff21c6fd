//! The traits that a set system implements.

use std::sync::Arc;

use srm_runtime::parallel::Threading;
use srm_runtime::{Result, Watch, ensure};

use crate::critical::{Probe, Query, Step};
use crate::exchange::{Exchanges, Solved, Ties};
use crate::sparse::ItemSets;
use crate::tile::{Share, Tile};

/// Agents who compete for slots by the order of their scores alone.
#[derive(PartialEq)]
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

/// What differs among some auctions of one kind, as tables with a row or an entry for each.
#[derive(Default)]
pub struct Parts {
    /// The agents in each auction.
    pub agents: usize,
    /// For [`KUnits`](crate::KUnits).
    pub units: Option<Vec<usize>>,
    /// For a knapsack.
    pub capacities: Option<Vec<f64>>,
    /// For a knapsack.
    pub sizes: Option<Vec<f64>>,
    /// For a matching or a packing.
    pub items: Option<ItemSets>,
    /// For [`WithQuality`](crate::WithQuality).
    pub quality: Option<Vec<f64>>,
}

/// Another environment of the same kind, or `None` if the parts do not say enough to make one.
pub type Remade<S = bool> = Result<Option<Arc<dyn Environment<S>>>>;

/// The allocations that are feasible.
pub trait Environment<S: Share = bool>: Send + Sync {
    /// The number of agents.
    fn agents(&self) -> usize;

    /// A solver with one thread's working memory.
    fn solver(&self) -> Box<dyn Solver<S> + '_>;

    /// How many auctions it holds, each with its own feasible sets. A single one stands for any number.
    fn auctions(&self) -> usize {
        1
    }

    /// Fails unless a batch of so many rows has one for each of its auctions.
    fn require_rows(&self, rows: usize) -> Result<()> {
        let auctions = self.auctions();
        ensure!(
            auctions == 1 || auctions == rows,
            "the environment has {auctions} auctions, and the batch has {rows}"
        );
        Ok(())
    }

    /// The environment of the same kind and settings that has these parts, and else its own.
    fn with_parts(&self, _parts: Parts) -> Remade<S> {
        Ok(None)
    }

    /// Whether winners are given [`Solver::items`].
    fn assigns(&self) -> bool {
        false
    }

    /// One of its auctions as separate contests, if it is that. Its weights then have a closed form.
    fn contests_in(&self, _auction: usize) -> Option<Vec<Contest>> {
        None
    }

    /// The same, if all its auctions are alike.
    fn contests(&self) -> Option<Vec<Contest>> {
        (self.auctions() == 1).then(|| self.contests_in(0)).flatten()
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

    /// Each agent's item or -1, in the tile that was last allocated, if the environment assigns items.
    fn items(&self) -> &[i32] {
        &[]
    }

    /// How it breaks ties, if it offers [`Self::exchanges`].
    fn ties(&self) -> Option<Ties> {
        None
    }

    /// About how many agents' [`Self::steps`] it finds for the cost of one solve, if it may be asked about all
    /// of an auction's agents at once, even absent ones.
    fn agents_per_solve(&self) -> Option<usize> {
        self.ties().map(|_| usize::MAX)
    }

    /// Adds to `found` how the best set changes if each of some `agents` alone changes sides.
    fn exchanges(
        &mut self,
        _auction: Solved<S>,
        _agents: &[usize],
        _found: &mut Exchanges,
        _: &Watch,
    ) -> Result<()> {
        unreachable!("only a solver that says how it breaks ties is asked")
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
        if let Some(ties) = self.ties() {
            let exchanges = |auction: Solved<S>, agents: &[usize], found: &mut Exchanges| {
                self.exchanges(auction, agents, found, watch)
            };
            return probe.steps_by_exchange(exchanges, ties, (tile, shares), queries, steps);
        }
        let tolerance = self.tolerance();
        let mut maximize = |altered: Tile, shares: &mut [S]| {
            watch.check()?;
            self.maximize(altered, shares, watch)
        };
        probe.steps(&mut maximize, tolerance, (tile, shares), queries, steps)
    }
}
