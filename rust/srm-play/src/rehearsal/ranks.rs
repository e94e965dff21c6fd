//! Chances of winning in a ranking mechanism whose samples are the latest eligible bids.
//!
//! Samples and bids then share a distribution, so every rival's rank is uniform however he bids.
//! The weights depend only on each population's eligible share, and a bid's chance only on its
//! quantile among the eligible.

use srm_order_stats::bernstein;
use srm_runtime::rows::{larger, scale, smaller, sum};
use srm_runtime::{Result, Watch, ensure};

use crate::chances::Chances;
use crate::{Market, Sampling, Table};

/// The weights are worked out afresh once an eligible share has moved by this much.
const STALE_SHARE: f64 = 1e-3;

/// An eligible share under this brings in no samples to speak of.
const NO_BIDS: f64 = 1e-9;

pub(super) struct Ranking<'a> {
    market: Chances<'a>,
    surrogates: Table,
    /// Each population's samples, as masses that add up to 1. While a population makes no eligible
    /// bids it keeps its last samples; before it has made any, they sit on its floor.
    samples: Table,
    /// The eligible shares for which `curves` were made.
    shares: Vec<f64>,
    curves: Vec<Curve>,
}

/// The chance of winning at evenly spaced quantiles, and its integral from each of them to 1.
struct Curve {
    chances: Vec<f64>,
    integrals: Vec<f64>,
    spacing: f64,
}

impl<'a> Ranking<'a> {
    /// `eligible` has a mass for each bid that reaches a population's floor.
    pub fn new(market: &'a Market, surrogates: &[Vec<f64>], eligible: &Table) -> Result<Self> {
        ensure!(
            surrogates.len() == eligible.len()
                && surrogates.iter().all(|row| !row.is_empty() && row.is_sorted_by(|a, b| a >= b)),
            "each population needs surrogates that do not rise"
        );
        let mut samples = eligible.clone();
        samples.iter_mut().filter_map(|masses| masses.last_mut()).for_each(|at_floor| *at_floor = 1.0);
        let shares = vec![f64::INFINITY; eligible.len()];
        Ok(Self {
            market: Chances::new(market),
            surrogates: surrogates.to_vec(),
            samples,
            shares,
            curves: Vec::new(),
        })
    }

    /// Sets each population's `chances` at its eligible bids, whose masses are given.
    pub fn compute(
        &mut self,
        eligible: &Table,
        sampling: Sampling,
        chances: &mut Table,
        watch: &Watch,
    ) -> Result<()> {
        let shares: Vec<f64> = eligible.iter().map(|masses| sum(masses)).collect();
        for ((samples, masses), &share) in self.samples.iter_mut().zip(eligible).zip(&shares) {
            if share > NO_BIDS {
                samples.copy_from_slice(masses);
                scale(samples, share.recip());
            }
        }
        if shares.iter().zip(&self.shares).any(|(now, then)| (now - then).abs() > STALE_SHARE) {
            self.shares = shares;
            self.refresh_curves(sampling, watch)?;
        }
        for ((chances, samples), curve) in chances.iter_mut().zip(&self.samples).zip(&self.curves) {
            curve.chances_among(samples, chances);
        }
        Ok(())
    }

    fn refresh_curves(&mut self, sampling: Sampling, watch: &Watch) -> Result<()> {
        let uniform = |(row, share): (&Vec<f64>, &f64)| vec![share / row.len() as f64; row.len()];
        let masses = self.surrogates.iter().zip(&self.shares).map(uniform).collect();
        let mut weights = Table::new();
        // These weights may last for many rounds, so they get many rounds' draws.
        self.market.compute(&self.surrogates, &masses, sampling.times(16), &mut weights, watch)?;
        self.curves = weights.iter().map(|weights| Curve::new(weights, watch)).collect::<Result<_>>()?;
        Ok(())
    }
}

impl Curve {
    fn new(weights: &[f64], watch: &Watch) -> Result<Self> {
        let pieces = 24 * weights.len().isqrt().max(4);
        let quantiles: Vec<f64> = (0..=pieces).map(|node| node as f64 / pieces as f64).collect();
        let chances: Vec<f64> =
            bernstein::log_values(weights, &quantiles, watch)?.into_iter().map(libm::exp).collect();
        let mut integrals = vec![0.0; pieces + 1];
        for piece in (0..pieces).rev() {
            integrals[piece] =
                integrals[piece + 1] + chances[piece].midpoint(chances[piece + 1]) / pieces as f64;
        }
        Ok(Self { chances, integrals, spacing: 1.0 / pieces as f64 })
    }

    /// Each bid's chance. One that ties with some samples has the mean chance over their quantiles.
    fn chances_among(&self, samples: &[f64], chances: &mut [f64]) {
        let mut quantile = 0.0;
        let (mut at_start, mut after_start) = self.at(0.0);
        for (chance, &mass) in chances.iter_mut().zip(samples) {
            *chance = at_start;
            if mass > 0.0 {
                quantile += mass;
                let (at_end, after_end) = self.at(quantile);
                let mean = (after_start - after_end) / mass;
                // Rounding must not carry the mean of a thin mass past its ends.
                *chance = smaller(larger(mean, at_end), at_start);
                (at_start, after_start) = (at_end, after_end);
            }
        }
    }

    /// The chance at a quantile, and its integral from there to 1.
    fn at(&self, quantile: f64) -> (f64, f64) {
        let pieces = self.chances.len() as i32 - 1;
        let position = smaller(quantile, 1.0) * f64::from(pieces);
        let piece = (position as i32).min(pieces - 1);
        let left = f64::from(piece + 1) - position;
        let (start, end) = (self.chances[piece as usize], self.chances[piece as usize + 1]);
        let chance = end + left * (start - end);
        (chance, self.integrals[piece as usize + 1] + 0.5 * (chance + end) * left * self.spacing)
    }
}
