//! Sets as slices of 64-bit words.

use srm_runtime::{Result, ensure};

/// Equally wide sets, one after another.
#[derive(Default)]
pub(crate) struct BitRows {
    bits: Vec<u64>,
    /// Words in a set.
    pub words: usize,
}

impl BitRows {
    /// Makes it so many empty sets.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.words = columns.div_ceil(64);
        self.bits.clear();
        self.bits.resize(rows * self.words, 0);
    }

    /// Packs a row-major table of flags.
    pub fn new(flags: &[bool], columns: usize) -> Result<Self> {
        ensure!(
            !flags.is_empty() && flags.len().is_multiple_of(columns),
            "the table needs whole rows and columns"
        );
        let mut rows = Self::default();
        rows.reset(flags.len() / columns, columns);
        for cell in (0..flags.len()).filter(|&cell| flags[cell]) {
            insert(rows.row_mut(cell / columns), cell % columns);
        }
        Ok(rows)
    }

    /// How many members the sets have in all.
    pub fn count(&self) -> usize {
        self.bits.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn len(&self) -> usize {
        self.bits.len() / self.words
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[u64] {
        &self.bits[row * self.words..][..self.words]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [u64] {
        &mut self.bits[row * self.words..][..self.words]
    }
}

#[inline]
pub(crate) fn insert(set: &mut [u64], member: usize) {
    set[member / 64] |= 1 << (member % 64);
}

#[inline]
pub(crate) fn remove(set: &mut [u64], member: usize) {
    set[member / 64] &= !(1 << (member % 64));
}

/// Replaces each word of `set` by `merge` of it and the same word of `other`.
#[inline]
pub(crate) fn update(set: &mut [u64], other: &[u64], merge: impl Fn(u64, u64) -> u64) {
    set.iter_mut().zip(other).for_each(|(word, &other)| *word = merge(*word, other));
}

/// The members of a set that is given word by word, in rising order.
#[inline]
pub(crate) fn members(words: impl IntoIterator<Item = u64>) -> impl Iterator<Item = usize> {
    let mut words = words.into_iter();
    let mut word = 0u64;
    let mut end = 0;
    std::iter::from_fn(move || {
        while word == 0 {
            (word, end) = (words.next()?, end + 64);
        }
        let member = end - 64 + word.trailing_zeros() as usize;
        word &= word - 1;
        Some(member)
    })
}

/// The members of both sets, in rising order.
#[inline]
pub(crate) fn common<'a>(one: &'a [u64], other: &'a [u64]) -> impl Iterator<Item = usize> + 'a {
    members(one.iter().zip(other).map(|(a, b)| a & b))
}
