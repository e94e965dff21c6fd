//! The `k`-th and next highest score of every row, eight rows at a time and without branches.

use srm_runtime::vectorised;

const LANES: usize = 8;

/// The largest `k` handled here. The cost is `k + 1` exchanges a score.
pub(crate) const MOST: usize = 16;

/// The scores on either side of a row's cut. One that is missing, or below the floor, is the floor.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cut {
    pub last_in: f64,
    pub first_out: f64,
}

/// Calls `function::<DEPTH>`, with a depth of more than `k`.
macro_rules! for_depth {
    ($k:expr, $function:ident $arguments:tt) => {
        match $k {
            1 => $function::<2> $arguments,
            2..=4 => $function::<5> $arguments,
            5..=8 => $function::<9> $arguments,
            _ => $function::<{ MOST + 1 }> $arguments,
        }
    };
}

/// Keeps each row's best `DEPTH` scores in order, by passing every score down them.
#[inline(always)]
fn sift<const DEPTH: usize>(scores: &[f64], agents: usize, k: usize, floor: f64, cuts: &mut [Cut]) {
    for (block, cuts) in scores.chunks(LANES * agents).zip(cuts.chunks_mut(LANES)) {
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
        for (lane, cut) in cuts.iter_mut().enumerate() {
            *cut = Cut { last_in: kept[k - 1][lane], first_out: kept[k][lane] };
        }
    }
}

vectorised! {
    fn portable_cuts(scores: &[f64], agents: usize, k: usize, floor: f64, cuts: &mut [Cut]) {
        for_depth!(k, sift(scores, agents, k, floor, cuts))
    }
}

/// [`sift`] with AVX-512. Left to itself, the compiler would gather.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn sift_wide<const DEPTH: usize>(scores: &[f64], agents: usize, k: usize, floor: f64, cuts: &mut [Cut]) {
    use std::arch::x86_64::*;

    use srm_runtime::lanes;

    let floor = _mm512_set1_pd(floor);
    for (block, cuts) in scores.chunks(LANES * agents).zip(cuts.chunks_mut(LANES)) {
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
        for (lane, cut) in cuts.iter_mut().enumerate() {
            *cut = Cut { last_in: kept[k - 1][lane], first_out: kept[k][lane] };
        }
    }
}

/// Finds each row's cut, for `k` from 1 to [`MOST`].
pub(crate) fn cuts(scores: &[f64], agents: usize, k: usize, floor: f64, cuts: &mut [Cut]) {
    #[cfg(target_arch = "x86_64")]
    if srm_runtime::simd::level() == srm_runtime::simd::Level::Avx512 {
        // SAFETY: `level` reports only instruction sets that the CPU has.
        return unsafe { for_depth!(k, sift_wide(scores, agents, k, floor, cuts)) };
    }
    portable_cuts(scores, agents, k, floor, cuts);
}

vectorised! {
    /// Serves those who are strictly above their row's first loser.
    pub(crate) fn serve_above(scores: &[f64], agents: usize, cuts: &[Cut], served: &mut [bool]) {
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
