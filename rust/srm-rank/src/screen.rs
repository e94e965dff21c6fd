//! Bounds on the share of a pool that beats each bid, from a table that fits the first caches.
//!
//! Most draws come out the same for every share within those bounds, and so need no search of the pool.

use std::ops::Range;

use srm_runtime::memory::prefetch;
use srm_runtime::random::Purpose;
use srm_runtime::vectorised;

use crate::bids::Bids;
use crate::guide::{Cuts, FINE, FINE_BITS, Grid};
use crate::sorted::Sorted;

/// Shares are counted in so many bits.
pub(crate) const SHARE_BITS: u32 = 16;
pub(crate) const MOST_SHARE: u32 = (1 << SHARE_BITS) - 1;
pub(crate) const HALF: u32 = 1 << (SHARE_BITS - 1);
/// Buckets for each step of a share, for each sample, and in all the tables.
const BUCKETS_IN_A_STEP: usize = 16;
const SPARSENESS: usize = 32;
const MOST_BUCKETS: usize = 1 << 17;
/// Bids are taken this many at a time, and fetched this many early.
const PART: usize = 128;
const AHEAD: usize = 1024;
/// A pool is tied if two of a table's bids are equal more often than this, which is a share of a step.
const TIED: f64 = 1.0 / 4096.0;

/// The share of `size` that `count` is, as a code. Codes round toward the nearer end, so that flipping
/// every bit of one above a half gives the code of the other share.
fn code(count: usize, size: usize) -> u32 {
    let rounded_down = |count: usize| (((count as u64) << SHARE_BITS) / size as u64) as u32;
    if 2 * count <= size { rounded_down(count) } else { MOST_SHARE - rounded_down(size - count) }
}

/// The least [`code`] that a share can have, in the low half, and the most.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bounds(u32);

impl Bounds {
    #[inline(always)]
    fn new(least: u32, most: u32) -> Self {
        Self(least | most << SHARE_BITS)
    }

    #[inline(always)]
    pub fn least(self) -> u32 {
        self.0 & MOST_SHARE
    }

    #[inline(always)]
    pub fn most(self) -> u32 {
        self.0 >> SHARE_BITS
    }

    /// The bounds of a bid that equals every sample within these, at the place among them that a `draw` gives it.
    #[inline(always)]
    fn among_equals(self, draw: u32) -> Self {
        let (least, most) = (self.least(), self.most());
        let near = least + ((draw * (most - least)) >> SHARE_BITS);
        // The two codes, the draw and the product were each rounded.
        Self::new(near.max(least + 1) - 1, (near + 2).min(most))
    }

    /// The least and the most code of the lesser of the share and the rest, if they are on one side of a half.
    #[inline(always)]
    pub fn of_rarer(self) -> (u32, u32) {
        let (least, most) = (self.least(), self.most());
        if least >= HALF { (MOST_SHARE - most, MOST_SHARE - least) } else { (least, most) }
    }

    /// The bounds, each further out by `slack`.
    #[inline(always)]
    pub fn widened(self, slack: u32) -> Self {
        Self::new(self.least().saturating_sub(slack), (self.most() + slack).min(MOST_SHARE))
    }
}

/// A bucket of a pool with few ties. From the top: 16 bits of its least code, 8 of how far its most is
/// from that, and 8 of the place in it of the sample at which the last step starts.
#[derive(Clone, Copy, Default)]
struct Edged(u32);

impl Edged {
    /// It stands for a width that does not fit.
    const ANY_WIDTH: u32 = 0xFF;
    const OPEN: Self = Self(Self::ANY_WIDTH << 8);

    /// The bucket with the `own` samples of a table. `step` is the number of codes in a step.
    fn new(samples: &[f64], own: Range<usize>, step: u32, place_of: impl Fn(f64) -> u32) -> Self {
        let (least, most) = (code(own.start, samples.len()), code(own.end, samples.len()));
        if most - least >= Self::ANY_WIDTH {
            return Self::OPEN;
        }
        let last_step = most & !(step - 1);
        let near_start = ((last_step as usize * samples.len()) >> SHARE_BITS).max(own.start + 1);
        let count = (near_start..=own.end).find(|&count| code(count, samples.len()) >= last_step);
        let edge = count.map_or(0, |count| place_of(samples[count - 1]) & FINE);
        Self(least << 16 | (most - least) << 8 | edge)
    }

    /// The bounds of a bid at a `place` in it, which are on one side of the edge unless it is level with that.
    #[inline(always)]
    fn bounds(self, place: u32, step: u32) -> Bounds {
        let (least, width, edge) = (self.0 >> 16, self.0 >> 8 & 0xFF, self.0 & FINE);
        let most = if width == Self::ANY_WIDTH { MOST_SHARE } else { least + width };
        let last_step = most & !(step - 1);
        let has_edge = (least < last_step) & (width != Self::ANY_WIDTH);
        Bounds::new(
            if has_edge & (place & FINE < edge) { last_step } else { least },
            if has_edge & (place & FINE > edge) { last_step.wrapping_sub(1) } else { most },
        )
    }
}

