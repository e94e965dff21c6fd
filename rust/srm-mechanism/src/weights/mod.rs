//! Characteristic weights: an agent's expected share at each of her scores, against random rivals.
//!
//! With surrogates as the scores, these are the paper's weights. With bids they are a plain
//! auction's win probabilities, and with finely cut values, the optimal mechanism's allocation.

mod contest;
mod profiles;

use srm_runtime::{Error, Result, Watch, ensure};
use srm_surplus::{Environment, Share};

/// Who might bid, and with what scores.
#[derive(Clone, Copy)]
pub struct Market<'a> {
    /// For each population, a ladder of `rungs` scores, highest first.
    pub scores: &'a [f64],
    /// The chance of each of those scores.
    pub chances: &'a [f64],
    /// Scores in a ladder.
    pub rungs: usize,
    /// Each agent's population.
    pub of_agent: &'a [usize],
    /// For each line-up, a flag for each agent who attends.
    pub lineups: &'a [bool],
    /// The chance of each line-up.
    pub lineup_chances: &'a [f64],
}

/// How much work to do where there is no closed form.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Enumerate, if that takes no more than this many auctions.
    pub enumerate_up_to: usize,
    /// Otherwise simulate this many auctions for each agent, in each of `batches` batches.
    pub draws: usize,
    /// Independent batches, whose spread gives a standard error.
    pub batches: usize,
    /// The seed of the simulation.
    pub seed: u64,
    /// Whether to pass over the closed form, so that it can be checked.
    pub skip_formula: bool,
}

/// Each population's weights, averaged over its agents and the line-ups that they attend: one table
/// shaped like [`Market::scores`] if they are exact, and else one for each batch.
pub fn weights<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    effort: Effort,
    watch: &Watch,
) -> Result<Vec<Vec<f64>>> {
    market.check(environment.agents())?;
    let mut tables = match environment.contests().filter(|_| !effort.skip_formula) {
        Some(contests) => vec![contest::totals(&contests, market, watch)?],
        None => match profiles::enumerate(environment, market, effort.enumerate_up_to, watch)? {
            Some(exact) => vec![exact],
            None => profiles::simulate(environment, market, effort, watch)?,
        },
    };
    let mut attendance = vec![0.0; market.populations()];
    for (present, chance) in market.each_lineup() {
        (0..present.len())
            .filter(|&agent| present[agent])
            .for_each(|agent| attendance[market.of_agent[agent]] += chance);
    }
    for (ladder, attendance) in
        tables.iter_mut().flat_map(|table| table.chunks_mut(market.rungs).zip(&attendance))
    {
        let mut most: f64 = 1.0; // rounding must not make weights rise, or pass 1
        for weight in ladder {
            most = most.min(if *attendance > 0.0 { *weight / attendance } else { 0.0 });
            *weight = most;
        }
    }
    Ok(tables)
}

impl<'a> Market<'a> {
    fn check(&self, agents: usize) -> Result<()> {
        let fits = self.rungs > 0
            && self.scores.len().is_multiple_of(self.rungs)
            && self.chances.len() == self.scores.len()
            && self.of_agent.len() == agents
            && self.of_agent.iter().all(|&population| population < self.populations())
            && self.lineups.len() == agents * self.lineup_chances.len();
        ensure!(fits, "the market's arrays do not fit the environment");
        let falls = |ladder: &[f64]| {
            ladder.is_sorted_by(|a, b| a >= b) && ladder.iter().all(|score| score.is_finite())
        };
        ensure!(self.scores.chunks(self.rungs).all(falls), "scores must be finite and must not rise");
        Ok(())
    }

    fn populations(&self) -> usize {
        self.scores.len() / self.rungs
    }

    /// A population's scores and their chances.
    fn ladder(&self, population: usize) -> (&'a [f64], &'a [f64]) {
        let span = population * self.rungs..(population + 1) * self.rungs;
        (&self.scores[span.clone()], &self.chances[span])
    }

    /// The line-ups that can occur, with their chances.
    fn each_lineup(&self) -> impl Iterator<Item = (&'a [bool], f64)> + use<'a> {
        let all = self.lineups.chunks(self.of_agent.len()).zip(self.lineup_chances.iter().copied());
        all.filter(|&(_, chance)| chance > 0.0)
    }
}

fn infeasible_lineup(present: impl Iterator<Item = bool>) -> Error {
    let agents: Vec<_> =
        present.enumerate().filter_map(|(agent, present)| present.then_some(agent)).collect();
    Error::Invalid(format!("no set is feasible in the line-up where only agents {agents:?} attend"))
}
