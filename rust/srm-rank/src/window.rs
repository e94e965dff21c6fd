//! The latest bids of each population, kept in order of arrival and of size.

use std::collections::VecDeque;

use srm_runtime::{Result, ensure};

use crate::bids::{BidderId, Bids, UNKNOWN_BIDDER};
use crate::history::History;
use crate::ties::Ties;

#[derive(Clone)]
struct Window {
    oldest_first: VecDeque<f64>,
    highest_first: Vec<f64>,
}

impl Window {
    fn push(&mut self, bid: f64) {
        let Some(oldest) = self.oldest_first.pop_front() else { return };
        self.oldest_first.push_back(bid);
        let sorted = &mut self.highest_first;
        let gap = sorted.partition_point(|&x| x > oldest);
        let place = sorted.partition_point(|&x| x > bid);
        if place <= gap {
            sorted.copy_within(place..gap, place + 1);
            sorted[place] = bid;
        } else {
            sorted.copy_within(gap + 1..place, gap);
            sorted[place - 1] = bid;
        }
    }
}

/// A sliding window of `T - 1` bids for every population.
#[derive(Clone)]
pub struct Windows {
    windows: Vec<Window>,
    /// Each population's longer history. There are none until a bidder is named.
    histories: Vec<History>,
    of_agent: Vec<usize>,
}

impl Windows {
    /// Agent `i` is ranked among `latest[of_agent[i]]`, which is given oldest first.
    pub fn new(latest: Vec<Vec<f64>>, of_agent: Vec<usize>) -> Result<Self> {
        ensure!(!latest.is_empty() && of_agent.iter().all(|&w| w < latest.len()), "an agent has no history");
        ensure!(latest.iter().all(|bids| bids.len() == latest[0].len()), "histories differ in length");
        ensure!(
            latest.iter().flatten().all(|bid| bid.is_finite()),
            "a history holds a bid that is not finite"
        );
        let window = |bids: Vec<f64>| {
            let mut highest_first = bids.clone();
            highest_first.sort_unstable_by(|a, b| b.total_cmp(a));
            Window { oldest_first: bids.into(), highest_first }
        };
        Ok(Self { windows: latest.into_iter().map(window).collect(), histories: Vec::new(), of_agent })
    }

    /// Like [`Self::new`], with `size` samples for a bid, from bids of any number and their bidders.
    pub fn with_bidders(past: &[Vec<(BidderId, f64)>], size: usize, of_agent: Vec<usize>) -> Result<Self> {
        let histories: Vec<_> = past.iter().map(|pairs| History::new(pairs.iter().copied(), size)).collect();
        for history in &histories {
            let bidders = history.entries().map(|(bidder, _)| bidder).chain([UNKNOWN_BIDDER]);
            let fewest = bidders.map(|bidder| history.samples_of(bidder).count()).min();
            ensure!(fewest == Some(size), "too few samples: a bidder has under {size} bids by others");
            ensure!(
                history.entries().all(|(_, bid)| bid.is_finite()),
                "a history holds a bid that is not finite"
            );
        }
        let latest = past.iter().map(|pairs| pairs[pairs.len() - size..].iter().map(|pair| pair.1).collect());
        Ok(Self { histories, ..Self::new(latest.collect(), of_agent)? })
    }

    /// Each population's bidders and bids, oldest first, or nothing if no bidder was ever named.
    pub fn histories(&self) -> Vec<Vec<(BidderId, f64)>> {
        self.histories.iter().map(|history| history.entries().collect()).collect()
    }

    /// Each population's window, oldest first.
    pub fn latest(&self) -> Vec<Vec<f64>> {
        self.windows.iter().map(|window| window.oldest_first.iter().copied().collect()).collect()
    }

    /// Takes in one auction's eligible bids, in order of agent.
    pub fn push(&mut self, auction: Bids) {
        if auction.has_bidders() && self.histories.is_empty() {
            let anonymous = |window: &Window| {
                History::new(window.oldest_first.iter().map(|&bid| (UNKNOWN_BIDDER, bid)), self.size())
            };
            self.histories = self.windows.iter().map(anonymous).collect();
        }
        for (agent, &population) in self.of_agent.iter().enumerate() {
            if !auction.is_eligible(agent) {
                continue;
            }
            self.windows[population].push(auction.values[agent]);
            if let Some(history) = self.histories.get_mut(population) {
                history.push(auction.bidder(0, agent), auction.values[agent]);
            }
        }
    }

    pub(crate) fn agents(&self) -> usize {
        self.of_agent.len()
    }

    pub(crate) fn size(&self) -> usize {
        self.windows[0].highest_first.len()
    }

    /// Whether some of the samples might be the bidders' own.
    fn must_leave_out(&self, bids: Bids) -> bool {
        bids.has_bidders() && !self.histories.is_empty()
    }

    /// The sample of an agent's bid that has `above` others above it.
    pub(crate) fn get(
        &self,
        bids: Bids,
        (row, agent): (usize, usize),
        above: usize,
        scratch: &mut Vec<f64>,
    ) -> f64 {
        let population = self.of_agent[agent];
        if !self.must_leave_out(bids) {
            return self.windows[population].highest_first[above];
        }
        scratch.clear();
        scratch.extend(self.histories[population].samples_of(bids.bidder(row, agent)));
        *scratch.select_nth_unstable_by(above, |a, b| b.total_cmp(a)).1
    }

    /// Like [`Tables::locate`](crate::Tables::locate).
    pub(crate) fn locate(&self, bids: Bids, ranks: &mut [i32], ties: &mut Ties) {
        ties.reset(bids.values.len());
        if self.must_leave_out(bids) {
            return self.locate_among_others(bids, ranks, ties);
        }
        for (cell, (&bid, &window)) in bids.values.iter().zip(self.of_agent.iter().cycle()).enumerate() {
            let sorted = &self.windows[window].highest_first;
            let above = sorted.partition_point(|&x| x > bid);
            ranks[cell] = above as i32 + i32::from(!bid.is_nan());
            if sorted.get(above) == Some(&bid) {
                ties.note(cell, sorted[above..].partition_point(|&x| x == bid) as i32);
            }
        }
    }

    fn locate_among_others(&self, bids: Bids, ranks: &mut [i32], ties: &mut Ties) {
        ranks.fill(0);
        for cell in (0..ranks.len()).filter(|&cell| bids.is_eligible(cell)) {
            let (row, agent) = (cell / bids.agents, cell % bids.agents);
            let bid = bids.values[cell];
            let samples = self.histories[self.of_agent[agent]].samples_of(bids.bidder(row, agent));
            let (above, equal) = samples.fold((0, 0), |(above, equal), sample| {
                (above + i32::from(sample > bid), equal + i32::from(sample == bid))
            });
            ranks[cell] = above + 1;
            ties.note(cell, equal);
        }
    }
}
