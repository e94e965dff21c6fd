//! The equilibrium of an auction that serves the highest bids, after floors and preferences.

mod assess;
mod averaging;
mod game;
mod newton;
mod path;
mod profile;
mod tridiagonal;
mod truthful;

use srm_mechanism::Payment;
use srm_runtime::{Result, Watch};

use crate::chances::Contests;
use crate::{Market, Sampling, Values};
use assess::{assess, spread};
use averaging::Averaging;
use game::Game;
use path::{Path, Waypoint};

/// A plain auction's rules, and its bidders' attitude to risk.
#[derive(Clone, Copy)]
pub struct Auction<'a> {
    /// The least that each population may bid.
    pub floors: &'a [f64],
    /// What each population's bids are multiplied by, to decide who is served.
    pub preferences: &'a [f64],
    /// Who pays what.
    pub payment: Payment,
    /// A winner's utility is her gain to this power: 1 is neutral to risk.
    pub utility_exponent: f64,
}

/// One population's bids, highest first. Bidders past the last cutoff stay out.
#[derive(Clone)]
pub struct Strategy {
    /// The quantile at which bidders step down from each bid to the next.
    pub cutoffs: Vec<f64>,
    /// The bids, in money.
    pub bids: Vec<f64>,
    /// Each bid's expected share.
    pub chances: Vec<f64>,
}

/// The bids that were found, and their expected totals in one auction.
#[derive(Clone, Default)]
pub struct Equilibrium {
    /// What bidders pay.
    pub revenue: f64,
    /// The values of those served.
    pub welfare: f64,
    /// The shares served.
    pub units: f64,
    /// The sum over the bidders of what each would gain, if she alone changed to her best bid.
    pub regret: f64,
    /// Whether the regret is small enough for these bids to be called an equilibrium.
    pub converged: bool,
    /// Each population's bids.
    pub strategies: Vec<Strategy>,
    /// The regret as a share of the revenue.
    relative_regret: f64,
    waypoint: Option<Waypoint>,
}

/// How hard to try.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    /// Whether to give up about a digit of accuracy, for about ten times the speed.
    pub coarse: bool,
    /// The equilibrium of a similar auction in the same market, to start from.
    pub start: Option<&'a Equilibrium>,
    /// The effort in each round, where chances of winning have to be simulated.
    pub sampling: Sampling,
}

impl Effort<'_> {
    /// The largest relative regret of an equilibrium.
    fn tolerance(self) -> f64 {
        if self.coarse { 0.03 } else { 0.01 }
    }

    /// The simulation by which bids are judged.
    fn for_assessment(self) -> Sampling {
        self.sampling.times(if self.coarse { 32 } else { 256 })
    }

    /// The size of the last grid: less where a Newton step costs more.
    fn levels(self, market: &Market) -> usize {
        let affordable = 2_500_000 / cost_of_level(market).unwrap_or(1);
        if self.coarse { (affordable / 4).clamp(64, 96) } else { affordable.clamp(128, 1024) }
    }
}

/// The work that each level adds to a Newton step, in nanoseconds or so. It is `None` where chances
/// of winning have to be simulated. Effort is set by this, and never by a clock, so results repeat.
pub fn cost_of_level(market: &Market) -> Option<usize> {
    let populations = market.attendance().len();
    market.contests().map(|contests| 100 * populations + 3 * populations.pow(3) + contests.work() / 5)
}

/// Finds the bids at which no one gains by changing hers. Check [`Equilibrium::converged`].
///
/// ```
/// use srm_play::plain::{Auction, Effort, equilibrium};
/// use srm_play::{Market, Sampling, Values};
///
/// // Two bidders, each with value 2 or 1. The price is the lower value, on average.
/// let one_item = std::sync::Arc::new(srm_surplus::KUnits::new(2, 1, false)?);
/// let market = Market::new(one_item, vec![0, 0], vec![true, true], vec![1.0])?;
/// let values = [Values::new(vec![0.0, 0.5, 1.0], vec![2.0, 1.0])?];
/// let payment = srm_mechanism::Payment::WinnerPaysBid;
/// let auction = Auction { floors: &[0.0], preferences: &[1.0], payment, utility_exponent: 1.0 };
/// let effort = Effort { coarse: false, start: None, sampling: Sampling { draws: 0, seed: 0 } };
/// let found = equilibrium(&market, &auction, &values, effort, &Default::default())?;
/// assert!(found.converged && (found.revenue - 1.25).abs() < 1e-3);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn equilibrium(
    market: &Market,
    auction: &Auction,
    values: &[Values],
    effort: Effort,
    watch: &Watch,
) -> Result<Equilibrium> {
    let game = Game::new(market, auction, values)?;
    let no_one_bids = game.active().next().is_none();
    let mut found = if auction.payment == Payment::Truthful || no_one_bids {
        assess(&game, &truthful::profile(&game), effort.for_assessment(), watch)?
    } else if let Some(contests) = market.contests() {
        by_newton(&game, contests, effort, watch)?
    } else {
        by_averaging(&game, effort, watch)?
    };
    found.converged = found.relative_regret <= effort.tolerance();
    Ok(found)
}

/// Follows the path to an equilibrium. One grid's path can fold back, so a poor end is tried again
/// on other grids.
fn by_newton(game: &Game, contests: &Contests, effort: Effort, watch: &Watch) -> Result<Equilibrium> {
    let levels = effort.levels(game.market);
    let attempt = |levels, start: Option<&Waypoint>| {
        let (profile, waypoint) = Path::follow(game, contests, levels, start, watch)?;
        let found = assess(game, &spread(game, &profile), effort.sampling, watch)?;
        Result::Ok(Equilibrium { waypoint, ..found })
    };
    let mut best = attempt(24..=levels, effort.start.and_then(|start| start.waypoint.as_ref()))?;
    for other_levels in [40..=levels * 3 / 2, 100..=levels * 5 / 2] {
        if best.relative_regret > 0.5 * effort.tolerance() {
            let found = attempt(other_levels, None)?;
            if found.regret < best.regret {
                best = found;
            }
        }
    }
    Ok(best)
}

/// Averages best responses over ever more rounds, until the regret is small or patience runs out.
fn by_averaging(game: &Game, effort: Effort, watch: &Watch) -> Result<Equilibrium> {
    let mut averaging = Averaging::start(game, effort.sampling, watch)?;
    let stages = if effort.coarse { [(48, 180), (64, 600)] } else { [(96, 600), (128, 3000)] };
    if !effort.coarse {
        averaging.refine(48, 180, watch)?;
    }
    let mut found = Equilibrium::default();
    for (levels, rounds) in stages {
        averaging.refine(levels, rounds, watch)?;
        found = assess(game, &spread(game, averaging.profile()), effort.for_assessment(), watch)?;
        if found.relative_regret <= effort.tolerance() {
            break;
        }
    }
    Ok(found)
}
