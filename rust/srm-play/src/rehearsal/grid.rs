//! The bids that learners choose among, and where they start.

use srm_runtime::rows::{self, evenly_spaced, interpolate};

const LEVELS: usize = 224;
/// The density of levels follows each guide between this many of its quantiles.
const KNOTS: usize = 17;
/// Levels just over each floor, as shares of the way to the next level.
const NEAR_FLOOR: [f64; 3] = [0.0, 0.25, 0.5];

/// Kinds of bidder in the old equilibrium.
pub struct Crowd<'a> {
    /// How many of each kind one auction has.
    pub counts: &'a [f64],
    /// Their values.
    pub values: &'a [f64],
    /// Their bids.
    pub bids: &'a [f64],
    /// Their chances of winning.
    pub chances: &'a [f64],
}

impl Crowd<'_> {
    /// Falling bids that end at zero, include the floors, and are close where bids are likely.
    ///
    /// New bids lie between the old ones and the values, and the winners' matter most.
    pub fn levels(&self, floors: &[f64]) -> Vec<f64> {
        let wins: Vec<f64> =
            self.counts.iter().zip(self.chances).map(|(count, chance)| count * (chance + 1e-9)).collect();
        let values: Vec<f64> = self.values.iter().map(|value| value.max(0.0)).collect();
        let winning_values = knots(&values, &wins);
        let top = floors.iter().map(|floor| 1.5 * floor).fold(1.01 * winning_values[KNOTS - 1], f64::max);
        let guides = [
            (0.3, knots(self.bids, &wins)),
            (0.3, winning_values),
            (0.1, knots(self.bids, self.counts)),
            (0.1, knots(&values, self.counts)),
            (0.2, evenly_spaced(0.0, if top > 0.0 { top } else { 1.0 }, KNOTS)),
        ];
        let points = distinct(guides.iter().flat_map(|(_, knots)| knots.clone()).collect());
        let shares = evenly_spaced(0.0, 1.0, KNOTS);
        let share_below = |&point: &f64| {
            guides.iter().map(|(weight, knots)| weight * interpolate(point, knots, &shares)).sum()
        };
        let below: Vec<f64> = points.iter().map(share_below).collect();
        let marks = evenly_spaced(below[0], below[below.len() - 1], LEVELS);
        let mut levels: Vec<f64> = marks.into_iter().map(|mark| interpolate(mark, &below, &points)).collect();
        for floor in distinct(floors.to_vec()) {
            let next = levels.iter().copied().filter(|&level| level > floor).fold(f64::MAX, f64::min);
            levels.extend(NEAR_FLOOR.map(|share| floor + share * (next - floor)));
        }
        levels.push(0.0);
        distinct(levels).into_iter().rev().collect()
    }
}

/// The share of bidders at each of the falling `levels`, if each bid goes to the nearest but none up to a floor.
///
/// ```
/// let masses = srm_play::rehearsal::grid::masses_at(&[2.0, 1.0, 0.0], &[1.9, 1.2, 0.9], &[0.5, 0.3, 0.2], &[1.0]);
/// assert_eq!(masses, [0.5, 0.3, 0.2]);
/// ```
pub fn masses_at(levels: &[f64], bids: &[f64], shares: &[f64], floors: &[f64]) -> Vec<f64> {
    let border = |pair: &[f64]| if floors.contains(&pair[0]) { pair[0] } else { (pair[0] + pair[1]) / 2.0 };
    let borders: Vec<f64> = levels.windows(2).map(border).collect();
    let mut masses = vec![0.0; levels.len()];
    for (bid, share) in bids.iter().zip(shares) {
        masses[borders.partition_point(|border| border > bid)] += share;
    }
    masses
}

/// Evenly spaced quantiles of weighted amounts, lowest first, without the highest thousandth.
fn knots(amounts: &[f64], weights: &[f64]) -> Vec<f64> {
    let mut pairs: Vec<(f64, f64)> = amounts.iter().copied().zip(weights.iter().copied()).collect();
    pairs.sort_by(|one, other| one.0.total_cmp(&other.0));
    let (rising, weights): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
    let below = rows::running_sums(weights);
    let at = |share: f64| interpolate(share * below[below.len() - 1], &below, &rising);
    evenly_spaced(0.0, 0.999, KNOTS).into_iter().map(at).collect()
}

fn distinct(mut numbers: Vec<f64>) -> Vec<f64> {
    numbers.sort_by(f64::total_cmp);
    numbers.dedup();
    numbers
}
