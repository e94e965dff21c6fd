//! The penalised log likelihood of some auctions, and its slopes.
//!
//! At one shock, an auction's likelihood is that of every seat being empty, times each bid's odds against an
//! empty seat. A bid counts only by its *cell*: its population and its bin.

use std::ops::Range;

use srm_runtime::parallel::{self, Threading};
use srm_runtime::rows::{self, add_scaled, dot, larger};
use srm_runtime::{Result, Watch, vectorised};

use super::Model;
use super::ascent::{Slopes, Surface};
use super::values::{FIRST_SLOPE, LEVEL, OF_POPULATION};

/// How much log likelihood it costs that a curve of values bends by one unit, squared.
const STIFFNESS: f64 = 2.0;
/// A parameter is moved this far either way to find a slope.
const STEP: f64 = 0.003;
/// So many auctions give the curvature.
const AUCTIONS_FOR_CURVATURE: usize = 2000;
const NEGLIGIBLE_LOG: f32 = -40.0;

pub struct Likelihood<'a> {
    model: &'a Model<'a>,
    auctions: Vec<Range<usize>>,
    cells: Vec<usize>,
    /// The rows of the penalty's matrix.
    stiffness: Vec<Vec<f64>>,
}

pub struct Point {
    /// A row for each auction, of each shock's chance given its bids.
    posteriors: Vec<f32>,
    /// At each shock, the log chance that nobody bids.
    log_of_none: Vec<f64>,
}

/// How one of a population's parameters moves the logarithms of chances.
#[derive(Clone, Default)]
struct Moves {
    /// A row for each bin, of a bid's odds at each shock.
    of_odds: Vec<f64>,
    /// At each shock, the chance that a seat makes no bid.
    of_empty: Vec<f64>,
}

impl<'a> Likelihood<'a> {
    pub fn new(model: &'a Model, weights: &[f64], stiffening: f64) -> Self {
        let bids = model.bids;
        let cell = |(&margin, &population): (&f64, &i64)| {
            population as usize * model.edges.len() + model.edges[1..].partition_point(|&edge| edge <= margin)
        };
        Self {
            model,
            auctions: bids
                .auctions()
                .zip(weights)
                .filter(|(_, weight)| **weight > 0.0)
                .map(|one| one.0)
                .collect(),
            cells: bids.margins.iter().zip(bids.population).map(cell).collect(),
            stiffness: stiffness(model.seats.len(), model.knots(), stiffening),
        }
    }

    fn pull(&self, parameters: &[f64]) -> Vec<f64> {
        self.stiffness.iter().map(|row| dot(row, parameters)).collect()
    }

    /// The moves of each of the populations' parameters.
    fn moves(&self, parameters: &[f64], watch: &Watch) -> Result<Vec<Moves>> {
        let bins = self.model.edges.len();
        let mut moves = vec![Moves::default(); self.model.seats.len() * OF_POPULATION];
        let find = |_: &mut (), (parameter, moves): (usize, &mut Moves)| {
            let population = parameter / OF_POPULATION;
            let [ahead, behind] = [STEP, -STEP].map(|step| {
                let mut own = parameters[population * OF_POPULATION..][..OF_POPULATION].to_vec();
                own[parameter % OF_POPULATION] += step;
                self.model.play(population, &own).in_bins
            });
            let slopes: Vec<f64> = ahead.iter().zip(&behind).map(|(a, b)| (a - b) / (a + b) / STEP).collect();
            let by_shock = || slopes.chunks(bins + 1);
            moves.of_empty = by_shock().map(|row| row[bins]).collect();
            (0..bins).for_each(|bin| moves.of_odds.extend(by_shock().map(|row| row[bin] - row[bins])));
            Ok(())
        };
        parallel::for_each(watch, Threading::Any, moves.iter_mut().enumerate(), || (), find)?;
        Ok(moves)
    }

    /// A row for each parameter, of how it moves any auction's log likelihood at each shock, whatever the bids.
    fn moves_of_any_auction(&self, parameters: &[f64], moves: &[Moves], point: &Point) -> Vec<Vec<f64>> {
        let model = self.model;
        let of_populations = moves.iter().enumerate().map(|(parameter, moves)| {
            let seats = model.seats[parameter / OF_POPULATION] as f64;
            let by_shock = moves.of_empty.iter().zip(&point.log_of_none);
            by_shock.map(|(of_empty, &log)| seats * of_empty / -libm::expm1(log)).collect()
        });
        let chances: Vec<f64> = model.log_shock_chances(parameters).into_iter().map(libm::exp).collect();
        let of_knots = (0..model.knots()).map(|knot| {
            let column: Vec<f64> = model.shock_basis.chunks(model.knots()).map(|row| row[knot]).collect();
            let mean = dot(&column, &chances);
            column.iter().map(|entry| entry - mean).collect()
        });
        of_populations.chain(of_knots).collect()
    }

