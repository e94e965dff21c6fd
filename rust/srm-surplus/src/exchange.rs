//! How the best set changes if one agent is forced to the other side: a winner out, or a loser in.
//!
//! The scores of those who change sides with her give her critical score, and their lots settle a tie with it.

use crate::critical::{Query, Step};
use crate::lots::Lots;

/// How a solver chooses among equally good sets.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Ties {
    /// Greedily, by [`Lots::of`]. An agent then changes sides with at most one rival.
    ByLot,
    /// By the least total of [`Lots::penalty`].
    ByPenalty,
}

/// One auction, and a best set of it.
#[derive(Clone, Copy)]
pub struct Solved<'a, S = bool> {
    /// Each agent's score.
    pub scores: &'a [f64],
    /// The auction's lots.
    pub lots: Lots,
    /// What each agent got.
    pub shares: &'a [S],
}

/// For each of some agents in turn, the rivals who change sides with her, in rising order.
#[derive(Default)]
pub struct Exchanges {
    rivals: Vec<u32>,
    /// Where each agent's rivals start and end, or `None` if no feasible set has her on the other side.
    spans: Vec<Option<(u32, u32)>>,
}

impl Exchanges {
    /// Forgets every agent.
    pub fn clear(&mut self) {
        self.rivals.clear();
        self.spans.clear();
    }

    /// Adds the next agent, who can change sides if the `rivals` do.
    #[inline]
    pub(crate) fn push(&mut self, rivals: impl IntoIterator<Item = usize>) {
        let start = self.rivals.len();
        self.rivals.extend(rivals.into_iter().map(|rival| rival as u32));
        if self.rivals.len() > start + 1 {
            self.rivals[start..].sort_unstable();
        }
        self.spans.push(Some((start as u32, self.rivals.len() as u32)));
    }

    /// Adds the next agent, who cannot change sides.
    #[inline]
    pub(crate) fn push_impossible(&mut self) {
        self.spans.push(None);
    }

    /// The rivals of the `index`-th agent that was added, or `None` if she cannot change sides.
    #[inline]
    pub fn of(&self, index: usize) -> Option<&[u32]> {
        self.spans[index].map(|(start, end)| &self.rivals[start as usize..end as usize])
    }
}

/// What an agent's score must be for her to be served.
pub struct Hurdle<'a, S> {
    auction: Solved<'a, S>,
    ties: Ties,
    agent: usize,
    rivals: &'a [u32],
}

impl<'a, S: crate::Share> Hurdle<'a, S> {
    /// The hurdle of an agent who changes sides with the `rivals`.
    #[inline]
    pub fn new(auction: Solved<'a, S>, ties: Ties, agent: usize, rivals: &'a [u32]) -> Self {
        Self { auction, ties, agent, rivals }
    }

    /// Each rival, with 1 if she is served only without the agent, and -1 if only with her.
    #[inline]
    pub fn signed_rivals(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let is_served = |agent: usize| self.auction.shares[agent].amount() > 0.0;
        let sign = move |rival| if is_served(rival) == is_served(self.agent) { -1.0 } else { 1.0 };
        self.rivals.iter().map(move |&rival| (rival as usize, sign(rival as usize)))
    }

    /// How far a score is above the critical one. Only its sign is exact.
    #[inline]
    fn excess(&self, score: f64) -> f64 {
        let scores = self.auction.scores;
        match *self.rivals {
            [] => score,
            [rival] if self.ties == Ties::ByLot => score - scores[rival as usize],
            _ => {
                let terms = || self.signed_rivals().map(|(rival, sign)| -sign * scores[rival]).chain([score]);
                let (total, size) = terms().fold((0.0, 0.0), |(sum, size), x| (sum + x, size + x.abs()));
                let is_clear = total.abs() > size * f64::EPSILON * (self.rivals.len() + 1) as f64;
                if is_clear { total } else { crate::exact::sign_of_sum(terms()) }
            }
        }
    }

    /// Whether she is served with exactly the critical score.
    fn wins_tie(&self) -> bool {
        let Solved { scores, lots, .. } = self.auction;
        let penalty = |agent| f64::from(lots.penalty(agent, scores.len()));
        match (self.rivals, self.ties) {
            ([], _) => false,
            (&[rival, ..], Ties::ByLot) => lots.of(self.agent) < lots.of(rival as usize),
            _ => penalty(self.agent) < self.signed_rivals().map(|(rival, sign)| sign * penalty(rival)).sum(),
        }
    }

    /// Whether this is exactly the critical score.
    #[inline]
    pub fn is_level_with(&self, score: f64) -> bool {
        self.excess(score) == 0.0
    }

    /// Whether she is served with this score.
    #[inline]
    pub fn is_cleared_by(&self, score: f64) -> bool {
        let excess = self.excess(score);
        excess > 0.0 || excess == 0.0 && self.wins_tie()
    }

    /// The answer to the `query`-th query, which is about her.
    #[inline]
    pub(crate) fn step(&self, query: usize, Query { possible_scores, .. }: Query) -> Step {
        if let (&[rival], Ties::ByLot) = (self.rivals, self.ties) {
            let critical = self.auction.scores[rival as usize];
            return self.step_by(query, possible_scores, |possible| possible - critical);
        }
        self.step_by(query, possible_scores, |possible| self.excess(possible))
    }

    #[inline(always)]
    fn step_by(&self, query: usize, possible_scores: &[f64], excess: impl Fn(f64) -> f64) -> Step {
        let mut reach = possible_scores.partition_point(|&possible| excess(possible) > 0.0);
        let level = possible_scores.get(reach).filter(|&&next| excess(next) == 0.0);
        if let Some(&critical) = level.filter(|_| self.wins_tie()) {
            reach += possible_scores[reach..].iter().take_while(|&&possible| possible == critical).count();
        }
        Step { query, reach, share: 1.0, tied: level.is_some() }
    }
}
