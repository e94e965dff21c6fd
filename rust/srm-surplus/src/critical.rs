//! An agent's critical score: the least at which she is served, the others' scores held fixed.
//!
//! Solving once with her forced in and once with her forced out gives it, as the difference of the
//! others' totals. Only scores within rounding error of it are then put to the solver, so ties fall
//! exactly as they do in a real auction. Approximate solvers are bisected instead.

use srm_runtime::Result;

use crate::exchange::{Exchanges, Hurdle, Solved, Ties};
use crate::lots::Lots;
use crate::tile::{Share, Tile};

/// Asks at which of her possible scores an agent would be served.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    /// The auction's row in the tile.
    pub row: usize,
    /// The agent, who is present.
    pub agent: usize,
    /// Her possible scores, highest first.
    pub possible_scores: &'a [f64],
}

/// A rise in an agent's share. One query's steps come in rising order of `reach`.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The index of the query.
    pub query: usize,
    /// She gets `share` more at this many of her possible scores, from the highest down.
    pub reach: usize,
    /// The rise.
    pub share: f64,
    /// Whether other lots might have given another answer.
    pub tied: bool,
}

/// She is served at every possible score before index `low`, and at none from `high`.
#[derive(Clone, Copy)]
struct Bracket {
    low: usize,
    high: usize,
    tied: bool,
}

/// Working memory for solving altered copies of auctions.
#[derive(Default)]
pub struct Probe<S> {
    scores: Vec<f64>,
    lots: Vec<Lots>,
    shares: Vec<S>,
    /// For each altered row, its query and the score being tried.
    trials: Vec<(usize, f64)>,
    brackets: Vec<Bracket>,
    agents: Vec<usize>,
    exchanges: Exchanges,
}

impl<S: Share> Probe<S> {
    /// [`Solver::steps`](crate::Solver::steps) from a solver's `exchanges`, which is asked once for each row.
    pub(crate) fn steps_by_exchange(
        &mut self,
        mut exchanges: impl FnMut(Solved<S>, &[usize], &mut Exchanges) -> Result<()>,
        ties: Ties,
        (tile, shares): (Tile, &[S]),
        queries: &[Query],
        steps: &mut Vec<Step>,
    ) -> Result<()> {
        let mut first = 0;
        for same_row in queries.chunk_by(|one, other| one.row == other.row) {
            let row = same_row[0].row;
            let shares = &shares[row * tile.agents..][..tile.agents];
            let auction = Solved { scores: tile.row(row), lots: tile.lots[row], shares };
            self.agents.clear();
            self.agents.extend(same_row.iter().map(|query| query.agent));
            self.exchanges.clear();
            exchanges(auction, &self.agents, &mut self.exchanges).map_err(|error| error.map_row(|_| row))?;
            steps.extend(same_row.iter().enumerate().map(|(index, &query)| match self.exchanges.of(index) {
                Some(rivals) => Hurdle::new(auction, ties, query.agent, rivals).step(first + index, query),
                None => {
                    let reach =
                        if shares[query.agent].amount() > 0.0 { query.possible_scores.len() } else { 0 };
                    Step { query: first + index, reach, share: 1.0, tied: false }
                }
            }));
            first += same_row.len();
        }
        Ok(())
    }

    /// The general form of [`Solver::steps`](crate::Solver::steps), from a solver's `maximize` and `tolerance`.
    pub(crate) fn steps(
        &mut self,
        maximize: &mut impl FnMut(Tile, &mut [S]) -> Result<()>,
        tolerance: Option<f64>,
        (tile, shares): (Tile, &[S]),
        queries: &[Query],
        steps: &mut Vec<Step>,
    ) -> Result<()> {
        let n = tile.agents;
        let shares_of = |query: &Query| &shares[query.row * n..][..n];
        // Altered rows are solved a few tiles' worth at a time, which bounds their memory.
        let batch = 4 * tile.lots.len().max(1);
        for (index, queries) in queries.chunks(batch).enumerate() {
            self.brackets.clear();
            self.brackets.extend(queries.iter().map(|q| Bracket {
                low: 0,
                high: q.possible_scores.len(),
                tied: true,
            }));
            if let Some(tolerance) = tolerance {
                let opposite = |q: &Query| f64::INFINITY * (0.5 - shares_of(q)[q.agent].amount()).signum();
                self.trials.clear();
                self.trials.extend(queries.iter().map(opposite).enumerate());
                self.solve(maximize, tile, queries)?;
                for ((bracket, query), altered) in
                    self.brackets.iter_mut().zip(queries).zip(self.shares.chunks(n))
                {
                    *bracket = exchange(query, tile.row(query.row), shares_of(query), altered, tolerance);
                }
            }
            for (bracket, query) in self.brackets.iter_mut().zip(queries) {
                let served = shares_of(query)[query.agent].amount() > 0.0;
                bracket.learn(query.possible_scores, tile.row(query.row)[query.agent], served);
            }
            self.bisect(maximize, tile, queries)?;
            steps.extend(self.brackets.iter().enumerate().map(|(query, bracket)| Step {
                query: index * batch + query,
                reach: bracket.low,
                share: 1.0,
                tied: bracket.tied,
            }));
        }
        Ok(())
    }

