//! The winner-pays-bid equilibrium of a market whose auctions are in different *states*.
//!
//! A state is what an auction's bidders know and the rule does not: a shock to their values, and a
//! class of turnouts. Floors are the same in every state, and samples are pooled over all of them.
//!
//! Each round finds every bid's chance of winning, and moves the bids. One population's move toward those
//! that the payment identity gives for these chances, which settles in a few rounds. Between populations that
//! is unstable, so theirs move a little toward their best responses, and the identity has only the last word.

mod ladder;
mod responses;
mod samples;

use srm_runtime::{Result, Watch, ensure};

use crate::chances::Chances;
use crate::rehearsal::Scoring;
use crate::{Market, Sampling, Table};
use ladder::{Ladder, RankChances};
use responses::{best_bid, best_bids};
use samples::Samples;

/// How far a round moves the bids toward the payment identity's.
const IDENTITY_STEP: f64 = 0.6;
/// Round `t` moves the bids toward their best responses by the first of these over `t` plus the second.
const RESPONSE_PACE: f64 = 3.0;
const RESPONSE_DELAY: f64 = 15.0;
/// Only formulas are used, so nothing is drawn.
const NO_SAMPLING: Sampling = Sampling { draws: 0, seed: 0 };

/// The eligible bidders of one state, as a row of falling types for each population.
pub struct State<'a> {
    /// Who comes to bid.
    pub market: &'a Market,
    /// The share of all auctions that are in this state.
    pub chance: f64,
    /// Each type's value, which is at least its floor.
    pub values: Table,
    /// The share of its population that each type stands for.
    pub masses: Table,
}

/// A market's states, and the bids that no rule moves.
pub struct Game<'a> {
    /// For each class of turnouts, its states in order of their shocks.
    pub classes: Vec<Vec<State<'a>>>,
    /// For each population, eligible bids that join the samples, and how many of each an auction has.
    pub fixed_bids: Vec<Vec<(f64, f64)>>,
    /// Each population's least eligible bid.
    pub floors: &'a [f64],
    /// A winner's utility is her profit to this power.
    pub utility_exponent: f64,
}

/// What is bid in one state, and with what result. Each table is laid out as [`State::values`].
#[derive(Clone)]
pub struct Play {
    /// Each type's bid.
    pub bids: Table,
    /// Each type's chance of being served.
    pub chances: Table,
}

/// The play in each state of each class, and each round's revenue, which shows whether it has settled.
pub struct Solution {
    /// Laid out as [`Game::classes`].
    pub plays: Vec<Vec<Play>>,
    /// What is paid per auction in these states.
    pub revenues: Vec<f64>,
}

