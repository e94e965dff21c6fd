//! Enough of a population's latest bids to rank any bidder among the latest of the others.
//!
//! Let `size` be `T - 1`. Only a bidder's latest `size` bids can be anyone's samples. With the rest
//! dropped, the latest `2 size` hold `size` by others, whoever is asking.

use std::collections::VecDeque;

use crate::bids::{BidderId, UNKNOWN_BIDDER};

/// Bids with their bidders, oldest first.
#[derive(Clone)]
pub(crate) struct History {
    entries: VecDeque<(BidderId, f64)>,
    size: usize,
}

impl History {
    /// What must be kept of `past`, which is oldest first, to give every bidder `size` samples.
    pub fn new(past: impl DoubleEndedIterator<Item = (BidderId, f64)>, size: usize) -> Self {
        let mut entries = VecDeque::new();
        let mut counts = rustc_hash::FxHashMap::<BidderId, usize>::default();
        for (bidder, bid) in past.rev() {
            if entries.len() == 2 * size {
                break;
            }
            let count = counts.entry(bidder).or_default();
            if bidder == UNKNOWN_BIDDER || *count < size {
                *count += 1;
                entries.push_front((bidder, bid));
            }
        }
        Self { entries, size }
    }

    /// The bidders and their bids, oldest first.
    pub fn entries(&self) -> impl Iterator<Item = (BidderId, f64)> {
        self.entries.iter().copied()
    }

    /// Takes in a bid. No bidder is left with fewer samples than she had, or than she needs.
    pub fn push(&mut self, bidder: BidderId, bid: f64) {
        self.entries.push_back((bidder, bid));
        let is_hers = |&(other, _): &(BidderId, f64)| other == bidder && bidder != UNKNOWN_BIDDER;
        if self.entries.iter().filter(|entry| is_hers(entry)).count() > self.size {
            let her_oldest = self.entries.iter().position(is_hers).expect("she has some");
            self.entries.remove(her_oldest);
        } else if self.entries.len() > 2 * self.size {
            self.entries.pop_front();
        }
    }

    /// A bidder's samples: the latest `size` bids that she did not make, or all if they are fewer.
    pub fn samples_of(&self, bidder: BidderId) -> impl Iterator<Item = f64> {
        let by_others = move |&&(other, _): &&(BidderId, f64)| other != bidder || bidder == UNKNOWN_BIDDER;
        self.entries.iter().rev().filter(by_others).take(self.size).map(|&(_, bid)| bid)
    }
}
