//! Binomial draws with a common number of trials, a tile at a time.
//!
//! Round a chance down to a grid. The successes at that chance come from a table, by Walker's alias
//! method, and each trial that failed then gets the little chance that was left over. Saved seeds
//! replay through this file, so it uses only arithmetic that IEEE 754 fixes, and must not change.

use std::hint::select_unpredictable;

use rand_distr::Distribution;
use srm_runtime::memory::prefetch;
use srm_runtime::random::Draws;
use srm_runtime::simd::negatives;
use srm_runtime::vectorised;

/// With more trials than this, the table would outgrow the cache, and `rand_distr` draws instead.
const MOST_TRIALS: usize = 1023;
/// The most counts that a row tells apart: eight standard deviations on either side of the mean.
const MOST_COLUMNS: usize = 256;

pub(crate) struct Binomial {
    trials: usize,
    /// Chances are rounded down to multiples of one over this.
    steps: usize,
    columns: usize,
    /// For each chance up to a half, the count that its first column stands for, and what one more
    /// step of chance is to a trial that has failed.
    rows: Vec<(i32, f64)>,
    /// For each such chance and column: 24 bits of the chance of keeping it, then 8 of its alias.
    aliases: Vec<u32>,
}

impl Binomial {
    pub fn new(trials: usize) -> Self {
        let columns = (trials + 1).next_power_of_two().min(MOST_COLUMNS);
        let steps = (2 * trials + 2).next_power_of_two().max(512);
        let mut made = Self { trials, steps, columns, rows: Vec::new(), aliases: Vec::new() };
        for row in (0..=steps / 2).filter(|_| trials <= MOST_TRIALS) {
            let least = (trials * row / steps).saturating_sub(columns / 2);
            made.rows.push((least as i32, 1.0 / (steps - row) as f64));
            made.aliases.extend(alias_row(masses(trials, row as f64 / steps as f64, least, columns)));
        }
        made
    }

    pub fn trials(&self) -> usize {
        self.trials
    }

    /// Draws the number of successes at each of `chances`.
    pub fn draw(&self, chances: &[f64], draws: Draws, scratch: &mut Scratch, successes: &mut [i32]) {
        if self.aliases.is_empty() {
            for (cell, (count, &chance)) in successes.iter_mut().zip(chances).enumerate() {
                let binomial =
                    rand_distr::Binomial::new(self.trials as u64, chance).expect("a chance is in [0, 1]");
                *count = binomial.sample(&mut draws.branch(cell as u64)) as i32;
            }
            return;
        }
        by_table(self, chances, draws, scratch, successes);
    }
}

/// Working memory, with an entry for each draw.
#[derive(Default)]
pub(crate) struct Scratch {
    words: Vec<u64>,
    /// The chance that is left over from the grid.
    left_over: Vec<f64>,
    /// The table's row, and later the successes at the chance that was left over.
    small: Vec<i32>,
}

vectorised! {
    /// In separate passes, so that the arithmetic runs in vectors and the look-ups overlap.
    fn by_table(table: &Binomial, chances: &[f64], draws: Draws, scratch: &mut Scratch, successes: &mut [i32]) {
        let (count, trials, steps, columns) = (chances.len(), table.trials as i32, table.steps as f64, table.columns);
        let Scratch { words, left_over, small } = scratch;
        words.resize(count, 0);
        left_over.resize(count, 0.0);
        small.resize(count, 0);
        let (words, left_over, small, successes) = (&mut words[..count], &mut left_over[..count], &mut small[..count], &mut successes[..count]);
        let index = |row: i32, word: u64| row as usize * columns + (word as usize & (columns - 1));
        let uniform = |word: u64| f64::from_bits(1f64.to_bits() | word >> 32 << 20 | 1 << 19) - 1.0;

        for cell in 0..count {
            // The rarer outcome is the one that gets counted.
            let (chance, rest) = (chances[cell], 1.0 - chances[cell]);
            let place = steps * if chance < rest { chance } else { rest };
            let nearest = place + (1u64 << 52) as f64; // its low bits are the nearest integer
            small[cell] = nearest.to_bits() as i32 - i32::from(nearest - (1u64 << 52) as f64 > place);
            left_over[cell] = place - f64::from(small[cell]);
        }
        for cell in 0..count {
            words[cell] = draws.word(cell as u64);
            prefetch(table.aliases.as_ptr().wrapping_add(index(small[cell], words[cell])));
        }
        for cell in 0..count {
            let (word, (least, per_step)) = (words[cell], table.rows[small[cell] as usize]);
            let (entry, column) = (table.aliases[index(small[cell], word)], word as u32 & (columns as u32 - 1));
            successes[cell] = least + select_unpredictable(word as u32 >> 8 < entry >> 8, column, entry & 0xFF) as i32;
            left_over[cell] *= per_step;
        }
        for cell in 0..count {
            // By Bonferroni, any success has a chance between `mean - pairs` and `mean`, and two under `pairs`.
            let (mean, u) = (f64::from(trials - successes[cell]) * left_over[cell], uniform(words[cell]));
            let pairs = 0.5 * mean * mean;
            let passed = i32::from(u < mean) + i32::from(u < mean - pairs) + i32::from(u < pairs);
            small[cell] = if passed % 2 == 0 { passed / 2 } else { -1 };
        }
        for first in (0..count).step_by(64) {
            let mut unsettled = negatives(&small[first..count.min(first + 64)]);
            while unsettled != 0 {
                let cell = first + unsettled.trailing_zeros() as usize;
                small[cell] = invert(trials - successes[cell], left_over[cell], uniform(words[cell]));
                unsettled &= unsettled - 1;
            }
        }
        for cell in 0..count {
            let rarer = successes[cell] + small[cell];
            successes[cell] = if chances[cell] > 0.5 { trials - rarer } else { rarer };
        }
    }
}

