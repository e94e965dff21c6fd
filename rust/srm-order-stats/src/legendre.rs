//! Quantiles of a density that is a series of Legendre polynomials on each of many panels.

use srm_runtime::rows;

/// A quantile is sought within its panel, which spans [-1, 1], until a step is this small.
const LAST_STEP: f64 = 1e-14;
const MOST_STEPS: usize = 60;

/// The value that has each of `shares` of the mass below it.
///
/// Between each two rising `edges` is a panel. It has a row of `coefficients`, of its mass per unit of [-1, 1].
///
/// ```
/// // The density 2x on [0, 1] has a quarter of its mass below 1/2.
/// let found = srm_order_stats::legendre::quantiles(&[0.0, 1.0], &[0.5, 0.5], &[0.25]);
/// assert!((found[0] - 0.5).abs() < 1e-14);
/// ```
pub fn quantiles(edges: &[f64], coefficients: &[f64], shares: &[f64]) -> Vec<f64> {
    let panels: Vec<&[f64]> = coefficients.chunks(coefficients.len() / (edges.len() - 1)).collect();
    let before = rows::running_sums([0.0].into_iter().chain(panels.iter().map(|series| 2.0 * series[0])));
    let value = |share: &f64| {
        let mass = share * before[panels.len()];
        let panel = before[1..panels.len()].partition_point(|&below| below <= mass);
        let place = place_with(panels[panel], mass - before[panel]);
        edges[panel] + (edges[panel + 1] - edges[panel]) * (place + 1.0) / 2.0
    };
    shares.iter().map(value).collect()
}

/// The place in a panel that has some `mass` below it, by Newton's method within a bracket.
fn place_with(series: &[f64], mass: f64) -> f64 {
    let (mut low, mut place, mut high) = (-1.0, 0.0, 1.0);
    for _ in 0..MOST_STEPS {
        let (below, density) = integral_and_density(series, place);
        *(if below > mass { &mut high } else { &mut low }) = place;
        let proposal = place - (below - mass) / density;
        let next = if (low..=high).contains(&proposal) { proposal } else { (low + high) / 2.0 };
        if (next - std::mem::replace(&mut place, next)).abs() <= LAST_STEP {
            break;
        }
    }
    place
}

fn integral_and_density(series: &[f64], place: f64) -> (f64, f64) {
    let (mut integral, mut density) = (0.0, 0.0);
    let (mut previous, mut polynomial) = (-1.0, 1.0); // so that the first integral is place + 1
    for (degree, coefficient) in series.iter().enumerate() {
        let degree = degree as f64;
        let next = ((2.0 * degree + 1.0) * place * polynomial - degree * previous) / (degree + 1.0);
        density += coefficient * polynomial;
        integral += coefficient * (next - previous) / (2.0 * degree + 1.0);
        (previous, polynomial) = (polynomial, next);
    }
    (integral, density)
}
