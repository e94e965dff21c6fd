//! The winner-pays-bid equilibrium of a market whose auctions are in different *states*.
//!
//! A state is what an auction's bidders know and the rule does not: a shock to their values, and a
//! class of turnouts. Floors are the same in every state, and samples are pooled over all of them.
//!
//! Each round finds every bid's chance of winning, and moves the bids. One population's move toward those
//! that the payment identity gives for these chances, which settles in a few rounds. Between populations that
//! is unstable, so theirs move a little toward their best responses, and the identity has only the last word.
//! So do all bids where chances are simulated, which averages the noise away. The regret says whether the
//! bids have settled.
//!
//! Ranks blur the bids, which those small steps need. So a plain auction is taken only for one population
//! and a formula. Any other has nothing that joins its states, and `plain` solves each apart.
//!
//! A truthful plain auction takes no rounds, which makes it a quick guide to the others.

pub mod drawn;
mod ladder;
mod responses;
mod samples;

use srm_runtime::{Result, Watch, ensure};

use crate::chances::Chances;
use crate::rehearsal::Scoring;
use crate::{Market, Sampling, Table};
use ladder::{Ladder, Place, RankChances};
use responses::{best_bid, best_bids};
use samples::Samples;

/// How far a round moves the bids toward the payment identity's.
const IDENTITY_STEP: f64 = 0.6;
/// Round `t` moves the bids toward their best responses by the first of these over `t` plus the second.
const RESPONSE_PACE: f64 = 3.0;
const RESPONSE_DELAY: f64 = 15.0;
/// Simulated chances that set the final bids, or judge them, take this many rounds' draws.
const FINAL_EFFORT: usize = 16;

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
    /// The effort in each round, where chances of winning have to be simulated.
    pub sampling: Sampling,
}

/// What is bid in one state, and with what result. Each table is laid out as [`State::values`].
#[derive(Clone)]
pub struct Play {
    /// Each type's bid.
    pub bids: Table,
    /// Each type's chance of being served.
    pub chances: Table,
}

/// The play in each state of each class, and how close it is to an equilibrium.
pub struct Solution {
    /// Laid out as [`Game::classes`].
    pub plays: Vec<Vec<Play>>,
    /// What is paid per auction in these states, after each round.
    pub revenues: Vec<f64>,
    /// What one auction's bidders would gain in all, if each alone changed to her best bid.
    pub regret: f64,
}

/// What the bidders of one state face: how bids become scores, and each population's chance at each score.
struct Outlook<'a> {
    ladder: Ladder<'a>,
    at_levels: Table,
    /// Where each population's present bids land.
    places: Vec<Vec<Place<'a>>>,
}

impl Outlook<'_> {
    /// Returns the chance of each of a population's present bids.
    fn chances(&self, population: usize) -> Vec<f64> {
        self.places[population].iter().map(|place| place.mean_of(&self.at_levels[population])).collect()
    }

    fn chance_of(&self, population: usize, bid: f64) -> f64 {
        self.ladder.place(population, bid).mean_of(&self.at_levels[population])
    }
}

/// A rule's way of scoring bids, with the samples of one round.
struct Scorer<'a> {
    scoring: Scoring<'a>,
    ranks: &'a RankChances,
    samples: Samples,
}

impl Scorer<'_> {
    fn outlook(&self, state: &State, bids: &Table, sampling: Sampling, watch: &Watch) -> Result<Outlook<'_>> {
        let ladder = match self.scoring {
            Scoring::Surrogates(surrogates) => {
                Ladder::Ranks { surrogates, ranks: self.ranks, samples: &self.samples }
            }
            Scoring::Preferences(_) => Ladder::of_bids(&bids[0]),
        };
        let scores = ladder.scores();
        let mut masses = vec![vec![0.0; scores[0].len()]; scores.len()];
        let places: Vec<Vec<Place>> = (bids.iter().enumerate())
            .map(|(population, bids)| bids.iter().map(|&bid| ladder.place(population, bid)).collect())
            .collect();
        for (population, at_levels) in masses.iter_mut().enumerate() {
            for (place, &mass) in places[population].iter().zip(&state.masses[population]) {
                place.add_to(at_levels, mass);
            }
        }
        let mut at_levels = Table::new();
        Chances::new(state.market).compute(&scores, &masses, sampling, &mut at_levels, watch)?;
        Ok(Outlook { ladder, at_levels, places })
    }
}

