//! From a soft game on a coarse grid to the true game on a fine one.
//!
//! With a high barrier, bids are spread evenly whatever the values. Each time that Newton's method
//! has caught up, the barrier is lowered; once it matters less than the grid's coarseness does, the
//! grid is redrawn. Nothing is integrated from one end, so the instability of shooting does not arise.

use std::ops::RangeInclusive;

use srm_mechanism::Payment;
use srm_runtime::{Result, Watch};

use super::game::Game;
use super::newton::{Newton, Softness};
use super::profile::{Profile, borders};
use crate::Table;
use crate::chances::Contests;

const MOST_GRIDS: usize = 24;

/// The barrier as a share of the grid's coarseness: before the grid is redrawn, and at the end.
const BARRIER_ON_THE_WAY: f64 = 0.5;
const LAST_BARRIER: f64 = 0.003;

/// The least factor by which the barrier is lowered at once, the most that is worth trying, and
/// how many tries may fail.
const BOLDEST_FACTOR: f64 = 0.3;
const MOST_TIMID_FACTOR: f64 = 0.85;
const MOST_FAILURES: usize = 4;

/// The least blur, times the number of levels.
const BLUR: f64 = 8.0;

/// Newton steps allowed after lowering the barrier, and on a new grid.
const STEPS_AFTER_LOWERING: usize = 12;
const STEPS_ON_NEW_GRID: usize = 24;

/// An early point of a path. The game is still soft there, so a similar one's path passes nearby.
#[derive(Clone)]
pub(super) struct Waypoint {
    profile: Profile,
    chances: Table,
    softness: Softness,
}

pub(super) struct Path<'a> {
    game: &'a Game<'a>,
    contests: &'a Contests,
    newton: Newton<'a>,
    watch: &'a Watch,
}

impl<'a> Path<'a> {
    /// The bids at the furthest point that could be reached, and a waypoint. Grids double through `levels`.
    pub fn follow(
        game: &'a Game,
        contests: &'a Contests,
        levels: RangeInclusive<usize>,
        start: Option<&Waypoint>,
        watch: &'a Watch,
    ) -> Result<(Profile, Option<Waypoint>)> {
        let (fewest, most) = levels.into_inner();
        let softness = Softness { barrier: 4.0 * game.ceiling(), blur: 1.0 };
        let newton = Newton::new(game, contests, &Profile::first(game, fewest * 2 / 3), softness);
        let mut path = Self { game, contests, newton, watch };
        let mut count = fewest;
        match start.filter(|start| start.chances.len() == game.populations.len()) {
            Some(start) if path.move_to(start, 2 * count)? => count *= 2,
            _ => _ = path.newton.solve(softness, STEPS_ON_NEW_GRID, watch)?,
        }
        let mut waypoint = None;
        for _ in 0..MOST_GRIDS {
            path.lower_barrier(BARRIER_ON_THE_WAY, count)?;
            let (here, coarseness) = (path.here(), path.coarseness());
            path.move_to(&here, count)?;
            if count <= 2 * fewest {
                waypoint = Some(here);
            }
            // While the grid is still closing in on the bids, more levels would be wasted.
            if path.coarseness() > 0.3 * coarseness {
                if count >= most {
                    break;
                }
                count = most.min(2 * count);
            }
        }
        path.lower_barrier(LAST_BARRIER, count)?;
        Ok((path.newton.profile(), waypoint))
    }

    fn here(&self) -> Waypoint {
        let (profile, softness) = (self.newton.profile(), self.newton.softness());
        Waypoint { profile, chances: self.newton.chances().clone(), softness }
    }

    /// What one level more costs an eligible bidder, on average. It is never quite zero, so that
    /// the grid does not close in for ever on a heap of bids.
    fn coarseness(&self) -> f64 {
        let (game, profile) = (self.game, self.newton.profile());
        let borders = borders(&profile.levels);
        let costs = profile.totals(game, |population, level| {
            let width = borders[level] - borders[level + 1] + 1e-5 * profile.levels[level];
            let chance = game.certainty_equivalent(self.newton.chances()[population][level]).0;
            if game.payment == Payment::AllPay { width } else { width * chance }
        });
        let bidders: f64 = game.active().map(|bidders| bidders.attendance * bidders.eligible).sum();
        costs.iter().sum::<f64>() / bidders + 1e-9 * game.typical_score()
    }

    /// Lowers the barrier to `share` of the grid's coarseness, or as near as Newton's method can follow.
    fn lower_barrier(&mut self, share: f64, levels: usize) -> Result<()> {
        let mut factor = BOLDEST_FACTOR;
        let mut failures = 0;
        while factor < MOST_TIMID_FACTOR && failures < MOST_FAILURES {
            let Softness { barrier, blur } = self.newton.softness();
            let wanted = share * self.coarseness() / barrier;
            if wanted > MOST_TIMID_FACTOR {
                break;
            }
            factor = factor.max(wanted);
            let blur = (blur * factor.sqrt()).max(BLUR / levels as f64);
            let softness = Softness { barrier: barrier * factor, blur };
            if self.newton.solve(softness, STEPS_AFTER_LOWERING, self.watch)? {
                factor = (factor * factor).max(BOLDEST_FACTOR);
            } else {
                factor = factor.sqrt();
                failures += 1;
            }
        }
        Ok(())
    }

    /// Solves the game on a new grid of about `levels`, drawn around a waypoint's bids. The barrier
    /// is raised if that is what it takes. Returns whether it worked.
    fn move_to(&mut self, waypoint: &Waypoint, levels: usize) -> Result<bool> {
        let profile = waypoint.profile.regridded(self.game, &waypoint.chances, levels);
        let mut softness = waypoint.softness;
        for _ in 0..4 {
            let mut newton = Newton::new(self.game, self.contests, &profile, softness);
            if newton.solve(softness, STEPS_ON_NEW_GRID, self.watch)? {
                self.newton = newton;
                return Ok(true);
            }
            softness = Softness { barrier: 3.0 * softness.barrier, blur: (1.7 * softness.blur).min(1.0) };
        }
        Ok(false)
    }
}
