//! Multiplicative weights over bids.
//!
//! A bid's remembered payoff is linear in the bidder's value, so the weights are never stored: each
//! round makes them afresh, for sixteen values at once and in single precision.

use srm_runtime::vectorised;

use super::rule::Returns;
use crate::Values;

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// A weight under two to this power, beside the best bid's, is zero.
const LEAST_EXPONENT: f32 = -40.0;

/// Sixteen neighbouring values.
struct Group {
    /// The values, in the units in which one more of payoff doubles a weight.
    values: Lanes,
    masses: Lanes,
    /// The highest level at which each of them bids.
    first_levels: [u32; LANES],
}

pub(super) struct Hedge {
    /// The payoff that doubles a weight.
    unit: f64,
    groups: Vec<Group>,
    /// Each level's remembered chance, and its payment in units.
    lines: Vec<(f32, f32)>,
    weights: Vec<Lanes>,
    /// Each level's mass, and its integral of values, before the lanes are added up.
    totals: Vec<(Lanes, Lanes)>,
}

impl Hedge {
    pub fn new(values: &Values, bids: &[f64], temperature: f64) -> Self {
        let unit = temperature * std::f64::consts::LN_2;
        let last = bids.len() - 1;
        let masses: Vec<f64> = values.masses().collect();
        let groups = values.values().chunks(LANES).zip(masses.chunks(LANES)).map(|(values, masses)| {
            let mut group =
                Group { values: [0.0; LANES], masses: [0.0; LANES], first_levels: [last as u32; LANES] };
            for (lane, (&value, &mass)) in values.iter().zip(masses).enumerate() {
                group.values[lane] = (value / unit) as f32;
                group.masses[lane] = mass as f32;
                group.first_levels[lane] = bids.partition_point(|&bid| bid > value).min(last) as u32;
            }
            group
        });
        Self {
            unit,
            groups: groups.collect(),
            lines: Vec::new(),
            weights: vec![[0.0; LANES]; bids.len()],
            totals: vec![Default::default(); bids.len()],
        }
    }

    /// Sets the mass at each level, and the integral of its bidders' values.
    pub fn bid(&mut self, memory: &Returns, masses: &mut [f64], value_at_levels: &mut [f64]) {
        // What single precision cannot hold as a normal number would only slow it down.
        let single = |number: f64| if number > 1e-20 { number as f32 } else { 0.0 };
        let per_unit = self.unit.recip();
        let lines = memory.chances.iter().zip(&memory.payments);
        self.lines.clear();
        self.lines.extend(lines.map(|(&chance, payment)| (single(chance), single(payment * per_unit))));
        self.totals.fill(Default::default());
        for group in &self.groups {
            add_bids(group, &self.lines, &mut self.weights, &mut self.totals);
        }
        for ((mass, value), (mass_lanes, value_lanes)) in
            masses.iter_mut().zip(value_at_levels).zip(&self.totals)
        {
            *mass = f64::from(sum(mass_lanes));
            *value = f64::from(sum(value_lanes)) * self.unit;
        }
    }
}

vectorised! {
    /// Adds one group's bids to `totals`.
    fn add_bids(group: &Group, lines: &[(f32, f32)], weights: &mut [Lanes], totals: &mut [(Lanes, Lanes)]) {
        let first = group.first_levels[0] as usize;
        let mut best = [f32::MIN; LANES];
        for (level, (payoffs, &(chance, payment))) in weights.iter_mut().zip(lines).enumerate().skip(first) {
            *payoffs = lanes(|lane| {
                let payoff = group.values[lane] * chance - payment;
                if level as u32 >= group.first_levels[lane] { payoff } else { f32::MIN }
            });
            best = lanes(|lane| if payoffs[lane] > best[lane] { payoffs[lane] } else { best[lane] });
        }
        let mut total = [0.0; LANES];
        for weights in &mut weights[first..] {
            *weights = lanes(|lane| power_of_two(weights[lane] - best[lane]));
            total = lanes(|lane| total[lane] + weights[lane]);
        }
        let scales = lanes(|lane| group.masses[lane] / total[lane]);
        for (weights, (masses, values)) in weights[first..].iter().zip(&mut totals[first..]) {
            let added = lanes(|lane| weights[lane] * scales[lane]);
            *masses = lanes(|lane| masses[lane] + added[lane]);
            *values = lanes(|lane| values[lane] + added[lane] * group.values[lane]);
        }
    }
}

#[inline(always)]
fn lanes(entry: impl Fn(usize) -> f32) -> Lanes {
    let mut lanes = [0.0; LANES];
    for (lane, slot) in lanes.iter_mut().enumerate() {
        *slot = entry(lane);
    }
    lanes
}

fn sum(lanes: &Lanes) -> f32 {
    let quarters: [f32; 4] =
        std::array::from_fn(|lane| (lanes[lane] + lanes[lane + 8]) + (lanes[lane + 4] + lanes[lane + 12]));
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}

/// Two to a power that is not positive, to five parts in 100,000, with no branch or table.
#[inline(always)]
fn power_of_two(exponent: f32) -> f32 {
    use std::f32::consts::LN_2;
    /// Adding this rounds a small number to a whole one, and leaves that in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let bounded = if exponent > LEAST_EXPONENT { exponent } else { LEAST_EXPONENT };
    let rounded = bounded + ROUNDER;
    let rest = (bounded - (rounded - ROUNDER)) * LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0))));
    let power = f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23));
    if exponent > LEAST_EXPONENT { power } else { 0.0 }
}

#[cfg(test)]
mod tests {
    #[test]
    fn powers_of_two_are_close() {
        for exponent in (0..3900).map(|step| -0.01 * step as f32) {
            assert!((super::power_of_two(exponent) / exponent.exp2() - 1.0).abs() < 6e-5);
        }
    }
}