impl Game<'_> {
    /// Returns the play after some rounds. Check its regret.
    pub fn solve(&self, scoring: Scoring, rounds: usize, watch: &Watch) -> Result<Solution> {
        self.check(scoring)?;
        let opening = |states: &Vec<State>| states.iter().map(|state| self.opening(state, watch)).collect();
        let mut plays: Vec<Vec<Play>> = self.classes.iter().map(opening).collect::<Result<_>>()?;
        let ranks = RankChances::new(if let Scoring::Surrogates(rows) = scoring { rows[0].len() } else { 1 });
        let scorer_for = |plays: &[Vec<Play>]| {
            let samples = match scoring {
                Scoring::Surrogates(_) => Samples::pool(self, plays),
                Scoring::Preferences(_) => Samples::default(),
            };
            Scorer { scoring, ranks: &ranks, samples }
        };

        let mut sampling = self.sampling;
        let mut revenues = Vec::new();
        for round in 0..rounds {
            let is_last = round + 1 == rounds;
            let scorer = scorer_for(&plays);
            let mut revenue = 0.0;
            for (state, play) in self.classes.iter().flatten().zip(plays.iter_mut().flatten()) {
                watch.check()?;
                sampling = sampling.next();
                let effort = sampling.times(if is_last { FINAL_EFFORT } else { 1 });
                let outlook = scorer.outlook(state, &play.bids, effort, watch)?;
                revenue += self.move_bids(state, play, &outlook, round, is_last);
            }
            revenues.push(revenue);
        }

        let scorer = scorer_for(&plays);
        let mut regret = 0.0;
        for (state, play) in self.classes.iter().flatten().zip(plays.iter().flatten()) {
            let outlook = scorer.outlook(state, &play.bids, sampling.next().times(FINAL_EFFORT), watch)?;
            regret += self.regret(state, play, &outlook);
        }
        Ok(Solution { plays, revenues, regret })
    }

    /// Returns who wins a truthful plain auction, and what each type pays on average when she does.
    pub fn truthful(&self, preferences: &[f64], watch: &Watch) -> Result<Solution> {
        self.check_populations(preferences.len())?;
        let play = |state: &State| {
            let scaled = |(values, preference): (&Vec<f64>, &f64)| {
                values.iter().map(|value| (value * preference).max(f64::MIN_POSITIVE)).collect()
            };
            let scores = state.values.iter().zip(preferences).map(scaled).collect();
            let sampling = self.sampling.times(FINAL_EFFORT);
            let mut chances = Table::new();
            Chances::new(state.market).compute(&scores, &state.masses, sampling, &mut chances, watch)?;
            let rows = state.values.iter().zip(&chances).zip(self.floors);
            let bids = rows.map(|((values, chances), &floor)| self.bids_by_identity(values, chances, floor));
            Ok(Play { bids: bids.collect(), chances })
        };
        let plays = self.classes.iter().map(|states| states.iter().map(play).collect());
        Ok(Solution { plays: plays.collect::<Result<_>>()?, revenues: vec![0.0], regret: 0.0 })
    }

    /// Plays one round in one state, and returns what is paid there per auction of the whole market.
    fn move_bids(
        &self,
        state: &State,
        play: &mut Play,
        outlook: &Outlook,
        round: usize,
        is_last: bool,
    ) -> f64 {
        let mut revenue = 0.0;
        for (population, values) in state.values.iter().enumerate() {
            let floor = self.floors[population];
            let bids = &mut play.bids[population];
            let felt_chance_of = |bid: f64| self.felt(outlook.chance_of(population, bid));
            let chances = outlook.chances(population);
            if is_last || (self.floors.len() == 1 && state.has_formula()) {
                let weakest_bid = best_bid(values[values.len() - 1], floor, felt_chance_of);
                let targets = self.bids_by_identity(values, &chances, weakest_bid);
                move_toward(bids, &targets, if is_last { 1.0 } else { IDENTITY_STEP });
            } else {
                let felt: Vec<f64> = chances.iter().map(|&chance| self.felt(chance)).collect();
                let targets = best_bids(values, floor, bids, &felt, felt_chance_of);
                move_toward(bids, &targets, RESPONSE_PACE / (round as f64 + RESPONSE_DELAY));
            }
            revenue += state.total(population, bids.iter().zip(&chances).map(|(bid, chance)| bid * chance));
            play.chances[population] = chances;
        }
        revenue
    }

    /// Returns what one state's bidders would gain by their best bids, per auction of the whole market.
    fn regret(&self, state: &State, play: &Play, outlook: &Outlook) -> f64 {
        let of_population = |(population, values): (usize, &Vec<f64>)| {
            let bids = &play.bids[population];
            let felt_chance_of = |bid: f64| self.felt(outlook.chance_of(population, bid));
            let felt: Vec<f64> = outlook.chances(population).into_iter().map(|one| self.felt(one)).collect();
            let best = best_bids(values, self.floors[population], bids, &felt, felt_chance_of);
            let gains = (0..values.len()).map(|place| {
                let at_best = (values[place] - best[place]) * felt_chance_of(best[place]);
                (at_best - (values[place] - bids[place]) * felt[place]).max(0.0)
            });
            state.total(population, gains)
        };
        state.values.iter().enumerate().map(of_population).sum()
    }

    fn check(&self, scoring: Scoring) -> Result<()> {
        let populations = self.floors.len();
        let fits_rule = match scoring {
            Scoring::Preferences(_) => {
                populations == 1 && self.classes.iter().flatten().all(State::has_formula)
            }
            Scoring::Surrogates(rows) => {
                rows.len() == populations
                    && rows.iter().all(|row| !row.is_empty() && row.len() == rows[0].len())
            }
        };
        ensure!(fits_rule, "the rule does not fit the populations");
        self.check_populations(populations)
    }

    fn check_populations(&self, populations: usize) -> Result<()> {
        ensure!(
            populations > 0 && [self.floors.len(), self.fixed_bids.len()] == [populations; 2],
            "the rule does not fit the populations"
        );
        for state in self.classes.iter().flatten() {
            let rows = [state.market.attendance().len(), state.values.len(), state.masses.len()];
            ensure!(rows == [populations; 3], "a state does not fit the populations");
        }
        Ok(())
    }

    /// Returns the bids if types won in order of their places, or where sizes matter, by their values.
    ///
    /// For one population and a formula, those are a plain auction's equilibrium.
    fn opening(&self, state: &State, watch: &Watch) -> Result<Play> {
        let types = state.values[0].len();
        let scores = if state.has_formula() {
            vec![(1..=types).rev().map(|place| place as f64).collect(); state.values.len()]
        } else {
            state.values.clone()
        };
        let mut chances = Table::new();
        Chances::new(state.market).compute(&scores, &state.masses, self.sampling, &mut chances, watch)?;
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
    /// Whether chances of winning have a formula, in which only the order of the scores matters.
    fn has_formula(&self) -> bool {
        self.market.contests().is_some()
    }

    /// Returns the sum over a population's bidders of an amount for each type, per auction of the whole market.
    fn total(&self, population: usize, amounts: impl Iterator<Item = f64>) -> f64 {
        let per_bidder: f64 = amounts.zip(&self.masses[population]).map(|(amount, mass)| amount * mass).sum();
        self.chance * self.market.attendance()[population] * per_bidder
    }
}

fn move_toward(bids: &mut [f64], targets: &[f64], step: f64) {
    bids.iter_mut().zip(targets).for_each(|(bid, target)| *bid += step * (target - *bid));
}
