//! Each bid's chance of winning, against rivals whose bids are masses on a grid.

mod contests;
mod listed;
mod simulation;
mod ties;

use std::sync::Arc;

use srm_runtime::{Result, Watch, ensure};
use srm_surplus::{Environment, Share};

use crate::Table;
pub(crate) use contests::{Contests, Workspace};
use listed::Listed;
pub use simulation::Sampling;
use simulation::Simulator;
use ties::TieRule;

/// An environment, and who comes to bid in it. Make one and reuse it: it sorts the line-ups once.
pub struct Market {
    /// The expected number of bidders from each population.
    attendance: Vec<f64>,
    /// About how many agents' chances one simulated auction informs, for the cost of one solve.
    agents_per_solve: usize,
    method: Method,
}

enum Method {
    Formula(Contests),
    Simulation(Simulator),
    Listed(Listed),
}

/// Each agent's population, and the sets of agents who attend together.
pub(crate) struct Lineups {
    of_agent: Vec<usize>,
    /// For each line-up, a flag for each agent.
    present: Vec<bool>,
    chances: Vec<f64>,
}

impl Lineups {
    fn iter(&self) -> impl Iterator<Item = (&[bool], f64)> {
        self.present.chunks(self.of_agent.len()).zip(self.chances.iter().copied())
    }
}

impl Market {
    /// Agent `i` is of population `of_agent[i]`. `present` has a flag for each agent in each
    /// line-up, and `chances` says how often each line-up comes.
    pub fn new<S: Share>(
        environment: Arc<dyn Environment<S>>,
        of_agent: Vec<usize>,
        present: Vec<bool>,
        chances: Vec<f64>,
    ) -> Result<Self> {
        let agents = environment.agents();
        ensure!(
            of_agent.len() == agents && present.len() == agents * chances.len(),
            "the market's arrays do not fit the environment"
        );
        let lineups = Lineups { of_agent, present, chances };
        let mut attendance = vec![0.0; lineups.of_agent.iter().max().map_or(0, |last| last + 1)];
        for (present, chance) in lineups.iter() {
            for agent in (0..agents).filter(|&agent| present[agent]) {
                attendance[lineups.of_agent[agent]] += chance;
            }
        }
        let agents_per_solve = environment.solver().agents_per_solve().unwrap_or(1).min(agents);
        let method = match environment.contests() {
            Some(contests) => Method::Formula(Contests::new(contests, &lineups, &attendance)),
            None => Method::Simulation(Simulator::new(environment, lineups)),
        };
        Ok(Self { attendance, agents_per_solve, method })
    }

    /// The same market, simulated far faster from a row of flags for each of its largest feasible sets.
    ///
    /// Every subset of those must be feasible, and the environment must serve the best set.
    pub fn with_largest_sets(self, sets: &[bool]) -> Result<Self> {
        let Method::Simulation(simulator) = self.method else { return Ok(self) };
        Ok(Self {
            method: Method::Listed(Listed::new(sets, simulator.lineups)?),
            agents_per_solve: 1,
            ..self
        })
    }

    /// The expected number of bidders from each population in one auction.
    pub fn attendance(&self) -> &[f64] {
        &self.attendance
    }

    /// About how many agents' chances one simulated auction informs, for the cost of one solve.
    pub fn agents_per_solve(&self) -> usize {
        self.agents_per_solve
    }

    /// The closed form of the chances of winning, where there is one.
    pub(crate) fn contests(&self) -> Option<&Contests> {
        match &self.method {
            Method::Formula(contests) => Some(contests),
            Method::Simulation(_) | Method::Listed(_) => None,
        }
    }
}

/// Works out chances of winning in one market, reusing its memory from call to call.
pub(crate) struct Chances<'a> {
    market: &'a Market,
    ties: TieRule,
}

impl<'a> Chances<'a> {
    pub fn new(market: &'a Market) -> Self {
        Self { market, ties: TieRule::default() }
    }

    /// Sets `chances` to each population's expected share at each of its `scores`.
    ///
    /// Rivals have those scores with the given `masses`. What the masses lack of 1 is absent.
    pub fn compute(
        &mut self,
        scores: &Table,
        masses: &Table,
        sampling: Sampling,
        chances: &mut Table,
        watch: &Watch,
    ) -> Result<()> {
        chances.resize(scores.len(), Vec::new());
        match &self.market.method {
            Method::Formula(contests) => self.ties.chances(contests, scores, masses, chances, watch),
            Method::Simulation(simulator) => simulator.chances(scores, masses, sampling, chances, watch),
            Method::Listed(listed) => listed.chances(scores, masses, sampling, chances, watch),
        }
    }
}

/// The score of a bid. A bid of zero can win, so its score is the least that counts as positive.
pub(crate) fn score_of(bid: f64, preference: f64, typical: f64) -> f64 {
    (bid * preference).max(1e-12 * typical)
}
