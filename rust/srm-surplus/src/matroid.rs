//! The greedy algorithm, which is optimal for exactly the matroids.

use std::sync::Arc;

use srm_runtime::{Error, Result, Watch};

use crate::queue::Queue;
use crate::tile::row_by_row;
use crate::{Environment, Exchanges, Lots, Parts, Remade, Solved, Solver, Ties, Tile};

/// In place of an agent's rival: she changes sides alone.
pub const ALONE: u32 = u32::MAX;
/// In place of a loser's rival: no feasible set has her.
pub const NEVER: u32 = u32::MAX - 1;

/// A set system in which every maximal feasible subset of any group of agents has the same size.
pub trait Matroid: Send + Sync + Sized + 'static {
    /// A feasible set under construction.
    type Set: Default;

    /// The number of agents.
    fn agents(&self) -> usize;

    /// See [`Environment::auctions`].
    fn auctions(&self) -> usize {
        1
    }

    /// See [`Environment::with_parts`].
    fn with_parts(&self, _parts: Parts) -> Option<Self> {
        None
    }

    /// Empties the set.
    fn clear(&self, set: &mut Self::Set);

    /// Adds the agent if the set stays feasible in the auction that has these lots, and says whether it did.
    fn insert(&self, set: &mut Self::Set, lots: Lots, agent: usize) -> bool;

    /// No feasible set is larger than this.
    fn most(&self) -> usize;

    /// Whether only sets of that size will do.
    fn forced(&self) -> bool {
        false
    }

    /// Whether winners are given items.
    const ASSIGNS: bool = false;

    /// Puts in `items` that of each agent in the set.
    fn assign(&self, _set: &Self::Set, _items: &mut [i32]) {}

    /// Gives each winner the strongest loser who could take her place. With `of_losers`, it also gives each
    /// loser the weakest winner whose place she could take. `rivals` starts all [`ALONE`], and `order` has
    /// the agents whom greedy tried or would have, from the strongest.
    fn rivals(
        &self,
        set: &mut Self::Set,
        auction: Solved,
        order: &[usize],
        of_losers: bool,
        rivals: &mut [u32],
    );
}

/// A matroid as an environment: sort, then take each agent who fits.
pub struct Greedy<M>(pub(crate) M);

impl<M: Matroid> Environment for Greedy<M> {
    fn agents(&self) -> usize {
        self.0.agents()
    }

    fn auctions(&self) -> usize {
        self.0.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Remade {
        Ok(self.0.with_parts(parts).map(|matroid| Arc::new(Self(matroid)) as _))
    }

    fn assigns(&self) -> bool {
        M::ASSIGNS
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(GreedySolver {
            matroid: &self.0,
            set: M::Set::default(),
            queue: Queue::default(),
            items: Vec::new(),
            rivals: Vec::new(),
        })
    }
}

struct GreedySolver<'a, M: Matroid> {
    matroid: &'a M,
    set: M::Set,
    queue: Queue,
    items: Vec<i32>,
    rivals: Vec<u32>,
}

impl<M: Matroid> Solver for GreedySolver<'_, M> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], watch: &Watch) -> Result<()> {
        let Self { matroid, set, queue, items, .. } = self;
        items.clear();
        items.resize(if M::ASSIGNS { served.len() } else { 0 }, -1);
        let mut items_by_row = items.chunks_mut(tile.agents);
        row_by_row(tile, served, |scores, lots, served| {
            matroid.clear(set);
            let mut room = matroid.most();
            for (turn, &agent) in queue.strongest_first(scores, lots, matroid.forced()).iter().enumerate() {
                if room == 0 {
                    break;
                }
                if turn % 256 == 255 {
                    watch.check()?;
                }
                served[agent] = matroid.insert(set, lots, agent);
                room -= usize::from(served[agent]);
            }
            if let Some(items) = items_by_row.next() {
                matroid.assign(set, items);
            }
            if matroid.forced() && room > 0 { Err(Error::Infeasible { row: 0 }) } else { Ok(()) }
        })
    }

    fn items(&self) -> &[i32] {
        &self.items
    }

    fn ties(&self) -> Option<Ties> {
        Some(Ties::ByLot)
    }

    fn exchanges(
        &mut self,
        auction: Solved,
        agents: &[usize],
        found: &mut Exchanges,
        watch: &Watch,
    ) -> Result<()> {
        let Self { matroid, set, queue, rivals, .. } = self;
        watch.check()?;
        let order = queue.strongest_first(auction.scores, auction.lots, matroid.forced());
        rivals.clear();
        rivals.resize(auction.scores.len(), ALONE);
        matroid.rivals(set, auction, order, agents.iter().any(|&agent| !auction.shares[agent]), rivals);
        for &agent in agents {
            match rivals[agent] {
                ALONE if !matroid.forced() => found.push(None),
                ALONE | NEVER => found.push_impossible(),
                rival => found.push(Some(rival as usize)),
            }
        }
        Ok(())
    }
}
