//! The `k`-th highest of a long row of scores, in about a nanosecond a score.
//!
//! A sample of the row gives a narrow range that holds it, by counting in vectors. Only the scores in that
//! range are copied and put in order.

use srm_runtime::vectorised;

use crate::top::Cut;

const SAMPLE: usize = 32;

/// Working memory.
#[derive(Default)]
pub(crate) struct Selection {
    /// Words that rise as scores fall.
    keys: Vec<i64>,
}

impl Selection {
    /// The `k`-th highest score and the next, if each that is missing or under the `floor` counts as the floor.
    /// `k` is at least 1.
    pub fn cut(&mut self, scores: &[f64], k: usize, floor: f64) -> Cut {
        let (mut low, mut high, mut above_high) = (floor, f64::INFINITY, 0);
        if k < SAMPLE / 2 {
            low = score_of(*maxima(scores, floor).map(key_of).select_nth_unstable(k).1);
        } else {
            let mut sample: [i64; SAMPLE] =
                std::array::from_fn(|place| key_of(scores[place * scores.len() / SAMPLE].max(floor)));
            sample.sort_unstable();
            let mut rest = &sample[..];
            while let Some(&key) = rest.get(rest.len() / 2) {
                let above = count_above(scores, score_of(key));
                if above >= k {
                    (low, rest) = (score_of(key), &rest[..rest.len() / 2]);
                } else {
                    (high, above_high, rest) = (score_of(key), above, &rest[rest.len() / 2 + 1..]);
                }
            }
        }
        self.keys.clear();
        list_between(scores, low, high, &mut self.keys);
        let place = k - above_high;
        let first_out =
            if place < self.keys.len() { score_of(*self.keys.select_nth_unstable(place).1) } else { low };
        let last_in =
            self.keys.get(..place).and_then(|ahead| ahead.iter().max()).map_or(low, |&last| score_of(last));
        Cut { last_in, first_out }
    }
}

#[inline(always)]
fn key_of(score: f64) -> i64 {
    let bits = score.to_bits() as i64;
    !(bits ^ ((bits >> 63) & i64::MAX))
}

#[inline(always)]
fn score_of(key: i64) -> f64 {
    f64::from_bits((!key ^ ((!key >> 63) & i64::MAX)) as u64)
}

/// Visits the place of each score that passes a test. The test runs in vectors.
#[inline(always)]
pub(crate) fn each_where(scores: &[f64], passes: impl Fn(f64) -> bool, mut visit: impl FnMut(usize)) {
    let mut each_bit = |first: usize, mut mask: u64| {
        while mask != 0 {
            visit(first + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    };
    let mask_of = |scores: &[f64]| {
        scores.iter().enumerate().fold(0, |mask, (bit, &score)| mask | u64::from(passes(score)) << bit)
    };
    let (blocks, rest) = scores.as_chunks::<64>();
    for (index, block) in blocks.iter().enumerate() {
        each_bit(64 * index, mask_of(block));
    }
    each_bit(64 * blocks.len(), mask_of(rest));
}

vectorised! {
    /// The highest of each of some disjoint parts of the row, or else the floor.
    fn maxima(scores: &[f64], floor: f64) -> [f64; SAMPLE] {
        let mut maxima = [floor; SAMPLE];
        for block in scores.as_chunks::<SAMPLE>().0 {
            for (highest, &score) in maxima.iter_mut().zip(block) {
                *highest = if score > *highest { score } else { *highest };
            }
        }
        maxima
    }
}

vectorised! {
    pub(crate) fn count_above(scores: &[f64], level: f64) -> usize {
        scores.iter().map(|&score| usize::from(score > level)).sum()
    }
}

vectorised! {
    fn list_between(scores: &[f64], low: f64, high: f64, keys: &mut Vec<i64>) {
        each_where(scores, |score| (score > low) & (score <= high), |place| keys.push(key_of(scores[place])));
    }
}
