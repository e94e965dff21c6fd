//! Rows in an environment that tells its agents apart.

use srm_rank::{BidderId, Bids, Seating, UNKNOWN_BIDDER};
use srm_runtime::parallel::Tiling;
use srm_runtime::{Error, Result, Watch};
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
        let mut items = vec![0; if outcome.items.is_empty() { 0 } else { bids.len() }];
        let entries_of =
            |auction: usize| seating.starts[auction] as usize..seating.starts[auction + 1] as usize;
        let has_no_bid = |auction: usize| listed.bids[entries_of(auction)].iter().all(|bid| bid.is_nan());
        // An auction with no bid is not held. That needs care only where serving no one is not feasible.
        let mut avoids_empty = false;
        let mut first = 0;
        while first < auctions {
            watch.check()?;
            let last = auctions.min(first + step);
            let end = (first..last).find(|&auction| avoids_empty && has_no_bid(auction)).unwrap_or(last);
            if end == first {
                outcome.allocation[entries_of(first)].fill(S::default());
                outcome.payments[entries_of(first)].fill(0.0);
                outcome.ranks[entries_of(first)].fill(0);
                outcome.items.get_mut(entries_of(first)).unwrap_or_default().fill(-1);
                first += 1;
                continue;
            }
            let starts = &seating.starts[first..=end];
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
                items: items.get_mut(..cells).unwrap_or_default(),
            };
            match worker.run(table, None, source, in_seats, watch) {
                Err(Error::Infeasible { row }) if has_no_bid(row - listed.first_auction) => {
                    avoids_empty = true;
                    continue;
                }
                result => result?,
            }
            for (entry, cell) in entries_and_cells() {
                outcome.allocation[entry] = allocation[cell];
                outcome.payments[entry] = payments[cell];
                outcome.ranks[entry] = ranks[cell];
                if let Some(&item) = items.get(cell) {
                    outcome.items[entry] = item;
                }
            }
            first = end;
        }
        Ok(())
    }
}
