//! Binomial draws with a common number of trials, a tile at a time.
//!
//! Round a chance down to a grid. The successes at that chance come from a table, by Walker's alias
//! method, and each trial that failed then gets the little chance that was left over. Saved seeds
//! replay through this file, so it uses only arithmetic that IEEE 754 fixes, and its results must not change.

use std::hint::select_unpredictable;

use rand_distr::Distribution;
use srm_runtime::random::Purpose;
use srm_runtime::simd::negatives;
use srm_runtime::vectorised;

use crate::bids::Bids;
use crate::screen::{Bounds, HALF, SHARE_BITS};

/// With more trials than this, the table would outgrow the cache, and `rand_distr` draws instead.
const MOST_TRIALS: usize = 1023;
/// The most counts that a row tells apart: eight standard deviations on either side of the mean.
const MOST_COLUMNS: usize = 256;
const LANES: usize = 8;
/// Draws within bounds are made this many at a time.
const PART: usize = 128;
/// More than single precision, and the bits of a word that it leaves out, can move a chance by.
const ROUNDING: f32 = 1e-6;

pub(crate) struct Binomial {
    trials: usize,
    /// Chances are rounded down to multiples of one over this.
    steps: usize,
    columns: usize,
    /// For each chance up to a half and each column: 24 bits of the chance of keeping it, then 8 of its alias.
    aliases: Vec<u32>,
}

impl Binomial {
    pub fn new(trials: usize) -> Self {
        let columns = (trials + 1).next_power_of_two().min(MOST_COLUMNS);
        let steps = (2 * trials + 2).next_power_of_two().max(512);
        let mut made = Self { trials, steps, columns, aliases: Vec::new() };
        for row in (0..=steps / 2).filter(|_| trials <= MOST_TRIALS) {
            let least = made.least(row as i32) as usize;
            made.aliases.extend(alias_row(masses(trials, row as f64 / steps as f64, least, columns)));
        }
        made
    }

    /// The count that a row's first column stands for.
    #[inline(always)]
    fn least(&self, row: i32) -> i32 {
        (((self.trials as i32 * row) >> self.steps.trailing_zeros()) - self.columns as i32 / 2).max(0)
    }

