//! The linear relaxation of a packing, by the dual simplex method in floating point.
//!
//! It only suggests prices for the items. Any prices give a true bound, so no answer rests on its accuracy.
//!
//! A *column* is an agent, or the unsold part of an item. Each lies within [0, 1], and each item's columns add
//! up to 1. The inverse of the basis is kept whole. The leaving row is chosen by steepest edge, and the ratio
//! test passes every column that can move to its other bound.

use srm_runtime::{Result, vectorised};

use crate::Budget;
use crate::sparse::Lists;

const FEASIBLE: f64 = 1e-7;
const LEAST_PIVOT: f64 = 1e-7;
const NEGLIGIBLE: f64 = 1e-12;
/// This many multiplications in vectors take about as long as a step of a search.
const OPERATIONS_IN_A_STEP: usize = 700;

/// Each column's rows, and each row's columns. The last columns are the rows' own.
pub(super) struct Matrix {
    pub rows_of: Lists,
    pub columns_of: Lists,
}

/// A basis, and the solution that goes with it.
#[derive(Clone)]
pub(super) struct Simplex {
    /// For each row, the column of the inverse, which has an entry for each place in the basis.
    inverse: Vec<f64>,
    basis: Vec<usize>,
    is_basic: Vec<bool>,
    /// For each place, the squared length of its row of the inverse.
    lengths: Vec<f64>,
    /// Each column's value.
    pub values: Vec<f64>,
    /// What the latest solve added to each row's price.
    pub prices: Vec<f64>,
}

/// Working memory for one solve.
#[derive(Default)]
struct Work {
    /// The entries of the leaving row of the inverse that are not zero.
    leaving: Vec<(usize, f64)>,
    /// That row times each column, and the open columns for which that is not zero.
    slopes: Vec<f64>,
    touched: Vec<usize>,
    candidates: Vec<(f64, usize)>,
    entering: Vec<f64>,
    overlaps: Vec<f64>,
    basic: Vec<f64>,
}

impl Simplex {
    pub fn new(matrix: &Matrix) -> Self {
        let (rows, columns) = (matrix.columns_of.len(), matrix.rows_of.len());
        let mut inverse = vec![0.0; rows * rows];
        inverse.iter_mut().step_by(rows + 1).for_each(|diagonal| *diagonal = 1.0);
        Self {
            inverse,
            basis: (columns - rows..columns).collect(),
            is_basic: (0..columns).map(|column| column >= columns - rows).collect(),
            lengths: vec![1.0; rows],
            values: vec![0.0; columns],
            prices: vec![0.0; rows],
        }
    }

    fn column(&self, row: usize) -> &[f64] {
        &self.inverse[row * self.basis.len()..][..self.basis.len()]
    }

