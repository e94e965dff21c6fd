//! Finds a bid among more samples than the cache holds, with one miss where a search takes many.
//!
//! A float that is not negative sorts as its bits do. Each table's range of bits is cut into equal segments,
//! and a segment gets [`Lines`] in proportion to its samples. All that exactness needs is that a higher
//! number never has a later position: a bid that shares its position is compared with the samples themselves.

use srm_runtime::memory::{self, prefetch};
use srm_runtime::simd::negatives;
use srm_runtime::vectorised;

use crate::lines::{FRACTION_BITS, Found, LOAD, Lines};
use crate::sorted::Sorted;
use crate::ties::Ties;

const SEGMENT_BITS: u32 = 7;
const SEGMENTS: usize = 1 << SEGMENT_BITS;
/// With fewer samples than these, in all or in the average table, a guide is faster.
const LEAST_SAMPLES: usize = 1 << 15;
const LEAST_IN_A_TABLE: usize = 1 << 9;
/// One sample in this many, at each end, may be outside the range.
const OUTLIERS: usize = 2048;
/// If more than one sample in this many is a repeat, bids are expected to tie.
const FEW_REPEATS: usize = 64;
/// A bid's line is asked for this many bids early.
const AHEAD: usize = 24;

pub(crate) struct Directory {
    scales: Vec<Scale>,
    /// For each table and segment, its first line and how many it has.
    segments: Vec<(u32, u32)>,
    lines: Lines,
    /// Empty, unless bids are expected to tie. Then the lines count these, in place of the samples.
    runs: Vec<Run>,
    first_runs: Vec<u32>,
}

/// The highest bits of a table's range. In place of the lowest six is the shift that makes it fill a word.
#[derive(Clone, Copy)]
struct Scale(u64);

/// Samples that are equal. Each table ends with a run of none, under every number.
#[derive(Clone, Copy)]
struct Run {
    sample: f64,
    above: i32,
    length: i32,
}

/// Working memory.
#[derive(Default)]
pub(crate) struct Scratch(Vec<u64>);

impl Directory {
    /// `None` unless the samples are many, and none is negative.
    pub fn new(sorted: &Sorted) -> Option<Self> {
        let size = sorted.keys.len();
        let tables = || (0..sorted.spans.len()).map(|table| sorted.table(table));
        let is_signed = tables().any(|samples| samples.last().is_some_and(|&least| least < 0.0));
        if size < LEAST_SAMPLES.max(LEAST_IN_A_TABLE * tables().len()) || is_signed {
            return None;
        }
        let expects_ties = sorted.repeats > size / FEW_REPEATS;
        let mut made = Self {
            scales: Vec::new(),
            segments: Vec::new(),
            lines: Lines::with_capacity(size / LOAD + SEGMENTS * tables().len()),
            runs: memory::table(if expects_ties { size - sorted.repeats } else { 0 }),
            first_runs: Vec::new(),
        };
        for samples in tables() {
            if expects_ties {
                let distinct = made.push_runs(samples);
                made.push_lines(&distinct);
            } else {
                made.push_lines(samples);
            }
        }
        Some(made)
    }

    /// Adds a table's runs, and returns their samples.
    fn push_runs(&mut self, samples: &[f64]) -> Vec<f64> {
        let first = self.runs.len();
        self.first_runs.push(first as u32);
        let mut above = 0;
        for equal in samples.chunk_by(|a, b| a == b) {
            self.runs.push(Run { sample: equal[0], above, length: equal.len() as i32 });
            above += equal.len() as i32;
        }
        let distinct = self.runs[first..].iter().map(|run| run.sample).collect();
        self.runs.push(Run { sample: f64::NEG_INFINITY, above, length: 0 });
        distinct
    }

    /// Adds a table's scale, segments and lines.
    fn push_lines(&mut self, falling: &[f64]) {
        let scale = Scale::new(falling);
        let table = self.scales.len() as u32;
        self.scales.push(scale);
        let mut next_line = self.lines.len();
        let mut rest = falling;
        for _ in 0..SEGMENTS {
            let segment = self.segments.len() as u64;
            let count = rest.partition_point(|&sample| scale.depth(table, sample) >> 32 == segment);
            let lines = count.div_ceil(LOAD).max(1);
            self.segments.push((next_line as u32, lines as u32));
            next_line += lines;
            rest = &rest[count..];
        }
        let segments = &self.segments;
        let positions = falling.iter().map(|&sample| position(segments, scale.depth(table, sample)));
        self.lines.push(next_line - self.lines.len(), positions);
    }
}

impl Scale {
    fn new(falling: &[f64]) -> Self {
        let positive = &falling[..falling.partition_point(|&sample| sample > 0.0)];
        let bits = |place: usize| positive.get(place).map_or(0, |sample| sample.to_bits());
        let outliers = positive.len() / OUTLIERS;
        let highest = bits(outliers) | 63;
        let lowest = bits(positive.len().wrapping_sub(1 + outliers));
        Self(highest & !63 | u64::from((highest - lowest).max(1).leading_zeros()))
    }

