//! An equilibrium where chances of winning must be simulated, by averaging best responses.
//!
//! Each round, bidders best-respond to a fading memory of their chances, which also averages away
//! the simulation's noise. Nothing guarantees that this settles: only the regret says whether it has.

use srm_runtime::rows::blend;
use srm_runtime::{Result, Watch};

use super::assess::win_chances;
use super::game::{Bidders, Game};
use super::profile::Profile;
use crate::response::{Responder, expected_payments};
use crate::{Sampling, Table};

/// The rounds on a grid are this many times the length of the bidders' memory.
const MEMORIES_PER_STAGE: f64 = 5.0;

pub(super) struct Averaging<'a> {
    game: &'a Game<'a>,
    profile: Profile,
    sampling: Sampling,
}

impl<'a> Averaging<'a> {
    /// Plays a few rounds on rough grids, to find out where the bids are.
    pub fn start(game: &'a Game, mut sampling: Sampling, watch: &Watch) -> Result<Self> {
        let profile = play(game, Profile::first(game, 16), 30, &mut sampling, watch)?;
        let mut averaging = Self { game, profile, sampling };
        averaging.refine(32, 60, watch)?;
        Ok(averaging)
    }

    /// The bids, averaged over the later rounds on the last grid.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// Plays on, with a new grid of about `levels`.
    pub fn refine(&mut self, levels: usize, rounds: usize, watch: &Watch) -> Result<()> {
        let mut chances = win_chances(self.game, &self.profile, self.sampling.times(4), watch)?;
        chances.iter_mut().for_each(|chances| chances.resize(self.profile.levels.len(), 0.0));
        let start = self.profile.regridded(self.game, &chances, levels);
        self.profile = play(self.game, start, rounds, &mut self.sampling, watch)?;
        Ok(())
    }
}

/// Plays some rounds from `profile`, and returns the mean of the later ones' bids.
fn play(
    game: &Game,
    mut profile: Profile,
    rounds: usize,
    sampling: &mut Sampling,
    watch: &Watch,
) -> Result<Profile> {
    let step = MEMORIES_PER_STAGE / rounds as f64;
    let burn_in = rounds / 3;
    let mut memory = win_chances(game, &profile, sampling.times(8), watch)?;
    let mut forecast = memory.clone();
    let mut mean = profile.clone();
    let mut responder = Responder::default();
    for round in 0..rounds {
        profile.masses = best_responses(game, &profile.levels, &forecast, &mut responder);
        *sampling = sampling.next();
        let seen = win_chances(game, &profile, *sampling, watch)?;
        for ((memory, forecast), seen) in memory.iter_mut().zip(&mut forecast).zip(&seen) {
            blend(memory, seen, step);
            // Counting the last round twice damps the cycles that best responses fall into.
            forecast.copy_from_slice(memory);
            blend(forecast, seen, step);
        }
        for (mean, masses) in mean.masses.iter_mut().zip(&profile.masses) {
            blend(mean, masses, 1.0 / (round.saturating_sub(burn_in) + 1) as f64);
        }
    }
    Ok(mean)
}

/// Each population's masses, if everyone makes her best bid given these chances of winning.
fn best_responses(game: &Game, levels: &[f64], chances: &Table, responder: &mut Responder) -> Table {
    let respond = |(bidders, chances): (&Bidders, &Vec<f64>)| {
        let open = chances.len();
        let mut worths: Vec<f64> =
            chances.iter().map(|&chance| game.certainty_equivalent(chance).0).collect();
        let mut payments = vec![0.0; open];
        expected_payments(game.payment, bidders.floor, &levels[..open], &worths, &mut payments);
        if game.may_stay_out(bidders) {
            worths.push(0.0);
            payments.push(0.0);
        }
        let mut masses = vec![0.0; levels.len()];
        if bidders.eligible > 0.0 {
            for choice in responder.best_response(&bidders.values, &worths, &payments) {
                if choice.level < open && choice.value >= bidders.floor {
                    masses[choice.level] += choice.mass;
                }
            }
        }
        masses
    };
    game.populations.iter().zip(chances).map(respond).collect()
}
