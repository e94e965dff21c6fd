//! The latest bids of each population, in order of arrival.
//!
//! Which bids become samples does not depend on who wins. So a whole tile is taken in first, and each of its
//! bids is then compared with those that came before its auction.

use std::hint::select_unpredictable;
use std::ops::Range;

use rustc_hash::FxHashMap;
use srm_runtime::{Result, ensure, vectorised};

use crate::bids::{BidderId, Bids, UNKNOWN_BIDDER};
use crate::ties::Ties;

/// Bids are compared this many at a time.
const LANES: usize = 8;
/// What comes before the oldest bid, so that a vector may start there.
const BLANKS: usize = LANES;
/// A window is trimmed once it has grown by at least this many bids.
const SLACK: usize = 512;

/// One population's bids, oldest first.
#[derive(Clone)]
struct Window {
    bids: Vec<f64>,
    /// Empty until a bidder is named.
    bidders: Vec<BidderId>,
}

impl Window {
    fn new(bids: impl Iterator<Item = f64>) -> Self {
        Self { bids: [f64::NAN; BLANKS].into_iter().chain(bids).collect(), bidders: Vec::new() }
    }

    fn with_bidders(past: &[(BidderId, f64)]) -> Self {
        let bidders = [UNKNOWN_BIDDER; BLANKS].into_iter().chain(past.iter().map(|entry| entry.0)).collect();
        Self { bidders, ..Self::new(past.iter().map(|entry| entry.1)) }
    }

    fn entries(&self) -> impl DoubleEndedIterator<Item = (BidderId, f64)> {
        self.bidders.iter().copied().zip(self.bids.iter().copied()).skip(BLANKS)
    }

    /// Drops what can be no one's sample.
    fn trim(&mut self, size: usize) {
        if self.bidders.is_empty() {
            self.bids.drain(BLANKS..self.bids.len() - size);
        } else {
            *self = Self::with_bidders(&worth_keeping(self.entries(), size));
        }
    }
}

/// What must be kept of `past`, which is oldest first, to give every bidder her `size` samples.
///
/// Only a bidder's latest `size` bids can be anyone's samples. With the rest dropped, the latest `2 size`
/// hold `size` by others, whoever is asking.
fn worth_keeping(
    past: impl DoubleEndedIterator<Item = (BidderId, f64)>,
    size: usize,
) -> Vec<(BidderId, f64)> {
    let mut counts = FxHashMap::with_capacity_and_hasher(2 * size, Default::default());
    let is_among_her_latest = |&(bidder, _): &(BidderId, f64)| {
        let count: &mut usize = counts.entry(bidder).or_default();
        *count += 1;
        bidder == UNKNOWN_BIDDER || *count <= size
    };
    let mut kept: Vec<_> = past.rev().filter(is_among_her_latest).take(2 * size).collect();
    kept.reverse();
    kept
}

/// A sliding window of `T - 1` bids for every population.
#[derive(Clone)]
pub struct Windows {
    windows: Vec<Window>,
    of_agent: Vec<usize>,
    size: usize,
    tile: TakenIn,
}

/// The tile that was taken in last, with an entry for each bid.
#[derive(Clone, Default)]
struct TakenIn {
    populations: Vec<u32>,
    /// Empty if they were not given.
    bidders: Vec<BidderId>,
    /// How long its population's window was before its auction.
    ends: Vec<usize>,
    /// Whether this tile was the first to name bidders.
    named_first: bool,
}

impl Windows {
    /// Agent `i` is ranked among `latest[of_agent[i]]`, which is given oldest first.
    pub fn new(latest: Vec<Vec<f64>>, of_agent: Vec<usize>) -> Result<Self> {
        let size = latest.first().map_or(0, Vec::len);
        ensure!(latest.iter().all(|bids| bids.len() == size), "histories differ in length");
        Self::checked(latest.into_iter().map(|bids| Window::new(bids.into_iter())).collect(), size, of_agent)
    }

