//! Rank, surrogate, allocation and payment, fused: each tile of auctions passes through all four
//! while it is in the first cache.

use srm_rank::{Bids, Samples};
use srm_runtime::parallel::{self, Tiling};
use srm_runtime::{Result, Watch};
use srm_surplus::Share;

use crate::mechanism::Mechanism;
use crate::outcome::Outcome;
use crate::worker::Worker;

impl<S: Share> Mechanism<S> {
    /// Runs a batch of auctions.
    ///
    /// ```
    /// use srm_mechanism::{Mechanism, Outcome, Payment};
    /// use srm_rank::{Bids, Samples, Tables};
    ///
    /// let one_item = std::sync::Arc::new(srm_surplus::KUnits::new(2, 1, false)?);
    /// let mechanism = Mechanism::new(one_item, &[1.0, -1.0], 2, &[0, 0], Payment::Truthful)?;
    /// let samples = Tables::new(&[&[0.5]], vec![0, 0])?;
    /// let (mut allocation, mut payments, mut ranks) = ([false; 2], [0.0; 2], [0; 2]);
    /// let outcome = Outcome { allocation: &mut allocation, payments: &mut payments, ranks: &mut ranks };
    /// mechanism.run(Bids::new(&[0.2, 0.9], 2, 1, 0), Samples::Shared(&samples), outcome, &Default::default())?;
    /// assert_eq!((ranks, allocation, payments), ([2, 1], [false, true], [0.0, 0.5]));
    /// # Ok::<(), srm_runtime::Error>(())
    /// ```
    pub fn run(&self, bids: Bids, samples: Samples, mut outcome: Outcome<S>, watch: &Watch) -> Result<()> {
        self.check(bids, samples)?;
        if bids.rows() == 1 {
            return Worker::run_one(self, bids, samples, outcome, watch);
        }
        let agents = bids.agents;
        let threading = self.environment.threading();
        let tiling = Tiling::new(bids.rows(), agents, threading);
        let jobs = bids.chunks(tiling.job).zip(outcome.chunks(tiling.job * agents));
        parallel::for_each(
            watch,
            threading,
            jobs,
            || Worker::new(self),
            |worker, (bids, mut outcome)| {
                let tiles = bids.chunks(tiling.tile).zip(outcome.chunks(tiling.tile * agents));
                for (index, (bids, outcome)) in tiles.enumerate() {
                    if index % 8 == 7 {
                        watch.check()?;
                    }
                    worker.run(bids, samples, outcome, watch)?;
                }
                Ok(())
            },
        )
    }
}
