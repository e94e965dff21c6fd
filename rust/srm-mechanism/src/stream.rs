//! Live auctions, each ranked against the latest bids before it.

use srm_rank::{Bids, Samples, Windows};
use srm_runtime::{Result, Watch};
use srm_surplus::Share;

use crate::mechanism::Mechanism;
use crate::outcome::Outcome;
use crate::worker::Worker;

impl<S: Share> Mechanism<S> {
    /// Runs auctions in order, taking each one's bids into `latest` once it is settled.
    /// On an error, `latest` is as it was.
    pub fn run_stream(
        &self,
        bids: Bids,
        latest: &mut Windows,
        mut outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        self.check(bids, Samples::Latest(latest))?;
        let before = (bids.rows() > 1).then(|| latest.clone());
        let mut worker = Worker::new(self);
        let mut auctions = bids.chunks(1).zip(outcome.chunks(bids.agents)).enumerate();
        let result = auctions.try_for_each(|(index, (auction, outcome))| {
            if index % 16 == 15 {
                watch.check()?;
            }
            worker.run(auction, Samples::Latest(latest), outcome, watch)?;
            latest.push(auction.above(&self.floors));
            Ok(())
        });
        if let (Err(_), Some(before)) = (&result, before) {
            *latest = before;
        }
        result
    }
}
