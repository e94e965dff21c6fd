//! Curves of value that fall in steps, and smoothing those that were estimated.

use srm_runtime::rows::{self, interpolate};

use crate::iron;

/// The window's reach at the median, times the fourth root of the number of bids.
const SMOOTHING: f64 = 1.5;
/// Noise makes an estimate jump by about its size over the cube root of its bids. A gap is so many times that.
const GAP: f64 = 5.0;

/// A curve that moves from `values[k]` to `values[k + 1]` at quantile `edges[k]`.
pub struct Steps {
    /// Rising quantiles.
    pub edges: Vec<f64>,
    /// One more value than there are edges.
    pub values: Vec<f64>,
}

impl Steps {
    /// The falling values between the edges of a `grid` from 0 to 1, for an estimate from so many `bids`.
    ///
    /// Each is the mean in a window that narrows with more bids, and toward the ends. A mean overstates a curve
    /// that bends upward. Averaging again shows by how much, which is taken off.
    ///
    /// ```
    /// let grid = srm_runtime::rows::evenly_spaced(0.0, 1.0, 101);
    /// let values = (0..100).map(|step| 0.995 - f64::from(step) / 100.0).collect();
    /// let line = srm_order_stats::steps::Steps { edges: grid[1..100].to_vec(), values };
    /// assert!((line.smoothed(&grid, 1000.0)[30] - 0.695).abs() < 1e-4);
    /// ```
    pub fn smoothed(&self, grid: &[f64], bids: f64) -> Vec<f64> {
        let middles: Vec<f64> = grid.windows(2).map(|ends| (ends[0] + ends[1]) / 2.0).collect();
        let widths: Vec<f64> = grid.windows(2).map(|ends| ends[1] - ends[0]).collect();
        let near = 1.0 / bids.sqrt();
        let gaps = self.gaps(&middles, near, GAP / libm::cbrt(bids));
        let window = |&middle: &f64| {
            let usual = SMOOTHING * near.sqrt() * 2.0 * (middle * (1.0 - middle)).sqrt();
            let to_end = middle.min(1.0 - middle) / 2.0; // a tail must not leak inward
            let to_gap = gaps.iter().map(|gap| (middle - gap).abs()).fold(1.0, f64::min); // nor one group into another
            (middle, usual.min(to_end).min(to_gap.max(near / 4.0)))
        };
        let windows: Vec<(f64, f64)> = middles.iter().map(window).collect();
        let once = self.means(&windows);
        let twice =
            Self { edges: grid[1..grid.len() - 1].to_vec(), values: iron(&once, &widths) }.means(&windows);
        let (highest, lowest) = (self.values[0], self.values[self.values.len() - 1]);
        let corrected =
            once.iter().zip(twice).map(|(once, twice)| (2.0 * once - twice).max(lowest).min(highest));
        iron(&corrected.collect::<Vec<_>>(), &widths)
    }

    fn at(&self, quantile: f64) -> f64 {
        self.values[self.edges.partition_point(|&edge| edge < quantile)]
    }

    /// Those of some `quantiles` within `near` of which the value falls by over a `share` of its size.
    fn gaps(&self, quantiles: &[f64], near: f64, share: f64) -> Vec<f64> {
        let spread = self.at(0.05) - self.at(0.95);
        let is_gap = |&quantile: &f64| {
            let (above, below) = (self.at(quantile - near), self.at(quantile + near));
            above - below > share * above.min(spread)
        };
        quantiles.iter().copied().filter(is_gap).collect()
    }

    /// The mean value in each window, which is a middle and a reach to either side.
    fn means(&self, windows: &[(f64, f64)]) -> Vec<f64> {
        let knots = [&[0.0], &self.edges[..], &[1.0]].concat();
        let areas = knots.windows(2).zip(&self.values).map(|(ends, value)| value * (ends[1] - ends[0]));
        let integrals = rows::running_sums([0.0].into_iter().chain(areas));
        let up_to = |quantile| interpolate(quantile, &knots, &integrals);
        windows
            .iter()
            .map(|&(middle, reach)| (up_to(middle + reach) - up_to(middle - reach)) / (2.0 * reach))
            .collect()
    }
}
