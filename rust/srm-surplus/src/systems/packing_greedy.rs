//! A monotone packing rule that gets at least `1 / sqrt(items)` of the optimum.
//!
//! Take agents by score over the square root of their bundle's size, skipping any who overlap a
//! winner. O(n log n + n items / 64) an auction.

use srm_runtime::{Result, Watch};

use super::bits::{self, BitRows};
use crate::matroid::Queue;
use crate::tile::row_by_row;
use crate::{Environment, Solver, Tile};

/// Single-minded bidders, solved greedily.
pub struct GreedyPacking {
    bundles: BitRows,
    root_sizes: Vec<f64>,
}

impl GreedyPacking {
    /// `bundles` has a row of `items` flags for each agent.
    pub fn new(bundles: &[bool], items: usize) -> Result<Self> {
        let root_size =
            |bundle: &[bool]| (bundle.iter().filter(|&&wanted| wanted).count().max(1) as f64).sqrt();
        Ok(Self {
            bundles: BitRows::new(bundles, items)?,
            root_sizes: bundles.chunks(items).map(root_size).collect(),
        })
    }
}

impl Environment for GreedyPacking {
    fn agents(&self) -> usize {
        self.bundles.len()
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(Packer {
            system: self,
            merits: Vec::new(),
            sold: vec![0; self.bundles.words],
            queue: Queue::default(),
        })
    }
}

struct Packer<'a> {
    system: &'a GreedyPacking,
    merits: Vec<f64>,
    sold: Vec<u64>,
    queue: Queue,
}

impl Solver for Packer<'_> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let Self { system, merits, sold, queue } = self;
        row_by_row(tile, served, |scores, lots, served| {
            let merit = |(&score, root): (&f64, &f64)| if score > 0.0 { score / root } else { f64::NAN };
            merits.clear();
            merits.extend(scores.iter().zip(&system.root_sizes).map(merit));
            sold.fill(0);
            for &agent in queue.strongest_first(merits, lots, true) {
                if bits::common(system.bundles.row(agent), sold).next().is_none() {
                    bits::update(sold, system.bundles.row(agent), |a, b| a | b);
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
