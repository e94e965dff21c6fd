//! Arithmetic on whole rows of numbers.

use srm_runtime::vectorised;

/// Sums are kept in this many running totals, so that the additions overlap.
const LANES: usize = 8;

vectorised! {
    /// Moves each of `numbers` a `share` of the way to its target.
    pub(crate) fn blend(numbers: &mut [f64], targets: &[f64], share: f64) {
        for (number, target) in numbers.iter_mut().zip(targets) {
            *number = (1.0 - share) * *number + share * target;
        }
    }
}

vectorised! {
    /// Multiplies each of `numbers` by `factor`.
    pub(crate) fn scale(numbers: &mut [f64], factor: f64) {
        numbers.iter_mut().for_each(|number| *number *= factor);
    }
}

vectorised! {
    /// The sum of the products of two rows of one length.
    pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
        let (a_groups, a_rest) = a.as_chunks::<LANES>();
        let (b_groups, b_rest) = b.as_chunks::<LANES>();
        let mut totals = [0.0; LANES];
        for (a, b) in a_groups.iter().zip(b_groups) {
            for lane in 0..LANES {
                totals[lane] += a[lane] * b[lane];
            }
        }
        totals.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    }
}

/// The sum of a row.
pub(crate) fn sum(numbers: &[f64]) -> f64 {
    let (groups, rest) = numbers.as_chunks::<LANES>();
    let mut totals = [0.0; LANES];
    for group in groups {
        for lane in 0..LANES {
            totals[lane] += group[lane];
        }
    }
    totals.iter().chain(rest).sum()
}

/// The larger of two numbers, in one instruction since neither is NaN.
#[inline(always)]
pub(crate) fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// The smaller of two such numbers.
#[inline(always)]
pub(crate) fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}
