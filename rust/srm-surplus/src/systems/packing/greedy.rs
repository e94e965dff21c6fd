//! A monotone packing rule that gets at least `1 / sqrt(items)` of the optimum.
//!
//! Take agents by score over the square root of their bundle's size, skipping any who overlap a
//! winner. O(n log n + n items / 64) an auction.

use std::sync::Arc;

use srm_runtime::{Result, Watch};

use crate::queue::Queue;
use crate::tile::row_by_row;
use crate::{Environment, ItemSets, Parts, Remade, Solver, Tile};

/// Single-minded bidders with these bundles, solved greedily.
pub struct GreedyPacking(pub ItemSets);

impl Environment for GreedyPacking {
    fn agents(&self) -> usize {
        self.0.agents()
    }

    fn auctions(&self) -> usize {
        self.0.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Remade {
        Ok(parts.items.map(|bundles| Arc::new(Self(bundles)) as _))
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(Packer {
            bundles: &self.0,
            root_sizes: Vec::new(),
            merits: Vec::new(),
            sold: vec![0; self.0.items().div_ceil(64)],
            queue: Queue::default(),
        })
    }
}

struct Packer<'a> {
    bundles: &'a ItemSets,
    root_sizes: Vec<f64>,
    merits: Vec<f64>,
    sold: Vec<u64>,
    queue: Queue,
}

impl Solver for Packer<'_> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let Self { bundles, root_sizes, merits, sold, queue } = self;
        let varies = bundles.auctions() > 1;
        row_by_row(tile, served, |scores, lots, served| {
            let bundles = bundles.in_auction(lots);
            if varies || root_sizes.is_empty() {
                let size = |agent| bundles.words(agent).map(|(_, word)| word.count_ones()).sum::<u32>();
                root_sizes.clear();
                root_sizes.extend((0..scores.len()).map(|agent| f64::from(size(agent).max(1)).sqrt()));
            }
            let merit = |(&score, root): (&f64, &f64)| if score > 0.0 { score / root } else { f64::NAN };
            merits.clear();
            merits.extend(scores.iter().zip(&*root_sizes).map(merit));
            sold.fill(0);
            for &agent in queue.strongest_first(merits, lots, true) {
                if bundles.first_in(agent, sold).is_none() {
                    bundles.words(agent).for_each(|(place, word)| sold[place] |= word);
                    served[agent] = true;
                }
            }
            Ok(())
        })
    }

    fn tolerance(&self) -> Option<f64> {
        None
    }
}
