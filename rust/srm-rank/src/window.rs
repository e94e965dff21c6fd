//! The latest bids of each population, kept in order of arrival and of size.

use std::collections::VecDeque;

use srm_runtime::{Result, ensure};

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
        Ok(Self { windows: latest.into_iter().map(window).collect(), of_agent })
    }

    /// Each population's window, oldest first.
    pub fn latest(&self) -> Vec<Vec<f64>> {
        self.windows.iter().map(|window| window.oldest_first.iter().copied().collect()).collect()
    }

    /// Takes in one auction's bids, in order of agent.
    pub fn push(&mut self, auction: &[f64]) {
        for (&bid, &window) in auction.iter().zip(&self.of_agent).filter(|(bid, _)| !bid.is_nan()) {
            self.windows[window].push(bid);
        }
    }

    pub(crate) fn agents(&self) -> usize {
        self.of_agent.len()
    }

    pub(crate) fn size(&self) -> usize {
        self.windows[0].highest_first.len()
    }

    pub(crate) fn get(&self, agent: usize, above: usize) -> f64 {
        self.windows[self.of_agent[agent]].highest_first[above]
    }

    /// Like [`Tables::locate`](crate::Tables::locate).
    pub(crate) fn locate(&self, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        ties.reset(bids.len());
        for (cell, (&bid, &window)) in bids.iter().zip(self.of_agent.iter().cycle()).enumerate() {
            let sorted = &self.windows[window].highest_first;
            let above = sorted.partition_point(|&x| x > bid);
            ranks[cell] = above as i32 + i32::from(!bid.is_nan());
            if sorted.get(above) == Some(&bid) {
                ties.note(cell, sorted[above..].partition_point(|&x| x == bid) as i32);
            }
        }
    }
}
