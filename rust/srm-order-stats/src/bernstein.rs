//! Bernstein polynomials in logarithms. A position auction's win probability is one.

use srm_runtime::{Result, Watch};

/// The logarithm of `sum_c coefficients[c] * P(Binomial(degree, q) = c)` at each of `quantiles`.
///
/// The coefficients must not be negative. The result keeps its accuracy where the sum underflows.
///
/// ```
/// let mut top_rank_only = vec![0.0; 2001];
/// top_rank_only[0] = 1.0;
/// let logs = srm_order_stats::bernstein::log_values(&top_rank_only, &[0.5], &Default::default())?;
/// assert!((logs[0] - 2000.0 * 0.5f64.ln()).abs() < 1e-9);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn log_values(coefficients: &[f64], quantiles: &[f64], watch: &Watch) -> Result<Vec<f64>> {
    let Some(degree) = coefficients.len().checked_sub(1) else {
        return Ok(vec![f64::NEG_INFINITY; quantiles.len()]);
    };
    let support: Vec<usize> = (0..=degree).filter(|&c| coefficients[c] > 0.0).collect();
    let largest = coefficients.iter().copied().fold(0.0, f64::max);
    let log_factorials: Vec<f64> = (0..=degree).map(|k| libm::lgamma(k as f64 + 1.0)).collect();
    let growth: Vec<f64> = (0..=degree).map(|c| (degree - c) as f64 / (c + 1) as f64).collect();

    let at = |q: f64| {
        if q <= 0.0 || q >= 1.0 {
            return coefficients[if q <= 0.0 { 0 } else { degree }].ln();
        }
        let log_q = q.ln();
        let log_rest = (-q).ln_1p();
        let odds = q / (1.0 - q);
        let log_term = |c: usize| {
            let ways = log_factorials[degree] - log_factorials[c] - log_factorials[degree - c];
            ways + c as f64 * log_q + (degree - c) as f64 * log_rest
        };
        // Terms fall away from the mode, so each side starts at its nearest coefficient that counts.
        let split = support.partition_point(|&c| c as f64 <= (degree + 1) as f64 * q);
        let (lower, upper) = support.split_at(split);
        let downward = lower.last().map_or(f64::NEG_INFINITY, |&from| {
            let steps = (lower[0]..=from).rev().map(|c| (coefficients[c], growth[degree - c] / odds));
            log_term(from) + log_sum(steps, largest)
        });
        let upward = upper.first().map_or(f64::NEG_INFINITY, |&from| {
            let steps = (from..=upper[upper.len() - 1]).map(|c| (coefficients[c], growth[c] * odds));
            log_term(from) + log_sum(steps, largest)
        });
        let high = downward.max(upward);
        let low = downward.min(upward);
        if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
    };
    let mut logs = Vec::with_capacity(quantiles.len());
    for chunk in quantiles.chunks(256) {
        watch.check()?;
        logs.extend(chunk.iter().map(|&q| at(q)));
    }
    Ok(logs)
}

/// Sums coefficients times terms that start at 1 and shrink by the paired ratios.
fn log_sum(steps: impl Iterator<Item = (f64, f64)>, largest: f64) -> f64 {
    let mut term = 1.0;
    let mut sum = 0.0;
    for (coefficient, ratio) in steps {
        sum += coefficient * term;
        term *= ratio;
        if term * largest <= 1e-17 * sum {
            break;
        }
    }
    sum.ln()
}