/// The count whose upper tail holds `u`, where the mean is small.
fn invert(trials: i32, p: f64, u: f64) -> i32 {
    let mut mass = 1.0;
    let mut power = 1.0 - p;
    for bit in 0..=MOST_TRIALS.ilog2() {
        mass *= [1.0, power][(trials >> bit & 1) as usize];
        power *= power;
    }
    let mut count = 0;
    let mut tail = 1.0 - mass;
    while u < tail && count < trials {
        mass *= f64::from(trials - count) * p / (f64::from(count + 1) * (1.0 - p));
        (count, tail) = (count + 1, tail - mass);
    }
    count
}

/// The masses of `columns` counts from `least` on, scaled to a mean of 1.
fn masses(trials: usize, p: f64, least: usize, columns: usize) -> Vec<f64> {
    let mut masses = vec![0.0; columns];
    let mode = (trials as f64 * p) as usize - least;
    let growth = |column: usize| {
        trials.saturating_sub(least + column) as f64 * p / ((least + column + 1) as f64 * (1.0 - p))
    };
    let keep = |mass: f64| if mass > 1e-30 { mass } else { 0.0 };
    masses[mode] = 1.0;
    (mode + 1..columns).for_each(|column| masses[column] = keep(masses[column - 1] * growth(column - 1)));
    (0..mode).rev().for_each(|column| masses[column] = keep(masses[column + 1] / growth(column)));
    let scale = columns as f64 / masses.iter().sum::<f64>();
    masses.into_iter().map(|mass| mass * scale).collect()
}

/// Tops up each light column from a heavy one.
fn alias_row(mut masses: Vec<f64>) -> Vec<u32> {
    let mut row: Vec<u32> = (0..masses.len() as u32).collect(); // a full column is its own alias
    let (mut light, mut heavy): (Vec<_>, Vec<_>) =
        (0..masses.len()).partition(|&column| masses[column] < 1.0);
    while let (Some(column), Some(&donor)) = (light.pop(), heavy.last()) {
        row[column] = ((masses[column] * f64::from(1 << 24)) as u32) << 8 | donor as u32;
        masses[donor] -= 1.0 - masses[column];
        if masses[donor] < 1.0 {
            light.extend(heavy.pop());
        }
    }
    row
}

#[cfg(test)]
mod tests {
    use srm_runtime::random::Purpose;

    use super::*;

    #[test]
    fn draws_follow_the_mass_function() {
        let count = 1_000_000;
        let cases = [
            (1, 0.3),
            (63, 0.5),
            (127, 0.9),
            (300, 0.4321),
            (1023, 0.00048),
            (1023, 0.5004),
            (1023, 0.9),
            (65535, 0.4),
        ];
        for (trials, p) in cases {
            let mut successes = vec![0; count];
            Binomial::new(trials).draw(
                &vec![p; count],
                Draws::new(1, Purpose::PoolRank),
                &mut Scratch::default(),
                &mut successes,
            );
            let mut seen = vec![0.0; trials + 1];
            successes.iter().for_each(|&k| seen[k as usize] += 1.0);
            let mut chi_square = 0.0;
            let mut cells = 0.0f64;
            for (k, seen) in seen.into_iter().enumerate() {
                let n = trials as f64;
                let k = k as f64;
                let ways = libm::lgamma(n + 1.0) - libm::lgamma(k + 1.0) - libm::lgamma(n - k + 1.0);
                let expected = count as f64 * (ways + k * f64::ln(p) + (n - k) * f64::ln(1.0 - p)).exp();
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

    #[test]
    fn certain_outcomes_are_certain() {
        for trials in [0, 1, 200, 1023, 5000] {
            let chances = [0.0, 1.0].repeat(500);
            let mut successes = [-1; 1000];
            Binomial::new(trials).draw(
                &chances,
                Draws::new(1, Purpose::PoolRank),
                &mut Scratch::default(),
                &mut successes,
            );
            assert_eq!(successes[..], [0, trials as i32].repeat(500));
        }
    }
}
