//! A population's values, as a step function of the quantile.

use srm_runtime::{Result, ensure};

/// Bins of quantile, each with one value, highest first.
#[derive(Clone)]
pub struct Values {
    /// Where each bin starts, and then where the last one ends.
    edges: Vec<f64>,
    values: Vec<f64>,
    /// The integral of the values up to each edge.
    totals: Vec<f64>,
}

impl Values {
    /// `edges` rise from 0 to 1, and have one entry more than `values`, which must not rise.
    pub fn new(edges: Vec<f64>, values: Vec<f64>) -> Result<Self> {
        ensure!(!values.is_empty() && edges.len() == values.len() + 1, "each bin needs one value");
        ensure!(
            edges[0] == 0.0 && edges[values.len()] == 1.0 && edges.is_sorted_by(|a, b| a < b),
            "the bins' edges must rise from 0 to 1"
        );
        ensure!(
            values.iter().all(|value| value.is_finite()) && values.is_sorted_by(|a, b| a >= b),
            "values must be finite and must not rise"
        );
        let mut totals = vec![0.0];
        for (bin, value) in values.iter().enumerate() {
            totals.push(totals[bin] + value * (edges[bin + 1] - edges[bin]));
        }
        Ok(Self { edges, values, totals })
    }

    /// The same bidders, with every value multiplied by a positive `factor`.
    pub(crate) fn times(&self, factor: f64) -> Self {
        let scaled = |numbers: &[f64]| numbers.iter().map(|number| number * factor).collect();
        Self { edges: self.edges.clone(), values: scaled(&self.values), totals: scaled(&self.totals) }
    }

    /// Each bin's value.
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    /// Each bin's share of the population.
    pub(crate) fn masses(&self) -> impl Iterator<Item = f64> {
        self.edges.windows(2).map(|bin| bin[1] - bin[0])
    }

    /// The share of the population whose value is at least `threshold`.
    pub(crate) fn share_from(&self, threshold: f64) -> f64 {
        self.edges[self.values.partition_point(|&value| value >= threshold)]
    }

    /// The value at a quantile.
    pub(crate) fn at(&self, quantile: f64) -> f64 {
        self.values[self.bin_of(quantile)]
    }

    /// The integral of the values from quantile 0 to `quantile`.
    pub(crate) fn total_to(&self, quantile: f64) -> f64 {
        self.total_within(self.bin_of(quantile), quantile)
    }

    /// The mean value between two quantiles, and its derivative by each of them.
    pub(crate) fn mean_between(&self, from: f64, to: f64) -> (f64, [f64; 2]) {
        let (first, last) = (self.bin_of(from.min(to)), self.bin_of(to));
        let (highest, lowest) = (self.values[first], self.values[last]);
        if first == last {
            return (highest, [0.0; 2]);
        }
        let mean = (self.total_within(last, to) - self.total_within(first, from)) / (to - from);
        let mean = mean.clamp(lowest, highest);
        (mean, [(mean - highest) / (to - from), (lowest - mean) / (to - from)])
    }

    /// The bin that holds a quantile. An edge belongs to the stronger bin.
    fn bin_of(&self, quantile: f64) -> usize {
        self.edges[1..self.values.len()].partition_point(|&edge| edge < quantile)
    }

    fn total_within(&self, bin: usize, quantile: f64) -> f64 {
        self.totals[bin] + self.values[bin] * (quantile - self.edges[bin])
    }
}
