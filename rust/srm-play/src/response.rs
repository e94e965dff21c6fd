//! Every bidder's best bid, in O(bids + values).
//!
//! A bid's payoff is a line in the bidder's value, whose slope is its chance of winning. The best
//! bids lie on the upper envelope of those lines, and higher values choose higher bids.

use srm_mechanism::Payment;

use crate::Values;

/// The bidders who choose one level.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub level: usize,
    /// Their share of the population.
    pub mass: f64,
    /// The integral of their values.
    pub value: f64,
}

/// Working memory for best responses.
#[derive(Default)]
pub(crate) struct Envelope {
    /// The levels that are best for some value, lowest first.
    corners: Vec<Corner>,
    choices: Vec<Choice>,
}

#[derive(Clone, Copy)]
struct Corner {
    level: usize,
    chance: f64,
    payment: f64,
    /// How much more it wins and pays than the corner before it.
    extra_chance: f64,
    extra_payment: f64,
}

impl Envelope {
    /// Who chooses which level, given each level's chance of winning and expected payment.
    /// A bidder who is indifferent takes the lowest.
    pub fn best_response(&mut self, values: &Values, chances: &[f64], payments: &[f64]) -> &[Choice] {
        self.find_corners(chances, payments);
        self.choices.clear();
        let mut bins = 0;
        for (index, corner) in self.corners.iter().enumerate().rev() {
            let prefers = |value: &&f64| index == 0 || **value * corner.extra_chance > corner.extra_payment;
            let count = values.values()[bins..].iter().take_while(prefers).count();
            if count > 0 {
                let (mass_before, value_before) = values.first(bins);
                bins += count;
                let (mass, value) = values.first(bins);
                let level = corner.level;
                self.choices.push(Choice { level, mass: mass - mass_before, value: value - value_before });
            }
        }
        &self.choices
    }

    fn find_corners(&mut self, chances: &[f64], payments: &[f64]) {
        self.corners.clear();
        'levels: for (level, (&chance, &payment)) in chances.iter().zip(payments).enumerate().rev() {
            let mut corner = Corner { level, chance, payment, extra_chance: 0.0, extra_payment: 0.0 };
            while let Some(last) = self.corners.last() {
                corner.extra_chance = chance - last.chance;
                corner.extra_payment = payment - last.payment;
                if corner.extra_chance <= 0.0 {
                    continue 'levels;
                }
                if corner.extra_payment * last.extra_chance >= last.extra_payment * corner.extra_chance
                    || self.corners.len() == 1
                {
                    break;
                }
                self.corners.pop();
            }
            self.corners.push(corner);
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
