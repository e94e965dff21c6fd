//! What one population bids at each shock, when the shock multiplies values and the reserve stays put.
//!
//! Bids follow from the payment identity, given the chance of winning at each share of seats above.
//! A table costs O(shocks * types).

use srm_runtime::rows::interpolate;

/// No shock leaves under this share of the bidders eligible, and no bin has under this share of the bids.
const LEAST_CHANCE: f64 = 1e-5;

/// What does not depend on a population's values or attendance.
pub struct Setting<'a> {
    /// The shocks, in money.
    pub shocks: &'a [f64],
    /// The reserve, in money.
    pub reserve: f64,
    /// 1 in a sale, and -1 in procurement.
    pub direction: f64,
    /// Each type's quantile, rising from 0 to 1.
    pub quantiles: &'a [f64],
    /// Rising shares of the population's seats.
    pub shares_above: &'a [f64],
    /// The logarithm of the chance of winning with each of those shares above.
    pub log_chances: &'a [f64],
    /// The rising lower edges of the bins of bids, from zero.
    pub edges: &'a [f64],
}

/// Tables with a row for each shock. Bids are measured from the reserve.
#[derive(Default)]
pub struct Tables {
    /// Each type's bid.
    pub bids: Vec<f64>,
    /// The share of the seats whose bids are above each type's.
    pub above: Vec<f64>,
    /// The chance that a seat's bid is in each bin, and then that it makes none.
    pub in_bins: Vec<f64>,
}

impl Setting<'_> {
    /// The tables of a population whose seats are filled with the chance `attendance`.
    ///
    /// `log_values` has the logarithm of each type's value, or cost, at a shock of 1.
    pub fn tabulate(&self, attendance: f64, log_values: &[f64]) -> Tables {
        let types = self.quantiles.len();
        let chance_at = |share: f64| libm::exp(interpolate(share, self.shares_above, self.log_chances));
        let unshocked: Vec<f64> = log_values.iter().map(|&log| libm::exp(log)).collect();
        let weaknesses: Vec<f64> = log_values.iter().map(|log| -self.direction * log).collect();
        let chances: Vec<f64> =
            self.quantiles.iter().map(|quantile| chance_at(attendance * quantile)).collect();

        let mut tables = Tables::default();
        tables.in_bins.reserve(self.shocks.len() * (self.edges.len() + 1));
        tables.bids.reserve(self.shocks.len() * types);
        tables.above.reserve(self.shocks.len() * types);
        for &shock in self.shocks {
            let threshold = -self.direction * libm::log(self.reserve / shock);
            let eligible = interpolate(threshold, &weaknesses, self.quantiles).max(LEAST_CHANCE);
            let weakest_chance = chance_at(attendance * eligible);
            let first = tables.bids.len();
            tables.above.extend(self.quantiles.iter().map(|quantile| attendance * quantile.min(eligible)));
            tables.bids.resize(first + types, 0.0);

            let bids = &mut tables.bids[first..];
            let (mut rent, mut value_below, mut chance_below) = (0.0, 0.0, weakest_chance);
            let reaching_reserve = weaknesses.partition_point(|&weakness| weakness <= threshold);
            for place in (0..reaching_reserve).rev() {
                let value = (self.direction * (shock * unshocked[place] - self.reserve)).max(0.0);
                let chance = if self.quantiles[place] < eligible { chances[place] } else { weakest_chance };
                rent += 0.5 * (chance + chance_below) * (value - value_below);
                bids[place] = value - rent / chance;
                (value_below, chance_below) = (value, chance);
            }
            let mut lowest = f64::INFINITY;
            for bid in &mut bids[..reaching_reserve] {
                lowest = if *bid < lowest { bid.max(0.0) } else { lowest };
                *bid = lowest;
            }
            self.count_by_bin(bids, &tables.above[first..], &mut tables.in_bins);
        }
        tables
    }

    /// Appends the chance of each bin, and of no bid, given the falling `bids`.
    fn count_by_bin(&self, bids: &[f64], above: &[f64], in_bins: &mut Vec<f64>) {
        let middle = self.edges[self.edges.len() / 2];
        // The edges rise, so each one's place is found by going on from the last one's.
        let mut under = bids.len();
        let mut share_above = |edge: f64| {
            while under > 0 && bids[under - 1] <= edge {
                under -= 1;
            }
            if edge <= 0.0 || under == bids.len() {
                return above[bids.len() - 1];
            }
            if under == 0 {
                return above[0];
            }
            // Against bid / (bid + middle), a long tail is nearly as straight between two types as the body is.
            let (high, low) = (bids[under - 1], bids[under]);
            let rise = (edge - low) / (high - low) * ((high + middle) / (edge + middle));
            above[under] + rise * (above[under - 1] - above[under])
        };
        let bidding = share_above(0.0);
        let mut from_edge = bidding;
        for from_next in self.edges[1..].iter().map(|&edge| share_above(edge)).chain([0.0]) {
            in_bins.push(from_edge - from_next + LEAST_CHANCE * bidding + 1e-100);
            from_edge = from_next;
        }
        in_bins.push(1.0 - bidding);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two bidders with values uniform on [0, 1] and a reserve r bid (v + r^2 / v) / 2.
    #[test]
    fn two_uniform_bidders_bid_as_in_the_textbook() {
        let quantiles: Vec<f64> = (0..=400).map(|place| f64::from(place) / 400.0).collect();
        let logs: Vec<f64> = quantiles.iter().map(|quantile| (1.0 - quantile).max(1e-9).ln()).collect();
        let setting = Setting {
            shocks: &[1.0],
            reserve: 0.5,
            direction: 1.0,
            quantiles: &quantiles,
            shares_above: &quantiles,
            log_chances: &logs,
            edges: &[0.0, 0.04],
        };
        let tables = setting.tabulate(1.0, &logs);
        assert!((tables.bids[0] - 0.125).abs() < 1e-4);
        let value_at_edge = 0.54 + (0.54f64.powi(2) - 0.25).sqrt();
        for (found, exact) in tables.in_bins.iter().zip([value_at_edge - 0.5, 1.0 - value_at_edge, 0.5]) {
            assert!((found - exact).abs() < 1e-3);
        }
    }
}