    /// A number's segment among those of all tables, and then 32 bits of how far through that it is.
    #[inline(always)]
    fn depth(self, table: u32, x: f64) -> u64 {
        let (highest, shift) = ((self.0 | 63) as i64, self.0 & 63);
        let under_highest = (highest - (x.to_bits() as i64).max(0)).max(0) as u64;
        let in_table = under_highest.min(u64::MAX >> shift) << shift >> (32 - SEGMENT_BITS);
        u64::from(table) << (32 + SEGMENT_BITS) | in_table
    }
}

#[inline(always)]
fn position(segments: &[(u32, u32)], depth: u64) -> u64 {
    let (first, lines) = segments[(depth >> 32) as usize];
    (u64::from(first) << FRACTION_BITS)
        + ((u64::from(depth as u32) * u64::from(lines)) >> (32 - FRACTION_BITS))
}

/// Some bids, each with its table.
#[derive(Clone, Copy)]
pub(crate) struct Sought<'a> {
    pub bids: &'a [f64],
    pub tables: &'a [u32],
    /// Whether they are samples themselves, so that a lone sample at one's position can be taken for it.
    pub are_samples: bool,
}

vectorised! {
    /// Gives each bid its best possible rank, or 0 if it is absent, and counts the samples that equal it.
    /// It goes in passes, so that the arithmetic runs in vectors and the look-ups overlap.
    pub(crate) fn locate(directory: &Directory, sorted: &Sorted, sought: Sought, scratch: &mut Scratch, ranks: &mut [i32], ties: &mut Ties) {
        let Sought { bids, tables, are_samples } = sought;
        let depths = &mut scratch.0;
        depths.resize(bids.len(), 0);
        depths.iter_mut().zip(tables).for_each(|(scale, &table)| *scale = directory.scales[table as usize].0);
        for ((depth, &table), &bid) in depths.iter_mut().zip(tables).zip(bids) {
            *depth = Scale(*depth).depth(table, bid);
        }
        read_lines(directory, depths, bids.as_ptr_range().end, u16::from(are_samples), ranks);
        if !directory.runs.is_empty() {
            read_runs(directory, sought, ranks, ties.counts_mut());
        } else if are_samples {
            ties.counts_mut().iter_mut().zip(bids).for_each(|(count, bid)| *count = i32::from(!bid.is_nan()));
        }
        for (rank, bid) in ranks.iter_mut().zip(bids) {
            *rank = if bid.is_nan() { 0 } else { *rank + i32::from(*rank >= 0) };
        }
        for first in (0..bids.len()).step_by(64) {
            let mut doubtful = negatives(&ranks[first..bids.len().min(first + 64)]);
            while doubtful != 0 {
                let cell = first + doubtful.trailing_zeros() as usize;
                ranks[cell] = sorted.search_on(tables[cell] as usize, !ranks[cell] as usize, cell, bids[cell], ties);
                doubtful &= doubtful - 1;
            }
        }
    }
}

/// Turns `depths` into positions, and `counts` the items before each. A count is in doubt, and has every bit
/// flipped, if more items than are `expected` share its position. Meanwhile, the `next_bids` are fetched.
#[inline(always)]
fn read_lines(
    directory: &Directory,
    depths: &mut [u64],
    next_bids: *const f64,
    expected: u16,
    counts: &mut [i32],
) {
    let (lines, segments) = (directory.lines.view(), &directory.segments[..]);
    let count_of = |found: Found| found.before as i32 ^ -i32::from(!found.shared_by_at_most(expected));
    let ask = |depth: &mut u64| {
        *depth = position(segments, *depth);
        lines.prefetch(*depth);
    };
    let counts = &mut counts[..depths.len()];
    let ahead = AHEAD.min(depths.len());
    depths[..ahead].iter_mut().for_each(ask);
    for cell in ahead..depths.len() {
        prefetch(next_bids.wrapping_add(cell));
        ask(&mut depths[cell]);
        counts[cell - ahead] = count_of(lines.find(depths[cell - ahead]));
    }
    for cell in depths.len() - ahead..depths.len() {
        counts[cell] = count_of(lines.find(depths[cell]));
    }
}

/// Turns `counts` of the runs that are surely above each bid into counts of samples.
#[inline(always)]
fn read_runs(directory: &Directory, sought: Sought, counts: &mut [i32], equal: &mut [i32]) {
    for (count, &table) in counts.iter_mut().zip(sought.tables) {
        *count = (*count).max(!*count) + directory.first_runs[table as usize] as i32;
        prefetch(directory.runs.as_ptr().wrapping_add(*count as usize));
    }
    for ((count, equal), &bid) in counts.iter_mut().zip(equal).zip(sought.bids) {
        let run = directory.runs[*count as usize];
        *count = run.above ^ -i32::from(run.sample > bid);
        *equal = run.length & -i32::from(run.sample == bid);
    }
}
