//! With AVX-512 and few samples, searches for sixteen of an agent's bids at once.
//!
//! The search compares only the high 32 bits, which order as integers do when no sample is negative.
//! A bid that matches a sample there is nearly always equal to it, and the low bits confirm that.

use std::arch::x86_64::*;
use std::convert::identity;
use std::hint::black_box;

use srm_runtime::for_size;
use srm_runtime::lanes::{self, Block, COLUMNS, Line, pick};
use srm_runtime::simd::{self, Level};

use crate::sorted::Sorted;
use crate::ties::Ties;

/// The most columns that a tile is read as, where that differs from its lines width.
const WIDEST: usize = 64;

/// Every table's samples, repeated for each column that it serves.
pub(crate) struct Trees {
    /// A tile is read as this many columns: a multiple of the agents, in whole blocks if possible.
    columns: usize,
    /// The entries of a column in each of the following.
    size: usize,
    /// High bits. The root is entry 1, and entry `i` has children `2 i`, which is higher, and `2 i + 1`.
    nodes: Vec<Line>,
    /// High bits, from the highest sample down.
    highs: Vec<Line>,
    /// Low bits, in the same order.
    lows: Vec<Line>,
    /// How many samples from there on are equal.
    runs: Vec<Line>,
}

fn high(x: f64) -> i32 {
    ((x + 0.0).to_bits() >> 32) as i32
}

impl Trees {
    /// `None` if this way does not suit the CPU or the samples.
    pub fn new(sorted: &Sorted) -> Option<Self> {
        if simd::detect() != Level::Avx512 {
            return None;
        }
        let mut all = (0..sorted.spans.len()).map(|table| sorted.table(table));
        let size = (all.clone().map(<[f64]>::len).max()? + 1).next_power_of_two().max(16);
        let period = if all.len() == 1 { 1 } else { sorted.of_agent.len() };
        let suits = |samples: &[f64]| {
            let alike = |pair: &&[f64]| pair[0] != pair[1] && high(pair[0]) == high(pair[1]);
            samples.last().is_none_or(|&least| least >= 0.0)
                && samples.windows(2).filter(alike).count() <= size / 16
        };
        if size > lanes::MOST_ENTRIES || period > lanes::MOST_AGENTS || !all.all(suits) {
            return None;
        }
        let columns = (period..=WIDEST).step_by(period).find(|width| width % COLUMNS == 0).unwrap_or(period);
        // `place` maps an entry to a sample, and `value` is given the sample and its place among the keys.
        let lines = |place: &dyn Fn(usize) -> usize, padding: i32, value: &dyn Fn(f64, usize) -> i32| {
            let table = |(start, count)| {
                Line::table(size, |entry| match place(entry) {
                    place if place < count => value(sorted.keys[start + place], start + place),
                    _ => padding,
                })
            };
            let by_table: Vec<_> = sorted.spans.iter().copied().map(table).collect();
            let served = sorted.of_agent.iter().cycle().take(columns.next_multiple_of(COLUMNS));
            served.map(|&table| &by_table[table][..]).collect::<Vec<_>>().concat()
        };
        let of_node = |node: usize| {
            let level = node.max(1).ilog2();
            (2 * (node.max(1) - (1 << level)) + 1) * (size >> (level + 1)) - 1
        };
        Some(Self {
            columns,
            size,
            nodes: lines(&of_node, i32::MIN, &|x, _| high(x)),
            highs: lines(&identity, i32::MIN, &|x, _| high(x)),
            lows: lines(&identity, 0, &|x, _| x.to_bits() as i32),
            runs: lines(&identity, 0, &|x, key| sorted.ties(x, key)),
        })
    }

    /// Fills in `ranks` and `ties` and returns true, unless the CPU or the tile rules that out.
    pub fn locate(&self, sorted: &Sorted, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) -> bool {
        let possible = bids.len() >= lanes::ROWS * self.columns && simd::level() == Level::Avx512;
        if possible {
            // SAFETY: `level` reports only instruction sets that the CPU has.
            unsafe { for_size!(self.size, locate(self, sorted, bids, ranks, ties)) }
        }
        possible
    }
}

