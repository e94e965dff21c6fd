//! One population's values, from its bids and their chances of winning; and the ranks that those leave unknown.

use srm_runtime::Result;
use srm_runtime::rows::{self, interpolate};

use crate::estimate::Points;
use crate::steps::Steps;

/// A rank is not identified if the chance of winning changes more slowly than this with quantile.
const FLAT: f64 = 1e-3;

/// One population's distinct bids, highest first.
pub struct WinCurve {
    /// The bids.
    pub bids: Vec<f64>,
    /// How often each was made.
    pub counts: Vec<f64>,
    /// Each one's quantile.
    pub quantiles: Vec<f64>,
    /// The logarithm of each one's chance of winning.
    pub log_chances: Vec<f64>,
    /// Whether losers pay too.
    pub all_pay: bool,
    /// Whether the chances come from rivals' bids, and so are flat by luck between any two of those.
    pub empirical: bool,
}

impl WinCurve {
    pub(crate) fn size(&self) -> f64 {
        rows::sum(&self.counts)
    }

    /// The quantile at which each bid but the last gives way to the next.
    pub(crate) fn edges(&self) -> Vec<f64> {
        let (size, counts) = (self.size(), &self.counts[..self.counts.len() - 1]);
        rows::running_sums(counts.iter().copied()).into_iter().map(|above| above / size).collect()
    }

    /// The slope of expected payment against chance of winning, unless the bids show none.
    pub fn values(&self, convex: bool) -> Result<Option<Steps>> {
        let winners = self.log_chances.iter().filter(|&&log| log > f64::NEG_INFINITY).count();
        let points = Points {
            bids: &self.bids[..winners],
            quantiles: &self.quantiles[..winners],
            log_chances: &self.log_chances[..winners],
            all_pay: self.all_pay,
        };
        let fit = points.fit(self.size().sqrt() / 4.0 / (self.size() + 1.0), convex)?;
        let Some(&lowest) = fit.values.last().filter(|_| fit.values[0].is_finite()) else { return Ok(None) };
        let inner_corners =
            fit.corners[1..fit.corners.len() - 1].iter().map(|&corner| self.quantiles[corner]);
        // A bid that never wins says only that the value is at least the bid.
        let of_losers = self.bids[winners..].iter().map(|bid| bid.min(lowest));
        Ok(Some(Steps {
            edges: inner_corners.chain(self.edges().drain(winners - 1..)).collect(),
            values: fit.values.iter().copied().chain(of_losers).collect(),
        }))
    }

    /// Flags those of so many equal slices of quantile in which the bids hardly win, or hardly win more for rising.
    pub fn unidentified(&self, ranks: usize) -> Result<Vec<bool>> {
        let edges = rows::evenly_spaced(0.0, 1.0, ranks + 1);
        let finite: Vec<f64> = self.log_chances.iter().map(|log| log.max(-1e300)).collect();
        let logs: Vec<f64> = edges.iter().map(|&edge| interpolate(edge, &self.quantiles, &finite)).collect();
        let falls: Vec<f64> = logs.windows(2).map(|pair| pair[0] - pair[1]).collect();
        let mut unknown = self.flat(&edges, &falls)?;
        for (slice, is_unknown) in unknown.iter_mut().enumerate() {
            *is_unknown |= self.is_hopeless(edges[slice], logs[slice] - logs[0], falls[slice] * ranks as f64);
        }
        if self.empirical {
            let flat_by_luck = f64::max(0.05, 30.0 / self.size());
            let stretches = unknown.chunk_by_mut(|one, other| one == other);
            stretches
                .filter(|stretch| stretch.len() as f64 / ranks as f64 <= flat_by_luck)
                .for_each(|one| one.fill(false));
        }
        Ok(unknown)
    }

    /// The slices between some `edges` in which bidding more hardly wins more often.
    fn flat(&self, edges: &[f64], falls: &[f64]) -> Result<Vec<bool>> {
        let seen = |edge: f64| edge.clamp(self.quantiles[0], self.quantiles[self.quantiles.len() - 1]);
        let never_falls = falls.iter().all(|&fall| fall == 0.0);
        let is_flat =
            |(ends, &fall): (&[f64], &f64)| never_falls || fall < FLAT * (seen(ends[1]) - seen(ends[0]));
        let mut flat: Vec<bool> = edges.windows(2).zip(falls).map(is_flat).collect();
        if !flat.contains(&true) {
            return Ok(flat);
        }
        // A step that spans a flat stretch measures only its steep end, and not the slopes toward it.
        let steps = self.values(true)?.map_or_else(|| self.edges(), |values| values.edges);
        let step_of =
            |slice: usize| steps.partition_point(|&edge| edge < (edges[slice] + edges[slice + 1]) / 2.0);
        let slices: Vec<usize> = (0..flat.len()).collect();
        for spanned in slices.chunk_by(|&one, &other| step_of(one) == step_of(other)) {
            if spanned.iter().any(|&slice| flat[slice]) {
                let steepest = spanned.iter().map(|&slice| falls[slice]).fold(f64::MIN, f64::max);
                spanned.iter().for_each(|&slice| flat[slice] |= falls[slice] < steepest / 4.0);
            }
        }
        Ok(flat)
    }

    /// Whether a bid wins too seldom to measure, given its log chance beside the best and how fast that falls.
    fn is_hopeless(&self, quantile: f64, log_chance: f64, steepness: f64) -> bool {
        if !self.all_pay {
            return log_chance < libm::log(1e-12);
        }
        // A value is a ratio to the chance, and where that falls fast, a quantile's noise swamps it.
        let noise = steepness * (quantile * (1.0 - quantile) / self.size()).sqrt();
        log_chance < libm::log(if noise > 0.1 && !self.empirical { 0.01 } else { 1e-8 })
    }
}
