//! The bids of bidders whose shocks and quantiles lie between those that were solved for.

use srm_runtime::rows::interpolate;

/// An equilibrium in states. Its tables run over classes, then shocks, and then populations.
pub struct Strategies<'a> {
    /// The number of shocks.
    pub shocks: usize,
    /// The types' rising quantiles among the eligible.
    pub types: &'a [f64],
    /// The share of bidders who are eligible.
    pub shares: &'a [f64],
    /// A row of the types' bids, for each of those shares.
    pub bids: &'a [f64],
    /// If the reserve hides bids, the share of bidders who reach it.
    pub over_reserve: Option<&'a [f64]>,
    /// Each population's equally likely bids in the auctions that are of no class.
    pub lone_bids: &'a [Vec<f64>],
}

impl Strategies<'_> {
    /// One bidder's bid: zero if she is under her floor, and NaN if the reserve hides her.
    ///
    /// A `class` under zero is none. The `shock` is a number that need not be whole.
    pub fn bid(&self, class: i64, shock: f64, population: usize, quantile: f64) -> f64 {
        let shock = shock.clamp(0.0, (self.shocks - 1) as f64);
        let row = |shock: f64| {
            (class.max(0) as usize * self.shocks + shock as usize) * self.lone_bids.len() + population
        };
        let between = |of_row: &dyn Fn(usize) -> f64| {
            (1.0 - shock.fract()) * of_row(row(shock.floor())) + shock.fract() * of_row(row(shock.ceil()))
        };
        if self.over_reserve.is_some_and(|shares| quantile >= between(&|row| shares[row])) {
            return f64::NAN;
        }
        if class < 0 {
            let bids = &self.lone_bids[population];
            return bids[(quantile * bids.len() as f64) as usize];
        }
        let among_eligible = quantile / between(&|row| self.shares[row]).max(1e-300);
        if among_eligible > 1.0 {
            return 0.0;
        }
        let types = self.types.len();
        between(&|row| interpolate(among_eligible, self.types, &self.bids[row * types..][..types]))
    }
}
