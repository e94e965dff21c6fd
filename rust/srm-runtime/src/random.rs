//! Counter-based random draws: SplitMix64, indexed instead of stepped.
//!
//! A draw is a pure function of the seed, its purpose and its index, so results never depend on
//! threads or chunks. Saved seeds replay through this file: its output must never change.

use std::convert::Infallible;

const GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

#[inline(always)]
fn mix(mut z: u64) -> u64 {
    z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// A random word as a uniform number strictly between 0 and 1.
#[inline(always)]
pub fn uniform_of(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | (word >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

/// What draws are for. Each purpose has a sequence of its own.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// A bid's place among the samples that equal it.
    RankTie = 1,
    /// The order of agents among equally good sets.
    Lots = 2,
    /// How many of a pool's fresh samples beat a bid.
    PoolRank = 3,
    /// Which of a pool's bids sets a truthful price.
    PoolPrice = 4,
    /// Simulated rivals.
    Simulation = 5,
    /// The rank within its block that stands for a bid's own, where an algorithm is ironed.
    Ironing = 6,
    /// Where the draws are of a bid that found no free seat.
    Standing = 7,
}

/// An endless sequence of random words with access by index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Draws(u64);

impl Draws {
    /// The sequence that a seed gives for one purpose.
    #[inline]
    pub fn new(seed: u64, purpose: Purpose) -> Self {
        Self(mix(seed)).branch(purpose as u64)
    }

    /// An unrelated sequence, one for each index.
    #[inline(always)]
    #[must_use]
    pub fn branch(self, index: u64) -> Self {
        Self(self.word(index))
    }

    /// The same sequence, `count` places on.
    #[inline(always)]
    #[must_use]
    pub fn skip(self, count: u64) -> Self {
        Self(self.0.wrapping_add(count.wrapping_mul(GAMMA)))
    }

    /// The word at `index`.
    #[inline(always)]
    pub fn word(self, index: u64) -> u64 {
        mix(self.skip(index).0.wrapping_add(GAMMA))
    }

    /// The draw at `index` as a uniform number strictly between 0 and 1.
    #[inline(always)]
    pub fn uniform(self, index: u64) -> f64 {
        uniform_of(self.word(index))
    }

    /// The draw at `index` as a uniform integer below `bound`.
    #[inline(always)]
    pub fn below(self, index: u64, bound: u32) -> u32 {
        (((self.word(index) >> 32) * u64::from(bound)) >> 32) as u32
    }
}

/// Steps through the sequence, for samplers that want a generator.
impl rand_core::TryRng for Draws {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|word| (word >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let word = self.word(0);
        *self = self.skip(1);
        Ok(word)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_the_reference_splitmix64() {
        let words = [0, 1, 2].map(|index| Draws(1_234_567).word(index));
        assert_eq!(words, [6457827717110365317, 3203168211198807973, 9817491932198370423]);
    }

    #[test]
    fn skipping_is_indexing() {
        let draws = Draws::new(7, Purpose::Lots);
        assert_eq!(draws.skip(u64::MAX).word(6), draws.word(5));
    }
}
