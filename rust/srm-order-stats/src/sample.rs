//! Expected order statistics of draws from a sample, in O(N + T).
//!
//! Each gap between neighbouring values is a drop for the [kernel](crate::kernel). Over a stretch
//! much narrower than the kernel, the kernel is a low polynomial to within rounding, so all the
//! gaps there can be replaced by a few points with the same moments.

use srm_runtime::{Result, Watch, ensure, vectorised};

use crate::kernel::Spread;

/// The moments kept for each stretch.
const MOMENTS: usize = 8;
/// A stretch's width, in standard deviations of the kernel. The error is then about 1e-12.
const WIDTH: f64 = 0.25;

/// How the `T` draws are taken from the sample.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Drawn {
    /// The order statistics of the empirical distribution.
    WithReplacement,
    /// The U-statistic: unbiased for the distribution that the sample came from.
    WithoutReplacement,
}

/// The expected order statistics of `count` draws, highest first.
///
/// ```
/// use srm_order_stats::sample::{Drawn, order_statistics};
///
/// let pairs = order_statistics(&[0.0, 3.0, 6.0], 2, Drawn::WithoutReplacement, &Default::default())?;
/// assert_eq!(pairs, [5.0, 1.0]);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn order_statistics(ascending: &[f64], count: usize, drawn: Drawn, watch: &Watch) -> Result<Vec<f64>> {
    let size = ascending.len();
    ensure!(size > 0, "the sample is empty");
    ensure!(
        drawn == Drawn::WithReplacement || count <= size,
        "too few samples: unbiased order statistics for T={count} need at least {count} values, not {size}"
    );
    let n = size as f64;
    let t = count as f64;
    let depletion = f64::from(u8::from(drawn == Drawn::WithoutReplacement));
    let mut spread = Spread::new(count, n, depletion);
    let nodes = lagrange();

    // Gap `g` lies between `ascending[g]` and the next value, and has `size - 1 - g` values above it.
    let mut start = 0;
    while start + 1 < size {
        watch.check()?;
        let q = start as f64 / n;
        let deviation = n * ((q * (1.0 - q) + 1.0 / t) / t * (1.0 - depletion * t / n)).sqrt();
        let gaps = ((WIDTH * deviation) as usize).clamp(2 * MOMENTS, 1 << 22).min(size - 1 - start);
        let stretch = &ascending[start..=start + gaps];
        let above = (size - 1 - start) as f64;
        if gaps <= 2 * MOMENTS {
            stretch
                .windows(2)
                .enumerate()
                .for_each(|(g, pair)| spread.add(above - g as f64, pair[1] - pair[0]));
        } else {
            let moments = moments(stretch);
            let half = (gaps - 1) as f64 / 2.0;
            for (node, coefficients) in &nodes {
                let mass = coefficients.iter().zip(moments).map(|(c, moment)| c * moment).sum();
                spread.add(above - half * (1.0 + node), mass);
            }
        }
        start += gaps;
    }
    Ok(spread.order_statistics(ascending[0]))
}

vectorised! {
    /// The moments of a stretch's gaps, laid evenly from -1 to 1.
    fn moments(stretch: &[f64]) -> [f64; MOMENTS] {
        const BLOCK: usize = 64;
        let step = 2.0 / (stretch.len() - 2) as f64;
        let mut sums = [[0.0; BLOCK]; MOMENTS];
        for (block, (lows, highs)) in stretch.chunks(BLOCK).zip(stretch[1..].chunks(BLOCK)).enumerate() {
            for (lane, (low, high)) in lows.iter().zip(highs).enumerate().take(BLOCK) {
                let x = f64::from((block * BLOCK + lane) as i32) * step - 1.0;
                let mut term = high - low;
                for sum in &mut sums {
                    sum[lane] += term;
                    term *= x;
                }
            }
        }
        sums.map(|lanes| lanes.iter().sum())
    }
}

/// Chebyshev nodes, each with the coefficients of the polynomial that is 1 there and 0 at the others.
fn lagrange() -> [(f64, [f64; MOMENTS]); MOMENTS] {
    let nodes: [f64; MOMENTS] =
        std::array::from_fn(|k| libm::cos(std::f64::consts::PI * (k as f64 + 0.5) / MOMENTS as f64));
    nodes.map(|node| {
        let mut product = [0.0; MOMENTS];
        product[0] = 1.0;
        for root in nodes.into_iter().filter(|&root| root != node) {
            product = std::array::from_fn(|k| {
                (k.checked_sub(1).map_or(0.0, |j| product[j]) - root * product[k]) / (node - root)
            });
        }
        (node, product)
    })
}
