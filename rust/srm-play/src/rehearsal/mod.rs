//! Bidders who learn a new rule, round by round.
//!
//! Each population's bids are masses on one grid of bids. A round finds what every bid wins and
//! pays against those masses, and then lets the learners move.

pub mod grid;
mod hedge;
mod learners;
mod multiplier;
mod ranks;
mod rule;

use srm_runtime::rows::{blend, dot};
use srm_runtime::{Result, Watch, ensure};

use crate::{Market, Sampling, Table, Values};
use learners::Bidders;
pub use learners::Learner;
use rule::{Auctioneer, Returns};
pub use rule::{Rule, Scoring};

/// What is played.
#[derive(Clone, Copy)]
pub struct Launch<'a> {
    /// The rule that bidders are used to.
    pub before: Rule<'a>,
    /// The rule that replaces it.
    pub after: Rule<'a>,
    /// The rounds in which only some auctions use the new rule. Bidders cannot tell which.
    pub ramp: usize,
    /// The rounds to play.
    pub rounds: usize,
}

/// Who plays.
#[derive(Clone, Copy)]
pub struct Cast<'a> {
    /// Each population's values.
    pub values: &'a [Values],
    /// The bids that can be made, highest first and ending at zero.
    pub bids: &'a [f64],
    /// The share of each population that makes each bid in the first round.
    pub start: &'a [Vec<f64>],
    /// How they learn.
    pub learner: Learner,
    /// The weight of one round: in memory, or as the share of bidders who switch.
    pub step: f64,
}

/// Expected totals in one auction of each round.
#[derive(Default)]
pub struct Rehearsal {
    /// What bidders pay.
    pub revenue: Vec<f64>,
    /// The values of those served.
    pub welfare: Vec<f64>,
    /// How much is allocated.
    pub units: Vec<f64>,
}

/// Plays the launch. In the first round, bids are as they were.
pub fn rehearse(
    market: &Market,
    launch: Launch,
    cast: Cast,
    mut sampling: Sampling,
    watch: &Watch,
) -> Result<Rehearsal> {
    let attendance = market.attendance();
    cast.check(attendance.len())?;
    let mut old_rule = Auctioneer::new(market, launch.before, cast.bids)?;
    let mut new_rule = Auctioneer::new(market, launch.after, cast.bids)?;
    let mut masses: Table = cast.start.to_vec();
    let mut returns = Returns::blank(attendance.len(), cast.bids.len());
    let mut old_returns = returns.clone();
    old_rule.play(&masses, sampling.times(16), &mut old_returns, watch)?;
    let floors: Vec<f64> = [launch.before.floors, launch.after.floors].concat();
    let mut populations: Vec<Bidders> = (0..attendance.len())
        .map(|population| Bidders::new(cast, population, &floors, &old_returns[population]))
        .collect();

    let mut rehearsal = Rehearsal::default();
    for round in 0..launch.rounds {
        watch.check()?;
        sampling = sampling.next();
        new_rule.play(&masses, sampling, &mut returns, watch)?;
        if round < launch.ramp {
            old_rule.play(&masses, sampling, &mut old_returns, watch)?;
            let old_share = (launch.ramp - round) as f64 / (launch.ramp + 1) as f64;
            for (returns, old_returns) in returns.iter_mut().zip(&old_returns) {
                blend(&mut returns.chances, &old_returns.chances, old_share);
                blend(&mut returns.payments, &old_returns.payments, old_share);
            }
        }
        let (mut revenue, mut welfare, mut units) = (0.0, 0.0, 0.0);
        for (population, bidders) in populations.iter_mut().enumerate() {
            let returns = &returns[population];
            revenue += attendance[population] * dot(&masses[population], &returns.payments);
            welfare += attendance[population] * dot(bidders.value_at_levels(), &returns.chances);
            units += attendance[population] * dot(&masses[population], &returns.chances);
            bidders.learn(returns, &mut masses[population]);
        }
        rehearsal.revenue.push(revenue);
        rehearsal.welfare.push(welfare);
        rehearsal.units.push(units);
    }
    Ok(rehearsal)
}

impl Cast<'_> {
    fn check(&self, populations: usize) -> Result<()> {
        ensure!(
            self.bids.len() > 1 && self.bids.is_sorted_by(|a, b| a > b) && self.bids.ends_with(&[0.0]),
            "the bids must fall to zero"
        );
        ensure!(
            self.values.len() == populations
                && self.start.len() == populations
                && self.start.iter().all(|masses| masses.len() == self.bids.len()),
            "each population needs values, and a mass at each bid"
        );
        ensure!(0.0 < self.step && self.step <= 1.0, "the step must be in (0, 1]");
        Ok(())
    }
}
