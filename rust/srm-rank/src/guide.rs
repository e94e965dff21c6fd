//! Finds most ranks with one look-up, in place of a search.
//!
//! The line is cut into many more buckets than there are samples. A bid in a bucket with no sample
//! has that bucket's rank. The few others are picked out by their sign, and then compared with the
//! samples from their bucket's first on. All that exactness needs is that a higher number never
//! falls in a lower bucket, so buckets are found in single precision, eight at a time.

use srm_runtime::memory::{self, prefetch};
use srm_runtime::simd::{count_above, negatives};
use srm_runtime::vectorised;

use crate::sorted::{Sorted, WINDOW};
use crate::ties::Ties;

/// Buckets for each sample, as long as all of them fit the second cache.
const SPARSENESS: usize = 32;
const CACHED_BUCKETS: usize = 1 << 17;
/// Bids and ranks are fetched this many cells early.
const AHEAD: usize = 512;

/// A *place* is a bucket followed by so many more bits, which say how far through it a number is.
pub(crate) const FINE_BITS: u32 = 8;
pub(crate) const FINE: u32 = (1 << FINE_BITS) - 1;

/// Each bucket's rank. If it holds samples, that is the rank at its top, less one, with every bit flipped.
enum Entries {
    Narrow(Vec<i16>),
    Wide(Vec<i32>),
}

/// How each table's line is cut into buckets.
#[derive(Default)]
pub(crate) struct Grid {
    /// Whether buckets are even in the logarithm, which suits skewed samples, or in the number itself.
    logarithmic: bool,
    buckets: usize,
    /// For each table, where its first bucket is and how many buckets there are to a unit.
    lines: Vec<[f32; 2]>,
}

/// The grid of each of some bids' tables, laid out for vectors.
#[derive(Default)]
pub(crate) struct Cuts {
    lines: Vec<[f32; 2]>,
    /// Where its entries start. Entry 0 is an absent bidder's.
    firsts: Vec<i32>,
    tables: Vec<u32>,
    /// Where it starts among the keys.
    starts: Vec<u32>,
}

pub(crate) struct Guide {
    grid: Grid,
    entries: Entries,
    /// For some whole rows of a table of bids.
    by_column: Cuts,
}

impl Guide {
    /// The number of buckets in all.
    pub fn size(sorted: &Sorted) -> usize {
        (SPARSENESS * sorted.keys.len()).min(CACHED_BUCKETS).max(sorted.keys.len())
    }

    pub fn new(sorted: &Sorted) -> Self {
        let count = sorted.spans.len();
        let buckets = (Self::size(sorted) / count).min(1 << 22);
        let grid = Grid::best(sorted, buckets);

        let mut entries = memory::table(1 + count * buckets);
        entries.resize(1 + count * buckets, 0);
        for (table, counts) in entries[1..].chunks_mut(buckets).enumerate() {
            sorted.table(table).iter().for_each(|&sample| counts[grid.bucket(table, sample)] += 1);
            let mut above = 0;
            for entry in counts.iter_mut().rev() {
                let samples = *entry;
                *entry = if samples == 0 { above + 1 } else { !above };
                above += samples;
            }
        }
        let narrow = entries.iter().map(|&entry| i16::try_from(entry).ok()).collect::<Option<_>>();
        let by_column = Cuts::by_column(&grid, sorted);
        Self { grid, entries: narrow.map_or(Entries::Wide(entries), Entries::Narrow), by_column }
    }

    /// Gives each bid of a table its best possible rank, or 0 if it is absent, and counts the samples that equal it.
    pub fn locate(&self, sorted: &Sorted, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        self.locate_by(&self.by_column, sorted, bids, ranks, ties);
    }

    /// The same for a list of bids, each of which has its own of `tables`.
    pub fn locate_listed(
        &self,
        sorted: &Sorted,
        bids: &[f64],
        tables: &[u32],
        cuts: &mut Cuts,
        ranks: &mut [i32],
        ties: &mut Ties,
    ) {
        cuts.fill(&self.grid, sorted, tables);
        self.locate_by(cuts, sorted, bids, ranks, ties);
    }

    fn locate_by(&self, cuts: &Cuts, sorted: &Sorted, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        match &self.entries {
            Entries::Narrow(entries) => locate(&self.grid, cuts, entries, sorted, bids, ranks, ties),
            Entries::Wide(entries) => locate(&self.grid, cuts, entries, sorted, bids, ranks, ties),
        }
    }
}

impl Cuts {
    /// Those of some whole rows of a table of bids.
    pub fn by_column(grid: &Grid, sorted: &Sorted) -> Self {
        let agents = sorted.of_agent.len();
        let rows = (256 / agents).next_multiple_of(8).max(1);
        let tables: Vec<u32> =
            sorted.of_agent.iter().map(|&table| table as u32).cycle().take(rows * agents).collect();
        let mut cuts = Self::default();
        cuts.fill(grid, sorted, &tables);
        cuts
    }

