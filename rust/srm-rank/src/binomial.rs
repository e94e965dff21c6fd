//! Binomial draws with a common number of trials, a tile at a time.
//!
//! Small means are drawn by inversion and large ones by Hörmann's transformed rejection (BTRS).
//! Both are arranged as branch-free passes over arrays. A draw depends on its own chance and
//! random words alone, and only on arithmetic that IEEE 754 fixes, so it is the same everywhere.

use srm_runtime::random::Draws;
use srm_runtime::vectorised;

/// Below this many trials, inversion is the faster method at every mean.
const FEW_TRIALS: usize = 128;
/// Rejection is valid from this mean upward.
const LEAST_MEAN: f64 = 10.0;
const LANES: usize = 32;

pub(crate) struct Binomial {
    log_factorials: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Scratch {
    small: Vec<u32>,
    large: Vec<u32>,
    undecided: Vec<u32>,
}

impl Binomial {
    pub fn new(trials: usize) -> Self {
        Self { log_factorials: (0..=trials).map(|k| libm::lgamma(k as f64 + 1.0)).collect() }
    }

    pub fn trials(&self) -> usize {
        self.log_factorials.len() - 1
    }

    /// Draws the number of successes at each of `chances`.
    pub fn draw(&self, chances: &[f64], draws: Draws, scratch: &mut Scratch, successes: &mut [i32]) {
        draw(&self.log_factorials, chances, draws, scratch, successes);
    }
}

vectorised! {
    fn draw(log_factorials: &[f64], chances: &[f64], draws: Draws, scratch: &mut Scratch, successes: &mut [i32]) {
        let trials = log_factorials.len() - 1;
        let Scratch { small, large, undecided } = scratch;
        for list in [&mut *small, large, undecided] {
            list.resize(chances.len(), 0);
        }
        let (mut inverted, mut pending) = (0, 0);
        for (cell, &chance) in chances.iter().enumerate() {
            let is_small = (trials < FEW_TRIALS) | (rarer(chance) * (trials as f64) < LEAST_MEAN);
            (small[inverted], large[pending]) = (cell as u32, cell as u32);
            inverted += usize::from(is_small);
            pending += usize::from(!is_small);
        }
        for cells in small[..inverted].chunks(LANES) {
            let counts = invert(trials, &Lanes::new(cells, chances, draws, 0));
            for (&cell, count) in cells.iter().zip(counts) {
                successes[cell as usize] = count as i32;
            }
        }
        let mut attempt = 0;
        while pending > 0 {
            let mut doubtful = 0;
            for cells in large[..pending].chunks(LANES) {
                let (counts, sure) = propose(trials, &Lanes::new(cells, chances, draws, attempt));
                for (lane, &cell) in cells.iter().enumerate() {
                    successes[cell as usize] = counts[lane];
                    undecided[doubtful] = cell;
                    doubtful += 1 - sure[lane] as usize;
                }
            }
            pending = 0;
            for cells in undecided[..doubtful].chunks(LANES) {
                let mut counts = [0; LANES];
                for (count, &cell) in counts.iter_mut().zip(cells) {
                    *count = successes[cell as usize];
                }
                let accepted = accept(log_factorials, &Lanes::new(cells, chances, draws, attempt), &counts);
                for (lane, &cell) in cells.iter().enumerate() {
                    large[pending] = cell;
                    pending += 1 - accepted[lane] as usize;
                }
            }
            attempt += 1;
        }
        for (count, &chance) in successes.iter_mut().zip(chances) {
            *count = if chance > 0.5 { trials as i32 - *count } else { *count };
        }
    }
}

/// The chance of the rarer outcome, which is the one that gets counted.
#[inline(always)]
fn rarer(chance: f64) -> f64 {
    if chance > 0.5 { 1.0 - chance } else { chance }
}

/// The inputs of some draws, side by side.
struct Lanes {
    p: [f64; LANES],
    u: [f64; LANES],
    v: [f64; LANES],
}

impl Lanes {
    #[inline(always)]
    fn new(cells: &[u32], chances: &[f64], draws: Draws, attempt: u64) -> Self {
        let mut lanes = Self { p: [0.0; LANES], u: [0.0; LANES], v: [0.0; LANES] };
        let mut indices = [0; LANES];
        for (lane, &cell) in cells.iter().enumerate().take(LANES) {
            (lanes.p[lane], indices[lane]) = (chances[cell as usize], u64::from(cell));
        }
        for (lane, index) in indices.into_iter().enumerate() {
            let own = draws.branch(index);
            lanes.p[lane] = rarer(lanes.p[lane]);
            (lanes.u[lane], lanes.v[lane]) = (own.uniform(2 * attempt), own.uniform(2 * attempt + 1));
        }
        lanes
    }
}

/// Walks up the distribution function until it passes `u`.
#[inline(always)]
fn invert(trials: usize, lanes: &Lanes) -> [f64; LANES] {
    let (mut mass, mut power, mut odds) = ([1.0; LANES], [0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        power[lane] = 1.0 - lanes.p[lane];
        odds[lane] = lanes.p[lane] / power[lane];
    }
    for bit in 0..usize::BITS - trials.leading_zeros() {
        for lane in 0..LANES {
            mass[lane] *= if trials >> bit & 1 == 1 { power[lane] } else { 1.0 };
            power[lane] *= power[lane];
        }
    }
    let (mut left, mut counts) = (lanes.u, [0.0; LANES]);
    for k in 0..trials.min(FEW_TRIALS) {
        let ratio = (trials - k) as f64 / (k + 1) as f64;
        for lane in 0..LANES {
            left[lane] -= mass[lane];
            counts[lane] += if left[lane] > 0.0 { 1.0 } else { 0.0 };
            mass[lane] *= odds[lane] * ratio;
        }
        if k % 4 == 3 && left.iter().fold(true, |done, &left| done & (left <= 0.0)) {
            break;
        }
    }
    counts
}

/// The hat function's parameters: the standard deviation, and Hörmann's `a` and `b`.
#[inline(always)]
fn hat(n: f64, p: f64) -> (f64, f64, f64) {
    let deviation = (n * p * (1.0 - p)).sqrt();
    let b = 1.15 + 2.53 * deviation;
    (deviation, -0.0873 + 0.0248 * b + 0.01 * p, b)
}

/// The whole part of `x`, where that is from -1 to `most`, and else the nearer of the two.
#[inline(always)]
fn whole(x: f64, most: f64) -> i32 {
    const SHIFT: f64 = (3u64 << 51) as f64; // adding it leaves an integer in the low bits
    let x = if x > -1.0 { x } else { -1.0 };
    ((if x < most { x } else { most }).floor() + SHIFT).to_bits() as i32
}

/// Candidates, and which of them lie in the region that needs no test.
#[inline(always)]
fn propose(trials: usize, lanes: &Lanes) -> ([i32; LANES], [u32; LANES]) {
    let n = trials as f64;
    let (mut counts, mut sure) = ([0; LANES], [0; LANES]);
    for lane in 0..LANES {
        let (p, u) = (lanes.p[lane], lanes.u[lane] - 0.5);
        let (_, a, b) = hat(n, p);
        let edge = 0.5 - u.abs();
        counts[lane] = whole((2.0 * a / edge + b) * u + n * p + 0.5, n + 1.0);
        sure[lane] = u32::from((edge >= 0.07) & (lanes.v[lane] * b <= 0.92 * b - 4.2));
    }
    (counts, sure)
}

/// The full test of each candidate against the binomial's own mass.
#[inline(always)]
fn accept(log_factorials: &[f64], lanes: &Lanes, counts: &[i32; LANES]) -> [u32; LANES] {
    let trials = log_factorials.len() - 1;
    let n = trials as f64;
    let mut modes = [0; LANES];
    for (mode, p) in modes.iter_mut().zip(lanes.p) {
        *mode = whole((n + 1.0) * p, n);
    }
    let divisor = |k: usize| log_factorials.get(k).map_or(f64::INFINITY, |x| x + log_factorials[trials - k]);
    let mut log_ratio = [0.0; LANES];
    for lane in 0..LANES {
        log_ratio[lane] = divisor(modes[lane] as usize) - divisor(counts[lane] as usize);
    }
    let mut accepted = [0; LANES];
    for lane in 0..LANES {
        let (p, edge) = (lanes.p[lane], 0.5 - (lanes.u[lane] - 0.5).abs());
        let (deviation, a, b) = hat(n, p);
        let height = lanes.v[lane] * (2.83 * b + 5.1) * deviation * edge * edge / (b * (a + b * edge * edge));
        let mass = log_ratio[lane] + f64::from(counts[lane] - modes[lane]) * ln(p / (1.0 - p));
        accepted[lane] = u32::from(ln(height) <= mass);
    }
    accepted
}

/// The logarithm of a positive, normal number, in operations that vectorise.
#[inline(always)]
fn ln(x: f64) -> f64 {
    let exponent = (x.to_bits() as i64).wrapping_sub(std::f64::consts::FRAC_1_SQRT_2.to_bits() as i64) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub((exponent << 52) as u64));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let mut series = 0.0;
    for odd in [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series * (s * s) + 2.0 / odd;
    }
    f64::from(exponent as i32) * std::f64::consts::LN_2 + s * series
}

#[cfg(test)]
mod tests {
    use srm_runtime::random::Purpose;

