//! Gauss-Legendre rules.

/// The `count` nodes and weights on (0, 1) that integrate polynomials below degree `2 * count` exactly.
///
/// ```
/// let integral: f64 = srm_order_stats::quadrature::rule(3).iter().map(|(x, w)| w * x.powi(5)).sum();
/// assert!((integral - 1.0 / 6.0).abs() < 1e-15);
/// ```
pub fn rule(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let node = |index: usize| {
        let mut x = libm::cos(std::f64::consts::PI * (index as f64 + 0.75) / (n + 0.5));
        let mut slope = 1.0;
        for _ in 0..6 {
            // Newton's method on the Legendre polynomial, from a start that is already close.
            let mut value = x;
            let mut previous = 1.0;
            for k in (2..=count).map(|k| k as f64) {
                (value, previous) = (((2.0 * k - 1.0) * x * value - (k - 1.0) * previous) / k, value);
            }
            slope = n * (previous - x * value) / (1.0 - x * x);
            x -= value / slope;
        }
        ((1.0 - x) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..count).map(node).collect()
}
