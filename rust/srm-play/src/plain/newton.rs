//! Newton's method for the game on one grid, softened by a logarithmic barrier.
//!
//! The unknowns are the *cutoffs*: the quantile at which each population steps down from each level
//! to the next. Every bidder at a level is paid a bonus of `barrier / mass`, which keeps some mass
//! at every level. The equations say that at each cutoff, the two levels are equally good.
//!
//! As the barrier falls, the bonus vanishes wherever there is real mass, and elsewhere it becomes
//! the amount by which the level falls short. So gaps and heaps of bids need no special cases.
//! A level's chance of winning depends only on the cutoffs on either side of it, and so a step
//! costs O(levels * populations^3).

use srm_mechanism::Payment;
use srm_runtime::{Result, Watch};

use super::game::{Bidders, Game};
use super::profile::Profile;
use super::tridiagonal::Tridiagonal;
use crate::Table;
use crate::chances::{Contests, Workspace};

/// No step takes away more than this share of a mass.
const STEEPEST_FALL: f64 = 0.8;

/// After a step that changes no mass by more than this share, the equations are as good as solved.
const SMALL_CHANGE: f64 = 0.5;

/// How far the game is from the true one.
#[derive(Clone, Copy)]
pub(super) struct Softness {
    /// The bonus that an eligible bidder can expect.
    pub barrier: f64,
    /// Near quantile `q`, values are averaged over a window that is wider by `blur q (1 - q)`.
    pub blur: f64,
}

pub(super) struct Newton<'a> {
    game: &'a Game<'a>,
    contests: &'a Contests,
    levels: Vec<f64>,
    /// Whether each level is a floor, where bidders can pile up.
    is_floor: Vec<bool>,
    /// The number of levels at which each population may bid.
    open: Vec<usize>,
    /// The mass at each of a population's *options*: its open levels, and then perhaps staying out.
    masses: Table,
    /// Each population's share of the barrier at each option. It is set once, in the first step.
    portions: Table,
    /// The game that those masses solve.
    softness: Softness,
    /// Each population's chance of winning at each level, as of the last step.
    chances: Table,
    /// The mass of each population above each level, counting half of the mass at it.
    above: Table,
    /// The derivative of one population's chances by each entry of `above`.
    slopes: Table,
    system: Tridiagonal,
    /// The step in each cutoff.
    moves: Table,
    workspace: Workspace,
}

impl<'a> Newton<'a> {
    /// Starts near `profile`, with a little mass at every level that has none.
    pub fn new(game: &'a Game, contests: &'a Contests, profile: &Profile, softness: Softness) -> Self {
        let levels = profile.levels.clone();
        let open_to = |bidders: &Bidders| {
            levels.partition_point(|&level| level >= bidders.floor && bidders.eligible > 0.0)
        };
        let masses = game.populations.iter().zip(&profile.masses).map(|(bidders, masses)| {
            let mut masses = masses[..open_to(bidders)].to_vec();
            if bidders.eligible > 0.0 && game.may_stay_out(bidders) {
                masses.push(bidders.eligible - masses.iter().sum::<f64>());
            }
            let least = softness.barrier / levels[0] * bidders.eligible / levels.len() as f64;
            masses.iter_mut().for_each(|mass| *mass = mass.max(least));
            let total: f64 = masses.iter().sum();
            masses.iter().map(|mass| mass * bidders.eligible / total).collect()
        });
        let floors = game.floors();
        let table = vec![vec![0.0; levels.len()]; game.populations.len()];
        Self {
            game,
            contests,
            is_floor: levels.iter().map(|level| floors.contains(level)).collect(),
            open: game.populations.iter().map(open_to).collect(),
            masses: masses.collect(),
            portions: Vec::new(),
            softness,
            chances: table.clone(),
            above: table.clone(),
            slopes: table.clone(),
            system: Tridiagonal::new(levels.len(), game.populations.len()),
            moves: table,
            workspace: Workspace::default(),
            levels,
        }
    }

    /// The game that was last solved.
    pub fn softness(&self) -> Softness {
        self.softness
    }

    /// Each population's chance of winning at each level.
    pub fn chances(&self) -> &Table {
        &self.chances
    }

    /// The current bids.
    pub fn profile(&self) -> Profile {
        let masses = self.masses.iter().zip(&self.open).map(|(masses, &open)| {
            let mut masses = masses[..open].to_vec();
            masses.resize(self.levels.len(), 0.0);
            masses
        });
        Profile { levels: self.levels.clone(), masses: masses.collect() }
    }

    /// Tries to solve the game with this softness in `most` steps. If that fails, nothing changes.
    pub fn solve(&mut self, softness: Softness, most: usize, watch: &Watch) -> Result<bool> {
        let start = (self.masses.clone(), self.chances.clone());
        for step in 0..most {
            watch.check()?;
            // With the old barrier in its derivatives, the first step runs along the path's tangent.
            let barrier_in_slopes = if step == 0 { self.softness.barrier } else { softness.barrier };
            self.locate_rivals();
            for population in 0..self.open.len() {
                let outputs = (&mut self.chances[population][..], &mut self.slopes[..]);
                self.contests.evaluate(population, &self.above, outputs, &mut self.workspace, watch)?;
                if self.portions.len() == population {
                    self.portions.push(self.portions_of(population));
                }
                self.linearise(population, softness, barrier_in_slopes);
            }
            self.system.solve(&mut self.moves);
            if !self.moves.iter().flatten().all(|step| step.is_finite()) {
                break;
            }
            if self.advance() < SMALL_CHANGE {
                self.softness = softness;
                return Ok(true);
            }
        }
        (self.masses, self.chances) = start;
        Ok(false)
    }

