//! Who made each of a pool's bids, so that no bid is ranked among its own bidder's.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::bids::{BidderId, UNKNOWN_BIDDER};

/// Some bids, grouped by bidder. An unknown bidder's are in no group.
#[derive(Default)]
pub(crate) struct Owners {
    /// One bidder's bids after another, each highest first.
    bids: Vec<f64>,
    spans: FxHashMap<BidderId, Range<usize>>,
}

impl Owners {
    /// Forgets what it held, and takes in `pairs` of a bidder and a bid, which it reorders.
    pub fn fill(&mut self, pairs: &mut [(BidderId, f64)]) {
        pairs.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        self.bids.clear();
        self.spans.clear();
        for group in pairs.chunk_by(|a, b| a.0 == b.0).filter(|group| group[0].0 != UNKNOWN_BIDDER) {
            let start = self.bids.len();
            self.bids.extend(group.iter().map(|&(_, bid)| bid));
            self.spans.insert(group[0].0, start..self.bids.len());
        }
    }

    /// A bidder's bids, highest first.
    #[inline]
    pub fn bids_of(&self, bidder: BidderId) -> &[f64] {
        self.spans.get(&bidder).map_or(&[], |span| &self.bids[span.clone()])
    }
}

/// The bids of one table that may not be a bid's samples. Each list is highest first.
#[derive(Clone, Copy)]
pub(crate) struct LeftOut<'a> {
    /// Those made by its bidder.
    pub by_bidder: &'a [f64],
    /// Those made in its auction.
    pub in_auction: &'a [f64],
    /// Those that are in both lists.
    pub in_both: &'a [f64],
}

impl LeftOut<'_> {
    /// How many there are.
    pub fn len(&self) -> usize {
        self.count(|bids| bids.len())
    }

    /// How many are above `bid`, and how many equal it.
    pub fn above_and_equal(&self, bid: f64) -> (usize, usize) {
        let above = self.count(|bids| bids.partition_point(|&other| other > bid));
        (above, self.at_least(bid) - above)
    }

    /// The bid of `table` that has `index` others before it, once these are taken out.
    pub fn select(&self, table: &[f64], index: usize) -> f64 {
        let mut place = index;
        loop {
            let further = index + self.at_least(table[place]);
            if further == place {
                return table[place];
            }
            place = further;
        }
    }

    fn at_least(&self, bid: f64) -> usize {
        self.count(|bids| bids.partition_point(|&other| other >= bid))
    }

    #[inline]
    fn count(&self, among: impl Fn(&[f64]) -> usize) -> usize {
        among(self.by_bidder) + among(self.in_auction) - among(self.in_both)
    }
}
