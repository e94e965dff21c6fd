//! Exact weights, from every profile of rivals' scores.

use srm_runtime::{Result, Watch};
use srm_surplus::{Environment, Lots, Share};

use super::market::Market;
use super::tally::{Tally, Tied};

/// Exact totals from every profile and every order of lots, unless that takes more than `most` auctions.
pub(super) fn enumerate<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    most: usize,
    watch: &Watch,
) -> Result<Option<Vec<f64>>> {
    let agents = market.of_agent.len();
    let distinct: Vec<Vec<(f64, f64)>> = (0..market.populations())
        .map(|population| {
            let scores = market.scores_of(population);
            let chances = market.chances_of(population);
            let pairs: Vec<_> =
                scores.iter().copied().zip(chances.iter().copied()).filter(|pair| pair.1 > 0.0).collect();
            let share = market.eligible_shares[population];
            let under_floor = (share < 1.0).then_some((f64::NAN, 1.0 - share));
            pairs
                .chunk_by(|a, b| a.0 == b.0)
                .map(|run| (run[0].0, share * run.iter().map(|pair| pair.1).sum::<f64>()))
                .chain(under_floor)
                .collect()
        })
        .collect();
    let options = |agent: usize| &distinct[market.of_agent[agent]][..];
    let mut profiles = 0.0;
    for (present, _) in market.each_lineup() {
        let counts =
            || (0..agents).filter(|&agent| present[agent]).map(|agent| options(agent).len().max(1) as f64);
        profiles += counts().product::<f64>() * counts().map(f64::recip).sum::<f64>();
    }
    if profiles > most as f64 {
        return Ok(None);
    }

    let mut tally = Tally::new(environment, market, watch);
    tally.set_aside = Some(Vec::new());
    let orders: usize = if agents <= Lots::ORDINAL { (1..=agents).product() } else { usize::MAX };
    let too_many = |tied: &Vec<Tied>| tied.len().saturating_mul(orders) > most;
    let mut scores = vec![0.0; agents];
    for (auction, &lineup_chance) in
        market.lineup_chances.iter().enumerate().filter(|(_, chance)| **chance > 0.0)
    {
        let present = market.lineup(auction);
        for agent in (0..agents).filter(|&agent| present[agent]) {
            let rivals = || (0..agents).filter(|&rival| present[rival] && rival != agent);
            scores.fill(f64::NAN);
            scores[agent] = market.scores_of(market.of_agent[agent])[0];
            for mut profile in 0..rivals().map(|rival| options(rival).len()).product() {
                let mut chance = lineup_chance;
                for rival in rivals() {
                    let (score, score_chance) = options(rival)[profile % options(rival).len()];
                    scores[rival] = score;
                    chance *= score_chance;
                    profile /= options(rival).len();
                }
                tally.add([agent], scores.iter().copied(), Lots::default().in_auction(auction), chance)?;
                if tally.set_aside.as_ref().is_some_and(too_many) {
                    return Ok(None);
                }
            }
        }
    }
    tally.flush()?;
    let tied = tally.set_aside.take().unwrap_or_default();
    if too_many(&tied) {
        return Ok(None);
    }
    let every_order = if tied.is_empty() { Vec::new() } else { Lots::every_order(agents) };
    for (agent, scores, auction, chance) in tied {
        for &lots in &every_order {
            tally.add([agent], scores.iter().copied(), lots.in_auction(auction), chance / orders as f64)?;
        }
    }
    tally.take().map(Some)
}
