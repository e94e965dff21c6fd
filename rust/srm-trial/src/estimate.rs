//! The gain, and its variance.

use crate::totals::{Totals, Weighted};
use crate::{Lot, Pair};

/// How a tested arm compares with the control, per lot offered.
#[derive(Debug, Default)]
pub struct Contrast {
    /// The arm's revenue less the control's.
    pub gain: f64,
    /// What is paid under the control.
    pub control_paid: f64,
    /// The variance of `gain`.
    pub gain_variance: f64,
    /// The variance of `control_paid`.
    pub paid_variance: f64,
    /// The covariance of the two.
    pub covariance: f64,
    /// The degrees of freedom of `gain_variance`. There are few if a few lots or clusters make most of it.
    pub freedom: f64,
    /// How many clusters, or else lots, the smaller arm has in the periods that count.
    pub fewest: usize,
    /// Each period's weight. All are zero if no period has both arms.
    pub weights: Vec<f64>,
}

/// Compares two arms, given each lot's `revenue` and what was `paid` for it.
///
/// If lots are missing from the log, `shares` has the chance with which each of the two arms was dealt one.
pub fn contrast(pair: Pair, revenue: &[f64], paid: &[f64], shares: Option<[f64; 2]>) -> Contrast {
    let count = |totals: &mut Totals, lot: &Lot, count| {
        totals.count(lot.side, revenue[lot.index], paid[lot.index], count);
    };
    let mut totals = vec![Totals::default(); pair.periods()];
    pair.lots().for_each(|lot| count(&mut totals[lot.period], &lot, 1.0));
    let parts: Vec<Weighted> = totals.iter().map(|totals| totals.weighted(shares)).collect();
    let whole = parts.iter().fold(Weighted::default(), |sum, &part| sum.plus(1.0, part));
    let mut found = Contrast {
        weights: parts.iter().map(|part| part.weight).collect(),
        freedom: 1.0,
        ..Contrast::default()
    };
    if whole.weight == 0.0 {
        return found;
    }
    found.gain = whole.gain / whole.weight;
    found.control_paid = whole.control_paid / whole.weight;

    // Changes are measured in this unit, so that their fourth powers stay in range.
    let unit = revenue.iter().fold(f64::MIN_POSITIVE, |largest, revenue| revenue.abs().max(largest));
    let (mut squares, mut fourth_powers) = (0.0, 0.0);
    let (mut sizes, mut squared_sizes) = (0.0, 0.0);
    let mut clusters = [0; 2];
    pair.each_cluster(|lots| {
        let mut rest = whole;
        let mut has_side = [false; 2];
        for in_period in lots.chunk_by(|one, other| one.period == other.period) {
            let period = in_period[0].period;
            let mut remaining = totals[period];
            for lot in in_period {
                count(&mut remaining, lot, -1.0);
                has_side[lot.side] |= parts[period].weight > 0.0;
            }
            rest = rest.plus(-1.0, parts[period]).plus(1.0, remaining.weighted(shares));
        }
        clusters = [0, 1].map(|side| clusters[side] + usize::from(has_side[side]));
        let size = 1.0 - rest.weight / whole.weight;
        sizes += size;
        squared_sizes += size * size;
        // Anything less is rounding: the cluster was all that an arm had.
        if rest.weight > 1e-9 * whole.weight {
            let gain_change = rest.gain / rest.weight - found.gain;
            let paid_change = rest.control_paid / rest.weight - found.control_paid;
            found.gain_variance += gain_change * gain_change;
            found.paid_variance += paid_change * paid_change;
            found.covariance += gain_change * paid_change;
            let square = (gain_change / unit).powi(2);
            squares += square;
            fourth_powers += square * square;
        }
    });
    found.fewest = clusters[0].min(clusters[1]);
    let satterthwaite = 3.0 * squares * squares / fourth_powers;
    // One large cluster counts as one, even at a look when it happens to agree with the rest.
    let effective_clusters = sizes * sizes / squared_sizes;
    found.freedom = satterthwaite.min(effective_clusters).min(2.0 * found.fewest as f64 - 2.0).max(1.0);

    // A small arm that has not sold yet seems to have no variance of its own.
    let pooled = variance_within_arms(pair, revenue, &totals) / whole.weight;
    found.gain_variance = found.gain_variance.max(pooled);
    found
}

/// The variance of a lot's revenue about the mean of its arm and period, over both arms together.
fn variance_within_arms(pair: Pair, revenue: &[f64], totals: &[Totals]) -> f64 {
    let means: Vec<[f64; 2]> =
        totals.iter().map(|totals| [0, 1].map(|side| totals.revenue[side] / totals.lots[side])).collect();
    let squares: f64 =
        pair.lots().map(|lot| (revenue[lot.index] - means[lot.period][lot.side]).powi(2)).sum();
    let freedom: f64 = totals.iter().flat_map(|totals| totals.lots).map(|lots| (lots - 1.0).max(0.0)).sum();
    squares / freedom.max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_are_compared_apart_and_a_period_with_one_arm_has_no_weight() {
        let (arm, period) = ([1, 0, 0, 0, 1, 1, 0, 0, 1], [0, 0, 0, 0, 1, 1, 1, 1, 2]);
        let revenue = [2.0, 1.0, 1.0, 1.0, 13.0, 13.0, 10.0, 10.0, 99.0];
        let pair = Pair { arms: [1, 0], arm: &arm, period: Some(&period), cluster: None };
        let found = contrast(pair, &revenue, &revenue, None);
        assert_eq!((found.weights, found.fewest), (vec![0.75, 1.0, 0.0], 3));
        assert!((found.gain - (0.75 * 1.0 + 3.0) / 1.75).abs() < 1e-12);
        assert!((found.control_paid - (0.75 * 1.0 + 10.0) / 1.75).abs() < 1e-12);
    }
}
