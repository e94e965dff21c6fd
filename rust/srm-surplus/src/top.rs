//! The `k`-th and next highest score of every row, eight rows at a time and without branches.

use srm_runtime::vectorised;

use crate::select::Selection;

const LANES: usize = 8;

/// The largest `k` that is sifted. The cost is `k + 1` exchanges a score.
const MOST: usize = 16;
/// Rows longer than this are quicker to select from one at a time.
pub(crate) const LONG: usize = 128;
/// About this many scores fit in the first cache, with room to spare.
pub(crate) const CACHED: usize = 2048;

/// The scores on either side of a row's cut. One that is missing, or below the floor, is the floor.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cut {
    pub last_in: f64,
    pub first_out: f64,
}

/// The cut of a row with no unit.
const NOBODY: Cut = Cut { last_in: f64::INFINITY, first_out: f64::INFINITY };

/// The number of winners of each row, or one for all, and the largest of those.
#[derive(Clone, Copy)]
struct Units<'a> {
    each: &'a [usize],
    most: usize,
}

impl Units<'_> {
    #[inline(always)]
    fn of(self, row: usize) -> usize {
        self.each.get(row).copied().unwrap_or(self.most)
    }
}

/// Calls `function::<DEPTH>`, with a depth of more than `k`.
macro_rules! for_depth {
    ($k:expr, $function:ident $arguments:tt) => {
        match $k {
            0 | 1 => $function::<2> $arguments,
            2..=4 => $function::<5> $arguments,
            5..=8 => $function::<9> $arguments,
            _ => $function::<{ MOST + 1 }> $arguments,
        }
    };
}

/// Keeps each row's best `DEPTH` scores in order, by passing every score down them.
#[inline(always)]
fn sift<const DEPTH: usize>(scores: &[f64], agents: usize, units: Units, floor: f64, cuts: &mut [Cut]) {
    for (index, (block, cuts)) in scores.chunks(LANES * agents).zip(cuts.chunks_mut(LANES)).enumerate() {
        let rows: [&[f64]; LANES] =
            std::array::from_fn(|lane| &block[lane.min(cuts.len() - 1) * agents..][..agents]);
        let mut best = [[floor; LANES]; DEPTH];
        for agent in 0..agents {
            let mut passing = [floor; LANES];
            for (passing, row) in passing.iter_mut().zip(rows) {
                *passing = row[agent];
            }
            for passing in &mut passing {
                *passing = if *passing > floor { *passing } else { floor }; // drops NaN too
            }
            for kept in &mut best {
                for (kept, passing) in kept.iter_mut().zip(&mut passing) {
                    let (a, b) = (*kept, *passing);
                    (*kept, *passing) = (if a > b { a } else { b }, if a < b { a } else { b });
                }
            }
        }
        let kept = std::hint::black_box(best); // stored whole, so that the loop above stays in vectors
        read_cuts(&kept, units, LANES * index, cuts);
    }
}

vectorised! {
    fn portable_cuts(scores: &[f64], agents: usize, units: Units, floor: f64, cuts: &mut [Cut]) {
        for_depth!(units.most, sift(scores, agents, units, floor, cuts))
    }
}

/// [`sift`] with AVX-512. Left to itself, the compiler would gather.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn sift_wide<const DEPTH: usize>(scores: &[f64], agents: usize, units: Units, floor: f64, cuts: &mut [Cut]) {
    use std::arch::x86_64::*;

    use srm_runtime::lanes;

    let floor = _mm512_set1_pd(floor);
    for (index, (block, cuts)) in scores.chunks(LANES * agents).zip(cuts.chunks_mut(LANES)).enumerate() {
        let mut best = [floor; DEPTH];
        for column in (0..agents).step_by(LANES) {
            for scores in lanes::square(block, agents, column, floor) {
                let mut passing = _mm512_max_pd(scores, floor); // drops NaN too
                for kept in &mut best {
                    (*kept, passing) = (_mm512_max_pd(*kept, passing), _mm512_min_pd(*kept, passing));
                }
            }
        }
        // SAFETY: a vector is eight floats.
        let kept = best.map(|vector| unsafe { std::mem::transmute::<__m512d, [f64; LANES]>(vector) });
        read_cuts(&kept, units, LANES * index, cuts);
    }
}

/// Puts in `cuts` those of up to eight rows, given their best scores in order.
#[inline(always)]
fn read_cuts(kept: &[[f64; LANES]], units: Units, first_row: usize, cuts: &mut [Cut]) {
    for (lane, cut) in cuts.iter_mut().enumerate() {
        *cut = match units.of(first_row + lane) {
            0 => NOBODY,
            k => Cut { last_in: kept[k - 1][lane], first_out: kept[k][lane] },
        };
    }
}

/// Working memory, and the cuts that were last found.
#[derive(Default)]
pub(crate) struct Cutter {
    pub cuts: Vec<Cut>,
    selection: Selection,
}

impl Cutter {
    /// Finds each row's cut. `units` has the number of winners of each row, or one for all.
    pub fn cut(&mut self, scores: &[f64], agents: usize, units: &[usize], floor: f64) -> &[Cut] {
        self.cuts.resize(scores.len() / agents, NOBODY);
        let units = Units { each: units, most: units.iter().copied().max().unwrap_or(0) };
        if units.most <= MOST && agents <= LONG {
            sift_all(scores, agents, units, floor, &mut self.cuts);
            return &self.cuts;
        }
        for (row, (cut, scores)) in self.cuts.iter_mut().zip(scores.chunks_exact(agents)).enumerate() {
            let k = units.of(row);
            *cut = if k == 0 { NOBODY } else { self.selection.cut(scores, k, floor) };
        }
        &self.cuts
    }
}

fn sift_all(scores: &[f64], agents: usize, units: Units, floor: f64, cuts: &mut [Cut]) {
    #[cfg(target_arch = "x86_64")]
    if srm_runtime::simd::level() == srm_runtime::simd::Level::Avx512 {
        // SAFETY: `level` reports only instruction sets that the CPU has.
        return unsafe { for_depth!(units.most, sift_wide(scores, agents, units, floor, cuts)) };
    }
    portable_cuts(scores, agents, units, floor, cuts);
}

vectorised! {
    /// Serves those who are strictly above their row's first loser.
    pub(crate) fn serve_above(scores: &[f64], agents: usize, cuts: &[Cut], served: &mut [bool]) {
        if agents > LONG {
            let rows = scores.chunks(agents).zip(served.chunks_mut(agents)).zip(cuts);
            for ((scores, served), &Cut { first_out, .. }) in rows {
                served.iter_mut().zip(scores).for_each(|(served, &score)| *served = score > first_out);
            }
            return;
        }
        for (row, cut) in cuts.iter().enumerate() {
            // Whole vectors may spill into the next row, which then overwrites them.
            for start in (row * agents..(row + 1) * agents).step_by(LANES) {
                match (scores[start..].first_chunk::<LANES>(), served[start..].first_chunk_mut::<LANES>()) {
                    (Some(scores), Some(served)) => *served = std::array::from_fn(|lane| scores[lane] > cut.first_out),
                    _ => (start..scores.len()).for_each(|cell| served[cell] = scores[cell] > cut.first_out),
                }
            }
        }
    }
}
