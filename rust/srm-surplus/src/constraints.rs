//! Linear constraints on a set of agents: whether a set meets them, and a list of the sets that do.
//!
//! A constraint whose coefficients are whole numbers must hold exactly. Any other forgives what rounding could
//! explain, and no more: three coefficients of 0.1 meet a bound of 0.3.

use srm_runtime::{Result, Watch};

/// A bound on whole numbers that is this near to one of them, as 0.1 * 3 * 10 is to 3, is taken for it.
const NEARLY_WHOLE: f64 = 1e-9;
/// Listing stops once it holds this many sets or bytes, or has handled this many bytes in all.
const MOST_SETS: usize = 1 << 18;
const MOST_BYTES_HELD: usize = 1 << 25;
const MOST_BYTES_HANDLED: usize = 1 << 28;

/// The served agents' coefficients add up to a total from `lowest` to `highest`.
///
/// All three are divided by a power of two, so that totals cannot overflow and no digit is lost.
pub struct Constraint {
    coefficients: Vec<f64>,
    lowest: f64,
    highest: f64,
    is_whole: bool,
}

impl Constraint {
    /// The coefficients must be finite, and the bounds need not be.
    pub fn new(coefficients: &[f64], mut lowest: f64, mut highest: f64) -> Self {
        let is_whole = coefficients.iter().all(|one| one.fract() == 0.0);
        if is_whole {
            (lowest, highest) = ((lowest - NEARLY_WHOLE).ceil(), (highest + NEARLY_WHOLE).floor());
        }
        let (_, exponent) = libm::frexp(largest(coefficients));
        let scaled = |number: f64| libm::ldexp(number, -exponent);
        let coefficients = coefficients.iter().copied().map(scaled).collect();
        Self { coefficients, lowest: scaled(lowest), highest: scaled(highest), is_whole }
    }

    /// The coefficients and the two bounds, scaled so that the largest coefficient is 1.
    pub fn normalised(&self) -> (Vec<f64>, f64, f64) {
        let unit = Some(largest(&self.coefficients)).filter(|&size| size > 0.0).unwrap_or(1.0);
        (self.coefficients.iter().map(|one| one / unit).collect(), self.lowest / unit, self.highest / unit)
    }

    /// The most that rounding can move a total of some terms.
    fn rounding(&self, terms: impl Iterator<Item = f64>) -> f64 {
        (self.coefficients.len() + 2) as f64 * f64::EPSILON * terms.map(f64::abs).sum::<f64>()
    }

    /// 1 if a set's total is too high, -1 if it is too low, and `None` if it is neither.
    fn violation(&self, set: &[bool]) -> Option<f64> {
        let terms =
            || self.coefficients.iter().zip(set).filter(|(_, served)| **served).map(|(&term, _)| term);
        let (total, rounding) = (terms().sum::<f64>(), self.rounding(terms()));
        let excess_over = |bound: f64| match total - bound {
            excess if excess.abs() > rounding => excess,
            _ if self.is_whole => leading_part(terms().chain([-bound])),
            _ => 0.0,
        };
        if excess_over(self.highest) > 0.0 {
            Some(1.0)
        } else {
            (excess_over(self.lowest) < 0.0).then_some(-1.0)
        }
    }

    /// For each agent, the least and the most that a total up to her may be if the later ones can mend it.
    fn useful_totals(&self) -> Vec<(f64, f64)> {
        let margin = 4.0 * self.rounding(self.coefficients.iter().copied()); // so that no feasible set is dropped
        let (mut most_after, mut least_after) = (0.0, 0.0);
        let mut ranges = Vec::new();
        for coefficient in self.coefficients.iter().rev() {
            ranges.push((self.lowest - margin - most_after, self.highest + margin - least_after));
            most_after += coefficient.max(0.0);
            least_after += coefficient.min(0.0);
        }
        ranges.reverse();
        ranges
    }
}

/// Some constraints on the same agents. There is at least one.
pub struct Constraints(pub Vec<Constraint>);

impl Constraints {
    /// The number of agents.
    pub fn agents(&self) -> usize {
        self.0[0].coefficients.len()
    }

    /// The agents who make a set infeasible, or `None` if it is feasible.
    ///
    /// Every set that treats those agents as this one does is infeasible too.
    pub fn culprits(&self, set: &[bool]) -> Option<Vec<bool>> {
        let (broken, direction) = self.0.iter().find_map(|one| Some((one, one.violation(set)?)))?;
        let harms = broken.coefficients.iter().map(|coefficient| direction * coefficient);
        Some(harms.zip(set).map(|(harm, &served)| if served { harm > 0.0 } else { harm < 0.0 }).collect())
    }