/// A bucket of a tied pool: its commonest sample, and four rising codes. They are those of the samples above
/// the bucket, above that one, not under that one, and not under the bucket.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Pivoted {
    pivot: f64,
    codes: u64,
}

impl Pivoted {
    const OPEN: Self = Self { pivot: f64::NAN, codes: (MOST_SHARE as u64) << SHARE_BITS };

    /// The bucket with the `own` samples of a table.
    fn new(sorted: &Sorted, table: usize, own: Range<usize>) -> Self {
        let samples = sorted.table(table);
        let run_from = |start: usize| (start < own.end).then(|| start..sorted.end_of_run(table, start));
        let runs = std::iter::successors(run_from(own.start), |run| run_from(run.end));
        let longest = runs.max_by_key(Range::len).unwrap_or(own.clone());
        let counts = [own.end, longest.end, longest.start, own.start];
        Self {
            pivot: if own.is_empty() { f64::NAN } else { samples[longest.start] },
            codes: counts
                .iter()
                .fold(0, |codes, &count| codes << SHARE_BITS | u64::from(code(count, samples.len()))),
        }
    }

    /// The bounds of a bid in it, and whether it equals the pivot.
    #[inline(always)]
    fn bounds(self, bid: f64) -> (Bounds, bool) {
        let passed = u32::from(bid <= self.pivot) + u32::from(bid < self.pivot);
        (Bounds((self.codes >> (SHARE_BITS * passed)) as u32), passed == 1)
    }
}

/// An absent bidder's bucket, and then each table's.
enum Buckets {
    Edged(Vec<Edged>),
    Pivoted(Vec<Pivoted>),
}

pub(crate) struct Screen {
    grid: Grid,
    buckets: Buckets,
    /// The number of codes in a step.
    step: u32,
    /// For some whole rows of a table of bids.
    by_column: Cuts,
    /// For each table, the most that leaving out one more sample can move a share, while a quarter remain.
    slack_of_one: Vec<u32>,
}

impl Screen {
    /// Bounds for a pool whose `draws` round a share to a grid of so many `steps`.
    pub fn new(sorted: &Sorted, draws: usize, steps: usize) -> Self {
        let affordable = (SPARSENESS * sorted.keys.len()).min(MOST_BUCKETS) / sorted.spans.len();
        let grid = Grid::best(sorted, affordable.clamp(1, BUCKETS_IN_A_STEP * steps));
        let step = ((1 << SHARE_BITS) / steps) as u32;
        let buckets = if sorted.chance_of_tie() > TIED {
            Buckets::Pivoted(buckets(sorted, &grid, draws, Pivoted::OPEN, |table, own| {
                Pivoted::new(sorted, table, own)
            }))
        } else {
            Buckets::Edged(buckets(sorted, &grid, draws, Edged::OPEN, |table, own| {
                Edged::new(sorted.table(table), own, step, |sample| grid.place(table, sample))
            }))
        };
        let slack_of_one = |&(_, size): &(usize, usize)| ((4 << SHARE_BITS) / size.max(4) + 1) as u32;
        Self {
            by_column: Cuts::by_column(&grid, sorted),
            slack_of_one: sorted.spans.iter().map(slack_of_one).collect(),
            grid,
            buckets,
            step,
        }
    }

    /// Puts in `places` that of each bid, given its table, and in `bounds` its bounds. An absent one's place is 0.
    pub fn bound(&self, bids: Bids, tables: &[u32], places: &mut Vec<u32>, bounds: &mut Vec<Bounds>) {
        bounds.resize(bids.values.len(), Bounds::default());
        places.resize(bids.values.len(), 0);
        find_places(self, bids, tables, places);
        match &self.buckets {
            Buckets::Edged(buckets) => by_edges(buckets, self.step, bids.values, places, bounds),
            Buckets::Pivoted(buckets) => by_pivots(buckets, bids, places, bounds),
        }
    }
}

