//! A monotone knapsack rule that gets at least half the optimum. O(n log n) an auction.
//!
//! Pack by density up to the first agent who does not fit, then serve either that packing or the
//! single highest score, whichever is worth more. Packing on past the misfit would not be monotone.

use std::sync::Arc;

use srm_runtime::{Result, Watch};

use super::sizes::{Knapsacks, Sizes};
use crate::queue::Queue;
use crate::tile::row_by_row;
use crate::{Environment, Parts, Remade, Solver, Tile};

/// The 0-1 knapsack, solved greedily.
pub struct GreedyKnapsack(pub Knapsacks);

impl Environment for GreedyKnapsack {
    fn agents(&self) -> usize {
        self.0.agents()
    }

    fn auctions(&self) -> usize {
        self.0.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Remade {
        Ok(self.0.with_parts(parts)?.map(|knapsacks| Arc::new(Self(knapsacks)) as _))
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(Packer {
            knapsacks: &self.0,
            sizes: Sizes::default(),
            densities: Vec::new(),
            queue: Queue::default(),
        })
    }
}

struct Packer<'a> {
    knapsacks: &'a Knapsacks,
    sizes: Sizes,
    densities: Vec<f64>,
    queue: Queue,
}

impl Solver for Packer<'_> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let Self { knapsacks, sizes, densities, queue } = self;
        row_by_row(tile, served, |scores, lots, served| {
            sizes.load(knapsacks, lots, false);
            densities.clear();
            densities.resize(scores.len(), f64::NAN);
            for agent in sizes.candidates(scores) {
                densities[agent] =
                    scores[agent] / (sizes.of_agent[agent] as f64 / sizes.capacity.max(1) as f64);
            }
            let order = queue.strongest_first(densities, lots, true);
            let (packed, rest) = order.split_at(sizes.prefix(order.iter().copied()).0);
            packed.iter().for_each(|&agent| served[agent] = true);
            // Added in a fixed order, so that a higher score cannot round to a lower total.
            let total: f64 =
                scores.iter().zip(&*served).filter(|(_, served)| **served).map(|(score, _)| score).sum();
            let single = rest.iter().min_by(|&&i, &&j| lots.strongest_first((scores[i], i), (scores[j], j)));
            if let Some(&single) = single.filter(|&&single| scores[single] > total) {
                served.fill(false);
                served[single] = true;
            }
            Ok(())
        })
    }

    fn tolerance(&self) -> Option<f64> {
        None
    }
}
