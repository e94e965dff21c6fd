//! The random rivals that weights are taken against.

use srm_runtime::{Error, Result, ensure};

/// Who might bid, and with what scores.
#[derive(Clone, Copy)]
pub struct Market<'a> {
    /// For each population, a row of `width` possible scores, highest first.
    pub scores: &'a [f64],
    /// The chance of each of those scores, for a bidder who is eligible.
    pub chances: &'a [f64],
    /// The number of possible scores that each population has.
    pub width: usize,
    /// For each population, the chance that a rival who attends clears her floor. Otherwise she is absent.
    pub eligible_shares: &'a [f64],
    /// Each agent's population.
    pub of_agent: &'a [usize],
    /// For each line-up, a flag for each agent who attends. If the environment has several auctions, each
    /// has one line-up.
    pub lineups: &'a [bool],
    /// The chance of each line-up.
    pub lineup_chances: &'a [f64],
}

impl<'a> Market<'a> {
    pub(super) fn check(&self, agents: usize, auctions: usize) -> Result<()> {
        let fits = self.width > 0
            && [1, self.lineup_chances.len()].contains(&auctions)
            && self.scores.len().is_multiple_of(self.width)
            && self.chances.len() == self.scores.len()
            && self.eligible_shares.len() == self.populations()
            && self.eligible_shares.iter().all(|share| (0.0..=1.0).contains(share))
            && self.of_agent.len() == agents
            && self.of_agent.iter().all(|&population| population < self.populations())
            && self.lineups.len() == agents * self.lineup_chances.len();
        ensure!(fits, "the market's arrays do not fit the environment");
        let falls =
            |row: &[f64]| row.is_sorted_by(|a, b| a >= b) && row.iter().all(|score| score.is_finite());
        ensure!(self.scores.chunks(self.width).all(falls), "scores must be finite and must not rise");
        Ok(())
    }

    pub(super) fn populations(&self) -> usize {
        self.scores.len() / self.width
    }

    /// A population's possible scores, highest first.
    pub(super) fn scores_of(&self, population: usize) -> &'a [f64] {
        &self.scores[population * self.width..][..self.width]
    }

    /// The chance of each of a population's possible scores.
    pub(super) fn chances_of(&self, population: usize) -> &'a [f64] {
        &self.chances[population * self.width..][..self.width]
    }

    /// Whether a population's bidders always clear their floor.
    pub(super) fn is_always_eligible(&self, population: usize) -> bool {
        self.eligible_shares[population] == 1.0
    }

    /// Who attends the line-up with this number.
    pub(super) fn lineup(&self, number: usize) -> &'a [bool] {
        &self.lineups[number * self.of_agent.len()..][..self.of_agent.len()]
    }

    /// Each agent's chance of attending.
    pub(super) fn attendance(&self) -> Vec<f64> {
        let mut attendance = vec![0.0; self.of_agent.len()];
        for (present, chance) in self.each_lineup() {
            attendance
                .iter_mut()
                .zip(present)
                .for_each(|(total, &attends)| *total += chance * f64::from(attends));
        }
        attendance
    }

    /// The line-ups that can occur, with their chances.
    pub(super) fn each_lineup(&self) -> impl Iterator<Item = (&'a [bool], f64)> + use<'a> {
        let all = self.lineups.chunks(self.of_agent.len()).zip(self.lineup_chances.iter().copied());
        all.filter(|&(_, chance)| chance > 0.0)
    }
}

pub(super) fn infeasible_lineup(market: Market, present: impl Iterator<Item = bool>) -> Error {
    let agents: Vec<_> =
        present.enumerate().filter_map(|(agent, present)| present.then_some(agent)).collect();
    let has_floors = market.eligible_shares.iter().any(|&share| share < 1.0);
    let remedy =
        if has_floors { " and clear their floors; this environment needs lower floors, or none" } else { "" };
    Error::Invalid(format!("no set is feasible in the line-up where only agents {agents:?} attend{remedy}"))
}
