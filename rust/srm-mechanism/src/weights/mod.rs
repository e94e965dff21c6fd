//! Characteristic weights: an agent's expected share at each of her scores, against random rivals.
//!
//! With surrogates as the scores, these are the paper's weights. With bids they are a plain
//! auction's win probabilities, and with finely cut values, the optimal mechanism's allocation.

mod contest;
mod market;
mod monotone;
mod profiles;
mod simulation;
mod tally;

pub use market::Market;
pub use simulation::Effort;

use srm_runtime::{Result, Watch};
use srm_surplus::{Contest, Environment, Monotone, Share};

/// Each population's weights, averaged over its agents and the line-ups that they attend: one table
/// shaped like [`Market::scores`] if they are exact, and else one for each batch.
pub fn weights<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    effort: Effort,
    watch: &Watch,
) -> Result<Vec<Vec<f64>>> {
    market.check(environment.agents(), environment.auctions())?;
    let mut tables = match environment.contests_in(0).filter(|_| !effort.skip_formula) {
        Some(_) => vec![totals_of_contests(environment, market, watch)?],
        None => match profiles::enumerate(environment, market, effort.enumerate_up_to, watch)? {
            Some(exact) => vec![exact],
            None => simulation::simulate(environment, market, effort, watch)?,
        },
    };
    let must_fall = environment.monotone() != Monotone::No;
    let mut attendance = vec![0.0; market.populations()];
    for (present, chance) in market.each_lineup() {
        (0..present.len())
            .filter(|&agent| present[agent])
            .for_each(|agent| attendance[market.of_agent[agent]] += chance);
    }
    for (row, attendance) in
        tables.iter_mut().flat_map(|table| table.chunks_mut(market.width).zip(&attendance))
    {
        let mut most: f64 = 1.0; // rounding must not make weights rise, or pass 1
        for weight in row {
            *weight = most.min(if *attendance > 0.0 { *weight / attendance } else { 0.0 });
            if must_fall {
                most = *weight;
            } else {
                *weight = weight.max(0.0);
            }
        }
    }
    Ok(tables)
}

/// The closed form, for each set of the environment's auctions that are alike.
fn totals_of_contests<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    watch: &Watch,
) -> Result<Vec<f64>> {
    if let Some(contests) = environment.contests() {
        return contest::totals(&contests, market, watch);
    }
    let mut kinds: Vec<(Vec<Contest>, Vec<f64>)> = Vec::new();
    for (auction, &chance) in market.lineup_chances.iter().enumerate() {
        let contests = environment.contests_in(auction).expect("one auction has them, so all do");
        let kind = kinds.iter().position(|(known, _)| *known == contests).unwrap_or_else(|| {
            kinds.push((contests, vec![0.0; market.lineup_chances.len()]));
            kinds.len() - 1
        });
        kinds[kind].1[auction] = chance;
    }
    let mut totals = vec![0.0; market.scores.len()];
    for (contests, lineup_chances) in &kinds {
        let part = contest::totals(contests, Market { lineup_chances, ..market }, watch)?;
        totals.iter_mut().zip(part).for_each(|(total, part)| *total += part);
    }
    Ok(totals)
}
