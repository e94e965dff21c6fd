//! What each bid wins and pays under one rule.

use srm_mechanism::Payment;
use srm_runtime::{Result, Watch, ensure};

use super::ranks::Ranking;
use crate::chances::{Chances, score_of};
use crate::response::expected_payments;
use crate::{Market, Sampling, Table};

/// An auction's rules.
#[derive(Clone, Copy)]
pub struct Rule<'a> {
    /// The least that each population may bid.
    pub floors: &'a [f64],
    /// How an eligible bid becomes a score.
    pub scoring: Scoring<'a>,
    /// Who pays what.
    pub payment: Payment,
}

/// How an eligible bid becomes a score.
#[derive(Clone, Copy)]
pub enum Scoring<'a> {
    /// It is multiplied by its population's preference.
    Preferences(&'a [f64]),
    /// It is ranked among its population's eligible bids, and scores that rank's surrogate.
    Surrogates(&'a [Vec<f64>]),
}

/// What each bid brings a bidder of one population.
#[derive(Clone)]
pub(super) struct Returns {
    /// Her expected share.
    pub chances: Vec<f64>,
    /// Her expected payment.
    pub payments: Vec<f64>,
}

impl Returns {
    /// Nothing won and nothing paid, for each population.
    pub fn blank(populations: usize, levels: usize) -> Vec<Self> {
        vec![Self { chances: vec![0.0; levels], payments: vec![0.0; levels] }; populations]
    }
}

/// Plays rounds under one rule.
pub(super) struct Auctioneer<'a> {
    rule: Rule<'a>,
    bids: &'a [f64],
    /// Each population's masses, and its chances, at the bids that reach its floor.
    eligible: Table,
    chances: Table,
    method: Method<'a>,
}

enum Method<'a> {
    Scores { scores: Table, market: Chances<'a> },
    Ranks(Ranking<'a>),
}

impl<'a> Auctioneer<'a> {
    pub fn new(market: &'a Market, rule: Rule<'a>, bids: &'a [f64]) -> Result<Self> {
        let populations = market.attendance().len();
        ensure!(rule.floors.len() == populations, "each population needs a floor");
        let open = |&floor: &f64| &bids[..bids.partition_point(|&bid| bid >= floor)];
        let eligible: Table = rule.floors.iter().map(|floor| vec![0.0; open(floor).len()]).collect();
        let method = match rule.scoring {
            Scoring::Preferences(preferences) => {
                ensure!(preferences.len() == populations, "each population needs a preference");
                let scores = rule.floors.iter().zip(preferences).map(|(floor, &preference)| {
                    open(floor).iter().map(|&bid| score_of(bid, preference, bids[0])).collect()
                });
                Method::Scores { scores: scores.collect(), market: Chances::new(market) }
            }
            Scoring::Surrogates(surrogates) => Method::Ranks(Ranking::new(market, surrogates, &eligible)?),
        };
        Ok(Self { rule, bids, chances: eligible.clone(), eligible, method })
    }

    /// Sets each population's `returns`, against rivals who bid with these `masses`.
    pub fn play(
        &mut self,
        masses: &Table,
        sampling: Sampling,
        returns: &mut [Returns],
        watch: &Watch,
    ) -> Result<()> {
        for (eligible, masses) in self.eligible.iter_mut().zip(masses) {
            let open = eligible.len();
            eligible.copy_from_slice(&masses[..open]);
        }
        match &mut self.method {
            Method::Scores { scores, market } => {
                market.compute(scores, &self.eligible, sampling, &mut self.chances, watch)?
            }
            Method::Ranks(ranking) => ranking.compute(&self.eligible, sampling, &mut self.chances, watch)?,
        }
        for ((returns, chances), &floor) in returns.iter_mut().zip(&self.chances).zip(self.rule.floors) {
            returns.chances[..chances.len()].copy_from_slice(chances);
            returns.chances[chances.len()..].fill(0.0);
            expected_payments(self.rule.payment, floor, self.bids, &returns.chances, &mut returns.payments);
        }
        Ok(())
    }
}