    /// Takes those of some bids' `tables`.
    fn fill(&mut self, grid: &Grid, sorted: &Sorted, tables: &[u32]) {
        self.lines.clear();
        self.lines.extend(tables.iter().map(|&table| grid.lines[table as usize]));
        self.firsts.clear();
        self.firsts.extend(tables.iter().map(|&table| 1 + table as i32 * grid.buckets as i32));
        self.tables.clear();
        self.tables.extend(tables);
        self.starts.clear();
        self.starts.extend(tables.iter().map(|&table| sorted.spans[table as usize].0 as u32));
    }

    pub fn len(&self) -> usize {
        self.firsts.len()
    }

    /// Each bid's place among those of all tables, after an absent bidder's bucket.
    #[inline(always)]
    pub fn places(&self, grid: &Grid, bids: &[f64], places: &mut [u32]) {
        for ((place, &bid), (&line, &first)) in
            places.iter_mut().zip(bids).zip(self.lines.iter().zip(&self.firsts))
        {
            *place = grid.place_among_all(line, first, bid);
        }
    }

    /// Each bid's index among the entries.
    #[inline(always)]
    fn index(&self, grid: &Grid, bids: &[f64], indices: &mut [i32]) {
        let (last_bucket, cuts) = (grid.last_bucket(), self.lines.iter().zip(&self.firsts));
        for ((index, &bid), (&[origin, density], first)) in indices.iter_mut().zip(bids).zip(cuts) {
            let entry = first + bucket(position(bid, grid.logarithmic), origin, density, last_bucket);
            *index = if (bid as f32).is_nan() { 0 } else { entry };
        }
    }
}

trait Entry: Copy + Into<i32> {}
impl Entry for i16 {}
impl Entry for i32 {}

vectorised! {
    fn locate<E: Entry>(grid: &Grid, cuts: &Cuts, entries: &[E], sorted: &Sorted, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        let (period, far) = (cuts.starts.len().max(1), entries.len() > 2 * CACHED_BUCKETS);
        for (part, (bids, ranks)) in bids.chunks(period).zip(ranks.chunks_mut(period)).enumerate() {
            cuts.index(grid, bids, ranks);
            if far {
                ranks.iter().for_each(|&index| prefetch(entries.as_ptr().wrapping_add(index as usize)));
            }
            // SAFETY: `Cuts::index` gives 0, or a table's first entry plus one of that table's buckets.
            let look_up = |index: &mut i32| *index = unsafe { *entries.get_unchecked(*index as u32 as usize) }.into();
            let (lines, rest) = ranks.as_chunks_mut::<8>();
            for (line, ranks) in lines.iter_mut().enumerate() {
                prefetch(bids.as_ptr().wrapping_add(8 * line + AHEAD));
                prefetch(ranks.as_ptr().wrapping_add(AHEAD));
                ranks.iter_mut().for_each(look_up);
            }
            rest.iter_mut().for_each(look_up);
            if far {
                for (&start, &entry) in cuts.starts.iter().zip(&*ranks) {
                    let top = sorted.keys.as_ptr().wrapping_add(start as usize + (!entry).max(0) as usize);
                    [top, top.wrapping_add(WINDOW - 1)].into_iter().for_each(prefetch);
                }
            }
            let (keys, runs, starts) = (&sorted.keys[..], &sorted.runs[..], &cuts.starts[..bids.len()]);
            let ranks = &mut ranks[..bids.len()];
            for first in (0..bids.len()).step_by(64) {
                let mut aside = negatives(&ranks[first..bids.len().min(first + 64)]);
                while aside != 0 {
                    let place = first + aside.trailing_zeros() as usize;
                    aside &= aside - 1;
                    let (bid, skipped) = (bids[place], !ranks[place] as u32 as usize);
                    let (top, mut above) = (starts[place] as usize + skipped, 0);
                    // A rounded bid is nearly always its bucket's one value, and an unrounded one never is.
                    if far || keys[top] != bid {
                        above = count_above(keys[top..].first_chunk().expect("keys are padded"), bid);
                        if above == WINDOW {
                            let (table, cell) = (cuts.tables[place] as usize, part * period + place);
                            ranks[place] = sorted.search_on(table, skipped + WINDOW, cell, bid, ties);
                            continue;
                        }
                        if keys[top + above] != bid {
                            ranks[place] = (skipped + above + 1) as i32;
                            continue;
                        }
                    }
                    ranks[place] = (skipped + above + 1) as i32;
                    ties.counts_mut()[part * period + place] = runs.get(top + above).copied().unwrap_or(1);
                }
            }
        }
    }
}

