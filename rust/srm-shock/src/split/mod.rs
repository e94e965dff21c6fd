//! Splits bids into a shock that each auction shares and a private part, by smoothed EM.
//!
//! The shock is unobserved auction heterogeneity, in the multiplicative model of Krasnokutskaya (2011). It
//! multiplies a bid's distance from an *origin*. On a grid of the distances' logarithms, a bid's *cell* is then
//! its shock's plus its private part's. Each class of turnouts has its own shocks, since better lots may draw
//! more bidders.

mod expect;
mod grid;

use srm_runtime::rows::{self, add_scaled, quantiles};
use srm_runtime::{Result, Watch};

use crate::Bids;
use expect::{Auction, expect};
pub use grid::Grid;

/// The cells that a private part may be in.
pub const WIDTH: usize = 192;
/// The share of a cell's mass that each round gives to each neighbour.
const PRIVATE_SMOOTHING: f64 = 0.04;
/// The share of its last step, in logarithms, that each round takes again.
const MOMENTUM: f64 = 0.9;
/// Each population in each class borrows this many bids from itself in all classes.
const BORROWED_BIDS: f64 = 3.0;
const LEAST_MASS: f64 = 1e-9;

/// The chance of each cell in one class of turnouts, or how many are expected there.
#[derive(Clone)]
pub struct Masses {
    /// The shock's.
    pub shock: Vec<f64>,
    /// The private parts': a row for each population.
    pub private: Vec<f64>,
}

/// Some bids on their grid, and each auction's class of turnouts.
pub struct Split<'a> {
    /// The bids.
    pub bids: Bids<'a>,
    /// Their cells.
    pub grid: Grid,
    /// Each auction's class, from zero.
    pub classes: &'a [i64],
}

impl Split<'_> {
    /// Each class's masses after so many rounds, with each auction counted `weights` times.
    ///
    /// A round smooths the shock over `smoothing` times its spread, divided by the fifth root of the auctions.
    pub fn fit(&self, weights: &[f64], smoothing: f64, rounds: usize, watch: &Watch) -> Result<Vec<Masses>> {
        let auctions: Vec<Auction> = self.auctions(weights).collect();
        let mut fit = self.first_guess(weights);
        let mut ahead = fit.clone();
        let kernel = self.shock_kernel(smoothing, self.classes.len() as f64 / fit.len() as f64);
        for _ in 0..rounds {
            let (counts, _) = expect(&auctions, &ahead, watch)?;
            let next = as_masses(counts, &kernel);
            let further = |(next, last): (&Masses, &Masses)| Masses {
                shock: extrapolated(&next.shock, &last.shock, next.shock.len()),
                private: extrapolated(&next.private, &last.private, WIDTH),
            };
            ahead = next.iter().zip(&fit).map(further).collect();
            fit = next;
        }
        Ok(fit)
    }

    /// The log density of the margins in each auction that has a weight: if they share a shock, and if each
    /// has its own.
    pub fn log_likelihoods(&self, fit: &[Masses], weights: &[f64], watch: &Watch) -> Result<[Vec<f64>; 2]> {
        let auctions: Vec<Auction> = self.auctions(weights).collect();
        let (_, mut together) = expect(&auctions, fit, watch)?;
        let of_class =
            |masses: &Masses| masses.private.chunks(WIDTH).map(|row| convolved(&masses.shock, row)).collect();
        let marginals: Vec<Vec<Vec<f64>>> = fit.iter().map(of_class).collect();
        let mut apart = vec![0.0; auctions.len()];
        for (place, auction) in auctions.iter().enumerate() {
            for (population, cell) in auction.bids() {
                let log_width = libm::log(self.grid.step) + self.grid.start + self.grid.step * cell as f64;
                together[place] -= log_width;
                apart[place] += libm::log(marginals[auction.class][population][cell]) - log_width;
            }
        }
        Ok([together, apart])
    }

    fn auctions<'s>(&'s self, weights: &'s [f64]) -> impl Iterator<Item = Auction<'s>> {
        let all = self.bids.auctions().enumerate().map(|(number, bids)| Auction {
            class: self.classes[number] as usize,
            weight: weights[number],
            rough_shock: self.grid.rough_shocks[number] as usize,
            cells: &self.grid.cells[bids.clone()],
            population: &self.bids.population[bids],
        });
        all.filter(|auction| auction.weight > 0.0)
    }

    /// Blurred counts of the rough shocks, and of what they leave of the bids.
    fn first_guess(&self, weights: &[f64]) -> Vec<Masses> {
        let left = |auction: &Auction, cell: usize| cell.saturating_sub(auction.rough_shock).min(WIDTH - 1);
        let shock_cells = self.grid.cells.iter().max().map_or(0, |&last| last as usize + 1);
        let classes = self.classes.iter().max().map_or(0, |&last| last as usize + 1);
        let empty =
            Masses { shock: vec![0.0; shock_cells], private: vec![0.0; self.bids.populations * WIDTH] };
        let mut counts = vec![empty; classes];
        for auction in self.auctions(weights) {
            let counts = &mut counts[auction.class];
            counts.shock[auction.rough_shock.min(shock_cells - 1)] += auction.weight;
            for (population, cell) in auction.bids() {
                counts.private[population * WIDTH + left(&auction, cell)] += auction.weight;
            }
        }
        let mut private_cells = Vec::new();
        for auction in self.auctions(&vec![1.0; weights.len()]) {
            private_cells.extend(auction.bids().map(|(_, cell)| left(&auction, cell) as f64));
        }
        let blur = bell((0.2 * rows::variance(&private_cells).sqrt()).max(1.0));
        for row in counts.iter_mut().flat_map(|counts| counts.private.chunks_mut(WIDTH)) {
            let bids = rows::sum(row);
            row.copy_from_slice(&smoothed(row, &blur));
            rows::scale(row, bids);
        }
        as_masses(counts, &bell((0.5 * rows::variance(&self.rough_shocks()).sqrt()).max(1.0)))
    }

    /// A kernel that is shifted down just enough to keep the mean shock.
    fn shock_kernel(&self, smoothing: f64, auctions: f64) -> Vec<f64> {
        let [low, high] = quantiles(self.rough_shocks(), [0.16, 0.84]);
        let bell = bell((smoothing * (high - low) / 2.0 * libm::pow(auctions, -0.2)).max(0.3));
        let shifted = |(cell, height): (usize, f64)| height * libm::exp(-self.grid.step / 2.0 * cell as f64);
        bell.into_iter().enumerate().map(shifted).collect()
    }

    fn rough_shocks(&self) -> Vec<f64> {
        self.grid.rough_shocks.iter().map(|&cell| f64::from(cell)).collect()
    }
}

