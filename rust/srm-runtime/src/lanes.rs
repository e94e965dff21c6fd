//! AVX-512 building blocks for kernels that give each auction a lane.
//!
//! None of them gathers. With Intel's microcode against Downfall, a gather takes longer than a
//! scalar load for each lane, so rows become columns by shuffles, and tables are read by shuffles too.
#![expect(clippy::missing_safety_doc, reason = "each function needs only the features that it names")]

use std::arch::x86_64::*;

use crate::memory::prefetch;

/// The auctions in a block.
pub const ROWS: usize = 16;
/// The agents in a block.
pub const COLUMNS: usize = 8;
/// The most entries that [`pick`] chooses from.
pub const MOST_ENTRIES: usize = 256;
/// The most agents that are worth a table each. Beyond them, a tile is shorter than a block.
pub const MOST_AGENTS: usize = 128;
/// Memory is fetched this many cells early.
const AHEAD: usize = 512;

/// Sixteen entries of a table.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Line(pub [i32; 16]);

impl Line {
    /// A table of `size` entries, which is a power of two from 16 to [`MOST_ENTRIES`].
    pub fn table(size: usize, entry: impl Fn(usize) -> i32) -> Vec<Self> {
        (0..size / 16).map(|line| Self(std::array::from_fn(|lane| entry(16 * line + lane)))).collect()
    }

    /// The entries, one to a lane.
    #[inline]
    #[target_feature(enable = "avx512f")]
    pub fn vector(&self) -> __m512i {
        // SAFETY: a line has the size and the alignment of a vector.
        unsafe { _mm512_load_epi32(self.0.as_ptr()) }
    }

    /// A vector's lanes.
    #[inline]
    pub fn of(vector: __m512i) -> Self {
        // SAFETY: both are 64 bytes, and any bits are valid in both.
        unsafe { std::mem::transmute(vector) }
    }
}

/// Each lane's entry in a [`Line::table`]. Indices wrap around.
#[inline]
#[target_feature(enable = "avx512f")]
pub fn pick<const LINES: usize>(table: &[Line], index: __m512i) -> __m512i {
    let table = &table[..LINES];
    if LINES == 1 {
        return _mm512_permutexvar_epi32(index, table[0].vector());
    }
    let mut found = [index; LINES];
    for pair in 0..LINES / 2 {
        found[pair] =
            _mm512_permutex2var_epi32(table[2 * pair].vector(), index, table[2 * pair + 1].vector());
    }
    for round in 1..LINES.ilog2() {
        let upper = _mm512_test_epi32_mask(index, _mm512_set1_epi32(16 << round));
        for pair in 0..LINES >> (round + 1) {
            found[pair] = _mm512_mask_blend_epi32(upper, found[2 * pair], found[2 * pair + 1]);
        }
    }
    found[0]
}

/// Calls `function::<LINES>`, for tables of `size` entries.
#[macro_export]
macro_rules! for_size {
    ($size:expr, $function:ident $arguments:tt) => {
        match $size {
            16 => $function::<1> $arguments,
            32 => $function::<2> $arguments,
            64 => $function::<4> $arguments,
            128 => $function::<8> $arguments,
            _ => $function::<16> $arguments,
        }
    };
}

/// The first row of each block, of at least [`ROWS`] rows. The last may overlap the one before it.
#[inline]
pub fn first_rows(rows: usize) -> impl Iterator<Item = usize> {
    let last = rows.checked_sub(ROWS).expect("a whole block");
    (0..rows.div_ceil(ROWS)).map(move |block| last.min(block * ROWS))
}

/// [`ROWS`] rows of a tile, and up to [`COLUMNS`] of its columns. Those past the last read as zero.
#[derive(Clone, Copy)]
pub struct Block {
    /// The cell at its top left.
    start: usize,
    /// The tile's width.
    stride: usize,
    width: usize,
}

impl Block {
    /// The block from a row and a column on.
    #[inline]
    pub fn new(stride: usize, row: usize, column: usize) -> Self {
        assert!(column < stride);
        Self { start: row * stride + column, stride, width: COLUMNS.min(stride - column) }
    }

    /// The cells that its rows span, and a bit for each of its columns.
    #[inline]
    fn span(self) -> (std::ops::Range<usize>, __mmask8) {
        (self.start..self.start + (ROWS - 1) * self.stride + self.width, u8::MAX >> (COLUMNS - self.width))
    }

    /// Each column's high or low 32 bits, with -0 read as 0 and every NaN as a quiet one.
    #[inline]
    #[target_feature(enable = "avx512f")]
    pub fn halves<const HIGH: bool>(self, tile: &[f64]) -> [__m512i; COLUMNS] {
        let (span, mask) = self.span();
        let (first, mut pairs) = (tile[span].as_ptr(), [_mm512_setzero_si512(); COLUMNS]);
        let row = |index: usize| {
            let row = first.wrapping_add(index * self.stride);
            if HIGH {
                prefetch(row.wrapping_add(AHEAD));
            }
            // SAFETY: the unmasked lanes of every row are within the span.
            let numbers = unsafe { _mm512_maskz_loadu_pd(mask, row) };
            _mm512_castpd_si512(_mm512_add_pd(numbers, _mm512_setzero_pd()))
        };
        for (index, pair) in pairs.iter_mut().enumerate() {
            *pair = unzip(row(2 * index), row(2 * index + 1))[usize::from(HIGH)];
        }
        to_columns(pairs)
    }

