//! The least squares problem whose answer is the bounded, regular values that best explain some bids.
//!
//! Equilibrium bids are linear in the value curve, and regular curves are a cone. So a curve is a sum of
//! *shapes*, with weights that may not be negative: one whose virtual value falls by 1 between each two
//! knots, and a constant.

use srm_runtime::rows::{self, dot, interpolate};

use crate::win_curve::WinCurve;

/// This share of the winning bids, from the top, count only through their mean.
const TOP_WINNERS: f64 = 0.35;
/// So do all bids whose chance of winning is within this share of the best.
const TOP_CHANCES: f64 = 0.2;
/// Under the top, the curve bends at this many quantiles of the winners, and at these of everyone.
const KNOTS_AMONG_WINNERS: usize = 6;
const KNOTS_AMONG_ALL: [f64; 8] = [0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.99, 1.0];
/// How much more it matters to match the revenue than the bids.
const WEIGHT_OF_REVENUE: f64 = 30.0;
/// How much a bid that never wins matters, beside the best.
const IMPORTANCE_OF_LOSERS: f64 = 0.02;

/// The weighted sum of the `figures` should come closest to the `targets`.
pub struct Problem {
    /// For each shape: the revenue, the mean of the top bids, and each other bid, all over the weakest bid.
    pub figures: Vec<Vec<f64>>,
    /// The same of the bids that were made.
    pub targets: Vec<f64>,
    /// For each shape, its values at the quantiles that were asked for.
    pub values: Vec<Vec<f64>>,
}

/// The problem for at least three bids, of which the highest wins more often than the lowest.
pub fn problem(curve: &WinCurve, quantiles: &[f64]) -> Problem {
    let size = curve.size();
    let shares: Vec<f64> = curve.counts.iter().map(|count| count / size).collect();
    let chances: Vec<f64> = curve.log_chances.iter().map(|&log| libm::exp(log)).collect();
    let (top, knots) = top_and_knots(&shares, &chances);

    let (mut paid, mut importance) = (shares.clone(), shares);
    for (bid, log) in curve.log_chances.iter().enumerate().filter(|_| !curve.all_pay) {
        let beside_best = libm::exp(log - curve.log_chances[0]);
        paid[bid] *= beside_best;
        importance[bid] *= beside_best.sqrt() + IMPORTANCE_OF_LOSERS;
    }
    let figures_of = |bids: Vec<f64>| -> Vec<f64> {
        let mean = |count: usize| dot(&bids[..count], &paid[..count]) / rows::sum(&paid[..count]);
        let means = [WEIGHT_OF_REVENUE * mean(bids.len()), rows::sum(&importance[..top]).sqrt() * mean(top)];
        means.into_iter().chain((top..bids.len()).map(|bid| importance[bid].sqrt() * bids[bid])).collect()
    };
    let bids_of = |values: Vec<f64>| rises(&values, &chances, curve.all_pay);
    let weakest = curve.bids[curve.bids.len() - 1];
    Problem {
        figures: shapes(&knots, &curve.edges()).into_iter().map(bids_of).map(figures_of).collect(),
        targets: figures_of(curve.bids.iter().map(|bid| bid - weakest).collect()),
        values: shapes(&knots, quantiles),
    }
}

/// How many bids count only through their mean; and rising quantiles from 0 to 1, with none among those bids.
fn top_and_knots(shares: &[f64], chances: &[f64]) -> (usize, Vec<f64>) {
    let ends = rows::running_sums(shares.iter().copied());
    let winners = rows::running_sums(shares.iter().zip(chances).map(|(share, chance)| share * chance));
    let all_winners = winners[winners.len() - 1];
    let among_winners = winners.partition_point(|&above| above < TOP_WINNERS * all_winners) + 1;
    let near_best = chances.iter().filter(|&&chance| chance >= (1.0 - TOP_CHANCES) * chances[0]).count();
    let top = among_winners.max(near_best).min(shares.len() - 1);

    let marks = rows::evenly_spaced(winners[top - 1], all_winners, KNOTS_AMONG_WINNERS + 1);
    let mut knots = vec![0.0];
    knots.extend(marks[..KNOTS_AMONG_WINNERS].iter().map(|&mark| interpolate(mark, &winners, &ends)));
    let last = knots[KNOTS_AMONG_WINNERS];
    knots.extend(KNOTS_AMONG_ALL.map(|share| last + (1.0 - last) * share));
    knots.sort_by(f64::total_cmp);
    knots.dedup();
    (top, knots)
}

/// Each shape's values at some quantiles.
fn shapes(knots: &[f64], quantiles: &[f64]) -> Vec<Vec<f64>> {
    let falling = |ends: &[f64]| {
        let (start, width) = (ends[0], ends[1] - ends[0]);
        let value = |quantile: f64| {
            let inside = (quantile - start).clamp(0.0, width);
            let revenue = quantile.min(start) + inside - inside * inside / (2.0 * width);
            revenue / quantile - (start + width / 2.0)
        };
        quantiles.iter().map(|quantile| value(quantile.max(1e-300))).collect()
    };
    knots.windows(2).map(falling).chain([vec![1.0; quantiles.len()]]).collect()
}

/// How far each bid would be above the weakest, given the value between each and the next.
fn rises(values: &[f64], chances: &[f64], all_pay: bool) -> Vec<f64> {
    let mut bids = vec![0.0; chances.len()];
    let mut payment = 0.0;
    for (bid, &value) in values.iter().enumerate().rev() {
        payment += value * (chances[bid] - chances[bid + 1]);
        bids[bid] = match all_pay {
            true => payment,
            false if chances[bid] > 1e-200 => payment / chances[bid],
            false => value,
        };
    }
    bids
}
