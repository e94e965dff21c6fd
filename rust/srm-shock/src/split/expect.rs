//! The expectation step of EM. A pass costs O(bids * private cells).

use srm_runtime::{Result, Watch, vectorised};

use super::{Masses, WIDTH};

/// A product of this many masses cannot underflow, if each is over 1e-30.
const BIDS_BETWEEN_RESCALINGS: usize = 8;
const AUCTIONS_BETWEEN_CHECKS: usize = 1024;

/// One auction's bids on the grid.
pub struct Auction<'a> {
    pub class: usize,
    pub weight: f64,
    pub rough_shock: usize,
    pub cells: &'a [u32],
    pub population: &'a [i64],
}

impl Auction<'_> {
    /// Each bid's population and cell.
    #[inline(always)]
    pub fn bids(&self) -> impl Iterator<Item = (usize, usize)> {
        self.population
            .iter()
            .zip(self.cells)
            .map(|(&population, &cell)| (population as usize, cell as usize))
    }
}

/// Each class's expected counts of shocks and private parts, and the log chance of each auction's cells.
pub fn expect(auctions: &[Auction], masses: &[Masses], watch: &Watch) -> Result<(Vec<Masses>, Vec<f64>)> {
    // As the shock rises the private part falls. Reversed, the two are read in the same direction.
    let falling: Vec<Masses> = masses.iter().cloned().map(reversed).collect();
    let empty =
        Masses { shock: vec![0.0; masses[0].shock.len()], private: vec![0.0; masses[0].private.len()] };
    let mut counts = vec![empty; masses.len()];
    let mut log_likelihoods = Vec::with_capacity(auctions.len());
    for some in auctions.chunks(AUCTIONS_BETWEEN_CHECKS) {
        watch.check()?;
        let add =
            |auction: &Auction| add_auction(auction, &falling[auction.class], &mut counts[auction.class]);
        log_likelihoods.extend(some.iter().map(add));
    }
    Ok((counts.into_iter().map(reversed).collect(), log_likelihoods))
}

fn reversed(mut masses: Masses) -> Masses {
    masses.private.chunks_mut(WIDTH).for_each(<[f64]>::reverse);
    masses
}

vectorised! {
    /// Adds one auction's posterior to the counts, and returns its log likelihood.
    fn add_auction(auction: &Auction, falling: &Masses, counts: &mut Masses) -> f64 {
        let cells = auction.cells;
        let (Some(&lowest), Some(&highest)) = (cells.iter().min(), cells.iter().max()) else { return 0.0 };
        let first_shock = (highest as usize + 1).saturating_sub(WIDTH);
        let last_shock = (lowest as usize).min(falling.shock.len() - 1);
        if first_shock > last_shock {
            return f64::NEG_INFINITY;
        }
        let places = || auction.bids().map(|(population, cell)| (population + 1) * WIDTH + first_shock - 1 - cell);

        let posterior = &mut [0.0; WIDTH][..=last_shock - first_shock];
        posterior.copy_from_slice(&falling.shock[first_shock..=last_shock]);
        let mut log_likelihood = 0.0;
        for (bid, place) in places().enumerate() {
            posterior.iter_mut().zip(&falling.private[place..]).for_each(|(chance, mass)| *chance *= mass);
            if (bid + 1) % BIDS_BETWEEN_RESCALINGS == 0 && bid + 1 < cells.len() {
                log_likelihood += rescale(posterior, 1.0);
            }
        }
        log_likelihood += rescale(posterior, auction.weight);

        add(&mut counts.shock[first_shock..], posterior);
        for place in places() {
            add(&mut counts.private[place..], posterior);
        }
        log_likelihood
    }
}

/// Scales chances to sum to `total`, and returns the logarithm of the sum that they had.
#[inline(always)]
fn rescale(chances: &mut [f64], total: f64) -> f64 {
    let sum = srm_runtime::rows::sum(chances);
    let factor = if sum > 0.0 { total / sum } else { 0.0 };
    chances.iter_mut().for_each(|chance| *chance *= factor);
    libm::log(sum)
}

#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_bids_share_their_shock() {
        // Cells 1 and 2 are a shock of 0 with parts 1 and 2, or a shock of 1 with parts 0 and 1.
        let auction = Auction { class: 0, weight: 4.0, rough_shock: 0, cells: &[1, 2], population: &[0, 0] };
        let mut masses = Masses { shock: vec![0.5, 0.5], private: vec![0.6, 0.2, 0.2] };
        masses.private.resize(WIDTH, 0.0);
        let (counts, log_likelihoods) = expect(&[auction], &[masses], &Watch::default()).unwrap();
        let found = [&counts[0].shock, &counts[0].private[..3], &log_likelihoods].concat();
        let wanted = [1.0, 3.0, 3.0, 4.0, 1.0, libm::log(0.08)];
        assert!(found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-12), "{found:?}");
    }
}