/// Each class's counts as smooth chances.
fn as_masses(mut counts: Vec<Masses>, shock_kernel: &[f64]) -> Vec<Masses> {
    let mut of_all = vec![0.0; counts[0].private.len()];
    counts.iter().for_each(|class| add_scaled(&mut of_all, &class.private, 1.0));
    of_all.chunks_mut(WIDTH).for_each(make_chances);
    let kernel = [PRIVATE_SMOOTHING, 1.0 - 2.0 * PRIVATE_SMOOTHING, PRIVATE_SMOOTHING];
    for class in &mut counts {
        class.shock = smoothed(&class.shock, shock_kernel);
        add_scaled(&mut class.private, &of_all, BORROWED_BIDS);
        class.private = class.private.chunks(WIDTH).flat_map(|row| smoothed(row, &kernel)).collect();
    }
    counts
}

/// Rows of chances, each moved further the way that it came.
fn extrapolated(chances: &[f64], previous: &[f64], width: usize) -> Vec<f64> {
    let moved = |(now, before): (&f64, &f64)| now * libm::pow((now / before).clamp(0.5, 2.0), MOMENTUM);
    let mut further: Vec<f64> = chances.iter().zip(previous).map(moved).collect();
    further.chunks_mut(width).for_each(make_chances);
    further
}

/// A normal kernel with this standard deviation, in cells.
fn bell(deviation: f64) -> Vec<f64> {
    let reach = (4.0 * deviation).ceil() as i32;
    let mut heights: Vec<f64> =
        (-reach..=reach).map(|cell| libm::exp(-0.5 * (f64::from(cell) / deviation).powi(2))).collect();
    let total = rows::sum(&heights);
    rows::scale(&mut heights, 1.0 / total);
    heights
}

fn convolved(counts: &[f64], kernel: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; counts.len() + kernel.len() - 1];
    kernel.iter().enumerate().for_each(|(shift, &height)| add_scaled(&mut sums[shift..], counts, height));
    sums
}

fn smoothed(counts: &[f64], kernel: &[f64]) -> Vec<f64> {
    let mut chances = convolved(counts, kernel)[kernel.len() / 2..][..counts.len()].to_vec();
    make_chances(&mut chances);
    chances
}

/// Turns counts into chances, none of which is zero.
fn make_chances(counts: &mut [f64]) {
    let padding = LEAST_MASS * (rows::sum(counts) + 1e-100);
    counts.iter_mut().for_each(|count| *count += padding);
    rows::scale(counts, 1.0 / rows::sum(counts));
}
