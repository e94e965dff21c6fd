//! Fits a market in which a shock decides how many bidders reach the reserve, by maximum likelihood.
//!
//! Each seat is filled at random, and auctions with no bid are missing. The parameters are each population's
//! in turn, as `values` reads them, and then the knots of the shock's log density.

mod ascent;
mod likelihood;
mod play;
mod values;

use srm_runtime::rows::{self, dot, interpolate};
use srm_runtime::{Result, Watch};

use crate::Bids;
use likelihood::Likelihood;
use play::{Setting, Tables};
pub use values::QUANTILES;
use values::{OF_POPULATION, attendance, log_values};

/// A log's bids, and the grids on which its market is fitted.
pub struct Model<'a> {
    /// Every auction that has a bid.
    pub bids: Bids<'a>,
    /// Each population's number of seats.
    pub seats: &'a [i64],
    /// The reserve, in money.
    pub reserve: f64,
    /// 1 in a sale, and -1 in procurement.
    pub direction: f64,
    /// Rising shocks, in money.
    pub shocks: &'a [f64],
    /// A row for each shock, of what each knot adds to its log chance.
    pub shock_basis: &'a [f64],
    /// The rising lower edges of the bins of bids, from zero.
    pub edges: &'a [f64],
    /// Rising shares of a population's seats.
    pub shares_above: &'a [f64],
    /// A row for each population, of its log chance of winning with each of those shares above.
    pub log_chances: &'a [f64],
}

/// The market that some parameters describe. Tables have a row for each population.
#[derive(Default)]
pub struct Market {
    /// The chance that a seat of each population is filled.
    pub attendance: Vec<f64>,
    /// The chance of each shock, among the auctions that have a bid.
    pub shock_chances: Vec<f64>,
    /// The value, or cost, at each of the [`QUANTILES`], at a shock of 1.
    pub values: Vec<f64>,
    /// The same types' bids, at the shock that hides fewest of them.
    pub bids: Vec<f64>,
    /// The bid with each of the model's `shares_above`, at a shock that draws many bids.
    pub bids_by_seat: Vec<f64>,
}

impl Model<'_> {
    /// A first guess at the parameters: lognormal values and shocks, and few bids hidden.
    pub fn first_guess(&self) -> Vec<f64> {
        let mut bidders = vec![0.0; self.seats.len()];
        self.bids.population.iter().for_each(|&population| bidders[population as usize] += 1.0);
        let of_population = |(bidders, &seats): (f64, &i64)| {
            values::lognormal((1.2 * bidders / self.bids.sizes.len() as f64 / seats as f64).clamp(0.01, 0.95))
        };
        let of_shock = rows::evenly_spaced(-2.5, 2.5, self.knots()).into_iter().map(|x| -x * x / 2.0);
        bidders.into_iter().zip(self.seats).flat_map(of_population).chain(of_shock).collect()
    }

    /// The parameters nearest to `start` that best fit the auctions with a positive weight.
    ///
    /// A `stiffening` over 1 holds the values near a lognormal.
    pub fn fit(&self, start: Vec<f64>, weights: &[f64], stiffening: f64, watch: &Watch) -> Result<Vec<f64>> {
        ascent::maximise(&Likelihood::new(self, weights, stiffening), start, watch)
    }

    /// The market that some parameters describe.
    pub fn market(&self, parameters: &[f64]) -> Market {
        let shock_chances: Vec<f64> = self.log_shock_chances(parameters).into_iter().map(libm::exp).collect();
        let below = rows::running_sums(shock_chances.iter().copied());
        let busy = below.partition_point(|&share| share < 0.5 + 0.35 * self.direction);
        let kindest = if self.direction > 0.0 { self.shocks.len() - 1 } else { 0 };
        let row = |shock: usize| shock * QUANTILES.len()..(shock + 1) * QUANTILES.len();
        let mut market = Market { shock_chances, ..Market::default() };
        for (population, own) in self.of_populations(parameters).enumerate() {
            let tables = self.play(population, own);
            let (bids, above) = (&tables.bids[row(busy)], &tables.above[row(busy)]);
            let by_seat = |&share: &f64| {
                if share > above[above.len() - 1] { 0.0 } else { interpolate(share, above, bids) }
            };
            market.attendance.push(attendance(own));
            market.values.extend(log_values(own, self.direction).into_iter().map(libm::exp));
            market.bids.extend(&tables.bids[row(kindest)]);
            market.bids_by_seat.extend(self.shares_above.iter().map(by_seat));
        }
        market
    }

    fn knots(&self) -> usize {
        self.shock_basis.len() / self.shocks.len()
    }

    fn of_populations<'p>(&self, parameters: &'p [f64]) -> std::slice::Chunks<'p, f64> {
        parameters[..self.seats.len() * OF_POPULATION].chunks(OF_POPULATION)
    }

    fn log_shock_chances(&self, parameters: &[f64]) -> Vec<f64> {
        let knots = &parameters[self.seats.len() * OF_POPULATION..];
        let logs: Vec<f64> = self.shock_basis.chunks(knots.len()).map(|row| dot(row, knots)).collect();
        let peak = logs.iter().copied().fold(f64::MIN, f64::max);
        let log_total = peak + libm::log(logs.iter().map(|log| libm::exp(log - peak)).sum());
        logs.iter().map(|log| log - log_total).collect()
    }

    /// How a population bids, given its `own` parameters.
    fn play(&self, population: usize, own: &[f64]) -> Tables {
        let &Self { shocks, reserve, direction, edges, shares_above, .. } = self;
        let log_chances = &self.log_chances[population * shares_above.len()..][..shares_above.len()];
        let quantiles = &QUANTILES;
        let setting = Setting { shocks, reserve, direction, quantiles, shares_above, log_chances, edges };
        setting.tabulate(attendance(own), &log_values(own, direction))
    }
}
