//! The bids in a truthful auction, which are the values.

use super::game::Game;
use super::profile::Profile;

/// Where an auction is not a contest, a price can lie anywhere. This many even levels follow it.
const EVEN_LEVELS: u32 = 1024;

/// A level for every value and floor, with an empty one on each side, so that a price is exact.
pub(super) fn profile(game: &Game) -> Profile {
    let ceiling = game.ceiling();
    let least = 1e-11 * game.typical_score();
    let values = game.active().flat_map(|bidders| bidders.values.values().iter().copied());
    let flanked = |score: f64| [score * (1.0 + 1e-9) + least, score, score * (1.0 - 1e-9)];
    let mut levels: Vec<f64> = values.chain(game.floors()).flat_map(flanked).chain([ceiling]).collect();
    if game.market.contests().is_none() {
        levels.extend((0..EVEN_LEVELS).map(|step| ceiling * f64::from(step) / f64::from(EVEN_LEVELS)));
    }
    levels.sort_by(|a, b| b.total_cmp(a));
    levels.dedup();
    let masses = game.populations.iter().map(|bidders| {
        let mut masses = vec![0.0; levels.len()];
        for (&value, mass) in bidders.values.values().iter().zip(bidders.values.masses()) {
            if value >= bidders.floor && bidders.eligible > 0.0 {
                masses[levels.partition_point(|&level| level > value)] += mass;
            }
        }
        masses
    });
    Profile { masses: masses.collect(), levels }
}
