//! The winner-pays-bid equilibrium of a market whose auctions are in different *states*.
//!
//! A state is what an auction's bidders know and the rule does not: a shock to their values, and a
//! class of turnouts. Floors are the same in every state, and samples are pooled over all of them.
//!
//! Each round finds every bid's chance of winning, and moves the bids toward those that the payment
//! identity gives for these chances. The weakest bidder, from whom the identity starts, best-responds.

mod ladder;
mod samples;

use srm_runtime::{Result, Watch, ensure};

use crate::chances::Chances;
use crate::rehearsal::Scoring;
use crate::{Market, Sampling, Table};
use ladder::{Ladder, RankChances};
use samples::Samples;

/// How far each round moves the bids.
const STEP: f64 = 0.6;
/// The rounds of a plain auction from which a mechanism's bids start.
const OPENING_ROUNDS: usize = 3;
/// The weakest bidder tries this many markdowns, each this share of the last, and then refines the best.
const MARKDOWNS: usize = 24;
const MARKDOWN_RATIO: f64 = 0.6;
const REFINEMENTS: usize = 6;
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
        let opening = |states: &Vec<State>| states.iter().map(|state| self.opening(state)).collect();
        let mut plays: Vec<Vec<Play>> = self.classes.iter().map(opening).collect();
        let mut rank_chances = None;
        if let Scoring::Surrogates(surrogates) = scoring {
            let level = vec![1.0; self.floors.len()];
            plays = self.solve(Scoring::Preferences(&level), OPENING_ROUNDS, watch)?.plays;
            rank_chances = Some(RankChances::new(surrogates[0].len()));
        }

        let mut revenues = Vec::new();
        for round in 0..rounds {
            let samples = rank_chances.as_ref().map(|_| Samples::pool(self, &plays));
            let is_opening = round == 0 && samples.is_none();
            let step = if is_opening || round + 1 == rounds { 1.0 } else { STEP };
            let mut revenue = 0.0;
            for (state, play) in self.classes.iter().flatten().zip(plays.iter_mut().flatten()) {
                watch.check()?;
                let ladder = match (scoring, &rank_chances, &samples) {
                    (Scoring::Surrogates(surrogates), Some(ranks), Some(samples)) => {
                        Ladder::Ranks { surrogates, ranks, samples }
                    }
                    (Scoring::Preferences(preferences), ..) => Ladder::of_bids(&play.bids, preferences),
                    _ => unreachable!("surrogates come with ranks and samples"),
                };
                revenue += state.chance * self.play_round(state, &ladder, step, play, watch)?;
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

    /// Returns bids just under the values, in which types of one value do not tie.
    fn opening(&self, state: &State) -> Play {
        let bids = state.values.iter().zip(self.floors).map(|(values, &floor)| {
            let nudge = 1e-4 * (values[0] - values[values.len() - 1]) / values.len() as f64;
            values.iter().enumerate().map(|(place, value)| floor.max(value - nudge * place as f64)).collect()
        });
        Play { bids: bids.collect(), chances: state.masses.clone() }
    }

    /// A risk-averse bidder bids as a neutral one would whose chance were this.
    fn felt(&self, chance: f64) -> f64 {
        if self.utility_exponent == 1.0 { chance } else { libm::pow(chance, 1.0 / self.utility_exponent) }
    }

    /// Moves one state's bids by `step`, and returns what the payment identity says that they pay.
    fn play_round(
        &self,
        state: &State,
        ladder: &Ladder,
        step: f64,
        play: &mut Play,
        watch: &Watch,
    ) -> Result<f64> {
        let at_levels = chances_at_levels(state, ladder, &play.bids, watch)?;
        let mut revenue = 0.0;
        for (population, values) in state.values.iter().enumerate() {
            let chance_of = |bid: f64| ladder.place(population, bid).mean_of(&at_levels[population]);
            let chances: Vec<f64> = play.bids[population].iter().map(|&bid| chance_of(bid)).collect();
            let weakest = values.len() - 1;
            let mut bid = best_bid(values[weakest], self.floors[population], |bid| self.felt(chance_of(bid)));
            for place in (0..=weakest).rev() {
                if place < weakest && chances[place] > chances[place + 1] {
                    let value = (values[place] + values[place + 1]) / 2.0;
                    bid += (value - bid) * (1.0 - self.felt(chances[place + 1] / chances[place]));
                }
                let payment = bid * chances[place];
                revenue += state.market.attendance()[population] * state.masses[population][place] * payment;
                play.bids[population][place] += step * (bid - play.bids[population][place]);
            }
            play.chances[population] = chances;
        }
        Ok(revenue)
    }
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

/// Returns the bid from the floor up to the value that gains most. If none gains, that is the value.
fn best_bid(value: f64, floor: f64, chance_of: impl Fn(f64) -> f64) -> f64 {
    let room = value - floor;
    if room <= 0.0 {
        return floor;
    }
    let gain = |markdown: f64| markdown * chance_of(value - markdown);
    let mut best = (0.0, 0.0);
    let mut markdown = room;
    // A far floor leaves more room than the usual tries cover, so they go on until one wins.
    let mut tries_left = MARKDOWNS;
    while tries_left > 0 && markdown > 1e-13 * room {
        let gained = gain(markdown);
        if gained > best.1 {
            best = (markdown, gained);
        }
        tries_left -= usize::from(best.1 > 0.0);
        markdown *= MARKDOWN_RATIO;
    }
    let mut ratio = MARKDOWN_RATIO;
    for _ in 0..REFINEMENTS {
        ratio = ratio.sqrt();
        for markdown in [best.0 * ratio, room.min(best.0 / ratio)] {
            let gained = gain(markdown);
            if gained > best.1 {
                best = (markdown, gained);
            }
        }
    }
    floor.max(value - best.0)
}