    /// Halves every open bracket together, until all are closed.
    fn bisect(
        &mut self,
        maximize: &mut impl FnMut(Tile, &mut [S]) -> Result<()>,
        tile: Tile,
        queries: &[Query],
    ) -> Result<()> {
        loop {
            let open = self.brackets.iter().enumerate().filter(|(_, b)| b.low < b.high);
            self.trials.clear();
            self.trials.extend(
                open.map(|(query, b)| (query, queries[query].possible_scores[b.low.midpoint(b.high)])),
            );
            if self.trials.is_empty() {
                return Ok(());
            }
            self.solve(maximize, tile, queries)?;
            for (&(query, score), shares) in self.trials.iter().zip(self.shares.chunks(tile.agents)) {
                let Query { agent, possible_scores, .. } = queries[query];
                self.brackets[query].learn(possible_scores, score, shares[agent].amount() > 0.0);
            }
        }
    }

    fn solve(
        &mut self,
        maximize: &mut impl FnMut(Tile, &mut [S]) -> Result<()>,
        tile: Tile,
        queries: &[Query],
    ) -> Result<()> {
        self.scores.clear();
        self.lots.clear();
        for &(query, score) in &self.trials {
            let Query { row, agent, .. } = queries[query];
            self.scores.extend(tile.row(row));
            self.scores[self.lots.len() * tile.agents + agent] = score;
            self.lots.push(tile.lots[row]);
        }
        self.shares.resize(self.scores.len(), S::default());
        let altered = Tile { scores: &self.scores, agents: tile.agents, lots: &self.lots };
        maximize(altered, &mut self.shares).map_err(|e| e.map_row(|row| queries[self.trials[row].0].row))
    }
}

impl Bracket {
    /// Narrows the bracket by the outcome at one score.
    fn learn(&mut self, possible_scores: &[f64], score: f64, served: bool) {
        if served {
            self.low = self.low.max(possible_scores.partition_point(|&possible| possible >= score));
        } else {
            self.high = self.high.min(possible_scores.partition_point(|&possible| possible > score));
        }
    }
}

/// Brackets the critical score, given the best sets with and without the agent, in either order.
fn exchange<S: Share>(query: &Query, scores: &[f64], one: &[S], other: &[S], tolerance: f64) -> Bracket {
    let Query { agent, possible_scores, .. } = *query;
    let (with, without) = if one[agent].amount() > 0.0 { (one, other) } else { (other, one) };
    if with[agent].amount() == without[agent].amount() {
        let reach = if with[agent].amount() > 0.0 { possible_scores.len() } else { 0 };
        return Bracket { low: reach, high: reach, tied: false };
    }
    let mut critical = 0.0;
    let mut error = 0.0;
    for (rival, score) in
        scores.iter().enumerate().filter(|&(rival, score)| rival != agent && !score.is_nan())
    {
        let change = score * (without[rival].amount() - with[rival].amount());
        critical += change;
        error += tolerance * score.abs() + change.abs() * f64::EPSILON * scores.len() as f64;
    }
    if !critical.is_finite() {
        return Bracket { low: 0, high: possible_scores.len(), tied: true };
    }
    let low = possible_scores.partition_point(|&possible| possible > critical + error);
    let high = possible_scores.partition_point(|&possible| possible >= critical - error);
    Bracket { low, high, tied: low < high }
}