    use super::*;

    #[test]
    fn the_logarithm_is_accurate() {
        for x in [1e-300, 1e-9, 0.3, 0.7, 0.71, 1.0, 1.41, 1.42, 77.0, 1e200] {
            assert!((ln(x) - x.ln()).abs() <= 1e-15 * (1.0 + x.ln().abs()), "{x}");
        }
    }

    #[test]
    fn draws_follow_the_mass_function() {
        let count = 400_000;
        for (trials, p) in
            [(1, 0.3), (63, 0.5), (127, 0.9), (128, 0.08), (1023, 0.009), (1023, 0.7), (65535, 0.4)]
        {
            let binomial = Binomial::new(trials);
            let mut successes = vec![0; count];
            binomial.draw(
                &vec![p; count],
                Draws::new(1, Purpose::PoolRank),
                &mut Scratch::default(),
                &mut successes,
            );
            let mut seen = vec![0.0; trials + 1];
            successes.iter().for_each(|&k| seen[k as usize] += 1.0);
            let (mut chi_square, mut cells) = (0.0, 0.0f64);
            for (k, seen) in seen.into_iter().enumerate() {
                let f = &binomial.log_factorials;
                let log_mass = f[trials] - f[k] - f[trials - k]
                    + k as f64 * f64::ln(p)
                    + (trials - k) as f64 * f64::ln(1.0 - p);
                let expected = count as f64 * log_mass.exp();
                if expected > 5.0 {
                    chi_square += (seen - expected).powi(2) / expected;
                    cells += 1.0;
                }
            }
            assert!(
                chi_square < cells + 4.0 * (2.0 * cells).sqrt(),
                "{trials} trials at {p}: {chi_square} in {cells}"
            );
        }
    }
}
