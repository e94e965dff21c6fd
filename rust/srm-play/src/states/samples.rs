//! Each population's eligible bids, pooled over the states.

use super::{Game, Play};

/// No stretch of bids is narrower than this share of them all, so that equal bids have a quantile.
const NARROWEST: f64 = 1e-9;

/// Bids that are spread evenly from `low` to `high`.
struct Stretch {
    low: f64,
    high: f64,
    mass: f64,
}

/// A distribution whose density is constant between its rising `bids`.
struct Pooled {
    bids: Vec<f64>,
    shares_below: Vec<f64>,
}

/// What each population's bids are ranked among.
#[derive(Default)]
pub(super) struct Samples(Vec<Pooled>);

impl Samples {
    /// A state stands for a range of shocks, so its bids are spread halfway to its neighbours'.
    pub fn pool(game: &Game, plays: &[Vec<Play>]) -> Self {
        Self(
            (0..game.floors.len())
                .map(|population| Pooled::of(&stretches(game, plays, population)))
                .collect(),
        )
    }

    /// Returns the share of a population's samples that are above a bid.
    pub fn share_above(&self, population: usize, bid: f64) -> f64 {
        let Pooled { bids, shares_below } = &self.0[population];
        let next = bids.partition_point(|&knot| knot <= bid);
        if next == 0 || next == bids.len() {
            return if next == 0 { 1.0 } else { 0.0 };
        }
        let toward_next = (bid - bids[next - 1]) / (bids[next] - bids[next - 1]);
        1.0 - shares_below[next - 1] - toward_next * (shares_below[next] - shares_below[next - 1])
    }
}

fn stretches(game: &Game, plays: &[Vec<Play>], population: usize) -> Vec<Stretch> {
    let floor = game.floors[population];
    let fixed = game.fixed_bids[population].iter();
    let mut stretches: Vec<_> = fixed.map(|&(bid, mass)| Stretch { low: bid, high: bid, mass }).collect();
    for (states, plays) in game.classes.iter().zip(plays) {
        for (shock, state) in states.iter().enumerate() {
            let bids_at = |shock: usize| &plays[shock].bids[population];
            let bids = bids_at(shock);
            let neighbours = [bids_at(shock.saturating_sub(1)), bids_at((shock + 1).min(states.len() - 1))];
            let bidders = state.chance * state.market.attendance()[population];
            for (place, &bid) in bids.iter().enumerate() {
                let (mut below, mut above) = (0.0_f64, 0.0_f64);
                for neighbour in neighbours {
                    below = below.max(bid - neighbour[place]);
                    above = above.max(neighbour[place] - bid);
                }
                if shock == 0 || shock + 1 == states.len() {
                    below = below.max(above);
                    above = below;
                }
                below += bid - bids[(place + 1).min(bids.len() - 1)];
                above += bids[place.saturating_sub(1)] - bid;
                let mass = bidders * state.masses[population][place];
                stretches.push(Stretch { low: floor.max(bid - below / 2.0), high: bid + above / 2.0, mass });
            }
        }
    }
    stretches.retain(|stretch| stretch.mass > 0.0);
    stretches
}

impl Pooled {
    fn of(stretches: &[Stretch]) -> Self {
        let lowest = stretches.iter().map(|stretch| stretch.low).fold(f64::INFINITY, f64::min);
        let highest = stretches.iter().map(|stretch| stretch.high).fold(0.0, f64::max);
        let padding = (NARROWEST * (highest - lowest)).max(1e-14 * highest).max(1e-200);
        let mut changes = Vec::with_capacity(2 * stretches.len());
        for stretch in stretches {
            let (low, high) = (stretch.low - padding, stretch.high + padding);
            let density = stretch.mass / (high - low);
            changes.extend([(low, density), (high, -density)]);
        }
        changes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

        let mut shares_below = Vec::with_capacity(changes.len());
        let (mut density, mut below, mut previous) = (0.0_f64, 0.0, lowest);
        for &(bid, change) in &changes {
            below += density.max(0.0) * (bid - previous);
            shares_below.push(below);
            density += change;
            previous = bid;
        }
        shares_below.iter_mut().for_each(|share| *share /= below);
        Self { bids: changes.iter().map(|&(bid, _)| bid).collect(), shares_below }
    }
}
