//! Solves profiles of scores, and adds up what each agent would get at each of her own.
//!
//! One profile gives an agent's critical score, and so her share at each of her possible scores at once.

use srm_runtime::parallel::Tiling;
use srm_runtime::{Error, Result, Watch};
use srm_surplus::critical::{Probe, Query, Step};
use srm_surplus::{Environment, Lots, Monotone, Share, Solver, Tile};

use super::market::{Market, infeasible_lineup};
use super::monotone;

/// A profile whose outcome depends on the lots: the agent, the scores, their auction and their chance.
pub(super) type Tied = (usize, Vec<f64>, usize, f64);

/// Collects profiles into tiles, solves them, and adds up the steps.
pub(super) struct Tally<'a, S: Share> {
    market: Market<'a>,
    watch: &'a Watch,
    solver: Box<dyn Solver<S> + 'a>,
    monotone: Monotone,
    tile_rows: usize,
    scores: Vec<f64>,
    lots: Vec<Lots>,
    chances: Vec<f64>,
    queries: Vec<Query<'a>>,
    shares: Vec<S>,
    steps: Vec<Step>,
    probe: Probe<S>,
    /// For each population and possible score, the mass of the steps that reach exactly that far down.
    sums: Vec<f64>,
    /// While this is set, profiles that depend on the lots are put here instead of being counted.
    pub set_aside: Option<Vec<Tied>>,
}

impl<'a, S: Share> Tally<'a, S> {
    pub fn new(environment: &'a dyn Environment<S>, market: Market<'a>, watch: &'a Watch) -> Self {
        Self {
            market,
            watch,
            solver: environment.solver(),
            monotone: environment.monotone(),
            tile_rows: Tiling::new(0, environment.agents(), environment.threading()).tile,
            scores: Vec::new(),
            lots: Vec::new(),
            chances: Vec::new(),
            queries: Vec::new(),
            shares: Vec::new(),
            steps: Vec::new(),
            probe: Probe::default(),
            sums: vec![0.0; market.scores.len()],
            set_aside: None,
        }
    }

    /// See [`Solver::agents_per_solve`].
    pub fn agents_per_solve(&self) -> Option<usize> {
        self.solver.agents_per_solve()
    }

    /// Counts a profile for some of its `agents`.
    pub fn add(
        &mut self,
        agents: impl IntoIterator<Item = usize>,
        scores: impl IntoIterator<Item = f64>,
        lots: Lots,
        chance: f64,
    ) -> Result<()> {
        let (row, market) = (self.lots.len(), self.market);
        let query =
            |agent: usize| Query { row, agent, possible_scores: market.scores_of(market.of_agent[agent]) };
        self.queries.extend(agents.into_iter().map(query));
        self.scores.extend(scores);
        self.lots.push(lots);
        self.chances.push(chance);
        if self.lots.len() == self.tile_rows { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.watch.check()?;
        if self.lots.is_empty() {
            return Ok(());
        }
        let tile = Tile { scores: &self.scores, agents: self.market.of_agent.len(), lots: &self.lots };
        self.steps.clear();
        let solver = &mut *self.solver;
        let mut find_steps = || {
            if self.monotone == Monotone::No {
                return monotone::every_step(solver, tile, &self.queries, &mut self.steps, self.watch);
            }
            self.shares.resize(tile.scores.len(), S::default());
            solver.maximize(tile, &mut self.shares, self.watch)?;
            solver.steps(
                (tile, &self.shares),
                &self.queries,
                &mut self.probe,
                &mut self.steps,
                self.watch,
            )?;
            if self.monotone == Monotone::Claimed {
                monotone::audit(solver, tile, &self.queries, &self.steps, self.watch)?;
            }
            Ok(())
        };
        find_steps().map_err(|error| match error {
            Error::Infeasible { row } => {
                infeasible_lineup(self.market, tile.row(row).iter().map(|score| !score.is_nan()))
            }
            Error::WorkLimit { limit, .. } => Error::WorkLimit { row: None, limit },
            other => other,
        })?;
        for steps in self.steps.chunk_by(|a, b| a.query == b.query) {
            let Query { row, agent, .. } = self.queries[steps[0].query];
            match &mut self.set_aside {
                Some(tied) if steps.iter().any(|step| step.tied) => {
                    tied.push((agent, tile.row(row).to_vec(), self.lots[row].auction(), self.chances[row]))
                }
                _ => {
                    let sums = &mut self.sums[self.market.of_agent[agent] * self.market.width..];
                    for step in steps.iter().filter(|step| step.reach > 0) {
                        sums[step.reach - 1] += self.chances[row] * step.share;
                    }
                }
            }
        }
        self.scores.clear();
        self.lots.clear();
        self.chances.clear();
        self.queries.clear();
        Ok(())
    }

    /// The totals so far, after which the tally starts afresh.
    pub fn take(&mut self) -> Result<Vec<f64>> {
        self.flush()?;
        let mut totals = std::mem::replace(&mut self.sums, vec![0.0; self.market.scores.len()]);
        for row in totals.chunks_mut(self.market.width) {
            (1..row.len()).rev().for_each(|index| row[index - 1] += row[index]);
        }
        Ok(totals)
    }
}