    /// Like [`Self::new`], with `size` samples for a bid, from bids of any number and their bidders.
    pub fn with_bidders(past: &[Vec<(BidderId, f64)>], size: usize, of_agent: Vec<usize>) -> Result<Self> {
        let mut windows = Vec::new();
        for entries in past {
            let kept = worth_keeping(entries.iter().copied(), size);
            let mut known: Vec<_> =
                kept.iter().map(|entry| entry.0).filter(|&id| id != UNKNOWN_BIDDER).collect();
            known.sort_unstable();
            let most_by_one = known.chunk_by(|a, b| a == b).map(<[_]>::len).max().unwrap_or(0);
            ensure!(
                kept.len() - most_by_one >= size,
                "too few samples: a bidder has under {size} bids by others"
            );
            windows.push(Window::with_bidders(&kept));
        }
        Self::checked(windows, size, of_agent)
    }

    fn checked(windows: Vec<Window>, size: usize, of_agent: Vec<usize>) -> Result<Self> {
        ensure!(of_agent.iter().all(|&window| window < windows.len()), "an agent has no history");
        let mut bids = windows.iter().flat_map(|window| &window.bids[BLANKS..]);
        ensure!(bids.all(|bid| bid.is_finite()), "a history holds a bid that is not finite");
        Ok(Self { windows, of_agent, size, tile: TakenIn::default() })
    }

    /// Each population's bidders and bids, oldest first, or nothing if no bidder was ever named.
    pub fn histories(&self) -> Vec<Vec<(BidderId, f64)>> {
        let named = self.windows.iter().filter(|window| !window.bidders.is_empty());
        named.map(|window| worth_keeping(window.entries(), self.size)).collect()
    }

    /// Each population's latest `T - 1` bids, oldest first.
    pub fn latest(&self) -> Vec<Vec<f64>> {
        self.windows.iter().map(|window| window.bids[window.bids.len() - self.size..].to_vec()).collect()
    }

    /// Takes in a tile's eligible bids, and lets `settle` rank them. If that fails, they are taken out again.
    pub fn advance(&mut self, bids: Bids, settle: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        self.take_in(bids);
        if let Err(error) = settle(self) {
            self.give_back();
            return Err(error);
        }
        let longest = BLANKS + 2 * self.size + self.size.max(SLACK);
        for cell in 0..self.tile.populations.len().min(self.windows.len()) {
            // Whichever are fewer are looked through: the tile's populations, or all.
            let is_short = self.tile.populations.len() < self.windows.len();
            let window =
                &mut self.windows[if is_short { self.tile.populations[cell] as usize } else { cell }];
            if window.bids.len() > longest {
                window.trim(self.size);
            }
        }
        Ok(())
    }

    fn take_in(&mut self, bids: Bids) {
        let Self { windows, tile, .. } = self;
        bids.fill_tables(&self.of_agent, &mut tile.populations);
        bids.fill_bidders(&mut tile.bidders);
        tile.named_first = bids.has_bidders() && windows[0].bidders.is_empty();
        if tile.named_first {
            windows.iter_mut().for_each(|window| window.bidders.resize(window.bids.len(), UNKNOWN_BIDDER));
        }
        let knows_bidders = !windows[0].bidders.is_empty();
        tile.ends.clear();
        for cells in (0..bids.rows()).map(|row| bids.cells_of(row)) {
            let populations = &tile.populations[cells.clone()];
            tile.ends.extend(populations.iter().map(|&population| windows[population as usize].bids.len()));
            for (cell, &population) in cells.zip(populations) {
                // Whether a bid is eligible is hard to predict, so it is pushed either way.
                let window = &mut windows[population as usize];
                let length = window.bids.len() + usize::from(bids.is_eligible(cell));
                window.bids.push(bids.values[cell]);
                window.bids.truncate(length);
                if knows_bidders {
                    window.bidders.push(tile.bidders.get(cell).copied().unwrap_or(UNKNOWN_BIDDER));
                    window.bidders.truncate(length);
                }
            }
        }
    }

    fn give_back(&mut self) {
        for (&population, &end) in self.tile.populations.iter().zip(&self.tile.ends) {
            self.windows[population as usize].bids.truncate(end);
            self.windows[population as usize].bidders.truncate(end);
        }
        if self.tile.named_first {
            self.windows.iter_mut().for_each(|window| window.bidders.clear());
        }
    }

