//! Arithmetic on whole rows of numbers.

use crate::vectorised;

/// Sums are kept in this many running totals, so that the additions overlap.
const LANES: usize = 8;

vectorised! {
    /// Moves each of `numbers` a `share` of the way to its target.
    pub fn blend(numbers: &mut [f64], targets: &[f64], share: f64) {
        for (number, target) in numbers.iter_mut().zip(targets) {
            *number = (1.0 - share) * *number + share * target;
        }
    }
}

vectorised! {
    /// Multiplies each of `numbers` by `factor`.
    pub fn scale(numbers: &mut [f64], factor: f64) {
        numbers.iter_mut().for_each(|number| *number *= factor);
    }
}

/// Adds `factor` times each of `terms` to its sum.
#[inline(always)]
pub fn add_scaled(sums: &mut [f64], terms: &[f64], factor: f64) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

vectorised! {
    /// The sum of the products of two rows of one length.
    pub fn dot(a: &[f64], b: &[f64]) -> f64 {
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
#[inline(always)]
pub fn sum(numbers: &[f64]) -> f64 {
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
pub fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// The smaller of two such numbers.
#[inline(always)]
pub fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// The sum of the first number, of the first two, and so on.
pub fn running_sums(numbers: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut total = 0.0;
    let add = |number| {
        total += number;
        total
    };
    numbers.into_iter().map(add).collect()
}

/// The mean of a row.
pub fn mean(numbers: &[f64]) -> f64 {
    sum(numbers) / numbers.len() as f64
}

/// The mean square of the numbers' distances from their mean.
pub fn variance(numbers: &[f64]) -> f64 {
    let mean = mean(numbers);
    numbers.iter().map(|number| (number - mean).powi(2)).sum::<f64>() / numbers.len() as f64
}

/// The numbers that have each of `shares` below them, on a line between the two nearest.
///
/// ```
/// assert_eq!(srm_runtime::rows::quantiles(vec![4.0, 0.0, 2.0], [0.25, 1.0]), [1.0, 4.0]);
/// ```
pub fn quantiles<const N: usize>(mut numbers: Vec<f64>, shares: [f64; N]) -> [f64; N] {
    shares.map(|share| {
        let place = share * (numbers.len() - 1) as f64;
        let (_, &mut below, above) = numbers.select_nth_unstable_by(place as usize, f64::total_cmp);
        below + place.fract() * (above.iter().copied().reduce(f64::min).unwrap_or(below) - below)
    })
}

/// So many numbers in even steps, from `first` to `last`.
pub fn evenly_spaced(first: f64, last: f64, count: usize) -> Vec<f64> {
    let step = (last - first) / (count - 1) as f64;
    (0..count - 1).map(|place| first + place as f64 * step).chain([last]).collect()
}

/// The piecewise linear function through rising `knots`, which is flat beyond their ends.
///
/// ```
/// let at = |place| srm_runtime::rows::interpolate(place, &[0.0, 2.0], &[1.0, 5.0]);
/// assert_eq!([-1.0, 0.5, 3.0].map(at), [1.0, 2.0, 5.0]);
/// ```
#[inline]
pub fn interpolate(at: f64, knots: &[f64], heights: &[f64]) -> f64 {
    match knots.partition_point(|&knot| knot <= at) {
        0 => heights[0],
        next if next == knots.len() => heights[next - 1],
        next => {
            let rise = (at - knots[next - 1]) / (knots[next] - knots[next - 1]);
            heights[next - 1] + rise * (heights[next] - heights[next - 1])
        }
    }
}