#[target_feature(enable = "avx512f,avx512vl")]
fn locate<const LINES: usize>(
    trees: &Trees,
    sorted: &Sorted,
    bids: &[f64],
    ranks: &mut [i32],
    ties: &mut Ties,
) {
    let (columns, rows) = (trees.columns, bids.len() / trees.columns);
    let bisect = |cell: usize, ranks: &mut [i32], ties: &mut Ties| {
        ranks[cell] = sorted.search(sorted.of_agent[cell % sorted.of_agent.len()], cell, bids[cell], ties);
    };
    // Hidden from the compiler, which would turn each masked addition of it into three instructions.
    let one = black_box(_mm512_set1_epi32(1));
    for row in lanes::first_rows(rows) {
        for column in (0..columns).step_by(COLUMNS) {
            let (block, lines) =
                (Block::new(columns, row, column), column * LINES..(column + COLUMNS) * LINES);
            let (halves, highs) = (block.halves::<true>(bids), &trees.highs[lines.clone()]);
            let nodes = descend::<LINES>(&trees.nodes[lines.clone()], halves, one);
            let (mut found, mut matches) = (nodes, [0; COLUMNS]);
            for index in 0..COLUMNS {
                let (node, half) = (nodes[index], halves[index]);
                let magnitude = _mm512_and_si512(half, _mm512_set1_epi32(i32::MAX));
                let present = _mm512_cmple_epi32_mask(magnitude, _mm512_set1_epi32(high(f64::INFINITY)));
                found[index] =
                    _mm512_maskz_sub_epi32(present, node, _mm512_set1_epi32(16 * LINES as i32 - 1));
                matches[index] = _mm512_cmpeq_epi32_mask(pick::<LINES>(&highs[index * LINES..], node), half);
            }
            block.store(found, ranks);
            matches[COLUMNS.min(columns - column)..].fill(0);
            if matches == [0; COLUMNS] {
                continue;
            }
            let (lows, runs) = (&trees.lows[lines.clone()], &trees.runs[lines]);
            let mut counts = block.halves::<false>(bids);
            for (index, (count, matches)) in counts.iter_mut().zip(&mut matches).enumerate() {
                let low = pick::<LINES>(&lows[index * LINES..], nodes[index]);
                let equal = _mm512_mask_cmpeq_epi32_mask(*matches, low, *count);
                *count = _mm512_maskz_mov_epi32(equal, pick::<LINES>(&runs[index * LINES..], nodes[index]));
                *matches ^= equal;
            }
            block.store(counts, ties.counts_mut());
            for (index, mut near) in matches.into_iter().enumerate() {
                while near != 0 {
                    bisect((row + near.trailing_zeros() as usize) * columns + column + index, ranks, ties);
                    near &= near - 1;
                }
            }
        }
    }
    (rows * columns..bids.len()).for_each(|cell| bisect(cell, ranks, ties));
}

/// Each bid's leaf: the size of a tree, plus how many samples have greater high bits.
/// The columns go down a level together, so that their latencies overlap.
#[inline]
#[target_feature(enable = "avx512f")]
fn descend<const LINES: usize>(trees: &[Line], bids: [__m512i; COLUMNS], one: __m512i) -> [__m512i; COLUMNS] {
    let (trees, mut nodes) = (&trees[..COLUMNS * LINES], [one; COLUMNS]);
    macro_rules! level {
        ($keys:expr) => {
            for (index, node) in nodes.iter_mut().enumerate() {
                let above = _mm512_cmpgt_epi32_mask($keys(&trees[index * LINES..], *node), bids[index]);
                let left = _mm512_add_epi32(*node, *node);
                *node = _mm512_mask_add_epi32(left, above, left, one);
            }
        };
    }
    level!(|tree: &[Line], _| _mm512_set1_epi32(tree[0].0[1]));
    for _ in 1..4 {
        level!(pick::<1>);
    }
    if LINES > 1 {
        level!(|tree: &[Line], node| pick::<1>(&tree[1..], node));
    }
    if LINES > 2 {
        level!(|tree: &[Line], node| pick::<2>(&tree[2..], node));
    }
    if LINES > 4 {
        level!(|tree: &[Line], node| pick::<4>(&tree[4..], node));
    }
    if LINES > 8 {
        level!(|tree: &[Line], node| pick::<8>(&tree[8..], node));
    }
    nodes
}