    /// Maximises the `gains` of the columns that are not `fixed` at a value.
    ///
    /// It stops early once the bound has fallen by `enough`, or after `most_pivots`. Returns the fall.
    pub fn solve(
        &mut self,
        matrix: &Matrix,
        (gains, fixed): (&mut [f64], &[Option<bool>]),
        (enough, most_pivots): (f64, usize),
        budget: &mut Budget,
    ) -> Result<f64> {
        let rows = self.basis.len();
        let open: Vec<usize> = (0..gains.len()).filter(|&column| fixed[column].is_none()).collect();
        let open_size: usize = open.iter().map(|&column| matrix.rows_of.of(column).len()).sum();
        let mut work = Work { slopes: vec![0.0; gains.len()], ..Work::default() };
        let mut fall = self.start(matrix, gains, fixed, &mut work.basic);
        budget.spend((rows * rows + 8 * matrix.rows_of.size()) / OPERATIONS_IN_A_STEP)?;
        let bounds =
            |column: usize| fixed[column].map_or((0.0, 1.0), |value| (f64::from(value), f64::from(value)));
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) =
            self.basis.iter().map(|&column| bounds(column)).unzip();
        for _ in 0..most_pivots {
            let Some(place) = steepest(&work.basic, &lower, &upper, &self.lengths).filter(|_| fall < enough)
            else {
                break;
            };
            let target = work.basic[place].clamp(lower[place], upper[place]);
            let excess = work.basic[place] - target;
            let effort = self.find_slopes(matrix, place, (fixed, &open, open_size), &mut work);
            let Some((entering, progress)) = self.ratio_test(matrix, gains, excess, &mut work) else { break };
            fall += progress;

            let step = gains[entering] / work.slopes[entering];
            work.touched.iter().for_each(|&column| gains[column] -= step * work.slopes[column]);
            work.leaving.iter().for_each(|&(row, entry)| self.prices[row] += step * entry);
            let leaving = self.basis[place];
            (gains[entering], gains[leaving]) = (0.0, -step);

            work.entering.clear();
            work.entering.resize(rows, 0.0);
            matrix
                .rows_of
                .of(entering)
                .for_each(|row| add_multiple(&mut work.entering, 1.0, self.column(row)));
            let shift = (work.basic[place] - target) / work.entering[place];
            add_multiple(&mut work.basic, -shift, &work.entering);
            (work.basic[place], self.values[leaving]) = (self.values[entering] + shift, target);
            (lower[place], upper[place]) = (0.0, 1.0);
            self.pivot(place, entering, &mut work);
            budget.spend(1 + (2 * rows * (work.leaving.len() + 16) + 8 * effort) / OPERATIONS_IN_A_STEP)?;
        }
        self.basis.iter().zip(&work.basic).for_each(|(&column, &value)| self.values[column] = value);
        Ok(fall)
    }

    /// Prices the basic columns' gains away, and puts each other at its better bound. Returns the bound's fall.
    fn start(
        &mut self,
        matrix: &Matrix,
        gains: &mut [f64],
        fixed: &[Option<bool>],
        basic: &mut Vec<f64>,
    ) -> f64 {
        let rows = self.basis.len();
        let value_of = |column: usize, gain: f64| f64::from(fixed[column].unwrap_or(gain > 0.0));
        let bound =
            |gains: &[f64]| gains.iter().enumerate().map(|(j, &gain)| gain * value_of(j, gain)).sum::<f64>();
        let before = bound(gains);
        let basic_gains: Vec<f64> = self.basis.iter().map(|&column| gains[column]).collect();
        for row in 0..rows {
            self.prices[row] = dot(self.column(row), &basic_gains);
        }
        let mut left = vec![1.0; rows];
        for (column, gain) in gains.iter_mut().enumerate() {
            *gain -= matrix.rows_of.of(column).map(|row| self.prices[row]).sum::<f64>();
            if self.is_basic[column] {
                continue;
            }
            if fixed[column].is_some() || gain.abs() > 1e-9 {
                self.values[column] = value_of(column, *gain);
            }
            if self.values[column] == 1.0 {
                matrix.rows_of.of(column).for_each(|row| left[row] -= 1.0);
            }
        }
        basic.resize(rows, 0.0);
        (0..rows)
            .filter(|&row| left[row] != 0.0)
            .for_each(|row| add_multiple(basic, left[row], self.column(row)));
        before - bound(gains) - self.prices.iter().sum::<f64>()
    }

    /// Fills in the leaving row and the slopes, by rows or by columns. Returns the effort.
    fn find_slopes(
        &self,
        matrix: &Matrix,
        place: usize,
        (fixed, open, open_size): (&[Option<bool>], &[usize], usize),
        work: &mut Work,
    ) -> usize {
        let Work { leaving, slopes, touched, overlaps: whole, .. } = work;
        whole.clear();
        whole.extend(self.inverse[place..].iter().step_by(self.basis.len()));
        leaving.clear();
        leaving.extend(whole.iter().copied().enumerate().filter(|(_, entry)| entry.abs() > NEGLIGIBLE));
        touched.drain(..).for_each(|column| slopes[column] = 0.0);
        let by_rows: usize = leaving.iter().map(|&(row, _)| matrix.columns_of.of(row).len()).sum();
        if 2 * by_rows < open_size {
            for &(row, entry) in &*leaving {
                for column in matrix.columns_of.of(row).filter(|&j| fixed[j].is_none() && !self.is_basic[j]) {
                    touched.extend((slopes[column] == 0.0).then_some(column));
                    slopes[column] += entry;
                    // A sum that cancels must not be listed again.
                    slopes[column] += f64::from(slopes[column] == 0.0) * f64::MIN_POSITIVE;
                }
            }
            return 2 * by_rows;
        }
        touched.extend(open.iter().filter(|&&column| !self.is_basic[column]));
        touched
            .iter()
            .for_each(|&column| slopes[column] = matrix.rows_of.of(column).map(|row| whole[row]).sum());
        open_size
    }

    /// Chooses the column that enters, and moves those that it passes. Returns it, and the bound's fall.
    fn ratio_test(
        &mut self,
        matrix: &Matrix,
        gains: &[f64],
        excess: f64,
        work: &mut Work,
    ) -> Option<(usize, f64)> {
        let Work { slopes, touched, candidates, basic, .. } = work;
        candidates.clear();
        for &column in &*touched {
            let direction = 1.0 - 2.0 * self.values[column];
            let help = slopes[column] * direction * excess.signum();
            if help > LEAST_PIVOT {
                candidates.push(((-gains[column] * direction).max(0.0) / help, column));
            }
        }
        let (mut left, mut fall, mut reached) = (excess.abs(), 0.0, 0.0);
        loop {
            // Of those that are all but first, the one with the largest slope is the most stable.
            let limit = candidates
                .iter()
                .fold(f64::INFINITY, |least, &(ratio, j)| least.min(ratio + 1e-9 / slopes[j].abs()));
            let first = (0..candidates.len()).filter(|&index| candidates[index].0 <= limit);
            let index = first.max_by_key(|&index| slopes[candidates[index].1].abs().to_bits())?;
            let (ratio, column) = candidates.swap_remove(index);
            fall += left * (ratio - std::mem::replace(&mut reached, ratio));
            left -= slopes[column].abs();
            if left <= FEASIBLE || candidates.is_empty() {
                return Some((column, fall));
            }
            let direction = 1.0 - 2.0 * self.values[column];
            self.values[column] += direction;
            matrix.rows_of.of(column).for_each(|row| add_multiple(basic, -direction, self.column(row)));
        }
    }

    /// Brings a column into a place of the basis.
    fn pivot(&mut self, place: usize, entering: usize, work: &mut Work) {
        let rows = self.basis.len();
        let pivot = work.entering[place];
        let length: f64 = work.leaving.iter().map(|(_, entry)| entry * entry).sum();
        work.overlaps.fill(0.0);
        for &(row, entry) in &work.leaving {
            let column = &mut self.inverse[row * rows..][..rows];
            eliminate(column, entry, pivot, &work.entering, &mut work.overlaps);
            column[place] = entry / pivot;
        }
        for ((squared, &entry), overlap) in self.lengths.iter_mut().zip(&work.entering).zip(&work.overlaps) {
            let ratio = entry / pivot;
            *squared = (*squared + ratio * (ratio * length - 2.0 * overlap)).max(1e-4);
        }
        self.lengths[place] = length / (pivot * pivot);
        self.is_basic[std::mem::replace(&mut self.basis[place], entering)] = false;
        self.is_basic[entering] = true;
    }
}