    pub fn trials(&self) -> usize {
        self.trials
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Whether draws come from a table, and so can be made from [`Bounds`].
    pub fn is_tabled(&self) -> bool {
        !self.aliases.is_empty()
    }

    /// Draws the number of successes at each of `chances`, with the luck of its own of the `cells` of `bids`.
    pub fn draw(
        &self,
        bids: Bids,
        cells: &[u32],
        chances: &[f64],
        scratch: &mut Scratch,
        successes: &mut [i32],
    ) {
        let draws = bids.draws(Purpose::PoolRank);
        let numbers = cells.iter().map(|&cell| bids.draw_number(cell as usize));
        if self.is_tabled() {
            scratch.words.clear();
            scratch.words.extend(numbers.map(|number| draws.word(number)));
            return by_table(self, chances, scratch, successes);
        }
        for ((count, &chance), number) in successes.iter_mut().zip(chances).zip(numbers) {
            let binomial =
                rand_distr::Binomial::new(self.trials as u64, chance).expect("a chance is in [0, 1]");
            *count = binomial.sample(&mut draws.branch(number)) as i32;
        }
    }

    /// Replaces places in the table by the entries there.
    #[inline(always)]
    fn look_up(&self, places: &mut [i32]) {
        let aliases = &self.aliases[..];
        let entry = |place: i32| aliases[place as u32 as usize] as i32;
        let (lines, rest) = places.as_chunks_mut::<8>();
        lines.iter_mut().for_each(|line| *line = line.map(entry));
        rest.iter_mut().for_each(|place| *place = entry(*place));
    }

    /// The count that the `low` half of a draw's word picks from a row, given the table's `entry` for its column.
    #[inline(always)]
    fn picked(&self, row: i32, low: u32, entry: u32) -> i32 {
        self.least(row) + if low >> 8 < entry >> 8 { self.column(low) } else { entry & 0xFF } as i32
    }

    /// How many low bits of a share's code lie within one step.
    #[inline(always)]
    fn step_bits(&self) -> u32 {
        SHARE_BITS - self.steps.trailing_zeros()
    }

    /// The rank that follows from the `successes` of a row and the `high` half of the draw's word, if the chance
    /// that is left over adds the same number for every share within `bounds`; or else -1.
    #[inline(always)]
    fn rank_if_settled(&self, successes: i32, high: u32, bounds: Bounds) -> i32 {
        let (trials, (least, most)) = (self.trials as i32, bounds.of_rarer());
        let step_start = (least >> self.step_bits() << self.step_bits()) as i32;
        // The failed trials' mean number of successes, at each bound. The rest is as in `by_table`.
        let per_code = (trials - successes) as f32 / ((1 << SHARE_BITS) - step_start) as f32;
        let least_mean = per_code * (least as i32 - step_start) as f32;
        let most_mean = per_code * (most as i32 + 1 - step_start) as f32;
        let u = (high >> 8) as i32 as f32 / (1 << 24) as f32;
        let pairs = 0.5 * most_mean * most_mean + ROUNDING;
        let adds_none = u >= most_mean + ROUNDING;
        let adds_one = (u <= least_mean - pairs) & (u >= pairs);
        // A share of exactly a half has the code of one just above it, and so needs a search.
        let is_in_one_step = ((least ^ most) >> self.step_bits() == 0) & (most < HALF - 1);
        let rarer = successes + i32::from(adds_one);
        let count = if bounds.least() >= HALF { trials - rarer } else { rarer };
        (count + 1) | -i32::from(!(is_in_one_step & (adds_none | adds_one)))
    }

    #[inline(always)]
    fn column(&self, low: u32) -> u32 {
        low & (self.columns as u32 - 1)
    }
}

vectorised! {
    /// Gives each bid its rank, if [`Binomial::draw`] gives one count for every chance within its `bounds`.
    /// Any other gets -1.
    pub(crate) fn rank_within(table: &Binomial, bids: Bids, bounds: &[Bounds], ranks: &mut [i32]) {
        // Each pass works on numbers of 32 bits alone, so that its vectors are full.
        let (mut lows, mut highs, mut rows) = ([0; PART], [0; PART], [0; PART]);
        for ((ranks, bounds), first) in ranks.chunks_mut(PART).zip(bounds.chunks(PART)).zip((0..).step_by(PART)) {
            let halves = lows.iter_mut().zip(&mut highs).take(ranks.len());
            bids.for_each_word(Purpose::PoolRank, first, halves, |(low, high), word| (*low, *high) = (word as u32, (word >> 32) as u32));
            for (((place, row), &low), bounds) in ranks.iter_mut().zip(&mut rows).zip(&lows).zip(bounds) {
                *row = (bounds.of_rarer().0 >> table.step_bits()) as i32;
                *place = (*row << table.columns.trailing_zeros()) + table.column(low) as i32;
            }
            table.look_up(ranks);
            for ((entry, &row), &low) in ranks.iter_mut().zip(&rows).zip(&lows) {
                *entry = table.picked(row, low, *entry as u32);
            }
            for ((rank, &high), &bounds) in ranks.iter_mut().zip(&highs).zip(bounds) {
                *rank = table.rank_if_settled(*rank, high, bounds);
            }
        }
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
    /// The draws that the bounds leave open, and for each the chance of no success.
    unsettled: Vec<u32>,
    chances_of_none: Vec<[f64; LANES]>,
}

vectorised! {
    /// In separate passes, so that the arithmetic runs in vectors and the look-ups overlap.
    fn by_table(table: &Binomial, chances: &[f64], scratch: &mut Scratch, successes: &mut [i32]) {
        let (count, trials, steps, columns) = (chances.len(), table.trials as i32, table.steps as f64, table.columns);
        let Scratch { words, left_over, small, unsettled, chances_of_none } = scratch;
        left_over.resize(count, 0.0);
        small.resize(count, 0);
        let (words, left_over, small, successes) = (&mut words[..count], &mut left_over[..count], &mut small[..count], &mut successes[..count]);
        let uniform = |word: u64| f64::from_bits(1f64.to_bits() | word >> 32 << 20 | 1 << 19) - 1.0;

        for cell in 0..count {
            // The rarer outcome is the one that gets counted.
            let (chance, rest) = (chances[cell], 1.0 - chances[cell]);
            let place = steps * if chance < rest { chance } else { rest };
            let nearest = place + (1u64 << 52) as f64; // its low bits are the nearest integer
            small[cell] = nearest.to_bits() as i32 - i32::from(nearest - (1u64 << 52) as f64 > place);
            // One more step of chance is this much to a trial that has failed.
            let per_step = 1.0 / (steps - f64::from(small[cell]));
            left_over[cell] = (place - f64::from(small[cell])) * per_step;
            successes[cell] = small[cell] * columns as i32 + table.column(words[cell] as u32) as i32;
        }
        // So far `successes` has held places in the table, and now it holds the entries there.
        table.look_up(successes);
        for cell in 0..count {
            successes[cell] = table.picked(small[cell], words[cell] as u32, successes[cell] as u32);
            // By Bonferroni, any success has a chance between `mean - pairs` and `mean`, and two under `pairs`.
            let (mean, u) = (f64::from(trials - successes[cell]) * left_over[cell], uniform(words[cell]));
            let pairs = 0.5 * mean * mean;
            let passed = i32::from(u < mean) + i32::from(u < mean - pairs) + i32::from(u < pairs);
            small[cell] = if passed % 2 == 0 { passed / 2 } else { -1 };
        }
        find_negatives(small, unsettled);
        chances_of_none.clear();
        for cells in unsettled.chunks(LANES) {
            let (mut misses, mut failed) = ([1.0; LANES], [0; LANES]);
            for (lane, cell) in cells.iter().map(|&cell| cell as usize).enumerate() {
                (misses[lane], failed[lane]) = (1.0 - left_over[cell], trials - successes[cell]);
            }
            chances_of_none.push(powers(misses, failed));
        }
        for (cell, &none) in unsettled.iter().map(|&cell| cell as usize).zip(chances_of_none.as_flattened()) {
            small[cell] = invert(trials - successes[cell], left_over[cell], none, uniform(words[cell]));
        }
        for cell in 0..count {
            let rarer = successes[cell] + small[cell];
            successes[cell] = if chances[cell] > 0.5 { trials - rarer } else { rarer };
        }
    }
}

/// Puts in `places` those of the negative `numbers`.
#[inline(always)]
pub(crate) fn find_negatives(numbers: &[i32], places: &mut Vec<u32>) {
    places.clear();
    for (part, first) in numbers.chunks(64).zip((0..).step_by(64)) {
        let mut flags = negatives(part);
        places.extend((0..flags.count_ones()).map(|_| {
            let place = first + flags.trailing_zeros();
            flags &= flags - 1;
            place
        }));
    }
}

/// Each base to its exponent, by squaring.
#[inline(always)]
fn powers(mut bases: [f64; LANES], exponents: [i32; LANES]) -> [f64; LANES] {
    let mut products = [1.0; LANES];
    for bit in 0..=MOST_TRIALS.ilog2() {
        for lane in 0..LANES {
            products[lane] *= select_unpredictable(exponents[lane] >> bit & 1 == 1, bases[lane], 1.0);
            bases[lane] *= bases[lane];
        }
    }
    products
}

/// The count whose upper tail holds `u`, where the mean is small. `mass` is the chance of no success.
#[inline(always)]
fn invert(trials: i32, p: f64, mut mass: f64, u: f64) -> i32 {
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
            let chances = vec![p; count];
            let mut successes = vec![0; count];
            Binomial::new(trials).draw(
                Bids::new(&chances, 1, 1, 0),
                &(0..chances.len() as u32).collect::<Vec<_>>(),
                &chances,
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
                Bids::new(&chances, 1, 1, 0),
                &(0..chances.len() as u32).collect::<Vec<_>>(),
                &chances,
                &mut Scratch::default(),
                &mut successes,
            );
            assert_eq!(successes[..], [0, trials as i32].repeat(500));
        }
    }
}
