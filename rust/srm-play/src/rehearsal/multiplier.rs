//! Bidders who tune one factor for all their values, as pacing bidders do.

use super::rule::Returns;
use crate::Values;

/// The factors that are compared are 0, 1 / `STEPS`, 2 / `STEPS`, ..., 1.
const STEPS: usize = 100;

pub(super) struct Multiplier<'a> {
    values: &'a Values,
    factor: f64,
    /// The least bid that is rounded to each level but the last. None is rounded up to a floor.
    borders: Vec<f64>,
    /// For each factor that is compared, the level at which each value bids.
    levels: Vec<Vec<usize>>,
}

impl<'a> Multiplier<'a> {
    /// Starts at the best factor for the `accustomed` returns.
    pub fn new(values: &'a Values, bids: &[f64], floors: &[f64], accustomed: &Returns) -> Self {
        let border =
            |pair: &[f64]| if floors.contains(&pair[0]) { pair[0] } else { pair[0].midpoint(pair[1]) };
        let borders = bids.windows(2).map(border).collect();
        let mut multiplier = Self { values, factor: 0.0, borders, levels: Vec::new() };
        multiplier.levels =
            (0..=STEPS).map(|step| multiplier.levels_at(step as f64 / STEPS as f64).collect()).collect();
        multiplier.tune(accustomed, 1.0);
        multiplier
    }

    /// Moves the factor a `share` of the way to the one that would have earned most.
    pub fn tune(&mut self, returns: &Returns, share: f64) {
        let (mut best_step, mut best_payoff) = (0, f64::NEG_INFINITY);
        for (step, levels) in self.levels.iter().enumerate() {
            let bidders = self.values.values().iter().zip(self.values.masses()).zip(levels);
            let payoffs = bidders.map(|((value, mass), &level)| {
                mass * (value * returns.chances[level] - returns.payments[level])
            });
            let payoff: f64 = payoffs.sum();
            if payoff > best_payoff {
                (best_step, best_payoff) = (step, payoff);
            }
        }
        self.factor += share * (best_step as f64 / STEPS as f64 - self.factor);
    }

    /// Sets the mass at each level, and the integral of its bidders' values.
    pub fn bid(&self, masses: &mut [f64], value_at_levels: &mut [f64]) {
        masses.fill(0.0);
        value_at_levels.fill(0.0);
        let bidders = self.values.values().iter().zip(self.values.masses());
        for ((value, mass), level) in bidders.zip(self.levels_at(self.factor)) {
            masses[level] += mass;
            value_at_levels[level] += mass * value;
        }
    }

    fn levels_at(&self, factor: f64) -> impl Iterator<Item = usize> {
        let level_of = move |value: &f64| self.borders.partition_point(|&border| border > factor * value);
        self.values.values().iter().map(level_of)
    }
}
