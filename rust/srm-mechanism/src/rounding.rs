//! The last digit of a plain auction's truthful price, which seeds replay.
//!
//! A price is a sum of rivals' scores. Tables and rows add those in different orders, and settle ties among
//! the rivals by different lots. So the two may differ by a rounding, and neither may change.

use srm_runtime::random::Draws;
use srm_surplus::Lots;

/// How a run's prices are added up.
pub(crate) enum Rounding {
    /// In the agents' order, under the auction's own lots.
    OfRows,
    /// In pairs, as NumPy adds a row. An agent's `k`-th win is priced under the lots of the `k`-th auction.
    OfTable {
        /// The first auction's lots.
        draws: Draws,
        /// Each agent's wins so far.
        wins: Vec<usize>,
    },
}

impl Rounding {
    /// The lots under which an agent's next win is priced, if its auction has the `own` ones.
    pub fn lots_to_price(&mut self, agent: usize, agents: usize, own: Lots) -> Lots {
        let Self::OfTable { draws, wins } = self else { return own };
        wins[agent] += 1;
        Lots::of_row(*draws, wins[agent] - 1, agents).in_auction(own.auction())
    }

    /// The share that a winner keeps at her least score. A table takes it as a change from what she `had`.
    pub fn own_share(&self, kept: f64, had: f64) -> f64 {
        if matches!(self, Self::OfRows) { kept } else { (kept - had) + had }
    }

    /// The sum of a row of `agents` numbers, given those that are not zero, in order and with their places.
    pub fn sum(&self, terms: &[(usize, f64)], agents: usize) -> f64 {
        match self {
            Self::OfRows => in_order(0.0, terms),
            Self::OfTable { .. } => in_pairs(terms, 0, agents),
        }
    }
}

fn in_order(start: f64, terms: &[(usize, f64)]) -> f64 {
    terms.iter().fold(start, |sum, (_, term)| sum + term)
}

/// Halves the places from `first` until at most 128 are left, and adds those in eight lanes.
fn in_pairs(terms: &[(usize, f64)], first: usize, count: usize) -> f64 {
    let split = |length| terms.split_at(terms.partition_point(|&(place, _)| place < first + length));
    if count < 8 || terms.len() <= 2 {
        return in_order(0.0, terms);
    }
    if count > 128 {
        let half = count / 16 * 8;
        let (earlier, later) = split(half);
        return in_pairs(earlier, first, half) + in_pairs(later, first + half, count - half);
    }
    let (in_lanes, rest) = split(count / 8 * 8);
    let mut lanes = [0.0; 8];
    in_lanes.iter().for_each(|&(place, term)| lanes[place % 8] += term);
    let [a, b, c, d, e, f, g, h] = lanes;
    in_order(((a + b) + (c + d)) + ((e + f) + (g + h)), rest)
}
