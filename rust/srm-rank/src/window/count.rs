//! Counts the samples that are above a bid and equal to it, from the bids themselves.

use std::hint::select_unpredictable;
use std::ops::Range;

use srm_runtime::vectorised;

use super::{Shelf, Windows};
use crate::bids::{BidderId, UNKNOWN_BIDDER};
use crate::ties::Ties;

/// Bids are compared this many at a time.
const LANES: usize = 8;
/// Three counts share a word: samples above a bid, samples equal to it, and bids of its own bidder.
const COUNT_BITS: u32 = 20;
const COUNT: u64 = (1 << COUNT_BITS) - 1;

vectorised! {
    /// Gives the bids in some `cells` of the tile their best possible ranks, and counts the samples that equal them.
    pub(super) fn locate(windows: &Windows, bids: &[f64], cells: &[u32], ranks: &mut [i32], ties: &mut Ties) {
        let shelf = &windows.shelf;
        let mut any_equal = 0;
        let equal = ties.counts_mut();
        for cell in cells.iter().map(|&cell| cell as usize) {
            let bid = bids[cell];
            let (mut end, mut wanted) = (windows.tile.ends[cell], windows.size);
            let mut counts = 0;
            match windows.left_out(cell) {
                None => counts = count_latest::<false>(shelf, end, wanted, UNKNOWN_BIDDER, bid),
                // For each bid of her own that is passed over, one more is wanted from further back.
                Some(bidder) => while wanted > 0 {
                    let found = count_latest::<true>(shelf, end, wanted, bidder, bid);
                    counts += found & !(COUNT << (2 * COUNT_BITS));
                    (end, wanted) = (end - wanted, (found >> (2 * COUNT_BITS)) as usize);
                },
            }
            ranks[cell] = (counts & COUNT) as i32 + 1;
            equal[cell] = (counts >> COUNT_BITS) as i32;
            any_equal |= equal[cell];
        }
        if any_equal == 0 {
            ties.all_are_zero();
        }
    }
}

/// The three counts, among the `count` bids before `end`. Without `LEAVES_OUT`, none is the bidder's own.
#[inline(always)]
fn count_latest<const LEAVES_OUT: bool>(
    shelf: &Shelf,
    end: usize,
    count: usize,
    bidder: BidderId,
    bid: f64,
) -> u64 {
    // T - 1 is usually one short of whole vectors. Counting those and taking back the excess is then faster.
    let first = end - count;
    if count < LANES {
        // So few are usually a bidder's own being made up for. A loop of unknown length would cost more.
        let samples = shelf.bids[..end].last_chunk::<LANES>().expect("the shelf starts with blanks");
        let bidders =
            if LEAVES_OUT { shelf.bidders[..end].last_chunk().expect("likewise") } else { &[0; LANES] };
        let mut counts = 0;
        for lane in 0..LANES {
            let of_lane = counts_of(samples[lane], LEAVES_OUT && bidders[lane] == bidder, bid);
            counts += if lane + count >= LANES { of_lane } else { 0 };
        }
        counts
    } else if (count + 1).is_multiple_of(LANES) {
        counts_in::<LEAVES_OUT>(shelf, first - 1..end, bidder, bid)
            - counts_in::<LEAVES_OUT>(shelf, first - 1..first, bidder, bid)
    } else {
        counts_in::<LEAVES_OUT>(shelf, first..end, bidder, bid)
    }
}

#[inline(always)]
fn counts_in<const LEAVES_OUT: bool>(shelf: &Shelf, span: Range<usize>, bidder: BidderId, bid: f64) -> u64 {
    let samples = &shelf.bids[span.clone()];
    let mut counts = 0;
    if LEAVES_OUT {
        for (&sample, &maker) in samples.iter().zip(&shelf.bidders[span]) {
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