    pub(crate) fn agents(&self) -> usize {
        self.of_agent.len()
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// The bidder whose bids are left out of a cell's samples, if there is one.
    #[inline(always)]
    fn left_out(&self, cell: usize) -> Option<BidderId> {
        self.tile.bidders.get(cell).copied().filter(|&bidder| bidder != UNKNOWN_BIDDER)
    }

    /// The sample of the tile's `cell` that has `above` others above it.
    pub(crate) fn get(&self, cell: usize, above: usize, scratch: &mut Vec<f64>) -> f64 {
        let window = &self.windows[self.tile.populations[cell] as usize];
        let earlier = &window.bids[..self.tile.ends[cell]];
        scratch.clear();
        match self.left_out(cell) {
            Some(bidder) => {
                let by_others = earlier.iter().zip(&window.bidders).rev().filter(|entry| *entry.1 != bidder);
                scratch.extend(by_others.take(self.size).map(|entry| entry.0));
            }
            None => scratch.extend(&earlier[earlier.len() - self.size..]),
        }
        *scratch.select_nth_unstable_by(above, |a, b| b.total_cmp(a)).1
    }
}

/// Three counts share a word: samples above a bid, samples equal to it, and bids of its own bidder.
const COUNT_BITS: u32 = 20;
const COUNT: u64 = (1 << COUNT_BITS) - 1;

vectorised! {
    /// Gives each bid of the tile that was taken in its best possible rank, or 0 if it is absent, and counts
    /// the samples that equal it.
    pub(crate) fn locate(windows: &Windows, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        ties.reset(bids.len());
        for (cell, (&bid, rank)) in bids.iter().zip(ranks).enumerate() {
            let window = &windows.windows[windows.tile.populations[cell] as usize];
            let (mut end, mut wanted) = (windows.tile.ends[cell], windows.size);
            let mut counts = 0;
            match windows.left_out(cell) {
                None => counts = count_latest::<false>(window, end, wanted, UNKNOWN_BIDDER, bid),
                // For each bid of her own that is passed over, one more is wanted from further back.
                Some(bidder) => while wanted > 0 {
                    let found = count_latest::<true>(window, end, wanted, bidder, bid);
                    counts += found & !(COUNT << (2 * COUNT_BITS));
                    (end, wanted) = (end - wanted, (found >> (2 * COUNT_BITS)) as usize);
                },
            }
            *rank = (counts & COUNT) as i32 + i32::from(!bid.is_nan());
            ties.note(cell, (counts >> COUNT_BITS) as i32);
        }
    }
}

/// The three counts, among the `count` bids before `end`. Without `LEAVES_OUT`, none is the bidder's own.
#[inline(always)]
fn count_latest<const LEAVES_OUT: bool>(
    window: &Window,
    end: usize,
    count: usize,
    bidder: BidderId,
    bid: f64,
) -> u64 {
    // T - 1 is usually one short of whole vectors. Counting those and taking back the excess is then faster.
    let first = end - count;
    if count < LANES {
        // So few are usually a bidder's own being made up for. A loop of unknown length would cost more.
        let samples = window.bids[..end].last_chunk::<LANES>().expect("there are blanks");
        let bidders =
            if LEAVES_OUT { window.bidders[..end].last_chunk().expect("likewise") } else { &[0; LANES] };
        let mut counts = 0;
        for lane in 0..LANES {
            let of_lane = counts_of(samples[lane], LEAVES_OUT && bidders[lane] == bidder, bid);
            counts += if lane + count >= LANES { of_lane } else { 0 };
        }
        counts
    } else if (count + 1).is_multiple_of(LANES) {
        counts_in::<LEAVES_OUT>(window, first - 1..end, bidder, bid)
            - counts_in::<LEAVES_OUT>(window, first - 1..first, bidder, bid)
    } else {
        counts_in::<LEAVES_OUT>(window, first..end, bidder, bid)
    }
}

#[inline(always)]
fn counts_in<const LEAVES_OUT: bool>(window: &Window, span: Range<usize>, bidder: BidderId, bid: f64) -> u64 {
    let samples = &window.bids[span.clone()];
    let mut counts = 0;
    if LEAVES_OUT {
        for (&sample, &maker) in samples.iter().zip(&window.bidders[span]) {
            counts += counts_of(sample, maker == bidder, bid);
        }
    } else {
        for &sample in samples {
            counts += counts_of(sample, false, bid);
        }
    }
    counts
}

#[inline(always)]
fn counts_of(sample: f64, is_hers: bool, bid: f64) -> u64 {
    let by_other =
        select_unpredictable(sample > bid, 1, select_unpredictable(sample == bid, 1 << COUNT_BITS, 0));
    select_unpredictable(is_hers, 1 << (2 * COUNT_BITS), by_other)
}