impl Game<'_> {
    /// Returns the play after some rounds. A plain auction of one population needs only one.
    pub fn solve(&self, scoring: Scoring, rounds: usize, watch: &Watch) -> Result<Solution> {
        self.check(scoring)?;
        let opening = |states: &Vec<State>| states.iter().map(|state| self.opening(state, watch)).collect();
        let mut plays: Vec<Vec<Play>> = self.classes.iter().map(opening).collect::<Result<_>>()?;
        let ranks = RankChances::new(if let Scoring::Surrogates(rows) = scoring { rows[0].len() } else { 1 });

        let mut revenues = Vec::new();
        for round in 0..rounds {
            let is_last = round + 1 == rounds;
            let samples = match scoring {
                Scoring::Surrogates(_) => Samples::pool(self, &plays),
                Scoring::Preferences(_) => Samples::default(),
            };
            let mut revenue = 0.0;
            for (state, play) in self.classes.iter().flatten().zip(plays.iter_mut().flatten()) {
                watch.check()?;
                let ladder = match scoring {
                    Scoring::Surrogates(surrogates) => {
                        Ladder::Ranks { surrogates, ranks: &ranks, samples: &samples }
                    }
                    Scoring::Preferences(preferences) => Ladder::of_bids(&play.bids, preferences),
                };
                let at_levels = chances_at_levels(state, &ladder, &play.bids, watch)?;
                for (population, values) in state.values.iter().enumerate() {
                    let floor = self.floors[population];
                    let bids = &mut play.bids[population];
                    let chance_of = |bid: f64| ladder.place(population, bid).mean_of(&at_levels[population]);
                    let felt_chance_of = |bid: f64| self.felt(chance_of(bid));
                    let chances: Vec<f64> = bids.iter().map(|&bid| chance_of(bid)).collect();
                    if is_last || self.floors.len() == 1 {
                        let weakest_bid = best_bid(values[values.len() - 1], floor, felt_chance_of);
                        let targets = self.bids_by_identity(values, &chances, weakest_bid);
                        move_toward(bids, &targets, if is_last { 1.0 } else { IDENTITY_STEP });
                    } else {
                        let felt: Vec<f64> = chances.iter().map(|&chance| self.felt(chance)).collect();
                        let targets = best_bids(values, floor, bids, &felt, felt_chance_of);
                        move_toward(bids, &targets, RESPONSE_PACE / (round as f64 + RESPONSE_DELAY));
                    }
                    revenue += state.paid(population, bids, &chances);
                    play.chances[population] = chances;
                }
            }
            revenues.push(revenue);
        }
        Ok(Solution { plays, revenues })
    }

    fn check(&self, scoring: Scoring) -> Result<()> {
        let populations = self.floors.len();
        let fits_rule = match scoring {
            Scoring::Preferences(preferences) => preferences.len() == populations,
            Scoring::Surrogates(rows) => {
                rows.len() == populations
                    && rows.iter().all(|row| !row.is_empty() && row.len() == rows[0].len())
            }
        };
        ensure!(
            populations > 0 && fits_rule && self.fixed_bids.len() == populations,
            "the rule does not fit the populations"
        );
        for state in self.classes.iter().flatten() {
            ensure!(state.market.contests().is_some(), "states need an environment with a formula");
            let rows = [state.market.attendance().len(), state.values.len(), state.masses.len()];
            ensure!(rows == [populations; 3], "a state does not fit the populations");
        }
        Ok(())
    }

    /// Returns the bids if types won in order of their places. For one population, a plain auction's are those.
    fn opening(&self, state: &State, watch: &Watch) -> Result<Play> {
        let types = state.values[0].len();
        let places = vec![(1..=types).rev().map(|place| place as f64).collect(); state.values.len()];
        let mut chances = Table::new();
        Chances::new(state.market).compute(&places, &state.masses, NO_SAMPLING, &mut chances, watch)?;
        let rows = state.values.iter().zip(&chances);
        let bids =
            rows.map(|(values, chances)| self.bids_by_identity(values, chances, values[types - 1])).collect();
        Ok(Play { bids, chances })
    }

    /// Returns the bids at which each type pays for a rise in her chance what it is worth to her.
    fn bids_by_identity(&self, values: &[f64], chances: &[f64], weakest_bid: f64) -> Vec<f64> {
        let mut bids = vec![weakest_bid; values.len()];
        for place in (0..values.len() - 1).rev() {
            let (stronger, weaker) = (chances[place], chances[place + 1]);
            let rise = if stronger > weaker { 1.0 - self.felt(weaker / stronger) } else { 0.0 };
            let value = (values[place] + values[place + 1]) / 2.0;
            bids[place] = bids[place + 1] + (value - bids[place + 1]) * rise;
        }
        bids
    }

    /// A risk-averse bidder bids as a neutral one would whose chance were this.
    fn felt(&self, chance: f64) -> f64 {
        if self.utility_exponent == 1.0 { chance } else { libm::pow(chance, 1.0 / self.utility_exponent) }
    }
}

impl State<'_> {
    /// Returns what a population pays in this state, per auction of the whole market.
    fn paid(&self, population: usize, bids: &[f64], chances: &[f64]) -> f64 {
        let types = bids.iter().zip(chances).zip(&self.masses[population]);
        let per_bidder: f64 = types.map(|((bid, chance), mass)| bid * chance * mass).sum();
        self.chance * self.market.attendance()[population] * per_bidder
    }
}

fn move_toward(bids: &mut [f64], targets: &[f64], step: f64) {
    bids.iter_mut().zip(targets).for_each(|(bid, target)| *bid += step * (target - *bid));
}

/// Returns each population's chance of being served at each level of the ladder.
fn chances_at_levels(state: &State, ladder: &Ladder, bids: &Table, watch: &Watch) -> Result<Table> {
    let scores = ladder.scores();
    let mut masses = vec![vec![0.0; scores[0].len()]; scores.len()];
    for (population, at_levels) in masses.iter_mut().enumerate() {
        for (&bid, &mass) in bids[population].iter().zip(&state.masses[population]) {
            ladder.place(population, bid).add_to(at_levels, mass);
        }
    }
    let mut chances = Table::new();
    Chances::new(state.market).compute(&scores, &masses, NO_SAMPLING, &mut chances, watch)?;
    Ok(chances)
}