    /// The sum of the outer products of the auctions' centred scores, as a few of them show it.
    ///
    /// A score is `of_any` times the auction's posterior, plus a part for each bid that only her own
    /// population's parameters have. Keeping the two apart costs far less than whole scores would.
    fn curvature(&self, moves: &[Moves], of_any: &[Vec<f64>], point: &Point) -> Vec<Vec<f64>> {
        let (shocks, bins, count) = (self.model.shocks.len(), self.model.edges.len(), of_any.len());
        let stride = self.auctions.len().div_ceil(AUCTIONS_FOR_CURVATURE).max(1);
        let mut shocks_by_shocks = vec![vec![0.0; shocks]; shocks];
        let mut bids_by_shocks = vec![vec![0.0; shocks]; count];
        let mut products = vec![vec![0.0; count]; count];
        let mut of_bids: Vec<(usize, f64)> = Vec::new();
        for (bids, posterior) in self.auctions.iter().zip(point.posteriors.chunks(shocks)).step_by(stride) {
            let posterior: Vec<f64> = posterior.iter().map(|&chance| f64::from(chance)).collect();
            of_bids.clear();
            for cell in &self.cells[bids.clone()] {
                for parameter in (cell / bins * OF_POPULATION..).take(OF_POPULATION) {
                    let score = dot(&moves[parameter].of_odds[cell % bins * shocks..][..shocks], &posterior);
                    match of_bids.iter_mut().find(|(earlier, _)| *earlier == parameter) {
                        Some((_, total)) => *total += score,
                        None => of_bids.push((parameter, score)),
                    }
                }
            }
            add_products(&posterior, &of_bids, &mut shocks_by_shocks, &mut bids_by_shocks, &mut products);
        }

        // Each posterior sums to 1, so these sums of products also hold the sums of the scores.
        let seen = self.auctions.len().div_ceil(stride).max(1) as f64;
        let in_all: Vec<f64> = shocks_by_shocks.iter().map(|row| rows::sum(row)).collect();
        let totals: Vec<f64> =
            of_any.iter().zip(&bids_by_shocks).map(|(any, own)| dot(any, &in_all) + rows::sum(own)).collect();
        let mut halves = bids_by_shocks;
        for (half, any) in halves.iter_mut().zip(of_any) {
            half.iter_mut().zip(&shocks_by_shocks).for_each(|(entry, row)| *entry += dot(any, row) / 2.0);
        }
        for row in 0..count {
            for column in 0..=row {
                let mixed = dot(&halves[row], &of_any[column]) + dot(&halves[column], &of_any[row]);
                let centred = products[row][column] + mixed - totals[row] * totals[column] / seen;
                products[row][column] =
                    centred * self.auctions.len() as f64 / seen + self.stiffness[row][column];
                products[column][row] = products[row][column];
            }
        }
        products
    }
}

impl Surface for Likelihood<'_> {
    type Point = Point;

    fn height(&self, parameters: &[f64]) -> (f64, Point) {
        let model = self.model;
        let (shocks, bins) = (model.shocks.len(), model.edges.len());
        let mut log_odds = Vec::with_capacity(model.seats.len() * bins * shocks);
        let mut log_of_none = vec![0.0; shocks];
        for (population, own) in model.of_populations(parameters).enumerate() {
            let in_bins = model.play(population, own).in_bins;
            let by_shock = || in_bins.chunks(bins + 1);
            for bin in 0..bins {
                log_odds.extend(by_shock().map(|row| libm::log(row[bin] / row[bins]) as f32));
            }
            let seats = model.seats[population] as f64;
            log_of_none
                .iter_mut()
                .zip(by_shock())
                .for_each(|(log, row)| *log += seats * libm::log(row[bins]));
        }
        let given_a_bid =
            |(chance, &none): (f64, &f64)| (chance + none - libm::log(-libm::expm1(none))) as f32;
        let prior: Vec<f32> =
            model.log_shock_chances(parameters).into_iter().zip(&log_of_none).map(given_a_bid).collect();
        let mut posteriors = prior.repeat(self.auctions.len());
        let of_bids = add_bids(&self.auctions, &self.cells, &log_odds, shocks, &mut posteriors);
        (of_bids - dot(parameters, &self.pull(parameters)) / 2.0, Point { posteriors, log_of_none })
    }

    fn slopes(&self, parameters: &[f64], point: &Point, watch: &Watch) -> Result<Slopes> {
        let (shocks, bins) = (self.model.shocks.len(), self.model.edges.len());
        let moves = self.moves(parameters, watch)?;
        let of_any = self.moves_of_any_auction(parameters, &moves, point);
        let mut by_shock = vec![0.0; shocks];
        let mut by_cell = vec![0.0; self.model.seats.len() * bins * shocks];
        add_posteriors(&self.auctions, &self.cells, &point.posteriors, &mut by_shock, &mut by_cell);

        let mut gradient: Vec<f64> = of_any.iter().map(|row| dot(row, &by_shock)).collect();
        for (parameter, moves) in moves.iter().enumerate() {
            let of_population = &by_cell[parameter / OF_POPULATION * bins * shocks..][..bins * shocks];
            gradient[parameter] += dot(&moves.of_odds, of_population);
        }
        add_scaled(&mut gradient, &self.pull(parameters), -1.0);
        Ok(Slopes { gradient, curvature: self.curvature(&moves, &of_any, point) })
    }
}

