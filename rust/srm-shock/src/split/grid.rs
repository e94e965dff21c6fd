//! Puts bids on an even grid of the logarithms of their distances from an origin.

use srm_runtime::rows::{self, quantiles};

use super::WIDTH;
use crate::Bids;

/// How many times the first guess's range of private parts their cells cover.
const ROOM: f64 = 1.3;
const MOST_SHOCK_CELLS: f64 = 4096.0;
/// A bid is moved toward its auction's best if they are further apart than this many times nine in ten are.
const FURTHEST_APART: f64 = 4.0;
/// The first guess gives the shock at least this share of the private variance. EM widens it only slowly.
const LEAST_FIRST_SHOCK: f64 = 0.2;

/// Bids as cells. A higher cell is further from the origin.
pub struct Grid {
    /// The logarithm of the distance in cell 0.
    pub start: f64,
    /// How much more it is in each next cell.
    pub step: f64,
    /// Each bid's cell.
    pub cells: Vec<u32>,
    /// A first guess at the cell of each auction's shock.
    pub rough_shocks: Vec<u32>,
}

impl Grid {
    /// The grid for bids above an `origin` (a `direction` of 1) or below it (-1).
    ///
    /// There is none if the bids of an auction hardly ever differ.
    pub fn new(bids: Bids, origin: f64, direction: f64) -> Option<Self> {
        let distances = bids.margins.iter().map(|margin| direction * (margin - origin));
        let positive: Vec<f64> = distances.clone().filter(|&distance| distance > 0.0).collect();
        let [least] = (!positive.is_empty()).then(|| quantiles(positive, [0.001]))?;
        let mut logs: Vec<f64> = distances.map(|distance| libm::log(distance.max(least))).collect();

        let contested = bids.auctions().filter(|auction| auction.len() > 1);
        let spreads: Vec<f64> =
            contested.map(|auction| (logs[auction.end - 1] - logs[auction.start]).abs()).collect();
        let [usual, largest] = (!spreads.is_empty()).then(|| quantiles(spreads, [0.9, 1.0]))?;
        let widest = Some(largest.min(FURTHEST_APART * usual)).filter(|&widest| widest > 0.0)?;
        for auction in bids.auctions() {
            let best = logs[auction.start];
            logs[auction].iter_mut().for_each(|log| *log = log.clamp(best - widest, best + widest));
        }

        let shocks = rough_shocks(bids, &logs);
        let private = bids
            .auctions()
            .zip(&shocks)
            .flat_map(|(auction, shock)| logs[auction].iter().map(move |log| log - shock));
        let [low, high] = quantiles(private.collect(), [0.0005, 0.9995]);
        let [lowest, highest] = quantiles(logs.clone(), [0.0, 1.0]);
        let width = WIDTH as f64;
        let step = (ROOM * (high - low).max(widest) / width).max((highest - lowest) / MOST_SHOCK_CELLS);
        let start = lowest - width * step;
        let cell = |log: f64| ((log - start) / step).round_ties_even() as u32;
        Some(Self {
            start,
            step,
            cells: logs.into_iter().map(cell).collect(),
            rough_shocks: shocks
                .iter()
                .map(|shock| cell(shock + (low + high - width * step) / 2.0))
                .collect(),
        })
    }
}

/// Each auction's mean logarithm, shrunk by as much as its private parts account for.
fn rough_shocks(bids: Bids, logs: &[f64]) -> Vec<f64> {
    let mut of_population = vec![(0.0, 0.0); bids.populations];
    for (log, &population) in logs.iter().zip(bids.population) {
        let (total, count) = &mut of_population[population as usize];
        *total += log;
        *count += 1.0;
    }
    let centred = |(log, &population): (&f64, &i64)| {
        let (total, count) = of_population[population as usize];
        log - total / count
    };
    let logs: Vec<f64> = logs.iter().zip(bids.population).map(centred).collect();
    let means: Vec<f64> = bids.auctions().map(|auction| rows::mean(&logs[auction])).collect();
    let squares: f64 =
        bids.auctions().map(|auction| auction.len() as f64 * rows::variance(&logs[auction])).sum();
    let within = squares / (logs.len() - means.len()) as f64;
    let noises: Vec<f64> = bids.sizes.iter().map(|&size| within / size as f64).collect();
    let between = (rows::variance(&means) - rows::mean(&noises)).max(LEAST_FIRST_SHOCK * within);
    let of_all = rows::mean(&means);
    means.iter().zip(noises).map(|(mean, noise)| (mean - of_all) * between / (between + noise)).collect()
}
