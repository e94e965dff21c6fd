//! Surplus maximisation: serve the feasible set with the highest total score.
//!
//! A set system implements [`Environment`], usually through one of two adaptors: [`Matroid`] if
//! greedy is optimal, or [`Search`] if totals must be compared. It writes one solver. Critical
//! scores, which payments and weights need, are derived from that in [`critical`].
//!
//! Every solver follows the same rules.
//!
//! - A NaN score is an absent agent, who is never served.
//! - One agent's score may be infinite, to force her in or out where that is feasible.
//! - Among optimal sets, those with the fewest scores of zero or less come first. [`Lots`] decide the rest.

pub mod critical;
mod exact;
mod lots;
mod matroid;
mod systems;
mod top;

pub use exact::{Budget, Exact, Search, Weight, Weighted};
pub use lots::Lots;
pub use matroid::{Greedy, Matroid};
pub use systems::*;

use critical::{Probe, Query, Step};
use srm_runtime::parallel::{self, Threading, Tiling};
use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Error, Result, Watch, vectorised};

/// What an agent gets: `bool` in a set system, or a fraction.
pub trait Share: Copy + Default + Send + Sync + 'static {
    /// A whole unit.
    const WHOLE: Self;

    /// The share as a number.
    fn amount(self) -> f64;
}

impl Share for bool {
    const WHOLE: Self = true;

    #[inline(always)]
    fn amount(self) -> f64 {
        if self { 1.0 } else { 0.0 }
    }
}

impl Share for f64 {
    const WHOLE: Self = 1.0;

    #[inline(always)]
    fn amount(self) -> f64 {
        self
    }
}

/// Some auctions' scores.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    /// One row of `agents` after another.
    pub scores: &'a [f64],
    /// Agents in a row.
    pub agents: usize,
    /// Each row's tie-break.
    pub lots: &'a [Lots],
}

impl<'a> Tile<'a> {
    /// One auction's scores.
    #[inline]
    pub fn row(&self, row: usize) -> &'a [f64] {
        &self.scores[row * self.agents..][..self.agents]
    }
}

/// Agents who compete for slots by the order of their scores alone.
pub struct Contest {
    /// Who takes part.
    pub members: Vec<usize>,
    /// The share of the first, the second, and so on.
    pub slots: Vec<f64>,
    /// Whether every slot is filled, even by a score of zero or less.
    pub forced: bool,
}

/// The allocations that are feasible.
pub trait Environment<S: Share = bool>: Send + Sync {
    /// The number of agents.
    fn agents(&self) -> usize;

    /// A solver with one thread's working memory.
    fn solver(&self) -> Box<dyn Solver<S> + '_>;

    /// The environment as separate contests, if it is one. Its weights then have a closed form.
    fn contests(&self) -> Option<Vec<Contest>> {
        None
    }

    /// Where solvers may run.
    fn threading(&self) -> Threading {
        Threading::Any
    }
}

/// Finds optimal allocations, reusing its memory from one auction to the next.
pub trait Solver<S: Share = bool> {
    /// Allocates every row of the tile. An error names its row within the tile.
    fn maximize(&mut self, tile: Tile, shares: &mut [S], watch: &Watch) -> Result<()>;

    /// How far from optimal a total may be, relative to the sum of the scores' sizes.
    /// `None` marks an algorithm that promises only to be monotone.
    fn tolerance(&self) -> Option<f64> {
        Some(0.0)
    }

    /// Appends, for each query, the steps by which the agent's share rises with her score.
    /// `shares` is what the last call to `maximize`, which must have been on this tile, gave.
    fn steps(
        &mut self,
        (tile, shares): (Tile, &[S]),
        queries: &[Query],
        probe: &mut Probe<S>,
        steps: &mut Vec<Step>,
        watch: &Watch,
    ) -> Result<()> {
        probe.steps(self, (tile, shares), queries, steps, watch)
    }
}

/// Clears the tile's shares and has `solve` fill in each row. Its errors are given the row's number.
pub(crate) fn row_by_row<S: Share>(
    tile: Tile,
    shares: &mut [S],
    mut solve: impl FnMut(&[f64], Lots, &mut [S]) -> Result<()>,
) -> Result<()> {
    shares.fill(S::default());
    let mut rows = shares.chunks_exact_mut(tile.agents).enumerate();
    rows.try_for_each(|(row, shares)| {
        solve(tile.row(row), tile.lots[row], shares).map_err(|e| e.map_row(|_| row))
    })
}

/// Allocates a batch of auctions.
///
/// ```
/// let mut served = [false; 4];
/// let two_units = srm_surplus::KUnits::new(4, 2, false)?;
/// srm_surplus::maximize(&two_units, &[3.0, -1.0, 5.0, 4.0], 7, &mut served, &Default::default())?;
/// assert_eq!(served, [false, false, true, true]);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn maximize<S: Share>(
    environment: &dyn Environment<S>,
    scores: &[f64],
    seed: u64,
    shares: &mut [S],
    watch: &Watch,
) -> Result<()> {
    let agents = environment.agents();
    let tiling = Tiling::new(scores.len() / agents, agents, environment.threading());
    let draws = Draws::new(seed, Purpose::Lots);
    let jobs = scores.chunks(tiling.job * agents).zip(shares.chunks_mut(tiling.job * agents)).enumerate();
    let init = || (environment.solver(), Vec::new());
    parallel::for_each(
        watch,
        environment.threading(),
        jobs,
        init,
        |(solver, lots), (job, (scores, shares))| {
            let tiles = scores.chunks(tiling.tile * agents).zip(shares.chunks_mut(tiling.tile * agents));
            for (index, (scores, shares)) in tiles.enumerate() {
                let first_row = job * tiling.job + index * tiling.tile;
                if index % 8 == 7 {
                    watch.check()?;
                }
                if any_infinite(scores) {
                    let cell = scores.iter().position(|score| score.is_infinite()).expect("there is one");
                    let (row, agent) = (first_row + cell / agents, cell % agents);
                    return Err(Error::Invalid(format!(
                        "scores[{row}, {agent}] is infinite; use a finite score, or NaN for an absent agent"
                    )));
                }
                Lots::fill(lots, draws.skip((first_row * agents) as u64), scores.len() / agents, agents);
                let tile = Tile { scores, agents, lots };
                solver.maximize(tile, shares, watch).map_err(|error| error.map_row(|row| first_row + row))?;
            }
            Ok(())
        },
    )
}

vectorised! {
    fn any_infinite(scores: &[f64]) -> bool {
        scores.iter().fold(false, |any, score| any | (score.abs() == f64::INFINITY))
    }
}
