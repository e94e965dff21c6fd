//! One population's parameters: its attendance, the level of its values, and their log slope at each bend.

use std::f64::consts::SQRT_2;
use std::sync::LazyLock;

use srm_runtime::rows::{self, evenly_spaced, interpolate};

const BENDS: usize = 6;
/// The place of the level, and of the first slope.
pub const LEVEL: usize = 1;
pub const FIRST_SLOPE: usize = 2;
pub const OF_POPULATION: usize = FIRST_SLOPE + BENDS;

/// The logarithm of a strong bidder's value, over the shock. That keeps the shocks near the best bids.
const STRONG_VALUE: f64 = 0.5;

/// The types, as standard normal scores from the strongest down.
static SCORES: LazyLock<Vec<f64>> = LazyLock::new(|| evenly_spaced(3.8, -3.8, 77));

/// The types' quantiles, which rise from 0 to 1.
pub static QUANTILES: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let tails: Vec<f64> = SCORES.iter().map(|score| libm::erfc(score / SQRT_2)).collect();
    tails.iter().map(|tail| (tail - tails[0]) / (tails[tails.len() - 1] - tails[0])).collect()
});

/// The parameters of lognormal values, in seats that are filled with the chance `attendance`.
pub fn lognormal(attendance: f64) -> [f64; OF_POPULATION] {
    let mut own = [libm::log(0.5); OF_POPULATION];
    own[0] = libm::log(attendance / (1.0 - attendance));
    own[LEVEL] = 0.0;
    own
}

/// The chance that a seat is filled.
pub fn attendance(own: &[f64]) -> f64 {
    1.0 / (1.0 + libm::exp(-own[0].clamp(-12.0, 12.0)))
}

/// The logarithm of each type's value, or cost, at a shock of 1.
pub fn log_values(own: &[f64], direction: f64) -> Vec<f64> {
    let bends = evenly_spaced(-2.5, 2.5, BENDS);
    let log_slopes: Vec<f64> = own[FIRST_SLOPE..].iter().map(|slope| slope.clamp(-12.0, 2.0)).collect();
    let fall_at = |&score: &f64| libm::exp(interpolate(score, &bends, &log_slopes)) * (SCORES[0] - SCORES[1]);
    let falls = rows::running_sums(SCORES.iter().map(fall_at));
    let to_strong_type = falls[falls.len() / 3];
    falls.iter().map(|fall| own[LEVEL] + direction * (STRONG_VALUE - (fall - to_strong_type))).collect()
}