vectorised! {
    /// The place whose value is farthest outside its bounds, for the length of its row.
    fn steepest(values: &[f64], lower: &[f64], upper: &[f64], lengths: &[f64]) -> Option<usize> {
        let entries = values.iter().zip(lengths).zip(lower.iter().zip(upper)).enumerate();
        // The place rides in the low bits of the merit, so that one maximum in vectors finds both.
        let best = entries.fold(0, |best, (place, ((value, length), (lower, upper)))| {
            let excess = if lower - value > value - upper { lower - value } else { value - upper };
            let key = (excess * excess / length).to_bits() >> 20 << 20 | place as u64;
            best.max(if excess > FEASIBLE { key } else { 0 })
        });
        (best > 0).then_some(best as usize & ((1 << 20) - 1))
    }
}

vectorised! {
    fn add_multiple(sums: &mut [f64], factor: f64, terms: &[f64]) {
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
    }
}

vectorised! {
    /// Updates a column of the inverse whose leaving entry is `entry`, and adds its part of the `overlaps`.
    fn eliminate(column: &mut [f64], entry: f64, pivot: f64, entering: &[f64], overlaps: &mut [f64]) {
        let factor = entry / pivot;
        for ((cell, entering), overlap) in column.iter_mut().zip(entering).zip(overlaps) {
            *overlap += entry * *cell;
            *cell -= factor * entering;
        }
    }
}

vectorised! {
    fn dot(one: &[f64], other: &[f64]) -> f64 {
        let mut sums = [0.0; 16];
        let ((blocks, rest), (other_blocks, other_rest)) = (one.as_chunks::<16>(), other.as_chunks::<16>());
        for (block, other) in blocks.iter().zip(other_blocks) {
            (0..16).for_each(|lane| sums[lane] += block[lane] * other[lane]);
        }
        sums.iter().sum::<f64>() + rest.iter().zip(other_rest).map(|(a, b)| a * b).sum::<f64>()
    }
}