/// The penalty's matrix. It leaves lognormal values and shocks all but free.
fn stiffness(populations: usize, knots: usize, stiffening: f64) -> Vec<Vec<f64>> {
    let count = populations * OF_POPULATION + knots;
    let mut matrix = vec![vec![0.0; count]; count];
    let mut penalise = |parameters: Range<usize>, difference: &[f64], weight: f64| {
        for first in parameters.start..=parameters.end - difference.len() {
            for (row, factor) in matrix[first..].iter_mut().zip(difference) {
                add_scaled(&mut row[first..], difference, weight * factor);
            }
        }
    };
    for first in (0..populations).map(|population| population * OF_POPULATION) {
        penalise(first + FIRST_SLOPE..first + OF_POPULATION, &[1.0, -2.0, 1.0], STIFFNESS);
        penalise(first + FIRST_SLOPE..first + OF_POPULATION, &[1.0, -1.0], stiffening - 1.0);
    }
    penalise(count - knots..count, &[1.0, -3.0, 3.0, -1.0], 0.1);
    penalise(LEVEL..LEVEL + 1, &[1.0], 1e4); // higher values and lower shocks would be the same market
    penalise(0..count, &[1.0], 0.01);
    matrix
}

vectorised! {
    /// Turns each auction's row of log priors into its posterior. Returns the log likelihood of them all.
    fn add_bids(auctions: &[Range<usize>], cells: &[usize], log_odds: &[f32], shocks: usize, rows: &mut [f32]) -> f64 {
        let mut log_likelihood = 0.0;
        for (bids, row) in auctions.iter().zip(rows.chunks_mut(shocks)) {
            for cell in &cells[bids.clone()] {
                row.iter_mut().zip(&log_odds[cell * shocks..]).for_each(|(log, odds)| *log += odds);
            }
            let peak = reduce(row, f32::MIN, larger);
            row.iter_mut().for_each(|log| *log = exp(larger(*log - peak, NEGLIGIBLE_LOG)));
            let total = reduce(row, 0.0, |a, b| a + b);
            row.iter_mut().for_each(|chance| *chance *= 1.0 / total);
            log_likelihood += f64::from(peak) + libm::log(total.into());
        }
        log_likelihood
    }
}

vectorised! {
    /// Adds up the posteriors of all the auctions, and of those that have a bid in each cell.
    fn add_posteriors(auctions: &[Range<usize>], cells: &[usize], posteriors: &[f32], in_all: &mut [f64], by_cell: &mut [f64]) {
        let shocks = in_all.len();
        for (bids, posterior) in auctions.iter().zip(posteriors.chunks(shocks)) {
            in_all.iter_mut().zip(posterior).for_each(|(sum, &chance)| *sum += f64::from(chance));
            for cell in &cells[bids.clone()] {
                by_cell[cell * shocks..].iter_mut().zip(posterior).for_each(|(sum, &chance)| *sum += f64::from(chance));
            }
        }
    }
}

vectorised! {
    /// Adds one auction's products: of its posterior and its bids' scores, with themselves and each other.
    fn add_products(
        posterior: &[f64],
        of_bids: &[(usize, f64)],
        shocks_by_shocks: &mut [Vec<f64>],
        bids_by_shocks: &mut [Vec<f64>],
        bids_by_bids: &mut [Vec<f64>]
    ) {
        for (row, &chance) in shocks_by_shocks.iter_mut().zip(posterior) {
            add_scaled(row, posterior, chance);
        }
        for &(parameter, score) in of_bids {
            add_scaled(&mut bids_by_shocks[parameter], posterior, score);
            of_bids.iter().for_each(|&(other, its_score)| bids_by_bids[parameter][other] += score * its_score);
        }
    }
}

