//! The rank of a bid among samples from its population.
//!
//! Rank 1 is the highest. A bid equal to `k` samples takes each of the `k + 1` ranks with equal
//! chance, and an absent bidder has rank 0: one whose bid is NaN, or under her floor.

mod auctions;
mod bids;
mod binomial;
mod directory;
mod grouping;
mod guide;
mod lines;
mod own_auction;
mod owners;
mod pool;
mod ranker;
mod screen;
mod sorted;
mod table;
mod ties;
#[cfg(target_arch = "x86_64")]
mod tree;
mod window;

pub use auctions::{Kept, Repeats, best_bids, repeats, segments};
pub use bids::{BidderId, Bids, Place, Seating, UNKNOWN_BIDDER};
pub use grouping::{largest_turnouts, number_distinct, split};
pub use pool::{Pool, Pooled};
pub use ranker::{Ranker, Samples};
pub use table::Tables;
pub use window::Windows;

use srm_runtime::parallel::{self, Threading, Tiling};
use srm_runtime::{Result, Room, Watch};

/// Ranks a batch of bids.
///
/// ```
/// use srm_rank::{Bids, Samples, Tables, rank};
///
/// let tables = Tables::new(&[&[1.0, 2.0, 3.0]], vec![0])?;
/// let bids = Bids::new(&[2.5, 0.5, f64::NAN], 1, 42, 0);
/// let mut ranks = [0; 3];
/// rank(bids, Samples::Shared(&tables), srm_runtime::Room::Filled(&mut ranks), &Default::default())?;
/// assert_eq!(ranks, [2, 4, 0]);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn rank(bids: Bids, samples: Samples, ranks: Room<i32>, watch: &Watch) -> Result<()> {
    samples.prepare(bids.agents, bids.values.len())?;
    let tiling = Tiling::new(bids.rows(), bids.agents, Threading::Any);
    let jobs = bids.chunks(tiling.job).zip(ranks.chunks(tiling.job * bids.agents));
    parallel::for_each(watch, Threading::Any, jobs, Ranker::default, |ranker, (bids, ranks)| {
        let tiles = bids.chunks(tiling.tile).zip(ranks.chunks(tiling.tile * bids.agents));
        for (index, (bids, ranks)) in tiles.enumerate() {
            if index % 16 == 15 {
                watch.check()?;
            }
            ranker.rank(bids, samples, ranks.items())?;
        }
        Ok(())
    })
}
