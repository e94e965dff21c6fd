//! Surplus maximisation: serve the feasible set with the highest total score.
//!
//! A set system implements [`Environment`], usually through one of two adaptors: [`Matroid`] if
//! greedy is optimal, or [`Search`] if totals must be compared. Critical scores, which payments and weights
//! need, come from its solver's [`Exchanges`] if it has those, and else from solving again in [`critical`].
//!
//! An environment may hold several auctions, each with its own feasible sets. A row's [`Lots`] say which.
//!
//! Every solver follows the same rules.
//!
//! - A NaN score is an absent agent, who is never served.
//! - One agent's score may be infinite, to force her in or out where that is feasible.
//! - Among optimal sets, those with the fewest scores of zero or less come first. [`Lots`] decide the rest.

pub mod constraints;
pub mod critical;
mod environment;
mod exact;
mod exchange;
mod lots;
mod matroid;
mod queue;
mod quota;
mod select;
mod sparse;
mod systems;
mod tile;
mod top;

pub use environment::{Contest, Environment, Monotone, Parts, Remade, Slots, Solver};
pub use exact::{Budget, Exact, Integer, Search, Weight, Weighted};
pub use exchange::{Exchanges, Hurdle, Solved, Ties};
pub use lots::Lots;
pub use matroid::{Greedy, Matroid};
pub use sparse::ItemSets;
pub use systems::*;
pub use tile::{Share, Tile};

use srm_runtime::parallel::{self, Tiling};
use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Error, Result, Room, Watch, vectorised};

/// Allocates a batch of auctions. `items` is empty, or gets each agent's if the environment assigns them.
///
/// ```
/// use srm_runtime::Room::Filled;
///
/// let mut served = [false; 4];
/// let two_units = srm_surplus::KUnits::new(4, 2, false)?;
/// let results = (Filled(&mut served), Filled(&mut []));
/// srm_surplus::maximize(&two_units, &[3.0, -1.0, 5.0, 4.0], 7, results, &Default::default())?;
/// assert_eq!(served, [false, false, true, true]);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn maximize<S: Share>(
    environment: &dyn Environment<S>,
    scores: &[f64],
    seed: u64,
    (mut shares, mut items): (Room<S>, Room<i32>),
    watch: &Watch,
) -> Result<()> {
    let agents = environment.agents();
    environment.require_rows(scores.len() / agents)?;
    let tiling = Tiling::new(scores.len() / agents, agents, environment.threading());
    let draws = Draws::new(seed, Purpose::Lots);
    let with_rooms =
        |scores| (scores, shares.take_first(<[f64]>::len(scores)), items.take_first(scores.len()));
    let jobs = scores.chunks(tiling.job * agents).map(with_rooms).enumerate();
    let init = || (environment.solver(), Vec::new());
    parallel::for_each(
        watch,
        environment.threading(),
        jobs,
        init,
        |(solver, lots), (job, (scores, shares, mut items))| {
            let tiles =
                scores.chunks(tiling.tile * agents).zip(shares.chunks(tiling.tile * agents).map(Room::items));
            for (index, (scores, shares)) in tiles.enumerate() {
                let first_row = job * tiling.job + index * tiling.tile;
                if index % 8 == 7 {
                    watch.check()?;
                }
                if any_infinite(scores) {
                    let cell = scores.iter().position(|score| score.is_infinite()).expect("there is one");
                    return Err(Error::InfiniteScore {
                        row: first_row + cell / agents,
                        agent: cell % agents,
                    });
                }
                let rows = first_row..first_row + scores.len() / agents;
                Lots::fill(lots, draws.skip((first_row * agents) as u64), rows, agents);
                let tile = Tile { scores, agents, lots };
                solver.maximize(tile, shares, watch).map_err(|error| error.map_row(|row| first_row + row))?;
                items
                    .take_first(scores.len())
                    .items()
                    .iter_mut()
                    .zip(solver.items())
                    .for_each(|(to, &item)| *to = item);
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
