//! Values from equilibrium bids.
//!
//! Plot each bid's expected payment against its chance of winning. A bidder stops where the next
//! bit of chance costs what it is worth to her, so the slope is her value.

use srm_runtime::{Result, ensure};

/// Chances closer than this, in logarithms, count as equal: the difference may be rounding.
const SAME_CHANCE: f64 = 1e-9;
/// At the top, points are merged for as long as the chance falls more slowly than this with quantile.
const FLAT_TOP: f64 = 1e-2;

/// Distinct bids, highest first.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    /// The bids.
    pub bids: &'a [f64],
    /// Each one's quantile.
    pub quantiles: &'a [f64],
    /// The logarithm of each one's chance of winning.
    pub log_chances: &'a [f64],
    /// Whether losers pay too.
    pub all_pay: bool,
}

/// A piecewise linear payment curve.
#[derive(Debug, PartialEq)]
pub struct Fit {
    /// The points that it passes through, highest first.
    pub corners: Vec<usize>,
    /// The value between each corner and the next.
    pub values: Vec<f64>,
}

impl Points<'_> {
    /// The slope of the chord from point `weak` to point `strong`. For winner-pays-bid it needs
    /// only the ratio of the chances, so it survives their underflow.
    fn slope(&self, weak: usize, strong: usize) -> f64 {
        let rise = self.bids[strong] - self.bids[weak];
        let gain = self.log_chances[strong] - self.log_chances[weak];
        if self.all_pay {
            (rise.ln() - self.log_chances[strong]).exp() / -(-gain).exp_m1()
        } else {
            self.bids[strong] + rise / gain.exp_m1()
        }
    }

    /// Fits the curve. Points within `trim` of either end of the quantiles are merged into the
    /// end steps. With `convex` the result is the greatest convex minorant, which is the same as
    /// pooling the raw slopes by isotonic regression with weights `dx`. O(points).
    ///
    /// ```
    /// // Two U[0, 1] bidders bid half their values, and win with chance equal to their value.
    /// let points = srm_order_stats::estimate::Points {
    ///     bids: &[0.375, 0.125],
    ///     quantiles: &[0.25, 0.75],
    ///     log_chances: &[0.75f64.ln(), 0.25f64.ln()],
    ///     all_pay: false,
    /// };
    /// assert!((points.fit(0.0, true)?.values[0] - 0.5).abs() < 1e-15);
    /// # Ok::<(), srm_runtime::Error>(())
    /// ```
    pub fn fit(&self, trim: f64, convex: bool) -> Result<Fit> {
        let count = self.bids.len();
        ensure!(self.quantiles.len() == count && self.log_chances.len() == count, "points differ in length");
        let interior = |point: usize| {
            let quantile = self.quantiles[point];
            let fall = self.log_chances[0] - self.log_chances[point];
            (trim..=1.0 - trim).contains(&quantile) && fall >= FLAT_TOP * (quantile - self.quantiles[0])
        };
        let mut corners = Vec::<usize>::new();
        let mut values = Vec::new();
        for point in (0..count).rev().filter(|&point| point == 0 || point == count - 1 || interior(point)) {
            let Some(&last) = corners.last() else {
                corners.push(point);
                continue;
            };
            // A higher bid that wins no more often has no slope; its step is merged with the next.
            if self.log_chances[point] > self.log_chances[last] + SAME_CHANCE {
                let mut slope = self.slope(last, point);
                // An infinite slope comes from a chance that is all but zero, and says nothing.
                while values
                    .pop_if(|lower: &mut f64| convex && *lower >= slope || lower.is_infinite())
                    .is_some()
                {
                    corners.pop();
                    slope = self.slope(corners[corners.len() - 1], point);
                }
                corners.push(point);
                values.push(slope);
            }
        }
        corners.reverse();
        values.reverse();
        Ok(Fit { corners, values })
    }
}