/// Makes each bucket from its table and its samples. A table that is small beside the draws keeps `open`
/// ones, so that any shortage is found.
fn buckets<B: Copy>(
    sorted: &Sorted,
    grid: &Grid,
    draws: usize,
    open: B,
    make: impl Fn(usize, Range<usize>) -> B,
) -> Vec<B> {
    let mut all = vec![open; 1 + sorted.spans.len() * grid.buckets()];
    for (table, buckets) in all[1..].chunks_mut(grid.buckets()).enumerate() {
        let samples = sorted.table(table);
        if samples.len() < 4 * draws.max(1) {
            continue;
        }
        let mut own = 0..0;
        for (number, bucket) in buckets.iter_mut().enumerate().rev() {
            let is_in = |sample: &f64| (grid.place(table, *sample) >> FINE_BITS) as usize >= number;
            let rest = &samples[own.end..];
            // Neighbouring buckets hold about as many, so that is how far the search first reaches.
            let mut reach = if rest.first().is_some_and(is_in) { own.len() + own.len() / 4 } else { 0 };
            (reach..2 * reach)
                .step_by(8)
                .take(32)
                .for_each(|next| prefetch(rest.as_ptr().wrapping_add(next)));
            while rest.get(reach).is_some_and(is_in) {
                reach = 2 * reach + 1;
            }
            own = own.end..own.end + rest[..reach.min(rest.len())].partition_point(is_in);
            *bucket = make(table, own.clone());
        }
    }
    all
}

vectorised! {
    /// Widens `bounds` by as far as a share in each one's table can move, if so many samples are left out.
    pub(crate) fn allow_for(screen: &Screen, left_out: usize, tables: &[u32], bounds: &mut [Bounds]) {
        let left_out = left_out.min(MOST_SHARE as usize) as u32;
        for (bounds, tables) in bounds.chunks_mut(PART).zip(tables.chunks(PART)) {
            let mut slacks = [0; PART];
            slacks.iter_mut().zip(tables).for_each(|(slack, &table)| *slack = screen.slack_of_one[table as usize]);
            for (bounds, slack) in bounds.iter_mut().zip(slacks) {
                *bounds = bounds.widened((slack * left_out).min(MOST_SHARE));
            }
        }
    }
}

vectorised! {
    /// Gives rank 0 to the absent, given the bids' `places`.
    pub(crate) fn drop_absent(places: &[u32], ranks: &mut [i32]) {
        ranks.iter_mut().zip(places).for_each(|(rank, &place)| *rank &= -i32::from(place != 0));
    }
}

vectorised! {
    fn find_places(screen: &Screen, bids: Bids, tables: &[u32], places: &mut [u32]) {
        if bids.seating().is_some() {
            return screen.grid.places(bids.values, tables, places);
        }
        let period = screen.by_column.len();
        for (bids, places) in bids.values.chunks(period).zip(places.chunks_mut(period)) {
            screen.by_column.places(&screen.grid, bids, places);
        }
    }
}

vectorised! {
    fn by_edges(buckets: &[Edged], step: u32, bids: &[f64], places: &[u32], bounds: &mut [Bounds]) {
        let entry = |place: u32| Bounds(buckets[(place >> FINE_BITS) as usize].0);
        let (lines, rest) = bounds.as_chunks_mut::<8>();
        for (line, (bounds, places)) in lines.iter_mut().zip(places.as_chunks::<8>().0).enumerate() {
            prefetch(bids.as_ptr().wrapping_add(8 * line + AHEAD));
            *bounds = places.map(entry);
        }
        rest.iter_mut().zip(&places[8 * lines.len()..]).for_each(|(bounds, &place)| *bounds = entry(place));
        // So far `bounds` has held the buckets.
        bounds.iter_mut().zip(places).for_each(|(bounds, &place)| *bounds = Edged(bounds.0).bounds(place, step));
    }
}

vectorised! {
    fn by_pivots(buckets: &[Pivoted], bids: Bids, places: &[u32], bounds: &mut [Bounds]) {
        let (mut draws, mut ties) = ([0; PART], [0u32; PART]);
        let parts = bids.values.chunks(PART).zip(places.chunks(PART)).zip(bounds.chunks_mut(PART));
        for (((values, places), bounds), first) in parts.zip((0..).step_by(PART)) {
            places.iter().for_each(|&place| prefetch(buckets.as_ptr().wrapping_add((place >> FINE_BITS) as usize)));
            (0..values.len()).step_by(8).for_each(|line| prefetch(values.as_ptr().wrapping_add(line + AHEAD)));
            let of_part = draws.iter_mut().take(values.len());
            bids.for_each_word(Purpose::RankTie, first, of_part, |draw, word| *draw = (word >> (64 - SHARE_BITS)) as u32);
            for (((bounds, is_tied), &place), &bid) in bounds.iter_mut().zip(&mut ties).zip(places).zip(values) {
                let (of_side, equals_pivot) = buckets[(place >> FINE_BITS) as usize].bounds(bid);
                (*bounds, *is_tied) = (of_side, u32::from(equals_pivot));
            }
            for ((bounds, &is_tied), &draw) in bounds.iter_mut().zip(&ties).zip(&draws) {
                *bounds = if is_tied != 0 { bounds.among_equals(draw) } else { *bounds };
            }
        }
    }
}
