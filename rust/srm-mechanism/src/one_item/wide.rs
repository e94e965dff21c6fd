//! With AVX-512 and few ranks, finds the leaders of sixteen rows at once.

use std::arch::x86_64::*;

use srm_runtime::for_size;
use srm_runtime::lanes::{self, Block, COLUMNS, Line, ROWS, pick};
use srm_runtime::memory::prefetch;
use srm_runtime::simd::{self, Level};

use super::leaders::{Leaders, NORMAL};

pub(super) struct Keys {
    /// Each agent's keys from rank 1, less [`NORMAL`].
    by_agent: Vec<Vec<Line>>,
    /// The entries of each table.
    size: usize,
}

impl Keys {
    /// `keys` has `stride` for each agent, from rank 0. `None` without AVX-512, or if they are too many.
    pub fn new(keys: &[u32], stride: usize) -> Option<Self> {
        let size = (stride - 1).next_power_of_two().max(16);
        let table = |by_rank: &[u32]| {
            Line::table(size, |place| by_rank.get(place + 1).map_or(0, |key| key - NORMAL) as i32)
        };
        let few = size <= lanes::MOST_ENTRIES && keys.len() / stride <= lanes::MOST_AGENTS;
        (few && simd::detect() == Level::Avx512)
            .then(|| Self { by_agent: keys.chunks(stride).map(table).collect(), size })
    }

    /// Fills in `leaders` and returns true, unless the CPU or the tile rules that out.
    pub fn leaders(&self, ranks: &[i32], leaders: &mut [Leaders], ahead: *const f64) -> bool {
        let possible = leaders.len() >= ROWS && simd::level() == Level::Avx512;
        if possible {
            // SAFETY: `level` reports only instruction sets that the CPU has.
            unsafe { for_size!(self.size, scan(&self.by_agent, ranks, leaders, ahead)) }
        }
        possible
    }
}

#[target_feature(enable = "avx512f,avx512vl")]
fn scan<const LINES: usize>(keys: &[Vec<Line>], ranks: &[i32], leaders: &mut [Leaders], ahead: *const f64) {
    let agents = keys.len();
    for row in lanes::first_rows(leaders.len()) {
        let (mut best, mut second) = (_mm512_setzero_si512(), _mm512_setzero_si512());
        for column in (0..agents).step_by(COLUMNS) {
            let columns = Block::new(agents, row, column).load(ranks);
            for (agent, ranks) in (column..agents).zip(columns) {
                [0, 8]
                    .into_iter()
                    .for_each(|cell| prefetch(ahead.wrapping_add(row * agents + agent * ROWS + cell)));
                let key = pick::<LINES>(&keys[agent], _mm512_sub_epi32(ranks, _mm512_set1_epi32(1)));
                let key = _mm512_maskz_mov_epi32(_mm512_test_epi32_mask(ranks, ranks), key);
                second = _mm512_max_epi32(second, _mm512_min_epi32(best, key));
                best = _mm512_max_epi32(best, key);
            }
        }
        let (Line(best), Line(second)) = (Line::of(best), Line::of(second));
        for (lane, leaders) in leaders[row..][..ROWS].iter_mut().enumerate() {
            *leaders = Leaders { best: best[lane] as u32, second: second[lane] as u32 };
        }
    }
}
