//! The latest bids of each population, in order of arrival.
//!
//! Which bids become samples does not depend on who wins. So a whole tile is taken in first, and each of its
//! bids is then compared with those that came before its auction.

mod count;
mod keys;

use std::hint::select_unpredictable;

use rustc_hash::{FxHashMap, FxHashSet};
use srm_runtime::memory::prefetch;
use srm_runtime::{Result, ensure};

use crate::bids::{BidderId, Bids, UNKNOWN_BIDDER};
use crate::binomial::find_negatives;
use crate::ties::Ties;
use keys::{ABSENT, Key, Keying};

/// What comes before the first window, so that a vector may start there.
const BLANKS: usize = keys::BLOCK;
/// A window is trimmed once it has grown by at least this many bids.
const SLACK: usize = 128;

/// Every population's bids, their keys and their bidders.
#[derive(Clone, Default)]
struct Shelf {
    bids: Vec<f64>,
    keys: Vec<Key>,
    /// Empty until a bidder is named.
    bidders: Vec<BidderId>,
}

/// Where one population's bids are on the shelf, oldest first, and where its room there ends.
#[derive(Clone, Copy)]
struct Window {
    start: usize,
    end: usize,
    limit: usize,
}

impl Shelf {
    /// Adds an empty window with room for so many bids.
    fn add(&mut self, room: usize) -> Window {
        let start = self.bids.len();
        self.bids.resize(start + room, f64::NAN);
        self.keys.resize(start + room, 0);
        if !self.bidders.is_empty() {
            self.bidders.resize(start + room, UNKNOWN_BIDDER);
        }
        Window { start, end: start, limit: start + room }
    }

    /// Makes these a window's bids.
    fn write(&mut self, window: &mut Window, entries: &[(BidderId, f64)], keying: Keying) {
        window.end = window.start + entries.len();
        for (place, &(bidder, bid)) in (window.start..).zip(entries) {
            (self.bids[place], self.keys[place]) = (bid, keying.key(bid));
            if let Some(own) = self.bidders.get_mut(place) {
                *own = bidder;
            }
        }
    }

    /// Gives a window the `count` bids that end at `end`.
    fn copy(&mut self, window: &mut Window, end: usize, count: usize) {
        self.bids.copy_within(end - count..end, window.start);
        self.keys.copy_within(end - count..end, window.start);
        if !self.bidders.is_empty() {
            self.bidders.copy_within(end - count..end, window.start);
        }
        window.end = window.start + count;
    }

    /// Returns a full window with twice the room. Its old place stays as it is, for the bids ranked there.
    #[cold]
    fn enlarged(&mut self, full: Window) -> Window {
        let mut window = self.add(2 * (full.limit - full.start));
        self.copy(&mut window, full.end, full.end - full.start);
        window
    }

    fn entries(&self, window: &Window) -> impl DoubleEndedIterator<Item = (BidderId, f64)> {
        (window.start..window.end).map(|place| (self.bidders[place], self.bids[place]))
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
    shelf: Shelf,
    windows: Vec<Window>,
    keying: Keying,
    of_agent: Vec<usize>,
    /// Whether any two agents are of one population.
    shares_windows: bool,
    size: usize,
    tile: TakenIn,
}

/// The tile that was taken in last, with an entry for each bid.
#[derive(Clone, Default)]
struct TakenIn {
    populations: Vec<u32>,
    keys: Vec<Key>,
    /// Empty if they were not given.
    bidders: Vec<BidderId>,
    /// Where its population's window ended before its auction.
    ends: Vec<usize>,
    /// For each population, the last auction that it bid in and where its window ended before that.
    open_auctions: Vec<(u64, usize)>,
    auctions_seen: u64,
    /// Whether this tile was the first to name bidders.
    named_first: bool,
}

impl Windows {
    /// Agent `i` is ranked among `latest[of_agent[i]]`, which is given oldest first.
    pub fn new(latest: Vec<Vec<f64>>, of_agent: Vec<usize>) -> Result<Self> {
        let size = latest.first().map_or(0, Vec::len);
        ensure!(latest.iter().all(|bids| bids.len() == size), "histories differ in length");
        let anonymous = |bids: Vec<f64>| bids.into_iter().map(|bid| (UNKNOWN_BIDDER, bid)).collect();
        Self::checked(latest.into_iter().map(anonymous).collect(), false, size, of_agent)
    }

