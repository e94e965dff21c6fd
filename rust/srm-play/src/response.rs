//! Every bidder's best bid.
//!
//! Higher values choose higher bids. So a few values are tried against every level, and each of the
//! others only against the levels between its two neighbours' choices. No step depends on a branch.

use srm_mechanism::Payment;
use srm_runtime::rows::larger;
use srm_runtime::vectorised;

use crate::Values;

/// Values that are tried at once. The first of every such group is tried against every level.
const LANES: usize = 16;

/// The bidders in one bin of values, and the level that they choose.
pub(crate) struct Choice {
    pub level: usize,
    /// Their share of the population.
    pub mass: f64,
    pub value: f64,
}

/// Working memory for best responses.
#[derive(Default)]
pub(crate) struct Responder {
    leaders: Vec<f64>,
    leaders_levels: Vec<usize>,
    levels: Vec<usize>,
}

impl Responder {
    /// Who chooses which level, highest value first, given each level's chance of winning and
    /// expected payment. A bidder who is indifferent takes the lowest.
    pub fn best_response(
        &mut self,
        values: &Values,
        chances: &[f64],
        payments: &[f64],
    ) -> impl Iterator<Item = Choice> {
        let lowest = chances.len() - 1;
        // Past the bid that beats every rival, a higher one only pays more.
        let highest = chances.windows(2).take_while(|pair| pair[0] <= pair[1]).count();
        self.leaders.clear();
        self.leaders.extend(values.values().iter().step_by(LANES));
        self.leaders_levels.resize(self.leaders.len(), 0);
        for (leaders, levels) in self.leaders.chunks(LANES).zip(self.leaders_levels.chunks_mut(LANES)) {
            choose(leaders, chances, payments, highest, levels);
        }
        self.levels.resize(values.values().len(), 0);
        for (group, (values, levels)) in
            values.values().chunks(LANES).zip(self.levels.chunks_mut(LANES)).enumerate()
        {
            let first = self.leaders_levels[group];
            let last = self.leaders_levels.get(group + 1).map_or(lowest, |&next| next.max(first));
            choose(values, &chances[..=last], payments, first, levels);
        }
        let bins = values.masses().zip(values.values());
        self.levels.iter().zip(bins).map(|(&level, (mass, &value))| Choice { level, mass, value })
    }
}

vectorised! {
    /// Sets `levels` to the best level from `first` on, for each of at most [`LANES`] values.
    fn choose(values: &[f64], chances: &[f64], payments: &[f64], first: usize, levels: &mut [usize]) {
        let mut lanes = [0.0; LANES];
        lanes[..values.len()].copy_from_slice(values);
        let mut best_payoffs = [f64::NEG_INFINITY; LANES];
        // As floats, the levels stay in the same kind of register as the payoffs.
        let mut best_levels = [0.0; LANES];
        let mut level = first as f64;
        for (chance, payment) in chances[first..].iter().zip(&payments[first..]) {
            for lane in 0..LANES {
                let payoff = lanes[lane] * chance - payment;
                let chosen = if payoff >= best_payoffs[lane] { level } else { 0.0 };
                best_levels[lane] = larger(best_levels[lane], chosen);
                best_payoffs[lane] = larger(best_payoffs[lane], payoff);
            }
            level += 1.0;
        }
        for (level, best) in levels.iter_mut().zip(best_levels) {
            *level = best as u32 as usize;
        }
    }
}

/// Each level's expected payment, for bids with these chances of winning.
///
/// A truthful price is the bid at which each step of the chance is gained: the floor for the
/// first, and after that halfway between two levels.
pub(crate) fn expected_payments(
    payment: Payment,
    floor: f64,
    bids: &[f64],
    chances: &[f64],
    payments: &mut [f64],
) {
    let levels = payments.iter_mut().zip(bids).zip(chances);
    match payment {
        Payment::WinnerPaysBid => levels.for_each(|((paid, bid), chance)| *paid = bid * chance),
        Payment::AllPay => levels.for_each(|((paid, &bid), _)| *paid = if bid >= floor { bid } else { 0.0 }),
        Payment::Truthful => {
            let (mut total, mut bid_below, mut chance_below) = (0.0, f64::NEG_INFINITY, 0.0);
            for ((paid, &bid), &chance) in levels.rev() {
                let price = if bid_below < floor { floor } else { bid.midpoint(bid_below) };
                total += price * (chance - chance_below);
                (*paid, bid_below, chance_below) = (total, bid, chance);
            }
        }
    }
}