    /// Each column.
    #[inline]
    #[target_feature(enable = "avx512f,avx512vl")]
    pub fn load(self, tile: &[i32]) -> [__m512i; COLUMNS] {
        let (span, mask) = self.span();
        let (first, mut pairs) = (tile[span].as_ptr(), [_mm512_setzero_si512(); COLUMNS]);
        for (index, pair) in pairs.iter_mut().enumerate() {
            let row = first.wrapping_add(2 * index * self.stride);
            // SAFETY: the unmasked lanes of every row are within the span.
            *pair = unsafe {
                if self.stride == COLUMNS {
                    _mm512_loadu_epi32(row)
                } else {
                    let lower = _mm512_castsi256_si512(_mm256_maskz_loadu_epi32(mask, row));
                    _mm512_inserti64x4::<1>(lower, _mm256_maskz_loadu_epi32(mask, row.add(self.stride)))
                }
            };
        }
        to_columns(pairs)
    }

    /// Writes each column.
    #[inline]
    #[target_feature(enable = "avx512f,avx512vl")]
    pub fn store(self, columns: [__m512i; COLUMNS], tile: &mut [i32]) {
        let (span, mask) = self.span();
        let first = tile[span].as_mut_ptr();
        for (index, pair) in to_rows(columns).into_iter().enumerate() {
            let row = first.wrapping_add(2 * index * self.stride);
            prefetch(row.wrapping_add(AHEAD));
            // SAFETY: the unmasked lanes of every row are within the span.
            unsafe {
                if self.stride == COLUMNS {
                    _mm512_storeu_epi32(row, pair);
                } else {
                    _mm256_mask_storeu_epi32(row, mask, _mm512_castsi512_si256(pair));
                    _mm256_mask_storeu_epi32(
                        row.add(self.stride),
                        mask,
                        _mm512_extracti64x4_epi64::<1>(pair),
                    );
                }
            }
        }
    }
}

/// Eight columns of eight rows, from `column` on. Missing columns are `filler`, and missing rows repeat the last.
#[inline]
#[target_feature(enable = "avx512f")]
pub fn square(rows: &[f64], agents: usize, column: usize, filler: __m512d) -> [__m512d; 8] {
    assert!(column < agents && agents <= rows.len());
    let (mask, mut vectors) = (u8::MAX >> 8usize.saturating_sub(agents - column), [filler; 8]);
    for (row, vector) in vectors.iter_mut().enumerate() {
        let run = rows.as_ptr().wrapping_add((row * agents).min(rows.len() - agents) + column);
        prefetch(run.wrapping_add(2 * AHEAD));
        // SAFETY: the unmasked lanes are within the row.
        *vector = unsafe { _mm512_mask_loadu_pd(filler, mask, run) };
    }
    let evens = _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14);
    let odds = _mm512_add_epi64(evens, _mm512_set1_epi64(1));
    for _ in 0..3 {
        let before = vectors;
        for pair in 0..4 {
            vectors[pair] = _mm512_permutex2var_pd(before[2 * pair], evens, before[2 * pair + 1]);
            vectors[4 + pair] = _mm512_permutex2var_pd(before[2 * pair], odds, before[2 * pair + 1]);
        }
    }
    vectors
}

/// The even lanes of two vectors, and the odd ones.
#[inline]
#[target_feature(enable = "avx512f")]
fn unzip(a: __m512i, b: __m512i) -> [__m512i; 2] {
    let evens = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    let odds = _mm512_add_epi32(evens, _mm512_set1_epi32(1));
    [_mm512_permutex2var_epi32(a, evens, b), _mm512_permutex2var_epi32(a, odds, b)]
}

/// Each round of unzipping moves one bit of a cell's column from the bottom of its number to the top.
#[inline]
#[target_feature(enable = "avx512f")]
fn to_columns(mut vectors: [__m512i; COLUMNS]) -> [__m512i; COLUMNS] {
    for _ in 0..COLUMNS.ilog2() {
        let before = vectors;
        for pair in 0..COLUMNS / 2 {
            [vectors[pair], vectors[COLUMNS / 2 + pair]] = unzip(before[2 * pair], before[2 * pair + 1]);
        }
    }
    vectors
}

/// Undoes [`to_columns`].
#[inline]
#[target_feature(enable = "avx512f")]
fn to_rows(mut vectors: [__m512i; COLUMNS]) -> [__m512i; COLUMNS] {
    let lower = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    let upper = _mm512_add_epi32(lower, _mm512_set1_epi32(8));
    for _ in 0..COLUMNS.ilog2() {
        let before = vectors;
        for pair in 0..COLUMNS / 2 {
            vectors[2 * pair] = _mm512_permutex2var_epi32(before[pair], lower, before[COLUMNS / 2 + pair]);
            vectors[2 * pair + 1] =
                _mm512_permutex2var_epi32(before[pair], upper, before[COLUMNS / 2 + pair]);
        }
    }
    vectors
}
