//! Multiplicative weights over bids.
//!
//! A bid's remembered payoff is linear in the bidder's value, so the weights are never stored: each
//! round makes them afresh, for sixteen values at once and in single precision.

use std::hint::{black_box, select_unpredictable};

use srm_runtime::rows::larger;
use srm_runtime::vectorised;

use super::rule::Returns;
use crate::Values;

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// A weight under two to this power, beside the best bid's, is zero.
const LEAST_EXPONENT: f32 = -30.0;

/// Sixteen neighbouring values.
struct Group {
    /// The values, in the units in which one more of payoff doubles a weight.
    values: Lanes,
    masses: Lanes,
    /// The highest level at which each of them bids.
    first_levels: [i32; LANES],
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
                Group { values: [0.0; LANES], masses: [0.0; LANES], first_levels: [last as i32; LANES] };
            for (lane, (&value, &mass)) in values.iter().zip(masses).enumerate() {
                group.values[lane] = (value / unit) as f32;
                group.masses[lane] = mass as f32;
                group.first_levels[lane] = bids.partition_point(|&bid| bid > value).min(last) as i32;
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
        for (level, (payoffs, line)) in (first as i32..).zip(weights[first..].iter_mut().zip(&lines[first..])) {
            *payoffs = group.payoffs(level, *line);
            for lane in 0..LANES {
                best[lane] = larger(best[lane], payoffs[lane]);
            }
        }
        // Most levels are far from the best for every value in the group.
        let counts = |payoffs: &Lanes| (0..LANES).fold(false, |any, lane| any | (payoffs[lane] - best[lane] > LEAST_EXPONENT));
        let start = first + weights[first..].iter().position(counts).unwrap_or(0);
        let end = weights.iter().rposition(counts).unwrap_or(start) + 1;
        let mut total = [0.0; LANES];
        for weights in &mut weights[start..end] {
            let mut powers = *weights;
            for lane in 0..LANES {
                powers[lane] = power_of_two(powers[lane] - best[lane]);
                total[lane] += powers[lane];
            }
            *weights = powers;
        }
        let mut scales = group.masses;
        for lane in 0..LANES {
            scales[lane] /= total[lane];
        }
        for (weights, totals) in weights[start..end].iter().zip(&mut totals[start..end]) {
            black_box(()); // or the compiler puts levels in its vectors, and gathers and scatters every lane
            let (mut masses, mut values) = *totals;
            for lane in 0..LANES {
                let mass = weights[lane] * scales[lane];
                masses[lane] += mass;
                values[lane] += mass * group.values[lane];
            }
            *totals = (masses, values);
        }
    }
}

impl Group {
    /// Each value's payoff at a level, or the least number there is if the bid is over the value.
    #[inline(always)]
    fn payoffs(&self, level: i32, (chance, payment): (f32, f32)) -> Lanes {
        let mut payoffs = self.values;
        for (payoff, &first_level) in payoffs.iter_mut().zip(&self.first_levels) {
            *payoff = select_unpredictable(level >= first_level, *payoff * chance - payment, f32::MIN);
        }
        payoffs
    }
}

fn sum(lanes: &Lanes) -> f32 {
    let halves: [f32; 8] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 8]);
    let quarters: [f32; 4] = std::array::from_fn(|lane| halves[lane] + halves[lane + 4]);
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}

/// Two to a power that is not positive, to five parts in 100,000, with no branch or table.
#[inline(always)]
fn power_of_two(exponent: f32) -> f32 {
    use std::f32::consts::LN_2;
    /// Adding this rounds a small number to a whole one, and leaves that in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let bounded = larger(exponent, LEAST_EXPONENT);
    let rounded = bounded + ROUNDER;
    let rest = (bounded - (rounded - ROUNDER)) * LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0))));
    let power = f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23));
    select_unpredictable(exponent > LEAST_EXPONENT, power, 0.0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn powers_of_two_are_close() {
        for exponent in (0..2900).map(|step| -0.01 * step as f32) {
            assert!((super::power_of_two(exponent) / exponent.exp2() - 1.0).abs() < 6e-5);
        }
    }
}