/// Combines numbers in eight lanes, so that the steps overlap.
#[inline(always)]
fn reduce(numbers: &[f32], start: f32, combine: impl Fn(f32, f32) -> f32) -> f32 {
    let (blocks, rest) = numbers.as_chunks::<8>();
    let lanes = blocks
        .iter()
        .fold([start; 8], |lanes, block| std::array::from_fn(|at| combine(lanes[at], block[at])));
    lanes.iter().chain(rest).fold(start, |total, &number| combine(total, number))
}

/// e to a power from -80 to 0, to six digits or nearly. Unlike the library's, it has no branch, and so is vectorised.
#[inline(always)]
fn exp(power: f32) -> f32 {
    const ROUNDER: f32 = 12_582_912.0; // adding it leaves the nearest whole number in the lowest bits
    let halvings = power * std::f32::consts::LOG2_E + ROUNDER;
    let rest = power - (halvings - ROUNDER) * std::f32::consts::LN_2;
    let series = [120.0, 24.0, 6.0, 2.0, 1.0, 1.0]
        .iter()
        .fold(1.0 / 720.0, |sum, factorial| sum * rest + 1.0 / factorial);
    series * f32::from_bits(halvings.to_bits().wrapping_add(127) << 23)
}

#[cfg(test)]
mod tests {
    use srm_runtime::rows::evenly_spaced;

    use super::*;
    use crate::Bids;

    #[test]
    fn the_quick_exponential_is_the_librarys() {
        for power in evenly_spaced(-80.0, 0.0, 1001) {
            assert!((f64::from(exp(power as f32)) / f64::from(power as f32).exp() - 1.0).abs() < 1e-5);
        }
    }

    /// Each auction's score is found apart, by differences of its own log likelihood.
    #[test]
    fn the_slopes_are_those_of_the_heights() {
        let margins = [0.9, 0.3, 0.5, 1.4, 0.7, 0.1, 0.2];
        let bids = Bids {
            margins: &margins,
            population: &[0, 1, 1, 0, 0, 1, 0],
            populations: 2,
            sizes: &[2, 1, 3, 1],
        };
        let shocks = evenly_spaced(0.5, 3.0, 11);
        let shares_above = evenly_spaced(0.0, 1.0, 30);
        let log_chances = shares_above.iter().map(|share| -3.0 * share).collect::<Vec<_>>().repeat(2);
        let shock_basis: Vec<f64> =
            shocks.iter().flat_map(|x| [0, 1, 2, 3].map(|n| (x / 3.0).powi(n))).collect();
        let model = Model {
            bids,
            seats: &[3, 2],
            reserve: 1.0,
            direction: 1.0,
            shocks: &shocks,
            shock_basis: &shock_basis,
            edges: &[0.0, 0.25, 0.6],
            shares_above: &shares_above,
            log_chances: &log_chances,
        };
        let at = model.first_guess();
        let by_differences = |weights: &[f64]| -> Vec<f64> {
            let mut likelihood = Likelihood::new(&model, weights, 1.0);
            likelihood.stiffness.iter_mut().for_each(|row| row.fill(0.0));
            let moved = |parameter: usize, step: f64| {
                let mut there = at.clone();
                there[parameter] += step;
                likelihood.height(&there).0
            };
            (0..at.len()).map(|one| (moved(one, STEP) - moved(one, -STEP)) / (2.0 * STEP)).collect()
        };
        let scores =
            [0, 1, 2, 3].map(|one| by_differences(&[0, 1, 2, 3].map(|other| f64::from(one == other))));
        let totals = by_differences(&[1.0; 4]);

        let likelihood = Likelihood::new(&model, &[1.0; 4], 1.0);
        let found = likelihood.slopes(&at, &likelihood.height(&at).1, &Watch::default()).unwrap();
        for row in 0..at.len() {
            assert!((found.gradient[row] + likelihood.pull(&at)[row] - totals[row]).abs() < 0.01);
            for column in 0..at.len() {
                let products: f64 = scores.iter().map(|score| score[row] * score[column]).sum();
                let wanted =
                    products - totals[row] * totals[column] / 4.0 + likelihood.stiffness[row][column];
                assert!((found.curvature[row][column] - wanted).abs() < 0.02);
            }
        }
    }
}
