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
    /// For each value, the level at which it bids with each factor that is compared.
    levels: Vec<[u32; STEPS + 1]>,
}

impl<'a> Multiplier<'a> {
    /// Starts at the best factor for the `accustomed` returns.
    pub fn new(values: &'a Values, bids: &[f64], floors: &[f64], accustomed: &Returns) -> Self {
        let border =
            |pair: &[f64]| if floors.contains(&pair[0]) { pair[0] } else { pair[0].midpoint(pair[1]) };
        let borders = bids.windows(2).map(border).collect();
        let mut multiplier = Self { values, factor: 0.0, borders, levels: Vec::new() };
        let levels_of =
            |&value: &f64| std::array::from_fn(|step| multiplier.level_of(factor_at(step) * value) as u32);
        multiplier.levels = values.values().iter().map(levels_of).collect();
        multiplier.tune(accustomed, 1.0);
        multiplier
    }

    /// Moves the factor a `share` of the way to the one that would have earned most.
    pub fn tune(&mut self, returns: &Returns, share: f64) {
        let mut payoffs = [0.0; STEPS + 1];
        for ((value, mass), levels) in self.values.values().iter().zip(self.values.masses()).zip(&self.levels)
        {
            for (payoff, &level) in payoffs.iter_mut().zip(levels) {
                *payoff +=
                    mass * (value * returns.chances[level as usize] - returns.payments[level as usize]);
            }
        }
        let best = (0..=STEPS).fold(0, |best, step| if payoffs[step] > payoffs[best] { step } else { best });
        self.factor += share * (factor_at(best) - self.factor);
    }

    /// Sets the mass at each level, and the integral of its bidders' values.
    pub fn bid(&self, masses: &mut [f64], value_at_levels: &mut [f64]) {
        masses.fill(0.0);
        value_at_levels.fill(0.0);
        for (value, mass) in self.values.values().iter().zip(self.values.masses()) {
            let level = self.level_of(self.factor * value);
            masses[level] += mass;
            value_at_levels[level] += mass * value;
        }
    }

    fn level_of(&self, bid: f64) -> usize {
        self.borders.partition_point(|&border| border > bid)
    }
}

fn factor_at(step: usize) -> f64 {
    step as f64 / STEPS as f64
}