    /// Like [`Self::new`], with `size` samples for a bid, from bids of any number and their bidders.
    pub fn with_bidders(past: &[Vec<(BidderId, f64)>], size: usize, of_agent: Vec<usize>) -> Result<Self> {
        let histories: Vec<_> =
            past.iter().map(|entries| worth_keeping(entries.iter().copied(), size)).collect();
        for kept in &histories {
            let mut known: Vec<_> =
                kept.iter().map(|entry| entry.0).filter(|&id| id != UNKNOWN_BIDDER).collect();
            known.sort_unstable();
            let most_by_one = known.chunk_by(|a, b| a == b).map(<[_]>::len).max().unwrap_or(0);
            ensure!(
                kept.len() - most_by_one >= size,
                "too few samples: a bidder has under {size} bids by others"
            );
        }
        Self::checked(histories, true, size, of_agent)
    }

    fn checked(
        histories: Vec<Vec<(BidderId, f64)>>,
        knows_bidders: bool,
        size: usize,
        of_agent: Vec<usize>,
    ) -> Result<Self> {
        ensure!(of_agent.iter().all(|&window| window < histories.len()), "an agent has no history");
        let bids = || histories.iter().flatten().map(|entry| entry.1);
        ensure!(bids().all(f64::is_finite), "a history holds a bid that is not finite");
        let keying = Keying::like(bids());
        let mut shelf = Shelf::default();
        shelf.add(BLANKS);
        shelf.bidders.resize(if knows_bidders { BLANKS } else { 0 }, UNKNOWN_BIDDER);
        let mut windows = Vec::new();
        for entries in &histories {
            let mut window = shelf.add(entries.len() + 1);
            shelf.write(&mut window, entries, keying);
            windows.push(window);
        }
        let shares_windows = of_agent.iter().collect::<FxHashSet<_>>().len() < of_agent.len();
        Ok(Self { shelf, windows, keying, of_agent, shares_windows, size, tile: TakenIn::default() })
    }

    /// Each population's bidders and bids, oldest first, or nothing if no bidder was ever named.
    pub fn histories(&self) -> Vec<Vec<(BidderId, f64)>> {
        let named = self.windows.iter().filter(|_| !self.shelf.bidders.is_empty());
        named.map(|window| worth_keeping(self.shelf.entries(window), self.size)).collect()
    }

    /// Each population's latest `T - 1` bids, oldest first.
    pub fn latest(&self) -> Vec<Vec<f64>> {
        self.windows
            .iter()
            .map(|window| self.shelf.bids[window.end - self.size..window.end].to_vec())
            .collect()
    }

    /// Takes in a tile's eligible bids, and lets `settle` rank them. If that fails, they are taken out again.
    pub fn advance(&mut self, bids: Bids, settle: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        self.take_in(bids);
        if let Err(error) = settle(self) {
            self.give_back();
            return Err(error);
        }
        let Self { shelf, windows, tile, size, .. } = self;
        // Finding what is worth keeping costs more than a copy, so it is done less often.
        let longest = if shelf.bidders.is_empty() { 2 * *size + SLACK } else { 3 * *size + 4 * SLACK };
        // Whichever are fewer are looked through: the tile's populations, or all.
        let is_short = tile.populations.len() < windows.len();
        for cell in 0..tile.populations.len().min(windows.len()) {
            let window = &mut windows[if is_short { tile.populations[cell] as usize } else { cell }];
            if window.end - window.start <= longest {
                continue;
            }
            if shelf.bidders.is_empty() {
                shelf.copy(window, window.end, *size);
            } else {
                let kept = worth_keeping(shelf.entries(window), *size);
                shelf.write(window, &kept, self.keying);
            }
        }
        Ok(())
    }

