//! Counts the items that come before a position, by reading one cache line.
//!
//! A position is a line's number followed by 16 more bits, its fraction. A line holds its items'
//! fractions, and the count of the items in earlier lines.

use std::hint::select_unpredictable;

use srm_runtime::memory::{self, prefetch};

const SLOTS: usize = 30;
/// The mean number of items for a line. With random positions, one line in thirty then overflows.
pub(crate) const LOAD: usize = 22;
pub(crate) const FRACTION_BITS: u32 = 16;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line {
    /// The fractions, rising, with the highest number in the unused slots; and then the count before them.
    numbers: [i16; 32],
}

/// Where a position falls among the items of its list.
pub(crate) struct Found {
    /// The items before it, or fewer if their line has overflowed.
    pub before: usize,
    /// How many of its line's slots are before it, and how many are not after it.
    under: u16,
    up_to: u16,
}

impl Found {
    /// Whether `before` may be short of the count.
    #[inline(always)]
    pub fn overflows(&self) -> bool {
        self.under == SLOTS as u16
    }

    /// Whether `before` is right, and at most so many items have this very position.
    #[inline(always)]
    pub fn shared_by_at_most(&self, items: u16) -> bool {
        self.up_to <= (self.under + items).min(SLOTS as u16 - 1)
    }
}

/// The lines of several lists of items, one list after another.
#[derive(Default)]
pub(crate) struct Lines(Vec<Line>);

impl Lines {
    pub fn with_capacity(lines: usize) -> Self {
        Self(memory::table(lines))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds a list, whose rising `positions` all fall in the next `lines` lines.
    pub fn push(&mut self, lines: usize, positions: impl Iterator<Item = u64>) {
        let first = self.0.len();
        let mut empty = Line { numbers: [i16::MAX; 32] };
        empty.set_before(0);
        self.0.resize(first + lines, empty);
        // At first, each line counts the items up to its last, or none if it has none.
        let (mut open_line, mut slot) = (usize::MAX, 0);
        for (position, count) in positions.zip(1..) {
            let line = (position >> FRACTION_BITS) as usize;
            slot = select_unpredictable(line == open_line, slot + 1, 0);
            open_line = line;
            self.0[line].numbers[slot.min(SLOTS)] = fraction_of(position);
            self.0[line].set_before(count);
        }
        let mut total = 0;
        for line in &mut self.0[first..] {
            let up_to_last = line.before().max(total);
            line.set_before(total);
            total = up_to_last;
        }
    }

    #[inline(always)]
    pub fn view(&self) -> LinesView<'_> {
        LinesView(&self.0)
    }
}

/// Lines to read, in a form that a loop keeps in registers.
#[derive(Clone, Copy)]
pub(crate) struct LinesView<'a>(&'a [Line]);

impl LinesView<'_> {
    /// Asks for a position's line, so that a later `find` need not wait for it.
    #[inline(always)]
    pub fn prefetch(self, position: u64) {
        prefetch(self.0.as_ptr().wrapping_add((position >> FRACTION_BITS) as usize));
    }

    #[inline(always)]
    pub fn find(self, position: u64) -> Found {
        let line = &self.0[(position >> FRACTION_BITS) as usize];
        // All 32 numbers are compared, so that they fill whole vectors. The last two are first made highest.
        const LEAST: [i16; 32] = {
            let mut least = [i16::MIN; 32];
            (least[SLOTS], least[SLOTS + 1]) = (i16::MAX, i16::MAX);
            least
        };
        let fraction = fraction_of(position);
        let (mut under, mut up_to) = (0, 0);
        for (&number, least) in line.numbers.iter().zip(LEAST) {
            under += u16::from(number.max(least) < fraction);
            up_to += u16::from(number.max(least) <= fraction);
        }
        Found { before: line.before() as usize + usize::from(under), under, up_to }
    }
}

/// A position's low bits, shifted so that they compare as signed numbers.
#[inline(always)]
fn fraction_of(position: u64) -> i16 {
    position as i16 ^ i16::MIN
}

impl Line {
    #[inline(always)]
    fn before(&self) -> u32 {
        u32::from(self.numbers[SLOTS] as u16) | u32::from(self.numbers[SLOTS + 1] as u16) << 16
    }

    fn set_before(&mut self, count: u32) {
        self.numbers[SLOTS..].copy_from_slice(&[count as i16, (count >> 16) as i16]);
    }
}
