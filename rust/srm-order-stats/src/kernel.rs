//! From a value curve to expected order statistics.
//!
//! Of `T` draws, a binomial number fall above quantile `q`. So a drop in value at `q` adds to the
//! `j`-th highest with the chance that this number is at least `j`. The binomial's terms come by
//! recurrence from its mode, so nothing overflows, and only the O(sqrt(T)) that matter are visited.

use srm_runtime::{Result, Watch};

/// Masses, each shared out over how many of `draws` draws fall above its position.
pub(crate) struct Spread {
    pub sums: Vec<f64>,
    /// `(draws - c) / (c + 1)`: the ratio of consecutive binomial coefficients.
    growth: Vec<f64>,
    terms: Vec<f64>,
    /// The length of the line that positions lie on.
    length: f64,
    /// How much of the line a draw uses up: 0 with replacement, 1 without.
    depletion: f64,
}

impl Spread {
    pub fn new(draws: usize, length: f64, depletion: f64) -> Self {
        let growth = (0..draws).map(|c| (draws - c) as f64 / (c + 1) as f64).collect();
        Self { sums: vec![0.0; draws + 1], growth, terms: vec![0.0; draws + 1], length, depletion }
    }

    pub fn add(&mut self, position: f64, mass: f64) {
        if mass == 0.0 {
            return;
        }
        let Self { sums, growth, terms, length, depletion } = self;
        let draws = growth.len();
        let rest = *length - position;
        let rise = |c: usize| growth[c] * (position - *depletion * c as f64);
        let fall = |c: usize| rest - *depletion * (draws - 1 - c) as f64;
        let mode = (((draws + 1) as f64 * (position + *depletion) / (*length + 2.0 * *depletion)) as usize)
            .min(draws);
        // Far in a tail, masses can be huge, so smaller terms matter there.
        let negligible = (1e-17 * (position.min(rest) / *length).powi(2)).max(1e-300);

        let mut first = mode;
        let mut last = mode;
        let mut total = 1.0;
        terms[mode] = 1.0;
        while last < draws && terms[last].abs() > negligible {
            terms[last + 1] = terms[last] * (rise(last) / fall(last));
            last += 1;
            total += terms[last];
        }
        while first > 0 && terms[first].abs() > negligible {
            terms[first - 1] = terms[first] * (fall(first - 1) / rise(first - 1));
            first -= 1;
            total += terms[first];
        }
        let scale = mass / total;
        sums[first..=last].iter_mut().zip(&terms[first..]).for_each(|(sum, term)| *sum += scale * term);
    }

    /// The order statistics of a curve that ends at `lowest`, once all its drops are added.
    pub fn order_statistics(mut self, lowest: f64) -> Vec<f64> {
        let mut above = 0.0;
        for sum in self.sums.iter_mut().rev() {
            above += *sum;
            *sum = lowest + above;
        }
        self.sums.split_off(1)
    }
}

fn spread(points: impl Iterator<Item = (f64, f64)>, draws: usize, watch: &Watch) -> Result<Spread> {
    let mut spread = Spread::new(draws, 1.0, 0.0);
    for (index, (quantile, mass)) in points.enumerate() {
        if index % 256 == 255 {
            watch.check()?;
        }
        spread.add(quantile, mass);
    }
    Ok(spread)
}

/// The `count` order statistics of a step curve, which moves from `values[k]` to `values[k + 1]` at `edges[k]`.
///
/// ```
/// // The better of two tosses of a fair coin is heads three times in four.
/// let expected = srm_order_stats::kernel::of_steps(&[0.5], &[1.0, 0.0], 2, &Default::default())?;
/// assert_eq!(expected, [0.75, 0.25]);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn of_steps(edges: &[f64], values: &[f64], count: usize, watch: &Watch) -> Result<Vec<f64>> {
    let drops = edges.iter().zip(values.windows(2)).map(|(&edge, pair)| (edge, pair[0] - pair[1]));
    Ok(spread(drops, count, watch)?.order_statistics(values.last().copied().unwrap_or(0.0)))
}

/// The `count` order statistics of a smooth curve, from a quadrature rule: `masses` are the rule's
/// weights times the values at its `nodes`.
pub fn of_quadrature(nodes: &[f64], masses: &[f64], count: usize, watch: &Watch) -> Result<Vec<f64>> {
    let points = nodes.iter().zip(masses).map(|(&node, mass)| (node, mass * count as f64));
    Ok(spread(points, count.saturating_sub(1), watch)?.sums)
}