    /// Bids that seldom win have little at stake, so an equal portion would move them most. They
    /// get less as the game sharpens, since at first the chances mean nothing.
    fn portions_of(&self, population: usize) -> Vec<f64> {
        let even = self.game.populations[population].eligible / self.levels.len() as f64;
        let least = 3.0 * self.softness.blur;
        let portion = |option: usize| match self.game.payment {
            Payment::AllPay => even,
            _ => even * (least + 4.0 * self.chances[population][option]).min(1.0),
        };
        (0..self.masses[population].len()).map(portion).collect()
    }

    fn locate_rivals(&mut self) {
        for ((above, masses), &open) in self.above.iter_mut().zip(&self.masses).zip(&self.open) {
            let mut total = 0.0;
            for (above, mass) in above.iter_mut().zip(&masses[..open]) {
                *above = total + 0.5 * mass;
                total += mass;
            }
            above[open..].fill(total);
        }
    }

    /// Writes one population's equations.
    fn linearise(&mut self, population: usize, softness: Softness, barrier_in_slopes: f64) {
        let game = self.game;
        let bidders = &game.populations[population];
        let (masses, open) = (&self.masses[population], self.open[population]);
        let mut cutoff = 0.0;
        for level in 0..self.levels.len() {
            let equation = self.system.blank(level, population);
            if level + 1 >= masses.len() {
                // No option lies below, so this cutoff is fixed, or moves with the last free one.
                equation.current[population] = 1.0;
                equation.previous[population] = if level >= open && level > 0 { -1.0 } else { 0.0 };
                continue;
            }
            cutoff += masses[level];
            let beside_heap = self.is_floor[level..].iter().take(2).any(|&is_floor| is_floor);
            let neighbours = (!beside_heap).then(|| (masses[level], masses[level + 1]));
            let (value, value_slopes) = marginal_value(bidders, cutoff, neighbours, softness.blur);
            let mut extra_chance = 0.0;
            // The option above the cutoff counts for the difference, and the one below it against.
            let sides = [(level, 1.0, &mut *equation.previous), (level + 1, -1.0, &mut *equation.next)];
            for (option, sign, far_side) in sides {
                let thinness = masses[option].recip();
                let bonus = self.portions[population][option] * thinness;
                let stiffness = barrier_in_slopes * bonus * thinness;
                *equation.right -= sign * softness.barrier * bonus;
                equation.current[population] -= stiffness;
                if option == open {
                    continue;
                }
                far_side[population] += stiffness;
                let score = self.levels[option];
                let (prize, stake) =
                    if game.payment == Payment::AllPay { (value, score) } else { (value - score, 0.0) };
                let (chance, chance_slope) = game.certainty_equivalent(self.chances[population][option]);
                *equation.right -= sign * (prize * chance - stake);
                extra_chance += sign * chance;
                for (rival, slopes) in self.slopes.iter().enumerate() {
                    let effect = 0.5 * sign * prize * chance_slope * slopes[option];
                    equation.current[rival] += effect;
                    far_side[rival] += effect;
                }
            }
            equation.previous[population] += extra_chance * value_slopes[0];
            equation.current[population] += extra_chance * value_slopes[1];
            equation.next[population] += extra_chance * value_slopes[2];
        }
    }

    /// Goes as far along the step as keeps every mass positive. Returns the largest share by which
    /// the whole step would have changed a mass.
    fn advance(&mut self) -> f64 {
        let (mut steepest_fall, mut largest_change) = (0.0f64, 0.0f64);
        for (population, masses) in self.masses.iter().enumerate() {
            for (option, mass) in masses.iter().enumerate() {
                let growth = self.mass_step(population, option) / mass;
                steepest_fall = steepest_fall.max(-growth);
                largest_change = largest_change.max(growth.abs());
            }
        }
        let length = STEEPEST_FALL / steepest_fall.max(STEEPEST_FALL);
        for population in 0..self.masses.len() {
            for option in 0..self.masses[population].len() {
                self.masses[population][option] += length * self.mass_step(population, option);
            }
        }
        largest_change
    }

    fn mass_step(&self, population: usize, option: usize) -> f64 {
        let moves = &self.moves[population];
        let end = if option < self.open[population] { moves[option] } else { 0.0 };
        end - option.checked_sub(1).map_or(0.0, |above| moves[above])
    }
}

/// The value of the bidders at a cutoff, and its derivatives by the previous cutoff, this one and the next.
///
/// It is the mean from the middle of one neighbouring mass to the middle of the other, which
/// smooths a jump in value exactly as much as the grid needs.
fn marginal_value(
    bidders: &Bidders,
    cutoff: f64,
    neighbours: Option<(f64, f64)>,
    blur: f64,
) -> (f64, [f64; 3]) {
    let along = (cutoff / bidders.eligible).min(1.0);
    let reach = 0.5 * blur * cutoff * (1.0 - along);
    let widening = 0.5 * blur * (1.0 - 2.0 * along);
    let (mass_above, mass_below) = neighbours.unwrap_or_default();
    let from = (cutoff - 0.5 * mass_above - reach).max(0.0);
    let to = (cutoff + 0.5 * mass_below + reach).min(bidders.eligible);
    let (value, [by_from, by_to]) = bidders.values.mean_between(from, to);
    let half = if neighbours.is_some() { 0.5 } else { 0.0 };
    let by_cutoff = by_from * (1.0 - half - widening) + by_to * (1.0 - half + widening);
    (value, [half * by_from, by_cutoff, half * by_to])
}
