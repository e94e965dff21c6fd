//! What some bids earn, and how much a bidder could gain by changing hers.
//!
//! This takes nothing on trust from the solver that found the bids. Ties are exact, values are not
//! smoothed, and a bidder may deviate to scores between the solver's levels.

use srm_runtime::{Result, Watch};

use super::game::Game;
use super::profile::{Profile, running_totals};
use super::{Equilibrium, Strategy};
use crate::chances::{Chances, score_of};
use crate::response::{Responder, expected_payments};
use crate::{Sampling, Table};

/// Each level's mass is spread over this many parts of its cell.
const PARTS: usize = 3;

/// The same bids, spread evenly over their cells, and with an empty level just over each floor.
pub(super) fn spread(game: &Game, profile: &Profile) -> Profile {
    let mut spread = Profile { levels: Vec::new(), masses: vec![Vec::new(); profile.masses.len()] };
    let mut add = |score: f64, level: usize, share: f64| {
        spread.levels.push(score);
        for (spread, masses) in spread.masses.iter_mut().zip(&profile.masses) {
            spread.push(share * masses[level]);
        }
    };
    let mut last = profile.levels[0];
    for (level, (high, low)) in profile.cells(&game.floors()).into_iter().enumerate() {
        if high > low {
            for part in 0..PARTS {
                last = high - (high - low) * (part as f64 + 0.5) / PARTS as f64;
                add(last, level, 1.0 / PARTS as f64);
            }
        } else {
            add(low + 0.01 * (last - low), level, 0.0);
            add(low, level, 1.0);
            last = low;
        }
    }
    spread
}

/// The outcome when everyone bids as in `profile`.
pub(super) fn assess(
    game: &Game,
    profile: &Profile,
    sampling: Sampling,
    watch: &Watch,
) -> Result<Equilibrium> {
    let chances = win_chances(game, profile, sampling, watch)?;
    // One more level, under every floor, is for those who stay out.
    let levels = [&profile.levels[..], &[f64::NEG_INFINITY]].concat();
    let mut outcome = Equilibrium::default();
    let mut responder = Responder::default();
    for ((bidders, masses), chances) in game.populations.iter().zip(&profile.masses).zip(chances) {
        let open = chances.len();
        let mut payments = vec![0.0; open + 1];
        expected_payments(game.payment, bidders.floor, &levels[..open], &chances, &mut payments[..open]);
        let cutoffs = running_totals(&masses[..open]);
        let totals: Vec<f64> = cutoffs.iter().map(|&cutoff| bidders.values.total_to(cutoff)).collect();
        let value_at = |level: usize| totals[level + 1] - totals[level];
        let sum = |term: &dyn Fn(usize) -> f64| (0..open).map(term).sum::<f64>();
        let in_money = bidders.attendance / bidders.preference;
        outcome.revenue += in_money * sum(&|level| masses[level] * payments[level]);
        outcome.welfare += in_money * sum(&|level| value_at(level) * chances[level]);
        outcome.units += bidders.attendance * sum(&|level| masses[level] * chances[level]);

        let mut worths: Vec<f64> =
            chances.iter().map(|&chance| game.certainty_equivalent(chance).0).collect();
        expected_payments(game.payment, bidders.floor, &levels[..open], &worths, &mut payments[..open]);
        worths.push(0.0);
        let payoff = |level: usize, mass: f64, value: f64| value * worths[level] - mass * payments[level];
        let current = sum(&|level| payoff(level, masses[level], value_at(level)));
        let choices = responder.best_response(&bidders.values, &worths, &payments);
        let best: f64 = choices.map(|choice| choice.mass * payoff(choice.level, 1.0, choice.value)).sum();
        outcome.regret += in_money * (best - current).max(0.0);

        let bids = levels[..open].iter().map(|score| score / bidders.preference).collect();
        outcome.strategies.push(Strategy { cutoffs: cutoffs[1..].to_vec(), bids, chances });
    }
    // A little of the welfare counts beside the revenue, in case there is none.
    let at_stake = outcome.revenue + 0.01 * outcome.welfare + 1e-6 * game.typical_score();
    outcome.relative_regret = outcome.regret / at_stake;
    Ok(outcome)
}

/// Each population's chance of winning at each level that its floor allows.
pub(super) fn win_chances(
    game: &Game,
    profile: &Profile,
    sampling: Sampling,
    watch: &Watch,
) -> Result<Table> {
    let typical = game.typical_score();
    let (mut scores, mut masses, mut chances) = (Table::new(), Table::new(), Table::new());
    for (bidders, all_masses) in game.populations.iter().zip(&profile.masses) {
        let open = profile.levels.iter().take_while(|&&level| level >= bidders.floor);
        scores.push(open.map(|&level| score_of(level, 1.0, typical)).collect());
        masses.push(all_masses[..scores[scores.len() - 1].len()].to_vec());
    }
    Chances::new(game.market).compute(&scores, &masses, sampling, &mut chances, watch)?;
    Ok(chances)
}
