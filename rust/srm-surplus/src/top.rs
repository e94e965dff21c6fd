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
    /// Finds each row's cut, for `k` from 1 to [`MOST`].
    pub(crate) fn cuts(scores: &[f64], agents: usize, k: usize, floor: f64, cuts: &mut [Cut]) {
        match k {
            1 => sift::<2>(scores, agents, k, floor, cuts),
            2..=4 => sift::<5>(scores, agents, k, floor, cuts),
            5..=8 => sift::<9>(scores, agents, k, floor, cuts),
            _ => sift::<{ MOST + 1 }>(scores, agents, k, floor, cuts),
        }
    }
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
