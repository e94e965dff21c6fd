//! A plain auction in units of score.
//!
//! A bidder with preference `a` and value `v` who scores `s` has `1 / a` of the payoff of one with no
//! preference, value `a v` and bid `s`. So once values and floors are scaled, preferences are gone.

use srm_mechanism::Payment;
use srm_runtime::{Result, ensure};

use super::Auction;
use crate::{Market, Values};

/// One population, in units of score.
pub(super) struct Bidders {
    pub values: Values,
    pub floor: f64,
    pub preference: f64,
    /// The share whose values reach the floor, or zero if the population never attends.
    pub eligible: f64,
    /// The expected number in one auction.
    pub attendance: f64,
}

pub(super) struct Game<'a> {
    pub market: &'a Market,
    pub populations: Vec<Bidders>,
    pub payment: Payment,
    pub utility_exponent: f64,
}

impl<'a> Game<'a> {
    pub fn new(market: &'a Market, auction: &Auction, values: &[Values]) -> Result<Self> {
        let Auction { floors, preferences, payment, utility_exponent } = *auction;
        let count = market.attendance().len();
        ensure!(
            floors.len() == count && preferences.len() == count && values.len() == count,
            "each population needs a floor, a preference and values"
        );
        ensure!(
            floors.iter().all(|floor| (0.0..f64::INFINITY).contains(floor))
                && preferences.iter().all(|preference| preference.is_finite() && *preference > 0.0),
            "floors must not be negative, and preferences must be positive"
        );
        ensure!(
            utility_exponent == 1.0
                || payment != Payment::AllPay && 0.0 < utility_exponent && utility_exponent < 1.0,
            "the utility exponent must be in (0, 1], and 1 in an all-pay auction"
        );
        let populations = (0..count).map(|population| {
            let preference = preferences[population];
            let attendance = market.attendance()[population];
            let eligible =
                if attendance > 0.0 { values[population].share_from(floors[population]) } else { 0.0 };
            Bidders {
                values: values[population].times(preference),
                floor: floors[population] * preference,
                preference,
                eligible,
                attendance,
            }
        });
        Ok(Self { market, populations: populations.collect(), payment, utility_exponent })
    }

    /// The populations that have someone who might bid.
    pub fn active(&self) -> impl Iterator<Item = &Bidders> {
        self.populations.iter().filter(|bidders| bidders.eligible > 0.0)
    }

    /// The distinct floors of the active populations, highest first.
    pub fn floors(&self) -> Vec<f64> {
        let mut floors: Vec<f64> = self.active().map(|bidders| bidders.floor).collect();
        floors.sort_by(|a, b| b.total_cmp(a));
        floors.dedup();
        floors
    }

    /// A positive score that no one would bid.
    pub fn ceiling(&self) -> f64 {
        let highest = self.active().map(|bidders| bidders.values.at(0.0)).fold(0.0, f64::max);
        if highest > 0.0 { 1.01 * highest } else { 1.0 }
    }

    /// A positive score of the size that matters. With a long tail, the ceiling is far above it.
    pub fn typical_score(&self) -> f64 {
        let means = self.active().map(|bidders| bidders.values.total_to(bidders.eligible) / bidders.eligible);
        let highest = means.fold(0.0, f64::max);
        if highest > 0.0 { highest } else { 1.0 }
    }

    /// Whether a bidder whose value reaches the floor may still do best not to bid.
    pub fn may_stay_out(&self, bidders: &Bidders) -> bool {
        self.payment == Payment::AllPay && bidders.floor > 0.0
    }

    /// The share of a sure gain that is as good as winning it with this chance, and its derivative.
    ///
    /// With utility `gain^e`, a bidder ranks bids as one who is neutral to risk does, once her
    /// chances are raised to the power `1 / e`.
    pub fn certainty_equivalent(&self, chance: f64) -> (f64, f64) {
        if self.utility_exponent == 1.0 {
            return (chance, 1.0);
        }
        let power = self.utility_exponent.recip();
        let ratio = if power == 2.0 { chance } else { libm::pow(chance, power - 1.0) };
        (ratio * chance, ratio * power)
    }
}
