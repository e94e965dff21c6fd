//! Signed integers wide enough to add a row's scores without rounding.

use std::cmp::Ordering;
use std::ops::{Add, Sub};

/// A score, or a total of scores, as an exact integer.
pub trait Weight: Integer {
    /// A type with one word more.
    type Product: Integer;

    /// The product with a number of under 63 bits. The weight must not be negative.
    fn times(self, factor: u64) -> Self::Product;
}

impl Weight for i128 {
    type Product = Wide<3>;

    #[inline]
    fn times(self, factor: u64) -> Wide<3> {
        Wide::product(&[self as u64, (self >> 64) as u64], factor)
    }
}

impl Weight for Wide<4> {
    type Product = Wide<5>;

    fn times(self, factor: u64) -> Wide<5> {
        Wide::product(&self.0, factor)
    }
}

impl Weight for Wide<36> {
    type Product = Wide<37>;

    fn times(self, factor: u64) -> Wide<37> {
        Wide::product(&self.0, factor)
    }
}

/// A signed integer of a fixed width.
pub trait Integer: Copy + Default + Ord + Add<Output = Self> + Sub<Output = Self> {
    /// Its width, sign included.
    const BITS: u32;

    /// `value * 2^shift`.
    fn shifted(value: u64, shift: u32) -> Self;

    /// The number over `2^bits`, as a float. The error is a few roundings, unless it underflows.
    fn rough(self, bits: u32) -> f64;

    /// About `value * 2^bits`: the inverse of [`Self::rough`], rounded toward zero.
    fn of_rough(value: f64, bits: u32) -> Self {
        let (mantissa, exponent) =
            (value.to_bits() & ((1 << 52) - 1) | 1 << 52, (value.to_bits() >> 52 & 0x7FF) as i64);
        let shift = exponent - 1075 + i64::from(bits);
        let size = match shift {
            _ if exponent == 0 || shift < -52 => Self::default(),
            ..0 => Self::shifted(mantissa >> -shift, 0),
            _ => Self::shifted(mantissa, shift as u32),
        };
        if value < 0.0 { Self::default() - size } else { size }
    }

    /// How it compares with zero.
    #[inline]
    fn sign(self) -> Ordering {
        self.cmp(&Self::default())
    }
}

/// `2^exponent`, or zero if that is under every normal float.
#[inline]
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023).clamp(0, 2046) as u64) << 52)
}

impl Integer for i128 {
    const BITS: u32 = 128;

    #[inline]
    fn shifted(value: u64, shift: u32) -> Self {
        Self::from(value) << shift
    }

    #[inline]
    fn rough(self, bits: u32) -> f64 {
        let size = self.unsigned_abs();
        let size = (size >> 64) as u64 as f64 * power_of_two(64) + size as u64 as f64;
        (if self < 0 { -size } else { size }) * power_of_two(-i64::from(bits))
    }
}

/// Two's complement in `N` words, least significant first.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Wide<const N: usize>([u64; N]);

impl<const N: usize> Wide<N> {
    #[inline]
    fn product(words: &[u64], factor: u64) -> Self {
        let mut carry = 0;
        Self(std::array::from_fn(|place| {
            let sum = u128::from(words.get(place).copied().unwrap_or(0)) * u128::from(factor) + carry;
            carry = sum >> 64;
            sum as u64
        }))
    }

    #[inline]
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

impl<const N: usize> Integer for Wide<N> {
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

    #[inline]
    fn rough(self, bits: u32) -> f64 {
        let is_negative = (self.0[N - 1] as i64) < 0;
        let Self(words) = if is_negative { Self::default() - self } else { self };
        let top = words.iter().rposition(|&word| word != 0).unwrap_or(0).max(1);
        let leading = words[top] as f64 * power_of_two(64) + words[top - 1] as f64;
        // In two factors, since the scale alone may be under every float.
        let exponent = 64 * (top as i64 - 1) - i64::from(bits);
        let size = leading * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2);
        if is_negative { -size } else { size }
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
