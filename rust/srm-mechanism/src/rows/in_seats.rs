//! Rows in an environment that tells its agents apart.

use srm_rank::{BidderId, Bids, Seating, UNKNOWN_BIDDER};
use srm_runtime::parallel::Tiling;
use srm_runtime::{Result, Watch};
use srm_surplus::Share;

use super::Rows;
use crate::mechanism::Mechanism;
use crate::outcome::Outcome;
use crate::source::Source;
use crate::worker::Worker;

/// A tile of rows that has been seated and measured.
#[derive(Clone, Copy)]
pub(super) struct Listed<'a> {
    pub rows: Rows<'a>,
    pub first_auction: usize,
    pub seating: &'a Seating,
    pub bids: &'a [f64],
    pub bidders: &'a [BidderId],
}

impl<S: Share> Mechanism<S> {
    /// Runs a tile as tables, since the solver needs a score for every agent.
    pub(super) fn run_in_seats(
        &self,
        worker: &mut Worker<S>,
        listed: Listed,
        source: &mut Source,
        outcome: &mut Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        let Listed { rows, seating, .. } = listed;
        let agents = self.environment.agents();
        let auctions = seating.starts.len() - 1;
        let step = Tiling::new(0, agents, self.environment.threading()).tile.min(auctions);
        let mut bids = vec![0.0; step * agents];
        let mut bidders = vec![0; if listed.bidders.is_empty() { 0 } else { bids.len() }];
        let mut allocation = vec![S::default(); bids.len()];
        let mut payments = vec![0.0; bids.len()];
        let mut ranks = vec![0; bids.len()];
        for first in (0..auctions).step_by(step) {
            watch.check()?;
            let starts = &seating.starts[first..=auctions.min(first + step)];
            let cells = (starts.len() - 1) * agents;
            let entries_and_cells = || {
                starts.windows(2).enumerate().flat_map(|(row, ends)| {
                    (ends[0] as usize..ends[1] as usize)
                        .map(move |entry| (entry, row * agents + seating.agents[entry] as usize))
                })
            };
            bids.fill(f64::NAN);
            bidders.fill(UNKNOWN_BIDDER);
            for (entry, cell) in entries_and_cells() {
                bids[cell] = listed.bids[entry];
                if let Some(&bidder) = listed.bidders.get(entry) {
                    bidders[cell] = bidder;
                }
            }
            let table = Bids::new(&bids[..cells], agents, rows.seed, rows.offset)
                .starting_at(listed.first_auction + first);
            let table = table.made_by(bidders.get(..cells).unwrap_or_default()).above(&self.floors);
            let in_seats = Outcome {
                allocation: &mut allocation[..cells],
                payments: &mut payments[..cells],
                ranks: &mut ranks[..cells],
            };
            worker.run(table, source, in_seats, watch)?;
            for (entry, cell) in entries_and_cells() {
                outcome.allocation[entry] = allocation[cell];
                outcome.payments[entry] = payments[cell];
                outcome.ranks[entry] = ranks[cell];
            }
        }
        Ok(())
    }
}
