//! Intervals that stay valid however often one looks: Robbins' normal mixture.
//!
//! The form for any distribution with a variance is Waudby-Smith and coauthors', in *Time-uniform central limit
//! theory and asymptotic confidence sequences*.

/// With fewer lots than this, a variance is too rough to go by.
const FEWEST_LOTS: f64 = 100.0;
const MOST_LOTS: f64 = 1e12;
const ERROR: f64 = 0.05;
/// A gain is found four times in five if it is this many standard errors past the interval's reach.
const POWER: f64 = 0.8416;

/// How many standard errors each of some intervals must reach, for all to hold 95% of the time.
///
/// They are narrowest, beside ordinary ones, when the `lots` are as many as were `planned`.
///
/// ```
/// assert!((srm_trial::sequential::standard_errors(500.0, 500.0, 1.0) - 3.04).abs() < 0.01);
/// ```
pub fn standard_errors(lots: f64, planned: f64, comparisons: f64) -> f64 {
    let surprise = 2.0 * libm::log(comparisons / ERROR);
    let information = lots / planned * (surprise + libm::log1p(surprise));
    ((1.0 + information) / information * (surprise + libm::log1p(information))).sqrt()
}

/// The lots with which a gain is found four times in five, rounded up to two digits.
///
/// With n lots, the gain's standard error is the `deviation` over the root of n. If no number was `planned`,
/// the result is the one to plan for.
pub fn lots_needed(gain: f64, deviation: f64, planned: Option<f64>, comparisons: f64) -> u64 {
    let mut lots = planned.unwrap_or(1.0);
    for _ in 0..20 {
        let reach = standard_errors(lots, planned.unwrap_or(lots), comparisons) + POWER;
        lots = (reach * deviation / gain.abs().max(1e-100)).powi(2).clamp(1.0, MOST_LOTS);
    }
    let lots = lots.max(FEWEST_LOTS);
    let step = 10u64.pow((lots as u64).ilog10() - 1);
    (lots / step as f64).ceil() as u64 * step
}