    fn take_in(&mut self, bids: Bids) {
        let Self { shelf, tile, .. } = self;
        bids.fill_tables(&self.of_agent, &mut tile.populations);
        bids.fill_bidders(&mut tile.bidders);
        keys::fill(self.keying, bids, &mut tile.keys);
        tile.named_first = bids.has_bidders() && shelf.bidders.is_empty();
        if tile.named_first {
            shelf.bidders.resize(shelf.bids.len(), UNKNOWN_BIDDER);
        }
        tile.ends.resize(bids.values.len(), 0);
        let mut next = self.shelve(bids.values, 0);
        while let Some(&population) = self.tile.populations.get(next) {
            let window = &mut self.windows[population as usize];
            *window = self.shelf.enlarged(*window);
            next = self.shelve(bids.values, next);
        }
        if bids.seating().is_some() || self.shares_windows {
            self.end_before_auctions(bids);
        }
    }

    /// Puts the tile's bids on the shelf from the cell `first` on, each at what it takes as its end. It stops
    /// at a cell whose window is full, and returns that cell.
    fn shelve(&mut self, bids: &[f64], first: usize) -> usize {
        let Self { shelf, windows, tile, .. } = self;
        let (windows, shelved) = (&mut windows[..], &mut shelf.bids[..]);
        let keys = &mut shelf.keys[..shelved.len()];
        let (populations, own_keys) = (&tile.populations[..bids.len()], &tile.keys[..bids.len()]);
        let ends = &mut tile.ends[..bids.len()];
        let mut cell = first;
        while cell < bids.len() {
            let (window, key) = (&mut windows[populations[cell] as usize], own_keys[cell]);
            let place = window.end;
            if place == window.limit {
                break;
            }
            // Whether a bid is eligible is hard to predict, so it is written either way.
            window.end = place + usize::from(key != ABSENT);
            (shelved[place], keys[place], ends[cell]) = (bids[cell], key, place);
            prefetch(bids.as_ptr().wrapping_add(bids.len() + cell));
            cell += 1;
        }
        if !shelf.bidders.is_empty() {
            for (cell, &place) in (first..).zip(&ends[first..cell]) {
                shelf.bidders[place] = tile.bidders.get(cell).copied().unwrap_or(UNKNOWN_BIDDER);
            }
        }
        cell
    }

    /// Gives each bid the end of its population's first in its auction.
    fn end_before_auctions(&mut self, bids: Bids) {
        let TakenIn { populations, ends, open_auctions, auctions_seen, .. } = &mut self.tile;
        open_auctions.resize(self.windows.len(), (0, 0));
        for cells in (0..bids.rows()).map(|row| bids.cells_of(row)) {
            *auctions_seen += 1;
            let auction = *auctions_seen;
            for (end, &population) in ends[cells.clone()].iter_mut().zip(&populations[cells]) {
                let open = &mut open_auctions[population as usize];
                *end = select_unpredictable(open.0 == auction, open.1, *end);
                *open = (auction, *end);
            }
        }
    }

    fn give_back(&mut self) {
        for (&population, &key) in self.tile.populations.iter().zip(&self.tile.keys) {
            self.windows[population as usize].end -= usize::from(key != ABSENT);
        }
        if self.tile.named_first {
            self.shelf.bidders.clear();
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

    /// Gives each bid of the tile that was taken in its best possible rank, or 0 if it is absent, and counts
    /// the samples that equal it. `cells` is working memory.
    pub(crate) fn locate(&self, bids: &[f64], cells: &mut Vec<u32>, ranks: &mut [i32], ties: &mut Ties) {
        let tile = &self.tile;
        ties.reset(bids.len());
        if tile.bidders.is_empty() {
            keys::rank(&self.shelf.keys, self.size, &tile.keys, &tile.ends, ranks);
        } else {
            keys::leave_open(&tile.keys, ranks);
        }
        find_negatives(ranks, cells);
        count::locate(self, bids, cells, ranks, ties);
    }

    /// The sample of the tile's `cell` that has `above` others above it.
    pub(crate) fn get(&self, cell: usize, above: usize, scratch: &mut Vec<f64>) -> f64 {
        let earlier = &self.shelf.bids[..self.tile.ends[cell]];
        scratch.clear();
        match self.left_out(cell) {
            Some(bidder) => {
                let by_others =
                    earlier.iter().zip(&self.shelf.bidders).rev().filter(|entry| *entry.1 != bidder);
                scratch.extend(by_others.take(self.size).map(|entry| entry.0));
            }
            None => scratch.extend(&earlier[earlier.len() - self.size..]),
        }
        *scratch.select_nth_unstable_by(above, |a, b| b.total_cmp(a)).1
    }
}
