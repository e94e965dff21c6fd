//! Whether the arms' shares stay the same within each period.

use crate::{Lot, Pair, TESTED};

/// How far the tested arm's running count of lots strays from its share of each period.
///
/// The unit is such that, if the shares are constant, the result has Kolmogorov's distribution or a lower one.
pub fn share_movement(pair: Pair) -> f64 {
    let mut counts = vec![[0.0; 2]; pair.periods()];
    pair.lots().for_each(|lot| counts[lot.period][lot.side] += 1.0);
    let shares: Vec<f64> = counts.iter().map(|lots| lots[TESTED] / (lots[0] + lots[1])).collect();
    let surplus = |lot: &Lot| f64::from(lot.side == TESTED) - shares[lot.period];

    let (mut running, mut farthest, mut variance) = (0.0, 0.0, 0.0);
    for lot in pair.lots() {
        running += surplus(&lot);
        farthest = f64::abs(running).max(farthest);
        variance += surplus(&lot).powi(2);
    }
    if pair.cluster.is_some() {
        // Lots that come from one cluster in a row, and in one arm, may have been dealt together.
        variance = 0.0;
        pair.each_cluster(|lots| {
            let runs = lots.chunk_by(|one, other| (one.side, one.period) == (other.side, other.period));
            variance += runs.map(|run| run.iter().map(surplus).sum::<f64>().powi(2)).sum::<f64>();
        });
    }
    if variance > 0.0 { farthest / variance.sqrt() } else { 0.0 }
}
