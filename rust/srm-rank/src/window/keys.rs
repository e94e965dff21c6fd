//! Keys of 16 bits that keep the order of bids, so that four times as many are compared at once.
//!
//! A higher bid never has a lower key. So keys that all differ from a bid's give its rank, and only a bid
//! that is level with one of them needs the bids themselves.

use srm_runtime::vectorised;

use crate::bids::Bids;

pub(super) type Key = i16;
/// Keys are compared this many at a time.
pub(super) const BLOCK: usize = 64;
/// The key of an absent bidder, or of a bid under its floor.
pub(super) const ABSENT: Key = Key::MIN;
const STEPS: i32 = u16::MAX as i32 - 1;

/// Spreads the keys over a range of bids, about evenly in the logarithm.
#[derive(Clone, Copy)]
pub(super) struct Keying {
    lowest: i32,
    shift: u32,
}

impl Keying {
    /// Keys for bids like these, with room on either side. Bids far outside only take longer to rank.
    pub fn like(bids: impl Iterator<Item = f64>) -> Self {
        let positive = bids.map(bits).filter(|&bits| bits > 0);
        let (low, high) = positive.fold((i32::MAX, 0), |(low, high), bits| (low.min(bits), high.max(bits)));
        let span = (high - low).max(0);
        let shift = (span / (STEPS / 3 * 2) + 1).cast_unsigned().next_power_of_two().ilog2();
        let spare = (i64::from(STEPS) << shift) - i64::from(span);
        Self { lowest: (i64::from(low) - spare / 2).max(0) as i32, shift }
    }

    #[inline(always)]
    pub fn key(self, bid: f64) -> Key {
        (((bits(bid) - self.lowest) >> self.shift).clamp(0, STEPS) + 1 + i32::from(ABSENT)) as Key
    }
}

/// A float that is not negative sorts as its bits do.
#[inline(always)]
fn bits(bid: f64) -> i32 {
    (bid as f32).to_bits().cast_signed().max(0)
}

vectorised! {
    pub(super) fn fill(keying: Keying, bids: Bids, keys: &mut Vec<Key>) {
        let key_if = |bid: f64, is_eligible: bool| if is_eligible { keying.key(bid) } else { ABSENT };
        keys.clear();
        match bids.floors() {
            [] => keys.extend(bids.values.iter().map(|&bid| key_if(bid, !(bid as f32).is_nan()))),
            floors => keys.extend(bids.values.iter().zip(floors).map(|(&bid, &floor)| key_if(bid, bid >= floor))),
        }
    }
}

/// Gives each of `own` its rank among the `size` keys before its end, or 0 if it is absent, or -1 if keys cannot
/// tell. At least a [`BLOCK`] of keys must come before those.
pub(super) fn rank(keys: &[Key], size: usize, own: &[Key], ends: &[usize], ranks: &mut [i32]) {
    #[cfg(target_arch = "x86_64")]
    if srm_runtime::simd::level() >= srm_runtime::simd::Level::Avx2 {
        // SAFETY: `level` reports only instruction sets that the CPU has.
        return unsafe { avx2::rank(keys, size, own, ends, ranks) };
    }
    let _ = (keys, size, ends);
    leave_open(own, ranks);
}

/// Gives 0 to the absent, and -1 to the others.
pub(super) fn leave_open(own: &[Key], ranks: &mut [i32]) {
    ranks.iter_mut().zip(own).for_each(|(rank, &key)| *rank = -i32::from(key != ABSENT));
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::hint::select_unpredictable;

    use super::{ABSENT, BLOCK, Key};

    /// How far `key` is ahead of each of a block's, as bytes with the right signs, in an order of their own.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn leads(block: &[Key; BLOCK], key: Key) -> [__m256i; 2] {
        let lead = |first: usize| {
            // SAFETY: the load reads 16 keys, of the 64 that the block has.
            let samples = unsafe { _mm256_loadu_si256(block.as_ptr().add(first).cast()) };
            _mm256_subs_epi16(_mm256_set1_epi16(key), samples)
        };
        [_mm256_packs_epi16(lead(0), lead(16)), _mm256_packs_epi16(lead(32), lead(48))]
    }

    /// How many leads are negative, and a number that is zero unless a lead is.
    #[inline]
    #[target_feature(enable = "avx2,popcnt")]
    fn tally([low, high]: [__m256i; 2]) -> (i32, i32) {
        let behind = _mm256_movemask_epi8(low).count_ones() + _mm256_movemask_epi8(high).count_ones();
        let level = _mm256_cmpeq_epi8(_mm256_min_epu8(low, high), _mm256_setzero_si256());
        (behind as i32, _mm256_movemask_epi8(level))
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn rank(keys: &[Key], size: usize, own: &[Key], ends: &[usize], ranks: &mut [i32]) {
        // The oldest block is only partly in the window. Its other leads are raised to 1.
        let least = std::array::from_fn(|place| if place + size % BLOCK < BLOCK { -1 } else { Key::MAX });
        let least = leads(&least, 0);
        let rank_of = |key: Key, earlier: &[Key], latest: &[Key]| {
            let [low, high] = leads(earlier.last_chunk().expect("the shelf starts with blanks"), key);
            let (mut above, mut level) =
                tally([_mm256_max_epi8(low, least[0]), _mm256_max_epi8(high, least[1])]);
            for block in latest.as_chunks().0 {
                let (more_above, more_level) = tally(leads(block, key));
                (above, level) = (above + more_above, level | more_level);
            }
            select_unpredictable(key == ABSENT, 0, select_unpredictable(level == 0, above + 1, -1))
        };
        let bids = ranks.iter_mut().zip(own).zip(ends);
        if size < BLOCK {
            // Then the inner loop is compiled away.
            return bids.for_each(|((rank, &key), &end)| *rank = rank_of(key, &keys[..end], &[]));
        }
        for ((rank, &key), &end) in bids {
            let (earlier, latest) = keys[..end].split_at(end - size / BLOCK * BLOCK);
            *rank = rank_of(key, earlier, latest);
        }
    }
}
