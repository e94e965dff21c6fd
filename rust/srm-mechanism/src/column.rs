//! Columns of numbers as their owner keeps them. A tile of one is widened only when its turn comes.

use std::ops::Range;

use srm_runtime::vectorised;

/// Numbers of full or half width, or one number that stands for all.
#[derive(Clone, Copy)]
pub enum Column<'a, T: Wide> {
    /// They are used where they lie.
    Wide(&'a [T]),
    /// They are converted.
    Narrow(&'a [T::Narrow]),
    /// It is repeated.
    Constant(T),
}

/// A type of number, and the type of half its width.
pub trait Wide: Copy + Send + Sync + From<Self::Narrow> {
    /// The narrower type.
    type Narrow: Copy + Send + Sync;
}

impl Wide for f64 {
    type Narrow = f32;
}

impl Wide for i64 {
    type Narrow = i32;
}

impl<'a, T: Wide> Column<'a, T> {
    /// How many numbers it has, unless it is a constant.
    pub fn length(&self) -> Option<usize> {
        match self {
            Self::Wide(numbers) => Some(numbers.len()),
            Self::Narrow(numbers) => Some(numbers.len()),
            Self::Constant(_) => None,
        }
    }

    /// One number.
    pub(crate) fn at(&self, index: usize) -> T {
        match *self {
            Self::Wide(numbers) => numbers[index],
            Self::Narrow(numbers) => numbers[index].into(),
            Self::Constant(number) => number,
        }
    }

    /// Some numbers, which are put in `buffer` unless they are wide already.
    pub(crate) fn part<'b>(&self, range: Range<usize>, buffer: &'b mut Vec<T>) -> &'b [T]
    where
        'a: 'b,
    {
        match *self {
            Self::Wide(numbers) => return &numbers[range],
            Self::Narrow(numbers) => widen(&numbers[range], buffer),
            Self::Constant(number) => {
                buffer.clear();
                buffer.resize(range.len(), number);
            }
        }
        buffer
    }
}

vectorised! {
    fn widen<T: Wide>(narrow: &[T::Narrow], wide: &mut Vec<T>) {
        // The next tile is asked for now, since nothing else would overlap the wait for it.
        narrow.iter().step_by(16).for_each(|number| {
            srm_runtime::memory::prefetch(std::ptr::from_ref(number).wrapping_add(narrow.len()))
        });
        wide.clear();
        wide.extend(narrow.iter().map(|&number| T::from(number)));
    }
}