/// A number's place on the line. A float's bits, read as an integer, are close to its logarithm.
#[inline(always)]
fn position(x: f64, logarithmic: bool) -> f32 {
    if logarithmic { ((x as f32).to_bits() as i32).max(0) as f32 } else { x as f32 }
}

/// The bucket at a position. A NaN, which infinities can make, gets the first.
#[inline(always)]
fn bucket(position: f32, origin: f32, density: f32, last: f32) -> i32 {
    const SHIFT: f32 = (1 << 23) as f32; // adding it leaves the nearest integer in the low bits
    let scaled = (position - origin) * density;
    let scaled = if scaled > 0.0 { scaled } else { 0.0 };
    ((if scaled < last { scaled } else { last } + SHIFT).to_bits() - SHIFT.to_bits()) as i32
}

impl Grid {
    /// The linear grid or the logarithmic one, whichever spreads the samples better.
    pub fn best(sorted: &Sorted, buckets: usize) -> Self {
        let [linear, logarithmic] = [false, true].map(|logarithmic| Self::new(sorted, buckets, logarithmic));
        if logarithmic.crowding(sorted) < linear.crowding(sorted) { logarithmic } else { linear }
    }

    /// A grid that spans all but the outlying samples.
    fn new(sorted: &Sorted, buckets: usize, logarithmic: bool) -> Self {
        let mut grid = Self { logarithmic, buckets, ..Self::default() };
        for table in (0..sorted.spans.len()).map(|table| sorted.table(table)) {
            let usable =
                &table[..if logarithmic { table.partition_point(|&x| x > 1e-30) } else { table.len() }];
            let at = |place: usize| {
                usable.get(place).map_or(0.0, |&x| position(x.clamp(-1e30, 1e30), logarithmic))
            };
            let high = at(usable.len() / 512);
            let low = at(usable.len().wrapping_sub(1 + usable.len() / 512));
            let margin = (high - low) / 64.0; // so that bids beyond every sample find an empty bucket
            grid.lines.push([low - margin, (grid.last_bucket() / (high - low + 2.0 * margin)).min(1e30)]);
        }
        grid
    }

    #[inline(always)]
    fn last_bucket(&self) -> f32 {
        (self.buckets - 1) as f32
    }

    pub fn buckets(&self) -> usize {
        self.buckets
    }

    /// A number's place in one table. The grid may have at most 2^15 buckets.
    pub fn place(&self, table: usize, x: f64) -> u32 {
        self.place_on(self.lines[table], x)
    }

    #[inline(always)]
    fn place_on(&self, [origin, density]: [f32; 2], x: f64) -> u32 {
        let last = ((self.buckets << FINE_BITS) - 1) as f32;
        bucket(position(x, self.logarithmic), origin, density * (1 << FINE_BITS) as f32, last) as u32
    }

    #[inline(always)]
    fn place_among_all(&self, line: [f32; 2], first: i32, x: f64) -> u32 {
        if (x as f32).is_nan() { 0 } else { ((first as u32) << FINE_BITS) + self.place_on(line, x) }
    }

    /// [`Cuts::places`] for a list of bids, each of which has its own of `tables`.
    #[inline(always)]
    pub fn places(&self, bids: &[f64], tables: &[u32], places: &mut [u32]) {
        const FEW: usize = 32;
        let mut lines = [[0.0; 2]; FEW];
        for ((bids, tables), places) in bids.chunks(FEW).zip(tables.chunks(FEW)).zip(places.chunks_mut(FEW)) {
            lines.iter_mut().zip(tables).for_each(|(line, &table)| *line = self.lines[table as usize]);
            for (((place, &bid), &table), &line) in places.iter_mut().zip(bids).zip(tables).zip(&lines) {
                *place = self.place_among_all(line, 1 + table as i32 * self.buckets as i32, bid);
            }
        }
    }

    fn bucket(&self, table: usize, x: f64) -> usize {
        let [origin, density] = self.lines[table];
        bucket(position(x, self.logarithmic), origin, density, self.last_bucket()) as usize
    }

    /// Roughly how likely a bid, drawn like the samples, is to share a bucket with one.
    fn crowding(&self, sorted: &Sorted) -> f64 {
        let of_table = |index: usize| {
            let samples = sorted.table(index);
            let marks: Vec<_> =
                samples.iter().step_by(samples.len() / 16 + 1).map(|&x| self.bucket(index, x)).collect();
            marks.windows(2).map(|pair| 1.0 / (pair[0] - pair[1] + 1) as f64).sum::<f64>()
        };
        (0..sorted.spans.len()).map(of_table).sum()
    }
}