    /// A row of flags for each feasible set, in the order of binary numbers whose lowest bit is agent 0.
    ///
    /// Agents are settled one at a time. A partial set is dropped once those who remain cannot bring some total
    /// within its bounds. If it `may_give_up`, the result is `None` where that takes too much work.
    pub fn feasible_sets(&self, may_give_up: bool, watch: &Watch) -> Result<Option<Vec<bool>>> {
        let (agents, count) = (self.agents(), self.0.len());
        let useful: Vec<Vec<(f64, f64)>> = self.0.iter().map(Constraint::useful_totals).collect();
        let (mut sets, mut totals) = (vec![false; agents], vec![0.0; count]);
        let mut bytes_handled = 0;
        for agent in 0..agents {
            watch.check()?;
            let bytes_held = size_of_val(&sets[..]) + size_of_val(&totals[..]);
            bytes_handled += bytes_held;
            if may_give_up && (bytes_held > MOST_BYTES_HELD || bytes_handled > MOST_BYTES_HANDLED) {
                return Ok(None);
            }
            let (earlier_sets, earlier_totals) = (std::mem::take(&mut sets), std::mem::take(&mut totals));
            for is_served in [false, true] {
                let added: Vec<f64> =
                    self.0.iter().map(|one| f64::from(is_served) * one.coefficients[agent]).collect();
                for (set, before) in earlier_sets.chunks(agents).zip(earlier_totals.chunks(count)) {
                    let after = || before.iter().zip(&added).map(|(total, term)| total + term);
                    if after()
                        .zip(&useful)
                        .all(|(total, ranges)| (ranges[agent].0..=ranges[agent].1).contains(&total))
                    {
                        sets.extend([&set[..agent], &[is_served], &set[agent + 1..]].into_iter().flatten());
                        totals.extend(after());
                    }
                }
            }
            if may_give_up && sets.len() > MOST_SETS * agents {
                return Ok(None);
            }
        }
        let is_feasible = |set: &&[bool]| self.0.iter().all(|one| one.violation(set).is_none());
        Ok(Some(sets.chunks(agents).filter(is_feasible).flatten().copied().collect()))
    }
}

fn largest(numbers: &[f64]) -> f64 {
    numbers.iter().fold(0.0, |largest, number| number.abs().max(largest))
}

/// A number with the sign of the exact sum, from Shewchuk's parts that do not overlap.
fn leading_part(terms: impl Iterator<Item = f64>) -> f64 {
    let mut parts: Vec<f64> = Vec::new();
    for mut carried in terms {
        parts.retain_mut(|part| {
            let sum = carried + *part;
            let from_part = sum - carried;
            *part = (carried - (sum - from_part)) + (*part - from_part);
            carried = sum;
            *part != 0.0
        });
        parts.extend((carried != 0.0).then_some(carried));
    }
    parts.pop().unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]
        /// Some coefficients are so large that a float cannot hold their sums with the others.
        #[test]
        fn the_listed_sets_are_those_that_integers_allow(
            rows in prop::collection::vec((prop::collection::vec((-3..4i128, 0..4u32), 6), -4..3i128, 0..5i128), 1..4)
        ) {
            let exact = |&(number, size): &(i128, u32)| if size == 0 { number << 70 } else { number };
            let constraint = |(row, lowest, width): &(Vec<_>, i128, i128)| {
                let coefficients: Vec<f64> = row.iter().map(|entry| exact(entry) as f64).collect();
                Constraint::new(&coefficients, *lowest as f64, (lowest + width) as f64)
            };
            let is_feasible = |set: &[bool; 6]| rows.iter().all(|(row, lowest, width)| {
                let total: i128 = row.iter().zip(set).map(|(entry, &served)| exact(entry) * i128::from(served)).sum();
                (*lowest..=lowest + width).contains(&total)
            });
            let every_set = (0..64).map(|number| std::array::from_fn(|agent| number >> agent & 1 == 1));
            let listed = Constraints(rows.iter().map(constraint).collect()).feasible_sets(true, &Watch::default());
            prop_assert_eq!(listed.unwrap().unwrap(), every_set.filter(is_feasible).flatten().collect::<Vec<_>>());
        }
    }
}
