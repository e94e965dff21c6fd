//! Signed integers wide enough to add a row's scores without rounding.

use std::cmp::Ordering;
use std::ops::{Add, Sub};

/// A score, or a total of scores, as an exact integer.
pub trait Weight: Copy + Default + Ord + Add<Output = Self> + Sub<Output = Self> {
    /// Its width, sign included.
    const BITS: u32;

    /// `value * 2^shift`.
    fn shifted(value: u64, shift: u32) -> Self;
}

impl Weight for i128 {
    const BITS: u32 = 128;

    #[inline]
    fn shifted(value: u64, shift: u32) -> Self {
        Self::from(value) << shift
    }
}

/// Two's complement in `N` words, least significant first.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Wide<const N: usize>([u64; N]);

impl<const N: usize> Wide<N> {
    fn combine(mut self, other: Self, step: impl Fn(u64, u64) -> (u64, bool)) -> Self {
        let mut carry = false;
        for (word, other) in self.0.iter_mut().zip(other.0) {
            let (partial, first) = step(*word, other);
            let (whole, second) = step(partial, u64::from(carry));
            (*word, carry) = (whole, first | second);
        }
        self
    }
}

impl<const N: usize> Default for Wide<N> {
    fn default() -> Self {
        Self([0; N])
    }
}

impl<const N: usize> Add for Wide<N> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, u64::overflowing_add)
    }
}

impl<const N: usize> Sub for Wide<N> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, u64::overflowing_sub)
    }
}

impl<const N: usize> Ord for Wide<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_sign = (self.0[N - 1] as i64).cmp(&(other.0[N - 1] as i64));
        by_sign.then_with(|| self.0.iter().rev().cmp(other.0.iter().rev()))
    }
}

impl<const N: usize> PartialOrd for Wide<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const N: usize> Weight for Wide<N> {
    const BITS: u32 = 64 * N as u32;

    fn shifted(value: u64, shift: u32) -> Self {
        let word = shift as usize / 64;
        let bits = u128::from(value) << (shift % 64);
        let mut wide = Self::default();
        for (slot, half) in wide.0[word..].iter_mut().zip([bits as u64, (bits >> 64) as u64]) {
            *slot = half;
        }
        wide
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carries_and_signs_cross_words() {
        let one = Wide::<4>::shifted(1, 0);
        let big = Wide::<4>::shifted(3, 191);
        assert_eq!(big - one + one, big);
        assert!(one - big < Wide::default() && big - one < big && Wide::default() - big < one - big);
    }
}
